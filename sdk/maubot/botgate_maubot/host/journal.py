"""Remembers which webhooks have been run, and keeps those that have not ended, across a kill of the host."""

import json
import sqlite3
import time
from pathlib import Path

from ..problems import Json

# The gateway repeats a webhook for minutes, and its operator can replay one for as long as it is retained.
KEEP_S = 7 * 86_400

SCHEMA = """
    pragma journal_mode = wal;
    pragma synchronous = normal;
    pragma secure_delete = on;
    create table if not exists open_work (id text primary key, work text not null, starts integer not null);
    create table if not exists handled (id text, instance text, at real not null, primary key (id, instance));
    create index if not exists handled_at on handled (at);
"""


class Journal:
    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, isolation_level=None)
        self._db.executescript(SCHEMA)

    def open(self, work: Json) -> int:
        """Returns how often it has been started without an end, this time included."""
        self._db.execute(
            "insert into open_work values (?, ?, 1) on conflict (id) do update set starts = starts + 1",
            (work["id"], json.dumps(work)),
        )
        return int(self._db.execute("select starts from open_work where id = ?", (work["id"],)).fetchone()[0])

    def close(self, work_id: str) -> None:
        self._db.execute("delete from open_work where id = ?", (work_id,))

    def unfinished(self) -> list[Json]:
        return [json.loads(work) for (work,) in self._db.execute("select work from open_work order by id").fetchall()]

    def handled_by(self, work_id: str) -> set[str]:
        return {name for (name,) in self._db.execute("select instance from handled where id = ?", (work_id,))}

    def note_handled(self, work_id: str, instance: str) -> None:
        self._db.execute("insert or ignore into handled values (?, ?, ?)", (work_id, instance, time.time()))

    def prune(self) -> None:
        self._db.execute("delete from handled where at < ?", (time.time() - KEEP_S,))
