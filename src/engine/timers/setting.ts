import { isDeepStrictEqual } from 'node:util';
import type { TimerAction } from '../../language/actions/schema.ts';
import { firstTime } from '../../language/actions/timing.ts';
import type { Changes } from '../../model/changes.ts';
import type { Origin } from '../../model/jobs.ts';
import type { Timer, TimerKey } from '../../model/timer.ts';
import type { Database } from '../../store/database.ts';
import { lastOfEach } from '../../store/fragments.ts';
import { totalTimersWithout } from '../../store/timers.ts';
import { newId } from '../../support/ids.ts';
import { jsonBytes } from '../../support/json.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { issueAt, type Path } from '../../support/validate.ts';
import { type Bot, originIn } from '../bots/bot.ts';

/** The timer that an action sets, or the key of the one that it removes. */
export function timerFor({ botId, roomId, trigger, asked }: Origin, action: TimerAction): Timer | TimerKey {
  if (action.type === 'unschedule') return { botId, roomId, key: action.key };
  const id = newId('tmr');
  const { key = id, cron, timezone, state, actions } = action;
  const content = { home: { roomId, trigger, asked }, cron, timezone, state, actions };
  return { botId, roomId, key, id, dueAt: firstTime(action, Date.now()), content };
}

/** What makes a bot's timers agree with its new manifest. A schedule that is as before keeps its time. */
export function scheduleChanges(current: Bot | undefined, bot: Bot): Changes {
  const [old, schedules] = [current?.manifest.schedules ?? [], bot.manifest.schedules];
  const removed = old.map(({ name }) => name).filter((name) => !schedules.some((kept) => kept.name === name));
  const changed = schedules.filter((schedule) => !old.some((before) => isDeepStrictEqual(before, schedule)));
  return {
    timers: [
      ...removed.map((key) => ({ botId: bot.id, roomId: '', key })),
      ...changed.map(({ name, room, ...rest }) => ({
        ...timerFor(originIn(bot, room), { type: 'schedule', key: name, ...rest }),
        roomId: '',
      })),
    ],
  };
}

/** Throws a refusal about `what` if these writes would leave a bot with more timers than it may have. */
export async function checkTimerLimits(
  db: Database,
  botId: string,
  writes: readonly (Timer | TimerKey)[],
  what: string,
  path: Path,
): Promise<void> {
  const set = lastOfEach(writes, ({ roomId, key }) => `${roomId} ${key}`).filter(
    (write) => 'content' in write,
  );
  if (set.length === 0) return;
  const others = await totalTimersWithout(db, botId, writes);
  const bytes = set.reduce((sum, { content }) => sum + jsonBytes(content), others.bytes);
  const limit =
    others.count + set.length > LIMITS.timers
      ? `${LIMITS.timers} timers`
      : bytes > LIMITS.allTimerBytes && `${describeBytes(LIMITS.allTimerBytes)} of timers`;
  if (limit)
    throw Refusal.invalid(`${what} is not valid.`, [
      issueAt(path, `would take the bot over its limit of ${limit}`),
    ]);
}
