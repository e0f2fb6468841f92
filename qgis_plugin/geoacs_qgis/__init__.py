"""geoacs in QGIS. It imports only what QGIS comes with; the engine runs in its own process."""

from pathlib import Path
from typing import Any

ICON = str(Path(__file__).with_name("icon.svg"))


def classFactory(iface: Any) -> Any:
    """The plugin, which QGIS asks for by this name."""
    from .plugin import Plugin

    return Plugin(iface)
