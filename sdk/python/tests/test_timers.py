import json
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

from matrix_botgate import Bot, command
from matrix_botgate.testing import Tester

VECTORS = json.loads((Path(__file__).parents[2] / "vectors.json").read_text(encoding="utf-8"))
DAILY = {"name": "daily", "cron": "0 9 * * *", "room": "#team:x"}


class Clock(Bot):
    id = "clock"
    manifest_keys = {"schedules": [DAILY]}

    @command.timer()
    async def daily(self, evt, state):
        await evt.reply(json.dumps([state, evt.room_id, evt.sender]))

    @command.new()
    async def plain(self, evt):
        at = datetime(2030, 1, 2, 3, 4, 5, tzinfo=timezone(timedelta(hours=1)))
        await evt.schedule("*now*", in_s=0, markdown=False, key=None)
        await evt.schedule("*then*", key="k", at=at, room="#r:x", mentions={"room": True})
        await evt.schedule([{"type": "leave"}], cron="0 9 * * *", timezone="Asia/Tokyo")
        await evt.unschedule("k", room="#r:x")

    @command.new()
    async def handled(self, evt):
        await evt.schedule(self.daily, {"timer": "mine", "question": "too"}, key="a", in_s=1, room="!other")
        await evt.schedule(self.daily, 0, key="b", in_s=1)


@pytest.fixture
def tester():
    return Tester(Clock({}), sender="@ana:x")


def told(outcome):
    return json.loads(outcome.texts[0])


def test_a_timer_takes_a_text_or_actions_which_a_tester_fires_with_no_handler(tester):
    scheduled = tester.command("plain")
    assert (scheduled.actions, scheduled.texts) == (VECTORS["timers"], [])
    assert tester.fire(scheduled).actions == [{"type": "leave"}]
    with pytest.raises(LookupError, match='left no timer "k"'):
        tester.fire(scheduled, "k")


def test_a_handler_gets_its_state_back_whatever_the_key_in_the_room_of_the_timer(tester):
    scheduled = tester.command("handled")
    assert told(tester.fire(scheduled, "a"))[:2] == [{"timer": "mine", "question": "too"}, "!other"]
    assert told(tester.fire(scheduled)) == [0, "!room:example.org", "@ana:x"]


def test_a_manifests_schedule_finds_its_handler_by_name_and_has_no_sender_and_no_state(tester):
    tester.matrix.aliases[DAILY["room"]] = "!team"
    assert told(tester.fire_schedule("daily")) == [None, "!team", ""]
    with pytest.raises(LookupError, match='no schedule "hourly"'):
        tester.fire_schedule("hourly")


def test_a_timer_that_no_sdk_set_goes_by_its_key_and_fails_if_no_handler_has_that_name(tester):
    assert told(tester.webhook("timer.fired", key="daily", state=7))[0] == 7
    with pytest.raises(LookupError, match='no handler for timer.fired "gone"'):
        tester.webhook("timer.fired", key="gone")


def test_a_bot_sets_and_removes_timers_with_no_command_before():
    bot = Clock({})

    async def work():
        await bot.schedule("!r", bot.daily, in_s=5)
        await bot.unschedule("!r", "k")

    assert Tester(bot).run(work).actions == [
        {"type": "schedule", "room": "!r", "in_s": 5, "state": {"timer": "daily", "state": None}},
        {"type": "unschedule", "room": "!r", "key": "k"},
    ]


def test_a_time_with_no_zone_and_a_state_with_no_handler_are_refused():
    bot = Clock({})
    with pytest.raises(ValueError, match="at needs a time zone"):
        Tester(bot).run(lambda: bot.schedule("!r", "hi", at=datetime(2030, 1, 1)))
    with pytest.raises(TypeError, match="takes a state"):
        Tester(bot).run(lambda: bot.schedule("!r", "hi", 600))


def test_a_schedule_with_neither_actions_nor_a_handler_is_named_before_it_is_ever_due():
    class Forgetful(Bot):
        id = "forgetful"
        manifest_keys = {"schedules": [{**DAILY, "name": "fine", "actions": [{"type": "leave"}]}, DAILY]}

    with pytest.raises(TypeError, match='"daily" needs actions'):
        Forgetful({}).manifest()
