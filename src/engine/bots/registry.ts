import { warnOfLostValues } from '../../language/commands/descriptions.ts';
import {
  type Commit,
  mergeChanges,
  type Precondition,
  retryOnConflict,
  type StoredBot,
} from '../../model/changes.ts';
import { serverOf } from '../../model/identifiers.ts';
import { type Job, newJob } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { wakeLanes } from '../../store/jobs.ts';
import { asObject, jsonBytes, type JsonObject } from '../../support/json.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { type Issue, Refusal } from '../../support/refusal.ts';
import type { Keyring } from '../../support/secrets.ts';
import { below, collect, issueAt, validate, withReport } from '../../support/validate.ts';
import { scheduleChanges } from '../timers/setting.ts';
import { type Bot, configureBot, defineBot, needsDevice, originIn } from './bot.ts';
import type { Catalogue } from './catalogue.ts';
import type { Configs } from './configs.ts';
import { type FixedManifest, manifestSchema } from './manifest.ts';
import { unmaskManifest } from './masking.ts';
import { warnOfLostDeclarations, warnOfSigilInNames, wrongServer } from './warnings.ts';
import { generateSecret, openSecrets, rotated, sealSecrets } from './webhook-secrets.ts';

export interface Saved {
  readonly bot: Bot;
  readonly change: 'created' | 'updated' | 'unchanged';
  /** Set only by the save that generated it. */
  readonly generatedSecret?: string;
  /** What was ignored or left out. */
  readonly warnings: readonly Issue[];
}

export interface SaveOptions {
  readonly precondition?: Precondition;
  /** Goes through every check, the update hook included, and writes nothing. */
  readonly isDryRun?: boolean;
  /** The backend itself says what it can do, so what it leaves out is meant to go. */
  readonly isDeclaration?: boolean;
}

const AMEND_TRIES = 20;

function withoutSecret(manifest: JsonObject): JsonObject {
  if (!manifest.webhook) return manifest;
  const { secret, ...webhook } = asObject(manifest.webhook);
  return { ...manifest, webhook };
}

function nextRevision(stored: StoredBot, changes: Partial<StoredBot>): StoredBot {
  return { ...stored, ...changes, revision: stored.revision + 1, updatedAt: new Date().toISOString() };
}

