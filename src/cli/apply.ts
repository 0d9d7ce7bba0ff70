import { createTwoFilesPatch } from 'diff';
import type { BotView, SavedBotView } from '../http/responses.ts';
import { readManifests } from '../engine/bots/manifest-files.ts';
import { asObject, asString, type JsonObject } from '../support/json.ts';
import { urlPath } from '../support/paths.ts';
import { explain, Refusal } from '../support/refusal.ts';
import { Api } from './api.ts';
import { manifestText, printWarnings, type OutputOptions } from './output.ts';

export interface ApplyOptions extends OutputOptions {
  readonly dryRun?: boolean;
}

type Applied = SavedBotView & { readonly diff?: string };

/** Both sides are as the API shows them, so no secret is printed. */
async function difference(api: Api, { id, change, manifest }: SavedBotView): Promise<string> {
  const before =
    change === 'created' ? '' : manifestText((await api.call<BotView>('GET', urlPath`/bots/${id}`)).manifest);
  const after = manifestText(manifest);
  if (before === after) return change === 'updated' ? 'Only a secret differs.' : '';
  return createTwoFilesPatch(`${id} (now)`, `${id} (file)`, before, after).replace(/^=+\n/, '').trimEnd();
}

async function applyOne(api: Api, manifest: unknown, { dryRun }: ApplyOptions): Promise<Applied> {
  const id = asString(asObject(manifest).id);
  if (!id)
    throw Refusal.invalid('The manifest is not valid.', [{ path: 'id', message: 'is required, as text' }]);
  const saved = await api.call<SavedBotView>(
    'PUT',
    urlPath`/bots/${id}` + (dryRun ? '?dry_run=true' : ''),
    manifest,
  );
  return dryRun ? { ...saved, diff: await difference(api, saved) } : saved;
}

function report({ id, change, user_id, warnings, webhook_secret, diff }: Applied): void {
  console.log(`${id}: ${diff === undefined ? '' : 'would be '}${change} (${user_id})`);
  if (diff) console.log(diff);
  printWarnings(warnings);
  if (webhook_secret) console.log(`  Its webhook secret, shown only now: ${webhook_secret}`);
}

/** Saves each manifest. One that is refused does not keep the others back, but makes the exit code 1. */
export async function apply(
  paths: readonly string[],
  options: ApplyOptions,
  env: NodeJS.ProcessEnv,
): Promise<void> {
  const api = new Api(env);
  const files = readManifests(paths, env);
  if (files.length === 0) throw Refusal.invalid(`There is no manifest in ${paths.join(', ')}.`);

  const results: JsonObject[] = [];
  try {
    for (const { place, manifest, locate } of files) {
      try {
        const saved = await applyOne(api, manifest, options);
        const applied = { ...saved, warnings: saved.warnings.map(locate) };
        results.push({ file: place, ...applied });
        if (!options.json) report(applied);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        results.push({ file: place, error: error.message, issues: error.issues.map(locate) });
        console.error(explain(error.at(place, locate), '\n  '));
        process.exitCode = 1;
      }
    }
  } finally {
    // A generated secret is shown only once, so it must not be lost to a later failure.
    if (options.json) console.log(JSON.stringify(results, null, 2));
  }
}
