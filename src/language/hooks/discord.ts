import { asArray, asObject, isObject, type JsonObject } from '../../support/json.ts';
import { hexColour } from '../actions/html.ts';
import { renderDiscordMarkdown } from './discord-markdown.ts';
import type { Draft } from './draft.ts';
import { withEmoji } from './emoji.ts';
import { card, field, lines, link, picture, plain, row, wrap } from './layout.ts';
import { objectsIn, textAt, textIn, timeIn, valueIn } from './values.ts';

const label = (text: string): string => plain(withEmoji(text));

/** Zero is Discord's way to say that there is none. */
function colourOf(value: unknown): string | undefined {
  const text = textIn(value);
  if (!/^\d+$/.test(text)) return hexColour(text);
  return Number(text) > 0 ? hexColour(Number(text).toString(16).padStart(6, '0')) : undefined;
}

function renderEmbed(embed: JsonObject, draft: Draft): string {
  const author = label(textAt(embed.author, 'name'));
  // An embed is often padded with fields that hold only a zero-width space.
  const visible = (value: unknown): string => valueIn(value).replace(/^\u200b$/, '');
  return card(colourOf(embed.color), [
    wrap('b', link(embed.url, label(textIn(embed.title)))),
    renderDiscordMarkdown(textIn(embed.description), draft),
    ...objectsIn(embed.fields).map(({ name, value }) =>
      field(
        label(visible(name).replace(/^\*\*(.+)\*\*$/, '$1')),
        renderDiscordMarkdown(visible(value), draft),
      ),
    ),
    picture(textAt(embed.image, 'url')),
    wrap(
      'sub',
      row([
        author && link(asObject(embed.author).url, author),
        label(textAt(embed.footer, 'text')),
        timeIn(embed.timestamp),
      ]),
    ),
  ]);
}

/** Of the components, the buttons that are links and the text. The others need Discord to answer them. */
function renderComponent({ url, label: text, content, components }: JsonObject, draft: Draft): string {
  const children = objectsIn(components);
  const inner = children.map((child) => renderComponent(child, draft));
  return lines([
    textIn(url) && link(url, label(textIn(text))),
    renderDiscordMarkdown(textIn(content), draft),
    children.every((child) => 'label' in child) ? row(inner) : lines(inner),
  ]);
}

export function renderDiscord(payload: JsonObject, draft: Draft): string {
  const { allowed_mentions: allowed } = payload;
  const mayPing = !isObject(allowed) || asArray(allowed.parse).includes('everyone');
  return lines([
    renderDiscordMarkdown(textIn(payload.content), draft, mayPing),
    ...objectsIn(payload.embeds).map((embed) => renderEmbed(embed, draft)),
    ...objectsIn(payload.components).map((component) => renderComponent(component, draft)),
  ]);
}
