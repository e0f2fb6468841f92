"""Maps that shade areas: a frame's zones, a population's units, and the parts of a survey."""

import math
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from geoacs._arrays import Array, Floats
from geoacs.errors import InputError
from geoacs.files.output import StrPath
from geoacs.frames import Cells, Frame, Population
from geoacs.intervals import Interval
from geoacs.maps import words
from geoacs.maps.basemap import Basemap
from geoacs.maps.canvas import figure_of, wrap
from geoacs.maps.geography import Geography
from geoacs.maps.layout import Layout
from geoacs.maps.panel import HALO, Panel
from geoacs.maps.sample_layers import MOST_UNITS_READ, population_values
from geoacs.maps.symbols import Key, area_key, largest_nearby, numerals, ramp_keys, type_sizes
from geoacs.readers.parts import zones_of
from geoacs.survey import Survey
from geoacs.survey.answer import Rounding, answer
from geoacs.survey.areas import density_unit, printed_unit
from geoacs.survey.parts import estimate_parts
from geoacs.survey.records import VALUE
from geoacs.wording import number

_SPECK = 2.0  # points: smaller units share a mark, which shows the largest of their values
_MISSING = {"facecolor": "#999999", "edgecolor": "none"}
_MOST_LISTED_PARTS = 8
_MOST_NAMED_PARTS = 60
_PART_LINE = {"edgecolor": "#333333", "linewidth": 0.7}
_UNKNOWN = {"facecolor": "#e4e4e4", "hatch": "////", "edgecolor": "#888888", "linewidth": 0.4}


def draw_frame(
    frame: Frame,
    ax: Axes | None = None,
    *,
    title: str = "Sampling frame",
    backdrop: StrPath | None = None,
) -> Axes:
    """Draw the units, PSUs and strata.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new pyplot figure.
    title : str, optional
        An empty one leaves out the heading.
    backdrop : path, optional
        A raster to draw behind the units.

    Returns
    -------
    matplotlib.axes.Axes
        In the frame's coordinates.

    Examples
    --------
    >>> import geoacs
    >>> geoacs.read_frame([[0, 0, 0], [0, 0, 0]]).plot().get_title("left")
    'Sampling frame'
    """
    basemap = Basemap(Geography(frame), backdrop)
    layout = Layout(basemap.geography, ax, title, words.frame_summary(frame), shown=True)
    keys = basemap.draw(layout.panel)
    basemap.name_zones(layout.panel)
    return layout.finish(keys, *basemap.remarks)


def draw_population(
    population: Population,
    ax: Axes | None = None,
    *,
    title: str = "Population",
    backdrop: StrPath | None = None,
) -> Axes:
    """Shade each unit that holds anything by its value.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new pyplot figure.
    title : str, optional
        An empty one leaves out the heading.
    backdrop : path, optional
        A raster to draw behind the units.

    Returns
    -------
    matplotlib.axes.Axes
        In the frame's coordinates.

    Examples
    --------
    >>> import geoacs
    >>> geoacs.read_population([[0, 3, 9], [0, 0, 4]]).plot(title="Orchids").get_title("left")
    'Orchids'
    """
    frame = population.frame
    geography = Geography(frame)
    basemap = Basemap(geography, backdrop)
    layout = Layout(geography, ax, title, words.frame_summary(frame), shown=True)
    panel = layout.panel
    keys = basemap.draw(panel)
    remarks = list(basemap.remarks)
    cells = math.prod(frame.units.shape) if isinstance(frame.units, Cells) else 1
    step = math.ceil(math.sqrt(cells / MOST_UNITS_READ))
    if step > 1:
        remarks.append(f"Only one cell in {step**2:,} is shown")
    units = geography.all_within(panel.window, step)
    values = population_values(population, units)
    units, values = units[values != 0], values[values != 0]
    colours, ramp = _value_shades(values, population.name)

    xy = geography.page_centres(units, panel.window)
    size = geography.unit_size(panel.window)
    if size < _SPECK:
        kept = largest_nearby(xy, np.nan_to_num(values), _SPECK)
        panel.marks(xy[kept], _SPECK, "s", color=colours[kept], linewidth=0, zorder=2.2)
    else:
        shapes = geography.shapes(units, panel.window, _SPECK)
        panel.areas(shapes, facecolor=colours, edgecolor="#00000030", linewidth=0.2, zorder=2.2)
        panel.taken += shapes.tolist()
        write_values(panel, numerals(values, size), shapes, xy, colours)
    basemap.name_zones(panel)
    return layout.finish(keys + ramp, *remarks)


