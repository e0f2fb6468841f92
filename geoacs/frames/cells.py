"""Units that are the cells of a raster. Nothing here grows with the raster but its mask."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geoacs import limits
from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.frames import ground
from geoacs.frames.ids import whole_numbers
from geoacs.frames.neighbourhood import Neighbourhood
from geoacs.frames.zones import Zones

_MASK_CHUNK = 1 << 17


Transform = tuple[float, float, float, float, float, float]

NOWHERE = -1  # in place of a unit, for a place that has none
ON_A_BORDER = -2
MOST_EXTENT = 500_000_000  # cells in the box round a grid, if a mask is to say which are its own

_OUTLINE_CELLS = 4_000_000
_OUTLINE_RUNS = 100_000


class Mask:
    """Which cells of a raster are in the frame, at two bits a cell.

    Running counts of the bits turn a cell into its position in the frame, and back.

    Attributes
    ----------
    words : array of uint64
        A bit for each cell, row by row, as `pack` makes them.
    size : int
        How many are set.
    """

    def __init__(self, words: Array) -> None:
        self.words = words
        self._flat = words.ravel()
        self._before = np.zeros(words.size + 1, np.uint32)  # enough for limits.RASTER_CELLS
        for start in range(0, words.size, _MASK_CHUNK):
            part = self._flat[start : start + _MASK_CHUNK]
            self._before[start + 1 : start + 1 + len(part)] = _count_bits(part)
        np.cumsum(self._before, dtype=np.uint32, out=self._before)
        self.size = int(self._before[-1])

    @staticmethod
    def pack(inside: Bools) -> Array:
        """Whole rows of cells as 64-bit words. Stack the packed windows of a big raster."""
        rows, columns = inside.shape
        packed = np.zeros((rows, 8 * (columns // 64 + 1)), np.uint8)
        packed[:, : (columns + 7) // 8] = np.packbits(inside, axis=1, bitorder="little")
        return packed.view("<u8")

    @staticmethod
    def pack_runs(shape: tuple[int, int], starts: Ints, lengths: Ints) -> Array:
        """As `pack`, from ascending runs of cells that each lie within a row."""
        rows, columns = np.divmod(starts, shape[1])
        words = np.zeros((shape[0], shape[1] // 64 + 1), "<u8")
        step = max(32 * _MASK_CHUNK // shape[1], 1)
        for top in np.unique(rows // step) * step:
            part = slice(*np.searchsorted(rows, [top, top + step]))
            edges = np.zeros((min(step, shape[0] - top), shape[1] + 1), np.int8)
            edges[rows[part] - top, columns[part]] = 1
            edges[rows[part] - top, columns[part] + lengths[part]] -= 1
            words[top : top + step] = Mask.pack(edges.cumsum(axis=1, dtype=np.int8)[:, :-1] > 0)
        return words

    def holds(self, rows: Ints, columns: Ints) -> Bools:
        """Whether each of these cells is in the frame."""
        bit = self.words[rows, columns >> 6] >> (columns & 63).astype(np.uint64)
        return np.asarray(bit & np.uint64(1), bool)

    def before(self, rows: Ints, columns: Ints) -> Ints:
        """How many frame cells come before these, reading row by row."""
        word = rows * self.words.shape[1] + (columns >> 6)
        lower = (np.uint64(1) << (columns & 63).astype(np.uint64)) - np.uint64(1)
        return np.asarray(self._before[word] + _count_bits(self._flat[word] & lower))

    def find(self, positions: Ints) -> tuple[Ints, Ints]:
        """The row and column of the frame cells at these positions."""
        word = np.searchsorted(self._before, positions.astype(np.uint32), side="right") - 1
        skip = positions - self._before[word]
        bit = np.empty(len(word), np.int64)
        for start in range(0, len(word), _MASK_CHUNK):
            part = slice(start, start + _MASK_CHUNK)
            octets = self._flat[word[part]].view(np.uint8).reshape(-1, 8)
            seen = np.unpackbits(octets, axis=1, bitorder="little").cumsum(axis=1, dtype=np.uint8)
            bit[part] = (seen > skip[part, None]).argmax(axis=1)
        rows, place = np.divmod(word, self.words.shape[1])
        return rows, place * 64 + bit


def _count_bits(words: Array) -> Ints:
    # numpy.bitwise_count needs numpy 2, which not every QGIS has.
    bits = np.unpackbits(np.ascontiguousarray(words)[..., None].view(np.uint8), axis=-1)
    return np.asarray(bits.sum(axis=-1, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a grid that lie in the frame. Their ids count all its cells, row by row from 1.

    Attributes
    ----------
    shape : (int, int)
        Rows and columns.
    transform : tuple of float
        (a, b, c, d, e, f), with x = a·column + b·row + c and y = d·column + e·row + f.
    crs : pyproj.CRS or None
    mask : Mask or None
        None if every cell is in the frame.
    cache : dict
        Where a design may keep what it derives from the units alone.
    """

    shape: tuple[int, int]
    transform: Transform
    crs: CRS | None = None
    mask: Mask | None = None
    cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def where(
        cls, inside: Bools, transform: Transform | None = None, crs: CRS | None = None
    ) -> "Cells":
        """The True cells of an array; unit squares, top row first, by default."""
        rows, columns = inside.shape
        mask = None if inside.all() else Mask(Mask.pack(inside))
        return cls((rows, columns), transform or (1.0, 0.0, 0.0, 0.0, -1.0, rows), crs, mask)

    @classmethod
    def in_runs(
        cls,
        shape: tuple[int, int],
        starts: Ints,
        lengths: Ints,
        transform: Transform | None = None,
        crs: CRS | None = None,
    ) -> "Cells":
        """As `where`, from ascending runs of cells within rows, counted row by row from 0."""
        whole = lengths.sum() == shape[0] * shape[1]
        mask = None if whole else Mask(Mask.pack_runs(shape, starts, lengths))
        return cls(shape, transform or (1.0, 0.0, 0.0, 0.0, -1.0, shape[0]), crs, mask)

    @property
    def size(self) -> int:
        """The number of units."""
        return self.mask.size if self.mask else self.shape[0] * self.shape[1]

    @property
    def bounds(self) -> Floats:
        """Left, bottom, right and top of the whole grid."""
        height, width = self.shape
        corners = self._place(np.array([[0, 0], [width, 0], [0, height], [width, height]]))
        return np.concatenate([corners.min(axis=0), corners.max(axis=0)])

    def ids(self, units: Ints) -> Array:
        """The user's id of each of these units."""
        rows, columns = self.rowcol(units)
        return np.asarray(rows * self.shape[1] + columns + 1)

    def locate(self, ids: Iterable[object]) -> Ints:
        """The unit with each id, or -1."""
        return self.at(*np.divmod(whole_numbers(ids).clip(0) - 1, self.shape[1]))

    def rowcol(self, units: Ints) -> tuple[Ints, Ints]:
        """The row and the column of each of these units, from 0."""
        return self.mask.find(units) if self.mask else np.divmod(units, self.shape[1])

    def at(self, rows: Ints, columns: Ints) -> Ints:
        """The unit at each row and column, or -1."""
        inside = (rows >= 0) & (rows < self.shape[0]) & (columns >= 0) & (columns < self.shape[1])
        rows, columns = np.where(inside, rows, 0), np.where(inside, columns, 0)
        if self.mask:
            inside &= self.mask.holds(rows, columns)
        return np.where(inside, self._before(rows, columns), -1)

    def rowcol_at(self, xy: Floats) -> Floats:
        """The rows and the columns of these places, with their fractions."""
        a, b, c, d, e, f = self.transform
        return np.linalg.solve([[b, a], [e, d]], (xy - [c, f]).T)

    def at_places(self, xy: Floats) -> Ints:
        """The unit at each place on the map, or NOWHERE or ON_A_BORDER."""
        place = self.rowcol_at(xy).clip(-1.5, 2**31)
        units = self.at(*np.floor(place).astype(np.int64))
        on_border = (np.abs(place - np.rint(place)) < 1e-6) & (place < 2**31)
        return np.where(on_border.any(axis=0), ON_A_BORDER, units)

    def candidates(self, xy: Floats) -> Ints:
        """The units that may hold any of these places, on their borders too. Never none at all."""
        place = self.rowcol_at(xy).clip(-2, 2**31)
        found = [np.zeros(1, np.int64)]
        for nudge in itertools.product((-0.01, 0.01), repeat=2):
            found.append(self.at(*np.floor(place + np.array(nudge)[:, None]).astype(np.int64)))
        return np.unique(np.concatenate(found).clip(0))

    def fields(self, units: Ints) -> dict[str, Array]:
        """As `Features.fields`: nothing."""
        return {}

    def centres(self, units: Ints) -> Floats:
        """The x and y of the middle of each of these units."""
        rows, columns = self.rowcol(units)
        return self._place(np.column_stack([columns, rows]) + 0.5)

    def geometry(self, units: Ints) -> Array:
        """The polygon of each of these units."""
        return self._squares(*self.rowcol(units))

    @cached_property
    def area(self) -> float:
        """Square metres on the ground, or square map units with no coordinate system."""
        rows = np.arange(self.shape[0])
        counts = np.diff(self._before(rows, np.zeros_like(rows)), append=self.size)
        middle = self._squares(rows, np.full_like(rows, self.shape[1] // 2))
        return float(shapely.area(ground.to_ground(middle, self.crs)) @ counts)

    def touching(self, corners: bool) -> Neighbourhood:
        """Queen neighbours with `corners`, else rook."""
        steps = _steps(1, 1)
        return self._stepping(steps if corners else steps[np.abs(steps).sum(axis=1) == 1])

    def square(self, radius: int) -> Neighbourhood:
        """Cells within a Chebyshev distance."""
        return self._stepping(_steps(*(min(radius, side - 1) for side in self.shape)))

    def near(self, metres: float) -> Neighbourhood:
        """Cells whose centres lie within a distance, at the scale of the raster's middle."""
        middle = np.array(self.shape[::-1]) / 2 + np.array([[0, 1], [0, 0], [1, 0]])
        points = ground.to_ground(shapely.points(self._place(middle)), self.crs)
        below, origin, beside = shapely.get_coordinates(points)
        basis = np.array([below - origin, beside - origin])
        metres *= 1 + 1e-6
        reach = metres * np.linalg.norm(np.linalg.inv(basis), axis=0)
        steps = _steps(*np.minimum(reach, np.array(self.shape) - 1).astype(int).tolist())
        return self._stepping(steps[np.linalg.norm(steps @ basis, axis=1) <= metres])

    def blocks(self, height: int, width: int) -> Zones:
        """Blocks from the top left, numbered row by row from 1."""
        block = min(height, self.shape[0]), min(width, self.shape[1])
        across = math.ceil(self.shape[1] / block[1])
        limits.check(
            self.shape[0] * across, limits.CELLS_IN_MEMORY, "rows of blocks", "Use wider blocks."
        )
        place = np.arange(across)
        starts, labels = [], []
        for rows in np.array_split(np.arange(self.shape[0]), self.shape[0] * across // 100_000 + 1):
            starts.append(self._before(rows[:, None], place * block[1]).ravel())
            labels.append((rows[:, None] // block[0] * across + place + 1).ravel())
        return Zones.from_runs(np.concatenate(starts), np.concatenate(labels), self.size, block)

    def outlines(self, zones: Zones) -> Array:
        """Each zone as one shape, for display. A huge raster's are coarser than its cells."""
        step = math.ceil(math.sqrt(self.shape[0] * self.shape[1] / _OUTLINE_CELLS))
        while True:
            down, across = (np.arange(0, side, step) for side in self.shape)
            rows, columns = np.broadcast_arrays(down[:, None], across)
            codes = np.empty(rows.shape, np.int32)
            for part in np.array_split(np.arange(len(down)), codes.size // 100_000 + 1):
                units = self.at(rows[part], columns[part])
                codes[part] = np.where(units < 0, -1, zones.of(units))
            first = np.diff(codes, axis=1, prepend=np.int32(-2)) != 0
            if first.sum() <= _OUTLINE_RUNS:
                break
            step *= 2
        last = np.diff(codes, axis=1, append=np.int32(-2)) != 0
        right = np.minimum(columns[last] + step, self.shape[1])
        bottom = np.minimum(rows[first] + step, self.shape[0])
        runs = shapely.box(columns[first], rows[first], right, bottom)
        shapes = shapely.simplify(zones.dissolve(runs, codes[first]), 0)
        return np.asarray(shapely.transform(shapes, self._place))

    def _before(self, rows: Ints, columns: Ints) -> Ints:
        return self.mask.before(rows, columns) if self.mask else rows * self.shape[1] + columns

    def _place(self, column_row: Floats) -> Floats:
        a, b, c, d, e, f = self.transform
        column, row = column_row.T
        return np.column_stack([a * column + b * row + c, d * column + e * row + f])

    def _squares(self, rows: Ints, columns: Ints) -> Array:
        squares = shapely.box(columns, rows, columns + 1, rows + 1, ccw=False)
        return np.asarray(shapely.transform(squares, self._place))

    def _stepping(self, steps: Ints) -> Neighbourhood:
        def pairs(units: Ints) -> tuple[Ints, Ints]:
            rows, columns = self.rowcol(units)
            found = self.at(rows[:, None] + steps[:, 0], columns[:, None] + steps[:, 1])
            return np.nonzero(found >= 0)[0], found[found >= 0]

        return Neighbourhood(self.size, pairs)


def _steps(down: int, across: int) -> Ints:
    count = (2 * down + 1) * (2 * across + 1) - 1
    limits.check(count, limits.NEIGHBOURS, "neighbours to a cell", "Use a shorter distance.")
    steps = np.mgrid[-down : down + 1, -across : across + 1].reshape(2, -1).T
    return np.asarray(steps[steps.any(axis=1)])
