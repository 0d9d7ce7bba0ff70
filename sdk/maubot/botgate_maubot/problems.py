"""Failures in words, and the log."""

import logging
from typing import Any

Json = dict[str, Any]


class Problem(Exception):
    """An expected failure, worded for the operator."""


def one_line(text: str) -> str:
    return " ".join(text.split())


def describe(error: BaseException) -> str:
    if isinstance(error, Problem):
        return str(error)
    return one_line(f"{type(error).__name__}: {error}").removesuffix(":")[:2000]


def set_up_logging(level: str, source: str) -> None:
    logging.basicConfig(level=level, format=f"%(asctime)s %(levelname)s [{source.replace('%', '%%')}] %(message)s")
    # At its debug level this one prints every query's values.
    logging.getLogger("aiosqlite").setLevel(logging.INFO)
