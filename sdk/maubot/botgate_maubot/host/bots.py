"""One bot with its instances, and what the gateway is told of them."""

import asyncio
import base64
import hmac
import logging

from ..declared import manifest_keys
from ..gateway import Gateway, GatewayError
from ..manifests import hosted_manifest, save_manifest, webhook_url
from ..problems import Json, Problem
from .process import PluginProcess

TOKEN_NAME = "maubot host"
RETRY_S = 2
COMMANDS_PROBLEM = "(commands)"
log = logging.getLogger("host")


class HostedBot:
    def __init__(self, bot: str, gateway: Gateway, host_url: str) -> None:
        self.id, self._gateway, self._host_url = bot, gateway, host_url
        self.processes: dict[str, PluginProcess] = {}
        # It comes from the admin token, so a restart needs nothing stored, and takes the webhooks that are under way.
        key = hmac.digest(gateway.token.encode(), f"maubot host {bot}".encode(), "sha256")
        self.secret = f"whsec_{base64.b64encode(key).decode()}"
        self._credentials: asyncio.Future[Json] = asyncio.get_running_loop().create_future()
        self._changed = asyncio.Event()
        self._published: Json | None = None
        self._refusal: str | None = None
        self._reported: dict[str, str | None] = {}
        self.task = asyncio.create_task(self._run())

    async def credentials(self) -> Json:
        """What an instance's process is given of the bot. It waits for the gateway."""
        return await asyncio.shield(self._credentials)

    def note_change(self) -> None:
        self._changed.set()

    async def _run(self) -> None:
        complaint = None
        while True:
            self._changed.clear()
            try:
                if not self._credentials.done():
                    self._credentials.set_result(await self._connect())
                await self._publish()
                await self._report_problems()
            except Problem as error:
                if str(error) != complaint:
                    log.error("The bot %s waits: %s", self.id, error)
                complaint = str(error)
                await asyncio.sleep(RETRY_S)
            else:
                complaint = None
                await self._changed.wait()

    async def _connect(self) -> Json:
        """Points the bot at this host, and gives it a new token in place of that of the last start."""
        gateway = self._gateway
        found = await gateway.find_bot(self.id)
        if not found:
            raise Problem("The gateway has no such bot. Add its plugins again, or remove them.")
        manifest = hosted_manifest(found["manifest"])
        webhook = {**manifest["webhook"], "url": webhook_url(self._host_url, self.id), "secret": self.secret}
        user_id = await save_manifest(gateway, {**manifest, "webhook": webhook})
        for old in (await gateway.call("GET", "bots", self.id, "tokens", query="?limit=500"))["items"]:
            if old["name"] == TOKEN_NAME:
                await gateway.call("DELETE", "bots", self.id, "tokens", old["id"])
        ping = await gateway.call("POST", "bots", self.id, "ping")
        if not ping["ok"]:
            log.error("The gateway cannot call %s, so check --url. %s", webhook["url"], ping["error"])
        issued = await gateway.call("POST", "bots", self.id, "tokens", body={"name": TOKEN_NAME})
        return {"bot": self.id, "user_id": user_id, "token": issued["token"], "gateway": gateway.url}

    async def _publish(self) -> None:
        keys = manifest_keys([self.processes[name].declared for name in sorted(self.processes)])
        if keys == self._published:
            return
        try:
            await self._gateway.call("PUT", "bots", self.id, "commands", body=keys)
            self._refusal = None
        except GatewayError as error:
            if error.status not in (400, 413):
                raise
            log.error("The gateway refuses the commands of the bot %s. %s", self.id, error)
            self._refusal = str(error)
        self._published = keys

    async def _report_problems(self) -> None:
        problems = {name: process.problem for name, process in self.processes.items()}
        for name, problem in {**dict.fromkeys(self._reported), **problems, COMMANDS_PROBLEM: self._refusal}.items():
            if name not in self._reported or self._reported[name] != problem:
                body = {"error": problem} if problem else None
                await self._gateway.call("PUT" if body else "DELETE", "bots", self.id, "problems", name, body=body)
                self._reported[name] = problem
