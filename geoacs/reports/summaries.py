"""A survey's frame, design and estimates as rows of text, for reports, notebooks and terminals."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from geoacs.estimators import EstimatorName
from geoacs.frames import Frame
from geoacs.frames.ground import crs_name
from geoacs.maps import words
from geoacs.survey import Survey
from geoacs.survey.areas import density_unit, printed_unit
from geoacs.survey.change import Change
from geoacs.survey.findings import UNCORRECTED, density_words, extent, is_corrected, occupied_test
from geoacs.survey.metadata import Variable
from geoacs.wording import number, span

Facts: TypeAlias = list[tuple[str, str]]
Row: TypeAlias = Mapping[Any, Any]  # of a table of estimates, of parts or of variables


def frame_facts(frame: Frame, psu: str = "PSU") -> Facts:
    """The frame as names and values. `psu` is what the design calls a PSU."""
    size = words.cell_size(frame)
    facts = {
        "Units": f"{frame.size:,} cells of {size}" if size else f"{frame.size:,}",
        "Area": words.area(frame),
        "Neighbours": frame.neighbour_words,
    }
    if frame.psu:
        facts[f"{words.capitalised(psu)}s"] = f"{len(frame.psu):,}"
    if frame.strata:
        facts["Strata"] = f"{len(frame.strata):,}"
    if frame.zonings:
        facts["Boundaries"] = f"{frame.boundary} to growth"
    if frame.aux is not None:
        facts["Auxiliary variable"] = frame.aux_name or "known for every unit"
    facts["Coordinates"] = crs_name(frame.crs)
    return [(name, value) for name, value in facts.items() if value]


def design_facts(survey: Survey) -> Facts:
    """The design as names and values, without its seed."""
    facts = [("Initial sample", survey.initial_words)]
    condition = words.condition(survey)
    if condition:
        facts.append(("Condition", condition))
    rule = survey.design.rule.wording(survey.frame, survey.design.initial)
    return [*facts, ("Growth", rule.growth)]


def seed_fact(survey: Survey) -> tuple[str, str]:
    """The seed, from which anyone who has the frame can draw the same units."""
    unused = " (the initial sample was supplied, not drawn with it)" if survey.supplied else ""
    return "Seed", f"{survey.seed}{unused}"


class Figures(NamedTuple):
    """Writes the rows of estimates of one variable: a count's totals, or a measurement's means.

    Attributes
    ----------
    frame, variable
        What was surveyed, and what is estimated.
    level
        That of the intervals.
    per
        The area that densities are for, if not the one that suits the cells.
    """

    frame: Frame
    variable: Variable
    level: float
    per: str | None = None

    @property
    def interval(self) -> str:
        """``95% interval``."""
        return f"{self.level * 100:g}% interval"

    @property
    def has_density(self) -> bool:
        """Whether there is a total, and an area in metres to divide it by."""
        return bool(self.frame.crs and self.frame.area > 0 and not self.variable.is_measurement)

    def header(self) -> list[str]:
        """The headings of `cells`."""
        if self.variable.is_measurement:
            return [f"Mean ({self.variable.unit})", "Std. error", self.interval]
        per = printed_unit(self.frame, self.per).label if self.has_density else "unit"
        return ["Total", "Std. error", self.interval, f"Per {per}"]

    def cells(self, row: Row) -> list[str]:
        """The estimate, its standard error and interval, and for a count its density."""
        if self.variable.is_measurement:
            return [number(row["mean"]), number(row["se"]), span(row["lower"], row["upper"])]
        density = self._printed(row["density"]) if self.has_density else row["mean"]
        interval = span(row["total_lower"], row["total_upper"])
        return [number(row["total"]), number(row["total_se"]), interval, number(density)]

    def density(self, row: Row) -> str | None:
        """``0.39 per ha (95% interval 0.23 to 0.67)``, if there is a density."""
        if not self.has_density or not row["density"] or math.isnan(row["density"]):
            return None
        return density_words(self.frame, row, self.level, printed_unit(self.frame, self.per))

    def occupied(self, row: Row, short: bool = False) -> str | None:
        """The area, or else the units, that meet the variable's condition, with the interval."""
        if not row["occupied_units"] > 0:
            return None
        level = None if short else self.level
        text = extent(self.frame, row, level, printed_unit(self.frame, self.per))
        test = occupied_test(self.variable, row)
        if short:
            return f"{test}: {text}" if test else text
        text += f" with {self.variable.label or 'a value'} {test or '> 0'}"
        return f"{text}: {UNCORRECTED}" if is_corrected(row) else text

    def result(self, row: Row) -> str:
        """``689 (95% interval 200 to 2,100), or 1.7 per unit``, for a methods paragraph."""
        if self.variable.is_measurement:
            mean = self.variable.with_unit(number(row["mean"]))
            return mean + self._within(row["lower"], row["upper"])
        text = number(row["total"]) + self._within(row["total_lower"], row["total_upper"])
        text += f", or {number(row['mean'])} per unit"
        if self.has_density:
            label = printed_unit(self.frame, self.per).label
            text += f" and {number(self._printed(row['density']))} per {label}"
        return text

    def _printed(self, density: float) -> float:
        return density * printed_unit(self.frame, self.per).size / density_unit(self.frame).size

    def _within(self, lower: float, upper: float) -> str:
        return "" if math.isnan(lower) else f" ({self.interval} {span(lower, upper)})"


