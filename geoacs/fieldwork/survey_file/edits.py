"""What other programs changed in the survey's layers since geoacs last wrote them.

Numbers and words that people typed are taken in. Rows, columns, ids and shapes that were changed
stop every command, until ``geoacs next --repair`` puts them back.
"""

import json
import logging
import math
import sqlite3
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from geoacs.errors import InputError
from geoacs.fieldwork.survey_file.ledger import log_text, select
from geoacs.files import geopackage
from geoacs.files.geopackage import quoted
from geoacs.frames import Frame
from geoacs.readers.tables.numbers import yes_or_no
from geoacs.survey import Survey, layers
from geoacs.survey.recording import Fault, recorded
from geoacs.survey.records import (
    AUX,
    DATE,
    INACCESSIBLE,
    OBSERVER,
    PRESENT,
    RANK,
    VALUE,
    Observation,
)
from geoacs.wording import counted, listing

MOST_ERASED = 5  # units at once; more is a slip of the field calculator, not a correction
_SOURCE = "the survey's layers"
_SQL_TYPES = {"b": "BOOLEAN", "i": "INTEGER", "f": "REAL"}


class _Row(NamedTuple):
    fid: int
    unit_id: Any
    geometry: object  # as it is stored


def take_typed(db: sqlite3.Connection, survey: Survey, repair: bool) -> None:
    """Record the numbers and words in the layers that differ from those that geoacs last saw."""
    progress = survey.progress
    records = survey.records
    not_in_format_1 = geopackage.missing_columns(db, "units", {OBSERVER, DATE} & {*records.texts})
    expected_layers = {
        "units": layers.units_layer(progress).drop(columns=not_in_format_1),
        "checks": layers.checks_layer(progress),
    }
    editable = {"units": [VALUE, AUX, *records.variables, INACCESSIBLE], "checks": [PRESENT, RANK]}
    observations: list[Observation] = []
    faults: list[Fault] = []
    for table, expected in expected_layers.items():
        restored = _restore_columns(db, table, expected, repair)
        names = [name for name in editable[table] if name not in restored]
        ids = _restore_rows(db, table, survey.frame, expected, names, repair)
        if table == "units":
            _take_texts(db, survey, ids, absent=[*not_in_format_1, *restored])
        observations += _typed_numbers(db, table, ids, expected.set_index("unit_id")[names], faults)

    observations = _unless_wiped(observations, repair)
    logged = len(records.log)
    if observations or faults:
        survey.keep(recorded(progress, observations, overwrite=True, source=_SOURCE, faults=faults))
    corrections = survey.records.log[logged:]
    if corrections:
        named = listing(survey.frame.ids(sorted({each.unit for each in corrections})))
        logging.getLogger("geoacs").warning(
            f"{counted(len(corrections), 'recorded number')} changed in the layers, at unit "
            f"{named}. The table log keeps what was there."
        )


def restore_crs(db: sqlite3.Connection, table: str) -> None:
    """Undo a reprojection, since geoacs is about to write its own coordinates there."""
    (own,) = db.execute("SELECT srs_id FROM geoacs_plan").fetchone()
    for register in ("gpkg_contents", "gpkg_geometry_columns"):
        db.execute(
            f"UPDATE {register} SET srs_id = ? WHERE table_name = ? AND srs_id != ?",  # nosec B608 # our own names
            [own, table, own],
        )


def frame_ids(frame: Frame, ids: list[Any]) -> list[Any]:
    """Ids as the frame has them, even from a column that was turned into text."""
    units = frame.units.locate(ids)
    known = iter(frame.ids(units[units >= 0]))
    return [next(known) if unit >= 0 else given for given, unit in zip(ids, units, strict=True)]


def _typed_numbers(
    db: sqlite3.Connection,
    table: str,
    ids: dict[int, Any],
    last_seen: pd.DataFrame,
    faults: list[Fault],
) -> list[Observation]:
    """The cells that differ from those `last_seen`. What is no number is added to `faults`."""
    names = list(last_seen.columns)
    old_rows = dict(zip(last_seen.index, last_seen.astype(float).to_numpy().tolist(), strict=True))
    observations = []
    for fid, *cells in select(db, table, ["fid", *names]):
        unit_id = ids[fid]
        for name, cell, seen in zip(names, cells, old_rows[unit_id], strict=True):
            old = None if math.isnan(seen) else seen
            try:
                number = _number(cell, name, old)
            except ValueError:
                wanted = "yes or no" if name in (INACCESSIBLE, PRESENT) else "a number"
                text = f"layer {table}: unit {unit_id} has {cell!r} for {name}; give {wanted}"
                faults.append(Fault(text))
                continue
            if number != old:
                observations.append(Observation(unit_id, name, number, f"layer {table}"))
    return observations


