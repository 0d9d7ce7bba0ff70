import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';

const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120, 600];

/** No label names a bot, a room or a person, so the number of series is fixed. */
export class Metrics {
  readonly registry = new Registry();
  private readonly registers = [this.registry];

  readonly events = new Counter({
    name: 'botgate_events_total',
    help: 'Events received from the homeserver.',
    registers: this.registers,
  });
  readonly invocations = new Counter({
    name: 'botgate_invocations_total',
    help: 'Invocations that reached each status.',
    labelNames: ['status'],
    registers: this.registers,
  });
  readonly jobs = new Counter({
    name: 'botgate_job_tries_total',
    help: 'Tries at a job, by whether it is done, will be retried, or was given up.',
    labelNames: ['queue', 'outcome'],
    registers: this.registers,
  });
  readonly stages = new Histogram({
    name: 'botgate_stage_seconds',
    help: 'Time for a transaction, a commit, a try at a job in each queue, and the wait before the first.',
    labelNames: ['stage'],
    buckets: SECONDS,
    registers: this.registers,
  });
  readonly queueJobs = new Gauge({
    name: 'botgate_queue_jobs',
    help: 'Jobs not yet done, on all replicas.',
    labelNames: ['queue'],
    registers: this.registers,
  });
  readonly queueAge = new Gauge({
    name: 'botgate_queue_oldest_seconds',
    help: 'Age of the oldest job, on all replicas.',
    labelNames: ['queue'],
    registers: this.registers,
  });
  readonly timers = new Gauge({
    name: 'botgate_timers',
    help: 'Timers that wait, on all replicas.',
    registers: this.registers,
  });
  readonly timerDelay = new Histogram({
    name: 'botgate_timer_delay_seconds',
    help: 'How long after its time each timer fired.',
    buckets: SECONDS,
    registers: this.registers,
  });
  readonly hookRequests = new Counter({
    name: 'botgate_hook_requests_total',
    help: 'Requests to incoming hooks, by whether they were taken, were refused, or had an unknown token.',
    labelNames: ['outcome'],
    registers: this.registers,
  });
  readonly databaseUp = new Gauge({
    name: 'botgate_database_up',
    help: 'Whether the database answered this scrape.',
    registers: this.registers,
  });

  constructor() {
    collectDefaultMetrics({ register: this.registry });
  }

  /** Records how long `work` takes, whether or not it succeeds. */
  async timed<T>(stage: string, work: Promise<T>): Promise<T> {
    const started = performance.now();
    try {
      return await work;
    } finally {
      this.stages.observe({ stage }, (performance.now() - started) / 1000);
    }
  }
}
