import { originIn, type Bot } from '../bots/bot.ts';
import { invoke, newInvocation } from '../bots/invocations.ts';
import { mergeChanges, type Changes } from '../../model/changes.ts';
import type { Trigger } from '../../model/invocation.ts';
import { newJob, type SendTask } from '../../model/jobs.ts';
import type { Prompt } from '../../model/prompt.ts';
import { seededKeys } from './message.ts';
import { seedKey } from './open.ts';

/** Ends a prompt: its message then shows the outcome, and has nothing left to tap. */
export function closePrompt(bot: Bot, prompt: Prompt, outcome: string): Changes {
  const content = { msgtype: 'm.notice', body: `${prompt.text}\n${outcome}`, 'm.mentions': {} };
  const tasks: SendTask[] = [
    { kind: 'edit', target: { key: prompt.id }, content, relation: {}, part: 0, parts: 1 },
    ...seededKeys(prompt).map((emoji): SendTask => ({
      kind: 'redact',
      target: { key: seedKey(prompt, emoji) },
    })),
  ];
  const origin = { ...originIn(bot, prompt.roomId), trigger: prompt.trigger };
  return { closedPrompts: [prompt.id], jobs: tasks.map((task) => newJob(origin, task)) };
}

export function tellClosed(
  bot: Bot,
  roomId: string,
  trigger: Trigger | undefined,
  reason: 'cancelled' | 'expired',
  state: unknown,
): Changes {
  return invoke(bot, newInvocation(bot, roomId, trigger, 'prompt.closed', { reason, state }), Date.now());
}

/** Ends a prompt that got no answer. The backend is told if the question was its own. */
export function abandonPrompt(
  bot: Bot,
  prompt: Prompt,
  reason: 'cancelled' | 'expired',
  outcome: string,
  trigger = prompt.trigger,
): Changes {
  const { subject, roomId } = prompt;
  const told = subject.kind === 'question' ? tellClosed(bot, roomId, trigger, reason, subject.state) : {};
  return mergeChanges([closePrompt(bot, prompt, outcome), told]);
}
