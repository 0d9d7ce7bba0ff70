import { isConfigAction, type Plan } from '../../language/actions/body.ts';
import { mergeChanges, retryOnConflict, type Changes, type Commit } from '../../model/changes.ts';
import { laneId, type Origin } from '../../model/jobs.ts';
import { dedupeKey } from '../../model/keys.ts';
import type { Database } from '../../store/database.ts';
import { findFullLanes } from '../../store/jobs.ts';
import { readRoutingState } from '../../store/routing-state.ts';
import { QUEUE_FULL } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { sha256 } from '../../support/secrets.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Configs } from '../bots/configs.ts';
import { changesFor } from './action-changes.ts';

/** Who acts, and where. */
export interface Actor {
  readonly bot: Bot;
  readonly origin: Origin;
  /** Within what an idempotency key is unique. */
  readonly scope: readonly string[];
  readonly changes: Changes;
}

/** Queues the actions that a backend posts to the API. */
export class PostedActions {
  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly configs: Configs,
    private readonly commit: Commit,
  ) {}

  async queue(actor: Actor, plan: Plan, key: string | undefined): Promise<{ duplicate: boolean }> {
    const { db, catalogue, configs, commit } = this;
    const { bot, origin, scope } = actor;
    // People see the bot's join before the gateway has done with it. What is sent meanwhile waits behind the join.
    const membership = catalogue.membership(bot.id, origin.roomId);
    if (!membership || (membership.status === 'joining' && membership.problem))
      throw Refusal.conflict(`The bot ${bot.id} is not in that room.`);
    const dedupeKeys = key
      ? [dedupeKey({ kind: 'posted', scope, digest: sha256(key).toString('base64url') })]
      : [];
    const changes = mergeChanges([
      await changesFor(bot, origin, plan.actions, 'The body'),
      actor.changes,
      { dedupeKeys },
    ]);
    const patches = plan.actions.filter(isConfigAction);
    return retryOnConflict(async () => {
      if (dedupeKeys.length > 0 && (await readRoutingState(db, { dedupeKeys })).taken.length > 0)
        return { duplicate: true };
      if (changes.jobs && (await findFullLanes(db, bot.id)).includes(laneId('outbox', bot.id, origin.roomId)))
        throw new Refusal(429, 'M_LIMIT_EXCEEDED', `${QUEUE_FULL} Try again when they have gone out.`);
      await (patches.length > 0 ? configs.apply(bot, origin.roomId, patches, changes) : commit(changes));
      return { duplicate: false };
    });
  }
}
