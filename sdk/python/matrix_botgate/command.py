"""The decorators that declare commands, listeners, questions and timers on a bot's methods."""

import re
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from .config import Json
from .timers import Timer

Handler = Callable[..., Awaitable[Any]]
Parser = Callable[[Any], Any]
# A value, `from_config(path)`, or a function that takes nothing or the bot.
Name = str | Json | Callable[..., Any]

_NATIVE_TYPES: dict[Parser, str] = {int: "integer", float: "number", bool: "boolean"}
_FLAGS = {re.IGNORECASE: "ignorecase", re.MULTILINE: "multiline", re.DOTALL: "dotall", re.VERBOSE: "verbose"}


def _given(**keys: Any) -> Json:
    return {
        name: list(value) if isinstance(value, tuple | set) else value
        for name, value in keys.items()
        if value is not None
    }


@dataclass
class Argument:
    keys: Json
    parser: Parser | None


@dataclass(eq=False)
class Command:
    handler: Handler
    keys: Json = field(default_factory=dict)
    arguments: list[Argument] = field(default_factory=list)
    subcommands: list["Command"] = field(default_factory=list)
    suggesters: dict[str, Handler] = field(default_factory=dict)
    parent: "Command | None" = None

    def subcommand(self, name: Name | None = None, **keys: Any) -> Callable[["Handler | Command"], "Command"]:
        """As `new`, below this command."""

        def decorate(target: Handler | Command) -> Command:
            child = new(name, **keys)(target)
            child.parent = self
            self.subcommands.append(child)
            return child

        return decorate

    def suggest(self, argument: str) -> Callable[[Handler], Handler]:
        """Supplies a promptable argument's choices: a list, or `{"suggested": [...], "default": ...}`.

        The method gets the event, and the arguments so far as a dict.
        """

        def decorate(handler: Handler) -> Handler:
            self.suggesters[argument] = handler
            return handler

        return decorate

    def all_arguments(self) -> list[Argument]:
        """Its own, after those that fall through from its parents."""
        own, parent = self.arguments, self.parent
        while parent:
            own = (parent.arguments if parent.keys.get("arg_fallthrough", True) else []) + own
            parent = parent.parent
        return own


def _as_command(target: Handler | Command) -> Command:
    return target if isinstance(target, Command) else Command(target)


def new(
    name: Name | None = None,
    *,
    help: str | Json | None = None,
    aliases: Iterable[str] | Name | None = None,
    **keys: Any,
) -> Callable[[Handler | Command], Command]:
    """Declares a command, by default under the method's name. Further keywords are a manifest's keys for it."""

    def decorate(target: Handler | Command) -> Command:
        command = _as_command(target)
        default = None if "syntax" in keys else command.handler.__name__.replace("_", "-")
        command.keys = _given(name=name or default, help=help, aliases=aliases, **keys)
        return command

    return decorate


def argument(
    name: str, label: str | None = None, *, parser: Parser | None = None, pass_raw: bool | None = None, **keys: Any
) -> Callable[[Handler | Command], Command]:
    """Declares an argument, which the handler gets by name, or as None if it was left out.

    The gateway itself checks `int`, `float` and `bool`. Any other parser runs here, and the text of its
    ValueError is the reply. Further keywords are a manifest's keys for an argument: with `type="duration"`
    the handler gets seconds, and with `type="file"` an `Attachment`.
    """

    def decorate(target: Handler | Command) -> Command:
        command = _as_command(target)
        native = _NATIVE_TYPES.get(parser) if parser else None
        declared = _given(**{"name": name, "label": label, "type": native, "rest": pass_raw, **keys})
        # Decorators apply from the bottom up.
        command.arguments.insert(0, Argument(declared, None if parser is bool else parser))
        return command

    return decorate


@dataclass
class Listener:
    handler: Handler
    keys: Json


def on(event_type: str, **keys: Any) -> Callable[[Handler], Listener]:
    """Calls the method for each event of a type. The event's content is in `evt.content`.

    With `own=True` it also hears the gateway's own bots, and this bot's own invites and joins.
    """
    return lambda handler: Listener(handler, _given(name=handler.__name__, event_type=event_type, **keys))


def passive(
    regex: "str | Json | re.Pattern[str]",
    *,
    multiple: bool | None = None,
    case_insensitive: bool = False,
    multiline: bool = False,
    dot_all: bool = False,
    **keys: Any,
) -> Callable[[Handler], Listener]:
    """Calls the method with a match: the matched text and its groups. With `multiple`, with a list of them."""
    bits = case_insensitive * re.IGNORECASE | multiline * re.MULTILINE | dot_all * re.DOTALL
    if isinstance(regex, re.Pattern):
        bits |= regex.flags
        regex = regex.pattern
    declared = _given(
        matches=regex, multiple=multiple, flags=[n for bit, n in _FLAGS.items() if bits & bit] or None, **keys
    )
    return lambda handler: Listener(handler, {"name": handler.__name__, **declared})


@dataclass
class Question:
    handler: Handler
    argument: Json
    on_closed: Handler | None = None

    def closed(self, handler: Handler) -> Handler:
        """Calls the method with the reason, "cancelled" or "expired", and the state."""
        self.on_closed = handler
        return handler

    def prompt_for(self, state: Any) -> Json:
        return {"argument": self.argument, "state": {"question": self.handler.__name__, "state": state}}


def question(**keys: Any) -> Callable[[Handler], Question]:
    """Declares a question for `evt.ask`, with an argument's keys. The method gets the value and the state."""
    return lambda handler: Question(handler, _given(**keys))


def timer(name: str | None = None) -> Callable[[Handler], Timer]:
    """Declares a handler for `evt.schedule`, or for the manifest's schedule of its name. The method gets the state.

    The name is by default the method's. `evt.data` has the timer's `due_at`, and its `key` or None.
    """
    return lambda handler: Timer(handler, name or handler.__name__)
