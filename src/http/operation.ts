import type { Request, Response } from 'express';
import type { z } from 'zod';

/** How a request's body is read, and what the OpenAPI document says of it. */
export interface Body<T> {
  readonly schema: z.ZodType;
  readonly takesYaml?: boolean;
  /** Set if the body is a file. */
  readonly takesBytes?: boolean;
  /** Without this, the handler reads it. */
  readonly read?: (request: Request) => Promise<T>;
}

export interface Call<Query = unknown, Content = unknown> {
  /** Those that the path lacks are empty. */
  readonly params: Readonly<Record<'id' | 'room' | 'token' | 'job' | 'timer' | 'name', string>>;
  readonly query: Query;
  readonly body: Content;
  readonly request: Request;
  readonly response: Response;
}

export interface Access {
  readonly tokens: readonly ('admin' | 'bot' | 'callback')[];
  /** Throws a refusal unless the token is good for the `id` in the path. */
  readonly check: (token: string, id: string) => void | Promise<void>;
}

/** One route. The router and the OpenAPI document are both made from these, so they cannot drift apart. */
export interface Operation<Query = unknown, Content = unknown, Result = unknown> {
  readonly id: string;
  /** Such as `GET /bots/{id}`. */
  readonly route: `${'GET' | 'PUT' | 'POST' | 'PATCH' | 'DELETE'} /${string}`;
  readonly summary: string;
  /** For a route that takes another token than the admin's. */
  readonly access?: Access;
  readonly headers?: readonly ('If-Match' | 'Idempotency-Key')[];
  readonly query?: z.ZodObject & z.ZodType<Query>;
  readonly body?: Body<Content>;
  /** The first is sent, unless the handler sets another. The default is 200, or 204 with no result. */
  readonly statuses?: readonly number[];
  readonly result?: z.ZodType<Result>;
  /** Set if the handler sends YAML by itself when asked for it. */
  readonly givesYaml?: boolean;
  /** Set if the handler sends a file by itself. */
  readonly givesBytes?: boolean;
  handle(call: Call<Query, Content>): NoInfer<Result> | Promise<NoInfer<Result>>;
}

/** Checks a handler against its schemas. */
export function operation<Query, Content, Result = void>(
  declared: Operation<Query, Content, Result>,
): Operation {
  return declared;
}

export function splitRoute({ route }: Operation): { method: string; path: string } {
  const [method = '', path = ''] = route.split(' ');
  return { method, path };
}

export function statusesOf({ statuses, result }: Operation): readonly number[] {
  return statuses ?? [result ? 200 : 204];
}
