"""Areas on the ground, and the units that densities are given in."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError, suggestion
from geoacs.frames import Frame, Zones, ground


class AreaUnit(NamedTuple):
    """A unit of area: its `label`, and its `size` in the units of `Frame.area`."""

    label: str
    size: float


AREA_UNITS = {"m2": AreaUnit("m²", 1.0), "ha": AreaUnit("ha", 1e4), "km2": AreaUnit("km²", 1e6)}
_MAP_UNITS = AreaUnit("square map unit", 1.0)


def density_unit(frame: Frame) -> AreaUnit:
    """What stored densities are per: the hectare, if the frame has a coordinate system."""
    return AREA_UNITS["ha"] if frame.crs else _MAP_UNITS


def printed_unit(frame: Frame, per: str | None = None) -> AreaUnit:
    """What printed densities are per: as asked, or else what suits the size of the cells."""
    if per is not None and per not in AREA_UNITS:
        raise InputError(f"There is no --per {per!r}. {suggestion(per, AREA_UNITS)}")
    if frame.crs is None:
        if per is not None:
            raise InputError(
                "--per needs an area in metres, and this survey has no coordinate system."
            )
        return _MAP_UNITS
    if per is None:
        cell = frame.area / frame.size
        if cell <= 10:
            per = "m2"
        elif cell < 240_000:
            per = "ha"
        else:
            per = "km2"
    return AREA_UNITS[per]


def zone_outlines(frame: Frame, zones: Zones) -> tuple[Array, Floats]:
    """Each zone's units as one shape, cut to the study area, and its area on the ground."""
    shapes = _inside(frame, frame.units.outlines(zones))
    return shapes, _on_the_ground(frame, shapes)


def unit_areas(frame: Frame, units: Ints) -> Floats:
    """The area on the ground that each of these units has inside the study area."""
    return _on_the_ground(frame, _inside(frame, frame.units.geometry(units)))


def _inside(frame: Frame, shapes: Array) -> Array:
    if frame.study_area is None:
        return shapes
    shapes = shapely.intersection(shapes, frame.study_area)
    with_stray_lines = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    for place in np.flatnonzero(with_stray_lines):
        pieces = shapely.get_parts(shapes[place])
        shapes[place] = shapely.union_all(pieces[shapely.get_dimensions(pieces) == 2])
    return shapes


def _on_the_ground(frame: Frame, shapes: Array) -> Floats:
    if not frame.area > 0 or not len(shapes):
        return np.full(len(shapes), math.nan)
    return np.asarray(shapely.area(ground.to_ground(shapes, frame.crs)))
