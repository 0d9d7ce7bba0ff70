import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { inFile } from '../../support/files.ts';
import { asObject, isObject } from '../../support/json.ts';
import { locateIn } from '../../support/locate.ts';
import { type Locate, Refusal } from '../../support/refusal.ts';
import { issueAt } from '../../support/validate.ts';
import { decodeText, documentValue, parseYamlDocuments } from '../../support/yaml.ts';

export interface ManifestFile {
  /** The file, and the document's number if it has several. */
  readonly place: string;
  readonly manifest: unknown;
  readonly locate: Locate;
}

function withSecretFrom(env: NodeJS.ProcessEnv, manifest: unknown, locate: Locate): unknown {
  const webhook = asObject(asObject(manifest).webhook);
  const { secret } = webhook;
  if (!isObject(secret) || typeof secret.env !== 'string' || Object.keys(secret).length > 1) return manifest;
  if (!env[secret.env]) {
    const issue = issueAt(['webhook', 'secret'], `the environment variable ${secret.env} is not set`);
    throw Refusal.invalid('The manifest is not valid.', [locate(issue)]);
  }
  return { ...asObject(manifest), webhook: { ...webhook, secret: env[secret.env]?.trim() } };
}

function filesAt(path: string): string[] {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .filter((name) => /^[^.].*\.(ya?ml|json)$/i.test(name))
    .sort()
    .map((name) => join(path, name));
}

/** The manifests in some files and folders, with `{env: NAME}` secrets filled in. */
export function readManifests(paths: readonly string[], env: NodeJS.ProcessEnv): ManifestFile[] {
  const files = paths.flatMap((path) => inFile(path, () => filesAt(path)));
  const found = files.flatMap((file) =>
    inFile(file, () => {
      const text = decodeText(readFileSync(file));
      return parseYamlDocuments(text).map((document, index, all) => {
        const locate = locateIn(text, document);
        return {
          place: all.length > 1 ? `${file} (document ${index + 1})` : file,
          manifest: withSecretFrom(env, documentValue(document), locate),
          locate,
        };
      });
    }),
  );
  const places = new Map<unknown, string>();
  for (const { place, manifest } of found) {
    const { id } = asObject(manifest);
    if (typeof id === 'string' && places.has(id)) {
      throw Refusal.invalid(`The bot ${id} is already declared in ${places.get(id)}.`).at(place);
    }
    places.set(id, place);
  }
  return found;
}
