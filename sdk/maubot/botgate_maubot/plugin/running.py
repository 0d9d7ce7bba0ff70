"""One instance of a plugin, from its start to its stop."""

import asyncio
import dataclasses
import functools
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import aiohttp
from maubot.plugin_base import Plugin
from maubot.plugin_server import PluginWebApp
from mautrix.client import ClientAPI, InternalEventType
from mautrix.types import UserID
from mautrix.util.logging import TraceLogger

from ..declared import Declared
from ..gateway import Gateway, GatewayError
from ..problems import Json, describe
from .client import GatewayApi, HostedClient, Run
from .config import StoredConfig, config_object
from .database import close_database, open_database
from .declarations import read_declarations
from .events import command_delivery, listener_delivery
from .loading import load
from .state import LiveStateStore

# Some plugins never return from start(), and maubot runs their handlers all the same.
START_S = 10
SYNC_S = 30


class RunningPlugin:
    def __init__(self, orders: Json, session: aiohttp.ClientSession, report: Callable[..., None]) -> None:
        self._orders, self._session, self._report = orders, session, report
        self._name: str = orders["name"]
        self._log = cast(TraceLogger, logging.getLogger(f"maubot.instance.{self._name}"))
        log = cast(TraceLogger, logging.getLogger("maubot.client"))
        api = GatewayApi(orders["gateway"], orders["token"], client_session=session, log=log)
        user_id = UserID(orders["user_id"])
        self._client = HostedClient(mxid=user_id, api=api, state_store=LiveStateStore(ClientAPI(user_id, api=api)))
        self._client.loop = asyncio.get_running_loop()
        gateway = Gateway(session, orders["gateway"], orders["token"])
        self._config = StoredConfig(gateway, orders["bot"], self._name, functools.partial(self._config_settled, "save"))
        self._config_turn = asyncio.Lock()
        self._faults: dict[str, str | None] = {}
        self._plugin: Plugin | None = None
        self._database: Any = None
        self._declared: Declared | None = None
        self._is_outdated = asyncio.Event()
        self._client.on_handlers_changed = self._is_outdated.set
        self.webapp: PluginWebApp | None = None

    async def run(self) -> None:
        """It ends only by failing."""
        folder = Path.cwd()
        loaded = await load(folder)
        await self._config.refresh()
        self._database = await open_database(loaded, folder, self._name, self._orders["postgres"])
        has_routes = bool(loaded.loader.meta and loaded.loader.meta.webapp)
        self.webapp = PluginWebApp() if has_routes else None
        self._plugin = loaded.plugin_class(
            client=self._client,
            loop=asyncio.get_running_loop(),
            http=self._session,
            instance_id=self._name,
            log=self._log,
            config=config_object(loaded, lambda: self._config.value, self._config.save),
            database=self._database,
            webapp=self.webapp,
            webapp_url=self._orders["webapp_url"] if has_routes else None,
            loader=loaded.loader,
        )
        starting = asyncio.create_task(self._plugin.internal_start())
        if (await asyncio.wait([starting], timeout=START_S))[0]:
            starting.result()
        await asyncio.gather(starting, self._keep_declaring(), self._keep_syncing())

    async def stop(self) -> None:
        try:
            if self._plugin and self._declared:
                await self._plugin.internal_stop()
        finally:
            await self._config.flush()
            await close_database(self._database)

    async def handle(self, work: Json) -> list[str]:
        """Runs the handlers for a webhook, and returns their errors."""
        if self._config.is_news(work.get("config")):
            await self.follow_config()
        raw, arguments = work["event"], work.get("arguments")
        delivery = (
            command_delivery(raw, arguments["word"], arguments["text"])
            if arguments
            else listener_delivery(raw, self._client.mxid, self._declared or Declared())
        )
        run = Run(f"{work['id']} {self._name}", work["token"], delivery.wants)
        await self._client.carry_out(run, delivery.event, delivery.source)
        return run.errors

    async def follow_config(self) -> list[str]:
        """Tells the plugin if the gateway has another config than it knows. Returns the error of asking, if any."""
        async with self._config_turn:
            try:
                has_changed = await self._config.refresh()
            except GatewayError as error:
                return [describe(error)]
            if has_changed and self._plugin and self._plugin.config is not None:
                self._config_settled("update", await self._update(self._plugin))
        return []

    async def _update(self, plugin: Plugin) -> str | None:
        try:
            result = plugin.on_external_config_update()
            if inspect.isawaitable(result):
                await result
        except Exception as error:
            self._log.exception("It failed on its new config")
            return f"It failed on its new config: {describe(error)}"
        return None

    def _config_settled(self, step: str, fault: str | None) -> None:
        """The names of commands can come from the config."""
        self._is_outdated.set()
        self._faults[step] = fault
        self._report(problem=" ".join(filter(None, self._faults.values())) or None)

    async def _keep_declaring(self) -> None:
        while True:
            self._is_outdated.clear()
            declared = read_declarations(self._client, self._plugin, self._config.value)
            # A plugin that waits for one reaction at a time would otherwise change its manifest for each.
            heard = {*declared.events, *(self._declared.events if self._declared else [])}
            declared = dataclasses.replace(declared, events=sorted(heard))
            if declared != self._declared:
                self._declared = declared
                self._report(declared=dataclasses.asdict(declared))
            await self._is_outdated.wait()

    async def _keep_syncing(self) -> None:
        """There is no /sync, but plugins wait for its first success, or use it as a clock."""
        while True:
            self._client.dispatch_internal_event(InternalEventType.SYNC_SUCCESSFUL, data={})
            await asyncio.sleep(SYNC_S)
