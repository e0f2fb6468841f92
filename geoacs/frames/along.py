"""Cells that follow a line, such as a river's: a square grid whose columns are transects.

The grid is laid on a straightened plane, where x is the station (the distance along the line) and
y the offset (the distance to its right), both in cell widths. A `Baseline` bends that plane onto
the map. Neighbouring cells share their corners, so they neither overlap nor leave gaps.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
import shapely
from pyproj import CRS

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames.cells import MOST_EXTENT, NOWHERE, Cells
from geoacs.frames.features import Features, Lattice
from geoacs.frames.grid import WAY_OUT, Cover, Grid, Laid, Plane, snapped
from geoacs.frames.neighbourhood import Neighbourhood
from geoacs.frames.zones import Zones

# Inside a bend, cells are narrower. In cell widths: what is fine, and what will just do.
_FAIR_WIDTH = 0.5
_LEAST_WIDTH = 0.05
_EDGE_STEP = 0.5  # cell widths between the points at which an area's edge is straightened
_SLIVER = 0.01  # of a cell: an edge this near to a row's side is taken to follow it
_TAPE_ERROR = 0.025  # metres: so is one this near, unless the cells are tiny


@dataclass(frozen=True, eq=False)
class Baseline:
    """A line, with a transect across it at every cell's width.

    Attributes
    ----------
    line : shapely.LineString
        On the frame's map. Beyond its ends it runs straight on, unless it is a ring.
    size : float
        The width of a cell, in metres.
    metres : float
        The length of a map unit.
    smoothing : float
        A transect is square to the chord that reaches this many cells up and down the line. That
        lets transects fan round the corners of a digitised line, where they would else cross.
    """

    line: shapely.LineString
    size: float
    metres: float = 1.0
    smoothing: float = 0.5

    @property
    def step(self) -> float:
        """The width of a cell, in map units."""
        return self.size / self.metres

    @cached_property
    def columns(self) -> int:
        """How many cells the line is long. The last of a ring is as wide as closes it."""
        length = self.line.length / self.step
        return max(round(length) if self.line.is_closed else math.ceil(length - 1e-9), 1)

    def to_map(self, plane: Floats) -> Floats:
        """Places on the map, from rows of station and offset in cell widths."""
        column = np.floor(plane[:, 0]).astype(np.int64)
        share, offset = (plane[:, 0] - column)[:, None], plane[:, 1:]
        (start, across), (end, next_across) = self._transects(column), self._transects(column + 1)
        near, far = start + offset * across, end + offset * next_across
        return np.asarray((1 - share) * near + share * far)

    def to_plane(self, xy: Floats) -> Floats:
        """The inverse of `to_map`, by the stretch of the line that is nearest to each place."""
        column = self._columns_holding(xy)
        (start, across), (end, next_across) = self._transects(column), self._transects(column + 1)
        # Between two transects the map is bilinear, so a place's share of the way is the root of
        # a quadratic, here in the form that stays exact when they are parallel.
        along, turn, place = end - start, next_across - across, xy - start
        a = -_cross(turn, along)
        b = _cross(turn, place) - _cross(across, along)
        c = _cross(across, place)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = 2 * c / (np.sqrt(np.maximum(b * b - 4 * a * c, 0)) - b)
        share = np.nan_to_num(share).clip(0, 1)
        direction = across + share[:, None] * turn
        beside = place - share[:, None] * along
        offset = (beside * direction).sum(axis=1) / (direction**2).sum(axis=1)
        if self.line.is_closed:
            column %= self.columns
        return np.column_stack([column + share, offset])

    def widths(self, plane: Floats) -> Floats:
        """How wide cells are at these places, in cell widths; negative where transects cross."""
        column, offset = np.floor(plane[:, 0]).astype(np.int64), plane[:, 1:]
        (start, across), (end, next_across) = self._transects(column), self._transects(column + 1)
        side = end - start + offset * (next_across - across)
        return np.minimum(_cross(across, side), _cross(next_across, side)) / self.step**2

    def skew(self, columns: Ints) -> Floats:
        """By how many degrees the transects at these columns are not square to the line."""
        own, square = (
            self._transects(columns)[1],
            replace(self, smoothing=0.5)._transects(columns)[1],
        )
        angles = np.arctan2(_cross(own, square), (own * square).sum(axis=1))
        return np.asarray(np.degrees(np.abs(angles)))

    @cached_property
    def _transect_table(self) -> tuple[Floats, Floats]:
        """For each transect: where it meets the line, and one cell's step to the right."""
        distances = np.arange(self.columns + 1) * self.step
        length = self.line.length
        reach = np.full(len(distances), self.smoothing * self.step)
        sides = np.hypot(*np.diff(shapely.get_coordinates(self.line), axis=0).T)
        # The sides of a GPS track are too short to say which way is square to it.
        wanders = self.smoothing > 0.5 and np.median(sides) < self.smoothing * self.step
        if self.line.is_closed:
            distances[-1] = 0
        elif not wanders:  # the first and last transects are square to the line's ends
            reach = np.minimum(reach, np.minimum(distances, length - distances))
            reach = reach.clip(min=self.step / 100)
        across = self._normals(distances, reach)
        if not wanders:
            # A slanting transect takes longer steps, so that offsets stay true distances.
            square = self._normals(distances, reach.clip(max=self.step / 2))
            across /= (across * square).sum(axis=1, keepdims=True).clip(min=0.5)
        return self._interpolate(distances), across * self.step

    def _normals(self, distances: Floats, reach: Floats) -> Floats:
        """Unit vectors to the right of the chords that reach so far up and down the line."""
        ends = np.array([distances - reach, distances + reach])
        if not self.line.is_closed:
            ends = (ends - (distances - self.line.length).clip(0)).clip(0, self.line.length)
        chords = self._interpolate(ends[1]) - self._interpolate(ends[0])
        lengths = np.maximum(np.hypot(*chords.T), 1e-12 * self.step)
        return np.asarray(chords[:, ::-1] * [1, -1] / lengths[:, None])

    def _interpolate(self, distances: Floats) -> Floats:
        xy = shapely.get_coordinates(self.line)
        sides = np.diff(xy, axis=0)
        lengths = np.hypot(*sides.T)
        starts = np.cumsum(lengths) - lengths
        if self.line.is_closed:
            distances = distances % lengths.sum()
        side = (np.searchsorted(starts, distances, side="right") - 1).clip(0)
        shares = (distances - starts[side]) / lengths[side]
        return np.asarray(xy[side] + shares[:, None] * sides[side])

    def _transects(self, columns: Ints) -> tuple[Floats, Floats]:
        """`_transect_table`, for any columns."""
        own = columns % self.columns if self.line.is_closed else columns.clip(0, self.columns)
        points, across = (np.take(each, own, axis=0) for each in self._transect_table)
        if not self.line.is_closed:
            beyond = np.flatnonzero(own != columns)
            forward = across[beyond, ::-1] * [-1, 1]
            points[beyond] += (columns - own)[beyond, None] * forward
        return points, across

    @cached_property
    def _tree(self) -> "scipy.spatial.cKDTree":
        return scipy.spatial.cKDTree(self._transect_table[0])

    def _columns_holding(self, xy: Floats) -> Ints:
        """From the nearest transect, step out until each place is bracketed; then bisect."""

        def is_past(columns: Ints) -> Array:
            points, across = self._transects(columns)
            return _cross(across, xy - points) >= 0

        low = self._tree.query(xy)[1].astype(np.int64)
        high = low + 1
        for power in range(40):
            too_high, too_low = ~is_past(low), is_past(high)
            if not (too_high | too_low).any():
                break
            too_low &= ~too_high
            low, high = (
                np.select([too_high, too_low], [low - 2**power, high], low),
                np.select([too_high, too_low], [low, high + 2**power], high),
            )
        while (high - low > 1).any():
            middle = (low + high) // 2
            past = is_past(middle)
            low, high = np.where(past, middle, low), np.where(past | (middle == low), high, middle)
        return np.asarray(low)


