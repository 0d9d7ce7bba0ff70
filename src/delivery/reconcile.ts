import { originIn } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { BotClient } from '../matrix/client.ts';
import type { Changes, Membership } from '../model/changes.ts';
import { newJob, type Job, type ReconcileTask } from '../model/jobs.ts';

/** The job that reconciles every bot after `afterId`, one by one. */
export function reconcileFrom(catalogue: Catalogue, afterId: string): Job[] {
  const next = catalogue.ids().find((id) => id > afterId);
  return next === undefined
    ? []
    : [newJob(originIn(catalogue.get(next), ''), { kind: 'reconcile', onward: true })];
}

export async function reconcile(
  catalogue: Catalogue,
  client: BotClient,
  job: Job<ReconcileTask>,
): Promise<Changes> {
  const { botId, task } = job;
  const actual = await client.joinedRooms();
  const onward = task.onward ? reconcileFrom(catalogue, botId) : [];
  if (catalogue.find(botId)?.stored.deleted !== false) return { jobs: onward };

  const isJoined = (roomId: string): boolean => catalogue.membership(botId, roomId)?.status === 'joined';
  const found = [...actual].filter((roomId) => !catalogue.membership(botId, roomId));
  const gone = catalogue.roomsOf(botId).filter((roomId) => isJoined(roomId) && !actual.has(roomId));
  const memberships = [
    ...found.map((roomId): Membership => ({ botId, roomId, status: 'joined' })),
    ...gone.map((roomId): Membership => ({ botId, roomId, status: 'left' })),
  ];
  // A join or a leave may have come in between, so whatever was corrected is looked at once more.
  const again = memberships.length > 0 ? [newJob(job, { kind: 'reconcile' })] : [];
  const adverts = found.map((roomId) => newJob({ ...job, roomId }, { kind: 'advertise', recheck: true }));
  const preparations = found.map((roomId) => newJob({ ...job, roomId }, { kind: 'prepare' }));
  return { memberships, jobs: [...adverts, ...preparations, ...again, ...onward] };
}
