"""What a backend reads from its environment."""

import re
from collections.abc import Mapping

from .gateway import GatewayError
from .signature import derive_secret

Environment = Mapping[str, str]


def gateway_url(env: Environment) -> str:
    url = env.get("BOTGATE_PUBLIC_URL") or f"http://127.0.0.1:{env.get('BOTGATE_API_PORT', 9001)}"
    if not re.fullmatch(r"https?://\S+", url, re.IGNORECASE):
        raise GatewayError(f'BOTGATE_PUBLIC_URL must be an http or https URL, not "{url}".')
    return url.rstrip("/")


def webhook_secret(env: Environment, bot_id: str) -> str:
    """Unless one is configured it comes from a token, so that all copies of a backend agree on it."""
    token = env.get("BOTGATE_ADMIN_TOKEN") or env.get("BOTGATE_BOT_TOKEN")
    secret = env.get("WEBHOOK_SECRET") or (token and derive_secret(token, bot_id))
    if not secret:
        raise GatewayError(
            "Set BOTGATE_BOT_TOKEN or BOTGATE_ADMIN_TOKEN, or WEBHOOK_SECRET to the bot's webhook secret."
        )
    return secret


def configured_port(env: Environment) -> int | None:
    port = env.get("WEBHOOK_PORT")
    if port and not (port.isdecimal() and int(port) <= 65535):
        raise GatewayError(f'WEBHOOK_PORT must be a number from 0 to 65535, not "{port}".')
    return int(port) if port else None
