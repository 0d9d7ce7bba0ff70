import { CONTENT_BYTES } from '../../language/actions/content.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import {
  describeCommands,
  MSC4332_STATE,
  MSC4391_STATE,
  type StateEvent,
} from '../../language/commands/descriptions.ts';
import type { BotClient } from '../../matrix/client.ts';
import type { PublishedCommands, Changes } from '../../model/changes.ts';
import { newJob, type AdvertiseTask, type Job } from '../../model/jobs.ts';
import { powerForState, powerOf } from '../../model/power.ts';
import { findPublishedCommands } from '../../store/published-commands.ts';
import type { Database } from '../../store/database.ts';
import { isObject, parseJson, toJson, type JsonObject } from '../../support/json.ts';
import { sha256 } from '../../support/secrets.ts';

type Published = NonNullable<PublishedCommands['published']>;

const placeOf = (type: string, stateKey = ''): string => `${type} ${stateKey}`;

/** The same whatever the order of the keys, which a homeserver does not keep. */
function digestOf(content: JsonObject): string {
  const sorted = (_: string, value: unknown): unknown =>
    isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  return sha256(JSON.stringify(parseJson(toJson(content)), sorted))
    .toString('base64url')
    .slice(0, 22);
}

/** The bot's own events in a room's state. Anyone with the power can overwrite a hashed key. */
async function readPublished(client: BotClient, roomId: string): Promise<Published> {
  const own = (await client.state(roomId)).filter(
    ({ type, sender, content }) =>
      sender === client.userId &&
      (type === MSC4332_STATE || type === MSC4391_STATE) &&
      Object.keys(content).length > 0,
  );
  return Object.fromEntries(
    own.map(({ type, state_key, content }) => [placeOf(type, state_key), digestOf(content)]),
  );
}

/** Writes the differences that it has the power for, and says what it lacked. */
async function publish(
  client: BotClient,
  roomId: string,
  before: Published,
  wanted: readonly StateEvent[],
): Promise<{ published: Published; problem?: string }> {
  const published = { ...before };
  const places = new Set(wanted.map(({ type, stateKey }) => placeOf(type, stateKey)));
  const gone = Object.keys(before).filter((place) => !places.has(place));
  const writes = [
    ...wanted.filter(({ type, stateKey, content }) => before[placeOf(type, stateKey)] !== digestOf(content)),
    ...gone.map((place) => ({
      type: place.slice(0, place.indexOf(' ')),
      stateKey: place.slice(place.indexOf(' ') + 1),
      content: {},
    })),
  ];
  if (writes.length === 0) return { published };
  const authority = await client.authority(roomId);
  const power = powerOf(authority, roomId, client.userId);
  let problem: string | undefined;
  for (const { type, stateKey, content } of writes) {
    const [place, needed] = [placeOf(type, stateKey), powerForState(authority, type)];
    if (power < needed) {
      problem ??= `The bot has power level ${power}, and needs ${needed} to write ${type}. Typed commands still work.`;
      continue;
    }
    await client.sendState(roomId, type, stateKey, content);
    if (places.has(place)) published[place] = digestOf(content);
    else delete published[place];
  }
  return { published, problem };
}

/** A room's whole state is costly to read, so what the bot has there is remembered. `isRetry` casts doubt on that. */
export async function publishCommands(
  db: Database,
  catalogue: Catalogue,
  client: BotClient,
  job: Job<AdvertiseTask>,
  isRetry: boolean,
): Promise<Changes> {
  const { botId, roomId, task } = job;
  // The rooms are listed only now, after the save, so that one joined at the same moment is not missed.
  if (roomId === '')
    return { jobs: catalogue.roomsOf(botId).map((id) => newJob({ ...job, roomId: id }, task)) };
  const bot = catalogue.find(botId, roomId);
  if (!bot || catalogue.membership(botId, roomId)?.status !== 'joined') return {};

  const { events, warning } = bot.active
    ? describeCommands(
        { ...bot, sigil: bot.manifest.sigil },
        catalogue.upgrades.lineage(roomId),
        CONTENT_BYTES,
      )
    : { events: [], warning: undefined };
  const digest = sha256(JSON.stringify([events, warning])).toString('base64');
  const last = await findPublishedCommands(db, botId, roomId);
  const isInDoubt = task.recheck === true || isRetry;
  if (last ? last.digest === digest && !isInDoubt : events.length === 0 && !bot.commands.all.length)
    return {};
  const before = (!isInDoubt && last?.published) || (await readPublished(client, roomId));
  const { published, problem } = await publish(client, roomId, before, events);
  return {
    publishedCommands: [
      { botId, roomId, digest: problem ? null : digest, problem: problem ?? warning ?? null, published },
    ],
  };
}
