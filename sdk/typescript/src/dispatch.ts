import type { Action } from './actions.ts';
import { Context, replyWith, type Outlet, type Reply } from './context.ts';
import { callJson, type Gateway } from './gateway.ts';
import type { Handlers } from './handlers.ts';
import { asObject, asString, type JsonObject } from './json.ts';
import { explain } from './refusal.ts';
import { firedTimer } from './timers.ts';

/** Throw this to have the gateway try again, for up to two minutes. Any other error fails the invocation at once. */
export class RetryLater extends Error {}

const CALLBACK_PATIENCE_MS = 120_000;

export interface Answer {
  readonly status: number;
  readonly body?: unknown;
}

/** What surrounds a handler: a gateway and a log, or a test. */
export interface Surroundings {
  /** The gateway as a webhook's callback token reaches it. */
  readonly gatewayFor: (data: JsonObject) => Gateway;
  /** Gets the work that goes on after the answer. */
  readonly background: (work: Promise<void>) => void;
  readonly onError: (error: unknown) => void;
}

/** Holds actions for the answer. Once any work is deferred, all of them take the callback, so that they keep their order. */
class Conversation implements Outlet {
  private readonly actions: Action[] = [];
  private readonly deferred: (() => Promise<void>)[] = [];
  private sending: Promise<unknown> = Promise.resolve();
  private isAnswered = false;
  private transactions = 0;
  readonly gateway: Gateway;

  constructor(
    private readonly type: string,
    private readonly data: JsonObject,
    private readonly surroundings: Surroundings,
  ) {
    this.gateway = surroundings.gatewayFor(data);
  }

  /**
   * Counted, so that a webhook that comes twice sends each event once. The rest tells apart the webhooks
   * that share a token: a command, and the suggestions for its arguments.
   */
  readonly nextTransactionId = (): string =>
    ['sdk', this.type, asString(this.data.argument) ?? [], this.transactions++].flat().join('-');

  act(action: Action): void {
    // What JSON cannot hold must fail here, in the handler, and not when the answer is written.
    JSON.stringify(action);
    const index = this.actions.push(action) - 1;
    if (!this.isAnswered) return;
    const sent = this.sending.then(() => this.send([action], index));
    this.sending = sent.catch(() => undefined);
    this.surroundings.background(sent);
  }

  defer(work: () => Promise<void>): void {
    if (this.isAnswered) this.surroundings.background(work());
    else this.deferred.push(work);
  }

  async answer(): Promise<Answer> {
    const { actions, deferred } = this;
    if (deferred.length > 0 && actions.length > 0) {
      try {
        // Together, so that a refused moderation action drops those after it, as it does in an answer.
        await this.send(actions, 0);
      } catch (error) {
        throw new RetryLater(explain(error));
      }
    }
    this.isAnswered = true;
    for (const work of deferred) this.defer(work);
    if (deferred.length > 0) return { status: 202 };
    return actions.length > 0 ? { status: 200, body: { actions: [...actions] } } : { status: 204 };
  }

  /** The key repeats if the invocation comes twice, so the room still sees each action once. */
  private async send(actions: readonly Action[], index: number): Promise<void> {
    await callJson(this.gateway, {
      method: 'POST',
      path: String(asObject(this.data.callback).url),
      body: { actions },
      headers: { 'idempotency-key': `sdk-${index}` },
      patienceMs: CALLBACK_PATIENCE_MS,
    });
  }
}

function nameIn(type: string, data: JsonObject): string {
  if (type === 'command.suggest') return `${String(data.command)} ${String(data.argument)}`;
  if (type === 'timer.fired') return firedTimer(data).name;
  const name = data.command ?? data.listener ?? asObject(data.state).question;
  return typeof name === 'string' ? name : '';
}

const NEEDING_A_HANDLER = [
  'command.invoked',
  'listener.matched',
  'prompt.answered',
  'timer.fired',
  'config.update',
];

/** Runs the handler for a webhook whose signature has been checked. */
export async function dispatch(
  handlers: Handlers,
  payload: unknown,
  surroundings: Surroundings,
): Promise<Answer> {
  const [type, data] = [String(asObject(payload).type), asObject(asObject(payload).data)];
  const name = nameIn(type, data);
  const handler = handlers.find(type, name);
  if (!handler) {
    if (!NEEDING_A_HANDLER.includes(type)) return { status: 204 };
    return { status: 422, body: { error: `This backend has no handler for ${type} "${name}".` } };
  }
  try {
    const conversation = new Conversation(type, data, surroundings);
    const context = new Context<never>(data, conversation);
    const result = await handler(context);
    if (type === 'config.update') return { status: 200, body: { config: result } };
    if (type === 'command.suggest')
      return { status: 200, body: Array.isArray(result) ? { suggested: result } : result };
    await replyWith(context, result as Reply);
    return await conversation.answer();
  } catch (error) {
    surroundings.onError(error);
    return { status: error instanceof RetryLater ? 503 : 422, body: { error: explain(error) } };
  }
}
