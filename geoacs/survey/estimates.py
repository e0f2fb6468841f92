"""A survey's table of estimates: a row for each estimator, with the notes that qualify it."""

import math
from collections.abc import Iterable

import pandas as pd

from geoacs.intervals import DEFAULT_METHOD, Interval
from geoacs.survey import caveats
from geoacs.survey.analysis import Analysis, catalogue_of, known_aux_mean
from geoacs.survey.areas import density_unit, zone_outlines
from geoacs.survey.records import VALUE
from geoacs.survey.survey import Survey
from geoacs.wording import prose

_TOTALS = ["total", "total_se", "total_lower", "total_upper"]
_DENSITIES = ["density", "density_lower", "density_upper"]
_MEANS = ["mean", "variance", "se", "lower", "upper", "monte_carlo_error"]
COLUMNS = {
    **dict.fromkeys([*_TOTALS, *_DENSITIES, *_MEANS], float),
    "unbiased": bool,
    "recommended": bool,
    "note": object,
    "units": int,
    "notes": object,
}


def estimate(
    survey: Survey,
    estimators: str | Iterable[str] | None = None,
    *,
    variable: str = VALUE,
    interval: str = DEFAULT_METHOD,
    level: float = 0.95,
    aux_mean: float | None = None,
) -> pd.DataFrame:
    """The table that `geoacs.Survey.estimate` describes, with each row's notes in ``notes``."""
    wanted = Interval(interval, level)
    analysis = Analysis(survey, survey.variable(variable).name, known_aux_mean(survey, aux_mean))
    catalogue = catalogue_of(survey, variable, aux=not math.isnan(analysis.aux_mean))
    names = None if estimators is None else catalogue.select(estimators)
    if not survey.complete:
        names = ["initial"] if survey.progress.initial_is_done else []
    elif names is None:
        cheap = analysis.evaluation.replays_are_cheap
        names = [name for name in catalogue.names if cheap or not catalogue.needs_replays(name)]
    rows = [estimate_row(analysis, name, wanted) for name in names]
    return pd.DataFrame(rows, pd.Index(names, name="estimator"), list(COLUMNS)).astype(COLUMNS)


def estimate_row(analysis: Analysis, estimator: str, interval: Interval) -> dict[str, object]:
    """One estimator's `COLUMNS`. A measurement has a mean, and NaN for totals and densities."""
    frame = analysis.progress.frame
    size = analysis.losses.size
    found = analysis.total(estimator, interval)
    chain_error = analysis.evaluation.monte_carlo_error(estimator) * frame.size
    if analysis.detection:
        chain_error /= analysis.detection.chance
    notes = tuple(caveats.notes(analysis, estimator, found, interval.level, chain_error))

    totals = [found.total, found.se, found.lower, found.upper]
    per_area = density_unit(frame).size / _area_covered(analysis)
    densities = [found.total * per_area, found.lower * per_area, found.upper * per_area]
    if analysis.variable.is_measurement:
        totals = [math.nan] * len(_TOTALS)
        densities = [math.nan] * len(_DENSITIES)
    return {
        **dict(zip(_TOTALS, totals, strict=True)),
        **dict(zip(_DENSITIES, densities, strict=True)),
        "mean": found.total / size,
        "variance": found.variance / size**2,
        "se": found.se / size,
        "lower": found.lower / size,
        "upper": found.upper / size,
        "monte_carlo_error": chain_error / size,
        "unbiased": caveats.is_unbiased(analysis, estimator),
        "recommended": analysis.survey.complete and estimator == analysis.catalogue.recommended,
        "note": prose(notes),
        "units": size,
        "notes": notes,
    }


def _area_covered(analysis: Analysis) -> float:
    """The area that the figures are for; NaN if the units have none."""
    frame = analysis.progress.frame
    uncovered = analysis.losses.uncovered
    area = frame.area
    if frame.strata is not None and len(uncovered):
        _, areas = zone_outlines(frame, frame.strata)
        area -= float(areas[uncovered].sum())
    return area if area > 0 else math.nan
