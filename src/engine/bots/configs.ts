import { setImmediate as yieldToOthers } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { copyOntoBase, mergeLayers, patchLayer } from '../../language/config/layers.ts';
import { carrySecrets, type Secrets } from '../../language/config/secrets.ts';
import {
  type Changes,
  type Commit,
  type ConfigCause,
  mergeChanges,
  type Precondition,
  retryOnConflict,
} from '../../model/changes.ts';
import { newJob } from '../../model/jobs.ts';
import { jsonBytes, type JsonObject, ownValue } from '../../support/json.ts';
import { KeyedLimit } from '../../support/keyed-limit.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import type { Keyring } from '../../support/secrets.ts';
import { below, type Report, withReport } from '../../support/validate.ts';
import { type Bot, configureBot, originIn } from './bot.ts';
import type { Catalogue } from './catalogue.ts';
import { EMPTY_LAYER, type Layer, type LayerContent, sealLayer } from './config-layers.ts';
import { invoke, newInvocation } from './invocations.ts';
import { carriedSecrets, unmaskConfig } from './masking.ts';

/** Asks the backend to migrate a config. Throws a refusal if it does not. */
export type UpdateHook = (bot: Bot, roomId: string, source: JsonObject) => Promise<JsonObject>;

export interface Edit {
  readonly values: JsonObject;
  /** A patch changes only the keys that it names. */
  readonly isPatch?: boolean;
  readonly cause?: ConfigCause;
  /** Places in `values` that are known to be secret. */
  readonly secrets?: Secrets;
  readonly precondition?: Precondition;
  readonly warn: Report;
}

/** What a `set_config` action asks for. */
export interface ConfigPatch {
  /** Empty for the bot's own layer. */
  readonly roomId: string;
  readonly values: JsonObject;
  /** It answers a `config.changed`. To tell the backend of it could start a loop. */
  readonly isSilent?: boolean;
}

/** New values for some of a bot's layers, by room. */
type Draft = Map<string, JsonObject>;

interface Planned {
  readonly changes: Changes;
  /** The calls of `config.changed`. */
  readonly notices: Changes;
  /** The bot as it will be, outside any room. */
  readonly bot: Bot;
}

/** Changes config layers. Nothing is written unless the bot works with the result in every room. */
export class Configs {
  private readonly writes = new KeyedLimit();

  constructor(
    private readonly catalogue: Catalogue,
    private readonly keyring: Keyring,
    private readonly updateHook: UpdateHook,
    private readonly commit: Commit,
  ) {}

  layer(botId: string, roomId: string): Layer {
    return this.catalogue.layersOf(botId).get(roomId) ?? EMPTY_LAYER;
  }

  /** An operator's edit, which is copied onto the base or goes through the update hook. */
  edit(
    botId: string,
    roomId: string,
    { values, isPatch, cause = 'edit', secrets = [], precondition, warn }: Edit,
  ): Promise<void> {
    return this.write(botId, async (bot) => {
      precondition?.(this.layer(botId, roomId).revision);
      const draft: Draft = new Map();
      const given = unmaskConfig(
        this.catalogue.get(botId, roomId),
        values,
        this.merged(bot, draft, roomId),
        'The config',
      );
      const source = isPatch ? this.patched(bot, draft, roomId, given) : given;
      draft.set(roomId, await this.update(bot, draft, roomId, source, warn));
      const { changes, notices } = await this.plan(bot, draft, cause, { values, secrets });
      return mergeChanges([changes, notices]);
    });
  }

  /** A backend's own changes, together with `others`. As in maubot, they go through no update. */
  apply({ id: botId, stored }: Bot, patches: readonly ConfigPatch[], others: Changes = {}): Promise<void> {
    return this.write(botId, async (bot) => {
      if (bot.stored.createdAt !== stored.createdAt)
        throw Refusal.conflict(`The bot ${botId} has been deleted.`);
      const draft: Draft = new Map();
      for (const { roomId, values } of patches) {
        const target = roomId && this.catalogue.layerRoom(botId, roomId);
        draft.set(target, this.patched(bot, draft, target, values));
      }
      const { changes, notices } = await this.plan(bot, draft, 'action');
      return mergeChanges([changes, patches.some(({ isSilent }) => isSilent) ? {} : notices, others]);
    });
  }

  /** Replaces the value of a top-level key whole or, with null, removes it. The backend is neither asked nor told. */
  store(botId: string, key: string, value: unknown): Promise<void> {
    return this.write(botId, async (bot) => {
      const given = unmaskConfig(bot, { [key]: value }, bot.config, 'The config');
      const values = Object.entries({ ...this.layer(botId, '').values, ...given });
      const layer = Object.fromEntries(values.filter(([name]) => name !== key || value !== null));
      return (await this.plan(bot, new Map([['', layer]]), 'action')).changes;
    });
  }

  /** The writes that bring a bot's layers along to a new manifest. */
  async migrate(old: Bot | undefined, next: Bot, warn: Report): Promise<Planned> {
    const draft: Draft = new Map();
    if (old && !isDeepStrictEqual(old.stored.manifest.config, next.stored.manifest.config)) {
      const rooms = [...this.catalogue.layersOf(old.id).keys()].filter((roomId) => roomId !== '');
      for (const roomId of ['', ...rooms]) {
        // The hook sees the config as it was in force, so a value that was only in the old base is migrated too.
        const { values } = this.layer(old.id, roomId);
        const source = next.manifest.config?.update_hook ? this.merged(old, new Map(), roomId) : values;
        const here = roomId === '' ? below(warn, 'config') : below(warn, 'rooms', roomId, 'config');
        const isIdle = Object.keys(roomId === '' ? source : values).length === 0;
        if (!isIdle) draft.set(roomId, await this.update(next, draft, roomId, source, here, values));
      }
    }
    if (!draft.has('')) draft.set('', this.layer(next.id, '').values);
    return this.plan(next, draft, 'manifest');
  }

