"""Takes each command and event to its instances once, and tells the gateway what came of it."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from ..gateway import Gateway, GatewayError
from ..problems import Json
from .journal import Journal
from .process import PluginProcess

# A room's next command waits for the answer to this one, so a slower handler goes on after a 202.
ANSWER_S = 1
RESUME_S = 3600
MOST_STARTS = 3
REPORT_S = 600
log = logging.getLogger("host")


@dataclass
class Running:
    # None if it succeeded.
    error: asyncio.Future[str | None]
    # Whether the gateway has to be told of the end by a request.
    is_accepted: bool
    task: asyncio.Task[None] | None = None


class Runs:
    def __init__(self, journal: Journal, gateway: Gateway, find: Callable[[str], PluginProcess | None]) -> None:
        self._journal, self._gateway, self._find = journal, gateway, find
        self._running: dict[str, Running] = {}

    def resume(self) -> None:
        for work in self._journal.unfinished():
            self._start(work, {}, is_accepted=True)

    async def run(self, work: Json, config: Json) -> asyncio.Future[str | None]:
        """The result is its error. If that is not there yet, the webhook is to be answered with 202."""
        running = self._running.get(work["id"]) or self._start(work, config, is_accepted=False)
        if all(process and process.is_responsive for process in map(self._find, work["instances"])):
            await asyncio.wait([running.error], timeout=ANSWER_S)
        running.is_accepted |= not running.error.done()
        return running.error

    async def stop(self, grace_s: float) -> None:
        """What has not ended by then stays in the journal."""
        if tasks := [running.task for running in self._running.values() if running.task]:
            for task in (await asyncio.wait(tasks, timeout=grace_s))[1]:
                task.cancel()

    def _start(self, work: Json, config: Json, is_accepted: bool) -> Running:
        starts = self._journal.open(work)
        running = self._running[work["id"]] = Running(asyncio.get_running_loop().create_future(), is_accepted)
        running.task = asyncio.create_task(self._carry_out(work, config, running, starts))
        running.task.add_done_callback(lambda _: self._running.pop(work["id"]))
        return running

    async def _carry_out(self, work: Json, config: Json, running: Running, starts: int) -> None:
        handled = self._journal.handled_by(work["id"])
        names = [name for name in work["instances"] if name not in handled]
        if starts > MOST_STARTS or time.time() - work["at"] > RESUME_S:
            errors = [f"{name}: The host stopped before the handler ended." for name in names]
        else:
            results = await asyncio.gather(*(self._run_in(name, work, config) for name in names))
            errors = [error for result in results for error in result]
        error = " ".join(errors) or None
        running.error.set_result(error)
        if running.is_accepted:
            await self._report(work, error)
        self._journal.close(work["id"])

    async def _run_in(self, name: str, work: Json, config: Json) -> list[str]:
        process = self._find(name)
        errors = await process.ask("/handle", {**work, "config": config.get(name)}) if process else ["It is off."]
        if not errors:
            self._journal.note_handled(work["id"], name)
        return [f"{name}: {error}" for error in errors]

    async def _report(self, work: Json, error: str | None) -> None:
        gateway = Gateway(self._gateway.session, self._gateway.url, work["token"])
        deadline, pause_s = time.monotonic() + REPORT_S, 0.05
        while True:
            try:
                await gateway.call("POST", "invocations", work["id"], "result", body={"error": error} if error else {})
                return
            except GatewayError as refusal:
                # It answers 409 until it has recorded the 202.
                if not (refusal.is_outage or refusal.status == 409) or time.monotonic() > deadline:
                    log.warning("The gateway was not told how %s ended. %s", work["id"], refusal)
                    return
            await asyncio.sleep(pause_s := min(pause_s * 2, 5))
