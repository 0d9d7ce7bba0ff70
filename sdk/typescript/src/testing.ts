import { parse } from 'yaml';
import type { Action } from './actions.ts';
import type { AttachmentFields } from './attachment.ts';
import type { Bot } from './bot.ts';
import { dispatch, type Answer, type Surroundings } from './dispatch.ts';
import { FakeMatrix, PLACE } from './fake-matrix.ts';
import { testGateway, type Gateway } from './gateway.ts';
import { asArray, asObject, type JsonObject } from './json.ts';

export type { FakeMatrix };

export interface Outcome {
  readonly status: number;
  /** The answer's body, such as `{suggested}` or `{config}`. */
  readonly body: JsonObject;
  /** Late ones included, and those of `bot.send` and `bot.act`, each with its `room`. */
  readonly actions: readonly Action[];
  /** The text of each action that has one. */
  readonly texts: readonly string[];
}

const TIMER_ACTIONS = ['schedule', 'unschedule'];
const NOBODY = { sender: null, event_id: null, event: null };

function messageIn({ room_id, sender, event_id }: JsonObject, body: string): JsonObject {
  const content = { msgtype: 'm.text', body };
  return { type: 'm.room.message', room_id, sender, event_id, origin_server_ts: Date.now(), content };
}

/** Calls a bot's handlers with no server. It waits for deferred work, and throws what a handler throws. */
export class Tester<Config> {
  /** What `context.matrix` and `bot.matrix` read and write. */
  readonly matrix = new FakeMatrix();

  /** `fields` replace those of each webhook's data, such as `sender` or `config`. */
  constructor(
    private readonly bot: Bot<Config>,
    private readonly fields: JsonObject = {},
  ) {}

  /** Takes the values as the gateway would give them: parsed, and with defaults filled in. */
  command(command: string, values: JsonObject = {}): Promise<Outcome> {
    return this.webhook('command.invoked', { command, arguments: values });
  }

  suggest(command: string, argument: string, soFar: JsonObject = {}): Promise<Outcome> {
    return this.webhook('command.suggest', { command, argument, arguments: soFar });
  }

  hear(listener: string, ...matches: (string | null)[][]): Promise<Outcome> {
    const event = this.fields.event ?? messageIn({ ...PLACE, ...this.fields }, matches[0]?.[0] ?? '');
    return this.webhook('listener.matched', { listener, matches, event });
  }

  /** Answers the question that an earlier call asked. */
  answer(asked: Outcome, value: unknown): Promise<Outcome> {
    const { state } = asObject(asked.actions.findLast(({ type }) => type === 'prompt'));
    return this.webhook('prompt.answered', { value, state });
  }

  /** Fires the timer that an earlier call set: its last, or the one with this key. */
  async fire(scheduled: Outcome, key?: string): Promise<Outcome> {
    const last = scheduled.actions.findLast((action) =>
      key === undefined
        ? action.type === 'schedule'
        : action.key === key && TIMER_ACTIONS.includes(action.type),
    );
    if (last?.type !== 'schedule') throw new Error(`That call left no timer${key ? ` "${key}"` : ''}.`);
    return this.fireTimer(last, {});
  }

  /** Fires one of the manifest's `schedules`. */
  async fireSchedule(name: string): Promise<Outcome> {
    const schedule = this.bot.declaration.schedules?.find((one) => one.name === name);
    if (!schedule) throw new Error(`The manifest has no schedule "${name}".`);
    return this.fireTimer({ ...schedule, key: name }, NOBODY);
  }

  updateConfig(source: JsonObject): Promise<Outcome> {
    return this.webhook('config.update', { source, base: this.base() });
  }

  /** Tells the bot that its config has changed, or with `roomId`, a room's. */
  changeConfig(config: Config, roomId: string | null = null): Promise<Outcome> {
    return this.webhook('config.changed', { ...NOBODY, config, revision: 1, cause: 'edit', room_id: roomId });
  }

  /** The value for an argument of type `file`. */
  file(name: string, content: string | Uint8Array, mimetype = 'text/plain'): AttachmentFields {
    const bytes = Buffer.from(content);
    const url = this.matrix.addMedia(bytes).replace('mxc://', '/_matrix/client/v1/media/download/');
    return { name, mimetype, size: bytes.length, url };
  }

  /** Runs code that acts with no command before. */
  run(work: () => unknown): Promise<Outcome> {
    return this.observe(async () => {
      await work();
      return { status: 204 };
    });
  }

  webhook(type: string, fields: JsonObject): Promise<Outcome> {
    const callback = { url: '/api/v1/invocations/inv_test/actions', token: 'test' };
    const given = { id: 'inv_test', ...PLACE, config: this.base(), callback, ...this.fields, ...fields };
    const data = { event: messageIn(given, ''), ...given };
    return this.observe((surroundings) => dispatch(this.bot.handlers, { type, data }, surroundings));
  }

  private fireTimer(
    { key = null, state = null, actions, room }: JsonObject,
    fields: JsonObject,
  ): Promise<Outcome> {
    // The gateway carries out a timer's own actions, and calls no handler.
    if (actions) return this.observe(() => Promise.resolve({ status: 200, body: { actions } }));
    // An alias that the test has not set up stands for the test's own room.
    const roomId = String(room).startsWith('!') ? room : this.matrix.aliases.get(String(room));
    const place = roomId === undefined ? {} : { room_id: roomId };
    return this.webhook('timer.fired', { key, state, due_at: new Date().toISOString(), ...place, ...fields });
  }

  private async observe(call: (surroundings: Surroundings) => Promise<Answer>): Promise<Outcome> {
    const posted: unknown[] = [];
    const running: Promise<void>[] = [];
    const errors: unknown[] = [];
    const onError = (error: unknown): void => void errors.push(error);
    const gateway: Gateway = async (request) => {
      if (request.path.startsWith('/_matrix/')) return this.matrix.serve(request);
      const { actions, room_id: room } = asObject(request.body);
      posted.push(...asArray(actions).map((action) => ({ room, ...asObject(action) })));
      return Promise.resolve(Response.json({}));
    };
    const answer = await testGateway.run(gateway, call, {
      gatewayFor: () => gateway,
      background: (work) => void running.push(work.catch(onError)),
      onError,
    });
    for (const work of running) await work;
    if (errors.length > 0) throw errors[0];
    const body = asObject(answer.body);
    if (answer.status >= 400) throw new Error(String(body.error));
    const actions = JSON.parse(JSON.stringify([...posted, ...asArray(body.actions)])) as Action[];
    const texts = actions.flatMap(
      ({ text, markdown, html }) => (text ?? markdown ?? html ?? []) as string | [],
    );
    return { status: answer.status, body, actions, texts };
  }

  private base(): unknown {
    const { base = {} } = this.bot.declaration.config ?? {};
    return typeof base === 'string' ? parse(base) : structuredClone(base);
  }
}
