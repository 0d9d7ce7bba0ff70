import type { Trigger } from '../model/invocation.ts';
import { newJob, type Job, type Origin, type SendTask, type Target } from '../model/jobs.ts';
import type { Report } from '../support/validate.ts';
import { canonical, safeContent } from './content.ts';
import { composeMessage } from './message.ts';
import { placement } from './relations.ts';
import type { SendAction } from './schema.ts';

function targetOf(action: { readonly key?: string; readonly event_id?: string }): Target {
  return action.event_id === undefined ? { key: action.key ?? '' } : { eventId: action.event_id };
}

function fileMsgtype(mimetype: string): string {
  return `m.${/^(image|audio|video)\//i.exec(mimetype)?.[1]?.toLowerCase() ?? 'file'}`;
}

function tasksFor(action: SendAction, trigger: Trigger | undefined, triggerId: () => string): SendTask[] {
  switch (action.type) {
    case 'reply':
    case 'send': {
      const { pieces, warning } = composeMessage(action);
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
      const { pieces, warning } = composeMessage(action);
      return pieces.map((content, part) => ({
        kind: 'edit',
        target: targetOf(action),
        content,
        relation: placement(trigger, false),
        part,
        parts: pieces.length,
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
    case 'file': {
      const { name, mimetype, data, key } = action;
      const content = {
        msgtype: fileMsgtype(mimetype),
        body: name,
        filename: name,
        info: { mimetype, size: Buffer.byteLength(data, 'base64') },
        'm.mentions': {},
        ...placement(trigger, false, action.thread),
      };
      return [{ kind: 'file', name, mimetype, base64: data, content, key }];
    }
    case 'event': {
      const { event_type: type, state_key: stateKey, content, key } = action;
      return stateKey === undefined
        ? [{ kind: 'event', type, content: safeContent(type, content), key }]
        : [{ kind: 'state', type, stateKey, content: canonical(content) }];
    }
    case 'typing':
      return [{ kind: 'typing' }];
    case 'mark_read':
      return [{ kind: 'read', eventId: action.event_id ?? triggerId() }];
  }
}

/** Turns an action into outbox jobs, in order. */
export function planAction(origin: Origin, action: SendAction, report?: Report): Job[] {
  const { trigger } = origin;
  const triggerId = (): string => {
    if (!trigger) report?.(['event_id'], 'is required, as no message triggered this action');
    return trigger?.anchor ?? trigger?.eventId ?? '';
  };
  return tasksFor(action, trigger, triggerId).map((task) => newJob(origin, task));
}

/** A reply in the gateway's own words. */
export function planNotice(origin: Origin, text: string): Job[] {
  return planAction(origin, { type: 'reply', text, msgtype: 'm.notice', mentions: {} });
}
