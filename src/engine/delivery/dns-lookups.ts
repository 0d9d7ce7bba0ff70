import { spawn, type ChildProcess } from 'node:child_process';
import dns, { type LookupAddress } from 'node:dns';
import { setTimeout as sleep } from 'node:timers/promises';

// Node asks the system for at most two names at once, and cannot call a question off. Two silent name servers would
// so keep every other backend, the homeserver and the database from being found. The size of that pool can be set
// only before a process starts, so the names that would have to wait are asked for by a second process.

const PATIENCE_MS = 200;
const IDLE_MS = 60_000;
// Half of these are for names.
const THREADS = 512;
const HELPER = `process.on('message', (host) => require('node:dns').lookup(host, { all: true }, (error, found) =>
  process.send({ host, found, error: error?.message }))).on('disconnect', () => process.kill(process.pid, 'SIGKILL'))`;

interface Reply {
  readonly host: string;
  readonly found?: LookupAddress[];
  readonly error?: string;
}

/** Finds backends' addresses as the system does, with no name waiting for another. */
export class DnsLookups {
  private readonly running = new Map<string, Promise<LookupAddress[]>>();
  private readonly replies = new Map<string, (reply: Reply) => void>();
  /** The one lookup that this process makes itself. The other place is left to the homeserver and the database. */
  private own: Promise<unknown> | undefined;
  private helper: ChildProcess | undefined;
  private idle: NodeJS.Timeout | undefined;

  /** All who ask for a name at the same time share one lookup. */
  lookUp(host: string): Promise<LookupAddress[]> {
    let lookup = this.running.get(host);
    if (!lookup) this.running.set(host, (lookup = this.start(host).finally(() => this.running.delete(host))));
    return lookup;
  }

  close(): void {
    const { helper } = this;
    this.helper = undefined;
    clearTimeout(this.idle);
    helper?.kill('SIGKILL');
    for (const [host, settle] of this.replies) settle({ host, error: `the lookup of ${host} was cut short` });
  }

  private async start(host: string): Promise<LookupAddress[]> {
    for (const end = Date.now() + PATIENCE_MS; this.own && !this.helper && Date.now() < end;)
      await Promise.race([this.own, sleep(end - Date.now())]);
    if (this.own) return this.askHelper(host);
    const lookup = new Promise<LookupAddress[]>((resolve, reject) =>
      dns.lookup(host, { all: true }, (error, found) => (error ? reject(error) : resolve(found))),
    );
    this.own = lookup.catch(() => undefined).then(() => (this.own = undefined));
    return lookup;
  }

  private askHelper(host: string): Promise<LookupAddress[]> {
    clearTimeout(this.idle);
    return new Promise((resolve, reject) => {
      this.replies.set(host, ({ found, error }) => {
        this.replies.delete(host);
        if (this.replies.size === 0 && this.helper)
          this.idle = setTimeout(() => this.close(), IDLE_MS).unref();
        if (found) resolve(found);
        else reject(new Error(error));
      });
      (this.helper ??= this.startHelper()).send(host);
    });
  }

  private startHelper(): ChildProcess {
    const env = Object.fromEntries(
      Object.entries(process.env).filter(([name]) => !name.startsWith('BOTGATE_')),
    );
    const helper = spawn(process.execPath, ['--input-type=commonjs', '--eval', HELPER], {
      env: { ...env, UV_THREADPOOL_SIZE: String(THREADS) },
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    const onEnd = (): void => void (this.helper === helper && this.close());
    return helper
      .on('message', (reply: Reply) => this.replies.get(reply.host)?.(reply))
      .on('error', onEnd)
      .on('exit', onEnd);
  }
}
