import type { DryRunView } from '../http/responses.ts';
import { asString } from '../support/json.ts';
import { urlPath } from '../support/paths.ts';
import type { Api } from './api.ts';
import { print, type OutputOptions } from './output.ts';

export interface TryOptions extends OutputOptions {
  readonly sender?: string;
  readonly room?: string;
  readonly power?: string;
}

function describe({ invocations, messages, reasons }: DryRunView): string {
  const lines = [
    ...invocations
      .filter(({ status }) => status === 'pending')
      .map(
        ({ bot_id, type, status, error, ...data }) => `${bot_id} would get ${type}: ${JSON.stringify(data)}`,
      ),
    ...messages.map(({ bot_id, type, content }) => {
      const body = asString(content.body);
      return body === undefined
        ? `${bot_id} would send ${type}: ${JSON.stringify(content)}`
        : `${bot_id} would say: ${body.replaceAll('\n', '\n  ')}`;
    }),
  ];
  const refusals = invocations.flatMap(({ error }) => error ?? []);
  const outcome = lines.length > 0 ? lines : refusals.length > 0 ? refusals : ['Nothing would happen.'];
  return [...outcome, ...reasons].join('\n');
}

export async function tryMessage(api: Api, options: TryOptions, bot: string, body: string): Promise<void> {
  const { sender, room, power } = options;
  const trial = { body, sender, room_id: room, power_level: power === undefined ? undefined : Number(power) };
  const result = await api.call<DryRunView>('POST', urlPath`/bots/${bot}/try`, trial);
  print(options, result, () => describe(result));
}
