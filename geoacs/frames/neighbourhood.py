"""Who neighbours whom: the relation itself, and which polygons touch."""

from collections.abc import Callable, Collection

import numpy as np
import pandas as pd
import scipy
import shapely
from scipy import sparse

from geoacs import limits
from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.frames.zones import Zones
from geoacs.incidence import components

_CHUNK = 1 << 16


class Neighbourhood:
    """A symmetric relation between the units of a frame, worked out for each unit on demand.

    Attributes
    ----------
    size : int
        The number of units.
    pairs : callable
        ``pairs(units)`` gives, for every link, its place in `units` (ascending) and the neighbour.
    """

    def __init__(self, size: int, pairs: Callable[[Ints], tuple[Ints, Ints]]) -> None:
        self.size = size
        self.pairs = pairs
        self._rows: dict[int, list[int]] = {}

    @classmethod
    def from_matrix(cls, matrix: sparse.csr_array) -> "Neighbourhood":
        """The relation in a symmetric sparse matrix."""

        def pairs(units: Ints) -> tuple[Ints, Ints]:
            rows = matrix[units]
            places = np.repeat(np.arange(len(units)), np.diff(rows.indptr))
            return places, rows.indices.astype(np.int64)

        return cls(matrix.shape[0], pairs)

    def around(self, units: Collection[int]) -> set[int]:
        """Every neighbour of these units."""
        self.load(units)
        return {neighbour for unit in units for neighbour in self._rows[unit]}

    def load(self, units: Collection[int]) -> None:
        """Work out these units' links together, which is much faster than one at a time."""
        new = [unit for unit in units if unit not in self._rows]
        if not new:
            return
        rows: list[list[int]] = [[] for _ in new]
        places, neighbours = self.pairs(np.array(new))
        for place, neighbour in zip(places.tolist(), neighbours.tolist(), strict=True):
            rows[place].append(neighbour)
        self._rows.update(zip(new, rows, strict=True))

    def matrix(self) -> sparse.csr_array:
        """The whole relation, for simulation."""
        parts = []
        links = 0
        for start in range(0, self.size, _CHUNK):
            units = np.arange(start, min(start + _CHUNK, self.size))
            places, neighbours = self.pairs(units)
            links += len(places)
            limits.check(links, limits.LINKS, "links or more", "Use fewer units or neighbours.")
            entries = np.ones(len(places), bool), (places, neighbours)
            parts.append(sparse.csr_array(entries, shape=(len(units), self.size)))
        return sparse.csr_array(sparse.vstack(parts, format="csr"))

    def inside(self, zones: Zones) -> "Neighbourhood":
        """The view without links that cross from one zone to another."""

        def pairs(units: Ints) -> tuple[Ints, Ints]:
            places, neighbours = self.pairs(units)
            same = zones.of(units)[places] == zones.of(neighbours)
            return places[same], neighbours[same]

        return Neighbourhood(self.size, pairs)

    def within(self, steps: int) -> "Neighbourhood":
        """Units at most `steps` links apart."""

        def pairs(units: Ints) -> tuple[Ints, Ints]:
            self.load(units.tolist())
            links = [
                (place, other)
                for place, unit in enumerate(units.tolist())
                for other in sorted(self._reach(unit, steps) - {unit})
            ]
            places, neighbours = np.array(links, np.int64).reshape(-1, 2).T
            return places, neighbours

        return self if steps == 1 else Neighbourhood(self.size, pairs)

    def _reach(self, unit: int, steps: int) -> set[int]:
        reached, last = {unit}, {unit}
        while last and steps:
            last = self.around(last) - reached
            steps -= 1
            reached |= last
        return reached


def link_matrix(first: Ints, second: Ints, size: int) -> sparse.csr_array:
    """The symmetric matrix of these links, with no loops."""
    apart = first != second
    ends = np.r_[first[apart], second[apart]], np.r_[second[apart], first[apart]]
    return sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(size, size))


