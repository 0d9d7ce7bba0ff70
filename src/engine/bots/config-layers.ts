import type { Secrets } from '../../language/config/secrets.ts';
import { toJson, type JsonObject } from '../../support/json.ts';
import type { Keyring } from '../../support/secrets.ts';

/** What is stored of one layer of a config. */
export interface LayerContent {
  readonly values: JsonObject;
  /** As they were known then, so that a value stays masked after its key has left the schema. */
  readonly secrets: Secrets;
}

export interface Layer extends LayerContent {
  /** 0 if it has never been written. */
  readonly revision: number;
}

export const EMPTY_LAYER: Layer = { revision: 0, values: {}, secrets: [] };

export function sealLayer(keyring: Keyring, botId: string, content: LayerContent): string {
  return keyring.seal(toJson(content), `config ${botId}`);
}

export function openLayer(keyring: Keyring, botId: string, sealed: string): LayerContent {
  return JSON.parse(keyring.open(sealed, `config ${botId}`)) as LayerContent;
}
