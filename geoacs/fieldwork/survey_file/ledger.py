"""The tables in which a survey file keeps its `Records`.

Users edit the layers, and never these. Comparing the two is how their edits are noticed.

==============  ==========================================================================
Table           One row is
==============  ==========================================================================
geoacs_ledger   A number of one unit and field, with the file that it first came from
log             A correction. With no unit_id, a loose note, whose text is under source
remarks         A text that a crew gave for one unit and field
geoacs_returns  A `FileVersion`: what a kit or a sheet said on one occasion
==============  ==========================================================================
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

NUMBERS_TABLE = "geoacs_ledger"
RETURNS_TABLE = "geoacs_returns"
# Two kinds of row in the table of numbers are no results. No variable can have their fields.
_WAVE_FIELD = "wave"  # the wave in which the unit was first called for: `Records.queued`
_NONDETECT_PREFIX = "<"  # a row for "<lead" says that the unit's lead is a limit. Its number is 1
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
    """Keep words that belong to no unit in ``log``, under ``source``. They are never read back."""
    insert(db, "log", _LOG_COLUMNS, [(None, kind, None, None, now(), text)])


def create_ledger(db: sqlite3.Connection, frame: Frame) -> None:
    """Make whichever of the ledger's tables and columns the file lacks."""
    id_type = "INTEGER" if isinstance(frame.ids([0])[0], int) else "TEXT"
    entry = f"unit_id {id_type}, field TEXT"
    tables = {
        NUMBERS_TABLE: f"{entry}, number REAL, source TEXT",
        "log": f"{entry}, old REAL, new REAL, time TEXT, source TEXT",
        "remarks": f"{entry}, text TEXT, source TEXT",
        RETURNS_TABLE: (
            "handout TEXT, path TEXT, source TEXT, modified REAL, parent INTEGER, cells TEXT"
        ),
    }
    for name, columns in tables.items():
        if not geopackage.has_table(db, name):
            geopackage.add_table(db, name, columns)
    if geopackage.missing_columns(db, NUMBERS_TABLE, ["source"]):
        db.execute(f"ALTER TABLE {NUMBERS_TABLE} ADD COLUMN source TEXT")


def read_ledger(db: sqlite3.Connection, survey: Survey) -> Records:
    """The records as geoacs last stored them, in any version of the survey file's format."""
    frame = survey.frame
    records = survey.records.emptied()
    if geopackage.missing_columns(db, NUMBERS_TABLE, ["source"]):  # format 1
        rows = [(*row, "") for row in select(db, NUMBERS_TABLE, ["unit_id", "field", "number"])]
    else:
        rows = select(db, NUMBERS_TABLE, ["unit_id", "field", "number", "source"])
    for unit, name, number, source in _by_unit(frame, rows):
        variable = str(name).removeprefix(_NONDETECT_PREFIX)
        is_known = unit >= 0 and (name == _WAVE_FIELD or variable in records.numbers)
        if not (is_known and isinstance(number, float) and math.isfinite(number)):
            raise _damaged_table_error(NUMBERS_TABLE)
        if name == _WAVE_FIELD:
            # A wave only labels a row of the layer, so an odd one is no reason to refuse the file.
            records.queued[unit] = min(abs(int(number)), frame.size)
        elif name.startswith(_NONDETECT_PREFIX):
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
    if geopackage.has_table(db, RETURNS_TABLE):  # from format 3
        records.versions = _read_versions(db)
    return records


def write_ledger(db: sqlite3.Connection, frame: Frame, before: Records, after: Records) -> None:
    """Store what differs between the records `before` and `after` a change.

    A number that another file merely repeats keeps its row, and so the source that first gave it.
    """
    old = _numbers_by_entry(before)
    new = _numbers_by_entry(after)
    stale = [key for key in old if new.get(key) != old[key]]
    if stale:
        gone = set(_by_id(frame, stale))
        rows = select(db, NUMBERS_TABLE, ["fid", "unit_id", "field"])
        fids = [[fid] for fid, unit_id, name in rows if (unit_id, name) in gone]
        db.executemany("DELETE FROM geoacs_ledger WHERE fid = ?", fids)
        geopackage.touch(db, NUMBERS_TABLE)
    fresh = [(*key, new[key], after.sources.get(key)) for key in new if old.get(key) != new[key]]
    insert(db, NUMBERS_TABLE, ["unit_id", "field", "number", "source"], _by_id(frame, fresh))

    remarks = [(*key, source) for key, source in after.remarks.items() if key not in before.remarks]
    insert(db, "remarks", _REMARK_COLUMNS, _by_id(frame, remarks))
    insert(db, "log", _LOG_COLUMNS, _by_id(frame, after.log[len(before.log) :]))

    versions = []
    for version in after.versions[len(before.versions) :]:
        cells = [[unit, name, cell] for (unit, name), cell in version.cells.items()]
        row = version._asdict() | {"cells": json.dumps(cells, default=asdict)}
        versions.append([row[name] for name in _VERSION_COLUMNS])
    insert(db, RETURNS_TABLE, _VERSION_COLUMNS, versions)


def _read_versions(db: sqlite3.Connection) -> list[FileVersion]:
    versions: list[FileVersion] = []
    for handout, path, source, modified, parent, text in select(
        db, RETURNS_TABLE, _VERSION_COLUMNS
    ):
        try:
            listed = json.loads(text, object_hook=lambda fields: Nondetect(**fields))
            cells = {(int(unit), str(name)): cell for unit, name, cell in listed}
            version = FileVersion(handout, str(path), source, float(modified), parent, cells)
        except (TypeError, ValueError):
            raise _damaged_table_error(RETURNS_TABLE) from None
        if parent is not None and parent not in range(len(versions)):
            raise _damaged_table_error(RETURNS_TABLE)
        versions.append(version)
    return versions


def _damaged_table_error(table: str) -> InputError:
    return InputError(f"its table {table} was changed. Restore that table from a copy.")


def _by_unit(frame: Frame, rows: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    """Rows that begin with an id, with the unit's index in its place. It is -1 if unknown."""
    units = frame.units.locate([row[0] for row in rows]).tolist()
    return ((unit, *row[1:]) for unit, row in zip(units, rows, strict=True))


def _by_id(frame: Frame, rows: Sequence[Any]) -> list[tuple[Any, ...]]:
    """Rows that begin with a unit's index, with its id in that place."""
    ids = frame.ids(row[0] for row in rows)
    return [(unit_id, *row[1:]) for unit_id, row in zip(ids, rows, strict=True)]


def _numbers_by_entry(records: Records) -> dict[CellKey, float]:
    """The rows of the table of numbers, by unit and field."""
    numbers: dict[CellKey, float] = {
        (unit, _WAVE_FIELD): wave for unit, wave in records.queued.items()
    }
    for name, column in records.numbers.items():
        numbers |= {(unit, name): number for unit, number in column.items()}
    for name, units in records.nondetects.items():
        numbers |= {(unit, _NONDETECT_PREFIX + name): 1.0 for unit in sorted(units)}
    return numbers
