"""Starts the processes that run a plugin's code. Each gets one line of JSON, and answers in such lines."""

import asyncio
import contextlib
import json
import os
import signal
import sys
from pathlib import Path

from .problems import Json, Problem

CHECK_S = 25
LINE_BYTES = 8 * 2**20


def child_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith(("BOTGATE_", "WEBHOOK_"))}


async def start_child(module: str, folder: Path, orders: Json, is_quiet: bool = False) -> asyncio.subprocess.Process:
    """It ends when its input is closed, and so with this process, however that ends."""
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", f"botgate_maubot.plugin.{module}"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL if is_quiet else None,
        cwd=folder,
        env=child_environment(),
        limit=LINE_BYTES,
        # Ctrl-C must reach only the host, which stops its children in order.
        start_new_session=True,
    )
    if child.stdin:
        child.stdin.write(json.dumps(orders).encode() + b"\n")
    return child


async def read_report(child: asyncio.subprocess.Process) -> Json | None:
    """None once it has ended."""
    line = await child.stdout.readline() if child.stdout else b""
    return json.loads(line) if line.endswith(b"\n") else None


async def kill(child: asyncio.subprocess.Process) -> int:
    """Ends it, with whatever it has started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, signal.SIGKILL)
    return await child.wait()


class LoadFailed(Problem):
    def __init__(self, message: str, module: str | None) -> None:
        super().__init__(message)
        self.module = module


async def check_plugin(folder: Path, config: Json | None) -> Json | None:
    """Loads the plugin in a folder, and returns the config as its `do_update` leaves it, if it takes one."""
    child = await start_child("check", folder, {"config": config}, is_quiet=True)
    try:
        report = await asyncio.wait_for(read_report(child), CHECK_S)
    except asyncio.TimeoutError:
        raise LoadFailed(f"The plugin did not load within {CHECK_S} seconds.", None) from None
    finally:
        await kill(child)
    if report is None:
        raise LoadFailed("The plugin ended its process while it was loaded.", None)
    if "rejected" in report:
        raise Problem(report["rejected"])
    if "error" in report:
        raise LoadFailed(report["error"], report.get("module"))
    updated: Json | None = report["config"]
    return updated
