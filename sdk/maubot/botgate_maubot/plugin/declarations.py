"""Reads a manifest's commands and listeners off the handlers that a running plugin has registered."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from types import CodeType
from typing import Any

from maubot.handlers.command import CommandHandler
from mautrix.client import Client
from mautrix.types import EventType

from ..declared import Declared
from ..problems import Json

WORD = re.compile(r'[^\s"“”„{}@]{1,100}')
ARGUMENT_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_-]{0,63}")
MOST_LEVELS = 8
UNDELIVERED = (EventType.Class.EPHEMERAL, EventType.Class.ACCOUNT_DATA, EventType.Class.TO_DEVICE)


def _texts_in(value: Any, depth: int = 4) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif depth > 0 and isinstance(value, (dict, list, tuple, set, frozenset)):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts_in(item, depth - 1)
    elif depth > 0 and isinstance(value, CodeType):
        yield from _texts_in(value.co_consts, depth - 1)
    elif depth > 0 and hasattr(value, "__code__"):
        yield from _texts_in([value.__code__, *_enclosed(value)], depth)


def _enclosed(function: Any) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):
            yield cell.cell_contents


def _decides_by_code(matcher: Any) -> bool:
    """Whether a function of the plugin's says what the command's aliases are."""
    functions = [matcher, *(value for value in _enclosed(matcher) if hasattr(value, "__code__"))]
    return any(function.__module__ != CommandHandler.__module__ for function in functions)


class Reader:
    def __init__(self, plugin: object, config: Json | None) -> None:
        self._known = [*_texts_in(config, 6), *_texts_in(vars(plugin), 2), *_texts_in(dict(vars(type(plugin))), 2)]
        self.guesses = False

    def commands(self, handlers: Iterable[Any], level: int = 1) -> list[Json]:
        taken: set[str] = set()
        described = (self._command(handler, taken, level) for handler in handlers)
        return [command for command in described if command]

    def _words(self, handler: Any) -> list[str]:
        """An alias function only says yes or no, so it is offered every text that it could have in mind."""
        matcher, owner = handler.__mb_is_command_match__, handler.__bound_instance__
        offered = [*_texts_in(matcher, 6), *(self._known if _decides_by_code(matcher) else [])]
        with contextlib.suppress(Exception):
            offered = [handler.__mb_name__, *sorted(offered)]
        words = []
        for word in dict.fromkeys(offered):
            with contextlib.suppress(Exception):
                if WORD.fullmatch(word) and matcher(owner, word):
                    words.append(word)
        return words[:100]

    def _command(self, handler: Any, taken: set[str], level: int) -> Json | None:
        own = self._words(handler)
        self.guesses |= level == 1 and (not own or _decides_by_code(handler.__mb_is_command_match__))
        words = [word for word in dict.fromkeys(word.lower() for word in own) if word not in taken]
        taken.update(words)
        if not words:
            return None
        subcommands = self.commands(handler.__mb_subcommands__, level + 1) if level < MOST_LEVELS else []
        command: Json = {
            "name": words[0],
            "aliases": words[1:],
            "help": str(handler.__mb_help__ or "")[:2000],
            "arguments": [_argument(one, place) for place, one in enumerate(handler.__mb_arguments__[:50])],
            "subcommands": subcommands,
        }
        if subcommands:
            falls_through = bool(handler.__mb_arg_fallthrough__)
            command["arg_fallthrough"] = falls_through
            command["require_subcommand"] = falls_through and bool(handler.__mb_require_subcommand__)
        if level == 1:
            command["raw"] = True
            command["event_type"] = min(map(str, handler.__mb_event_types__))
            command["msgtypes"] = sorted(map(str, handler.__mb_msgtypes__))
        return {key: value for key, value in command.items() if value not in ("", [])}


def _argument(argument: Any, place: int) -> Json:
    name = str(argument.name)
    return {
        "name": name if ARGUMENT_NAME.fullmatch(name) else f"argument{place + 1}",
        "label": str(argument.label or name)[:100] or "text",
        "required": bool(argument.required),
        "rest": bool(argument.pass_raw),
    }


def read_declarations(client: Client, plugin: object, config: Json | None) -> Declared:
    handlers = [
        (kind.t, handler)
        for kind, table in client.event_handlers.items()
        if isinstance(kind, EventType) and kind.t_class not in UNDELIVERED
        for handler in table
    ]
    commands = [handler for _, handler in handlers if isinstance(handler, CommandHandler)]
    events = {kind for kind, handler in handlers if not isinstance(handler, CommandHandler)}
    # mautrix has a handler of its own for every event.
    if any(getattr(handler, "__self__", None) is not client for handler in client.global_event_handlers):
        events.add("*")
    reader = Reader(plugin, config)
    return Declared(reader.commands(commands), sorted(events), reader.guesses)
