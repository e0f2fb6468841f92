"""Frames and designs in the words that maps and reports share."""

import math

import numpy as np
from pyproj import CRS

from geoacs.frames import Cells, Frame, ground
from geoacs.survey import Survey
from geoacs.survey.answer import subject
from geoacs.survey.records import VALUE
from geoacs.wording import counted, number


def capitalised(text: str) -> str:
    """With its first letter a capital, and the rest as they are."""
    return text[:1].upper() + text[1:]


def distance(length: float, crs: CRS | None) -> str:
    """``500 m`` or ``2 km``; map units where there is no coordinate system."""
    if crs is None:
        return "1 map unit" if length == 1 else f"{number(length)} map units"
    return f"{number(length / 1000)} km" if length >= 1000 else f"{number(length)} m"


def area(frame: Frame) -> str | None:
    """The frame's area in a unit that suits it, such as ``12 ha``. None if it has none."""
    if not math.isfinite(frame.area):
        return None
    if frame.crs is None:
        return f"{number(frame.area)} square map units"
    if frame.area >= 1e7:
        return f"{number(frame.area / 1e6)} km²"
    if frame.area >= 1e4:
        return f"{number(frame.area / 1e4)} ha"
    return f"{number(frame.area)} m²"


def cell_size(frame: Frame) -> str | None:
    """``100 × 100 m``, for a raster whose cells have one size on the ground."""
    cells = frame.units
    if not isinstance(cells, Cells) or frame.crs is None:
        return None
    a, b, _, d, e, _ = cells.transform
    (middle,) = cells.centres(np.array([frame.size // 2]))
    metres = ground.metres_per_unit(frame.crs, *middle)
    if metres is None:
        return None
    return f"{number(math.hypot(a, d) * metres)} × {number(math.hypot(b, e) * metres)} m"


def frame_summary(frame: Frame, psu: str = "PSU") -> str:
    """The frame in a line. `psu` is what the design calls a PSU."""
    parts = [counted(frame.size, "unit"), f"neighbours are {frame.neighbour_words}"]
    if frame.psu:
        parts.append(counted(len(frame.psu), psu))
    if frame.strata:
        parts.append(counted(len(frame.strata), "stratum", "strata"))
    if frame.zonings:
        parts.append(f"{frame.boundary} boundaries")
    return "; ".join(parts)


def summary(survey: Survey, variable: str = VALUE) -> str:
    """The design and where the survey stands, in a line."""
    initial, rule = survey.design.initial, survey.design.rule
    condition = rule.condition_words(survey.frame)
    parts = [f"{initial.title.capitalize()} initial sample of {survey.initial_size:,}"]
    if condition:
        parts.append(f"condition: {survey.terms.subject or 'value'} {condition}")
    parts += rule.brief()
    if condition and survey.frame.boundary == "closed":
        parts.append("closed boundaries")
    if survey.complete:
        parts.append(f"{survey.final_size:,} of {counted(survey.frame.size, 'unit')} sampled")
    else:
        parts.append(f"unfinished, with {counted(len(survey.pending), 'unit')} pending")
    if survey.progress.unreached:
        parts.append("ended early")
    name = subject(survey, variable)
    if survey.records.variables and name:
        parts.append(f"values are {name}")
    return "; ".join(parts)
