"""A config addressed by maubot's paths, and the helper that migrates one."""

import copy
import re
from typing import Any

Json = dict[str, Any]


def _keys(path: str) -> list[str]:
    return [bracketed or plain for bracketed, plain in re.findall(r"\[([^\]]+)\]|([^.]+)", path)]


def from_config(path: str) -> Json:
    """Stands for the config's value at `path`, as a name, an enum, a pattern or a list of users."""
    return {"config": path}


def _difference(old: Json, new: Json) -> Json:
    patch: Json = {key: None for key in old if key not in new}
    for key, value in new.items():
        if key in old and old[key] == value:
            continue
        is_map = isinstance(old.get(key), dict) and isinstance(value, dict)
        patch[key] = _difference(old[key], value) if is_map else value
    return patch


class Config:
    """Values by path: `a.b`, or `a.[m.room]` for a key with dots. A missing one reads as None."""

    def __init__(self, values: Json) -> None:
        self.values = copy.deepcopy(values)
        self._saved = values

    def __getitem__(self, path: str) -> Any:
        value: Any = self.values
        for key in _keys(path):
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def __setitem__(self, path: str, value: Any) -> None:
        *parents, last = _keys(path)
        target = self.values
        for key in parents:
            if not isinstance(target.get(key), dict):
                target[key] = {}
            target = target[key]
        target[last] = value

    def __contains__(self, path: str) -> bool:
        return self[path] is not None

    def get(self, path: str, default: Any = None) -> Any:
        value = self[path]
        return default if value is None else value

    def take_changes(self) -> Json:
        """What has changed since the last call, as a JSON merge patch."""
        patch = copy.deepcopy(_difference(self._saved, self.values))
        self._saved = copy.deepcopy(self.values)
        return patch


class ConfigUpdateHelper:
    """Copies an old or edited config onto the base. What is in `base` at the end is stored."""

    def __init__(self, base: Config, source: Config) -> None:
        self.base = base
        self.source = source

    def copy(self, from_path: str, to_path: str | None = None) -> None:
        """Copies one value, whole, unless the source lacks it or has null."""
        if from_path in self.source:
            self.base[to_path or from_path] = self.source[from_path]

    def copy_dict(self, from_path: str, to_path: str | None = None, override: bool = True) -> None:
        """Copies a map. Without `override`, the base's entries that the source lacks are kept."""
        entries, kept = self.source[from_path], self.base[to_path or from_path]
        if isinstance(entries, dict):
            self.base[to_path or from_path] = {**(kept if isinstance(kept, dict) and not override else {}), **entries}
