import { setTimeout as sleep } from 'node:timers/promises';
import { request } from 'undici';

const BATCH = 100;
const RETRY_MS = 50;

/** Pushes events as Synapse does: in order, one transaction at a time, and again until it is taken. */
export class Pusher {
  private readonly queue: unknown[] = [];
  private transactions = 0;
  private running: Promise<void> | undefined;
  private stopped = false;

  /** With several URLs, transactions go to each in turn, as through a load balancer. */
  constructor(
    public urls: readonly string[],
    private readonly hsToken: string,
  ) {}

  add(event: unknown): void {
    if (this.urls.length === 0) return;
    this.queue.push(event);
    this.running ??= this.drain();
  }

  /** Resolves when every event so far has been acknowledged. */
  async flushed(): Promise<void> {
    await this.running;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.running;
  }

  /** One request to the appservice. Returns its status, or 0 if there was no answer. */
  async call(method: string, path: string, body: unknown): Promise<number> {
    const url = this.urls[this.transactions++ % this.urls.length] ?? '';
    const headers = { authorization: `Bearer ${this.hsToken}`, 'content-type': 'application/json' };
    try {
      const response = await request(`${url}/_matrix/app/v1${path}`, {
        method,
        headers,
        body: typeof body === 'string' ? body : JSON.stringify(body),
        headersTimeout: 5000,
      });
      await response.body.dump();
      return response.statusCode;
    } catch {
      return 0;
    }
  }

  private async drain(): Promise<void> {
    await new Promise(setImmediate);
    while (this.queue.length > 0 && !this.stopped) {
      const path = `/transactions/${this.transactions}`;
      const events = this.queue.splice(0, BATCH);
      while (!this.stopped && (await this.call('PUT', path, { events })) !== 200) await sleep(RETRY_MS);
    }
    this.running = undefined;
  }
}
