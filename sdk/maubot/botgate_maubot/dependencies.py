"""The Python packages that a plugin needs beyond the host's own. Each instance has a folder for them."""

import asyncio
import sys
from collections.abc import Iterable, Sequence
from importlib.metadata import distributions
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement

from .children import child_environment
from .problems import Problem


def find_missing(requirements: Iterable[str], packages: Path) -> list[str]:
    def is_met(text: str) -> bool:
        try:
            wanted = Requirement(text)
        except InvalidRequirement:
            return False
        found = distributions(name=wanted.name, path=[*sys.path, str(packages)])
        is_needless = wanted.marker is not None and not wanted.marker.evaluate()
        return is_needless or any(wanted.specifier.contains(one.version, prereleases=True) for one in found)

    return [text for text in requirements if not is_met(text)]


async def install(requirements: Sequence[str], packages: Path) -> None:
    pip = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--disable-pip-version-check"),
        *("--target", str(packages), "--", *requirements),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        env=child_environment(),
    )
    lines = (await pip.communicate())[0].decode(errors="replace").strip().splitlines()
    if pip.returncode != 0:
        cause = next((line for line in reversed(lines) if line.lower().startswith("error")), "".join(lines[-1:]))
        raise Problem(f"pip could not install {', '.join(requirements)}: {cause}")