class CellsAlong(Features):
    """The cells of a grid that a baseline bends. Their polygons are made only when asked for.

    Attributes
    ----------
    straight : Cells
        The same cells on the straightened plane: a column is a transect, and a row an offset.
    baseline : Baseline
    crs : pyproj.CRS or None
    clipped : mapping of int to shapely.Geometry
        The shapes of the units that were cut to the boundary, if any were.
    """

    def __init__(
        self,
        straight: Cells,
        baseline: Baseline,
        crs: CRS | None,
        clipped: Mapping[int, shapely.Geometry] | None = None,
    ) -> None:
        self.straight = straight
        self.baseline = baseline
        self.crs = crs
        self.clipped = dict(clipped or {})
        self.cache = {}

    @property
    def size(self) -> int:
        """The number of units."""
        return self.straight.size

    @cached_property
    def labels(self) -> Array:  # type: ignore[override]
        """The id of every unit."""
        return self.ids(np.arange(self.size))

    @cached_property
    def shapes(self) -> Array:  # type: ignore[override]
        """The polygon of every unit."""
        return self.geometry(np.arange(self.size))

    @cached_property
    def lattice(self) -> Lattice:
        """Their rows and columns."""
        units = np.arange(self.size)
        return Lattice(self.straight, units, units)

    @cached_property
    def bounds(self) -> Floats:
        """Left, bottom, right and top."""
        rows, columns = self.straight.rowcol(np.arange(self.size))
        first = np.full(self.straight.shape[1], self.straight.shape[0])
        last = np.full(self.straight.shape[1], -1)
        np.minimum.at(first, columns, rows)
        np.maximum.at(last, columns, rows)
        outermost = np.flatnonzero((rows == first[columns]) | (rows == last[columns]))
        return np.asarray(shapely.total_bounds(self.geometry(outermost)))

    @cached_property
    def area(self) -> float:
        """Square metres on the ground, or square map units with no coordinate system."""
        corners = self._corners(np.arange(self.size))
        areas = np.abs(_cross(corners[2] - corners[0], corners[3] - corners[1])) / 2
        areas[list(self.clipped)] = shapely.area(list(self.clipped.values()))
        return float(areas.sum() * self.baseline.metres**2)

    def ids(self, units: Ints) -> Array:
        """The user's id of each of these units."""
        return self.straight.ids(units)

    def locate(self, ids: Iterable[object]) -> Ints:
        """The unit with each id, or -1."""
        return self.straight.locate(ids)

    def centres(self, units: Ints) -> Floats:
        """The x and y of the middle of each of these units."""
        xy = self.baseline.to_map(self.straight.centres(units))
        cut = np.flatnonzero(np.isin(units, list(self.clipped)))
        if len(cut):
            xy[cut] = Features(cut, self.geometry(units[cut])).centres(np.arange(len(cut)))
        return xy

    def geometry(self, units: Ints) -> Array:
        """The polygon of each of these units."""
        shapes = np.asarray(shapely.polygons(np.stack(self._corners(units), axis=1)))
        for place in np.flatnonzero(np.isin(units, list(self.clipped))):
            shapes[place] = self.clipped[int(units[place])]
        return shapes

    def fields(self, units: Ints) -> dict[str, Array]:
        """The station and the offset of the middle of each of these cells, in metres."""
        stations, offsets = (self.straight.centres(units) * self.baseline.size).round(9).T
        return {"station": stations, "offset": offsets}

    def at_stations(self, stations: Floats, offsets: Floats) -> Ints:
        """The unit at each station and offset, in metres; or NOWHERE or ON_A_BORDER."""
        return self.straight.at_places(np.column_stack([stations, offsets]) / self.baseline.size)

    def at_places(self, xy: Floats) -> Ints:
        """The unit at each place on the map, or NOWHERE or ON_A_BORDER."""
        plane = self.baseline.to_plane(xy)
        found = np.hypot(*(self.baseline.to_map(plane) - xy).T) < self.baseline.step / 1000
        return np.where(found, self.straight.at_places(plane), NOWHERE)

    def candidates(self, xy: Floats) -> Ints:
        """The units that may hold any of these places."""
        return self.straight.candidates(self.baseline.to_plane(xy))

    def touching(self, corners: bool) -> Neighbourhood:
        """Queen neighbours with `corners`, else rook."""
        return self.straight.touching(corners)

    def square(self, radius: int) -> Neighbourhood:
        """Cells within a Chebyshev distance."""
        return self.straight.square(radius)

    def rowcol(self, units: Ints) -> tuple[Ints, Ints]:
        """The row and the column of each of these units, from 0."""
        return self.straight.rowcol(units)

    def blocks(self, height: int, width: int) -> Zones:
        """Blocks of offsets by stations, numbered row by row from 1."""
        return self.straight.blocks(height, width)

    def outlines(self, zones: Zones) -> Array:
        """Each zone as one shape of whole cells, for display."""
        return _bend_onto_map(self.straight.outlines(zones), self.baseline)

    def _corners(self, units: Ints) -> list[Floats]:
        first = self.straight.centres(units) - 0.5
        return [self.baseline.to_map(first + step) for step in ([0, 0], [0, 1], [1, 1], [1, 0])]


