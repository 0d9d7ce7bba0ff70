import type { BotClient } from '../../matrix/client.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import { type Changes, type Commit, isEmpty, retryOnConflict } from '../../model/changes.ts';
import type { RoomEvent } from '../../model/event.ts';
import { HomeserverError, unlessRefused } from '../../model/failure.ts';
import { type ArriveTask, type Job, newInboxJob, newJob } from '../../model/jobs.ts';
import { dedupeKey } from '../../model/keys.ts';
import { asObject } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import { type Bot, originIn } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { isExpired } from '../bots/invocations.ts';
import type { Decrypter } from './decrypt.ts';
import { routeEvent } from './route-event.ts';
import type { Router } from './router.ts';

// A homeserver pushes a room's events only once a bot has joined it, but people speak as soon as they have invited one.

// How far the clocks of two servers in a room may be apart.
const SKEW_MS = 60_000;

/** What was said from a user's invite until their join, in order. It is empty if the homeserver refuses to tell. */
async function readSinceInvite(
  client: BotClient,
  roomId: string,
  invitedAt: number,
  timeoutMs?: number,
): Promise<{ events: RoomEvent[]; reachesJoin: boolean }> {
  const isOwn =
    (membership: string) =>
    (event: RoomEvent): boolean =>
      event.type === 'm.room.member' &&
      event.state_key === client.userId &&
      event.content.membership === membership;
  const events: RoomEvent[] = [];
  for (let from: string | undefined; ;) {
    const page = await unlessRefused(() => client.history(roomId, from, timeoutMs));
    events.push(...(page?.events ?? []));
    const oldest = events.at(-1)?.origin_server_ts ?? 0;
    from = page?.next;
    const isEnough = events.some(isOwn('invite')) || oldest < invitedAt - SKEW_MS || isExpired(oldest);
    if (!from || isEnough || events.length >= LIMITS.catchUpEvents) break;
  }
  events.reverse();
  const invite = events.findLastIndex(isOwn('invite'));
  const since =
    invite < 0 ? events.filter((event) => event.origin_server_ts >= invitedAt) : events.slice(invite + 1);
  const join = since.findIndex(isOwn('join'));
  return { events: join < 0 ? since : since.slice(0, join), reachesJoin: join >= 0 };
}

/** Takes a bot from having joined a room to hearing it. The room's later events wait in its inbox meanwhile. */
export class Arrivals {
  constructor(
    private readonly router: Router,
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly commit: Commit,
    private readonly decrypter: Decrypter,
  ) {}

  async run({ roomId, task }: Job<ArriveTask>): Promise<Changes> {
    const { catalogue, homeserver } = this;
    const { botId, invitedAt, isLate } = task;
    const [bot, membership] = [catalogue.find(botId), catalogue.membership(botId, roomId)];
    if (!bot || !membership) return {};
    const client = homeserver.as(bot.userId);
    const read = async (): Promise<RoomEvent[]> => {
      if (invitedAt === undefined) return [];
      const { events, reachesJoin } = await readSinceInvite(
        client,
        roomId,
        invitedAt,
        isLate ? undefined : LIMITS.lookupMs,
      );
      // Dendrite answers a join before its history shows it, and until then hides what the bot may read.
      if (!reachesJoin && !isLate)
        throw new HomeserverError('its history does not show the join yet', {
          status: 500,
          retryAfterMs: 150,
        });
      return events;
    };
    // A job from before the bot's latest invite says nothing of whether it has joined since.
    const isCurrent = (membership.invitedAt ?? undefined) === invitedAt;
    if (isLate)
      return isCurrent ? this.catchUp(botId, await this.unheard(await read())).then(() => ({})) : {};
    if (membership.status === 'joining' && !isCurrent) return {};

    const predecessor = await this.confirmUpgrade(bot, roomId);
    const timerMoves = predecessor ? [{ botId, from: predecessor, to: roomId }] : [];
    if (membership.status === 'joined') return { timerMoves };
    const origin = originIn(bot, roomId);
    // A tombstone can point anywhere, and must not be a way around the invite list.
    if (membership.predecessor && membership.predecessor !== predecessor) {
      const reason = 'This room is not an upgrade of the one that pointed here.';
      return {
        memberships: [{ botId, roomId, status: 'left' }],
        jobs: [newJob(origin, { kind: 'leave', reason })],
      };
    }
    const history = await homeserver.lookUp(read);
    const caughtUp = await this.catchUp(botId, 'answer' in history ? history.answer : []);
    const jobs = [newJob(origin, { kind: 'advertise', recheck: true }), newJob(origin, { kind: 'prepare' })];
    const late = 'answer' in history ? [] : [newInboxJob(roomId, { ...task, isLate: true })];
    return { joins: [{ botId, roomId, caughtUp }], timerMoves, jobs: [...jobs, ...late] };
  }

  /** The room that this one replaces, if each names the other. That is committed at once, so that overrides apply. */
  private async confirmUpgrade(bot: Bot, roomId: string): Promise<string | undefined> {
    const { catalogue, homeserver, commit } = this;
    const claims = catalogue.upgrades.claimsOn(roomId);
    if (claims.length === 0 || claims.some(({ isConfirmed }) => isConfirmed))
      return claims.find(({ isConfirmed }) => isConfirmed)?.roomId;
    const found = await homeserver.lookUp(() =>
      homeserver.as(bot.userId).stateContent(roomId, 'm.room.create'),
    );
    // To go on would let people there do what the old room's override forbids.
    if ('cause' in found) throw new HomeserverError(found.cause, { status: 500 });
    const upgrade = claims.find((claim) => claim.roomId === asObject(found.answer.predecessor).room_id);
    if (upgrade) await commit({ upgrades: [{ ...upgrade, isConfirmed: true }] });
    return upgrade?.roomId;
  }

  /** Those of the events that have not been pushed and had their effect meanwhile. */
  private unheard(events: readonly RoomEvent[]): Promise<RoomEvent[]> {
    return this.router.withoutLookups((state) =>
      events.filter(({ event_id: eventId }) =>
        (['ran', 'seen'] as const).every((kind) => !state.isTaken(dedupeKey({ kind, eventId }))),
      ),
    );
  }

  /** Routes events to one bot. Each has a commit of its own, as one may open a prompt that the next answers. */
  private async catchUp(botId: string, events: readonly RoomEvent[]): Promise<string[]> {
    const { catalogue, commit } = this;
    const handled: string[] = [];
    for (const event of events) {
      const bot = catalogue.find(botId, event.room_id);
      if (!bot?.active || catalogue.findByUserId(event.sender)) continue;
      const isSealed = event.type === 'm.room.encrypted' && typeof event.content.ciphertext === 'string';
      const route = async (): Promise<Changes> => {
        if (!isSealed)
          return this.router.withLookups(event.sender, Date.now(), (state) =>
            routeEvent(event, state, { bots: [bot], scope: botId }),
          );
        const task = { kind: 'decrypt', event: { ...event, unsigned: undefined }, onlyFor: botId } as const;
        return (await this.decrypter.run({ ...newInboxJob(event.room_id, task), task }, 0)).changes;
      };
      await retryOnConflict(async () => {
        const changes = await route();
        if (!isEmpty(changes)) await commit(changes);
      });
      handled.push(event.event_id);
    }
    return handled;
  }
}
