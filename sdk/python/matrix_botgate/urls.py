"""The paths of requests to the gateway."""

import re
from urllib.parse import quote


def checked_path(path: str) -> str:
    """A proxy may resolve `.` and `..`, even when they are escaped, and the request would reach another route."""
    if re.match(r"[^?#]*[/\\](\.|%2e){1,2}([/\\?#]|$)", path, re.IGNORECASE):
        raise ValueError(f"An ID or another segment of a path cannot be . or .., as in {path}")
    return path


def bot_path(bot_id: str, below: str) -> str:
    """A route of one bot in the gateway's own API."""
    return checked_path(f"/api/v1/bots/{quote(bot_id, safe='')}{below}")
