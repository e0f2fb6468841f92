"""A window on the map, and the marks that can be made in it.

Upright axes keep the frame's own coordinates, so that users can add their layers. Marks are worked
out in points from the window's lower left corner, where sizes mean the same in any CRS.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D

from geoacs._arrays import Array, Floats
from geoacs.maps.canvas import font, text_width

Bounds: TypeAlias = tuple[float, float, float, float]

HALO = [withStroke(linewidth=1.8, foreground="white")]
_PIXELS_PER_POINT = 2
_VECTOR_MARKS = 20_000  # more than this go into a PDF or SVG as a picture


@dataclass(frozen=True)
class Window:
    """A rectangle of the map, and its size on the page.

    Attributes
    ----------
    bounds
        Left, bottom, right and top, in the map's coordinates.
    width, height
        In points.
    angle
        How far the rectangle is turned about its centre, in degrees anticlockwise. The
        coordinates of a turned window's axes are not the map's.
    """

    bounds: Bounds
    width: float
    height: float
    angle: float = 0

    @classmethod
    def around(
        cls, bounds: Bounds, stretch: float, width: float, height: float, margin: float = 8
    ) -> "Window":
        """The closest view that holds `bounds`. A unit of y is `stretch` units of x long."""
        left, bottom, right, top = bounds
        across = right - left
        up = (top - bottom) * stretch
        step = max(across / (width - 2 * margin), up / (height - 2 * margin)) or 1 / width
        x, y = (left + right) / 2, (bottom + top) / 2
        dx, dy = step * width / 2, step * height / 2 / stretch
        return cls((x - dx, y - dy, x + dx, y + dy), width, height)

    @property
    def scale(self) -> Floats:
        """Points to a map unit, in x and in y."""
        left, bottom, right, top = self.bounds
        return np.array([self.width / (right - left), self.height / (top - bottom)])

    @property
    def centre(self) -> Floats:
        """The middle of the window, in the map's coordinates."""
        return np.asarray(np.reshape(self.bounds, (2, 2)).mean(axis=0))

    def to_page(self, xy: Floats) -> Floats:
        """Map coordinates as points from the window's lower left corner."""
        return self._turned((xy - self.bounds[:2]) * self.scale, -self.angle)

    def shapes_to_page(self, geometry: Any) -> Any:
        """One shapely geometry, or an array of them, moved from the map to the page."""
        return shapely.transform(geometry, self.to_page)

    def to_map(self, page_xy: Floats) -> Floats:
        """Places on the page as map coordinates."""
        return np.asarray(self._turned(page_xy, self.angle) / self.scale + self.bounds[:2])

    @property
    def corners(self) -> Floats:
        """Its corners on the map, anticlockwise from the one at the page's lower left."""
        return self.to_map(np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * [self.width, self.height])

    def _turned(self, page_xy: Floats, degrees: float) -> Floats:
        if not degrees:
            return page_xy
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        middle = np.array([self.width, self.height]) / 2
        return np.asarray((page_xy - middle) @ np.array([[cos, sin], [-sin, cos]]) + middle)

    def pixels(self) -> tuple[Floats, Floats]:
        """The map's x and y under each pixel of an image that fills the window, top row first."""
        columns = round(self.width * _PIXELS_PER_POINT)
        rows = round(self.height * _PIXELS_PER_POINT)
        across = (np.arange(columns) + 0.5) / columns * self.width
        up = (np.arange(rows)[::-1] + 0.5) / rows * self.height
        xy = self.to_map(np.dstack(np.meshgrid(across, up)))
        return xy[..., 0], xy[..., 1]

    def holds(self, page_xy: Floats, inset: Floats | float = 0) -> Array:
        """Which places lie in the window, and at least `inset` from its sides."""
        size = np.array([self.width, self.height])
        return np.asarray(((page_xy >= inset) & (page_xy <= size - inset)).all(axis=1))


