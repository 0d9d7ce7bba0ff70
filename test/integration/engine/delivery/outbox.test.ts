import { expect, test } from 'vitest';
import { useWorld } from '../../../support/world.ts';

const world = useWorld();

/** The contents of the events that an answer leads to. */
async function sendsFor(answer, content?) {
  const { bot, room } = await world.scene({}, () => answer);
  let trigger;
  const events = await room.after(() => (trigger = room.post('!echo x', content).event_id));
  return { bot, room, trigger, events, contents: events.map((event) => event.content) };
}

/** Makes the next sends meet these faults, one each. */
function failSends(...faults) {
  const seen = [];
  world.hs.intercept = ({ path, query }) => {
    if (!path.includes('/send/')) return undefined;
    seen.push({ path, at: Date.now(), device: query.get('device_id') });
    return faults.shift();
  };
  return seen;
}

test('C12: floats at any depth become strings, and integers stay', async () => {
  const { contents } = await sendsFor({
    text: 'load',
    extra: { load: 1.75, rows: [{ p: 0.5, n: 3 }], big: 2 ** 60 },
  });
  expect(contents).toMatchObject([
    { body: 'load', load: '1.75', rows: [{ p: '0.5', n: 3 }], big: '1152921504606847000' },
  ]);
});

test('C13: a short text arrives beside 100 kB of data, and the API says what was left out', async () => {
  const data = 'x'.repeat(100_000);
  const { bot, contents } = await sendsFor({ text: 'short', extra: { data }, ignored: data });
  expect(contents.map(({ body }) => body)).toEqual(['short']);
  expect((await bot.lastInvocation()).sends[0].warning).toBe(
    'extra (98 kB) does not fit an event and was left out',
  );
});

test('C13: 100 kB of formatted text is split, and no word is lost', async () => {
  const lines = Array.from({ length: 4000 }, (_, i) => `- **item ${i}** of the long list`);
  const { contents } = await sendsFor({ markdown: lines.join('\n'), mentions: { room: true } });
  expect(contents.length).toBeGreaterThan(2);
  expect(contents.flatMap(({ body }) => body.split('\n'))).toEqual(
    lines.map((line) => line.replaceAll('*', '')),
  );
  for (const { formatted_body } of contents) expect(formatted_body).toMatch(/^<ul>.*<\/ul>$/s);
  expect(contents.filter((content) => content['m.mentions'].room)).toHaveLength(1);
});

test('C14: a message mentions nobody unless asked', async () => {
  const { contents } = await sendsFor({
    actions: [
      { type: 'reply', text: 'Build failed in acme' },
      { type: 'event', event_type: 'm.room.message', content: { msgtype: 'm.text', body: 'acme' } },
      { type: 'send', text: 'Everyone!', mentions: { room: true } },
    ],
  });
  expect(contents.map((content) => content['m.mentions'])).toEqual([{}, {}, { room: true }]);
});

test('HTML is sanitised on every way in, and text stays text', async () => {
  const html = '<b onclick="x()">b</b><script>x()</script><a href="javascript:x()">a</a>';
  const { contents } = await sendsFor({
    actions: [
      { type: 'send', html },
      { type: 'event', event_type: 'm.room.message', content: { body: '', formatted_body: html } },
      { type: 'send', markdown: '*a* <i>b</i>' },
      { type: 'send', text: '<i>b</i>' },
    ],
  });
  expect(contents.map((content) => content.formatted_body)).toEqual([
    '<b>b</b><a>a</a>',
    '<b>b</b><a>a</a>',
    '<em>a</em> &lt;i&gt;b&lt;/i&gt;',
    undefined,
  ]);
});

test('answers follow a thread unless told otherwise', async () => {
  const actions = [
    { type: 'reply', text: '1' },
    { type: 'send', text: '2' },
    { type: 'send', text: '3', thread: false },
  ];
  const relation = {
    rel_type: 'm.thread',
    event_id: '$root',
    is_falling_back: true,
    'm.in_reply_to': { event_id: '$latest' },
  };
  const { bot, trigger, contents } = await sendsFor({ actions }, { 'm.relates_to': relation });
  expect(bot.calls).toMatchObject([{ thread_id: '$root', reply_to: null }]);
  const inThread = { ...relation, 'm.in_reply_to': { event_id: trigger } };
  expect(contents.map((content) => content['m.relates_to'])).toEqual([
    { ...inThread, is_falling_back: false },
    inThread,
    undefined,
  ]);
});

