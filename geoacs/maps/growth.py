"""Two views of how a sample grows: wave by wave, and over its neighbourhood graph."""

import math

import numpy as np
from matplotlib.figure import Figure

from geoacs import limits
from geoacs._arrays import Ints
from geoacs.files.output import StrPath
from geoacs.frames import Population
from geoacs.maps import words
from geoacs.maps.canvas import add_axes, figure_of, font, new_figure
from geoacs.maps.geography import TINY, Geography
from geoacs.maps.layout import (
    FOOTER,
    LEGEND_WIDTH,
    MARGIN,
    Heading,
    Layout,
    add_footer,
    add_legend,
    full_window,
)
from geoacs.maps.panel import Bounds, Panel, squares
from geoacs.maps.sample_layers import SampleLayers
from geoacs.maps.symbols import SYMBOLS, Key, line_key, marker_key
from geoacs.survey import Survey
from geoacs.survey.records import VALUE
from geoacs.wording import counted

_MOST_PANELS = 9
_ROW_WIDTH = 420  # points, like the next two
_GAP = 8
_CAPTION = 20

_MOST_LINKS = 1_000_000
_SMALLEST_NODE = 5  # points
_CLOSE_UP = 36  # units across
_OPEN_LINK = {"color": "#a0a0a0", "linewidth": 0.5}
_CUT_LINK = {"color": "#D55E00", "linewidth": 0.9, "linestyle": (0, (1, 1))}


def waves_figure(
    survey: Survey,
    *,
    title: str | None = None,
    population: Population | bool = True,
    backdrop: StrPath | None = None,
    values: bool = True,
    variable: str = VALUE,
) -> Figure:
    """A small map for each wave. The options are those of `Survey.plot`."""
    sample = SampleLayers(survey, population, backdrop, values, variable)
    geography = sample.geography
    table = sample.table[sample.table["wave"].notna() & (sample.table["kind"] != "outside")]
    columns = _columns(table["wave"].to_numpy(int).max(initial=0))
    bounds, close_up = _extent(sample, _ROW_WIDTH / columns)
    left, bottom, right, top = bounds
    aspect = float(np.clip((top - bottom) * geography.stretch / (right - left), 0.55, 1.2))
    width = (_ROW_WIDTH - _GAP * (columns - 1)) / columns
    window = geography.window(width, width * aspect, bounds, margin=4)
    sample.scale_dots([window])
    table = table[window.holds(geography.page_centres(table.index.to_numpy(), window))]
    wave = table["wave"].to_numpy(int)
    spans = _waves_of_panels(wave.max(initial=0))

    if title is None:
        title = "Growth of the sample, wave by wave"
    heading = Heading(title, words.summary(survey, variable), _ROW_WIDTH + LEGEND_WIDTH)
    rows = math.ceil(len(spans) / columns)
    pitch = window.height + _CAPTION
    figure = new_figure(
        _ROW_WIDTH + LEGEND_WIDTH + 2 * MARGIN, FOOTER + rows * pitch + heading.height + 2 * MARGIN
    )
    panels = []
    for i, span in enumerate(spans):
        row, column = divmod(i, columns)
        x = MARGIN + column * (width + _GAP)
        y = MARGIN + FOOTER + (rows - 1 - row) * pitch
        panel = Panel(add_axes(figure, x, y, window.width, window.height), window)
        panels.append(panel)
        earlier = (wave < span[0]) & table[VALUE].notna()
        so_far = table.assign(kind=np.where(earlier, "earlier", table["kind"]), network=0)
        basemap_keys = sample.draw(panel, so_far[wave <= span[-1]])
        caption = _caption(span[0], span[-1], int(np.isin(wave, span).sum()))
        panel.ax.text(0, window.height + 4, caption, transform=panel.page, **font(7.5))

    kinds = {*table["kind"], *so_far["kind"]}
    keys = [symbol.key() for kind, symbol in SYMBOLS.items() if kind in kinds]
    top_right = panels[:columns][-1]
    bottom_left = panels[(rows - 1) * columns]
    heading.add(panels[0].ax, lift=_CAPTION - 2)
    add_legend(top_right.ax, keys + basemap_keys + sample.dot_keys())
    remarks = [close_up, "Counts are of the units shown"] if close_up else []
    add_footer(bottom_left, geography, _ROW_WIDTH, *remarks, *sample.remarks(window), drop=7)
    return figure


