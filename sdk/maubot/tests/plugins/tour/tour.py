"""Uses each part of maubot's plugin API once."""

import asyncio

from aiohttp import web as aioweb
from maubot import Plugin
from maubot.handlers import command, event, web
from mautrix.client import InternalEventType, MembershipEventDispatcher
from mautrix.errors import MNotFound
from mautrix.types import EventType
from mautrix.util.async_db import UpgradeTable
from mautrix.util.config import BaseProxyConfig

upgrades = UpgradeTable()


@upgrades.register(description="Notes")
async def first(connection):
    await connection.execute("create table notes (name text primary key, note text)")


class Config(BaseProxyConfig):
    def do_update(self, helper):
        if self["greeting"] == "":
            raise ValueError("greeting must not be empty")
        for key in ("word", "nicknames", "greeting", "visits", "menu", "ranks", "secret_word"):
            helper.copy(key)
        helper.copy("salutation", "greeting")


class Tour(Plugin):
    @classmethod
    def get_config_class(cls):
        return Config

    @classmethod
    def get_db_upgrade_table(cls):
        return upgrades

    async def start(self):
        self.config.load_and_update()
        self.client.add_dispatcher(MembershipEventDispatcher)
        self.later = asyncio.Queue()
        self.sender = asyncio.create_task(self.send_later())

    async def stop(self):
        self.sender.cancel()

    async def send_later(self):
        while True:
            room_id, text = await self.later.get()
            await self.client.send_notice(room_id, text)

    @command.new(help="Repeat a text")
    @command.argument("text", pass_raw=True, required=False)
    async def echo(self, evt, text):
        await evt.respond(f"[{text}]", markdown=False)

    @command.new(
        name=lambda self: self.config["word"],
        aliases=lambda self, word: word in (self.config["word"], *self.config["nicknames"]) or word.startswith("yo"),
    )
    async def greet(self, evt):
        self.config["visits"] += 1
        self.config.save()
        config = self.config
        await evt.reply(f"{config['greeting']} {config['visits']} {list(config['menu'])} {config['ranks'][1]}")

    @command.new(help="Keep notes", aliases=["n"])
    async def note(self, evt):
        pass

    @note.subcommand("set", help="Write one")
    @command.argument("name", matches=r"\w+")
    @command.argument("text", label="what to keep", pass_raw=True)
    async def note_set(self, evt, name, text):
        await self.database.execute("insert into notes values ($1, $2)", name, text)
        await evt.react("✅")

    @note.subcommand("get")
    @command.argument("name")
    async def note_get(self, evt, name):
        note = await self.database.fetchval("select note from notes where name = $1", name)
        await evt.reply(f"**{note}** on {self.database.scheme.name}")

    @command.new()
    @command.argument("number", parser=int)
    async def double(self, evt, number):
        sent = await evt.reply("thinking")
        await evt.respond(str(2 * number), edits=sent)

    @command.new()
    async def quote(self, evt):
        quoted = await self.client.get_event(evt.room_id, evt.content.get_reply_to())
        members = await self.client.get_joined_members(evt.room_id)
        levels = await self.client.get_state_event(evt.room_id, EventType.ROOM_POWER_LEVELS)
        membership = await self.client.state_store.get_membership(evt.room_id, evt.sender)
        try:
            await self.client.get_state_event(evt.room_id, EventType.ROOM_TOPIC)
        except MNotFound:
            await evt.reply(f"{quoted.content.body}, {len(members)} members, ban {levels.ban}, {membership}, no topic")

    @command.new()
    async def upload(self, evt):
        uri = await self.client.upload_media(b"\x00bytes", "application/octet-stream")
        await evt.respond(repr(await self.client.download_media(uri)), markdown=False)

    @command.new()
    async def queue(self, evt):
        self.later.put_nowait((evt.room_id, "from the loop"))

    @command.passive(r"T-(\d+)", multiple=True)
    async def tickets(self, evt, matches):
        await evt.respond(" ".join(number for _, number in matches))

    @event.on(EventType.REACTION)
    async def reacted(self, evt):
        if evt.sender != self.client.mxid:
            await self.client.send_notice(evt.room_id, f"saw {evt.content.relates_to.key}")

    @event.on(EventType.ROOM_REDACTION)
    async def redacted(self, evt):
        await self.client.send_notice(evt.room_id, f"gone: {evt.redacts}")

    @event.on(InternalEventType.INVITE)
    async def invited(self, evt):
        if evt.state_key != self.client.mxid:
            await self.client.send_notice(evt.room_id, f"{evt.state_key} is invited")

    @web.post("/say/{room}")
    async def say(self, request):
        text = f"{request.path[:5]} {request.query['from']} {request.headers['x-note']} {await request.text()}"
        await self.client.send_notice(request.match_info["room"], text)
        return aioweb.json_response({"path": self.webapp_url.path}, status=201, headers={"x-seen": "yes"})
