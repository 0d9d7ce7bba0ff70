import type { Changes } from '../../model/changes.ts';
import type { CallTask, Job } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import { abbreviate } from '../../support/text.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Configs } from '../bots/configs.ts';
import { withoutSecrets } from '../bots/masking.ts';
import { answerOrigin } from './action-changes.ts';
import type { BodyPlanner } from './body-planner.ts';
import { finishCall } from './call-outcomes.ts';
import type { CallFailure, CallResult } from './webhook-client.ts';

/** Turns what a backend answers to a webhook into changes. */
export class BackendAnswers {
  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly configs: Configs,
    private readonly planner: BodyPlanner,
  ) {}

  /** Any 2xx is a success, as Standard Webhooks has it. Only actions that cannot be carried out make it a failure. */
  async read(bot: Bot, job: Job<CallTask>, result: CallResult): Promise<Changes | CallFailure> {
    const { db, catalogue, configs, planner } = this;
    if (result.kind === 'failed') return result;
    try {
      if (result.status === 202) {
        const warning = /"(actions|text|markdown|html)"\s*:/.test(result.body.toString('utf8', 0, 1000))
          ? 'The actions in a 202 are ignored. Answer 200, or use the callback.'
          : undefined;
        return await finishCall(db, catalogue, configs, bot, job, { actions: [], warning }, 'accepted');
      }
      const origin = answerOrigin(catalogue, job);
      const kind = job.task.prompt ? 'suggestions' : 'answer';
      const plan = await planner.plan(bot.id, {
        kind,
        bytes: result.body,
        roomId: origin.roomId,
        trigger: origin.trigger,
      });
      return await finishCall(db, catalogue, configs, bot, { ...job, ...origin }, plan, 'succeeded');
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return {
        kind: 'failed',
        error: withoutSecrets(bot, abbreviate(explain(error), 2000)),
        retryable: false,
      };
    }
  }
}
