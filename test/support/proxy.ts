import { once } from 'node:events';
import { createServer as createHttpServer, request as forward } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { closeServer, listen } from '../../src/support/http.ts';

export const page = (status) => ({ status, body: `<html><body>${status}</body></html>` });

/** A reverse proxy. `intercept` may wait, and gives `{status, body}` to answer by itself, or `reset` to cut the connection.
 * `delayAnswer` may wait before the target's answer is passed on. */
export async function startProxy(target, cleanup, { tls = undefined, port = 0 } = {}) {
  const proxy = { url: '', intercept: () => undefined, delayAnswer: () => undefined };
  const server = (tls ? createHttpsServer : createHttpServer)({ ...tls }, async (request, response) => {
    const { method, url, headers } = request;
    const bytes = await buffer(request);
    const fault = await proxy.intercept({ method, path: url.split('?')[0], url, text: bytes.toString() });
    if (fault === 'reset') return response.destroy();
    if (fault)
      return response
        .writeHead(fault.status)
        .end(typeof fault.body === 'string' ? fault.body : JSON.stringify(fault.body));
    forward(target + url, { method, headers }, async (answer) => {
      await proxy.delayAnswer({ method, path: url });
      answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    })
      .on('error', () => response.writeHead(502).end())
      .end(bytes);
  });
  proxy.url = `http://127.0.0.1:${await listen(server, '127.0.0.1', port)}`;
  cleanup.add(() => closeServer(server, 0));
  return proxy;
}

/** A way to a database whose open connections can be made to fall silent, as after a failover. */
export async function startRelay(databaseUrl, cleanup) {
  const url = new URL(databaseUrl);
  const [host, port] = [url.hostname, Number(url.port)];
  const pairs = [];
  const server = createServer((near) => {
    const far = connect(port, host);
    for (const socket of [near, far]) socket.on('error', () => {});
    pairs.push([near, far]);
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  cleanup.add(() => (pairs.flat().forEach((socket) => socket.destroy()), server.close()));
  [url.hostname, url.port] = ['127.0.0.1', server.address().port];
  return {
    url: url.href,
    silence: () => pairs.forEach(([near, far]) => (near.unpipe(), far.unpipe(), far.destroy())),
  };
}
