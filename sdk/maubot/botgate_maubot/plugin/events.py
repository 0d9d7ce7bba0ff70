"""From a webhook to the event that maubot's handlers expect, and which of them are to get it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from maubot.handlers.command import CommandHandler
from mautrix.client import SyncStream
from mautrix.types import Event, GenericEvent, MessageEvent, SerializerError

from ..declared import MESSAGE, Declared
from ..problems import Json


@dataclass(frozen=True)
class Delivery:
    event: Any
    source: SyncStream
    wants: Callable[[object], bool]


def _deserialize(raw: Any) -> Any:
    try:
        event = Event.deserialize(raw)
    except SerializerError:
        return GenericEvent.deserialize(raw)
    if isinstance(event, MessageEvent) and hasattr(event.content, "trim_reply_fallback"):
        event.content.trim_reply_fallback()
    return event


def _first_word(event: Any) -> str:
    return str(getattr(event.content, "body", "")).partition(" ")[0].lower()


def _is_command(handler: object) -> bool:
    return isinstance(handler, CommandHandler)


def command_delivery(raw: Json, word: str, text: str) -> Delivery:
    """maubot knows only `!word text`, so a command that came in another form is put into that one."""
    is_block = any(key.endswith(".command") for key in raw["content"])
    if raw["type"] == "m.room.bot.command":
        raw = {**raw, "type": MESSAGE, "content": {**raw["content"], "msgtype": "m.text"}}
    event = _deserialize(raw)
    if is_block or _first_word(event) != f"!{word}":
        event.content.body = f"!{word} {text}".rstrip()
    return Delivery(event, SyncStream.JOINED_ROOM | SyncStream.TIMELINE, _is_command)


def listener_delivery(raw: Json, user_id: str, declared: Declared) -> Delivery:
    """A command that the gateway knows has a webhook of its own, and must not run from this one too."""
    relation = raw["content"].get("m.relates_to")
    is_edit = isinstance(relation, dict) and relation.get("rel_type") == "m.replace"
    is_invite = raw.get("state_key") == user_id and raw["content"].get("membership") == "invite"
    event = _deserialize(raw)
    word = (_first_word(event)[1:].split() or [""])[0].partition("@")[0]
    runs_commands = declared.guesses and not is_edit and not declared.has_word(word)
    source = SyncStream.INVITED_ROOM | SyncStream.STATE if is_invite else SyncStream.JOINED_ROOM | SyncStream.TIMELINE
    return Delivery(event, source, lambda handler: runs_commands or not _is_command(handler))
