import type { PlannedAction } from '../../language/actions/body.ts';
import type { Changes } from '../../model/changes.ts';
import { faultOf } from '../../model/failure.ts';
import type { ActionsTask, Job, TimerTask } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { toJson } from '../../support/json.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Configs } from '../bots/configs.ts';
import { callForTimer } from '../timers/firing.ts';
import { effectsOf, isInRoom } from './action-changes.ts';
import type { BodyPlanner } from './body-planner.ts';
import type { Places } from './places.ts';

/** Queues the actions that had to wait for a moderation action, for a timer, or for their room to be found. */
export class WaitingActions {
  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly configs: Configs,
    private readonly places: Places,
    private readonly planner: BodyPlanner,
  ) {}

  async run(bot: Bot, job: Job<ActionsTask>): Promise<Changes> {
    const { roomId: place, task } = job;
    const isChat = place.startsWith('@');
    const roomId = await this.roomFor(bot, place);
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
    const { changes, patches } = await effectsOf(this.db, this.catalogue, atHome, home, actions, 'An action');
    if (patches.length > 0) await this.configs.apply(bot, patches);
    return changes;
  }

  async runTimer(bot: Bot, job: Job<TimerTask>): Promise<Changes> {
    const { roomId, trigger, task } = job;
    if (task.actions) {
      const bytes = Buffer.from(toJson({ actions: task.actions }));
      const { actions } = await this.planner.plan(bot.id, { kind: 'callback', bytes, roomId, trigger });
      return this.run(bot, { ...job, task: { kind: 'actions', actions, home: { roomId, trigger } } });
    }
    try {
      return callForTimer(bot, { ...task.invocation, roomId: await this.roomFor(bot, roomId) }, job.asked);
    } catch (error) {
      if (faultOf(error) !== 'own') throw error;
      return { invocations: [{ ...task.invocation, status: 'failed', error: explain(error) }] };
    }
  }

  private async roomFor(bot: Bot, place: string): Promise<string> {
    if (place.startsWith('@')) return this.places.directChat(bot, place);
    const roomId = place.startsWith('#') ? await this.places.byAlias(bot, place) : place;
    if (isInRoom(this.catalogue, bot.id, roomId)) return roomId;
    throw Refusal.forbidden(`The bot ${bot.id} is not in ${place}. Invite ${bot.userId} there first.`);
  }
}
