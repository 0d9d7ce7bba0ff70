import { sql, type RawBuilder } from 'kysely';
import { toJson } from '../support/json.ts';

/** One part of the commit statement. */
export interface Fragment {
  /** One or more common table expressions. */
  readonly writes: RawBuilder<unknown>;
  /** A condition on what they did. If it is false, the whole statement is undone. */
  readonly premise?: RawBuilder<unknown>;
}

/** A list of objects as the table `r`, passed as one parameter so that the statement's text never varies. */
export function records(rows: readonly unknown[], columns: string): RawBuilder<unknown> {
  return sql`json_to_recordset(${toJson(rows)}) as r(${sql.raw(columns)})`;
}

/** A statement can write a row only once, so of several writes to one the last counts. */
export function lastOfEach<Row>(rows: readonly Row[], keyOf: (row: Row) => string): Row[] {
  return [...new Map(rows.map((row) => [keyOf(row), row])).values()];
}
