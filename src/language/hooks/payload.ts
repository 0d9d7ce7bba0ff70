import type { HookFormat } from '../../model/hook.ts';
import { parseJsonBody } from '../../support/json-body.ts';
import { nestsDeeperThan, parseJson } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';

export interface HookFile {
  readonly name: string;
  readonly mimetype: string;
  readonly bytes: Uint8Array;
}

/** A request to a hook, as plain data that can go to a thread. */
export interface HookBody {
  readonly kind: 'hook';
  readonly format: HookFormat;
  readonly template: string | null;
  readonly contentType: string;
  readonly bytes: Uint8Array;
  /** What the bytes hold, if they are a multipart form. */
  readonly parts?: { readonly fields: Readonly<Record<string, string>>; readonly files: readonly HookFile[] };
}

/** Shell scripts put raw newlines and tabs into JSON's strings, and Mattermost takes that. */
function withControlsEscaped(text: string): string {
  let isInString = false;
  return text.replace(/\\.|["\n\r\t]/g, (found) => {
    if (found === '"') isInString = !isInString;
    return isInString && '\n\r\t'.includes(found) ? JSON.stringify(found).slice(1, -1) : found;
  });
}

function readJson(text: string): unknown {
  let value: unknown;
  try {
    value = parseJson(text);
  } catch {
    value = parseJsonBody(withControlsEscaped(text), 'The body');
  }
  if (nestsDeeperThan(value, LIMITS.jsonLevels))
    throw Refusal.invalid(`The body nests deeper than the limit of ${LIMITS.jsonLevels} levels.`);
  return value;
}

/** JSON if it is that, and else the text: `[prod] backup done` only starts like JSON. */
function readJsonOrText(text: string): unknown {
  try {
    return readJson(text);
  } catch {
    return text;
  }
}

function readForm(fields: Readonly<Record<string, string>>, format: HookFormat): unknown {
  const json = fields.payload_json ?? fields.payload;
  if (json === undefined) return fields;
  if (format !== 'json') return readJson(json);
  const value = readJsonOrText(json);
  return typeof value === 'object' ? value : fields;
}

/** The data in a request. Its content type is only a hint, as `curl -d` calls everything a form. Throws a refusal. */
export function readPayload({ format, contentType, bytes, parts }: HookBody): unknown {
  if (parts) return readForm(parts.fields, format);
  const text = new TextDecoder().decode(bytes);
  const [mediaType = ''] = contentType.toLowerCase().split(';', 1);
  if (mediaType.trim() === 'application/x-www-form-urlencoded' && /^[^\s{"=[][^\s=]*=/.test(text))
    return readForm(Object.fromEntries(new URLSearchParams(text)), format);
  const isMeantAsJson =
    format !== 'json' || mediaType.includes('json') || /^\s*(\[\s*)?\{\s*["']/.test(text.slice(0, 200));
  return isMeantAsJson ? readJson(text) : readJsonOrText(text);
}
