import { isDeepStrictEqual } from 'node:util';
import {
  carrySecrets,
  leavesOf,
  mask,
  scrub,
  unmask,
  valueAtPointer,
  type Secrets,
} from '../../language/config/secrets.ts';
import { readBase, writeConfig, type Base } from '../../language/config/text.ts';
import { asObject, type JsonObject } from '../../support/json.ts';
import { below, withReport } from '../../support/validate.ts';
import type { Bot } from './bot.ts';

/** The places of `values` that the bot's schema marks as secret, or has done. */
function secretsOf(bot: Bot, values: JsonObject): Secrets {
  const marked = [...new Set([bot.config, values])].flatMap((config) => bot.schema?.secretsIn(config) ?? []);
  return [...new Set([...marked, ...bot.layers.flatMap(({ secrets }) => secrets)])];
}

/** Config values as a reader may see them. `more` are further places to mask. */
export function maskConfig(bot: Bot, values: JsonObject, more: Secrets = []): JsonObject {
  return asObject(mask(values, [...secretsOf(bot, values), ...more]));
}

/** Lets config values that were read be written again. Throws a refusal about `what` if a mask stands for nothing. */
export function unmaskConfig(
  bot: Bot,
  given: JsonObject,
  stored: JsonObject,
  what: string,
  ...path: string[]
): JsonObject {
  return withReport(what, (report) =>
    asObject(unmask(given, stored, maskConfig(bot, stored), below(report, ...path))),
  );
}

/** Where the values that are secret for `old` stand in the layer that `next` has for a room. The bot's own covers the base. */
export function carriedSecrets(old: Bot, next: Bot, roomId: string): Secrets {
  if (old.stored.deleted || !hasSecrets(old)) return [];
  const places = roomId === '' ? [next.config, next.base] : [next.layers.at(-1)?.values];
  return [old.config, old.base ?? {}].flatMap((config) => {
    const secrets = secretsOf(old, config);
    return places.flatMap((values) => carrySecrets(config, secrets, values ?? {}));
  });
}

const secretTexts = new WeakMap<Bot, string[]>();

/** What a backend has said, with the bot's secret config values and `more` masked. */
export function withoutSecrets(bot: Bot, text: string, more: readonly string[] = []): string {
  let values = secretTexts.get(bot);
  if (!values) {
    values = [bot.base ?? {}, ...bot.layers.map((layer) => layer.values)]
      .flatMap((config) =>
        secretsOf(bot, config).flatMap((pointer) => leavesOf(valueAtPointer(config, pointer))),
      )
      .flatMap(([, leaf]) => (typeof leaf === 'string' || typeof leaf === 'number' ? String(leaf) : []));
    secretTexts.set(bot, values);
  }
  return scrub(text, [...values, ...more]);
}

function hasSecrets({ schema, layers }: Bot): boolean {
  return schema !== undefined || layers.some(({ secrets }) => secrets.length > 0);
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

/** The manifest as a reader may see it: a secret value in its base is masked too. */
export function maskManifest(bot: Bot): JsonObject {
  return hasSecrets(bot)
    ? withBase(bot.stored.manifest, (values) => maskConfig(bot, values))
    : bot.stored.manifest;
}

/** Lets a manifest that was read be saved again. */
export function unmaskManifest(manifest: JsonObject, current: Bot | undefined): JsonObject {
  if (!current || !hasSecrets(current)) return manifest;
  // Putting a value back into YAML text may change its quotes, which would pass for an edit.
  if (isDeepStrictEqual(manifest.config, maskManifest(current).config))
    return { ...manifest, config: current.stored.manifest.config };
  return withBase(manifest, (values) =>
    unmaskConfig(current, values, current.base ?? {}, 'The manifest', 'config', 'base'),
  );
}
