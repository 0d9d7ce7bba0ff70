"""Requests to the gateway."""

import asyncio
import json
import time
from collections.abc import Awaitable, Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

from .config import Json

TIMEOUT_S = 30


class GatewayError(Exception):
    """The gateway refused a request, or could not be reached."""


class NoGatewayError(GatewayError):
    """Nothing answers at the gateway's address, or something else does."""


class MatrixError(GatewayError):
    """An error response of the gateway, or one of the homeserver that the gateway passed on."""

    def __init__(self, status: int, errcode: str, message: str, retry_after_s: float = 0) -> None:
        super().__init__(message)
        self.status = status
        #: Such as `M_FORBIDDEN` or `M_NOT_FOUND`.
        self.errcode = errcode
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class GatewayRequest:
    method: str
    #: Below the gateway's base URL, or a whole URL that the gateway gave.
    path: str
    #: Bytes go as they are, and anything else as JSON.
    body: Any = None
    headers: Mapping[str, str] = field(default_factory=dict)
    #: For how long a gateway that is away or busy is tried again. The default is half of a webhook's timeout.
    patience_s: float = 5
    #: It could take effect twice, so it is repeated only after a 429.
    once: bool = False


#: Makes requests with one token. It gives the body of a 2xx response, and raises any other as a `MatrixError`.
Gateway = Callable[[GatewayRequest], Awaitable[bytes]]

# Set by a tester, so that what a bot does with its own token stays in the test as well.
gateway_in_test: ContextVar[Gateway] = ContextVar("gateway_in_test")


def read_object(body: bytes) -> Json:
    """A proxy on the way may answer with anything."""
    try:
        value = json.loads(body)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}


def origin_of(url: str) -> str:
    return "{0.scheme}://{0.netloc}".format(urlsplit(url))


def _attempt(request: Request) -> bytes:
    try:
        with urlopen(request, timeout=TIMEOUT_S) as response:
            return bytes(response.read())
    except HTTPError as refusal:
        with refusal:
            status, answer = refusal.code, read_object(refusal.read())
    issues = "; ".join(f"{issue['path']}: {issue['message']}" for issue in answer.get("issues", []))
    message = f"{answer.get('error', f'The gateway answered {status}.')} {issues}".strip()
    raise MatrixError(status, answer.get("errcode", "M_UNKNOWN"), message, (answer.get("retry_after_ms") or 0) / 1000)


def gateway_at(base_url: str, token: str) -> Gateway:
    async def call(request: GatewayRequest) -> bytes:
        url, body = base_url + request.path if request.path.startswith("/") else request.path, request.body
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        outgoing = Request(url, data, {"content-type": "application/json", **request.headers}, method=request.method)
        outgoing.add_unredirected_header("authorization", f"Bearer {token}")
        deadline, wait_s = time.monotonic() + request.patience_s, 0.25
        while True:
            try:
                return await asyncio.to_thread(_attempt, outgoing)
            except MatrixError as error:
                may_pass = error.status == 429 or (error.status >= 500 and not request.once)
                if not may_pass or time.monotonic() + error.retry_after_s > deadline:
                    raise
                wait_s = max(wait_s, error.retry_after_s)
            except (OSError, HTTPException) as error:
                if request.once or time.monotonic() > deadline:
                    cause = getattr(error, "reason", error)
                    message = f"No gateway answers at {origin_of(url)} ({cause}). Is it running?"
                    raise NoGatewayError(message) from error
            await asyncio.sleep(wait_s)
            wait_s = min(wait_s * 2, 10)

    return call
