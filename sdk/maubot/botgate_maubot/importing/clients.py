"""Makes a bot of one of maubot's clients."""

import asyncio
import contextlib
import itertools
import re
from dataclasses import dataclass, field
from urllib.parse import quote

import aiohttp

from ..gateway import Gateway, GatewayError
from ..manifests import hosted_manifest, is_hosted, save_manifest
from ..problems import Json

PROBE = aiohttp.ClientTimeout(total=5)
LEAVE_ALONE = "disable"


@dataclass
class BotPlan:
    manifest: Json
    # None until the registration covers it.
    user_id: str | None = None
    notes: list[str] = field(default_factory=list)
    is_changed: bool = True


async def fetch_json(session: aiohttp.ClientSession, url: str, token: str = "") -> Json | None:
    headers = {"authorization": f"Bearer {token}"} if token else {}
    with contextlib.suppress(aiohttp.ClientError, asyncio.TimeoutError, ValueError):
        async with session.get(url, headers=headers, timeout=PROBE) as response:
            answer = await response.json()
            return answer if response.ok and isinstance(answer, dict) else None
    return None


async def _profile(session: aiohttp.ClientSession, client: Json, notes: list[str]) -> Json:
    """Where maubot left the account's name or avatar alone, only its homeserver knows them."""
    profile = {key: client[key] for key in ("displayname", "avatar_url") if client[key] != LEAVE_ALONE}
    if len(profile) < 2:
        url = f"{client['homeserver'].rstrip('/')}/_matrix/client/v3/profile/{quote(client['id'])}"
        found = await fetch_json(session, url, client["access_token"])
        if found is None:
            notes.append(f"{client['homeserver']} did not give its name and avatar. Set them in its manifest.")
        profile = {**(found or {}), **profile}
    name = profile.get("displayname") or client["id"][1:].partition(":")[0]
    avatar = profile.get("avatar_url") or ""
    return {"display_name": name[:255], **({"avatar_url": avatar} if avatar.startswith("mxc://") else {})}


class BotPlanner:
    def __init__(self, gateway: Gateway, bots: list[Json], server_name: str, new_users: list[str]) -> None:
        self._gateway, self._server_name, self._new_users = gateway, server_name, new_users
        self._bots = {bot["id"]: bot for bot in bots}
        self._taken = set(self._bots)

    async def plan(self, client: Json, known_id: str | None) -> BotPlan:
        """`known_id` is the bot to which an earlier import gave the client's instances."""
        same_user = (bot for bot in self._bots.values() if bot["user_id"] == client["id"])
        if existing := self._bots.get(known_id) or next(same_user, None):
            old = existing["manifest"]
            return BotPlan(hosted_manifest(old), existing["user_id"], is_changed=not is_hosted(old))
        localpart = client["id"][1:].partition(":")[0]
        obstacle = self._obstacle(client["id"])
        notes = [f"It gets a new user, as {obstacle}. Invite that to its rooms."] if obstacle else []
        if not client["autojoin"]:
            notes.append("It rejects all invites, as autojoin was off. `invites.allow` in its manifest changes that.")
        if not client["sync"]:
            notes.append("It had sync off. Here its plugins hear their rooms.")
        if client["device_id"] and not obstacle:
            notes.append("Its encryption keys are not moved: people's clients may report a new identity.")
        manifest = {
            "id": self._free_id(localpart),
            **({} if obstacle else {"localpart": localpart}),
            **await _profile(self._gateway.session, client, notes),
            "enabled": bool(client["enabled"]),
            "invites": {"allow": ["*"] if client["autojoin"] else []},
        }
        plan = BotPlan(hosted_manifest(manifest), notes=notes)
        try:
            plan.user_id = await save_manifest(self._gateway, plan.manifest, is_dry_run=True)
        except GatewayError as error:
            if obstacle or error.paths != ("localpart",):
                raise
        return plan

    def _obstacle(self, user_id: str) -> str | None:
        localpart, _, server = user_id[1:].partition(":")
        if user_id in self._new_users:
            return "you asked for that"
        if server != self._server_name:
            return f"the gateway serves {self._server_name} and not {server}"
        return None if re.fullmatch(r"[a-z0-9._=/+-]+", localpart) else "its ID has letters that a bot's cannot"

    def _free_id(self, localpart: str) -> str:
        stem = re.sub(r"[^a-z0-9._-]", "-", localpart.lower()).lstrip("._-")[:60] or "maubot"
        candidates = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        chosen = next(candidate for candidate in candidates if candidate not in self._taken)
        self._taken.add(chosen)
        return chosen
