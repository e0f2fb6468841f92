"""A map's place on the page, and what stands around it: heading, coordinates, footer and legend."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend_handler import HandlerBase
from matplotlib.lines import Line2D
from matplotlib.offsetbox import (
    AnchoredOffsetbox,
    AuxTransformBox,
    DrawingArea,
    HPacker,
    OffsetBox,
    TextArea,
)
from matplotlib.patches import Polygon, Rectangle
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, ScaledTranslation, Transform
from pyproj import CRS, Geod

from geoacs import limits
from geoacs._arrays import Floats
from geoacs.frames import ground
from geoacs.maps.canvas import GREY, INK, add_axes, font, new_figure, text_width, wrap
from geoacs.maps.geography import Geography
from geoacs.maps.panel import Bounds, Panel, Window
from geoacs.maps.rows import ARROW_WIDTH, ROW_GAP, in_rows, rows_height
from geoacs.maps.symbols import SWATCH, Key, distinct_keys
from geoacs.maps.words import distance

FOOTER = 46  # points below the map
LEGEND_WIDTH = 128
MARGIN = 20

# With its legend, the widest map fills the two columns of a journal's page.
_LARGEST_MAP = np.array([390, 450])
_SMALLEST_MAP = np.array([280, 190])
_LEGEND_TYPE = 7.5
_LONGEST_TITLE = 200


def full_window(geography: Geography, bounds: Bounds | None = None) -> Window:
    """The window for a figure of its own: the shape of the area, within reason."""
    left, bottom, right, top = bounds or geography.bounds
    extent = np.array([right - left, (top - bottom) * geography.stretch]) + geography.spacing / 1e6
    scale = min(*(_LARGEST_MAP - 16) / extent, 80 / geography.spacing)
    width, height = np.clip(extent * scale + 16, _SMALLEST_MAP, _LARGEST_MAP).tolist()
    return geography.window(width, height, bounds)


def map_windows(geography: Geography, north_up: bool = False) -> list[Window]:
    """The windows for a figure of its own: one, or the rows of a long, thin area."""
    upright = full_window(geography)
    if north_up:
        return [upright]
    width, height = _LARGEST_MAP.tolist()
    rows = in_rows(geography, geography.window(width, height), height)
    return rows if _gutter(rows) else [upright]


def _gutter(windows: list[Window]) -> float:
    """The room to the right of rows for their north arrows. An upright map has its below."""
    return ARROW_WIDTH if len(windows) > 1 or windows[0].angle else 0


class Layout:
    """One map with room around it. Draw in each of its `panels`, and then call `finish`.

    Parameters
    ----------
    geography
        What the map is of.
    ax
        The axes to draw in, or None for a new figure.
    title, subtitle
        An empty title leaves out both.
    shown
        Whether a new figure is made known to pyplot.
    legend_width
        Points to the right of the map; 0 for no legend.
    bounds
        The part of the map to show, by default all.
    below
        Points to spare below the footer, for insets.
    north_up
        Whether it must be one upright panel. Else a long, thin area is turned, and cut into rows.

    Attributes
    ----------
    panels
        The map, or its rows from the top down.
    """

    def __init__(
        self,
        geography: Geography,
        ax: Axes | None,
        title: str,
        subtitle: str,
        *,
        shown: bool = False,
        legend_width: float = LEGEND_WIDTH,
        bounds: Bounds | None = None,
        below: float = 0,
        north_up: bool = True,
    ) -> None:
        self.geography = geography
        self.has_legend = legend_width > 0
        if ax is None:
            windows = (
                [full_window(geography, bounds)] if bounds else map_windows(geography, north_up)
            )
            first = windows[0]
            self.width = first.width + _gutter(windows) + legend_width
            self.heading = Heading(title, subtitle, self.width)
            top = MARGIN + below + FOOTER + rows_height(windows)
            page_height = top + self.heading.height + MARGIN
            figure = new_figure(self.width + 2 * MARGIN, page_height, shown=shown)
            ax = add_axes(figure, MARGIN, top - first.height, first.width, first.height)
        else:
            room = ax.get_position(original=True)
            page = np.array(ax.figure.bbox.size) * 72 / ax.figure.dpi
            self.width, height = (page * room.size).tolist()
            self.heading = Heading(title, subtitle, self.width)
            width = max(self.width - legend_width, 60)
            height = max(height - FOOTER - below - max(self.heading.height - 20, 0), 60)
            windows = [geography.window(width, height, bounds)]
            if not north_up:
                windows = in_rows(geography, windows[0], height)
            # As a colour bar does, take the room from the axes, unless the figure will make it.
            if ax.figure.get_layout_engine() is None:
                bottom = FOOTER + below + height - windows[0].height
                corner = room.p0 + np.array([0, bottom]) / page
                ax.set_position((*corner, *np.array([windows[0].width, windows[0].height]) / page))
        self.panels = [Panel(ax, windows[0])]
        for window in windows[1:]:
            self.panels.append(self.panels[-1].add_panel(window, 0, -ROW_GAP - window.height))

    @property
    def panel(self) -> Panel:
        """The only panel of a map that has north up, or else the first."""
        return self.panels[0]

    def nearest_panel(self, xy: Floats) -> Panel:
        """The row that has a place on the map furthest inside it."""

        def depth(panel: Panel) -> float:
            x, y = panel.window.to_page(xy)
            return float(min(x, y, panel.window.width - x, panel.window.height - y))

        return max(self.panels, key=depth)

    def finish(self, keys: list[Key], *remarks: str) -> Axes:
        """Add all that stands around the map. `remarks` go in the footer."""
        ax = self.panel.ax
        self.heading.add(ax)
        for panel in self.panels:
            add_coordinates(panel, self.geography)
        if len(self.panels) > 1:
            remarks = ("Each row goes on from the right end of the row above", *remarks)
        gutter = _gutter([panel.window for panel in self.panels])
        if gutter:
            for panel in self.panels:
                _add_north_arrow(panel, self.geography.crs)
        last = self.panels[-1]
        add_footer(last, self.geography, self.width, *remarks, arrow=not gutter)
        if self.has_legend and keys:
            add_legend(ax, distinct_keys(keys), left=1 + gutter / self.panel.window.width)
        return ax


class Heading:
    """A title and the line beneath it, wrapped to a width. Its `height` is in points."""

    def __init__(self, title: str, subtitle: str, width: float) -> None:
        limits.check(len(title), _LONGEST_TITLE, "characters of title", "Shorten it.")
        self.title = wrap(title, 12, width, bold=True)
        self.subtitle = wrap(subtitle, 8, width) if title else ""
        self._subtitle_height = 6 + 11 * len(self.subtitle.splitlines())
        self.height = self._subtitle_height + 15 * len(self.title.splitlines())

    def add(self, ax: Axes, lift: float = 0) -> None:
        """Write it `lift` points above the axes."""
        pad = self._subtitle_height + 2 + lift
        ax.set_title(self.title, loc="left", y=1, pad=pad, **font(12, fontweight="bold"))
        ax.annotate(
            self.subtitle,
            (0, 1),
            (0, 5 + lift),
            xycoords="axes fraction",
            textcoords="offset points",
            **font(8, color=GREY, va="bottom"),
        )


def add_coordinates(panel: Panel, geography: Geography) -> None:
    """Mark round coordinates below and to the left of a map."""
    if geography.is_diagram:
        return
    ax, window = panel.ax, panel.window
    left, bottom, right, top = window.bounds
    lower_left, lower_right, _, upper_left = window.corners
    style = font(6.5, color=GREY)
    shares, labels = _edge_ticks(window, lower_left, lower_right, geography.crs)
    ax.set_xticks(left + shares * (right - left), labels, **style)
    style |= {"rotation": 90, "va": "center"}
    shares, labels = _edge_ticks(window, lower_left, upper_left, geography.crs)
    ax.set_yticks(bottom + shares * (top - bottom), labels, **style)
    ax.tick_params(length=2.5, width=0.6, color="#777777", pad=2, direction="out")


def _edge_ticks(
    window: Window, start: Floats, end: Floats, crs: CRS | None
) -> tuple[Floats, list[str]]:
    """Where round coordinates cross an edge of the map, as shares of it, and their labels.

    They are of x or y, whichever changes more along the edge. Their labels keep within it, and
    clear of each other.
    """
    on_page = (end - start) * window.scale
    axis = int(np.abs(on_page).argmax())
    low, high = sorted([start[axis], end[axis]])
    scale = np.linalg.norm(on_page) / (high - low)
    hemispheres = ("WE", "SN")[axis] if crs is not None and crs.is_geographic else None
    name = ("x ", "y ")[axis] if window.angle and not hemispheres else ""
    for step, decimals in round_steps(20 / scale):
        ticks = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
        labels = [name + _coordinate(tick, decimals, hemispheres) for tick in ticks.tolist()]
        width = max((text_width(label, 6.5) for label in labels), default=0)
        if step * scale >= max(width + 14, 45):
            break
    kept = np.flatnonzero(np.minimum(ticks - low, high - ticks) * scale > width / 2)
    return (ticks[kept] - start[axis]) / (end[axis] - start[axis]), [labels[i] for i in kept]


def round_steps(start: float) -> Iterator[tuple[float, int]]:
    """1, 2, 5, 10, 20..., from the power of ten below `start`, each with its decimal places."""
    for exponent in itertools.count(math.floor(math.log10(start))):
        for lead in (1, 2, 5):
            yield lead * 10.0**exponent, max(0, -exponent)


def _coordinate(value: float, decimals: int, hemispheres: str | None) -> str:
    """A tick's label. `hemispheres` are the letters of negative and positive degrees."""
    if hemispheres is None:
        return f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding 0.0 clears a -0
    if abs(value) > 180:
        value = (value + 180) % 360 - 180
    value = round(value, decimals)
    text = f"{abs(value):.{decimals}f}°"
    if value == 0:
        return text
    return text + (hemispheres[0] if value < 0 else hemispheres[1])


