"""The pending units as a table: where to go, what to do there, and the blanks to fill in."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.fieldwork.returned import STAMP, Stamp
from geoacs.fieldwork.routes import route as route  # FORWARD
from geoacs.frames import Cells, Frame, ground
from geoacs.readers.tables.table import guarded
from geoacs.survey import Survey
from geoacs.survey.records import AUX, DATE, INACCESSIBLE, NOTE, OBSERVER, PRESENT, RANK, VALUE

_MOST_CORNERS = 8
_SLIVER = 1e-4  # of a cell's area: less than this is rounding


def pending_table(survey: Survey, share: Collection[int] | None = None) -> pd.DataFrame:
    """Where to go and what to do there, then the empty columns that `blanks` names."""
    frame, progress, units = survey.frame, survey.progress, route(survey, share)
    xy, cut = waypoints(frame, units)
    tasks = [progress.tasks[unit] for unit in units.tolist()]
    columns: dict[str, object]
    columns = {"order": range(1, len(units) + 1), "unit_id": frame.ids(units), "task": tasks}
    guides: dict[str, object] = {"patch": _turns(survey, units)} if progress.rule.cap else {}
    guides |= {"cut": np.where(cut, "yes", np.array(None))} if cut.any() else {}
    columns |= _unclaimed(guides, survey)
    if RANK in (to_fill := blanks(survey)) and (planned := progress.planned.sets) is not None:
        sets = pd.array([progress.candidates.get(unit) for unit in units.tolist()], "Int64")
        columns |= {"set": sets + 1, "rank_to_count": sets % planned.shape[1] + 1}
    if np.isfinite(xy).any() or not len(units):
        columns |= {"x": _rounded(xy[:, 0], ".10g"), "y": _rounded(xy[:, 1], ".10g")}
        if frame.crs and frame.crs.geodetic_crs:
            lon, lat = degrees(frame, xy).T
            columns |= {"longitude": _rounded(lon, ".7f"), "latitude": _rounded(lat, ".7f")}
    columns |= dict.fromkeys(to_fill)
    if RANK in columns:  # a set may be ranked in part
        columns[RANK] = pd.array([*map(progress.records.numbers[RANK].get, units)], "Int64")
    return _with_nones(pd.DataFrame(columns))


def blanks(survey: Survey) -> list[str]:
    """The columns that a crew fills in."""
    tasks = set(survey.progress.tasks.values())
    return [
        *[RANK] * ("rank" in tasks),
        *(VALUE, *survey.records.variables, *[AUX] * (survey.frame.aux is None)),
        *[PRESENT] * ("presence" in tasks),
        *(INACCESSIBLE, NOTE),
    ]


def sheet_table(survey: Survey, share: Collection[int] | None = None) -> pd.DataFrame:
    """`pending_table`, then what else a file has room for, and last the survey's stamp."""
    table, frame = pending_table(survey, share), survey.frame
    units, more = frame.locate(table["unit_id"]), dict[str, Any]({OBSERVER: None, DATE: None})
    if survey.terms.subject:
        more["counting"] = guarded("".join(filter(str.isprintable, survey.terms.subject)))
    if isinstance(frame.units, Cells) or frame.units.lattice:
        rows, columns = frame.units.rowcol(units)
        more |= {"row": rows + 1, "column": columns + 1}
    more |= _corner_columns(frame.units.geometry(units)) | {STAMP: str(Stamp.of(survey))}
    return _with_nones(table.assign(**_unclaimed(more, survey)))


def waypoints(frame: Frame, units: Ints) -> tuple[Floats, Bools]:
    """A point of each unit inside the study area, and whether the boundary cuts the unit."""
    xy, area = frame.units.centres(units), frame.study_area
    cut = np.zeros(len(units), bool)
    if area is None or not len(units):
        return xy, cut
    shapes = frame.units.geometry(units)
    shapely.prepare(area)
    whole = shapely.area(shapes)
    if not isinstance(frame.units, Cells):
        areas = shapely.area(frame.units.shapes)
        if (areas > areas.max() * (1 - _SLIVER)).sum() > 1:  # a grid, whose cells may be clipped
            whole[:] = areas.max()
    wider = shapely.buffer(shapes, np.sqrt(whole) * _SLIVER, quad_segs=1)
    edge = np.flatnonzero(~shapely.contains_properly(area, wider))
    inside = shapely.intersection(shapes[edge], area)
    part = shapely.area(inside) / whole[edge]
    edge, inside = (each[(part > 0) & (part < 1 - _SLIVER)] for each in (edge, inside))
    points = shapely.centroid(inside)
    astray = ~shapely.contains(inside, points)
    points[astray] = shapely.point_on_surface(inside[astray])
    xy[edge], cut[edge] = shapely.get_coordinates(points), True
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


def _turns(survey: Survey, units: Ints) -> list[str | None]:
    """Under a cap: the patch to follow now, and the turn of each initial unit's."""
    order, following = survey.draw.order, survey.progress.next_patch
    turns = {u: i for i, u in reversed([*enumerate([] if order is None else order.tolist(), 1)])}
    now = None if following is None else f"now, from unit {survey.frame.ids([following])[0]}"
    return [f"turn {turns[unit]}" if unit in turns else now for unit in units.tolist()]


def _corner_columns(shapes: Array) -> dict[str, Any]:
    """Four edges for upright rectangles, which is what a GPS is read against; else each corner."""
    bounds, areas = shapely.bounds(shapes), shapely.area(shapes)
    boxes = (bounds[:, 2] - bounds[:, 0]) * (bounds[:, 3] - bounds[:, 1])
    if (areas > boxes * (1 - _SLIVER)).all():
        names = ("x_min", "y_min", "x_max", "y_max")
        return {name: _rounded(edge, ".10g") for name, edge in zip(names, bounds.T, strict=True)}
    texts = [" ".join(f"({x:.9g} {y:.9g})" for x, y in corners(shape)) or None for shape in shapes]
    return {"corners": texts} if any(texts) else {}


def _unclaimed(columns: dict[str, Any], survey: Survey) -> dict[str, Any]:
    """Without those whose name a variable has."""
    taken = {name.casefold() for name in survey.records.variables}
    return {name: column for name, column in columns.items() if name not in taken}


def _with_nones(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).where(table.notna(), None)


def _rounded(numbers: Floats, form: str) -> list[float]:
    finite = np.where(np.isfinite(numbers), numbers, np.nan)
    return [float(format(number, form)) for number in finite.tolist()]