  /** This replica's writes to one bot take turns, so only those of other replicas can conflict. */
  private write(botId: string, plan: (bot: Bot) => Promise<Changes>): Promise<void> {
    const { catalogue, commit } = this;
    const attempt = async (): Promise<void> => {
      await catalogue.refresh();
      await commit(await plan(catalogue.get(botId)));
    };
    return this.writes.run(botId, () => retryOnConflict(attempt));
  }

  private stack(bot: Bot, draft: Draft, roomId: string): JsonObject[] {
    return [...new Set(['', roomId])].map((id) => draft.get(id) ?? this.layer(bot.id, id).values);
  }

  private merged(bot: Bot, draft: Draft, roomId: string): JsonObject {
    return mergeLayers(bot.base ?? {}, this.stack(bot, draft, roomId));
  }

  private patched(bot: Bot, draft: Draft, roomId: string, patch: JsonObject): JsonObject {
    const layer = this.stack(bot, draft, roomId).at(-1) ?? {};
    return patchLayer(bot.base ?? {}, this.merged(bot, draft, roomId), layer, patch);
  }

  private async update(
    bot: Bot,
    draft: Draft,
    roomId: string,
    source: JsonObject,
    warn: Report,
    own = source,
  ): Promise<JsonObject> {
    if (!bot.manifest.config?.update_hook) return bot.base ? copyOntoBase(bot.base, source, warn) : source;
    if (roomId === '') return this.updateHook(bot, roomId, source);
    if (Object.keys(own).length === 0) return {};
    // A hook expects a whole config. Of its answer, the room keeps what it had set, and what now differs from the bot's.
    const beneath = this.merged(bot, draft, '');
    const whole = own === source ? mergeLayers(bot.base ?? {}, [beneath, source]) : source;
    const result = Object.entries(await this.updateHook(bot, roomId, whole));
    return Object.fromEntries(
      result.filter(
        ([key, value]) => Object.hasOwn(own, key) || !isDeepStrictEqual(value, ownValue(beneath, key)),
      ),
    );
  }

  /** `source` is where an edit's values come from, if it knows secrets among them. */
  private async plan(bot: Bot, draft: Draft, cause: ConfigCause, source?: LayerContent): Promise<Planned> {
    const { catalogue, keyring } = this;
    // The layers are taken now, as others may write while this waits. The revisions then make the commit conflict.
    const before = new Map([...draft.keys()].map((roomId) => [roomId, this.layer(bot.id, roomId)]));
    const old = new Map([...draft.keys()].map((roomId) => [roomId, catalogue.find(bot.id, roomId)]));
    const changes: Changes[] = [];
    const notices: Changes[] = [];
    let result = bot;
    for (const roomId of new Set([
      ...draft.keys(),
      ...(draft.has('') ? catalogue.layersOf(bot.id).keys() : []),
    ])) {
      const next = this.check(bot, draft, roomId);
      const [values, layer, last] = [draft.get(roomId), before.get(roomId), old.get(roomId)];
      if (values && layer) {
        const marked = bot.schema?.secretsIn(next.config) ?? [];
        const carried = [
          ...(last ? carriedSecrets(last, next, roomId) : []),
          ...(source ? carrySecrets(source.values, source.secrets, values) : []),
        ];
        const secrets = [...new Set([...marked, ...carried])];
        const isUnmasking = carried.some(
          (pointer) => !marked.includes(pointer) && !layer.secrets.includes(pointer),
        );
        if (roomId === '') result = { ...next, layers: [{ values, secrets }] };
        const isWritten = isUnmasking || !isDeepStrictEqual(values, layer.values);
        // The notice for the bot's own layer, which comes first, stands for those of its rooms too.
        if (
          (cause !== 'manifest' || notices.length === 0) &&
          next.active &&
          next.manifest.config?.notify &&
          last?.stored.deleted === false &&
          !isDeepStrictEqual(last.config, next.config)
        ) {
          const data = { revision: layer.revision + Number(isWritten), cause };
          const place = catalogue.currentRoom(bot.id, roomId);
          notices.push(
            invoke(next, newInvocation(next, place, undefined, 'config.changed', data), Date.now()),
          );
        }
        if (isWritten) {
          const sealed = sealLayer(keyring, bot.id, { values, secrets });
          const isNews = !isDeepStrictEqual(last?.manifest.commands, next.manifest.commands);
          changes.push({
            configs: [{ botId: bot.id, roomId, revision: layer.revision + 1, sealed, cause }],
            jobs: isNews
              ? [newJob(originIn(bot, catalogue.currentRoom(bot.id, roomId)), { kind: 'advertise' })]
              : [],
          });
        }
      }
      // A bot may have overrides in thousands of rooms.
      await yieldToOthers();
    }
    return { changes: mergeChanges(changes), notices: mergeChanges(notices), bot: result };
  }

  /** Returns the bot as it would be in the room. */
  private check(bot: Bot, draft: Draft, roomId: string): Bot {
    const what = roomId === '' ? 'The config' : `The config in ${roomId}`;
    const layers = this.stack(bot, draft, roomId);
    if ([bot.base, ...layers].some((layer) => jsonBytes(layer) > LIMITS.configBytes))
      throw Refusal.tooLarge(`${what} is larger than the limit of ${describeBytes(LIMITS.configBytes)}.`);
    withReport(what, (report) => bot.schema?.check(this.merged(bot, draft, roomId), report));
    const contents = layers.map((values) => ({ values, secrets: [] }));
    return configureBot(bot, contents, `With ${what.replace('The', 'this')}, the manifest`);
  }
}
