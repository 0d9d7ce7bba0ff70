import { z } from 'zod';
import { fitsTimer, placeSchema, timerActionsSchema } from '../../language/actions/schema.ts';
import { cronSchema, timezoneSchema } from '../../language/actions/timing.ts';
import { type CommandDeclaration, commandSchemaWith } from '../../language/commands/schema.ts';
import { type OrReference, orReference, resolvedOnly } from '../../language/config/references.ts';
import { type ListenerDeclaration, listenerSchemaWith } from '../../language/rules/listeners.ts';
import { reactSchema } from '../../language/rules/schema.ts';
import { userGlobSchema } from '../../model/identifiers.ts';
import { LIMITS } from '../../support/limits.ts';
import { listChoices } from '../../support/text.ts';
import { PERMISSIONS } from './permissions.ts';

export const botIdSchema = z
  .string()
  .regex(
    /^[a-z0-9][a-z0-9._-]{0,63}$/,
    'must be up to 64 lower-case letters, digits, dots, dashes or underscores, and start with a letter or digit',
  );

export const webhookSecretSchema = z
  .string({
    error: ({ input }) =>
      input instanceof Object ? 'must be text: {env: NAME} works only in files' : undefined,
  })
  .refine((secret) => {
    const key = Buffer.from(secret.slice('whsec_'.length), 'base64');
    return secret === `whsec_${key.toString('base64')}` && key.length >= 24 && key.length <= 64;
  }, 'must be whsec_ followed by 24 to 64 bytes in base64');

const webhookUrl = z
  .url({ protocol: /^https?$/, error: 'must be an http or https URL', abort: true })
  .max(2000)
  .refine((url) => !new URL(url).username && !new URL(url).password, 'must not hold a user name or password');

const object = z.record(z.string(), z.unknown());

export const webhookSchema = z.strictObject({
  url: webhookUrl,
  secret: webhookSecretSchema.optional(),
  timeout_ms: z.int().min(100).max(60_000).default(10_000),
});

const scheduleSchema = z
  .strictObject({
    name: z.string().min(1).max(200),
    cron: cronSchema,
    timezone: timezoneSchema.optional(),
    room: placeSchema,
    actions: timerActionsSchema.optional(),
  })
  .check(fitsTimer);

const fixedKeys = z.strictObject({
  id: botIdSchema,
  localpart: z
    .string()
    .max(128)
    .regex(/^[a-z0-9._=/+-]+$/, 'may hold only a-z, 0-9 and . _ = - / +')
    .optional(),
  display_name: z.string().min(1).max(255).optional(),
  avatar_url: z
    .string()
    .max(1000)
    .regex(/^mxc:\/\/[^/\s]+\/[\w-]+$/, 'must be an mxc:// URI')
    .optional(),
  enabled: z.boolean().default(true),
  encryption: z.boolean().default(true),
  sigil: z
    .string()
    .regex(/^[^\s"“”„@]{1,16}$/, 'must be 1 to 16 characters, with no spaces, quotes or @')
    .default('!'),
  rate_limit: z
    .union(
      [z.literal(false), z.strictObject({ max: z.int().min(1), per_s: z.int().min(1).max(86_400) })],
      'must be {max, per_s} or false',
    )
    .default({ max: 30, per_s: 60 }),
  permissions: z.array(z.enum(PERMISSIONS, `must be ${listChoices(PERMISSIONS)}`)).default([]),
  webhook: webhookSchema.optional(),
  config: z
    .strictObject({
      base: z.union([z.string(), object], 'must be a map, or YAML text').optional(),
      schema: object.optional(),
      update_hook: z.boolean().default(false),
      notify: z.boolean().default(false),
    })
    .optional(),
  react: reactSchema.optional(),
  schedules: z
    .array(scheduleSchema)
    .max(LIMITS.schedules, `holds more than the limit of ${LIMITS.schedules} schedules`)
    .default([]),
});

/** The keys that no config can change. */
export type FixedManifest = z.output<typeof fixedKeys>;

/** A manifest with one config's values in place of its references. */
export interface Manifest extends FixedManifest {
  readonly invites?: { readonly allow: readonly string[] };
  readonly ignore: readonly string[];
  readonly commands: readonly CommandDeclaration[];
  readonly listeners: readonly ListenerDeclaration[];
}

type ManifestSchema<Output> = z.ZodType<Output> & z.ZodObject;

function schemaWith(orReference: OrReference): ManifestSchema<Manifest> {
  const users = orReference(z.array(userGlobSchema));
  return fixedKeys.extend({
    invites: z.strictObject({ allow: users }).optional(),
    ignore: users.default([]),
    commands: z.array(commandSchemaWith(orReference)).default([]),
    listeners: z
      .array(listenerSchemaWith(orReference))
      .max(LIMITS.listeners, `holds more than the limit of ${LIMITS.listeners} listeners`)
      .default([]),
  });
}

export const manifestSchema: ManifestSchema<FixedManifest> = schemaWith(orReference);
export const resolvedManifestSchema = schemaWith(resolvedOnly);
