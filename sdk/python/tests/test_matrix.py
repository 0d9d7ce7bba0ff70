import asyncio
import json
from pathlib import Path

import pytest

from matrix_botgate import Bot, GatewayError, MatrixError, command
from matrix_botgate.testing import Tester

VECTORS = json.loads((Path(__file__).parents[2] / "vectors.json").read_text(encoding="utf-8"))
ROOM = "!room:example.org"


def with_handler(handler, **fields):
    """A tester for a bot whose one command, `go`, runs `handler` and replies with its result, if it has one."""

    class Go(Bot):
        id = "go"

        @command.new()
        async def go(self, evt):
            result = await handler(evt)
            if result is not None:
                await evt.reply(str(result))

    return Tester(Go({}), **fields)


def test_each_moderation_method_makes_its_action():
    async def act(evt):
        await evt.invite("@a:x")
        await evt.kick("@a:x", "why")
        await evt.ban("@a:x", room="#r:x", override_rank=True)
        await evt.unban("@a:x")
        await evt.set_power("@a:x", 0)
        await evt.send_file("a.txt", "text/plain", b"hi", "*a*", room="@a:x")
        await evt.react("👍", event_id="$e", room="#r:x")
        await evt.leave("bye")

    assert with_handler(act).command("go").actions == VECTORS["actions"]


def test_a_handler_reads_the_room_that_its_tester_has_set_up():
    async def read(evt):
        client = evt.client
        assert (await client.get_event(ROOM, said))["content"] == {"body": "hello"}
        assert await client.get_state_event(ROOM, "m.room.topic") == {"topic": "new"}
        assert len(await client.get_state(ROOM)) == 2
        assert await client.get_joined_members(ROOM) == {"@a/b:x": {"display_name": "Ana"}}
        first = await client.get_messages(ROOM, limit=1)
        rest = await client.get_messages(ROOM, from_token=first.end)
        assert (len(first.events), len(rest.events), rest.end) == (1, 3, None)
        assert [await client.get_displayname(user) for user in ("@a/b:x", "@nobody:x")] == ["Ana", None]
        assert (await client.resolve_room_alias("#r:x")).room_id == ROOM
        assert await client.download_media(await client.upload_media(b"\0\xff")) == b"\0\xff"
        return await client.send_text(ROOM, "sent")

    tester = with_handler(read)
    said = tester.matrix.add_event({"body": "hello"})
    for topic in ("old", "new"):
        tester.matrix.add_event({"topic": topic}, type="m.room.topic", state_key="")
    tester.matrix.add_member("@a/b:x", "Ana")
    tester.matrix.aliases["#r:x"] = ROOM
    assert tester.command("go").texts == [tester.matrix.events[-1]["event_id"]]
    assert tester.matrix.events[-1]["content"]["body"] == "sent"


@pytest.mark.parametrize("case", VECTORS["power"], ids=lambda case: case["name"])
def test_power(case):
    tester = with_handler(lambda evt: evt.client.get_power_level(ROOM, case["user"]))
    tester.matrix.add_event(case["create"], type="m.room.create", state_key="", sender="@creator:x")
    if case["levels"] is not None:
        tester.matrix.add_event(case["levels"], type="m.room.power_levels", state_key="")
    assert float(tester.command("go").texts[0]) == float(case["level"])


def test_a_tester_answers_or_refuses_any_route_as_it_is_told():
    tester = with_handler(lambda evt: evt.client.request("POST", "/_matrix/client/v3/createRoom", {"name": "n"}))
    with pytest.raises(LookupError, match="no answer for POST /createRoom"):
        tester.command("go")
    tester.matrix.answer("POST /createRoom", {"room_id": "!new"})
    assert "!new" in tester.command("go").texts[0]
    assert tester.matrix.requests[-1] == ("POST", "/createRoom", {"name": "n"})
    tester.matrix.answer("POST /createRoom", MatrixError(403, "M_FORBIDDEN", "No."))
    with pytest.raises(MatrixError) as raised:
        tester.command("go")
    assert (raised.value.status, raised.value.errcode) == (403, "M_FORBIDDEN")


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda evt: evt.client.download_media("mxc://../config"), "not an mxc:// URI"),
        (lambda evt: evt.client.get_state_event(evt.room_id, "m.room.topic", ".."), r"cannot be \. or \.\."),
        (lambda evt: evt.client.get_messages("."), r"cannot be \. or \.\."),
        (lambda evt: evt.client.request("GET", "/_matrix/client/%2E./x?a=b"), r"cannot be \. or \.\."),
        (lambda evt: type("Dots", (Bot,), {"id": ".."})({}).send(evt.room_id, "hi"), r"cannot be \. or \.\."),
        (lambda evt: evt.client.request("GET", "joined_rooms"), "must start with /_matrix/"),
    ],
)
def test_a_request_that_would_miss_its_route_is_not_made(call, fault):
    tester = with_handler(call)
    with pytest.raises(ValueError, match=fault):
        tester.command("go")
    assert tester.matrix.requests == []


def test_a_handler_has_the_content_of_its_event_even_if_there_is_none():
    async def content(evt):
        return evt.content.get("body", "nothing")

    assert with_handler(content, event={"content": {"body": "!go"}}).command("go").texts == ["!go"]
    assert with_handler(content, event=None).command("go").texts == ["nothing"]


class Busy(Bot):
    id = "busy"

    @command.new()
    @command.argument("file", type="file")
    async def show(self, evt, file):
        await evt.reply(f"{file.name} {await file.text()} {len(await file.read())}")

    async def on_config_change(self, evt):
        await evt.respond(f"changed in {evt.room_id!r}", room=self.config["log"])

    async def on_start(self):
        await self.send("@a:x", await self.client.send_text(ROOM, "first"), markdown=False)


def test_a_file_argument_gives_its_text_and_bytes():
    tester = Tester(Busy({}))
    assert tester.command("show", file=tester.file("a.txt", "Grüße")).texts == ["a.txt Grüße 7"]


def test_a_handler_for_changes_of_config_turns_them_on_and_acts_in_a_room_that_it_names():
    assert Busy({}).manifest()["config"] == {"notify": True}
    assert Tester(Busy({})).change_config({"log": "#log:x"}).actions == [
        {"type": "send", "markdown": "changed in ''", "room": "#log:x"}
    ]


def test_what_a_bot_sends_by_itself_stays_in_the_test_and_outside_one_needs_a_token():
    bot = Busy({})
    tester = Tester(bot)
    assert tester.run(bot.on_start).actions == [
        {"type": "send", "room": "@a:x", "text": tester.matrix.events[0]["event_id"]}
    ]
    with pytest.raises(GatewayError, match="Set BOTGATE_BOT_TOKEN"):
        asyncio.run(bot.on_start())


def test_a_bot_may_keep_its_own_meaning_for_the_names_that_the_sdk_uses():
    class Older(Bot):
        id = "older"

        def __init__(self):
            super().__init__({})
            self.client = "my own"

        @command.new()
        async def act(self, evt):
            await self.send(ROOM, self.client)

    assert Tester(Older()).command("act").texts == ["my own"]
