import { checkLater } from '../../language/actions/plan.ts';
import type { Commands } from '../../language/commands/command.ts';
import { compileCommands } from '../../language/commands/compile.ts';
import { mergeLayers } from '../../language/config/layers.ts';
import { hasReferences, resolveReferences } from '../../language/config/references.ts';
import { ConfigSchema } from '../../language/config/schema.ts';
import { readBase } from '../../language/config/text.ts';
import { compileRules, type Rules } from '../../language/rules/compile.ts';
import { compileListeners, type Listener } from '../../language/rules/listeners.ts';
import type { Profile } from '../../matrix/client.ts';
import type { StoredBot } from '../../model/changes.ts';
import { serverOf } from '../../model/identifiers.ts';
import type { Origin } from '../../model/jobs.ts';
import { matchesAnyGlob } from '../../support/glob.ts';
import type { JsonObject } from '../../support/json.ts';
import { below, type Report, validate, withReport } from '../../support/validate.ts';
import type { LayerContent } from './config-layers.ts';
import { type FixedManifest, type Manifest, manifestSchema, resolvedManifestSchema } from './manifest.ts';
import { requireTimerPermissions } from './permissions.ts';

/** What follows from a stored manifest, whatever the config. */
export interface Definition {
  readonly stored: StoredBot;
  /** Undefined if the manifest has none, and so takes any key. */
  readonly base?: JsonObject;
  readonly schema?: ConfigSchema;
  readonly rules?: Rules;
  readonly hasReferences: boolean;
}

/** A bot with one config, checked and ready to run. In a room with an override it is another such object. */
export interface Bot extends Definition {
  readonly id: string;
  readonly userId: string;
  /** Neither disabled nor deleted. */
  readonly active: boolean;
  readonly config: JsonObject;
  /** What is laid over the base to make it. */
  readonly layers: readonly LayerContent[];
  readonly manifest: Manifest;
  readonly commands: Commands;
  readonly listeners: readonly Listener[];
}

function checkSchedules(manifest: FixedManifest, report: Report): void {
  const { id, schedules, webhook } = manifest;
  for (const [index, { name, room, actions }] of schedules.entries()) {
    const here = below(report, 'schedules', index);
    if (schedules.findIndex((other) => other.name === name) < index) here(['name'], 'is used twice');
    if (!actions && !webhook) here(['actions'], 'is required, as the bot has no webhook to call');
    checkLater(actions, room, undefined, here);
    requireTimerPermissions({ id, manifest }, actions, room, `schedules[${index}]`);
  }
}

export function defineBot(stored: StoredBot, warn: Report = () => undefined): Definition {
  const manifest = validate(manifestSchema, stored.manifest, 'The manifest');
  const { config, react, webhook } = manifest;
  return withReport('The manifest', (report) => {
    for (const key of ['update_hook', 'notify'] as const)
      if (config?.[key] && !webhook) report(['webhook'], `is required for config.${key}`);
    checkSchedules(manifest, report);
    return {
      stored,
      base: config?.base === undefined ? undefined : readBase(config.base, below(report, 'config', 'base')),
      schema: config?.schema && new ConfigSchema(config.schema),
      rules: react && compileRules(react, below(report, 'react'), below(warn, 'react')),
      hasReferences: hasReferences(stored.manifest),
    };
  });
}

/** Throws a refusal about `what` if the manifest's references make no sense with these config layers. */
export function configureBot(
  definition: Definition | Bot,
  layers: readonly LayerContent[],
  what = 'The manifest',
): Bot {
  const { stored, base = {} } = definition;
  const config = mergeLayers(
    base,
    layers.map(({ values }) => values),
  );
  if ('manifest' in definition && !definition.hasReferences) return { ...definition, config, layers };
  const resolved = withReport(what, (report) => resolveReferences(stored.manifest, config, base, report));
  const manifest = validate(resolvedManifestSchema, resolved, what);
  return withReport(what, (report) => {
    const needsBackend = manifest.commands.length + manifest.listeners.length > 0;
    if (needsBackend && !manifest.webhook) report(['webhook'], 'is required for commands and listeners');
    return {
      ...definition,
      id: stored.id,
      userId: stored.userId,
      active: manifest.enabled && !stored.deleted,
      config,
      layers,
      manifest,
      commands: compileCommands(manifest.commands, below(report, 'commands')),
      listeners: compileListeners(manifest.listeners, below(report, 'listeners')),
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

/** Some clients start an encrypted chat only with a user who has a device, so a bot has its own from the start. */
export function needsDevice({ active, manifest }: Bot): boolean {
  return active && manifest.encryption;
}

export function hasOwnListeners({ listeners }: Bot): boolean {
  return listeners.some(({ own }) => own);
}
