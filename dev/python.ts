import { dirname, join } from 'node:path';
import { cachedTool, run, type Say } from './cache.ts';

/** The `bin` folder of a cached virtual environment that has pinned packages from PyPI, each as `name==version`. */
export async function installPythonPackages(requirements: readonly string[], say: Say): Promise<string> {
  const name = requirements
    .join('+')
    .replaceAll('==', '-')
    .replace(/\[[\w,]+\]/g, '');
  const python = await cachedTool(name, 'bin/python', say, async (folder) => {
    await run(process.env.PYTHON ?? 'python3', ['-m', 'venv', folder]);
    await run(join(folder, 'bin/python'), ['-m', 'pip', 'install', '--quiet', ...requirements]);
  });
  return dirname(python);
}

/** What the Python SDK needs to run, and to be checked. */
export function installSdkTools(say: Say): Promise<string> {
  return installPythonPackages(
    [
      'pyyaml==6.0.3',
      'uvicorn==0.58.0',
      'ruff==0.17.8',
      'mypy==2.5.0',
      'types-pyyaml==6.0.12.20261217',
      'pytest==9.2.0',
    ],
    say,
  );
}
