import type { Upgrade } from '../../model/changes.ts';

/** Which rooms have replaced which. */
export class Upgrades {
  private readonly byRoom = new Map<string, Upgrade>();
  /** A room's create event names one predecessor, so only one claim on it can be confirmed. */
  private readonly predecessors = new Map<string, string>();

  clear(): void {
    this.byRoom.clear();
    this.predecessors.clear();
  }

  set(upgrade: Upgrade): void {
    const old = this.byRoom.get(upgrade.roomId);
    if (old?.isConfirmed) this.predecessors.delete(old.successor);
    this.byRoom.set(upgrade.roomId, upgrade);
    if (upgrade.isConfirmed) this.predecessors.set(upgrade.successor, upgrade.roomId);
  }

  /** The rooms whose tombstones point at this one, confirmed or not. */
  claimsOn(roomId: string): Upgrade[] {
    return [...this.byRoom.values()].filter(({ successor }) => successor === roomId);
  }

  /** The room and those that it has replaced, the newest first. */
  lineage(roomId: string): string[] {
    return follow(roomId, (id) => this.predecessors.get(id));
  }

  /** The room and those that have replaced it, the oldest first. */
  successors(roomId: string): string[] {
    return follow(roomId, (id) =>
      this.byRoom.get(id)?.isConfirmed ? this.byRoom.get(id)?.successor : undefined,
    );
  }

  /** Every ID that the room has had or has since got, the newest first. */
  allIds(roomId: string): string[] {
    return this.predecessors.size === 0 ? [roomId] : this.lineage(this.successors(roomId).at(-1) ?? roomId);
  }
}

/** Before version 12 a server chose its rooms' IDs, so two can name each other. */
function follow(start: string, next: (id: string) => string | undefined): string[] {
  const ids = [start];
  for (let id = next(start); id !== undefined && !ids.includes(id); id = next(id)) ids.push(id);
  return ids;
}
