import json
from pathlib import Path

import pytest

from matrix_botgate import Bot, Config, ConfigUpdateHelper, command
from matrix_botgate.signature import derive_secret, signature_fault
from matrix_botgate.testing import Tester

VECTORS = json.loads((Path(__file__).parents[2] / "vectors.json").read_text(encoding="utf-8"))


class VectorBot(Bot):
    id = "vectors"
    base_config = {"word": "greet", "count": 0}
    manifest_keys = {
        "schedules": [{"name": "weekly", "cron": "0 9 * * 1", "timezone": "Europe/Berlin", "room": "!team:example.org"}]
    }

    async def on_config_change(self, evt):
        if self.config["count"] > 5:
            self.config["count"] = 5
            await evt.save_config()

    def do_update(self, helper):
        helper.copy("prefix", "word")

    @command.new(name=lambda self: self.config["word"], help="Say hello")
    @command.argument("who", required=False)
    async def hello(self, evt, who):
        await evt.reply(f"Hello, {who or 'nobody'}", markdown=False)

    @command.new()
    @command.argument("a", parser=int)
    async def math(self, evt, a): ...

    @math.subcommand()
    @command.argument("b", parser=int)
    async def plus(self, evt, a, b):
        await evt.reply(str(a + b), markdown=False)

    @command.new(syntax="count up {by}")
    @command.argument("by", parser=int)
    async def count(self, evt, by):
        self.config["count"] += by
        await evt.save_config("room")

    @command.question(type="enum", enum=["S", "L"])
    async def size(self, evt, value, state):
        await evt.respond(f"{state['item']} in {value}", markdown=False)

    @size.closed
    async def no_size(self, evt, reason, state):
        await evt.reply(f"{state['item']} {reason}", markdown=False)

    @command.new()
    @command.argument("item", promptable=True)
    async def order(self, evt, item):
        await evt.ask(self.size, "Which size?", {"item": item})

    @order.suggest("item")
    async def items(self, evt, so_far):
        return ["tea", "cake"]

    @command.new()
    async def slow(self, evt):
        async def finish():
            await evt.edit("Done", key="k", markdown=False)
            await evt.react("✅")

        await evt.reply("Working", markdown=False, key="k")
        evt.later(finish)

    @command.new()
    async def quiet(self, evt): ...

    @command.timer()
    async def steeped(self, evt, state):
        await evt.reply(f"{state['item']} in the {evt.data['key']}", markdown=False)

    @command.new()
    @command.argument("item")
    async def steep(self, evt, item):
        await evt.schedule(self.steeped, {"item": item}, key="pot", in_s=3600)

    @command.new()
    async def pour(self, evt):
        await evt.unschedule("pot")

    @command.timer("weekly")
    async def greet_the_week(self, evt, state):
        await evt.respond("A new week", markdown=False)

    @command.passive(r"T-(\d+)", multiple=True)
    async def ticket(self, evt, matches):
        await evt.reply(", ".join(number for _, number in matches), markdown=False)


@pytest.mark.parametrize("case", VECTORS["signatures"], ids=lambda case: case["name"])
def test_signatures(case):
    found = signature_fault(VECTORS["secret"], case["headers"], case["body"].encode(), case["now_s"])
    assert found is None if case["fault"] is None else case["fault"] in found


def test_the_derived_secret_is_the_same_in_both_sdks():
    derived = VECTORS["derived"]
    assert derive_secret(derived["admin_token"], derived["bot_id"]) == derived["secret"]


@pytest.mark.parametrize("case", VECTORS["updates"], ids=lambda case: case["name"])
def test_updates(case):
    helper = ConfigUpdateHelper(Config(case["base"]), Config(case["source"]))
    for method, *arguments in case["steps"]:
        getattr(helper, method)(*arguments)
    assert helper.base.values == case["result"]


def test_the_manifest_comes_from_the_declarations_and_holds_no_secret():
    bot = VectorBot({"WEBHOOK_SECRET": VECTORS["secret"]})
    assert bot.manifest(VECTORS["manifest"]["webhook"]["url"]) == VECTORS["manifest"]


@pytest.mark.parametrize("case", VECTORS["exchanges"], ids=lambda case: case.get("typed", case["type"]))
def test_exchanges(case):
    outcome = Tester(VectorBot()).webhook(case["type"], **case["data"])
    assert outcome.status == case["status"]
    assert (outcome.body if "body" in case else outcome.actions) == case.get("body", case.get("actions"))


def test_the_testers_shortcuts_carry_a_conversation():
    tester = Tester(VectorBot(), config={"count": 40})
    assert tester.suggest("order", "item").body["suggested"] == ["tea", "cake"]
    assert tester.answer(tester.command("order", item="cake"), "S").texts == ["cake in S"]
    assert tester.fire(tester.command("steep", item="mint")).texts == ["mint in the pot"]
    assert tester.fire_schedule("weekly").texts == ["A new week"]
    assert tester.hear("ticket", ["T-4", "4"]).texts == ["4"]
    assert tester.command("count up", by=2).actions[0]["values"] == {"count": 42}
    assert tester.update_config({"prefix": "yo"}).body["config"]["word"] == "yo"
