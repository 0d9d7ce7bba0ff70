import colourNames from 'color-name';
import { isTag, isText, type ChildNode, type Element } from 'domhandler';
import { parseDocument } from 'htmlparser2';
import MarkdownIt, { type Env, type Token } from 'markdown-it';
import sanitizeHtml from 'sanitize-html';

const BLOCKS =
  'h1 h2 h3 h4 h5 h6 blockquote p ul ol li hr div table thead tbody tr caption pre details summary'.split(
    ' ',
  );
const INLINES = 'a b i u s del em strong sup sub code br span img th td'.split(' ');
export const LONGEST_ATTRIBUTE = 4000;
export const LINK_SCHEMES = ['https', 'http', 'ftp', 'mailto', 'magnet', 'matrix'];

/** Clients take a colour only as `#rrggbb`. */
export function hexColour(given: string | undefined): string | undefined {
  const text = given?.trim().toLowerCase() ?? '';
  if (Object.hasOwn(colourNames, text))
    return `#${Buffer.from(colourNames[text as keyof typeof colourNames]).toString('hex')}`;
  const digits = /^#?([\da-f]{3}|[\da-f]{6})$/.exec(text)?.[1];
  return digits && `#${digits.length === 3 ? digits.replace(/./g, '$&$&') : digits}`;
}

/** A span that has its colours in Matrix's attributes, however they were given. */
function coloured({ color, style = '', ...rest }: sanitizeHtml.Attributes): sanitizeHtml.Tag {
  const inStyle = (name: string): string | undefined =>
    new RegExp(`(?:^|;)\\s*${name}\\s*:([^;]*)`, 'i').exec(style.slice(0, 200))?.[1];
  const colours = {
    'data-mx-color': hexColour(rest['data-mx-color'] ?? color ?? inStyle('color')),
    'data-mx-bg-color': hexColour(rest['data-mx-bg-color'] ?? inStyle('background(?:-color)?')),
  };
  const found = Object.entries(colours).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return { tagName: 'span', attribs: { ...rest, ...Object.fromEntries(found) } };
}

/** The tags and attributes that the Matrix specification suggests clients allow. */
const MATRIX_HTML: sanitizeHtml.IOptions = {
  allowedTags: [...BLOCKS, ...INLINES],
  allowedAttributes: {
    a: ['href'],
    span: ['data-mx-bg-color', 'data-mx-color', 'data-mx-spoiler', 'data-mx-maths'],
    div: ['data-mx-maths'],
    img: ['src', 'alt', 'title', 'width', 'height', 'data-mx-emoticon'],
    ol: ['start'],
  },
  allowedClasses: { code: ['language-*'] },
  allowedSchemes: LINK_SCHEMES,
  allowedSchemesByTag: { img: ['mxc'] },
  allowProtocolRelative: false,
  nestingLimit: 40,
  transformTags: {
    '*': (tagName, attribs) => {
      const kept = Object.entries(attribs).filter(([, value]) => value.length <= LONGEST_ATTRIBUTE);
      return { tagName, attribs: Object.fromEntries(kept) };
    },
    font: (_, attribs) => coloured(attribs),
    span: (_, attribs) => coloured(attribs),
    strike: 's',
    ins: 'u',
    tt: 'code',
    kbd: 'code',
    // Clients load only mxc:// images; any other stays reachable as a link.
    img: (tagName, attribs) =>
      attribs.src?.startsWith('mxc://')
        ? { tagName, attribs }
        : { tagName: 'a', attribs: { href: attribs.src ?? '' }, text: attribs.alt || 'image' },
  },
};

/** Markup that would take too much time or memory to render. */
export class TooCostly extends Error {}

// A few bytes of a table can stand for thousands of empty cells, and a link's short name for a long URL.
const MOST_BLOCK_TOKENS = 150_000;
const MOST_URL_CHARACTERS = 4_000_000;

export type MarkdownParser = InstanceType<typeof MarkdownIt>;

/** A parser that leaves HTML as text and throws TooCostly. `extend` adds what a dialect has of its own. */
export function newMarkdownParser(extend?: (parser: MarkdownParser) => void): MarkdownParser {
  const parser = new MarkdownIt({ html: false, breaks: true });
  parser.block.State = class extends parser.block.State {
    override push(...token: Parameters<InstanceType<typeof parser.block.State>['push']>): Token {
      if (this.tokens.length > MOST_BLOCK_TOKENS) throw new TooCostly();
      return super.push(...token);
    }
  };
  parser.core.ruler.push('url_limit', ({ tokens }) => {
    const attributes = tokens.flatMap(({ children }) => children?.flatMap(({ attrs }) => attrs ?? []) ?? []);
    if (attributes.reduce((sum, [, value]) => sum + String(value).length, 0) > MOST_URL_CHARACTERS)
      throw new TooCostly();
  });
  extend?.(parser);
  // The parser builds its tables on first use. If a time limit stopped it there, they would stay half built.
  parser.render('- *a*\n\n[b](c) https://d.example');
  return parser;
}

const markdown = newMarkdownParser();

export function sanitize(html: string): string {
  return sanitizeHtml(html, MATRIX_HTML);
}

/** HTML within Markdown stays text. A lone paragraph loses its wrapper, as in clients' own messages. */
export function renderMarkdown(source: string, parser = markdown, env: Env = {}): string {
  const html = sanitize(parser.render(source, env)).trim();
  return html.startsWith('<p>') && html.indexOf('</p>') === html.length - 4 ? html.slice(3, -4) : html;
}

// Stands for "a line ends here" until the end, so that nested blocks do not pile up empty lines.
const BREAK = '\0';

type ShowLink = (label: string, href: string) => string;

function childrenText({ name, attribs, children }: Element, showLink: ShowLink): string {
  let number = Number(attribs.start) || 1;
  const bulletFor = (child: ChildNode): string =>
    name === 'ol' && isTag(child) && child.name === 'li' ? `${number++}. ` : '- ';
  return children.map((child) => textOf(child, showLink, bulletFor(child))).join('');
}

function textOf(node: ChildNode, showLink: ShowLink, bullet = '- '): string {
  if (isText(node)) return node.data;
  if (!isTag(node)) return '';
  // Notifications and older clients show the plain text.
  if ('data-mx-spoiler' in node.attribs) return '[Spoiler]';
  const inner = childrenText(node, showLink);
  const { href, alt } = node.attribs;
  if (node.name === 'br') return '\n';
  if (node.name === 'img') return alt ?? '';
  if (node.name === 'td' || node.name === 'th') return `${inner}\t`;
  if (node.name === 'li') return `${BREAK}${bullet}${inner.replace(/^[\0\n]+/, '')}${BREAK}`;
  if (href && href !== inner && !href.startsWith('https://matrix.to/')) return showLink(inner, href);
  return BLOCKS.includes(node.name) ? `${BREAK}${inner}${BREAK}` : inner;
}

/** The plain `body` for sanitised HTML. */
export function htmlToText(html: string, showLink: ShowLink = (label, href) => `${label} (${href})`): string {
  const text = parseDocument(html)
    .children.map((node) => textOf(node, showLink))
    .join('');
  return text.replace(/[\0\n]+/g, (run) => (run.includes(BREAK) ? '\n' : run)).trim();
}
