"""What a handler is given."""

import base64
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any, Literal, Protocol

from .attachment import Attachment
from .client import Client
from .config import Config, Json
from .gateway import Gateway
from .messages import text_field
from .timers import Timer, schedule_action

Work = Callable[[], Awaitable[None]]


class Outlet(Protocol):
    """Where an event's actions and requests go."""

    gateway: Gateway

    def next_transaction_id(self) -> str: ...

    async def act(self, action: Json) -> None: ...

    def defer(self, work: Work) -> None: ...


class Askable(Protocol):
    def prompt_for(self, state: Any) -> Json: ...


def _reason(reason: str | None) -> Json:
    return {"reason": reason} if reason else {}


class MessageEvent:
    """Where and by whom a handler was set off, and what it can do there. Actions are carried out in order.

    Text is Markdown, as in maubot. Pass `markdown=False` for what a person typed. Further keywords are the
    action's own fields, such as `mentions`, `thread`, `key`, `room` or `override_rank`.
    """

    def __init__(self, data: Json, outlet: Outlet) -> None:
        self.data = data
        self.id: str = data["id"]
        self.room_id: str = data.get("room_id") or ""
        self.sender: str = data.get("sender") or ""
        self.event_id: str = data.get("event_id") or ""
        #: The event that set the handler off, decrypted. None if there is none, or the homeserver no longer gives it.
        self.event: Json | None = data.get("event")
        self.content: Json = (self.event or {}).get("content", {})
        #: The Matrix API with this invocation's token. Its requests go at once, ahead of the answer's actions.
        self.client = Client(outlet.gateway, outlet.next_transaction_id)
        self.config = Config(data.get("config", {}))
        self._outlet = outlet

    async def act(self, action: Json) -> None:
        await self._outlet.act(action)

    async def reply(self, text: str, *, markdown: bool = True, html: bool = False, **fields: Any) -> None:
        await self.act({"type": "reply", **text_field(text, markdown, html), **fields})

    async def respond(self, text: str, *, markdown: bool = True, html: bool = False, **fields: Any) -> None:
        """As `reply`, but not marked as one."""
        await self.act({"type": "send", **text_field(text, markdown, html), **fields})

    async def edit(self, text: str, *, key: str, markdown: bool = True, html: bool = False, **fields: Any) -> None:
        """Edits the message that was sent with this `key`."""
        await self.act({"type": "edit", "key": key, **text_field(text, markdown, html), **fields})

    async def redact(self, reason: str | None = None, *, key: str | None = None, **fields: Any) -> None:
        """Redacts the message that was sent with this `key`, or else the person's own."""
        target = {"key": key} if key else {"event_id": self.event_id}
        await self.act({"type": "redact", **target, **_reason(reason), **fields})

    async def react(self, emoji: str, **fields: Any) -> None:
        await self.act({"type": "react", "emoji": emoji, **fields})

    async def mark_read(self, **fields: Any) -> None:
        await self.act({"type": "mark_read", **fields})

    async def send_file(
        self,
        name: str,
        mimetype: str,
        data: bytes,
        caption: str | None = None,
        *,
        markdown: bool = True,
        html: bool = False,
        **fields: Any,
    ) -> None:
        file = {"name": name, "mimetype": mimetype, "data": base64.b64encode(data).decode()}
        await self.act({"type": "file", **file, **(text_field(caption, markdown, html) if caption else {}), **fields})

    async def invite(self, user_id: str, reason: str | None = None, **fields: Any) -> None:
        await self.act({"type": "invite", "user_id": user_id, **_reason(reason), **fields})

    async def kick(self, user_id: str, reason: str | None = None, **fields: Any) -> None:
        await self.act({"type": "kick", "user_id": user_id, **_reason(reason), **fields})

    async def ban(self, user_id: str, reason: str | None = None, **fields: Any) -> None:
        await self.act({"type": "ban", "user_id": user_id, **_reason(reason), **fields})

    async def unban(self, user_id: str, reason: str | None = None, **fields: Any) -> None:
        await self.act({"type": "unban", "user_id": user_id, **_reason(reason), **fields})

    async def set_power(self, user_id: str, level: int, **fields: Any) -> None:
        await self.act({"type": "set_power", "user_id": user_id, "level": level, **fields})

    async def leave(self, reason: str | None = None, **fields: Any) -> None:
        await self.act({"type": "leave", **_reason(reason), **fields})

    def attachment(self, fields: Json) -> Attachment:
        """Makes a file in `data` readable. The arguments and answers that a handler is given already are."""
        return Attachment(fields, self._outlet.gateway)

    async def save_config(self, scope: Literal["bot", "room"] = "bot") -> None:
        """Stores what has been changed in `config`, and only that, so concurrent handlers lose nothing."""
        await self.act({"type": "set_config", "values": self.config.take_changes(), "scope": scope})

    async def ask(self, question: Askable, text: str, state: Any = None, **fields: Any) -> None:
        """Asks a `command.question`. The gateway keeps `state`, and gives it back with the answer."""
        await self.act({"type": "prompt", "text": text, **question.prompt_for(state), **fields})

    async def schedule(self, what: str | list[Json] | Timer, state: Any = None, **fields: Any) -> None:
        """Sets a timer that the gateway keeps: for a reply, for any actions, or for a `command.timer` with `state`.

        Give one of `in_s`, `at` (a datetime with a time zone, or RFC 3339) and `cron`, which takes a `timezone`.
        A `key` is unique in a bot and room, and using it again replaces that timer. A text also takes the keywords
        of `reply`, such as `markdown` and `mentions`.
        """
        await self.act(schedule_action(what, state, fields))

    async def unschedule(self, key: str, **fields: Any) -> None:
        await self.act({"type": "unschedule", "key": key, **fields})

    def later(self, work: Work) -> None:
        """Runs `work` after the webhook has been answered. It may act for 24 hours, and is lost if the process ends."""
        self._outlet.defer(work)


# A config differs by room, and handlers run side by side, so `Bot.config` follows the running one.
current_config: ContextVar[Config] = ContextVar("current_config")
