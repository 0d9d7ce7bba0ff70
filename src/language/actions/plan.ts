import type { Trigger } from '../../model/invocation.ts';
import {
  type ActionTask,
  type Job,
  newJob,
  type Origin,
  type SendTask,
  type Target,
} from '../../model/jobs.ts';
import { asObject, type JsonObject } from '../../support/json.ts';
import type { Report } from '../../support/validate.ts';
import { canonical, safeContent } from './content.ts';
import { dimensionsOf } from './image-size.ts';
import { composeMessage, sourceOf } from './message.ts';
import { placement } from './relations.ts';
import { type Renderer, UNTIMED } from './renderer.ts';
import type { Action, SendAction } from './schema.ts';

// Unrendered markup that would fill more messages than this goes as a file.
export const MOST_UNRENDERED_PIECES = 4;
const NO_TRIGGER = 'is required, as no message triggered this action in its room';

function targetOf(action: { readonly key?: string; readonly event_id?: string }): Target {
  return action.event_id === undefined ? { key: action.key ?? '' } : { eventId: action.event_id };
}

export function fileTask(
  name: string,
  mimetype: string,
  base64: string,
  rest: JsonObject,
): Extract<SendTask, { kind: 'file' }> {
  const kind = /^(image|audio|video)\//i.exec(mimetype)?.[1]?.toLowerCase() ?? 'file';
  const size = Buffer.byteLength(base64, 'base64');
  const content = {
    msgtype: `m.${kind}`,
    body: name,
    ...rest,
    filename: name,
    info: { mimetype, size, ...(kind === 'image' && dimensionsOf(base64)), ...asObject(rest.info) },
  };
  return { kind: 'file', name, mimetype, base64, content };
}

/** What does not fit beside the file of a long caption follows it in messages. */
function captionedFile(
  action: Extract<SendAction, { type: 'file' }>,
  trigger: Trigger | undefined,
  renderer: Renderer,
): SendTask[] {
  const { name, mimetype, data, key } = action;
  const { pieces, warning } = composeMessage(sourceOf(action) ? action : { ...action, text: name }, renderer);
  const place = placement(trigger, false, action.thread);
  const { msgtype, ...caption } = pieces[0] ?? {};
  const rest = { ...caption, ...(action.msgtype && { msgtype }), ...place };
  const overflow = pieces.slice(1).map((piece, i): SendTask => {
    const content = { ...piece, msgtype: 'm.notice', ...place };
    return { kind: 'event', type: 'm.room.message', content, key, part: i + 1 };
  });
  return [{ ...fileTask(name, mimetype, data, rest), key, warning }, ...overflow];
}

/** What an action sends, in order. */
export function tasksFor(
  action: SendAction,
  trigger: Trigger | undefined,
  report?: Report,
  renderer = UNTIMED,
): ActionTask[] {
  const triggerId = (): string => {
    if (!trigger) report?.(['event_id'], NO_TRIGGER);
    return trigger?.anchor ?? trigger?.eventId ?? '';
  };
  switch (action.type) {
    case 'reply':
    case 'send': {
      const { pieces, isUnrendered, warning } = composeMessage(action, renderer);
      if (isUnrendered && pieces.length > MOST_UNRENDERED_PIECES) {
        const name = action.markdown === undefined ? 'message.html.txt' : 'message.md';
        const rest = {
          'm.mentions': action.mentions,
          ...placement(trigger, action.type === 'reply', action.thread),
        };
        const data = Buffer.from(sourceOf(action)).toString('base64');
        return [{ ...fileTask(name, 'text/plain; charset=utf-8', data, rest), key: action.key, warning }];
      }
      return pieces.map((piece, part) => ({
        kind: 'event',
        type: 'm.room.message',
        content: { ...piece, ...placement(trigger, action.type === 'reply' && part === 0, action.thread) },
        key: action.key,
        part,
        warning: part === 0 ? warning : undefined,
      }));
    }
    case 'edit': {
      const { pieces, warning } = composeMessage(action, renderer);
      return pieces.map((content, part) => ({
        kind: 'edit',
        target: targetOf(action),
        content,
        relation: placement(trigger, false),
        part,
        parts: pieces.length,
        keepsType: action.msgtype === undefined,
        warning: part === 0 ? warning : undefined,
      }));
    }
    case 'redact':
      return [{ kind: 'redact', target: targetOf(action), reason: action.reason }];
    case 'react':
      return [
        {
          kind: 'react',
          target: { eventId: action.event_id ?? triggerId() },
          emoji: action.emoji,
          key: action.key,
        },
      ];
    case 'file':
      return captionedFile(action, trigger, renderer);
    case 'event': {
      const { event_type: type, state_key: stateKey, content, key } = action;
      return stateKey === undefined
        ? [{ kind: 'event', type, content: safeContent(type, content, renderer), key }]
        : [{ kind: 'state', type, stateKey, content: canonical(content) }];
    }
    case 'typing':
      return [{ kind: 'typing' }];
    case 'mark_read':
      return [{ kind: 'read', eventId: action.event_id ?? triggerId() }];
    case 'invite':
    case 'unban':
      return [{ kind: 'member', change: action.type, userId: action.user_id, reason: action.reason }];
    case 'kick':
    case 'ban': {
      const { type: change, user_id: userId, reason } = action;
      return [{ kind: 'member', change, userId, reason, checksRank: !action.override_rank }];
    }
    case 'set_power':
      return [
        { kind: 'power', userId: action.user_id, level: action.level, checksRank: !action.override_rank },
      ];
    case 'leave':
      return [{ kind: 'leave', reason: action.reason }];
  }
}

/** Whether an action points at the message that triggered it. */
export function needsTrigger({ type, event_id }: JsonObject): boolean {
  return (type === 'react' || type === 'mark_read') && event_id === undefined;
}

/** Reports now what would keep a timer's actions from being planned when it fires in a room. */
export function checkLater(
  actions: readonly Action[] | undefined,
  roomId: string | undefined,
  trigger: Trigger | undefined,
  report: Report,
): void {
  for (const [index, action] of (actions ?? []).entries())
    if (needsTrigger(action) && !(trigger && (action.room ?? roomId) === roomId))
      report(['actions', index, 'event_id'], NO_TRIGGER);
}

/** The outbox jobs for an action of the gateway's own. */
export function planAction(origin: Origin, action: SendAction): Job[] {
  return tasksFor(action, origin.trigger).map((task) => newJob(origin, task));
}

/** A reply in the gateway's own words. */
export function planNotice(origin: Origin, text: string, extra?: JsonObject): Job[] {
  return planAction(origin, { type: 'reply', text, msgtype: 'm.notice', mentions: {}, extra });
}
