"""Write Botgate bots with maubot-style decorators."""

from . import command
from .bot import Bot
from .config import Config, ConfigUpdateHelper, from_config
from .dispatch import RetryLater
from .event import MessageEvent
from .gateway import GatewayError

__all__ = [
    "Bot",
    "Config",
    "ConfigUpdateHelper",
    "GatewayError",
    "MessageEvent",
    "RetryLater",
    "command",
    "from_config",
]
