"""Reading a kit in whatever form it comes back: as it went out, repackaged, or as a table.

Only the rows of its cells are relied on, since nothing else survives QFieldCloud or an export.
"""

import json
import math
import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from geoacs.errors import InputError, located
from geoacs.fieldwork.kit import cells
from geoacs.fieldwork.returned import STAMP, ReturnedFile, Stamp, SyncConflict
from geoacs.fieldwork.sheets.reading import faults_in, words_in
from geoacs.files import geopackage
from geoacs.files.geopackage import quoted
from geoacs.readers.tables.numbers import NumberReader, yes_or_no
from geoacs.readers.tables.table import Table
from geoacs.survey import Survey
from geoacs.survey.layers import frame_fields
from geoacs.survey.recording import Fault, called_for
from geoacs.survey.records import (
    DATE,
    INACCESSIBLE,
    OBSERVER,
    PRESENT,
    VALUE,
    Nondetect,
    Observation,
    Remark,
    Result,
)
from geoacs.wording import listing

Row: TypeAlias = dict[str, Any]  # only the cells that hold something

_FORMAT_2_TABLE = "geoacs_kit"  # where a kit had its stamp, and what it went out with
_COLUMNS_OF_GEOACS = {
    *("fid", "fid_1", "geom", "geometry", "wkt", "x", "y", "unit_id"),
    *(cells.SET, cells.RANK_TO_COUNT, *cells.HIDDEN),
}
_SHAPEFILE_LETTERS = 10  # of a column's name
_EDIT_CONFLICT = r" \(edit conflict, .*\)( \(\d+\))?\.json"
# How Mergin Maps, Dropbox, Nextcloud and Syncthing name a file that they could not merge.
_CONFLICT_COPY = r"(\.gpkg_conflict.*| \(.*conflicted copy.*\)\.gpkg|\.sync-conflict-.*\.gpkg)"


def is_kit(path: Path) -> bool:
    """Whether a file, of any name, is a GeoPackage with a kit's cells."""
    if not is_database(path):
        return False
    with geopackage.transaction(path, write=False) as db:
        if _cells_table(db) is not None:
            return True
        # A kit whose cells were removed still has their style.
        styles = "SELECT 1 FROM layer_styles WHERE f_table_name = ? AND instr(styleQML, ?)"
        has_styles = geopackage.has_table(db, "layer_styles")
        return has_styles and bool(db.execute(styles, [cells.LAYER, cells.KEY]).fetchone())


def is_database(path: Path) -> bool:
    """Whether a file is an SQLite database, as every GeoPackage is."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"
    return False


def is_exported_kit(table: Table) -> bool:
    """Whether a table is the cells of a kit."""
    return cells.ID in table.headings and cells.KEY in table.headings


def conflict_copies(kit: Path) -> list[Path]:
    """The copies of a kit that a sync service could not merge, and left beside it."""
    return _sibling_files(kit, _CONFLICT_COPY)


def is_conflict_report(path: Path) -> bool:
    """Whether a file is named as Mergin Maps names its list of cells that two crews changed."""
    return re.fullmatch(".*" + _EDIT_CONFLICT, path.name) is not None


def read_kit(path: Path, survey: Survey) -> ReturnedFile:
    """Read a kit's GeoPackage, with the conflicts that a sync service reports beside it."""
    with geopackage.transaction(path, write=False) as db, located(path):
        table = _cells_table(db) or cells.LAYER
        geopackage.require_columns(db, table, ["unit_id", cells.ID, VALUE])
        cursor = db.execute(f"SELECT * FROM {quoted(table)}")  # nosec B608 # the name is quoted
        columns = [description[0] for description in cursor.description]
        rows = [_without_blanks(zip(columns, values, strict=True)) for values in cursor]
        if STAMP not in columns and geopackage.has_table(db, _FORMAT_2_TABLE):
            _move_into_rows(db, rows)
    file = _read_rows(path, columns, rows, survey)
    for report in _sibling_files(path, _EDIT_CONFLICT):
        _read_conflicts(report, table, columns, rows, survey, file)
    return file


