"""The sampling map, with close-ups of its clusters where the units are too small to read."""

import string
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from geoacs._arrays import Ints
from geoacs.errors import InputError, require_count
from geoacs.files.output import StrPath
from geoacs.frames import Population
from geoacs.maps import words
from geoacs.maps.canvas import GREY, INK, figure_of, font
from geoacs.maps.geography import TINY, Geography
from geoacs.maps.layout import FOOTER, LEGEND_WIDTH, Layout, hang, map_windows, scale_bar
from geoacs.maps.panel import HALO, Panel, Window
from geoacs.maps.sample_layers import SampleLayers
from geoacs.survey import Survey
from geoacs.survey.records import VALUE

_LETTERS = string.ascii_uppercase
_SLOTS = 3  # square insets to a row
_LEAST_ZOOM = 1.4
# In points: the space between, above and below insets, and the sizes of a unit.
_GAP = 10
_ABOVE = 22
_BELOW = 16
_LETTER_ROOM = 16
_READABLE_UNIT = 8.5  # two digits fit
_GOOD_UNIT = 11
_LARGEST_UNIT = 20


def draw_survey(
    survey: Survey,
    ax: Axes | None = None,
    *,
    title: str | None = None,
    population: Population | bool = True,
    backdrop: StrPath | None = None,
    values: bool = True,
    legend: bool = True,
    insets: int | None = None,
    variable: str = VALUE,
    _shown: bool = True,
    _numbered: bool = False,
    _north_up: bool = True,
) -> Axes:
    """Draw the sampling map.

    Parameters
    ----------
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new pyplot figure.
    title : str, optional
        In place of the usual title. An empty one leaves out the heading.
    population : Population or bool, default True
        A known population to draw as dots. True means the one that the survey was run on.
    backdrop : path, optional
        A raster to draw behind the units.
    values, legend : bool, default True
        Whether to write each unit's value in it, and whether to add a legend.
    insets : int, optional
        The most close-ups of clusters to add. By default a row of them, where the units are too
        small to read and the figure is new.
    variable : str, optional
        A further recorded variable, whose values to show.

    Returns
    -------
    matplotlib.axes.Axes
        In the frame's coordinates, so that you can add layers of your own.

    Examples
    --------
    >>> import geoacs
    >>> population = geoacs.read_population([[0, 3, 9], [0, 0, 4], [0, 0, 0]])
    >>> survey = geoacs.Design(geoacs.SimpleRandom(n=2)).run(population, seed=1)
    >>> survey.plot(title="Orchids").get_title("left")
    'Orchids'
    """
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax takes matplotlib axes, not {ax!r}. For a title, give title=...")
    if not isinstance(backdrop, str | PathLike | None):
        raise InputError(f"backdrop takes the path of a raster, not {backdrop!r}.")
    if insets is not None and require_count(insets, "insets", least=0) > len(_LETTERS):
        raise InputError(f"A map has room for {len(_LETTERS)} insets. Ask for fewer.")
    if insets and ax is not None:
        raise InputError("Insets need a figure of their own. Leave out ax, or insets.")
    sample = SampleLayers(survey, population, backdrop, values, variable)
    geography = sample.geography
    legend_width = LEGEND_WIDTH if legend else 0
    chosen = []
    if ax is None:
        window, *_ = map_windows(geography, _north_up)
        chosen = choose_insets(geography, window, sample.grown, window.width + legend_width, insets)

    layout = Layout(
        geography,
        ax,
        survey.design.rule.title if title is None else title,
        words.summary(survey, variable),
        shown=_shown,
        legend_width=legend_width,
        below=_BELOW - FOOTER - chosen[-1].bottom if chosen else 0,
        north_up=_north_up,
    )
    sample.scale_dots([row.window for row in layout.panels] + [inset.window for inset in chosen])
    basemap_keys = sample.draw_all(layout.panels)
    close_ups = []
    for letter, inset in zip(_LETTERS, chosen, strict=False):
        close_ups.append(_add_inset(layout, inset, letter))
    sample.draw_all(close_ups)
    if _numbered:
        for panel in layout.panels + close_ups:
            sample.number_patches(panel)
    for panel in layout.panels:
        sample.add_names(panel)
    return layout.finish(sample.keys(basemap_keys), *sample.remarks(layout.panel.window))


def survey_figure(survey: Survey, *, north_up: bool = False, **options: Any) -> Figure:
    """The sampling map as a figure that pyplot does not know. It takes `draw_survey`'s options.

    Unless `north_up`, a long, thin area is turned and cut into rows.
    """
    return figure_of(draw_survey(survey, None, _shown=False, _north_up=north_up, **options))


