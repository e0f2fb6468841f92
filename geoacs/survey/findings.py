"""The sentences that follow a headline, on a terminal and in a report."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from geoacs.frames import Frame
from geoacs.rules import Condition
from geoacs.survey.answer import Rounding
from geoacs.survey.areas import AreaUnit, density_unit, printed_unit
from geoacs.survey.metadata import Variable
from geoacs.survey.summary import ANY, chance_of_finding
from geoacs.survey.survey import Survey
from geoacs.wording import number, percent

# The answers to "is the mean under its threshold?"
UNDER = "yes"
NOT_SHOWN = "not shown"
IN_DOUBT = "in doubt"

UNCORRECTED = "what a search would see, with no allowance for what it overlooks"


def findings(
    survey: Survey, name: str, row: Mapping[str, Any], level: float, per: AreaUnit
) -> list[str]:
    """The sentences that follow a headline, from that variable's row of `summarise`."""
    if not abs(row["mean"]) > 0:
        return []
    variable = survey.variable(name)
    sentences = []
    if variable.is_measurement:
        sentences += on_the_upper_limit(variable, row, level)
    elif survey.frame.crs and math.isfinite(row["density"]):
        sentences.append(f"That is {density_words(survey.frame, row, level, per)}.")
    if isinstance(row["occupied_if"], str):
        sentences.append(on_the_extent(survey.frame, variable, row, level, per))
    return sentences


def density_words(frame: Frame, row: Mapping[str, Any], level: float, per: AreaUnit) -> str:
    """``0.39 per ha (95% interval 0.23 to 0.67)``."""
    scale = per.size / density_unit(frame).size
    rounding = Rounding(row["density_lower"] * scale, row["density_upper"] * scale)
    return f"{rounding(row['density'] * scale)} per {per.label} ({rounding.interval(level)})"


def on_the_extent(
    frame: Frame, variable: Variable, row: Mapping[str, Any], level: float, per: AreaUnit
) -> str:
    """How many units are occupied or contaminated, and their area."""
    test = occupied_test(variable, row)
    holds = f"have {variable.label or 'a value'} {test}" if test else "are occupied"
    if not row["occupied_units"]:
        return f"None of the units sampled {holds}, which does not show that none do."
    units, rounding = occupied_units(row)
    lead = "At least" if row["occupied_units"] < units else "About"
    text = f"{lead} {rounding(units)} of the {int(row['units']):,} units {holds}"
    if frame.crs and math.isfinite(row["occupied_area"]):
        text += f": {extent(frame, row, level, per)}."
    else:
        text += f" ({rounding.interval(level)})."
    return f"{text} That is {UNCORRECTED}." if is_corrected(row) else text


def is_corrected(row: Mapping[str, Any]) -> bool:
    """Whether a row's total allows for what was overlooked, as its extent cannot."""
    return any(note.code == "detection" for note in row["notes"])


def occupied_test(variable: Variable, row: Mapping[str, Any]) -> str:
    """What a unit must hold to be in the extent, such as ``≥ 400 mg/kg``; empty for any at all."""
    condition = Condition.parse(row["occupied_if"])
    if condition == ANY and not variable.is_measurement:
        return ""
    return variable.with_unit(condition.words())


def extent(frame: Frame, row: Mapping[str, Any], level: float | None, per: AreaUnit) -> str:
    """``41 ha (95% interval 32 to 53)``, or the same in units. With no `level`, the bare ends."""
    amount, rounding = occupied_units(row)
    label = "units"
    if frame.crs and math.isfinite(row["occupied_area"]):
        areas = [row["occupied_area"], row["occupied_area_lower"], row["occupied_area_upper"]]
        amount, lower, upper = np.minimum(areas, frame.area) / per.size
        amount = np.fmax(amount, lower)
        rounding = Rounding(lower, upper)
        label = per.label
    within = rounding.ends() if level is None else rounding.interval(level)
    return f"{rounding(amount)} {label} ({within})"


def occupied_units(row: Mapping[str, Any]) -> tuple[float, Rounding]:
    """The estimate, kept between the number that were seen and the number that there are."""
    figures = [row["occupied_units"], row["occupied_lower"], row["occupied_upper"]]
    units, lower, upper = np.minimum(figures, row["units"]).tolist()
    return float(np.fmax(units, lower)), Rounding(lower, upper, whole=True)


def verdict_of(row: Mapping[str, Any]) -> str:
    """Whether a mean is under its threshold, in a word or two for a table."""
    if not row["below_threshold"]:
        return NOT_SHOWN
    return UNDER if row["cautious_limit"] < row["threshold"] else IN_DOUBT


def on_the_upper_limit(variable: Variable, row: Mapping[str, Any], level: float) -> list[str]:
    """A measurement's one-sided upper limit, and the verdict against any threshold."""
    limit = row["upper_limit"]
    sentences = []
    if math.isfinite(limit):
        amount = variable.with_unit(number(limit, 3))
        sentences.append(f"The one-sided {level * 100:g}% upper limit of the mean is {amount}.")
    if math.isnan(row["threshold"]):
        return sentences
    threshold = f"the threshold of {variable.with_unit(number(row['threshold'], 12))}"
    if verdict_of(row) == IN_DOUBT:
        verdict = f"That is under {threshold}, but the survey does not show that the mean is"
        if math.isfinite(row["cautious_limit"]):
            cautious = variable.with_unit(number(row["cautious_limit"], 3))
            verdict += f": the limit could be {cautious}"
        verdict += " (see the caveat)."
    elif row["below_threshold"]:
        verdict = f"The mean is shown to be under {threshold}, though single places may be over it."
    elif row["lower"] > row["threshold"]:
        verdict = f"The mean is over {threshold}."
    else:
        verdict = f"The survey does not show that the mean is under {threshold}."
    return [*sentences, verdict]


def on_the_chance_of_finding(survey: Survey, density: float, per: str | None) -> str:
    """What `chance_of_finding` gives, with its conditions."""
    chance = chance_of_finding(survey, density, per)
    unit = printed_unit(survey.frame, per) if per else density_unit(survey.frame)
    tense = "had" if survey.complete else "has"
    seen = survey.metadata.detection or survey.metadata.detection_from
    return (
        f"At {density:g} per {unit.label}, the initial sample {tense} a "
        f"{'more than 99.9%' if chance > 0.999 else percent(chance)} chance of finding at least one"
        f"{'' if seen else ', if nothing is overlooked'}. Clumping lowers that."
    )
