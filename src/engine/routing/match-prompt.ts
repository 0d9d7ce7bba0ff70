import { isDeepStrictEqual } from 'node:util';
import { planNotice } from '../../language/actions/plan.ts';
import { blockIn } from '../../language/commands/block.ts';
import { hasAt, skipSpace } from '../../language/commands/tokenizer.ts';
import { type Attachment, attachmentOf } from '../../model/attachment.ts';
import { reactionIn } from '../../model/event.ts';
import type { Trigger } from '../../model/invocation.ts';
import type { OpenPrompt } from '../../model/prompt.ts';
import { Budget } from '../../support/budget.ts';
import { matchesAnyGlob } from '../../support/glob.ts';
import { timeOf } from '../../support/ids.ts';
import { asObject, type JsonObject } from '../../support/json.ts';
import { type Bot, ignores, originIn } from '../bots/bot.ts';
import { settlePrompt } from '../prompts/apply-answer.ts';
import { HINT_MARKER, MARKER } from '../prompts/message.ts';
import { type Answer, readFreely, readListed, readReaction } from '../prompts/parse-answer.ts';
import { argumentOf } from '../prompts/subject.ts';
import { askerIn, type Routed, type RoutingContext, sentAt } from './context.ts';
import { type BotMatch, type CommandMatch, inputOf } from './match-command.ts';
import { withinRateLimit } from './rate-limit.ts';

interface Candidate {
  readonly bot: Bot;
  readonly prompt: OpenPrompt;
}

interface Found extends Candidate {
  readonly answer: Answer;
  readonly more?: JsonObject;
  readonly trigger?: Trigger;
}

/** The open prompts that the sender may answer, the newest first. */
function candidatesIn(context: RoutingContext, hasBlock: boolean): Candidate[] {
  const { event, state, bots, trigger } = context;
  const isPointing = hasBlock || (trigger.replyTo ?? trigger.threadId ?? trigger.anchor) !== undefined;
  return state.prompts({ roomId: event.room_id, sender: event.sender, isPointing }).flatMap((prompt) => {
    // An edit of a message from before the question is no answer to it.
    const isInTime =
      sentAt(context) <= prompt.expiresAt &&
      (trigger.eventId === event.event_id || trigger.sentAt >= timeOf(prompt.id));
    const bot =
      isInTime && matchesAnyGlob(prompt.who, event.sender) && bots.find(({ id }) => id === prompt.botId);
    return bot && !ignores(bot, event.sender) ? { bot, prompt } : [];
  });
}

/** Whether an edit's sender has a prompt open that it might answer. */
export function isAsked(context: RoutingContext): boolean {
  return candidatesIn(context, true).length > 0;
}

/** An answer can overtake the record of the prompt's own event. That event is then fetched, and must be the bot's. */
function pointedAt(
  { state, event }: RoutingContext,
  candidates: readonly Candidate[],
  target: string | null,
): Candidate | undefined {
  if (target === null) return undefined;
  return (
    candidates.find(({ prompt }) => prompt.eventId === target) ??
    candidates.find(({ bot, prompt }) => {
      const message = prompt.eventId === null ? state.event(bot, event.room_id, target) : undefined;
      return message?.sender === bot.userId && message.content[MARKER] === prompt.id;
    })
  );
}

/** The prompt whose notice about a wrong answer is replied to, and what that notice guessed. */
function hintedAt(
  { state, event, trigger }: RoutingContext,
  candidates: readonly Candidate[],
): (Candidate & { guess?: unknown }) | undefined {
  for (const candidate of trigger.replyTo ? candidates : []) {
    const message = state.event(candidate.bot, event.room_id, trigger.replyTo ?? '');
    const { id, guess } = asObject(message?.content[HINT_MARKER]);
    if (message?.sender === candidate.bot.userId && id === candidate.prompt.id)
      return { ...candidate, guess };
  }
  return undefined;
}

function byReaction(context: RoutingContext, candidates: readonly Candidate[]): Found | undefined {
  const reaction = reactionIn(context.event);
  const candidate = reaction && pointedAt(context, candidates, reaction.eventId);
  const answer = candidate && readReaction(candidate.prompt, reaction.key);
  return (
    answer && {
      ...candidate,
      answer,
      trigger: { ...context.trigger, threadId: candidate.prompt.trigger?.threadId ?? null },
    }
  );
}

/** MSC4340 has no answer event: the answer is the same command, with the argument that was asked for. */
function byBlock(candidates: readonly Candidate[], { bot, result }: BotMatch): Found | undefined {
  if (result.kind !== 'invocation' && result.kind !== 'incomplete') return undefined;
  const { given } = result;
  for (const candidate of candidates) {
    const { subject } = candidate.prompt;
    if (candidate.bot !== bot || subject.kind !== 'argument' || subject.command !== result.command.key)
      continue;
    const agrees = Object.entries(subject.given).every(
      ([name, value]) => !Object.hasOwn(given, name) || isDeepStrictEqual(given[name], value),
    );
    if (agrees && Object.hasOwn(given, subject.argument)) {
      return { ...candidate, answer: { kind: 'value', value: given[subject.argument] }, more: given };
    }
  }
  return undefined;
}

