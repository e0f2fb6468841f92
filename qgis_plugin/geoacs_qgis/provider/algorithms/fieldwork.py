"""The algorithms that send a crew out, and take its counts back."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Mapping

from qgis.core import (
    QgsCoordinateReferenceSystem,
)

from ...errors import PluginError
from ...inputs.handover import Handover
from ...survey import layers
from .. import options, outputs
from ..algorithm import FIELDWORK, Algorithm
from ..options import shown
from ..parameters import (
    RASTER,
    Choice,
    Field,
    File,
    Files,
    Layer,
    NewFile,
    NewFolder,
    Request,
    Table,
    Text,
)

_SHEET_FILES = (
    "CSV files (*.csv);;Excel files (*.xlsx);;GPS files (*.gpx);;Google Earth files (*.kml)"
)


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
    group_name = FIELDWORK
    main_parameters = (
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
    hidden_flags = ("overwrite",)
    positional = ("survey", "output")
    command = "sheet"

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """Give the base map as its file and coordinate system, and make the folder."""
        if "backdrop" in flags:
            layer = flags["backdrop"]
            if layer.providerType() != "gdal" or not Path(layer.source()).is_file():
                raise PluginError(f"{layer.name()} is not a file. Export it as a GeoTIFF first.")
            flags["backdrop"] = Path(layer.source()).absolute()
            if layer.crs().isValid():
                wkt = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
                flags["crs"] = layer.crs().toWkt(wkt)
        folder: Path = flags["output"]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if any(folder.iterdir()):
                raise PluginError(f"{folder} may hold field data. Choose a new or empty folder.")
        except OSError as error:
            raise PluginError(f"{folder} could not be made: {error.strerror}.") from None


class Atlas(Algorithm):
    """Writes pages to print and carry: maps of the cells to visit, the rule in a sentence, and a
    form for following a patch to its end on paper.

    With several crews, each gets a numbered atlas of its own.

    Back at the desk, type the counts into the survey panel, or record them from a sheet.
    """

    title = "Write a field atlas"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        shown("crews", label="Crews to share the work among"),
        shown("title"),
        shown("backdrop"),
        NewFile(
            "OUTPUT",
            "Atlas",
            "A PDF; with crews, one each, named after this.",
            required=True,
            filter="PDF files (*.pdf)",
        ),
    )
    only_flags = ("title", "backdrop", "crews", "north-up", "dpi", "overwrite")
    positional = ("survey", "output")
    command = "map"

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """An atlas is one of the engine's views."""
        flags["view"] = "atlas"


class Sheet(Algorithm):
    """Lists the units to visit in walking order: as a table to fill in, or as waypoints for a GPS.

    A sheet holds only the units that are called for now. To follow a patch to its end in one trip,
    make a field kit or an atlas.
    """

    title = "Write a field sheet"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        shown("crews", label="Crews to share the work among"),
        NewFile(
            "OUTPUT", "Field sheet", "Its ending says its kind.", required=True, filter=_SHEET_FILES
        ),
    )
    hidden_flags = ("backdrop",)
    positional = ("survey", "output")


class Record(Algorithm):
    """Takes counts into a survey, and queues the units that they call for.

    They come from a field kit, a filled sheet or a copy of the survey, from several crews at once
    if you like. Or they come from any layer with unit ids and counts.

    If any row is wrong, or two crews disagree, nothing is recorded and you are told where. The same
    counts twice change nothing. A kit can be recorded each evening: what its crew has corrected or
    erased since is corrected or erased here too.
    """

    title = "Record counts"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        File(
            "SHEET",
            "Field kit, sheet, or copy of the survey",
            "A kit's GeoPackage, or a CSV or XLSX with the columns unit_id and value.",
            filter="Kits and sheets (*.gpkg *.csv *.xlsx *.tsv *.txt)",
        ),
        Files("FILES", "Further kits or sheets", "Those of the other crews."),
        Table("TABLE", "Or a layer with the counts", "Any table or layer."),
        Field("ID", "Its field with unit ids", "By default unit_id.", of="TABLE"),
        Field("VALUE", "Its field with the counts", "By default value.", of="TABLE"),
        shown("overwrite", label="Correct counts that were recorded before"),
        Text("ENCODING", "Encoding of the sheet", "Such as cp1252, if asked for.", advanced=True),
    )
    hidden_flags = ("finds", "searched", "weight")
    positional = ("survey", "files")
    outputs = (outputs.CHANGED, *outputs.PROGRESS, outputs.RECORDED)
    writes = "survey"

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """Gather the files of all the pickers into one list."""
        picked = {"unit_id": flags.pop("id", None), "value": flags.pop("value", None)}
        picked = {heading: name for heading, name in picked.items() if name}
        files = list(flags.get("files", []))
        if "sheet" in flags:
            files.insert(0, flags.pop("sheet"))
        if "table" in flags:
            table = flags.pop("table")
            # As a table, a kit would be parted from the conflict files that lie beside it.
            whole = None if picked else handover.whole_file(table)
            files.append(whole or handover.table(table, picked))
        elif picked:
            raise PluginError("A sheet's columns are unit_id and value. Clear the two fields.")
        if not files:
            raise PluginError("Give a field kit, a sheet, or a layer with the counts.")
        for file in files:
            layers.require_saved(handover.context.project(), handover.folder / file)
        flags["files"] = files


class Finds(Algorithm):
    """Counts finds that were marked as points, such as GPS waypoints, into the cells that were
    searched. A searched cell with no point gets 0.

    Say with care what was searched: a cell that nobody visited must not become 0. A chance sighting
    anywhere else never enters the sample.
    """

    title = "Record finds from points"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        shown("finds", label="Finds, as points", required=True),
        Field("WEIGHT", "Individuals at each point", "By default 1.", of="FINDS"),
        Choice(
            "SEARCHED",
            "The cells that were searched",
            "Only these get a count.",
            choices={
                "": "Those on the sheet below",
                "all": "All that are to be visited now",
                "patches": "All of those, and every patch to its end",
            },
        ),
        File("SHEET", "Sheet of the searched cells", "A field sheet, with only their rows."),
        shown("overwrite", label="Correct counts that were recorded before", advanced=True),
    )
    positional = ("survey",)
    outputs = (outputs.CHANGED, *outputs.PROGRESS, outputs.RECORDED)
    writes = "survey"
    command = "record"

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """Give the choice or the sheet of searched cells as one flag."""
        if ("sheet" in flags) == ("searched" in flags):
            raise PluginError(
                "Say which cells were searched: either choose them, or give their sheet."
            )
        flags["searched"] = flags.pop("sheet", None) or flags["searched"]


class Next(Algorithm):
    """Reads the counts that were typed into a survey's Units layer, in QGIS or QField, and queues
    the units that they call for. The button of the survey panel does the same.

    Save your edits first. An empty value stays pending, so type 0 where you found nothing.
    """

    title = "Queue the next wave"
    group_name = FIELDWORK
    main_parameters = (options.SURVEY,)
    positional = ("survey",)
    outputs = (outputs.CHANGED, *outputs.PROGRESS)
    writes = "survey"
