import { blockIn } from '../../language/commands/block.ts';
import { PatternFailed } from '../../language/patterns/pattern.ts';
import type { Rules } from '../../language/rules/compile.ts';
import { matchListener } from '../../language/rules/listeners.ts';
import { type RuleResult, tryRules } from '../../language/rules/respond.ts';
import { type Changes, type Counter, mergeChanges } from '../../model/changes.ts';
import { relationsOf, type RoomEvent } from '../../model/event.ts';
import type { Invocation, InvocationStatus } from '../../model/invocation.ts';
import { newJob } from '../../model/jobs.ts';
import { counterKey } from '../../model/keys.ts';
import { Budget } from '../../support/budget.ts';
import { type Bot, ignores } from '../bots/bot.ts';
import { invoke, isExpired, newInvocation, record } from '../bots/invocations.ts';
import { type RoutingContext, sentAt } from './context.ts';
import { RoomIndex } from './room-index.ts';

interface Allowance {
  readonly counters: readonly Counter[];
  /** Why there may be no response. */
  readonly refusal?: string;
}

/** reactbot's count: it starts again only after `delay` whole seconds with no response, and the sender's comes first. */
function spend(context: RoutingContext, bot: Bot, antispam: Rules['antispam']): Allowance {
  const counters: Counter[] = [];
  if (!antispam) return { counters };
  const now = sentAt(context);
  for (const [scope, subject] of [
    ['user', context.event.sender],
    ['room', context.roomIds.at(-1) ?? context.event.room_id],
  ] as const) {
    const { max, delay } = antispam[scope];
    const name = counterKey({ kind: 'antispam', botId: bot.id, subject });
    const old = context.state.counter(name);
    const count = old && Math.floor(now / 1000) <= Math.floor(old.since / 1000) + delay ? old.count : 0;
    if (count >= max)
      return { counters, refusal: `antispam.${scope} allows ${max}, and then wants ${delay} s of quiet` };
    counters.push({ name, count: count + 1, since: Math.max(now, old?.since ?? 0) });
  }
  return { counters };
}

function describe(result: RuleResult, allowance: Allowance | undefined): string {
  if (result.kind === 'response') return `Rule ${result.rule} matches.`;
  if (result.kind === 'held-back') return `Rule ${result.rule} matches, but ${allowance?.refusal}.`;
  return `Rule ${result.rule} ${result.kind === 'failed' ? 'failed' : 'does not apply'}: ${result.reason}.`;
}

function recordFault(
  context: RoutingContext,
  bot: Bot,
  invocation: Invocation,
  status: InvocationStatus,
  error: string,
): Changes {
  context.state.noteFault(bot, context.event, error);
  return record(bot, invocation, { status, error }).changes;
}

function routeRules(context: RoutingContext, bot: Bot, rules: Rules, event: RoomEvent): Changes {
  const { body, msgtype } = event.content;
  const isText = event.type === 'm.room.message' && (msgtype === 'm.text' || msgtype === 'm.emote');
  if (!isText || typeof body !== 'string' || relationsOf(event.content).edits || isExpired(sentAt(context))) {
    context.explain?.('Rules read only new text messages and emotes.');
    return {};
  }
  let allowance: Allowance | undefined;
  const mayRespond = (): boolean => !(allowance ??= spend(context, bot, rules.antispam)).refusal;
  const results = tryRules(
    rules,
    { event, body, formerRoomIds: context.roomIds, mayRespond },
    context.explain !== undefined,
  );
  for (const result of results) context.explain?.(describe(result, allowance));
  const invocationOf = (rule: string): Invocation =>
    newInvocation(bot, event.room_id, context.trigger, 'rule.matched', { rule });
  const responses = results.flatMap((result) => {
    if (result.kind !== 'response') return [];
    const { changes, origin } = record(bot, invocationOf(result.rule));
    return {
      ...changes,
      jobs: [newJob(origin, { kind: 'event', type: result.type, content: result.content })],
    };
  });
  // When a bot's time runs out, all its further rules fail with it. The first says enough.
  const failure = results.find(({ kind }) => kind === 'failed');
  return mergeChanges([
    failure
      ? recordFault(context, bot, invocationOf(failure.rule), 'failed', describe(failure, allowance))
      : {},
    ...responses,
    // A rule that failed must not use up the allowance of the others.
    responses.length > 0 || allowance?.refusal ? { counters: allowance?.counters } : {},
  ]);
}

function routeListeners(
  context: RoutingContext,
  bot: Bot,
  event: RoomEvent,
  listeners = bot.listeners,
): Changes[] {
  return listeners.flatMap((listener) => {
    try {
      const matches = matchListener(
        listener,
        event,
        context.state.catalogue.findByUserId(event.sender) !== undefined,
      );
      context.explain?.(`Listener ${listener.name} ${matches ? 'matches' : 'does not match'}.`);
      if (!matches) return [];
      const data = { listener: listener.name, matches, event };
      return invoke(
        bot,
        newInvocation(bot, event.room_id, context.trigger, 'listener.matched', data),
        sentAt(context),
      );
    } catch (error) {
      if (!(error instanceof PatternFailed)) throw error;
      const fault = `Listener ${listener.name} failed: its pattern ${error.message}.`;
      context.explain?.(fault);
      const invocation = newInvocation(bot, event.room_id, context.trigger, 'listener.matched', {
        listener: listener.name,
      });
      return recordFault(context, bot, invocation, 'rejected', fault);
    }
  });
}

/** Next to a command block, the body means nothing. */
function heardEvent({ event, content }: RoutingContext): RoomEvent {
  return { ...event, content: blockIn(content) ? { ...content, body: undefined } : content };
}

/** What the listeners with `own` make of an event that no others hear. */
export function routeOwnListeners(context: RoutingContext): Changes {
  const event = heardEvent(context);
  const bots = context.bots.filter((bot) => !ignores(bot, event.sender));
  return mergeChanges(
    bots.flatMap((bot) =>
      Budget.forBot(bot.id, () =>
        routeListeners(
          context,
          bot,
          event,
          bot.listeners.filter(({ own }) => own),
        ),
      ),
    ),
  );
}

/** What the room's rules and listeners make of an event. */
export function routeRulesAndListeners(context: RoutingContext): Changes {
  const { withRulesOrListeners } = RoomIndex.of(context.bots);
  if (withRulesOrListeners.length === 0) return {};
  const event = heardEvent(context);
  return mergeChanges(
    withRulesOrListeners
      .filter((bot) => !ignores(bot, event.sender))
      .flatMap((bot) =>
        Budget.forBot(bot.id, () => [
          bot.rules ? routeRules(context, bot, bot.rules, event) : {},
          ...routeListeners(context, bot, event),
        ]),
      ),
  );
}
