import { dirname, join } from 'node:path';
import { cachedTool, run, type Say } from './cache.ts';

/** The `bin` folder of a cached virtual environment that has pinned packages from PyPI, each as `name==version`. */
export async function installPythonPackages(requirements: readonly string[], say: Say): Promise<string> {
  const name = requirements.join('+').replaceAll('==', '-');
  const python = await cachedTool(name, 'bin/python', say, async (folder) => {
    await run(process.env.PYTHON ?? 'python3', ['-m', 'venv', folder]);
    await run(join(folder, 'bin/python'), ['-m', 'pip', 'install', '--quiet', ...requirements]);
  });
  return dirname(python);
}
