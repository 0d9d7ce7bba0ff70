"""How a text goes into an action."""

from .config import Json


def text_field(text: str, markdown: bool, html: bool) -> Json:
    return {"html" if html else "markdown" if markdown else "text": text}
