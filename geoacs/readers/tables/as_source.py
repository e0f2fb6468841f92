"""What field people have in place of GIS layers: a table of points or of cells, or a matrix."""

import contextlib
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from geoacs import limits
from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.readers.long_tables import (
    Columns,
    PopulationValues,
    check_main_variable,
    population_values,
    read_values,
    without_value,
)
from geoacs.readers.rows import (
    AMOUNTS,
    KINDS,
    column_named,
    columns_like,
    of_another_kind,
    or_none,
)
from geoacs.readers.tables.book import SUFFIXES, Book, split_source
from geoacs.readers.tables.headers import CELL, LONLAT, WKT, XY
from geoacs.readers.tables.matrix import as_listed, read_matrix
from geoacs.readers.tables.numbers import (
    is_figure,
    is_missing,
)
from geoacs.readers.tables.places import coordinate_way, coordinates, rows_and_columns
from geoacs.readers.tables.table import Table
from geoacs.wording import listing


class TableOfFeatures(NamedTuple):
    """A table's rows as shapes with fields. `in_degrees` says that its headings call them so."""

    shapes: Array
    fields: pd.DataFrame
    row_numbers: Ints
    in_degrees: bool
    values: PopulationValues | None


class TableOfCells(NamedTuple):
    """A table's cells as 2-D arrays: `band` is NaN outside the frame, and `others` go by name."""

    band: Floats
    others: dict[str, Array]
    row_numbers: Ints | None = None
    values: PopulationValues | None = None


def is_ascii_grid(start: bytes) -> bool:
    """Whether a file's first bytes, in whatever Unicode form, are those of an ASCII grid."""
    plain = re.sub(rb"[\x00\x80-\xff]", b"", start).lstrip().lower()
    return bool(re.match(rb"(ncols|nrows)\s+\d|north:", plain))


def is_table(source: object) -> bool:
    """Whether a path names a table. ArcGIS saves its ASCII rasters as .txt too."""
    path, _ = split_source(str(source))
    if path.suffix.lower() == ".txt":
        with contextlib.suppress(OSError), path.open("rb") as file:
            return not is_ascii_grid(file.read(64))
    return path.suffix.lower() in SUFFIXES


def read_places(book: Book, columns: Columns, role: str) -> TableOfFeatures | TableOfCells:
    """Read a table of points, of shapes or of cells, or a bare matrix.

    Parameters
    ----------
    book : Book
    columns : Columns
        Those that are wanted as numbers. The rest stay text.
    role : {"units", "boundary", "points"}
        For units, rows and columns come before coordinates. Only points may be none at all.
    """
    named = [*filter(None, [columns.value]), *columns.variables, *columns.numeric, *columns.labels]
    headings = _form_with_no_rows(book) if role == "points" else []
    if headings:
        none = np.zeros(0, np.int64)
        return TableOfFeatures(
            none.astype(object), pd.DataFrame(columns=headings), none, True, None
        )
    table = book.table([(WKT,), CELL, LONLAT, XY], named, role)
    if table is None:
        table = as_listed(book, columns.value or "value")
    if table is None:
        may_be_matrix = role == "units" and book.table([("unit_id",)]) is None
        matrix = read_matrix(book, columns.need_values) if may_be_matrix else None
        if matrix is None:
            raise book.lacking(
                "row and column, or x and y, or longitude and latitude, or those that "
                "--coordinates names"
            )
        if book.options.split or book.options.sum_rows:
            raise InputError(f"{book.path} is a matrix. Leave out --split and --sum-rows.")
        return TableOfCells(matrix, {})
    placed = table.has(WKT) or (role != "units" and (table.has(*LONLAT) or table.has(*XY)))
    if table.has(*CELL) and not placed:
        return _cells(table, columns)
    return _features(table, columns, role)


def _form_with_no_rows(book: Book) -> list[str]:
    """The headings of a form's export on a day with no finds, when no fix shows its column."""
    if any(sum(map(any, page.rows)) > 1 for page in book.pages):
        return []
    header = max((row for page in book.pages for row in page.rows if any(row)), key=len, default=[])
    headings = list(dict.fromkeys(map(str, header)))
    names_a_place = re.search("point|location|position|gps|coord", " ".join(headings).lower())
    return headings if names_a_place else []


def _features(table: Table, columns: Columns, role: str) -> TableOfFeatures:
    wkt, way = table.find(WKT), coordinate_way(table, on_earth=True, own_frame=True)
    if wkt is not None:
        shapes, in_degrees = _shapes(table, wkt), table.has_gps_column
    else:
        xy = coordinates(table, way, required=role == "units")
        in_degrees = way == LONLAT
        if in_degrees:
            xy[xy[:, 0] > 180, 0] -= 360
        shapes = or_none(shapely.points(xy), ~np.isnan(xy).any(axis=1))
    numeric = {table.find(name): name for name in columns.numeric}
    fields: dict[str, Array] = {}
    for i, heading in enumerate(table.headings):
        if i in numeric:
            name = numeric[i]
            fields[heading if heading.casefold() == name.casefold() else name] = table.numbers(i)
        elif heading and i != wkt:
            fields.setdefault(heading, texts(table, i))
    if role != "points" or table.problems:
        table.check()

    kept, values = np.arange(len(table)), None
    if columns.need_values:
        values = _values(table, pd.factorize(shapely.to_wkb(shapes))[0], columns, cells=False)
        kept = values.first_rows
    found = pd.DataFrame(fields, range(len(table))).iloc[kept].reset_index(drop=True)
    row_numbers = np.array(table.row_numbers, np.int64)[kept]
    return TableOfFeatures(shapes[kept], found, row_numbers, in_degrees, values)


