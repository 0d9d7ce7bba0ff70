import type { StoredBot } from '../../model/changes.ts';
import { Budget } from '../../support/budget.ts';
import type { Logger } from '../../support/log.ts';
import { configureBot, defineBot, type Bot, type Definition } from './bot.ts';
import { EMPTY_LAYER, type Layer } from './config-layers.ts';

/** One bot in the catalogue: its manifest, its config layers, and what they compile to, which is done on first use. */
export class CatalogueEntry {
  /** By room. The bot's own is under the empty ID. */
  readonly layers = new Map<string, Layer>();
  private readonly compiled = new Map<string, Bot>();
  private definition: Definition | undefined;

  constructor(
    public stored: StoredBot,
    private readonly log: Logger,
  ) {}

  setStored(stored: StoredBot): void {
    // A bot that was deleted and created again is another bot.
    if (stored.deleted || stored.createdAt !== this.stored.createdAt) this.layers.clear();
    [this.stored, this.definition] = [stored, undefined];
    this.compiled.clear();
  }

  setLayer(roomId: string, layer: Layer): void {
    this.layers.set(roomId, layer);
    if (roomId === '') this.compiled.clear();
    else this.compiled.delete(roomId);
  }

  layer(roomId: string): Layer {
    return this.layers.get(roomId) ?? EMPTY_LAYER;
  }

  bot(room = ''): Bot {
    const roomId = this.layers.has(room) ? room : '';
    let bot = this.compiled.get(roomId);
    if (!bot) this.compiled.set(roomId, (bot = Budget.without(() => this.compile(roomId))));
    return bot;
  }

  private compile(roomId: string): Bot {
    const { stored } = this;
    try {
      const own = this.layer('');
      if (roomId !== '') return configureBot(this.bot(), [own, this.layer(roomId)]);
      return (this.definition = configureBot(this.definition ?? defineBot(stored), [own]));
    } catch (error) {
      // A newer release may have saved keys that this one does not know. That must not stop the other bots.
      this.log.error(
        { bot: stored.id, room: roomId || undefined, err: error },
        'cannot run this stored manifest; the bot is off',
      );
      return {
        ...configureBot(defineBot({ ...stored, manifest: { id: stored.id, enabled: false } }), []),
        stored,
      };
    }
  }
}
