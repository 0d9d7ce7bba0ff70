"""The benchmark's maubot plugin: it calls the same backend as Botgate does, and replies with its text."""

import os

from maubot import MessageEvent, Plugin
from maubot.handlers import command


class RelayPlugin(Plugin):
    @command.new(name=lambda self: self.id)
    @command.argument("text", pass_raw=True)
    async def relay(self, evt: MessageEvent, text: str) -> None:
        payload = {"data": {"arguments": {"text": text}}}
        async with self.http.post(os.environ["BACKEND_URL"], json=payload) as response:
            answer = await response.json()
        await evt.reply(answer["text"], markdown=False)
