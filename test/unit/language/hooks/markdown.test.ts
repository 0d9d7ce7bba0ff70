import { describe, expect, test } from 'vitest';
import { DISCORD_EMBED } from '../../../fixtures/hook-requests.ts';
import { contentFor, shownFor } from '../../../support/hook-plans.ts';

const pings = (format, body) => contentFor(format, body)['m.mentions'].room === true;

describe("Mattermost's format", () => {
  test.for([
    ['*a* **b** :tada:', '<em>a</em> <strong>b</strong> 🎉'],
    ['<https://a.example|a_b> <b>', '<a href="https://a.example">a_b</a> &lt;b&gt;'],
    [
      'https://a.example/_x_/y main.py',
      '<a href="https://a.example/_x_/y">https://a.example/_x_/y</a> main.py',
    ],
    ['![graph](https://a.example/g.png)', '<a href="https://a.example/g.png">graph</a>'],
    ['[a](javascript:b) [c](/d)', '[a](javascript:b) [c](/d)'],
    ['Title\r\nText', 'Title\nText'],
  ])('%j is rendered', ([text, expected]) => expect(shownFor('mattermost', { text })).toBe(expected));

  test('a table has a line for each row in the plain body', () =>
    expect(contentFor('mattermost', { text: 'a | b\n-|-\n1 | 2' }).body).toBe('a\tb\t\n1\t2'));

  test('attachments hold Markdown, and a value need not be text', () =>
    expect(
      shownFor('mattermost', { attachments: [{ text: '*a*', fields: [{ title: 'Up', value: false }] }] }),
    ).toBe('<blockquote><em>a</em><br /><b>Up:</b> false</blockquote>'));

  test.for([
    ['@channel: down', true],
    ['Down, _@all_.', true],
    ['<!here>', true],
    ['`@channel` \\@here', false],
    ['ops@all.example @all-hands @here_2 https://a.example/@all', false],
  ])('whether %j notifies the room is %s', ([text, expected]) =>
    expect(pings('mattermost', { text })).toBe(expected),
  );
});

describe("Discord's format", () => {
  test.for([
    ['__a__ **b** ~~c~~', '<u>a</u> <strong>b</strong> <s>c</s>'],
    ['a ||*b*|| c || d', 'a <span data-mx-spoiler><em>b</em></span> c || d'],
    ['<t:1767225600:R> <:party:12> <@!34> <@&5> <#6>', '2026-01-01 00:00 UTC :party: @34 @5 #6'],
    ['a ```*b*``` c', 'a<pre><code>*b*</code></pre>c'],
    ['> a\nb', '<blockquote><p>a</p></blockquote><p>b</p>'],
    ['>>> a\nb', '<blockquote><p>a<br />b</p></blockquote>'],
    ['a\n---\n-# b &amp;', 'a\n---\nb &amp;'],
  ])('%j is rendered', ([content, expected]) => expect(shownFor('discord', { content })).toBe(expected));

  test('an embed has its colour, link, fields and footer', () => {
    const content = contentFor('discord', DISCORD_EMBED);
    expect(content.body).toBe(
      '@room Deploy of shop is done\n🔵 Release 2.4\nChanges:\n- Faster checkout\n- New search\nTook 4 minutes.\n' +
        'Region: eu_west_1\nLog:\nmake deploy\nok\nCI · Build 88 · 2026-01-01 10:30 UTC\n\nhttps://ci.example/builds/88',
    );
    expect(content.formatted_body).toContain(
      '<span data-mx-color="#3498db">●</span> <b><a href="https://ci.example/builds/88">Release 2.4</a></b>',
    );
  });

  test('a spoiler hides its links from the plain body too', () =>
    expect(contentFor('discord', { content: 'a ||[b](https://a.example)||' }).body).toBe('a [Spoiler]'));

  test('buttons that are links are kept', () => {
    const buttons = [
      { label: 'Open', url: 'https://a.example' },
      { label: 'Retry', custom_id: 'r' },
    ];
    expect(shownFor('discord', { components: [{ type: 1, components: buttons }] })).toBe(
      '<a href="https://a.example">Open</a>',
    );
  });

  test.for([
    [{ content: '@everyone' }, true],
    [{ content: '@here', allowed_mentions: { parse: ['everyone'] } }, true],
    [{ content: '@everyone', allowed_mentions: { parse: [] } }, false],
    [{ embeds: [{ description: '@everyone' }] }, false],
  ])('whether %j notifies the room is %s', ([body, expected]) =>
    expect(pings('discord', body)).toBe(expected),
  );
});
