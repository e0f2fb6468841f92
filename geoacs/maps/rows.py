"""A long, thin area cut into stretches, each turned to lie across the page, one below another."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import shapely

from geoacs._arrays import Floats
from geoacs.maps.geography import Geography
from geoacs.maps.panel import Window

ROW_GAP = 16  # points between two rows, for the upper one's coordinates
ARROW_WIDTH = 28  # points beside a row, for its north arrow

_MOST_ROWS = 8
_LEAST_GAIN = 1.7  # in scale, for which it is worth giving up one map with north at its top
_LEAST_ELONGATION = 3.5
_LARGE_UNIT = 22  # points: units gain nothing by being drawn larger
_LOWEST_ROW = 36
_MARGIN = 8
_OUTLINE_POINTS = 2_000


class _Stretch(NamedTuple):
    """The smallest rectangle around a part of the area, where x and y have one scale."""

    centre: Floats
    length: float
    breadth: float
    angle: float  # of its length, in degrees anticlockwise from x


def in_rows(geography: Geography, upright: Window, most_height: float) -> list[Window]:
    """Rows that show the same ground as one `upright` window, in its width, at a larger scale.

    Together they are at most `most_height` points high. Unless what that window shows of the
    frame is long and thin, it is returned alone.
    """
    if geography.is_diagram or geography.unit_size(upright) * _LEAST_GAIN > _LARGE_UNIT:
        return [upright]
    xy = _outline_points(geography, upright)
    if len(xy) < 3:
        return [upright]
    along = _distance_along(geography, xy)
    xy = xy * [1, geography.stretch]

    overhang = geography.spacing if geography.frame.study_area else 0  # of cells that it cuts
    width = upright.width - ARROW_WIDTH
    best: list[_Stretch] = []
    best_scale = 0.0
    for count in range(1, _MOST_ROWS + 1):
        stretches = _cut(xy, along, count, overhang)
        scale = _scale(stretches, width, most_height)
        scale = min(scale, _LARGE_UNIT / geography.spacing)
        if scale > 1.1 * best_scale:  # a further row has to earn its place
            best, best_scale = stretches, scale
    length = sum(stretch.length for stretch in best)
    breadth = max((stretch.breadth for stretch in best), default=0)
    if best_scale < _LEAST_GAIN * upright.scale[0] or length < _LEAST_ELONGATION * breadth:
        return [upright]
    return [_window(stretch, best_scale, width, geography.stretch) for stretch in best]


def rows_height(windows: list[Window]) -> float:
    """The height of these rows, one below another."""
    return sum(window.height for window in windows) + ROW_GAP * (len(windows) - 1)


def _outline_points(geography: Geography, window: Window) -> Floats:
    """Close points along the edge of the frame, or on its points and lines, in a window.

    There are none if the frame fills so much of the window that rows could gain nothing.
    """
    shapes = geography.outline
    if shapes is None:
        shapes = geography.frame.units.geometry(np.arange(geography.frame.size))
    left, bottom, right, top = window.bounds
    seen = shapely.clip_by_rect(shapes, left, bottom, right, top)
    if np.sum(shapely.area(seen)) * _LEAST_GAIN**2 > (right - left) * (top - bottom):
        return np.empty((0, 2))
    step = max(right - left, top - bottom) / _OUTLINE_POINTS
    return np.asarray(shapely.get_coordinates(shapely.segmentize(seen, step)))


def _distance_along(geography: Geography, xy: Floats) -> Floats:
    """How far each point is along the frame's baseline, or else along its longest direction."""
    if geography.baseline is not None:
        return np.asarray(shapely.line_locate_point(geography.baseline, shapely.points(xy)))
    xy = xy * [1, geography.stretch]
    sides = _rectangle_sides(xy)
    longest = sides[np.linalg.norm(sides, axis=1).argmax()]
    if longest @ [1, 0.1] < 0:  # from west to east, or else from south to north
        longest = -longest
    return np.asarray(xy @ longest)


def _cut(xy: Floats, along: Floats, count: int, overhang: float) -> list[_Stretch]:
    """The area as `count` stretches of one length, which overlap a little."""
    ends = np.linspace(along.min(), along.max(), count + 1)
    overlap = 3 * np.ptp(along) / _OUTLINE_POINTS
    stretches = []
    for start, stop in itertools.pairwise(ends):
        inside = (along >= start - overlap) & (along <= stop + overlap)
        if inside.any():
            stretches.append(_stretch(xy[inside], along[inside], overhang))
    return stretches


def _stretch(xy: Floats, along: Floats, overhang: float) -> _Stretch:
    """The rectangle around these points, with its length the way in which `along` grows."""
    onward = (along - along.mean()) @ (xy - xy.mean(axis=0))
    sides = _rectangle_sides(xy)
    bearings = np.arctan2(sides[0, 1], sides[0, 0]) + np.arange(4) * math.pi / 2
    directions = np.column_stack([np.cos(bearings), np.sin(bearings)])
    cos, sin = directions[(directions @ onward).argmax()]
    turn = np.array([[cos, -sin], [sin, cos]])
    turned = xy @ turn
    length, breadth = (np.ptp(turned, axis=0) + 2 * overhang).tolist()
    centre = turn @ (turned.min(axis=0) + turned.max(axis=0)) / 2
    return _Stretch(centre, length, breadth, round(math.degrees(math.atan2(sin, cos)), 6))


def _rectangle_sides(xy: Floats) -> Floats:
    """The sides, as steps in x and y, of the smallest rectangle around some points."""
    hull = shapely.convex_hull(shapely.linestrings(np.vstack([xy[0], xy]) - xy[0]))
    corners = shapely.get_coordinates(shapely.oriented_envelope(hull))
    return np.diff(corners, axis=0) if len(corners) > 1 else np.array([[1.0, 0.0]])


def _scale(stretches: list[_Stretch], width: float, height: float) -> float:
    """The most points to a map unit at which these rows fit; 0 if they are too many."""
    room = height - ROW_GAP * (len(stretches) - 1)
    longest = max(stretch.length for stretch in stretches)
    if not longest or room < _LOWEST_ROW * len(stretches):
        return 0
    breadths = np.array([stretch.breadth for stretch in stretches])
    scale = (width - 2 * _MARGIN) / longest
    while np.maximum(breadths * scale + 2 * _MARGIN, _LOWEST_ROW).sum() > room:
        scale *= 0.97
    return scale


def _window(stretch: _Stretch, scale: float, width: float, y_stretch: float) -> Window:
    height = max(stretch.breadth * scale + 2 * _MARGIN, _LOWEST_ROW)
    x, y = (stretch.centre / [1, y_stretch]).tolist()
    dx = width / 2 / scale
    dy = height / 2 / scale / y_stretch
    return Window((x - dx, y - dy, x + dx, y + dy), width, height, stretch.angle)
