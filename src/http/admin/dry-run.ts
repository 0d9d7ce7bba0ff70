import { z } from 'zod';
import { type Bot, ignores } from '../../engine/bots/bot.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { resolveAliases } from '../../engine/delivery/aliases.ts';
import type { Places } from '../../engine/delivery/places.ts';
import { routeEvent } from '../../engine/routing/route-event.ts';
import type { Router } from '../../engine/routing/router.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import type { Changes } from '../../model/changes.ts';
import type { RoomEvent } from '../../model/event.ts';
import { HomeserverError } from '../../model/failure.ts';
import { isRoomAlias, isUserId, looksLikeId, serverOf } from '../../model/identifiers.ts';
import { newId } from '../../support/ids.ts';
import { Refusal } from '../../support/refusal.ts';
import { type Operation, operation } from '../operation.ts';
import { options } from '../requests.ts';
import { type DryRunView, dryRunView } from '../responses.ts';

const dryRunSchema = z.strictObject({
  body: z.string().max(65_536),
  sender: z.string().refine(isUserId, 'must be a user ID').optional(),
  room_id: z
    .string()
    .refine((id) => looksLikeId('!', id) || isRoomAlias(id), "must be a room's ID or alias")
    .optional(),
  power_level: z.int().optional(),
  event_type: z.string().default('m.room.message'),
  content: z.record(z.string(), z.unknown()).optional(),
});

type DryRun = z.output<typeof dryRunSchema>;

function eventOf(bot: Bot, dryRun: DryRun): RoomEvent {
  const server = serverOf(bot.userId);
  return {
    event_id: `$${newId('try')}`,
    room_id: dryRun.room_id ?? `!try:${server}`,
    sender: dryRun.sender ?? `@someone:${server}`,
    type: dryRun.event_type,
    origin_server_ts: Date.now(),
    content: { msgtype: 'm.text', body: dryRun.body, ...dryRun.content },
  };
}

function messagesIn({ jobs = [] }: Changes): DryRunView['messages'] {
  return jobs.flatMap(({ botId, task }) =>
    task.kind === 'event' ? { bot_id: botId, type: task.type, content: task.content } : [],
  );
}

async function showInvocations(
  homeserver: Homeserver,
  bot: Bot,
  { invocations = [] }: Changes,
): Promise<DryRunView['invocations']> {
  const calls = invocations.filter(({ type }) => type !== 'rule.matched');
  const shown = calls.map(async ({ botId, type, data: whole, status, error = null }) => {
    // For a command, the made-up event says nothing that the caller does not know.
    const { event, ...rest } = whole;
    const data = type === 'listener.matched' ? whole : rest;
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
export function dryRunOperations(
  catalogue: Catalogue,
  router: Router,
  homeserver: Homeserver,
  places: Places,
): Operation[] {
  return [
    operation({
      id: 'tryMessage',
      route: 'POST /bots/{id}/try',
      summary: 'Show what a message would do and why, and send nothing',
      body: options(dryRunSchema),
      result: dryRunView,
      async handle({ params, body }) {
        const dryRun = { ...body, room_id: body.room_id && (await places.roomIdOf(params.id, body.room_id)) };
        const bot = catalogue.get(params.id, dryRun.room_id);
        const event = eventOf(bot, dryRun);
        const isInRoom = catalogue.membership(bot.id, event.room_id)?.status === 'joined';
        if (dryRun.room_id && !isInRoom) throw Refusal.conflict(`The bot ${bot.id} is not in that room.`);

        const { changes, reasons } = await router.withLookups(event.sender, Date.now(), (state) => {
          const reasons = [
            ...(bot.active ? [] : ['The bot is disabled.']),
            ...(ignores(bot, event.sender) ? ['The bot ignores this sender.'] : []),
            ...(catalogue.findByUserId(event.sender) ? ['Bots do not trigger each other.'] : []),
          ];
          const { power_level: level = isInRoom ? undefined : 0 } = dryRun;
          if (level !== undefined)
            state.suppose(event.room_id, { levels: { users_default: level }, create: {} });
          const bots = isInRoom ? undefined : [bot].filter(({ active }) => active);
          const explain = (reason: string): void => void reasons.push(reason);
          return { changes: routeEvent(event, state, { bots, explain }), reasons };
        });
        return {
          invocations: await showInvocations(homeserver, bot, changes),
          messages: messagesIn(changes),
          reasons,
        };
      },
    }),
  ];
}
