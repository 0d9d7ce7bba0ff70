import { z } from 'zod';
import { roomIdRule, userGlobSchema } from '../../model/identifiers.ts';
import type { OrReference } from '../config/references.ts';

const ARGUMENT_TYPES = [
  'string',
  'integer',
  'number',
  'boolean',
  'enum',
  'user_id',
  'room_id',
  'room_alias',
  'event_id',
  'server_name',
  'permalink',
  'duration',
  'file',
] as const;

export const wordSchema = z
  .string()
  .max(100)
  .regex(/^[^\s"“”„{}@]+$/, 'must be one word, with no quotes, braces or @');

const helpText = z.string().max(2000);
const helpSchema = z.union(
  [
    helpText,
    z.record(
      z.string().regex(/^[a-zA-Z]{2,3}(-[\da-zA-Z]+)*$/, 'must be a language tag, such as de'),
      helpText,
    ),
  ],
  'must be text, or a map from languages to texts',
);

const roomGlob = z
  .string()
  .max(255)
  .regex(/^[!*]/, { error: roomIdRule('must be a room ID, which starts with !, or a glob') });

export const eventTypeSchema = z.string().min(1).max(255);

const enumSchema = z.array(z.string().min(1).max(200)).max(1000);
const aliasesSchema = z.array(wordSchema).max(100);

const bound = z.number('must be a number, which for a duration counts seconds').optional();

export const argumentSchema = z.strictObject({
  name: z
    .string()
    .regex(/^[\p{L}_][\p{L}\p{N}_-]{0,63}$/u, 'must be a letter, then letters, digits, _ or -')
    .optional(),
  type: z.enum(ARGUMENT_TYPES).default('string'),
  help: helpSchema.optional(),
  label: z.string().min(1).max(100).optional(),
  required: z.boolean().optional(),
  default: z.unknown().optional(),
  variadic: z.boolean().optional(),
  rest: z.boolean().default(false),
  enum: enumSchema.optional(),
  matches: z.string().optional(),
  expects: z.string().min(1).max(200).optional(),
  min: bound,
  max: bound,
  promptable: z.boolean().default(false),
  suggestions: z.array(z.unknown()).max(100).optional(),
});

const fixedKeys = z.strictObject({
  id: wordSchema.optional(),
  syntax: z.string().max(1000).optional(),
  help: helpSchema.optional(),
  confirm: z.boolean().default(false),
  event_type: eventTypeSchema.optional(),
  msgtypes: z.array(eventTypeSchema).min(1).optional(),
  require_subcommand: z.boolean().default(true),
  arg_fallthrough: z.boolean().default(true),
  must_consume_args: z.boolean().default(true),
  raw: z.boolean().default(false),
});

export interface Allow {
  readonly users?: readonly string[];
  readonly rooms?: readonly string[];
  readonly power_level?: number;
}

export interface CommandDeclaration extends z.output<typeof fixedKeys> {
  readonly name?: string;
  readonly aliases: readonly string[];
  readonly allow?: Allow;
  readonly arguments?: readonly ArgumentDeclaration[];
  readonly subcommands: readonly CommandDeclaration[];
}

export function commandSchemaWith(orReference: OrReference): z.ZodType<CommandDeclaration> {
  const schema: z.ZodType<CommandDeclaration> = fixedKeys
    .extend({
      name: orReference(wordSchema).optional(),
      aliases: orReference(aliasesSchema).default([]),
      allow: z
        .strictObject({
          users: orReference(z.array(userGlobSchema)).optional(),
          rooms: orReference(z.array(roomGlob)).optional(),
          power_level: z.int().optional(),
        })
        .optional(),
      arguments: z
        .array(argumentSchema.extend({ enum: orReference(enumSchema).optional() }))
        .max(50)
        .optional(),
      subcommands: z.lazy(() => z.array(schema)).default([]),
    })
    .meta({ id: 'Command' });
  return schema;
}

export type ArgumentType = (typeof ARGUMENT_TYPES)[number];
export type Help = z.output<typeof helpSchema>;
export type ArgumentDeclaration = z.output<typeof argumentSchema>;
