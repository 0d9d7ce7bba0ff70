import { isDeepStrictEqual } from 'node:util';
import { CONTENT_BYTES } from '../actions/content.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { describeCommands, MSC4332_STATE, MSC4391_STATE, type StateEvent } from '../commands/descriptions.ts';
import type { BotClient } from '../matrix/client.ts';
import type { Changes } from '../model/changes.ts';
import type { RoomEvent } from '../model/event.ts';
import { newJob, type AdvertiseTask, type Job } from '../model/jobs.ts';
import { powerForState, powerOf } from '../model/power.ts';
import { findAdvert } from '../store/adverts.ts';
import type { Database } from '../store/database.ts';
import { parseJson, toJson } from '../support/json.ts';
import { sha256 } from '../support/secrets.ts';

/** The writes that take a room's state to what is wanted. Anyone with the power can overwrite a hashed key. */
function differences(
  state: readonly RoomEvent[],
  wanted: readonly StateEvent[],
  userId: string,
): StateEvent[] {
  const own = new Map(
    state
      .filter(({ type, sender }) => sender === userId && (type === MSC4332_STATE || type === MSC4391_STATE))
      .map(({ type, state_key: stateKey = '', content }) => [
        `${type} ${stateKey}`,
        { type, stateKey, content },
      ]),
  );
  const changed = wanted.filter(({ type, stateKey, content }) => {
    const current = own.get(`${type} ${stateKey}`);
    own.delete(`${type} ${stateKey}`);
    return !isDeepStrictEqual(current?.content, parseJson(toJson(content)));
  });
  const gone = [...own.values()].filter(({ content }) => Object.keys(content).length > 0);
  return [...changed, ...gone.map((event) => ({ ...event, content: {} }))];
}

/** Writes what it has the power for. Returns what it lacked, if anything. */
async function publish(
  client: BotClient,
  bot: Bot,
  roomId: string,
  wanted: readonly StateEvent[],
): Promise<string | undefined> {
  const state = await client.state(roomId);
  const find = (type: string): RoomEvent | undefined =>
    state.find((event) => event.type === type && event.state_key === '');
  const authority = { levels: find('m.room.power_levels')?.content, create: { ...find('m.room.create') } };
  const power = powerOf(authority, roomId, bot.userId);
  let problem: string | undefined;
  for (const { type, stateKey, content } of differences(state, wanted, bot.userId)) {
    const needed = powerForState(authority, type);
    if (power >= needed) await client.sendState(roomId, type, stateKey, content);
    else
      problem ??= `The bot has power level ${power}, and needs ${needed} to write ${type}. Typed commands still work.`;
  }
  return problem;
}

export async function advertise(
  { db, catalogue }: { readonly db: Database; readonly catalogue: Catalogue },
  client: BotClient,
  job: Job<AdvertiseTask>,
): Promise<Changes> {
  const { botId, roomId, task } = job;
  // The rooms are listed only now, after the save, so that one joined at the same moment is not missed.
  if (roomId === '')
    return { jobs: catalogue.roomsOf(botId).map((id) => newJob({ ...job, roomId: id }, task)) };
  const bot = catalogue.find(botId, roomId);
  if (!bot || catalogue.membership(botId, roomId)?.status !== 'joined') return {};

  const { events, warning } = bot.active
    ? describeCommands({ ...bot, sigil: bot.manifest.sigil }, roomId, CONTENT_BYTES)
    : { events: [], warning: undefined };
  const digest = sha256(JSON.stringify([events, warning])).toString('base64');
  const last = await findAdvert(db, botId, roomId);
  if (last ? last.digest === digest && !task.recheck : events.length === 0 && !bot.commands.all.length)
    return {};
  const problem = await publish(client, bot, roomId, events);
  return {
    adverts: [{ botId, roomId, digest: problem ? null : digest, problem: problem ?? warning ?? null }],
  };
}
