"""A survey's answer in one sentence, and the caveat that goes wherever that sentence goes."""

import logging
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geoacs.intervals import DEFAULT_METHOD
from geoacs.survey.analysis import Analysis, quoted
from geoacs.survey.estimates import estimate
from geoacs.survey.records import VALUE
from geoacs.survey.survey import Survey
from geoacs.wording import Note, counted, number, prose


class Answer(NamedTuple):
    """The estimate to quote. Printed, it is the `headline` and then the `caveat`, if it has one."""

    headline: str
    caveat: str | None = None

    def __str__(self) -> str:
        return f"{self.headline}. {self.caveat or ''}".strip()


def answer(
    survey: Survey, *, variable: str = VALUE, interval: str = DEFAULT_METHOD, level: float = 0.95
) -> Answer:
    """The recommended estimate in words. `geoacs.Survey.answer` describes the arguments."""
    names = [quoted(survey, variable)]
    table = estimate(survey, names, variable=variable, interval=interval, level=level)
    for note in undeclared_measurement(survey, variable):
        logging.getLogger("geoacs").warning(note.text)
    return answer_from(survey, variable, table, level)


def answer_from(survey: Survey, variable: str, table: pd.DataFrame, level: float) -> Answer:
    """From estimates already made. If they lack the one to quote, their first stands for it."""
    if table.empty:
        pending = counted(len(survey.pending), "unit")
        return Answer(f"No estimate yet: the survey is unfinished, with {pending} pending")
    analysis = Analysis(survey, survey.variable(variable).name)
    row = table.loc[leading_estimator(survey, variable, table)]
    return Answer(
        headline(analysis, row, level), prose(answer_notes(survey, variable, table)) or None
    )


def leading_estimator(survey: Survey, variable: str, table: pd.DataFrame) -> str:
    """The row of a table of estimates that the answer speaks of."""
    name = quoted(survey, variable)
    return name if name in table.index else str(table.index[0])


def answer_notes(survey: Survey, variable: str, table: pd.DataFrame) -> list[Note]:
    """The notes that make up the caveat of `answer_from`."""
    if table.empty:
        return []
    name = leading_estimator(survey, variable, table)
    notes = list(table.loc[name, "notes"])
    best = quoted(survey, variable)
    if name != best:
        notes.insert(
            0, Note("not_recommended", f"This is {name}; the estimator to quote is {best}.")
        )
    return notes


def headline(analysis: Analysis, row: Mapping[str, Any], level: float) -> str:
    """One row of estimates as a sentence, without its full stop."""
    if analysis.variable.is_measurement:
        return _mean_headline(analysis, row, level)
    label = analysis.variable.label
    values = analysis.counted
    searched = f"the {counted(len(values), 'unit')} searched"
    if not values.any():
        return f"{f'No {label}' if label else 'Nothing'} found in {searched}"
    if analysis.is_census:
        return f"{number(values.sum(), 6)} {label or 'in all'}, with every unit counted"
    if analysis.has_no_total:
        found = f"{number(values.sum(), 6)} {label or 'in all'}"
        return f"No total can be estimated: {found} in {searched}"

    whole = bool((values % 1 == 0).all())
    least = float(values.sum()) if values.min() >= 0 else -math.inf
    rounding = Rounding(row["total_lower"], row["total_upper"], whole, least)
    lead, amount = "about", rounding(row["total"])
    if row["total"] < least * (1 - 1e-9):
        lead = "at least"
    lead = lead.capitalize() if analysis.survey.complete else f"So far, {lead}"
    what = label or "in all"
    if row["units"] < analysis.progress.frame.size:
        what = f"{label or ''} in the strata covered".strip()
    return f"{lead} {amount} {what} ({rounding.interval(level)})"


def _mean_headline(analysis: Analysis, row: Mapping[str, Any], level: float) -> str:
    variable = analysis.variable
    values = analysis.counted
    mean = f"mean {variable.label}" if variable.label else "mean"
    if analysis.has_no_total:
        found = variable.with_unit(f"{number(values.min())} to {number(values.max())}")
        return f"No {mean} can be estimated: {counted(len(values), 'result')} ran from {found}"
    lead = f"M{mean[1:]}" if analysis.survey.complete else f"So far, {mean}"
    if analysis.is_census:
        return f"{lead} {variable.with_unit(number(values.mean()))}, with every unit measured"
    rounding = Rounding(row["lower"], row["upper"])
    where = " in the strata covered" if row["units"] < analysis.progress.frame.size else ""
    return f"{lead} {variable.with_unit(rounding(row['mean']))}{where} ({rounding.interval(level)})"


class Rounding(NamedTuple):
    """Writes numbers to two digits of an interval's width. Call it with one.

    Attributes
    ----------
    lower, upper
        The interval, or NaN.
    whole
        Whether the numbers count things.
    least
        What was counted, below which nothing is rounded.
    """

    lower: float
    upper: float
    whole: bool = False
    least: float = -math.inf

    def __call__(self, value: float) -> str:
        if not math.isfinite(value):
            return number(value)
        width = self.upper - self.lower
        scale = min(abs(value), width if width > 0 else abs(value) / 10) or 1
        places = 1 - math.floor(math.log10(scale))
        if self.whole and width > 2:
            places = min(places, 0)
        rounded = round(value, places)
        if min(rounded, value) > self.least + 1e-9 * abs(value):
            return number(rounded, 12)
        if self.whole:
            return number(self.least, 12)
        step = 10.0 ** -(places + 1)
        return number(math.ceil(self.least / step - 1e-9) * step, 12)

    def interval(self, level: float) -> str:
        """``95% interval 530 to 1,300``, or that there is none."""
        if math.isnan(self.lower):
            return self.ends()
        return f"{level * 100:g}% interval {self.ends()}"

    def ends(self) -> str:
        """``530 to 1,300``, or that there is no interval."""
        if math.isnan(self.lower):
            return "no interval"
        return f"{self(self.lower)} to {self(self.upper)}"


def undeclared_measurement(survey: Survey, variable: str = VALUE) -> list[Note]:
    """A note, if values that are taken as counts look like concentrations or the like."""
    known = survey.variable(variable)
    values = np.array(list(survey.records.numbers[known.name].values()))
    if known.is_measurement or not len(values):
        return []
    if (values % 1 != 0).any():
        sign = "are not whole numbers"
    elif len(values) >= 20 and values.min() >= 5:
        sign = "are never near 0"
    else:
        return []
    text = (
        f"The values of {known.label or 'this survey'} {sign}, so they look like measurements, "
        "which have a mean and no total. If so, add --measure with their unit, such as "
        "--measure mg/kg."
    )
    return [Note("undeclared_measurement", text)]


def stored_notes(survey: Survey, variable: str, table: pd.DataFrame, level: float) -> list[str]:
    """The notes as a survey file keeps them: the recommended estimate's is the whole answer."""
    return [
        str(answer_from(survey, variable, table, level)) if row.recommended else row.note
        for row in table.itertuples()
    ]
