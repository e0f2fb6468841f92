"""Reading a filled field sheet, or any table of counts."""

import math
from collections.abc import Collection, Mapping

from geoacs.errors import InputError
from geoacs.fieldwork.returned import STAMP, ReturnedFile
from geoacs.fieldwork.sheets.validation import WAYS, stamp_of, unit_ids
from geoacs.readers.tables import headers
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.numbers import is_number, yes_or_no
from geoacs.readers.tables.page import Cell, InvalidCell, is_blank, text_of
from geoacs.readers.tables.table import Table, unguarded
from geoacs.survey import Survey
from geoacs.survey.recording import Fault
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

# The columns that place a row, in any table.
_PLACES = ("unit_id", "x", "y", "longitude", "latitude", "row", "column", STAMP)
# What a sheet or the survey's layer also tells the crew. In the crew's own table, columns of these
# names are the crew's words.
_GUIDES = (
    *("order", "task", "set", "rank_to_count", "patch", "cut", "corners", "counting"),
    *("x_min", "y_min", "x_max", "y_max"),
    *("fid", "wave", "role", "status", "network", "draws", "psu", "stratum", "turn"),
)
_SHAPEFILE_LETTERS = 10  # of a column's name


def find_table(book: Book, survey: Survey) -> Table:
    """The table in a file that has units and their counts, or failing that, units alone."""
    fields = list(survey.records.numbers)
    headings = [*fields, survey.terms.subject] if survey.terms.subject else fields
    table = book.table([(*way, name) for way in WAYS for name in headings], fields)
    if table is None:
        table = book.table([("unit_id",)], fields)
    if table is None:
        raise book.lacking(f"the columns unit_id and {VALUE}")
    return table


def read_table(
    table: Table, survey: Survey, *, needs_counts: bool = True
) -> tuple[ReturnedFile, list[str | None]]:
    """What a table holds for a survey. A blank gives no observation.

    Parameters
    ----------
    table : Table
    survey : Survey
    needs_counts : bool
        If false, a list of units is enough.

    Returns
    -------
    file : ReturnedFile
    ids : list
        Each row's unit id. None marks a row that is at fault.
    """
    headings = _headings_of_fields(table, survey)
    columns = {name: table.column(text) for name, text in headings.items() if table.has(text)}
    stamp = stamp_of(table, survey)
    rows = zip(*map(table.cells, columns.values()), strict=True)
    filled = [not all(map(is_blank, row)) for row in rows]
    ids = unit_ids(table, survey, filled if needs_counts else None)
    file = ReturnedFile(table.path.name, stamp, observations_in(table, ids, columns))

    texts = _text_columns(table, columns.values(), survey.records.texts)
    if needs_counts:
        _check_texts(table, texts, file, columns)
    file.remarks = _remarks(table, ids, texts)
    units = survey.frame.units.locate([unit_id or "" for unit_id in ids]).tolist()
    file.units = set(units) - {-1}
    file.fields = {*columns, *texts.values(), *survey.records.texts}
    if stamp and table.has("status", "role"):  # the survey's own layer, saved as a table
        for unit, status in zip(units, table.cells(table.column("status")), strict=True):
            if unit >= 0 and status == INACCESSIBLE:
                file.issued[unit, INACCESSIBLE] = 1.0
    file.faults = faults_in(table)
    file.notes = list(table.notes)
    return file, ids


def observations_in(
    table: Table, ids: list[str | None], columns: Mapping[str, int]
) -> list[Observation]:
    """The numbers of each field, from its column. An id of None marks a row that is at fault."""
    numbers = {}
    for name, column in columns.items():
        read = yes_or_no if name in (INACCESSIBLE, PRESENT) else None
        numbers[name] = table.numbers(column, read).tolist()
    observations = []
    for i, unit_id in enumerate(ids):
        given = {name: column[i] for name, column in numbers.items() if not math.isnan(column[i])}
        if unit_id is None or not given:
            continue
        if not unit_id.strip():
            table.fault(i, "the unit's id is missing; fill it in, or delete the row")
            continue
        for name, number in given.items():
            row = table.row_numbers[i]
            observations.append(Observation(unit_id, name, number, table.where(i), row=row))
    return observations


