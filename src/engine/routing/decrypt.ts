import { planNotice } from '../../language/actions/plan.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import { type Changes, countInPeriod, isEmpty, mergeChanges, type Outcome } from '../../model/changes.ts';
import type { RoomEvent } from '../../model/event.ts';
import { diagnose, HomeserverError } from '../../model/failure.ts';
import { type DecryptTask, type Job, laneOf, newJob } from '../../model/jobs.ts';
import { counterKey, type DedupeKey, dedupeKey } from '../../model/keys.ts';
import type { Database } from '../../store/database.ts';
import { readHead } from '../../store/lanes.ts';
import { backoffMs } from '../../support/backoff.ts';
import { timeOf } from '../../support/ids.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { sha256 } from '../../support/secrets.ts';
import { type Bot, hasOwnListeners, ignores, originIn } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { isExpired, newInvocation } from '../bots/invocations.ts';
import type { DecryptResult, Devices } from '../encryption/devices.ts';
import { botsToHear } from './hearing-bots.ts';
import { routeEvent, triggerOf } from './route-event.ts';
import type { Router } from './router.ts';
import type { RoutingState } from './routing-state.ts';

// An encrypted event whose key is missing moves aside from its room's inbox, to a lane for its session.

type Try = { readonly bot: Bot } & DecryptResult;

const SIGNATURE_BYTES = 64;
const NOTICE_EVERY_MS = 3_600_000;
const ADVICE =
  'If it was meant for me, send it again. If that does not help, let your client send to unverified devices, ' +
  'or have it start a new session (/discardsession in Element).';

/** The same for a copy of the event, however its base64 or its signature is spelt. */
function ciphertextKey({ content }: RoomEvent, bot: Bot): DedupeKey {
  const signed = Buffer.from(String(content.ciphertext), 'base64').subarray(0, -SIGNATURE_BYTES);
  return dedupeKey({
    kind: 'decrypted',
    digest: sha256(signed.toString('base64')).toString('base64url'),
    botId: bot.id,
  });
}

function record(bot: Bot, event: RoomEvent, status: 'failed' | 'rejected', error: string): Changes {
  const invocation = newInvocation(bot, event.room_id, triggerOf(event), 'event.encrypted', {});
  return { invocations: [{ ...invocation, status, error }] };
}

/** Each bot's failure is recorded. The sender is told once an hour, and by one bot. */
function giveUp(
  state: RoutingState,
  event: RoomEvent,
  failures: readonly Exclude<Try, { kind: 'read' }>[],
): Changes {
  const [first] = failures;
  if (!first) return {};
  const name = counterKey({ kind: 'unreadable', roomId: event.room_id, sender: event.sender });
  const counter = countInPeriod(name, state.counter(name), Date.now(), NOTICE_EVERY_MS);
  const origin = { ...originIn(first.bot, event.room_id), trigger: triggerOf(event) };
  const tells =
    counter.count === 1 && !isExpired(event.origin_server_ts) && !state.catalogue.findByUserId(event.sender);
  return mergeChanges([
    ...failures.map(({ bot, cause }) => record(bot, event, 'failed', `It could not be decrypted. ${cause}`)),
    {
      counters: [counter],
      jobs: tells ? planNotice(origin, `I could not decrypt this message. ${ADVICE}`) : [],
    },
  ]);
}

/** Decrypts stored events, and routes them as if they had just arrived in plain text. */
export class Decrypter {
  constructor(
    private readonly router: Router,
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly devices: Devices,
    private readonly homeserver: Homeserver,
  ) {}

