import { counterKey } from '../../model/keys.ts';
import { ignores, type Bot } from '../bots/bot.ts';
import { invoke, isExpired, newInvocation, record } from '../bots/invocations.ts';
import { blockIn } from '../../language/commands/block.ts';
import { mergeChanges, type Changes, type Counter } from '../../model/changes.ts';
import { relationsOf, type RoomEvent } from '../../model/event.ts';
import type { Invocation, InvocationStatus } from '../../model/invocation.ts';
import { newJob } from '../../model/jobs.ts';
import { PatternFailed } from '../../language/patterns/pattern.ts';
import type { Rules } from '../../language/rules/compile.ts';
import { hear } from '../../language/rules/listeners.ts';
import { tryRules, type Trial } from '../../language/rules/respond.ts';
import { Budget } from '../../support/budget.ts';
import { RoomIndex } from './room-index.ts';
import { sentAt, type Scene } from './context.ts';

interface Allowance {
  readonly counters: readonly Counter[];
  /** Why there may be no response. */
  readonly refusal?: string;
}

/** reactbot's count: it starts again only after `delay` whole seconds with no response, and the sender's comes first. */
function spend(scene: Scene, bot: Bot, antispam: Rules['antispam']): Allowance {
  const counters: Counter[] = [];
  if (!antispam) return { counters };
  const now = sentAt(scene);
  for (const [scope, subject] of [
    ['user', scene.event.sender],
    ['room', scene.roomIds.at(-1) ?? scene.event.room_id],
  ] as const) {
    const { max, delay } = antispam[scope];
    const name = counterKey({ kind: 'antispam', botId: bot.id, subject });
    const old = scene.facts.counter(name);
    const count = old && Math.floor(now / 1000) <= Math.floor(old.since / 1000) + delay ? old.count : 0;
    if (count >= max)
      return { counters, refusal: `antispam.${scope} allows ${max}, and then wants ${delay} s of quiet` };
    counters.push({ name, count: count + 1, since: Math.max(now, old?.since ?? 0) });
  }
  return { counters };
}

function describe(trial: Trial, allowance: Allowance | undefined): string {
  if (trial.kind === 'response') return `Rule ${trial.rule} matches.`;
  if (trial.kind === 'held-back') return `Rule ${trial.rule} matches, but ${allowance?.refusal}.`;
  return `Rule ${trial.rule} ${trial.kind === 'failed' ? 'failed' : 'does not apply'}: ${trial.reason}.`;
}

function recordFault(
  scene: Scene,
  bot: Bot,
  invocation: Invocation,
  status: InvocationStatus,
  error: string,
): Changes {
  scene.facts.noteFault(bot, scene.event, error);
  return record(bot, invocation, { status, error }).changes;
}

function routeRules(scene: Scene, bot: Bot, rules: Rules, event: RoomEvent): Changes {
  const { body, msgtype } = event.content;
  const isText = event.type === 'm.room.message' && (msgtype === 'm.text' || msgtype === 'm.emote');
  if (!isText || typeof body !== 'string' || relationsOf(event.content).edits || isExpired(sentAt(scene))) {
    scene.explain?.('Rules read only new text messages and emotes.');
    return {};
  }
  let allowance: Allowance | undefined;
  const mayRespond = (): boolean => !(allowance ??= spend(scene, bot, rules.antispam)).refusal;
  const trials = tryRules(
    rules,
    { event, body, formerRoomIds: scene.roomIds, mayRespond },
    scene.explain !== undefined,
  );
  for (const trial of trials) scene.explain?.(describe(trial, allowance));
  const invocationOf = (rule: string): Invocation =>
    newInvocation(bot, event.room_id, scene.trigger, 'rule.matched', { rule });
  const responses = trials.flatMap((trial) => {
    if (trial.kind !== 'response') return [];
    const { changes, origin } = record(bot, invocationOf(trial.rule));
    return {
      ...changes,
      jobs: [newJob(origin, { kind: 'event', type: trial.type, content: trial.content })],
    };
  });
  // When a bot's time runs out, all its further rules fail with it. The first says enough.
  const failure = trials.find(({ kind }) => kind === 'failed');
  return mergeChanges([
    failure
      ? recordFault(scene, bot, invocationOf(failure.rule), 'failed', describe(failure, allowance))
      : {},
    ...responses,
    // A rule that failed must not use up the allowance of the others.
    responses.length > 0 || allowance?.refusal ? { counters: allowance?.counters } : {},
  ]);
}

function routeListeners(scene: Scene, bot: Bot, event: RoomEvent): Changes[] {
  return bot.listeners.flatMap((listener) => {
    try {
      const matches = hear(listener, event);
      scene.explain?.(`Listener ${listener.name} ${matches ? 'matches' : 'does not match'}.`);
      if (!matches) return [];
      const data = { listener: listener.name, matches, event };
      return invoke(
        bot,
        newInvocation(bot, event.room_id, scene.trigger, 'listener.matched', data),
        sentAt(scene),
      );
    } catch (error) {
      if (!(error instanceof PatternFailed)) throw error;
      const fault = `Listener ${listener.name} failed: its pattern ${error.message}.`;
      scene.explain?.(fault);
      const invocation = newInvocation(bot, event.room_id, scene.trigger, 'listener.matched', {
        listener: listener.name,
      });
      return recordFault(scene, bot, invocation, 'rejected', fault);
    }
  });
}

/** What the room's rules and listeners make of an event. */
export function routeWatchers(scene: Scene): Changes {
  const { watchers } = RoomIndex.of(scene.bots);
  if (watchers.length === 0) return {};
  // Next to a command block, the body means nothing.
  const event = {
    ...scene.event,
    content: blockIn(scene.content) ? { ...scene.content, body: undefined } : scene.content,
  };
  return mergeChanges(
    watchers
      .filter((bot) => !ignores(bot, event.sender))
      .flatMap((bot) =>
        Budget.forBot(bot.id, () => [
          bot.rules ? routeRules(scene, bot, bot.rules, event) : {},
          ...routeListeners(scene, bot, event),
        ]),
      ),
  );
}