def read_exported_kit(table: Table, survey: Survey) -> ReturnedFile:
    """Read a kit's cells that were saved as a table, or as a layer of another kind."""
    known = [
        *survey.records.numbers,
        *cells.nondetect_boxes(survey).values(),
        *_COLUMNS_OF_GEOACS,
        *_frame_field_names(survey),
    ]
    full_names = {name[:_SHAPEFILE_LETTERS]: name for name in known} | {n: n for n in known}
    columns: dict[str, list[Any]] = {}
    for i, heading in enumerate(table.headings):
        name = full_names.get(heading, heading)
        if name in ("unit_id", cells.ID):
            columns[name] = table.ids(i, survey.frame.numbered)
        elif name in survey.records.numbers:
            numbers = table.numbers(i, yes_or_no if name in (INACCESSIBLE, PRESENT) else None)
            columns[name] = [None if math.isnan(number) else number for number in numbers.tolist()]
        elif name:
            columns[name] = [words_in(cell) for cell in table.cells(i)]
    rows = [
        _without_blanks(zip(columns, row, strict=True))
        for row in zip(*columns.values(), strict=True)
    ]
    file = _read_rows(table.path, list(columns), rows, survey)
    file.faults += faults_in(table)
    return file


def _cells_table(db: sqlite3.Connection) -> str | None:
    """The table of a kit's cells. QFieldCloud gives it a name of its own."""
    tables = db.execute(
        "SELECT t.name FROM sqlite_master AS t, pragma_table_info(t.name) AS c "
        "WHERE t.type = 'table' AND t.sql LIKE 'CREATE TABLE%' AND c.name = ?",
        [cells.KEY],
    )
    names: list[str] = [name for (name,) in tables]
    return cells.LAYER if cells.LAYER in names else next(iter(names), None)


def _without_blanks(cells_by_name: Iterable[tuple[str, Any]]) -> Row:
    return {
        name: cell
        for name, cell in cells_by_name
        if cell is not None and cell != "" and not isinstance(cell, bytes)
    }


def _move_into_rows(db: sqlite3.Connection, rows: list[Row]) -> None:
    """Give the rows of a kit of format 2 the stamp and the issued cells that today's have."""
    geopackage.require_columns(db, _FORMAT_2_TABLE, ["stamp", "handed_out"])
    for stamp, handed_out in db.execute("SELECT stamp, handed_out FROM geoacs_kit"):
        with suppress(TypeError, ValueError):
            issued = dict(json.loads(handed_out))
            for row in rows:
                row[STAMP] = stamp
                if row.get("unit_id") in issued:
                    row[cells.ISSUED] = cells.issued_text(issued[row["unit_id"]])


def _read_rows(path: Path, columns: list[str], rows: list[Row], survey: Survey) -> ReturnedFile:
    file = ReturnedFile(path.name, fields=set(columns), is_kit=True)
    units = survey.frame.units.locate([row.get("unit_id", "") for row in rows]).tolist()
    file.stamp = _stamp(path, rows, units, survey, file.notes)
    boxes = cells.nondetect_boxes(survey)
    guides = _COLUMNS_OF_GEOACS | _frame_field_names(survey) | set(boxes.values())
    crew_columns = [
        name
        for name in columns
        if name in survey.records.numbers or guides.isdisjoint([name, name.casefold()])
    ]

    rows_of: dict[int, list[Row]] = defaultdict(list)
    added = []
    for unit, row in zip(units, rows, strict=True):
        given_id = row.get(cells.ID)
        if given_id is not None and str(given_id) != str(row.get("unit_id")):
            changed = f"the unit_id of cell {given_id} was changed to {row.get('unit_id')}"
            file.faults.append(Fault(f"{changed}; change it back"))
        elif unit < 0:
            added.append(row)
        else:
            rows_of[unit].append(row)

    file.units = set(rows_of)
    for unit, duplicates in rows_of.items():
        whole = (
            duplicates[0]
            if len(duplicates) == 1
            else _merge_duplicates(duplicates, survey, path, file.notes)
        )
        if whole is None:
            file.units.remove(unit)
        else:
            _read_row(unit, whole, crew_columns, boxes, survey, file)
    for row in added:
        filled = [
            name for name in crew_columns if name in row and (row[name] or name != INACCESSIBLE)
        ]
        held = [f"{name} {row[name]}" for name in filled]
        which = f"feature {row['fid']}" if "fid" in row else "a row"
        file.notes.append(
            f"{path.name}: {which} was added, and is no cell of this survey, so it was left out"
            + (f" (it has {', '.join(held)}). Put that in the right cell." if held else ".")
        )
    deleted = _deleted_units(rows_of, survey)
    if deleted:
        file.notes.append(
            f"{path.name}: cell {listing(survey.frame.ids(deleted))} was deleted from the kit. "
            "What was recorded there stands, and what was pending stays so. Make a new kit."
        )
    return file


