import { sql } from 'kysely';
import { type Changes, Conflict } from '../model/changes.ts';
import { DatabaseError } from '../model/failure.ts';
import { writeCatalogue } from './catalogue.ts';
import type { Database } from './database.ts';
import { writeDirectChats } from './direct-chats.ts';
import { onlyRow } from './fragments.ts';
import { writeHookResults } from './hooks.ts';
import { writeInvocations } from './invocations.ts';
import { writeSetAside } from './jobs.ts';
import { writeKeys } from './keyed-events.ts';
import { type LaneState, type Lease, writeLanes } from './lanes.ts';
import { writePrompts } from './prompts.ts';
import { writePublishedCommands } from './published-commands.ts';
import { writeRequests } from './requests.ts';
import { writeEarlyInvites } from './rooms.ts';
import { writeCounters, writeDedupeKeys } from './routing-state.ts';
import { writeTimers } from './timers.ts';

export interface Receipt {
  readonly lanes: readonly LaneState[];
  /** The catalogue's generation, including this commit. */
  readonly generation: number;
}

const PREMISE_FAILED = 'BG409';
const UNIQUE_VIOLATION = '23505';
const DEADLOCK = '40P01';
const RACE_TRIES = 10;

const AND = sql` and `;
const NEXT_GENERATION = sql`next_generation`;
const GATEWAY = sql`gateway`;

/**
 * Commits changes as one statement. That is one round trip, and no lock outlasts it: a replica that
 * freezes cannot stall the others.
 */
export async function commitChanges(db: Database, changes: Changes, lease: Lease): Promise<Receipt> {
  const catalogue = writeCatalogue(changes);
  const fragments = [
    ...catalogue,
    ...writeDedupeKeys(changes),
    ...writeInvocations(changes),
    ...writeKeys(changes),
    ...writeCounters(changes),
    ...writePublishedCommands(changes),
    ...writePrompts(changes),
    ...writeSetAside(changes),
    ...writeEarlyInvites(changes),
    ...writeDirectChats(changes),
    ...writeRequests(changes),
    ...writeTimers(changes),
    ...writeHookResults(changes),
    writeLanes(changes, lease),
  ];
  const writes = sql.join(fragments.flatMap((fragment) => fragment.writes ?? []));
  const premises = sql.join(
    fragments.flatMap(({ premise }) => premise ?? []),
    AND,
  );
  const statement = sql<Receipt>`
    with ${writes}
    select require_premise(${premises}),
      (select coalesce(json_agg(l), '[]') from (select id, head, tail, owner, lost_now as "lostMs" from next_lanes) l) as lanes,
      (select generation from ${catalogue.length > 0 ? NEXT_GENERATION : GATEWAY}) as generation`;

  for (let tries = 1; ; tries++) {
    try {
      return await onlyRow(statement.execute(db.prepared));
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      // Two replicas created the same lane or locked rows crosswise. The loser only has to repeat itself.
      const isLane = error.table === 'lanes' || error.table === 'jobs';
      const raced = error.code === DEADLOCK || (error.code === UNIQUE_VIOLATION && isLane);
      if (raced && tries < RACE_TRIES) continue;
      throw raced || error.code === PREMISE_FAILED || error.code === UNIQUE_VIOLATION
        ? new Conflict()
        : error;
    }
  }
}
