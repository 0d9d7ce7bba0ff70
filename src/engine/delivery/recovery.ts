import type { Catalogue } from '../bots/catalogue.ts';
import { cureFor, lacksPing, type Homeserver } from '../../matrix/homeserver.ts';
import { HomeserverError } from '../../model/failure.ts';
import type { Commit } from '../../model/changes.ts';
import type { Logger } from '../../support/log.ts';
import { Repeater } from '../../support/repeater.ts';
import { reconcileFrom } from './reconcile.ts';

const EVERY_MS = 1000;

/** Does what is owed after a start or an outage, as soon as it can be done. */
export class Recovery {
  private readonly owed = new Set<'reload' | 'reconcile' | 'ping'>(['reconcile', 'ping']);
  private readonly repeater: Repeater;
  private isPinging = false;
  private reported = '';

  constructor(
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly commit: Commit,
    private readonly log: Logger,
  ) {
    this.repeater = new Repeater(
      EVERY_MS,
      () => this.recover(),
      (error) => log.debug({ err: error }, 'cannot recover yet'),
    );
  }

  start(): void {
    this.repeater.start();
  }

  stop(): Promise<void> {
    return this.repeater.stop();
  }

  afterDatabaseOutage(): void {
    this.owed.add('reload').add('reconcile').add('ping');
  }

  /** The homeserver waits longer after each failure, up to minutes, unless it is told that we are back. */
  afterFailedTransaction(): void {
    this.owed.add('ping');
  }

  private async recover(): Promise<void> {
    const { catalogue, commit } = this;
    // A step that fails for an outage is owed again through that outage.
    if (this.owed.delete('reload')) await catalogue.reload();
    if (this.owed.delete('reconcile')) await commit({ jobs: reconcileFrom(catalogue, '') });
    // Not awaited: a homeserver that hangs must not hold up a shutdown.
    if (!this.isPinging && this.owed.delete('ping')) void this.ping();
  }

  private async ping(): Promise<void> {
    const { homeserver, log } = this;
    this.isPinging = true;
    try {
      await homeserver.ping();
      this.reported = '';
      log.info('in contact with the homeserver');
    } catch (error) {
      if (!(error instanceof HomeserverError)) return log.error({ err: error }, 'cannot ping the homeserver');
      if (lacksPing(error)) return log.info('in contact with the homeserver, which has no ping route');
      if (error.message !== this.reported)
        log.warn({ cause: error.message, cure: cureFor(error) }, 'waiting for the homeserver');
      this.reported = error.message;
      this.owed.add('ping');
    } finally {
      this.isPinging = false;
    }
  }
}