/** Creates, changes and deletes bots. Each change is live on every replica when its method returns. */
export class Registry {
  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly configs: Configs,
    private readonly keyring: Keyring,
    private readonly commit: Commit,
    private readonly naming: { readonly userPrefix: string; readonly serverName: string },
    /** Why a webhook to this URL would be refused, if it would. */
    private readonly addressRefusal: (url: string) => Promise<string | undefined>,
  ) {}

  async save(input: unknown, options: SaveOptions = {}): Promise<Saved> {
    const saved = await this.store(input, options);
    const { bot } = saved;
    // These hold for as long as the manifest does, so they are also given when it has not changed.
    const warnings = [...saved.warnings];
    const warn = collect(warnings);
    warnOfSigilInNames(bot, warn);
    const problem = this.serverProblem(bot);
    if (problem) warn([], problem);
    const refusal = bot.manifest.webhook && (await this.addressRefusal(bot.manifest.webhook.url));
    if (refusal) warn(['webhook', 'url'], `will be refused: ${refusal} Then restart the gateway.`);
    return { ...saved, warnings };
  }

  /** The cause and the cure, if the bot's user is on another server than the gateway. */
  serverProblem(bot: Bot): string | undefined {
    const wrong = wrongServer(bot, this.naming.serverName);
    return wrong && `${wrong.cause}; ${wrong.cure}`;
  }

  private async store(
    input: unknown,
    { precondition, isDryRun, isDeclaration }: SaveOptions,
  ): Promise<Saved> {
    const manifest = validate(manifestSchema, input, 'The manifest');
    if (jsonBytes(input) > LIMITS.manifestBytes) {
      throw Refusal.tooLarge(
        `The manifest is larger than the limit of ${describeBytes(LIMITS.manifestBytes)}.`,
      );
    }
    const { id } = manifest;
    const { db, keyring, catalogue, configs, commit } = this;
    return this.write(id, precondition, async () => {
      const current = this.live(id);
      const oldSecrets = openSecrets(keyring, current?.stored);
      const given = manifest.webhook?.secret;
      const generatedSecret =
        manifest.webhook && !given && oldSecrets.length === 0 ? generateSecret() : undefined;
      const newSecret = given === oldSecrets[0]?.secret ? generatedSecret : (given ?? generatedSecret);
      const now = new Date().toISOString();
      const stored: StoredBot = {
        id,
        userId: this.userIdFor(manifest, current),
        revision: (catalogue.find(id)?.stored.revision ?? 0) + 1,
        manifest: unmaskManifest(withoutSecret(asObject(input)), current),
        secrets: newSecret
          ? sealSecrets(keyring, id, [{ secret: newSecret }])
          : (current?.stored.secrets && keyring.reseal(current.stored.secrets, id)) || null,
        deleted: false,
        createdAt: current?.stored.createdAt ?? now,
        updatedAt: now,
      };
      if (
        current &&
        !newSecret &&
        JSON.stringify(stored.manifest) === JSON.stringify(current.stored.manifest)
      ) {
        return { bot: current, change: 'unchanged', warnings: [] };
      }
      const warnings: Issue[] = [];
      const bare = configureBot(defineBot(stored, collect(warnings)), []);
      warnOfLostValues(bare.commands, below(collect(warnings), 'commands'));
      withReport('The manifest', (report) => bare.schema?.checkItself(below(report, 'config', 'schema')));
      const { changes, notices, bot } = await configs.migrate(current, bare, collect(warnings));
      if (current && !isDeclaration) warnOfLostDeclarations(current, bot, stored.manifest, collect(warnings));
      const change = current ? 'updated' : 'created';
      if (isDryRun) return { bot, change, warnings };
      const jobs: Job[] = (['profile', 'advertise'] as const).map((kind) =>
        newJob(originIn(bot, ''), { kind }),
      );
      if (needsDevice(bot) && !(current && needsDevice(current)))
        jobs.push(newJob(originIn(bot, ''), { kind: 'prepare' }));
      // The user may be in rooms already, or invited to some: after a restored backup, or from before a move to Botgate.
      if (!catalogue.find(id)) jobs.push(newJob(originIn(bot, ''), { kind: 'reconcile' }));
      if (current && (current.manifest.encryption !== manifest.encryption || current.active !== bot.active))
        jobs.push(
          ...catalogue.roomsOf(id).map((roomId) => newJob(originIn(bot, roomId), { kind: 'prepare' })),
        );
      await commit(
        mergeChanges([
          { bots: [stored], configs: changes.configs, jobs },
          notices,
          scheduleChanges(current, bot),
        ]),
      );
      if (current?.active && !bot.active) await wakeLanes(db, id);
      return { bot, change, generatedSecret, warnings };
    });
  }

  /** Replaces some keys of a bot's manifest, and keeps the others as they are at that moment. */
  async amend(id: string, keys: JsonObject): Promise<Saved> {
    const moved = Refusal.conflict('The bot is being changed by others. Try again.');
    for (let tries = 1; ; tries++) {
      const { manifest, revision } = this.catalogue.get(id).stored;
      const precondition: Precondition = (current) => {
        if (current !== revision) throw moved;
      };
      try {
        return await this.save({ ...manifest, ...keys }, { precondition, isDeclaration: true });
      } catch (error) {
        if (error !== moved || tries === AMEND_TRIES) throw error;
      }
    }
  }

  /** Forgets all that the bot has stored or waiting, and leaves every room. Matrix keeps the user for ever. */
  remove(id: string, precondition?: Precondition): Promise<void> {
    return this.write(id, precondition, async () => {
      const bot = this.catalogue.get(id);
      const rooms = this.catalogue.roomsOf(id);
      await this.commit({
        bots: [nextRevision(bot.stored, { manifest: { id }, secrets: null, deleted: true })],
        memberships: rooms.map((roomId) => ({ botId: id, roomId, status: 'left' })),
        jobs: rooms.map((roomId) => newJob(originIn(bot, roomId), { kind: 'leave' })),
      });
      await wakeLanes(this.db, id);
    });
  }

  rotateSecret(id: string, secret: string, overlapMs: number): Promise<void> {
    const { keyring, commit } = this;
    return this.write(id, undefined, () => {
      const { stored } = this.catalogue.get(id);
      const secrets = sealSecrets(keyring, id, rotated(openSecrets(keyring, stored), secret, overlapMs));
      return commit({ bots: [nextRevision(stored, { secrets })] });
    });
  }

  private write<T>(
    id: string,
    precondition: Precondition | undefined,
    attempt: () => Promise<T>,
  ): Promise<T> {
    return retryOnConflict(async () => {
      await this.catalogue.refresh();
      precondition?.(this.live(id)?.stored.revision);
      return attempt();
    });
  }

  private live(id: string): Bot | undefined {
    const bot = this.catalogue.find(id);
    return bot?.stored.deleted ? undefined : bot;
  }

  private userIdFor({ id, localpart }: FixedManifest, current: Bot | undefined): string {
    const { catalogue } = this;
    const { userPrefix, serverName } = this.naming;
    const userId = `@${localpart ?? userPrefix + id}:${serverName}`;
    const refuse = (message: string): Refusal =>
      Refusal.invalid('The manifest is not valid.', [issueAt(['localpart'], message)]);
    if (current) {
      if (localpart === undefined || `@${localpart}:${serverOf(current.userId)}` === current.userId)
        return current.userId;
      throw refuse(
        `cannot change, as the bot is ${current.userId} in its rooms; delete it and create it anew`,
      );
    }
    if (!catalogue.isInNamespace(userId))
      throw refuse(`${userId} is outside the registration's user namespace`);
    const holder = catalogue.findByUserId(userId);
    if (holder && !holder.stored.deleted) throw refuse(`${userId} already belongs to the bot ${holder.id}`);
    return userId;
  }
}
