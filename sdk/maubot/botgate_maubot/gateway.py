"""Requests to the gateway's API."""

import asyncio
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import aiohttp
from yarl import URL

from .problems import Json, Problem, describe

TIMEOUT = aiohttp.ClientTimeout(total=60)


class GatewayError(Problem):
    def __init__(self, message: str, status: int = 0, paths: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.paths = paths

    @property
    def is_outage(self) -> bool:
        return self.status in (0, 429) or self.status >= 500


@dataclass(frozen=True)
class Gateway:
    session: aiohttp.ClientSession
    url: str
    token: str = field(repr=False)
    token_name: str = ""

    async def call(self, method: str, *path: str, body: Json | None = None, query: str = "") -> Any:
        url = URL(f"{self.url}/api/v1/{'/'.join(quote(part, safe='') for part in path)}{query}", encoded=True)
        headers = {"authorization": f"Bearer {self.token}"}
        try:
            async with self.session.request(method, url, json=body, headers=headers, timeout=TIMEOUT) as response:
                is_json = response.content_type == "application/json"
                answer = await response.json() if is_json else {}
        except (aiohttp.ClientError, asyncio.TimeoutError) as error:
            raise GatewayError(f"The gateway at {self.url} does not answer ({describe(error)}).") from error
        if response.status == 204 or (response.ok and is_json):
            return answer
        if response.status == 401 and self.token_name:
            raise GatewayError(f"The gateway at {self.url} refuses {self.token_name}.", response.status)
        issues = answer.get("issues", [])
        words = [
            answer.get("error", f"{self.url} answered {response.status}. Is that the gateway's API port?"),
            *(f"{issue['path']}: {issue['message']}" for issue in issues),
        ]
        raise GatewayError(" ".join(words), response.status, tuple(issue["path"] for issue in issues))

    async def find_bot(self, bot: str) -> Json | None:
        try:
            found: Json = await self.call("GET", "bots", bot)
        except GatewayError as error:
            if error.status != 404 or "no bot" not in str(error):
                raise
            return None
        return found

    async def read_config(self, bot: str, instance: str) -> Json | None:
        value = (await self.call("GET", "bots", bot, "config")).get(instance)
        return value if isinstance(value, dict) else None

    async def store_config(self, bot: str, instance: str, config: Json | None) -> None:
        await self.call("PUT", "bots", bot, "config", "values", instance, body={"value": config})


def http_url(text: str, what: str) -> str:
    if not re.fullmatch(r"https?://[^\s/]+\S*", text, re.IGNORECASE):
        raise Problem(f'{what} must be an http or https URL, not "{text}".')
    return text.rstrip("/")


def admin_gateway(session: aiohttp.ClientSession, env: Mapping[str, str]) -> Gateway:
    token = env.get("BOTGATE_ADMIN_TOKEN", "").strip()
    if not token:
        raise Problem("Set BOTGATE_ADMIN_TOKEN to the gateway's admin token.")
    url = env.get("BOTGATE_PUBLIC_URL") or f"http://127.0.0.1:{env.get('BOTGATE_API_PORT', 9001)}"
    return Gateway(session, http_url(url, "BOTGATE_PUBLIC_URL"), token, "BOTGATE_ADMIN_TOKEN")
