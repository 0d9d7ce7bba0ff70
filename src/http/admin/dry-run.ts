import { z } from 'zod';
import { ignores, type Bot } from '../../engine/bots/bot.ts';
import { resolveAliases } from '../../engine/delivery/aliases.ts';
import { HomeserverError } from '../../model/failure.ts';
import type { Changes } from '../../model/changes.ts';
import type { RoomEvent } from '../../model/event.ts';
import { isUserId, looksLikeId, serverOf } from '../../model/identifiers.ts';
import { decide } from '../../engine/routing/router.ts';
import { routeEvent } from '../../engine/routing/route-event.ts';
import { newId } from '../../support/ids.ts';
import { Refusal } from '../../support/refusal.ts';
import { operation } from '../operation.ts';
import type { AdminParts } from '../parts.ts';
import { options } from '../requests.ts';
import { trialView, type TrialView } from '../responses.ts';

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

function messagesIn({ jobs = [] }: Changes): TrialView['messages'] {
  return jobs.flatMap(({ botId, task }) =>
    task.kind === 'event' ? { bot_id: botId, type: task.type, content: task.content } : [],
  );
}

async function showInvocations(
  { homeserver }: AdminParts,
  bot: Bot,
  { invocations = [] }: Changes,
): Promise<TrialView['invocations']> {
  const calls = invocations.filter(({ type }) => type !== 'rule.matched');
  const shown = calls.map(async ({ botId, type, data, status, error = null }) => {
    const entry = { bot_id: botId, type, ...data, status, error };
    try {
      return { ...entry, ...(await resolveAliases(homeserver, bot.userId, data)) };
    } catch (cause) {
      if (!(cause instanceof Refusal || cause instanceof HomeserverError)) throw cause;
      return { ...entry, status: 'rejected' as const, error: cause.message };
    }
  });
  return Promise.all(shown);
}

/** Routes a made-up message as a real one would be, and commits nothing. */
export const tryOperation = operation({
  id: 'tryMessage',
  route: 'POST /bots/{id}/try',
  summary: 'Show what a message would do and why, and send nothing',
  body: options(trialSchema),
  result: trialView,
  async handle(parts, { params, body: trial }) {
    const { catalogue, isFull } = parts;
    const bot = catalogue.get(params.id, trial.room_id);
    const event = eventOf(bot, trial);
    const isInRoom = catalogue.membership(bot.id, event.room_id)?.status === 'joined';
    if (trial.room_id && !isInRoom) throw Refusal.conflict(`The bot ${bot.id} is not in that room.`);

    const { changes, reasons } = await decide(
      parts,
      { sender: event.sender, arrivedAt: Date.now() },
      (facts) => {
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
        return { changes: routeEvent(event, { catalogue, facts, isFull, bots, explain }), reasons };
      },
    );
    return {
      invocations: await showInvocations(parts, bot, changes),
      messages: messagesIn(changes),
      reasons,
    };
  },
});
