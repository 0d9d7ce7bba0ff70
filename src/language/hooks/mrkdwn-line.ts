import type { Draft } from './draft.ts';
import { emojiFor, SHORTCODE } from './emoji.ts';
import { link, plain, wrap } from './layout.ts';
import { barePing } from './pings.ts';
import { decodeEntities, readReference, REFERENCE } from './slack-references.ts';

export interface LineOptions {
  /** Leaves quotes, code and single marks as they are. Links, mentions, emoji and `**bold**` still work. */
  readonly isUnstyled?: boolean;
  /** Takes a bare `@here` and its like for a ping. */
  readonly linksNames?: boolean;
  /** Set within a link, which cannot hold another. */
  readonly isLabel?: boolean;
}

// Each alternative stops at the next character that could start it again, so no text is scanned twice.
const TOKEN = new RegExp(
  [
    '(?<code>`[^`]+`)',
    `(?<reference>${REFERENCE.source})`,
    '(?<url>(?<![a-zA-Z\\d])https?://(?:(?!&[lg]t;)[^\\s<>"`]){1,4000})',
    `(?<shortcode>${SHORTCODE.source})`,
    `(?<ping>${barePing('here', 'channel', 'everyone').source})`,
    '\\*+|_+|~+',
  ].join('|'),
  'gu',
);
// Two stars are Markdown's, but Grafana sends them to Slack. Two underscores are more often part of a name.
const TAGS: Readonly<Record<string, string>> = { '*': 'b', '**': 'b', _: 'i', '~': 'del', '~~': 'del' };
const WORD = /[\p{L}\p{N}]/u;

const asText = (written: string): string => plain(decodeEntities(written));

class Line {
  private readonly html: string[] = [];
  /** The marks that wait for their partners, with their places in `html`. No mark is here twice. */
  private readonly opened: { readonly mark: string; readonly at: number }[] = [];

  constructor(
    private readonly source: string,
    private readonly draft: Draft,
    private readonly options: LineOptions,
  ) {}

  render(): string {
    let done = 0;
    for (;;) {
      // A label is rendered in between, so the pattern's own position cannot be relied on.
      TOKEN.lastIndex = done;
      const token = TOKEN.exec(this.source);
      this.html.push(asText(this.source.slice(done, token?.index)));
      if (!token) return this.html.join('');
      done = token.index + this.take(token);
    }
  }

  /** Adds a token, or the start of it, and returns how much that was. */
  private take({ 0: written, index, groups = {} }: RegExpExecArray): number {
    const { isUnstyled, linksNames, isLabel } = this.options;
    if (groups.url) {
      const url = this.withoutPunctuation(written);
      this.html.push(isLabel ? asText(url) : link(decodeEntities(url), asText(url)));
      return url.length;
    }
    if (groups.code && isUnstyled) {
      this.html.push('`');
      return 1;
    }
    if (groups.code) this.html.push(wrap('code', asText(written.slice(1, -1))));
    else if (groups.reference) this.html.push(this.reference(written));
    else if (groups.shortcode) this.html.push(emojiFor(written));
    else if (groups.ping) this.html.push(linksNames ? this.draft.ping() : written);
    else this.addMark(written, index);
    return written.length;
  }

  private reference(written: string): string {
    const reference = readReference(written, this.draft);
    if (!reference) return asText(written);
    const { label, url } = reference;
    if (!url) return asText(label);
    const shown = renderLine(label, this.draft, { isUnstyled: this.options.isUnstyled, isLabel: true });
    return this.options.isLabel ? shown || plain(url) : link(url, shown);
  }

  /** A bare URL without the end of the sentence, bracket or emphasis that it stands in. */
  private withoutPunctuation(url: string): string {
    const endings = `.,:!?'${this.opened.map(({ mark }) => mark).join('')}${url.includes('(') ? '' : ')'}${url.includes('[') ? '' : ']'}`;
    let end = url.length;
    while (endings.includes(url.charAt(end - 1))) end--;
    return url.slice(0, end);
  }

  private addMark(mark: string, index: number): void {
    const tag = this.options.isUnstyled && mark !== '**' ? undefined : TAGS[mark];
    const [before = ' ', after = ' '] = [this.source[index - 1], this.source[index + mark.length]];
    const depth = this.opened.findIndex((opener) => opener.mark === mark);
    const opener = this.opened[depth];
    if (opener && /\S/.test(before) && !WORD.test(after)) {
      this.opened.length = depth;
      this.html[opener.at] = `<${tag}>`;
      this.html.push(`</${tag}>`);
      return;
    }
    if (tag && !WORD.test(before) && /\S/.test(after)) {
      if (opener) this.opened.splice(depth, 1);
      this.opened.push({ mark, at: this.html.length });
    }
    this.html.push(mark);
  }
}

/** One line of mrkdwn as HTML. No emphasis reaches beyond its line. */
export function renderLine(source: string, draft: Draft, options: LineOptions): string {
  return source && new Line(source, draft, options).render();
}