def _columns(last_wave: int) -> int:
    if last_wave == 0:
        return 1
    return 2 if last_wave < 4 else 3


def _waves_of_panels(last_wave: int) -> list[list[int]]:
    """The waves of each panel. Where they have to share, the late ones do, which add least."""
    latest_first = np.array_split(np.arange(last_wave, 0, -1), _MOST_PANELS - 1)
    added = [sorted(waves.tolist()) for waves in reversed(latest_first) if len(waves)]
    return [[0], *added]


def _extent(sample: SampleLayers, width: float) -> tuple[Bounds, str | None]:
    """The whole area if its units can be told apart; else a close-up, and the words for it."""
    geography = sample.geography
    groups = geography.groups(sample.grown)

    def unit_size(bounds: Bounds) -> float:
        return geography.unit_size(geography.window(width, width, bounds))

    if geography.frame.size == 1:
        return geography.around(geography.centres(np.arange(1)), 2), None
    if not groups or unit_size(geography.bounds) >= TINY:
        return geography.bounds, None
    growth = geography.around(np.concatenate(groups), 12)
    if unit_size(growth) >= TINY / 2:
        return growth, "Close-up of where the sample grew"
    return geography.around(groups[0], 12), "Close-up of the largest cluster"


def _caption(first: int, last: int, count: int) -> str:
    if last == 0:
        return f"Initial sample: {counted(count, 'unit')}"
    if first == last:
        return f"Wave {first}: {count:,} added"
    return f"Waves {first}–{last}: {count:,} added"


def graph_figure(
    survey: Survey, *, title: str | None = None, backdrop: StrPath | None = None
) -> Figure:
    """The neighbourhood graph, with the sample and the links that closed boundaries cut."""
    sample = SampleLayers(survey, False, backdrop, guide=False)
    geography, table = sample.geography, sample.table
    bounds = None
    remarks = []
    if geography.unit_size(full_window(geography)) < _SMALLEST_NODE and not geography.is_diagram:
        largest, *_ = geography.groups(sample.grown) or geography.groups(sample.units)
        bounds = geography.around(largest.mean(axis=0, keepdims=True), _CLOSE_UP)
        remarks.append("Close-up of the largest cluster: the whole graph is too fine to draw")
    if title is None:
        title = "Neighbourhood graph"
    subtitle = words.frame_summary(survey.frame, survey.psu_word)
    layout = Layout(geography, None, title, subtitle, bounds=bounds)
    panel = layout.panel
    window = panel.window
    basemap_keys = sample.basemap.draw(panel, under_graph=True)
    units = geography.all_within(window)
    keys = _draw_links(panel, geography, units)

    size = float(np.clip(geography.unit_size(window) * 0.7, 4, 16))
    xy = geography.page_centres(units, window)
    panel.marks(xy, size / 3, color="#666666", linewidth=0, zorder=3.5)
    keys.append(marker_key("Unit", marker="o", markersize=3, color="#666666"))
    for kind, symbol in SYMBOLS.items():
        xy = geography.page_centres(sample.units[table["kind"] == kind], window)
        xy = xy[window.holds(xy)]
        if len(xy):
            nodes = squares(xy, size)
            symbol.draw(panel, nodes, xy, size)
            panel.taken += nodes.tolist()
            keys.append(symbol.key())
    sample.add_names(panel, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1})
    return figure_of(layout.finish(keys + basemap_keys, *remarks, *sample.basemap.remarks))


def _draw_links(panel: Panel, geography: Geography, units: Ints) -> list[Key]:
    frame = geography.frame
    some = units[:50]
    _, neighbours = frame.open_neighbourhood.pairs(some)
    expected = len(neighbours) / len(some) * len(units) / 2
    limits.check(expected, _MOST_LINKS, "links to draw", "Draw the sampling map instead.")
    pairs, ends = geography.links(frame.open_neighbourhood, units)
    cut = np.zeros(len(pairs), bool)
    if frame.boundary == "closed":
        for zones in frame.zonings.values():
            cut |= zones.of(pairs[:, 0]) != zones.of(pairs[:, 1])
    keys = []
    kinds = ("Link", ~cut, _OPEN_LINK), ("Link cut by a boundary", cut, _CUT_LINK)
    for label, which, style in kinds:
        if which.any():
            panel.lines(panel.window.to_page(ends[which]), zorder=3, **style)
            keys.append(line_key(label, **style))
    return keys
