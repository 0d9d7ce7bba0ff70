"""The manifest of a bot that carries plugins."""

from .gateway import Gateway
from .problems import Json, Problem

DEFAULT_PORT = 29316
WEBHOOK_PATH = "/_botgate/webhook"
PERMISSIONS = ["read", "moderate", "rooms", "commands"]


def webhook_url(host_url: str, bot: str) -> str:
    return f"{host_url}{WEBHOOK_PATH}/{bot}"


def is_hosted(manifest: Json) -> bool:
    return bool(manifest.get("webhook", {}).get("url", "").endswith(webhook_url("", manifest["id"])))


def hosted_manifest(manifest: Json) -> Json:
    """With what plugins need. The rest is the operator's, and so is all of a bot that the host has already."""
    if is_hosted(manifest):
        return manifest
    if "webhook" in manifest or "config" in manifest:
        raise Problem(f"The bot {manifest['id']} has a backend or a config of its own. Choose another ID.")
    return {
        "rate_limit": False,
        "permissions": PERMISSIONS,
        **manifest,
        # The address stands until `serve` sets its own. An edit of the config waits for the plugin to load.
        "webhook": {"url": webhook_url(f"http://127.0.0.1:{DEFAULT_PORT}", manifest["id"]), "timeout_ms": 30_000},
        "config": {"update_hook": True, "notify": True},
    }


async def save_manifest(gateway: Gateway, manifest: Json, is_dry_run: bool = False) -> str:
    """Returns the bot's user ID."""
    query = "?dry_run=true" if is_dry_run else ""
    return str((await gateway.call("PUT", "bots", manifest["id"], body=manifest, query=query))["user_id"])
