// What a manifest is allowed to say, though its author is unlikely to mean it.
import { serverOf } from '../../model/identifiers.ts';
import type { JsonObject } from '../../support/json.ts';
import { abbreviate } from '../../support/text.ts';
import type { Report } from '../../support/validate.ts';
import type { Bot } from './bot.ts';

const LONGEST_LIST = 300;

export function warnOfSigilInNames({ manifest: { sigil, commands } }: Bot, warn: Report): void {
  const check = (word: string | undefined, ...path: PropertyKey[]): void => {
    // A sigil of letters may well start a name, as `b` does in `ban`.
    const mark = [sigil, '!'].find((one) => word?.startsWith(one) && /[^\p{L}\p{N}]$/u.test(one));
    const bare = mark && word?.slice(mark.length);
    if (bare)
      warn(
        ['commands', ...path],
        `people would have to type ${sigil}${word}, as the sigil comes before it; write ${bare} for ${sigil}${bare}`,
      );
  };
  for (const [i, { name, syntax, aliases }] of commands.entries()) {
    check(name, i, 'name');
    check(syntax?.trim().split(/\s/, 1)[0], i, 'syntax');
    aliases.forEach((alias, j) => check(alias, i, 'aliases', j));
  }
}

/**
 * Who declared a command is not stored. It may have been the backend if the bot's token can do that, or if the new
 * manifest does not speak of commands at all.
 */
export function warnOfLostDeclarations(old: Bot, next: Bot, given: JsonObject, warn: Report): void {
  const namesIn = ({ commands, listeners }: Bot): Record<'commands' | 'listeners', string[]> => ({
    commands: [...commands.byKey.keys()],
    listeners: listeners.map(({ name }) => name),
  });
  const [before, after] = [namesIn(old), namesIn(next)];
  for (const key of ['commands', 'listeners'] as const) {
    const kept = new Set(after[key]);
    const lost = before[key].filter((name) => !kept.has(name));
    if (lost.length > 0 && (old.manifest.permissions.includes('commands') || given[key] === undefined))
      warn(
        [key],
        `this removes ${abbreviate(lost.join(', '), LONGEST_LIST)}. If the running backend had declared them, restart it to bring them back`,
      );
  }
}

/** Why a bot that was created under another server name cannot work, if it was. */
export function wrongServer(
  { id, userId }: Pick<Bot, 'id' | 'userId'>,
  serverName: string,
): { readonly cause: string; readonly cure: string } | undefined {
  if (serverOf(userId) === serverName) return undefined;
  return {
    cause: `the bot is ${userId}, as it was created before BOTGATE_SERVER_NAME became ${serverName}`,
    cure: `if ${serverName} is right, run \`botgate bots delete ${id}\` and apply its manifest again. That forgets its config, secret, tokens, hooks and timers`,
  };
}
