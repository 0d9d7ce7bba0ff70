import type { Bot } from '../../engine/bots/bot.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { botOf } from '../../engine/bots/invocations.ts';
import { type Permission, requirePermission } from '../../engine/bots/permissions.ts';
import type { Invocation } from '../../model/invocation.ts';
import type { Database } from '../../store/database.ts';
import { findCallback, findToken } from '../../store/tokens.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { type Keyring, tokensMatch } from '../../support/secrets.ts';
import type { Access } from '../operation.ts';
import { unknownToken } from '../requests.ts';

/** Whom a backend's token stands for. */
export interface Caller {
  readonly bot: Bot;
  /** The ID of the bot token, or of the invocation. Transaction IDs are unique within it. */
  readonly scope: string;
  /** Set for a callback token. Its `data` is not loaded. */
  readonly invocation?: Invocation;
}

const TOKENS_IN_MEMORY = 1000;

/** Why a token is none of the bot's. `owner` is the bot that it is for, if there is one. */
function whyNot(token: string, owner?: string): string | undefined {
  if (owner) return `This is a token of the bot ${owner}, and is good for no other.`;
  if (token.startsWith('bgt_')) return 'This bot token has been revoked, or was copied wrongly.';
  return token.startsWith('inv_')
    ? 'A callback token is not valid here. Post to its callback.url.'
    : undefined;
}

/** Checks the tokens that backends have. */
export class BackendTokens {
  private readonly recent = new Map<string, Caller>();

  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly keyring: Keyring,
    private readonly adminToken: string,
  ) {}

  /** The token of the invocation in the path. One that the first release gave out is only the signature. */
  readonly callback: Access = {
    tokens: ['callback'],
    check: (token, id) => {
      const whole = token.includes('.') ? token : `${id}.${token}`;
      if (!this.keyring.isCallbackToken(whole, id)) throw unknownToken();
    },
  };

  /** The admin's token, or one of the bot in the path, if that has the permission. */
  bot(permission?: Permission): Access {
    return {
      tokens: ['admin', 'bot'],
      check: async (token, id) => {
        if (tokensMatch(token, this.adminToken)) return;
        const found = await findToken(this.db, token);
        if (found?.botId !== id) throw unknownToken(whyNot(token, found?.botId));
        await this.catalogue.catchUp(found.generation);
        if (permission) requirePermission(this.catalogue.get(id), permission, 'With a bot token, this route');
      },
    };
  }

  /** For a route that names neither bot nor invocation. The catalogue is up to date on return. */
  async identify(token: string): Promise<Caller> {
    try {
      const caller = await this.lookUp(token);
      if (this.recent.size >= TOKENS_IN_MEMORY) this.recent.clear();
      this.recent.set(token, caller);
      return caller;
    } catch (error) {
      this.recent.delete(token);
      throw error;
    }
  }

  /** Whom a token stood for when it was last used here. That may have changed, so nothing may be given out on it. */
  recall(token: string): Caller | undefined {
    return this.recent.get(token);
  }

  private async lookUp(token: string): Promise<Caller> {
    const [, id] = /^(inv_\w{1,64})\./.exec(token) ?? [];
    if (id && this.keyring.isCallbackToken(token, id)) return this.ofInvocation(id);
    const found = token.startsWith('bgt_') ? await findToken(this.db, token) : undefined;
    if (!found)
      throw unknownToken(
        token.startsWith('bgt_')
          ? whyNot(token)
          : "This token is not valid here. Use a bot token, or a webhook's callback.token.",
      );
    await this.catalogue.catchUp(found.generation);
    const bot = this.catalogue.get(found.botId);
    if (!bot.active) throw Refusal.forbidden(`The bot ${bot.id} is disabled.`);
    return { bot, scope: found.id };
  }

  /** For a callback token whose signature has been checked. */
  async ofInvocation(id: string): Promise<Caller & { readonly invocation: Invocation }> {
    const found = await findCallback(this.db, id);
    if (!found || Date.now() - found.updatedAt.getTime() > LIMITS.callbackMs)
      throw unknownToken('This callback token has expired. It is good for 24 hours.');
    await this.catalogue.catchUp(found.generation);
    return { bot: botOf(this.catalogue, found.invocation), scope: id, invocation: found.invocation };
  }
}
