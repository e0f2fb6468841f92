"""The sentences that follow a headline, on a terminal and in a report."""

import math
from collections.abc import Mapping
from typing import Any

from geoacs.rules import Condition
from geoacs.survey.answer import Rounding
from geoacs.survey.areas import AreaUnit, density_unit, printed_unit
from geoacs.survey.metadata import Variable
from geoacs.survey.summary import ANY, chance_of_finding
from geoacs.survey.survey import Survey
from geoacs.wording import number, percent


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
        scale = per.size / density_unit(survey.frame).size
        rounding = Rounding(row["density_lower"] * scale, row["density_upper"] * scale)
        density = rounding(row["density"] * scale)
        sentences.append(f"That is {density} per {per.label} ({rounding.interval(level)}).")
    if not isinstance(row["occupied_if"], str):
        return sentences
    condition = Condition.parse(row["occupied_if"])
    holds = "are occupied"
    if variable.is_measurement or condition != ANY:
        holds = f"have {variable.label or 'a value'} {variable.with_unit(condition.words())}"
    if not row["occupied_units"]:
        return [*sentences, f"None of the units sampled {holds}, which does not show that none do."]
    rounding = Rounding(row["occupied_lower"], row["occupied_upper"], whole=True)
    text = f"About {rounding(row['occupied_units'])} of the {int(row['units']):,} units {holds}"
    if survey.frame.crs and math.isfinite(row["occupied_area"]):
        lower, upper = (row[f"occupied_area_{end}"] / per.size for end in ("lower", "upper"))
        rounding = Rounding(lower, upper)
        text += f": {rounding(row['occupied_area'] / per.size)} {per.label}"
    return [*sentences, f"{text} ({rounding.interval(level)})."]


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
    if row["below_threshold"]:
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
