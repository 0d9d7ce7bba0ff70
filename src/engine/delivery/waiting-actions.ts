import type { PlannedAction } from '../../language/actions/body.ts';
import type { Changes } from '../../model/changes.ts';
import type { ActionsTask, Job } from '../../model/jobs.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Configs } from '../bots/configs.ts';
import { effectsOf } from './action-changes.ts';
import type { Places } from './places.ts';

/** Queues the actions that had to wait for a moderation action, or for their room to be found. */
export class WaitingActions {
  constructor(
    private readonly catalogue: Catalogue,
    private readonly configs: Configs,
    private readonly places: Places,
  ) {}

  async run(bot: Bot, job: Job<ActionsTask>): Promise<Changes> {
    const { roomId: place, task } = job;
    const isChat = place.startsWith('@');
    const roomId = isChat
      ? await this.places.directChat(bot, place)
      : place.startsWith('#')
        ? await this.places.byAlias(bot, place)
        : place;
    const actions = (task.actions as readonly PlannedAction[]).map((action) =>
      (action.room ?? task.home.roomId) === place
        ? { ...action, room: roomId, ...(isChat && action.type === 'prompt' && { who: action.who ?? place }) }
        : action,
    );
    const home = {
      ...job,
      roomId: task.home.roomId === place ? roomId : task.home.roomId,
      trigger: task.home.trigger,
    };
    const atHome = this.catalogue.find(bot.id, home.roomId) ?? bot;
    const { changes, patches } = await effectsOf(this.catalogue, atHome, home, actions, 'An action');
    if (patches.length > 0) await this.configs.apply(bot, patches);
    return changes;
  }
}
