"""The `botgate-maubot` command."""

import argparse
import asyncio
import dataclasses
import os
import sys
from pathlib import Path

import aiohttp

from .adding import Addition, add, remove
from .gateway import admin_gateway, http_url
from .host.server import Settings, serve
from .importing.importer import Importer
from .instances import DataFolder
from .manifests import DEFAULT_PORT
from .problems import Problem, one_line


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f'must be a number from 0 to 65535, not "{text}"')
    return int(text)


def _parser() -> argparse.ArgumentParser:
    env = os.environ
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument(
        "--data", type=Path, metavar="DIR", default=argparse.SUPPRESS, help="the host's files (default: ./maubot-data)"
    )
    parser = argparse.ArgumentParser(
        prog="botgate-maubot",
        description="Runs unchanged maubot plugins on Botgate. It reads BOTGATE_PUBLIC_URL and BOTGATE_ADMIN_TOKEN.",
        parents=[shared],
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, parents=[shared])

    option = command("add", "add an instance of a plugin to a bot, or give one a new version").add_argument
    option("file", type=Path, metavar="PLUGIN.mbp")
    option("--bot", required=True, metavar="ID", help="it is made if need be")
    option("--instance", metavar="NAME", help="default: the last part of the plugin's ID")
    option("--config", type=Path, metavar="FILE", help="the instance's config, in YAML")
    option("--postgres", metavar="URL", help="keep its data there, and not in SQLite")
    option("--install", action="store_true", help="install the packages that the plugin declares")
    option("--with", dest="extra", action="append", default=[], metavar="PACKAGE", help="install this package too")

    option = command("import", "add every instance of a stopped maubot, with its config and data").add_argument
    option("file", type=Path, metavar="MAUBOT_CONFIG")
    option("--dry-run", action="store_true", help="say what would happen, and change nothing")
    option("--install", action="store_true", help="install the packages that the plugins declare")
    option("--new-user", action="append", default=[], metavar="USER_ID", help="do not take over this account")

    option = command("serve", "run all instances").add_argument
    option("--port", type=_port, default=env.get("WEBHOOK_PORT") or DEFAULT_PORT, help=f"default: {DEFAULT_PORT}")
    option("--host", default=env.get("WEBHOOK_HOST") or "127.0.0.1", help="the address to listen on")
    option("--url", default=env.get("WEBHOOK_URL"), help="where the gateway reaches this host")
    option("--public-url", metavar="URL", help="where others reach the plugins' web routes")
    option("--block-timeout", type=float, default=60, metavar="SECONDS", help="restart what blocks for so long")
    option("--log-level", choices=["debug", "info", "warning", "error"], default="info")

    command("list", "show the instances")
    command("enable", "let an instance run").add_argument("name", metavar="NAME")
    command("disable", "stop an instance, and keep its config and data").add_argument("name", metavar="NAME")
    command("remove", "take an instance off its bot").add_argument("name", metavar="NAME")
    return parser


def _list(data: DataFolder) -> list[str]:
    return [
        str(one)
        if isinstance(one, Problem)
        else f"{one.name}: {one.plugin} {one.version} on the bot {one.bot}{'' if one.enabled else ', disabled'}"
        for one in data.records()
    ] or [f"There is no instance in {data.root}."]


async def _run(args: argparse.Namespace) -> list[str]:
    data = DataFolder(getattr(args, "data", Path(os.environ.get("BOTGATE_MAUBOT_DATA") or "maubot-data")))
    if args.command == "list":
        return _list(data)
    if args.command in ("enable", "disable"):
        data.save(dataclasses.replace(data.get(args.name), enabled=args.command == "enable"))
        return [f"{args.name}: {args.command}d"]
    async with aiohttp.ClientSession() as session:
        gateway = admin_gateway(session, os.environ)
        if args.command == "add":
            addition = Addition(
                args.file, args.bot, args.instance, args.config, args.postgres, args.install, args.extra
            )
            return await add(data, gateway, addition)
        if args.command == "remove":
            return await remove(data, gateway, args.name)
        if args.command == "import":
            await Importer(data, gateway, args.dry_run, args.install, args.new_user).run(args.file)
            return []
        url = args.url and http_url(args.url, "--url")
        public_url = args.public_url and http_url(args.public_url, "--public-url")
        settings = Settings(args.host, args.port, url, public_url, args.block_timeout, args.log_level.upper())
        await serve(data, gateway, settings)
        return []


def main() -> None:
    try:
        for line in asyncio.run(_run(_parser().parse_args())):
            print(line)
    except (Problem, OSError) as error:
        sys.exit(one_line(str(error)))
    except KeyboardInterrupt:
        sys.exit(130)
