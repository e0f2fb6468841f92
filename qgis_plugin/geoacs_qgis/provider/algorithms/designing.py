"""The algorithms that help to choose a design."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any, Mapping

from qgis.core import (
    QgsProcessingOutputString,
)

from ...errors import PluginError
from ...inputs.handover import Handover
from .. import options, outputs
from ..algorithm import DESIGNING, Algorithm
from ..options import shown
from ..outputs import BEST, Output
from ..parameters import (
    Choices,
    FieldOrBand,
    File,
    LayerOrSurvey,
    NewFile,
    NewGeoPackage,
    Text,
)

_USUAL_SIZES = [20, 40, 80]
# The keys of a study file.
_POPULATION_KEYS = (
    *("value", "measure", "nodata", "aux", "id", "where"),
    *("neighbours", "psu", "strata", "breaks", "labels", "boundary"),
)
_DESIGN_KEYS = [name for name, option in options.TABLE.items() if option["group"] == "design"]
_COST_FLAGS = [name for name in options.flags_of("simulate") if name.startswith("cost-")]
_RULES = options.TABLE["rule"]["choices"]


class Advise(Algorithm):
    """Finds one design that cannot overrun your budget, and says what to expect of it: the
    precision, the finds, and what half or twice the budget would buy. It also says when adaptive
    sampling does not pay.

    The budget is in cells. Give the time to search a cell and your walking speed, and it is in
    hours instead: 20 crew-days of 6 hours are 120.

    You need no map. If you have one of where the thing may be, designs that lean on it are tried
    too. Last year's counts or a pilot survey show how rare and patchy it is; or say that yourself,
    under Advanced.
    """

    title = "Advise on a design"
    group_name = DESIGNING
    main_parameters = (
        options.AREA,
        options.SELECTED_ONLY,
        shown("cell-size"),
        shown("budget", label="Budget, in cells or hours", required=True, suggested=150),
        shown("search-minutes", label="For a budget in hours: minutes to search a cell"),
        shown("speed", label="For a budget in hours: walking speed, in km/h"),
        shown("aim"),
        *options.KNOWN,
        LayerOrSurvey(
            "LIKE",
            "Counts like those you expect: last year's, or a pilot survey",
            "They show how rare and patchy the population is.",
        ),
        FieldOrBand("VALUE", "Its field or band of counts", "If needed.", advanced=True, of="LIKE"),
        shown("occupied", label="Percent of cells that hold any", advanced=True),
        shown("patch-width", label="Width of a patch, in metres", advanced=True),
        NewFile("OUTPUT", "Design file", "For “Plan a field survey”.", filter="Designs (*.toml)"),
    )
    fields_from = "AREA"
    positional = ("area",)
    outputs = (
        Output("VERDICT", "Does adapting pay?", ("verdict",), QgsProcessingOutputString),
        Output("OPTIONS", "The design, as JSON", ("options",), QgsProcessingOutputString),
        Output("HEADLINE", "The advice, in brief", ("text", 0), QgsProcessingOutputString),
        Output("DESIGN", "The design, in words", ("text", 1), QgsProcessingOutputString),
        Output("EXPECTED", "What to expect of it", ("text", 2), QgsProcessingOutputString),
        Output("CAVEAT", "What to bear in mind", ("warnings",), QgsProcessingOutputString),
        Output("ADVICE", "The whole advice", ("printed",), QgsProcessingOutputString),
    )

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """What is already known is the engine's ``--aux``."""
        options.known_as_aux(flags)


class Run(Algorithm):
    """Carries out a whole adaptive survey of a population whose counts are all known, such as last
    year's census or a synthetic one.

    It draws the initial units, searches around each one that meets the condition, and estimates
    the total. Choose the population and the number of initial units; the rest can stay as it is.

    For a real survey, where the counts are not known yet, use “Plan a field survey”.
    """

    title = "Run a survey of a known population"
    group_name = DESIGNING
    main_parameters = (
        options.POPULATION,
        options.SELECTED_ONLY,
        shown("value"),
        shown("initial"),
        shown("n", suggested=30),
        shown("rule"),
        shown("condition"),
        shown("seed"),
        NewGeoPackage("OUTPUT", "Survey", "The sample, its networks and the estimates."),
    )
    hidden_flags = ("map",)
    fields_from = "POPULATION"
    positional = ("population",)
    outputs = (*outputs.ESTIMATE, outputs.SEED)
    writes = "output"


class Simulate(Algorithm):
    """Repeats one design thousands of times on a known population, to show how it would behave:
    its precision, how large the sample grows, and the chance of finding nothing.

    An efficiency above 1 means that it beats the conventional design of the same size. The log
    has the whole account.

    If you have no population, make one with “Make a synthetic population”.
    """

    title = "Simulate a design"
    group_name = DESIGNING
    main_parameters = (
        options.POPULATION,
        options.SELECTED_ONLY,
        shown("value"),
        shown("initial"),
        shown("n", suggested=30),
        shown("rule"),
        shown("condition"),
        shown("replicates"),
        shown("seed"),
        NewFile("OUTPUT", "Table", "A row for each estimator.", filter="CSV files (*.csv)"),
    )
    fields_from = "POPULATION"
    positional = ("population",)
    outputs = (
        outputs.ESTIMATOR,
        Output("EFFICIENCY", "Its efficiency at equal size", ("estimators", BEST, "efficiency")),
        Output("COVERAGE", "Its interval's coverage", ("estimators", BEST, "coverage")),
        Output("FINAL_SIZE", "Mean final size", ("final_size", "mean")),
        outputs.SEED,
    )


