from botgate_maubot.declared import Declared, manifest_keys


def test_a_word_that_two_instances_have_is_declared_once():
    first, second = Declared([{"name": "a", "aliases": ["b"]}]), Declared([{"name": "b", "aliases": ["c"]}])
    assert manifest_keys([first, second])["commands"] == [{"name": "a", "aliases": ["b"]}, {"name": "c", "aliases": []}]


def test_no_event_matches_two_listeners():
    def names(*instances):
        return [listener["name"] for listener in manifest_keys(instances)["listeners"]]

    guessing, messages = Declared(guesses=True), Declared(events=["m.room.message"])
    assert names(Declared()) == []
    assert names(guessing, Declared(events=["m.reaction"])) == ["m.reaction", "other aliases"]
    assert names(guessing, messages, messages) == ["m.room.message"]
    assert names(guessing, messages, Declared(events=["*"])) == ["*"]
