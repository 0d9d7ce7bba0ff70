import type { TimerView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import type { Api } from './api.ts';
import { lastResult, print, table, type OutputOptions } from './output.ts';

export interface TimerOptions extends OutputOptions {
  readonly room?: string;
}

function cellsOf(timer: TimerView): (string | null)[] {
  const { due_at, id, key, room_id, cron, timezone, actions, source, last } = timer;
  const repeats = cron === null ? 'no' : `${cron} (${timezone ?? 'UTC'})`;
  const does = actions?.join(', ') ?? 'calls the backend';
  return [due_at, id, key, room_id, repeats, does, source, lastResult(last)];
}

export async function listTimers(api: Api, options: TimerOptions, bot: string): Promise<void> {
  const { room } = options;
  const timers = await api.list<TimerView>(urlPath`/bots/${bot}/timers`, { room });
  print(options, timers, () =>
    timers.length === 0
      ? `${bot} has no timers${room === undefined ? '' : ` in ${room}`}.`
      : table([['DUE', 'TIMER', 'KEY', 'ROOM', 'REPEATS', 'DOES', 'SOURCE', 'LAST'], ...timers.map(cellsOf)]),
  );
}

export async function deleteTimer(api: Api, options: OutputOptions, bot: string, id: string): Promise<void> {
  await api.call('DELETE', urlPath`/bots/${bot}/timers/${id}`);
  print(options, { id, change: 'deleted' }, () => `${bot}: deleted ${id}`);
}
