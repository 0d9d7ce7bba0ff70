import type { Action } from './actions.ts';
import type { Attachment } from './attachment.ts';
import type { JsonObject } from './json.ts';

// The manifest's keys, as types. The gateway checks them; here they only give handlers their arguments' types.

/** Stands for the value at a path in the bot's config. */
export interface Reference {
  readonly config: string;
}

export interface RoomReference {
  readonly id: string;
  readonly via: readonly string[];
}

interface ValueTypes {
  string: string;
  enum: string;
  integer: number;
  number: number;
  boolean: boolean;
  user_id: string;
  room_id: RoomReference;
  room_alias: string;
  event_id: string;
  server_name: string;
  permalink: string;
  /** In seconds, as are its `min` and `max`. Its `default` is text, such as `5m`. */
  duration: number;
  file: Attachment;
}

type Help = string | Readonly<Record<string, string>>;
type List = readonly string[] | Reference;

/** What a prompt asks for. With a name, it is an argument of a command. */
export interface ValueDeclaration {
  readonly type?: keyof ValueTypes;
  readonly help?: Help;
  readonly label?: string;
  readonly required?: boolean;
  readonly default?: unknown;
  readonly variadic?: boolean;
  readonly rest?: boolean;
  readonly enum?: List;
  readonly matches?: string;
  readonly min?: number;
  readonly max?: number;
  /** What it wants, in words that follow "must be". */
  readonly expects?: string;
  readonly suggestions?: readonly unknown[];
}

export interface ArgumentDeclaration extends ValueDeclaration {
  readonly name: string;
  readonly promptable?: boolean;
}

export interface CommandDeclaration<Declared = readonly ArgumentDeclaration[]> {
  readonly name?: string | Reference;
  readonly syntax?: string;
  readonly id?: string;
  readonly aliases?: List;
  readonly help?: Help;
  readonly arguments?: Declared;
  readonly allow?: { readonly users?: List; readonly rooms?: List; readonly power_level?: number };
  readonly confirm?: boolean;
  readonly event_type?: string;
  readonly msgtypes?: readonly string[];
  readonly require_subcommand?: boolean;
  readonly arg_fallthrough?: boolean;
  readonly must_consume_args?: boolean;
}

export interface ListenerDeclaration {
  readonly name: string;
  readonly matches?: string | Reference;
  readonly flags?: string | readonly string[];
  readonly multiple?: boolean;
  readonly event_type?: string;
  readonly msgtypes?: readonly string[];
  readonly field?: string;
  /** Also hears the gateway's own bots, and this bot's own invites and joins. */
  readonly own?: boolean;
}

/** With no `actions`, it calls the handler that `bot.timer` has declared under its name. */
export interface ScheduleDeclaration {
  readonly name: string;
  readonly cron: string;
  readonly timezone?: string;
  readonly room: string;
  readonly actions?: readonly Action[];
}

export type Permission = 'read' | 'moderate' | 'rooms' | 'commands';

export interface BotDeclaration<Config = JsonObject> {
  readonly id: string;
  readonly localpart?: string;
  readonly display_name?: string;
  readonly avatar_url?: string;
  readonly enabled?: boolean;
  readonly encryption?: boolean;
  readonly sigil?: string;
  readonly permissions?: readonly Permission[];
  readonly invites?: { readonly allow: List };
  readonly ignore?: List;
  readonly rate_limit?: false | { readonly max: number; readonly per_s: number };
  /** The URL and the secret default to the environment's. */
  readonly webhook?: { readonly url?: string; readonly secret?: string; readonly timeout_ms?: number };
  readonly config?: { readonly base: Config | string; readonly schema?: JsonObject };
  readonly react?: JsonObject;
  readonly schedules?: readonly ScheduleDeclaration[];
}

type ItemOf<Declared> = Declared extends { enum: readonly (infer Option)[] }
  ? Option
  : Declared extends { matches: `${string}(${string}` }
    ? string | (string | null)[]
    : Declared extends { type: infer Type extends keyof ValueTypes }
      ? ValueTypes[Type]
      : string;

export type ValueOf<Declared> = Declared extends { variadic: true } ? ItemOf<Declared>[] : ItemOf<Declared>;

/** Null stands for an optional value that the person has skipped. */
export type AnswerOf<Declared> = ValueOf<Declared> | (IsOptional<Declared> extends true ? null : never);

type IsOptional<Declared> = Declared extends { default: unknown }
  ? false
  : Declared extends { required: false }
    ? true
    : false;

/** The values that a handler gets for a list of declared arguments. */
export type ArgumentsOf<Declared extends readonly ArgumentDeclaration[]> = {
  [One in Declared[number] as IsOptional<One> extends true ? never : One['name']]: ValueOf<One>;
} & {
  [One in Declared[number] as IsOptional<One> extends true ? One['name'] : never]?: ValueOf<One>;
};

export interface Suggestions<Value> {
  readonly suggested: readonly Value[];
  readonly default?: Value;
}
