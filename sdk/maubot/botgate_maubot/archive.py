"""Looks at a plugin's file without running any of it."""

import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from .documents import read_map
from .problems import Problem

MOST_MEGABYTES = 200


@dataclass(frozen=True)
class Archive:
    path: Path
    id: str
    version: str
    dependencies: tuple[str, ...]
    soft_dependencies: tuple[str, ...]
    database_type: str | None


def _leaves_folder(name: str) -> bool:
    return bool(re.match(r"[/\\]|[A-Za-z]:", name)) or ".." in re.split(r"[/\\]", name)


def _texts(value: object) -> tuple[str, ...]:
    return tuple(map(str, value)) if isinstance(value, list) else ()


def read_archive(path: Path) -> Archive:
    if path.is_dir():
        raise Problem(f"{path} is a folder. Pack it as an .mbp file with `mbc build`.")
    try:
        with zipfile.ZipFile(path) as file:
            names = file.namelist()
            if sum(entry.file_size for entry in file.infolist()) > MOST_MEGABYTES * 2**20:
                raise Problem(f"{path} unpacks to more than the limit of {MOST_MEGABYTES} MB.")
            source = file.read("maubot.yaml") if "maubot.yaml" in names else None
    except OSError as error:
        raise Problem(f"{path} cannot be read: {error.strerror}.") from None
    except (zipfile.BadZipFile, RuntimeError, zlib.error):
        raise Problem(f"{path} is no maubot plugin: it is not a readable zip file.") from None
    if source is None:
        raise Problem(f"{path} is no maubot plugin: it has no maubot.yaml at its top.")
    meta = read_map(source, f"The maubot.yaml in {path}")
    for key in ("id", "version", "modules", "main_class"):
        if not meta.get(key):
            raise Problem(f"{path} is no maubot plugin: its maubot.yaml has no {key}.")
    for name in [*names, *_texts(meta["modules"]), *_texts(meta.get("extra_files"))]:
        if _leaves_folder(name):
            raise Problem(f"{path} is refused: the path {name!r} in it leaves its folder.")
    return Archive(
        path,
        str(meta["id"]),
        str(meta["version"]),
        _texts(meta.get("dependencies")),
        _texts(meta.get("soft_dependencies")),
        str(meta.get("database_type", "sqlalchemy")) if meta.get("database") else None,
    )
