import type { BotClient } from '../../matrix/client.ts';
import { isRefusedByHomeserver, unlessRefused } from '../../model/failure.ts';
import { askedIn, type Job, type ModerationTask } from '../../model/jobs.ts';
import { type Authority, powerFor, powerForState, powerOf } from '../../model/power.ts';
import { asObject } from '../../support/json.ts';
import { Refusal } from '../../support/refusal.ts';

const MEMBERSHIP_AFTER = { invite: 'invite', kick: 'leave', ban: 'ban', unban: 'leave' } as const;

/** What a task does, to follow "could not". */
export function describeModeration(task: ModerationTask): string {
  return task.kind === 'member'
    ? `${task.change} ${task.userId}`
    : `set the power level of ${task.userId} to ${task.level}`;
}

/** A person must not do through a bot what their own rank would not let them. */
function checkRank(authority: Authority, { roomId, task }: Job<ModerationTask>, person: string): void {
  const [own, theirs] = [powerOf(authority, roomId, person), powerOf(authority, roomId, task.userId)];
  if (theirs > own) {
    const rank =
      theirs === Infinity
        ? 'they created the room, and outrank'
        : `their power level (${theirs}) is above that of`;
    throw Refusal.forbidden(`${rank} ${person}${theirs === Infinity ? '' : ` (${own})`}`);
  }
  if (task.kind === 'power' && task.level > own)
    throw Refusal.forbidden(`that is above the power level of ${person} (${own})`);
}

/** Why the bot's own power is too little, if it is. The homeserver says "you", which people take for themselves. */
function lackOfPower(
  authority: Authority,
  { roomId, userId, task }: Job<ModerationTask>,
): string | undefined {
  const [own, theirs] = [powerOf(authority, roomId, userId), powerOf(authority, roomId, task.userId)];
  const needsNoRank = (task.kind === 'member' && task.change === 'invite') || task.userId === userId;
  const needed = Math.max(
    task.kind === 'power'
      ? Math.max(powerForState(authority, 'm.room.power_levels'), task.level)
      : powerFor(authority, task.change),
    needsNoRank ? -Infinity : theirs + 1,
  );
  if (needed === Infinity) return 'they created the room, and outrank me';
  return own < needed ? `my power level is ${own}, and I need ${needed} for that` : undefined;
}

/** Carries out a moderation job. If it `isRetry`, an earlier try may have done that already. */
export async function moderate(
  client: BotClient,
  job: Job<ModerationTask>,
  isRetry: boolean,
): Promise<string | undefined> {
  try {
    return await change(client, job, isRetry);
  } catch (error) {
    if (!isRefusedByHomeserver(error) || error.status !== 403 || job.requestKey) throw error;
    const authority = await unlessRefused(() => client.authority(job.roomId));
    const lack = authority && lackOfPower(authority, job);
    throw lack ? Refusal.forbidden(lack) : error;
  }
}

async function change(
  client: BotClient,
  job: Job<ModerationTask>,
  isRetry: boolean,
): Promise<string | undefined> {
  const { roomId, task } = job;
  const person = task.checksRank ? askedIn(job)?.trigger.sender : undefined;
  if (task.kind === 'power') {
    const authority = await client.authority(roomId);
    if (person) checkRank(authority, job, person);
    const { levels = { users: { [String(authority.create.sender)]: 100 } } } = authority;
    const users = { ...asObject(levels.users), [task.userId]: task.level };
    return client.sendState(roomId, 'm.room.power_levels', '', { ...levels, users });
  }
  if (isRetry && (await client.membership(roomId, task.userId)) === MEMBERSHIP_AFTER[task.change])
    return undefined;
  if (person) checkRank(await client.authority(roomId), job, person);
  await client.changeMembership(roomId, task.change, task.userId, task.reason);
  return undefined;
}
