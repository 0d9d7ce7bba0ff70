import { expect, test } from 'vitest';
import { PNG } from '../support/images.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse();

test("a bot's rooms are listed with the name and alias that people gave them", async () => {
  const { bot, room } = await site.scene({}, undefined, { name: 'Küche', room_alias_name: 'kitchen' });
  const bare = await site.ana.createRoom();
  await bare.invite(bot.userId);
  await expect
    .poll(async () => (await site.api('GET', `/bots/${bot.id}/rooms?names=true`)).body.items)
    .toEqual(
      expect.arrayContaining([
        expect.objectContaining({ room_id: room.id, name: 'Küche', alias: '#kitchen:a.example' }),
        expect.objectContaining({ room_id: bare.id, status: 'joined', name: null, alias: null }),
      ]),
    );
});

test('people in a room see an uploaded avatar come and go', async () => {
  const { bot, room } = await site.scene();
  const path = `/bots/${bot.id}/avatar`;
  const seen = () => room.events().findLast((event) => event.state_key === bot.userId).content.avatar_url;
  const { avatar_url } = (await site.api('PUT', path, PNG)).body;
  expect(avatar_url).toMatch(/^mxc:\/\/a\.example\//);
  await expect.poll(seen).toBe(avatar_url);
  for (const [url, token] of [
    [
      `${site.synapse.url}/_matrix/client/v1/media/download/${avatar_url.slice(6)}`,
      site.ana.client.getAccessToken(),
    ],
    [site.installation.apiUrl + path, site.installation.adminToken],
  ]) {
    const image = await fetch(url, { headers: { authorization: `Bearer ${token}` } });
    expect(image.headers.get('content-type')).toBe('image/png');
    expect(PNG.equals(Buffer.from(await image.arrayBuffer()))).toBe(true);
  }
  await site.api('DELETE', path);
  await expect.poll(seen).toBeFalsy();
});
