import { isMediaType } from '../../model/attachment.ts';
import type { SendTask } from '../../model/jobs.ts';
import { isObject } from '../../support/json.ts';
import { Refusal } from '../../support/refusal.ts';
import { abbreviate } from '../../support/text.ts';
import { fileTask } from '../actions/plan.ts';
import type { Renderer } from '../actions/renderer.ts';
import { renderDiscord } from './discord.ts';
import { Draft } from './draft.ts';
import { renderJson, renderTemplated } from './json.ts';
import { renderMattermost } from './mattermost.ts';
import { messageTasks } from './message.ts';
import { type HookBody, type HookFile, readPayload } from './payload.ts';
import { renderSlack } from './slack.ts';

export interface HookPlan {
  /** None if the hook's template chose to post nothing. */
  readonly tasks: readonly SendTask[];
  readonly warning?: string;
}

export const NO_TEXT = 'BOTGATE_NO_TEXT';

const SERVICES = { slack: renderSlack, mattermost: renderMattermost, discord: renderDiscord };

function render({ format, template }: HookBody, payload: unknown, draft: Draft): string {
  if (format === 'json')
    return template ? renderTemplated(template, payload, draft) : renderJson(payload, draft);
  if (!isObject(payload)) throw Refusal.invalid('The body must be a JSON object.');
  return SERVICES[format](payload, draft);
}

function uploadTask({ name, mimetype, bytes }: HookFile): SendTask {
  return fileTask(
    abbreviate(name, 250) || 'file',
    isMediaType(mimetype) ? mimetype : 'application/octet-stream',
    Buffer.from(bytes).toString('base64'),
    { 'm.mentions': {} },
  );
}

/** From a request to a hook to what is to be sent. Throws a refusal if the request is of no use. */
export function planHook(body: HookBody, renderer: Renderer): HookPlan {
  const draft = new Draft(renderer);
  const html = render(body, readPayload(body), draft);
  const files = body.format === 'discord' ? (body.parts?.files ?? []) : [];
  const tasks = [...messageTasks(html, draft, renderer), ...files.map(uploadTask)];
  if (tasks.length === 0 && body.template)
    return { tasks, warning: 'the template gave nothing, so nothing was posted' };
  if (tasks.length === 0) {
    const wanted = body.format === 'discord' ? 'content or embeds' : 'text';
    throw new Refusal(
      400,
      NO_TEXT,
      `The body holds nothing to show, such as ${wanted}, in the hook's format ${body.format}.`,
    );
  }
  return {
    tasks,
    warning: draft.isUnrendered
      ? 'the message is over the limits of size or time for rendering, so it was sent as plain text'
      : undefined,
  };
}
