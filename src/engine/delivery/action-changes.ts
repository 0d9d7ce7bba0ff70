import type { PlannedAction } from '../../language/actions/body.ts';
import { type Changes, mergeChanges } from '../../model/changes.ts';
import type { InvocationType } from '../../model/invocation.ts';
import { isModeration, type Job, movedTo, newJob, type Origin } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { Budget } from '../../support/budget.ts';
import { Refusal } from '../../support/refusal.ts';
import { below, type Report, withReport } from '../../support/validate.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { ConfigPatch } from '../bots/configs.ts';
import { requireActionPermission, requirePermission, requireTimerPermissions } from '../bots/permissions.ts';
import { planPrompt } from '../prompts/open.ts';
import { checkTimerLimits, timerFor } from '../timers/setting.ts';

/** What some actions call for. The patches are apart, as a config has a commit of its own. */
export interface ActionEffects {
  readonly changes: Changes;
  readonly patches: readonly ConfigPatch[];
}

/** Where the answer to an invocation goes. If its room has been replaced, that is the new one, which lacks the trigger. */
export function answerOrigin(catalogue: Catalogue, origin: Origin): Origin {
  return movedTo(origin, catalogue.currentRoom(origin.botId, origin.roomId));
}

/** People see the bot's join before the gateway has done with it. What is sent meanwhile waits behind the join. */
export function isInRoom(catalogue: Catalogue, botId: string, roomId: string): boolean {
  const membership = catalogue.membership(botId, roomId);
  return membership !== undefined && !(membership.status === 'joining' && membership.problem);
}

export function moderates(action: PlannedAction): boolean {
  return 'tasks' in action && action.tasks.some(isModeration);
}

/** The room, alias or user that an action is for. It is empty for one that needs none. */
function placeOf(
  catalogue: Catalogue,
  bot: Bot,
  origin: Origin,
  action: PlannedAction,
  index: number,
  report: Report,
): string {
  const what = `actions[${index}] (${action.type})`;
  requireActionPermission(bot, action.type, what);
  if (action.type === 'set_config' && action.scope === 'bot') return '';
  const place = action.room === undefined ? origin.roomId : catalogue.currentRoom(bot.id, action.room);
  if (place === '') report(['room'], 'is required, as this webhook came from no room');
  else if (place === bot.userId) report(['room'], 'is the bot itself');
  else if (place.startsWith('@')) requirePermission(bot, 'rooms', `${what}, in a direct chat,`);
  else if (place !== origin.roomId) {
    requirePermission(bot, 'rooms', `${what}, in another room,`);
    if (place.startsWith('!') && !isInRoom(catalogue, bot.id, place))
      throw Refusal.forbidden(`${what} is for ${place}, and the bot ${bot.id} is not in that room.`);
  }
  if (action.type === 'schedule') {
    requireTimerPermissions(bot, action.actions, action.room ?? place, `actions[${index}]`);
    if (!action.actions && !bot.manifest.webhook)
      report(['actions'], 'is required, as the bot has no webhook to call');
  }
  return place;
}

interface Placed extends ActionEffects {
  readonly action: PlannedAction;
  readonly place: string;
}

function effectsIn(bot: Bot, origin: Origin, action: PlannedAction, report: Report): ActionEffects {
  if (action.type === 'set_config')
    return { changes: {}, patches: [{ roomId: origin.roomId, values: action.values }] };
  const changes =
    action.type === 'prompt'
      ? planPrompt(bot, origin, action, report)
      : 'tasks' in action
        ? { jobs: action.tasks.map((task) => newJob(origin, task)) }
        : { timers: [timerFor(origin, action)] };
  return { changes, patches: [] };
}

/**
 * What follows a moderation action must not happen unless that succeeds. Jobs in the same lane only have to require
 * it. Anything else waits in that lane to be queued, as actions for an alias or a person do in a lane for that name.
 */
function inOrder(origin: Origin, all: readonly Placed[]): ActionEffects {
  const ready: ActionEffects[] = [];
  const waiting = new Map<string, PlannedAction[]>();
  const wait = (place: string, some: readonly Placed[]): void =>
    void waiting.set(place, [...(waiting.get(place) ?? []), ...some.map(({ action }) => action)]);
  let guard: Job | undefined;
  for (const [index, placed] of all.entries()) {
    const { action, place, changes, patches } = placed;
    const isNamed = /^[#@]/.test(place);
    if (guard ? !('tasks' in action) || place !== guard.roomId : isNamed && moderates(action)) {
      wait(guard?.roomId ?? place, all.slice(index));
      break;
    }
    if (isNamed) wait(place, [placed]);
    else
      ready.push({
        changes: guard ? { jobs: changes.jobs?.map((job) => ({ ...job, requires: guard?.id })) } : changes,
        patches,
      });
    if (moderates(action)) guard = changes.jobs?.[0];
  }
  const home = { roomId: origin.roomId, trigger: origin.trigger };
  const jobs = [...waiting].map(([place, actions]) => ({
    ...newJob(movedTo(origin, place), { kind: 'actions', actions, home }),
    requires: place === guard?.roomId ? guard.id : undefined,
  }));
  return {
    changes: mergeChanges([...ready.map(({ changes }) => changes), { jobs }]),
    patches: ready.flatMap(({ patches }) => patches),
  };
}

/** What a backend's actions call for, or a refusal about `what` if any of them cannot be carried out. */
export async function effectsOf(
  db: Database,
  catalogue: Catalogue,
  bot: Bot,
  origin: Origin,
  actions: readonly PlannedAction[],
  what: string,
): Promise<ActionEffects> {
  const place = (action: PlannedAction, index: number, report: Report): Placed => {
    const roomId = placeOf(catalogue, bot, origin, action, index, report);
    const there = (roomId !== origin.roomId && catalogue.find(bot.id, roomId)) || bot;
    return { action, place: roomId, ...effectsIn(there, movedTo(origin, roomId), action, report) };
  };
  // A question brings its own pattern, and values to check against it.
  const effects = await new Budget(bot.userId).finish(() =>
    inOrder(
      origin,
      withReport(what, (report) =>
        actions.map((action, index) => place(action, index, below(report, 'actions', index))),
      ),
    ),
  );
  const first = actions.findIndex(({ type }) => type === 'schedule');
  if (first >= 0) await checkTimerLimits(db, bot.id, effects.changes.timers ?? [], what, ['actions', first]);
  return effects;
}

/** As `patches`, for the answer to an invocation of this type. */
export function patchesOf({ patches }: ActionEffects, type: InvocationType | undefined): ConfigPatch[] {
  return patches.map((patch) => ({ ...patch, isSilent: type === 'config.changed' }));
}
