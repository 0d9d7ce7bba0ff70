import { asArray, asObject, asString, type JsonObject } from '../support/json.ts';
import { Api } from './api.ts';

export interface TryOptions {
  readonly sender?: string;
  readonly room?: string;
  readonly power?: string;
  readonly json?: boolean;
}

function describe({ invocations, messages, reasons }: JsonObject): string[] {
  const calls = asArray(invocations)
    .map(asObject)
    .filter(({ status }) => status === 'pending');
  const sends = asArray(messages).map(asObject);
  const lines = [
    ...calls.map(
      ({ bot_id, type, status, error, ...data }) =>
        `${String(bot_id)} would get ${String(type)}: ${JSON.stringify(data)}`,
    ),
    ...sends.map(({ bot_id, type, content }) => {
      const body = asString(asObject(content).body);
      return body === undefined
        ? `${String(bot_id)} would send ${String(type)}: ${JSON.stringify(content)}`
        : `${String(bot_id)} would say: ${body.replaceAll('\n', '\n  ')}`;
    }),
  ];
  const refusals = asArray(invocations).flatMap((invocation) => asString(asObject(invocation).error) ?? []);
  return [
    ...(lines.length > 0 ? lines : refusals.length > 0 ? refusals : ['Nothing would happen.']),
    ...asArray(reasons).map(String),
  ];
}

export async function tryMessage(
  bot: string,
  body: string,
  options: TryOptions,
  env: NodeJS.ProcessEnv,
): Promise<void> {
  const { sender, room, power, json } = options;
  const trial = { body, sender, room_id: room, power_level: power === undefined ? undefined : Number(power) };
  const result = await new Api(env).call('POST', `/bots/${encodeURIComponent(bot)}/try`, trial);
  console.log(json ? JSON.stringify(result, null, 2) : describe(result).join('\n'));
}
