"""The process of one instance. It takes the host's requests on a Unix socket."""

import asyncio
import contextlib
import logging
import os
import signal
from pathlib import Path

import aiohttp
from aiohttp import web
from mautrix.api import HTTPAPI
from yarl import URL

from ..instances import hold_lock
from ..problems import Problem, describe, set_up_logging
from .channel import Channel
from .running import RunningPlugin

BEAT_S = 1
STOP_S = 4
BODY_BYTES = 100 * 2**20
log = logging.getLogger("host")


def application(plugin: RunningPlugin) -> web.Application:
    async def handle(request: web.Request) -> web.Response:
        return web.json_response(await plugin.handle(await request.json()))

    async def follow_config(_request: web.Request) -> web.Response:
        return web.json_response(await plugin.follow_config())

    async def web_route(request: web.Request) -> web.StreamResponse:
        if plugin.webapp is None:
            raise web.HTTPNotFound
        url = request.rel_url
        own = URL.build(path=url.raw_path.removeprefix("/web"), query_string=url.raw_query_string, encoded=True)
        return await plugin.webapp.handle(request.clone(rel_url=own))

    app = web.Application(client_max_size=BODY_BYTES)
    app.add_routes(
        [web.post("/handle", handle), web.post("/config", follow_config), web.route("*", "/web/{path:.*}", web_route)]
    )
    return app


async def beat(channel: Channel) -> None:
    """It falls silent while the plugin blocks the event loop."""
    while True:
        channel.report()
        await asyncio.sleep(BEAT_S)


async def live(channel: Channel) -> None:
    orders = channel.orders
    hold_lock(Path.cwd(), "Another process still runs this instance.")
    session = aiohttp.ClientSession(headers={"User-Agent": HTTPAPI.default_ua})
    plugin = RunningPlugin(orders, session, channel.report)
    runner = web.AppRunner(application(plugin), access_log=None, keepalive_timeout=3600)
    await runner.setup()
    await web.UnixSite(runner, orders["socket"]).start()
    work = asyncio.gather(beat(channel), plugin.run())
    stopping = asyncio.get_running_loop().create_future()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopping.cancel)
    await asyncio.wait([work, stopping], return_when=asyncio.FIRST_COMPLETED)
    if work.done():
        work.result()
    with contextlib.suppress(asyncio.TimeoutError):
        await asyncio.wait_for(plugin.stop(), STOP_S)


def main() -> None:
    channel = Channel()
    set_up_logging(channel.orders["log_level"], channel.orders["name"])
    status = 0
    try:
        asyncio.new_event_loop().run_until_complete(live(channel))
    except BaseException as error:
        if not isinstance(error, Problem):
            log.exception("The plugin failed")
        channel.report(error=describe(error))
        status = 1
    # A plugin's own threads must not keep the process alive.
    os._exit(status)


if __name__ == "__main__":
    main()
