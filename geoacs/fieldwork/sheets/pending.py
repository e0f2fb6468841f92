"""The pending units as a table: where to go, what to do there, and the blanks to fill in."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.fieldwork.returned import STAMP, Stamp
from geoacs.fieldwork.routes import is_gridded, route
from geoacs.frames import Cells, Frame, ground
from geoacs.readers.tables.table import escape_formula
from geoacs.survey import Survey
from geoacs.survey.layers import frame_fields
from geoacs.survey.records import AUX, DATE, INACCESSIBLE, NOTE, OBSERVER, PRESENT, RANK, VALUE

PATCH_NOW = "now"  # how the column ``patch`` begins for the cells of the patch whose turn it is
_MOST_CORNERS = 8  # more are no help to a crew with a GPS
_SLIVER = 1e-4  # of a cell's area: less than this is rounding


def pending_table(survey: Survey, share: Collection[int] | None = None) -> pd.DataFrame:
    """The pending units in walking order: where to go and what to do there, then the `blanks`.

    Parameters
    ----------
    survey : Survey
    share : collection of int, optional
        One crew's units, from `routes.shares`. By default, all that are pending.

    Returns
    -------
    pandas.DataFrame
        A row for each unit, with None in every empty cell.
    """
    frame = survey.frame
    progress = survey.progress
    units = route(survey, share)
    xy, cut = waypoints(frame, units)
    to_fill = blanks(survey)
    columns: dict[str, object] = {
        "order": range(1, len(units) + 1),
        "unit_id": frame.ids(units),
        "task": [progress.tasks[unit] for unit in units.tolist()],
    }
    if progress.rule.tags.follows_in_turn:
        columns |= _without_variable_names({"patch": _patch_column(survey, units)}, survey)
    if cut.any():
        columns |= _without_variable_names({"cut": np.where(cut, "yes", np.array(None))}, survey)
    if RANK in to_fill and progress.planned.sets is not None:
        sets = pd.array([progress.candidates.get(unit) for unit in units.tolist()], "Int64")
        columns["set"] = sets + 1
        columns["rank_to_count"] = sets % progress.planned.sets.shape[1] + 1
    if np.isfinite(xy).any() or not len(units):
        x, y = xy.T
        columns |= {"x": _rounded(x, ".10g"), "y": _rounded(y, ".10g")}
        if frame.crs and frame.crs.geodetic_crs:
            lon, lat = degrees(frame, xy).T
            columns |= {"longitude": _rounded(lon, ".7f"), "latitude": _rounded(lat, ".7f")}
    columns |= frame_fields(frame, survey.records, units)
    columns |= dict.fromkeys(to_fill)
    if RANK in to_fill:  # a set may be ranked in part
        ranks = progress.records.numbers[RANK]
        columns[RANK] = pd.array([ranks.get(unit) for unit in units.tolist()], "Int64")
    return _with_nones(pd.DataFrame(columns))


def blanks(survey: Survey) -> list[str]:
    """The columns that a crew fills in."""
    tasks = set(survey.progress.tasks.values())
    names = [RANK] if "rank" in tasks else []
    names += [VALUE, *survey.records.variables]
    if survey.frame.aux is None:
        names.append(AUX)
    if "presence" in tasks:
        names.append(PRESENT)
    return [*names, INACCESSIBLE, NOTE]


def sheet_table(survey: Survey, share: Collection[int] | None = None) -> pd.DataFrame:
    """`pending_table`, then what else a file has room for, and last a new stamp."""
    frame = survey.frame
    table = pending_table(survey, share)
    units = frame.locate(table["unit_id"])
    for name in frame_fields(frame, survey.records, units):
        table[name] = [
            _as_plain_text(cell) if isinstance(cell, str) else cell for cell in table[name]
        ]
    more: dict[str, Any] = {OBSERVER: None, DATE: None}
    if survey.metadata.subject:
        more["counting"] = _as_plain_text(survey.metadata.subject)
    if is_gridded(frame):
        rows, columns = frame.units.rowcol(units)
        more |= {"row": rows + 1, "column": columns + 1}
    more |= _corner_columns(frame.units.geometry(units))
    more[STAMP] = str(Stamp.new(survey))
    return _with_nones(table.assign(**_without_variable_names(more, survey)))


def waypoints(frame: Frame, units: Ints) -> tuple[Floats, Bools]:
    """A point of each unit inside the study area, and whether the boundary cuts the unit."""
    xy = frame.units.centres(units)
    cut = np.zeros(len(units), bool)
    area = frame.study_area
    if area is None or not len(units):
        return xy, cut
    shapes = frame.units.geometry(units)
    shapely.prepare(area)
    whole = shapely.area(shapes)
    if not isinstance(frame.units, Cells) and frame.grid is None:
        areas = shapely.area(frame.units.shapes)
        if (areas > areas.max() * (1 - _SLIVER)).sum() > 1:  # a grid, whose cells may be clipped
            whole[:] = areas.max()
    wider = shapely.buffer(shapes, np.sqrt(whole) * _SLIVER, quad_segs=1)
    at_edge = np.flatnonzero(~shapely.contains_properly(area, wider))
    inside = shapely.intersection(shapes[at_edge], area)
    part = shapely.area(inside) / whole[at_edge]
    is_cut = (part > 0) & (part < 1 - _SLIVER)
    inside = inside[is_cut]
    points = shapely.centroid(inside)
    astray = ~shapely.contains(inside, points)
    points[astray] = shapely.point_on_surface(inside[astray])
    xy[at_edge[is_cut]] = shapely.get_coordinates(points)
    cut[at_edge[is_cut]] = True
    return xy, cut


def corners(shape: shapely.Geometry | None) -> Floats:
    """A cell's corners, clockwise from the north-west. No rows for a shape with many, or none."""
    if not isinstance(shape, shapely.Polygon):
        return np.empty((0, 2))
    ring = shape.exterior.simplify(np.sqrt(shape.area) * _SLIVER)
    xy = shapely.get_coordinates(ring.reverse() if shapely.is_ccw(ring) else ring)[:-1]
    if not 0 < len(xy) <= _MOST_CORNERS:
        return np.empty((0, 2))
    return np.asarray(np.roll(xy, -int(np.argmin(xy[:, 0] - xy[:, 1])), axis=0))


