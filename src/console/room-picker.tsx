import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { BotView, RoomView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { usePaged } from './hooks.ts';

const OTHER = 'other';

interface Props {
  readonly bot: BotView;
  /** The name of the form's field. */
  readonly name: string;
  /** What it means to pick no room. Without this, a room is required. */
  readonly none?: string;
  readonly initial?: string;
}

/** Names need not be unique, so each comes with what is. */
function labelOf({ room_id, name, alias }: RoomView): string {
  return name ? `${name} (${alias ?? room_id})` : (alias ?? room_id);
}

/** A field for one of the bot's rooms, chosen by its name, or for any room that is typed in. */
export function RoomPicker({ bot, name, none, initial = '' }: Props): VNode {
  const { data } = usePaged<RoomView>(urlPath`/bots/${bot.id}/rooms?names=true&limit=500`, 10_000);
  const [choice, setChoice] = useState(initial);
  const labels = new Map(data?.items.map((room) => [room.room_id, labelOf(room)]));
  if (choice && choice !== OTHER && !labels.has(choice)) labels.set(choice, choice);
  return (
    <div class="room-picker">
      <label>
        Room
        <select
          name={choice === OTHER ? undefined : name}
          value={choice}
          required={none === undefined}
          onChange={(event) => setChoice(event.currentTarget.value)}
        >
          <option value="">{none ?? 'Choose one'}</option>
          {[...labels]
            .sort(([, a], [, b]) => a.localeCompare(b))
            .map(([roomId, label]) => (
              <option key={roomId} value={roomId}>
                {label}
              </option>
            ))}
          <option value={OTHER}>Another room…</option>
        </select>
      </label>
      {choice === OTHER && (
        <input name={name} aria-label="ID or alias" placeholder="#room:example.org" required />
      )}
    </div>
  );
}
