import { sql, type QueryResult, type RawBuilder } from 'kysely';
import { toJson } from '../support/json.ts';

/** A piece of a statement. */
export type Sql = RawBuilder<unknown>;

/** One part of the commit statement. */
export interface Fragment {
  /** One or more common table expressions. */
  readonly writes?: Sql;
  /** A condition on what they did. If it is false, the whole statement is undone. */
  readonly premise?: Sql;
}

/** A list of objects as the table `r`, passed as one parameter so that the statement's text never varies. */
export function records(rows: readonly unknown[], columns: Sql): Sql {
  return sql`json_to_recordset(${toJson(rows)}) as r(${columns})`;
}

/** A statement can write a row only once, so of several writes to one the last counts. */
export function lastOfEach<Row>(rows: readonly Row[], keyOf: (row: Row) => string): Row[] {
  return [...new Map(rows.map((row) => [keyOf(row), row])).values()];
}

/** A list as a text array. The driver's own encoding escapes each item by itself, which takes several times as long. */
export function textArray(items: readonly string[]): Sql {
  return sql`array(select json_array_elements_text(${toJson(items)}))`;
}

/** Whether a key's first two words are these, as a range that an index can serve. `!` comes right after the space. */
export function startsWith(key: Sql, first: Sql, second: Sql): Sql {
  return sql`${key} >= ${first} || ' ' || ${second} || ' ' and ${key} < ${first} || ' ' || ${second} || '!'`;
}

/** The result of a statement that always yields one row. */
export async function onlyRow<Row>(result: Promise<QueryResult<Row>>): Promise<Row> {
  return (await result).rows[0] as Row;
}
