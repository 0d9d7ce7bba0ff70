import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { RoomNameView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';

const KEEP_MS = 10_000;

/** Many rows show the same room, and share one request. */
const recent = new Map<string, Promise<RoomNameView | undefined>>();

function readName(route: string): Promise<RoomNameView | undefined> {
  let answer = recent.get(route);
  if (!answer) {
    recent.set(route, (answer = call<RoomNameView>('GET', route).catch(() => undefined)));
    setTimeout(() => recent.delete(route), KEEP_MS);
  }
  return answer;
}

function NamedRoom({ botId, roomId }: { botId: string; roomId: string }): VNode {
  const [name, setName] = useState<string | null>(null);
  // After every render, so that a name follows the list that it stands in.
  useEffect(() => {
    void readName(urlPath`/bots/${botId}/rooms/${roomId}/name`).then(
      (room) => room && setName(room.name ?? room.alias),
    );
  });
  return <RoomName roomId={roomId} name={name} />;
}

/** Anyone can give a room any name, so it is kept from reordering the text around it. */
export function RoomName({ roomId, name }: { roomId: string; name?: string | null }): VNode {
  return (
    <bdi class={name ? undefined : 'id'} title={roomId}>
      {name ?? roomId}
    </bdi>
  );
}

/** Work may concern no room, and a user ID stands for the direct chat with that user. */
export function Place({ botId, roomId }: { botId: string; roomId: string | null }): VNode {
  if (!roomId) return <span class="quiet">no room</span>;
  if (roomId.startsWith('@')) return <span>the direct chat with {roomId}</span>;
  return <NamedRoom key={`${botId} ${roomId}`} botId={botId} roomId={roomId} />;
}