class Panel:
    """Axes that show a window. Its methods take places on the page, and matplotlib's styles.

    Attributes
    ----------
    ax, window
        The axes, and what they show.
    box
        The window's outline on the page.
    page
        The matplotlib transform of places on the page.
    taken
        The shapes on the page that labels must keep clear of.
    """

    def __init__(self, ax: Axes, window: Window) -> None:
        self.ax = ax
        self.window = window
        self.taken: list[shapely.Geometry] = []
        self.box = shapely.box(0, 0, window.width, window.height)
        left, bottom, right, top = window.bounds
        ax.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], facecolor="white")
        ax.set_aspect(window.scale[1] / window.scale[0])
        ax.grid(False)
        for spine in ax.spines.values():
            spine.set(color="#777777", linewidth=0.6, visible=True)
        self.page = Affine2D().scale(*1 / window.scale).translate(left, bottom) + ax.transData

    def add_panel(self, window: Window, left: float, bottom: float) -> "Panel":
        """A panel that moves with this one, placed in points from its lower left corner."""
        box = np.array([left, bottom, window.width, window.height])
        shares = box / np.tile([self.window.width, self.window.height], 2)
        return Panel(self.ax.inset_axes(tuple(shares)), window)

    def areas(self, polygons: Iterable[shapely.Geometry], **style: Any) -> None:
        """Draw polygons."""
        paths = [_path(polygon) for polygon in polygons]
        self._add(PathCollection(paths, joinstyle="round", **style), len(paths))

    def lines(self, lines: Any, **style: Any) -> None:
        """Draw straight links, given as an array of their ends, or any shapely lines."""
        if getattr(lines, "ndim", 0) != 3:
            lines = [shapely.get_coordinates(line) for line in shapely.get_parts(lines)]
        self._add(LineCollection(lines, joinstyle="round", **style), len(lines))

    def mesh(self, polygons: Array, **style: Any) -> None:
        """Draw the outlines of many polygons as one path, which is much quicker than one each."""
        rings = shapely.get_rings(shapely.get_parts(polygons))
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
        collection = PathCollection([Path(xy, codes)], facecolor="none", joinstyle="round", **style)
        self._add(collection, 1)

    def marks(self, xy: Floats, size: Floats | float, marker: Any = "o", **style: Any) -> None:
        """Draw a marker, `size` points wide, at each place."""
        many = len(xy) > _VECTOR_MARKS
        style |= {"marker": marker, "transform": self.page, "rasterized": many}
        self.ax.scatter(xy[:, 0], xy[:, 1], np.square(size), **style)

    def image(self, colours: Floats, zorder: float) -> None:
        """Fill the window with an image: a colour for each of `Window.pixels`."""
        left, bottom, right, top = self.window.bounds
        self.ax.imshow(
            colours,
            extent=(left, right, bottom, top),
            origin="upper",
            aspect=self.ax.get_aspect(),
            interpolation="nearest",
            zorder=zorder,
        )

    def text(self, xy: Floats, text: str, size: float, **style: Any) -> None:
        """Write text centred on a place, whatever lies there."""
        placing = {"ha": "center", "va": "center_baseline", "zorder": 9, "clip_on": True}
        label = self.ax.text(
            xy[0], xy[1], text, transform=self.page, **font(size, **placing | style)
        )
        label.set_in_layout(False)

    def label(
        self,
        places: Floats,
        text: str,
        size: float,
        within: shapely.Geometry | None = None,
        **style: Any,
    ) -> bool:
        """Write at the first of `places` where the text covers nothing, if there is one."""
        lines = text.split("\n")
        width = max(text_width(line, size, bold=True) for line in lines)
        half = np.array([width, size * (1.25 * len(lines) - 0.25)]) / 2 + 1.5
        boxes = shapely.box(*(places - half).T, *(places + half).T)
        free = self.window.holds(places, half)
        if within is not None:
            shapely.prepare(within)
            free &= shapely.contains(within, boxes)
        free[shapely.STRtree(self.taken).query(boxes, "intersects")[0]] = False
        if not free.any():
            return False
        first = free.argmax()
        self.text(places[first], text, size, va="center", **style)
        self.taken.append(boxes[first])
        return True

    def label_beside(
        self, shape: shapely.Geometry, text: str, size: float, reach: float = 4, **style: Any
    ) -> None:
        """Write as near a shape as there is room, if there is any within `reach`."""
        gaps = np.arange(size / 2, reach + text_width(text.split("\n")[0], size) / 2 + size, 1.5)
        rings = shapely.segmentize(shapely.buffer(shape, gaps, quad_segs=3), 3)
        self.label(shapely.get_coordinates(rings), text, size, path_effects=HALO, **style)

    def _add(self, collection: LineCollection | PathCollection, count: int) -> None:
        collection.set(transform=self.page, rasterized=count > _VECTOR_MARKS)
        self.ax.add_collection(collection, autolim=False)


def squares(xy: Floats, side: Floats | float) -> Array:
    """A square centred on each place."""
    half = np.reshape(side, (-1, 1)) / 2
    return np.asarray(shapely.box(*(xy - half).T, *(xy + half).T))


def merged(polygons: Any) -> shapely.Geometry:
    """Polygons on the page as one shape, without the hairline gaps that rounding leaves."""
    grown = shapely.buffer(polygons, 0.05, join_style="mitre")
    return shapely.union_all(grown)


def _path(polygon: shapely.Geometry) -> Path:
    # Normal form winds holes against their shells, which is how matplotlib knows them.
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(polygon)))
    paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
    return paths[0] if len(paths) == 1 else Path.make_compound_path(*paths)
