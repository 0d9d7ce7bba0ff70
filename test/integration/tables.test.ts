import ts from 'typescript';
import { expect, onTestFinished, test } from 'vitest';
import { prepareDatabase } from '../../src/store/migrate.ts';
import { Site } from '../support/site.ts';

/** Types are gone at run time, so the names are read from the source. */
function describedColumns() {
  const path = new URL('../../src/store/tables.ts', import.meta.url).pathname;
  const source = ts.createSourceFile(path, ts.sys.readFile(path), ts.ScriptTarget.Latest);
  const tables = source.statements.find((statement) => statement.name?.text === 'Tables');
  return tables.members.flatMap((table) =>
    table.type.members.map((column) => `${table.name.text}.${column.name.text}`),
  );
}

test('`Tables` describes every table and column of the migrated schema', async () => {
  const site = new Site();
  onTestFinished(() => site.cleanup.run());
  await site.prepare();
  await prepareDatabase(site.env.BOTGATE_DATABASE_URL, 'fingerprint');
  const columns = await site.sql(`
    select table_name || '.' || column_name as name from information_schema.columns
    where table_schema = current_schema() and table_name not like 'kysely%'`);
  expect(describedColumns().sort()).toEqual(columns.map(({ name }) => name).sort());
});
