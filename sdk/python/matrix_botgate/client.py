"""The gateway's Matrix API, under the names that mautrix gives its methods."""

import json
import math
import re
from collections.abc import Callable
from typing import Any, Literal, NamedTuple
from urllib.parse import quote, urlencode

from .config import Json
from .gateway import Gateway, GatewayRequest, MatrixError
from .urls import checked_path


class MessagesPage(NamedTuple):
    start: str
    #: None after the last page.
    end: str | None
    events: list[Json]


class RoomAlias(NamedTuple):
    room_id: str
    servers: list[str]


def _path(*segments: str) -> str:
    return "/_matrix/client/v3/" + "/".join(quote(segment, safe="") for segment in segments)


def _query(values: Json) -> str:
    return "?" + urlencode({name: value for name, value in values.items() if value is not None})


class Client:
    """Acts as the bot. Events and contents are plain dicts. Reads need the permission `read`.

    A refusal is a `MatrixError`.
    """

    def __init__(self, gateway: Gateway, next_transaction_id: Callable[[], str]) -> None:
        self._gateway, self._next_transaction_id = gateway, next_transaction_id

    async def get_event(self, room_id: str, event_id: str) -> Json:
        return dict(await self.request("GET", _path("rooms", room_id, "event", event_id)))

    async def get_state_event(self, room_id: str, event_type: str, state_key: str = "") -> Json:
        """Gives the event's content."""
        return dict(await self.request("GET", _path("rooms", room_id, "state", event_type, state_key)))

    async def get_state(self, room_id: str) -> list[Json]:
        return list(await self.request("GET", _path("rooms", room_id, "state")))

    async def get_joined_members(self, room_id: str) -> dict[str, Json]:
        """Gives each member's `display_name` and `avatar_url`, by user ID."""
        return dict((await self.request("GET", _path("rooms", room_id, "joined_members")))["joined"])

    async def get_power_level(self, room_id: str, user_id: str) -> float:
        """It is infinite for the creators of a room of version 12 or later. It reads the room's whole state."""
        state = {event["type"]: event for event in await self.get_state(room_id) if event["state_key"] == ""}
        create = state.get("m.room.create", {"sender": None, "content": {}})
        version = str(create["content"].get("room_version"))
        creators = [create["sender"], *create["content"].get("additional_creators", [])]
        if version.isdecimal() and int(version) >= 12 and user_id in creators:
            return math.inf
        if "m.room.power_levels" not in state:
            return 100 if user_id == create["sender"] else 0
        levels = state["m.room.power_levels"]["content"]
        return int(levels.get("users", {}).get(user_id, levels.get("users_default", 0)))

    async def get_messages(
        self,
        room_id: str,
        direction: Literal["b", "f"] = "b",
        from_token: str | None = None,
        to_token: str | None = None,
        limit: int | None = None,
        filter_json: Json | None = None,
    ) -> MessagesPage:
        """Pages backwards from the newest event by default. `from_token` is the `end` of the page before."""
        query = {"dir": direction, "from": from_token, "to": to_token, "limit": limit}
        query["filter"] = json.dumps(filter_json) if filter_json else None
        page = await self.request("GET", _path("rooms", room_id, "messages") + _query(query))
        return MessagesPage(page.get("start", ""), page.get("end"), page["chunk"])

    async def get_displayname(self, user_id: str) -> str | None:
        """None if the user has none, or is not known."""
        try:
            name: str | None = (await self.request("GET", _path("profile", user_id))).get("displayname")
        except MatrixError as error:
            if error.status != 404:
                raise
            return None
        return name

    async def resolve_room_alias(self, room_alias: str) -> RoomAlias:
        found = await self.request("GET", _path("directory", "room", room_alias))
        return RoomAlias(found["room_id"], found["servers"])

    async def upload_media(self, data: bytes, mime_type: str | None = None, filename: str | None = None) -> str:
        """Gives the `mxc://` URI. The bytes are stored as they are: for an encrypted room, use `send_file`."""
        path = "/_matrix/media/v3/upload" + _query({"filename": filename})
        headers = {"content-type": mime_type or "application/octet-stream"}
        answer = await self._gateway(GatewayRequest("POST", path, bytes(data), headers, once=True))
        return str(json.loads(answer)["content_uri"])

    async def download_media(self, url: str) -> bytes:
        place = re.fullmatch(r"mxc://([\w\[][\w.:\[\]-]*/[\w-]+)", url, re.ASCII)
        if not place:
            raise ValueError(f"{url!r} is not an mxc:// URI.")
        return await self._gateway(GatewayRequest("GET", f"/_matrix/client/v1/media/download/{place[1]}"))

    async def send_message_event(self, room_id: str, event_type: str, content: Json) -> str:
        """Gives the event's ID. The content goes as it is, encrypted if the room is."""
        path = _path("rooms", room_id, "send", event_type, self._next_transaction_id())
        return str((await self.request("PUT", path, content))["event_id"])

    async def send_message(self, room_id: str, content: Json) -> str:
        return await self.send_message_event(room_id, "m.room.message", content)

    async def send_text(self, room_id: str, text: str, html: str | None = None, msgtype: str = "m.text") -> str:
        """`text` is plain, and pings nobody."""
        formatted = {"format": "org.matrix.custom.html", "formatted_body": html} if html else {}
        return await self.send_message(room_id, {"msgtype": msgtype, "body": text, **formatted, "m.mentions": {}})

    async def request(self, method: str, path: str, content: Any = None) -> Any:
        """Any other route. `path` starts with `/_matrix/`, and its IDs are escaped."""
        # A whole URL would take the token elsewhere.
        if not path.startswith("/_matrix/"):
            raise ValueError(f"The path must start with /_matrix/, unlike {path}")
        method, path = method.upper(), checked_path(path)
        return json.loads(await self._gateway(GatewayRequest(method, path, content, once=method == "POST")))
