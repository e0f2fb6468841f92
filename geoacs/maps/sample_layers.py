"""A survey's units over their basemap, drawn alike in every panel of every view."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.files.output import StrPath
from geoacs.frames import Population
from geoacs.initial.guided import expected_values
from geoacs.maps.basemap import Basemap
from geoacs.maps.canvas import GREY, INK, wrap
from geoacs.maps.geography import MARKER, TINY, Geography
from geoacs.maps.panel import Panel, Window, merged
from geoacs.maps.symbols import (
    CUT_SHORT,
    NETWORK_LINE,
    SYMBOLS,
    Dots,
    Key,
    area_key,
    marker_key,
    numerals,
    type_sizes,
)
from geoacs.maps.words import variable_heading
from geoacs.survey import Survey, layers
from geoacs.survey.records import INACCESSIBLE, VALUE
from geoacs.wording import listing

MOST_UNITS_READ = 4_000_000  # of a population, for one panel

_UNITS_AT_A_TIME = 2**18
_ROOM_FOR_DOTS = 4.5  # points across the smallest unit whose value is shown
_RING = 8  # points
_MOST_NUMBERED_PATCHES = 20


def units_to_draw(survey: Survey) -> pd.DataFrame:
    """A row for each unit on the map, indexed by its place in the frame.

    It has the columns of the survey's ``units`` layer, and two more. ``kind`` is a key of
    `SYMBOLS`. ``patch`` is a key of `CUT_SHORT`, or empty. ``network`` is 0 outside any network.
    """
    progress = survey.progress
    units = pd.DataFrame(layers.units_layer(progress).drop(columns="geometry"))
    units.index = survey.frame.units.locate(units["unit_id"].tolist())
    role, status = units["role"].to_numpy(str), units["status"].to_numpy(str)
    waiting = np.where(role == "initial", "pending initial", "pending")
    sampled = np.select([status == "pending", status == "done"], [waiting, role], status)

    # Later entries replace earlier ones: a count says more than a look, and a task more than both.
    kinds: dict[int, str] = {}
    if survey.draw.sets is not None:
        kinds |= dict.fromkeys(survey.draw.sets.flat, "ranked")
    for unit, is_present in progress.present.items():
        if unit in survey.records.numbers[INACCESSIBLE]:
            kinds[unit] = "inaccessible"
        else:
            kinds[unit] = "present" if is_present else "absent"
    kinds.update(zip(units.index, sampled.tolist(), strict=True))
    kinds |= dict.fromkeys(progress.unreached, "unreached")
    for unit, task in progress.tasks.items():
        if task != "count":
            kinds[unit] = "to rank" if task == "rank" else "to check"

    table = units.reindex(np.array(sorted(kinds), np.int64))
    table["kind"] = [kinds[unit] for unit in table.index]
    table["unit_id"] = survey.frame.units.ids(table.index.to_numpy())
    table["network"] = table["network"].fillna(0).astype(np.int64)
    states = {patch.number: patch.state for patch in progress.patches if patch.state in CUT_SHORT}
    table["patch"] = [states.get(number, "") for number in table["network"]]
    return table


def population_values(population: Population, units: Ints) -> Floats:
    """The values of these units, read a batch at a time. A missing one is NaN."""
    values = np.empty(len(units))
    for start in range(0, len(units), _UNITS_AT_A_TIME):
        batch = slice(start, start + _UNITS_AT_A_TIME)
        values[batch] = population.values.take(units[batch])
    return values


class SampleLayers:
    """The layers that show a survey. Call `scale_dots`, then `draw` in each panel.

    Parameters
    ----------
    survey
        The survey to draw.
    population
        One to draw as dots, or True for the survey's own if it has one.
    backdrop
        A raster file to draw behind the units.
    values
        Whether the sampled units show their values.
    variable
        The variable whose values they show.
    guide
        Whether to shade the map that a guided design leant on.

    Attributes
    ----------
    geography, basemap, dots
        The frame's places, what lies under the sample, and the scale of values shown as dots.
    table
        What `units_to_draw` gives, with the chosen variable as its ``value``.
    """

    def __init__(
        self,
        survey: Survey,
        population: Population | bool = False,
        backdrop: StrPath | None = None,
        values: bool = True,
        variable: str = VALUE,
        guide: bool = True,
    ) -> None:
        self.geography = Geography(survey.frame)
        self.table = units_to_draw(survey)
        is_guided = guide and survey.design.initial.tags.guided
        self.basemap = Basemap(
            self.geography,
            backdrop,
            _selected_psus(survey),
            survey.psu_word,
            guide=expected_values(survey.frame) if is_guided else None,
        )
        self.dots = Dots(np.zeros(0), 0)
        self._ring_keys: list[Key] = []
        self._shows_values = values
        self._population = self._checked_population(survey, population)
        self._variable = survey.variable(variable)
        variable = self._variable.name
        self._nondetects = list(survey.records.nondetects.get(variable, ()))
        if variable != VALUE:
            self.table[VALUE] = self.table[variable]
            other = self._population.variables.get(variable) if self._population else None
            self._population = None if other is None else Population(survey.frame, other, variable)
        # The population's values that are not 0, by unit, in each window where it could be read.
        self._occupied: dict[Window, pd.Series] = {}

    @property
    def units(self) -> Ints:
        """The units that are drawn."""
        return np.asarray(self.table.index)

    @property
    def grown(self) -> Ints:
        """The units that were added, and the initial ones in their networks."""
        table = self.table
        added = (table["wave"].fillna(0) > 0) & (table["kind"] != "outside")
        return np.asarray(table.index[added | (table["network"] > 0)])

    def scale_dots(self, windows: list[Window]) -> None:
        """Read the population in these windows, and size the dots for the first."""
        self._occupied = {}
        if self._population is not None:
            for window in windows:
                units = self.geography.within(window, MOST_UNITS_READ)
                if units is not None:
                    values = pd.Series(population_values(self._population, units), units)
                    self._occupied[window] = values[np.isfinite(values) & (values != 0)]
        every = np.concatenate([self.table[VALUE].to_numpy(float), *self._occupied.values()])
        self.dots = Dots(every, self.geography.unit_size(windows[0]))

    def draw(self, panel: Panel, table: pd.DataFrame | None = None) -> list[Key]:
        """Draw the units of `table`, by default all, and return the basemap's keys."""
        table = self.table if table is None else table
        geography, window = self.geography, panel.window
        keys = self.basemap.draw(panel)
        if window in self._occupied:
            unsampled = self._occupied[window].drop(table.index, errors="ignore")
            xy = geography.page_centres(unsampled.index.to_numpy(), window)
            self.dots.draw(panel, xy, unsampled.to_numpy())

        table = table[geography.reach_into(table.index.to_numpy(), window)]
        units = table.index.to_numpy()
        size = geography.unit_size(window)
        shapes = geography.shapes(units, window, self._marker_size(window))
        xy = geography.page_centres(units, window)
        panel.taken += shapes.tolist()
        kinds = table["kind"].to_numpy(str)
        for kind, symbol in reversed(SYMBOLS.items()):  # the first is drawn last, on top
            these = kinds == kind
            if these.any():
                symbol.draw(panel, shapes[these], xy[these], size)
        if self._shows_values and size >= _ROOM_FOR_DOTS:
            self._draw_values(panel, table, shapes, xy)
        elif self._shows_values and self._variable.name != VALUE:
            self._ring_finds(panel, table, xy)
        _outline_patches(panel, table, shapes, size)
        return keys

    def draw_all(self, panels: list[Panel]) -> list[Key]:
        """Draw in each of several panels, and return the basemap's keys."""
        return [key for panel in panels for key in self.draw(panel)]

    def add_names(self, panel: Panel, **zone_style: Any) -> None:
        """Name the zones, and units that only an id tells apart. Call it when all else is drawn."""
        if self.geography.is_diagram:
            xy = self.geography.page_centres(self.units, panel.window)
            nodes = shapely.buffer(shapely.points(xy), self.geography.unit_size(panel.window) / 2)
            for node, label in zip(nodes, self.table["unit_id"], strict=True):
                panel.label_beside(node, wrap(label, 6, 60), 6, color=GREY, fontstyle="italic")
        self.basemap.name_zones(panel, **zone_style)

    def number_patches(self, panel: Panel) -> None:
        """Write N1, N2... beside the patches that lie in a panel, the largest first."""
        geography, window = self.geography, panel.window
        seen = window.holds(geography.page_centres(self.units, window))
        networks = self.table["network"][seen & (self.table["network"] > 0)]
        reach = 1.5 * geography.unit_size(window)  # past a patch's edge units
        style = {"color": NETWORK_LINE["edgecolor"], "fontweight": "bold"}
        for network in networks.value_counts().index[:_MOST_NUMBERED_PATCHES]:
            units = networks.index[networks == network].to_numpy()
            shape = merged(geography.shapes(units, window, self._marker_size(window)))
            panel.label_beside(shape, f"N{network}", 7, reach, **style)

    def keys(self, basemap_keys: list[Key]) -> list[Key]:
        """The whole legend, with the number of units and patches of each kind."""
        counts = self.table["kind"].value_counts()
        keys = [symbol.key(int(counts[kind])) for kind, symbol in SYMBOLS.items() if kind in counts]
        patches = self.table[self.table["network"] > 0].groupby("patch")["network"].nunique()
        for state, count in patches.items():
            label, style = CUT_SHORT.get(state, ("Patch, or network", {}))
            keys.append(area_key(f"{label} ({count:,})", **NETWORK_LINE | style))
        return keys + self._ring_keys + basemap_keys + self.dot_keys()

    def dot_keys(self) -> list[Key]:
        """The legend's keys to the dots that were drawn."""
        if self._population is None:
            return self.dots.keys(variable_heading(self._variable))
        name = self._population.name
        return self.dots.keys("Population" if name == VALUE else f"Population: {name}")

    def remarks(self, window: Window) -> list[str]:
        """What the footer of a map of this window should say."""
        remarks = list(self.basemap.remarks)
        size = self.geography.unit_size(window)
        if self.geography.dimension == 2 and size < min(TINY, self._marker_size(window)):
            remarks.append("Sampled units are drawn larger than life")
        if self.geography.is_diagram:
            remarks.append("The ids of sampled units are in italics")
        if self._population is not None and window not in self._occupied:
            where = "shown only in the insets" if self._occupied else "not shown"
            remarks.append(f"The population, being very large, is {where}")
        return remarks

    def _marker_size(self, window: Window) -> float:
        """The width of a tiny unit's marker: less where there are so many that they would merge."""
        seen = window.holds(self.geography.page_centres(self.units, window)).sum()
        room_for_each = window.width * window.height / max(1, seen)
        return float(np.clip(np.sqrt(room_for_each / 8), 1, MARKER))

    def _draw_values(self, panel: Panel, table: pd.DataFrame, shapes: Array, xy: Floats) -> None:
        """Write each unit's value in it, or draw a dot where a number has no room."""
        values = table[VALUE].to_numpy(float)
        known = np.isfinite(values)
        if not known.any():
            return
        values, shapes, xy = values[known], shapes[known], xy[known]
        inks = np.array([SYMBOLS[kind].ink for kind in table["kind"][known]], str)
        texts = numerals(values, self.geography.unit_size(panel.window))
        is_nondetect = table.index[known].isin(self._nondetects)
        for i in np.flatnonzero(is_nondetect):
            texts[i] = f"<{texts[i]}"
        values = np.where(is_nondetect, 0, values)  # a dot the size of its limit would be a find
        sizes = type_sizes(texts, shapes, xy)
        half_extents = sizes[:, None] * [[0.33 * len(text), 0.45] for text in texts]
        for i in np.flatnonzero((sizes > 0) & panel.window.holds(xy, half_extents)):
            panel.text(xy[i], texts[i], sizes[i], color=inks[i])
        for ink in np.unique(inks):
            dotted = (sizes == 0) & (inks == ink)
            self.dots.draw(panel, xy[dotted], values[dotted], ink, zorder=7)

    def _ring_finds(self, panel: Panel, table: pd.DataFrame, xy: Floats) -> None:
        """The units' colours speak of the main variable, so show where this one was found."""
        variable = self._variable
        values = table[VALUE].mask(table.index.isin(self._nondetects)).to_numpy(float)
        if variable.condition:
            found = variable.condition(values)
            label = f"{variable_heading(variable)} {variable.condition.words()}"
        elif variable.is_measurement:
            return
        else:
            found = values > 0
            label = f"{variable_heading(variable)} found"
        if found.any():
            panel.marks(xy[found], _RING, facecolor="none", edgecolor=INK, linewidth=1, zorder=7)
            ring = {"markerfacecolor": "none", "markeredgecolor": INK, "markersize": _RING}
            self._ring_keys = [marker_key(label, marker="o", **ring)]

    def _checked_population(
        self, survey: Survey, population: Population | bool
    ) -> Population | None:
        """The population to draw. One that was read apart must be of the survey's own units."""
        if isinstance(population, bool):
            return survey.population if population else None
        if not isinstance(population, Population):
            raise InputError("population takes True, False or geoacs.read_population(...).")
        ours, theirs = survey.frame, population.frame
        same = ours.size == theirs.size and ours.ids(self.units) == theirs.ids(self.units)
        if same and not self.geography.is_diagram:
            gaps = np.abs(ours.units.centres(self.units) - theirs.units.centres(self.units))
            same = bool((gaps <= self.geography.spacing).all())
        if not same:
            raise InputError(
                f"The population's {theirs.size:,} units are not the survey's {ours.size:,}: their "
                "ids or places differ. Give the file, and the --id, that the survey was made from."
            )
        recorded = self.table[VALUE].dropna()
        known = population_values(population, recorded.index.to_numpy())
        differ = recorded.index[~np.isclose(recorded, known)]
        if len(differ):
            logging.getLogger("geoacs").warning(
                "The population differs from what was recorded at unit %s. "
                "The map shows the recorded values there.",
                listing(ours.ids(differ), 5),
            )
        return population


def _outline_patches(panel: Panel, table: pd.DataFrame, shapes: Array, unit_size: float) -> None:
    networks = table["network"].to_numpy()
    zorder = 6.5 if unit_size >= TINY else 3.9  # a line would hide tiny units
    for state in table["patch"].unique():
        these = (table["patch"] == state).to_numpy() & (networks > 0)
        patches = pd.Series(shapes[these]).groupby(networks[these])
        style = NETWORK_LINE | {"linewidth": float(np.clip(unit_size / 8, 0.6, 1.8))}
        if state:
            _, dashes = CUT_SHORT[state]
            style |= dashes
        panel.areas([merged(units.to_numpy()) for _, units in patches], zorder=zorder, **style)


def _selected_psus(survey: Survey) -> list[int]:
    psu = survey.frame.psu
    if psu is None or not survey.design.initial.tags.draws_psus:
        return []
    return list(np.unique(psu.of(survey.progress.draw.units)).tolist())
