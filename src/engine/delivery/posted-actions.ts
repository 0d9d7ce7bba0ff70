import type { Plan } from '../../language/actions/body.ts';
import { type Changes, type Commit, mergeChanges, retryOnConflict } from '../../model/changes.ts';
import type { InvocationType } from '../../model/invocation.ts';
import { laneOf, type Origin } from '../../model/jobs.ts';
import { dedupeKey } from '../../model/keys.ts';
import type { Database } from '../../store/database.ts';
import { findFullLanes } from '../../store/jobs.ts';
import { readRoutingState } from '../../store/routing-state.ts';
import { Refusal } from '../../support/refusal.ts';
import { sha256 } from '../../support/secrets.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Configs } from '../bots/configs.ts';
import { effectsOf, isInRoom, patchesOf } from './action-changes.ts';
import { queueIsFull } from './queue-limit.ts';

/** Who acts, and where. */
export interface Actor {
  readonly bot: Bot;
  readonly origin: Origin;
  /** Within what an idempotency key is unique. */
  readonly scope: readonly string[];
  readonly changes: Changes;
  /** The type of the invocation that is answered, if one is. */
  readonly answers?: InvocationType;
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
    if (origin.roomId.startsWith('!') && !isInRoom(catalogue, bot.id, origin.roomId))
      throw Refusal.conflict(
        `The bot ${bot.id} is not in that room. Invite ${bot.userId} to ${origin.roomId}.`,
      );
    const dedupeKeys = key
      ? [dedupeKey({ kind: 'posted', scope, digest: sha256(key).toString('base64url') })]
      : [];
    const effects = await effectsOf(db, catalogue, bot, origin, plan.actions, 'The body');
    const changes = mergeChanges([effects.changes, actor.changes, { dedupeKeys }]);
    const patches = patchesOf(effects, actor.answers);
    const lanes = new Set(changes.jobs?.map(laneOf));
    return retryOnConflict(async () => {
      if (dedupeKeys.length > 0 && (await readRoutingState(db, { dedupeKeys })).taken.length > 0)
        return { duplicate: true };
      if (lanes.size > 0 && (await findFullLanes(db, bot.id)).some((lane) => lanes.has(lane)))
        throw queueIsFull();
      await (patches.length > 0 ? configs.apply(bot, patches, changes) : commit(changes));
      return { duplicate: false };
    });
  }
}
