import type { Commit } from '../../model/changes.ts';
import type { Devices } from '../../engine/encryption/devices.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { originIn } from '../../engine/bots/bot.ts';
import { HomeserverError } from '../../model/failure.ts';
import { newJob } from '../../model/jobs.ts';
import { Refusal } from '../../support/refusal.ts';
import { operation, type Operation } from '../operation.ts';
import { deviceView } from '../responses.ts';

export function deviceOperations(catalogue: Catalogue, devices: Devices, commit: Commit): Operation[] {
  return [
    operation({
      id: 'checkDevice',
      route: 'POST /bots/{id}/device/check',
      summary: "Check the bot's encryption device against the homeserver",
      result: deviceView,
      async handle({ params }) {
        const bot = catalogue.get(params.id);
        if (!bot.manifest.encryption)
          throw Refusal.notFound('The bot uses no device, as it has encryption turned off.');
        return devices.check(originIn(bot, '')).catch((error: unknown) => {
          if (!(error instanceof HomeserverError || error instanceof Refusal)) throw error;
          return { device_id: null, fingerprint: null, problem: error.message, usable: false };
        });
      },
    }),
    operation({
      id: 'resetDevice',
      route: 'DELETE /bots/{id}/device',
      summary: "Forget the bot's device and all its keys. It gets a new one, and new cross-signing keys",
      async handle({ params }) {
        const bot = catalogue.get(params.id);
        await devices.reset(bot.id);
        await commit({ jobs: [newJob(originIn(bot, ''), { kind: 'prepare' })] });
      },
    }),
  ];
}
