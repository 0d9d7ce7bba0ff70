import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { closeServer, listen } from '../../../../src/support/http.ts';
import { makeCertificate } from '../../../support/certificate.ts';
import { isUp, serve } from '../../../support/cli.ts';
import { openWorld } from '../../../support/world.ts';

test('https webhooks leave through HTTPS_PROXY, but for NO_PROXY and what the guard refuses', async (context) => {
  const world = await openWorld(context);
  const certificate = await makeCertificate(world.installation.folder, 'backend.invalid');
  const backend = createTlsServer(certificate, (_request, response) => response.end('{"text": "through"}'));
  const port = await listen(backend, '127.0.0.1', 0);
  const tunnels = [];
  // Whatever it is asked for, it connects to this test's backend.
  const proxy = createServer().on('connect', (request, socket) => {
    tunnels.push([request.url, request.headers['proxy-authorization']]);
    const onward = connect(port, '127.0.0.1').on('error', () => {});
    socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(onward).pipe(socket);
  });
  const proxyPort = await listen(proxy, '127.0.0.1', 0);
  for (const server of [backend, proxy]) world.cleanup.add(() => closeServer(server, 0));
  const gateway = serve(world, {
    HTTPS_PROXY: `http://user:hunter2@127.0.0.1:${proxyPort}`,
    NO_PROXY: '127.0.0.1',
    NODE_EXTRA_CA_CERTS: certificate.path,
  });
  await expect.poll(() => isUp(world.installation.apiUrl), { timeout: 35_000 }).toBe(true);

  const outside = await world.scene({ webhook: { url: 'https://backend.invalid/hook' } });
  expect(await outside.room.ask('!echo x')).toEqual(['through']);
  expect(await (await world.scene()).room.ask('!echo plain')).toEqual(['plain']);
  const errorFor = async (url) =>
    (await world.api('POST', `/bots/${(await world.addBot({ webhook: { url } })).id}/ping`)).body.error;
  expect(await errorFor(`https://127.0.0.2:${port}/`)).toContain('is not a public address');
  expect(await errorFor(`http://127.0.0.2:${port}/`)).toContain('is not a public address');
  expect(await errorFor(`https://127.0.0.1:${port}/`)).toContain("does not match certificate's altnames");
  expect(tunnels).toEqual([['backend.invalid:443', `Basic ${btoa('user:hunter2')}`]]);
  expect(gateway.output).not.toContain('hunter2');
});
