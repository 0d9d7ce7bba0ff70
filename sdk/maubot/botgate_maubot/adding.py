"""`add` and `remove`."""

import asyncio
import dataclasses
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import asyncpg

from . import dependencies
from .archive import Archive, read_archive
from .children import LoadFailed, check_plugin
from .documents import read_map, to_json
from .gateway import Gateway
from .instances import PACKAGES, PLUGIN, DataFolder, Instance
from .manifests import hosted_manifest, is_hosted, save_manifest
from .problems import Json, Problem, describe


@dataclass(frozen=True)
class Addition:
    file: Path
    bot: str
    name: str | None
    config: Path | None
    postgres: str | None
    installs: bool
    extra_packages: Sequence[str]


@contextmanager
def staging(archive: Archive) -> Iterator[Path]:
    """A folder like an instance's, in which a plugin can be tried with nothing changed."""
    with tempfile.TemporaryDirectory(prefix="botgate-maubot-") as name:
        shutil.copyfile(archive.path, Path(name) / PLUGIN)
        yield Path(name)


async def load_staged(archive: Archive, folder: Path, config: Json | None) -> Json | None:
    """As `check_plugin`, with the cure for what is missing."""
    try:
        return await check_plugin(folder, config)
    except LoadFailed as error:
        missing = dependencies.find_missing(archive.dependencies, folder / PACKAGES)
        if missing:
            needs = f"It needs {', '.join(missing)}. --install installs that."
            raise Problem(f"{error} {needs}") from None
        cure = " ".join(lacking(archive, folder)) or "The plugin does not declare it: name its package with --with."
        raise Problem(f"{error} {cure}" if error.module else str(error)) from None


def lacking(archive: Archive, folder: Path) -> list[str]:
    """Notes on the packages that a plugin has loaded without."""
    needed = dependencies.find_missing(archive.dependencies, folder / PACKAGES)
    optional = dependencies.find_missing(archive.soft_dependencies, folder / PACKAGES)
    options = " ".join(f"--with {shlex.quote(one)}" for one in optional)
    return [
        *([f"It declares {', '.join(needed)}, which is missing. --install installs that."] if needed else []),
        *([f"It names further packages, which {options} would install."] if optional else []),
    ]


def _choose_name(data: DataFolder, archive: Archive, addition: Addition) -> str:
    if addition.name is not None and not re.fullmatch(r"\w[\w.-]{0,99}", addition.name, re.ASCII):
        raise Problem(
            "--instance must be up to 100 letters, digits, dots, dashes or underscores, "
            "and not start with a dot or dash."
        )
    short = re.sub(r"[^\w-]", "-", archive.id.rpartition(".")[2].lower(), flags=re.ASCII)[:30] or "plugin"
    for name in [addition.name] if addition.name else [short, f"{addition.bot}-{short}"]:
        taken = data.find(name)
        if not taken or (taken.bot, taken.plugin) == (addition.bot, archive.id):
            return name
    raise Problem(f'The instance "{name}" exists, with another bot or plugin. Choose a name with --instance.')


def _read_config(path: Path) -> Json:
    try:
        config: Json = to_json(read_map(path.read_bytes(), str(path)))
    except OSError as error:
        raise Problem(f"{path} cannot be read: {error.strerror}.") from None
    return config


def _record(archive: Archive, addition: Addition, name: str, old: Instance | None) -> Instance:
    postgres = addition.postgres
    if postgres and not re.match(r"postgres(ql)?://", postgres):
        raise Problem("--postgres must be a URL that starts with postgres://.")
    if postgres and archive.database_type != "asyncpg":
        raise Problem("--postgres is only for a plugin with `database_type: asyncpg`. Others use SQLite.")
    if postgres and old and not old.postgres:
        raise Problem(f'"{name}" keeps its data in SQLite, and would start empty on Postgres. Remove it first.')
    instance = old or Instance(name, addition.bot, archive.id, archive.version)
    return dataclasses.replace(instance, version=archive.version, postgres=postgres or instance.postgres)


async def _try_postgres(url: str) -> None:
    try:
        await (await asyncpg.connect(url, timeout=10)).close()
    except (OSError, ValueError, asyncpg.PostgresError, asyncio.TimeoutError) as error:
        raise Problem(f"--postgres cannot be reached: {describe(error)}") from None


async def add(data: DataFolder, gateway: Gateway, addition: Addition) -> list[str]:
    """Adds an instance, or gives it a new file. Nothing changes until all has been checked. Returns what to say."""
    archive = read_archive(addition.file)
    name = _choose_name(data, archive, addition)
    old = data.find(name)
    instance = _record(archive, addition, name, old)
    given = _read_config(addition.config) if addition.config else None
    found = await gateway.find_bot(addition.bot)
    manifest = hosted_manifest(found["manifest"] if found else {"id": addition.bot})
    user_id = await save_manifest(gateway, manifest, is_dry_run=True)
    if addition.postgres:
        await _try_postgres(addition.postgres)
    stored = await gateway.read_config(addition.bot, name) if found else None

    with staging(archive) as folder:
        if old and (data.folder(name) / PACKAGES).exists():
            shutil.copytree(data.folder(name) / PACKAGES, folder / PACKAGES, symlinks=True)
        declared = dependencies.find_missing(archive.dependencies, folder / PACKAGES) if addition.installs else []
        if wanted := [*declared, *addition.extra_packages]:
            await dependencies.install(wanted, folder / PACKAGES)
        try:
            config = await load_staged(archive, folder, stored if given is None else given)
        except Problem as error:
            raise Problem(f"{addition.file}: {error}") from None
        if config is None and given:
            raise Problem(f"{addition.file} takes no config, so leave out --config.")
        notes = lacking(archive, folder)
        # A running host may have published commands since the manifest was read.
        if not (found and is_hosted(found["manifest"])):
            await save_manifest(gateway, manifest)
        try:
            await gateway.store_config(addition.bot, name, config)
            data.install(instance, folder)
        except (Problem, OSError):
            if not found:
                await gateway.call("DELETE", "bots", addition.bot)
            raise
    return [f"{name}: {'updated' if old else 'added'} {archive.id} {archive.version} as {user_id}", *notes]


async def remove(data: DataFolder, gateway: Gateway, name: str) -> list[str]:
    instance = data.get(name)
    found = await gateway.find_bot(instance.bot)
    lines = [f"{name}: removed. Its files are in {data.retire(instance)}."]
    if found:
        await gateway.store_config(instance.bot, name, None)
        await gateway.call("DELETE", "bots", instance.bot, "problems", name)
    if found and not any(other.bot == instance.bot for other in data.all()):
        await gateway.call("PUT", "bots", instance.bot, "commands", body={"commands": [], "listeners": []})
        lines.append(f"The bot {instance.bot} has no plugin left. `botgate bots delete {instance.bot}` deletes it.")
    return lines
