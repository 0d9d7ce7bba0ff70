"""The rooms that a bot sees in a test."""

import json
import re
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import parse_qsl, unquote

from .config import Json
from .gateway import GatewayRequest, MatrixError

#: Where a tester's webhooks come from, unless it is told otherwise.
PLACE = {"room_id": "!room:example.org", "sender": "@user:example.org", "event_id": "$event"}
BOT = "@bot:example.org"

Value = TypeVar("Value")


def _last(values: list[Value]) -> Value:
    if not values:
        raise MatrixError(404, "M_NOT_FOUND", "Not found.")
    return values[-1]


def _found(values: dict[str, Value], key: str) -> Value:
    return _last([values[key]] if key in values else [])


class FakeMatrix:
    """It checks no permission and no power."""

    def __init__(self) -> None:
        #: Those that were added, and those that the bot has sent through the Matrix API. The oldest is first.
        self.events: list[Json] = []
        #: Room IDs by alias.
        self.aliases: dict[str, str] = {}
        #: Bytes by `mxc://` URI.
        self.media: dict[str, bytes] = {}
        #: Each as its method, path and body.
        self.requests: list[tuple[str, str, Any]] = []
        # Each gets the request's body, or else its query, and then what the stars stand for.
        self._routes: dict[str, Callable[..., Any]] = {
            "GET /rooms/*/event/*": lambda _, room, event_id: _last(self._where(room_id=room, event_id=event_id)),
            "GET /rooms/*/state": lambda _, room: self._state(room),
            "GET /rooms/*/state/*/*": self._state_content,
            "GET /rooms/*/joined_members": self._members,
            "GET /rooms/*/messages": self._messages,
            "GET /profile/*": lambda _, user: _last(self._where(type="m.room.member", state_key=user))["content"],
            "GET /directory/room/*": lambda _, alias: {"room_id": _found(self.aliases, alias), "servers": []},
            "GET /media/download/*/*": lambda _, server, name: _found(self.media, f"mxc://{server}/{name}"),
            "POST /upload": lambda data: {"content_uri": self.add_media(data)},
            "PUT /rooms/*/send/*/*": lambda content, room, kind, _: {
                "event_id": self.add_event(content, room_id=room, type=kind, sender=BOT)
            },
        }

    def add_event(self, content: Json, **fields: Any) -> str:
        """Returns its ID. By default it is a message of the tester's person, in the tester's room."""
        defaults = {**PLACE, "type": "m.room.message", "event_id": f"$event{len(self.events) + 1}"}
        self.events.append({**defaults, "origin_server_ts": int(time.time() * 1000), "content": content, **fields})
        return str(self.events[-1]["event_id"])

    def add_member(self, user_id: str, displayname: str | None = None, room_id: str = PLACE["room_id"]) -> None:
        content = {"membership": "join", "displayname": displayname}
        self.add_event(content, type="m.room.member", room_id=room_id, sender=user_id, state_key=user_id)

    def add_media(self, data: bytes) -> str:
        """Returns its URI."""
        uri = f"mxc://example.org/media{len(self.media) + 1}"
        self.media[uri] = data
        return uri

    def answer(self, route: str, result: Json | list[Any] | MatrixError) -> None:
        """Gives a route, such as `POST /createRoom` or `GET /profile/*`, a body to answer or an error to raise."""
        self._routes.pop(route, None)
        self._routes[route] = lambda *_: result

    def serve(self, request: GatewayRequest) -> bytes:
        """For `Tester`; not part of the API."""
        path, _, query = re.sub(r"^/_matrix/\w+/v\d+", "", request.path).partition("?")
        self.requests.append((request.method, unquote(path), request.body))
        given = [unquote(part) for part in f"{request.method} {path}".split("/")]
        for route, handle in reversed(self._routes.items()):
            pairs = list(zip(route.split("/"), given, strict=False))
            if route.count("/") + 1 != len(given) or any(part not in ("*", value) for part, value in pairs):
                continue
            sent = dict(parse_qsl(query)) if request.body is None else request.body
            result = handle(sent, *(value for part, value in pairs if part == "*"))
            if isinstance(result, MatrixError):
                raise result
            return result if isinstance(result, bytes) else json.dumps(result).encode()
        raise LookupError(f"The tester has no answer for {'/'.join(given)}. Give it one with matrix.answer.")

    def _where(self, **wanted: str) -> list[Json]:
        return [event for event in self.events if all(event.get(key) == value for key, value in wanted.items())]

    def _state(self, room: str) -> list[Json]:
        changes = [event for event in self._where(room_id=room) if "state_key" in event]
        return list({(event["type"], event["state_key"]): event for event in changes}.values())

    def _state_content(self, _: Json, room: str, kind: str, key: str) -> Any:
        return _last(self._where(room_id=room, type=kind, state_key=key))["content"]

    def _members(self, _: Json, room: str) -> Json:
        members = {one["state_key"]: one["content"] for one in self._where(room_id=room, type="m.room.member")}
        joined = {user: content for user, content in members.items() if content["membership"] == "join"}
        return {"joined": {user: {"display_name": content.get("displayname")} for user, content in joined.items()}}

    def _messages(self, query: Json, room: str) -> Json:
        events = self._where(room_id=room)[:: 1 if query.get("dir") == "f" else -1]
        start = int(query.get("from", 0))
        end = start + int(query.get("limit", 10))
        return {"chunk": events[start:end], "start": str(start), "end": str(end) if end < len(events) else None}
