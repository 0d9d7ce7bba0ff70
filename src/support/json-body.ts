import { parseJson } from './json.ts';
import { explain, Refusal } from './refusal.ts';

export function parseJsonBody(text: string, what: string): unknown {
  try {
    return parseJson(text);
  } catch (error) {
    // V8 quotes the text around the fault, which may be a secret. Only the position is passed on.
    const position = / at position \d+/.exec(explain(error))?.[0] ?? '';
    throw new Refusal(400, 'M_NOT_JSON', `${what} is not valid JSON${position}.`);
  }
}
