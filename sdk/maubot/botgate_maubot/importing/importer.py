"""`import`. It says what it does as it goes, and leaves alone what an earlier run has moved."""

import re
from pathlib import Path

from .. import dependencies
from ..adding import lacking, load_staged, staging
from ..archive import Archive
from ..documents import read_map, to_json
from ..gateway import Gateway
from ..host.web_routes import PREFIX
from ..instances import DATABASE, PACKAGES, DataFolder, Instance
from ..manifests import DEFAULT_PORT, save_manifest
from ..problems import Json, Problem
from .clients import BotPlanner, fetch_json
from .source import Maubot, copy_sqlite, read_maubot


def _say_notes(notes: list[str]) -> None:
    for note in notes:
        print(f"    {note}")


class Importer:
    def __init__(
        self, data: DataFolder, gateway: Gateway, is_dry_run: bool, installs: bool, new_users: list[str]
    ) -> None:
        self._data, self._gateway = data, gateway
        self._is_dry_run, self._installs, self._new_users = is_dry_run, installs, new_users
        self._unregistered: list[str] = []
        self._left = 0

    async def run(self, path: Path) -> None:
        maubot = read_maubot(path)
        clients, rows = await maubot.read_tables()
        if strangers := set(self._new_users) - {client["id"] for client in clients}:
            raise Problem(f"--new-user: maubot has no client {min(strangers)}.")
        await self._check_stopped(maubot)
        plugins, faults = maubot.plugins()
        planner = BotPlanner(self._gateway, await self._all_bots(), await self._server_name(), self._new_users)
        for client in clients:
            own = [row for row in rows if row["primary_user"] == client["id"]]
            try:
                await self._import_client(maubot, planner, client, own, plugins)
            except Problem as error:
                self._left += len(own)
                print(f"{client['id']}: not moved. {error}")
        unused = sorted(plugins.keys() - {row["type"] for row in rows})
        for line in [*faults, *(f"{plugin}: not moved, as it has no instance." for plugin in unused)]:
            print(line)
        self._conclude(maubot, len(rows))

    async def _check_stopped(self, maubot: Maubot) -> None:
        host = str(maubot.setting("server", "hostname", "127.0.0.1"))
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        url = f"http://{f'[{host}]' if ':' in host else host}:{maubot.setting('server', 'port', DEFAULT_PORT)}"
        if await fetch_json(self._gateway.session, f"{url}/_matrix/maubot/v1/features") is None:
            return
        complaint = f"maubot is still running at {url}. Stop it before the import, or both would answer."
        if not self._is_dry_run:
            raise Problem(complaint)
        print(complaint)

    async def _all_bots(self) -> list[Json]:
        bots: list[Json] = []
        cursor = ""
        while cursor is not None:
            page = await self._gateway.call("GET", "bots", query=f"?limit=500&cursor={cursor}")
            bots += page["items"]
            cursor = page["next_cursor"]
        return bots

    async def _server_name(self) -> str:
        return (await save_manifest(self._gateway, {"id": "maubot-import"}, is_dry_run=True)).partition(":")[2]

    async def _import_client(
        self, maubot: Maubot, planner: BotPlanner, client: Json, rows: list[Json], plugins: dict[str, Archive]
    ) -> None:
        if not rows:
            print(f"{client['id']}: not moved, as it has no instance.")
            return
        moved = (self._data.find(row["id"]) for row in rows)
        plan = await planner.plan(
            client, next((one.bot for one in moved if one and one.came_from == client["id"]), None)
        )
        bot = plan.manifest["id"]
        if plan.user_id is None:
            self._unregistered.append(client["id"])
            if not self._is_dry_run:
                raise Problem("The registration does not cover it yet: see below.")
        elif plan.is_changed and not self._is_dry_run:
            await save_manifest(self._gateway, plan.manifest)
        print(f"{client['id']}: the bot {bot}, as {plan.user_id or client['id']}")
        _say_notes(plan.notes)
        for row in rows:
            try:
                outcome, *notes = await self._import_instance(maubot, bot, row, plugins.get(row["type"]))
            except Problem as error:
                self._left += 1
                outcome, notes = f"not moved. {error}", []
            print(f"  {row['id']}: {outcome}")
            _say_notes(notes)

    async def _import_instance(self, maubot: Maubot, bot: str, row: Json, archive: Archive | None) -> list[str]:
        """Returns what came of it, and then any notes."""
        name = row["id"]
        if old := self._data.find(name):
            if (old.bot, old.plugin) != (bot, row["type"]):
                raise Problem("The host has another instance of that name.")
            return ["is here already, and was left as it is"]
        if not archive:
            raise Problem(f"No .mbp file in maubot's plugin folders has the ID {row['type']}.")
        if "/" in name or name in ("", ".", "..") or len(name) > 200:
            raise Problem("Its name cannot be part of a URL. Rename it in maubot.")
        config = to_json(read_map(row["config"], "Its config")) or None
        is_on_postgres = archive.database_type == "asyncpg" and row.get("database_engine") == "postgres"
        if is_on_postgres and not maubot.plugin_postgres:
            raise Problem("Its data is on Postgres, but maubot's config has no plugin_databases.postgres.")
        instance = Instance(
            name,
            bot,
            archive.id,
            archive.version,
            enabled=bool(row["enabled"]),
            postgres=maubot.plugin_postgres if is_on_postgres else None,
            public_url=str(maubot.setting("server", "public_url", "")).rstrip("/") or None,
            came_from=row["primary_user"],
        )
        with staging(archive) as folder:
            notes = [*self._copy_data(maubot, instance, archive, folder), *await self._try(archive, folder, config)]
            if not instance.enabled:
                notes.append(f"It stays disabled until `botgate-maubot enable {name}`.")
            if not self._is_dry_run:
                await self._gateway.store_config(bot, name, config)
                self._data.install(instance, folder)
        return [f"{'would be moved' if self._is_dry_run else 'moved'}, {archive.id} {archive.version}", *notes]

    @staticmethod
    def _copy_data(maubot: Maubot, instance: Instance, archive: Archive, folder: Path) -> list[str]:
        if instance.postgres:
            return [f"Its data stays on Postgres, in the schema mbp_{instance.name}, and is used there."]
        source = maubot.sqlite_file(instance.name)
        if archive.database_type and not source.exists():
            return [f"It starts with no data, as there is no {source}."]
        if archive.database_type:
            copy_sqlite(source, folder / DATABASE)
        return []

    async def _try(self, archive: Archive, folder: Path, config: Json | None) -> list[str]:
        """One that does not load is moved all the same, since `add` can mend it with its config and data in place."""
        try:
            missing = dependencies.find_missing(archive.dependencies, folder / PACKAGES)
            if missing and self._installs:
                await dependencies.install(missing, folder / PACKAGES)
            await load_staged(archive, folder, config)
        except Problem as error:
            return [str(error), "It will not run until `add` has mended that, with this file, bot and instance."]
        return lacking(archive, folder)

    def _conclude(self, maubot: Maubot, count: int) -> None:
        base_path = maubot.setting("server", "plugin_base_path", f"{PREFIX}/")
        if base_path.rstrip("/") != PREFIX:
            print(f"Web routes move from {base_path} to {PREFIX}/. Have your proxy map the old paths to the new.")
        if self._unregistered:
            print("\nTo keep these users and their rooms, add the lines below under `namespaces.users` in the")
            print("registration. Restart the homeserver and the gateway, and import again.\n")
            for user_id in self._unregistered:
                print(f"    - regex: '{re.escape(user_id)}$'\n      exclusive: true")
            print()
        if self._is_dry_run:
            print("This was a dry run, and nothing was changed.")
        elif self._left:
            raise Problem(f"{self._left} of {count} instances were not moved.")
