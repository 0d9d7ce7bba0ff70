import { expect, test } from 'vitest';
import { Bot, UpdateHelper } from '../../sdk/typescript/src/index.ts';
import { deriveSecret, signatureFault } from '../../sdk/typescript/src/signature.ts';
import { Tester } from '../../sdk/typescript/src/testing.ts';
import { VECTORS, vectorBot } from '../support/vectors.ts';

test.for(VECTORS.signatures)('signature: $name', ({ headers, body, now_s, fault }) => {
  const found = signatureFault(VECTORS.secret, (name) => headers[name], Buffer.from(body), now_s);
  expect(found).toEqual(fault === null ? undefined : expect.stringContaining(fault));
});

test('the derived secret is the same in both SDKs', () => {
  const { admin_token, bot_id, secret } = VECTORS.derived;
  expect(deriveSecret(admin_token, bot_id)).toBe(secret);
});

test.for(VECTORS.updates)('update: $name', ({ base, source, steps, result }) => {
  const helper = new UpdateHelper(base, source);
  for (const [method, ...rest] of steps) helper[method === 'copy' ? 'copy' : 'copyDict'](...rest);
  expect(helper.base).toEqual(result);
});

test('the manifest comes from the declarations, and holds no secret', () => {
  const bot = vectorBot({ WEBHOOK_SECRET: VECTORS.secret });
  expect(bot.manifest(VECTORS.manifest.webhook.url)).toEqual(VECTORS.manifest);
});

test.for(VECTORS.exchanges)('exchange: $type $typed', async ({ type, data, status, actions, body }) => {
  const outcome = await new Tester(vectorBot()).webhook(type, data);
  expect([outcome.status, body ? outcome.body : outcome.actions]).toEqual([status, body ?? actions]);
});

test("the tester's shortcuts carry a conversation", async () => {
  const tester = new Tester(vectorBot(), { config: { count: 40 } });
  expect((await tester.suggest('order', 'item')).body.suggested).toEqual(['tea', 'cake']);
  expect((await tester.answer(await tester.command('order', { item: 'cake' }), 'S')).texts).toEqual([
    'cake in S',
  ]);
  expect((await tester.hear('ticket', ['T-4', '4'])).texts).toEqual(['4']);
  expect((await tester.command('count up', { by: 2 })).actions[0].values).toEqual({ count: 42 });
  expect((await tester.updateConfig({ prefix: 'yo' })).body.config.word).toBe('yo');
});

test('the tester throws what a handler throws, even late, and names a missing handler', async () => {
  const bot = new Bot({ id: 'x' });
  bot.command({ name: 'late' }, (_, context) => context.later(() => Promise.reject(new Error('too late'))));
  await expect(new Tester(bot).command('late')).rejects.toThrow('too late');
  await expect(new Tester(bot).command('other')).rejects.toThrow('no handler for command.invoked "other"');
});

test('a mistake in the declarations is named at once', () => {
  const bot = vectorBot();
  expect(() => bot.command({ name: 'quiet' }, () => {})).toThrow('two handlers for command.invoked "quiet"');
  expect(() => bot.command({ name: { config: 'absent' } })).toThrow('needs an id');
});
