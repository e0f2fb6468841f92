"""The algorithm that counts points into the cells that were searched."""

from __future__ import annotations

from typing import Any

from ...errors import Refusal
from ...inputs.handover import Handover
from .. import options, outputs
from ..algorithm import FIELDWORK, Algorithm
from ..options import shown
from ..parameters import Choice, Field, File


class Finds(Algorithm):
    """Counts finds that were marked as points, such as GPS waypoints, into the cells that were
    searched. A searched cell with no point gets 0.

    Say with care what was searched: a cell that nobody visited must not become 0. A chance sighting
    anywhere else never enters the sample.
    """

    title = "Record finds from points"
    heading = FIELDWORK
    placed = (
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

    @classmethod
    def command(cls) -> str:
        """The engine counts finds with the command that records sheets."""
        return "record"

    def arrange(self, flags: dict[str, Any], handover: Handover) -> None:
        """Give the choice or the sheet of searched cells as one flag."""
        if ("sheet" in flags) == ("searched" in flags):
            raise Refusal("Say which cells were searched: either choose them, or give their sheet.")
        flags["searched"] = flags.pop("sheet", None) or flags["searched"]
