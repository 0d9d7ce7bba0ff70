import { isDeepStrictEqual } from 'node:util';
import { mask, unmask, type Secrets } from '../config/schema.ts';
import { readBase, writeConfig, type Base } from '../config/text.ts';
import { asObject, type JsonObject } from '../support/json.ts';
import type { Bot } from './bot.ts';

/** Config values as a reader may see them. `more` are further places to mask. */
export function maskConfig(bot: Bot, values: JsonObject, more: Secrets = []): JsonObject {
  const secrets = [bot.config, values].flatMap((config) => bot.schema?.secretsIn(config) ?? []);
  return asObject(mask(values, [...secrets, ...more]));
}

function withBase(manifest: JsonObject, change: (values: JsonObject) => JsonObject): JsonObject {
  const config = asObject(manifest.config);
  const base = config.base as Base | undefined;
  const values = readBase(base ?? {}, () => undefined);
  const changed = change(values);
  if (isDeepStrictEqual(changed, values)) return manifest;
  return {
    ...manifest,
    config: { ...config, base: typeof base === 'string' ? writeConfig(base, changed) : changed },
  };
}

/** The manifest as a reader may see it: a writeOnly value in its base is masked too. */
export function maskManifest(bot: Bot): JsonObject {
  return bot.schema
    ? withBase(bot.stored.manifest, (values) => maskConfig(bot, values))
    : bot.stored.manifest;
}

/** Lets a manifest that was read be saved again. */
export function unmaskManifest(manifest: JsonObject, current: Bot | undefined): JsonObject {
  if (!current?.schema) return manifest;
  // Putting a value back into YAML text may change its quotes, which would pass for an edit.
  if (isDeepStrictEqual(manifest.config, maskManifest(current).config))
    return { ...manifest, config: current.stored.manifest.config };
  return withBase(manifest, (values) => asObject(unmask(values, current.base)));
}
