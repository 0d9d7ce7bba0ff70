import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { closeServer, listen } from '../../src/support/http.ts';

export const SECRET = `whsec_${Buffer.from('a secret that is only for tests!').toString('base64')}`;

/** For a handler to answer with something other than 200 and JSON. */
export const status = (code, body = '', headers = {}) =>
  new Response(body || null, { status: code, headers });

/** Records each bot's webhooks, and answers them with that bot's handler. */
export async function startBackend(cleanup) {
  const bots = new Map();
  const server = createServer(async (request, response) => {
    const bot = bots.get(request.url.slice(1));
    const raw = await text(request);
    const payload = JSON.parse(raw);
    const call = { ...payload.data, type: payload.type };
    bot.calls.push(call);
    bot.requests.push({ raw, headers: request.headers, at: Date.now() });
    const answer = await bot.handler(call, response);
    if (response.headersSent || response.destroyed) return;
    if (answer instanceof Response)
      response.writeHead(answer.status, Object.fromEntries(answer.headers)).end(await answer.text());
    else if (answer === undefined) response.writeHead(204).end();
    else response.end(JSON.stringify(answer));
  });
  const port = await listen(server, '127.0.0.1', 0);
  cleanup.add(() => closeServer(server, 0));
  return {
    port,
    close: () => closeServer(server, 0),
    add(id, handler) {
      const bot = { handler, calls: [], requests: [], url: `http://127.0.0.1:${port}/${id}` };
      bots.set(id, bot);
      return bot;
    },
  };
}
