import { setTimeout as sleep } from 'node:timers/promises';
import type { InvocationDetailView, InvocationView, Page } from '../http/responses.ts';
import { summarize } from '../model/invocation.ts';
import { urlPath } from '../support/paths.ts';
import { explain } from '../support/refusal.ts';
import type { Api } from './api.ts';
import { oneLine, print, table, type OutputOptions } from './output.ts';

export interface InvocationOptions extends OutputOptions {
  readonly bot?: string;
  readonly room?: string;
  readonly status?: string;
  readonly limit?: string;
  readonly follow?: boolean;
}

const POLL_MS = 1000;
// Replicas commit out of step, so each poll looks this far behind the newest invocation.
const OVERLAP_MS = 10_000;

function cellsOf(item: InvocationView): (string | null)[] {
  const { created_at, id, bot_id, status, sender } = item;
  const error = item.error ?? item.warning;
  return [created_at, id, bot_id, status, sender, summarize(item) + (error === null ? '' : `  (${error})`)];
}

/** An invocation may concern no room, and a user ID stands for the direct chat with that user. */
function placeOf(roomId: string | null): string {
  if (!roomId) return 'no room';
  return roomId.startsWith('@') ? `the direct chat with ${roomId}` : roomId;
}

/** Prints each invocation when it appears, and again whenever its status changes. */
async function follow(
  api: Api,
  { json, bot, room, status }: InvocationOptions,
  first: InvocationView[],
): Promise<never> {
  const seen = new Map<string, InvocationView>();
  const note = (item: InvocationView, isShown = true): void => {
    const isNews = seen.get(item.id)?.status !== item.status && (status ?? item.status) === item.status;
    seen.set(item.id, item);
    if (isNews && isShown) console.log(json ? JSON.stringify(item) : table([cellsOf(item)]));
  };
  for (const item of first.toReversed()) note(item);

  let newest: number | undefined;
  const poll = async (): Promise<void> => {
    const recent = new Map<string, InvocationView>();
    const isFirst = newest === undefined;
    let latest = newest;
    for await (const item of api.each<InvocationView>('/invocations', { bot, room })) {
      const at = Date.parse(item.created_at);
      latest = Math.max(latest ?? at, at);
      if (at < (newest ?? latest) - OVERLAP_MS) break;
      recent.set(item.id, item);
    }
    for (const [id, item] of seen) {
      if (recent.has(id)) continue;
      if (item.status === 'pending') note(await api.call<InvocationView>('GET', urlPath`/invocations/${id}`));
      else seen.delete(id);
    }
    for (const item of [...recent.values()].reverse())
      note(item, !isFirst || item.id >= (first.at(-1)?.id ?? ''));
    newest = latest ?? 0;
  };
  for (let fault = ''; ; await sleep(POLL_MS)) {
    const now = await poll().then(() => '', explain);
    if (now !== '' && now !== fault) console.error(`botgate: ${now} Trying again.`);
    fault = now;
  }
}

export async function listInvocations(api: Api, options: InvocationOptions): Promise<void> {
  const { bot, room, status, limit } = options;
  const { items } = await api.get<Page<InvocationView>>('/invocations', { bot, room, status, limit });
  if (options.follow) return follow(api, options, items);
  print(options, items, () =>
    items.length === 0
      ? 'There are no such invocations.'
      : table([['TIME', 'ID', 'BOT', 'STATUS', 'SENDER', 'WHAT'], ...items.toReversed().map(cellsOf)]),
  );
}

export async function getInvocation(api: Api, options: OutputOptions, id: string): Promise<void> {
  const found = await api.call<InvocationDetailView>('GET', urlPath`/invocations/${id}`);
  const steps = [
    ...found.tries.map(({ at, status, duration_ms, error, warning }) => [
      at,
      'try',
      `${error ?? `answered ${status}`} (${duration_ms} ms)${warning ? `. ${warning}` : ''}`,
    ]),
    ...found.sends.map(({ at, kind = '', event_id = '', warning, error }) => [
      at,
      kind,
      error ?? warning ?? event_id,
    ]),
  ];
  print(options, found, () =>
    [
      oneLine(`${found.bot_id}: ${summarize(found)}`),
      oneLine(`From ${found.sender ?? 'nobody'} in ${placeOf(found.room_id)} at ${found.created_at}`),
      oneLine(`Status: ${found.status}${found.error === null ? '' : `. ${found.error}`}`),
      table(steps),
    ]
      .join('\n')
      .trimEnd(),
  );
}

export async function replayInvocation(api: Api, options: InvocationOptions, id?: string): Promise<void> {
  const replay = (one: string): Promise<unknown> => api.call('POST', urlPath`/invocations/${one}/replay`);
  if (id !== undefined) return print(options, await replay(id), () => `${id}: pending`);
  if (!options.bot) throw new Error('Say what to replay: an invocation, or --bot.');
  const results: { id: string; error: string | null }[] = [];
  for (const failed of (
    await api.list<InvocationView>('/invocations', { bot: options.bot, status: 'failed' })
  ).reverse())
    results.push({ id: failed.id, error: await replay(failed.id).then(() => null, explain) });
  print(
    options,
    results,
    () =>
      results.map((one) => `${one.id}: ${one.error ?? 'pending'}`).join('\n') ||
      `${options.bot} has no failed invocations.`,
  );
}
