import type { Catalogue } from '../../engine/bots/catalogue.ts';
import type { Places } from '../../engine/delivery/places.ts';
import { placeSchema } from '../../language/actions/schema.ts';
import type { Commit } from '../../model/changes.ts';
import { givenKey } from '../../model/timer.ts';
import type { Database } from '../../store/database.ts';
import { findTimer, type ListedTimer, listTimers } from '../../store/timers.ts';
import { Refusal } from '../../support/refusal.ts';
import { quote } from '../../support/text.ts';
import { type Access, operation, type Operation } from '../operation.ts';
import { page, pageSchema, queryText } from '../requests.ts';
import { pageOf, showLast, type TimerView, timerView } from '../responses.ts';

const filterSchema = pageSchema.extend({
  room: placeSchema.optional().describe("A room's ID or alias."),
  cursor: queryText.regex(/^\d{1,15}\.\w+$/, 'must be the next_cursor of the page before').optional(),
});

function show({ id, key, roomId, dueAt, content, last }: ListedTimer): TimerView {
  return {
    id,
    key: givenKey({ id, key }),
    room_id: roomId || content.home.roomId,
    due_at: new Date(dueAt).toISOString(),
    cron: content.cron ?? null,
    timezone: content.cron === undefined ? null : (content.timezone ?? 'UTC'),
    state: content.state ?? null,
    actions: content.actions?.map(({ type }) => String(type)) ?? null,
    source: roomId ? 'action' : 'manifest',
    last: showLast(last),
  };
}

export function timerOperations(
  db: Database,
  catalogue: Catalogue,
  places: Places,
  commit: Commit,
  access: Access,
): Operation[] {
  return [
    operation({
      id: 'listTimers',
      route: 'GET /bots/{id}/timers',
      summary: "List the bot's timers, the next to fire first",
      access,
      query: filterSchema,
      result: pageOf(timerView),
      async handle({ params, query: { room, limit, cursor = '-1.' } }) {
        const bot = catalogue.get(params.id);
        const roomId = room && (await places.roomIdOf(bot.id, room));
        const rooms = room && roomId ? [room, ...catalogue.upgrades.allIds(roomId)] : undefined;
        const [dueAt, id = ''] = cursor.split('.');
        const timers = await listTimers(db, bot.id, rooms, { dueAt: Number(dueAt), id }, limit + 1);
        return page(timers.map(show), limit, (timer) => `${Date.parse(timer.due_at)}.${timer.id}`);
      },
    }),
    operation({
      id: 'deleteTimer',
      route: 'DELETE /bots/{id}/timers/{timer}',
      summary: 'Remove a timer by its ID',
      access,
      async handle({ params }) {
        const timer = await findTimer(db, catalogue.get(params.id).id, params.timer);
        if (!timer)
          throw Refusal.notFound(
            params.timer.startsWith('tmr_')
              ? 'This bot has no timer with this ID. It may have fired.'
              : "Give the timer's ID, which starts with tmr_, and not its key.",
          );
        if (timer.roomId === '')
          throw Refusal.conflict(
            `This timer is the schedule ${quote(timer.key)}. Remove it from the manifest.`,
          );
        await commit({ timers: [timer] });
      },
    }),
  ];
}
