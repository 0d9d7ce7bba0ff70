import json

import pytest

from botgate_maubot.documents import from_json, read_map, to_json
from botgate_maubot.problems import Problem

BASE = """
ranks: {1: gold, -2: tin}
since: 2020-02-03
channel: 1234567890123456789
ids: [9007199254740993]
ratio: 1.0
flag: &on true
nothing: null
text: "007"
"""


def through_the_gateway(value):
    # JavaScript writes 1.0 as 1.
    return json.loads(json.dumps(to_json(value)).replace("1.0", "1"))


def test_a_config_comes_back_with_the_types_of_its_base():
    base = read_map(BASE, "base")
    config = from_json(through_the_gateway(base), base)
    assert config == base
    assert isinstance(config["ratio"], float)


def test_new_entries_follow_the_types_of_those_in_the_base():
    config = {"ranks": {3: "wood"}, "ids": [1, 2**60], "channel": 2**61, "text": "12345678901234567890"}
    assert from_json(through_the_gateway(config), read_map(BASE, "base")) == config


@pytest.mark.parametrize("source", ["\ufeffa: 1\r\n", "a: 1\n".encode("utf-16"), "a: 1".encode("utf-8-sig")])
def test_a_file_from_windows_reads_as_any_other(source):
    assert read_map(source, "it") == {"a": 1}


@pytest.mark.parametrize(
    ("source", "words"),
    [("a: 1\nb: [\n", "not valid YAML on line 3"), ("- a", "must be a map"), (b"a: \xff", "not valid YAML")],
)
def test_a_fault_is_one_line(source, words):
    with pytest.raises(Problem, match=words) as caught:
        read_map(source, "it")
    assert "\n" not in str(caught.value)
