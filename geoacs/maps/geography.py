"""Where a frame's units are drawn. Nothing here goes through every cell of a huge raster."""

import math
import sys
from dataclasses import replace
from functools import cached_property

import networkx as nx
import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from geoacs import limits
from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Cells, CellsAlong, Features, Frame, Neighbourhood, Zones
from geoacs.frames.neighbourhood import link_matrix
from geoacs.maps.panel import Bounds, Window, squares

LAYOUT_NODES = 2_000  # the most units with no geometry that are laid out as a graph
TINY = 3.0  # points: a smaller unit could be overlooked, so it is drawn as a marker
MARKER = 4.5  # the side of that marker


class Geography:
    """Where a frame's units lie, and how large they are on a page.

    Attributes
    ----------
    frame, crs
        The frame, in which every unit has a geometry, and its coordinate system.
    is_diagram
        Whether the units had no geometry, so that their places are a layout of their graph.
    """

    def __init__(self, frame: Frame) -> None:
        units = frame.units
        self.is_diagram = lacks_geometry(frame)
        if isinstance(units, Features) and self.is_diagram:
            frame = replace(
                frame, units=Features(units.labels, _graph_layout(frame)), study_area=None
            )
        self.frame = frame
        self.crs = frame.crs
        self._zones: dict[Zones, Array] = {}

    def require_geometry(self, what: str) -> None:
        """Refuse `what`, such as "A backdrop", on a diagram."""
        if self.is_diagram:
            raise InputError(
                f"{what} needs a place on the ground for every unit, and this frame is a graph "
                "without geometry. Give its nodes a geometry, or draw the plain sampling map."
            )

    @cached_property
    def dimension(self) -> int:
        """2 for cells and polygons, 1 for lines, 0 for points."""
        units = self.frame.units
        if isinstance(units, Cells | CellsAlong):
            return 2
        return int(shapely.get_dimensions(units.shapes).min())

    @cached_property
    def outline(self) -> shapely.Geometry | None:
        """The study area. Points and lines have one only if it was given."""
        known = self.dimension == 2 or self.frame.study_area is not None
        return self.frame.outline if known else None

    @property
    def baseline(self) -> shapely.LineString | None:
        """The line along which the cells were laid, if they were."""
        units = self.frame.units
        return units.baseline.line if isinstance(units, CellsAlong) else None

    def straightened(self) -> "Geography":
        """Cells along a line as a plain grid, where x is the station and y the offset's negative.

        Someone who walks across the page from left to right then has positive offsets below.
        """
        units = self.frame.units
        if not isinstance(units, CellsAlong):
            return self
        metres = units.baseline.size
        _, _, first_station, _, _, first_offset = units.straight.transform
        transform = (metres, 0.0, first_station * metres, 0.0, -metres, -first_offset * metres)
        cells = replace(units.straight, transform=transform)
        return Geography(replace(self.frame, units=cells, study_area=None))

    @cached_property
    def bounds(self) -> Bounds:
        """The extent of the units and the study area."""
        units = self.frame.units
        if isinstance(units, Cells):
            shapes = units.outlines(self.frame.whole) if self.frame.study_area else [self.outline]
        else:
            shapes = [shapely.box(*units.bounds)]
        shapes = np.array([*shapes, self.frame.study_area], object)
        left, bottom, right, top = shapely.total_bounds(shapes).tolist()
        return left, bottom, right, top

    @cached_property
    def stretch(self) -> float:
        """How many units of x are as long as one of y: more than 1 in degrees."""
        if self.crs is None or not self.crs.is_geographic:
            return 1.0
        latitude = (self.bounds[1] + self.bounds[3]) / 2
        return 1 / math.cos(math.radians(min(abs(latitude), 89)))

    @cached_property
    def spacing(self) -> float:
        """The width of a typical unit, or the gap between points, in units of x."""
        if self.dimension == 2:
            some = np.linspace(0, self.frame.size - 1, 201).astype(np.int64)
            areas = shapely.area(self.frame.units.geometry(some))
            return math.sqrt(np.median(areas) * self.stretch)
        xy = np.unique(self._centres * [1, self.stretch], axis=0)
        if len(xy) == 1:
            return 1.0
        to_nearest, _ = cKDTree(xy).query(xy, k=[2])  # the first is the point itself
        return float(np.median(to_nearest))

    def window(
        self, width: float, height: float, bounds: Bounds | None = None, margin: float = 8
    ) -> Window:
        """A window of this size on `bounds`, by default the whole frame."""
        if self.dimension < 2:
            margin += 8  # points and lines are drawn wider than they are
        return Window.around(bounds or self.bounds, self.stretch, width, height, margin)

    def around(self, xy: Floats, least: float, margin: float = 1) -> Bounds:
        """Bounds that clear these places by `margin` units, and are at least `least` units wide."""
        step = self.spacing * np.array([1, 1 / self.stretch])
        middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
        half = np.maximum(np.ptp(xy, axis=0) / 2 + margin * step, step * least / 2)
        left, bottom, right, top = np.r_[middle - half, middle + half].tolist()
        return left, bottom, right, top

    def groups(self, units: Ints) -> list[Floats]:
        """The centres of each close group of these units, which are sorted. Largest first."""
        if not len(units):
            return []
        xy = self.centres(units)
        if self.dimension == 2:
            tree = cKDTree(xy * [1, self.stretch])
            one, other = tree.query_pairs(2.1 * self.spacing, output_type="ndarray").T
        else:  # points and lines may have their neighbours anywhere
            one, others = self.frame.open_neighbourhood.pairs(units)
            among = np.isin(others, units)
            one, other = one[among], np.searchsorted(units, others[among])
        _, group = connected_components(link_matrix(one, other, len(xy)))
        order = np.argsort(group, kind="stable")
        groups = np.split(xy[order], np.flatnonzero(np.diff(group[order])) + 1)
        return sorted(groups, key=len, reverse=True)

    def unit_size(self, window: Window) -> float:
        """The width of a typical unit on the page."""
        size = self.spacing * float(window.scale[0])
        return size if self.dimension == 2 else min(0.75 * size, 20)

    def centres(self, units: Ints) -> Floats:
        """The middle of each unit, which for a line is halfway along it."""
        cells = self.frame.units
        if isinstance(cells, Cells | CellsAlong):
            return cells.centres(units)
        return self._centres[units]

    def page_centres(self, units: Ints, window: Window) -> Floats:
        """The middle of each unit on the page."""
        return window.to_page(self.centres(units))

    def within(self, window: Window, most: int, step: int = 1) -> Ints | None:
        """The units that reach into a window, or None if there may be more than `most`.

        `step` skips rows and columns of a raster.
        """
        cells = self.frame.units
        if isinstance(cells, Features):
            found = np.flatnonzero(_overlap(self._boxes, window))
            return found if len(found) <= most else None
        rows_and_columns = cells.rowcol_at(window.corners)
        first = np.floor(rows_and_columns.min(axis=1)).clip(0, cells.shape).astype(np.int64)
        last = np.ceil(rows_and_columns.max(axis=1)).clip(0, cells.shape).astype(np.int64)
        if np.prod((last - first) // step) > most:
            return None
        rows, columns = np.mgrid[first[0] : last[0] : step, first[1] : last[1] : step]
        found = cells.at(rows.ravel(), columns.ravel())
        return np.asarray(found[found >= 0])

    def all_within(self, window: Window, step: int = 1) -> Ints:
        """The units that reach into a window, however many."""
        return np.asarray(self.within(window, sys.maxsize, step))

    def under_pixels(self, window: Window) -> Ints:
        """The unit under each of a window's `pixels`, or -1. Units must be polygons."""
        x, y = window.pixels()
        xy = np.column_stack([x.ravel(), y.ravel()])
        units = self.frame.units
        if isinstance(units, Cells):
            rows, columns = np.floor(units.rowcol_at(xy)).astype(np.int64)
            return np.asarray(units.at(rows, columns).reshape(x.shape))
        # Where this is worth doing, a unit is a few pixels wide, and the nearest will serve.
        seen = self.all_within(window)
        found = np.full(len(xy), -1)
        inside = shapely.contains_xy(self.outline, xy)
        if len(seen) and inside.any():
            _, nearest = cKDTree(self.page_centres(seen, window)).query(window.to_page(xy[inside]))
            found[inside] = seen[nearest]
        return found.reshape(x.shape)

    def links(self, neighbourhood: Neighbourhood, units: Ints) -> tuple[Ints, Floats]:
        """Each link of these units once: as a pair of units, and as the places of its two ends."""
        places, others = neighbourhood.pairs(units)
        pairs = np.unique(np.sort(np.column_stack([units[places], others])), axis=0)
        return pairs, self.centres(pairs.ravel()).reshape(-1, 2, 2)

    def reach_into(self, units: Ints, window: Window) -> Bools:
        """Which of these units may be seen in a window."""
        cells = self.frame.units
        if not isinstance(cells, Cells):
            return _overlap(self._boxes[units], window)
        a, b, _, d, e, _ = np.abs(cells.transform)
        half = np.array([a + b, d + e]) / 2
        xy = cells.centres(units)
        return _overlap(np.hstack([xy - half, xy + half]), window)

    def shapes(self, units: Ints, window: Window, marker: float = MARKER) -> Array:
        """Units as polygons on the page. Those that are tiny become squares of side `marker`."""
        shapes = window.shapes_to_page(self.frame.units.geometry(units))
        size = self.unit_size(window)
        if self.dimension < 2:
            return _widened(shapes, size, marker)
        # Among units that are large enough, a sliver keeps its shape unless it would vanish.
        side = marker if size < TINY else marker / 2
        small = shapely.area(shapes) < side**2
        shapes[small] = squares(self.page_centres(units[small], window), side)
        return np.asarray(shapes)

    def zone_shapes(self, zones: Zones) -> Array:
        """The outline of each PSU or stratum."""
        if zones not in self._zones:
            self._zones[zones] = self.frame.units.outlines(zones)
        return self._zones[zones]

    @cached_property
    def _centres(self) -> Floats:
        units = np.arange(self.frame.size)
        centres = self.frame.units.centres(units)
        shapes = self.frame.units.geometry(units)
        lines = shapely.get_dimensions(shapes) == 1
        halfway = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
        centres[lines] = shapely.get_coordinates(halfway)
        return centres

    @cached_property
    def _boxes(self) -> Floats:
        """The bounds of every unit; for cells along a line, bounds with room to spare."""
        units = np.arange(self.frame.size)
        if self.baseline is None:
            return np.asarray(shapely.bounds(self.frame.units.geometry(units)))
        xy = self.centres(units)
        return np.hstack([xy - 1.5 * self.spacing, xy + 1.5 * self.spacing])


def _widened(shapes: Array, unit_size: float, marker: float) -> Array:
    """Points as discs and lines as bands, on the page."""
    disc = max(unit_size, marker)
    band = max(min(unit_size * 0.9, 13), marker * 0.7)
    dimensions = shapely.get_dimensions(shapes)
    wide = shapely.buffer(shapes, np.select([dimensions == 0, dimensions == 1], [disc, band]) / 2)
    # Round ends would cover the next reach of a river.
    long = (dimensions == 1) & (shapely.length(shapes) >= marker)
    wide[long] = shapely.buffer(shapes[long], band / 2, cap_style="flat")
    return np.asarray(wide)


def _overlap(boxes: Floats, window: Window) -> Bools:
    """Which of these bounds may reach into a window."""
    low, high = boxes[:, :2], boxes[:, 2:]
    if not window.angle:
        return np.asarray(((high >= window.bounds[:2]) & (low <= window.bounds[2:])).all(axis=1))
    radii = np.linalg.norm((high - low) * window.scale, axis=1, keepdims=True) / 2
    return window.holds(window.to_page((low + high) / 2), -radii)


def lacks_geometry(frame: Frame) -> bool:
    """Whether any unit has no place, as in a graph that was given without one."""
    units = frame.units
    if isinstance(units, Cells | CellsAlong):
        return False
    return not shapely.get_num_coordinates(units.shapes).all()


def _graph_layout(frame: Frame) -> Array:
    """A point for each unit, with neighbours near each other."""
    limits.check(
        frame.size,
        LAYOUT_NODES,
        "units with no geometry to lay out as a graph",
        "Give every unit a geometry to draw it on a map.",
    )
    graph = nx.from_scipy_sparse_array(frame.open_neighbourhood.matrix().astype(float))
    # Distances between pieces are infinite, which only the spring layout can bear.
    if frame.size <= 300 and nx.is_connected(graph):
        places = nx.kamada_kawai_layout(graph)
    else:
        places = nx.spring_layout(graph, seed=0)
    return np.asarray(shapely.points([places[unit] for unit in range(frame.size)]))
