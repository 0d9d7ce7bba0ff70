"""Reads a maubot's files and database, and writes to neither."""

import asyncio
import contextlib
import shutil
import sqlite3
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import asyncpg

from ..archive import Archive, read_archive
from ..documents import read_map, to_json
from ..problems import Json, Problem, describe

TABLES = ("client", "instance")


def copy_sqlite(source: Path, target: Path) -> None:
    """Opening the file itself could fold its log into it, or leave files beside it."""
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("", "-wal", "-journal"):
            if Path(f"{source}{suffix}").exists():
                shutil.copyfile(f"{source}{suffix}", f"{folder}/copy{suffix}")
        try:
            with (
                contextlib.closing(sqlite3.connect(f"{folder}/copy")) as copy,
                contextlib.closing(sqlite3.connect(target)) as whole,
            ):
                copy.backup(whole)
        except sqlite3.Error as error:
            raise Problem(f"{source} cannot be read as a SQLite database: {error}.") from None


@dataclass(frozen=True)
class Maubot:
    path: Path
    config: Json

    def setting(self, section: str, key: str, default: Any = None) -> Any:
        values = self.config.get(section)
        value = values.get(key) if isinstance(values, dict) else None
        return default if value is None else value

    def place(self, text: str) -> Path:
        """maubot runs in its config's folder. In its image that is /data, wherever the volume is now."""
        path = self.path.parent / text
        return (
            self.path.parent / path.relative_to("/data") if path.is_relative_to("/data") and not path.exists() else path
        )

    def sqlite_file(self, instance: str) -> Path:
        folder = self.setting("plugin_directories", "db") or self.setting("plugin_databases", "sqlite", "./plugins")
        return self.place(folder) / f"{instance}.db"

    @property
    def plugin_postgres(self) -> str | None:
        url: str | None = self.setting("plugin_databases", "postgres")
        return self.config["database"] if url == "default" else url

    def plugins(self) -> tuple[dict[str, Archive], list[str]]:
        """By their IDs, and why other files are none."""
        found, faults = {}, []
        for folder in self.setting("plugin_directories", "load", ["./plugins"]):
            for path in sorted(self.place(folder).glob("*.mbp")):
                try:
                    archive = read_archive(path)
                    found[archive.id] = archive
                except Problem as error:
                    faults.append(str(error))
        return found, faults

    async def read_tables(self) -> list[list[Json]]:
        """The rows of its clients, and of its instances."""
        url = str(self.config["database"])
        try:
            if url.startswith("sqlite:"):
                return self._read_sqlite(self.place(url.removeprefix("sqlite:").removeprefix("///")))
            connection = await asyncpg.connect(url, timeout=10)
            try:
                return [[dict(row) for row in await connection.fetch(_select(table))] for table in TABLES]
            finally:
                await connection.close()
        except (OSError, ValueError, sqlite3.Error, asyncpg.PostgresError, asyncio.TimeoutError) as error:
            raise Problem(f"The database that {self.path} names cannot be read: {describe(error)}") from None

    @staticmethod
    def _read_sqlite(path: Path) -> list[list[Json]]:
        if not path.is_file():
            raise Problem(f"maubot's database is not at {path}.")
        with tempfile.TemporaryDirectory() as folder:
            copy_sqlite(path, Path(folder) / "maubot.db")
            with contextlib.closing(sqlite3.connect(Path(folder) / "maubot.db")) as db:
                db.row_factory = sqlite3.Row
                return [[dict(row) for row in db.execute(_select(table))] for table in TABLES]


def _select(table: str) -> str:
    return f"select * from {table} order by id"


def read_maubot(path: Path) -> Maubot:
    try:
        config = to_json(read_map(path.read_bytes(), str(path)))
    except OSError as error:
        raise Problem(f"{path} cannot be read: {error.strerror}. Give maubot's config.yaml.") from None
    if "user" in config and "plugin_directories" not in config:
        raise Problem(f"{path} is the config of a standalone maubot. Use `add` for its one plugin.")
    if not isinstance(config.get("database"), str):
        raise Problem(f"{path} is not maubot's config.yaml: it names no database.")
    return Maubot(path.absolute(), config)
