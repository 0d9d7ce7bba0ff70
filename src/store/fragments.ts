import { toJson } from '../support/json.ts';
import { prepared, type Statement } from './statement.ts';

/** One part of the commit statement. */
export interface Fragment {
  /** One or more common table expressions. */
  readonly writes?: Statement;
  /** A condition on what they did. If it is false, the whole statement is undone. */
  readonly premise?: Statement;
}

/** A list of objects as the table `r`, passed as one parameter so that the statement's text never varies. */
export function records(rows: readonly unknown[], columns: Statement): Statement {
  return prepared`json_to_recordset(${toJson(rows)}) as r(${columns})`;
}

/** A statement can write a row only once, so of several writes to one the last counts. */
export function lastOfEach<Row>(rows: readonly Row[], keyOf: (row: Row) => string): Row[] {
  return [...new Map(rows.map((row) => [keyOf(row), row])).values()];
}

/** A list as a text array. The driver's own encoding escapes each item by itself, which takes several times as long. */
export function textArray(items: readonly string[]): Statement {
  return prepared`array(select json_array_elements_text(${toJson(items)}))`;
}

/** Whether a key's first two words are these, as a range that an index can serve. `!` comes right after the space. */
export function startsWith(key: Statement, first: Statement, second: Statement): Statement {
  return prepared`${key} >= ${first} || ' ' || ${second} || ' ' and ${key} < ${first} || ' ' || ${second} || '!'`;
}
