"""Calls a bot's handlers with no server."""

import asyncio
from dataclasses import dataclass
from typing import Any

from .bot import Bot
from .config import Json
from .dispatch import Surroundings, dispatch


@dataclass
class Outcome:
    status: int
    #: The answer's body, such as `{"suggested": ...}` or `{"config": ...}`.
    body: Json
    #: Late ones included.
    actions: list[Json]

    @property
    def texts(self) -> list[str]:
        return [action[key] for action in self.actions for key in ("text", "markdown", "html") if key in action]


class _Recorder(Surroundings):
    def __init__(self) -> None:
        super().__init__()
        self.late: list[Json] = []
        self.errors: list[Exception] = []

    async def send_late(self, data: Json, action: Json, key: str) -> None:
        self.late.append(action)

    def on_error(self, error: Exception) -> None:
        self.errors.append(error)


class Tester:
    """Each call waits for deferred work, and raises what a handler raises.

    `fields` replace those of each webhook's data, such as `sender` or `config`.
    """

    __test__ = False  # pytest would take it for a test class.

    def __init__(self, bot: Bot, **fields: Any) -> None:
        self._bot, self._fields = bot, fields

    def command(self, command: str, /, **values: Any) -> Outcome:
        """Takes the values as the gateway would give them: typed, and with defaults filled in."""
        return self.webhook("command.invoked", command=command, arguments=values)

    def suggest(self, command: str, argument: str, /, **so_far: Any) -> Outcome:
        return self.webhook("command.suggest", command=command, argument=argument, arguments=so_far)

    def hear(self, listener: str, *matches: list[str | None]) -> Outcome:
        event = {"type": "m.room.message", "content": {"msgtype": "m.text", "body": matches[0][0] if matches else ""}}
        return self.webhook("listener.matched", listener=listener, matches=matches, event=event)

    def answer(self, asked: Outcome, value: Any) -> Outcome:
        """Answers the question that an earlier call asked."""
        states = [action["state"] for action in asked.actions if action["type"] == "prompt"]
        return self.webhook("prompt.answered", value=value, state=states[-1])

    def update_config(self, source: Json) -> Outcome:
        return self.webhook("config.update", source=source, base=self._bot.base)

    def webhook(self, kind: str, /, **fields: Any) -> Outcome:
        place = {"room_id": "!room:example.org", "sender": "@user:example.org", "event_id": "$event"}
        data = {"id": "inv_test", **place, "config": self._bot.base, **self._fields, **fields}
        return asyncio.run(self._run({"type": kind, "data": data}))

    async def _run(self, payload: Json) -> Outcome:
        recorder = _Recorder()
        status, answered = await dispatch(self._bot.declarations.routes, payload, recorder)
        while recorder.running:
            await asyncio.wait(recorder.running)
        if recorder.errors:
            raise recorder.errors[0]
        body = answered or {}
        if status >= 400:
            raise LookupError(body["error"])
        return Outcome(status, body, body.get("actions", []) + recorder.late)
