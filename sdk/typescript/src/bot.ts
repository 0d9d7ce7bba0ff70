import { randomUUID } from 'node:crypto';
import type { Server } from 'node:http';
import { fieldsOf, type Action, type Message } from './actions.ts';
import type { Context, Question, Reply } from './context.ts';
import type {
  AnswerOf,
  ArgumentDeclaration,
  ArgumentsOf,
  BotDeclaration,
  CommandDeclaration,
  ListenerDeclaration,
  ValueDeclaration,
} from './declarations.ts';
import { dispatch, type Surroundings } from './dispatch.ts';
import { callJson, gatewayAt, testGateway, type Gateway } from './gateway.ts';
import { Command, Handlers, readable, type CommandHandler } from './handlers.ts';
import { fetchHandler, nodeHandler, type Receive } from './http.ts';
import { asObject, asString, type JsonObject } from './json.ts';
import { MatrixClient } from './matrix.ts';
import { applyManifest } from './registration.ts';
import { gatewayUrl, webhookSecret, type Environment } from './settings.ts';
import { signatureFault } from './signature.ts';
import { startBackend } from './start.ts';
import {
  firedTimer,
  scheduleAction,
  timerNamed,
  type Scheduled,
  type ScheduleOptions,
  type Timer,
} from './timers.ts';
import { UpdateHelper } from './update-helper.ts';
import { botPath } from './urls.ts';

export interface Heard {
  /** Each is the matched text, followed by its groups. */
  readonly matches: readonly (readonly [string, ...(string | null)[]])[];
  readonly event: JsonObject & { readonly type: string; readonly content: JsonObject };
}

export interface QuestionHandlers<Value, State, Config> {
  readonly answered: (value: Value, context: Context<Config>, state: State) => Reply;
  readonly closed?: (reason: 'cancelled' | 'expired', context: Context<Config>, state: State) => Reply;
}

export interface ConfigChange<Config> {
  readonly config: Config;
  readonly revision: number;
  readonly cause: string;
  /** The room whose own config has changed, or null if it was the bot's. */
  readonly roomId: string | null;
}

export interface FiredTimer {
  /** Null if it was set with none. */
  readonly key: string | null;
  /** When it was due. After an outage that may be long ago. */
  readonly dueAt: Date;
}

const SEND_PATIENCE_MS = 120_000;

const LIVE: Surroundings = {
  gatewayFor({ callback }) {
    const { url, token } = asObject(callback);
    return gatewayAt(String(url).replace(/\/api\/v1\/invocations\/.*/, ''), String(token));
  },
  background: (work) => void work.catch(LIVE.onError),
  onError: (error) => console.error(error),
};

/** A bot's declarations and handlers, from which come both its manifest and its backend. */
export class Bot<Config = JsonObject> {
  /** For `Tester`; not part of the API. */
  readonly handlers: Handlers;
  /** The Matrix API with `BOTGATE_BOT_TOKEN`, for use outside a handler. */
  readonly matrix = new MatrixClient(
    (request) => this.gateway(this.env.BOTGATE_BOT_TOKEN)(request),
    randomUUID,
  );
  private readonly commands: { toManifest(): JsonObject }[] = [];
  private readonly listeners: ListenerDeclaration[] = [];

  constructor(
    readonly declaration: BotDeclaration<Config>,
    private readonly env: Environment = process.env,
  ) {
    this.handlers = new Handlers(declaration.config?.base);
  }

  /** With no handler, it only groups subcommands. */
  command<const Declared extends readonly ArgumentDeclaration[] = [], const Falls extends boolean = true>(
    declaration: CommandDeclaration<Declared> & { readonly arg_fallthrough?: Falls },
    handler?: CommandHandler<ArgumentsOf<Declared>, Config>,
  ): Command<ArgumentsOf<Declared>, Config, Falls extends true ? ArgumentsOf<Declared> : unknown> {
    const command = new Command<ArgumentsOf<Declared>, Config, never>(this.handlers, declaration, handler);
    this.commands.push(command);
    return command;
  }

  listen(declaration: ListenerDeclaration, handler: (heard: Heard, context: Context<Config>) => Reply): void {
    this.handlers.add('listener.matched', declaration.name, (context) =>
      handler(context.data as unknown as Heard, context),
    );
    this.listeners.push(declaration);
  }

  /** Declares a question for `context.ask`. Its name finds the handlers again, even after a restart. */
  question<const Declared extends ValueDeclaration, State = null>(
    name: string,
    argument: Declared,
    { answered, closed }: QuestionHandlers<AnswerOf<Declared>, State, Config>,
  ): Question<State> {
    const stateIn = ({ data }: Context<Config>): State => asObject(data.state).state as State;
    this.handlers.add('prompt.answered', name, (context) =>
      answered(readable(context.data.value, context) as AnswerOf<Declared>, context, stateIn(context)),
    );
    this.handlers.add('prompt.closed', name, (context) =>
      closed?.(context.data.reason as 'cancelled' | 'expired', context, stateIn(context)),
    );
    return { promptFor: (state) => ({ argument, state: { question: name, state } }) };
  }

