"""Listens, and registers as far as the environment's token allows."""

import asyncio
import errno
import re
import socket
from collections.abc import Awaitable, Callable, Iterable
from urllib.parse import urlsplit

import uvicorn

from .config import Json
from .gateway import GatewayError, MatrixError, NoGatewayError
from .registration import Registered, Registration, log
from .settings import Environment, check_token, configured_port, gateway_url, token_setting, webhook_secret

DEFAULT_PORT = 8080


def _setting_to_check(error: GatewayError, env: Environment) -> str | None:
    if not isinstance(error, MatrixError):
        return "BOTGATE_PUBLIC_URL" if isinstance(error, NoGatewayError) else None
    if error.status in (401, 403):
        return token_setting(env)
    if error.errcode in ("M_UNKNOWN", "M_UNRECOGNIZED"):
        return "BOTGATE_PUBLIC_URL"
    settings = [f"WEBHOOK_{key.upper()}" for key in re.findall(r" (?:webhook\.)?(url|secret): ", str(error))]
    return next((setting for setting in settings if env.get(setting)), None)


def describe_failure(error: GatewayError, env: Environment) -> str:
    """Why a start failed, on one line, with the setting that it points at."""
    text, setting = " ".join(str(error).split()), _setting_to_check(error, env)
    stop = "" if text.endswith((".", "?")) else "."
    return f"{text}{stop} Check {setting}." if setting else text


def _listen(host: str, port: int) -> tuple[socket.socket, str]:
    """Returns the socket and its URL."""
    origin = f"http://[{host}]" if ":" in host else f"http://{host}"
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = "the port is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise GatewayError(
            f"Cannot listen at {origin}:{port}/ ({cause}). Check WEBHOOK_HOST and WEBHOOK_PORT."
        ) from error
    return listener, f"{origin}:{listener.getsockname()[1]}/"


async def _apply_commands(env: Environment, manifest: Json, config_keys: Iterable[str]) -> Registered | None:
    secret = webhook_secret(env, manifest["id"])
    try:
        saved = await Registration(gateway_url(env), env["BOTGATE_BOT_TOKEN"], manifest, secret).apply_commands(
            config_keys
        )
    except MatrixError as error:
        # With a secret of its own, a backend may hold a token only to send with.
        if error.status != 403 or not env.get("WEBHOOK_SECRET"):
            raise
        log.warning("The stored commands stay as they are. %s", error)
        return None
    if not saved.webhook_url:
        raise GatewayError(f"The stored manifest of {manifest['id']} needs a webhook.url.")
    return saved


async def serve(
    app: Callable[..., Awaitable[None]],
    env: Environment,
    manifest: Json,
    config_keys: Iterable[str],
    apply: Callable[[str], Awaitable[str]],
    on_live: Callable[[], None],
) -> None:
    """Returns when it is told to stop."""
    webhook_secret(env, manifest["id"])
    check_token(env)
    port, given, is_admin = configured_port(env), env.get("WEBHOOK_URL"), bool(env.get("BOTGATE_ADMIN_TOKEN"))
    saved = None
    if env.get("BOTGATE_BOT_TOKEN") and not is_admin:
        # Before listening: the gateway repeats a webhook that finds no server, but not one whose signature is refused.
        saved = await _apply_commands(env, manifest, config_keys)
    if port is None:
        called_at = urlsplit(saved.webhook_url).port if saved else None
        # Any free port will do if the gateway is about to be told which it is.
        port = 0 if is_admin and not given else called_at or DEFAULT_PORT
    listener, local = _listen(env.get("WEBHOOK_HOST", "127.0.0.1"), port)
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_keep_alive=65))
    # Applying may call the update hook, so the server comes first.
    serving = asyncio.create_task(server.serve([listener]))
    try:
        user_id = await apply(given or local) if is_admin else saved and saved.user_id
        live = f" and is live. Invite {user_id}" if user_id else ""
        print(f"{manifest['id']} is listening at {local}{live}", flush=True)
        on_live()
    except Exception:
        server.should_exit = True
        raise
    finally:
        await serving
