import type { Draft } from './draft.ts';
import { isSafeUrl, link, plain } from './layout.ts';
import type { Extension } from './markdown.ts';

/** What Slack writes in angle brackets: a link, a mention or a date. */
export const REFERENCE = /<(?:[!@#]|[a-zA-Z]{1,10}:)[^<>]*>/;

export interface Reference {
  /** With its entities still in it. */
  readonly label: string;
  readonly url?: string;
}

const ENTITIES: Readonly<Record<string, string>> = { '&amp;': '&', '&lt;': '<', '&gt;': '>' };

export function decodeEntities(text: string): string {
  return text.replace(/&(?:amp|lt|gt);/g, (entity) => ENTITIES[entity] ?? entity);
}

/** Undefined for what only looks like a reference, such as `<std::string>`, and for a link that is not safe. */
export function readReference(written: string, draft: Draft): Reference | undefined {
  const [target = '', ...rest] = written.slice(1, -1).split('|');
  const label = rest.join('|');
  if (/^!(channel|here|everyone|all)$/.test(target)) return { label: draft.ping() };
  if (target.startsWith('!date^')) {
    const url = decodeEntities(target.split('^')[3] ?? '');
    return { label, url: isSafeUrl(url) ? url : undefined };
  }
  const [, sign, id] = /^(@|#|!subteam\^)([\w.-]+)$/.exec(target) ?? [];
  if (id) return { label: (sign === '#' ? '#' : '@') + (label.replace(/^[@#]/, '') || id) };
  const url = decodeEntities(target).trim();
  return isSafeUrl(url) ? { label, url } : undefined;
}

/** The same in Markdown. */
export const SLACK_REFERENCES: Extension = {
  pattern: REFERENCE,
  html(written, draft) {
    const reference = readReference(written, draft);
    return reference && link(reference.url, plain(decodeEntities(reference.label)));
  },
};
