"""Square or hexagonal cells laid over an area, and the cell that holds each point."""

import itertools
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError, suggestion
from geoacs.frames.cells import MOST_EXTENT, Cells
from geoacs.frames.features import Features

ROUNDING = 1e-6  # of a cell's width
PITCH = math.sqrt(3) / 2  # between rows of hexagons that are 1 wide
WAY_OUT = "Use a larger --cell-size, which is in metres, or a smaller area."

# Across in half widths and down in thirds of a pitch, so that neighbours share exact vertices.
_HEXAGON = np.array([[0, -2], [-1, -1], [-1, 1], [0, 2], [1, 1], [1, -1]])
_SQUARE = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])


SHAPES = ("square", "hex")
CUT_CELLS = ("whole", "clip", "centre")


class Cover(NamedTuple):
    """Runs of cells, each within a row, and the cells that the edge cuts. All count from 0."""

    starts: Ints
    lengths: Ints
    cut: Ints

    @property
    def cells(self) -> Ints:
        """Every cell of the runs, ascending."""
        before = np.cumsum(self.lengths) - self.lengths
        cells: Ints = np.repeat(self.starts - before, self.lengths)
        return cells + np.arange(len(cells))

    @property
    def dropped(self) -> Ints:
        """The cut cells that are in no run. Each that is in one is a run of its own."""
        return np.setdiff1d(self.cut, self.starts)


