"""The class that a bot derives from."""

import asyncio
import contextlib
import json
import os
import socket
from collections.abc import Mapping
from typing import ClassVar
from urllib.parse import quote

import uvicorn
import yaml

from . import asgi
from .config import Config, ConfigUpdateHelper, Json
from .declarations import Declarations
from .dispatch import Answer, Surroundings, dispatch, log
from .event import MessageEvent, current_config
from .gateway import GatewayError, call_gateway
from .signature import derive_secret, signature_fault

APPLY_PATIENCE_S = 5


class Bot:
    """Its decorated methods give both the manifest and the backend. An instance is an ASGI app."""

    id: ClassVar[str]
    #: The default config: YAML text, whose comments operators will see, or a dict.
    base_config: ClassVar[str | Json | None] = None
    config_schema: ClassVar[Json | None] = None
    #: Any other keys of the manifest, such as `display_name`.
    manifest_keys: ClassVar[Json] = {}

    def __init__(self, env: Mapping[str, str] = os.environ) -> None:
        if not hasattr(self, "id"):
            raise TypeError(f"{type(self).__name__} needs an id.")
        self._env = env
        self._surroundings = Surroundings()
        base = self.base_config
        self.base: Json = (yaml.safe_load(base) if isinstance(base, str) else base) or {}
        self.declarations = Declarations(self, self.base)
        if type(self).do_update is not Bot.do_update:
            self.declarations.routes["config.update", ""] = self._update

    @property
    def config(self) -> Config:
        """The config in the room of the running handler. Outside one, it is the base."""
        return current_config.get(None) or Config(self.base)

    def do_update(self, helper: ConfigUpdateHelper) -> None:
        """Override this to migrate the config on each edit and each new base, in place of the gateway's copying."""

    def manifest(self, url: str | None = None) -> Json:
        """It has no secret in it, so it can be printed or committed."""
        has_hook = ("config.update", "") in self.declarations.routes
        given = {"base": self.base_config, "schema": self.config_schema, "update_hook": has_hook or None}
        config = {key: value for key, value in given.items() if value is not None}
        return {
            "id": self.id,
            **self.manifest_keys,
            "webhook": {**self.manifest_keys.get("webhook", {}), "url": url or self._env.get("WEBHOOK_URL")},
            **({"config": config} if config else {}),
            "commands": self.declarations.commands,
            "listeners": self.declarations.listeners,
        }

    async def apply(self, url: str | None = None) -> str:
        """Saves the manifest on the gateway, with this backend at `url`. Returns the bot's user ID."""
        token = self._env.get("BOTGATE_ADMIN_TOKEN")
        if not token:
            raise GatewayError("Set BOTGATE_ADMIN_TOKEN to apply the manifest.")
        gateway = self._env.get("BOTGATE_PUBLIC_URL") or f"http://127.0.0.1:{self._env.get('BOTGATE_API_PORT', 9001)}"
        manifest = self.manifest(url)
        manifest["webhook"]["secret"] = self._secret()
        address = f"{gateway.rstrip('/')}/api/v1/bots/{quote(self.id, safe='')}"
        saved = await call_gateway("PUT", address, token, manifest, APPLY_PATIENCE_S)
        for warning in saved["warnings"]:
            log.warning("%s: %s", warning["path"], warning["message"])
        return str(saved["user_id"])

    def run(self) -> None:
        """Listens and, if there is an admin token, applies the manifest. Returns when it is told to stop."""
        try:
            with contextlib.suppress(KeyboardInterrupt):
                asyncio.run(self._serve())
        except GatewayError as error:
            raise SystemExit(str(error)) from None

    async def __call__(self, scope: asgi.Message, receive: asgi.Receive, send: asgi.Send) -> None:
        await asgi.serve(self._receive, scope, receive, send)

    async def _serve(self) -> None:
        self._secret()
        host, given = self._env.get("WEBHOOK_HOST", "127.0.0.1"), self._env.get("WEBHOOK_URL")
        applies = bool(self._env.get("BOTGATE_ADMIN_TOKEN"))
        # Any free port will do if the gateway is about to be told which it is.
        port = int(self._env.get("WEBHOOK_PORT", 0 if applies and not given else 8080))
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        local = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        server = uvicorn.Server(uvicorn.Config(self, log_level="warning", timeout_keep_alive=65))
        # Applying may call the update hook, so the server comes first.
        serving = asyncio.create_task(server.serve([listener]))
        try:
            live = f" and is live. Invite {await self.apply(given or local)}" if applies else ""
            print(f"{self.id} is listening at {local}{live}", flush=True)
        except GatewayError:
            server.should_exit = True
            raise
        finally:
            await serving

    async def _receive(self, headers: Mapping[str, str], body: bytes) -> Answer:
        error = signature_fault(self._secret(), headers, body)
        if error:
            return Answer(401, {"error": error})
        return await dispatch(self.declarations.routes, json.loads(body), self._surroundings)

    async def _update(self, evt: MessageEvent) -> Json:
        helper = ConfigUpdateHelper(Config(evt.data["base"]), Config(evt.data["source"]))
        self.do_update(helper)
        return {"config": helper.base.values}

    def _secret(self) -> str:
        token = self._env.get("BOTGATE_ADMIN_TOKEN")
        secret = self._env.get("WEBHOOK_SECRET") or (token and derive_secret(token, self.id))
        if not secret:
            raise GatewayError("Set BOTGATE_ADMIN_TOKEN, or WEBHOOK_SECRET to the bot's webhook secret.")
        return secret
