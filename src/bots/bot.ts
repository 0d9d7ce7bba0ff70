import type { Commands } from '../commands/command.ts';
import { compileCommands } from '../commands/compile.ts';
import type { StoredBot } from '../model/changes.ts';
import { serverOf } from '../model/identifiers.ts';
import type { Origin } from '../model/jobs.ts';
import type { Profile } from '../matrix/client.ts';
import { matchesAnyGlob } from '../support/glob.ts';
import { below, validate, withReport } from '../support/validate.ts';
import { manifestSchema, type Manifest } from './manifest.ts';

/** A stored bot, checked and ready to run. */
export interface Bot {
  readonly id: string;
  readonly userId: string;
  /** Neither disabled nor deleted. */
  readonly active: boolean;
  readonly stored: StoredBot;
  readonly manifest: Manifest;
  readonly commands: Commands;
}

export function compileBot(stored: StoredBot): Bot {
  const manifest = validate(manifestSchema, stored.manifest, 'The manifest');
  return withReport('The manifest', (report) => {
    if (manifest.commands.length > 0 && !manifest.webhook) report(['webhook'], 'is required to run commands');
    return {
      id: stored.id,
      userId: stored.userId,
      active: manifest.enabled && !stored.deleted,
      stored,
      manifest,
      commands: compileCommands(manifest.commands, below(report, 'commands')),
    };
  });
}

export function ignores(bot: Bot, sender: string): boolean {
  return matchesAnyGlob(bot.manifest.ignore, sender);
}

export function acceptsInviteFrom(bot: Bot, sender: string): boolean {
  const allow = bot.manifest.invites?.allow;
  return bot.active && (allow ? matchesAnyGlob(allow, sender) : serverOf(sender) === serverOf(bot.userId));
}

export function profileOf({ id, manifest }: Bot): Profile {
  return { displayName: manifest.display_name ?? id, avatarUrl: manifest.avatar_url };
}

export function originIn(bot: Pick<Bot, 'id' | 'userId'>, roomId: string): Origin {
  return { botId: bot.id, userId: bot.userId, roomId };
}
