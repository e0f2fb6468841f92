"""The algorithm that records kits, sheets and layers of counts."""

from __future__ import annotations

from typing import Any

from ...errors import Refusal
from ...inputs.handover import Handover
from ...survey import layers
from .. import options, outputs
from ..algorithm import FIELDWORK, Algorithm
from ..options import shown
from ..parameters import Field, File, Files, Table, Text


class Record(Algorithm):
    """Takes counts into a survey, and queues the units that they call for.

    They come from a field kit, a filled sheet or a copy of the survey, from several crews at once
    if you like. Or they come from any layer with unit ids and counts.

    If any row is wrong, or two crews disagree, nothing is recorded and you are told where. The same
    counts twice change nothing. A kit can be recorded each evening: what its crew has corrected or
    erased since is corrected or erased here too.
    """

    title = "Record counts"
    heading = FIELDWORK
    placed = (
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
    left_out = ("finds", "searched", "weight")
    positional = ("survey", "files")
    outputs = (outputs.CHANGED, *outputs.PROGRESS, outputs.RECORDED)
    writes = "survey"

    def arrange(self, flags: dict[str, Any], handover: Handover) -> None:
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
            raise Refusal("A sheet's columns are unit_id and value. Clear the two fields.")
        if not files:
            raise Refusal("Give a field kit, a sheet, or a layer with the counts.")
        for file in files:
            layers.require_saved(handover.context.project(), handover.folder / file)
        flags["files"] = files
