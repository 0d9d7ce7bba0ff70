"""A process that loads a plugin without starting it, and lets its `do_update` have a config."""

import asyncio
from pathlib import Path

from ..children import LoadFailed
from ..problems import Json, describe
from .channel import Channel
from .config import config_object
from .loading import load


async def check(given: Json | None) -> Json:
    try:
        loaded = await load(Path.cwd())
    except Exception as error:
        return {"error": describe(error), "module": error.module if isinstance(error, LoadFailed) else None}
    results = [given or {}]
    try:
        config = config_object(loaded, lambda: given, results.append)
        if config is not None and loaded.base is not None:
            config.load_and_update()
    except Exception as error:
        return {"rejected": f"The plugin rejects the config: {describe(error)}"}
    return {"config": None if config is None else results[-1]}


if __name__ == "__main__":
    channel = Channel()
    channel.report(**asyncio.new_event_loop().run_until_complete(check(channel.orders["config"])))