def _shapes(table: Table, column: int) -> Array:
    shapes = shapely.from_wkt(texts(table, column), on_invalid="ignore")
    for i in np.flatnonzero(shapely.is_missing(shapes)).tolist():
        table.fault(i, "the geometry is not well-known text; export it again, or delete the row")
    return np.asarray(shapes)


def _cells(table: Table, columns: Columns) -> TableOfCells:
    cells, _ = rows_and_columns(table)
    others = {
        name: table.numbers(table.column(name)) for name in columns.numeric if table.has(name)
    }
    others |= {name: texts(table, table.column(name)) for name in columns.labels if table.has(name)}
    keys = np.where(cells[:, 0] < 0, -1, pd.factorize(cells @ [2**31, 1])[0])
    values = _values(table, keys, columns, cells=True) if columns.need_values else None
    table.check()
    if values is None:
        kept = np.unique(keys, return_index=True)[1]
        inside = np.isin(keys[kept], keys[~_marked_outside(table)])
        band = np.where(inside, 1.0, np.nan)
    else:
        kept, numbers = values.first_rows, values.main.numbers
        # NA puts a cell outside the frame. One that only lacks the main analyte is still in it.
        inside = ~np.isnan(numbers) | np.isin(keys[kept], keys[of_another_kind(table)])
        inside |= np.bincount(keys)[keys[kept]] > 1
        for variable in values.variables.values() if table.options.split else ():
            inside |= ~np.isnan(variable.numbers)
        band = np.where(inside, np.nan_to_num(numbers), np.nan)
    for name, items in others.items():
        if (pd.Series(items).groupby(keys).nunique() > 1).any():
            raise InputError(f"{table.path}: {name!r} differs between the rows of a cell. Mend it.")

    shape = (cells.max(axis=0) + 1).tolist()
    way_out = f"Check the row and column numbers in {table.path}."
    limits.check(shape[0] * shape[1], limits.CELLS_IN_MEMORY, "cells", way_out)
    _note_gaps(table, len(np.unique(keys)), int(inside.sum()), shape)

    def grid(items: Array) -> Array:
        laid_out = np.full(shape, None if items.dtype == object else np.nan)
        laid_out[tuple(cells[kept].T)] = items
        return laid_out

    grids = {name: grid(items[kept]) for name, items in others.items()}
    return TableOfCells(grid(band), grids, grid(np.array(table.row_numbers)[kept]), values)


def _marked_outside(table: Table) -> Bools:
    """For a frame, a value of NA puts a cell outside. A blank is only not known yet."""
    column = table.find("value")
    if column is None:
        return np.zeros(len(table), bool)
    cells = table.cells(column)
    missing = np.array(list(map(is_missing, cells)), bool)
    return np.asarray(missing & (table.texts(column) != "") & ~missing.all())


def _values(table: Table, keys: Ints, columns: Columns, cells: bool) -> PopulationValues:
    """The values of a population, whose units are `cells` or else features."""
    column = _value_column(table, columns)
    values = read_values(table, column, check_codes=False)
    if column is not None and cells:
        unknown = (table.texts(column) == "") & np.isnan(values.numbers) & ~without_value(table)
        for i in np.flatnonzero(unknown).tolist():
            way_out = "write 0 if nothing is there, or NA if the cell is outside the frame"
            table.fault(i, f"{table.headings[column]} is missing; {way_out}")
    table.check()
    name = columns.value or ("value" if cells or column is None else table.headings[column])
    further = {
        variable: table.column(variable) for variable in columns.variables if table.has(variable)
    }
    found = population_values(table, keys, values, name, further)
    table.check()
    if table.options.split:
        check_main_variable(table, found, columns)
    return found


def _value_column(table: Table, columns: Columns) -> int | None:
    """None for a long table with no numbers, in which each row is one individual."""
    split = table.options.split
    if columns.value and (not split or table.has(columns.value)):
        return table.column(columns.value)
    found = table.find("value")
    if found is not None:
        return found
    taken = (*columns.variables, *columns.numeric, *columns.labels)
    used = {table.find(name) for name in (*CELL, *XY, *LONLAT, WKT, "unit_id", "note", *taken)}
    spare = [i for i, heading in enumerate(table.headings) if heading and i not in used]
    if split or table.options.sum_rows or table.options.where:
        named = [wanted.column for wanted in table.options.where] + [split or ""]
        kinds = {*columns_like(table, KINDS), *(column_named(table, name) for name in named)}
        spare = [i for i in spare if i not in kinds and any(map(is_figure, table.cells(i)))]
        amounts = columns_like(table, AMOUNTS + "|result|concentration|conc|number|n")
        if not amounts and not table.options.measured and (split or table.options.sum_rows):
            table.notes.append(f"{table.path} has no column of counts, so each row counts as one.")
            return None
        spare = amounts or spare
    if len(spare) == 1:
        table.notes.append(f"{table.path}: the values are in {table.headings[spare[0]]!r}.")
        return spare[0]
    choices = listing(table.headings[i] for i in spare)
    way_out = f"Name one with --value: {choices}." if spare else "Add one."
    raise InputError(f"{table.path} has no column called value. {way_out}")


def _note_gaps(table: Table, listed: int, inside: int, shape: list[int]) -> None:
    gaps = {"are not listed": shape[0] * shape[1] - listed, "are NA": listed - inside}
    said = " and ".join(f"{count:,} {what}" for what, count in gaps.items() if count)
    if said:
        table.notes.append(
            f"{table.path}: of {shape[0]:,} x {shape[1]:,} cells, {said}. They are outside the "
            f"frame, which has {inside:,}. List empty cells with a 0."
        )


def texts(table: Table, column: int) -> Array:
    """A column as text, with None for a blank."""
    found = table.texts(column)
    return or_none(found, found != "")