def lay_along(
    grid: Grid, line: shapely.LineString, area: shapely.Geometry, crs: CRS | None, metres: float
) -> Laid:
    """Lay cells that follow a line over an area, on whichever sides of it the area lies.

    Parameters
    ----------
    grid : Grid
        The size of the cells, and what becomes of those that the boundary cuts.
    line : shapely.LineString
        Station 0 is at its start.
    area : shapely.Geometry
    crs : pyproj.CRS or None
    metres : float
        The length of a map unit.

    Returns
    -------
    Laid
        Ids count as a raster's do, in rows from the leftmost, each from the lowest station.
    """
    line = shapely.remove_repeated_points(line)
    step = grid.size / metres
    limits.check(area.area / step**2, limits.POLYGONS, "cells", WAY_OUT)
    limits.check((line.length + area.length) / step, limits.POLYGONS, "cells in a row", WAY_OUT)
    _check_simple(line, metres)
    baseline, straightened = _fit_smoothing(Baseline(line, grid.size, metres), area)

    inner = snapped(straightened, float(np.clip(_TAPE_ERROR / grid.size, _SLIVER, 5 * _SLIVER)))
    corner = np.floor(np.array(inner.bounds[:2]) + 1e-6)
    shifted = shapely.transform(inner, lambda xy: xy - corner)
    plane = Plane.over(shifted, hexes=False)
    limits.check(math.prod(plane.shape), MOST_EXTENT, "cells in the area's extent", WAY_OUT)
    cover = plane.cover(shifted, keep_cut=grid.cut_cells != "centre")
    if not len(cover.starts):
        raise InputError("No cell lies in the area. Use a smaller --cell-size.")
    transform = (1.0, 0.0, float(corner[0]), 0.0, 1.0, float(corner[1]))
    straight = Cells.in_runs(plane.shape, cover.starts, cover.lengths, transform)

    def to_map(shapes: Array) -> Array:
        return np.asarray(shapely.transform(shapes, lambda xy: baseline.to_map(xy + corner)))

    _check_apart(_outline(cover, plane, corner), baseline)
    if inner is not straightened:
        bent = shapely.transform(_cut_at_transects(inner), baseline.to_map)
        area = _polygonal(shapely.simplify(bent, step * 1e-7, preserve_topology=False))
    clipped = {}
    if grid.cut_cells == "clip":
        units = straight.at(*np.divmod(cover.cut, plane.shape[1]))
        boxes = shapely.bounds(plane.polygons(cover.cut))
        pieces = to_map(np.array([shapely.clip_by_rect(shifted, *box) for box in boxes], object))
        clipped = dict(zip(units.tolist(), map(_polygonal, pieces), strict=True))
    dropped = to_map(plane.polygons(cover.dropped, 1 + 2e-6))
    return Laid(CellsAlong(straight, baseline, crs, clipped), len(cover.cut), area, dropped)


