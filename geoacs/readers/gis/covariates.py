"""The covariate of ``--aux``: what is known beforehand, as a number for every unit."""

from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Population
from geoacs.frames.cells import ON_A_BORDER
from geoacs.frames.grid import units_holding
from geoacs.readers.coordinates import note_systems, reproject, reproject_xy
from geoacs.readers.gis import overlay, polygons
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.points import count_points
from geoacs.readers.gis.raster import Raster, widen
from geoacs.readers.gis.sources import as_numbers, open_source, split
from geoacs.readers.gis.units import UnitSource
from geoacs.readers.long_tables import Columns
from geoacs.readers.rows import note_codes
from geoacs.readers.tables.as_source import is_table
from geoacs.wording import counted, listing, number

_OPTION = "--aux"
_USUAL_FIELDS = ("aux", "value", "count")


class Covariate(NamedTuple):
    """A value for every unit, the name of the map that gave them, and how many it did not cover."""

    values: Floats
    name: str | None
    gaps: int


def read_covariate(given: Any, source: UnitSource) -> Covariate:
    """Lay a map over the units. Those that it does not cover take the mean of the others.

    Parameters
    ----------
    given : str, path, GeoDataFrame, shapely geometry, Population or array
        A field or band of the source; a raster on any grid; a table of units; points, which are
        counted; or polygons, which give the value of a field, or else 1 inside and 0 outside.
    source : UnitSource

    Returns
    -------
    Covariate
    """
    name, values = _read(given, source)
    gaps = ~np.isfinite(values)
    shown = name or _OPTION
    if gaps.all():
        raise InputError(
            f"{shown} has no value under any unit of {source.name}. Check that they cover the same "
            "place, and their coordinate systems."
        )
    if gaps.any():
        mean = float(values[~gaps].mean())
        values = np.where(gaps, mean, values)
        ids = listing(source.units.ids(np.flatnonzero(gaps)[:5]).tolist())
        source.options.note(
            f"{shown} has no value for {gaps.sum():,} of {len(gaps):,} units, such as unit {ids}. "
            f"They take the mean of the others, {number(mean)}."
        )
    return Covariate(values, name, int(gaps.sum()))


def _read(given: Any, source: UnitSource) -> tuple[str | None, Floats]:
    if isinstance(given, Population):
        return given.name, _from_population(given, source)
    if overlay.is_field(given, source):
        name = given if isinstance(given, str) and not given.isdecimal() else f"band {given}"
        return name, source.numbers(given, _OPTION, gaps=True)
    if isinstance(given, str | PathLike):
        path, part = split(given)
        name = f"{path.name}:{part}" if part else path.name
        listed = overlay.listed_by_unit(given, _OPTION, source, as_numbers=True, or_points=True)
        if listed is not None:
            return name, listed
        field = None
        if is_table(path):
            given, field = overlay.table_and_column(path, part, source.options)
        return name, _from_map(given, source, field)
    if isinstance(given, gpd.GeoDataFrame | gpd.GeoSeries):
        return Path(str(given.attrs.get("name", "a layer"))).name, _from_map(given, source)
    shapes = given if isinstance(given, list | tuple) and len(given) else [given]
    if all(isinstance(shape, shapely.Geometry) for shape in shapes):
        return "a layer", _from_map(given, source)
    return None, widen(source.arrange(as_numbers(given, _OPTION), _OPTION))


def _from_population(known: Population, source: UnitSource) -> Floats:
    """The value of its unit that holds each unit's centre; or with no geometry, has its id."""
    own, theirs = source.units, known.frame.units
    if own is theirs or np.isnan(theirs.area) or np.isnan(own.bounds).any():
        holding = theirs.locate(own.ids(np.concatenate(overlay.chunks(source, _OPTION))))
    else:
        note_systems(known.name, theirs.crs, own.crs, source.options)
        width = np.sqrt(shapely.area(theirs.geometry(np.zeros(1, np.int64))))[0]
        parts = []
        for units in overlay.chunks(source, _OPTION):
            xy = reproject_xy(own.centres(units), own.crs, theirs, known.name).clip(-1e15, 1e15)
            found = theirs.at_places(xy)
            on_border = found == ON_A_BORDER
            found[on_border] = theirs.at_places(xy[on_border] + width * np.array([1e-3, -2e-3]))
            parts.append(found)
        holding = np.concatenate(parts)
    values = np.full(own.size, np.nan)
    values[holding >= 0] = known.values.take(holding[holding >= 0])
    return values


