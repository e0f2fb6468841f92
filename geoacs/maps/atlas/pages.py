"""The atlas's pages: an index with the rule, a page for each group of stops, and patch forms."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist, pdist

from geoacs import limits
from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError
from geoacs.fieldwork.routes import shares
from geoacs.fieldwork.sheets.pending import blanks, pending_table
from geoacs.files.output import StrPath, check_output
from geoacs.maps import words
from geoacs.maps.atlas import paper
from geoacs.maps.atlas.instructions import CellShape, instructions, paper_condition, turns
from geoacs.maps.atlas.patch_forms import PatchForms
from geoacs.maps.canvas import GREY, INK, add_axes, figure_of, save_pages, text_width
from geoacs.maps.geography import Geography
from geoacs.maps.layout import Layout
from geoacs.maps.panel import Bounds, Window, squares
from geoacs.maps.sample_layers import SampleLayers
from geoacs.maps.symbols import NETWORK_LINE, SYMBOLS, Key, area_key, line_key, marker_key
from geoacs.simulation.progress import progress
from geoacs.survey import Survey
from geoacs.survey.records import VALUE

MOST_PAGES = 500

# In points. A page's map, with its legend and footer, lies between the first two.
_MAP_TOP = 793
_MAP_BOTTOM = 408
_SMALLEST_MAP = (370, 290)  # what a heading of several lines leaves of it
_BADGE = 13  # across the disc that holds a stop's number
_NEAREST_STOPS = 3.5
_TEXT = 8.5
_WALK = {"color": SYMBOLS["pending initial"].fill, "linewidth": 1}
_FROM_THE_MIDDLE = sorted(np.linspace(0, 1, 101), key=lambda share: abs(share - 0.5))


def write_atlas(
    survey: Survey, path: StrPath, overwrite: bool = False, crews: int | None = None, **options: Any
) -> list[Path]:
    """Write the atlas as a PDF, or one for each crew that has work. Returns the files.

    The other options are those of `Atlas`.
    """
    path = Path(path)
    if crews is None:
        atlases = {path: Atlas(survey, **options)}
    else:
        atlases = {}
        for crew, share in enumerate(shares(survey, crews), 1):
            file = path.with_stem(f"{path.stem}-{crew}")
            if share or survey.complete:  # which `Atlas` refuses
                atlases[file] = Atlas(survey, share=share, crew=crew, **options)
        if len(atlases) < crews:
            logging.getLogger("geoacs").warning(
                f"There is work for only {len(atlases)} of the {crews} crews, since a patch stays "
                "with one."
            )
    for file in atlases:
        check_output(file, overwrite)

    pages = sum(map(len, atlases.values()))
    with progress(pages, "pages", "The sheet of `geoacs sheet` is quicker.") as advance:

        def counting(atlas: Atlas) -> Iterator[Figure]:
            for page in atlas:
                yield page
                advance(1)

        for file, atlas in atlases.items():
            save_pages(counting(atlas), file, overwrite)
    return list(atlases)


class Atlas:
    """The atlas of a survey's pending units. Iterating over it draws each page in turn.

    Parameters
    ----------
    survey
        An unfinished survey.
    title, backdrop
        As for `Survey.plot`.
    north_up
        Whether to keep north at the top of the maps of a long, thin area.
    share, crew
        The pending units of one crew, and its number. By default the atlas has them all.

    Attributes
    ----------
    stops
        The rows of the field sheet, by unit, so that a stop has the same number on both.
    groups
        The units of each page of stops. The first is page 2.
    fields
        The columns of `stops` that the frame brought, such as station and offset.
    cell
        The shape that the cells share, if they do.
    forms
        The patch forms, if a crew can follow the rule on paper.
    """

    def __init__(
        self,
        survey: Survey,
        *,
        title: str | None = None,
        backdrop: StrPath | None = None,
        north_up: bool = False,
        share: list[int] | None = None,
        crew: int | None = None,
    ) -> None:
        if survey.complete:
            raise InputError(
                "The survey is complete, so an atlas would have no pages. Draw its sampling map."
            )
        way_out = "Use `geoacs sheet` instead."
        most_stops = MOST_PAGES * paper.ROWS
        limits.check(len(survey.pending), most_stops, "pending units for an atlas", way_out)
        self.survey = survey
        self.title = "Field atlas" if title is None else title
        self.north_up = north_up
        self.crew = crew
        self.sample = SampleLayers(survey, False, backdrop, guide=False)  # it could sway a count
        if share is not None:
            of_other_crews = sorted(survey.progress.tasks.keys() - set(share))
            self.sample.table.loc[of_other_crews, "kind"] = "other crew"
        self.geography = self.sample.geography
        self.geography.require_geometry("A field atlas")
        self.stops = _stops(survey, share)
        route = self.stops.index.to_numpy()
        self.groups = list(_page_groups(self.geography, route))
        limits.check(len(self.groups), MOST_PAGES, "pages", way_out)
        self.fields = list(survey.frame.fields(route[:1]))
        self.cell = CellShape.of(survey.frame)
        self.forms = None
        if self.geography.dimension == 2 and paper_condition(survey):
            first_page = len(self.groups) + 2
            self.forms = PatchForms(survey, self.geography, self.cell, route, first_page)
            self.stops[paper.FORM_COLUMN] = [self.forms.where(unit) for unit in route.tolist()]

    def __len__(self) -> int:
        return 1 + len(self.groups) + len(self.forms or ())

    def __iter__(self) -> Iterator[Figure]:
        right = paper.LEFT + paper.WIDTH
        crew = f"Crew {self.crew}. " if self.crew else ""
        for number, page in enumerate(self._pages(), 1):
            text = f"{crew}Page {number} of {len(self)}"
            paper.write(page, right, 28, text, 8, color=GREY, ha="right")
            yield page

    def _pages(self) -> Iterator[Figure]:
        yield self._index_page()
        for group in self.groups:
            yield self._stops_page(group)
        yield from self.forms or ()

    def _layout(self, bottom: float, subtitle: str, bounds: Bounds | None = None) -> Layout:
        """A new page, with a map from its top down to `bottom`."""
        ax = add_axes(paper.new_page(), paper.LEFT, bottom, paper.WIDTH, _MAP_TOP - bottom)
        if self.crew:
            subtitle = f"Crew {self.crew}. {subtitle}"
        return Layout(
            self.geography, ax, self.title, subtitle, bounds=bounds, north_up=self.north_up
        )

    def _index_page(self) -> Figure:
        sample = self.sample
        paragraphs = instructions(self.survey, self.stops, self.fields, self.cell)
        bottom = 55 + paper.paragraphs_height(paragraphs, _TEXT)
        layout = self._layout(bottom, words.summary(self.survey))
        panel = layout.panel
        sample.scale_dots([panel.window])
        basemap_keys = sample.draw_all(layout.panels)
        counted = self.geography.centres(sample.units[sample.table[VALUE].notna()])
        walks = _draw_walks(layout, list(map(self.geography.centres, self.groups)), counted)
        for row in layout.panels:
            sample.basemap.name_stations(row)
        page = figure_of(
            layout.finish(sample.keys([walks, *basemap_keys]), *sample.remarks(panel.window))
        )
        paper.write_paragraphs(page, paragraphs, bottom - 12, _TEXT)
        return page

    def _stops_page(self, units: Ints) -> Figure:
        sample, geography = self.sample, self.geography
        rows = self.stops.loc[units]
        first, last = rows["order"].iloc[[0, -1]]
        stops = f"Stop {first}" if first == last else f"Stops {first} to {last}"
        bounds = _page_bounds(geography, geography.centres(units))
        layout = self._layout(_MAP_BOTTOM, f"{stops} of {len(self.stops):,}", bounds)
        panel = layout.panel
        sample.scale_dots([panel.window])
        basemap_keys = sample.draw_all(layout.panels)
        keys = [_draw_badges(layout, geography.centres(units), first)]
        in_sight = np.zeros(len(sample.units), bool)
        for row in layout.panels:
            sample.basemap.name_zones(row)
            in_sight |= geography.reach_into(sample.units, row.window)

        seen = sample.table[in_sight]
        kinds = set(seen["kind"])
        keys += [symbol.key() for kind, symbol in SYMBOLS.items() if kind in kinds]
        if seen["network"].any():
            keys.append(area_key("Network", **NETWORK_LINE))
        keys += basemap_keys + sample.dot_keys()
        page = figure_of(layout.finish(keys, *sample.remarks(panel.window)))

        paper.add_table(page, rows, self.fields, self._blanks(), geography.crs, _MAP_BOTTOM - 8)
        return page

    def _blanks(self) -> list[str]:
        """The headings of the boxes to fill in. A long list of variables shares one box."""
        survey = self.survey
        further = survey.records.variables
        shared = []
        if len(further) > paper.MOST_BOXES:
            shared = [name for name in further if name not in survey.design.rule.triggers]
        headings = []
        for name in blanks(survey):
            if name in shared:
                headings.append("others: name, value")
            elif name in (VALUE, *further):
                variable = survey.variable(name)
                about = [variable.label if name == VALUE else None, variable.unit]
                detail = ", ".join(filter(None, about))
                headings.append(f"{name} ({detail})" if detail else name)
            else:
                headings.append(name)
        return list(dict.fromkeys(headings))


def _stops(survey: Survey, share: list[int] | None) -> pd.DataFrame:
    """The field sheet by unit, with each unit's centre, and its turn under a cap."""
    stops = pending_table(survey, share)
    units = survey.frame.locate(stops["unit_id"])
    stops.index = units
    # The sheet's x and y are a waypoint, which the boundary may move. Corners need the centre.
    stops[["x", "y"]] = survey.frame.units.centres(units)
    stops = stops.assign(**survey.frame.fields(units))
    turn_of = turns(survey)
    added = "" if survey.progress.next_patch is None else "now"
    stops[paper.TURN_COLUMN] = [
        f"turn {turn_of[unit]}" if unit in turn_of else added for unit in units
    ]
    return stops


