import {
  hasAt,
  type Input,
  nextToken,
  readWord,
  skipSalutation,
  skipSpace,
  type Token,
  tokenAt,
} from '../../language/commands/tokenizer.ts';
import { groupBy } from '../../support/collections.ts';
import { type Bot, hasOwnListeners } from '../bots/bot.ts';

/** The bots that a text may be for, and where their part of it begins. A sigil may still stand there. */
export interface Addressees {
  readonly bots: readonly Bot[];
  readonly start: number;
  readonly addressed: boolean;
}

const MOST_NAME_WORDS = 8;

function normalName(name: string): string {
  return name
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .replace(/ ?[:,]?$/, '');
}

function namesOf({ id, userId, manifest }: Bot): string[] {
  const names = [id, userId.slice(1, userId.indexOf(':')), manifest.display_name?.trim() ?? id];
  return [userId, ...names.flatMap((name) => [name, `@${name}`, manifest.sigil + name])].map(normalName);
}

/** Finds a message's bots by lookup, so the work does not grow with the number of bots in the room. */
export class RoomIndex {
  private static readonly cache = new WeakMap<readonly Bot[], RoomIndex>();

  /** The bots that have commands. */
  readonly bots: readonly Bot[];
  /** The bots that have rules or listeners. */
  readonly withRulesOrListeners: readonly Bot[];
  /** Whether any bot here listens to the gateway's own. */
  readonly hasOwnListeners: boolean;
  readonly eventTypes: ReadonlySet<string>;
  readonly byUserId: ReadonlyMap<string, Bot>;
  private readonly byWord: ReadonlyMap<string, readonly Bot[]>;
  private readonly byName: ReadonlyMap<string, readonly Bot[]>;
  private readonly nameStarts: ReadonlySet<string>;
  private readonly helpWords: ReadonlySet<string>;

  /** The catalogue hands out the same array until the room's bots change. */
  static of(bots: readonly Bot[]): RoomIndex {
    let index = RoomIndex.cache.get(bots);
    if (!index) RoomIndex.cache.set(bots, (index = new RoomIndex(bots)));
    return index;
  }

  private constructor(all: readonly Bot[]) {
    const bots = (this.bots = all.filter(({ commands }) => commands.all.length > 0));
    this.withRulesOrListeners = all.filter(
      ({ rules, listeners }) => rules !== undefined || listeners.length > 0,
    );
    this.hasOwnListeners = all.some(hasOwnListeners);
    const sigilOf = (bot: Bot): string => bot.manifest.sigil.toLowerCase();
    const eventTypes = bots.flatMap(({ commands }) =>
      [...commands.byKey.values()].map(({ eventType }) => eventType),
    );
    this.eventTypes = new Set(bots.length > 0 ? ['m.room.message', ...eventTypes] : []);
    this.byUserId = new Map(bots.map((bot) => [bot.userId, bot]));
    this.byWord = groupBy(bots, (bot) => [...bot.commands.byWord.keys()].map((word) => sigilOf(bot) + word));
    this.byName = groupBy(bots, namesOf);
    this.nameStarts = new Set([...this.byName.keys()].map((name) => normalName(name.split(' ', 1).join(''))));
    this.helpWords = new Set(['!', ...bots.map(sigilOf)].map((sigil) => `${sigil}help`));
  }

  /** The ways to read a text, the likeliest first. */
  audiences(input: Input, mentions: readonly string[]): Addressees[] {
    const first = tokenAt(input, 0);
    const one = (userId: string, start: number): Addressees[] => {
      const bot = this.byUserId.get(userId);
      return bot ? [{ bots: [bot], start, addressed: true }] : [];
    };
    const pill = input.pills.get(0);
    const start = pill && skipSalutation(input.text, pill.end);
    // A pill that runs on into a word, as in "Ops's", addresses nobody.
    if (pill && start !== undefined && (first.link || start > pill.end)) return one(pill.value, start);
    if (first.link) return one(first.value, skipSalutation(input.text, first.end));
    if (first.quoted) return [];
    const { word, address } = readWord(first);
    if (address) {
      return one(address, 0).filter(
        ({ bots }) => hasAt(word, 0, bots[0]?.manifest.sigil ?? '') || word === '!help',
      );
    }
    const owners = this.byWord.get(word);
    const named = this.nameStarts.has(normalName(word)) ? this.byLeadingName(input, first, mentions) : [];
    return owners ? [{ bots: owners, start: 0, addressed: false }, ...named] : named;
  }

  /** Where the topic begins, if the text at `start` asks for help. */
  helpAt(input: Input, start: number, addressed: boolean): number | undefined {
    const token = tokenAt(input, start);
    const { word, address } = readWord(token);
    if (token.quoted || (address && !addressed)) return undefined;
    return this.helpWords.has(word) || (addressed && (word === 'help' || word === ''))
      ? token.end
      : undefined;
  }

  /** "Ops is down" is talk about a bot. A name addresses it only with some further sign. */
  private byLeadingName(input: Input, first: Token, mentions: readonly string[]): Addressees[] {
    const { text } = input;
    const found: Addressees[] = [];
    let token: Token | undefined = first;
    for (let count = 0; token && count < MOST_NAME_WORDS; count++, token = nextToken(input, token.end)) {
      const typed = text.slice(0, token.end);
      const start = skipSpace(text, token.end);
      const bots = this.byName
        .get(normalName(typed))
        ?.filter(
          ({ userId, manifest: { sigil } }) =>
            /^@|[:,]$/.test(typed) ||
            hasAt(text, 0, sigil) ||
            hasAt(text, start, sigil) ||
            mentions.includes(userId),
        );
      if (bots?.length) found.unshift({ bots, start, addressed: true });
    }
    return found;
  }
}
