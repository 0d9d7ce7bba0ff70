"""Makes the action that sets a timer, and reads the webhook of one that has fired."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from .config import Json
from .messages import text_field

#: The keywords that belong to a scheduled text. `key` and `room` are the timer's.
MESSAGE_FIELDS = ("msgtype", "thread", "mentions", "extra")


@dataclass
class Timer:
    """Made by `command.timer`."""

    handler: Callable[..., Awaitable[Any]]
    name: str


class FiredTimer(NamedTuple):
    name: str
    state: Any


def fired_timer(data: Json) -> FiredTimer:
    """The handler and the state of a `timer.fired`. One that no SDK set, such as a manifest's, goes by its key."""
    state = data.get("state")
    if isinstance(state, dict) and isinstance(state.get("timer"), str):
        return FiredTimer(state["timer"], state.get("state"))
    return FiredTimer(data.get("key") or "", state)


def schedule_action(what: str | list[Json] | Timer, state: Any, fields: Json) -> Json:
    given = {name: value for name, value in fields.items() if value is not None}
    if isinstance(what, str):
        text = text_field(what, given.pop("markdown", True), given.pop("html", False))
        what = [{"type": "reply", **text, **{name: given.pop(name) for name in MESSAGE_FIELDS if name in given}}]
    timer = {"type": "schedule", **given}
    if isinstance(timer.get("at"), datetime):
        if timer["at"].utcoffset() is None:
            raise ValueError("at needs a time zone, as in datetime.now(timezone.utc).")
        timer["at"] = timer["at"].isoformat()
    if isinstance(what, Timer):
        # The state carries the handler's name, which leaves the key free to name the one timer.
        return {**timer, "state": {"timer": what.name, "state": state}}
    if state is not None:
        raise TypeError("Only a command.timer takes a state. A text or actions call no handler.")
    return {**timer, "actions": what}
