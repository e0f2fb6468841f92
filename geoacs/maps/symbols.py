"""How units and their values look on a map, and the legend's key to each mark.

The hues are Okabe and Ito's, as in the QGIS styles. They are tinted so that each role has a grey
of its own, and every other state has a glyph, so nothing rests on colour alone.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.textpath import TextPath

from geoacs._arrays import Array, Bools, Floats
from geoacs.maps.canvas import INK
from geoacs.maps.panel import Panel, squares
from geoacs.wording import number

SWATCH = 12  # points across a sample in the legend
SMALLEST_TYPE = 5.5
UNIT_LINE = "#333333"
NETWORK_LINE = {"edgecolor": "#6b2500", "facecolor": "none", "linewidth": 1.3}
# The label and outline of a patch that was not followed to its end, by its state.
CUT_SHORT: dict[str, tuple[str, dict[str, Any]]] = {
    "abandoned": (
        "Patch too large to follow",
        {"edgecolor": "#000000", "linestyle": (0, (3, 1.5))},
    ),
    "unfinished": ("Unfinished patch", {"edgecolor": "#7b1fa2", "linestyle": (0, (1, 1))}),
}

# Not a ring, which would be read as a count of 0.
_QUERY = TextPath((-0.29, -0.37), "?", 1, FontProperties(family=["DejaVu Sans"], weight="bold"))
_DOTTED = (0, (2, 1.5))
_DIGIT = 0.64  # the width of a digit, as a share of the type's size
_DOT_COLOUR = "#4d4d4d"
_SMALLEST_DOT = 1.5
_SMALLEST_TOP_DOT = 4.0  # the dot of the largest value is never smaller


class Key(NamedTuple):
    """One entry of a legend.

    Attributes
    ----------
    label
        Its text.
    marks
        Makes its sample, in a box `SWATCH` points square. A key with none is a heading.
    """

    label: str
    marks: Callable[[], list[Artist]] | None = None


def area_key(label: str, *over: Key, **style: Any) -> Key:
    """The key to a polygon, with the marks of the keys in `over` drawn on it."""

    def marks() -> list[Artist]:
        artists: list[Artist] = [Rectangle((1, 1), SWATCH - 2, SWATCH - 2, **style)]
        for key in over:
            if key.marks:
                artists += key.marks()
        return artists

    return Key(label, marks)


def line_key(label: str, **style: Any) -> Key:
    """The key to a line."""
    return Key(label, lambda: [Line2D([0, SWATCH], [SWATCH / 2, SWATCH / 2], **style)])


def marker_key(label: str, **style: Any) -> Key:
    """The key to a marker."""
    return Key(label, lambda: [Line2D([SWATCH / 2], [SWATCH / 2], linestyle="", **style)])


def ramp_keys(heading: str, labels: list[str], colours: Iterable[Any]) -> list[Key]:
    """A heading, and a key to each of several shades."""
    keys = [Key(heading)]
    for label, colour in zip(labels, colours, strict=True):
        keys.append(area_key(label, facecolor=colour, edgecolor="#999999", linewidth=0.3))
    return keys


def distinct_keys(keys: Iterable[Key]) -> list[Key]:
    """The keys that several panels gave, with each label once."""
    return list({key.label: key for key in keys}.values())


class Symbol(NamedTuple):
    """How one kind of unit is drawn.

    Attributes
    ----------
    label
        Its name in the legend.
    fill, ink
        Its colour, and that of what is written on it.
    glyph
        A matplotlib marker for its middle, if it has one.
    dashes
        The style of its outline.
    """

    label: str
    fill: str
    glyph: Any = None
    ink: str = INK
    dashes: Any = "solid"

    def draw(self, panel: Panel, shapes: Array, xy: Floats, size: float) -> None:
        """Draw units of this kind, on a map where a unit is about `size` points wide."""
        panel.areas(shapes, zorder=4, **self._area_style(float(np.clip(size / 14, 0.1, 0.6))))
        if self.glyph:
            width, style = self._glyph_style(float(np.clip(size, 5, 22)))
            panel.marks(xy, width, self.glyph, zorder=4, **style)

    def key(self, count: int | None = None) -> Key:
        """Its entry in the legend, with the number of such units if that is given."""
        label = self.label if count is None else f"{self.label} ({count:,})"
        if not self.glyph:
            return area_key(label, **self._area_style())
        width, style = self._glyph_style(SWATCH)
        glyph = marker_key(
            "",
            marker=self.glyph,
            markersize=width,
            color=self.ink,
            markerfacecolor=style["facecolor"],
            markeredgewidth=style["linewidth"],
        )
        return area_key(label, glyph, **self._area_style())

    def _area_style(self, linewidth: float = 0.5) -> dict[str, Any]:
        colours = {"facecolor": self.fill, "edgecolor": UNIT_LINE}
        return colours | {"linewidth": linewidth, "linestyle": self.dashes}

    def _glyph_style(self, size: float) -> tuple[float, dict[str, Any]]:
        """The glyph's width and style, in a unit `size` points wide."""
        if self.glyph is _QUERY:
            return size * 0.6, {"facecolor": self.ink, "linewidth": 0}
        style = {"facecolor": self.ink, "linewidth": size / 19}
        if self.glyph in ("^", "D"):
            style |= {"facecolor": "white", "edgecolor": self.ink}
        return size * 0.42, style


