import type { Catalogue } from '../bots/catalogue.ts';
import { Conflict, type Commit } from '../../model/changes.ts';
import type { Database } from '../../store/database.ts';
import { findDuePrompts, type DuePrompt } from '../../store/prompts.ts';
import type { Logger } from '../../support/log.ts';
import { Repeater } from '../../support/repeater.ts';
import { abandonPrompt } from './close.ts';

const SWEEP_MS = 1000;
const BATCH = 200;
// An answer that was sent in time while no replica ran is still with the homeserver when this one starts.
const BACKLOG_MS = 30_000;

/** Closes the prompts that have expired, or that newer ones have pushed over their cap. Every replica may run one. */
export function promptSweeper(db: Database, catalogue: Catalogue, commit: Commit, log: Logger): Repeater {
  const started = Date.now();
  const close = async ({ prompt, surplus }: DuePrompt): Promise<void> => {
    const bot = catalogue.find(prompt.botId);
    const outcome = surplus ? 'Closed, as too many newer questions are open.' : 'No answer came in time.';
    const changes =
      bot && !bot.stored.deleted
        ? abandonPrompt(bot, prompt, 'expired', outcome)
        : { closedPrompts: [prompt.id] };
    await commit(changes).catch((error: unknown) => {
      if (!(error instanceof Conflict)) throw error;
    });
  };
  const sweep = async (): Promise<void> => {
    const due = await findDuePrompts(db, new Date(Date.now() - started < BACKLOG_MS ? started : 0), BATCH);
    if (due.length > 0) await catalogue.refresh();
    await Promise.all(due.map(close));
    if (due.length === BATCH) sweeper.runIn(0);
  };
  const sweeper = new Repeater(SWEEP_MS, sweep, (error) =>
    log.warn({ err: error }, 'cannot close expired prompts'),
  );
  return sweeper;
}
