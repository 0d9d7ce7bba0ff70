import type { Database } from '../../store/database.ts';
import { botOfToken } from '../../store/tokens.ts';
import { tokensMatch, type Keyring } from '../../support/secrets.ts';
import type { Access } from '../operation.ts';
import { unknownToken } from '../requests.ts';

export interface BackendTokens {
  /** The token of the invocation in the path. */
  readonly callback: Access;
  /** A token of the bot in the path, or the admin's. */
  readonly bot: Access;
}

export function backendTokens(db: Database, keyring: Keyring, adminToken: string): BackendTokens {
  return {
    callback: {
      tokens: ['callback'],
      check(token, id) {
        if (!tokensMatch(token, keyring.callbackToken(id))) throw unknownToken();
      },
    },
    bot: {
      tokens: ['admin', 'bot'],
      async check(token, id) {
        if (!tokensMatch(token, adminToken) && (await botOfToken(db, token)) !== id) throw unknownToken();
      },
    },
  };
}