  async run(job: Job<DecryptTask>, earlierTries: number): Promise<Outcome> {
    const { db, catalogue } = this;
    const { event, waiting, onlyFor } = job.task;
    const aside = (botIds: readonly string[], round: number): Job =>
      newJob(job, { ...job.task, waiting: { botIds, round, since: waiting?.since ?? Date.now() } });
    // A bot that is still waiting for this session's key must not take a later message first.
    const ahead = waiting ? undefined : await readHead<DecryptTask>(db, laneOf(aside([], 0)));
    const behind = ahead?.task.waiting?.botIds ?? [];
    const arrivedAt = timeOf(job.id);
    const audience = onlyFor
      ? [catalogue.find(onlyFor, event.room_id) ?? []]
          .flat()
          .filter(({ active, id }) => active && catalogue.membership(id, event.room_id))
      : await this.router.withLookups(event.sender, arrivedAt, (state) => botsToHear(event, state));
    const isOwn = catalogue.findByUserId(event.sender) !== undefined;
    const bots = audience.filter(
      (bot) =>
        bot.manifest.encryption &&
        (!isOwn || hasOwnListeners(bot)) &&
        !ignores(bot, event.sender) &&
        (waiting?.botIds.includes(bot.id) ?? true),
    );
    const tries = await Promise.all(
      bots.map(async (bot): Promise<Try> =>
        behind.includes(bot.id)
          ? { bot, kind: 'waiting', cause: '' }
          : { bot, ...(await this.decrypt(bot, event)) },
      ),
    );

    const mayWait = !waiting || Date.now() - waiting.since < LIMITS.keyWaitMs;
    const late = tries.filter(({ kind }) => kind === 'waiting' && mayWait);
    if (waiting && late.length > 0 && late.length === tries.length)
      return { changes: {}, retry: { afterMs: Math.min(backoffMs(earlierTries), 3000), isOutage: true } };
    const readers = tries.filter((one) => one.kind === 'read');
    const failures = tries.filter((one) => one.kind !== 'read').filter((one) => !late.includes(one));
    const round = waiting?.round ?? 0;
    const changes = await this.router.withLookups(event.sender, arrivedAt, (state) =>
      mergeChanges([
        this.route(state, event, readers, onlyFor ?? (round > 0 ? String(round) : undefined)),
        giveUp(state, event, failures),
      ]),
    );
    const lateIds = late.map(({ bot }) => bot.id);
    const jobs = late.length > 0 ? [aside(lateIds, round + Math.min(readers.length, 1))] : [];
    return { changes: mergeChanges([changes, { jobs }]), error: failures[0]?.cause };
  }

  private async decrypt(bot: Bot, event: RoomEvent): Promise<DecryptResult> {
    try {
      return await this.devices.decrypt(originIn(bot, event.room_id), event);
    } catch (error) {
      // One bot's broken device must not keep the event from the others.
      const fault = await diagnose(error, this.homeserver);
      if (fault === 'away' || !(error instanceof Refusal || error instanceof HomeserverError)) throw error;
      return { kind: fault === 'own' ? 'refused' : 'waiting', cause: error.message };
    }
  }

  /** Only the bots that were given the key hear the event: its sender may have meant to keep it from the others. */
  private route(
    state: RoutingState,
    sealed: RoomEvent,
    readers: readonly Extract<Try, { kind: 'read' }>[],
    scope: string | undefined,
  ): Changes {
    const [first] = readers;
    if (!first || first.event.type === 'm.room.encrypted') return {};
    const fresh = readers.map(({ bot }) => bot).filter((bot) => !state.isTaken(ciphertextKey(sealed, bot)));
    if (fresh.length === 0)
      return record(first.bot, sealed, 'rejected', 'It is a copy of an earlier encrypted message.');
    const names = fresh.map((bot) => ciphertextKey(sealed, bot));
    const all = this.catalogue.botsIn(sealed.room_id);
    const own = all.filter(({ id }) => fresh.some((bot) => bot.id === id));
    // The room's index is cached under the catalogue's own array.
    const changes = routeEvent(first.event, state, {
      bots: own.length === all.length && own.length === fresh.length ? all : fresh,
      scope,
    });
    return mergeChanges([changes, isEmpty(changes) ? { dedupeKeys: names } : { permanentDedupeKeys: names }]);
  }
}
