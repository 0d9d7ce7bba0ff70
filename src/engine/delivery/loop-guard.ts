import { setTimeout as sleep } from 'node:timers/promises';
import type { Counter } from '../../model/changes.ts';
import { type Job, laneId, laneOf, type Origin } from '../../model/jobs.ts';
import { counterKey, type CounterKey } from '../../model/keys.ts';
import type { Database } from '../../store/database.ts';
import { lastQueuedFor } from '../../store/lanes.ts';
import { readRoutingState } from '../../store/routing-state.ts';
import { timeOf } from '../../support/ids.ts';

// A listener and a foreign bot can answer each other without end. From the outside that looks just like a listener
// that serves a busy bridge, until the listener falls silent: the bridge goes on, and the other bot has nothing to
// answer. So a long exchange is paused, and only one that stops with the listener each time is ended.

const FREE_TURNS = 25;
const PAUSES_MS = [2000, 5000, 12_000];
/** A message that comes later than this is no answer to the bot. It is shorter than the last pause. */
const GAP_MS = 10_000;
/** What comes so soon into a pause may still be an answer. */
const ECHO_MS = 1000;
const DRAIN_MS = 30_000;
/** How many messages a sender that has proved to speak by itself gets before the next pause. */
const TRUSTED_TURNS = 1000;
const ENDED = FREE_TURNS + PAUSES_MS.length + 1;

export const LOOP_ERROR =
  'The listener and this sender kept answering each other, so this message was not passed on.';

const nameIn = ({ botId, roomId }: Origin, sender?: string): CounterKey =>
  counterKey({ kind: 'exchanges', botId, roomId, sender });

/** The time of a listener's latest answer to a sender. */
const answerName = (origin: Origin, sender: string): CounterKey => nameIn(origin, `to ${sender}`);

/** Notes that a listener has just answered its trigger or, if that is not known, that its bot has acted in the room. */
export function noteAnswer(origin: Origin): Counter {
  const name = origin.trigger ? answerName(origin, origin.trigger.sender) : nameIn(origin);
  return { name, count: 0, since: Date.now() };
}

/** Keeps the bot quiet in the job's room, and returns whether the sender spoke all the same. */
async function speaksByItself(db: Database, job: Job, sender: string, pauseMs: number): Promise<boolean> {
  const lanes = [laneId('outbox', job.botId, job.roomId)];
  for (
    const end = Date.now() + DRAIN_MS;
    Date.now() < end && (await readRoutingState(db, { lanes })).lanes.length > 0;
  )
    await sleep(200);
  const quietFrom = Date.now() + ECHO_MS;
  await sleep(pauseMs);
  return ((await lastQueuedFor(db, laneOf(job), sender)) ?? 0) > quietFrom;
}

/** Comes before a listener's call, and may hold it for some seconds. The counters go with the call's outcome. */
export async function checkForLoop(
  db: Database,
  job: Job,
): Promise<{ isLoop: boolean; counters: Counter[] }> {
  const sender = job.trigger?.sender ?? '';
  const name = nameIn(job, sender);
  const names = [name, nameIn(job), answerName(job, sender)];
  const { counters } = await readRoutingState(db, { counters: names });
  const [turns, ...answers] = names.map((wanted) => counters.find((one) => one.name === wanted));
  const arrivedAt = timeOf(job.id);
  const isRecent = (counter?: Counter): counter is Counter =>
    counter !== undefined && arrivedAt - counter.since <= GAP_MS;
  const count = isRecent(turns) ? turns.count : 0;
  const next = (value: number): { isLoop: boolean; counters: Counter[] } => ({
    isLoop: value === ENDED,
    counters: [{ name, count: value, since: Date.now() }],
  });

  if (count === ENDED) return { isLoop: true, counters: [] };
  // What was already waiting at the end of the last pause is no answer to anything since.
  if (!answers.some(isRecent) || (count > FREE_TURNS && arrivedAt < (turns?.since ?? 0)))
    return { isLoop: false, counters: [] };
  const pauseMs = PAUSES_MS[count - FREE_TURNS];
  return next(
    pauseMs !== undefined && (await speaksByItself(db, job, sender, pauseMs)) ? -TRUSTED_TURNS : count + 1,
  );
}