def tolerance(polygons: Array) -> float:
    """The width under which gaps and overlaps between these polygons are only rounding."""
    sides = np.sqrt(shapely.area(polygons))
    typical = np.median(sides)
    gap = 1e-4 * typical
    # Files that keep few decimals, as GeoJSON does, move corners off the borders that they lay on.
    xy = shapely.get_coordinates(polygons[:: len(polygons) // 1000 + 1])
    for step in 10 ** (np.floor(np.log10(5e-3 * typical)) - np.array([1, 0])):
        if np.abs(xy / step - np.rint(xy / step)).max() < 1e-3:
            gap = max(gap, 1.5 * step)
    return float(max(min(gap, 1e-2 * sides.min()), 1e-7 * sides.max()))


def contiguity(polygons: Array, corners: bool) -> sparse.csr_array:
    """Links between polygons that share a stretch of border or, with `corners`, any point.

    Most borders match vertex for vertex. Only the few segments left over need geometry.
    """
    size = len(polygons)
    gap = tolerance(polygons)
    xy, owner, vertex, starts, segment = _borders(polygons, gap)
    shared = (
        _shared_item_matrix(owner, vertex, size)
        if corners
        else _shared_item_matrix(owner[starts], segment, size)
    )

    lone = starts[np.bincount(segment)[segment] == 1]
    pieces = np.stack([xy[lone], xy[lone + 1]], axis=1)
    lines = shapely.linestrings(pieces)
    one, other = shapely.STRtree(lines).query(lines, predicate="dwithin", distance=gap)
    if not corners:
        along = _run_together(pieces[one], pieces[other], gap)
        one, other = one[along], other[along]
    # A long, thin overlap is a border that was drawn twice. A squat one is a corner.
    first, second, common = _overlaps(polygons, np.unique(owner[lone]), gap)
    thin = corners | (shapely.length(common) ** 2 > 50 * shapely.area(common))
    return link_matrix(
        np.r_[shared.row, owner[lone[one]], first[thin]],
        np.r_[shared.col, owner[lone[other]], second[thin]],
        size,
    )


def overlaps(polygons: Array) -> tuple[Ints, Ints, Floats]:
    """Pairs that overlap by more than rounding, and by what share of the smaller.

    Any overlap is bounded by segments that no neighbour runs back along, so only their polygons
    need geometry.
    """
    gap = tolerance(polygons)
    _, owner, vertex, starts, segment = _borders(shapely.normalize(polygons), gap)
    net = np.bincount(segment, np.sign(vertex[starts + 1] - vertex[starts]))
    unmatched = (np.bincount(segment) != 2) | (net != 0)
    one, other, common = _overlaps(polygons, np.unique(owner[starts[unmatched[segment]]]), gap)
    areas = shapely.area(polygons)
    return one, other, shapely.area(common) / np.minimum(areas[one], areas[other])


def _borders(polygons: Array, gap: float) -> tuple[Floats, Ints, Ints, Ints, Ints]:
    """Each point with its polygon and vertex number; each segment's first point and its number."""
    _, xy, offsets = shapely.to_ragged_array(polygons, include_z=False)
    owner = np.arange(len(polygons))
    for offset in reversed(offsets):
        owner = np.repeat(owner, np.diff(offset))
    vertex = _snap(xy, gap)
    starts = np.delete(np.arange(len(xy)), offsets[0][1:] - 1)
    starts = starts[vertex[starts] != vertex[starts + 1]]
    here, there = vertex[starts], vertex[starts + 1]
    segment = pd.factorize(np.minimum(here, there) * len(xy) + np.maximum(here, there))[0]
    return xy, owner, vertex, starts, segment


def _overlaps(polygons: Array, suspects: Ints, gap: float) -> tuple[Ints, Ints, Array]:
    """Pairs with a suspect in them that overlap by more than `gap`, and what they share."""
    cores = shapely.buffer(polygons[suspects], -gap, join_style="mitre")
    one, other = shapely.STRtree(polygons).query(cores, predicate="intersects")
    pairs = np.sort([suspects[one], other], axis=0)
    one, other = np.unique(pairs[:, pairs[0] < pairs[1]], axis=1)
    return one, other, shapely.intersection(polygons[one], polygons[other])


def _snap(xy: Floats, gap: float) -> Ints:
    """One number for all the copies of a vertex."""
    steps = np.rint((xy - xy.min(axis=0)) / gap)
    x, y = pd.factorize(steps[:, 0])[0], pd.factorize(steps[:, 1])[0]
    code = pd.factorize(x * len(xy) + y)[0]
    points = np.empty((code.max() + 1, 2))
    points[code] = steps
    # Two copies can round to either side of a step.
    close = scipy.spatial.cKDTree(points, balanced_tree=False).query_pairs(
        1.5, output_type="ndarray"
    )
    merged = components(close[:, 0], close[:, 1], len(points))
    return np.asarray(merged[code], np.int64)


def _shared_item_matrix(owner: Ints, thing: Ints, size: int) -> sparse.coo_array:
    has = sparse.csr_array((np.ones(len(owner), bool), (owner, thing)), (size, thing.max() + 1))
    return sparse.triu(has @ has.T, k=1, format="coo")


def _run_together(one: Floats, other: Floats, gap: float) -> Bools:
    """Whether each pair of segments lies side by side for more than a point."""
    length = np.linalg.norm(one[:, 1] - one[:, 0], axis=1)
    dx, dy = ((one[:, 1] - one[:, 0]) / length[:, None]).T[:, :, None]
    x, y = (other - one[:, :1]).transpose(2, 0, 1)
    along, aside = x * dx + y * dy, y * dx - x * dy
    common = along.clip(0, length[:, None])
    with np.errstate(divide="ignore", invalid="ignore"):
        apart = aside[:, :1] + (common - along[:, :1]) * np.diff(aside) / np.diff(along)
    return np.asarray((np.ptp(common, axis=1) > 4 * gap) & (np.abs(apart).max(axis=1) <= 2 * gap))
