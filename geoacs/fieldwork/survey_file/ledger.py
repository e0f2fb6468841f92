"""geoacs's own copy of every number, remark and returned file, and the log of corrections.

Comparing the layers with this copy is how edits made in other programs are noticed.
"""

import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from geoacs.errors import InputError
from geoacs.files import geopackage
from geoacs.files.geopackage import quoted
from geoacs.frames import Frame
from geoacs.survey import Survey
from geoacs.survey.records import CellKey, Correction, FileVersion, Nondetect, Records, now

TABLE = "geoacs_ledger"
VERSIONS = "geoacs_returns"
# No variable can have these names.
_QUEUED = "wave"
_BELOW = "<"  # before a variable's name, it marks a non-detect
_LOG_COLUMNS = ("unit_id", "field", "old", "new", "time", "source")
_REMARK_COLUMNS = ("unit_id", "field", "text", "source")
_VERSION_COLUMNS = ("handout", "path", "source", "modified", "parent", "cells")


def select(db: sqlite3.Connection, table: str, names: Sequence[str]) -> list[Any]:
    """These columns of every row of a table, in the order of the rows."""
    columns = ", ".join(map(quoted, names))
    return db.execute(f"SELECT {columns} FROM {quoted(table)} ORDER BY rowid").fetchall()  # nosec B608 # names are quoted


def insert(db: sqlite3.Connection, table: str, names: Sequence[str], rows: Sequence[Any]) -> None:
    """Add rows to a table, and mark it as changed if there are any."""
    if not rows:
        return
    columns = ", ".join(map(quoted, names))
    marks = ", ".join("?" for _ in names)
    db.executemany(f"INSERT INTO {table} ({columns}) VALUES ({marks})", rows)  # nosec B608 # our own names
    geopackage.touch(db, table)


def log_text(db: sqlite3.Connection, kind: str, text: str) -> None:
    """Keep words that belong to no unit in the table ``log``."""
    insert(db, "log", _LOG_COLUMNS, [(None, kind, None, None, now(), text)])


def create_ledger(db: sqlite3.Connection, frame: Frame) -> None:
    """Make whichever of the ledger's tables and columns the file lacks."""
    id_type = "INTEGER" if isinstance(frame.ids([0])[0], int) else "TEXT"
    cell = f"unit_id {id_type}, field TEXT"
    tables = {
        TABLE: f"{cell}, number REAL, source TEXT",
        "log": f"{cell}, old REAL, new REAL, time TEXT, source TEXT",
        "remarks": f"{cell}, text TEXT, source TEXT",
        VERSIONS: "handout TEXT, path TEXT, source TEXT, modified REAL, parent INTEGER, cells TEXT",
    }
    for name, columns in tables.items():
        if not geopackage.has_table(db, name):
            geopackage.add_table(db, name, columns)
    if geopackage.missing_columns(db, TABLE, ["source"]):
        db.execute(f"ALTER TABLE {TABLE} ADD COLUMN source TEXT")


def read_ledger(db: sqlite3.Connection, planned: Survey) -> Records:
    """The records as geoacs last stored them, in a file of any format."""
    frame = planned.frame
    records = planned.records.emptied()
    if geopackage.missing_columns(db, TABLE, ["source"]):  # format 1
        rows = [(*row, "") for row in select(db, TABLE, ["unit_id", "field", "number"])]
    else:
        rows = select(db, TABLE, ["unit_id", "field", "number", "source"])
    for unit, name, number, source in _by_unit(frame, rows):
        variable = str(name).removeprefix(_BELOW)
        is_known = unit >= 0 and (name == _QUEUED or variable in records.numbers)
        if not (is_known and isinstance(number, float) and math.isfinite(number)):
            raise _changed(TABLE)
        if name == _QUEUED:
            records.queued[unit] = min(abs(int(number)), frame.size)
        elif name != variable:
            records.nondetects.setdefault(variable, set()).add(unit)
        else:
            records.numbers[name][unit] = number
            records.sources[unit, name] = source

    for unit, *rest in _by_unit(frame, select(db, "log", _LOG_COLUMNS)):
        if unit >= 0:
            records.log.append(Correction(unit, *rest))
    if geopackage.has_table(db, "remarks"):  # from format 2
        for unit, name, text, source in _by_unit(frame, select(db, "remarks", _REMARK_COLUMNS)):
            if unit >= 0 and text is not None:
                records.remark(unit, str(name), str(text), source)
    if geopackage.has_table(db, VERSIONS):  # from format 3
        records.versions = _read_versions(db)
    return records


