"""The Processing provider: each algorithm is one geoacs command."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import ICON
from .algorithms import ALGORITHMS


class Provider(QgsProcessingProvider):
    """The group geoacs in the Processing Toolbox."""

    def id(self) -> str:
        """What stands before the colon in ``geoacs:plan``."""
        return "geoacs"

    def name(self) -> str:
        """Its name in the Toolbox."""
        return "geoacs"

    def longName(self) -> str:
        """Its tooltip."""
        return "geoacs: adaptive cluster sampling"

    def icon(self) -> QIcon:
        """The plugin's icon."""
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        """That icon's file, for the model designer."""
        return ICON

    def loadAlgorithms(self) -> None:
        """Add one of each algorithm."""
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        """The engine writes only GeoPackages."""
        return ["gpkg"]

    def defaultVectorFileExtension(self, _has_geometry: bool = True) -> str:
        """The ending of a temporary output."""
        return "gpkg"

    def supportsNonFileBasedOutput(self) -> bool:
        """No: another process cannot write a memory layer."""
        return False
