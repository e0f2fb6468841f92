"""Which unit each find lies in."""

from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from geoacs._arrays import Array, Bools, Ints
from geoacs.errors import InputError
from geoacs.fieldwork.sheets.pending import waypoints
from geoacs.frames import Cells, Frame
from geoacs.frames.grid import units_holding
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.points import Points, read_points
from geoacs.readers.gis.sources import open_source
from geoacs.readers.options import ReadOptions
from geoacs.wording import counted


class Finds(NamedTuple):
    """The number found in each unit that has any."""

    name: str
    totals: dict[int, float]


def read_finds(source: Any, frame: Frame, weight: str | None, reading: ReadOptions) -> Finds:
    """A point on a border goes to one unit, the same as `geoacs grid --count` gives it to."""
    if isinstance(source, list | tuple) and source:  # such as one file from each GPS
        each = [read_finds(one, frame, weight, reading) for one in dict.fromkeys(source)]
        units_found = dict.fromkeys(unit for finds in each for unit in finds.totals)
        added = {unit: sum(finds.totals.get(unit, 0.0) for finds in each) for unit in units_found}
        return Finds(" and ".join(finds.name for finds in each), added)
    points = read_points(source, reading, frame.crs, weight)
    units, ours = _units_of(points.shapes, frame), np.zeros(len(points.shapes), bool)
    if (
        isinstance(source, str | PathLike)
        and (ours := _are_ours(source, points, units, frame)).any()
    ):
        reading.note(
            f"{points.name} has {counted(int(ours.sum()), 'waypoint')} that geoacs wrote to "
            "navigate by. Those are not finds."
        )
    outside, kept = units < 0, (units >= 0) & ~ours
    if not len(units):
        reading.note(f"{points.name} holds no finds, so every searched unit is 0.")
    elif outside.all():
        raise InputError(
            f"None of the {counted(len(units), 'point')} of {points.name} lies in the study area. "
            "Check their coordinate system, and that x and y are not swapped."
        )
    points.note_outside(outside, reading)
    found, place = np.unique(units[kept], return_inverse=True)
    totals = zip(found.tolist(), np.bincount(place, points.weights[kept]).tolist(), strict=True)
    return Finds(Path(points.name).name, {unit: total for unit, total in totals if total})


def _units_of(points: Array, frame: Frame) -> Ints:
    units = frame.units
    if not isinstance(units, Cells) and (shapely.get_dimensions(units.shapes) != 2).any():
        raise InputError("--finds needs units that are cells or polygons. Record a sheet instead.")
    return units_holding(units, points, frame.study_area)


def _are_ours(source: Any, points: Points, units: Ints, frame: Frame) -> Bools:
    """A GPS gives back the waypoints that it was loaded with: named by id, at mid-cell."""
    ours = np.zeros(len(units), bool)
    if points.what != "point":
        return ours
    layer = open_source(source, ReadOptions(), "points")
    if not isinstance(layer, Layer) or (field := layer.find("name")) is None:
        return ours
    named = frame.units.locate(layer.table[field].to_numpy(object)[points.numbers - 1].tolist())
    rows = np.flatnonzero((named == units) & (units >= 0))
    width = np.sqrt(shapely.area(frame.units.geometry(units[rows])))
    middle = shapely.points(waypoints(frame, units[rows])[0])
    # Ours are rounded to a centimetre, and a device's to a decimetre.
    ours[rows] = shapely.distance(points.shapes[rows], middle) < np.minimum(width / 10, 0.5)
    return ours
