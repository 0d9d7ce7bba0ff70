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

function replyLater({ callback, sender }: Invocation, seconds: number, text: string): void {
  const body = JSON.stringify({ text, mentions: { user_ids: [sender] } });
  const send = (): void => {
    fetch(callback.url, {
      method: 'POST',
      headers: { authorization: `Bearer ${callback.token}` },
      body,
    }).catch(console.error);
  };
  setTimeout(send, seconds * 1000).unref();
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
    case 'timer': {
      const { seconds } = invocation.arguments as { seconds: number };
      replyLater(invocation, seconds, `${seconds} s are up.`);
      return [202];
    }
    case 'brew': {
      const { drink, milk } = invocation.arguments as { drink: string; milk: string };
      replyLater(invocation, 2, `Your ${drink} with ${milk} is ready.`);
      return [202];
    }
    default:
      return [204];
  }
}

export function createBackend(secret: string): Server {
  const answer = async (request: IncomingMessage): Promise<Answer> => {
    const headers = request.headers as Record<string, string>;
    const { type, data } = new Webhook(secret).verify(await text(request), headers) as {
      type: string;
      data: Invocation;
    };
    if (type === 'command.suggest')
      return [200, { suggested: ['milk', 'oat milk', 'nothing'], default: 'milk' }];
    return type === 'command.invoked' ? run(data) : [204];
  };
  return createServer((request, response) => {
    void answer(request)
      .catch((): Answer => [400])
      .then(([status, body]) =>
        response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body)),
      );
  });
}
