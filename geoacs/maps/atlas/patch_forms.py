"""Patch forms: blocks of cells to write counts into, as far as a patch goes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geoacs._arrays import Array, Floats, Ints
from geoacs.frames import Cells
from geoacs.maps.atlas import paper
from geoacs.maps.atlas.instructions import CellShape, rule_words, turns, turns_ahead
from geoacs.maps.canvas import GREY, INK, add_axes, figure_of, text_width
from geoacs.maps.geography import Geography
from geoacs.maps.panel import HALO, Panel, Window
from geoacs.survey import Survey
from geoacs.wording import number

MOST_TILES = 24  # forms that cover a whole frame
MOST_BLOCKS = 60  # forms around stops

_CELLS = np.array([13, 15])  # across and down a block
_CELLS_SEEN = _CELLS + 1.3  # with a glimpse of those beyond
_SIDE = 33  # points across a cell
_MOST_TICKS = 32
_THIN = {"facecolor": "none", "edgecolor": GREY, "linewidth": 0.5}
_BOLD = _THIN | {"edgecolor": INK, "linewidth": 2}
# The way out of each side of a block, and how labels are set there.
_MARGINS: dict[str, tuple[tuple[int, int], dict[str, Any]]] = {
    "top": ((0, 1), {"va": "bottom"}),
    "bottom": ((0, -1), {"va": "top", "rotation": 90}),
    "left": ((-1, 0), {"ha": "right"}),
    "right": ((1, 0), {"ha": "left"}),
}
_COMPASS = {(-1, 0): "west", (1, 0): "east", (0, -1): "north", (0, 1): "south"}
_ON_PAGE = {(-1, 0): "to the left", (1, 0): "to the right", (0, -1): "above", (0, 1): "below"}


class PatchForms:
    """The forms of an atlas. Iterating over it draws each in turn.

    A small frame is covered whole, so that each cell has one place. A large one has a block
    around each stop, and a blank form for a patch that runs off its block.

    Parameters
    ----------
    survey, geography, cell
        The survey, its places, and the shape that its cells share, if they do.
    route
        The stops, in order.
    first_page
        The page number of the first form.

    Attributes
    ----------
    size
        A block's width and height on the map. The height is negative: it runs down the page.
    origins
        The top left corner of each block.
    covers_frame
        Whether the blocks tile the whole frame.
    """

    def __init__(
        self,
        survey: Survey,
        geography: Geography,
        cell: CellShape | None,
        route: Ints,
        first_page: int,
    ) -> None:
        self.survey = survey
        self.geography = geography = geography.straightened()
        self.cell = cell
        self.first_page = first_page
        self.size = _CELLS * geography.spacing * np.array([1, -1 / geography.stretch])
        tiles = self._tiles()
        self.covers_frame = 0 < len(tiles) <= MOST_TILES
        self.origins = tiles if self.covers_frame else self._blocks_around(route)
        self._stop_numbers = {unit: stop for stop, unit in enumerate(route.tolist(), 1)}
        self._turns = turns(survey)
        self._along_line = cell is not None and cell.along_line
        self._has_rows = cell is not None and cell.in_upright_rows

    def __len__(self) -> int:
        if self.cell and not self.covers_frame:
            return len(self.origins) + 1
        return len(self.origins)

    def __iter__(self) -> Iterator[Figure]:
        for origin in self.origins:
            yield self._numbered_form(origin)
        if self.cell and not self.covers_frame:
            yield self._blank_form(self.cell)

    def where(self, unit: int) -> str:
        """The page with a unit's block, or else what a blank form must be told."""
        units = np.array([unit])
        page = self._page_at(self.geography.centres(units)[0])
        if page is not None:
            return f"p. {page}"
        if not self._has_rows or self._along_line:
            return "blank" if self.cell else ""
        (row,), (column,) = self.survey.frame.units.rowcol(units)
        return f"blank: row {row + 1}\ncolumn {column + 1}"

    def _page_at(self, xy: Floats) -> int | None:
        """The page whose block has this place nearest its middle, if any has it."""
        off_centre = np.abs((xy - self.origins) / self.size - 0.5).max(axis=1)
        if not (off_centre <= 0.5).any():
            return None
        return self.first_page + int(off_centre.argmin())

    def _tiles(self) -> Floats:
        """The origins of blocks that tile the frame, row by row; none if the frame is large."""
        frame = self.survey.frame
        if frame.size > MOST_TILES * _CELLS.prod():
            return np.empty((0, 2))
        xy = self.geography.centres(np.arange(frame.size))
        # Just off the half cell, so that no hexagon's centre falls on a line between two tiles.
        origin = np.array([xy[:, 0].min(), xy[:, 1].max()]) - self.size / _CELLS * 0.499
        across, down = np.floor((xy - origin) / self.size).T
        down, across = np.unique([down, across], axis=1)
        return np.asarray(origin + np.column_stack([across, down]) * self.size)

    def _blocks_around(self, route: Ints) -> Floats:
        """The origins of blocks for all stops, if few enough; else for those in a patch already."""
        growth = self.survey.progress.growth
        in_patches = [unit for unit in route.tolist() if growth.waves.get(unit)]
        in_patches += [unit for unit in turns_ahead(self.survey) if unit in growth.hits]
        middles = self._middles([*route.tolist(), *in_patches])
        if len(middles) > MOST_BLOCKS:
            middles = self._middles(in_patches)
        return np.asarray(middles[:MOST_BLOCKS] - self.size * 0.4999)

    def _middles(self, units: list[int]) -> Floats:
        """The centres of these units, but for those in the middle half of an earlier block."""
        middles = np.empty((0, 2))
        for xy in self.geography.centres(np.array(units, np.int64)):
            if not (np.abs((xy - middles) / self.size) < 0.25).all(axis=1).any():
                middles = np.vstack([middles, xy])
        return middles

    def _new_form(self, origin: Floats, title: str, *more_heading: str) -> Panel:
        """A page with its heading, and an empty panel for the block at `origin`."""
        survey = self.survey
        heading = [rule_words(survey, self.cell), f"Date {'_' * 14} Observers {'_' * 40}"]
        if survey.design.rule.tags.max_units:
            left = survey.design.rule.tags.max_units - survey.final_size
            heading.append(
                f"Cells left: {left:,} before the first patch. After each wave:{' _____' * 11}"
            )
        page = paper.new_page()
        paper.write(page, paper.LEFT, paper.PAGE_HEIGHT - 50, title, 13, fontweight="bold")
        paper.write_paragraphs(page, [*heading, *more_heading], paper.PAGE_HEIGHT - 58, 8)
        x, y = (origin + self.size / 2).tolist()
        dx, dy = (np.abs(self.size) / _CELLS * _CELLS_SEEN / 2).tolist()
        width, height = (_CELLS_SEEN * _SIDE).tolist()
        window = Window((x - dx, y - dy, x + dx, y + dy), width, height)
        return Panel(add_axes(page, 72, 128, width, height), window)

    def _how_to_write(self) -> str:
        text = "Write each count in its cell: 0 for nothing, X for no access."
        further = self.survey.records.variables
        if len(further) > paper.MOST_BOXES:
            text += " List the other values by unit_id on the back."
        elif further:
            text += f" Add {' / '.join(further)} after it, with slashes."
        return text

    def _numbered_form(self, origin: Floats) -> Figure:
        panel = self._new_form(origin, "Patch form")
        units = self.geography.all_within(panel.window)
        xy = self.geography.centres(units)
        shapes = self.geography.frame.units.geometry(units)
        drawn = panel.window.shapes_to_page(shapes)
        in_block = (np.floor((xy - origin) / self.size) == 0).all(axis=1)
        is_stop = np.isin(units, list(self._stop_numbers))
        panel.areas(drawn[~in_block], **_THIN | {"facecolor": "#dddddd"})
        panel.areas(drawn[in_block], **_THIN)
        panel.areas(drawn[in_block & is_stop], **_BOLD)
        self._draw_boundaries(panel)
        self._label_cells(panel, units[in_block], drawn[in_block])
        self._label_margins(panel, units[in_block], shapes[in_block])
        page = figure_of(panel.ax)
        paper.write_paragraphs(page, [self._onward(origin, xy[~in_block]), self._key()], 84, 7.5)
        return page

    def _key(self) -> str:
        """How to read a numbered form."""
        margins = "x and y"
        if self.cell:
            margins += " of the cells' edges" if self.cell.upright else " of the cells' centres"
        margins = f"Below and on the right are the {margins}."
        by_row = ", or by row and column" if self._has_rows else ""
        if self._along_line:
            margins = "The baseline is drawn straight, and the margins give the cells' centres."
            by_row = ", or by station and offset"
        return (
            f"{self._how_to_write()} Count a cell only once, and tick a find once its "
            "neighbours are done. "
            "A bold cell is a stop: copy its count from the table. Search only inside the study "
            f"area's line. {margins} Record by the small number, "
            f"which is the unit_id{by_row}."
        )

    def _onward(self, origin: Floats, beyond: Floats) -> str:
        """Where to go on when a patch runs off a block, into the cells at `beyond`."""
        if not self.covers_frame:
            way = "take the blank form, on the last page" if self.cell else "record, and print anew"
            return f"If the patch runs into the grey cells, {way}."
        sides = {}
        steps = np.sign(np.floor((beyond - origin) / self.size)).astype(int).tolist()
        for xy, (across, down) in zip(beyond, steps, strict=True):
            page = self._page_at(xy)
            if page is not None and (across, down) in _COMPASS:
                sides[page] = (_ON_PAGE if self._along_line else _COMPASS)[across, down]
        pages = ", ".join(f"{side} on page {page}" for page, side in sorted(sides.items()))
        return f"Do not write in grey cells. They go on: {pages}." if pages else ""

    def _draw_boundaries(self, panel: Panel) -> None:
        frame = self.geography.frame

        def draw(shapes: Array, **style: object) -> None:
            lines = shapely.clip_by_rect(shapely.boundary(shapes), *panel.window.bounds)
            panel.lines(panel.window.shapes_to_page(lines[~shapely.is_empty(lines)]), **style)

        draw(np.array([frame.outline]), color="#009e73", linewidth=1.2)
        if frame.boundary == "closed":
            for zones in frame.zonings.values():
                shapes = self.geography.zone_shapes(zones)
                draw(shapes, color=INK, linewidth=2.2, linestyle=(0, (2, 2)))

    def _label_cells(self, panel: Panel, units: Ints, drawn: Array) -> None:
        """Write the id at the top of each cell, and below it what is known of the cell."""
        values = self.survey.records.driving_values()
        xy = self.geography.page_centres(units, panel.window)
        ids = map(str, self.survey.frame.ids(units))
        for unit, unit_id, middle, shape in zip(units.tolist(), ids, xy, drawn, strict=True):
            up = np.array([0, 0.33 * min(np.sqrt(shape.area), _SIDE)])
            places = np.array([middle + up, middle + up / 2, middle])
            if self.cell and len(unit_id) < 9 and shape.area > 0.9 * _SIDE**2:
                panel.text(middle + up, unit_id, 5.5, color=GREY)
            elif not panel.label(places, unit_id, 5.5, shape, color=GREY):
                panel.label_beside(shapely.Point(middle), unit_id, 5.5, color=GREY)
            if unit in values:
                count = "X" if np.isnan(values[unit]) else number(values[unit], 3)
                size = np.clip(10 * 28 / text_width(count, 10, True), 5.5, 10)
                panel.text(middle, count, size, fontweight="bold", path_effects=HALO)
            note = self._note(unit)
            if note and shape.area > _SIDE**2 / 2:
                panel.label(np.array([middle - up]), note, 5.5)

    def _note(self, unit: int) -> str | None:
        if unit in self._turns:
            return f"turn {self._turns[unit]}"
        if unit in self._stop_numbers:
            return f"stop {self._stop_numbers[unit]}"
        return "initial" if self.survey.progress.growth.waves.get(unit) == 0 else None

    def _label_margins(self, panel: Panel, units: Ints, shapes: Array) -> None:
        """Rows and columns to the left and above; coordinates below and to the right."""
        cell, spacing = self.cell, self.geography.spacing
        xy = self.geography.centres(units)
        if self._along_line:
            _label_stations(panel, xy, "%g", "station", "offset")
            return
        if self._has_rows:
            rows, columns = self.survey.frame.units.rowcol(units)
            _label_margin(panel, "top", xy[:, 0], columns + 1, "column")
            _label_margin(panel, "left", xy[:, 1], rows + 1, "row")
        if cell:  # cells that the boundary clips would add lines of their own
            xy = xy[shapely.area(shapes) > 0.99 * shapely.Polygon(cell.corners).area]
        if cell and cell.upright:
            xy = np.vstack([xy - cell.size / 2, xy + cell.size / 2])
        digits = max(0, 2 - int(np.floor(np.log10(spacing))))
        left, bottom, right, top = panel.window.bounds
        sides = ("bottom", xy[:, 0], left, right), ("right", xy[:, 1], bottom, top)
        for side, places, low, high in sides:
            places = np.sort(places)
            places = places[np.diff(places, prepend=-np.inf) > spacing / 100]
            if not cell or not 0 < len(places) <= _MOST_TICKS:
                places = np.asarray(MaxNLocator(12).tick_values(low, high))
            places = places[(low < places) & (places < high)]
            _label_margin(panel, side, places, np.char.mod(f"%.{digits}f", places))

    def _blank_form(self, cell: CellShape) -> Figure:
        """Cells that are named by where they lie from one that the crew chooses."""
        way_up = "North is up."
        if self._along_line:
            sums, place = "station and offset", "station ________  offset ________"
            way_up = "Stations rise to the right."
        elif self._has_rows:
            sums, place = "row and column", "row ______  column ______"
        else:
            sums, place = "x and y", "x ____________  y ____________"
        title = "Blank patch form: take a few copies"
        panel = self._new_form(-self.size / 2, title, f"Bold cell: unit_id __________  {place}")
        xy = np.mgrid[-30:31, -30:31].reshape(2, -1).T @ cell.steps
        xy = xy[(np.abs(xy / self.size) < 0.49).all(axis=1)]
        is_middle = ~xy.any(axis=1)
        drawn = panel.window.shapes_to_page(shapely.polygons(xy[:, None] + cell.corners))
        panel.areas(drawn, **_THIN)
        panel.areas(drawn[is_middle], **_BOLD)
        if self._along_line:
            _label_stations(panel, xy, "%+g", "add to its station", "add to its offset")
        elif self._has_rows:
            columns, rows = (np.rint(xy / cell.size) * self._grid_directions()).astype(int).T
            _label_margin(panel, "top", xy[:, 0], np.char.mod("%+d", columns), "add to its column")
            _label_margin(panel, "left", xy[:, 1], np.char.mod("%+d", rows), "add to its row")
        else:
            decimals = 2 - int(np.log10(cell.size[0]))
            up = np.array([0, 7.5])
            for step in xy[~is_middle]:
                dx, dy = step.round(decimals) + 0.0  # adding 0.0 clears a -0
                middle = panel.window.to_page(step)
                panel.text(middle + up, f"x{dx:+.6g}", 5.5, color=GREY)
                panel.text(middle - up, f"y{dy:+.6g}", 5.5, color=GREY)
        how = (
            f"{way_up} Let the bold cell be a find whose place you know, from the table or "
            "another form, and write that place above. Sketch in any boundary, and tick the cells "
            f"that you have counted elsewhere. {self._how_to_write()} To go further, start another "
            f"copy from a find at the edge. Record by {sums}: the bold cell's, plus the printed "
            f"numbers. {cell.words()}"
        )
        page = figure_of(panel.ax)
        paper.write_paragraphs(page, [how], 110, 7.5)
        return page

    def _grid_directions(self) -> Floats:
        """The signs of a column's step in x and a row's in y. A raster's rows may run upwards."""
        units = self.survey.frame.units
        if not isinstance(units, Cells):
            return np.array([1.0, -1.0])
        column_step, _, _, _, row_step, _ = units.transform
        return np.asarray(np.sign([column_step, row_step]))


