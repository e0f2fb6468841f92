"""Synthetic populations from the Poisson cluster process (Diggle 1983), or a ratio model."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from geoacs import limits
from geoacs._arrays import Floats, Ints
from geoacs.declaration import rows_by_columns
from geoacs.errors import InputError, located, suggestion
from geoacs.fieldwork.guide import as_map
from geoacs.frames import Cells, Frame, Population, ground
from geoacs.readers.read import read_frame
from geoacs.survey.design import settle_seed

INDIVIDUALS = 100_000_000  # placed, in the area and in the margin around it
CENTRES = 10_000_000  # the most clusters, which are all held in memory
_INDIVIDUALS_AT_ONCE = 1 << 19


class Kernel(NamedTuple):
    """How far individuals lie from their cluster's centre, in units of their mean distance.

    Attributes
    ----------
    distances : callable
        Draws so many.
    reach : float
        The distance that only one individual in a million passes.
    """

    distances: Callable[[np.random.Generator, int], Floats]
    reach: float


KERNELS = {
    "exponential": Kernel(lambda rng, size: rng.exponential(size=size), reach=13.82),
    "gaussian": Kernel(lambda rng, size: rng.rayleigh(math.sqrt(2 / math.pi), size), reach=4.2),
}


def synthesize(
    area: Any = None,
    *,
    grid: str | tuple[int, int] | None = None,
    clusters: float = 5,
    cluster_size: float = 50,
    spread: float | None = None,
    kernel: str = "exponential",
    correlation: float | None = None,
    aux_size: float | None = None,
    aux_clusters: float | None = None,
    seed: int | None = None,
    **frame_options: Any,
) -> Population:
    """Make a synthetic clustered population, counted into the units of a frame.

    Cluster centres also fall outside the area, so its edge is as dense as its middle.

    Parameters
    ----------
    area : Frame, or whatever `read_frame` takes, optional
    grid : str or pair, optional
        In place of an area, a plain grid of so many rows by columns; 100 by 100 by default.
    clusters : float
        The mean number of cluster centres in the area.
    cluster_size : float
        The mean number of individuals in a cluster.
    spread : float, optional
        Their mean distance from its centre, in metres; one cell's width by default.
    kernel : {"exponential", "gaussian"}
        How those distances are distributed.
    correlation : float, optional
        Adds an auxiliary count around the same centres. A cluster's two counts are bivariate
        Poisson with this correlation, and the individuals that they share lie in the same place.
    aux_size : float, optional
        The mean auxiliary count of a cluster; `cluster_size` by default.
    aux_clusters : float, optional
        The mean number of further clusters that hold the auxiliary count alone.
    seed : int, optional
    **frame_options
        Those of `read_frame`, such as ``cell_size``.

    Returns
    -------
    Population

    Examples
    --------
    >>> population = synthesize(grid=(20, 30), clusters=4, cluster_size=40, seed=1)
    >>> population.frame.size
    600
    """
    process = ClusterProcess(
        clusters, cluster_size, spread, kernel, correlation, aux_size, aux_clusters
    )
    return process.populate(frame_for(area, grid, **frame_options), settle_seed(seed))


def frame_for(area: Any, grid: object, **options: Any) -> Frame:
    """The frame of a study area, or a plain grid whose cells are `cell_size` (1) wide."""
    options = {key: value for key, value in options.items() if value is not None}
    if area is not None and grid is not None:
        raise InputError("Give a study area or --grid, not both.")
    if isinstance(area, Frame) and options:
        raise InputError(f"Give {', '.join(options)} to read_frame, when you make the frame.")
    if "aux" in options:
        options["aux"] = as_map(options["aux"])
    if area is not None:
        return area if isinstance(area, Frame) else read_frame(area, **options)
    if options.pop("shape", "square") != "square":
        raise InputError("A plain --grid has square cells. For hexagons, give a study area.")
    width = _amount(options.pop("cell_size", 1), "cell-size")
    rows, columns = _grid_shape((100, 100) if grid is None else grid)
    frame = read_frame(np.zeros((rows, columns), np.uint8), **options)
    cells = Cells((rows, columns), (width, 0.0, 0.0, 0.0, -width, rows * width))
    return dataclasses.replace(frame, units=cells, notes=())


@dataclass(frozen=True)
class ClusterProcess:
    """A Poisson cluster process. Its attributes are the parameters of `synthesize`, checked."""

    clusters: float = 5
    cluster_size: float = 50
    spread: float | None = None
    kernel: str = "exponential"
    correlation: float | None = None
    aux_size: float | None = None
    aux_clusters: float | None = None

    def __post_init__(self) -> None:
        _amount(self.clusters, "clusters")
        _amount(self.cluster_size, "cluster-size")
        for name in ("spread", "correlation", "aux_size", "aux_clusters"):
            given = getattr(self, name)
            if given is not None:
                _amount(given, name.replace("_", "-"), zero=name != "aux_size")
        if not isinstance(self.kernel, str) or self.kernel not in KERNELS:
            hint = suggestion(self.kernel, KERNELS)
            raise InputError(f"There is no --kernel {self.kernel!r}. {hint}")
        if self.correlation is None:
            if self.aux_size is not None or self.aux_clusters is not None:
                raise InputError("--aux-size and --aux-clusters need --correlation. Give it too.")
            return
        smaller, larger = sorted([self.cluster_size, self._aux_size])
        most = math.sqrt(smaller / larger)
        if self.correlation > most:
            raise InputError(
                f"With cluster sizes of {self.cluster_size:g} and {self._aux_size:g}, "
                f"--correlation can be at most {math.floor(most * 1000) / 1000:g}. Lower it."
            )

    def populate(self, frame: Frame, seed: int) -> Population:
        """One realisation. A seed gives the same counts with and without an auxiliary variable."""
        plane = _Plane(frame)
        spread = plane.unit_width if self.spread is None else self.spread
        kernel = KERNELS[self.kernel]
        low, high = plane.window(kernel.reach * spread)
        widening = float(np.prod(high - low)) / plane.area
        self._check_work(widening)

        def centres(rng: np.random.Generator, mean: float) -> Floats:
            return rng.uniform(low, high, (rng.poisson(mean * widening), 2))

        def count(rng: np.random.Generator, around: Floats, mean: float) -> Floats:
            counts = np.zeros(frame.size)
            for origins in _repeated(around, rng.poisson(mean, len(around))):
                distances = spread * kernel.distances(rng, len(origins))
                angles = 2 * np.pi * rng.random(len(origins))
                steps = np.column_stack([distances * np.cos(angles), distances * np.sin(angles)])
                np.add.at(counts, plane.units_at(origins + plane.offsets(steps)), 1)
            return counts

        rng = np.random.default_rng(seed)
        parents = centres(rng, self.clusters)
        y = count(rng, parents, self.cluster_size)
        made = dataclasses.replace(self, spread=spread)
        note = f"The population is synthetic: {made}, seed {seed}."
        changes: dict[str, Any] = {"notes": (*frame.notes, note)}
        if self.correlation is not None:
            # A bivariate Poisson pair shares a Poisson count whose mean is their covariance.
            shared = self.correlation * math.sqrt(self.cluster_size * self._aux_size)
            x = rng.binomial(y.astype(np.int64), min(shared / self.cluster_size, 1)).astype(float)
            x += count(rng, parents, max(self._aux_size - shared, 0))
            changes["aux"] = x + count(rng, centres(rng, self.aux_clusters or 0), self._aux_size)
        return Population(dataclasses.replace(frame, **changes), y, "count")

    @property
    def _aux_size(self) -> float:
        return self.aux_size or self.cluster_size

    def _check_work(self, widening: float) -> None:
        centres = (self.clusters + (self.aux_clusters or 0)) * widening
        way_out = "Lower --clusters, --cluster-size or --spread."
        limits.check(centres, CENTRES, "clusters in and around the area", way_out)
        individuals = max(centres, 1) * max(self.cluster_size, self._aux_size)
        limits.check(individuals, INDIVIDUALS, "individuals in and around the area", way_out)

    def __str__(self) -> str:
        spread = "one cell" if self.spread is None else f"{self.spread:g}"
        text = (
            f"a Poisson cluster process with clusters {self.clusters:g}, "
            f"cluster-size {self.cluster_size:g}, spread {spread}, kernel {self.kernel}"
        )
        if self.correlation is None:
            return text
        return (
            f"{text}, correlation {self.correlation:g}, aux-size {self._aux_size:g}, "
            f"aux-clusters {self.aux_clusters or 0:g}"
        )


@dataclass(frozen=True)
class RatioModel:
    """Values in proportion to a known x, after Dryver and Chao (2007).

    Where x is above 0, y is `ratio` × x plus normal noise of variance x. Elsewhere it is Poisson,
    with mean `background`. With ``ratio_to="network"``, the mean over its network stands for x.
    """

    ratio: float = 1
    ratio_to: str = "unit"
    background: float = 0

    def __post_init__(self) -> None:
        _amount(self.ratio, "ratio")
        _amount(self.background, "background", zero=True)
        if self.ratio_to not in ("unit", "network"):
            hint = suggestion(self.ratio_to, ["unit", "network"])
            raise InputError(f"There is no ratio-to {self.ratio_to!r}. {hint}")

    def __str__(self) -> str:
        return (
            f"a ratio model with ratio {self.ratio:g}, ratio-to {self.ratio_to}, "
            f"background {self.background:g}"
        )

    def populate(self, known: Population, seed: int) -> Population:
        """One realisation, in which the known values are the auxiliary variable."""
        frame, rng = known.frame, np.random.default_rng(seed)
        x = known.look_up(frame.every_unit("a ratio model"))
        held = np.flatnonzero(x > 0)
        level = x[held]
        if self.ratio_to == "network":
            links = frame.neighbourhood.matrix()[held][:, held]
            networks = connected_components(links, directed=False)[1]
            level = (np.bincount(networks, level) / np.bincount(networks))[networks]
        y = rng.poisson(self.background, frame.size).astype(float)
        y[held] = rng.normal(self.ratio * level, np.sqrt(level))
        return Population(dataclasses.replace(frame, aux=x), y, known.name, measure=known.measure)


class _Plane:
    """A frame as a region of its map, with metres taken at the scale of its middle."""

    def __init__(self, frame: Frame) -> None:
        way_out = "Use a coarser grid or a smaller area."
        limits.check(frame.size, limits.CELLS_IN_MEMORY, "units to populate", way_out)
        self.units = frame.units
        self.study_area = frame.study_area
        if isinstance(self.units, Cells):
            matrix = np.reshape(self.units.transform, (2, 3))
            self._origin = matrix[:, 2]
            self._to_cell = np.linalg.inv(matrix[:, :2].T)
            rows, columns = self.units.shape
            corners = np.array([[0, 0, 1], [columns, 0, 1], [0, rows, 1], [columns, rows, 1]])
            extent = corners @ matrix.T
            areas = np.full(1, abs(np.linalg.det(matrix[:, :2])))
        elif (shapely.get_dimensions(self.units.shapes) == 2).all():
            self._tree = shapely.STRtree(self.units.shapes)
            extent = shapely.total_bounds(self.units.shapes).reshape(2, 2)
            areas = shapely.area(self.units.shapes)
        else:
            raise InputError("A synthetic population needs a raster or polygons to live in.")
        self.area = self.study_area.area if self.study_area else float(areas.mean()) * frame.size
        self._low = extent.min(axis=0)
        self._high = extent.max(axis=0)
        # A small step along each axis of the map, measured on the ground, gives its scale.
        step = (self._high - self._low).min() / 1000
        near = (self._low + self._high) / 2 + step * np.array([[1, 0], [0, 0], [0, 1]])
        east, middle, north = shapely.get_coordinates(
            ground.to_ground(np.asarray(shapely.points(near)), frame.crs)
        )
        metres = np.array([east - middle, north - middle]) / step
        self._to_map = np.linalg.inv(metres)
        self.unit_width = float(f"{math.sqrt(np.median(areas) * abs(np.linalg.det(metres))):.6g}")

    def window(self, margin: float) -> tuple[Floats, Floats]:
        """The corners of a box that reaches `margin` metres past the frame."""
        beyond = margin * np.linalg.norm(self._to_map, axis=0)
        return self._low - beyond, self._high + beyond

    def offsets(self, steps: Floats) -> Floats:
        """Steps of so many metres east and north, in the map's own x and y."""
        return np.asarray(steps @ self._to_map)

    def units_at(self, xy: Floats) -> Ints:
        """The unit of each point that lies in the frame."""
        xy = xy[((xy >= self._low) & (xy <= self._high)).all(axis=1)]
        if self.study_area:
            xy = xy[shapely.contains_xy(self.study_area, *xy.T)]
        if isinstance(self.units, Cells):
            columns, rows = np.floor((xy - self._origin) @ self._to_cell).astype(np.int64).T
            units = self.units.at(rows, columns)
            return units[units >= 0]
        points, units = self._tree.query(shapely.points(xy), predicate="intersects")
        return np.asarray(units[np.unique(points, return_index=True)[1]])


