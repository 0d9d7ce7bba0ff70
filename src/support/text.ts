export { default as escapeHtml } from 'escape-html';

/** Shortens text for a message about it, never in the middle of a character. */
export function abbreviate(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…`;
}

/** Someone's text, shortened and in quotes, for a message about it. */
export function quote(text: string): string {
  return `"${abbreviate(text, 60)}"`;
}

/** Clients differ on whether an emoji carries its variation selector. */
export function bareEmoji(text: string): string {
  return text.replace(/[\ufe0e\ufe0f]/g, '');
}

/** A text as it is, and with its emoji spelt in each other way that a pattern's author may have typed them. */
export function emojiSpellings(text: string): string[] {
  if (!/[^\0-\xa8]/.test(text) || !/\p{Extended_Pictographic}|\u20e3/u.test(text)) return [text];
  const bare = bareEmoji(text);
  const select = (which: RegExp): string =>
    bare.replace(which, '$&\ufe0f').replaceAll('\u20e3', '\ufe0f\u20e3');
  const needing = /(?!\p{Emoji_Presentation})\p{Extended_Pictographic}(?!\p{Emoji_Modifier})/gu;
  return [
    ...new Set([text, bare, select(needing), select(/\p{Extended_Pictographic}(?!\p{Emoji_Modifier})/gu)]),
  ];
}

/** "a, b or c", with at most `most` of them named. */
export function listChoices(items: readonly string[], most = 12): string {
  const shown =
    items.length > most ? [...items.slice(0, most - 1), `${items.length - most + 1} more`] : items;
  return shown.length > 1 ? `${shown.slice(0, -1).join(', ')} or ${shown.at(-1)}` : shown.join('');
}