def parts_table(figures: Figures, parts: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a table that `estimate_parts` gave."""
    rows = []
    for name, row in parts.iterrows():
        rows.append([str(name), f"{row['units']:,}", f"{row['sampled']:,}", *figures.cells(row)])
    return ["Part", "Units", "Counted", *figures.header()], rows


def change_facts(found: Change, level: float, quantity: str = "total") -> Facts:
    """A change as names and values. `quantity` is "mean" for a measurement."""

    def within(ends: tuple[float, float] | None) -> str:
        return "no interval" if ends is None else f"{level * 100:g}% interval {span(*ends, 3)}"

    paired = f"paired by initial unit, so these {quantity}s may differ from each survey's own"
    error = f"standard error {number(found.se, 3)}"
    return [
        (f"Old {quantity}", number(found.old)),
        (f"New {quantity}", number(found.new)),
        ("Difference", f"{number(found.difference)} ({error}; {within(found.interval)})"),
        ("New / old", f"{number(found.ratio, 3)} ({within(found.ratio_interval)})"),
        ("Draws", paired if found.paired else "independent"),
    ]


def which_to_quote(survey: Survey, estimates: pd.DataFrame) -> list[str]:
    """Paragraphs on the choice of estimator, for a finished survey."""
    (name,) = estimates.index[estimates["recommended"]]
    parts = EstimatorName.parse(name)
    grows = survey.design.rule.tags.grows
    sentences = [f"Quote {name} ({parts.label})."]
    if estimates.loc[name, "unbiased"]:
        sentences.append(
            "It is unbiased under this design: over all the samples that might have been drawn, "
            "it averages to the true value."
        )
    if grows:
        sentences.append(parts.estimator.explanation)
    else:
        sentences.append("With no growth, it is an ordinary estimator of the design.")
    paragraphs = [" ".join(sentences)]
    if len(estimates) > 1:
        paragraphs.append(
            "The choice follows from the design, not from these numbers. Picking whichever "
            "estimate has the narrowest interval would bias the result. Another estimator that is "
            "marked unbiased is as defensible, if it was chosen before the survey."
        )
    if grows:
        paragraphs.append(
            "Do not quote the plain mean of all the sampled units: the design seeks out the "
            "units that meet the condition, so that mean is biased towards them."
        )
    return paragraphs


def glossary(survey: Survey, level: float) -> Facts:
    """The words that a report has to explain, since it travels without the manual."""
    frame, rule = survey.frame, survey.design.rule.tags
    terms = {
        "Unit": "One cell or plot. The frame is all the units that could have been drawn.",
        "Initial unit": "One drawn at random before anything was counted.",
    }
    if rule.grows:
        terms["Condition"] = "What a unit must hold for the search to widen around it."
    if rule.follows_networks:
        terms["Edge of a patch"] = (
            "Units beside a patch that were counted and did not meet the condition, so that the "
            "search stopped there. It has nothing to do with the edge of the study area."
        )
    if frame.strata:
        terms["Stratum"] = "A part of the area that was set apart before the draw."
    if frame.psu:
        terms["PSU"] = "Primary sampling unit: a block or strip of units."
    if survey.design.initial.tags.guided:
        terms["Guide"] = "A map, known beforehand, towards which the initial sample was leant."
    elif frame.aux is not None:
        terms["Auxiliary variable"] = (
            "A number known for every unit beforehand, such as a habitat score."
        )
    if any(survey.records.nondetects.values()):
        terms["Non-detect"] = "A result that is known only to lie under the laboratory's limit."
    terms["Standard error"] = "The usual size of the estimate's error from sampling."
    terms["Interval"] = (
        f"The values that fit what was found. A {level * 100:g}% interval is built to hold the "
        f"true one in {level * 100:g} of 100 surveys."
    )
    terms["Unbiased"] = "Right on average, over all the samples that might have been drawn."
    return list(terms.items())