def _number(cell: object, name: str, old: float | None) -> float | None:
    """A cell's number. Other programs may have turned its column into text."""
    if cell is None:
        return None
    if isinstance(cell, int | float):
        return float(cell)
    if not isinstance(cell, str) or "_" in cell:  # Python would read 1_0 as 10
        raise ValueError
    number = math.nan
    if name in (INACCESSIBLE, PRESENT):
        number = yes_or_no(cell)
    elif cell.strip() not in ("", "NA"):
        number = float(cell)
    if old is not None and math.isclose(number, old, rel_tol=1e-14):
        return old  # SQLite keeps 15 digits in text
    return None if math.isnan(number) else number


def _take_texts(
    db: sqlite3.Connection, survey: Survey, ids: dict[int, Any], absent: list[str]
) -> None:
    """The layer's words stand as they are. Each is also remembered, like any other remark."""
    records = survey.records
    names = [name for name in records.texts if name not in absent]
    units = dict(zip(ids, survey.frame.locate(ids.values()).tolist(), strict=True))
    for fid, *cells in select(db, "units", ["fid", *names]):
        for name, cell in zip(names, cells, strict=True):
            if cell is None or cell == "":
                records.texts[name].pop(units[fid], None)
            else:
                records.remark(units[fid], name, str(cell), _SOURCE)
                records.texts[name][units[fid]] = str(cell)


def _unless_wiped(observations: list[Observation], repair: bool) -> list[Observation]:
    """Refuse to erase the numbers of many units at once, or with `repair` leave that out."""

    def is_erasure(observation: Observation) -> bool:
        return observation.number is None and observation.field != INACCESSIBLE

    ids = list(dict.fromkeys(each.unit_id for each in observations if is_erasure(each)))
    if len(ids) <= MOST_ERASED:
        return observations
    if not repair:
        raise InputError(
            f"the recorded numbers of {len(ids):,} units were erased: {listing(ids)}. "
            "`geoacs next --repair` puts them back. To withdraw them on purpose, erase at most "
            f"{MOST_ERASED} units' at a time."
        )
    return [each for each in observations if not is_erasure(each)]


def _restore_columns(
    db: sqlite3.Connection, table: str, expected: gpd.GeoDataFrame, repair: bool
) -> list[str]:
    """Add again, empty, the columns that were removed, and give their names."""
    geopackage.require_columns(db, table, ["fid", "geom"])
    lost = geopackage.missing_columns(db, table, expected.columns.drop("geometry"))
    if lost and not repair:
        raise InputError(
            f"the column {listing(lost)} of {table} was removed or renamed. Undo that, or run "
            "`geoacs next --repair`, which puts it back as geoacs last saw it."
        )
    for name in lost:
        sql_type = _SQL_TYPES.get(expected[name].dtype.kind, "TEXT")
        db.execute(f"ALTER TABLE {table} ADD COLUMN {quoted(name)} {sql_type}")
    return lost


