"""Standard Webhooks v1."""

import base64
import hmac
import time
from collections.abc import Mapping

PREFIX = "whsec_"
TOLERANCE_S = 300


def derive_secret(token: str, bot_id: str) -> str:
    """A secret that survives a restart with nothing stored. It reveals nothing of the token."""
    digest = hmac.digest(token.encode(), f"webhook secret {bot_id}".encode(), "sha256")
    return PREFIX + base64.b64encode(digest).decode()


def signature_fault(secret: str, headers: Mapping[str, str], body: bytes, now_s: float | None = None) -> str | None:
    """What is wrong with a webhook's signature, if anything."""
    webhook_id, timestamp, signatures = (headers.get(f"webhook-{name}") for name in ("id", "timestamp", "signature"))
    if not (webhook_id and timestamp and signatures):
        return "The webhook is not signed."
    key = base64.b64decode(secret.removeprefix(PREFIX))
    expected = b"v1," + base64.b64encode(hmac.digest(key, f"{webhook_id}.{timestamp}.".encode() + body, "sha256"))
    if not any(hmac.compare_digest(given.encode(), expected) for given in signatures.split(" ")):
        return "The signature does not fit this backend's secret."
    if not timestamp.isdecimal() or abs((time.time() if now_s is None else now_s) - int(timestamp)) > TOLERANCE_S:
        return "The signature's time is more than five minutes from this backend's clock."
    return None
