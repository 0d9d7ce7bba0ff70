import { readManifests } from '../bots/files.ts';
import { asObject, asString } from '../support/json.ts';
import { explain, Refusal } from '../support/refusal.ts';
import { Api, printWarnings } from './api.ts';

/** Saves each manifest. One that is refused does not keep the others back, but makes the exit code 1. */
export async function apply(paths: readonly string[], env: NodeJS.ProcessEnv): Promise<void> {
  const api = new Api(env);
  const files = readManifests(paths, env);
  if (files.length === 0) throw Refusal.invalid(`There is no manifest in ${paths.join(', ')}.`);

  for (const { place, manifest } of files) {
    try {
      const id = asString(asObject(manifest).id);
      if (!id)
        throw Refusal.invalid('The manifest is not valid.', [
          { path: 'id', message: 'is required, as text' },
        ]);
      const saved = await api.call('PUT', `/bots/${encodeURIComponent(id)}`, manifest);
      console.log(`${id}: ${String(saved.change)} (${String(saved.user_id)})`);
      printWarnings(saved.warnings);
      const secret = asString(saved.webhook_secret);
      if (secret) console.log(`  Its webhook secret, shown only now: ${secret}`);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      console.error(explain(error.at(place), '\n  '));
      process.exitCode = 1;
    }
  }
}
