"""Units that are the features of a layer, and the square grid that they may form."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import shapely
from pyproj import CRS
from scipy import sparse

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import ground
from geoacs.frames.cells import MOST_EXTENT, NOWHERE, ON_A_BORDER, Cells
from geoacs.frames.ids import whole_number, whole_numbers
from geoacs.frames.neighbourhood import Neighbourhood, contiguity, link_matrix
from geoacs.frames.zones import Zones

_SLACK = 0.02  # of a cell: enough for rounded coordinates and a reprojected grid


@dataclass(frozen=True, eq=False)
class Lattice:
    """The rows and columns of polygons that are the cells of a square grid.

    Attributes
    ----------
    cells : Cells
        The same units as a raster's, though not in their place on the map.
    cell : array of int
        For each polygon, its unit among `cells`.
    polygon : array of int
        The inverse of `cell`.
    """

    cells: Cells
    cell: Ints
    polygon: Ints


def find_lattice(polygons: Array) -> Lattice | None:
    """The grid on which each polygon fills, or is cut from, a cell of its own. None if none."""
    areas = np.nan_to_num(shapely.area(polygons))
    if not areas.all():
        return None
    whole = np.flatnonzero(areas > areas.max() * (1 - _SLACK))
    model = shapely.convex_hull(polygons[whole[len(whole) // 2]])
    ring = shapely.get_coordinates(model)[:-1]
    corners = _corners(ring)
    if abs(shapely.area(shapely.polygons(corners)) / shapely.area(model) - 1) > _SLACK:
        return None
    sides = np.array([corners[1] - corners[0], corners[3] - corners[0]])
    sideways = np.abs(sides[:, 0]) / np.linalg.norm(sides, axis=1)
    across, down = sides[np.argsort(-sideways, kind="stable")]
    basis = np.array([down * -np.sign(down[1]), across * np.sign(across[0])])

    xy, owner = shapely.get_coordinates(polygons, return_index=True)
    first = np.searchsorted(owner, np.arange(len(polygons)))
    position = (xy - corners.mean(axis=0)) @ np.linalg.inv(basis)
    middle = (np.minimum.reduceat(position, first) + np.maximum.reduceat(position, first)) / 2
    index = np.rint(middle)
    # One cell gives the grid's axes only roughly, so refit them to all the whole cells.
    terms = np.column_stack([position, np.ones(len(position))])
    known = np.column_stack([middle[whole], np.ones(len(whole))])
    drift = np.linalg.lstsq(known, middle[whole] - index[whole], rcond=1e-6)[0]
    if np.abs(drift[:2]).max() > _SLACK:
        return None
    if np.abs(position - terms @ drift - index[owner]).max() > 0.5 + _SLACK:
        return None

    rows, columns = (index - index.min(axis=0)).astype(np.int64).T
    return _lattice_of(rows, columns)


def _even_steps(values: Floats) -> Ints | None:
    """How many steps each value lies above the least, if some one step fits them all."""
    if not np.isfinite(values).all():
        return None
    gaps = np.diff(np.unique(values))
    steps = (values - values.min()) / (gaps.min() if len(gaps) else 1)
    regular = np.abs(steps - np.rint(steps)).max() <= _SLACK and steps.max() < MOST_EXTENT
    return np.rint(steps).astype(np.int64) if regular else None


def _lattice_of(rows: Ints, columns: Ints) -> Lattice | None:
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    if shape[0] * shape[1] > MOST_EXTENT:
        return None
    places = np.unique(rows * shape[1] + columns)
    if len(places) < len(rows):
        return None
    cells = Cells.in_runs(shape, places, np.ones_like(places))
    cell = cells.at(rows, columns)
    return Lattice(cells, cell, np.argsort(cell))


def cells_around(points: Array) -> Array | None:
    """The cells whose centres these are, if they are points that fill much of an upright grid."""
    if (shapely.get_type_id(points) != shapely.GeometryType.POINT).any():
        return None
    xy = shapely.get_coordinates(points)
    low, extent = xy.min(axis=0), np.ptp(xy, axis=0)
    if not extent.any():
        return None
    gaps = [np.diff(np.sort(axis)) for axis in xy.T]
    step = np.array([gap[gap > _SLACK * gap.max()].min(initial=np.inf) for gap in gaps])
    step[extent == 0] = step.min()
    counts = np.rint(extent / step)
    step[extent > 0] = extent[extent > 0] / counts[extent > 0]
    index = np.rint((xy - low) / step)
    regular = np.abs((xy - low) / step - index).max() <= _SLACK
    if not regular or len(np.unique(index, axis=0)) < max(len(xy), np.prod(counts + 1) / 4):
        return None
    return np.asarray(shapely.box(*(low + (index - 0.5) * step).T, *(low + (index + 0.5) * step).T))


def _corners(ring: Array) -> Array:
    """The four sharpest turns of a convex ring, in order."""
    ahead = (np.roll(ring, -1, axis=0) - ring) @ np.array([1, 1j])
    turn = np.abs(np.angle(ahead / np.roll(ahead, 1)))
    return np.asarray(ring[np.sort(np.resize(np.argsort(-turn)[:4], 4))])


class Features:
    """Units that each have an id and a shape of their own.

    Attributes
    ----------
    labels : array
        Distinct ids: all int64, or all text.
    shapes : array of shapely.Geometry
        None for the nodes of a graph that have no geometry.
    crs : pyproj.CRS or None
    cache : dict
        Where a design may keep what it derives from the units alone.
    """

    def __init__(self, labels: Array, shapes: Array, crs: CRS | None = None) -> None:
        self.labels = labels
        self.shapes = shapes
        self.crs = crs
        self.cache: dict[Any, Any] = {}

    @property
    def size(self) -> int:
        """The number of units."""
        return len(self.labels)

    @cached_property
    def bounds(self) -> Floats:
        """Left, bottom, right and top; NaN if there is no geometry."""
        if shapely.is_missing(self.shapes).all():
            return np.full(4, np.nan)
        return np.asarray(shapely.total_bounds(self.shapes))

    def ids(self, units: Ints) -> Array:
        """The user's id of each of these units."""
        return np.asarray(self.labels[units])

    def locate(self, ids: Iterable[object]) -> Ints:
        """The unit with each id, or -1."""
        if self.labels.dtype.kind == "i":
            numbers = whole_numbers(ids)
            places = np.searchsorted(self.labels, numbers, sorter=self._order)
            units = self._order[places.clip(max=self.size - 1)]
            return np.where(self.labels[units] == numbers, units, -1)
        return np.array([self._locate_text(label) for label in ids], np.int64)

    def centres(self, units: Ints) -> Floats:
        """A point inside each unit; NaN where there is no geometry."""
        shapes = self.shapes[units]
        points = shapely.centroid(shapes)
        astray = ~shapely.intersects(shapes, points)
        points[astray] = shapely.point_on_surface(shapes[astray])
        return np.column_stack([shapely.get_x(points), shapely.get_y(points)])

    def geometry(self, units: Ints) -> Array:
        """The shape of each of these units."""
        return np.asarray(self.shapes[units])

    def at_places(self, xy: Floats) -> Ints:
        """The unit at each place on the map, or NOWHERE or ON_A_BORDER."""
        points, found = shapely.STRtree(self.shapes).query(shapely.points(xy), "intersects")
        units = np.full(len(xy), NOWHERE)
        units[points] = found
        return np.where(np.bincount(points, minlength=len(xy)) > 1, ON_A_BORDER, units)

    def candidates(self, xy: Floats) -> Ints:
        """The units that may hold any of these places: here, all."""
        return np.arange(self.size)

    def fields(self, units: Ints) -> dict[str, Array]:
        """What the units themselves know of where they lie, beyond their shapes: here, nothing."""
        return {}

    def arrange_by(self, fields: Mapping[str, Array]) -> None:
        """Take rows and columns from the fields offset and station, if those are at even steps."""
        axes = [fields.get(name) for name in ("offset", "station")]
        indexes = [
            _even_steps(axis) for axis in axes if axis is not None and axis.dtype.kind in "if"
        ]
        if len(indexes) == 2 and indexes[0] is not None and indexes[1] is not None:
            lattice = _lattice_of(indexes[0], indexes[1])
            if lattice is not None:
                self.lattice = lattice

    @cached_property
    def area(self) -> float:
        """Square metres on the ground, or square map units; NaN unless the units are polygons."""
        if not self._are_polygons:
            return float("nan")
        return float(shapely.area(ground.to_ground(self.shapes, self.crs)).sum())

    @cached_property
    def lattice(self) -> Lattice | None:
        """Their rows and columns, if they are the cells of a square grid."""
        return find_lattice(self.shapes)

    def touching(self, corners: bool) -> Neighbourhood:
        """Queen neighbours with `corners`, else rook."""
        if not self._are_polygons:
            raise InputError(
                "Only polygons have rook or queen neighbours. "
                "Use --neighbours distance:METRES, or pass a graph."
            )
        return Neighbourhood.from_matrix(contiguity(self.shapes, corners))

    def square(self, radius: int) -> Neighbourhood | None:
        """Cells within a Chebyshev distance, if the polygons form a square grid."""
        lattice = self.lattice
        if lattice is None:
            return None
        window = lattice.cells.square(radius)

        def pairs(units: Ints) -> tuple[Ints, Ints]:
            places, cells = window.pairs(lattice.cell[units])
            return places, lattice.polygon[cells]

        return Neighbourhood(self.size, pairs)

    def near(self, metres: float) -> Neighbourhood:
        """Units whose centroids lie within a distance."""
        if shapely.is_missing(self.shapes).any():
            raise InputError("Distance neighbours need a geometry for every unit. Pass a graph.")
        points = ground.to_ground(shapely.centroid(self.shapes), self.crs)
        tree = scipy.spatial.cKDTree(shapely.get_coordinates(points))
        metres *= 1 + 1e-6
        links = tree.count_neighbors(tree, metres)
        limits.check(links, limits.LINKS, "links between units", "Use a shorter distance.")
        first, second = tree.query_pairs(metres, output_type="ndarray").T
        matrix: sparse.csr_array = link_matrix(first, second, self.size)
        return Neighbourhood.from_matrix(matrix)

    def rowcol(self, units: Ints) -> tuple[Ints, Ints]:
        """The row and the column of each of these units, from 0."""
        return self._grid.cells.rowcol(self._grid.cell[units])

    def blocks(self, height: int, width: int) -> Zones:
        """Blocks from the top left, numbered row by row from 1."""
        blocks = self._grid.cells.blocks(height, width)
        return Zones.from_labels(blocks.labels[blocks.of(self._grid.cell)], blocks.block)

    def outlines(self, zones: Zones) -> Array:
        """Each zone as one shape, for display."""
        return zones.dissolve(self.shapes, zones.of(np.arange(self.size)))

    @property
    def _grid(self) -> Lattice:
        if self.lattice is None:
            raise InputError(
                "Blocks of rows and columns need a raster or a square grid, and these units are "
                "neither. Name a field or a polygon layer for the PSUs or strata."
            )
        return self.lattice

    @property
    def _are_polygons(self) -> bool:
        return bool((shapely.get_dimensions(self.shapes) == 2).all())

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.labels, kind="stable")

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {label: unit for unit, label in enumerate(self.labels.tolist())}

    def _locate_text(self, label: object) -> int:
        number = whole_number(label)
        spellings = [str(label), str(label).strip(), *([] if number is None else [str(number)])]
        return next((self._by_text[text] for text in spellings if text in self._by_text), -1)
