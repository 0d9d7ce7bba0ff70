"""maubot's client, on the gateway's Matrix API. It knows which webhook each handler is running for."""

import asyncio
import hashlib
import itertools
import time
from collections import Counter
from collections.abc import Callable, Coroutine, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from maubot.matrix import MaubotMatrixClient
from mautrix.api import HTTPAPI, Method
from mautrix.client import SyncStream
from mautrix.errors import MatrixConnectionError, MatrixRequestError

from ..problems import describe

# A callback token is good for a day, and a handler may outlast that.
CALLBACK_S = 12 * 3600
PATIENCE_S = 120


@dataclass
class Run:
    """The handlers that one webhook sets going."""

    key: str
    token: str
    wants: Callable[[object], bool]
    started_at: float = field(default_factory=time.monotonic)
    errors: list[str] = field(default_factory=list)
    handlers: Counter[str] = field(default_factory=Counter)
    pending: set[asyncio.Future[None]] = field(default_factory=set)
    is_over: bool = False

    def transaction_ids(self, handler: Any) -> Iterator[str]:
        """They are the same if the webhook is run again, so that what was sent is not sent twice."""
        name = getattr(getattr(handler, "__mb_func__", handler), "__qualname__", "")
        self.handlers[name] += 1
        prefix = hashlib.sha256(f"{self.key} {name} {self.handlers[name]}".encode()).hexdigest()[:32]
        return (f"{prefix}.{number}" for number in itertools.count())


# A task that a handler starts inherits both.
_run: ContextVar[Run | None] = ContextVar("run", default=None)
_transaction_ids: ContextVar[Iterator[str] | None] = ContextVar("transaction_ids", default=None)


def _current_run() -> Run | None:
    run = _run.get()
    return None if run is None or run.is_over else run


class GatewayApi(HTTPAPI):
    _bot_token: str

    @property
    def token(self) -> str:
        """With the webhook's own token, what a handler sends shows on that invocation's record."""
        run = _current_run()
        return run.token if run and time.monotonic() - run.started_at < CALLBACK_S else self._bot_token

    @token.setter
    def token(self, token: str) -> None:
        self._bot_token = token

    def get_txn_id(self) -> str:
        ids = _transaction_ids.get()
        return next(ids) if ids else super().get_txn_id()

    async def request(self, method: Method, path: Any, content: Any = None, *args: Any, **kwargs: Any) -> Any:
        """Waits out the gateway's limit on requests and, where a repeat does no harm, its restart."""
        is_repeatable = content is None or isinstance(content, (dict, list, bytes, bytearray, str))
        is_harmless = str(method) in ("GET", "PUT")
        deadline, pause = time.monotonic() + PATIENCE_S, 0.25
        # A transaction ID counts for one token, so every try must use the same.
        run = _current_run()
        pinned = _run.set(run and Run(run.key, run.token, run.wants, run.started_at))
        try:
            while True:
                try:
                    return await super().request(method, path, content, *args, **kwargs)
                except (MatrixRequestError, MatrixConnectionError) as error:
                    status = getattr(error, "http_status", 503)
                    is_away = is_harmless and status in (503, 504)
                    if not is_repeatable or not (status == 429 or is_away) or time.monotonic() > deadline:
                        raise
                await asyncio.sleep(pause := min(pause * 2, 5))
        finally:
            _run.reset(pinned)


class HostedClient(MaubotMatrixClient):
    on_handlers_changed: Callable[[], None] = staticmethod(lambda: None)

    def add_event_handler(self, *args: Any, **kwargs: Any) -> None:
        super().add_event_handler(*args, **kwargs)
        self.on_handlers_changed()

    def remove_event_handler(self, *args: Any, **kwargs: Any) -> None:
        super().remove_event_handler(*args, **kwargs)
        self.on_handlers_changed()

    async def carry_out(self, run: Run, event: Any, source: SyncStream) -> None:
        """Returns when all handlers have, with those that they have set going in turn."""
        outer = _run.set(run)
        try:
            await asyncio.gather(*self.dispatch_event(event, source))
            while run.pending:
                await asyncio.wait(set(run.pending))
        finally:
            run.is_over = True
            _run.reset(outer)

    def _catch_errors(self, handler: Any, data: Any) -> Coroutine[Any, Any, None]:
        """mautrix calls this for each handler, and then forgets it. So it is counted here, before it begins."""
        run = _current_run()
        if not run:
            return super()._catch_errors(handler, data)
        if not run.wants(handler):
            return asyncio.sleep(0)
        ended: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        run.pending.add(ended)
        return self._watch(run, handler, data, run.transaction_ids(handler), ended)

    async def _watch(self, run: Run, handler: Any, data: Any, ids: Iterator[str], ended: asyncio.Future[None]) -> None:
        _transaction_ids.set(ids)
        try:
            await handler(data)
        except Exception as error:
            self.log.exception("A handler failed")
            run.errors.append(describe(error))
        finally:
            run.pending.discard(ended)
            ended.set_result(None)
