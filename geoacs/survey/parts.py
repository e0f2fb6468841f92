"""Totals for parts of the area, such as habitats, chosen before or after the survey."""

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Bools, Floats
from geoacs.errors import InputError
from geoacs.frames import Zones
from geoacs.intervals import Interval
from geoacs.survey import caveats
from geoacs.survey.analysis import NO_TOTAL, Analysis, Total, quoted
from geoacs.survey.areas import density_unit, zone_outlines
from geoacs.survey.survey import Survey
from geoacs.wording import Note, counted, number, prose

_TOTALS = ["total", "total_se", "total_lower", "total_upper"]
_DENSITIES = ["density", "density_lower", "density_upper"]
_MEANS = ["mean", "se", "lower", "upper"]


def estimate_parts(
    survey: Survey, zones: Zones, variable: str, interval: Interval
) -> gpd.GeoDataFrame:
    """The recommended estimate in each zone, with the networks left as they are.

    The table is the one that `geoacs.Survey.parts` describes, with each row's `Note` list as
    ``notes``.
    """
    frame = survey.frame
    whole = Analysis(survey, survey.variable(variable).name)
    if not survey.complete:
        raise InputError(
            "Parts are estimated once the survey is complete. Record what is pending, or end it "
            "with geoacs finish."
        )
    zone_of_unit = zones.of(survey.progress.units)
    has_count = ~whole.losses.unseen & whole.losses.covered
    sampled = np.bincount(zone_of_unit[has_count], minlength=len(zones))
    uncovered = np.zeros(len(zones), np.int64)
    for stratum in whole.losses.uncovered.tolist():
        members = (frame.strata or frame.whole).members(stratum)
        uncovered += np.bincount(zones.of(members), minlength=len(zones))
    covered = zones.sizes - uncovered

    totals = []
    notes = []
    for zone, size in enumerate(covered.tolist()):
        total, own = _estimate_part(whole, zone_of_unit == zone, size, interval)
        if size and uncovered[zone]:
            text = f"It leaves out {uncovered[zone]:,} units in a stratum that was not covered."
            own.insert(0, Note("partly_covered", text))
        totals.append([total.total, total.se, total.lower, total.upper])
        notes.append(tuple(own))

    shapes, areas = zone_outlines(frame, zones)
    areas = np.where(areas > 0, areas, math.nan) * covered.clip(1) / zones.sizes
    table = pd.DataFrame(totals, pd.Index(map(str, zones.labels), name="part"), _TOTALS)
    table[_MEANS] = table[_TOTALS].div(covered.clip(1), axis=0)
    ends = table[["total", "total_lower", "total_upper"]]
    table[_DENSITIES] = ends.div(areas / density_unit(frame).size, axis=0)
    if whole.variable.is_measurement:
        table[[*_TOTALS, *_DENSITIES]] = math.nan
    table["units"] = zones.sizes
    table["sampled"] = sampled
    table["note"] = pd.Series([prose(own) or None for own in notes], table.index, object)
    table["notes"] = pd.Series(notes, table.index, object)
    shapes = np.where(shapely.is_empty(shapes), None, shapes)  # type: ignore[call-overload]
    return gpd.GeoDataFrame(
        table[["units", "sampled", *_TOTALS, *_DENSITIES, *_MEANS, "note", "notes"]],
        geometry=gpd.GeoSeries(shapes, table.index, crs=frame.crs),
    )


def _estimate_part(
    whole: Analysis, within: Bools, size: int, interval: Interval
) -> tuple[Total, list[Note]]:
    """The total of a part that holds these units of the sample, and `size` covered units in all."""
    if not size:
        text = "Not covered by the survey: none of its initial units could be visited."
        return NO_TOTAL, [Note("not_covered", text)]
    if whole.has_no_total:
        return NO_TOTAL, [caveats.no_total(whole)]
    estimator = quoted(whole.survey, whole.name)
    part = whole.of_part(within)
    losses = whole.losses
    sampled = np.count_nonzero(within & losses.covered & ~losses.unseen)
    is_initial = np.isin(whole.progress.units, whole.progress.draw.units)
    lost = int(np.count_nonzero(within & losses.covered & losses.unseen & is_initial))
    if not sampled:
        text = "Not estimated: no unit was counted here."
        if lost and not whole.variable.is_measurement:
            assumed = part.moments(estimator).mean[0] * whole.progress.frame.size
            text += f" The total for the whole area assumes that it holds {number(assumed, 3)}."
        return NO_TOTAL, [Note("not_sampled", text)]
    if whole.variable.is_measurement:
        return _measured_part(part, estimator, size, interval)
    if not part.evaluation.y.any():
        if sampled == size and whole.detection is None:
            return Total(0.0, 0.0, 0.0, 0.0, 0.0, None), []
        text = "Nothing was found here, which does not show that there is nothing."
        return NO_TOTAL._replace(total=0.0), [Note("nothing_found", text)]
    total = part.total(estimator, interval)
    notes = list(caveats.on_the_interval(part, estimator, total))
    if lost:
        text = (
            f"For {counted(lost, 'initial unit')} that went uncounted here, it takes the survey's "
            "average: it is too high if they hold less than that, and too low if they hold more."
        )
        notes.insert(0, Note("lost_initial", text))
    return total, notes


def _measured_part(
    part: Analysis, estimator: str, size: int, interval: Interval
) -> tuple[Total, list[Note]]:
    """A part's mean, times its size. As a ratio, it does not vary with its share of the draw.

    The mean is Σ y / Σ 1 over the part, each by the same estimator, and its error is that of the
    residuals' total over Σ 1 (Cochran 1977, chapter 2). Uncounted units take the part's own mean.
    """
    inside = np.asarray(part.within) & ~part.losses.unseen

    def total_of(values: Floats) -> Total:
        analysis = replace(part, within=None).of_values(np.where(inside, values, 0))
        return analysis.total(estimator, interval)

    estimated_size = total_of(np.ones(len(inside))).total
    if not estimated_size:
        return NO_TOTAL, [Note("not_sampled", "Not estimated: no initial unit led here.")]
    mean = total_of(part.seen).total / estimated_size
    error = total_of(part.seen - mean)
    scale = size / estimated_size
    initial = np.count_nonzero(inside & np.isin(part.progress.units, part.progress.draw.units))
    if initial < 2 or error.method is None:
        text = "There is no interval: too few initial units were measured here."
        return NO_TOTAL._replace(total=mean * size), [Note("no_interval", text)]
    lower = mean * size + error.lower * scale
    if (part.counted >= 0).all():
        lower = max(lower, 0.0)
    upper = mean * size + error.upper * scale
    found = Total(
        mean * size, error.variance * scale**2, error.se * scale, lower, upper, error.method
    )
    if initial >= caveats.FEW_FINDS:
        return found, []
    text = (
        f"With only {initial} initial units, the interval is rough, "
        "and may miss more often than it says."
    )
    return found, [Note("few_finds", text)]
