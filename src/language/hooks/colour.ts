const MARKS = /<span data-mx-color="#([\da-f]{6})">●<\/span>/g;
// Each with the hue at which the next begins.
const HUES = [
  ['🔴', 15],
  ['🟠', 42],
  ['🟡', 70],
  ['🟢', 170],
  ['🔵', 255],
  ['🟣', 325],
] as const;

/** A dot in a colour, which is given as `#rrggbb`. */
export function colourMark(colour: string): string {
  return `<span data-mx-color="${colour}">●</span>`;
}

function nearestEmoji(digits: string): string {
  const [red = 0, green = 0, blue = 0] = Buffer.from(digits, 'hex');
  if (Math.max(red, green, blue) - Math.min(red, green, blue) < 40) return '⚪';
  const radians = Math.atan2(Math.sqrt(3) * (green - blue), 2 * red - green - blue);
  const hue = ((radians * 180) / Math.PI + 360) % 360;
  return HUES.find(([, end]) => hue < end)?.[0] ?? '🔴';
}

/** For plain text, where only an emoji can show a colour. */
export function withMarksAsEmoji(html: string): string {
  return html.replace(MARKS, (_, digits: string) => nearestEmoji(digits));
}
