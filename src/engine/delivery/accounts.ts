import { profileOf } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';
import type { BotClient } from '../../matrix/client.ts';
import type { Outcome } from '../../model/changes.ts';
import { retryForInvitedJoin, type History } from '../../model/failure.ts';
import { newInboxJob, type AccountTask, type Job } from '../../model/jobs.ts';
import { explain } from '../../support/refusal.ts';

/** Carries out a job that concerns a bot's user: its profile, or its membership of a room. */
export async function runAccountTask(
  catalogue: Catalogue,
  devices: Devices,
  client: BotClient,
  job: Job<AccountTask>,
  history: History,
): Promise<Outcome> {
  const { botId, roomId, task } = job;
  const done = { changes: {} };
  if (task.kind === 'leave') {
    if (task.delayMs && history.failures === 0)
      return { ...done, retry: { afterMs: task.delayMs, isOutage: true } };
    return client.leave(roomId, task.reason).then(() => done);
  }

  const bot = catalogue.findByUserId(job.userId);
  if (!bot || bot.stored.deleted) return done;
  if (task.kind === 'profile') return client.provision(profileOf(bot)).then(() => done);
  // The invite has been withdrawn.
  if (!catalogue.membership(botId, roomId)) return done;

  // If this fails, it is tried again after the join, and reported then.
  if (task.isEncrypted && bot.manifest.encryption) await devices.prepare(job).catch(() => undefined);
  try {
    await client.joinAs(profileOf(bot), roomId, task.via);
  } catch (error) {
    const retry = task.invitedAt === undefined ? undefined : retryForInvitedJoin(error, history);
    if (!retry) throw error;
    return { ...done, retry, error: explain(error) };
  }
  return { changes: { jobs: [newInboxJob(roomId, { kind: 'arrive', botId, invitedAt: task.invitedAt })] } };
}
