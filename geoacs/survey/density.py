"""Where the thing probably is: a smoothed surface from a survey, to draw or to guide the next."""

import math

import numpy as np

from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.frames.smoothing import GaussianKernel
from geoacs.survey.analysis import Analysis, quoted
from geoacs.survey.records import VALUE
from geoacs.survey.survey import Survey

_PULL_TO_MEAN = 0.5  # the weight of the overall mean, where an initial unit at distance 0 has 1


def smoothed_values(survey: Survey, variable: str = VALUE) -> Floats:
    """A value for every unit of the frame: its own if it was counted, else a smoothed one.

    That is (Σ K y + ½ ȳ) / (Σ K + ½) over the counted initial units. K is a Gaussian kernel whose
    width is their mean spacing, and ȳ their design-weighted mean. Added units are left out of it,
    since they were chosen for lying beside finds.
    """
    frame = survey.frame
    progress = survey.progress
    if not survey.complete:
        raise InputError(
            "A map is made from a survey once that is complete. Record what is pending, or end it "
            "with geoacs finish."
        )
    recorded = progress.values_of(survey.variable(variable).name)
    slots = progress.draw.slots
    has_count = np.isin(slots, np.fromiter(recorded, np.int64))
    if not has_count.any():
        raise InputError(f"No initial unit has a value for {variable}, so there is nothing to map.")
    counts = np.array([recorded[unit] for unit in slots[has_count].tolist()])
    weights = progress.initial.formulas(frame).weights(slots[None])[0][has_count]
    mean = np.average(counts, weights=weights)

    is_counted = np.zeros(frame.size)
    is_counted[slots[has_count]] = 1
    initial_values = np.zeros(frame.size)
    initial_values[slots[has_count]] = counts
    kernel = GaussianKernel(frame, width=math.sqrt(frame.size / is_counted.sum()))
    values = kernel.sums(initial_values) + _PULL_TO_MEAN * mean
    values /= kernel.sums(is_counted) + _PULL_TO_MEAN
    values[list(recorded)] = list(recorded.values())
    return np.asarray(values)


def density_surface(survey: Survey, variable: str = VALUE) -> Floats:
    """`smoothed_values`, with the uncounted units scaled so that all add up to the estimate.

    It is a picture, and no estimate of any one unit. A measurement is not scaled. Units of a
    stratum that the survey did not cover are NaN.
    """
    values = smoothed_values(survey, variable)
    analysis = Analysis(survey, survey.variable(variable).name)
    strata = survey.frame.strata or survey.frame.whole
    values[np.isin(strata.of(np.arange(len(values))), analysis.losses.uncovered)] = np.nan
    if analysis.variable.is_measurement or analysis.has_no_total or np.nanmin(values) < 0:
        return values
    if analysis.detection:
        values /= analysis.detection.chance
    uncounted = ~np.isnan(values)
    uncounted[list(survey.records.numbers[analysis.name])] = False
    total = analysis.moments(quoted(survey, variable)).mean[0] * survey.frame.size
    unseen_total = max(total - np.nansum(values[~uncounted]), 0)
    if values[uncounted].any():
        values[uncounted] *= unseen_total / values[uncounted].sum()
    return values
