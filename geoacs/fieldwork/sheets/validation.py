"""Whether a table belongs to this survey, and which unit each of its rows stands for."""

import re
from collections.abc import Sequence

import numpy as np
import shapely

from geoacs._arrays import Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.fieldwork.returned import STAMP, Stamp
from geoacs.fieldwork.routes import is_gridded
from geoacs.frames import Frame, ground
from geoacs.readers.tables import headers
from geoacs.readers.tables.headers import CELL, LONLAT, STATION, XY
from geoacs.readers.tables.page import is_blank, text_of
from geoacs.readers.tables.places import locate_rows, row_places, units_at
from geoacs.readers.tables.table import IN_ONE_COLUMN, Table
from geoacs.survey import Survey
from geoacs.survey.recording import called_for
from geoacs.wording import counted, listing, number

_GPS_ERROR = 30.0  # metres that a crew's own fix may lie outside its cell


def ways_to_name_a_unit(frame: Frame) -> list[tuple[str, ...]]:
    """The sets of columns by which a row can name a unit of this frame, best first."""
    ways: list[tuple[str, ...]] = [("unit_id",)]
    if frame.has_stations:
        ways.append(STATION)
    points = [XY, LONLAT] if frame.crs is None else [LONLAT, XY]
    return [*ways, CELL, *points] if is_gridded(frame) else [*ways, *points, CELL]


def stamp_of(table: Table, survey: Survey) -> Stamp | None:
    """A table's stamp, or None for a plain table. Another survey's sheet is refused."""
    for column in headers.matching(table.headings, STAMP, table.names):
        for i, cell in enumerate(table.cells(column)):  # what is typed beside a line ends up here
            stamp, *typed = re.split("[;\t]", text_of(cell))
            if any(typed) and Stamp.parse(stamp):
                table.fault(i, IN_ONE_COLUMN)
    stamps = _stamps(table)
    if survey.identity and not all(stamp.fits(survey) for stamp in stamps):
        raise InputError(
            f"{table.path} was written for another survey, such as another site's or another "
            f"year's. Record it into its own survey. If it really is for this one, delete its "
            f"column {STAMP}."
        )
    if stamps:  # of sheets that were pasted together, the oldest
        return min(stamps, key=lambda stamp: (stamp.corrections, stamp.file))
    return Stamp("", 0) if _written_by_geoacs(table).any() else None


def unit_ids(table: Table, survey: Survey, needs_unit: Bools) -> list[str | None]:
    """Each row's id, checked against its coordinates.

    Parameters
    ----------
    table : Table
    survey : Survey
    needs_unit : array of bool
        The rows to place by station, by cell or by coordinates, if they have no id.

    Returns
    -------
    list
        Text for each row: empty if it names no unit, and None if it is at fault.
    """
    frame = survey.frame
    ids: list[str | None] = [""] * len(table)
    if table.has("unit_id") and _has_own_ids(table, frame):
        ids = table.ids(table.column("unit_id"), frame.numbered)
    units = frame.units.locate([unit_id or "" for unit_id in ids])
    stamped = any(stamp.fits(survey) for stamp in _stamps(table))
    _check_places(table, frame, units, stamped)
    _check_stations(table, frame, units)
    if not stamped:
        _check_called_for(table, survey, units)

    unplaced = [i for i, text in enumerate(ids) if text is not None and not text.strip()]
    unplaced = [i for i in unplaced if needs_unit[i]]
    for way in _ways_by_place(frame):
        if unplaced and table.has(*way):
            cells = table.cells(table.column(way[0]))
            rows = [i for i in unplaced if not is_blank(cells[i])]
            unplaced = [i for i in unplaced if is_blank(cells[i])]
            for i, unit_id in zip(rows, _ids_by_place(table, frame, way, rows), strict=True):
                ids[i] = unit_id
    return ids


def ids_of(frame: Frame, units: Ints) -> list[str | None]:
    """Ids as text, with None where the unit is negative."""
    ids = frame.ids(units.clip(0))
    return [None if unit < 0 else str(text) for unit, text in zip(units, ids, strict=True)]


def _ways_by_place(frame: Frame) -> list[tuple[str, ...]]:
    return ways_to_name_a_unit(frame)[1:]


def _stamps(table: Table) -> set[Stamp]:
    columns = headers.matching(table.headings, STAMP, table.names)
    texts = {text for column in columns for text in table.texts(column)}
    return {stamp for stamp in map(Stamp.parse, texts) if stamp}


def _written_by_geoacs(table: Table) -> Bools:
    """The rows that geoacs wrote: on a sheet, or in the survey's layer before it was exported."""
    if "order" in table.headings and "task" in table.headings:
        heading, words = "task", ["count", "rank", "presence"]
    elif "status" in table.headings and "role" in table.headings:
        heading, words = "role", ["initial", "network", "edge", "added"]
    else:
        return np.zeros(len(table), bool)
    return np.isin(table.texts(table.headings.index(heading)), words)


def _check_called_for(table: Table, survey: Survey, units: Ints) -> None:
    """A sheet with no stamp is another survey's if most of its units were never in this one."""
    listed = units[_written_by_geoacs(table) & (units >= 0)]
    known = called_for(survey.progress) | survey.progress.candidates.keys()
    strangers = listed[~np.isin(listed, list(known))]
    if len(strangers) > max(1, len(listed) / 2):
        raise InputError(
            f"{table.path} lists units that this survey never called for, such as "
            f"{listing(survey.frame.ids(strangers), 3)}, so it seems to be another survey's "
            "or another year's. Record it into its own survey."
        )


