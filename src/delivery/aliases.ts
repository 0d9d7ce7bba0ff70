import type { BotClient } from '../matrix/client.ts';
import { HomeserverError } from '../matrix/transport.ts';
import { asObject, asString, isObject, type JsonObject } from '../support/json.ts';
import { Refusal } from '../support/refusal.ts';
import { quote } from '../support/text.ts';

async function resolveValue(client: BotClient, value: unknown): Promise<unknown> {
  if (Array.isArray(value)) {
    const items: unknown[] = [];
    for (const item of value) items.push(await resolveValue(client, item));
    return items;
  }
  const alias = asString(asObject(value).id);
  if (!alias?.startsWith('#')) return value;
  const room = await client.resolveAlias(alias).catch((error: unknown) => {
    // A 502 with an errcode is about the alias's server, which may well not exist.
    const isAboutAlias =
      error instanceof HomeserverError && (!error.transient || (error.status === 502 && error.errcode));
    if (!isAboutAlias) throw error;
  });
  if (!room) throw Refusal.notFound(`No room with the alias ${quote(alias)} could be found.`);
  return room;
}

/**
 * An invocation's data, with the room's ID wherever a `room_id` was given as an alias. This waits until the
 * invocation's own lane, as another server may have to be asked. An unknown alias is thrown as a refusal.
 */
export async function resolveAliases(client: BotClient, data: JsonObject): Promise<JsonObject> {
  if ('value' in data) return { ...data, value: await resolveValue(client, data.value) };
  if (!isObject(data.arguments) || Object.values(data.arguments).every((value) => typeof value !== 'object'))
    return data;
  const entries: [string, unknown][] = [];
  for (const [name, value] of Object.entries(data.arguments))
    entries.push([name, await resolveValue(client, value)]);
  return { ...data, arguments: Object.fromEntries(entries) };
}
