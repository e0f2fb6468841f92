"""From a boundary to cells of a true size, and from points to counts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geoacs import limits
from geoacs._arrays import Array, Ints
from geoacs.errors import InputError, located
from geoacs.frames import CellsAlong, ground
from geoacs.frames.along import lay_along
from geoacs.frames.grid import Grid, Laid
from geoacs.frames.ground import crs_name
from geoacs.readers.coordinates import Extent, as_one_area, reproject
from geoacs.readers.gis import boundaries, points, polygons
from geoacs.readers.gis.exclusion import Exclusion
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.sources import AREA_KEY, open_source
from geoacs.readers.gis.units import LayerUnits, UnitSource
from geoacs.readers.options import ReadOptions
from geoacs.wording import number, percent

LAYOUT = ("cell_size", "shape", "rotation", "cut_cells", "align")  # as `Grid.of` takes them
_RULES = {
    "whole": "are kept whole; only what lies inside the boundary counts",
    "clip": "are clipped to it",
    "centre": "are kept if their centre is inside, and else dropped; only what lies inside the "
    "boundary counts",
}


def lay(
    boundary: Any, grid: Grid, options: ReadOptions, exclude: Any = None, along: Any = None
) -> UnitSource:
    """Lay cells over a boundary.

    Parameters
    ----------
    boundary : path, GeoDataFrame or shapely geometry
    grid : Grid
    options : ReadOptions
    exclude : optional
        Layers of land to leave out.
    along : optional
        A layer with a line for the cells to follow.

    Returns
    -------
    UnitSource
        In the boundary's coordinate system if that keeps lengths, else in one that does.
    """
    layer = open_source(boundary, options, "boundary")
    if not isinstance(layer, Layer):
        raise InputError(
            f"{layer.name} has cells of its own, and --cell-size needs a boundary. Give a polygon "
            "layer, or use these cells as they are."
        )
    if layer.crs is not None and layer.crs.is_geographic:
        layer = replace(layer, shapes=as_one_area(layer.shapes, layer.name))
    given = boundaries.area_of(layer)
    outline, crs, metres = _in_true_metres(given, layer, grid.size)
    extent = Extent(crs, np.array(outline.bounds))
    left = outline
    if exclude is not None:
        left = Exclusion.read(exclude, extent, options).from_area(outline)

    if along is not None:
        laid = _along(along, grid, left, extent, metres, options)
    else:
        rounding = _rounding(given, layer.crs)
        laid = grid.lay(outline, left, crs, metres, rounding)
        if laid.area is not left:
            options.note(
                f"The sides of {layer.name} miss those of the cells by under "
                f"{number(rounding, 2)} m, which is taken as rounding. That changes its area by "
                f"{percent(abs(laid.area.area / left.area - 1))}."
            )
    if laid.cut:
        options.note(f"The boundary cuts {laid.cut:,} cells, which {_RULES[grid.cut_cells]}.")
    area = _less_dropped(laid.area, laid.dropped, options) if len(laid.dropped) else laid.area
    return UnitSource(layer.name, laid.units, options, area)


def _in_true_metres(
    area: shapely.Geometry, layer: Layer, size: float
) -> tuple[shapely.Geometry, CRS | None, float]:
    """The area on a map that keeps lengths, that map's system, and the length of its unit."""
    crs, options = layer.crs, layer.options
    projected = crs is None or not crs.is_geographic
    if projected and np.abs(area.bounds).max() <= 180 and area.area < size**2:
        way_out = "give --crs EPSG:4326" if crs is None else "set its coordinate system to say so"
        raise InputError(
            f"{layer.name} is smaller than one cell. If it is in degrees, {way_out}; else give a "
            "smaller --cell-size."
        )
    options.note_map_units(layer.name, crs)
    metres = ground.true_scale(area, crs)
    if metres is None and crs is not None:
        local = Extent(ground.local_crs(area, crs), np.zeros(4))
        options.note(
            f"{layer.name} is in {crs.name}, which does not keep lengths here, so the cells are "
            f"laid in {crs_name(local.crs)}."
        )
        moved = reproject(np.array([area]), crs, local, layer.name, options.changed(notes=[]))
        return polygons.mend(moved[0]), local.crs, 1.0
    if metres and metres != 1:
        options.note(
            f"{layer.name} is not in metres, so cells of {size:g} m are {size / metres:.6g} map "
            "units wide."
        )
    return area, crs, metres or 1.0