/** Without a relation, only a prompt in the same thread that names the sender is near enough. */
function nearTo({ trigger, event }: RoutingContext, candidates: readonly Candidate[]): Candidate[] {
  return candidates.filter(
    ({ prompt }) =>
      (prompt.trigger?.threadId ?? null) === trigger.threadId && prompt.who.includes(event.sender),
  );
}

/** Few clients can send a file as a reply, so the next one from the person who was asked for it will do. */
function byFile(context: RoutingContext, value: Attachment): Found | undefined {
  const { trigger } = context;
  const candidates = candidatesIn(context, false).filter(
    ({ bot, prompt }) => argumentOf(bot, prompt.subject)?.type === 'file',
  );
  const pointed = pointedAt(context, candidates, trigger.replyTo ?? trigger.threadId);
  const found =
    pointed ??
    hintedAt(context, candidates) ??
    (trigger.replyTo ? undefined : nearTo(context, candidates)[0]);
  return found && { ...found, answer: { kind: 'value', value } };
}

function byText(
  context: RoutingContext,
  candidates: readonly Candidate[],
  start: number,
  isAddressed: boolean,
): Found | undefined {
  const { trigger, state, event } = context;
  const pointed: ReturnType<typeof hintedAt> =
    pointedAt(context, candidates, trigger.replyTo ?? trigger.threadId) ?? hintedAt(context, candidates);
  if (trigger.replyTo && !pointed) return undefined;
  const near = nearTo(context, candidates);
  const [first] = pointed ? [pointed] : near;
  if (!first) return undefined;
  const input = inputOf(context, first.bot);
  for (const candidate of pointed ? [pointed] : near) {
    const { bot, prompt } = candidate;
    const answer = Budget.forBot(bot.id, () =>
      readListed(prompt, argumentOf(bot, prompt.subject), input, start),
    );
    if (answer) return { ...candidate, answer };
  }

  const { bot, prompt } = first;
  if (pointed?.guess !== undefined && /^(y|yes|ok)[.!]?$/i.test(input.text.slice(start).trim()))
    return { ...first, answer: { kind: 'value', value: pointed.guess } };
  const argument = argumentOf(bot, prompt.subject);
  const answer = Budget.forBot(bot.id, () => readFreely(prompt, argument, input, start));
  // It may be a mistyped command, or someone else's. Only a value that is more than any text, a room ID say, outweighs that.
  const looksLikeCommand = hasAt(input.text, skipSpace(input.text, start), bot.manifest.sigil);
  if (!answer || (looksLikeCommand && (answer.kind === 'wrong' || argument?.type === 'string')))
    return undefined;
  return pointed || isAddressed || state.isOneToOne(bot, event.room_id) ? { ...first, answer } : undefined;
}

function find(context: RoutingContext, match: CommandMatch | undefined): Found | undefined {
  const { event, content } = context;
  const attachment = !match && attachmentOf(event);
  if (attachment) return byFile(context, attachment);
  const isText = event.type === 'm.room.message' && content.msgtype === 'm.text';
  const block =
    match?.kind === 'command' && match.claims.length === 1 && match.claims[0].block
      ? match.claims[0]
      : undefined;
  const isAddressed = match?.kind === 'unknown' && match.start !== undefined;
  if (!block && !isAddressed && (match || blockIn(content) || (!isText && event.type !== 'm.reaction')))
    return undefined;
  const candidates = candidatesIn(context, block !== undefined).filter(
    ({ bot }) => !isAddressed || match.bots.includes(bot),
  );
  if (candidates.length === 0) return undefined;
  if (block) return byBlock(candidates, block);
  return isText
    ? byText(context, candidates, (isAddressed && match.start) || 0, isAddressed)
    : byReaction(context, candidates);
}

/** Undefined if the event answers no prompt. */
export function routeAnswer(context: RoutingContext, match: CommandMatch | undefined): Routed | undefined {
  const found = find(context, match);
  if (!found) return undefined;
  const { bot, prompt, answer, more, trigger = context.trigger } = found;
  context.explain?.(`The message is taken as an answer to a prompt of ${bot.id}.`);
  const reply = { answer, more, trigger, asker: askerIn(context, bot), sentAt: sentAt(context) };
  const settled = Budget.forBot(bot.id, () => settlePrompt(bot, context.state.withState(prompt), reply));
  if (!('problem' in settled)) return { changes: settled, ran: true };
  const say = (text: string, extra?: JsonObject): Routed => ({
    changes: { jobs: planNotice({ ...originIn(bot, prompt.roomId), trigger }, text, extra) },
  });
  return withinRateLimit(
    context,
    bot,
    () => say(settled.problem, { [HINT_MARKER]: { id: prompt.id, guess: settled.guess } }),
    say,
  );
}
