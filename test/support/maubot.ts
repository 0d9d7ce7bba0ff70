import { beforeAll, expect, vi } from 'vitest';
import { packPlugin, prepareHost } from '../../dev/maubot.ts';
import { scratchFolder } from '../../dev/scratch.ts';
import { ROOT, run } from './cli.ts';

/** The host in front of a site's gateway, with the test plugins packed, for a file's tests. */
export function useHost(site) {
  const host = {
    plugins: {},
    run: (...args) => run(host.program, args, { env: host.env }),
    async succeed(...args) {
      const { code, stdout, stderr } = await host.run(...args);
      expect(code, stdout + stderr).toBe(0);
      return stdout;
    },
    bot: async (id) => (await site.api('GET', `/bots/${id}`)).body,
    words: async (id) => (await host.bot(id)).manifest?.commands?.map(({ name }) => name) ?? [],
    untilDeclared: (id, word) => vi.waitUntil(async () => (await host.words(id)).includes(word), 90_000),
  };
  beforeAll(async () => {
    Object.assign(host, await prepareHost(site.cleanup, site.installation));
    host.folder = scratchFolder(site.cleanup);
    for (const name of ['tour', 'legacy', 'unruly'])
      host.plugins[name] = await packPlugin(`${ROOT}sdk/maubot/tests/plugins/${name}`, host.folder);
  }, 400_000);
  return host;
}
