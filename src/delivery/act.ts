import { planAction } from '../actions/plan.ts';
import type { Action } from '../actions/schema.ts';
import type { Bot } from '../bots/bot.ts';
import { mergeChanges, type Changes } from '../model/changes.ts';
import type { Origin } from '../model/jobs.ts';
import { planPrompt } from '../prompts/open.ts';
import { below, withReport } from '../support/validate.ts';

/** What a backend's actions put in the room, or a refusal about `what` if any of them cannot be carried out. */
export function planActions(bot: Bot, origin: Origin, actions: readonly Action[], what: string): Changes {
  return withReport(what, (report) =>
    mergeChanges(
      actions.map((action, index) => {
        if (action.type === 'set_config') return {};
        const here = below(report, 'actions', index);
        return action.type === 'prompt'
          ? planPrompt(bot, origin, action, here)
          : { jobs: planAction(origin, action, here) };
      }),
    ),
  );
}
