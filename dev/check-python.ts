// npm run test:python: ruff, mypy and pytest.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { installMaubot } from './maubot.ts';
import { installSdkTools } from './python.ts';

const [tools, maubot] = [await installSdkTools(console.log), await installMaubot(console.log)];
const CHECKS = [
  [tools, 'ruff check .'],
  [tools, 'ruff format --check .'],
  [tools, 'mypy --strict sdk/python/matrix_botgate examples/hello.py'],
  [tools, 'pytest --quiet sdk/python'],
  [
    tools,
    `mypy --config-file sdk/maubot/mypy.ini sdk/maubot/botgate_maubot --python-executable`,
    join(maubot, 'python'),
  ],
  // maubot's own pytest plugin needs packages that these tests do not.
  [maubot, 'pytest --quiet --disable-plugin-autoload sdk/maubot'],
] as const;

for (const [bin, check, ...more] of CHECKS) {
  const [tool = '', ...args] = check.split(' ');
  const env = { ...process.env, PYTHONPATH: 'sdk/python:sdk/maubot' };
  if (spawnSync(join(bin, tool), [...args, ...more], { stdio: 'inherit', env }).status !== 0)
    process.exitCode = 1;
}
