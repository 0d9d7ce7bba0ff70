import { writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../dev/scratch.ts';
import { readEnvironment } from '../../src/environment.ts';
import { Cleanup } from '../../src/support/cleanup.ts';

function read(text, own = {}) {
  const cleanup = new Cleanup();
  onTestFinished(() => cleanup.run());
  const file = `${scratchFolder(cleanup)}/.env`;
  writeFileSync(file, text);
  const warnings = [];
  const env = readEnvironment(own, file, (message) => warnings.push(message.replace(file, '.env')));
  return { env, warnings };
}

test.for([
  'A=1\n  \nB=2',
  'A=1\n  # note\nB=2\n',
  'A=1\n\t\n\tB=2\t\n',
  '\ufeffexport A = 1 # one\r\nB="2"\r\n',
])('every setting of %j is read', (text) =>
  expect(read(text)).toEqual({ env: { A: '1', B: '2' }, warnings: [] }),
);

test.for([
  ['A="C:\\registration.yaml"', 'C:\\registration.yaml'],
  ['A="a\\nb"', 'a\nb'],
  ["A='a\\nb'", 'a\\nb'],
  ['A="a#b" # note', 'a#b'],
  ['A="x\n  \n # y\nz"', 'x\n  \n # y\nz'],
  ['A=`x`', 'x'],
  ['A=a=b==', 'a=b=='],
  ['A=$B', '$B'],
  ['A="open', '"open'],
  ['A= # later', ''],
])("%j has the value that Node's parser gives it", ([text, A]) =>
  expect(read(`${text}\nB=2\n`)).toEqual({ env: { A, B: '2' }, warnings: [] }),
);

test.for([
  ['A: hunter2', undefined, 'line 2: is not NAME=value'],
  ['A=x#hunter2', 'x', 'line 2: A ends at the #'],
  ['A="x"hunter2"', 'x', 'line 2: what follows the closing quote of A'],
  ['A=hunter2\nA=x', 'x', 'line 3: A is set a second time'],
])('%j gets a warning with its line, and without its value', ([text, A, warning]) => {
  const { env, warnings } = read(`# First\n${text}\nB=2`);
  expect([env, warnings]).toEqual([{ A, B: '2' }, [expect.stringContaining(`.env, ${warning}`)]]);
  expect(warnings[0]).not.toContain('hunter2');
});

test.for([
  ['BOTGATE_WEBHOOK_ALOW', ' Did you mean BOTGATE_WEBHOOK_ALLOW?'],
  ['BOTGATE_WEBHOOK_ALLOWLIST', ' Did you mean BOTGATE_WEBHOOK_ALLOW?'],
  ['BOTGATE_TOKEN', ' Did you mean BOTGATE_ADMIN_TOKEN?'],
  ['botgate_port', ' Did you mean BOTGATE_PORT?'],
  ['BOTGATE_COLOUR', ''],
])('the unknown name %s gets a warning', ([name, hint]) =>
  expect(read(`${name}=1`).warnings).toEqual([`${name} is not a setting of the gateway.${hint}`]),
);

test("the SDKs' names, _FILE twins and Kubernetes' service links are no mistakes", () => {
  const known = { BOTGATE_BOT_TOKEN: 't', BOTGATE_MAUBOT_DATA: 'd', BOTGATE_ADMIN_TOKEN_FILE: 'f' };
  const links = {
    BOTGATE_SERVICE_HOST: '10.0.0.1',
    BOTGATE_SERVICE_PORT_API: '9001',
    BOTGATE_PORT: 'tcp://10.0.0.1:9000',
    BOTGATE_POSTGRES_PORT: 'tcp://10.0.0.2:5432',
    BOTGATE_POSTGRES_PORT_5432_TCP_ADDR: '10.0.0.2',
  };
  expect(read('BOTGATE_PORT=9100\nBOTGATE_BOT_TOKEN=old', { ...known, ...links })).toEqual({
    env: { ...known, BOTGATE_PORT: '9100' },
    warnings: [],
  });
});
