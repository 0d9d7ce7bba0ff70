import { z } from 'zod';

const word = z
  .string()
  .max(100)
  .regex(/^[^\s"“”{}]+$/, 'must be one word, with no quotes or braces');

export const argumentSchema = z.strictObject({
  name: z.string().regex(/^[\p{L}_][\p{L}\p{N}_-]{0,63}$/u, 'must be a letter, then letters, digits, _ or -'),
  type: z.enum(['string', 'integer', 'boolean']).default('string'),
  help: z.string().optional(),
  required: z.boolean().default(true),
  rest: z.boolean().default(false),
});

export const commandSchema = z.strictObject({
  name: word,
  help: z.string().optional(),
  require_subcommand: z.boolean().default(true),
  arguments: z.array(argumentSchema).default([]),
  get subcommands() {
    return z.array(commandSchema).default([]);
  },
});

export type Argument = z.output<typeof argumentSchema>;
export type Command = z.output<typeof commandSchema>;
