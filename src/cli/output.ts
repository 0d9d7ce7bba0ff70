import { stringify } from 'yaml';
import type { HookView } from '../http/responses.ts';
import { asArray } from '../support/json.ts';
import { describeIssue, type Issue, type Locate } from '../support/refusal.ts';

export interface OutputOptions {
  readonly json?: boolean;
}

/** Text from rooms and backends must not drive the terminal, nor pass for another line. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]+/gu, ' ');
}

export function table(rows: readonly (readonly (string | number | null)[])[]): string {
  const cells = rows.map((row) => row.map((cell) => oneLine(String(cell ?? ''))));
  const widths = (cells[0] ?? []).map((_, i) =>
    cells.reduce((most, row) => Math.max(most, row[i]?.length ?? 0), 0),
  );
  return cells
    .map((row) =>
      row
        .map((cell, i) => cell.padEnd(widths[i] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** What came of a timer's latest firing, or of a hook's latest request. */
export function lastResult(last: HookView['last']): string {
  if (!last) return 'none yet';
  return `${last.at} ${last.status}${last.error === null ? '' : `  (${last.error})`}`;
}

/** Prints `value` for a script, or its description for a person. */
export function print({ json }: OutputOptions, value: unknown, describe: () => string): void {
  console.log(json ? JSON.stringify(value, null, 2) : describe());
}

export function printWarnings(warnings: unknown, locate?: Locate): void {
  for (const issue of asArray(warnings) as Issue[])
    console.error(`  Warning: ${describeIssue(locate?.(issue) ?? issue)}`);
}

export function manifestText(manifest: unknown): string {
  return stringify(manifest, { lineWidth: 0 });
}
