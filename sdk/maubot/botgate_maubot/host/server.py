"""`serve`: the host's port, and one process for each instance in the data folder."""

import asyncio
import contextlib
import itertools
import logging
import signal
import socket
import tempfile
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from ..gateway import Gateway, GatewayError
from ..instances import DataFolder, Instance, hold_lock
from ..manifests import WEBHOOK_PATH
from ..problems import Json, Problem, set_up_logging
from .bots import HostedBot
from .journal import Journal
from .process import PluginProcess
from .runs import Runs
from .web_routes import PREFIX, pass_on
from .webhooks import Webhooks

SCAN_S = 1
PRUNE_EVERY = 3600
GRACE_S = 5
WEBHOOK_BYTES = 4 * 2**20
log = logging.getLogger("host")


@dataclass(frozen=True)
class Settings:
    host: str
    port: int
    url: str | None
    public_url: str | None
    block_s: float
    log_level: str


class Instances:
    """Makes the running processes agree with the data folder."""

    def __init__(self, data: DataFolder, gateway: Gateway, settings: Settings, url: str, sockets: Path) -> None:
        self._data, self._gateway, self._settings, self._url = data, gateway, settings, url
        self._sockets = (sockets / str(number) for number in itertools.count())
        self._complaints: set[str] = set()
        self.bots: dict[str, HostedBot] = {}
        self.processes: dict[str, PluginProcess] = {}

    async def follow_folder(self) -> None:
        records = list(self._data.records())
        for complaint in {str(one) for one in records if isinstance(one, Problem)} - self._complaints:
            self._complaints.add(complaint)
            log.error("%s", complaint)
        instances = [one for one in records if isinstance(one, Instance)]
        # A bot whose instances are all disabled must still be told that it has no commands.
        for bot in {instance.bot for instance in instances} - self.bots.keys():
            self.bots[bot] = HostedBot(bot, self._gateway, self._url)
        wanted = {instance.name: instance for instance in instances if instance.enabled}
        outdated = [one for name, one in self.processes.items() if wanted.get(name) != one.instance]
        # The new one takes its place first, so that what comes meanwhile waits for it.
        for process in outdated:
            del self.processes[process.instance.name], self.bots[process.instance.bot].processes[process.instance.name]
            self.bots[process.instance.bot].note_change()
        fresh = [self._prepare(instance) for name, instance in wanted.items() if name not in self.processes]
        await asyncio.gather(*(process.stop() for process in outdated))
        for process in fresh:
            self._start(process)

    async def stop(self) -> None:
        for bot in self.bots.values():
            bot.task.cancel()
        await asyncio.gather(*(process.stop() for process in self.processes.values()))

    def _prepare(self, instance: Instance) -> PluginProcess:
        bot = self.bots[instance.bot]
        process = PluginProcess(instance, self._data.folder(instance.name), next(self._sockets), bot.note_change)
        self.processes[instance.name] = bot.processes[instance.name] = process
        bot.note_change()
        return process

    def _start(self, process: PluginProcess) -> None:
        instance, settings = process.instance, self._settings
        public_url = settings.public_url or instance.public_url or self._url

        async def orders() -> Json:
            return {
                **await self.bots[instance.bot].credentials(),
                "name": instance.name,
                "postgres": instance.postgres,
                "webapp_url": f"{public_url}{PREFIX}/{quote(instance.name)}/",
                "log_level": settings.log_level,
            }

        process.start(orders, settings.block_s)


def _listen(settings: Settings) -> tuple[socket.socket, str]:
    """With the URL at which the gateway reaches it."""
    host = settings.host
    if host in ("0.0.0.0", "::") and not settings.url:
        raise Problem(f"With --host {host}, give --url too: the address at which the gateway reaches this host.")
    try:
        listener = socket.create_server(
            (host, settings.port),
            dualstack_ipv6=host == "::",
            family=socket.AF_INET6 if ":" in host else socket.AF_INET,
        )
    except OSError as error:
        raise Problem(f"Cannot listen on {host}, port {settings.port}: {error.strerror}.") from None
    return listener, settings.url or f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


def _application(instances: Instances, webhooks: Webhooks) -> web.Application:
    async def web_route(request: web.Request) -> web.StreamResponse:
        return await pass_on(request, instances.processes.get(request.match_info["name"]))

    async def health(_request: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    app = web.Application(client_max_size=WEBHOOK_BYTES)
    app.router.add_post(WEBHOOK_PATH + "/{bot}", webhooks.handle)
    app.router.add_route("*", PREFIX + "/{name}/{path:.*}", web_route)
    app.router.add_get("/healthz", health)
    return app


async def _check_token(gateway: Gateway) -> None:
    try:
        await gateway.call("GET", "bots", query="?limit=1")
    except GatewayError as error:
        if error.status == 401:
            raise


async def serve(data: DataFolder, gateway: Gateway, settings: Settings) -> None:
    set_up_logging(settings.log_level, "host")
    await _check_token(gateway)
    data.root.mkdir(mode=0o700, parents=True, exist_ok=True)
    hold_lock(data.root, f"Another host already serves {data.root}.")
    listener, url = _listen(settings)
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)

    with tempfile.TemporaryDirectory(prefix="botgate-maubot-") as sockets:
        instances = Instances(data, gateway, settings, url, Path(sockets))
        journal = Journal(data.root / "journal.db")
        runs = Runs(journal, gateway, instances.processes.get)
        app = _application(instances, Webhooks(instances.bots, runs, gateway))
        # A web route's path or query is often its secret, so there is no access log.
        runner = web.AppRunner(app, access_log=None, auto_decompress=False, keepalive_timeout=3600, shutdown_timeout=2)
        await runner.setup()
        await instances.follow_folder()
        runs.resume()
        await web.SockSite(runner, listener).start()
        log.info("listening on %s, with %d instances from %s", url, len(instances.processes), data.root)
        for scans in itertools.count():
            with contextlib.suppress(asyncio.TimeoutError):
                await asyncio.wait_for(stopping.wait(), SCAN_S)
                break
            await instances.follow_folder()
            if scans % PRUNE_EVERY == 0:
                journal.prune()
        await runner.cleanup()
        await runs.stop(GRACE_S)
        await instances.stop()
