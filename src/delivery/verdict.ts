import { planNotice } from '../actions/plan.ts';
import { isConfigAction, readAnswer } from '../actions/schema.ts';
import type { Bot } from '../bots/bot.ts';
import type { Configs } from '../bots/configs.ts';
import { countInPeriod, mergeChanges, type Changes } from '../model/changes.ts';
import type { InvocationStatus } from '../model/invocation.ts';
import type { CallTask, Job } from '../model/jobs.ts';
import { tellClosed } from '../prompts/close.ts';
import { openPrompt, type Suggestions } from '../prompts/open.ts';
import { argumentOf } from '../prompts/subject.ts';
import { readSuggestions } from '../prompts/suggest.ts';
import type { Database } from '../store/database.ts';
import { readFacts } from '../store/facts.ts';
import { LIMITS } from '../support/limits.ts';
import { planActions } from './act.ts';

// What each way for a call to end means for the invocation and for the room.

type Call = Job<CallTask>;

export const ANSWER = "The backend's answer";
const FAILURE_NOTICE = 'Sorry, that did not work. Please try again later.';

export function settled({ task }: Call, status: InvocationStatus, error?: string): Changes {
  return { outcomes: [{ id: task.invocation.id, status, error }] };
}

/** The invocation is kept for replay, and the person hears only that it failed. If nobody is waiting, nobody does. */
export function failCall(job: Call, error: string): Changes {
  const isAwaited = !['prompt.closed', 'listener.matched'].includes(job.task.invocation.type);
  return { ...settled(job, 'failed', error), jobs: isAwaited ? planNotice(job, FAILURE_NOTICE) : [] };
}

/** A value turned out to be wrong only now, so the backend does not get it. */
export function rejectCall(bot: Bot, job: Call, message: string): Changes {
  const { type, data } = job.task.invocation;
  const told =
    type === 'prompt.answered' ? tellClosed(bot, job.roomId, job.trigger, 'cancelled', data.state) : {};
  return mergeChanges([settled(job, 'rejected', message), { jobs: planNotice(job, message) }, told]);
}

/** Opens the prompt that waited for a `command.suggest`, if its argument still exists. */
function ask(bot: Bot, job: Call, suggestions?: Suggestions): Changes {
  const { prompt } = job.task;
  return prompt && argumentOf(bot, prompt.subject)
    ? openPrompt(bot, prompt.asking, prompt.subject, suggestions)
    : { jobs: planNotice(job, FAILURE_NOTICE) };
}

/** A backend that fails a whole backlog must not fill the room with notices. One lane writes this count, so it is exact. */
export async function giveUpCall(db: Database, bot: Bot, job: Call, error: string): Promise<Changes> {
  if (job.task.prompt) return mergeChanges([settled(job, 'failed', error), ask(bot, job)]);
  const failed = failCall(job, error);
  if (!failed.jobs?.length) return failed;
  const name = `notices ${job.botId} ${job.roomId}`;
  const counter = countInPeriod(
    name,
    (await readFacts(db, { counters: [name] })).counters[0],
    Date.now(),
    60_000,
  );
  return {
    ...failed,
    counters: [counter],
    jobs: counter.count <= LIMITS.failureNoticesPerMinute ? failed.jobs : [],
  };
}

/** Throws a refusal if the answer is of no use. */
export async function finishCall(
  configs: Configs,
  bot: Bot,
  job: Call,
  answer: unknown,
  status: InvocationStatus,
): Promise<Changes> {
  const { prompt } = job.task;
  if (!prompt) {
    const actions = readAnswer(answer, ANSWER);
    const changes = planActions(bot, job, actions, ANSWER);
    // This has a commit of its own: in the lane's, a conflict over the config would have the backend called again.
    const patches = actions.filter(isConfigAction);
    if (patches.length > 0) await configs.apply(bot.id, job.roomId, patches);
    return mergeChanges([settled(job, status), changes]);
  }
  const argument = argumentOf(bot, prompt.subject);
  const suggestions = argument && readSuggestions(answer, argument, ANSWER);
  return mergeChanges([settled(job, 'succeeded', suggestions?.problem), ask(bot, job, suggestions)]);
}
