import { ANSWER, type Plan } from '../../language/actions/body.ts';
import { planNotice } from '../../language/actions/plan.ts';
import { type Changes, mergeChanges } from '../../model/changes.ts';
import type { InvocationStatus } from '../../model/invocation.ts';
import type { CallTask, Job } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { readRoutingState } from '../../store/routing-state.ts';
import { Budget } from '../../support/budget.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Configs } from '../bots/configs.ts';
import { isAwaited, noticeCounterName, withFewNotices } from '../bots/invocations.ts';
import { withoutSecrets } from '../bots/masking.ts';
import { tellClosed } from '../prompts/close.ts';
import { openPrompt, type Suggestions } from '../prompts/open.ts';
import { argumentOf } from '../prompts/subject.ts';
import { checkSuggestions } from '../prompts/suggest.ts';
import { effectsOf, patchesOf } from './action-changes.ts';
import { noteAnswer } from './loop-guard.ts';

// What each way for a call to end means for the invocation and for the room.

type Call = Job<CallTask>;

const FAILURE_NOTICE = 'Sorry, that did not work. Please try again later.';

export function settled({ task }: Call, status: InvocationStatus, error?: string, warning?: string): Changes {
  return { outcomes: [{ id: task.invocation.id, status, error, warning }] };
}

/** The invocation is kept for replay, and the person hears only that it failed. If nobody is waiting, nobody does. */
export function failCall(job: Call, error: string): Changes {
  return {
    ...settled(job, 'failed', error),
    jobs: isAwaited(job.task.invocation) ? planNotice(job, FAILURE_NOTICE) : [],
  };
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

export async function giveUpCall(db: Database, bot: Bot, job: Call, error: string): Promise<Changes> {
  if (job.task.prompt) return mergeChanges([settled(job, 'failed', error), ask(bot, job)]);
  const { jobs = [], ...failed } = failCall(job, error);
  if (jobs.length === 0) return failed;
  const { counters } = await readRoutingState(db, { counters: [noticeCounterName(job)] });
  return { ...failed, ...withFewNotices(job, counters[0], jobs) };
}

/** Throws a refusal if the answer is of no use. */
export async function finishCall(
  db: Database,
  catalogue: Catalogue,
  configs: Configs,
  bot: Bot,
  job: Call,
  plan: Plan,
  status: InvocationStatus,
): Promise<Changes> {
  const { prompt, invocation } = job.task;
  if (!prompt) {
    const effects = await effectsOf(db, catalogue, bot, job, plan.actions, ANSWER);
    const { changes } = effects;
    // This has a commit of its own: in the lane's, a conflict over the config would have the backend called again.
    const patches = patchesOf(effects, invocation.type);
    if (patches.length > 0) await configs.apply(bot, patches);
    const counters = invocation.type === 'listener.matched' && changes.jobs ? [noteAnswer(job)] : [];
    return mergeChanges([settled(job, status, undefined, plan.warning), changes, { counters }]);
  }
  return new Budget(job.trigger?.sender ?? bot.userId).finish(() => {
    const argument = argumentOf(bot, prompt.subject);
    const suggestions = argument && checkSuggestions(plan.suggestions, argument);
    const problem = suggestions?.problem && withoutSecrets(bot, suggestions.problem);
    return mergeChanges([settled(job, 'succeeded', problem, plan.warning), ask(bot, job, suggestions)]);
  });
}
