import type { PlannedAction } from '../../language/actions/body.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { mergeChanges, type Changes } from '../../model/changes.ts';
import { newJob, type Origin } from '../../model/jobs.ts';
import { planPrompt } from '../prompts/open.ts';
import { Budget } from '../../support/budget.ts';
import { below, withReport } from '../../support/validate.ts';

/** Where the answer to an invocation goes. If its room has been replaced, that is the new one, which lacks the trigger. */
export function answerOrigin(catalogue: Catalogue, origin: Origin): Origin {
  const roomId = catalogue.currentRoom(origin.botId, origin.roomId);
  return roomId === origin.roomId ? origin : { ...origin, roomId, trigger: undefined };
}

/** What a backend's actions put in the room, or a refusal about `what` if any of them cannot be carried out. */
export function changesFor(
  bot: Bot,
  origin: Origin,
  actions: readonly PlannedAction[],
  what: string,
): Promise<Changes> {
  // A question brings its own pattern, and values to check against it.
  return new Budget(bot.userId).finish(() =>
    withReport(what, (report) =>
      mergeChanges(
        actions.map((action, index) => {
          if (action.type === 'set_config') return {};
          return action.type === 'prompt'
            ? planPrompt(bot, origin, action, below(report, 'actions', index))
            : { jobs: action.tasks.map((task) => newJob(origin, task)) };
        }),
      ),
    ),
  );
}
