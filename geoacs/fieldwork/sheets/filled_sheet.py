"""Reading a filled field sheet, or any table of counts."""

import logging
import math
from collections.abc import Collection, Mapping

from geoacs.errors import InputError
from geoacs.fieldwork.returned import STAMP, Returned
from geoacs.fieldwork.sheets.validation import WAYS, stamp_of, unit_ids
from geoacs.readers.tables import headers
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.numbers import is_number, yes_or_no
from geoacs.readers.tables.page import Cell, InvalidCell, is_blank, text_of
from geoacs.readers.tables.table import Table, unguarded
from geoacs.survey import Survey
from geoacs.survey.records import (
    DATE,
    INACCESSIBLE,
    NOTE,
    OBSERVER,
    PRESENT,
    VALUE,
    Observation,
    Remark,
)
from geoacs.wording import listing

# What a sheet or the survey's layer tells the crew, as against what the crew tells geoacs.
_GUIDES = (
    *("order", "unit_id", "task", "set", "rank_to_count", "x", "y", "longitude", "latitude"),
    *("row", "column", "patch", "cut", "corners", "x_min", "y_min", "x_max", "y_max", "counting"),
    *("fid", "wave", "role", "status", "network", "draws", "psu", "stratum", "turn", STAMP),
)
_LAYER_GUIDES = ("order", "task", "role")


def read_sheet(book: Book, survey: Survey) -> Returned:
    """What a sheet holds for this survey. A blank gives no entry."""
    fields, subject = list(survey.records.numbers), survey.terms.subject
    names = [*fields, *([subject] if subject else [])]
    table = book.table([(*way, name) for way in WAYS for name in names], fields)
    table = table or book.table([("unit_id",)], fields)
    if table is None:
        raise book.lacking(f"the columns unit_id and {VALUE}")
    return read_table(table, survey)[0]


def read_table(
    table: Table, survey: Survey, *, counts: bool = True
) -> tuple[Returned, list[str | None]]:
    """With each row's id. Without `counts`, a list of units is enough."""
    columns, subject = {name: name for name in survey.records.numbers}, survey.terms.subject
    # A shapefile cuts names to ten letters.
    columns |= {n: n[:10] for n in columns if not table.has(n) and n[:10] not in columns}
    if subject and subject not in columns and not table.has(VALUE):
        columns[VALUE] = subject
    read = [i for heading in columns.values() if (i := table.find(heading)) is not None]
    stamp = stamp_of(table, survey)
    filled = [
        any(not is_blank(c) for c in row) for row in zip(*map(table.cells, read), strict=True)
    ]
    ids = unit_ids(table, survey, filled if counts else None)
    file = Returned(table.path.name, stamp, entries_in(table, ids, columns))
    texts = _text_columns(table, read, survey.records.texts)
    if counts:
        _check_texts(table, texts, file, table.has(columns[VALUE]), bool(read))
    file.remarks = _remarks(table, ids, texts)
    if stamp and table.has("status", "role"):  # the survey's own layer, saved as a table
        marked = zip(ids, table.cells(table.column("status")), strict=True)
        file.handed_out = [
            Observation(i, INACCESSIBLE, 1.0) for i, s in marked if s == INACCESSIBLE
        ]
    file.faults = table.faults
    for note in dict.fromkeys(table.notes):
        logging.getLogger("geoacs").warning("%s", note)
    return file, ids


def entries_in(table: Table, ids: list[str | None], fields: Mapping[str, str]) -> list[Observation]:
    """Each field from the column named for it. An id of None marks a row that is at fault."""
    columns = {
        name: table.numbers(column, yes_or_no if name in (INACCESSIBLE, PRESENT) else None).tolist()
        for name, heading in fields.items()
        if (column := table.find(heading)) is not None
    }
    entries = []
    for i, unit_id in enumerate(ids):
        given = {name: column[i] for name, column in columns.items() if not math.isnan(column[i])}
        if unit_id is None or not given:
            continue
        if unit_id.strip():
            entries += [Observation(unit_id, name, x, table.where(i)) for name, x in given.items()]
        else:
            table.fault(i, "the unit's id is missing; fill it in, or delete the row")
    return entries


def remarks_in(
    table: Table, ids: list[str | None], read: Collection[str], shown: Collection[str]
) -> list[Remark]:
    """The words in all columns but those that are `read`. Those `shown` go by our names."""
    taken = [i for name in read for i in headers.matching(table.headings, name, table.names)]
    return _remarks(table, ids, _text_columns(table, taken, shown))


def _text_columns(table: Table, read: Collection[int], shown: Collection[str]) -> dict[int, str]:
    def headed(name: str) -> list[int]:
        return headers.matching(table.headings, name, table.names)

    guides = {i for name in _GUIDES for i in headed(name)}
    if not any(map(headed, _LAYER_GUIDES)):  # in the crew's own table, these are its own words
        guides = {
            i for name in ("unit_id", "x", "y", "longitude", "latitude") for i in headed(name)
        }
        guides |= {*headed("row"), *headed("column"), *headed(STAMP)}
    if not table.headings[0] and all(map(is_number, table.cells(0))):
        guides.add(0)  # the row numbers of R or pandas
    ours = {i: name for name in shown for i in headed(name)}
    return {
        i: ours.get(i, heading or f"column {i + 1}")
        for i, heading in enumerate(table.headings)
        if i not in read and i not in guides and any(map(_words, table.cells(i)))
    }


def _remarks(table: Table, ids: list[str | None], texts: Mapping[int, str]) -> list[Remark]:
    return [
        Remark(unit_id, name, _words(cell))
        for column, name in texts.items()
        for unit_id, cell in zip(ids, table.cells(column), strict=True)
        if unit_id and unit_id.strip() and _words(cell)
    ]


def _words(cell: Cell) -> str:
    if isinstance(cell, InvalidCell):
        return cell.what.removeprefix("the date or time ")
    return "" if text_of(cell) == "NA" else unguarded(text_of(cell))


def _mostly_numbers(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if _words(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled)


def _check_texts(
    table: Table, texts: Mapping[int, str], file: Returned, has_value: bool, any_read: bool
) -> None:
    """Counts under the wrong heading must not pass for words."""
    numeric = {
        i: name
        for i, name in texts.items()
        if name not in (OBSERVER, DATE) and _mostly_numbers(table.cells(i))
    }
    named = listing(repr(name) for name in numeric.values())
    nothing = all(entry.field == INACCESSIBLE for entry in file.entries)
    if has_value:
        astray = nothing and any(n == NOTE or not table.headings[i] for i, n in numeric.items())
    else:
        astray = nothing or file.stamp is not None
    if numeric and astray and not table.faults:
        raise InputError(
            f"{table.path} has no counts under {VALUE}, but has numbers under {named}. "
            f"If those are the counts, head that column {VALUE}."
        )
    if not any_read and not texts:
        raise InputError(
            f"{table.path} needs the columns unit_id and {VALUE}. It has: "
            f"{listing(filter(None, table.headings), 15)}. Rename the columns, or add them."
        )
    if not any_read:
        table.notes.append(f"{table.path} has no column {VALUE}, so only its words were kept.")
    if numeric := {i: name for i, name in numeric.items() if name != NOTE}:
        table.notes.append(
            f"{table.path}: this survey does not estimate column "
            f"{listing(map(repr, numeric.values()))}, so it is only kept, in the table remarks."
        )
