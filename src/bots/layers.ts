import type { Secrets } from '../config/schema.ts';
import { toJson, type JsonObject } from '../support/json.ts';
import type { Keyring } from '../support/secrets.ts';

/** What is stored of one layer of a config. */
export interface LayerContent {
  readonly values: JsonObject;
  /** As the schema was then, so that history stays masked after a key has left the schema. */
  readonly secrets: Secrets;
}

export interface Layer {
  /** 0 if it has never been written. */
  readonly revision: number;
  readonly values: JsonObject;
}

export const EMPTY_LAYER: Layer = { revision: 0, values: {} };

export function sealLayer(keyring: Keyring, botId: string, content: LayerContent): string {
  return keyring.seal(toJson(content), `config ${botId}`);
}

export function openLayer(keyring: Keyring, botId: string, sealed: string): LayerContent {
  return JSON.parse(keyring.open(sealed, `config ${botId}`)) as LayerContent;
}
