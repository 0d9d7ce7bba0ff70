import type { Homeserver } from '../../matrix/homeserver.ts';
import { asObject, asString, isObject, type JsonObject } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { quote } from '../../support/text.ts';

function aliasIn(value: unknown): string | undefined {
  const id = asString(asObject(value).id);
  return id?.startsWith('#') ? id : undefined;
}

/**
 * An invocation's data, with the room's ID wherever a `room_id` was given as an alias. This waits until the
 * invocation's own lane, as another server may have to be asked. An unknown alias is thrown as a refusal.
 */
export async function resolveAliases(
  homeserver: Homeserver,
  userId: string,
  data: JsonObject,
): Promise<JsonObject> {
  const values = 'value' in data ? [data.value] : Object.values(asObject(data.arguments));
  const aliases = new Set(values.flat().flatMap((value) => aliasIn(value) ?? []));
  if (aliases.size === 0) return data;
  if (aliases.size > LIMITS.aliases)
    throw Refusal.invalid(`That is more than the limit of ${LIMITS.aliases} aliases.`);

  const rooms = new Map<string | undefined, unknown>();
  for (const alias of aliases) {
    const found = await homeserver.lookUp(() => homeserver.as(userId).resolveAlias(alias));
    if (!('answer' in found && found.answer))
      throw Refusal.notFound(`No room with the alias ${quote(alias)} could be found.`);
    rooms.set(alias, found.answer);
  }
  const resolve = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(resolve) : (rooms.get(aliasIn(value)) ?? value);
  if (!isObject(data.arguments)) return { ...data, value: resolve(data.value) };
  return {
    ...data,
    arguments: Object.fromEntries(
      Object.entries(data.arguments).map(([name, value]) => [name, resolve(value)]),
    ),
  };
}
