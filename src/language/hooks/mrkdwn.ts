import type { Draft } from './draft.ts';
import { splitFences } from './fences.ts';
import { codeBlock, lines, wrap } from './layout.ts';
import { type LineOptions, renderLine } from './mrkdwn-line.ts';
import { decodeEntities } from './slack-references.ts';

const QUOTE = /^(?:>|&gt;) ?/;
const QUOTE_TO_END = /^(?:>>>|&gt;&gt;&gt;) ?/;

function renderProse(text: string, draft: Draft, options: LineOptions): string {
  const runs: { readonly isQuote: boolean; readonly lines: string[] }[] = [];
  let quotesRest = false;
  for (const line of text.split('\n')) {
    const mark: string | undefined = quotesRest ? '' : (QUOTE_TO_END.exec(line) ?? QUOTE.exec(line))?.[0];
    quotesRest ||= QUOTE_TO_END.test(line);
    const isQuote = mark !== undefined;
    if (runs.at(-1)?.isQuote !== isQuote) runs.push({ isQuote, lines: [] });
    runs.at(-1)?.lines.push(renderLine(line.slice(mark?.length), draft, options));
  }
  return lines(
    runs.map((run) => (run.isQuote ? wrap('blockquote', run.lines.join('<br>')) : run.lines.join('<br>'))),
  );
}

/** Slack's mrkdwn as HTML, in time that is linear in its length. */
export function renderMrkdwn(text: string, draft: Draft, options: LineOptions = {}): string {
  if (options.isUnstyled)
    return text
      .split('\n')
      .map((line) => renderLine(line, draft, options))
      .join('<br>');
  return lines(
    splitFences(text).map(({ isCode, text }) =>
      isCode
        ? codeBlock(decodeEntities(text.replace(/^\n|\n$/g, '')))
        : renderProse(text.trim(), draft, options),
    ),
  );
}
