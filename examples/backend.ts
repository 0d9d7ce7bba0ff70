// The backend of the bots in examples/bots. It needs no SDK: a webhook is a signed POST, and its response is the answer.
import { randomInt } from 'node:crypto';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';

interface Invocation {
  readonly command: string;
  readonly arguments: Record<string, unknown>;
  readonly sender: string;
  readonly callback: { readonly url: string; readonly token: string };
}

type Answer = readonly [status: number, body?: object];

function replyLater({ callback, sender }: Invocation, seconds: number): Answer {
  const body = JSON.stringify({ text: `${seconds} s are up.`, mentions: { user_ids: [sender] } });
  const send = (): void => {
    fetch(callback.url, {
      method: 'POST',
      headers: { authorization: `Bearer ${callback.token}` },
      body,
    }).catch(console.error);
  };
  setTimeout(send, seconds * 1000).unref();
  return [202];
}

function run(invocation: Invocation): Answer {
  switch (invocation.command) {
    case 'echo':
      return [200, { text: invocation.arguments.text }];
    case 'roll': {
      const { count, sides } = invocation.arguments as { count: number; sides: number };
      const dice = Array.from({ length: count }, () => randomInt(sides) + 1);
      return [200, { markdown: `🎲 ${dice.join(' + ')} = **${dice.reduce((sum, die) => sum + die, 0)}**` }];
    }
    case 'timer':
      return replyLater(invocation, invocation.arguments.seconds as number);
    default:
      return [204];
  }
}

export function createBackend(secret: string): Server {
  const answer = async (request: IncomingMessage): Promise<Answer> => {
    const headers = request.headers as Record<string, string>;
    const { data } = new Webhook(secret).verify(await text(request), headers) as { data: Invocation };
    return run(data);
  };
  return createServer((request, response) => {
    void answer(request)
      .catch((): Answer => [400])
      .then(([status, body]) =>
        response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body)),
      );
  });
}
