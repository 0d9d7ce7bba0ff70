"""Keeps the process of one instance running."""

import asyncio
import contextlib
import dataclasses
import json
import logging
import signal
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

import aiohttp

from ..children import kill, read_report, start_child
from ..declared import Declared
from ..instances import Instance, write_whole
from ..problems import Json, Problem, describe

DECLARED = "declared.json"
# A process that has run for so long has got over what ended the one before.
STEADY_S = 30
LONGEST_PAUSE_S = 60
SILENT_S = 5
WAIT_S = 120
STOP_S = 5
log = logging.getLogger("host")


class PluginProcess:
    def __init__(self, instance: Instance, folder: Path, socket: Path, on_change: Callable[[], None]) -> None:
        """`on_change` is called when `declared` or `problem` may have changed."""
        self.instance, self.folder = instance, folder
        self._socket, self._on_change = socket, on_change
        # The last ones stand while it is down, so that its commands wait and are not taken for chatter.
        self.declared = Declared()
        with contextlib.suppress(OSError, ValueError, TypeError):
            self.declared = Declared(**json.loads((folder / DECLARED).read_text()))
        self._problems: dict[str, str | None] = {}
        self._ready, self._woken = asyncio.Event(), asyncio.Event()
        self._heard_at = 0.0
        self._supervising: asyncio.Task[None] | None = None
        self.session = aiohttp.ClientSession(
            connector=aiohttp.UnixConnector(str(socket), limit=0),
            timeout=aiohttp.ClientTimeout(),
            cookie_jar=aiohttp.DummyCookieJar(),
            auto_decompress=False,
            skip_auto_headers=["Accept", "Accept-Encoding", "Content-Type", "User-Agent"],
        )

    @property
    def problem(self) -> str | None:
        return " ".join(filter(None, self._problems.values())) or None

    @property
    def is_ready(self) -> bool:
        return self._ready.is_set()

    @property
    def is_responsive(self) -> bool:
        return self.is_ready and time.monotonic() - self._heard_at < 2

    def start(self, orders: Callable[[], Awaitable[Json]], block_s: float) -> None:
        self._supervising = asyncio.create_task(self._supervise(orders, block_s))

    async def stop(self) -> None:
        if self._supervising:
            self._supervising.cancel()
            await asyncio.wait([self._supervising])
        await self.session.close()

    def wake(self) -> None:
        """Ends the pause before its next start, as the cause may have been mended."""
        self._woken.set()

    async def ask(self, path: str, body: Json) -> list[str]:
        """Returns the plugin's errors. It waits for an instance that is down, as the gateway does for a backend."""
        try:
            if not self.is_ready:
                await asyncio.wait_for(self._ready.wait(), WAIT_S)
            async with self.session.post(f"http://instance{path}", json=body) as response:
                errors: list[str] = await response.json() if response.ok else ["It could not read the event."]
        except asyncio.TimeoutError:
            return [f"It was down for {WAIT_S} seconds. {self.problem or ''}".strip()]
        except (aiohttp.ClientError, RuntimeError):
            return ["Its process ended before the handler did."]
        if not errors:
            self._note("ended", None)
        return errors

    def _note(self, kind: str, problem: str | None) -> None:
        if self._problems.get(kind) != problem:
            self._problems[kind] = problem
            self._on_change()

    async def _supervise(self, orders: Callable[[], Awaitable[Json]], block_s: float) -> None:
        pause_s = 1
        while True:
            given = {**await orders(), "socket": str(self._socket)}
            self._woken.clear()
            started_at = time.monotonic()
            try:
                cause = await self._run_once(given, block_s)
            except (OSError, ValueError) as error:
                cause = describe(error)
            pause_s = 1 if time.monotonic() - started_at > STEADY_S else pause_s
            log.error("%s has stopped, and starts again in %d s. %s", self.instance.name, pause_s, cause)
            self._problems.clear()
            self._note("ended", cause)
            with contextlib.suppress(asyncio.TimeoutError):
                await asyncio.wait_for(self._woken.wait(), pause_s)
            pause_s = min(pause_s * 2, LONGEST_PAUSE_S)

    async def _run_once(self, orders: Json, block_s: float) -> str:
        """Returns why it ended."""
        child = await start_child("main", self.folder, orders)
        try:
            await self._follow(child, block_s)
            with contextlib.suppress(asyncio.TimeoutError):
                await asyncio.wait_for(child.wait(), STOP_S)
        except Problem as error:
            return str(error)
        except asyncio.CancelledError:
            self._ready.clear()
            with contextlib.suppress(ProcessLookupError, asyncio.TimeoutError):
                child.terminate()
                await asyncio.wait_for(child.wait(), STOP_S)
            raise
        finally:
            self._ready.clear()
            status = await kill(child)
        return f"Its process ended with {f'the status {status}' if status >= 0 else signal.Signals(-status).name}."

    async def _follow(self, child: asyncio.subprocess.Process, block_s: float) -> None:
        started_at = self._heard_at = time.monotonic()
        while True:
            try:
                report = await asyncio.wait_for(read_report(child), min(SILENT_S, block_s))
            except asyncio.TimeoutError:
                # Loading blocks too, and takes its time when many start at once.
                limit_s = block_s if self.is_ready else max(block_s, LONGEST_PAUSE_S)
                if time.monotonic() - self._heard_at >= limit_s:
                    raise Problem(f"It blocked its process for {limit_s:g} seconds, and was ended.") from None
                self._note("blocked", "It is blocking its process." if self.is_ready else None)
                continue
            if report is None:
                self._ready.clear()
                return
            self._heard_at = time.monotonic()
            self._note("blocked", None)
            if self.is_ready and self._heard_at - started_at > STEADY_S:
                self._note("ended", None)
            self._take(report)

    def _take(self, report: Json) -> None:
        if "error" in report:
            raise Problem(report["error"] if self.is_ready else f"It failed to start: {report['error']}")
        if "problem" in report:
            self._note("config", report["problem"])
        if "declared" in report:
            self.declared = Declared(**report["declared"])
            write_whole(self.folder / DECLARED, json.dumps(dataclasses.asdict(self.declared)))
            if not self.is_ready:
                log.info("%s is running", self.instance.name)
            self._ready.set()
            self._on_change()