def degrees(frame: Frame, xy: Floats) -> Floats:
    """Longitude, from -180 to 180, and latitude."""
    lon, lat = ground.lonlat(frame.crs, *xy.T) if frame.crs else xy.T
    return np.column_stack([np.where(np.abs(lon) >= 180, lon - 360 * np.sign(lon + 180), lon), lat])


def _patch_column(survey: Survey, units: Ints) -> list[str | None]:
    """Under a cap: the patch to follow now, and the turn of each initial unit's."""
    turns: dict[int, str] = {}
    if survey.draw.order is not None:
        for turn, unit in enumerate(survey.draw.order.tolist(), 1):
            turns.setdefault(unit, f"turn {turn}")
    now = None
    if survey.progress.next_patch is not None:
        (unit_id,) = survey.frame.ids([survey.progress.next_patch])
        now = f"{PATCH_NOW}, from unit {unit_id}"
    return [turns.get(unit, now) for unit in units.tolist()]


def _as_plain_text(text: str) -> str:
    return escape_formula("".join(filter(str.isprintable, text)))


def _corner_columns(shapes: Array) -> dict[str, Any]:
    """Four edges for upright rectangles, which is what a GPS is read against; else each corner."""
    left, bottom, right, top = shapely.bounds(shapes).T
    if (shapely.area(shapes) > (right - left) * (top - bottom) * (1 - _SLIVER)).all():
        edges = {"x_min": left, "y_min": bottom, "x_max": right, "y_max": top}
        return {name: _rounded(edge, ".10g") for name, edge in edges.items()}
    texts = []
    for shape in shapes:
        texts.append(" ".join(f"({x:.9g} {y:.9g})" for x, y in corners(shape)) or None)
    return {"corners": texts} if any(texts) else {}


def _without_variable_names(columns: dict[str, Any], survey: Survey) -> dict[str, Any]:
    """Without those whose name a variable has."""
    taken = {name.casefold() for name in survey.records.variables}
    return {name: column for name, column in columns.items() if name not in taken}


def _with_nones(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).where(table.notna(), None)


def _rounded(numbers: Floats, form: str) -> list[float]:
    finite = np.where(np.isfinite(numbers), numbers, np.nan)
    return [float(format(number, form)) for number in finite.tolist()]
