"""Does what a host has to put up with."""

import asyncio
import os
import time

from maubot import Plugin
from maubot.handlers import command
from mautrix.util.config import BaseProxyConfig


class Config(BaseProxyConfig):
    def do_update(self, helper):
        helper.copy("starts")


def block():
    time.sleep(3600)


def note_start():
    with open("starts.txt", "a") as file:
        file.write("start\n")


class Unruly(Plugin):
    @classmethod
    def get_config_class(cls):
        return Config

    async def start(self):
        self.config.load_and_update()
        if not self.config["starts"]:
            raise RuntimeError("told not to start")

    @command.new()
    @command.argument("seconds", parser=float)
    async def timer(self, evt, seconds):
        note_start()
        await evt.respond("started")
        await asyncio.sleep(seconds)
        await evt.respond("ended")

    @command.new()
    @command.argument("seconds", parser=float)
    async def fail(self, evt, seconds):
        await asyncio.sleep(seconds)
        raise KeyError("no such thing")

    @command.new()
    async def crash(self, evt):
        os._exit(7)

    @command.new("block")
    async def blocking(self, evt):
        block()

    @command.new()
    async def env(self, evt):
        print("what a plugin prints is no report to the host")
        await evt.respond(f"{sorted(name for name in os.environ if name.startswith('BOTGATE'))}", markdown=False)