test('a key means the own invocation’s message first, and else the room’s latest', async () => {
  const { bot, room } = await world.scene({}, (call) => ({
    actions: [
      call.arguments.text === 'edit'
        ? { type: 'edit', key: 'k', text: 'new' }
        : { type: 'send', key: 'k', text: 'old' },
    ],
  }));
  for (const word of ['a', 'b', 'edit']) await room.ask(`!echo ${word}`);
  await world.callback(bot.calls[0], { actions: [{ type: 'redact', key: 'k' }] });
  await world.settle();
  const [first, second, edit, redaction] = room.fromBots();
  expect(edit.content['m.relates_to'].event_id).toBe(second.event_id);
  expect(redaction.content.redacts).toBe(first.event_id);
});

test('an edit can grow past one event and shrink back', async () => {
  const long = 'word '.repeat(10_000);
  const { events } = await sendsFor({
    actions: [
      { type: 'send', key: 'k', text: 'short' },
      { type: 'edit', key: 'k', text: long },
      { type: 'edit', key: 'k', text: 'tiny' },
    ],
  });
  const [, grown, overflow, shrunk, redaction] = events;
  expect(grown.content['m.new_content'].body + overflow.content.body).toBe(long);
  expect(shrunk.content['m.new_content'].body).toBe('tiny');
  expect(redaction.content.redacts).toBe(overflow.event_id);
});

test('actions that cannot be delivered are recorded, the rest go on, and the person is told once', async () => {
  const lost = { type: 'edit', key: 'never', text: 'x' };
  const { bot, contents } = await sendsFor({ actions: [lost, lost, { type: 'send', text: 'after' }] });
  expect(contents.map(({ body }) => body)).toEqual([
    'after',
    'Sorry, my answer could not be delivered in full.',
  ]);
  expect((await bot.lastInvocation()).sends[0].error).toBe(
    'no earlier action in this room has the key "never"',
  );
});

test('a 429 is waited out, and order is kept', async () => {
  const { room } = await world.scene({}, () => ({
    actions: ['a', 'b'].map((text) => ({ type: 'send', text })),
  }));
  const seen = failSends({ status: 429, body: { errcode: 'M_LIMIT_EXCEEDED', retry_after_ms: 600 } });
  expect(await room.ask('!echo x')).toEqual(['a', 'b']);
  expect(seen[1].at - seen[0].at).toBeGreaterThanOrEqual(600);
});

test('a send that landed before its connection dropped is repeated under the same ID and device', async () => {
  const { room } = await world.scene();
  await room.ask('!echo first');
  const seen = failSends('drop', { status: 502, body: '<html>Bad Gateway</html>' });
  expect(await room.ask('!echo once')).toEqual(['once']);
  expect(seen.map(({ path, device }) => [path, device])).toEqual(Array(3).fill([seen[0].path, 'BOTGATE']));
});

test('a homeserver that lets no appservice create a device still gets the sends', async () => {
  world.hs.intercept = ({ path }) =>
    path.startsWith('/devices') ? { status: 404, body: { errcode: 'M_NOT_FOUND' } } : undefined;
  const { room } = await world.scene();
  expect(await room.ask('!echo hi')).toEqual(['hi']);
});

test('a bot token posts for its own bot alone, until it is revoked', async () => {
  const { bot, room } = await world.scene();
  const other = await world.addBot();
  const issued = (await world.api('POST', `/bots/${bot.id}/tokens`, { name: 'ci' })).body;
  const auth = { authorization: `Bearer ${issued.token}` };
  const post = (id, body) =>
    world.api(
      'POST',
      `/bots/${id}/actions`,
      { room_id: room.id, actions: [{ type: 'reply', text: 'news' }], ...body },
      auth,
    );

  expect((await post(bot.id)).status).toBe(202);
  expect((await post(other.id)).status).toBe(401);
  expect((await world.api('GET', `/bots/${bot.id}`, undefined, auth)).status).toBe(401);
  expect((await post(bot.id, { room_id: '!elsewhere:a.example' })).status).toBe(409);
  expect((await post(bot.id, { actions: [{ type: 'mark_read' }] })).body.issues).toMatchObject([
    { path: 'actions[0].event_id' },
  ]);
  expect((await world.api('GET', `/bots/${bot.id}/tokens`)).body.items).toEqual([
    { id: issued.id, name: 'ci', created_at: issued.created_at },
  ]);

  await world.api('DELETE', `/bots/${bot.id}/tokens/${issued.id}`);
  expect((await post(bot.id)).status).toBe(401);
  await world.settle();
  expect(room.answers()).toEqual(['news']);
});
