/** Runs a task again and again, never twice at once. */
export class Repeater {
  private interval: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private again = false;

  constructor(
    private readonly everyMs: number,
    private readonly task: () => Promise<void>,
    private readonly onError: (error: unknown) => void,
  ) {}

  start(): void {
    this.interval = setInterval(() => this.run(), this.everyMs);
    this.run();
  }

  /** Adds a run for something that is due before the regular one would come. */
  runIn(ms: number): void {
    if (ms < this.everyMs) setTimeout(() => this.run(), ms).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.interval);
    this.interval = undefined;
    await this.running;
  }

  private run(): void {
    if (!this.interval) return;
    this.again = this.running !== undefined;
    this.running ??= this.task()
      .catch(this.onError)
      .finally(() => {
        this.running = undefined;
        if (this.again) this.run();
      });
  }
}
