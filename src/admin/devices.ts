import { originIn } from '../bots/bot.ts';
import { HomeserverError } from '../model/failure.ts';
import { newJob } from '../model/jobs.ts';
import { Refusal } from '../support/refusal.ts';
import { operation } from './operation.ts';
import type { AdminParts } from './parts.ts';
import { deviceView } from './views.ts';

function encryptedRooms({ catalogue }: AdminParts, botId: string): string[] {
  return catalogue.roomsOf(botId).filter((roomId) => catalogue.membership(botId, roomId)?.encrypted);
}

export const deviceOperations = [
  operation({
    id: 'checkDevice',
    route: 'POST /bots/{id}/device/check',
    summary: "Check the bot's encryption device against the homeserver",
    result: deviceView,
    async handle(parts, { params }) {
      const bot = parts.catalogue.get(params.id);
      if (!bot.manifest.encryption || encryptedRooms(parts, bot.id).length === 0)
        throw Refusal.notFound(
          'The bot uses no device: it is in no encrypted room, or has encryption turned off.',
        );
      return parts.devices.check(originIn(bot, '')).catch((error: unknown) => {
        if (!(error instanceof HomeserverError || error instanceof Refusal)) throw error;
        return { device_id: null, fingerprint: null, problem: error.message };
      });
    },
  }),
  operation({
    id: 'resetDevice',
    route: 'DELETE /bots/{id}/device',
    summary: "Forget the bot's device and all its keys. It gets a new one",
    async handle(parts, { params }) {
      const bot = parts.catalogue.get(params.id);
      await parts.devices.forget(bot.id);
      const rooms = bot.manifest.encryption ? encryptedRooms(parts, bot.id).slice(0, 1) : [];
      await parts.commit({ jobs: rooms.map((roomId) => newJob(originIn(bot, roomId), { kind: 'prepare' })) });
    },
  }),
];