def _restore_rows(
    db: sqlite3.Connection,
    table: str,
    frame: Frame,
    expected: gpd.GeoDataFrame,
    editable: list[str],
    repair: bool,
) -> dict[int, Any]:
    """The unit id of each fid. Ids are checked against shapes, which shows even a swap of two."""
    shapes = dict(zip(expected["unit_id"].tolist(), expected.geometry, strict=True))
    bounds = dict(zip(shapes, shapely.bounds(expected.geometry.array).tolist(), strict=True))
    stored = [_Row(*row) for row in select(db, table, ["fid", "unit_id", "geom"])]
    stored_ids = frame_ids(frame, [row.unit_id for row in stored])
    rows = [row._replace(unit_id=each) for row, each in zip(stored, stored_ids, strict=True)]

    intact: dict[Any, int] = {}  # the fid of each unit that has a row with its own id and shape
    for row in rows:
        if row.unit_id in shapes and _has_bounds(row.geometry, bounds[row.unit_id]):
            intact.setdefault(row.unit_id, row.fid)
    ids = {fid: unit_id for unit_id, fid in intact.items()}
    altered = [row for row in rows if row.fid not in ids]
    missing = [unit_id for unit_id in shapes if unit_id not in intact]
    if not (altered or missing):
        return ids
    if not repair:
        raise InputError(_complaint(table, altered, missing, set(stored_ids)))

    # An altered row belongs to the missing unit whose shape it has, or else whose id it has.
    unclaimed = set(missing)
    places = shapely.STRtree(shapely.envelope([shapes[unit_id] for unit_id in missing]))
    for row in altered:
        left, bottom, right, top = _bounds(row.geometry)
        for i in sorted(places.query(shapely.Point((left + right) / 2, (bottom + top) / 2))):
            if missing[i] in unclaimed and _has_bounds(row.geometry, bounds[missing[i]]):
                ids[row.fid] = missing[i]
                unclaimed.remove(missing[i])
                break
    for row in altered:
        if row.fid not in ids and row.unit_id in unclaimed:
            ids[row.fid] = row.unit_id
            unclaimed.remove(row.unit_id)
        if row.fid in ids:
            _put_back(db, table, row.fid, ids[row.fid], shapes[ids[row.fid]])
            continue
        if row.unit_id in intact and _has_bounds(row.geometry, bounds[row.unit_id]):
            _fill_blanks(db, table, editable, intact[row.unit_id], row.fid)
        _move_to_log(db, table, row.fid)
    if len(rows) > len(ids):
        logging.getLogger("geoacs").warning(
            f"{counted(len(rows) - len(ids), 'extra row')} of layer {table} went to the table log. "
            "A second row of a unit first filled in what its own row left empty; other numbers "
            "were not taken."
        )
    return ids


def _complaint(table: str, altered: list[_Row], missing: list[Any], present: set[Any]) -> str:
    parts = []
    deleted = [unit_id for unit_id in missing if unit_id not in present]
    if deleted:
        parts.append(f"unit {listing(deleted)} has no row any more")
    if altered:
        ids = listing(repr(row.unit_id) for row in altered)
        parts.append(f"the row with unit_id {ids} was added, or its id or shape was edited")
    return (
        f"in layer {table}, {', and '.join(parts)}. Undo that, or run `geoacs next --repair`, "
        "which puts the rows back and moves extra ones to the table log."
    )


def _bounds(geometry: object) -> Sequence[float]:
    """Left, bottom, right and top of a stored geometry, or NaN for what is none."""
    with suppress(IndexError, struct.error, shapely.errors.ShapelyError):
        if isinstance(geometry, bytes):
            return geopackage.bounds_of(geometry)
    return [math.nan] * 4


def _has_bounds(geometry: object, bounds: Sequence[float]) -> bool:
    left, bottom, right, top = bounds
    if math.isnan(left):
        return geometry is None
    slack = 1e-3 * max(right - left, top - bottom)
    return all(abs(a - b) <= slack for a, b in zip(_bounds(geometry), bounds, strict=True))


def _put_back(db: sqlite3.Connection, table: str, fid: int, unit_id: Any, shape: Any) -> None:
    (blob,) = geopackage.geometry_blobs(db, table, [shape])
    db.execute(f"UPDATE {table} SET unit_id = ?, geom = ? WHERE fid = ?", [unit_id, blob, fid])  # nosec B608 # our own names
    (kept,) = db.execute(f"SELECT unit_id FROM {table} WHERE fid = ?", [fid]).fetchone()  # nosec B608 # our own names
    if isinstance(unit_id, str) and str(kept) != unit_id:
        raise InputError(
            f"the column unit_id of {table} was turned into numbers, and cannot hold {unit_id!r}. "
            "Delete that column, and run `geoacs next --repair` again."
        )


def _fill_blanks(db: sqlite3.Connection, table: str, names: list[str], fid: int, twin: int) -> None:
    for name in map(quoted, names):
        db.execute(
            f"UPDATE {table} SET {name} = (SELECT {name} FROM {table} WHERE fid = ?) "  # nosec B608 # our own names
            f"WHERE fid = ? AND {name} IS NULL",
            [twin, fid],
        )


def _move_to_log(db: sqlite3.Connection, table: str, fid: int) -> None:
    cursor = db.execute(f"SELECT * FROM {table} WHERE fid = ?", [fid])  # nosec B608 # our own names
    row = dict(zip((column[0] for column in cursor.description), cursor.fetchone(), strict=True))
    whole = json.dumps(row, ensure_ascii=False, default=bytes.hex)
    log_text(db, "row", f"removed from layer {table}: {whole}")
    db.execute(f"DELETE FROM {table} WHERE fid = ?", [fid])  # nosec B608 # our own names
