"""Turns a bot's decorated methods into manifest entries and a table of handlers."""

import inspect
from collections.abc import Awaitable, Callable
from functools import partial
from itertools import takewhile
from typing import Any

from .command import Command, Handler, Listener, Question
from .config import Config, Json, from_config
from .event import MessageEvent, current_config
from .timers import Timer, fired_timer

Route = Callable[[MessageEvent], Awaitable[Any]]


def _readable(value: Any, evt: MessageEvent) -> Any:
    """A value as its handler gets it. A file is the only type whose value has a `url`."""
    return evt.attachment(value) if isinstance(value, dict) and "url" in value else value


class _Tracer(Config):
    """Notes which path a name function reads, since the gateway must know a name without asking."""

    def __init__(self, base: Json) -> None:
        super().__init__(base)
        self.reads: list[tuple[str, Any]] = []

    def __getitem__(self, path: str) -> Any:
        self.reads.append((path, super().__getitem__(path)))
        return self.reads[-1][1]


class Declarations:
    def __init__(self, bot: object, base: Json) -> None:
        self.commands: list[Json] = []
        self.listeners: list[Json] = []
        self.routes: dict[tuple[str, str], Route] = {}
        self._bot, self._base = bot, base
        members = {name: value for owner in reversed(type(bot).__mro__) for name, value in vars(owner).items()}
        for member in members.values():
            if isinstance(member, Command) and not member.parent:
                self.commands.append(self._add_command(member, []))
            elif isinstance(member, Listener):
                self.listeners.append(member.keys)
                self.routes["listener.matched", member.keys["name"]] = partial(self._hear, member)
            elif isinstance(member, Question):
                name = member.handler.__name__
                self.routes["prompt.answered", name] = partial(self._settle, member.handler, "value")
                self.routes["prompt.closed", name] = partial(self._settle, member.on_closed, "reason")
            elif isinstance(member, Timer):
                self.routes["timer.fired", member.name] = partial(self._fire, member)

    def _resolve(self, value: Any) -> Any:
        if not callable(value):
            return value
        parameters = len(inspect.signature(value).parameters)
        tracer = _Tracer(self._base)
        token = current_config.set(tracer)
        try:
            result = None if parameters > 1 else value(*[self._bot][:parameters])
        finally:
            current_config.reset(token)
        if len(tracer.reads) == 1 and result is not None and tracer.reads[0][1] is result:
            return from_config(tracer.reads[0][0])
        if tracer.reads or not isinstance(result, str | list):
            raise TypeError(f"{value.__name__} must return a constant or one value of base_config, unchanged.")
        return result

    def _word(self, keys: Json) -> str:
        if "id" in keys:
            return str(keys["id"])
        if "syntax" in keys:
            return " ".join(takewhile(lambda word: not set(word) & set('"“”„{}@'), keys["syntax"].split()))
        name = keys["name"]
        return str(Config(self._base)[name["config"]] if isinstance(name, dict) else name)

    def _add_command(self, command: Command, parents: list[str]) -> Json:
        keys = {name: self._resolve(value) for name, value in command.keys.items()}
        words = [*parents, self._word(keys)]
        key = " ".join(words)
        self.routes["command.invoked", key] = partial(self._invoke, command)
        for argument, suggester in command.suggesters.items():
            self.routes["command.suggest", f"{key} {argument}"] = partial(self._suggest, suggester)
        if command.arguments:
            keys["arguments"] = [argument.keys for argument in command.arguments]
        if command.subcommands:
            keys["subcommands"] = [self._add_command(child, words) for child in command.subcommands]
        return keys

    async def _invoke(self, command: Command, evt: MessageEvent) -> None:
        values = {}
        for argument in command.all_arguments():
            name, parse = argument.keys["name"], argument.parser
            value = _readable(evt.data["arguments"].get(name), evt)
            try:
                if parse and value is not None:
                    value = [parse(item) for item in value] if argument.keys.get("variadic") else parse(value)
            except ValueError as error:
                return await evt.reply(f"{argument.keys.get('label', name)}: {error}", markdown=False)
            values[name.replace("-", "_")] = value
        await command.handler(self._bot, evt, **values)

    async def _suggest(self, handler: Handler, evt: MessageEvent) -> Json:
        so_far = {name: _readable(value, evt) for name, value in evt.data["arguments"].items()}
        result = await handler(self._bot, evt, so_far)
        return result if isinstance(result, dict) else {"suggested": list(result)}

    async def _hear(self, listener: Listener, evt: MessageEvent) -> None:
        matches = [tuple(match) for match in evt.data["matches"]]
        found = [matches] if listener.keys.get("multiple") else matches[:1]
        await listener.handler(self._bot, evt, *found)

    async def _fire(self, timer: Timer, evt: MessageEvent) -> None:
        await timer.handler(self._bot, evt, fired_timer(evt.data).state)

    async def _settle(self, handler: Handler | None, field: str, evt: MessageEvent) -> None:
        if handler:
            await handler(self._bot, evt, _readable(evt.data[field], evt), evt.data["state"].get("state"))
