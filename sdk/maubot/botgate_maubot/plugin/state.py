"""`client.state_store`. maubot fills it from /sync, which there is none of, so this one asks each time."""

from collections.abc import Awaitable
from typing import Any

from mautrix.client import ClientAPI
from mautrix.client.state_store import MemoryStateStore
from mautrix.errors import MatrixStandardRequestError, MForbidden, MNotFound
from mautrix.types import EventType, Member, Membership, RoomID, UserID

UNKNOWN: tuple[type[MatrixStandardRequestError], ...] = (MNotFound, MForbidden)


async def _unless_unknown(request: Awaitable[Any]) -> Any:
    try:
        return await request
    except UNKNOWN:
        return None


def _member(content: Any) -> Member:
    return Member(membership=content.membership, displayname=content.displayname, avatar_url=content.avatar_url)


class LiveStateStore(MemoryStateStore):
    def __init__(self, client: ClientAPI) -> None:
        super().__init__()
        self._client = client

    async def get_member(self, room_id: RoomID, user_id: UserID) -> Member | None:
        content = await _unless_unknown(self._client.get_state_event(room_id, EventType.ROOM_MEMBER, user_id))
        return _member(content) if content else None

    async def get_member_profiles(
        self, room_id: RoomID, memberships: tuple[Membership, ...] = (Membership.JOIN, Membership.INVITE)
    ) -> dict[UserID, Member]:
        events = await _unless_unknown(self._client.get_members(room_id)) or []
        return {event.state_key: _member(event.content) for event in events if event.content.membership in memberships}

    async def get_power_levels(self, room_id: RoomID) -> Any:
        return await _unless_unknown(self._client.get_state_event(room_id, EventType.ROOM_POWER_LEVELS))

    async def get_create(self, room_id: RoomID) -> Any:
        return await _unless_unknown(self._client.get_state_event(room_id, EventType.ROOM_CREATE, format="event"))

    async def get_encryption_info(self, room_id: RoomID) -> Any:
        return await _unless_unknown(self._client.get_state_event(room_id, EventType.ROOM_ENCRYPTION))

    async def is_encrypted(self, room_id: RoomID) -> bool:
        return await self.get_encryption_info(room_id) is not None

    async def has_full_member_list(self, room_id: RoomID) -> bool:
        return True

    has_power_levels_cached = has_create_cached = has_encryption_info_cached = has_full_member_list

    async def _keep_nothing(self, *args: Any, **kwargs: Any) -> None:
        pass

    update_state = set_members = set_membership = _keep_nothing