def write_ledger(db: sqlite3.Connection, frame: Frame, before: Records, after: Records) -> None:
    """Store what differs between the records `before` and `after` a change."""
    old = _numbers_by_cell(before)
    new = _numbers_by_cell(after)
    stale = [key for key in old if new.get(key) != old[key]]
    if stale:
        gone = set(_by_id(frame, stale))
        rows = select(db, TABLE, ["fid", "unit_id", "field"])
        fids = [[fid] for fid, unit_id, name in rows if (unit_id, name) in gone]
        db.executemany("DELETE FROM geoacs_ledger WHERE fid = ?", fids)
        geopackage.touch(db, TABLE)
    fresh = [(*key, new[key], after.sources.get(key)) for key in new if old.get(key) != new[key]]
    insert(db, TABLE, ["unit_id", "field", "number", "source"], _by_id(frame, fresh))

    remarks = [(*key, source) for key, source in after.remarks.items() if key not in before.remarks]
    insert(db, "remarks", _REMARK_COLUMNS, _by_id(frame, remarks))
    insert(db, "log", _LOG_COLUMNS, _by_id(frame, after.log[len(before.log) :]))

    versions = []
    for version in after.versions[len(before.versions) :]:
        cells = [[unit, name, cell] for (unit, name), cell in version.cells.items()]
        row = version._asdict() | {"cells": json.dumps(cells, default=asdict)}
        versions.append([row[name] for name in _VERSION_COLUMNS])
    insert(db, VERSIONS, _VERSION_COLUMNS, versions)


def _read_versions(db: sqlite3.Connection) -> list[FileVersion]:
    versions: list[FileVersion] = []
    for handout, path, source, modified, parent, text in select(db, VERSIONS, _VERSION_COLUMNS):
        try:
            listed = json.loads(text, object_hook=lambda fields: Nondetect(**fields))
            cells = {(int(unit), str(name)): cell for unit, name, cell in listed}
            version = FileVersion(handout, str(path), source, float(modified), parent, cells)
        except (TypeError, ValueError):
            raise _changed(VERSIONS) from None
        if parent is not None and parent not in range(len(versions)):
            raise _changed(VERSIONS)
        versions.append(version)
    return versions


def _changed(table: str) -> InputError:
    return InputError(f"its table {table} was changed. Restore that table from a copy.")


def _by_unit(frame: Frame, rows: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    """Rows that begin with an id, with the unit's index in its place. It is -1 if unknown."""
    units = frame.units.locate([row[0] for row in rows]).tolist()
    return ((unit, *row[1:]) for unit, row in zip(units, rows, strict=True))


def _by_id(frame: Frame, rows: Sequence[Any]) -> list[tuple[Any, ...]]:
    """Rows that begin with a unit's index, with its id in that place."""
    ids = frame.ids(row[0] for row in rows)
    return [(unit_id, *row[1:]) for unit_id, row in zip(ids, rows, strict=True)]


def _numbers_by_cell(records: Records) -> dict[CellKey, float]:
    cells: dict[CellKey, float] = {(unit, _QUEUED): wave for unit, wave in records.queued.items()}
    for name, column in records.numbers.items():
        cells |= {(unit, name): number for unit, number in column.items()}
    for name, units in records.nondetects.items():
        cells |= {(unit, _BELOW + name): 1.0 for unit in sorted(units)}
    return cells
