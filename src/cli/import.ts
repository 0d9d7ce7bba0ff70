import { readFileSync } from 'node:fs';
import { parse } from 'node:path';
import { Document, isMap, isScalar } from 'yaml';
import { botIdSchema } from '../engine/bots/manifest.ts';
import { compileRules, losesOrder } from '../language/rules/compile.ts';
import { reactSchema } from '../language/rules/schema.ts';
import { inFile } from '../support/files.ts';
import { locateIn } from '../support/locate.ts';
import { Refusal, type Issue } from '../support/refusal.ts';
import { collect, validate, withReport } from '../support/validate.ts';
import { decodeText, documentValue, parseYamlDocuments } from '../support/yaml.ts';
import { printWarnings } from './output.ts';

const WHAT = 'The reactbot config';

/** Returns the warnings. It renames the rules that would lose their order. */
function prepare(config: Document): Issue[] {
  const rules = config.get('rules');
  for (const { key } of isMap(rules) ? rules.items : []) {
    if (isScalar(key) && losesOrder(String(key.value))) key.value = `rule-${String(key.value)}`;
  }
  const checked = validate(reactSchema, documentValue(config), WHAT);
  const warnings: Issue[] = [];
  if (Object.keys(checked.rules).length === 0) throw Refusal.invalid(`${WHAT} has no rules.`);
  withReport(WHAT, (report) => compileRules(checked, report, collect(warnings)));
  return warnings;
}

function readConfig(file: string): Document {
  const text = inFile(file, () => decodeText(readFileSync(file)));
  const [config, ...more] = inFile(file, () => parseYamlDocuments(text));
  if (!config || more.length > 0)
    throw Refusal.invalid(`${WHAT} must be exactly one YAML document.`).at(file);
  const locate = locateIn(text, config);
  printWarnings(
    inFile(file, () => prepare(config), locate),
    locate,
  );
  return config;
}

/** Prints a manifest around a reactbot config, whose comments and anchors are kept. */
export function importReactbot(file: string, options: { readonly id?: string }): void {
  const name = parse(file)
    .name.toLowerCase()
    .replace(/[^a-z0-9._-]+/g, '-')
    .replace(/^[._-]+/, '');
  const id = validate(botIdSchema, options.id ?? (name || 'reactbot'), '--id');
  const config = readConfig(file);
  const manifest = new Document({ id, react: config.contents }, { merge: true });
  manifest.commentBefore = config.commentBefore;
  process.stdout.write(manifest.toString({ lineWidth: 0 }));
}
