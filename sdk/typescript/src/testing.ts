import { parse } from 'yaml';
import type { Bot } from './bot.ts';
import type { Action } from './context.ts';
import { dispatch } from './dispatch.ts';
import { asArray, asObject, type JsonObject } from './json.ts';

export interface Outcome {
  readonly status: number;
  /** The answer's body, such as `{suggested}` or `{config}`. */
  readonly body: JsonObject;
  /** Late ones included. */
  readonly actions: readonly Action[];
  /** The text of each action that has one. */
  readonly texts: readonly string[];
}

/** Calls a bot's handlers with no server. It waits for deferred work, and throws what a handler throws. */
export class Tester<Config> {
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
    const event = { type: 'm.room.message', content: { msgtype: 'm.text', body: matches[0]?.[0] ?? '' } };
    return this.webhook('listener.matched', { listener, matches, event });
  }

  /** Answers the question that an earlier call asked. */
  answer(asked: Outcome, value: unknown): Promise<Outcome> {
    const { state } = asObject(asked.actions.findLast(({ type }) => type === 'prompt'));
    return this.webhook('prompt.answered', { value, state });
  }

  updateConfig(source: JsonObject): Promise<Outcome> {
    return this.webhook('config.update', { source, base: this.base() });
  }

  async webhook(type: string, fields: JsonObject): Promise<Outcome> {
    const place = { room_id: '!room:example.org', sender: '@user:example.org', event_id: '$event' };
    const data = { id: 'inv_test', ...place, config: this.base(), ...this.fields, ...fields };
    const late: Action[] = [];
    const running: Promise<void>[] = [];
    const errors: unknown[] = [];
    const onError = (error: unknown): void => void errors.push(error);
    const answer = await dispatch(
      this.bot.handlers,
      { type, data },
      {
        sendLate: (_data, action) => Promise.resolve(late.push(action)),
        background: (work) => void running.push(work.catch(onError)),
        onError,
      },
    );
    for (const work of running) await work;
    if (errors.length > 0) throw errors[0];
    const body = asObject(answer.body);
    if (answer.status >= 400) throw new Error(String(body.error));
    const actions = JSON.parse(JSON.stringify([...asArray(body.actions), ...late])) as Action[];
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
