"""Maps that can be published: counts are pooled in blocks, and no sampled unit is drawn.

The blocks follow from the frame and the blur alone, so their shapes say nothing of the counts.
"""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy.spatial import cKDTree

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Cells, Frame, Zones, ground
from geoacs.maps import words
from geoacs.maps.basemap import OUTLINE
from geoacs.maps.canvas import figure_of
from geoacs.maps.choropleths import Shading, deepest_places, write_values
from geoacs.maps.geography import Geography
from geoacs.maps.layout import Layout
from geoacs.maps.panel import Panel, merged
from geoacs.maps.symbols import area_key, line_key, numerals, ramp_keys
from geoacs.maps.web import WebMap, inert
from geoacs.survey import Survey
from geoacs.survey.records import VALUE
from geoacs.wording import number

_MOST_BLOCKS = 20_000
_ROUNDING = 1 - 1e-6
_BLOCK_LINE = {"edgecolor": "#777777", "linewidth": 0.4}
_NOTHING_FOUND = ("Searched, nothing found", "#ffffff")
_NOT_SEARCHED = ("Not searched", "#dddddd")


class Blocks(NamedTuple):
    """A frame's units in groups, none of which says where a unit is more closely than a blur.

    Attributes
    ----------
    tiles
        The units in squares.
    block_of_tile
        The block to which each square belongs, from 0.
    shapes
        The outline of each block, in the frame's coordinates.
    """

    tiles: Zones
    block_of_tile: Ints
    shapes: Array

    def of(self, units: Ints) -> Ints:
        """The block of each unit."""
        return np.asarray(self.block_of_tile[self.tiles.of(units)])


def blur_blocks(frame: Frame, blur: float) -> Blocks:
    """Group whole units into squares, and join each that the frame's edge makes too small.

    Every block spans at least `blur` metres from side to side or from end to end, and covers
    `blur` squared, or half as much as the fullest square in an area that is too thin for that.

    Parameters
    ----------
    frame
        Its units must have a geometry.
    blur
        In metres, or in map units where there is no coordinate system.

    Returns
    -------
    Blocks
    """
    if isinstance(blur, bool) or not isinstance(blur, Real) or not 0 < blur < math.inf:
        raise InputError(f"--blur takes a distance in metres, such as 1000, not {blur!r}.")
    Geography(frame).require_geometry("--blur")
    tiles = _tiles(frame, blur)
    limits.check(len(tiles), _MOST_BLOCKS, "blocks to draw", "Raise --blur.")
    pieces = frame.units.outlines(tiles)
    if frame.study_area is not None and (shapely.get_dimensions(pieces) == 2).all():
        pieces = _polygons(shapely.intersection(pieces, frame.study_area))
    seen = np.flatnonzero(~shapely.is_empty(pieces))
    on_ground = ground.to_ground(pieces[seen], frame.crs)
    origin = shapely.total_bounds(on_ground)[:2]  # GEOS finds rectangles poorly far from it
    on_ground = shapely.transform(on_ground, lambda xy: xy - origin)
    _, span = _width_and_length(on_ground)
    if span < blur * _ROUNDING:
        raise InputError(
            f"The whole area is only {words.distance(span, frame.crs)} across, so its outline "
            "alone would place a find more closely than --blur. Lower --blur, or publish the "
            "answer of `geoacs estimate` with no map."
        )
    blocks = _joined(on_ground, blur)
    # A square that has nothing inside the study area goes with the next.
    block_of_tile = blocks[np.searchsorted(seen, np.arange(len(tiles))).clip(max=len(seen) - 1)]
    shapes = Zones.from_labels(blocks).dissolve(pieces[seen], blocks)
    return Blocks(tiles, block_of_tile, shapes)