def _fit_smoothing(baseline: Baseline, area: shapely.Geometry) -> tuple[Baseline, shapely.Geometry]:
    """The baseline with no more smoothing than the area needs, and the area on its plane."""
    step, line = baseline.step, baseline.line
    dense = shapely.segmentize(area, step * _EDGE_STEP)
    reach = baseline._tree.query(shapely.get_coordinates(dense)[::2])[0].max() / step
    tries = []
    smoothing = 0.5
    while True:
        tried = replace(baseline, smoothing=smoothing)
        if line.is_closed:  # a ring's plane has two ends, so the area is slit where they meet
            seam = shapely.linestrings(tried.to_map(np.array([[0, -reach - 2], [0, reach + 2]])))
            dense = shapely.segmentize(area - seam.buffer(step * 1e-7), step * _EDGE_STEP)
        tries.append((*_min_cell_width(tried, dense), tried, dense))
        if tries[-1][0] >= _FAIR_WIDTH or smoothing >= reach:
            break
        smoothing = min(2 * smoothing, reach)

    widest, station, _, _ = max(tries, key=lambda each: each[0])
    if widest < _LEAST_WIDTH:
        raise _tight_bend_error(baseline, station)
    _, _, baseline, dense = next(each for each in tries if each[0] >= 0.9 * widest)
    straightened = _polygonal(shapely.transform(dense, baseline.to_plane))
    # An area that fills a ring has an edge that straightens well, but no inside on the plane.
    if straightened.area * step**2 < area.area / 4:
        raise _tight_bend_error(baseline, station)
    return baseline, straightened


def _min_cell_width(baseline: Baseline, area: shapely.Geometry) -> tuple[float, float]:
    """The least width of a cell along the area's edge, and its station in cell widths."""
    rings = shapely.get_rings(shapely.get_parts(area))
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    stations, offsets = baseline.to_plane(xy).T
    joined = np.flatnonzero(np.diff(ring) == 0)
    ends = np.sort([stations[joined], stations[joined + 1]], axis=0)
    strides = ends[1] - ends[0]
    # Where the edge leaps from one stretch of the line to another, their cells would meet.
    if strides.max() > _EDGE_STEP / _LEAST_WIDTH:
        return -math.inf, float(ends[:, strides.argmax()].mean())
    # No point falls in a cell that is turned inside out, so try each column that the edge passes.
    first, last = np.floor(ends).astype(np.int64)
    passed = last - first + 1
    columns = np.repeat(last + 1 - np.cumsum(passed), passed) + np.arange(passed.sum())
    outer_sides = np.sign(offsets) * np.ceil(np.abs(offsets) - _SLIVER)
    widths = baseline.widths(np.column_stack([columns, np.repeat(outer_sides[joined], passed)]))
    return float(widths.min()), float(columns[widths.argmin()])


