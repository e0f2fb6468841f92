"""Reading a filled field sheet, or any table of counts."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from geoacs.errors import InputError
from geoacs.fieldwork.returned import STAMP, ReturnedFile
from geoacs.fieldwork.sheets.validation import stamp_of, unit_ids, ways_to_name_a_unit
from geoacs.fieldwork.sheets.values import TableValues
from geoacs.readers.rows import AMOUNTS, columns_like
from geoacs.readers.tables import headers
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.numbers import is_number
from geoacs.readers.tables.page import Cell, InvalidCell, text_of
from geoacs.readers.tables.table import Table, unescape_formula
from geoacs.survey import Survey
from geoacs.survey.layers import frame_fields
from geoacs.survey.recording import Fault
from geoacs.survey.records import (
    DATE,
    INACCESSIBLE,
    NOTE,
    OBSERVER,
    VALUE,
    Nondetect,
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
    "nondetects",
)
_RESULTS = "result(value|measurevalue)?|conc(entration)?|measurement|number|quantity"
_IF_LONG = (
    "If it has a row for each species or analyte, give --split and that column; if a row for each "
    "individual, give --sum-rows."
)
_SHAPEFILE_LETTERS = 10  # of a column's name


def find_table(book: Book, survey: Survey, value: str | None = None) -> Table:
    """The table in a file that has units and their counts, or failing that, units alone."""
    fields = list(survey.records.numbers)
    ways = ways_to_name_a_unit(survey.frame)
    headings = [*fields, *filter(None, [value, survey.metadata.subject, book.options.split])]
    table = book.table([(*way, name) for way in ways for name in headings], fields)
    if table is None:
        table = book.table(ways if book.options.sum_rows else [("unit_id",)], fields)
    if table is None:
        lacking = book.lacking(f"the columns unit_id and {VALUE}")
        has_places = book.table(ways, fields) is not None
        raise InputError(f"{lacking} {_IF_LONG}") if has_places else lacking
    return table


def read_table(
    table: Table, survey: Survey, value: str | None = None, *, needs_counts: bool = True
) -> tuple[ReturnedFile, list[str | None]]:
    """What a table holds for a survey. A blank gives no observation.

    Parameters
    ----------
    table : Table
    survey : Survey
    value : str, optional
        The heading of the counts, if it is not the usual one.
    needs_counts : bool
        If false, a list of units is enough.

    Returns
    -------
    file : ReturnedFile
    ids : list
        Each row's unit id. None marks a row that is at fault.
    """
    is_long = bool(table.options.split or table.options.sum_rows)
    columns = _columns_of_fields(table, survey, value, is_long)
    file = ReturnedFile(table.path.name, stamp_of(table, survey))
    needs_unit = np.full(len(table), is_long or not needs_counts)
    for column in columns.values():
        needs_unit |= table.texts(column) != ""
    ids = unit_ids(table, survey, needs_unit)
    TableValues(table, ids, survey, file).read(columns)

    read = {*columns.values(), *_headed(table, filter(None, [table.options.split]))}
    texts = _text_columns(table, read, survey)
    if needs_counts and not file.faults:
        _check_texts(table, texts, file, columns)
    file.remarks = _remarks(table, ids, texts)
    units = survey.frame.units.locate([unit_id or "" for unit_id in ids]).tolist()
    file.units = set(units) - {-1}
    file.fields = {*columns, *file.split_fields, *texts.values(), *survey.records.texts}
    if file.stamp and table.has("status", "role"):
        _read_as_the_surveys_layer(table, units, survey, file)
    file.faults += faults_in(table)
    file.notes = list(table.notes)
    return file, ids


def long_table_values(table: Table) -> int | None:
    """The column of a long table's counts or results, if it has one of the usual headings."""
    return next(iter(columns_like(table, f"{AMOUNTS}|{_RESULTS}")), None)