class Shading:
    """Yellow to brown on a square-root scale, since counts of a clustered population are skewed.

    Parameters
    ----------
    low, high
        The values at the ends of the scale.
    palest, darkest
        Their places in the colour map, from 0 to 1.
    alpha
        The opacity of every shade.
    """

    def __init__(
        self, low: float, high: float, palest: float, darkest: float, alpha: float = 1
    ) -> None:
        self.low, self.high = low, high
        self.palest, self.darkest = palest, darkest
        self.alpha = alpha

    def __call__(self, values: Any) -> Floats:
        """The red, green, blue and alpha of each value."""
        share = np.sqrt(np.clip((values - self.low) / (self.high - self.low or 1), 0, 1))
        place = self.palest + (self.darkest - self.palest) * share
        return np.asarray(colormaps["YlOrBr"](place, alpha=self.alpha))

    def steps(self, count: int = 5) -> Floats:
        """Values whose shades are evenly spaced, or one if the ends are the same."""
        return np.unique(self.low + np.linspace(0, 1, count) ** 2 * (self.high - self.low))

    def round_steps(self, whole: bool) -> Floats:
        """The two ends, and the steps between in round figures, or in `whole` numbers."""
        between = np.array([float(f"{step:.2g}") for step in self.steps()[1:-1]])
        if whole:
            between = np.rint(between)
        return np.unique([self.low, *between.clip(self.low, self.high), self.high])

    def keys(self, heading: str, open_ended: bool = False) -> list[Key]:
        """The legend's keys to those steps. If `open_ended`, some values lie above the last."""
        steps = self.steps()
        labels = [number(step, 2) for step in steps]
        if open_ended and len(steps) > 1:
            labels[-1] += " or more"
        return ramp_keys(heading, labels, self(steps))


def _value_shades(values: Floats, name: str) -> tuple[Floats, list[Key]]:
    """The colour of each of a population's values, and the keys to them."""
    known = np.isfinite(values)
    colours = np.tile([0.6, 0.6, 0.6, 1], (len(values), 1))
    keys = [] if known.all() else [area_key("Missing", **_MISSING)]
    if not known.any():
        return colours, keys
    low, high = values[known].min(), values[known].max()
    shading = Shading(low, high, 0.22 if high > low else 0.61, 1)
    colours[known] = shading(values[known])
    steps = shading.round_steps(whole=bool((values[known] % 1 == 0).all()))
    return colours, ramp_keys(name, [number(step, 3) for step in steps], shading(steps)) + keys


def write_values(panel: Panel, texts: list[str], shapes: Array, xy: Floats, fills: Array) -> None:
    """Write each text in its shape if it fits: in white on a dark fill, else in black."""
    sizes = type_sizes(texts, shapes, xy)
    for text, size, place, fill in zip(texts, sizes, xy, fills, strict=True):
        if size:
            _, green, _ = to_rgb(fill)
            panel.text(place, text, size, color="white" if green < 0.45 else "black")


def parts_figure(
    survey: Survey,
    *,
    by: Any = None,
    breaks: Sequence[float] | None = None,
    labels: Sequence[str] | None = None,
    variable: str = VALUE,
    title: str | None = None,
    **options: Any,
) -> Figure:
    """The estimate for each part of the area. `by`, `breaks` and `labels` are `Survey.parts`'."""
    subtitle = str(answer(survey, variable=variable))
    interval = Interval()
    zones = zones_of(survey, by, breaks=breaks, labels=labels)
    table = estimate_parts(survey, zones, variable, interval)
    if title is None:
        known = survey.variable(variable)
        what = known.label or ("mean" if known.is_measurement else "total")
        title = f"Estimated {what} in each part of the area"
    return shaded_parts(survey, table, variable, interval.level, title, subtitle, **options)


