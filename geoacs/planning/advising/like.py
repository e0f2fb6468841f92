"""What the population is like: from a map, from points, or from a pilot survey."""

import contextlib
import math
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import scipy
import shapely

from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.fieldwork.survey_file import is_survey, read_survey
from geoacs.frames import Frame, Population
from geoacs.frames.grid import place_points
from geoacs.planning.advising.scenarios import PopulationRange, Span, cell_width
from geoacs.readers.coordinates import reproject
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.points import count_points
from geoacs.readers.gis.sources import open_source, split
from geoacs.readers.long_tables import Columns
from geoacs.readers.options import ReadOptions
from geoacs.readers.read import read_population
from geoacs.survey import Survey
from geoacs.wording import number, percent

_SAME_WIDTH = 1.25  # cells whose widths are within this ratio count as of one size
_MOST_UNMAPPED = 0.05  # the share of the area that may be taken as empty, with a note


def read_like(
    like: Any, value: str | None, frame: Frame, stated: Mapping[str, Any]
) -> Population | PopulationRange:
    """The values on this frame or, from a pilot survey, the range that it leaves open."""
    if isinstance(like, Survey) or _is_survey(like):
        return _from_pilot(like if isinstance(like, Survey) else read_survey(like), frame)
    options = _read_options(stated)
    points = None if isinstance(like, Population) else _points(like, value, stated)
    if isinstance(like, Population):
        values = _on_frame(like, frame, options)
    elif points:
        weight = value or points.find("count") or points.find("value")
        if weight and not value:
            options.note(f"The field {weight!r} of {points.name} is taken as each point's count.")
        counts = count_points(like, frame.units, options, weight, frame.study_area)
        values = counts.per_unit(frame.size).astype(float)
    else:
        shared = {key: stated[key] for key in ("crs", "encoding", "nodata") if key in stated}
        values = _on_frame(read_population(like, value=value, **shared), frame, options)
    if (values < 0).any() or not values.any():
        fault = "has values below 0" if values.any() else "holds nothing in this area"
        raise InputError(f"--like {fault}. Check --value and its nodata value, or leave it out.")
    options.log_notes()
    return Population(frame, values)


def _read_options(stated: Mapping[str, Any]) -> ReadOptions:
    return ReadOptions(
        crs=stated.get("crs"),
        encoding=stated.get("encoding"),
        coordinates=stated.get("coordinates"),
    )


def _is_survey(like: object) -> bool:
    if not isinstance(like, str | PathLike):
        return False
    path, layer = split(like)
    return not layer and path.suffix.lower() == ".gpkg" and is_survey(path)


def _points(like: Any, value: str | None, stated: Mapping[str, Any]) -> Layer | None:
    """Its layer of points, if it has one. Any fault shows again when it is read as a map."""
    with contextlib.suppress(InputError):
        found = open_source(like, _read_options(stated), "points", Columns().also([value], []))
        if isinstance(found, Layer) and (shapely.get_dimensions(found.shapes) < 1).all():
            return found
    return None


def _on_frame(known: Population, frame: Frame, options: ReadOptions) -> Floats:
    """A map's values, each in the cell that holds its centre."""
    own = frame.every_unit("advice")
    theirs = known.frame.every_unit("advice")
    values = known.look_up(theirs)
    here = frame.units.centres(own)
    there = known.frame.units.centres(theirs)
    if here.shape == there.shape and np.allclose(here, there, rtol=1e-10, equal_nan=True):
        return values
    if not cell_width(known.frame) <= cell_width(frame) * _SAME_WIDTH:
        raise InputError(
            "The cells of --like are larger than those to be surveyed, so it cannot show how finds "
            "lie among them. Give points or a finer map, or survey the map's own cells."
        )
    shapes = known.frame.units.geometry(theirs)
    mapped = reproject(shapes, known.frame.crs, frame.units, "--like", options)
    unmapped = float(np.mean(place_points(np.asarray(shapely.points(here)), mapped, None) < 0))
    inside = shapely.contains_xy(frame.outline, *here.T).mean()  # cut cells may lie half outside
    unmapped -= 1 - inside
    if unmapped > _MOST_UNMAPPED:
        raise InputError(
            f"--like leaves {percent(unmapped)} of the area unmapped, and missing is not zero. "
            "Check that they cover the same place, or use --occupied and --patch-width instead."
        )
    note = (
        "--like has other cells than the area, so each of its counts goes to the cell that holds "
        "its centre."
    )
    if unmapped > 0:
        note += f" The {percent(unmapped)} that it misses is taken as empty."
    options.note(note)
    cell = place_points(shapely.centroid(mapped[values != 0]), frame.units.geometry(own), None)
    return np.bincount(cell[cell >= 0], values[values != 0][cell >= 0], frame.size).astype(float)


def _from_pilot(pilot: Survey, frame: Frame) -> PopulationRange:
    """The range of populations that a finished pilot survey leaves open."""
    if not pilot.complete:
        raise InputError(
            "The pilot survey is not complete. Record the rest, or end it with finish."
        )
    if abs(math.log(cell_width(pilot.frame) / cell_width(frame))) > math.log(_SAME_WIDTH):
        raise InputError(
            f"The pilot's cells are {number(cell_width(pilot.frame), 3)} wide, and the area's "
            f"{number(cell_width(frame), 3)}. Give the pilot's own --cell-size."
        )
    progress = pilot.progress
    slots = progress.draw.slots
    seen = progress.growth.values
    counts = np.array([seen.get(unit, math.nan) for unit in slots.tolist()])
    weights = pilot.design.initial.formulas(pilot.frame).weights(slots[None])[0][
        np.isfinite(counts)
    ]
    counts = counts[np.isfinite(counts)]
    if not len(counts):
        raise InputError("The pilot survey has no counts. Leave out --like.")
    # Jeffreys's 80% interval, for as many independent units as the weights are worth.
    size = weights.sum() ** 2 / (weights**2).sum()
    hits = size * np.average(counts > 0, weights=weights)
    low, high = scipy.special.betaincinv(hits + 0.5, size - hits + 0.5, [0.1, 0.9])
    held = np.array([count for count in seen.values() if count > 0])
    usual = PopulationRange()
    occupied = Span(float(low), float(high))
    if not len(held):
        return PopulationRange(occupied)
    doubt = 1 + 2 / math.sqrt(len(held))
    crowding = Span(max(held.mean() / doubt, 1.05), max(held.mean() * doubt, 1.5))
    patches = progress.patches
    if not patches:
        return PopulationRange(occupied, usual.patch_width, crowding)
    # Connected finds are only the core of a patch, and one that was left may be far wider.
    widths = np.sqrt([len(patch.units) for patch in patches])
    widest = 2 * widths.max()
    if any(patch.state != "finished" for patch in patches):
        widest = max(widest, usual.patch_width.high)
    return PopulationRange(occupied, Span(float(np.median(widths)), float(widest)), crowding)