class Bearings(NamedTuple):
    """The scale and direction of a map at its centre.

    Attributes
    ----------
    metres
        The ground length of one point across the page.
    north
        True north, in degrees anticlockwise from up; None if the map is not tied to the earth.
    """

    metres: float
    north: float | None


def bearings(crs: CRS | None, window: Window) -> Bearings:
    """Measure a step across the window's centre, and a step up, on the ellipsoid."""
    x, y = window.centre
    dx, dy = 1 / window.scale
    if crs is None:
        return Bearings(dx, None)
    if crs.geodetic_crs is not None:
        lon, lat = ground.lonlat(crs, np.array([x, x + dx, x]), np.array([y, y, y + dy]))
        azimuths, _, metres = Geod(ellps="WGS84").inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])
        if np.isfinite(metres).all() and metres.all():
            # The two steps, as east and north: solve for the step that is due north.
            steps = metres * np.array([np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))])
            across, up = np.linalg.lstsq(steps, np.array([0.0, 1.0]), rcond=None)[0]
            return Bearings(float(metres[0]), math.degrees(math.atan2(-across, up)) - window.angle)
    return Bearings(dx * crs.axis_info[0].unit_conversion_factor, None)


def add_footer(
    panel: Panel,
    geography: Geography,
    width: float,
    *remarks: str,
    drop: float = 17,
    arrow: bool = True,
) -> None:
    """Add the scale bar, north arrow, CRS and remarks, in a row `drop` points below the map."""
    parts: list[OffsetBox] = []
    if geography.is_diagram:
        first_line = "The units have no geometry: this is a layout of their graph"
    else:
        first_line = ground.crs_name(geography.crs)
        longest = min(panel.window.width * 0.4, 130)
        parts.append(scale_bar(panel, geography.crs, longest))
        north = bearings(geography.crs, panel.window).north
        if arrow and north is not None:
            parts.append(north_arrow(north))
        width -= longest + 85
    lines = [wrap(line, 6.5, max(width, 70)) for line in (first_line, *remarks)]
    parts.append(TextArea("\n".join(lines), textprops=font(6.5, color=GREY)))
    hang(panel.ax, HPacker(children=list(parts), align="center", pad=0, sep=14), drop)