def _page_groups(geography: Geography, route: Ints) -> Iterator[Ints]:
    """Stretches of the route that fit a page's table, and whose units keep apart on its map."""
    xy = geography.centres(route)
    start = 0
    for stop in range(2, len(route) + 1):
        window = geography.window(*_SMALLEST_MAP, _page_bounds(geography, xy[start:stop]))
        nearest = pdist(window.to_page(xy[start:stop])).min()
        if stop - start > paper.ROWS or nearest < _NEAREST_STOPS:
            yield route[start : stop - 1]
            start = stop - 1
    yield route[start:]


def _page_bounds(geography: Geography, xy: Floats) -> Bounds:
    units_across = np.ptp(xy * [1, geography.stretch], axis=0).max() / geography.spacing
    least = min(10, math.sqrt(geography.frame.size) + 1)
    return geography.around(xy, least, margin=max(1, units_across / 25))


def _draw_walks(layout: Layout, pages: list[Floats], counted: Floats) -> Key:
    """Join the stops of each page, and write its number on the line or beside it.

    `counted` are the places of the units that show a value.
    """
    # The first stop comes twice, since a line needs two points.
    walks = np.array([shapely.LineString(np.vstack([xy[0], xy])) for xy in pages])
    for panel in layout.panels:
        panel.lines(panel.window.shapes_to_page(walks), zorder=3.8, **_WALK)
    plate = {"facecolor": "white", "edgecolor": INK, "linewidth": 0.5, "pad": 1.5}
    style = {"fontweight": "bold", "bbox": plate}
    marks = {panel: len(panel.taken) for panel in layout.panels}
    crowded = []
    for number, walk in enumerate(walks, 2):
        points = shapely.line_interpolate_point(walk, _FROM_THE_MIDDLE, normalized=True)
        along = shapely.get_coordinates(points)
        panel = layout.nearest_panel(along[0])
        along = panel.window.to_page(along)
        if not panel.label(along, f"p. {number}", 7, **style):
            crowded.append((panel, along, f"p. {number}"))
    for panel, count in marks.items():  # the rest may cover units, but no count or page number
        panel.taken[:count] = squares(panel.window.to_page(counted), 8).tolist()
    for panel, along, text in crowded:
        if not panel.label(along, text, 7, **style):
            panel.label_beside(shapely.Point(along[0]).buffer(4), text, 7, 24, **style)
    return line_key("Stops of one page", **_WALK)


