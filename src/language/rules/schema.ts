import { z } from 'zod';
import { eventTypeSchema } from '../commands/schema.ts';
import { roomIdRule } from '../../model/identifiers.ts';
import { LIMITS } from '../../support/limits.ts';

// reactbot ignores keys that it does not know, and treats an empty one as missing. So does this schema.

function orElse<T extends z.ZodType>(schema: T, fallback: unknown): z.ZodType<z.output<T>> {
  return schema.nullish().transform((value) => value ?? schema.parse(fallback));
}

/** YAML reads `404` as a number, where its author meant a pattern or a name. */
const numberAsText = z.number().transform(String);
const text = z.union([z.string(), numberAsText], 'must be text');

function oneOrMany<T extends z.ZodType>(schema: T, what: string): z.ZodType<z.output<T>[]> {
  return z.union([z.array(schema), schema.transform((one) => [one])], `must be ${what}, or a list of them`);
}

const variables = orElse(z.record(z.string(), z.unknown()), {});
const rooms = orElse(
  oneOrMany(
    z.string().regex(/^!/, { error: roomIdRule('must be a room ID, which starts with !') }),
    'a room ID',
  ),
  [],
);

export const patternObjectSchema = z.looseObject({
  pattern: text,
  flags: oneOrMany(z.string(), 'a flag').nullish(),
  raw: z.boolean().nullish(),
});
const patterns = oneOrMany(
  z.union([z.string(), numberAsText, patternObjectSchema], 'must be a pattern, or {pattern, flags, raw}'),
  'a pattern',
);

export const templateSchema = z.looseObject({
  type: orElse(eventTypeSchema, 'm.room.message'),
  content: orElse(
    z.union([z.string(), z.record(z.string(), z.unknown())], 'must be a map or a Jinja text'),
    {},
  ),
  variables,
});

export const ruleSchema = z.looseObject({
  matches: patterns,
  not_matches: orElse(patterns, []),
  rooms,
  not_rooms: rooms,
  template: text,
  type: eventTypeSchema.nullish(),
  variables,
  continue_after_match: orElse(z.boolean(), false),
});

function allowance(max: number): z.ZodType<{ max: number; delay: number }> {
  return orElse(z.object({ max: orElse(z.int().min(0), max), delay: orElse(z.number().min(0), 60) }), {});
}

export const reactSchema = z.looseObject({
  templates: z.record(z.string(), templateSchema).nullish(),
  default_flags: orElse(oneOrMany(z.string(), 'a flag'), ['ignorecase']),
  antispam: orElse(
    z.union(
      [z.literal(false), z.object({ room: allowance(1), user: allowance(2) })],
      'must be {room, user} or false',
    ),
    {},
  ),
  rules: orElse(
    z
      .record(z.string(), ruleSchema)
      .refine(
        (rules) => Object.keys(rules).length <= LIMITS.rules,
        `holds more than the limit of ${LIMITS.rules} rules`,
      ),
    {},
  ),
});

export type ReactConfig = z.output<typeof reactSchema>;
export type RuleDeclaration = z.output<typeof ruleSchema>;
export type TemplateDeclaration = z.output<typeof templateSchema>;