# By kind of unit, in the order of the legend.
SYMBOLS = {
    "initial": Symbol("Initial unit", "#0072B2", ink="white"),
    "network": Symbol("Added, in a patch", "#E08642"),
    "added": Symbol("Added unit", "#3FAE8F"),
    "edge": Symbol("Edge of a patch", "#F0E442"),
    "earlier": Symbol("Sampled earlier", "#B8C4CC"),
    "pending initial": Symbol("Initial, pending", "#A8477F", _QUERY, "white"),
    "pending": Symbol("Added, pending", "#E0AFCA", _QUERY),
    "other crew": Symbol("Another crew's", "white", "."),
    "unreached": Symbol("Never reached", "white", "x", "#B00020", _DOTTED),
    "inaccessible": Symbol("Inaccessible", "#999999", "x"),
    "outside": Symbol("Outside the sample", "#DDDDDD", dashes=_DOTTED),
    "to rank": Symbol("To be ranked", "#E0AFCA", "^", dashes=_DOTTED),
    "ranked": Symbol("Ranked, not counted", "white", "^", dashes=_DOTTED),
    "to check": Symbol("Check pending", "#E0AFCA", "D", dashes=_DOTTED),
    "present": Symbol("Checked: present", "white", "+", dashes=_DOTTED),
    "absent": Symbol("Checked: absent", "white", "_", dashes=_DOTTED),
}


