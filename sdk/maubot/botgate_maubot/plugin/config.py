"""A plugin's config object, and its place in the gateway."""

import asyncio
import copy
from collections.abc import Callable
from typing import Any

from mautrix.util.config import BaseProxyConfig, RecursiveDict
from ruamel.yaml.comments import CommentedMap

from ..documents import from_json, to_json
from ..gateway import Gateway, GatewayError
from ..problems import Json
from .loading import Loaded

RETRY_S = 2


def config_object(
    loaded: Loaded, read: Callable[[], Json | None], save: Callable[[Json], None]
) -> BaseProxyConfig | None:
    config_class = loaded.plugin_class.get_config_class()
    if not config_class:
        return None

    def load_base() -> Any:
        return None if loaded.base is None else RecursiveDict(copy.deepcopy(loaded.base), CommentedMap)

    return config_class(lambda: from_json(read() or {}, loaded.base), load_base, lambda data: save(to_json(data)))


class StoredConfig:
    """`save()` cannot wait, so the value is written in the background."""

    def __init__(self, gateway: Gateway, bot: str, name: str, on_saved: Callable[[str | None], None]) -> None:
        """`on_saved` gets the gateway's refusal, if there was one."""
        self.value: Json | None = None
        self._gateway, self._bot, self._name, self._on_saved = gateway, bot, name, on_saved
        self._in_gateway: Json | None = None
        self._saves = 0
        self._writing: asyncio.Task[None] | None = None
        self._loop = asyncio.get_running_loop()

    def save(self, value: Json) -> None:
        if value != self.value:
            self.value = value
            self._saves += 1
            # A plugin may save from a thread.
            self._loop.call_soon_threadsafe(self._start_writing)

    def is_news(self, value: object) -> bool:
        return (value if isinstance(value, dict) else None) != self._in_gateway

    async def flush(self) -> None:
        await asyncio.sleep(0)
        if self._writing:
            await asyncio.shield(self._writing)

    async def refresh(self) -> bool:
        """Returns whether somebody else has changed it."""
        await self.flush()
        saves = self._saves
        value = await self._gateway.read_config(self._bot, self._name)
        if saves != self._saves or not self.is_news(value):
            return False
        self.value = self._in_gateway = value
        return True

    def _start_writing(self) -> None:
        self._writing = self._writing or asyncio.create_task(self._write())

    async def _write(self) -> None:
        refusal = None
        while refusal is None and (value := self.value) != self._in_gateway:
            try:
                await self._gateway.store_config(self._bot, self._name, value)
                self._in_gateway = value
            except GatewayError as error:
                if error.is_outage:
                    await asyncio.sleep(RETRY_S)
                else:
                    refusal = f"Its config could not be saved: {error}"
        self._writing = None
        self._on_saved(refusal)
