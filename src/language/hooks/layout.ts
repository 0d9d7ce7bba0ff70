import { escapeHtml } from '../../support/text.ts';
import { LINK_SCHEMES, LONGEST_ATTRIBUTE } from '../actions/html.ts';
import { colourMark } from './colour.ts';
import { textIn } from './values.ts';

// The HTML that all formats are built from. Each function gives nothing for nothing, so absent parts leave no gap.

const BLOCK = '(?:p|pre|blockquote|[uo]l|h[1-6]|hr|table|div)';
const STARTS_WITH_BLOCK = new RegExp(`^<${BLOCK}\\b`);
const ENDS_WITH_BLOCK = new RegExp(`</?${BLOCK}(?: /)?>$`);

export function plain(text: string): string {
  return escapeHtml(text).replaceAll('\n', '<br>');
}

export function wrap(tag: string, html: string): string {
  return html && `<${tag}>${html}</${tag}>`;
}

export function codeBlock(text: string, language?: string): string {
  return (
    text && `<pre><code${language ? ` class="language-${language}"` : ''}>${escapeHtml(text)}</code></pre>`
  );
}

export function isSafeUrl(url: string): boolean {
  const scheme = /^([a-z]+):[^\p{Cc}]+$/iu.exec(url.length <= LONGEST_ATTRIBUTE ? url : '')?.[1];
  return LINK_SCHEMES.includes(scheme?.toLowerCase() ?? '');
}

/** The label as a link, or alone if the address is none that a client should open. */
export function link(address: unknown, label = ''): string {
  const url = textIn(address);
  return isSafeUrl(url) ? `<a href="${escapeHtml(url)}">${label || escapeHtml(url)}</a>` : label;
}

/** Clients show only the homeserver's own pictures, and the gateway fetches none, so a picture is a link. */
export function picture(address: unknown, label = ''): string {
  return isSafeUrl(textIn(address)) ? link(address, label || 'Image') : '';
}

/** One below the other. */
export function lines(parts: readonly string[]): string {
  const shown = parts.filter(Boolean);
  const isApart = (part: string, before = '<hr>'): boolean =>
    STARTS_WITH_BLOCK.test(part) || ENDS_WITH_BLOCK.test(before.slice(-15));
  return shown.map((part, index) => (isApart(part, shown[index - 1]) ? part : `<br>${part}`)).join('');
}

/** Side by side. */
export function row(parts: readonly string[], separator = ' · '): string {
  return parts.filter(Boolean).join(separator);
}

export function field(name: string, value: string): string {
  const label = wrap('b', name && value && !name.endsWith(':') ? `${name}:` : name);
  return value.includes('<br') || STARTS_WITH_BLOCK.test(value)
    ? lines([label, value])
    : row([label, value], ' ');
}

/** An attachment or an embed. Its colour goes before the first line, as Matrix has no coloured border. */
export function card(colour: string | undefined, parts: readonly string[]): string {
  const html = lines(parts);
  if (!html || !colour) return wrap('blockquote', html);
  const opening = /^(?:<(?:p|h[1-6])>)?/.exec(html)?.[0] ?? '';
  return wrap('blockquote', `${opening}${colourMark(colour)} ${html.slice(opening.length)}`);
}
