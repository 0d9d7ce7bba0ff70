import pLimit from 'p-limit';
import type { Commit } from '../../model/changes.ts';
import type { Hook } from '../../model/hook.ts';
import { newJob, type SendTask } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { findHooks, type FoundHook } from '../../store/hooks.ts';
import type { Metrics } from '../../support/metrics.ts';
import { Refusal } from '../../support/refusal.ts';
import { sha256 } from '../../support/secrets.ts';
import { abbreviate } from '../../support/text.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { newInvocation, record } from '../bots/invocations.ts';
import { isInRoom } from './action-changes.ts';

type Found = ReadonlyMap<string, FoundHook>;

/** Queues what incoming hooks take. */
export class Hooks {
  private readonly turns = pLimit(1);
  private next: { readonly hashes: Set<string>; readonly found: Promise<Found> } | undefined;

  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly commit: Commit,
    private readonly metrics: Metrics,
  ) {}

  /** Requests that come together share one query, so wrong tokens cannot take the queue's connections. */
  async find(token: string): Promise<FoundHook | undefined> {
    const hash = sha256(token).toString('hex');
    const { hashes, found } = (this.next ??= this.nextLookup());
    hashes.add(hash);
    const hook = (await found).get(hash);
    if (!hook) this.metrics.hookRequests.inc({ outcome: 'unknown' });
    return hook;
  }

  /** Commits a message, and returns the ID of its record. Throws a refusal if the bot cannot send it. */
  async post(
    { botId, name, roomId: given }: Hook,
    tasks: readonly SendTask[],
    warning?: string,
  ): Promise<string> {
    const { catalogue } = this;
    const [bot, roomId] = [catalogue.get(botId), catalogue.currentRoom(botId, given)];
    if (!bot.active) throw Refusal.conflict(`The bot ${botId} is disabled.`);
    if (!isInRoom(catalogue, botId, roomId))
      throw Refusal.conflict(`The bot ${botId} is no longer in the hook's room. Invite it again.`);
    const invocation = newInvocation(bot, roomId, undefined, 'hook.received', { hook: name });
    const { origin, changes } = record(bot, invocation, { status: 'succeeded', warning });
    await this.commit({
      ...changes,
      jobs: tasks.map((task) => ({ ...newJob(origin, task), hook: name })),
      hookResults: [{ botId, name, invocationId: invocation.id }],
    });
    this.metrics.hookRequests.inc({ outcome: 'taken' });
    return invocation.id;
  }

  /** Shows a request that was refused as the hook's last result. The sender is told anyway, so this never fails. */
  async noteRefusal({ botId, name }: Hook, error: string): Promise<void> {
    this.metrics.hookRequests.inc({ outcome: 'refused' });
    await this.commit({ hookResults: [{ botId, name, refusal: abbreviate(error, 2000) }] }).catch(
      () => undefined,
    );
  }

  private nextLookup(): NonNullable<Hooks['next']> {
    const hashes = new Set<string>();
    const lookUp = async (): Promise<Found> => {
      this.next = undefined;
      const rows = await findHooks(this.db, [...hashes]);
      await this.catalogue.catchUp(rows[0]?.generation ?? 0);
      return new Map(rows.map(({ hash, generation, ...hook }) => [hash, hook]));
    };
    return { hashes, found: this.turns(lookUp) };
  }
}
