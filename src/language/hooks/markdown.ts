import type { StateInline } from 'markdown-it';
import { escapeHtml } from '../../support/text.ts';
import { type MarkdownParser, newMarkdownParser, renderMarkdown } from '../actions/html.ts';
import type { Draft } from './draft.ts';
import { emojiFor, SHORTCODE } from './emoji.ts';
import { isSafeUrl, plain } from './layout.ts';
import { fromLiteral } from './literal.ts';

/** Something that a service adds to Markdown within a line. It starts with a character at which the parser stops. */
export interface Extension {
  readonly pattern: RegExp;
  /** Its HTML, or undefined if it is ordinary text after all. */
  html(written: string, draft: Draft): string | undefined;
}

export type Dialect = (source: string, draft: Draft) => string;

function addExtension(parser: MarkdownParser, extension: Extension): void {
  const pattern = new RegExp(extension.pattern, 'uy');
  parser.inline.ruler.before('autolink', extension.pattern.source, (state: StateInline, isProbe: boolean) => {
    pattern.lastIndex = state.pos;
    const written = pattern.exec(state.src)?.[0];
    if (!written || pattern.lastIndex > state.posMax) return false;
    const html = extension.html(written, (state.env as { draft: Draft }).draft);
    if (html === undefined) return false;
    if (!isProbe) state.push('html_inline', '', 0).content = html;
    state.pos += written.length;
    return true;
  });
}

/** Markdown with bare links, emoji and a service's own extensions. What `toLiteral` hid comes out as text. */
export function newDialect(
  extensions: readonly Extension[],
  extend?: (parser: MarkdownParser) => void,
): Dialect {
  const parser = newMarkdownParser((parser) => {
    parser.set({ linkify: true });
    // `main.py` and `db.internal.io` are no links.
    parser.linkify.set({ fuzzyLink: false, fuzzyEmail: false });
    const normalize = parser.normalizeLink.bind(parser);
    parser.normalizeLink = (url) => normalize(fromLiteral(url));
    parser.validateLink = isSafeUrl;
    const { rules } = parser.renderer;
    rules.text = (tokens, index) => plain(fromLiteral(tokens[index]?.content ?? ''));
    rules.softbreak = rules.hardbreak = () => '<br>';
    const render = parser.render.bind(parser);
    // A newline between two tags shows nowhere but in the plain body.
    parser.render = (source, env) => fromLiteral(render(source, env).replaceAll('>\n<', '><'), escapeHtml);
    for (const extension of [...extensions, { pattern: SHORTCODE, html: emojiFor }])
      addExtension(parser, extension);
    extend?.(parser);
  });
  return (source, draft) =>
    source &&
    (draft.render(source, () => renderMarkdown(source, parser, { draft })) ?? plain(fromLiteral(source)));
}
