import type { Migration } from 'kysely';
import * as initial from './0001-initial.ts';
import * as failures from './0002-failures.ts';
import * as rooms from './0003-rooms.ts';
import * as laneColumns from './0004-lane-columns.ts';
import * as backends from './0005-backends.ts';
import * as timersAndHooks from './0006-timers-and-hooks.ts';
import * as problems from './0007-problems.ts';
import * as keyRotation from './0008-key-rotation.ts';

/** Append only: a released migration is never edited. */
export const migrations: Record<string, Migration> = {
  '0001-initial': initial,
  '0002-failures': failures,
  '0003-rooms': rooms,
  '0004-lane-columns': laneColumns,
  '0005-backends': backends,
  '0006-timers-and-hooks': timersAndHooks,
  '0007-problems': problems,
  '0008-key-rotation': keyRotation,
};