class Compare(Algorithm):
    """Simulates several designs on one population, and says which to use, or that adaptive
    sampling does not pay.

    Every listed size is tried with every rule and condition. Give a budget or a target precision
    instead of sizes, and it finds the best size as well.

    For several populations or initial designs at once, give a study file under Advanced.
    """

    title = "Compare designs"
    group_name = DESIGNING
    main_parameters = (
        replace(options.POPULATION, required=False),
        options.SELECTED_ONLY,
        shown("value"),
        shown("initial"),
        Text("N", "Initial sizes to try", "Such as 20,40,80, which is the default."),
        Choices("RULE", "Rules to try", "By default, cluster.", None, choices=_RULES),
        Text("CONDITION", "Conditions to try", "Such as >0, >=5.", default=">0"),
        shown("budget"),
        shown("target-cv", label="Or target precision, as standard error over total"),
        shown("replicates"),
        shown("seed"),
        File(
            "STUDY",
            "Study file",
            "A TOML study, in place of the population, the designs and the costs.",
            advanced=True,
            filter="Studies (*.toml)",
        ),
        NewFile("REPORT", "Report", "The advice, with plots.", filter="HTML files (*.html)"),
        NewFile("OUTPUT", "Table", "A row for each estimator.", filter="CSV files (*.csv)"),
    )
    hidden_flags = ("plot", "scheduler", "checkpoints")
    fields_from = "POPULATION"
    positional = ("study",)
    outputs = (
        Output("BEST", "The advised design", ("advice", 0, "design"), QgsProcessingOutputString),
        Output("VERDICT", "Does it pay?", ("advice", 0, "verdict"), QgsProcessingOutputString),
        outputs.SEED,
    )

    def engine_flags(self) -> dict[str, dict[str, Any]]:
        """The command's flags, and the keys of a study file."""
        keys = {name: options.TABLE[name] for name in (*_DESIGN_KEYS, *_POPULATION_KEYS)}
        costs = {name: options.flags_of("simulate")[name] for name in _COST_FLAGS}
        return {**keys, **costs, **super().engine_flags()}

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """Write a study file from the pickers, unless one is given."""
        population = {key: flags.pop(key) for key in _POPULATION_KEYS if key in flags}
        design = {key: flags.pop(key) for key in _DESIGN_KEYS if key in flags}
        costs = {name[len("cost-") :]: flags.pop(name) for name in _COST_FLAGS if name in flags}
        source = flags.pop("population", None)
        if "study" in flags:
            if design or costs:
                raise PluginError(
                    "A study file has its own designs and costs. Clear one or the other."
                )
            if source:
                handover.note("The study file names its own populations, so yours is not used.")
            return
        if source is None:
            raise PluginError("Choose a population, or a study file under Advanced.")
        for key in design.keys() & {"n", "condition"}:
            design[key] = [item.strip() for item in design[key].split(",") if item.strip()]
        if not (flags.keys() & {"budget", "target-cv"} or design.keys() & {"n", "m", "set-size"}):
            design["n"] = _USUAL_SIZES
        named = {"name": handover.name_of(source), "file": source}
        tables = {"[costs]": costs, "[[population]]": {**named, **population}, "[[design]]": design}
        flags["study"] = handover.new_path("The study", ".toml")
        flags["study"].write_text("".join(map(_toml_table, tables, tables.values())), "utf-8")


def _toml_table(heading: str, table: Mapping[str, Any]) -> str:
    """JSON writes numbers, text and lists as TOML does."""
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items()]
    return "\n".join([heading, *lines, ""])


class Synth(Algorithm):
    """Makes a synthetic population of clusters, to try designs on when there is no pilot survey.

    Cluster centres fall at random in your study area, or on a plain grid, and individuals scatter
    around them. The counts go in the field “count”.
    """

    title = "Make a synthetic population"
    group_name = DESIGNING
    main_parameters = (
        replace(options.AREA, help="Without one, a plain grid is used.", required=False),
        options.SELECTED_ONLY,
        shown("cell-size"),
        shown("clusters", default=5),
        shown("cluster-size", label="Individuals in a cluster", default=50),
        shown("spread", label="Spread, in metres"),
        shown("seed"),
        NewGeoPackage("OUTPUT", "Synthetic population", "A count for every cell.", required=True),
    )
    fields_from = "AREA"
    positional = ("area",)
    outputs = (Output("TOTAL", "The true total", ("total",)), outputs.SEED)
    writes = "output"
