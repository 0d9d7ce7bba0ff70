"""Write Botgate bots with maubot-style decorators."""

from . import command
from .attachment import Attachment
from .bot import Bot
from .client import Client
from .config import Config, ConfigUpdateHelper, from_config
from .dispatch import RetryLater
from .event import MessageEvent
from .gateway import GatewayError, MatrixError

__all__ = [
    "Attachment",
    "Bot",
    "Client",
    "Config",
    "ConfigUpdateHelper",
    "GatewayError",
    "MatrixError",
    "MessageEvent",
    "RetryLater",
    "command",
    "from_config",
]
