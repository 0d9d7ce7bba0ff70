import { setTimeout as sleep } from 'node:timers/promises';
import { type Changes, type Commit, isEmpty } from '../../model/changes.ts';
import { isServerName, serverOf } from '../../model/identifiers.ts';
import { newInboxJob } from '../../model/jobs.ts';
import type { Catalogue } from '../bots/catalogue.ts';

const ARRIVAL_MS = 10_000;

/** What tells the gateway of a room that the bot has just entered by itself, before the homeserver pushes that. */
export function entered(catalogue: Catalogue, botId: string, roomId: string): Changes {
  const current = catalogue.membership(botId, roomId);
  if (current?.status === 'joined') return {};
  const invitedAt = current?.invitedAt ?? undefined;
  return {
    memberships: [{ botId, roomId, status: 'joining', invitedAt }],
    jobs: [newInboxJob(roomId, { kind: 'arrive', botId, invitedAt })],
  };
}

/** Commits that, and waits a while until the bot hears the room. */
export async function settleIn(
  catalogue: Catalogue,
  commit: Commit,
  botId: string,
  roomId: string,
): Promise<void> {
  await catalogue.refresh();
  const changes = entered(catalogue, botId, roomId);
  if (!isEmpty(changes)) await commit(changes);
  const isArriving = (): boolean => catalogue.membership(botId, roomId)?.status === 'joining';
  for (const end = Date.now() + ARRIVAL_MS; isArriving() && Date.now() < end; await sleep(20))
    await catalogue.refresh();
}

/** The servers to try for a room. Synapse does not try the one that its ID names. */
export function serversFor(room: string, via: readonly string[]): string[] {
  const named = room.startsWith('!') && room.includes(':') ? [serverOf(room)] : [];
  return [...new Set([...via, ...named])].filter(isServerName);
}
