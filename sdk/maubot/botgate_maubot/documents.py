"""Between the YAML that plugins know and the JSON that the gateway stores."""

import math
import re
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.scalarbool import ScalarBoolean

from .problems import Problem, one_line

SAFE_INTEGER = 2**53 - 1


def read_map(source: str | bytes, what: str) -> CommentedMap:
    try:
        value = YAML().load(source)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = one_line(str(getattr(error, "problem", None) or getattr(error, "reason", "it cannot be read")))
        raise Problem(f"{what} is not valid YAML{f' on line {mark.line + 1}' if mark else ''}: {cause}.") from None
    if value is not None and not isinstance(value, CommentedMap):
        raise Problem(f"{what} must be a map of keys and values.")
    return value or CommentedMap()


def _key_text(key: object) -> str:
    return str(to_json(key))


def to_json(value: Any) -> Any:
    """What JSON cannot hold exactly becomes text: other keys, dates, and integers beyond 53 bits."""
    if isinstance(value, dict):
        return {_key_text(key): to_json(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, set, frozenset)):
        return [to_json(item) for item in value]
    if isinstance(value, (bool, ScalarBoolean)):
        return bool(value)
    if isinstance(value, int) and abs(value) <= SAFE_INTEGER:
        return int(value)
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    return None if value is None else str(value)


def _is_integer(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, (bool, ScalarBoolean))


def from_json(value: Any, like: Any) -> Any:
    """Undoes `to_json` as far as `like`, the base config at that place, shows what the types were."""
    if isinstance(value, dict):
        known = like if isinstance(like, dict) else {}
        keys = {_key_text(key): key for key in known}
        is_numbered = bool(known) and all(map(_is_integer, known))
        result = CommentedMap()
        for text, item in value.items():
            key = keys.get(text, int(text) if is_numbered and re.fullmatch(r"-?\d{1,40}", text) else text)
            result[key] = from_json(item, known.get(key))
        return result
    if isinstance(value, list):
        return CommentedSeq(from_json(item, like[0] if isinstance(like, list) and like else None) for item in value)
    if isinstance(value, str) and not isinstance(like, (str, dict, list)) and to_json(like) == value:
        return like
    if _is_integer(like) and isinstance(value, str) and re.fullmatch(r"-?\d{16,40}", value):
        return int(value)
    return float(value) if isinstance(like, float) and _is_integer(value) else value