def _has_own_ids(table: Table, frame: Frame) -> bool:
    """A column that is merely called "id" is a running number, if the rows' places say so."""
    column = table.column("unit_id")
    if table.headings[column].casefold() != "id":
        return True
    way = next((way for way in _ways_by_place(frame) if table.has(*way)), None)
    if way is None:
        return True
    placed = locate_rows(table.subset(range(len(table))), frame, way=way)
    named = frame.units.locate(table.texts(column).tolist())
    agreeing = np.count_nonzero((placed == named) & (named >= 0))
    if 2 * agreeing >= max(int(np.count_nonzero(placed >= 0)), 1):
        return True
    table.notes.append(f"{table.path}: rows were placed by {' and '.join(way)}, not by their id.")
    return False


def _ids_by_place(
    table: Table, frame: Frame, way: Sequence[str], rows: list[int]
) -> list[str | None]:
    if not rows:
        return []
    part = table.subset(rows)
    units = locate_rows(part, frame, way=way)
    table.notes += part.notes
    table.problems += part.problems
    if way in (XY, LONLAT) and not (table.options.split or table.options.sum_rows):
        places = zip(*(part.texts(part.column(name)) for name in way), strict=True)
        first_place: dict[int, tuple[str, ...]] = {}
        for row, unit, place in zip(rows, units.tolist(), places, strict=True):
            if unit >= 0 and first_place.setdefault(unit, place) != place:
                raise InputError(
                    f"{table.path}: {table.where(row)} is a second point in unit "
                    f"{frame.ids([unit])[0]}. Give each unit one row, add its rows up with "
                    "--sum-rows, or record single finds with --finds."
                )
    return ids_of(frame, units)


def _check_stations(table: Table, frame: Frame, units: Ints) -> None:
    """Name as faults the rows whose station and offset are those of another unit."""
    if not (frame.has_stations and table.has(*STATION)):
        return
    rows = np.flatnonzero(units >= 0)
    placed = locate_rows(table.subset(rows), frame, way=STATION)
    for row, unit in zip(rows.tolist(), placed.tolist(), strict=True):
        if unit >= 0 and unit != units[row]:
            given, there = frame.ids([units[row], unit])
            table.fault(row, f"its id is {given}, but its station and offset are unit {there}'s")


def _check_places(table: Table, frame: Frame, units: Ints, stamped: bool) -> None:
    """Refuse rows whose coordinates are not their unit's."""
    rows = np.flatnonzero(units >= 0)
    ways = []
    for way in [XY, LONLAT] if frame.crs and frame.crs.geodetic_crs else [XY]:
        # Under other headings than the usual ones, they may be those of the car or of a photograph.
        columns = [headers.matching(table.headings, name, table.names) for name in way]
        if all(len(each) == 1 for each in columns) and table.has(*way):
            ways.append(way)
    if not len(rows) or not ways:
        return

    verdicts = []  # for each way: 1 where a row is astray, 0 where it is not, NaN where unknown
    distances = []
    for way in ways:
        astray, metres = _astray(table, rows, way, frame, units[rows], stamped)
        verdicts.append(np.where(np.isnan(metres), np.nan, astray))
        distances.append(metres)
    # A spreadsheet may have garbled one pair of a sheet that is known to be ours.
    wrong = (np.fmin.reduce(verdicts) if stamped else np.fmax.reduce(verdicts)) == 1
    if not wrong.any():
        return
    ids = frame.ids(units[rows][wrong])
    farthest = np.fmax.reduce(distances)[wrong].max()
    named = (f"{table.where(i)} (unit {u})" for i, u in zip(rows[wrong], ids, strict=True))
    cause = "Ids were" if stamped else "It is for another site or grid, or ids were"
    hint = "" if stamped else " If these points are finds, give them to --finds."
    raise InputError(
        f"{table.path}: in {counted(len(ids), 'row')} the coordinates are not those of the unit, "
        f"but up to {number(farthest, 2)} {'m' if frame.crs else 'map units'} away: "
        f"{listing(named, 5)}. {cause} changed or sorted apart from their rows. Mend them; or, if "
        f"the ids are right, delete the coordinates.{hint}"
    )


def _astray(
    table: Table, rows: Ints, way: Sequence[str], frame: Frame, units: Ints, stamped: bool
) -> tuple[Bools, Floats]:
    """Whether each row's place is not its unit's, and its metres from that unit's middle."""
    from_geoacs = bool(_written_by_geoacs(table).any())
    part = table.subset(rows)
    xy, rounding = row_places(part, frame.units, way, written_by_geoacs=stamped or from_geoacs)
    if not (stamped or from_geoacs):
        table.notes += part.notes
    shapes = frame.units.geometry(units)
    centres = frame.units.centres(units)
    width = np.sqrt(shapely.area(shapes))
    metres_per_unit = ground.rough_metres(frame.crs)
    given = np.isfinite(xy).all(axis=1) & np.isfinite(centres).all(axis=1)
    xy[~given] = 0
    outside_by = shapely.distance(shapes, shapely.points(xy))

    slack = np.maximum(width, _GPS_ERROR / metres_per_unit) if frame.crs else width
    astray = outside_by > rounding + slack
    # The very middle of another unit is no GPS fix: ids were sorted apart from their rows.
    there = units_at(frame, xy)
    at_a_middle = np.abs(frame.units.centres(there.clip(0)) - xy).max(axis=1) <= width / 100
    astray |= (there >= 0) & (there != units) & at_a_middle
    if from_geoacs and not stamped:
        astray |= outside_by > rounding
        # The same shift in every row is that of a grid which was laid elsewhere.
        shifts = (xy - centres)[given]
        if len(shifts) > 1 and np.ptp(shifts, axis=0).max() <= 2 * rounding:
            astray |= np.abs(shifts).max() > 2 * rounding + width / 100
    distance = np.hypot(*(xy - centres).T) * metres_per_unit
    return astray, np.where(given, distance, np.nan)
