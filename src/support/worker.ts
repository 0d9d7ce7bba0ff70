import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { Worker, type WorkerOptions } from 'node:worker_threads';

/** Starts the module `name`, which lies beside the one at `from`, in a thread. */
export function startWorker(name: string, from: string, options: WorkerOptions = {}): Worker {
  const isSource = from.endsWith('.ts');
  const url = new URL(`./${name}.${isSource ? 'ts' : 'js'}`, from);
  if (!isSource) return new Worker(url, { ...options, execArgv: [] });
  // A thread does not inherit the loader that runs this file from source.
  const loader = pathToFileURL(createRequire(url).resolve('tsx/package.json')).href;
  const code = `import(new URL('dist/esm/api/index.mjs', ${JSON.stringify(loader)})).then((tsx) => (tsx.register(), import(${JSON.stringify(url.href)})))`;
  return new Worker(code, { ...options, execArgv: [], eval: true });
}