def remarks_in(
    table: Table, ids: list[str | None], read: Collection[str], survey: Survey
) -> list[Remark]:
    """The words in all columns but those that are `read`."""
    return _remarks(table, ids, _text_columns(table, _headed(table, read), survey))


def faults_in(table: Table) -> list[Fault]:
    """All that was found wrong in a table's rows so far."""
    return [Fault(f"row {row}: {text}", row) for row, text in table.problems]


def words_in(cell: Cell) -> str:
    """A cell as text. Empty for R's NA."""
    if isinstance(cell, InvalidCell):
        return cell.what.removeprefix("the date or time ")
    return "" if text_of(cell) == "NA" else unescape_formula(text_of(cell))


def _columns_of_fields(
    table: Table, survey: Survey, value: str | None, is_long: bool
) -> dict[str, int]:
    """The column of each of the survey's fields that the table has."""
    fields = survey.records.numbers
    columns = {}
    for name in fields:
        short = name[:_SHAPEFILE_LETTERS]
        column = table.find(name if table.has(name) or short in fields else short)
        if column is not None:
            columns[name] = column
    subject = survey.metadata.subject
    if value:
        columns[VALUE] = table.column(value)
    elif VALUE not in columns and subject and subject not in fields and table.has(subject):
        columns[VALUE] = table.column(subject)
    elif VALUE not in columns and is_long:
        column = long_table_values(table)
        if column is not None and column not in columns.values():
            columns[VALUE] = column
    return columns


def _read_as_the_surveys_layer(
    table: Table, units: list[int], survey: Survey, file: ReturnedFile
) -> None:
    """The layer ``units``, saved as a table, shows its marks, and its non-detects as limits."""
    for unit, status in zip(units, table.texts(table.column("status")), strict=True):
        if unit >= 0 and status == INACCESSIBLE:
            file.issued[unit, INACCESSIBLE] = 1.0
    observed = survey.frame.units.locate([each.unit_id for each in file.observations]).tolist()
    for i, (unit, observation) in enumerate(zip(observed, file.observations, strict=True)):
        held = survey.records.get(unit, observation.field)
        if isinstance(held, Nondetect) and held.limit == observation.number:
            file.observations[i] = observation._replace(number=held)


def _headed(table: Table, names: Iterable[str]) -> set[int]:
    return {i for name in names for i in headers.matching(table.headings, name, table.names)}


def _text_columns(table: Table, read: Collection[int], survey: Survey) -> dict[int, str]:
    """The columns that hold the crew's words, each with the name to keep it under."""
    guides = _headed(table, [*_PLACES, *frame_fields(survey.frame, survey.records)])
    if _headed(table, ["order", "task", "role"]):
        guides |= _headed(table, _GUIDES)
    if not table.headings[0] and all(map(is_number, table.cells(0))):
        guides.add(0)  # the row numbers of R or pandas
    our_names = {i: name for name in survey.records.texts for i in _headed(table, [name])}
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
        is_read = file.split_fields or table.options.sum_rows
        astray = not is_read and (no_counts or file.stamp is not None)
    if numeric and astray and not table.faults:
        raise InputError(
            f"{table.path} has no counts under {VALUE}, but has numbers under "
            f"{listing(map(repr, numeric.values()))}. If those are the counts, head that column "
            f"{VALUE}, or name it with --value. {_IF_LONG}"
        )
    has_numbers = bool(columns or file.observations)
    if not has_numbers and not texts:
        raise InputError(
            f"{table.path} needs the columns unit_id and {VALUE}. It has: "
            f"{listing(filter(None, table.headings), 15)}. Rename the columns, or add them."
        )
    if not has_numbers:
        table.notes.append(
            f"{table.path} has no column {VALUE}, so only its words were kept. {_IF_LONG}"
        )
    unused = [name for name in numeric.values() if name != NOTE]
    if unused:
        table.notes.append(
            f"{table.path}: this survey does not estimate column "
            f"{listing(map(repr, unused))}, so it is only kept, in the table remarks."
        )
