import { describe, expect, test } from 'vitest';
import { GITEA, GITLAB, GRAFANA, UPTIME_KUMA } from '../../../fixtures/hook-requests.ts';
import { contentFor, planFor, shownFor } from '../../../support/hook-plans.ts';

const html = (body) => shownFor('slack', body);
const a = (url, label = url) => `<a href="${url}">${label}</a>`;

describe('mrkdwn', () => {
  test.for([
    ['*a* _b_ ~c~ **d**', '<b>a</b> <i>b</i> <del>c</del> <b>d</b>'],
    ['*_a_ b*, (_c_)', '<b><i>a</i> b</b>, (<i>c</i>)'],
    ['*a _b* c_', '<b>a _b</b> c_'],
    ['_db_1_ and *a *b*', '<i>db_1</i> and *a <b>b</b>'],
    ['`*a* &lt;b&gt; :tada:`', '<code>*a* &lt;b&gt; :tada:</code>'],
    ['x ```ls *a*\n<!here>``` y', 'x<pre><code>ls *a*\n&lt;!here&gt;</code></pre>y'],
    ['> *a*\n&gt; b\nc', '<blockquote><b>a</b><br />b</blockquote>c'],
    ['a\n>>> b\nc', 'a<blockquote>b<br />c</blockquote>'],
    ['<https://a.example/?x=1&amp;y=2|*go* | now>', a('https://a.example/?x=1&amp;y=2', '<b>go</b> | now')],
    [
      '<mailto:a@b.example|Ana> <https://a.example>',
      `${a('mailto:a@b.example', 'Ana')} ${a('https://a.example')}`,
    ],
    ['(see https://a.example/_x_/y).', `(see ${a('https://a.example/_x_/y')}).`],
    ['*https://a.example/x_(y)*', `<b>${a('https://a.example/x_(y)')}</b>`],
    ['<https://a.example|https://b.example>', a('https://a.example', 'https://b.example')],
    ['<@U1> <@U2|bo> <#C1|ops> <!subteam^S1|@dba>', '@U1 @bo #ops @dba'],
    [
      '<!date^1^{date}|1 Jan> <!date^1^{date}^https://a.example|then>',
      `1 Jan ${a('https://a.example', 'then')}`,
    ],
    [':fire::fire: :+1::skin-tone-3: :large_green_circle: :our_own:', '🔥🔥 👍🏼 🟢 :our_own:'],
    ['&amp;lt; &quot;', '&lt; &quot;'],
  ])('%j is rendered', ([text, expected]) => expect(html({ text })).toBe(expected));

  test.for([
    'Disk > 90% and a < b',
    'db_1 and db_2, __init__',
    '2*3*4 and 2 * 3 * 4',
    '*a\nb*',
    '# one\n- two\n1. three\n[a](b)',
    '<b>a</b> <std::string> <!DOCTYPE html>',
    '<javascript:alert(1)|go>',
    'fe80:a:b:1 at 12:100:3',
    'an open ``` fence',
    '@here and @room',
  ])('%j stays as it is', (text) =>
    expect(contentFor('slack', { text })).toEqual({ msgtype: 'm.notice', body: text, 'm.mentions': {} }),
  );

  test('mrkdwn: false makes the text plain', () =>
    expect(html({ text: '*a* &amp; <!here>', mrkdwn: false })).toBe('*a* & <!here>'));
});

test.for([
  { text: '<!channel>' },
  { text: '<!everyone|all> x' },
  { text: '@here x', link_names: 1 },
  { attachments: [{ pretext: '<!here|here>' }] },
  { text: '<!here>', blocks: [{ type: 'section', text: 'x' }] },
  { blocks: [{ type: 'rich_text', elements: [{ elements: [{ type: 'broadcast', range: 'here' }] }] }] },
])('%j notifies the room', (body) =>
  expect(contentFor('slack', body)).toMatchObject({
    msgtype: 'm.text',
    body: expect.stringContaining('@room'),
    'm.mentions': { room: true },
  }),
);

