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
from matplotlib.transforms import Affine2D, ScaledTranslation
from pyproj import CRS, Geod

from geoacs import limits
from geoacs.frames import ground
from geoacs.maps.canvas import GREY, INK, add_axes, font, new_figure, text_width, wrap
from geoacs.maps.geography import Geography
from geoacs.maps.panel import Bounds, Panel, Window
from geoacs.maps.symbols import SWATCH, Key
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


class Layout:
    """One map with room around it. Draw in its `panel`, and then call `finish`.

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
    ) -> None:
        self.geography = geography
        self.has_legend = legend_width > 0
        if ax is None:
            window = full_window(geography, bounds)
            self.width = window.width + legend_width
            self.heading = Heading(title, subtitle, self.width)
            bottom = FOOTER + below + MARGIN
            height = bottom + window.height + self.heading.height + MARGIN
            figure = new_figure(self.width + 2 * MARGIN, height, shown=shown)
            ax = add_axes(figure, MARGIN, bottom, window.width, window.height)
        else:
            room = ax.get_position(original=True)
            page = np.array(ax.figure.bbox.size) * 72 / ax.figure.dpi
            self.width, height = (page * room.size).tolist()
            self.heading = Heading(title, subtitle, self.width)
            spare = [legend_width, FOOTER + below + max(self.heading.height - 20, 0)]
            size = np.maximum(np.array([self.width, height]) - spare, 60)
            window = geography.window(float(size[0]), float(size[1]), bounds)
            # As a colour bar does, take the room from the axes, unless the figure will make it.
            if ax.figure.get_layout_engine() is None:
                corner = room.p0 + np.array([0, FOOTER + below]) / page
                ax.set_position((*corner, *size / page))
        self.panel = Panel(ax, window)

    def finish(self, keys: list[Key], *remarks: str) -> Axes:
        """Add all that stands around the map. `remarks` go in the footer."""
        ax = self.panel.ax
        self.heading.add(ax)
        add_coordinates(self.panel, self.geography)
        add_footer(self.panel, self.geography, self.width, *remarks)
        if self.has_legend and keys:
            add_legend(ax, keys)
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
    x_scale, y_scale = window.scale
    in_degrees = geography.crs is not None and geography.crs.is_geographic
    style = font(6.5, color=GREY)
    ax.set_xticks(*_ticks(left, right, x_scale, "WE" if in_degrees else None), **style)
    style |= {"rotation": 90, "va": "center"}
    ax.set_yticks(*_ticks(bottom, top, y_scale, "SN" if in_degrees else None), **style)
    ax.tick_params(length=2.5, width=0.6, color="#777777", pad=2, direction="out")


def _ticks(
    low: float, high: float, scale: float, hemispheres: str | None
) -> tuple[list[float], list[str]]:
    """Round coordinates whose labels keep within a side of the map, and clear of each other."""
    for step, decimals in _round_steps(20 / scale):
        ticks = (np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step).tolist()
        labels = [_coordinate(tick, decimals, hemispheres) for tick in ticks]
        width = max((text_width(label, 6.5) for label in labels), default=0)
        if step * scale >= max(width + 14, 45):
            break
    kept = [i for i, tick in enumerate(ticks) if min(tick - low, high - tick) * scale > width / 2]
    return [ticks[i] for i in kept], [labels[i] for i in kept]


def _round_steps(start: float) -> Iterator[tuple[float, int]]:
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
            return Bearings(float(metres[0]), math.degrees(math.atan2(-across, up)))
    return Bearings(dx * crs.axis_info[0].unit_conversion_factor, None)


def add_footer(
    panel: Panel, geography: Geography, width: float, *remarks: str, drop: float = 17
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
        if north is not None:
            parts.append(north_arrow(north))
        width -= longest + 85
    lines = [wrap(line, 6.5, max(width, 70)) for line in (first_line, *remarks)]
    parts.append(TextArea("\n".join(lines), textprops=font(6.5, color=GREY)))
    hang(panel.ax, HPacker(children=list(parts), align="center", pad=0, sep=14), drop)


def hang(ax: Axes, box: OffsetBox, drop: float) -> None:
    """Put a box `drop` points below the left end of the axes."""
    below = ax.transAxes + ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
    anchored = AnchoredOffsetbox(
        "upper left",
        child=box,
        pad=0,
        borderpad=0,
        frameon=False,
        bbox_to_anchor=(0, 0),
        bbox_transform=below,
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
    area = DrawingArea(28, 26)
    turn = Affine2D().rotate_deg(angle).translate(14, 13)
    for side, colour in ((-4, INK), (4, "white")):
        corners = turn.transform([(0, 4), (side, -12), (0, -8)])
        area.add_artist(Polygon(corners, facecolor=colour, edgecolor=INK, linewidth=0.6))
    x, y = turn.transform((0, 9.5))
    area.add_artist(Text(x, y, "N", **font(7.5, ha="center", va="center_baseline")))
    return area


def add_legend(ax: Axes, keys: list[Key]) -> None:
    """Add a legend to the right of the axes."""
    legend = ax.legend(
        cast(Any, keys),
        ["-"] * len(keys),  # matplotlib would drop a label that starts with an underscore
        handler_map={Key: _KeyHandler()},
        loc="upper left",
        bbox_to_anchor=(1, 1),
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