def _label_stations(panel: Panel, xy: Floats, form: str, top: str, left: str) -> None:
    """Label two margins of a straightened block, whose cells' centres are at `xy`."""
    stations, offsets = (xy * [1, -1]).round(6).T + 0.0  # adding 0.0 clears a -0
    _label_margin(panel, "top", xy[:, 0], np.char.mod(form, stations), top)
    _label_margin(panel, "left", xy[:, 1], np.char.mod(form, offsets), left)


def _label_margin(panel: Panel, side: str, places: Floats, labels: Array, name: str = "") -> None:
    """Write each distinct label once along a side: bold under a `name`, else small and at a tick.

    `places` are the map's x for the top or bottom, and its y for the left or right.
    """
    direction, style = _MARGINS[side]
    outwards = np.array(direction)
    window = panel.window
    middle = np.array([window.width, window.height]) / 2 * (1 + outwards)
    labels, first = np.unique(labels, return_index=True)
    on_page = window.to_page(np.column_stack([places[first], places[first]]))
    xy = np.where(outwards == 0, on_page, middle)
    size, weight = (7.5, "bold") if name else (6, "normal")
    if side == "top":  # where a long label would run into the next
        widest = max((text_width(str(label), 1, bold=True) for label in labels), default=1)
        size = min(size, (_SIDE - 3) / widest)
    for place, label in zip(xy, labels, strict=True):
        panel.text(
            place + 4 * outwards, str(label), size, clip_on=False, fontweight=weight, **style
        )
    if name:
        gap, rotation = (32, 90) if side in ("left", "right") else (20, 0)
        panel.text(middle + gap * outwards, name, 7.5, color=GREY, rotation=rotation, clip_on=False)
    else:
        ticks = np.stack([xy, xy + 3 * outwards], axis=1)
        panel.lines(ticks, color=INK, linewidth=0.5, clip_on=False)
