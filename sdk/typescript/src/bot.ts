import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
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
import { callGateway } from './gateway.ts';
import { Command, Handlers, type CommandHandler } from './handlers.ts';
import { fetchHandler, nodeHandler, type Receive } from './http.ts';
import { asArray, asObject, type JsonObject } from './json.ts';
import type { Issue } from './refusal.ts';
import { deriveSecret, signatureFault } from './signature.ts';
import { UpdateHelper } from './update-helper.ts';

export interface Heard {
  /** Each is the matched text, followed by its groups. */
  readonly matches: readonly (readonly [string, ...(string | null)[]])[];
  readonly event: JsonObject & { readonly type: string; readonly content: JsonObject };
}

export interface QuestionHandlers<Value, State, Config> {
  readonly answered: (value: Value, context: Context<Config>, state: State) => Reply;
  readonly closed?: (reason: 'cancelled' | 'expired', context: Context<Config>, state: State) => Reply;
}

const APPLY_PATIENCE_MS = 5000;
const CALLBACK_PATIENCE_MS = 120_000;

const LIVE: Surroundings = {
  sendLate({ callback }, action, idempotencyKey) {
    const { url, token } = callback as { url: string; token: string };
    const body = { actions: [action] };
    return callGateway({
      method: 'POST',
      url,
      token,
      body,
      idempotencyKey,
      patienceMs: CALLBACK_PATIENCE_MS,
    });
  },
  background: (work) => void work.catch(LIVE.onError),
  onError: (error) => console.error(error),
};

/** A bot's declarations and handlers, from which come both its manifest and its backend. */
export class Bot<Config = JsonObject> {
  /** For `Tester`; not part of the API. */
  readonly handlers: Handlers;
  private readonly commands: { toManifest(): JsonObject }[] = [];
  private readonly listeners: ListenerDeclaration[] = [];

  constructor(
    readonly declaration: BotDeclaration<Config>,
    private readonly env: Readonly<Record<string, string | undefined>> = process.env,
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
      answered(context.data.value as AnswerOf<Declared>, context, stateIn(context)),
    );
    this.handlers.add('prompt.closed', name, (context) =>
      closed?.(context.data.reason as 'cancelled' | 'expired', context, stateIn(context)),
    );
    return { promptFor: (state) => ({ argument, state: { question: name, state } }) };
  }

  /** Migrates the config on each edit and each new base, in place of the gateway's own copying. */
  onConfigUpdate(update: (helper: UpdateHelper) => void | Promise<void>): void {
    this.handlers.add('config.update', '', async ({ data }) => {
      const helper = new UpdateHelper(asObject(data.base), asObject(data.source));
      await update(helper);
      return helper.base;
    });
  }

  /** It has no secret in it, so it can be printed or committed. */
  manifest(url = this.declaration.webhook?.url ?? this.env.WEBHOOK_URL): JsonObject {
    const { webhook, config, ...declared } = this.declaration;
    const hook = this.handlers.find('config.update', '') && { update_hook: true };
    return {
      ...declared,
      webhook: { url, timeout_ms: webhook?.timeout_ms },
      ...((config ?? hook) && { config: { ...config, ...hook } }),
      commands: this.commands.map((command) => command.toManifest()),
      listeners: this.listeners,
    };
  }

  /** Saves the manifest on the gateway, with this backend at `url`. Returns the bot's user ID. */
  async apply(url?: string): Promise<string> {
    const { BOTGATE_ADMIN_TOKEN: token, BOTGATE_PUBLIC_URL, BOTGATE_API_PORT = '9001' } = this.env;
    if (!token) throw new Error('Set BOTGATE_ADMIN_TOKEN to apply the manifest.');
    const gateway = BOTGATE_PUBLIC_URL?.replace(/\/+$/, '') ?? `http://127.0.0.1:${BOTGATE_API_PORT}`;
    const manifest = this.manifest(url);
    const saved = await callGateway({
      method: 'PUT',
      url: `${gateway}/api/v1/bots/${encodeURIComponent(this.declaration.id)}`,
      token,
      body: { ...manifest, webhook: { ...asObject(manifest.webhook), secret: this.secret() } },
      patienceMs: APPLY_PATIENCE_MS,
    });
    for (const { path, message } of asArray(saved.warnings) as Issue[])
      console.warn(`Warning: ${path}: ${message}`);
    return String(saved.user_id);
  }

  /** Listens and, if there is an admin token, applies the manifest. */
  async start(): Promise<Server> {
    const { WEBHOOK_HOST: host = '127.0.0.1', WEBHOOK_PORT, WEBHOOK_URL, BOTGATE_ADMIN_TOKEN } = this.env;
    const { id, webhook } = this.declaration;
    this.secret();
    const given = webhook?.url ?? WEBHOOK_URL;
    // Any free port will do if the gateway is about to be told which it is.
    const port = Number(WEBHOOK_PORT ?? (BOTGATE_ADMIN_TOKEN && !given ? 0 : 8080));
    const server = createServer({ keepAliveTimeout: 65_000 }, this.node);
    await once(server.listen(port, host), 'listening');
    const local = `http://${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}/`;
    try {
      const live = BOTGATE_ADMIN_TOKEN ? ` and is live. Invite ${await this.apply(given ?? local)}` : '';
      console.log(`${id} is listening at ${local}${live}`);
      return server;
    } catch (error) {
      server.close();
      throw error;
    }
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
    const { WEBHOOK_SECRET, BOTGATE_ADMIN_TOKEN: token } = this.env;
    const secret =
      this.declaration.webhook?.secret ||
      WEBHOOK_SECRET ||
      (token && deriveSecret(token, this.declaration.id));
    if (!secret) throw new Error("Set BOTGATE_ADMIN_TOKEN, or WEBHOOK_SECRET to the bot's webhook secret.");
    return secret;
  }
}
