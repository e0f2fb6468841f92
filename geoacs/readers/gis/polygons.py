"""Polygons made fit to be units, zones or a boundary: repaired and said so, or refused by id."""

from dataclasses import replace

import numpy as np
import shapely

from geoacs._arrays import Array, Bools
from geoacs.errors import InputError
from geoacs.frames.neighbourhood import overlaps
from geoacs.readers.gis.layer import Layer
from geoacs.wording import counted, listing

_SLIVER = 0.01  # of the smaller polygon: less overlap than this is a slip in digitising


def as_units(layer: Layer, ids: Array) -> Array:
    """One shape for each unit. Points and lines pass too, for use with distances or a graph."""
    name, note = layer.name, layer.options.note
    missing = shapely.is_missing(layer.shapes)
    _refuse(layer, missing, ids, "unit", "has no geometry. Draw it, or delete the row")
    if (shapely.get_dimensions(layer.shapes) < 2).all():
        return flattened(layer, ids, "unit")
    shapes = repaired(layer, ids, "unit")
    several = shapely.get_num_geometries(shapes) > 1
    if several.any():
        note(f"{name}: unit {listing(ids[several])} has several parts, and is kept as one unit.")
    check_overlaps(layer, shapes, ids, "unit", ids)
    return shapes


def check_overlaps(layer: Layer, shapes: Array, ids: Array, what: str, groups: Array) -> None:
    """Refuse shapes that overlap by more than a sliver, unless they are of one group."""
    one, other, share = overlaps(shapes)
    one, other, share = (part[groups[one] != groups[other]] for part in (one, other, share))
    pairs = np.array([f"{a} with {b}" for a, b in zip(ids[one], ids[other], strict=True)], object)
    for wrong, cause in ((share > 1 - 1e-6, "duplicate or cover"), (share > _SLIVER, "overlap")):
        if wrong.any():
            raise InputError(
                f"{layer.name}: some {what}s {cause} each other ({listing(pairs[wrong])}). Each "
                f"place must lie in one {what} only: delete or trim them."
            )
    if len(pairs):
        layer.options.note(
            f"{layer.name}: some {what}s overlap by under {_SLIVER:.0%} ({listing(pairs, 5)}), "
            "which is taken as a shared border."
        )


def among(layer: Layer) -> Layer:
    """A drawing's polygons and closed paths, without its pins and open paths."""
    shapes = layer.shapes.copy()
    for i in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING):
        xy = shapely.get_coordinates(shapes[i])
        if len(xy) > 3 and np.hypot(*(xy[0] - xy[-1])) <= shapes[i].length / 50:
            shapes[i] = shapely.polygons(xy)
    others = np.isin(shapely.get_dimensions(shapes), [0, 1])
    if others.all():
        return layer
    closed = int((shapely.get_dimensions(shapes) != shapely.get_dimensions(layer.shapes)).sum())
    if closed:
        layer.options.note(f"{layer.name}: {counted(closed, 'closed path')} taken as polygons.")
    if others.any():
        layer.options.note(
            f"{layer.name}: feature {listing(np.flatnonzero(others) + 1)} is a point or an open "
            "line, and was left out."
        )
    return replace(layer, shapes=shapes).rows(np.flatnonzero(~others))


def repaired(layer: Layer, ids: Array, what: str) -> Array:
    """Valid, flat polygons and multipolygons."""
    shapes = flattened(layer, ids, what)
    broken = ~shapely.is_valid(shapes)
    odd = broken | (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)
    shapes[odd] = [mend(shape) for shape in shapes[odd]]
    flat = ~(shapely.area(shapes) > 0)
    _refuse(layer, flat, ids, what, "is not a polygon with an area. Redraw it, or delete the row")
    if broken.any():
        layer.options.note(
            f"{layer.name}: {what} {listing(ids[broken])} was invalid (it may cross itself), and "
            "was repaired."
        )
    return shapes


def mend(shape: shapely.Geometry | None) -> shapely.Geometry:
    """The valid polygons in a shape, or in an array of them, as one shape."""
    # Part by part, or make_valid would cut a hole where two parts overlap.
    parts = shapely.make_valid(shapely.get_parts(shape))
    parts = shapely.get_parts(shapely.get_parts(parts))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def flattened(layer: Layer, ids: Array, what: str = "feature") -> Array:
    """The shapes with no heights. Impossible coordinates are refused by id."""
    shapes = layer.shapes.copy()
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    wild = np.isin(np.arange(len(shapes)), owner[~(np.abs(xy) < 1e15).all(axis=1)])
    _refuse(layer, wild, ids, what, "has impossible coordinates. Redraw it, or delete the row")
    if shapely.has_z(shapes).any():
        layer.options.note(f"{layer.name}: heights (Z) are ignored.")
    # Measures (M) too, which older versions of shapely have no test for.
    deep = shapely.get_coordinate_dimension(shapes) > 2
    shapes[deep] = shapely.force_2d(shapes[deep])
    return shapes


def _refuse(layer: Layer, wrong: Bools, ids: Array, what: str, fault: str) -> None:
    if wrong.any():
        raise InputError(f"{layer.name}: {what} {listing(ids[wrong])} {fault}.")
