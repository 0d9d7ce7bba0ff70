"""The data folder. Each instance has a folder of its own below `instances`."""

import dataclasses
import fcntl
import json
import os
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from .problems import Problem

RECORD = "instance.json"
PLUGIN = "plugin.mbp"
PACKAGES = "packages"
DATABASE = "data.db"


@dataclass(frozen=True)
class Instance:
    """It is stored as JSON and outlives an upgrade: give a new field a default."""

    name: str
    bot: str
    plugin: str
    version: str
    enabled: bool = True
    postgres: str | None = dataclasses.field(default=None, repr=False)
    # These two are what it had under maubot, if it was imported.
    public_url: str | None = None
    came_from: str | None = None
    # A running host starts the instance again when its record changes, and so also for a new file of one version.
    added_at: float = 0


def write_whole(path: Path, text: str) -> None:
    """A reader sees the old text or the new. Only the owner may read it, as it can hold a database's password."""
    draft = path.with_suffix(".new")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def hold_lock(folder: Path, refusal: str) -> None:
    """Holds the folder until this process ends."""
    try:
        fcntl.flock(os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o600), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise Problem(refusal) from None


class DataFolder:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()

    def folder(self, name: str) -> Path:
        return self.root / "instances" / quote(name, safe="").replace(".", "%2E", name.startswith("."))

    def records(self) -> Iterator[Instance | Problem]:
        for path in sorted(self.root.glob(f"instances/*/{RECORD}")):
            try:
                yield Instance(**json.loads(path.read_text()))
            except FileNotFoundError:
                continue
            except (ValueError, TypeError) as error:
                yield Problem(f"{path} is damaged: {error}.")

    def all(self) -> list[Instance]:
        return [record for record in self.records() if isinstance(record, Instance)]

    def find(self, name: str) -> Instance | None:
        return next((instance for instance in self.all() if instance.name == name), None)

    def get(self, name: str) -> Instance:
        instance = self.find(name)
        if not instance:
            raise Problem(f'There is no instance "{name}" in {self.root}. `botgate-maubot list` shows them.')
        return instance

    def save(self, instance: Instance) -> None:
        write_whole(self.folder(instance.name) / RECORD, json.dumps(dataclasses.asdict(instance), indent=2))

    def install(self, instance: Instance, staged: Path) -> None:
        """Moves in what was prepared in `staged`. The record comes last, as only that makes it an instance."""
        self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = self.folder(instance.name)
        folder.mkdir(parents=True, exist_ok=True)
        for name in (PACKAGES, DATABASE, PLUGIN):
            if (staged / name).exists():
                moved = Path(shutil.move(staged / name, folder / f"{name}.new"))
                if moved.is_dir():
                    shutil.rmtree(folder / name, ignore_errors=True)
                moved.replace(folder / name)
        self.save(dataclasses.replace(instance, added_at=time.time()))

    def retire(self, instance: Instance) -> Path:
        """Returns where its files now are."""
        folder = self.folder(instance.name)
        target = self.root / "removed" / f"{folder.name}-{time.strftime('%Y%m%d-%H%M%S')}"
        target.parent.mkdir(exist_ok=True)
        return folder.rename(target)