class Plane(NamedTuple):
    """The map as a grid sees it: a cell is 1 wide, and y runs down from the top left."""

    shape: tuple[int, int]
    hexes: bool = False

    @classmethod
    def over(cls, area: shapely.Geometry, hexes: bool) -> "Plane":
        """The rows and columns that it takes to reach an area's far corner."""
        across, down = np.array(area.bounds[2:]) - ROUNDING
        if hexes:  # the top row is centred a third of a pitch down, and every other row is shifted
            across, down = across + 0.5, down / PITCH + 1 / 3
        return cls((max(math.ceil(down), 1), max(math.ceil(across), 1)), hexes)

    def cover(self, area: shapely.Geometry, keep_cut: bool) -> Cover:
        """The cells whose centre is inside and, with `keep_cut`, all that hold some of the area."""
        shapely.prepare(area)
        near = self._near_edge(area)
        # Only cells near the edge need a test of their own. Between them a row is all in or out.
        after = near[:-1] + 1
        between = (near[1:] > after) & (near[1:] // self.shape[1] == near[:-1] // self.shape[1])
        starts = np.r_[near, after[between]]
        lengths = np.r_[np.ones(len(near), np.int64), (near[1:] - after)[between]]
        inside = shapely.intersects_xy(area, *self._points(starts, 0, 0))
        cells = self.polygons(near, scale=1 - 2 * ROUNDING)
        cut = shapely.intersects(area, cells) & ~shapely.contains(area, cells)
        inside[: len(near)] |= cut & keep_cut
        order = np.argsort(starts[inside])
        return Cover(starts[inside][order], lengths[inside][order], near[cut])

    def polygons(self, cells: Ints, scale: float = 1) -> Array:
        """These cells on the plane, each scaled about its middle."""
        across, down = (_HEXAGON if self.hexes else _SQUARE).T * scale
        corners = self._points(cells[:, None], across, down)
        return np.asarray(shapely.polygons(np.stack(corners, axis=-1)))

    def _near_edge(self, area: shapely.Geometry) -> Ints:
        limits.check(area.length, limits.POLYGONS, "cells along the boundary", WAY_OUT)
        x, y = shapely.get_coordinates(shapely.segmentize(area.boundary, 0.5)).T
        rows, columns = (y / (PITCH if self.hexes else 1)).astype(np.int64), x.astype(np.int64)
        height, width = self.shape
        near = []
        for down, across in itertools.product((-1, 0, 1), repeat=2):
            row, column = (rows + down).clip(0, height - 1), (columns + across).clip(0, width - 1)
            near.append(row * width + column)
        return np.unique(np.concatenate(near))

    def _points(self, cells: Ints, across: Any, down: Any) -> tuple[Floats, Floats]:
        rows, columns = np.divmod(cells, self.shape[1])
        if self.hexes:
            return (2 * columns + 1 - rows % 2 + across) / 2, (3 * rows + 1 + down) * (PITCH / 3)
        return (2 * columns + 1 + across) / 2, (2 * rows + 1 + down) / 2


def snapped(area: shapely.Geometry, slack: float) -> shapely.Geometry:
    """The area, with each side that runs within `slack` of a line of square cells put on it.

    A lone corner near a line stays where it is: it is ground, where such a side is rounding.
    """
    rings = shapely.get_rings(shapely.get_parts(area))
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    lines, moved = np.rint(xy), xy.copy()
    close = np.abs(xy - lines) <= slack
    for axis in (0, 1):
        line = lines[:, axis]
        along = close[1:, axis] & close[:-1, axis] & (np.diff(line) == 0) & (np.diff(ring) == 0)
        lengths = np.abs(np.diff(xy[:, 1 - axis]))[along]
        found, which = np.unique(line[1:][along], return_inverse=True)
        on = close[:, axis] & np.isin(line, found[np.bincount(which, lengths, len(found)) > 0.5])
        moved[on, axis] = line[on]
    if np.abs(moved - xy).max() <= ROUNDING:
        return area
    result = shapely.transform(area, lambda _: moved)
    return result if result.is_valid and result.area else area


class Laid(NamedTuple):
    """A grid as it was laid over an area.

    Attributes
    ----------
    units : Cells or Features
    cut : int
        How many cells the area's edge cuts.
    area : shapely.Geometry
        The area, less any slivers that were only rounding.
    dropped : array of shapely.Polygon
        The cut cells that are not among the units, since their centres are outside.
    """

    units: Cells | Features
    cut: int
    area: shapely.Geometry
    dropped: Array


@dataclass(frozen=True)
class Grid:
    """How cells are to be laid over an area.

    Attributes
    ----------
    size : float
        Metres from side to side.
    shape : {"square", "hex"}
    rotation : float
        Degrees anticlockwise.
    cut_cells : {"whole", "clip", "centre"}
        What becomes of the cells that the area's edge cuts.
    align : bool
        Whether cells start from coordinates that are multiples of their size.
    """

    size: float
    shape: str
    rotation: float
    cut_cells: str
    align: bool = False

    @classmethod
    def of(
        cls, size: Any, shape: str | None, rotation: Any, cut_cells: str | None, align: Any = None
    ) -> "Grid":
        """A grid from a user's options, with None for a default."""
        rotation = 0 if rotation is None else rotation
        shape = "square" if shape is None else shape
        cut_cells = "whole" if cut_cells is None else cut_cells
        if isinstance(size, bool) or not isinstance(size, Real) or not 1e-100 < float(size) < 1e100:
            raise InputError(f"--cell-size must be a number of metres above 0, not {size!r}.")
        if (
            isinstance(rotation, bool)
            or not isinstance(rotation, Real)
            or not math.isfinite(rotation)
        ):
            raise InputError(f"--rotation must be a number of degrees, not {rotation!r}.")
        for option, word, choices in (
            ("shape", shape, SHAPES),
            ("cut-cells", cut_cells, CUT_CELLS),
        ):
            if not isinstance(word, str) or word not in choices:
                raise InputError(f"There is no --{option} {word!r}. {suggestion(word, choices)}")
        if not isinstance(align, bool | np.bool_ | None):
            raise InputError(f"--align is true or false, not {align!r}.")
        if align and rotation % 90:
            raise InputError(
                "Turned cells cannot follow round coordinates. Leave out --align or --rotation."
            )
        return cls(float(size), shape, float(rotation), cut_cells, bool(align))

    def lay(
        self,
        outline: shapely.Geometry,
        area: shapely.Geometry,
        crs: CRS | None,
        metres: float,
        rounding: float = 0,
    ) -> Laid:
        """Cells over `area`, which is all or part of `outline`. A map unit is `metres` long.

        Cells start from the outline's top left, and their ids count as a raster's do. A side of
        the area that misses the cells' sides by under `rounding` metres is taken to follow them.
        """
        width = self.size / metres
        turn = math.radians(self.rotation % 360)
        hexes = self.shape == "hex"
        cos, sin = round(math.cos(turn), 15), round(math.sin(turn), 15)
        axes = np.array([[cos, sin], [sin, -cos]]) * width + 0.0
        unit = axes / width
        slack = 0 if hexes else min(rounding / self.size, 0.05)
        corner = (shapely.get_coordinates(outline) @ unit).min(axis=0)
        if self.align:
            corner = np.floor(corner / width + max(slack, ROUNDING)) * width
        origin = corner @ unit

        def to_map(xy: Floats) -> Floats:
            return np.asarray(xy[:, :1] * axes[0] + xy[:, 1:] * axes[1] + origin)

        outer, exact = shapely.transform([outline, area], lambda xy: (xy - origin) @ unit / width)
        squares = not hexes and self.cut_cells != "clip"
        most = limits.CELLS_IN_MEMORY if squares else limits.POLYGONS
        limits.check(exact.area / (PITCH if hexes else 1), most, "cells", WAY_OUT)
        plane = Plane.over(outer, hexes)
        keep_cut = self.cut_cells != "centre"
        limits.check(math.prod(plane.shape), 10**17, "cells in the area's extent", WAY_OUT)
        cover = plane.cover(exact, keep_cut)
        inner = snapped(exact, slack)
        if inner is not exact:
            tighter = Plane.over(snapped(outer, slack), hexes)
            fewer = tighter.cover(inner, keep_cut)
            if fewer.lengths.sum() < cover.lengths.sum():
                plane, cover = tighter, fewer
                area = shapely.transform(inner, to_map)
        if not len(cover.starts):
            raise InputError("No cell lies in the area. Use a smaller --cell-size.")
        # A little larger than they are, so that their sides leave no slivers of the area.
        dropped = shapely.transform(plane.polygons(cover.dropped, 1 + 2e-8), to_map)
        if squares and math.prod(plane.shape) <= MOST_EXTENT:
            (a, d), (b, e) = axes.tolist()
            transform = a, b, float(origin[0]), d, e, float(origin[1])
            cells = Cells.in_runs(plane.shape, cover.starts, cover.lengths, transform, crs)
            return Laid(cells, len(cover.cut), area, dropped)
        limits.check(cover.lengths.sum(), limits.POLYGONS, "cells", WAY_OUT)
        places = cover.cells
        shapes = shapely.transform(plane.polygons(places), to_map)
        if self.cut_cells == "clip":
            cut = np.searchsorted(places, cover.cut)
            shapes[cut] = [_clipped(cell, area) for cell in shapes[cut]]
        return Laid(Features(places + 1, shapes, crs), len(cover.cut), area, dropped)


def units_holding(units: Cells | Features, points: Array, area: shapely.Geometry | None) -> Ints:
    """As `place_points`, with no polygon made but those of the cells near a point."""
    near = units.candidates(shapely.get_coordinates(points).clip(-1e15, 1e15))
    cell = place_points(points, units.geometry(near), area)
    return np.where(cell < 0, -1, near[cell])


def place_points(points: Array, cells: Array, area: shapely.Geometry | None) -> Ints:
    """The cell of each point, or -1 outside the area. On a border it is the first cell."""
    reach = 2 * ROUNDING * math.sqrt(shapely.area(cells).max())
    point, cell = shapely.STRtree(cells).query(points, predicate="intersects")
    found = np.full(len(points), len(cells))
    np.minimum.at(found, point, cell)
    missed = np.flatnonzero(found == len(cells))
    point, cell = shapely.STRtree(cells).query(points[missed], "dwithin", distance=reach)
    np.minimum.at(found, missed[point], cell)
    found[found == len(cells)] = -1
    if area is not None:
        shapely.prepare(area)
        beyond = np.flatnonzero((found >= 0) & ~shapely.intersects(area, points))
        found[beyond[~shapely.dwithin(area, points[beyond], reach)]] = -1
    return found


def _clipped(cell: shapely.Geometry, area: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.intersection(cell, area))
    return shapely.union_all(parts[shapely.area(parts) > 0])
