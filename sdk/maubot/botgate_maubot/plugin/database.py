"""An instance's own database, of the kind that its plugin asks for."""

import logging
from pathlib import Path
from typing import Any, cast

import sqlalchemy
from maubot.lib.plugin_db import ProxyPostgresDatabase
from mautrix.util.async_db import Database, PostgresDatabase
from mautrix.util.logging import TraceLogger

from ..instances import DATABASE
from .loading import Loaded

CONNECTIONS = 3


async def open_database(loaded: Loaded, folder: Path, name: str, postgres: str | None) -> Any:
    meta = loaded.loader.meta
    if not meta or not meta.database:
        return None
    if meta.database_type_str != "asyncpg":
        return sqlalchemy.create_engine(f"sqlite:///{folder / DATABASE}")
    upgrades, log = loaded.plugin_class.get_db_upgrade_table(), cast(TraceLogger, logging.getLogger("database"))
    database: Database
    if postgres:
        # mautrix's own line on connecting has the URL's query, where a password can be.
        quiet = cast(TraceLogger, logging.getLogger("database.pool"))
        quiet.setLevel(logging.INFO)
        pool = Database.create(postgres, db_args={"min_size": 0, "max_size": CONNECTIONS}, log=quiet)
        await pool.start()
        database = ProxyPostgresDatabase(cast(PostgresDatabase, pool), name, CONNECTIONS, upgrades, log)
    else:
        database = Database.create(f"sqlite:{DATABASE}", upgrade_table=upgrades, log=log)
    await database.start()
    return database


async def close_database(database: Any) -> None:
    if isinstance(database, Database):
        await database.stop()
    elif database is not None:
        database.dispose()
