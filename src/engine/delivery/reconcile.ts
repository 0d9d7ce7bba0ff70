import { needsDevice, originIn } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';
import type { BotClient } from '../../matrix/client.ts';
import type { Changes, Membership } from '../../model/changes.ts';
import { newInboxJob, newJob, type Job, type ReconcileTask } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { readEarlyInvites } from '../../store/rooms.ts';

/** The job that reconciles every bot after `afterId`, one by one. */
export function reconcileFrom(catalogue: Catalogue, afterId: string): Job[] {
  const next = catalogue.ids().find((id) => id > afterId);
  return next === undefined
    ? []
    : [newJob(originIn(catalogue.get(next), ''), { kind: 'reconcile', onward: true })];
}

/** Takes up what the gateway may have missed for a bot: its rooms, invites from before it was applied, and its device. */
export async function reconcile(
  db: Database,
  catalogue: Catalogue,
  devices: Devices,
  client: BotClient,
  job: Job<ReconcileTask>,
): Promise<Changes> {
  const { botId, userId, task } = job;
  const actual = await client.joinedRooms();
  const onward = task.onward ? reconcileFrom(catalogue, botId) : [];
  const bot = catalogue.find(botId);
  if (bot?.stored.deleted !== false) return { jobs: onward };

  const known = catalogue.roomsOf(botId).flatMap((roomId) => catalogue.membership(botId, roomId) ?? []);
  const found = [...actual].filter((roomId) => !catalogue.membership(botId, roomId));
  const gone = known.filter(({ roomId, status }) => status === 'joined' && !actual.has(roomId));
  const memberships = [
    ...found.map((roomId): Membership => ({ botId, roomId, status: 'joining' })),
    ...gone.map(({ roomId }): Membership => ({ botId, roomId, status: 'left' })),
  ];
  // A join that is under way comes to no harm by a second one. One that has been given up has its problem.
  const unfinished = known.filter(
    ({ roomId, status, problem }) => status === 'joining' && (!problem || actual.has(roomId)),
  );
  const invites = await readEarlyInvites(db, userId);
  const isInUse = known.some(({ encrypted }) => encrypted);
  // A new bot's device is queued when it is saved.
  const lacksDevice = task.onward && needsDevice(bot) && (await devices.needsPublishing(job, isInUse));
  const jobs = [
    ...found.map((roomId) => newInboxJob(roomId, { kind: 'arrive', botId })),
    ...unfinished.map(({ roomId, invitedAt }) =>
      actual.has(roomId)
        ? newInboxJob(roomId, { kind: 'arrive', botId, invitedAt: invitedAt ?? undefined })
        : newJob({ ...job, roomId }, { kind: 'join', via: [], invitedAt: invitedAt ?? undefined }),
    ),
    ...invites.map((event) => newInboxJob(event.room_id, { kind: 'early-invite', event })),
    ...(lacksDevice ? [newJob(job, { kind: 'prepare' })] : []),
    // A join or a leave may have come in between, so whatever was corrected is looked at once more.
    ...(memberships.length > 0 ? [newJob(job, { kind: 'reconcile' })] : []),
    ...onward,
  ];
  return { memberships, jobs, earlyInvites: invites.map(({ room_id: roomId }) => ({ userId, roomId })) };
}