def numerals(values: Floats, unit_size: float) -> list[str]:
    """Values as text: three significant digits, or more in units that have the room."""
    digits = int(np.clip(unit_size // 8, 3, 6))
    return [number(value, digits).replace(",", "") for value in values.tolist()]


def type_sizes(texts: Sequence[str], shapes: Array, xy: Floats, largest: float = 11) -> Floats:
    """The size at which each text fits its shape: 0 if that is illegible, or if most are."""
    if not len(texts):
        return np.zeros(0)
    room = 2 * shapely.distance(shapely.points(xy), shapely.boundary(shapes))
    widths = _DIGIT * np.array([len(text) for text in texts])
    # Upright squares have their corners to spare; any other shape holds at least a circle.
    upright = shapely.area(shapes) > 0.98 * shapely.area(shapely.envelope(shapes))
    fits = room * np.where(upright, 0.86 / np.maximum(widths, 1.1), 0.95 / np.hypot(widths, 0.8))
    usual = np.clip(np.median(room) * 0.55, SMALLEST_TYPE, largest)
    # Short numbers must not look larger than long ones.
    usual = np.clip(np.quantile(fits, 0.1), SMALLEST_TYPE, usual)
    sizes = np.where(fits < SMALLEST_TYPE, 0, np.minimum(fits, usual))

    # Points and lines are widened into shapes that may overlap.
    half = sizes[:, None] * np.column_stack([widths, np.ones(len(xy))]) / 2
    boxes = np.where(sizes > 0, shapely.box(*(xy - half).T, *(xy + half).T), None)
    one, other = shapely.STRtree(boxes).query(boxes, "intersects")
    sizes[one[one != other]] = 0

    of_finds = sizes[np.array(texts) != "0"]
    if np.count_nonzero(of_finds) < 0.8 * len(of_finds):
        return np.zeros(len(texts))
    return np.asarray(sizes)


class Dots:
    """Dots whose area goes with the value, on one scale for all the panels of a figure.

    Attributes
    ----------
    top
        The largest absolute value.
    widest, narrowest
        The diameters of the largest and smallest dots, in points.
    crowded
        Whether the dots of neighbouring units would overlap.
    """

    def __init__(self, values: Floats, unit_size: float) -> None:
        self.top = float(np.abs(values[np.isfinite(values)]).max(initial=0))
        self.widest = float(np.clip(0.72 * unit_size, _SMALLEST_TOP_DOT, 12))
        self.narrowest = max(_SMALLEST_DOT, self.widest / 6)
        self.crowded = unit_size < _SMALLEST_TOP_DOT
        self._drawn: list[Floats] = []

    def diameters(self, values: Floats) -> Floats:
        """The width in points of each value's dot."""
        share = np.minimum(np.abs(values) / (self.top or np.inf), 1)
        return np.asarray(np.maximum(self.widest * np.sqrt(share), self.narrowest))

    def draw(
        self, panel: Panel, xy: Floats, values: Floats, colour: str = _DOT_COLOUR, zorder: float = 3
    ) -> None:
        """Draw a dot for each value that is not 0. One below 0 is hollow."""
        kept = panel.window.holds(xy) & np.isfinite(values) & (values != 0)
        xy, values = xy[kept], values[kept]
        if self.crowded:
            kept = largest_nearby(xy, values, 0.75 * self.widest)
            xy, values = xy[kept], values[kept]
        sizes = self.diameters(values)
        solid = {"color": colour, "linewidth": 0}
        hollow = {"facecolor": "none", "edgecolor": colour, "linewidth": 0.5}
        for which, style in ((values > 0, solid), (values < 0, hollow)):
            if which.any():
                panel.marks(xy[which], sizes[which], zorder=zorder, **style)
                self._drawn.append(values[which])
        panel.taken += squares(xy, sizes).tolist()

    def keys(self, heading: str) -> list[Key]:
        """Keys to the smallest, a middling and the largest of the dots that were drawn."""
        if not self._drawn:
            return []
        values = np.concatenate(self._drawn)
        least, most = np.abs(values).min(), np.abs(values).max()
        middle = float(f"{(math.sqrt(least) + math.sqrt(most)) ** 2 / 4:.1g}")
        if (values % 1 == 0).all():
            middle = round(middle)
        steps = np.unique([least, np.clip(middle, least, most), most])
        dot = {"marker": "o", "color": _DOT_COLOUR}
        keys = [Key(heading)]
        for step, size in zip(steps, self.diameters(steps), strict=True):
            keys.append(marker_key(number(step, 3), markersize=size, markeredgewidth=0, **dot))
        if (values < 0).any():
            hollow = {"markerfacecolor": "none", "markeredgewidth": 0.5}
            keys.append(marker_key("below zero", markersize=4, **dot, **hollow))
        return keys


def largest_nearby(xy: Floats, values: Floats, side: float) -> Bools:
    """Which values are the largest in their square of the page, so that no patch is lost."""
    order = np.argsort(-np.abs(values), kind="stable")
    column, row = (xy[order] // side).astype(np.int64).T
    square = column * 2**24 + row
    _, first_in_square = np.unique(square, return_index=True)
    kept = np.zeros(len(xy), bool)
    kept[order[first_in_square]] = True
    return kept
