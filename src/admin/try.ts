import { Router } from 'express';
import { z } from 'zod';
import { ignores, type Bot } from '../bots/bot.ts';
import { resolveAliases } from '../delivery/aliases.ts';
import { HomeserverError } from '../matrix/transport.ts';
import type { Changes } from '../model/changes.ts';
import type { RoomEvent } from '../model/event.ts';
import { isUserId, looksLikeId, serverOf } from '../model/identifiers.ts';
import { decide } from '../routing/decide.ts';
import { routeEvent } from '../routing/route.ts';
import { methodNotAllowed } from '../support/http.ts';
import { newId } from '../support/ids.ts';
import type { JsonObject } from '../support/json.ts';
import { Refusal } from '../support/refusal.ts';
import type { AdminParts } from './parts.ts';
import { readOptions } from './requests.ts';

const trialSchema = z.strictObject({
  body: z.string().max(65_536),
  sender: z.string().refine(isUserId, 'must be a user ID').optional(),
  room_id: z
    .string()
    .refine((id) => looksLikeId('!', id), 'must be a room ID')
    .optional(),
  power_level: z.int().optional(),
  event_type: z.string().default('m.room.message'),
  content: z.record(z.string(), z.unknown()).optional(),
});

type Trial = z.output<typeof trialSchema>;

function eventOf(bot: Bot, trial: Trial): RoomEvent {
  const server = serverOf(bot.userId);
  return {
    event_id: `$${newId('try')}`,
    room_id: trial.room_id ?? `!try:${server}`,
    sender: trial.sender ?? `@someone:${server}`,
    type: trial.event_type,
    origin_server_ts: Date.now(),
    content: { msgtype: 'm.text', body: trial.body, ...trial.content },
  };
}

function messagesIn({ jobs = [] }: Changes): JsonObject[] {
  return jobs.flatMap(({ botId, task }) =>
    task.kind === 'event' ? { bot_id: botId, type: task.type, content: task.content } : [],
  );
}

async function showInvocations(
  { homeserver }: AdminParts,
  bot: Bot,
  { invocations = [] }: Changes,
): Promise<JsonObject[]> {
  const shown = invocations.map(async ({ botId, type, data, status, error = null }) => {
    const entry = { bot_id: botId, type, ...data, status, error };
    try {
      return { ...entry, ...(await resolveAliases(homeserver.as(bot.userId), data)) };
    } catch (cause) {
      if (!(cause instanceof Refusal || cause instanceof HomeserverError)) throw cause;
      return { ...entry, status: 'rejected', error: cause.message };
    }
  });
  return Promise.all(shown);
}

/** Routes a made-up message as a real one would be, and commits nothing. */
export function tryRoutes(parts: AdminParts): Router {
  const { catalogue } = parts;
  const router = Router();

  router
    .route('/bots/:id/try')
    .post(async (request, response) => {
      const trial = await readOptions(request, trialSchema);
      const bot = catalogue.get(request.params.id, trial.room_id);
      const event = eventOf(bot, trial);
      const isInRoom = catalogue.membership(bot.id, event.room_id)?.status === 'joined';
      if (trial.room_id && !isInRoom) throw Refusal.conflict(`The bot ${bot.id} is not in that room.`);

      const { changes, reasons } = await decide(parts, (facts) => {
        const reasons = [
          ...(bot.active ? [] : ['The bot is disabled.']),
          ...(ignores(bot, event.sender) ? ['The bot ignores this sender.'] : []),
          ...(catalogue.findByUserId(event.sender) ? ['Bots do not trigger each other.'] : []),
        ];
        const { power_level: level = isInRoom ? undefined : 0 } = trial;
        if (level !== undefined)
          facts.suppose(event.room_id, { levels: { users_default: level }, create: {} });
        const bots = isInRoom ? undefined : [bot].filter(({ active }) => active);
        const explain = (reason: string): void => void reasons.push(reason);
        return { changes: routeEvent(event, { catalogue, facts, bots, explain }), reasons };
      });
      response.json({
        invocations: await showInvocations(parts, bot, changes),
        messages: messagesIn(changes),
        reasons,
      });
    })
    .all(methodNotAllowed);

  return router;
}
