import { profileOf } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';
import type { BotClient } from '../matrix/client.ts';
import type { Changes } from '../model/changes.ts';
import { newJob, type AccountTask, type Job } from '../model/jobs.ts';
import { asObject } from '../support/json.ts';

/** Carries out a job that concerns a bot's user: its profile, or its membership of a room. */
export async function runAccountTask(
  { catalogue, devices }: { readonly catalogue: Catalogue; readonly devices: Devices },
  client: BotClient,
  job: Job<AccountTask>,
): Promise<Changes> {
  const { botId, roomId, task } = job;
  if (task.kind === 'leave') {
    await client.leave(roomId, task.reason);
    return {};
  }

  const bot = catalogue.findByUserId(job.userId);
  if (!bot || bot.stored.deleted) return {};
  if (task.kind === 'profile') return client.provision(profileOf(bot)).then(() => ({}));

  // If this fails, it is tried again after the join, and reported then.
  if (task.isEncrypted && bot.manifest.encryption) await devices.prepare(job).catch(() => undefined);
  await client.joinAs(profileOf(bot), roomId, task.via);
  if (task.predecessor) {
    // A tombstone can point anywhere, and must not be a way around the invite list.
    const { predecessor } = await client.stateContent(roomId, 'm.room.create');
    if (asObject(predecessor).room_id !== task.predecessor) {
      return {
        memberships: [{ botId, roomId, status: 'left' }],
        jobs: [
          newJob(job, { kind: 'leave', reason: 'This room is not an upgrade of the one that pointed here.' }),
        ],
      };
    }
  }
  return { joins: [{ botId, roomId }] };
}