def _along(
    source: Any,
    grid: Grid,
    area: shapely.Geometry,
    extent: Extent,
    metres: float,
    options: ReadOptions,
) -> Laid:
    if grid.shape != "square" or grid.rotation or grid.align:
        raise InputError(
            "Cells that follow a line are square to it. Leave out --shape, --rotation and "
            "--align, or --along."
        )
    with located("--along"):
        layer = open_source(source, options, "line", frame=extent)
        if not isinstance(layer, Layer):
            raise InputError(f"{layer.name} is not a layer. Give one with a line.")
    line = boundaries.line_of(layer, extent, grid.size / metres)
    with located(layer.name):
        laid = lay_along(grid, line, area, extent.crs, metres)

    cells = cast(CellsAlong, laid.units)
    baseline, (left, top, right, bottom) = cells.baseline, cells.straight.bounds
    options.note(
        f"The cells follow {layer.name} from station {left * grid.size:g} to "
        f"{right * grid.size:g} m. Offsets run from {top * grid.size:g} to "
        f"{bottom * grid.size:g} m, and are negative on the left."
    )
    if line.is_closed:
        options.note(f"{layer.name} is a ring, but its first and last cells are not neighbours.")
    elif left < 0 or right > baseline.columns:
        options.note(f"The area reaches past an end of {layer.name}, which is carried straight on.")
    columns = np.arange(left, right + 1).astype(np.int64)
    skew = baseline.skew(columns)
    if np.sin(np.radians(skew.max())) * max(-top, bottom) > 0.5:
        options.note(
            "Transects fan round the corners of the line, so they are up to "
            f"{number(skew.max(), 2)}° from square to it, as at station "
            f"{columns[skew.argmax()] * grid.size:g} m."
        )
    return laid


def _less_dropped(area: shapely.Geometry, dropped: Array, options: ReadOptions) -> shapely.Geometry:
    """The area less its parts in cells that were dropped, which no sample can reach."""
    left = polygons.mend(area.difference(shapely.union_all(dropped)))
    if left.area < area.area * (1 - 1e-9):
        options.note(
            f"The dropped cells hold {percent(1 - left.area / area.area)} of the area. Totals and "
            "densities refer to the rest."
        )
    return left


def make(
    source: Any,
    options: ReadOptions,
    layout: Mapping[str, Any],
    *,
    count: Any = None,
    weight: str | None = None,
    exclude: Any = None,
    id: str | None = None,
    along: Any = None,
) -> tuple[UnitSource, Array | None]:
    """Lay cells over a boundary, or take a layer's own polygons; and count points into them.

    Parameters
    ----------
    source : path, GeoDataFrame or shapely geometry
    options : ReadOptions
    layout : mapping
        A value, or None, for each name in LAYOUT.
    count, weight, exclude, id, along
        As for `geoacs.make_grid`.

    Returns
    -------
    unit_source : UnitSource
    counts : array or None
    """
    if weight is not None and count is None:
        raise InputError("--weight is a field of the points. Give them with --count.")
    if layout["cell_size"] is not None:
        if id is not None:
            raise InputError("--id does not apply with --cell-size. Leave it out.")
        unit_source = lay(source, Grid.of(*map(layout.get, LAYOUT)), options, exclude, along)
    elif count is None or along is not None or any(layout.get(name) for name in LAYOUT):
        raise InputError(
            "A grid needs --cell-size. Give the width of a cell, in metres, or only --count to "
            "count points into polygons of your own."
        )
    else:
        layer = open_source(source, options, "units")
        if not isinstance(layer, Layer) or (shapely.get_dimensions(layer.shapes) < 2).all():
            raise InputError(f"{layer.name} holds no polygons to count into. Give a layer of them.")
        unit_source = LayerUnits.read(layer, id, touching=True)
        if exclude is not None:
            unit_source.exclude(Exclusion.read(exclude, unit_source.units, options))
        if unit_source.has("count"):
            options.note(f"The field count of {unit_source.name} is replaced in the new grid.")
    way_out = "Use a larger --cell-size, or give the boundary straight to geoacs plan."
    limits.check(unit_source.units.size, limits.POLYGONS, "polygons", way_out)
    if count is None:
        return unit_source, None
    found = points.count_points(count, unit_source.units, options, weight, unit_source.study_area)
    if not found.had_points:
        options.note(f"{found.name} holds no points, so every count is 0.")
    counts = found.per_unit(unit_source.units.size)
    return unit_source, counts if (counts % 1).any() else counts.astype(np.int64)


def as_table(
    unit_source: UnitSource, counts: Array | None, units: Ints | None = None
) -> gpd.GeoDataFrame:
    """A row for each unit, or for these. The study area goes with it, for the sake of densities."""
    units = np.arange(unit_source.units.size) if units is None else units
    columns = {"unit_id": unit_source.units.ids(units)}
    if counts is not None:
        columns["count"] = counts[units]
    own = unit_source.fields(units)
    kept = {
        name: own[name].array for name in own if name.casefold() not in (*columns, "fid", "geom")
    }
    table = gpd.GeoDataFrame(
        columns | kept, geometry=unit_source.units.geometry(units), crs=unit_source.units.crs
    )
    if unit_source.study_area is not None:
        table.attrs[AREA_KEY] = unit_source.study_area.wkb_hex
    return table


def _rounding(area: shapely.Geometry, crs: CRS | None) -> float:
    """How many metres the area's sides may be out, from being saved with few decimals."""
    if crs is None:
        return 0.0
    if not crs.is_geographic:
        return 0.015
    xy = shapely.get_coordinates(area) * 1e5
    return 1.5 if np.abs(xy - np.rint(xy)).max() < 1e-6 else 0.15
