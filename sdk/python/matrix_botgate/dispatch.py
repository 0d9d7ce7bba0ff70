"""Runs the handler for a webhook whose signature has been checked."""

import asyncio
import itertools
import json
import logging
from typing import NamedTuple

from .config import Json
from .declarations import Route
from .event import MessageEvent, Work, current_config
from .gateway import Gateway, GatewayError, GatewayRequest, gateway_at
from .timers import fired_timer

log = logging.getLogger("matrix_botgate")

CALLBACK_PATIENCE_S = 120
NEEDING_A_HANDLER = ("command.invoked", "listener.matched", "prompt.answered", "timer.fired", "config.update")


class RetryLater(Exception):
    """Has the gateway try again, for up to two minutes. Any other exception fails the invocation at once."""


class Answer(NamedTuple):
    status: int
    body: Json | None = None


class Surroundings:
    """What surrounds a handler: a gateway and a log. A test puts others in their place."""

    def __init__(self) -> None:
        # The event loop keeps only weak references to tasks.
        self.running: set[asyncio.Task[None]] = set()

    def gateway_for(self, data: Json) -> Gateway:
        """The gateway as a webhook's callback token reaches it."""
        callback = data.get("callback", {})
        return gateway_at(callback.get("url", "").rpartition("/api/v1/invocations/")[0], callback.get("token", ""))

    def on_error(self, error: Exception) -> None:
        log.error("A handler failed.", exc_info=error)

    def background(self, work: Work) -> None:
        async def run() -> None:
            try:
                await work()
            except Exception as error:
                self.on_error(error)

        task = asyncio.create_task(run())
        self.running.add(task)
        task.add_done_callback(self.running.discard)


class _Conversation:
    """Holds actions for the answer. Once work is deferred all of them take the callback, to keep their order."""

    def __init__(self, kind: str, data: Json, surroundings: Surroundings) -> None:
        self.gateway = surroundings.gateway_for(data)
        self._kind, self._data, self._surroundings = kind, data, surroundings
        self._transactions = itertools.count()
        self._actions: list[Json] = []
        self._deferred: list[Work] = []
        self._is_answered = False

    def next_transaction_id(self) -> str:
        # Counted, so that a webhook that comes twice sends each event once. The rest tells apart the webhooks
        # that share a token: a command, and the suggestions for its arguments.
        return "-".join(filter(None, ["sdk", self._kind, self._data.get("argument"), str(next(self._transactions))]))

    async def act(self, action: Json) -> None:
        # What JSON cannot hold must fail here, in the handler, and not when the answer is written.
        json.dumps(action)
        self._actions.append(action)
        if self._is_answered:
            await self._send([action], len(self._actions) - 1)

    def defer(self, work: Work) -> None:
        if self._is_answered:
            self._surroundings.background(work)
        else:
            self._deferred.append(work)

    async def answer(self) -> Answer:
        try:
            if self._deferred and self._actions:
                # Together, so that a refused moderation action drops those after it, as it does in an answer.
                await self._send(self._actions, 0)
        except GatewayError as error:
            raise RetryLater(str(error)) from error
        self._is_answered = True
        for work in self._deferred:
            self.defer(work)
        if self._deferred:
            return Answer(202)
        return Answer(200, {"actions": list(self._actions)}) if self._actions else Answer(204)

    async def _send(self, actions: list[Json], index: int) -> None:
        # The key repeats if the invocation comes twice, so the room still sees each action once.
        url, headers = self._data["callback"]["url"], {"idempotency-key": f"sdk-{index}"}
        await self.gateway(GatewayRequest("POST", url, {"actions": actions}, headers, CALLBACK_PATIENCE_S))


def _name_in(kind: str, data: Json) -> str:
    if kind == "command.suggest":
        return f"{data['command']} {data['argument']}"
    if kind == "timer.fired":
        return fired_timer(data).name
    state = data.get("state")
    return str(data.get("command") or data.get("listener") or (isinstance(state, dict) and state.get("question")) or "")


async def dispatch(routes: dict[tuple[str, str], Route], payload: Json, surroundings: Surroundings) -> Answer:
    kind, data = payload["type"], payload["data"]
    name = _name_in(kind, data)
    route = routes.get((kind, name))
    if not route:
        error = f'This backend has no handler for {kind} "{name}".'
        return Answer(422, {"error": error}) if kind in NEEDING_A_HANDLER else Answer(204)
    conversation = _Conversation(kind, data, surroundings)
    evt = MessageEvent(data, conversation)
    token = current_config.set(evt.config)
    try:
        body = await route(evt)
        json.dumps(body)
        return await conversation.answer() if body is None else Answer(200, body)
    except Exception as failure:
        surroundings.on_error(failure)
        return Answer(503 if isinstance(failure, RetryLater) else 422, {"error": str(failure) or repr(failure)})
    finally:
        current_config.reset(token)
