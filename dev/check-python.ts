// npm run test:python: ruff, mypy and pytest.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { installSdkTools } from './python.ts';

const CHECKS = [
  'ruff check .',
  'ruff format --check .',
  'mypy --strict sdk/python/matrix_botgate examples/hello.py',
  'pytest --quiet sdk/python',
];

const bin = await installSdkTools(console.log);
for (const check of CHECKS) {
  const [tool = '', ...args] = check.split(' ');
  const env = { ...process.env, PYTHONPATH: 'sdk/python' };
  if (spawnSync(join(bin, tool), args, { stdio: 'inherit', env }).status !== 0) process.exitCode = 1;
}