describe('attachments', () => {
  test("Grafana's alert has its news first and its addresses last", () =>
    expect(contentFor('slack', GRAFANA).body.split('\n')).toEqual([
      '@room @S01',
      '🔴 [FIRING:1] High CPU (web_1)',
      'Firing',
      '',
      'Value: B=97.2',
      'Labels:',
      ' - alertname = High CPU',
      ' - instance = web_1',
      'Source: https://grafana.example/alerting/a_b_/view?orgId=1&tab=x',
      'Image',
      'Grafana v12 · 2026-01-01 00:00 UTC',
      '',
      '[FIRING:1] High CPU (web_1): https://grafana.example/alerting/list',
      'Image: https://grafana.example/render/cpu.png',
    ]));

  test("Gitea's and GitLab's links work, and their other text is left alone", () => {
    expect(html(GITEA)).toContain(a('https://git.example/ops/my_app/issues/7', '#7 Crash if a &lt; b'));
    expect(html(GITLAB)).toContain(
      `${a('https://lab.example/app/commit/1a2b', '1a2b3c4d')}: Drop *.tmp and *.bak`,
    );
  });

  test('mrkdwn_in says which parts are styled', () =>
    expect(
      html({ attachments: [{ text: '*a*', fields: [{ title: 'N', value: '*b*' }], mrkdwn_in: ['fields'] }] }),
    ).toBe('<blockquote>*a*<br /><b>N:</b> <b>b</b></blockquote>'));

  test.for([
    ['danger', '#d00000', '🔴'],
    ['warning', '#daa038', '🟠'],
    ['good', '#2eb886', '🟢'],
    ['439FE0', '#439fe0', '🔵'],
    [999999, '#999999', '⚪'],
  ])('the colour %s shows in both bodies', ([color, hex, emoji]) =>
    expect(contentFor('slack', { attachments: [{ color, text: 'x' }] })).toMatchObject({
      body: `${emoji} x`,
      formatted_body: `<blockquote><span data-mx-color="${hex}">●</span> x</blockquote>`,
    }),
  );

  test('the fallback shows only if nothing else does', () =>
    expect(
      contentFor('slack', { attachments: [{ fallback: 'a' }, { fallback: 'b', title: 'c' }] }).body,
    ).toBe('a\nc'));

  test('null, numbers and a lone object are taken', () => {
    const fields = [null, { title: 404, value: 0 }, { title: null, value: [1] }];
    const attachments = { color: '', title: 7, title_link: null, ts: 'soon', fields };
    expect(contentFor('slack', { text: null, blocks: 3, new_key: {}, attachments }).body).toBe(
      '7\n404: 0\n[1]',
    );
  });
});

describe('blocks', () => {
  test("Uptime Kuma's have their fields on one line each, and only the buttons that are links", () =>
    expect(contentFor('slack', UPTIME_KUMA).body).toContain(
      '🟢 Shop is up 🎉\nMessage: [Shop] 200 - OK\nTime (UTC): 2026-01-01 10:30:00\nDashboard · Visit site\n',
    ));

  test('they replace the text, unless none can be shown', () => {
    const blocks = [
      { type: 'section', text: { type: 'plain_text', text: '*a* :tada:', emoji: false } },
      { type: 'divider' },
      { type: 'markdown', text: '*b*' },
      { type: 'image', image_url: 'https://a.example/c.png', alt_text: 'c' },
      { type: 'context', elements: [{ type: 'image', image_url: 'https://a.example/i' }, { text: '_d_' }] },
    ];
    expect(html({ text: 'no', blocks })).toBe(
      `*a* :tada:<hr /><em>b</em><br />${a('https://a.example/c.png', 'c')}<br /><sub><i>d</i></sub>`,
    );
    expect(html({ text: 'yes', blocks: [{ type: 'video' }, { type: 'divider' }] })).toBe('yes');
  });

  test('rich text keeps its styles, lists, quotes and code', () => {
    const text = (text, style?) => ({ type: 'text', text, style });
    const elements = [
      {
        type: 'rich_text_section',
        elements: [
          text('*a* ', { bold: true, italic: true }),
          { type: 'link', url: 'https://a.example', text: 'b' },
          { type: 'emoji', name: 'tada' },
          { type: 'user', user_id: 'U1' },
          text('\n'),
        ],
      },
      { type: 'rich_text_list', style: 'ordered', offset: 2, elements: [{ elements: [text('c')] }] },
      { type: 'rich_text_quote', elements: [text('d')] },
      { type: 'rich_text_preformatted', elements: [text('<e>')] },
    ];
    expect(html({ blocks: [{ type: 'rich_text', elements }] })).toBe(
      `<i><b>*a* </b></i>${a('https://a.example', 'b')}🎉@U1<ol start="3"><li>c</li></ol><blockquote>d</blockquote><pre><code>&lt;e&gt;</code></pre>`,
    );
  });
});

test.for([{}, { text: ' \n' }, { attachments: [{ color: 'good' }] }])('%j has nothing to show', (body) =>
  expect(() => planFor('slack', body)).toThrow('holds nothing to show'),
);
