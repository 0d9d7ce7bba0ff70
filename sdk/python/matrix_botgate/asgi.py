"""The HTTP side of a backend."""

import json
from collections.abc import Awaitable, Callable, Mapping, MutableMapping
from typing import Any

from .dispatch import Answer

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Webhook = Callable[[Mapping[str, str], bytes], Awaitable[Answer]]

# Far above any webhook. It is enforced before the signature can be, so that a stranger cannot fill the memory.
BODY_BYTES = 4 * 1024 * 1024


async def _answer(webhook: Webhook, scope: Message, receive: Receive) -> Answer:
    if scope["method"] != "POST":
        return Answer(405, {"error": "This is a Botgate backend. It takes POST."})
    body, has_more = bytearray(), True
    while has_more:
        message = await receive()
        body += message.get("body", b"")
        has_more = message.get("more_body", False)
        if len(body) > BODY_BYTES:
            return Answer(413, {"error": "The body is larger than any webhook."})
    return await webhook(
        {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}, bytes(body)
    )


async def serve(webhook: Webhook, scope: Message, receive: Receive, send: Send) -> None:
    if scope["type"] == "lifespan":
        for _ in ("startup", "shutdown"):
            await send({"type": (await receive())["type"] + ".complete"})
    elif scope["type"] == "http":
        status, body = await _answer(webhook, scope, receive)
        content = b"" if body is None else json.dumps(body).encode()
        await send(
            {"type": "http.response.start", "status": status, "headers": [(b"content-type", b"application/json")]}
        )
        await send({"type": "http.response.body", "body": content})
