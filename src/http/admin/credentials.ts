import { z } from 'zod';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { webhookSecretSchema } from '../../engine/bots/manifest.ts';
import type { Registry } from '../../engine/bots/registry.ts';
import { generateSecret } from '../../engine/bots/webhook-secrets.ts';
import type { Database } from '../../store/database.ts';
import { type BotToken, issueToken, listTokens, revokeToken } from '../../store/tokens.ts';
import { Refusal } from '../../support/refusal.ts';
import { type Access, type Operation, operation } from '../operation.ts';
import { options, page, pageSchema } from '../requests.ts';
import { pageOf, tokenView } from '../responses.ts';

const DAY_S = 86_400;

const rotationSchema = z.strictObject({
  secret: webhookSecretSchema.optional(),
  overlap_s: z
    .int()
    .min(0)
    .max(7 * DAY_S)
    .default(DAY_S),
});
const tokenSchema = z.strictObject({ name: z.string().max(200).default('') });

function show<Token extends BotToken>(token: Token): Omit<Token, 'created_at'> & { created_at: string } {
  return { ...token, created_at: token.created_at.toISOString() };
}

export function credentialOperations(
  db: Database,
  catalogue: Catalogue,
  registry: Registry,
  backend: Access,
): Operation[] {
  return [
    operation({
      id: 'rotateSecret',
      route: 'POST /bots/{id}/secret',
      summary: 'Set or generate the webhook secret. The old one also signs for overlap_s',
      access: backend,
      body: options(rotationSchema),
      result: z.object({ webhook_secret: z.string() }),
      async handle({ params, body: { secret = generateSecret(), overlap_s } }) {
        await registry.rotateSecret(params.id, secret, overlap_s * 1000);
        return { webhook_secret: secret };
      },
    }),
    operation({
      id: 'listTokens',
      route: 'GET /bots/{id}/tokens',
      summary: "List the bot's tokens",
      query: pageSchema,
      result: pageOf(tokenView),
      async handle({ params, query: { limit, cursor = '' } }) {
        const tokens = await listTokens(db, catalogue.get(params.id).id, cursor, limit + 1);
        return page(tokens.map(show), limit, ({ id }) => id);
      },
    }),
    operation({
      id: 'issueToken',
      route: 'POST /bots/{id}/tokens',
      summary: 'Issue a token that can act as this bot. It is shown only now',
      body: options(tokenSchema),
      statuses: [201],
      result: tokenView.extend({ token: z.string() }),
      handle: async ({ params, body }) => show(await issueToken(db, catalogue.get(params.id).id, body.name)),
    }),
    operation({
      id: 'revokeToken',
      route: 'DELETE /bots/{id}/tokens/{token}',
      summary: 'Revoke a token by its ID',
      async handle({ params }) {
        if (!(await revokeToken(db, catalogue.get(params.id).id, params.token)))
          throw Refusal.notFound('This bot has no such token.');
      },
    }),
  ];
}
