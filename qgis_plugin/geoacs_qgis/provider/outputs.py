"""Numbers and words from the engine's JSON, for models and scripts to use."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingOutputVectorLayer,
)

BEST = object()  # in an output's keys, a placeholder for the name of the recommended estimator


class Output(NamedTuple):
    """One value of the engine's JSON, as an output of an algorithm.

    Attributes
    ----------
    name, label
        What scripts and dialogs call it.
    keys
        The keys and positions that lead to it. `BEST` stands for the estimator to quote.
    kind
        Its class in QGIS.
    """

    name: str
    label: str
    keys: tuple[Any, ...]
    kind: Any = QgsProcessingOutputNumber

    def definition(self) -> Any:
        """The output, as Processing declares it."""
        return self.kind(self.name, self.label)

    def read(self, result: dict[str, Any]) -> Any:
        """Its value, or None. A table is given as JSON, and a list as its text or its length."""
        value: Any = result
        for key in self.keys:
            if not value:
                return None
            if key is BEST:
                key = result.get("recommended")
            value = value.get(key) if isinstance(value, dict) else value[key]
        if isinstance(value, dict):
            return json.dumps(value)
        if isinstance(value, list):
            return " ".join(value) if self.kind is QgsProcessingOutputString else len(value)
        return value


SEED = Output("SEED", "The seed that was used", ("seed",))
ESTIMATOR = Output(
    "ESTIMATOR", "The estimator to quote", ("recommended",), QgsProcessingOutputString
)
CHANGED = Output("OUTPUT", "The survey", ("out",), QgsProcessingOutputVectorLayer)
PROGRESS = (
    Output("COMPLETE", "Whether the survey is complete", ("complete",), QgsProcessingOutputBoolean),
    Output("PENDING", "How many units are pending", ("pending",)),
)
RECORDED = Output("RECORDED", "How many units were recorded", ("recorded",))
ANSWER = (
    Output("HEADLINE", "The answer, in a sentence", ("headline",), QgsProcessingOutputString),
    Output("CAVEAT", "What to bear in mind", ("caveat",), QgsProcessingOutputString),
)
ESTIMATE = (
    *ANSWER,
    ESTIMATOR,
    Output("TOTAL", "Estimated total", ("estimates", BEST, "total")),
    Output("LOWER", "Lower end of its interval", ("estimates", BEST, "total_interval", 0)),
    Output("UPPER", "Upper end of its interval", ("estimates", BEST, "total_interval", 1)),
    Output("MEAN", "Estimated mean per unit", ("estimates", BEST, "mean")),
    Output("DENSITY", "Estimated density, for each hectare", ("estimates", BEST, "density")),
    Output("OCCUPIED_AREA", "Area that meets the condition, in m²", ("occupied", "area")),
    Output("UPPER_LIMIT", "One-sided upper limit of a measurement's mean", ("upper_limit",)),
    Output(
        "BELOW_THRESHOLD",
        "Whether that is under the threshold",
        ("below_threshold",),
        QgsProcessingOutputBoolean,
    ),
    Output("FINAL_SIZE", "Units in the sample", ("final_size",)),
)
