"""What QGIS loads: the provider always, and the menu and panel where there is a window."""

from __future__ import annotations

from typing import Any, Iterable

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer

from .provider import Provider
from .survey import layers


class Plugin:
    """The object that QGIS starts and stops."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Provider | None = None
        self.window: Any = None

    def initProcessing(self) -> None:
        """Add the algorithms. qgis_process calls only this."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)
            QgsProject.instance().layersAdded.connect(_use_real_names)
            _use_real_names(QgsProject.instance().mapLayers().values())

    def initGui(self) -> None:
        """Add the algorithms, the menu and the panel."""
        from .gui.window import Window

        self.initProcessing()
        self.window = Window(self.iface)

    def unload(self) -> None:
        """Remove all that was added."""
        if self.window is not None:
            self.window.remove()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            QgsProject.instance().layersAdded.disconnect(_use_real_names)
        self.provider = self.window = None


def _use_real_names(added: Iterable[Any]) -> None:
    for layer in added:
        if isinstance(layer, QgsVectorLayer):
            layers.use_real_name(layer)
