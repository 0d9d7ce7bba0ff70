import { writeFileSync } from 'node:fs';
import { IncomingWebhook } from '@slack/webhook';
import { expect, test } from 'vitest';
import { installPythonPackages } from '../../dev/python.ts';
import { scratchFolder } from '../../dev/scratch.ts';
import { spawnChild } from '../../src/support/child-process.ts';
import { freePort } from '../../dev/ports.ts';
import { UPTIME_KUMA } from '../fixtures/hook-requests.ts';
import { ALERTMANAGER, awaitAlertmanager } from '../support/alertmanager.ts';
import { ROOT, succeed } from '../support/cli.ts';
import { addHook, postTo } from '../support/hooks.ts';
import { ENCRYPTED, useSynapse } from '../support/synapse.ts';

const site = useSynapse({ crypto: true });

async function scene(format, isEncrypted = false) {
  const bot = await site.addBot();
  const room = await site.ana.createRoom(isEncrypted ? ENCRYPTED : {});
  await room.invite(bot.userId);
  await expect.poll(() => site.hasWork()).toBe(false);
  return { bot, room, url: await addHook(site, bot, room, { format }) };
}

async function startAlertmanager({ onTestFinished }, receiver) {
  const [folder, address] = [scratchFolder(site.cleanup), `127.0.0.1:${await freePort()}`];
  const route = { receiver: 'matrix', group_by: ['alertname'], group_wait: '0s', group_interval: '1s' };
  writeFileSync(
    `${folder}/config.yml`,
    JSON.stringify({ route, receivers: [{ name: 'matrix', ...receiver }] }),
  );
  const process = spawnChild(ALERTMANAGER, [
    `--config.file=${folder}/config.yml`,
    `--storage.path=${folder}`,
    `--web.listen-address=${address}`,
    '--web.external-url=https://alerts.example',
    '--cluster.listen-address=',
  ]);
  onTestFinished(() => process.stop());
  await awaitAlertmanager(process, address);
  const alert = {
    labels: { alertname: 'DiskFull', instance: 'db_1:9100' },
    annotations: { summary: 'Disk > 90% on <db_1>' },
    generatorURL: 'https://prometheus.example/graph?g0.expr=disk_used_ratio',
  };
  const headers = { 'content-type': 'application/json' };
  return {
    send: (fields = {}) =>
      postTo(`http://${address}/api/v2/alerts`, JSON.stringify([{ ...alert, ...fields }]), { headers }),
    failures: async () =>
      (await (await fetch(`http://${address}/metrics`)).text()).match(
        /^alertmanager_notification\w+_failed_total\S* [1-9].*/gm,
      ),
  };
}

const RECEIVERS = {
  slack: (url) => ({ slack_configs: [{ api_url: url, send_resolved: true }] }),
  discord: (url) => ({ discord_configs: [{ webhook_url: url }] }),
};
const FIRING = {
  slack: '🔴 [FIRING:1] DiskFull (db_1:9100)\n\nhttps://alerts.example/#/alerts?receiver=matrix',
  discord: [
    '🔴 [FIRING:1] DiskFull (db_1:9100)',
    'Alerts Firing:',
    'Labels:',
    '- alertname = DiskFull',
    '- instance = db_1:9100',
    'Annotations:',
    '- summary = Disk > 90% on <db_1>',
    'Source: https://prometheus.example/graph?g0.expr=disk_used_ratio',
  ].join('\n'),
};

test.for([
  ['slack', 'm.room.message'],
  ['slack', 'm.room.encrypted'],
  ['discord', 'm.room.message'],
  ['discord', 'm.room.encrypted'],
])("Alertmanager's alert in the format %s fires and resolves, as an %s", async ([format, type], context) => {
  const { room, url } = await scene(format, type === 'm.room.encrypted');
  const alertmanager = await startAlertmanager(context, RECEIVERS[format](url));
  const firing = await room.after(() => alertmanager.send());
  expect([firing.wire.type, firing.content.body]).toEqual([type, FIRING[format]]);
  const resolved = await room.after(() => alertmanager.send({ endsAt: new Date().toISOString() }));
  expect(resolved.content.body).toMatch(/^🟢 \[RESOLVED\] DiskFull/);
  expect(await alertmanager.failures()).toBeNull();
});

test("@slack/webhook's message notifies the room, and its refusal is an error", async () => {
  const { bot, room, url } = await scene('slack');
  await site.ana.client.setPowerLevel(room.id, bot.userId, 50);
  const webhook = new IncomingWebhook(url);
  expect(await webhook.send('quiet')).toEqual({ text: 'ok' });
  await webhook.send(UPTIME_KUMA);
  await expect.poll(room.answers).toEqual(['quiet', expect.stringContaining('🟢 Shop is up')]);
  const notified = async () =>
    (await site.ana.client.http.authedRequest('GET', '/notifications', { only: 'highlight' })).notifications
      .filter(({ room_id }) => room_id === room.id)
      .map(({ event }) => event.event_id);
  await expect.poll(notified).toEqual([room.fromBots()[1].event_id]);
  await expect(webhook.send({})).rejects.toThrow('400');
});

test("Apprise reaches a hook in Mattermost's format", { timeout: 300_000 }, async () => {
  const bin = await installPythonPackages(['apprise==2.4.0'], console.log);
  const { room, url } = await scene('mattermost');
  const target = url.replace('http', 'mmost').replace('/hooks', '');
  const { content } = await room.after(() =>
    succeed(ROOT, `${bin}/apprise`, ['--title=Backup', '--body=**db_1** is done', target]),
  );
  expect(content).toMatchObject({
    body: 'Backup\ndb_1 is done',
    formatted_body: 'Backup<br /><strong>db_1</strong> is done',
  });
});

test('a long message and a file arrive whole in an encrypted room', async () => {
  const { room, url } = await scene('discord', true);
  const rows = Array.from({ length: 2000 }, (_, i) => `row ${i} is **"très" <bon>**`);
  const form = new FormData();
  form.append('payload_json', JSON.stringify({ embeds: [{ color: 255, description: rows.join('\n') }] }));
  form.append('files[0]', new File(['all is well'], 'log.txt'));
  expect((await postTo(url, form)).status).toBe(204);
  await expect.poll(() => room.answers().at(-1)).toBe('log.txt');
  // A piece may end within a line, and loses the space at its ends.
  expect(room.answers().join('').replace(/\s/g, '')).toBe(`🔵${rows.join('').replace(/[\s*]/g, '')}log.txt`);
  expect(room.fromBots().at(-1).content.file).toHaveProperty('key');
});
