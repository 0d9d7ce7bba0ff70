"""The class that a bot derives from."""

import asyncio
import contextlib
import json
import os
import uuid
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import yaml

from . import asgi
from .client import Client
from .config import Config, ConfigUpdateHelper, Json
from .declarations import Declarations
from .dispatch import Answer, Surroundings, dispatch
from .event import MessageEvent, current_config
from .gateway import Gateway, GatewayError, GatewayRequest, gateway_at, gateway_in_test
from .messages import text_field
from .registration import Registration
from .settings import gateway_url, webhook_secret
from .signature import signature_fault
from .start import describe_failure, serve
from .timers import Timer, schedule_action
from .urls import bot_path

SEND_PATIENCE_S = 120


class Bot:
    """Its decorated methods give both the manifest and the backend. An instance is an ASGI app."""

    id: ClassVar[str]
    #: The default config: YAML text, whose comments operators will see, or a dict.
    base_config: ClassVar[str | Json | None] = None
    config_schema: ClassVar[Json | None] = None
    #: Any other keys of the manifest, such as `display_name`, `permissions` or `schedules`.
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
        if type(self).on_config_change is not Bot.on_config_change:
            self.declarations.routes["config.changed", ""] = self._config_changed

    @property
    def config(self) -> Config:
        """The config in the room of the running handler. Outside one, it is the base."""
        return current_config.get(None) or Config(self.base)

    @cached_property
    def client(self) -> Client:
        """The Matrix API with `BOTGATE_BOT_TOKEN`, for use outside a handler."""
        return Client(lambda call: self._gateway(self._env.get("BOTGATE_BOT_TOKEN"))(call), lambda: uuid.uuid4().hex)

    def do_update(self, helper: ConfigUpdateHelper) -> None:
        """Override this to migrate the config on each edit and each new base, in place of the gateway's copying."""

    async def on_config_change(self, evt: MessageEvent) -> None:
        """Override this to be called after each change of config. Its actions need a `room`.

        `evt.room_id` is empty if the change was to the bot's own config. `evt.data` has `revision` and `cause`.
        """

    async def on_start(self) -> None:
        """Override this for work that goes on beside the server. `run` calls it once the bot is listening."""

    async def send(self, room: str, text: str, *, markdown: bool = True, html: bool = False, **fields: Any) -> None:
        """Sends with no command before. `room` is a room's ID or alias, or a user ID for a direct chat."""
        await self._post(room, [{"type": "send", **text_field(text, markdown, html), **fields}])

    async def schedule(self, room: str, what: str | list[Json] | Timer, state: Any = None, **fields: Any) -> None:
        """As `evt.schedule`, with no command before."""
        await self._post(room, [schedule_action(what, state, fields)])

    async def unschedule(self, room: str, key: str) -> None:
        await self._post(room, [{"type": "unschedule", "key": key}])

    async def act(self, room: str, *actions: Json) -> None:
        """As `send`, for any actions. It returns once the gateway has stored them."""
        await self._post(room, list(actions))

    def manifest(self, url: str | None = None) -> Json:
        """It has no secret in it, so it can be printed or committed."""
        routes = self.declarations.routes
        # Otherwise the mistake would show only when the schedule is first due.
        for schedule in self.manifest_keys.get("schedules", []):
            if "actions" not in schedule and ("timer.fired", schedule["name"]) not in routes:
                raise TypeError(f'The schedule "{schedule["name"]}" needs actions, or a command.timer with that name.')
        given = {
            "base": self.base_config,
            "schema": self.config_schema,
            "update_hook": ("config.update", "") in routes or None,
            "notify": ("config.changed", "") in routes or None,
        }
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
        return await Registration(gateway_url(self._env), token, self.manifest(url), self._secret()).apply_manifest()

    def run(self) -> None:
        """Listens until it is told to stop.

        With the admin token it also applies the manifest, and with only a bot token its commands.
        """
        try:
            with contextlib.suppress(KeyboardInterrupt):
                asyncio.run(self._serve())
        except GatewayError as error:
            raise SystemExit(describe_failure(error, self._env)) from None

    async def __call__(self, scope: asgi.Message, receive: asgi.Receive, send: asgi.Send) -> None:
        await asgi.serve(self._receive, scope, receive, send)

    async def _serve(self) -> None:
        def on_live() -> None:
            self._surroundings.background(self.on_start)

        try:
            manifest = self.manifest()
        except TypeError as error:
            raise GatewayError(str(error)) from error
        await serve(self, self._env, manifest, self.base, self.apply, on_live)

    async def _receive(self, headers: Mapping[str, str], body: bytes) -> Answer:
        error = signature_fault(self._secret(), headers, body)
        if error:
            return Answer(401, {"error": error})
        return await dispatch(self.declarations.routes, json.loads(body), self._surroundings)

    async def _update(self, evt: MessageEvent) -> Json:
        helper = ConfigUpdateHelper(Config(evt.data["base"]), Config(evt.data["source"]))
        self.do_update(helper)
        return {"config": helper.base.values}

    async def _config_changed(self, evt: MessageEvent) -> None:
        await self.on_config_change(evt)

    async def _post(self, room: str, actions: list[Json]) -> None:
        gateway = self._gateway(self._env.get("BOTGATE_BOT_TOKEN") or self._env.get("BOTGATE_ADMIN_TOKEN"))
        path, headers = bot_path(self.id, "/actions"), {"idempotency-key": uuid.uuid4().hex}
        await gateway(GatewayRequest("POST", path, {"room_id": room, "actions": actions}, headers, SEND_PATIENCE_S))

    def _gateway(self, token: str | None) -> Gateway:
        if in_test := gateway_in_test.get(None):
            return in_test
        if not token:
            raise GatewayError("Set BOTGATE_BOT_TOKEN to a token of this bot, to act outside a handler.")
        return gateway_at(gateway_url(self._env), token)

    def _secret(self) -> str:
        return webhook_secret(self._env, self.id)
