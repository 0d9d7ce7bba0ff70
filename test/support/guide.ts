import { readFileSync } from 'node:fs';
import { spawnChild } from '../../src/support/child-process.ts';
import { CLEAN_ENV, ROOT, succeed } from './cli.ts';

/** The code blocks of a page in docs, with the reader's own values in place of the page's. */
export function blocksOf(name, replacements) {
  const page = Object.entries(replacements).reduce(
    (text, [old, own]) => text.replaceAll(old, own),
    readFileSync(`${ROOT}docs/${name}.md`, 'utf8'),
  );
  return [...page.matchAll(/^```\w+\n([^]*?)\n```$/gm)].map(([, text]) => text);
}

/** The PATH of someone who has not installed this checkout's tools, as `npm run` adds those. */
export const PLAIN_PATH = process.env.PATH.split(':')
  .filter((folder) => !folder.includes('node_modules'))
  .join(':');

/** A shell in a folder. `before` is what the reader has typed into it earlier. */
export function terminal(folder, env, cleanup, before = '') {
  return {
    type: (commands) => succeed(folder, 'sh', ['-ec', `${before}\n${commands}`], env),
    leaveRunning(command) {
      const child = spawnChild('sh', ['-ec', `${before}\nexec env ${command}`], {
        cwd: folder,
        env: { ...CLEAN_ENV, ...env },
      });
      // As Ctrl-C does, this reaches the whole group: npx passes on no signal to what it has started.
      const stop = async () => {
        if (child.running) process.kill(-child.pid, 'SIGTERM');
        await child.exited;
      };
      cleanup.add(stop);
      return Object.assign(child, { stop });
    },
  };
}