def _stamp(
    path: Path, rows: list[Row], units: list[int], survey: Survey, notes: list[str]
) -> Stamp:
    """Another survey's kit is refused. One with no stamp is checked by its initial cells."""
    texts = {str(row[STAMP]) for row in rows if STAMP in row}
    stamps = {stamp for stamp in map(Stamp.parse, texts) if stamp}
    if stamps:
        fits = all(stamp.fits(survey) for stamp in stamps)
    else:
        own = cells.turns(survey)
        fits = all(u in own for u, row in zip(units, rows, strict=True) if cells.TURN in row)
        notes.append(
            f"{path.name} has no column {STAMP}, so it cannot be checked that it belongs to this "
            "survey, other than by its initial cells."
        )
    if not fits:
        raise InputError(
            f"{path} belongs to another survey, such as another site's or another year's. "
            "Record it into its own survey."
        )
    return min(stamps, default=Stamp("", 0))


def _read_row(
    unit: int,
    row: Row,
    crew_columns: list[str],
    boxes: dict[str, str],
    survey: Survey,
    file: ReturnedFile,
) -> None:
    """Add a row's cells in `crew_columns` to the file. `boxes` mark the non-detects."""
    unit_id = row["unit_id"]
    issued = cells.issued_cells(row[cells.ISSUED]) if cells.ISSUED in row else {}
    if cells.SAVED in row:
        file.saved[unit] = str(row[cells.SAVED])
        row = _automatic_texts(row, survey) | row
    for name in crew_columns:
        if name not in row and name not in issued:
            continue
        if name not in survey.records.numbers:
            if name in row and row[name] != issued.get(name):
                file.remarks.append(Remark(unit_id, name, str(row[name])))
            continue
        try:
            old = _result(issued, name, boxes.get(name))
            new = _result(row, name, boxes.get(name))
        except ValueError as error:
            file.faults.append(Fault(f"unit {unit_id}: {name} is {error}"))
            continue
        if old is not None:
            file.issued[unit, name] = old
        if new is not None:
            file.observations.append(Observation(unit_id, name, new))


def _automatic_texts(row: Row, survey: Survey) -> Row:
    """The observer and date that the app noted, for a form in which the crew left them empty."""
    texts: Row = {}
    if cells.USER in row:
        texts[OBSERVER] = row[cells.USER]
    with suppress(ValueError):
        saved = datetime.strptime(str(row[cells.SAVED]), "d%Y%m%dt%H%M%S%f")
        texts[DATE] = saved.date().isoformat()
    return {name: text for name, text in texts.items() if name in survey.records.texts}


def _result(row: Mapping[str, object], name: str, box: str | None) -> Result | None:
    number = _number(row.get(name), name)
    if number is not None and box is not None and _number(row.get(box), PRESENT):
        return Nondetect(number)
    return number


