"""What a backend reads from its environment."""

import json
import re
from collections.abc import Mapping
from urllib.parse import urlsplit

from .gateway import GatewayError
from .signature import derive_secret

Environment = Mapping[str, str]


def _is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(re.fullmatch(r"https?://\S+", url, re.IGNORECASE) and parts.hostname and parts.port != 0)
    except ValueError:
        return False


def gateway_url(env: Environment) -> str:
    given, port = env.get("BOTGATE_PUBLIC_URL"), env.get("BOTGATE_API_PORT") or "9001"
    url = given or f"http://127.0.0.1:{port}"
    if _is_http_url(url):
        return url.rstrip("/")
    if given:
        raise GatewayError("BOTGATE_PUBLIC_URL must be an http or https URL, such as http://127.0.0.1:9001.")
    raise GatewayError(f"BOTGATE_API_PORT must be a number from 1 to 65535, not {json.dumps(port)}.")


def token_setting(env: Environment) -> str:
    """The setting that holds the token with which a start registers."""
    return "BOTGATE_ADMIN_TOKEN" if env.get("BOTGATE_ADMIN_TOKEN") else "BOTGATE_BOT_TOKEN"


def check_token(env: Environment) -> None:
    """The error for a header that cannot be sent would repeat the token."""
    if re.search(r"[^ -~]", env.get(token_setting(env), "")):
        raise GatewayError(f"{token_setting(env)} holds a line break or another character that no token has.")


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
        raise GatewayError(f"WEBHOOK_PORT must be a number from 0 to 65535, not {json.dumps(port)}.")
    return int(port) if port else None
