"""What a handler is given."""

import base64
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any, Literal, Protocol

from .config import Config, Json

Work = Callable[[], Awaitable[None]]


class Outlet(Protocol):
    """Where an event's actions go."""

    async def act(self, action: Json) -> None: ...

    def defer(self, work: Work) -> None: ...


class Askable(Protocol):
    def prompt_for(self, state: Any) -> Json: ...


def _message(text: str, markdown: bool, html: bool) -> Json:
    return {"html" if html else "markdown" if markdown else "text": text}


class MessageEvent:
    """Where and by whom a handler was set off, and what it can do there. Actions are carried out in order.

    Text is Markdown, as in maubot. Pass `markdown=False` for what a person typed. Further keywords are the
    action's own fields, such as `mentions`, `thread` or `key`.
    """

    def __init__(self, data: Json, outlet: Outlet) -> None:
        self.data = data
        self.id: str = data["id"]
        self.room_id: str = data.get("room_id") or ""
        self.sender: str = data.get("sender") or ""
        self.event_id: str = data.get("event_id") or ""
        self.content: Json = data.get("event", {}).get("content", {})
        self.config = Config(data.get("config", {}))
        self._outlet = outlet

    async def act(self, action: Json) -> None:
        await self._outlet.act(action)

    async def reply(self, text: str, *, markdown: bool = True, html: bool = False, **fields: Any) -> None:
        await self.act({"type": "reply", **_message(text, markdown, html), **fields})

    async def respond(self, text: str, *, markdown: bool = True, html: bool = False, **fields: Any) -> None:
        """As `reply`, but not marked as one."""
        await self.act({"type": "send", **_message(text, markdown, html), **fields})

    async def edit(self, text: str, *, key: str, markdown: bool = True, html: bool = False) -> None:
        """Edits the message that was sent with this `key`."""
        await self.act({"type": "edit", "key": key, **_message(text, markdown, html)})

    async def redact(self, reason: str | None = None, *, key: str | None = None) -> None:
        """Redacts the message that was sent with this `key`, or else the person's own."""
        target = {"key": key} if key else {"event_id": self.event_id}
        await self.act({"type": "redact", **target, **({"reason": reason} if reason else {})})

    async def react(self, emoji: str) -> None:
        await self.act({"type": "react", "emoji": emoji})

    async def mark_read(self) -> None:
        await self.act({"type": "mark_read"})

    async def send_file(self, name: str, mimetype: str, data: bytes) -> None:
        await self.act({"type": "file", "name": name, "mimetype": mimetype, "data": base64.b64encode(data).decode()})

    async def save_config(self, scope: Literal["bot", "room"] = "bot") -> None:
        """Stores what has been changed in `config`, and only that, so concurrent handlers lose nothing."""
        await self.act({"type": "set_config", "values": self.config.take_changes(), "scope": scope})

    async def ask(self, question: Askable, text: str, state: Any = None, **fields: Any) -> None:
        """Asks a `command.question`. The gateway keeps `state`, and gives it back with the answer."""
        await self.act({"type": "prompt", "text": text, **question.prompt_for(state), **fields})

    def later(self, work: Work) -> None:
        """Runs `work` after the webhook has been answered. It may act for 24 hours, and is lost if the process ends."""
        self._outlet.defer(work)


# A config differs by room, and handlers run side by side, so `Bot.config` follows the running one.
current_config: ContextVar[Config] = ContextVar("current_config")
