import type { RoomEvent } from '../../model/event.ts';
import { PatternFailed, type Match, type Pattern } from '../patterns/pattern.ts';
import type { JsonObject } from '../../support/json.ts';
import { emojiSpellings } from '../../support/text.ts';
import type { Rule, Rules } from './compile.ts';
import { TemplateFailed } from './template.ts';

/** What came of one rule. */
export type RuleResult = { readonly rule: string } & (
  | { readonly kind: 'response'; readonly type: string; readonly content: JsonObject }
  | { readonly kind: 'held-back' }
  | { readonly kind: 'missed' | 'failed'; readonly reason: string }
);

export interface Message {
  readonly event: RoomEvent;
  readonly body: string;
  /** The rooms that the event's own has replaced. */
  readonly formerRoomIds?: readonly string[];
  /** Whether antispam lets a response through. If not, no template is run. */
  mayRespond(): boolean;
}

function search(pattern: Pattern, spellings: readonly string[]): Match | undefined {
  return spellings.reduce<Match | undefined>((found, text) => found ?? pattern.find(text), undefined);
}

function capturesFor(
  { matches }: Rule,
  spellings: readonly string[],
): Map<string, string | null> | undefined {
  for (const pattern of matches) {
    const match = search(pattern, spellings);
    if (!match) continue;
    const named = [...pattern.tree.groupNames].map(
      ([name, number]) => [name, match[number] ?? null] as const,
    );
    return new Map([...match.map((text, number) => [String(number), text] as const), ...named]);
  }
  return undefined;
}

function attempt(rule: Rule, message: Message, spellings: readonly string[]): RuleResult {
  const { name, rooms, notRooms, template } = rule;
  const { event, formerRoomIds = [] } = message;
  const isHere = (id: string): boolean => id === event.room_id || formerRoomIds.includes(id);
  const missed = (reason: string): RuleResult => ({ rule: name, kind: 'missed', reason });
  if (notRooms.some(isHere) || (rooms.length > 0 && !rooms.some(isHere)))
    return missed('it is not for this room');
  try {
    const captures = capturesFor(rule, spellings);
    if (!captures) return missed('no pattern matches');
    if (rule.notMatches.some((pattern) => search(pattern, spellings)))
      return missed('not_matches cancels it');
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
export function tryRules(rules: Rules, message: Message, thorough: boolean): RuleResult[] {
  const trials: RuleResult[] = [];
  const spellings = emojiSpellings(message.body);
  for (const rule of thorough ? rules.all : rules.prefilter.candidates(spellings.join('\n'))) {
    const trial = attempt(rule, message, spellings);
    trials.push(trial);
    if (trial.kind === 'held-back' || (trial.kind === 'response' && !rule.continues)) break;
  }
  return trials;
}