def hang(ax: Axes, box: OffsetBox, drop: float) -> None:
    """Put a box `drop` points below the left end of the axes."""
    below = ax.transAxes + ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
    _anchor(ax, box, "upper left", (0, 0), below)


def _anchor(
    ax: Axes, box: OffsetBox, corner: Any, place: tuple[float, float], transform: Transform
) -> None:
    anchored = AnchoredOffsetbox(
        corner,
        child=box,
        pad=0,
        borderpad=0,
        frameon=False,
        bbox_to_anchor=place,
        bbox_transform=transform,
    )
    ax.add_artist(anchored).set_clip_on(False)


def scale_bar(panel: Panel, crs: CRS | None, longest: float) -> OffsetBox:
    """A round ground distance. It is tied to the axes, so it stays true if they are resized."""
    metres = bearings(crs, panel.window).metres
    power = 10.0 ** math.floor(math.log10(longest * metres))
    lead = max(step for step in (1, 2, 5) if step * power <= longest * metres * (1 + 1e-9))
    length = lead * power
    pieces = {1: 2, 2: 4, 5: 5}[lead]
    piece = length / metres / pieces
    bar = AuxTransformBox(panel.page)
    for i in range(pieces):
        style: dict[str, Any] = {"facecolor": "white" if i % 2 else INK, "edgecolor": INK}
        bar.add_artist(
            Rectangle((i * piece, 0), piece, 3.5, gid="scale-bar", linewidth=0.6, **style)
        )
    text = TextArea(distance(length, crs), textprops=font(7))
    return HPacker(children=[bar, text], align="center", pad=0, sep=4)


