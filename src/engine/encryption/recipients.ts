import type { RoomEvent } from '../../model/event.ts';
import { asString } from '../../support/json.ts';
import type { Recipients } from './machine.ts';

const HOUR_MS = 3_600_000;
const WEEK_MS = 7 * 24 * HOUR_MS;

/** The types of the state that an audience is read from. */
export const RECIPIENT_STATE = ['m.room.member', 'm.room.history_visibility', 'm.room.encryption'];

export interface RoomRecipients extends Recipients {
  /** Each reader's membership event. A reader with a new one may have changed devices while we were not told. */
  readonly since: ReadonlyMap<string, string>;
  /** The homeserver reports no changes to their devices. */
  readonly invited: readonly string[];
}

/** Anyone with the power can put anything in the state, and the library panics on a session that starts expired. */
function within(value: unknown, least: number, most: number, fallback: number): number {
  return typeof value === 'number' ? Math.min(Math.max(Math.round(value), least), most) : fallback;
}

export function recipientsOf(state: readonly RoomEvent[]): RoomRecipients {
  const contentOf = (type: string): RoomEvent['content'] =>
    state.find((event) => event.type === type && event.state_key === '')?.content ?? {};
  const historyVisibility = asString(contentOf('m.room.history_visibility').history_visibility) ?? 'shared';
  const members = (membership: string): RoomEvent[] =>
    state.filter(({ type, content }) => type === 'm.room.member' && content.membership === membership);
  const invites = historyVisibility === 'joined' ? [] : members('invite');
  const since = new Map(
    [...members('join'), ...invites].map((event) => [event.state_key ?? '', event.event_id]),
  );
  const { rotation_period_ms, rotation_period_msgs } = contentOf('m.room.encryption');
  return {
    userIds: [...since.keys()],
    since,
    invited: invites.map((event) => event.state_key ?? ''),
    historyVisibility,
    rotationMs: within(rotation_period_ms, HOUR_MS, WEEK_MS, WEEK_MS),
    rotationMessages: within(rotation_period_msgs, 1, 10_000, 100),
  };
}