def _kept_apart(stops: Floats, window: Window) -> Floats:
    """Places for the stops' badges: on each stop, or as near as covers no other stop or badge."""
    angles = np.radians([0, 180, 45, 225, 135, 315, 90, 270])
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    steps = np.concatenate([[[0, 0]], *(directions * _BADGE * reach for reach in (1.2, 2.3, 3.4))])
    places = stops.copy()
    for number, stop in enumerate(stops):
        candidates = stop + steps
        free = window.holds(candidates, _BADGE / 2)
        free &= (cdist(candidates, places[:number]) >= _BADGE + 1).all(axis=1)
        free &= (cdist(candidates, np.delete(stops, number, axis=0)) >= _BADGE / 2 + 3).all(axis=1)
        places[number] = candidates[free.argmax()]
    return places


def _draw_badges(layout: Layout, xy: Floats, first: int) -> Key:
    """Number the stops at these places on the map, from `first`."""
    rows = [layout.nearest_panel(place) for place in xy]
    for panel in layout.panels:
        own = np.flatnonzero([row is panel for row in rows])
        stops = panel.window.to_page(xy[own])
        places = _kept_apart(stops, panel.window)
        moved = (places != stops).any(axis=1)
        if moved.any():
            leaders = np.stack([stops[moved], places[moved]], axis=1)
            panel.lines(leaders, color=INK, linewidth=0.6, zorder=7.5)
        panel.marks(places, _BADGE, facecolor="white", edgecolor=INK, linewidth=0.8, zorder=8)
        for number, place in zip(map(str, first + own), places, strict=True):
            size = min(7.5, (_BADGE - 3) / text_width(number, 1, bold=True))
            panel.text(place, number, size, fontweight="bold")
    badge = {"markerfacecolor": "white", "markeredgecolor": INK, "markeredgewidth": 0.8}
    return marker_key("Stop on this page", marker="o", markersize=11, **badge)