def _tight_bend_error(baseline: Baseline, column: float) -> InputError:
    return InputError(
        f"The line bends too tightly for the area's width near station "
        f"{column * baseline.size:.0f} m, so cells would overlap on the inside of the bend. Draw "
        "a gentler line, narrow the area there, or survey the two reaches apart."
    )


def _check_simple(line: shapely.LineString, metres: float) -> None:
    if line.is_simple:
        return
    xy = shapely.get_coordinates(line)
    sides = shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))
    starts = np.cumsum(shapely.length(sides)) - shapely.length(sides)
    one, other = shapely.STRtree(sides).query(sides, predicate="intersects")
    met = shapely.intersection(sides[one], sides[other])
    apart = (other > one + 1) & ~(line.is_closed & (one == 0) & (other == len(sides) - 1))
    first = np.flatnonzero(apart | ((other == one + 1) & (shapely.length(met) > 0)))[0]
    point = shapely.centroid(met[first])
    here, there = (starts[i] + sides[i].project(point) for i in (one[first], other[first]))
    raise InputError(
        f"The line crosses itself at station {here * metres:.0f} m, where it passes again at "
        f"station {there * metres:.0f} m. Redraw it there."
    )


def _outline(cover: Cover, plane: Plane, corner: Floats) -> shapely.Geometry:
    """The cells as one shape on the straightened plane."""
    ends = cover.starts + cover.lengths
    first = np.r_[True, (cover.starts[1:] != ends[:-1]) | (cover.starts[1:] % plane.shape[1] == 0)]
    rows, columns = np.divmod(cover.starts[first], plane.shape[1])
    lengths = np.add.reduceat(cover.lengths, np.flatnonzero(first))
    x, y = columns + corner[0], rows + corner[1]
    return shapely.union_all(shapely.box(x, y, x + lengths, y + 1))


def _check_apart(outline: shapely.Geometry, baseline: Baseline) -> None:
    """Refuse cells of two stretches that overlap, as they may across the neck of a meander."""
    inset = outline.buffer(-_SLIVER, join_style="mitre")
    place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(_bend_onto_map(inset, baseline)))
    if place:
        station = baseline.to_plane(np.array([place.groups()], float))[0, 0] * baseline.size
        raise InputError(
            f"The line comes so close to itself near station {station:.0f} m that cells would "
            "overlap. Narrow the area there, use smaller cells, or survey the two reaches apart."
        )


def _bend_onto_map(shapes: Array, baseline: Baseline) -> Array:
    """Shapes of the straightened plane on the map, with a vertex at every transect."""
    dense = shapely.segmentize(shapes, 1 + 1e-9)
    return shapely.transform(dense, baseline.to_map)  # type: ignore[no-any-return]


def _cut_at_transects(area: shapely.Geometry) -> shapely.Geometry:
    """Add a vertex at every transect, so that a side along a row bends just as its cells do."""

    def cut(ring: shapely.LinearRing) -> shapely.LinearRing:
        x, y = shapely.get_coordinates(ring).T
        first = np.floor(np.minimum(x[:-1], x[1:])) + 1
        crossed = (np.ceil(np.maximum(x[:-1], x[1:])) - first).clip(0).astype(np.int64)
        side = np.repeat(np.arange(len(crossed)), crossed)
        transects = first[side] + np.arange(len(side)) - (np.cumsum(crossed) - crossed)[side]
        vertices = np.arange(len(x))
        at = np.sort(np.r_[vertices, side + (transects - x[side]) / np.diff(x)[side]])
        return shapely.linearrings(np.interp(at, vertices, x), np.interp(at, vertices, y))

    rings, polygon = shapely.get_rings(shapely.get_parts(area), return_index=True)
    return shapely.multipolygons(shapely.polygons(list(map(cut, rings)), indices=polygon))


def _polygonal(shape: shapely.Geometry) -> shapely.Geometry:
    return shape if shape.is_valid and shape.geom_type.endswith("Polygon") else shape.buffer(0)


def _cross(one: Floats, other: Floats) -> Floats:
    return np.asarray(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0])
