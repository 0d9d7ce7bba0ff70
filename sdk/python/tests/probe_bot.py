"""The backend that test/e2e/sdks.test.ts runs. Its twin is sdk/typescript/test/probe-bot.ts."""

import json
import os
from datetime import datetime, timedelta, timezone

from matrix_botgate import Bot, MatrixError, command


async def show(evt, value):
    await evt.reply(json.dumps(value), markdown=False)


class Probe(Bot):
    id = os.environ["BOT_ID"]
    base_config = "log: ''\nabsent: 1\n"
    manifest_keys = {
        "permissions": ["read", "moderate", "rooms", "commands"],
        "schedules": [{"name": "ring", "cron": "0 9 * * *", "room": "!absent:a.example"}],
    }

    async def on_start(self):
        room = os.environ.get("GREET")
        if room:
            await self.send(room, f"started after {await self.client.send_text(room, 'starting')}", markdown=False)

    async def on_config_change(self, evt):
        await evt.respond(f"config of {evt.room_id or 'the bot'}", markdown=False, room=self.config["log"])

    @command.timer()
    async def ring(self, evt, word):
        await evt.reply(f"{word} from {evt.data['key']}")

    @command.new()
    async def soon(self, evt):
        await evt.schedule("never", key="dropped", in_s=1)
        await evt.unschedule("dropped")
        await evt.schedule(self.ring, "ding", key="bell", at=datetime.now(timezone.utc) + timedelta(seconds=2))

    @command.on("m.room.member", own=True)
    async def member(self, evt):
        if evt.event["state_key"] == evt.data["bot"]["user_id"] and evt.content["membership"] == "join":
            await evt.respond("joined")

    @command.new()
    @command.argument("alias", type="room_alias")
    async def read(self, evt, alias):
        client, room = evt.client, evt.room_id
        newest = await client.get_messages(room, limit=1, filter_json={"senders": [evt.sender]})
        read = {
            "trigger": evt.content["body"],
            "event": (await client.get_event(room, evt.event_id))["content"]["body"],
            "topic": (await client.get_state_event(room, "m.room.topic"))["topic"],
            "hasCreate": any(event["type"] == "m.room.create" for event in await client.get_state(room)),
            "members": sorted(await client.get_joined_members(room)),
            "level": await client.get_power_level(room, evt.data["bot"]["user_id"]),
            "newest": [event["content"]["body"] for event in newest.events],
            "name": await client.get_displayname(evt.sender),
            "room": (await client.resolve_room_alias(alias)).room_id,
            "media": list(await client.download_media(await client.upload_media(b"\0\xff", "a/b", "ä b.bin"))),
            "me": (await client.request("GET", "/_matrix/client/v3/account/whoami"))["user_id"],
        }
        await show(evt, read)

    @command.new()
    async def say(self, evt):
        await evt.reply(await evt.client.send_text(evt.room_id, "said"), markdown=False)

    @command.new()
    async def miss(self, evt):
        try:
            await evt.client.get_state_event(evt.room_id, "org.example.absent")
        except MatrixError as error:
            await show(evt, [error.status, error.errcode])

    @command.new()
    @command.argument("span", type="duration", default="5m", max=7200)
    async def wait(self, evt, span):
        await show(evt, span)

    @command.new()
    @command.argument("file", type="file")
    async def copy(self, evt, file):
        await evt.send_file(f"copy of {file.name}", file.mimetype, await file.read(), await file.text(), markdown=False)

    @command.new()
    @command.argument("user", type="user_id")
    async def tour(self, evt, user):
        await evt.invite(user)
        await evt.kick(user, "out")
        await evt.ban(user)
        await evt.unban(user)
        await evt.set_power(user, 10)
        await evt.respond("psst", room=user)
        await evt.leave("done")


if __name__ == "__main__":
    Probe().run()
