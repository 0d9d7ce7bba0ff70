/** A piece of an MSC4332 template. A glued piece has no space before it. */
export type Piece =
  | { readonly kind: 'literal'; readonly text: string; readonly glued: boolean }
  | {
      readonly kind: 'placeholder';
      readonly name: string;
      readonly glued: boolean;
      readonly quoted: boolean;
      readonly dotted: boolean;
    };

// A name runs to the first closing brace, whatever it holds. There is no escape for a brace.
const PIECE = /(\s*)(?:"\{([^}]*)\}"|\{([^}]*)\}|((?:(?!"\{[^}]*\}")[^\s{])+)|(\{))/g;

/** The pieces of a template, or what is wrong with it. */
export function readSyntax(syntax: string): Piece[] | string {
  const pieces: Piece[] = [];
  for (const [, space, quoted, plain, text, unclosed] of syntax.matchAll(PIECE)) {
    const glued = space === '' && pieces.length > 0;
    if (unclosed) return 'has a { that is never closed';
    if (text !== undefined) {
      pieces.push({ kind: 'literal', text, glued });
      continue;
    }
    const written = quoted ?? plain ?? '';
    const name = written.replace(/\.\.\.$/, '');
    if (name === '') return 'has a placeholder with no name';
    if (glued && pieces.at(-1)?.kind === 'placeholder')
      return `needs something between {${name}} and the placeholder before it`;
    pieces.push({ kind: 'placeholder', name, glued, quoted: quoted !== undefined, dotted: name !== written });
  }
  return pieces;
}
