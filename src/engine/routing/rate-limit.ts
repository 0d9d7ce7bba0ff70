import { counterKey } from '../../model/keys.ts';
import type { Bot } from '../bots/bot.ts';
import { isExpired } from '../bots/invocations.ts';
import { countInPeriod, mergeChanges } from '../../model/changes.ts';
import { sentAt, type Routed, type RoutingContext } from './context.ts';

/** Counts a person's message against a bot's limit. The first one over it is refused, and the rest get silence. */
export function withinRateLimit(
  context: RoutingContext,
  bot: Bot,
  respond: () => Routed,
  refuse: (message: string) => Routed,
): Routed {
  const limit = bot.manifest.rate_limit;
  const now = sentAt(context);
  if (!limit || isExpired(now)) return respond();
  const name = counterKey({ kind: 'commands', botId: bot.id, sender: context.event.sender });
  const periodMs = limit.per_s * 1000;
  const counter = countInPeriod(name, context.state.counter(name), now, periodMs);
  const counted = ({ changes, ran }: Routed): Routed => ({
    changes: mergeChanges([changes, { counters: [counter] }]),
    ran,
  });
  if (counter.count <= limit.max) return counted(respond());

  context.explain?.(`The sender is over the rate limit of ${bot.id}.`);
  const wait = Math.min(Math.ceil((counter.since + periodMs - now) / 1000), limit.per_s);
  const message = `That is more than the limit of ${limit.max} commands in ${limit.per_s} s. Try again in ${wait} s.`;
  return counted(counter.count === limit.max + 1 ? refuse(message) : { changes: {} });
}
