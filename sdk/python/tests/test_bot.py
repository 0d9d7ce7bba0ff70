import asyncio
import base64
import hmac
import json
import re
import time
from datetime import date

import pytest

from matrix_botgate import Bot, Config, GatewayError, RetryLater, command
from matrix_botgate.testing import Tester

KEY = b"k" * 32


class Sample(Bot):
    id = "sample"
    base_config = "name: plain\n"

    @command.new(aliases=("wd",))
    @command.argument("day", "a date", parser=date.fromisoformat)
    @command.argument("note", pass_raw=True, required=False)
    async def week_day(self, evt, day, note):
        await evt.reply(f"{day:%A} {note}")

    @command.new()
    async def name(self, evt):
        await asyncio.sleep(0.01)
        await evt.reply(self.config["name"])

    @command.new()
    @command.argument("how")
    async def fail(self, evt, how):
        if how == "oddly":
            await evt.schedule("x", in_s=date.max)
        raise RetryLater("busy") if how == "softly" else KeyError("gone")

    @command.passive(re.compile("(a+)", re.IGNORECASE), multiline=True)
    async def scream(self, evt, match):
        await evt.reply(match[1])

    @command.on("m.reaction")
    async def reaction(self, evt):
        await evt.mark_read()


async def post(data, key=KEY, method="POST"):
    body = json.dumps({"type": "command.invoked", "data": {"id": "inv_1", "arguments": {}, **data}}).encode()
    now = str(int(time.time())).encode()
    signature = b"v1," + base64.b64encode(hmac.digest(key, b"inv_1." + now + b"." + body, "sha256"))
    headers = [(b"webhook-id", b"inv_1"), (b"webhook-timestamp", now), (b"webhook-signature", signature)]
    incoming, sent = asyncio.Queue(), asyncio.Queue()
    incoming.put_nowait({"body": body[:9], "more_body": True})
    incoming.put_nowait({"body": body[9:]})
    app = Sample({"WEBHOOK_SECRET": "whsec_" + base64.b64encode(KEY).decode()})
    await app({"type": "http", "method": method, "headers": headers}, incoming.get, sent.put)
    return sent.get_nowait()["status"], json.loads(sent.get_nowait()["body"])


def test_decorators_become_manifest_keys_in_their_written_order():
    manifest = Sample().manifest()
    assert manifest["commands"][0] == {
        "name": "week-day",
        "aliases": ["wd"],
        "arguments": [{"name": "day", "label": "a date"}, {"name": "note", "rest": True, "required": False}],
    }
    assert manifest["listeners"] == [
        {"name": "scream", "matches": "(a+)", "flags": ["ignorecase", "multiline"]},
        {"name": "reaction", "event_type": "m.reaction"},
    ]


def test_a_custom_parser_gives_the_value_or_the_reply():
    tester = Tester(Sample())
    assert tester.command("week-day", day="2026-12-21").texts == ["Monday None"]
    [refusal] = tester.command("week-day", day="*soon*").actions
    assert refusal["text"].startswith("a date: ")


def test_a_listener_gets_one_match_or_only_the_event():
    assert Tester(Sample()).hear("scream", ["AA", "AA"]).texts == ["AA"]
    assert Tester(Sample()).hear("reaction").actions == [{"type": "mark_read"}]


def test_a_name_that_the_gateway_could_not_follow_is_refused():
    class Computed(Sample):
        @command.new(name=lambda self: self.config["name"] + "!")
        async def loud(self, evt): ...

    with pytest.raises(TypeError, match="one value of base_config, unchanged"):
        Computed()


def test_saving_sends_only_what_changed():
    config = Config({"scores": {"a": 1, "b": 2, "c": 3}, "other": 1})
    config["scores"]["a"] += 1
    del config["scores"]["b"]
    assert config.take_changes() == {"scores": {"a": 2, "b": None}}
    assert config.take_changes() == {}


def test_handlers_that_run_side_by_side_each_see_their_own_config():
    async def both():
        return await asyncio.gather(*(post({"command": "name", "config": {"name": name}}) for name in "ab"))

    assert [body["actions"][0]["markdown"] for _, body in asyncio.run(both())] == ["a", "b"]


@pytest.mark.parametrize(
    ("data", "options", "status", "error"),
    [
        ({"command": "name"}, {"key": b"other"}, 401, "does not fit"),
        ({"command": "name"}, {"method": "GET"}, 405, "takes POST"),
        ({"command": "x" * 5_000_000}, {}, 413, "larger"),
        ({"command": "absent"}, {}, 422, "no handler"),
        ({"command": "fail", "arguments": {"how": "softly"}}, {}, 503, "busy"),
        ({"command": "fail", "arguments": {"how": "hard"}}, {}, 422, "gone"),
        ({"command": "fail", "arguments": {"how": "oddly"}}, {}, 422, "date is not JSON serializable"),
    ],
)
def test_each_failure_has_its_status(data, options, status, error):
    answered, body = asyncio.run(post(data, **options))
    assert answered == status
    assert error in body["error"]


def test_the_tester_raises_what_a_handler_raises():
    with pytest.raises(KeyError, match="gone"):
        Tester(Sample()).command("fail", how="hard")


def test_a_missing_setting_is_named():
    with pytest.raises(GatewayError, match="BOTGATE_ADMIN_TOKEN"):
        asyncio.run(Sample({}).apply())
    with pytest.raises(SystemExit, match="WEBHOOK_SECRET"):
        Sample({}).run()
