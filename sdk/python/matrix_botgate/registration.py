"""Tells the gateway what a backend declares: all of it with the admin token, or what a bot token may."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

from .config import Json
from .gateway import GatewayRequest, MatrixError, NoGatewayError, gateway_at, origin_of, read_object
from .urls import bot_path

log = logging.getLogger("matrix_botgate")

# Copies that still run on an earlier token go on getting webhooks that they can check for this long.
SECRET_OVERLAP_S = 86_400


class Registered(NamedTuple):
    user_id: str
    webhook_url: str | None


class Registration:
    def __init__(self, url: str, token: str, manifest: Json, secret: str) -> None:
        self._gateway, self._origin = gateway_at(url, token), origin_of(url)
        self._manifest, self._secret = manifest, secret

    async def apply_manifest(self) -> str:
        """Returns the bot's user ID."""
        webhook = {**self._manifest["webhook"], "secret": self._secret}
        return str((await self._save("", {**self._manifest, "webhook": webhook}))["user_id"])

    async def apply_commands(self, config_keys: Iterable[str]) -> Registered:
        """Saves the commands, listeners and secret of a bot whose manifest an operator has applied."""
        saved = await self._save("/commands", {key: self._manifest[key] for key in ("commands", "listeners")})
        if saved.get("webhook_url"):
            await self._call("POST", "/secret", {"secret": self._secret, "overlap_s": SECRET_OVERLAP_S})
            await self._warn_of_lacking(saved, list(config_keys))
        return Registered(saved["user_id"], saved.get("webhook_url"))

    async def _warn_of_lacking(self, saved: Json, config_keys: list[str]) -> None:
        config = await self._call("GET", "/config") if config_keys else {}
        granted, stored = saved["permissions"], saved.get("config", {})
        settings = [name for name in ("notify", "update_hook") if self._manifest.get("config", {}).get(name)]
        schedules = [schedule["name"] for schedule in self._manifest.get("schedules", [])]
        lacking = [f"the permission {name}" for name in self._manifest.get("permissions", []) if name not in granted]
        lacking += [f"the config key {key}" for key in config_keys if key not in config]
        lacking += [f"config.{name}" for name in settings if not stored.get(name)]
        lacking += [f"the schedule {name}" for name in schedules if name not in saved.get("schedules", [])]
        if lacking:
            log.warning(
                "The stored manifest lacks what a bot token cannot add: %s. Apply the manifest.", ", ".join(lacking)
            )

    async def _save(self, below: str, body: Json) -> Json:
        saved = await self._call("PUT", below, body)
        if "user_id" not in saved:
            raise NoGatewayError("What answers at the gateway's address is no gateway.")
        for warning in saved["warnings"]:
            log.warning("%s", ": ".join(filter(None, [warning["path"], warning["message"]])))
        return saved

    async def _call(self, method: str, below: str, body: Json | None = None) -> Json:
        path = bot_path(self._manifest["id"], below)
        try:
            return read_object(await self._gateway(GatewayRequest(method, path, body)))
        except MatrixError as error:
            raise MatrixError(error.status, error.errcode, f"The gateway at {self._origin} refused: {error}") from None
