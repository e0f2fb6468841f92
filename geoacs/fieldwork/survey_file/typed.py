"""The numbers and words that people typed into the layers since geoacs last wrote them."""

import logging
import math
import sqlite3
from typing import Any

import pandas as pd

from geoacs.errors import InputError
from geoacs.fieldwork.survey_file.repair import own_columns, own_rows
from geoacs.files import geopackage
from geoacs.files.geopackage import quoted
from geoacs.readers.tables.numbers import yes_or_no
from geoacs.survey import Survey, layers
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

_SOURCE = "the survey's layers"
MOST_ERASED = 5  # more at once is a slip of the field calculator, not a correction


def take_typed(db: sqlite3.Connection, survey: Survey, repair: bool) -> None:
    """Record the numbers in the layers that differ from those last seen."""
    progress, entries, faults = survey.progress, [], []
    lacking = geopackage.missing_columns(db, "units", {OBSERVER, DATE} & {*progress.records.texts})
    editable = {
        "units": (
            layers.units_layer(progress).drop(columns=lacking),  # as in format 1
            [VALUE, AUX, *progress.records.variables, INACCESSIBLE],
        ),
        "checks": (layers.checks_layer(progress), [PRESENT, RANK]),
    }
    for table, (expected, names) in editable.items():
        restored = own_columns(db, table, expected, repair)
        names = [name for name in names if name not in restored]
        rows = own_rows(db, table, survey.frame, expected, names, repair)
        if table == "units":
            _take_texts(db, survey, rows, [*lacking, *restored])
        seen = dict(zip(expected["unit_id"].tolist(), _numbers(expected[names]), strict=True))
        for fid, *cells in cells_of(db, table, ["fid", *names]):
            for name, cell, old in zip(names, cells, seen[rows[fid]], strict=True):
                try:
                    if (number := _number(cell, name, old)) != old:
                        entries.append(Observation(rows[fid], name, number, f"layer {table}"))
                except ValueError:
                    wanted = "yes or no" if name in (INACCESSIBLE, PRESENT) else "a number"
                    faults.append(
                        f"layer {table}: unit {rows[fid]} has {cell!r} for {name}; give {wanted}"
                    )
    entries, logged = _unless_wiped(entries, repair), len(survey.records.log)
    if entries or faults:
        survey.take(entries, overwrite=True, source=_SOURCE, faults=faults)
    if changes := survey.records.log[logged:]:
        ids = listing(survey.frame.ids(sorted({change.unit for change in changes})))
        logging.getLogger("geoacs").warning(
            f"{counted(len(changes), 'recorded number')} changed in the layers, at unit {ids}. "
            "The table log keeps what was there."
        )


def cells_of(db: sqlite3.Connection, table: str, names: list[str]) -> list[Any]:
    selected = ", ".join(map(quoted, names))
    return db.execute(f"SELECT {selected} FROM {table}").fetchall()  # nosec B608 # names are quoted


def _take_texts(
    db: sqlite3.Connection, survey: Survey, rows: dict[int, Any], absent: list[str]
) -> None:
    """The layer's words stand as they are. Each is also remembered, like any other remark."""
    records = survey.records
    names = [name for name in records.texts if name not in absent]
    units = dict(zip(rows, survey.frame.locate(rows.values()).tolist(), strict=True))
    for fid, *cells in cells_of(db, "units", ["fid", *names]):
        for name, cell in zip(names, cells, strict=True):
            if cell is None or cell == "":
                records.texts[name].pop(units[fid], None)
            else:
                records.remark(units[fid], name, str(cell), _SOURCE)
                records.texts[name][units[fid]] = str(cell)


def _numbers(table: pd.DataFrame) -> list[list[float | None]]:
    rows = table.astype(float).to_numpy().tolist()
    return [[None if math.isnan(number) else number for number in row] for row in rows]


def _number(cell: object, name: str, old: float | None) -> float | None:
    """A cell's number. Other programs may have turned its column into text."""
    if cell is None or isinstance(cell, int | float):
        return None if cell is None else float(cell)
    if not isinstance(cell, str) or "_" in cell:
        raise ValueError
    number = math.nan
    if name in (INACCESSIBLE, PRESENT):
        number = yes_or_no(cell)
    elif cell.strip() not in ("", "NA"):
        number = float(cell)
    if old is not None and math.isclose(number, old, rel_tol=1e-14):
        return old  # SQLite keeps 15 digits in text
    return None if math.isnan(number) else number


def _unless_wiped(entries: list[Observation], repair: bool) -> list[Observation]:
    erased = [e for e in entries if e.number is None and e.field != INACCESSIBLE]
    ids = list(dict.fromkeys(entry.unit_id for entry in erased))
    if len(ids) <= MOST_ERASED:
        return entries
    if not repair:
        raise InputError(
            f"the recorded numbers of {len(ids):,} units were erased: {listing(ids)}. "
            "`geoacs next --repair` puts them back. To withdraw them on purpose, erase at most "
            f"{MOST_ERASED} units' at a time."
        )
    return [e for e in entries if e.number is not None or e.field == INACCESSIBLE]
