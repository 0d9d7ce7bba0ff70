import type { RoomEvent } from '../model/event.ts';
import { PatternFailed } from '../patterns/pattern.ts';
import type { JsonObject } from '../support/json.ts';
import type { Rule, Rules } from './compile.ts';
import { TemplateFailed } from './template.ts';

/** What came of one rule. */
export type Trial = { readonly rule: string } & (
  | { readonly kind: 'response'; readonly type: string; readonly content: JsonObject }
  | { readonly kind: 'held-back' }
  | { readonly kind: 'missed' | 'failed'; readonly reason: string }
);

export interface Message {
  readonly event: RoomEvent;
  readonly body: string;
  /** Whether antispam lets a response through. If not, no template is run. */
  mayRespond(): boolean;
}

function capturesFor({ matches }: Rule, body: string): Map<string, string | null> | undefined {
  for (const pattern of matches) {
    const match = pattern.find(body);
    if (!match) continue;
    const named = [...pattern.tree.groupNames].map(
      ([name, number]) => [name, match[number] ?? null] as const,
    );
    return new Map([...match.map((text, number) => [String(number), text] as const), ...named]);
  }
  return undefined;
}

function attempt(rule: Rule, message: Message): Trial {
  const { name, rooms, notRooms, template } = rule;
  const { event, body } = message;
  const missed = (reason: string): Trial => ({ rule: name, kind: 'missed', reason });
  if (notRooms.includes(event.room_id) || (rooms.length > 0 && !rooms.includes(event.room_id)))
    return missed('it is not for this room');
  try {
    const captures = capturesFor(rule, body);
    if (!captures) return missed('no pattern matches');
    if (rule.notMatches.some((pattern) => pattern.find(body))) return missed('not_matches cancels it');
    if (!message.mayRespond()) return { rule: name, kind: 'held-back' };
    return { rule: name, kind: 'response', type: template.type, content: template.render(event, captures) };
  } catch (error) {
    if (!(error instanceof PatternFailed || error instanceof TemplateFailed)) throw error;
    return {
      rule: name,
      kind: 'failed',
      reason: `${error instanceof PatternFailed ? 'a pattern' : 'its template failed:'} ${error.message}`,
    };
  }
}

/** Tries the rules in order, up to the first match that does not continue. `thorough` also tries those that cannot match. */
export function tryRules(rules: Rules, message: Message, thorough: boolean): Trial[] {
  const trials: Trial[] = [];
  for (const rule of thorough ? rules.all : rules.prefilter.candidates(message.body)) {
    const trial = attempt(rule, message);
    trials.push(trial);
    if (trial.kind === 'held-back' || (trial.kind === 'response' && !rule.continues)) break;
  }
  return trials;
}
