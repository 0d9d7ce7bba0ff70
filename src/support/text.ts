/** Shortens text for a message about it, never in the middle of a character. */
export function abbreviate(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…`;
}
