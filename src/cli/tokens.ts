import type { z } from 'zod';
import type { tokenView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import type { Api } from './api.ts';
import { print, table, type OutputOptions } from './output.ts';

type TokenView = z.output<typeof tokenView>;

export interface TokenOptions extends OutputOptions {
  readonly name?: string;
}

export async function createToken(api: Api, options: TokenOptions, bot: string): Promise<void> {
  const issued = await api.call<TokenView & { token: string }>('POST', urlPath`/bots/${bot}/tokens`, {
    name: options.name,
  });
  print(options, issued, () => issued.token);
  // Standard output holds only the token, so that a script can capture it.
  if (!options.json) console.error(`${bot}: created ${issued.id}. The token is shown only now.`);
}

export async function listTokens(api: Api, options: OutputOptions, bot: string): Promise<void> {
  const tokens = await api.list<TokenView>(urlPath`/bots/${bot}/tokens`);
  print(options, tokens, () =>
    tokens.length === 0
      ? `${bot} has no tokens. \`botgate tokens create ${bot}\` makes one.`
      : table([
          ['ID', 'CREATED', 'NAME'],
          ...tokens.map(({ id, created_at, name }) => [id, created_at, name]),
        ]),
  );
}

export async function revokeToken(api: Api, options: OutputOptions, bot: string, id: string): Promise<void> {
  // The ID goes into a URL, and proxies log those.
  if (id.startsWith('bgt_'))
    throw new Error(
      `Give the token's ID, not the token itself. \`botgate tokens list ${bot}\` shows the IDs.`,
    );
  await api.call('DELETE', urlPath`/bots/${bot}/tokens/${id}`);
  print(options, { id, change: 'revoked' }, () => `${bot}: revoked ${id}`);
}