def remarks_in(
    table: Table, ids: list[str | None], read: Collection[str], shown: Collection[str]
) -> list[Remark]:
    """The words in all columns but those that are `read`. Those `shown` go by our names."""
    return _remarks(table, ids, _text_columns(table, _headed(table, read), shown))


def faults_in(table: Table) -> list[Fault]:
    """All that was found wrong in a table's rows so far."""
    return [Fault(f"row {row}: {text}", row) for row, text in table._faults]


def words_in(cell: Cell) -> str:
    """A cell as text. Empty for R's NA."""
    if isinstance(cell, InvalidCell):
        return cell.what.removeprefix("the date or time ")
    return "" if text_of(cell) == "NA" else unguarded(text_of(cell))


def _headings_of_fields(table: Table, survey: Survey) -> dict[str, str]:
    """The heading to look for, for each of the survey's fields."""
    fields = survey.records.numbers
    headings = {}
    for name in fields:
        short = name[:_SHAPEFILE_LETTERS]
        headings[name] = name if table.has(name) or short in fields else short
    subject = survey.terms.subject
    if subject and subject not in fields and not table.has(VALUE):
        headings[VALUE] = subject
    return headings


def _headed(table: Table, names: Collection[str]) -> set[int]:
    return {i for name in names for i in headers.matching(table.headings, name, table.names)}


def _text_columns(table: Table, read: Collection[int], shown: Collection[str]) -> dict[int, str]:
    """The columns that hold the crew's words, each with the name to keep it under."""
    guides = _headed(table, _PLACES)
    if _headed(table, ["order", "task", "role"]):
        guides |= _headed(table, _GUIDES)
    if not table.headings[0] and all(map(is_number, table.cells(0))):
        guides.add(0)  # the row numbers of R or pandas
    our_names = {i: name for name in shown for i in _headed(table, [name])}
    columns = {}
    for i, heading in enumerate(table.headings):
        if i not in read and i not in guides and any(map(words_in, table.cells(i))):
            columns[i] = our_names.get(i, heading or f"column {i + 1}")
    return columns


def _remarks(table: Table, ids: list[str | None], texts: Mapping[int, str]) -> list[Remark]:
    remarks = []
    for column, name in texts.items():
        for unit_id, cell in zip(ids, table.cells(column), strict=True):
            if unit_id and unit_id.strip() and words_in(cell):
                remarks.append(Remark(unit_id, name, words_in(cell)))
    return remarks


def _mostly_numbers(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if words_in(cell)]
    numbers = [cell for cell in filled if is_number(cell)]
    return 2 * len(numbers) >= len(filled)


def _check_texts(
    table: Table, texts: Mapping[int, str], file: ReturnedFile, columns: Mapping[str, int]
) -> None:
    """Counts under the wrong heading must not pass for words."""
    numeric = {}
    for i, name in texts.items():
        if name not in (OBSERVER, DATE) and _mostly_numbers(table.cells(i)):
            numeric[i] = name
    no_counts = all(each.field == INACCESSIBLE for each in file.observations)
    if VALUE in columns:
        unheaded = any(name == NOTE or not table.headings[i] for i, name in numeric.items())
        astray = no_counts and unheaded
    else:
        astray = no_counts or file.stamp is not None
    if numeric and astray and not table.faults:
        raise InputError(
            f"{table.path} has no counts under {VALUE}, but has numbers under "
            f"{listing(map(repr, numeric.values()))}. If those are the counts, head that column "
            f"{VALUE}."
        )
    if not columns and not texts:
        raise InputError(
            f"{table.path} needs the columns unit_id and {VALUE}. It has: "
            f"{listing(filter(None, table.headings), 15)}. Rename the columns, or add them."
        )
    if not columns:
        table.notes.append(f"{table.path} has no column {VALUE}, so only its words were kept.")
    unused = [name for name in numeric.values() if name != NOTE]
    if unused:
        table.notes.append(
            f"{table.path}: this survey does not estimate column "
            f"{listing(map(repr, unused))}, so it is only kept, in the table remarks."
        )
