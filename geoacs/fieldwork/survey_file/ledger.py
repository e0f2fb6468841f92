"""geoacs's own copy of every number and remark that it has taken in, and the log of corrections.

Comparing the layers with this copy is how edits made in other programs are noticed.
"""

import math
import sqlite3
from collections.abc import Mapping

from geoacs.errors import InputError
from geoacs.files import geopackage
from geoacs.frames import Frame
from geoacs.survey import Records, Survey
from geoacs.survey.records import Correction

TABLE = "geoacs_ledger"
_QUEUED = "wave"  # no variable can have this name


def create_ledger(db: sqlite3.Connection, frame: Frame) -> None:
    """Make whichever of its tables and columns the file lacks."""
    kind = "INTEGER" if isinstance(frame.ids([0])[0], int) else "TEXT"
    tables = {
        TABLE: "number REAL",
        "log": "old REAL, new REAL, time TEXT",
        "remarks": "text TEXT",
    }
    for name, columns in tables.items():
        if not geopackage.has_table(db, name):
            geopackage.add_table(db, name, f"unit_id {kind}, field TEXT, {columns}, source TEXT")
    if geopackage.missing_columns(db, TABLE, ["source"]):
        db.execute(f"ALTER TABLE {TABLE} ADD COLUMN source TEXT")


def read_ledger(db: sqlite3.Connection, planned: Survey) -> Records:
    records = Records(planned.records.variables, planned.records.allow_negative)
    if geopackage.missing_columns(db, TABLE, ["source"]):  # format 1
        rows = db.execute("SELECT unit_id, field, number, '' FROM geoacs_ledger").fetchall()
    else:
        rows = db.execute("SELECT unit_id, field, number, source FROM geoacs_ledger").fetchall()
    units = planned.frame.units.locate([row[0] for row in rows]).tolist()
    for unit, (_, name, number, source) in zip(units, rows, strict=True):
        known = unit >= 0 and name in (_QUEUED, *records.numbers)
        if not (known and isinstance(number, float) and math.isfinite(number)):
            raise InputError(f"its table {TABLE} was changed. Restore that table from a copy.")
        if name == _QUEUED:
            records.queued[unit] = min(abs(int(number)), planned.frame.size)
        else:
            records.numbers[name][unit] = number
            records.sources[unit, name] = source
    rows = db.execute(
        "SELECT unit_id, field, old, new, time, source FROM log ORDER BY fid"
    ).fetchall()
    units = planned.frame.units.locate([row[0] for row in rows]).tolist()
    records.log = [
        Correction(unit, *row[1:]) for unit, row in zip(units, rows, strict=True) if unit >= 0
    ]
    if geopackage.has_table(db, "remarks"):
        rows = db.execute(
            "SELECT unit_id, field, text, source FROM remarks ORDER BY fid"
        ).fetchall()
        units = planned.frame.units.locate([row[0] for row in rows]).tolist()
        for unit, (_, name, text, source) in zip(units, rows, strict=True):
            if unit >= 0 and text is not None:
                records.remark(unit, str(name), str(text), source)
    return records


def write_ledger(db: sqlite3.Connection, frame: Frame, before: Records, after: Records) -> None:
    """Store the differences."""
    old, new = _flat(before), _flat(after)
    stale = [key for key in old if new.get(key) != old[key]]
    fresh = [key for key in new if old.get(key) != new[key]]
    if stale:
        rows = db.execute("SELECT fid, unit_id, field FROM geoacs_ledger").fetchall()
        gone = set(zip(frame.ids(u for u, _ in stale), (name for _, name in stale), strict=True))
        fids = [row[:1] for row in rows if row[1:] in gone]
        db.executemany("DELETE FROM geoacs_ledger WHERE fid = ?", fids)
    ids = frame.ids(unit for unit, _ in fresh)
    db.executemany(
        "INSERT INTO geoacs_ledger (unit_id, field, number, source) VALUES (?, ?, ?, ?)",
        [(i, key[1], new[key], after.sources.get(key)) for i, key in zip(ids, fresh, strict=True)],
    )
    if remarks := [key for key in after.remarks if key not in before.remarks]:
        ids = frame.ids(key[0] for key in remarks)
        db.executemany(
            "INSERT INTO remarks (unit_id, field, text, source) VALUES (?, ?, ?, ?)",
            [(i, *key[1:], after.remarks[key]) for i, key in zip(ids, remarks, strict=True)],
        )
        geopackage.touch(db, "remarks")
    changes = after.log[len(before.log) :]
    ids = frame.ids(change.unit for change in changes)
    add_to_log(db, [(label, *change[1:]) for label, change in zip(ids, changes, strict=True)])
    if stale or fresh:
        geopackage.touch(db, TABLE)


def add_to_log(db: sqlite3.Connection, rows: list[tuple[object, ...]]) -> None:
    if rows:
        db.executemany(
            "INSERT INTO log (unit_id, field, old, new, time, source) VALUES (?, ?, ?, ?, ?, ?)",
            rows,
        )
        geopackage.touch(db, "log")


def _flat(records: Records) -> dict[tuple[int, str], float]:
    columns: dict[str, Mapping[int, float]] = {_QUEUED: records.queued, **records.numbers}
    return {(unit, name): column[unit] for name, column in columns.items() for unit in column}
