"""What a client is paid an answer for: one row for each variable, and the chance of a find."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from geoacs.errors import InputError
from geoacs.incidence import rows_of
from geoacs.intervals import Interval
from geoacs.rules import Condition
from geoacs.survey.analysis import Analysis, quoted
from geoacs.survey.answer import headline
from geoacs.survey.areas import density_unit, printed_unit, unit_areas
from geoacs.survey.estimates import COLUMNS, estimate_row
from geoacs.survey.records import INACCESSIBLE, VALUE
from geoacs.survey.survey import Survey
from geoacs.wording import Note, prose

ANY = Condition(">", 0.0)  # what makes a unit occupied, if the variable has no condition
_OCCUPIED = [
    *("occupied_units", "occupied_se", "occupied_lower", "occupied_upper"),
    *("occupied_area", "occupied_area_lower", "occupied_area_upper"),
]
_COLUMNS = [
    *("label", "unit", "estimator", "headline"),
    *(name for name in COLUMNS if name not in ("recommended", "monte_carlo_error")),
    *("upper_limit", "cautious_limit", "threshold", "below_threshold", "nondetects"),
    *("nondetects_as_zero", "nondetects_at_limit", "occupied_if", *_OCCUPIED),
]


def summarise(
    survey: Survey,
    interval: Interval,
    threshold: float | Mapping[str, float] | None = None,
    only: str | None = None,
) -> pd.DataFrame:
    """The table that `geoacs.Survey.summary` describes, with each row's `Note` list as ``notes``.

    `only` is the one variable that is wanted, and that a lone `threshold` is then for.
    """
    first = survey.variable(only or VALUE).name
    thresholds = _thresholds_by_name(survey, threshold, first)
    names = [first] if only else [variable.name for variable in survey.variables]
    names = [name for name in names if name == first or name != survey.metadata.detection_from]
    if not survey.progress.initial_is_done:
        names = []
    rows = []
    if names:
        main = Analysis(survey, first)
        for name in names:
            analysis = main if name == first else main.of_variable(name)
            try:
                rows.append(_row(analysis, interval, thresholds.get(name)))
            except InputError as error:
                if name == first:
                    raise
                rows.append(_row_without_estimate(analysis, error))
    return pd.DataFrame(rows, pd.Index(names, name="variable"), _COLUMNS)


def _thresholds_by_name(
    survey: Survey, given: float | Mapping[str, float] | None, first: str
) -> dict[str, float]:
    if given is None:
        return {}
    thresholds: dict[str, float] = {}
    for name, threshold in (given if isinstance(given, Mapping) else {first: given}).items():
        if not isinstance(threshold, Real) or not math.isfinite(threshold):
            raise InputError(f"--threshold takes a number, not {threshold!r}.")
        variable = survey.variable(name)
        if not variable.is_measurement:
            raise InputError(
                f"--threshold is for the mean of a measurement, and "
                f"{variable.label or 'the value'} is a count. If it is measured, add --measure "
                "with its unit, such as --measure mg/kg."
            )
        thresholds[variable.name] = float(threshold)
    return thresholds


def _row(analysis: Analysis, interval: Interval, threshold: float | None) -> dict[str, object]:
    variable = analysis.variable
    estimator = quoted(analysis.survey, variable.name)
    row = estimate_row(analysis, estimator, interval)
    row |= {
        "label": variable.label,
        "unit": variable.unit,
        "estimator": estimator,
        "headline": headline(analysis, row, interval.level),
    }
    if variable.is_measurement:
        limit = upper_limit(analysis, estimator, interval)
        row |= {"upper_limit": limit, "nondetects": analysis.nondetects}
        row["cautious_limit"] = _cautious_limit(analysis, estimator, interval, limit)
        if analysis.nondetects:
            low, high = analysis.nondetect_range(estimator)
            row |= {"nondetects_as_zero": low, "nondetects_at_limit": high}
        if threshold is not None:
            row |= {"threshold": threshold, "below_threshold": bool(limit < threshold)}
    condition = _occupied_if(analysis, threshold)
    if condition:
        row |= _occupied(analysis, estimator, interval, condition)
    return row


def _row_without_estimate(analysis: Analysis, error: InputError) -> dict[str, object]:
    variable = analysis.variable
    notes = (Note("no_estimate", str(error)),)
    return {
        "label": variable.label,
        "unit": variable.unit,
        "headline": f"No estimate of {variable.name}",
        "note": prose(notes),
        "notes": notes,
    }


def upper_limit(analysis: Analysis, estimator: str, interval: Interval) -> float:
    """The one-sided upper limit of the mean: the upper end of an interval with twice the tail."""
    if interval.level <= 0.5:
        return math.nan
    found = analysis.total(estimator, Interval(interval.method, 2 * interval.level - 1))
    return found.upper / analysis.losses.size


def _cautious_limit(analysis: Analysis, estimator: str, interval: Interval, limit: float) -> float:
    """The upper limit with non-detects at their whole limit, and over the ground if higher."""
    worst = analysis
    limits = [limit]
    if analysis.nondetects:
        worst = analysis.with_nondetects_at(1)
        limits.append(upper_limit(worst, estimator, interval))
    if analysis.areas_differ:
        limits.append(upper_limit(worst.weighted_by_area(), estimator, interval))
    return float(np.max(limits))


def _occupied_if(analysis: Analysis, threshold: float | None) -> Condition | None:
    """What makes a unit occupied or contaminated: the condition, the threshold, or any count."""
    variable = analysis.variable
    if variable.condition:
        return variable.condition
    if threshold is not None:
        return Condition(">=", threshold)
    return None if variable.is_measurement else ANY


def _occupied(
    analysis: Analysis, estimator: str, interval: Interval, condition: Condition
) -> dict[str, object]:
    """The totals of [the unit meets the condition], and of that times its area."""
    unchecked = replace(analysis.catalogue, presence=False)
    if condition(0.0) and unchecked.why_not(estimator):  # no checks are made around an empty cell
        estimator = unchecked.recommended
    # Half of a high limit may meet the condition, though nothing was detected.
    values = analysis.with_nondetects_at(0).seen if analysis.nondetects else analysis.seen
    meets = condition(values).astype(float)
    areas = analysis.areas
    units = analysis.of_values(meets).total(estimator, interval)
    if np.ptp(areas) <= 1e-6 * areas.max():
        area = [each * areas.mean() for each in (units.total, units.lower, units.upper)]
    else:
        found = analysis.of_values(meets * np.nan_to_num(areas)).total(estimator, interval)
        area = (
            [found.total, found.lower, found.upper] if np.isfinite(areas).all() else [math.nan] * 3
        )
    frame = analysis.progress.frame
    total_area, lower_area, upper_area = area
    figures = [
        units.total,
        units.se,
        units.lower,
        np.minimum(units.upper, max(frame.size, units.total)),
        total_area,
        lower_area,
        np.minimum(upper_area, max(frame.area, total_area)),
    ]
    return {"occupied_if": str(condition), **dict(zip(_OCCUPIED, figures, strict=True))}


def patch_table(survey: Survey) -> pd.DataFrame:
    """A row for each patch found: its ``units``, their ``area`` in m², and its ``state``."""
    patches = survey.progress.patches
    members = [patch.units for patch in patches]
    sizes = np.array([len(units) for units in members], np.int64)
    areas = unit_areas(survey.frame, np.concatenate([np.empty(0, np.int64), *members]))
    columns = {
        "units": sizes,
        "area": np.bincount(rows_of(sizes), areas, len(patches)),
        "state": [patch.state for patch in patches],
    }
    return pd.DataFrame(columns, pd.Index([patch.number for patch in patches], name="patch"))


def chance_of_finding(survey: Survey, density: float, per: str | None = None) -> float:
    """1 - exp(-g a D): the chance of seeing at least one individual, if they lie at random.

    a is the area of the initial units that were searched, or are still to be; g is the chance of
    seeing each individual; and D is `density`, for each hectare or `per`. Clumping lowers it.
    """
    frame = survey.frame
    progress = survey.progress
    if not isinstance(density, Real) or not 0 < density < math.inf:
        raise InputError(f"--would-find takes a density above 0, such as 0.5, not {density!r}.")
    if not frame.area > 0:
        raise InputError("--would-find needs units that have an area, and these have none.")
    unit = printed_unit(frame, per) if per else density_unit(frame)
    uncounted = [*survey.records.numbers[INACCESSIBLE], *progress.unreached_initial]
    searched = np.setdiff1d(progress.draw.units, uncounted)
    unranked_sets = survey.initial_size - len(progress.draw.units)
    area = unit_areas(frame, searched).sum() + unranked_sets * frame.area / frame.size
    seen = survey.metadata.detection or 1.0
    if survey.metadata.detection_from and progress.initial_is_done:
        detection = Analysis(survey).detection
        seen = detection.chance if detection else 1.0
    return -math.expm1(-seen * area / unit.size * float(density))
