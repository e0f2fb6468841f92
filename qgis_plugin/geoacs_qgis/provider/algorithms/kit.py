"""The algorithm that writes a folder for a phone."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Mapping

from qgis.core import QgsCoordinateReferenceSystem

from ...errors import Refusal
from ...inputs.handover import Handover
from .. import options
from ..algorithm import FIELDWORK, Algorithm
from ..options import shown
from ..parameters import RASTER, Layer, NewFolder, Request


class _RasterAsItIs(Layer):
    """Its value is the layer. A base map goes onto the phone as its own file, never converted."""

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        return request.handover.find(given[self.name])


class Kit(Algorithm):
    """Makes a folder for QField or Mergin Maps. On the phone, saving a find lights up the cells
    around it, so that a crew follows each patch to its end in one trip.

    Each crew gets a folder of its own. Copy it to the phone, and open the project in it. When the
    crew is back, give the folder's GeoPackage to “Record counts”.
    """

    title = "Make a field kit for a phone"
    heading = FIELDWORK
    placed = (
        options.SURVEY,
        shown("crews", label="Crews to share the work among"),
        _RasterAsItIs(
            "BACKDROP",
            "Offline base map",
            "A GeoTIFF or MBTiles layer. Its file is copied into the folder.",
            kinds=[RASTER],
        ),
        NewFolder("OUTPUT", "Folder for the kit", "A new or empty one.", required=True),
    )
    left_out = ("overwrite",)
    positional = ("survey", "output")

    @classmethod
    def command(cls) -> str:
        """The engine writes a kit's folder with the command that writes sheets."""
        return "sheet"

    def arrange(self, flags: dict[str, Any], handover: Handover) -> None:
        """Give the base map as its file and coordinate system, and make the folder."""
        if "backdrop" in flags:
            layer = flags["backdrop"]
            if layer.providerType() != "gdal" or not Path(layer.source()).is_file():
                raise Refusal(f"{layer.name()} is not a file. Export it as a GeoTIFF first.")
            flags["backdrop"] = Path(layer.source()).absolute()
            if layer.crs().isValid():
                wkt = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
                flags["crs"] = layer.crs().toWkt(wkt)
        folder: Path = flags["output"]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if any(folder.iterdir()):
                raise Refusal(f"{folder} may hold field data. Choose a new or empty folder.")
        except OSError as error:
            raise Refusal(f"{folder} could not be made: {error.strerror}.") from None
