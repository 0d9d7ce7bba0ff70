"""Loads the plugin in the current folder."""

import site
from dataclasses import dataclass
from pathlib import Path

from maubot.loader.zip import MaubotZipImportError, ZippedPluginLoader
from maubot.plugin_base import Plugin
from ruamel.yaml.comments import CommentedMap

from ..children import LoadFailed
from ..documents import read_map
from ..instances import PACKAGES, PLUGIN
from ..problems import describe


@dataclass(frozen=True)
class Loaded:
    loader: ZippedPluginLoader
    plugin_class: type[Plugin]
    base: CommentedMap | None


def _failure(error: BaseException) -> LoadFailed:
    # maubot's own error only says that a module failed.
    cause = error.__context__ if isinstance(error, MaubotZipImportError) and error.__context__ else error
    if isinstance(cause, ModuleNotFoundError):
        return LoadFailed(f"The plugin cannot be loaded, as the Python module {cause.name} is missing.", cause.name)
    newer = " It may need a newer Python." if isinstance(cause, SyntaxError) else ""
    return LoadFailed(f"The plugin cannot be loaded: {describe(cause).rstrip('.')}.{newer}", None)


async def load(folder: Path) -> Loaded:
    # Behind the host's own packages, so that a plugin cannot swap out those that maubot runs on.
    site.addsitedir(str(folder / PACKAGES))
    try:
        loader = ZippedPluginLoader(str(folder / PLUGIN))
        plugin_class: type[Plugin] = await loader.load()
    except (Exception, SystemExit) as error:
        raise _failure(error) from error
    has_base = plugin_class.get_config_class() and "base-config.yaml" in loader.sync_list_files("")
    base = read_map(loader.sync_read_file("base-config.yaml"), "Its base-config.yaml") if has_base else None
    return Loaded(loader, plugin_class, base)
