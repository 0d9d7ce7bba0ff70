import type { Trigger } from '../model/invocation.ts';
import { newJob, type Job, type Origin, type SendTask, type Target } from '../model/jobs.ts';
import { Refusal } from '../support/refusal.ts';
import { issueAt } from '../support/validate.ts';
import { canonical, safeContent } from './content.ts';
import { composeMessage } from './message.ts';
import { placement } from './relations.ts';
import type { Action } from './schema.ts';

function targetOf(action: { readonly key?: string; readonly event_id?: string }): Target {
  return action.event_id === undefined ? { key: action.key ?? '' } : { eventId: action.event_id };
}

function fileMsgtype(mimetype: string): string {
  return `m.${/^(image|audio|video)\//i.exec(mimetype)?.[1]?.toLowerCase() ?? 'file'}`;
}

function tasksFor(action: Action, trigger: Trigger | undefined, triggerId: () => string): SendTask[] {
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

/** Turns actions into outbox jobs, in order. */
export function planActions(origin: Origin, actions: readonly Action[]): Job[] {
  return actions.flatMap((action, index) => {
    const triggerId = (): string => {
      if (origin.trigger) return origin.trigger.eventId;
      const issue = issueAt(
        ['actions', index, 'event_id'],
        'is required, as no message triggered this action',
      );
      throw Refusal.invalid('The actions are not valid.', [issue]);
    };
    return tasksFor(action, origin.trigger, triggerId).map((task) => newJob(origin, task));
  });
}
