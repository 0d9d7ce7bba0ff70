"""Calls a bot's handlers with no server."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime, timezone
from functools import partial
from typing import Any

from .bot import Bot
from .config import Json
from .dispatch import Answer, Surroundings, dispatch
from .fake_matrix import PLACE, FakeMatrix
from .gateway import Gateway, GatewayRequest, gateway_in_test

NOBODY: Json = dict.fromkeys(["sender", "event_id", "event"])


@dataclass
class Outcome:
    status: int
    #: The answer's body, such as `{"suggested": ...}` or `{"config": ...}`.
    body: Json
    #: Late ones included, and those of `Bot.send` and `Bot.act`, each with its `room`.
    actions: list[Json]

    @property
    def texts(self) -> list[str]:
        return [action[key] for action in self.actions for key in ("text", "markdown", "html") if key in action]


def _message_in(data: Json, body: str | None) -> Json:
    return {
        "type": "m.room.message",
        **{key: data[key] for key in PLACE},
        "content": {"msgtype": "m.text", "body": body},
    }


class _Recorder(Surroundings):
    def __init__(self, matrix: FakeMatrix) -> None:
        super().__init__()
        self.posted: list[Json] = []
        self.errors: list[Exception] = []
        self._matrix = matrix

    def gateway_for(self, data: Json) -> Gateway:
        return self.serve

    async def serve(self, request: GatewayRequest) -> bytes:
        if request.path.startswith("/_matrix/"):
            return self._matrix.serve(request)
        room = {"room": request.body["room_id"]} if "room_id" in request.body else {}
        self.posted += [{**room, **action} for action in request.body["actions"]]
        return b"{}"

    def on_error(self, error: Exception) -> None:
        self.errors.append(error)


class Tester:
    """Each call waits for deferred work, and raises what a handler raises.

    `fields` replace those of each webhook's data, such as `sender` or `config`.
    """

    __test__ = False  # pytest would take it for a test class.

    def __init__(self, bot: Bot, **fields: Any) -> None:
        self._bot, self._fields = bot, fields
        #: What `evt.client` and `Bot.client` read and write.
        self.matrix = FakeMatrix()

    def command(self, command: str, /, **values: Any) -> Outcome:
        """Takes the values as the gateway would give them: typed, and with defaults filled in."""
        return self.webhook("command.invoked", command=command, arguments=values)

    def suggest(self, command: str, argument: str, /, **so_far: Any) -> Outcome:
        return self.webhook("command.suggest", command=command, argument=argument, arguments=so_far)

    def hear(self, listener: str, *matches: list[str | None]) -> Outcome:
        event = self._fields.get("event") or _message_in({**PLACE, **self._fields}, matches[0][0] if matches else "")
        return self.webhook("listener.matched", listener=listener, matches=matches, event=event)

    def answer(self, asked: Outcome, value: Any) -> Outcome:
        """Answers the question that an earlier call asked."""
        states = [action["state"] for action in asked.actions if action["type"] == "prompt"]
        return self.webhook("prompt.answered", value=value, state=states[-1])

    def fire(self, scheduled: Outcome, key: str | None = None) -> Outcome:
        """Fires the timer that an earlier call set: its last, or the one with this key."""
        kinds = ("schedule",) if key is None else ("schedule", "unschedule")
        found = [one for one in scheduled.actions if one["type"] in kinds and key in (None, one.get("key"))]
        if not found or found[-1]["type"] != "schedule":
            raise LookupError(f'That call left no timer "{key}".' if key else "That call left no timer.")
        return self._fire_timer(found[-1], {})

    def fire_schedule(self, name: str) -> Outcome:
        """Fires one of the manifest's `schedules`."""
        for schedule in self._bot.manifest_keys.get("schedules", []):
            if schedule["name"] == name:
                return self._fire_timer({**schedule, "key": name}, NOBODY)
        raise LookupError(f'The manifest has no schedule "{name}".')

    def update_config(self, source: Json) -> Outcome:
        return self.webhook("config.update", source=source, base=self._bot.base)

    def change_config(self, config: Json, room_id: str | None = None) -> Outcome:
        """Tells the bot that its config has changed, or with `room_id`, a room's."""
        return self.webhook("config.changed", **NOBODY, config=config, revision=1, cause="edit", room_id=room_id)

    def file(self, name: str, content: str | bytes, mimetype: str = "text/plain") -> Json:
        """The value for an argument of type `file`."""
        data = content.encode() if isinstance(content, str) else content
        url = self.matrix.add_media(data).replace("mxc://", "/_matrix/client/v1/media/download/")
        return {"name": name, "mimetype": mimetype, "size": len(data), "url": url}

    def run(self, work: Callable[[], Awaitable[Any]]) -> Outcome:
        """Runs code that acts with no command before, such as `on_start`."""

        async def call(_: Surroundings) -> Answer:
            await work()
            return Answer(204)

        return asyncio.run(self._observe(call))

    def webhook(self, kind: str, /, **fields: Any) -> Outcome:
        callback = {"url": "/api/v1/invocations/inv_test/actions", "token": "test"}
        given = {"id": "inv_test", **PLACE, "config": self._bot.base, "callback": callback, **self._fields, **fields}
        payload = {"type": kind, "data": {"event": _message_in(given, ""), **given}}
        return asyncio.run(self._observe(partial(dispatch, self._bot.declarations.routes, payload)))

    def _fire_timer(self, timer: Json, fields: Json) -> Outcome:
        if "actions" in timer:
            # The gateway carries out a timer's own actions, and calls no handler.
            return Outcome(200, {"actions": timer["actions"]}, timer["actions"])
        room = timer.get("room", "")
        # An alias that the test has not set up stands for the test's own room.
        room_id = room if room.startswith("!") else self.matrix.aliases.get(room)
        place = {"room_id": room_id} if room_id else {}
        due_at = datetime.now(timezone.utc).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        key, state = timer.get("key"), timer.get("state")
        return self.webhook("timer.fired", key=key, state=state, due_at=due_at, **place, **fields)

    async def _observe(self, call: Callable[[Surroundings], Awaitable[Answer]]) -> Outcome:
        recorder = _Recorder(self.matrix)
        gateway_in_test.set(recorder.serve)
        status, answered = await call(recorder)
        while recorder.running:
            await asyncio.wait(recorder.running)
        if recorder.errors:
            raise recorder.errors[0]
        body = answered or {}
        if status >= 400:
            raise LookupError(body["error"])
        return Outcome(status, body, recorder.posted + body.get("actions", []))
