"""Whether a table belongs to this survey, and which unit each of its rows stands for."""

import re
from collections.abc import Sequence

import numpy as np
import shapely
from pyproj import CRS

from geoacs._arrays import Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.fieldwork.returned import STAMP, Stamp
from geoacs.frames import Cells, Frame, ground
from geoacs.readers.tables import headers
from geoacs.readers.tables.headers import CELL, LONLAT, XY
from geoacs.readers.tables.page import Cell, Page, is_blank, text_of
from geoacs.readers.tables.places import coordinates, locate_rows, units_at
from geoacs.readers.tables.table import IN_ONE_COLUMN, Table
from geoacs.survey import Survey
from geoacs.survey.recording import called_for
from geoacs.wording import counted, listing, number

WAYS = (("unit_id",), CELL, LONLAT, XY)

_GPS_ERROR = 30.0  # metres that a crew's own fix may lie outside its cell


def stamp_of(table: Table, survey: Survey) -> Stamp | None:
    """None for a plain table. Another survey's sheet is refused."""
    stamps = _stamps(table)
    for column in headers.matching(table.headings, STAMP, table.names):
        for i, cell in enumerate(table.cells(column)):  # what is typed beside a line ends up here
            stamp, *typed = re.split("[;\t]", text_of(cell))
            if any(typed) and Stamp.parse(stamp):
                table.fault(i, IN_ONE_COLUMN)
    if survey.identity and not all(stamp.fits(survey) for stamp in stamps):
        raise InputError(
            f"{table.path} was written for another survey, such as another site's or another "
            f"year's. Record it into its own survey. If it really is for this one, delete its "
            f"column {STAMP}."
        )
    if stamps:
        return min(stamps, key=lambda stamp: stamp.corrections)
    return Stamp("", 0) if _listed(table).any() else None


def unit_ids(table: Table, survey: Survey, filled: Sequence[bool] | None) -> list[str | None]:
    """Each row's id. Rows that are `filled` and have none are placed by cell or coordinates."""
    frame = survey.frame
    called = called_for(survey.progress) | survey.progress.candidates.keys()
    found: list[str | None] = [""] * len(table)
    if table.has("unit_id") and _has_own_ids(table, frame):
        found = table.ids(table.column("unit_id"), frame.numbered)
    units = frame.units.locate([unit_id or "" for unit_id in found])
    stamped = any(stamp.fits(survey) for stamp in _stamps(table))
    listed = _listed(table) & (units >= 0)
    _check_places(table, frame, units, stamped)
    unknown = ~np.isin(units[listed], list(called))
    if not stamped and unknown.sum() > max(1, len(unknown) / 2):
        raise InputError(
            f"{table.path} lists units that this survey never called for, such as "
            f"{listing(frame.ids(units[listed][unknown]), 3)}, so it seems to be another survey's "
            "or another year's. Record it into its own survey."
        )

    left = [i for i, id_ in enumerate(found) if id_ is not None and not id_.strip()]
    left = [i for i in left if filled is None or (filled and filled[i])]
    for way in _placings(frame) if left else ():
        if left and table.has(*way):
            first = table.cells(table.column(way[0]))
            rows, left = ([i for i in left if is_blank(first[i]) == b] for b in (False, True))
            for i, unit_id in zip(rows, _placed(table, frame, way, rows), strict=True):
                found[i] = unit_id
    return found


def _stamps(table: Table) -> set[Stamp]:
    columns = headers.matching(table.headings, STAMP, table.names)
    texts = {text_of(cell) for column in columns for cell in table.cells(column)}
    return set(filter(None, map(Stamp.parse, texts)))


def _listed(table: Table) -> Bools:
    """The rows that geoacs wrote: on a sheet, or in the survey's layer before it was exported."""
    for other, name, words in (
        ("order", "task", ("count", "rank", "presence")),
        ("status", "role", ("initial", "network", "edge", "added")),
    ):
        if other in table.headings and name in table.headings:
            return np.array(
                [cell in words for cell in table.cells(table.headings.index(name))], bool
            )
    return np.zeros(len(table), bool)


def _has_own_ids(table: Table, frame: Frame) -> bool:
    """A column that is merely called "id" is a running number, if the rows' places say so."""
    if table.headings[column := table.column("unit_id")].casefold() != "id":
        return True
    if (way := next((way for way in _placings(frame) if table.has(*way)), None)) is None:
        return True
    placed = locate_rows(_part(table, way, range(len(table))), frame)
    named = frame.units.locate([text_of(cell) for cell in table.cells(column)])
    if 2 * np.sum((placed == named) & (named >= 0)) >= max(np.sum(placed >= 0), 1):
        return True
    table.notes.append(f"{table.path}: rows were placed by {' and '.join(way)}, not by their id.")
    return False


def _placings(frame: Frame) -> list[tuple[str, str]]:
    """The ways to place a row, best first."""
    gridded = isinstance(frame.units, Cells) or frame.units.lattice
    ways = [XY, LONLAT] if frame.crs is None else [LONLAT, XY]
    return [CELL, *ways] if gridded else [*ways, CELL]