def shaded_parts(
    survey: Survey,
    table: gpd.GeoDataFrame,
    variable: str,
    level: float,
    title: str = "",
    subtitle: str = "",
    *,
    backdrop: StrPath | None = None,
    north_up: bool = False,
    per: str | None = None,
) -> Figure:
    """The map of a `table` that `estimate_parts` gave, with its intervals at this `level`."""
    frame = survey.frame
    if not frame.area > 0:
        raise InputError("A map of parts needs units that have an area. Use geoacs estimate --by.")
    basemap = Basemap(Geography(frame), backdrop)
    layout = Layout(basemap.geography, None, title, subtitle, north_up=north_up)
    measured_in = survey.variable(variable).unit
    column, unit = "mean", measured_in or "per unit"
    if frame.crs is not None and not measured_in:
        area = printed_unit(frame, per)
        column, unit = "density", f"per {area.label}"
        table = table.assign(density=table["density"] * area.size / density_unit(frame).size)
    values = table[column].to_numpy()
    known = np.isfinite(values)
    low, high = values[known].min(initial=0), values[known].max(initial=0)
    if measured_in and known.any():  # 0 means nothing for pH
        low = values[known].min()
    shading = Shading(low, high, 0.04, 0.64, alpha=0.7 if backdrop else 1)
    drawn = table.geometry.notna().to_numpy()
    for panel in layout.panels:
        basemap.draw(panel)
        shapes = panel.window.shapes_to_page(table.geometry.to_numpy())
        fills = shading(values[known & drawn])
        panel.areas(shapes[known & drawn], facecolor=fills, zorder=2.2, **_PART_LINE)
        panel.areas(shapes[~known & drawn], zorder=2.2, **_UNKNOWN)
        if len(table) <= _MOST_NAMED_PARTS:
            for name, shape in zip(table.index[drawn], shapes[drawn], strict=True):
                _name_part(panel, name, shape)

    if len(table) <= _MOST_LISTED_PARTS:
        keys = [Key("Mean" if measured_in else "Density, and total")]
        for name, row in table.sort_values(column, ascending=False, kind="stable").iterrows():
            if math.isfinite(row[column]):
                if measured_in:
                    rounding = Rounding(row["lower"], row["upper"])
                    text = f"{rounding(row['mean'])} {unit} ({rounding.interval(level)})"
                else:
                    text = _part_estimate(row, f"{number(row[column], 2)} {unit}", level)
                style = {"facecolor": shading(row[column]), **_PART_LINE}
                keys.append(area_key(f"{name}: {text}", **style))
            else:
                keys.append(area_key(f"{name}: not estimated", **_UNKNOWN))
    else:
        keys = shading.keys(f"Mean ({unit})" if measured_in else f"Estimate {unit}")
        if not known.all():
            keys.append(area_key("Not estimated", **_UNKNOWN))
    remarks = list(basemap.remarks)
    if any(note.code == "few_finds" for notes in table["notes"] for note in notes):
        remarks.append("Some parts rest on few finds, so their figures are rough")
    return figure_of(layout.finish(keys, *remarks))


def _part_estimate(row: pd.Series, density: str, level: float) -> str:
    if not row["total"]:
        return "nothing found"
    if row["total"] < row["total_lower"]:
        return f"{density}, which is less than was counted there"
    rounding = Rounding(row["total_lower"], row["total_upper"])
    return f"{density}; {rounding(row['total'])} ({rounding.interval(level)})"


def _name_part(panel: Panel, name: str, shape: shapely.Geometry) -> None:
    seen = shapely.clip_by_rect(shape, *panel.box.bounds)
    if not seen.is_empty:
        panel.label(deepest_places(seen), wrap(name, 7.5, 80), 7.5, path_effects=HALO)


def deepest_places(shape: shapely.Geometry) -> Floats:
    """A few places for a label in a shape's largest piece, the furthest from its edge first."""
    piece = max(shapely.get_parts(shape), key=shapely.area)
    inner = shapely.buffer(piece, -np.array([48, 24, 12, 6, 0]), quad_segs=2)
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(inner)))
