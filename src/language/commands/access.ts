import { matchesAnyGlob } from '../../support/glob.ts';
import type { Command } from './command.ts';

export interface Asker {
  readonly userId: string;
  /** The room's ID, and those of the rooms that it has replaced. */
  readonly roomIds: readonly string[];
  /** Called only if a command asks for power, as the homeserver has to be asked. Undefined if it did not say. */
  power(): number | undefined;
}

export function isOfferedIn({ allow }: Command, roomIds: readonly string[]): boolean {
  return allow.every(({ rooms }) => !rooms || roomIds.some((id) => matchesAnyGlob(rooms, id)));
}

/** Why someone may not run a command, as the end of a sentence. Undefined if they may. */
export function denial(command: Command, asker: Asker): string | undefined {
  if (!isOfferedIn(command, asker.roomIds)) return 'it is not available in this room';
  if (command.allow.some(({ users }) => users && !matchesAnyGlob(users, asker.userId))) {
    return 'you are not among its users';
  }
  const needed = Math.max(...command.allow.map(({ power_level }) => power_level ?? -Infinity));
  if (needed === -Infinity) return undefined;
  const power = asker.power();
  if (power === undefined)
    return `it needs power level ${needed}, and the homeserver did not say what yours is`;
  return power < needed ? `it needs power level ${needed}` : undefined;
}

/** Whether someone may run the command, or anything below it. */
export function isOpenTo(command: Command, asker: Asker): boolean {
  return command.runnable
    ? !denial(command, asker)
    : command.subcommands.all.some((sub) => isOpenTo(sub, asker));
}

export function listensTo(command: Command, eventType: string, msgtype: unknown): boolean {
  return (
    command.eventType === eventType &&
    (eventType !== 'm.room.message' || command.msgtypes.some((own) => own === msgtype))
  );
}
