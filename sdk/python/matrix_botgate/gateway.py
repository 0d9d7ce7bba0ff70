"""Requests to the gateway. Each is safe to repeat."""

import asyncio
import json
import time
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

from .config import Json

TIMEOUT_S = 30


class GatewayError(Exception):
    """The gateway refused a request, or could not be reached."""


def _attempt(request: Request) -> tuple[int, Json]:
    try:
        response = urlopen(request, timeout=TIMEOUT_S)
    except HTTPError as refusal:
        response = refusal
    with response:
        try:
            return response.status, json.load(response)
        except ValueError:
            return response.status, {}


async def call_gateway(method: str, url: str, token: str, body: Json, patience_s: float, key: str = "") -> Json:
    headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}
    request = Request(
        url, json.dumps(body).encode(), headers | ({"idempotency-key": key} if key else {}), method=method
    )
    origin = "{0.scheme}://{0.netloc}".format(urlsplit(url))
    deadline, wait_s = time.monotonic() + patience_s, 0.25
    while True:
        try:
            status, answer = await asyncio.to_thread(_attempt, request)
        except OSError as error:
            cause = str(getattr(error, "reason", error))
        else:
            if status < 300:
                return answer
            issues = [f"\n  {issue['path']}: {issue['message']}" for issue in answer.get("issues", [])]
            cause = answer.get("error", f"It answered {status}.") + "".join(issues)
            if status < 500:
                raise GatewayError(f"The gateway at {origin} refused: {cause}")
        if time.monotonic() > deadline:
            raise GatewayError(f"No gateway answers at {origin} ({cause}). Is it running?")
        await asyncio.sleep(wait_s)
        wait_s = min(wait_s * 2, 10)
