import { isTag, isText, type ChildNode, type Element } from 'domhandler';
import { parseDocument } from 'htmlparser2';
import { jsonBytes } from '../../support/json.ts';
import { escapeHtml } from '../../support/text.ts';

/** Cuts text into pieces that each cost at most `budget`, after a line or a word where it can. Joined, they are the text. */
export function splitText(
  text: string,
  budget: number,
  cost: (piece: string) => number = jsonBytes,
): string[] {
  const pieces: string[] = [];
  let start = 0;
  do {
    let piece = text.slice(start, start + budget);
    while (cost(piece) > budget)
      piece = piece.slice(0, Math.floor((piece.length * budget * 0.95) / cost(piece)));
    if (start + piece.length < text.length) {
      const boundary = ['\n', ' '].map((mark) => piece.lastIndexOf(mark)).find((at) => at > piece.length / 2);
      piece = boundary ? piece.slice(0, boundary + 1) : piece.replace(/[\ud800-\udbff]$/, '');
    }
    pieces.push(piece);
    start += piece.length;
  } while (start < text.length);
  return pieces;
}

const VOID_TAGS = ['br', 'hr', 'img'];

function openingTag(name: string, attribs: Readonly<Record<string, string>>): string {
  const attributes = Object.entries(attribs).map(([key, value]) => ` ${key}="${escapeHtml(value)}"`);
  return `<${name}${attributes.join('')}>`;
}

/** Packs nodes into pieces. An element too large for one piece is closed at its end and opened again in the next. */
function pack(nodes: readonly ChildNode[], budget: number, smallest: number): string[] {
  const pieces: string[] = [];
  let current = '';
  let used = 0;
  for (const chunk of nodes.flatMap((node) => chunksOf(node, budget, smallest))) {
    const bytes = jsonBytes(chunk) - 2;
    if (used > 0 && used + bytes > budget) {
      pieces.push(current);
      [current, used] = ['', 0];
    }
    current += chunk;
    used += bytes;
  }
  return [...pieces, current];
}

function wrapEach(element: Element, pieces: readonly string[]): string[] {
  let start = Number(element.attribs.start) || 1;
  return pieces.map((piece, index) => {
    const attribs = element.name === 'ol' && index > 0 ? { start: String(start) } : element.attribs;
    if (element.name === 'ol') start += parseDocument(piece).children.filter(isTag).length;
    return `${openingTag(element.name, attribs)}${piece}</${element.name}>`;
  });
}

function chunksOf(node: ChildNode, budget: number, smallest: number): string[] {
  if (isText(node))
    return splitText(node.data, budget, (text) => jsonBytes(escapeHtml(text))).map(escapeHtml);
  if (!isTag(node)) return [];
  const opening = openingTag(node.name, node.attribs);
  const room = budget - jsonBytes(`${opening}</${node.name} start="0000000">`);
  // Wrappers with huge attributes could leave no room for text. The text matters more.
  if (room < smallest) return pack(node.children, budget, smallest);
  return VOID_TAGS.includes(node.name) ? [opening] : wrapEach(node, pack(node.children, room, smallest));
}

/** Cuts sanitised HTML into well-formed pieces of at most `budget` bytes of JSON each. */
export function splitHtml(html: string, budget: number): string[] {
  return pack(parseDocument(html).children, budget - 2, budget / 4);
}
