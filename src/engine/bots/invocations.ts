import { planNotice } from '../../language/actions/plan.ts';
import { type Changes, type Counter, countInPeriod } from '../../model/changes.ts';
import type { RoomEvent } from '../../model/event.ts';
import {
  type Invocation,
  type InvocationState,
  type InvocationType,
  isForBackend,
  type Trigger,
} from '../../model/invocation.ts';
import { type CallTask, isJobOf, type Job, newJob, type Origin } from '../../model/jobs.ts';
import { type CounterKey, counterKey } from '../../model/keys.ts';
import { newId } from '../../support/ids.ts';
import type { JsonObject } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import type { Bot } from './bot.ts';
import type { Catalogue } from './catalogue.ts';

export function newInvocation(
  bot: Bot,
  roomId: string,
  trigger: Trigger | undefined,
  type: InvocationType,
  data: JsonObject,
): Invocation {
  return {
    id: newId('inv'),
    type,
    botId: bot.id,
    roomId,
    trigger,
    data,
    createdAt: new Date().toISOString(),
  };
}

export function originOf(bot: Bot, { id, roomId, trigger }: Invocation): Origin {
  return { botId: bot.id, userId: bot.userId, roomId, trigger, invocationId: id };
}

export function callJob(
  bot: Bot,
  invocation: Invocation,
  since: number,
  prompt?: CallTask['prompt'],
): Job<CallTask> {
  return newJob(originOf(bot, invocation), {
    kind: 'call',
    invocation,
    expiresAt: since + LIMITS.commandAgeMs,
    prompt,
  });
}

export function isExpired(sentAt: number): boolean {
  return Date.now() - sentAt > LIMITS.commandAgeMs;
}

/** Records an invocation and queues its call, unless what triggered it was sent too long ago. */
export function invoke(
  bot: Bot,
  invocation: Invocation,
  sentAt: number,
  prompt?: CallTask['prompt'],
): Changes {
  if (isExpired(sentAt)) {
    return {
      invocations: [
        { ...invocation, status: 'expired', error: 'It arrived more than an hour after it was sent.' },
      ],
    };
  }
  return {
    invocations: [Object.assign({ status: 'pending' as const }, invocation)],
    jobs: [callJob(bot, invocation, sentAt, prompt)],
  };
}

/** Records a command that will not run, and tells the person why. */
export function reject(bot: Bot, invocation: Invocation, sentAt: number, message: string): Changes {
  return {
    invocations: [{ ...invocation, status: 'rejected', error: message }],
    jobs: isExpired(sentAt) ? [] : planNotice(originOf(bot, invocation), message),
  };
}

/** Whether a person is waiting for the invocation's answer. */
export function isAwaited({ type }: Invocation): boolean {
  return type === 'command.invoked' || type === 'command.suggest' || type === 'prompt.answered';
}

export function noticeCounterName({ botId, roomId }: Origin): CounterKey {
  return counterKey({ kind: 'notices', botId, roomId });
}

/** A bot that fails a whole backlog must not fill the room with notices. `old` is the counter of that name. */
export function withFewNotices(origin: Origin, old: Counter | undefined, jobs: readonly Job[]): Changes {
  const counter = countInPeriod(noticeCounterName(origin), old, Date.now(), 60_000);
  return { counters: [counter], jobs: counter.count <= LIMITS.failureNoticesPerMinute ? jobs : [] };
}

/** The record of something that a bot does with no call to its backend, and the origin of its sends. */
export function record(
  bot: Bot,
  invocation: Invocation,
  state: InvocationState = { status: 'succeeded' },
): { readonly changes: Changes; readonly origin: Origin } {
  return {
    changes: { invocations: [{ ...invocation, ...state }] },
    origin: { ...originOf(bot, invocation), isUnasked: true },
  };
}

/** The bot that an invocation was for, if it can still act on it. A later bot with the same ID is another bot. */
export function botOf(catalogue: Catalogue, invocation: Invocation): Bot {
  const bot = catalogue.find(invocation.botId, invocation.roomId);
  if (!bot?.active || Date.parse(bot.stored.createdAt) > Date.parse(invocation.createdAt)) {
    throw Refusal.conflict(`The bot ${invocation.botId} has been disabled or deleted.`);
  }
  return bot;
}

/** Puts an event into the invocations that it has triggered, for their backends. */
export function withEvent(changes: Changes, event: RoomEvent): Changes {
  const { invocations, jobs } = changes;
  if (!invocations) return changes;
  const complete = <T extends Invocation>(one: T): T =>
    one.trigger?.eventId === event.event_id && isForBackend(one.type) && !one.data.event
      ? { ...one, data: Object.assign({}, one.data, { event }) }
      : one;
  return {
    ...changes,
    invocations: invocations.map((one) => (one.status === 'rejected' ? one : complete(one))),
    jobs: jobs?.map((job) =>
      isJobOf('call', job)
        ? { ...job, task: { ...job.task, invocation: complete(job.task.invocation) } }
        : job,
    ),
  };
}
