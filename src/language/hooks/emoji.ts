import { nameToEmoji } from 'gemoji';

// gemoji has GitHub's names. These are the ones common in alerts that Slack or Discord spells otherwise.
const OTHER_NAMES: Readonly<Record<string, string>> = {
  robot_face: '🤖',
  thinking_face: '🤔',
  simple_smile: '🙂',
  slight_smile: '🙂',
  octagonal_sign: '🛑',
  heavy_exclamation_mark: '❗',
  ladybug: '🐞',
};
const EMOJI = new Map(Object.entries({ ...nameToEmoji, ...OTHER_NAMES }));

/** A name in colons, with any skin tone. One that touches a letter or digit is part of a time or an address. */
export const SHORTCODE = /(?<![a-zA-Z\d]):[\w+-]{1,60}:(?::skin-tone-[2-6]:)?(?![a-zA-Z\d])/;

/** The emoji for a shortcode. One that is unknown, as a workspace's own are, stays as it is. */
export function emojiFor(shortcode: string): string {
  const [, name = '', , tone] = shortcode.split(':');
  const emoji = EMOJI.get(name) ?? EMOJI.get(name.replaceAll('-', '_').replace(/^large_/, ''));
  if (!emoji) return shortcode;
  if (!tone || !/^\p{Emoji_Modifier_Base}/u.test(emoji)) return emoji;
  return emoji.replace(/^(.)\ufe0f?/u, `$1${String.fromCodePoint(0x1f3f9 + Number(tone.at(-1)))}`);
}

const SHORTCODES = new RegExp(SHORTCODE, 'g');

export function withEmoji(text: string): string {
  return text.replace(SHORTCODES, emojiFor);
}
