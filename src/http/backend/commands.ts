import { z } from 'zod';
import { manifestSchema } from '../../engine/bots/manifest.ts';
import { PERMISSIONS } from '../../engine/bots/permissions.ts';
import type { Registry } from '../../engine/bots/registry.ts';
import { readJson } from '../../support/http.ts';
import { LIMITS } from '../../support/limits.ts';
import { validate } from '../../support/validate.ts';
import { type Operation, operation } from '../operation.ts';
import { savedBotView } from '../responses.ts';
import type { BackendTokens } from './tokens.ts';

const declaredSchema = z.strictObject({
  commands: z.array(z.unknown()).optional(),
  listeners: z.array(z.unknown()).optional(),
});

/** The route through which a running backend says what it can do. */
export function commandOperations(registry: Registry, tokens: BackendTokens): Operation[] {
  return [
    operation({
      id: 'declareCommands',
      route: 'PUT /bots/{id}/commands',
      summary: "Replace the manifest's commands, its listeners, or both",
      access: tokens.bot('commands'),
      body: {
        schema: z.strictObject({
          commands: manifestSchema.shape.commands as z.ZodType,
          listeners: manifestSchema.shape.listeners as z.ZodType,
        }),
        read: async (request) =>
          validate(declaredSchema, await readJson(request, LIMITS.manifestBytes, 'The body'), 'The body'),
      },
      result: savedBotView.pick({ user_id: true, revision: true, change: true, warnings: true }).extend({
        permissions: z.array(z.enum(PERMISSIONS)),
        webhook_url: z.string().nullable(),
        config: z.object({ notify: z.boolean(), update_hook: z.boolean() }),
        schedules: z.array(z.string()).describe('The names of those that call the backend.'),
      }),
      async handle({ params, body }) {
        const { bot, change, warnings } = await registry.amend(params.id, body);
        const { permissions, webhook, config, schedules } = bot.manifest;
        return {
          user_id: bot.userId,
          revision: bot.stored.revision,
          change,
          warnings: [...warnings],
          permissions,
          webhook_url: webhook?.url ?? null,
          config: { notify: config?.notify ?? false, update_hook: config?.update_hook ?? false },
          schedules: schedules.flatMap(({ name, actions }) => (actions ? [] : name)),
        };
      },
    }),
  ];
}
