"""The value of a `file` argument."""

from .config import Json
from .gateway import Gateway, GatewayRequest


class Attachment:
    """The name, type and size are what its sender claims. Each read fetches it from the gateway, decrypted."""

    def __init__(self, fields: Json, gateway: Gateway) -> None:
        self.name: str = fields["name"]
        self.mimetype: str = fields["mimetype"]
        self.size: int | None = fields["size"]
        self.url: str = fields["url"]
        self._gateway = gateway

    async def read(self) -> bytes:
        return await self._gateway(GatewayRequest("GET", self.url))

    async def text(self, encoding: str = "utf-8-sig") -> str:
        """Bytes that do not fit the encoding become U+FFFD."""
        return (await self.read()).decode(encoding, "replace")