def map_and_insets(figure: Figure) -> list[Bbox]:
    """The parts of a sampling map, in inches, between which a printed page may end."""
    insets = figure.findobj(lambda artist: artist.get_gid() == "inset")
    if not insets:
        return []
    whole = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer()).padded(0.12)  # type: ignore[no-untyped-call]
    top = max(inset.get_window_extent().y1 for inset in insets) / figure.dpi + _LETTER_ROOM / 72
    return [Bbox([[whole.x0, top], whole.p1]), Bbox([whole.p0, [whole.x1, top]])]


class Inset(NamedTuple):
    """A close-up. `left` and `bottom` are in points from the lower left of the map's last row."""

    window: Window
    left: float
    bottom: float


def choose_insets(
    geography: Geography, main: Window, units: Ints, width: float, most: int | None
) -> list[Inset]:
    """Close-ups of the largest groups of neighbouring `units`, in rows `width` points long.

    With no `most`, they fill one row, and only if the main map's values cannot be read.
    """
    unit_size = geography.unit_size(main)
    if most is None and unit_size >= _READABLE_UNIT:
        return []
    pitch = (width + _GAP) / _SLOTS
    side = pitch - _GAP
    row = 1
    slots_used = 0
    insets: list[Inset] = []
    for xy in geography.groups(units):
        if len(insets) == most:
            break
        if any(inset.window.holds(inset.window.to_page(xy), 2).all() for inset in insets):
            continue
        bounds = geography.around(xy, side / _LARGEST_UNIT, margin=0.9)
        windows = [
            Window.around(bounds, geography.stretch, pitch * slots - _GAP, side, 2)
            for slots in range(1, _SLOTS + 1)
        ]
        # A long cluster takes more slots, as long as they make it larger.
        sizes = [min(geography.unit_size(window), _GOOD_UNIT) for window in windows]
        slots = 1 + int(np.argmax(np.array(sizes) >= 0.9 * max(sizes)))
        window = windows[slots - 1]
        if window.scale[0] < _LEAST_ZOOM * main.scale[0]:
            if most is None and unit_size >= TINY:
                break  # close-ups of lesser clusters would draw the eye from this one
            continue
        if slots_used + slots > _SLOTS:
            if most is None:
                break
            row += 1
            slots_used = 0
        bottom = -FOOTER - row * (side + _ABOVE + _BELOW) + _BELOW
        insets.append(Inset(window, slots_used * pitch, bottom))
        slots_used += slots
    return insets


def _add_inset(layout: Layout, inset: Inset, letter: str) -> Panel:
    """An inset's empty panel. Its place is outlined and lettered on the main map."""
    window, geography = inset.window, layout.geography
    panel = layout.panels[-1].add_panel(window, inset.left, inset.bottom)
    panel.ax.set_gid("inset")
    panel.ax.set_title(letter, loc="left", y=1, pad=3, **font(9, fontweight="bold"))
    if not geography.is_diagram:
        hang(panel.ax, scale_bar(panel, geography.crs, window.height * 0.45), 4)
    _point_out(layout.nearest_panel(window.centre), window, letter)
    if any(row.window.angle for row in layout.panels):
        panel.ax.set_title("north is up", loc="right", y=1, pad=3, **font(6.5, color=GREY))
    return panel


def _point_out(main: Panel, window: Window, letter: str) -> None:
    """Outline a window on the main map, and name it: outside the outline, if there is room."""
    corners = main.window.to_page(window.corners)
    middle = corners.mean(axis=0)
    enlarged = max(1, 13 / np.ptp(corners, axis=0).min())  # or it could not be seen
    box = shapely.Polygon(middle + (corners - middle) * enlarged)
    half = np.ptp(corners, axis=0) / 2 * enlarged
    main.areas([box], facecolor="none", edgecolor=INK, linewidth=0.8, zorder=8)
    main.taken.append(box.boundary)

    directions = np.array([(-1, 1), (1, 1), (-1, -1), (1, -1), (0, 1), (0, -1), (-1, 0), (1, 0)])
    gaps = ([-7, 7], [7, -7], [7, 7], [-7, -7])
    places = np.concatenate([middle + directions * (half + gap) for gap in gaps])
    places = places[np.argsort(shapely.contains_xy(box, *places.T), kind="stable")]
    style = {"fontweight": "bold", "path_effects": HALO}
    if not main.label(places, letter, 9, **style):
        main.text(places[main.window.holds(places, 6).argmax()], letter, 9, **style)