def _part(table: Table, way: Sequence[str], rows: Sequence[int]) -> Table:
    """Those columns of those rows as a table of their own, so that its faults are apart."""
    columns = [table.cells(table.column(name)) for name in way]
    cells: list[list[Cell]] = [[*(column[i] for column in columns), str(i)] for i in rows]
    page = Page([[*way, "line"], *cells], delimiter=table.page.delimiter)
    return Table(table.path, page, 0, (), [])


def _placed(table: Table, frame: Frame, way: Sequence[str], rows: list[int]) -> list[str | None]:
    if not rows:
        return []
    part = _part(table, way, rows)
    units = locate_rows(part, frame)
    table.notes += part.notes
    for fault in part.faults:
        where, _, text = fault.partition(": ")
        table.fault(rows[part.row_numbers.index(int(where.split()[1]))], text)
    first: dict[int, tuple[Cell, ...]] = {}
    for row, unit, *place in zip(rows, units.tolist(), *map(part.cells, (0, 1)), strict=True):
        if unit >= 0 and way != CELL and first.setdefault(unit, tuple(place)) != tuple(place):
            table.fault(
                row,
                f"it is a second point in unit {frame.ids([unit])[0]}; give each unit one row, or "
                "record single finds with --finds",
            )
    return [None if u < 0 else str(i) for u, i in zip(units, frame.ids(units.clip(0)), strict=True)]


def _check_places(table: Table, frame: Frame, units: Ints, stamped: bool) -> None:
    """Refuse rows whose coordinates are not their unit's."""
    rows = np.flatnonzero(units >= 0)
    ways = [XY, *[LONLAT] * bool(frame.crs and frame.crs.geodetic_crs)]
    # Under other headings than the usual ones, they may be those of the car or of a photograph.
    ways = [
        w
        for w in ways
        if all(len(headers.matching(table.headings, n, table.names)) == 1 for n in w)
    ]
    if not len(rows) or not (ways := [way for way in ways if table.has(*way)]):
        return
    shapes, centres = frame.units.geometry(units[rows]), frame.units.centres(units[rows])
    metres = ground.metres_per_unit(frame.crs, *centres[0]) or 1.0
    metres = 111_000 if frame.crs and frame.crs.is_geographic else metres
    width = np.sqrt(shapely.area(shapes))
    slack = np.maximum(width, _GPS_ERROR / metres) if frame.crs else width
    verdicts, distances = [], []
    for way in ways:
        xy, rounding = _places(_part(table, way, rows.tolist()), way, frame, metres)
        given = np.isfinite(xy).all(axis=1) & np.isfinite(centres).all(axis=1)
        xy[~given] = 0
        away = np.where(given, shapely.distance(shapes, shapely.points(xy)), np.nan)
        there = units_at(frame, xy)
        at_centre = np.abs(frame.units.centres(there.clip(0)) - xy).max(axis=1) <= width / 100
        anothers = (there >= 0) & (there != units[rows]) & at_centre
        wrong = (away > rounding + slack) | anothers
        if _listed(table).any() and not stamped:
            shift = (xy - centres)[given]  # that of a grid which was laid elsewhere
            alike = len(shift) > 1 and np.ptp(shift, axis=0).max() <= 2 * rounding
            wrong |= (away > rounding) | (
                alike and np.abs(shift).max() > 2 * rounding + width / 100
            )
        verdicts.append(np.where(given, wrong, np.nan))
        distances.append(np.where(given, np.hypot(*(xy - centres).T) * metres, np.nan))
    # A spreadsheet may have garbled one pair of a sheet that is known to be ours.
    wrong = (np.fmin if stamped else np.fmax).reduce(verdicts) == 1
    if not wrong.any():
        return
    ids, far = frame.ids(units[rows][wrong]), np.fmax.reduce(distances)[wrong].max()
    named = (f"{table.where(i)} (unit {u})" for i, u in zip(rows[wrong], ids, strict=True))
    raise InputError(
        f"{table.path}: in {counted(len(ids), 'row')} the coordinates are not those of the unit, "
        f"but up to {number(far, 2)} {'m' if frame.crs else 'map units'} away: "
        f"{listing(named, 5)}. "
        f"{'Ids were' if stamped else 'It is for another site or grid, or ids were'} changed or "
        "sorted apart from their rows. Mend them; or, if the ids are right, delete the coordinates."
        + " If these points are finds, give them to --finds."
        * (not stamped)
    )


def _places(part: Table, way: Sequence[str], frame: Frame, metres: float) -> tuple[Floats, float]:
    """In the frame's coordinates, with how far their rounding may have moved them."""
    xy = coordinates(part, way)
    xy[~(np.abs(xy) < 1e15)] = np.nan
    known = xy[np.isfinite(xy)]
    digits = next((d for d in range(9) if (np.abs(known.round(d) - known) < 1e-11).all()), 9)
    rounding = 0.71 * 10.0**-digits
    if way == LONLAT and frame.crs:
        moved = ground.transformer(CRS(4326), frame.crs).transform(*xy.T.tolist())
        return np.column_stack(moved), (rounding * 111_000 + 2) / metres
    return xy, rounding
