"""The algorithms that lay cells, draw a sample, enlarge it and end it."""

from __future__ import annotations

from typing import Any

from ...errors import PluginError
from ...inputs.handover import Handover
from ...survey import layers
from .. import options, outputs
from ..algorithm import FIELDWORK, Algorithm
from ..options import shown
from ..outputs import Output
from ..parameters import (
    POLYGONS,
    Field,
    Layer,
    NewGeoPackage,
)


class Grid(Algorithm):
    """Lays square or hexagonal cells over a boundary. A boundary in degrees is projected first.

    Give a line, such as a river or a road, and the cells follow it, by station and offset.

    Plan a survey on the cells. Or count points into them, such as last year's nests, to get a
    population that designs can be tried on. With no cell size, the points are counted into your
    own polygons.
    """

    title = "Make a grid of cells"
    group_name = FIELDWORK
    main_parameters = (
        Layer("BOUNDARY", "Boundary", "The study area.", required=True, kinds=[POLYGONS]),
        shown("cell-size", suggested=100),
        shown("shape"),
        shown("along"),
        shown("count", label="Points to count"),
        Field("WEIGHT", "Individuals at each point", "By default 1.", of="COUNT"),
        NewGeoPackage("OUTPUT", "Cells", "Each has a unit_id.", required=True),
    )
    positional = ("boundary",)
    outputs = (
        Output("UNITS", "How many cells", ("units",)),
        Output("COUNTED", "How many individuals were counted", ("counted",)),
    )
    writes = "output"


class Plan(Algorithm):
    """Draws the first units of a field survey, and makes the file that will hold its counts.

    The study area is a boundary with a cell size, a grid of polygons, or a raster whose cells are
    the units. Save the survey to a folder of your own: it is your field data.

    Say how many cells you can afford. Three quarters of them are then spread evenly over the area,
    and the rest are kept for following patches. With a map of what you already know, more of them
    fall where it is high.

    Then visit the pending units, and type what you find into the survey panel. Wherever a count
    meets the condition, geoacs queues the neighbours.
    """

    title = "Plan a field survey"
    group_name = FIELDWORK
    main_parameters = (
        options.AREA,
        options.SELECTED_ONLY,
        shown("cell-size"),
        shown("value", label="What is counted, such as nests"),
        shown("max-units"),
        shown("n", label="Cells to start with (n)"),
        *options.KNOWN,
        NewGeoPackage("OUTPUT", "Survey", "The file that will hold the counts.", required=True),
    )
    hidden_flags = ("like", "same-units")  # Repeat has them
    fields_from = "AREA"
    positional = ("area",)
    outputs = (*outputs.PROGRESS, outputs.SEED)
    writes = "output"

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """Lean on what is already known, and warn of a survey that will not last."""
        _guide_by_what_is_known(flags)
        if "output" in flags and layers.is_temporary(flags["output"]):
            handover.note(
                "This survey is a temporary file, which QGIS deletes when it closes. "
                "Before you count, click “Keep it” in the survey panel."
            )


class Repeat(Algorithm):
    """Plans a new survey with the cells and the design of an earlier one, for monitoring.

    With the same initial units a change is easier to tell from chance. A fresh draw sees more of
    the area over the years. Give the earlier survey as what you already know, and the new one
    looks hardest where it found the most.
    """

    title = "Repeat a survey"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        shown("same-units", label="Use the same initial units"),
        *options.KNOWN,
        NewGeoPackage("OUTPUT", "New survey", "The file that will hold the counts.", required=True),
    )
    positional = ()
    outputs = (*outputs.PROGRESS, outputs.SEED)
    writes = "output"
    command = "plan"
    only_flags = ("same-units", "n", "seed", "overwrite")

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """The earlier survey is the engine's ``--like``."""
        flags["like"] = flags.pop("survey")
        _guide_by_what_is_known(flags)


class Extend(Algorithm):
    """Draws more initial units for a survey that is under way or complete, such as one that found
    nothing. Every count is kept. The log says what this does to the estimate.

    If the survey has a limit on its cells, you may have to raise it.
    """

    title = "Add initial units"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        shown("n", label="Initial units to add"),
        shown("m", label="Or strips, starts or PSUs to add"),
        shown("max-units", label="New limit on the cells in all"),
    )
    positional = ("survey",)
    outputs = (outputs.CHANGED, *outputs.PROGRESS)
    writes = "survey"


class Finish(Algorithm):
    """Ends a survey now, and estimates from what was counted. Initial units that were never reached
    are treated as lost, never as 0, and the estimate says that the end was not planned.

    Nothing is deleted, and the survey can be opened again.
    """

    title = "Finish a survey now"
    group_name = FIELDWORK
    main_parameters = (options.SURVEY, shown("undo", label="Open it again instead"))
    positional = ("survey",)
    outputs = (outputs.CHANGED, *outputs.PROGRESS)
    writes = "survey"


def _guide_by_what_is_known(flags: dict[str, Any]) -> None:
    if options.known_as_aux(flags) and flags.setdefault("initial", "guided") != "guided":
        raise PluginError(
            "--known guides the draw, so it cannot go with this --initial. Clear it, or choose "
            "the guided design."
        )
