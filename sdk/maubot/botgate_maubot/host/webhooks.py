"""Answers the gateway's webhooks."""

import asyncio
import time

from aiohttp import web
from standardwebhooks.webhooks import Webhook, WebhookVerificationError

from ..children import LoadFailed, check_plugin
from ..gateway import Gateway, GatewayError
from ..problems import Json, Problem
from .bots import HostedBot
from .runs import Runs

CONFIG_S = 10


def _failed(error: str) -> web.Response:
    """The gateway does not repeat a webhook after this status."""
    return web.Response(status=422, text=error)


class Webhooks:
    def __init__(self, bots: dict[str, HostedBot], runs: Runs, gateway: Gateway) -> None:
        self._bots, self._runs, self._gateway = bots, runs, gateway

    async def handle(self, request: web.Request) -> web.Response:
        bot = self._bots.get(request.match_info["bot"])
        if not bot:
            return web.Response(status=404, text="This host has no instance for that bot.")
        try:
            webhook = Webhook(bot.secret).verify(await request.read(), dict(request.headers))
        except (WebhookVerificationError, ValueError):
            return web.Response(status=401, text="The signature is wrong. After a new secret, restart the host.")
        kind, data = webhook["type"], webhook["data"]
        if kind in ("command.invoked", "listener.matched"):
            return await self._run(bot, data, is_command=kind == "command.invoked")
        if kind == "config.update":
            return await self._update_config(bot, data)
        if kind == "config.changed":
            return await self._follow_config(bot)
        return web.Response(status=204)

    async def _run(self, bot: HostedBot, data: Json, is_command: bool) -> web.Response:
        event, arguments = data["event"], data["arguments"] if is_command else None
        word = (arguments or {}).get("word", "")
        names = [
            name
            for name, process in bot.processes.items()
            if (process.declared.has_word(word) if is_command else process.declared.hears(event))
        ]
        if not names:
            return _failed("No running instance has this command.") if is_command else web.Response(status=204)
        work = {
            "id": data["id"],
            "token": data["callback"]["token"],
            "at": time.time(),
            "instances": names,
            "event": event,
            "arguments": arguments,
        }
        outcome = await self._runs.run(work, data["config"])
        if not outcome.done():
            return web.Response(status=202)
        error = outcome.result()
        return _failed(error) if error else web.Response(status=204)

    async def _update_config(self, bot: HostedBot, data: Json) -> web.Response:
        """It takes a process of its own, as the config that keeps an instance from starting must be mendable."""
        if data["room_id"]:
            return web.json_response({"error": "A maubot plugin has one config for all its rooms."})
        try:
            old = await self._gateway.call("GET", "bots", bot.id, "config")
        except GatewayError as error:
            return web.json_response({"error": str(error)})
        config: Json = data["source"]
        changed = [name for name in bot.processes if config.get(name) != old.get(name)]
        unknown = [name for name in config if name not in old and name not in bot.processes]
        try:
            if unknown:
                raise Problem(
                    f"The bot has no instance {unknown[0]}. A key begins with one of: {', '.join(bot.processes)}."
                )
            updated = await asyncio.gather(*(self._updated(bot, name, config.get(name)) for name in changed))
        except Problem as error:
            return web.json_response({"error": str(error)})
        return web.json_response({"config": {**config, **dict(zip(changed, updated, strict=True))}})

    async def _updated(self, bot: HostedBot, name: str, given: object) -> Json | None:
        if given is not None and not isinstance(given, dict):
            raise Problem(f"{name} must be a map, with the plugin's own keys.")
        try:
            updated = await check_plugin(bot.processes[name].folder, given)
        except LoadFailed:
            # Its `do_update` has its turn when it next starts.
            return given
        except Problem as error:
            raise Problem(f"{name}: {error}") from None
        if updated is None and given:
            raise Problem(f"{name} takes no config.")
        return updated

    async def _follow_config(self, bot: HostedBot) -> web.Response:
        """One that is down reads its config when it starts, and one that is slow with its next event at the latest."""
        for process in bot.processes.values():
            process.wake()
        asked = [asyncio.create_task(one.ask("/config", {})) for one in bot.processes.values() if one.is_ready]
        ended = (await asyncio.wait(asked, timeout=CONFIG_S))[0] if asked else set()
        errors = [error for task in ended for error in task.result()]
        return web.Response(status=503, text=" ".join(errors)) if errors else web.Response(status=204)