def _tiles(frame: Frame, blur: float) -> Zones:
    """The units in squares about `blur` wide: whole rows and columns, where they have them."""
    units = frame.units
    if isinstance(units, Cells) or units.lattice is not None:
        some = units.geometry(np.unique(np.linspace(0, frame.size - 1, 101).astype(np.int64)))
        cells = math.ceil(blur / _short_side(ground.to_ground(some, frame.crs)) * _ROUNDING)
        return units.blocks(cells, cells)
    centres = shapely.points(units.centres(np.arange(frame.size)))
    xy = shapely.get_coordinates(ground.to_ground(centres, frame.crs))
    # A little over, since the ragged squares that whole units make would else be too small.
    _, square = np.unique(xy // (1.1 * blur), axis=0, return_inverse=True)
    return Zones.from_labels(square.ravel())


def _short_side(cells: Array) -> float:
    """That of a rectangle with the cells' usual area and perimeter; a square's if it is close."""
    area = float(np.median(shapely.area(cells)))
    quarter = float(np.median(shapely.length(cells))) / 4
    short = quarter - math.sqrt(max(quarter**2 - area, 0))
    return short if short < 0.95 * math.sqrt(area) else math.sqrt(area)


def _polygons(shapes: Array) -> Array:
    """The shapes without the stray lines and points that an intersection leaves."""
    return np.asarray(shapely.buffer(shapes, 0))


def _width_and_length(shapes: Array) -> tuple[float, float]:
    """Those of the smallest rectangle around some shapes."""
    hull = shapely.convex_hull(shapely.geometrycollections(shapes))
    corners = shapely.get_coordinates(shapely.oriented_envelope(hull))
    sides = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    width = sides.min() if len(sides) == 4 else 0
    return float(width), float(sides.max(initial=0))


def _joined(pieces: Array, blur: float) -> Ints:
    """The block of each piece, once every small one, smallest first, has joined a neighbour."""
    areas = shapely.area(pieces)
    least_area = blur**2 * _ROUNDING
    fullest = areas.max()
    is_thin = fullest < least_area
    if is_thin:
        least_area = fullest / 2
    centres = shapely.get_coordinates(shapely.centroid(pieces))
    tree = cKDTree(centres)
    block_of = np.arange(len(pieces))
    members = {piece: [piece] for piece in range(len(pieces))}

    def is_small(own: list[int]) -> bool:
        area = areas[own].sum()
        if area < least_area:
            return True
        if not is_thin and area >= 2 * fullest:  # a narrow arm of the area gets no wider
            return False
        width, length = _width_and_length(pieces[own])
        return (length if is_thin else width) < blur * _ROUNDING

    for piece in np.argsort(areas, kind="stable"):
        block = block_of[piece]
        own = members[block]
        while len(members) > 1 and is_small(own):
            # Ask for more pieces than it has itself, so that some are of other blocks.
            distances, near = tree.query(centres[own], k=min(len(own) + 4, len(pieces)))
            distances[block_of[near] == block] = np.inf
            neighbours = np.unique(block_of[near[distances <= 1.001 * distances.min()]])
            smallest = min(neighbours, key=lambda other: areas[members[other]].sum())
            block_of[members[smallest]] = block
            own += members.pop(smallest)
    _, numbered = np.unique(block_of, return_inverse=True)
    return np.asarray(numbered)


def _pooled(survey: Survey, blocks: Blocks, variable: str) -> Floats:
    """The sum of the counts in each block, or its highest measurement; NaN if it has none."""
    recorded = survey.progress.values_of(variable, 0.0)  # a non-detect is no find
    units = np.array([unit for unit in survey.progress.units if unit in recorded], np.int64)
    values = pd.Series([recorded[unit] for unit in units], dtype=float)
    by_block = values.groupby(blocks.of(units))
    pooled = by_block.max() if survey.variable(variable).is_measurement else by_block.sum()
    return np.asarray(pooled.reindex(range(len(blocks.shapes))))


class _BlurredMap:
    """What a blurred picture and a blurred web map share.

    Attributes
    ----------
    shapes, values, fills
        Each block's outline, pooled value and colour.
    heading, steps
        The heading of the legend's shades, and the label and colour of each.
    others
        The label and colour of each other kind of block that there is.
    remark
        What the reader is told of the blur.
    """

    def __init__(self, survey: Survey, blur: float, variable: str) -> None:
        shown = survey.variable(variable)
        blocks = blur_blocks(survey.frame, blur)
        is_points = shapely.get_dimensions(blocks.shapes) == 0
        self.shapes = np.where(is_points, shapely.convex_hull(blocks.shapes), blocks.shapes)
        self.values = _pooled(survey, blocks, shown.name)
        found = np.nan_to_num(self.values) != 0
        self.fills = np.where(np.isnan(self.values), _NOT_SEARCHED[1], _NOTHING_FOUND[1])
        self.others = [kind for kind in (_NOTHING_FOUND, _NOT_SEARCHED) if kind[1] in self.fills]
        self.heading = words.capitalised(f"{shown.label or 'sum'} counted")
        caution = "Only part of each was searched, so the figures are not densities"
        if shown.is_measurement:
            self.heading = f"{words.variable_heading(shown)}: highest result"
            caution = "The highest result in each is not its mean"
        self.steps = []
        if found.any():
            low = min(self.values[found].min(), np.abs(self.values[found]).max() / 20)
            shading = Shading(low, self.values[found].max(), 0.22, 0.9)
            self.fills[found] = [to_hex(colour) for colour in shading(self.values[found])]
            steps = shading.round_steps(whole=bool((self.values[found] % 1 == 0).all()))
            steps = np.unique(steps.clip(min=self.values[found].min()))
            self.steps = [(number(step, 3), to_hex(tuple(shading(step)))) for step in steps]
        least = words.distance(blur, survey.frame.crs)
        self.remark = f"Blurred to blocks at least {least} across. {caution}"


def blurred_figure(
    survey: Survey,
    blur: float,
    *,
    title: str | None = None,
    variable: str = VALUE,
    values: bool = True,
    legend: bool = True,
    north_up: bool = False,
) -> Figure:
    """What was counted in each block, in place of the sampling map, whose options it takes."""
    blurred = _BlurredMap(survey, blur, variable)
    geography = Geography(survey.frame)
    if title is None:
        title = survey.design.rule.title
    layout = Layout(geography, None, title, words.summary(survey, variable), north_up=north_up)
    seen = []
    for panel in layout.panels:
        shapes = panel.window.shapes_to_page(blurred.shapes)
        if geography.dimension < 2:
            shapes = shapely.buffer(shapes, 5)
        shapes = np.array([merged(shape) for shape in shapes])
        line = _BLOCK_LINE | {
            "linewidth": np.clip(np.sqrt(np.median(shapely.area(shapes))) / 40, 0.05, 0.4)
        }
        panel.areas(shapes, facecolor=blurred.fills, zorder=2, **line)
        if geography.outline is not None:
            area = merged(panel.window.shapes_to_page(geography.outline))
            panel.lines(area.boundary, zorder=2.5, **OUTLINE)
        seen.append(shapely.intersection(shapes, panel.box))
    if values:
        _write_blocks(layout.panels, np.array(seen), blurred)
    keys = [area_key(label, facecolor=fill, **_BLOCK_LINE) for label, fill in blurred.others]
    if geography.outline is not None:
        keys.append(line_key("Study area", **OUTLINE))
    if blurred.steps:
        labels, colours = zip(*blurred.steps, strict=True)
        keys += ramp_keys(blurred.heading, list(labels), colours)
    return figure_of(layout.finish(keys if legend else [], blurred.remark))


def _write_blocks(panels: list[Panel], seen: Array, blurred: _BlurredMap) -> None:
    """Write each block's value once. `seen` has what each panel shows of each block."""
    areas = shapely.area(seen)
    found = (np.nan_to_num(blurred.values) != 0) & areas.any(axis=0)
    for row, panel in enumerate(panels):
        own = found & (areas.argmax(axis=0) == row)
        if own.any():
            xy = np.array([deepest_places(shape)[0] for shape in seen[row, own]])
            texts = numerals(blurred.values[own], 0)
            write_values(panel, texts, seen[row, own], xy, blurred.fills[own])


def blurred_web_page(survey: Survey, blur: float, *, title: str | None = None) -> str:
    """The same blocks as an interactive map, in HTML."""
    web = WebMap(survey.frame)
    blurred = _BlurredMap(survey, blur, VALUE)
    layer = web.layer("Blocks")
    for fill in np.unique(blurred.fills).tolist():
        these = blurred.fills == fill
        tips = [inert(f"{blurred.heading}: {number(value)}") for value in blurred.values[these]]
        style = {"fillColor": fill, "fillOpacity": 0.7, "color": "#555", "weight": 1}
        if not shapely.area(blurred.shapes).any():  # lines
            style |= {"color": fill, "weight": 6}
        web.add(layer, blurred.shapes[these], tips, **style)
    if title is None:
        title = survey.design.rule.title
    subtitle = f"{words.summary(survey)}. {blurred.remark}."
    return web.render(title, subtitle, blurred.steps + blurred.others)


def refuse_with_blur(**options: object) -> None:
    """Refuse any of these options that is given, since it could place a find."""
    reasons = {
        "backdrop": "a raster may show where the finds are",
        "population": "it shows the value of every unit",
        "insets": "close-ups show where the patches are",
        "by": "a small part, or the corner that one shares with a block, would place its finds",
    }
    for name, value in options.items():
        # True and False speak of the survey's own population, and 0 of no insets.
        if value is not None and not (isinstance(value, int) and (value is True or value == 0)):
            raise InputError(f"--blur cannot go with --{name}: {reasons[name]}. Leave one out.")
