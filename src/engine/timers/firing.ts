import { needsTrigger } from '../../language/actions/plan.ts';
import { nextTime } from '../../language/actions/timing.ts';
import type { Changes } from '../../model/changes.ts';
import type { Invocation } from '../../model/invocation.ts';
import { type Asked, movedTo, newJob } from '../../model/jobs.ts';
import { givenKey, type Timer } from '../../model/timer.ts';
import { type Bot, originIn } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { newInvocation, originOf, record } from '../bots/invocations.ts';

/** Records a timer's call to the backend, and queues it. However long it has to wait, it is still wanted. */
export function callForTimer(bot: Bot, invocation: Invocation, asked: Asked | undefined): Changes {
  const task = { kind: 'call', invocation, expiresAt: Number.MAX_SAFE_INTEGER } as const;
  return {
    invocations: [{ ...invocation, status: 'pending' }],
    jobs: [newJob({ ...originOf(bot, invocation), asked }, task)],
  };
}

/** What a timer that is due calls for. It next fires after `now`, and so once for all that it has missed. */
export function fire(catalogue: Catalogue, bot: Bot, timer: Timer, now: number): Changes {
  const { content, ...identity } = timer;
  const { home, cron, timezone, state = null } = content;
  const roomId = catalogue.currentRoom(bot.id, timer.roomId || home.roomId);
  const { trigger, asked } = movedTo({ ...originIn(bot, home.roomId), ...home }, roomId);
  // After an upgrade, the message that set the timer is in the old room.
  const actions = content.actions?.filter((action) => trigger || !needsTrigger(action));
  const invocation = newInvocation(bot, roomId, trigger, 'timer.fired', {
    key: givenKey(timer),
    state,
    due_at: new Date(timer.dueAt).toISOString(),
    actions: actions?.map(({ type }) => type),
  });
  const firing = { ...identity, invocationId: invocation.id };
  // It was set just as the bot left.
  if (timer.roomId && !catalogue.membership(bot.id, roomId)) return { firings: [firing] };

  const firings = [
    { ...firing, nextDueAt: cron === undefined ? undefined : nextTime({ cron, timezone }, now) },
  ];
  const task = { kind: 'timer', invocation, actions } as const;
  if (actions) {
    const { origin, changes } = record(bot, invocation);
    return { ...changes, firings, jobs: [newJob({ ...origin, asked }, task)] };
  }
  return catalogue.membership(bot.id, roomId)
    ? { ...callForTimer(bot, invocation, asked), firings }
    : { firings, jobs: [newJob(originIn(bot, roomId), task)] };
}
