"""Frames and designs in the words that maps and reports share."""

import math

import numpy as np
from pyproj import CRS

from geoacs.frames import Cells, CellsAlong, Frame, ground
from geoacs.survey import Survey
from geoacs.survey.areas import AREA_UNITS, AreaUnit
from geoacs.survey.metadata import Variable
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
    unit = area_unit(frame.area)
    return f"{number(frame.area / unit.size)} {unit.label}"


def area_unit(square_metres: float) -> AreaUnit:
    """The unit in which to write an area of this size."""
    if square_metres >= 1e7:
        return AREA_UNITS["km2"]
    return AREA_UNITS["ha" if square_metres >= 1e4 else "m2"]


def variable_heading(variable: Variable) -> str:
    """``Nests`` or ``Lead (mg/kg)``."""
    label = variable.label or "value"
    if not variable.is_measurement:
        return capitalised(label)
    return label if variable.with_unit("") == "" else f"{capitalised(label)} ({variable.unit})"


def cell_size(frame: Frame) -> str | None:
    """``100 × 100 m``, for a grid whose cells have one size on the ground, or on its baseline."""
    cells = frame.units
    if isinstance(cells, CellsAlong) and frame.crs is not None:
        return f"{number(cells.baseline.size)} × {number(cells.baseline.size)} m"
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


def condition(survey: Survey) -> str | None:
    """What makes a find, such as ``nests ≥ 2``, if the rule has a condition."""
    test = survey.design.rule.wording(survey.frame, survey.design.initial).condition
    return f"{survey.metadata.subject or 'value'} {test}" if test else None


def summary(survey: Survey, variable: str = VALUE) -> str:
    """The design and where the survey stands, in a line."""
    frame, initial = survey.frame, survey.design.initial
    parts = [f"{initial.title.capitalize()} initial sample of {survey.initial_size:,}"]
    test = condition(survey)
    if test:
        parts.append(f"condition: {test}")
    parts += survey.design.rule.wording(frame, initial).settings
    if test and frame.boundary == "closed":
        parts.append("closed boundaries")
    if survey.complete:
        done = len(survey.records.numbers[VALUE].keys() & set(survey.progress.units.tolist()))
        parts.append(f"{done:,} of {counted(frame.size, 'unit')} counted")
    else:
        parts.append(f"unfinished, with {counted(len(survey.pending), 'unit')} pending")
    if survey.progress.unreached:
        parts.append("ended early")
    shown = survey.variable(variable)
    if survey.records.variables and shown.label:
        parts.append(f"values are {shown.label}" + (f" ({shown.unit})" if shown.unit else ""))
    elif shown.unit:
        parts.append(f"values are in {shown.unit}")
    return "; ".join(parts)
