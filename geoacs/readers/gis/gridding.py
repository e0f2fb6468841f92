"""From a boundary to cells of a true size, and from points to counts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import ground
from geoacs.frames.grid import Grid, units_holding
from geoacs.frames.ground import crs_name
from geoacs.readers.gis import boundaries, polygons
from geoacs.readers.gis.exclusion import Exclusion
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.points import read_points
from geoacs.readers.gis.sources import AREA_KEY, open_source
from geoacs.readers.gis.units import LayerUnits, UnitSource
from geoacs.readers.options import ReadOptions, project
from geoacs.wording import number, percent

LAYOUT = ("cell_size", "shape", "rotation", "cut_cells", "align")  # as `Grid.of` takes them
_RULES = {
    "whole": "are kept whole; only what lies inside the boundary counts",
    "clip": "are clipped to it",
    "centre": "are kept whole if their centre is inside, and else dropped; totals refer to the "
    "cells, and not to the boundary",
}


def lay(boundary: Any, grid: Grid, options: ReadOptions, exclude: Any = None) -> UnitSource:
    layer = open_source(boundary, options, "boundary")
    if not isinstance(layer, Layer):
        raise InputError(
            f"{layer.name} has cells of its own, and --cell-size needs a boundary. Give a polygon "
            "layer, or use these cells as they are."
        )
    area, crs = boundaries.area_of(_joined(layer)), layer.crs
    projected = crs is None or not crs.is_geographic
    if projected and np.abs(area.bounds).max() <= 180 and area.area < grid.size**2:
        way_out = "give --crs EPSG:4326" if crs is None else "set its coordinate system to say so"
        raise InputError(
            f"{layer.name} is smaller than one cell. If it is in degrees, {way_out}; else give a "
            "smaller --cell-size."
        )
    options.note_map_units(layer.name, crs)
    metres = ground.true_scale(area, crs)
    rounding = _rounding(area, layer.crs)
    if metres is None:
        crs, metres = ground.local_crs(area, cast(CRS, crs)), 1.0
        area = polygons.mend(project(np.array([area]), ground.transformer(layer.crs, crs))[0])
        options.note(
            f"{layer.name} is in {layer.crs.name if layer.crs else ''}, which does not keep "
            f"lengths here, so the cells are laid in {crs_name(crs)}."
        )
    elif metres != 1:
        options.note(
            f"{layer.name} is not in metres, so cells of {grid.size:g} m are "
            f"{grid.size / metres:.6g} map units wide."
        )
    left = area if exclude is None else Exclusion.read(exclude, crs, options).from_area(area)
    units, cut, area = grid.lay(area, left, crs, metres, rounding)
    if area is not left:
        options.note(
            f"The sides of {layer.name} miss those of the cells by under {number(rounding, 2)} m, "
            "which is taken as rounding. That changes its area by "
            f"{percent(abs(area.area / left.area - 1))}."
        )
    if cut:
        options.note(f"The boundary cuts {cut:,} cells, which {_RULES[grid.cut_cells]}.")
    return UnitSource(layer.name, units, options, None if grid.cut_cells == "centre" else area)


def make(
    source: Any,
    options: ReadOptions,
    layout: Mapping[str, Any],
    *,
    count: Any = None,
    weight: str | None = None,
    exclude: Any = None,
    id: str | None = None,
) -> tuple[UnitSource, Array | None]:
    """Cells laid by the options in `layout`, or the source's own polygons; and their counts."""
    if weight is not None and count is None:
        raise InputError("--weight is a field of the points. Give them with --count.")
    if layout["cell_size"] is not None:
        if id is not None:
            raise InputError("--id does not apply with --cell-size. Leave it out.")
        site = lay(source, Grid.of(*map(layout.get, LAYOUT)), options, exclude)
    elif count is None or any(layout.get(name) for name in LAYOUT):
        raise InputError(
            "A grid needs --cell-size. Give the width of a cell, in metres, or only --count to "
            "count points into polygons of your own."
        )
    else:
        layer = open_source(source, options, "units")
        if not isinstance(layer, Layer) or (shapely.get_dimensions(layer.shapes) < 2).all():
            raise InputError(f"{layer.name} holds no polygons to count into. Give a layer of them.")
        site = LayerUnits.read(layer, id, touching=True)
        if exclude is not None:
            site.exclude(Exclusion.read(exclude, layer.crs, options))
        if site.has("count"):
            options.note(f"The field count of {site.name} is replaced in the new grid.")
    way_out = "Use a larger --cell-size, or give the boundary straight to geoacs plan."
    limits.check(site.units.size, limits.POLYGONS, "polygons", way_out)
    return site, None if count is None else count_points(site, count, weight)


def as_table(site: UnitSource, counts: Array | None, units: Ints | None = None) -> gpd.GeoDataFrame:
    """A row for each unit, or for these. The study area goes with it, for the sake of densities."""
    units = np.arange(site.units.size) if units is None else units
    columns = {"unit_id": site.units.ids(units)} | (
        {} if counts is None else {"count": counts[units]}
    )
    own = site.fields(units)
    kept = {
        name: own[name].array for name in own if name.casefold() not in (*columns, "fid", "geom")
    }
    table = gpd.GeoDataFrame(
        columns | kept, geometry=site.units.geometry(units), crs=site.units.crs
    )
    if site.study_area is not None:
        table.attrs[AREA_KEY] = site.study_area.wkb_hex
    return table


def _rounding(area: shapely.Geometry, crs: CRS | None) -> float:
    """How many metres the area's sides may be out, from being saved with few decimals."""
    if crs is None:
        return 0.0
    if not crs.is_geographic:
        return 0.015
    xy = shapely.get_coordinates(area) * 1e5
    return 1.5 if np.abs(xy - np.rint(xy)).max() < 1e-6 else 0.15


def _joined(layer: Layer) -> Layer:
    """A boundary in degrees that crosses the 180th meridian, with its longitudes run on."""
    x = shapely.get_coordinates(layer.shapes)[:, 0]
    if layer.crs is None or not layer.crs.is_geographic or not len(x) or np.ptp(x) <= 180:
        return layer
    if not 0 < np.ptp(x % 360) <= 180:
        raise InputError(
            f"{layer.name} spans over half the earth's longitudes. Split it, or save it in an "
            "equal-area coordinate system."
        )
    shapes = shapely.transform(layer.shapes, lambda xy: xy + (xy[:, :1] < 0) * [360, 0])
    return replace(layer, shapes=shapes)


def count_points(site: UnitSource, source: Any, weight: str | None) -> Floats:
    """The individuals in each unit. Points outside are named in a note."""
    options = site.options
    width = float(np.sqrt(site.units.area / site.units.size))
    found = read_points(source, options, site.units.crs, weight, width)
    name, points, weights = found.name, found.shapes, found.weights
    cell = units_holding(site.units, points, site.study_area)
    outside = cell < 0
    if not len(points):
        options.note(f"{name} holds no points, so every count is 0.")
    elif outside.all():
        raise InputError(
            f"None of the {len(points):,} points of {name} lies in {site.name}. Check their "
            "coordinate system (--crs, if they state none), and that x and y are not swapped."
        )
    found.note_outside(outside, options)
    counts = np.bincount(cell[~outside], weights[~outside], site.units.size)
    return counts if (counts % 1).any() else counts.astype(np.int64)