def _number(cell: object, name: str) -> float | None:
    """A cell's number, or None if it is empty or an unticked box. A ValueError says why not."""
    if cell is None:
        return None
    if name == INACCESSIBLE and cell == 0:
        return None
    plain = float(cell) if isinstance(cell, int | float) else str(cell)
    read = yes_or_no if name in (INACCESSIBLE, PRESENT) else NumberReader((), lambda: "")
    number = read(plain)
    return None if math.isnan(number) or (name == INACCESSIBLE and not number) else number


def _merge_duplicates(
    duplicates: list[Row], survey: Survey, path: Path, notes: list[str]
) -> Row | None:
    """The rows of a cell that was split or copied, as one. None if their numbers differ."""
    unit_id = duplicates[0]["unit_id"]
    doubled = (
        f"{path.name}: unit {unit_id} has {len(duplicates)} rows, since a cell was added or split"
    )
    combined: Row = {}
    for row in duplicates:
        if not row.get(INACCESSIBLE):
            row = {name: cell for name, cell in row.items() if name != INACCESSIBLE}
        for name in row.keys() & combined.keys() & survey.records.numbers.keys():
            if row[name] != combined[name]:
                notes.append(
                    f"{doubled}. They have {combined[name]} and {row[name]} for {name}, so neither "
                    "was taken. Delete one of them."
                )
                return None
        combined = row | combined
    notes.append(f"{doubled}. They were taken as one.")
    return combined


def _deleted_units(rows_of: Mapping[int, list[Row]], survey: Survey) -> list[int]:
    """The cells that the kit must have had, and lacks. Those in the sample come first."""
    frame = survey.frame
    if frame.size <= cells.WHOLE_FRAME:
        expected = np.arange(frame.size)
    else:
        inner = []
        for unit, rows in rows_of.items():
            if str(rows[0].get(cells.EDGE)).casefold() in ("0", "false"):
                inner.append(unit)
        neighbourhood = survey.design.rule.neighbourhood(frame)
        _, expected = neighbourhood.pairs(np.array(sorted(inner), np.int64))
    sample = called_for(survey.progress)
    deleted = set(expected.tolist()) - rows_of.keys()
    # Every kit has all the initial cells that there were when it was made.
    if not survey.metadata.extensions:
        deleted |= cells.turns(survey).keys() - rows_of.keys()
    return sorted(deleted, key=lambda unit: (unit not in sample, unit))


def _frame_field_names(survey: Survey) -> set[str]:
    return set(frame_fields(survey.frame, survey.records))


def _sibling_files(kit: Path, ending: str) -> list[Path]:
    pattern = re.compile(re.escape(kit.stem) + ending)
    with suppress(OSError):  # a folder that cannot be listed
        return sorted(path for path in kit.parent.iterdir() if pattern.fullmatch(path.name))
    return []


def _read_conflicts(
    report: Path,
    table: str,
    columns: list[str],
    rows: list[Row],
    survey: Survey,
    file: ReturnedFile,
) -> None:
    """Add the conflicts in one of geodiff's reports, where ``new`` was kept and ``old`` lost."""
    ids = {str(row.get("fid")): row.get("unit_id", "") for row in rows}
    try:
        for conflict in json.loads(report.read_text("utf-8"))["geodiff"]:
            unit_id = ids.get(str(conflict["fid"]), "")
            (unit,) = survey.frame.units.locate([unit_id]).tolist()
            if conflict["table"] != table or unit < 0:
                continue
            for change in conflict["changes"]:
                name = columns[change["column"]]
                if name in survey.records.numbers:
                    kept = _number(change.get("new"), name)
                    lost = _number(change.get("old"), name)
                    if kept != lost:
                        file.conflicts.append(SyncConflict(unit, name, kept, lost, report.name))
                elif name not in _COLUMNS_OF_GEOACS and change.get("old"):
                    file.remarks.append(Remark(unit_id, name, str(change["old"])))
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        file.notes.append(
            f"{report.name} tells of a conflict between two crews, but could not be read. "
            "Open it, and check the counts that it names."
        )