def _repeated(rows: Floats, times: Ints) -> Iterator[Floats]:
    """``np.repeat`` in batches, so that memory does not grow with the population."""
    ends = np.cumsum(times)
    total = int(times.sum())
    for start in range(0, total, _INDIVIDUALS_AT_ONCE):
        yield rows[
            np.searchsorted(
                ends, np.arange(start, min(start + _INDIVIDUALS_AT_ONCE, total)), "right"
            )
        ]


def _amount(given: object, option: str, zero: bool = False) -> float:
    number = isinstance(given, Real) and not isinstance(given, bool)
    if not number or not 0 <= given < 1e15 or (given == 0 and not zero):  # type: ignore[operator]
        least = "of 0 or more" if zero else "above 0"
        raise InputError(f"--{option} must be a number {least} and below 1e15, not {given!r}.")
    return float(given)  # type: ignore[arg-type]


def _grid_shape(grid: object) -> tuple[int, int]:
    text = "x".join(map(str, grid)) if isinstance(grid, list | tuple) else str(grid)
    with located("--grid"):
        found = rows_by_columns(text)
    if not found:
        raise InputError(f"--grid takes rows by columns, such as 100x100, not {grid!r}.")
    rows, columns = found
    limits.check(rows * columns, limits.CELLS_IN_MEMORY, "cells", "Use a smaller --grid.")
    return rows, columns
