import type { StateCore, Token } from 'markdown-it';
import type { MarkdownParser } from '../actions/html.ts';
import type { Draft } from './draft.ts';
import { splitFences } from './fences.ts';
import { codeBlock, lines } from './layout.ts';
import { type Extension, newDialect } from './markdown.ts';
import { barePing } from './pings.ts';
import { timeIn } from './values.ts';

const REFERENCES: readonly Extension[] = [
  { pattern: /<t:\d{1,13}(?::[a-zA-Z])?>/, html: (written) => timeIn(/\d+/.exec(written)?.[0]) },
  { pattern: /<a?:\w{1,60}:\d{1,30}>/, html: (written) => `:${written.split(':')[1]}:` },
  { pattern: /<(?:@[!&]?|#)\d{1,30}>/, html: (written) => written.replace(/[<!&>]/g, '') },
];
const PING: Extension = { pattern: barePing('everyone', 'here'), html: (_, draft) => draft.ping() };
const ITEM_OR_QUOTE = /^ {0,8}(?:[-*] |\d{1,9}\. |>)/;

/** Turns each pair of `||` among a paragraph's tokens into a spoiler. The parser's own rules do not stop at a bar. */
function withSpoilers(tokens: readonly Token[], state: StateCore): Token[] {
  const newToken = (type: string, content: string): Token =>
    Object.assign(new state.Token(type, '', 0), { content });
  let opener: Token | undefined;
  return tokens.flatMap((token) => {
    if (token.type !== 'text') return [token];
    return token.content.split(/(\|\|)/).map((part) => {
      if (part !== '||') return newToken('text', part);
      if (!opener) return (opener = newToken('text', part));
      Object.assign(opener, { type: 'html_inline', content: '<span data-mx-spoiler="">' });
      opener = undefined;
      return newToken('html_inline', '</span>');
    });
  });
}

function asOnDiscord(parser: MarkdownParser): void {
  parser.disable(['code', 'fence', 'table', 'hr', 'lheading', 'reference', 'entity']);
  parser.core.ruler.push('discord', (state) => {
    for (const block of state.tokens) {
      block.children &&= withSpoilers(block.children, state);
      for (const token of block.children ?? []) if (token.markup === '__') token.tag = 'u';
    }
  });
}

const withoutPings = newDialect(REFERENCES, asOnDiscord);
const withPings = newDialect([...REFERENCES, PING], asOnDiscord);

/** On Discord a list or a quote ends with its last marked line, where Markdown would go on to an empty one. */
function withBlocksEnded(text: string): string {
  const [before = '', ...quoted] = text.split(/^>>> /m);
  const rest = quoted.length > 0 ? `> ${quoted.join('>>> ').replaceAll('\n', '\n> ')}` : '';
  return (before + rest)
    .split('\n')
    .map((line, index, all) =>
      ITEM_OR_QUOTE.test(all[index - 1] ?? '') && /^\S/.test(line) && !ITEM_OR_QUOTE.test(line)
        ? `\n${line}`
        : line.replace(/^-# /, ''),
    )
    .join('\n');
}

export function renderDiscordMarkdown(source: string, draft: Draft, mayPing = false): string {
  const render = mayPing ? withPings : withoutPings;
  return lines(
    splitFences(source).map(({ isCode, text }) => {
      if (!isCode) return render(withBlocksEnded(text.trim()), draft);
      const [opening = '', language] = /^([\w+-]{1,30})?\n(?=[^])/.exec(text) ?? [];
      return codeBlock(text.slice(opening.length).trimEnd(), language);
    }),
  );
}
