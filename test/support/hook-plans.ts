import { Renderer } from '../../src/language/actions/renderer.ts';
import { planHook } from '../../src/language/hooks/plan.ts';

/** What a hook makes of a body, which is sent as JSON unless it is a string. */
export function planFor(
  format,
  body,
  { template = null, contentType = 'application/json', renderMs = 20_000 } = {},
) {
  const bytes = Buffer.from(typeof body === 'string' ? body : JSON.stringify(body));
  return planHook({ kind: 'hook', format, template, contentType, bytes }, new Renderer(renderMs));
}

export const contentFor = (format, body, options?) => planFor(format, body, options).tasks[0].content;

/** The message's HTML, or its text if it needs none. */
export function shownFor(format, body, options?) {
  const content = contentFor(format, body, options);
  return content.formatted_body ?? content.body;
}
