"""The algorithms that give a survey's answer: estimates, maps and the report."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsProcessingOutputBoolean,
)

from ...inputs.handover import Handover
from .. import options, outputs
from ..algorithm import FIELDWORK, Algorithm
from ..options import shown
from ..outputs import Output
from ..parameters import (
    Choice,
    Field,
    NewFile,
    NewGeoPackage,
)

_MAP_FILES = (
    "PNG files (*.png);;PDF files (*.pdf);;SVG files (*.svg);;Web maps (*.html);;GeoTIFFs (*.tif)"
)
_VARIABLE = Field(
    "VARIABLE", "Another variable", "One of the survey's further species or analytes.", of="SURVEY"
)


class Estimate(Algorithm):
    """Estimates the total, the mean and the density, with an interval, and stores them in the
    survey's Estimates table. The log begins with the answer.

    Give polygons or a raster of classes, such as habitats, and each part gets a total of its own,
    in the layer Parts. A raster such as elevation needs class breaks. A chance of detection
    corrects every estimate, and stays with the survey.

    For measurements, such as lead in soil, the answer is the mean, and a threshold gets a verdict.

    An unfinished survey has no final estimate: you are told what is pending.
    """

    title = "Estimate the total"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        shown("by"),
        shown("breaks"),
        shown("labels"),
        shown("detection"),
        shown("detection-se"),
        shown("threshold"),
        shown("would-find"),
        shown("per"),
        _VARIABLE,
    )
    positional = ("survey",)
    outputs = (
        outputs.CHANGED,
        *outputs.ESTIMATE,
        *outputs.PROGRESS,
        Output("CHANCE_OF_FINDING", "The chance of finding that density", ("chance_of_finding",)),
    )
    writes = "survey"


class Report(Algorithm):
    """Writes a survey's report as one web page that needs no network: the map, the design, the
    effort, the estimates and which to quote, and a methods paragraph with citations.

    To publish it, blur it: nothing in it then places a find more closely than you say.

    Open it from the Results Viewer.
    """

    title = "Write a report"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        shown("title"),
        shown("backdrop"),
        shown("blur"),
        NewFile("OUTPUT", "Report", "One HTML file.", required=True, filter="HTML files (*.html)"),
    )
    hidden_flags = ("population", "value", "id")
    positional = ("survey", "output")


class Map(Algorithm):
    """Draws a survey as a finished picture, with its legend, scale and north arrow.

    To publish the sampling map or the web map, blur it: nothing in it then places a find more
    closely than you say.
    """

    title = "Draw a map"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        Choice(
            "VIEW",
            "What to show",
            "A web map is an HTML file. Density can be a GeoTIFF too.",
            choices={
                "": "The sample",
                "density": "Where the thing probably is, smoothed",
                "parts": "The estimate for each part",
                "waves": "Growth, wave by wave",
                "graph": "Which units are neighbours",
            },
        ),
        shown("title"),
        shown("backdrop"),
        shown("blur"),
        NewFile("OUTPUT", "Map", "Its ending says its kind.", required=True, filter=_MAP_FILES),
    )
    hidden_flags = ("population", "value", "id", "crews")
    positional = ("survey", "output")


class Density(Algorithm):
    """Adds a layer that shows where the thing probably is, from what a survey found.

    It is a smoothed picture, not an estimate: it has no interval, and misses any patch that the
    survey missed. It is the same surface by which one survey guides the next.
    """

    title = "Map the smoothed density"
    group_name = FIELDWORK
    main_parameters = (
        options.SURVEY,
        shown("per"),
        _VARIABLE,
        NewGeoPackage("OUTPUT", "Smoothed density", "A value for every cell.", required=True),
    )
    only_flags = ("per", "overwrite")
    positional = ("survey", "output")
    writes = "output"
    command = "map"

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """Density is one of the engine's views."""
        flags["view"] = "density"


class Change(Algorithm):
    """Compares two surveys of one area. It gives the difference and the ratio of their totals, with
    intervals, and says whether a change can be told from chance.

    Surveys that share their initial units, as “Repeat a survey” can plan them, are paired.
    """

    title = "Measure the change between two surveys"
    group_name = FIELDWORK
    main_parameters = (
        replace(options.SURVEY, name="OLD", label="Earlier survey"),
        replace(options.SURVEY, label="Later survey"),
    )
    positional = ("old", "survey")
    outputs = (
        *outputs.ANSWER,
        Output("DIFFERENCE", "The later total less the earlier", ("difference",)),
        Output("LOWER", "Lower end of its interval", ("interval", 0)),
        Output("UPPER", "Upper end of its interval", ("interval", 1)),
        Output("RATIO", "The later total over the earlier", ("ratio",)),
        Output("PAIRED", "Whether they are paired", ("paired",), QgsProcessingOutputBoolean),
    )