def _from_map(given: Any, source: UnitSource, field: str | None = None) -> Floats:
    options, units = source.options.changed(split=None), source.units
    columns = Columns().also([field] if field else _USUAL_FIELDS, [])
    found = open_source(given, options, "map", columns, units)
    if isinstance(found, Raster):
        return overlay.at_units(found, _OPTION, source)
    overlay.centres(source, np.zeros(1, np.int64), _OPTION)  # which refuses units with no place
    dimensions = shapely.get_dimensions(found.shapes)
    if not (dimensions == 2).any() and (dimensions == 1).any():
        found = polygons.among(found)
        dimensions = shapely.get_dimensions(found.shapes)
    if not np.isin(dimensions, (0, 2)).any():
        options.check_where()
        raise InputError(
            f"{found.name} holds no points or polygons. Give {_OPTION} a map that does; buffer "
            "lines to their width in a GIS."
        )
    field = field or found.chosen or _usual_field(found)
    if (dimensions == 2).any():
        return _from_polygons(polygons.among(found), field, source)
    counts = count_points(found, units, options, field, source.study_area)
    what = f"the sum of {field!r} over" if field else "the number of"
    options.note(f"{_OPTION} is {what} the points of {found.name} in each unit.")
    return counts.per_unit(units.size)


def _usual_field(layer: Layer) -> str | None:
    return next(filter(None, map(layer.find, _USUAL_FIELDS)), None)


def _from_polygons(layer: Layer, field: str | None, source: UnitSource) -> Floats:
    """The mean of the polygons that hold a unit's centre or lie within it, weighted by area."""
    options, units = source.options, source.units
    values = np.ones(len(layer))
    if field is not None:
        values = layer.numbers(field, _OPTION, layer.row_numbers, layer.row_word, gaps=True)
        note_codes(options, f"{layer.name}: {field!r}", values, layer.row_word, layer.row_numbers)
    known = np.isfinite(values) & shapely.is_geometry(layer.shapes)
    layer, values = layer.rows(np.flatnonzero(known)), values[known]
    shapes = polygons.repaired(layer, layer.row_numbers, layer.row_word)
    shapes = reproject(shapes, layer.crs, units, layer.name, options)
    on_map = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    shapes, values = shapes[on_map], values[on_map]

    polygon, unit = _pairs(shapes, source)
    if not len(unit):
        raise InputError(
            f"{layer.name} has no {'value' if field else 'polygon'} under any unit of "
            f"{source.name}. Check that they cover the same place, and their coordinate systems."
        )
    if field is None:
        inside = np.bincount(unit, minlength=units.size) > 0
        fields = listing(name for name in layer.headings if name.lower() != "fid")
        hint = f" For values, give FILE:FIELD, with one of: {fields}." if fields else ""
        options.note(
            f"{_OPTION} is 1 in the {counted(int(inside.sum()), 'unit')} under the polygons of "
            f"{layer.name}, and 0 elsewhere.{hint}"
        )
        return inside.astype(float)
    options.note(f"{_OPTION} is {field!r} of the polygons of {layer.name} under each unit.")
    weights = np.minimum(shapely.area(shapes), _unit_area(source))[polygon]
    totals = np.bincount(unit, weights, units.size)
    means = np.bincount(unit, weights / totals[unit] * values[polygon], units.size)
    return np.where(totals > 0, means, np.nan)


def _pairs(shapes: Array, source: UnitSource) -> tuple[Ints, Ints]:
    """Each polygon with each unit whose centre it holds; failing any, with the unit it is in."""
    polygon_parts, unit_parts = [], []
    for units in overlay.chunks(source, _OPTION):
        points = shapely.points(overlay.centres(source, units, _OPTION))
        polygon, place = shapely.STRtree(points).query(shapes, predicate="intersects")
        polygon_parts.append(polygon)
        unit_parts.append(units[place])
    missed = np.setdiff1d(np.arange(len(shapes)), np.concatenate(polygon_parts))
    left, bottom, right, top = source.units.bounds
    pieces = shapely.clip_by_rect(shapes[missed], left, bottom, right, top)
    meeting = shapely.area(pieces) > _unit_area(source) * 1e-9
    if meeting.any() and not np.isnan(source.units.area):
        holding = units_holding(source.units, shapely.point_on_surface(pieces[meeting]), None)
        polygon_parts.append(missed[meeting][holding >= 0])
        unit_parts.append(holding[holding >= 0])
    return np.concatenate(polygon_parts), np.concatenate(unit_parts)


def _unit_area(source: UnitSource) -> float:
    """That of a typical unit, in square map units. Points have no limit."""
    some = np.linspace(0, source.units.size - 1, 25).astype(np.int64)
    return float(np.median(shapely.area(source.units.geometry(some)))) or np.inf
