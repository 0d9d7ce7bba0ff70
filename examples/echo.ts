// The backend of echo.yaml. It needs no SDK: a webhook is a signed POST, and its response is the answer.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';

const webhook = new Webhook(process.env.WEBHOOK_SECRET ?? '');

createServer((request, response) => {
  text(request)
    .then((body) => {
      const { type, data } = webhook.verify(body, request.headers as Record<string, string>) as {
        type: string;
        data: { arguments: { text: string } };
      };
      response.end(type === 'command.invoked' ? JSON.stringify({ text: data.arguments.text }) : '');
    })
    .catch(() => response.writeHead(401).end());
}).listen(Number(process.env.WEBHOOK_PORT ?? 8080), '127.0.0.1', () => console.log('echo is listening'));