def north_arrow(angle: float) -> OffsetBox:
    """An arrow that points `angle` degrees anticlockwise from up."""
    area = DrawingArea(ARROW_WIDTH, 26)
    turn = Affine2D().rotate_deg(angle).translate(14, 13)
    for side, colour in ((-4, INK), (4, "white")):
        corners = turn.transform([(0, 4), (side, -12), (0, -8)])
        area.add_artist(Polygon(corners, facecolor=colour, edgecolor=INK, linewidth=0.6))
    x, y = turn.transform((0, 9.5))
    area.add_artist(Text(x, y, "N", **font(7.5, ha="center", va="center_baseline")))
    return area


def _add_north_arrow(panel: Panel, crs: CRS | None) -> None:
    """Put a row's own arrow beside its right end."""
    north = bearings(crs, panel.window).north
    if north is not None:
        _anchor(panel.ax, north_arrow(north), "center left", (1, 0.5), panel.ax.transAxes)


def add_legend(ax: Axes, keys: list[Key], left: float = 1) -> None:
    """Add a legend to the right of the axes. `left` is its edge, as a share of their width."""
    legend = ax.legend(
        cast(Any, keys),
        ["-"] * len(keys),  # matplotlib would drop a label that starts with an underscore
        handler_map={Key: _KeyHandler()},
        loc="upper left",
        bbox_to_anchor=(left, 1),
        borderaxespad=0,
        fontsize=_LEGEND_TYPE,
        frameon=False,
        borderpad=0.9,
        labelspacing=0.3,
        handlelength=SWATCH / _LEGEND_TYPE,
        handleheight=SWATCH / _LEGEND_TYPE,
        handletextpad=0.6,
    )
    for key, text, row in zip(keys, legend.get_texts(), _legend_rows(legend), strict=True):
        row.align = "center"
        if key.marks:
            text.set(text=wrap(key.label, _LEGEND_TYPE, LEGEND_WIDTH - 26), **font(_LEGEND_TYPE))
            continue
        heading = wrap(key.label, _LEGEND_TYPE, LEGEND_WIDTH - 12, bold=True)
        if key is not keys[0]:
            heading = f"\n{heading}"
        text.set(text=heading, **font(_LEGEND_TYPE, fontweight="bold"))
        swatch, _ = row.get_children()
        swatch.set_visible(False)


def _legend_rows(legend: Any) -> list[Any]:
    """The box of each entry, which holds its swatch and its text."""
    _title, entries = legend.get_children()[0].get_children()
    (column,) = entries.get_children()
    return list(column.get_children())


class _KeyHandler(HandlerBase):
    """Tells matplotlib's legend how to draw a `Key`."""

    def legend_artist(self, legend: Any, orig_handle: Any, fontsize: Any, handlebox: Any) -> Any:
        """Put the key's marks in the box, and return one of them."""
        handlebox.height = SWATCH
        handlebox.ydescent = 0
        marks = orig_handle.marks() if orig_handle.marks else [Line2D([], [])]
        for mark in marks:
            handlebox.add_artist(mark)
        return marks[0]
