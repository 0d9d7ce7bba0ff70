"""What an instance wants to hear, and the commands and listeners that this makes for its bot."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .problems import Json

MESSAGE = "m.room.message"


def _words(command: Json) -> list[str]:
    return [command["name"], *command.get("aliases", [])]


@dataclass(frozen=True)
class Declared:
    commands: list[Json] = field(default_factory=list)
    # Event types, or `*` for all.
    events: list[str] = field(default_factory=list)
    # It may have aliases that could not be found, so it is offered each message that starts with `!`.
    guesses: bool = False

    def has_word(self, word: str) -> bool:
        return any(word in _words(command) for command in self.commands)

    def hears(self, event: Json) -> bool:
        may_be_command = event["type"] == MESSAGE and str(event["content"].get("body")).startswith("!")
        return "*" in self.events or event["type"] in self.events or (self.guesses and may_be_command)


def manifest_keys(instances: Sequence[Declared]) -> Json:
    """A word that several instances have is described by the first. No event matches more than one listener."""
    commands: list[Json] = []
    taken: set[str] = set()
    for command in (command for declared in instances for command in declared.commands):
        if words := [word for word in _words(command) if word not in taken]:
            commands.append({**command, "name": words[0], "aliases": words[1:]})
            taken.update(words)
    kinds = {kind for declared in instances for kind in declared.events}
    listeners: list[Json] = [
        {"name": kind[-100:], "event_type": kind, "msgtypes": [], "own": True}
        for kind in (["*"] if "*" in kinds else sorted(kinds))
    ]
    if any(declared.guesses for declared in instances) and not kinds & {"*", MESSAGE}:
        listeners.append({"name": "other aliases", "matches": r"^!\S", "msgtypes": []})
    return {"commands": commands, "listeners": listeners}