  /** Declares a handler for `context.schedule`, or for the manifest's schedule of this name. */
  timer<State = undefined>(
    name: string,
    handler: (state: State, context: Context<Config>, fired: FiredTimer) => Reply,
  ): Timer<State> {
    this.handlers.add('timer.fired', name, (context) => {
      const { data } = context;
      const fired = { key: asString(data.key) ?? null, dueAt: new Date(String(data.due_at)) };
      return handler(firedTimer(data).state as State, context, fired);
    });
    return timerNamed(name);
  }

  /** Migrates the config on each edit and each new base, in place of the gateway's own copying. */
  onConfigUpdate(update: (helper: UpdateHelper) => void | Promise<void>): void {
    this.handlers.add('config.update', '', async ({ data }) => {
      const helper = new UpdateHelper(asObject(data.base), asObject(data.source));
      await update(helper);
      return helper.base;
    });
  }

  /** Calls the handler after each change of config. Its actions need a `room`. */
  onConfigChange(
    handler: (change: ConfigChange<Config>, context: Context<Config>) => void | Promise<void>,
  ): void {
    this.handlers.add('config.changed', '', async (context: Context<Config>) => {
      const { revision, cause, room_id } = context.data;
      const roomId = asString(room_id) ?? null;
      await handler(
        { config: context.config, revision: Number(revision), cause: String(cause), roomId },
        context,
      );
    });
  }

  /** Sends with no command before. `room` is a room's ID or alias, or a user ID for a direct chat. */
  send(room: string, message: Message): Promise<void> {
    return this.act(room, { type: 'send', ...fieldsOf(message) });
  }

  /** As `context.schedule`, with no command before. */
  schedule<State>(room: string, options: ScheduleOptions, ...what: Scheduled<State>): Promise<void> {
    return this.act(room, scheduleAction(options, ...what));
  }

  unschedule(room: string, key: string): Promise<void> {
    return this.act(room, { type: 'unschedule', key });
  }

  /** As `send`, for any actions. It resolves once the gateway has stored them. */
  async act(room: string, ...actions: readonly Action[]): Promise<void> {
    await callJson(this.gateway(this.env.BOTGATE_BOT_TOKEN || this.env.BOTGATE_ADMIN_TOKEN), {
      method: 'POST',
      path: botPath(this.declaration.id, '/actions'),
      body: { room_id: room, actions },
      headers: { 'idempotency-key': randomUUID() },
      patienceMs: SEND_PATIENCE_MS,
    });
  }

  /** It has no secret in it, so it can be printed or committed. */
  manifest(url = this.declaration.webhook?.url ?? this.env.WEBHOOK_URL): JsonObject {
    const { webhook, config, ...declared } = this.declaration;
    // Otherwise the mistake would show only when the schedule is first due.
    for (const { name, actions } of declared.schedules ?? [])
      if (!actions && !this.handlers.find('timer.fired', name))
        throw new Error(`The schedule "${name}" needs actions, or a handler from bot.timer with that name.`);
    const hook = this.handlers.find('config.update', '') && { update_hook: true };
    const notify = this.handlers.find('config.changed', '') && { notify: true };
    return {
      ...declared,
      webhook: { url, timeout_ms: webhook?.timeout_ms },
      ...((config ?? hook ?? notify) && { config: { ...config, ...hook, ...notify } }),
      commands: this.commands.map((command) => command.toManifest()),
      listeners: this.listeners,
    };
  }

  /** Saves the manifest on the gateway, with this backend at `url`. Returns the bot's user ID. */
  async apply(url?: string): Promise<string> {
    const token = this.env.BOTGATE_ADMIN_TOKEN;
    if (!token) throw new Error('Set BOTGATE_ADMIN_TOKEN to apply the manifest.');
    return applyManifest(gatewayUrl(this.env), token, this.manifest(url), this.secret());
  }

  /** Listens. With the admin token it also applies the manifest, and with only a bot token its commands. */
  start(): Promise<Server> {
    return startBackend(() => this.manifest(), this.declaration.webhook?.secret, this.env, this.node);
  }

  private readonly receive: Receive = async (header, body) => {
    const error = signatureFault(this.secret(), header, body);
    return error
      ? { status: 401, body: { error } }
      : dispatch(this.handlers, JSON.parse(body.toString()), LIVE);
  };

  /** The backend, for `node:http` or express. */
  readonly node = nodeHandler(this.receive);
  /** The backend, for a server that speaks `Request` and `Response`. */
  readonly fetch = fetchHandler(this.receive);

  private secret(): string {
    return webhookSecret(this.env, this.declaration.id, this.declaration.webhook?.secret);
  }

  private gateway(token: string | undefined): Gateway {
    const inTest = testGateway.getStore();
    if (inTest) return inTest;
    if (!token) throw new Error('Set BOTGATE_BOT_TOKEN to a token of this bot, to act outside a handler.');
    return gatewayAt(gatewayUrl(this.env), token);
  }
}
