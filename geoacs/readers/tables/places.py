"""Tables of points or of cells: as a frame of their own, or with each row placed in a frame."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Transformer

from geoacs import limits
from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Cells, Frame
from geoacs.readers.tables.book import SUFFIXES, Book, split_source
from geoacs.readers.tables.headers import CELL as CELL
from geoacs.readers.tables.headers import LONLAT as LONLAT
from geoacs.readers.tables.headers import WKT
from geoacs.readers.tables.headers import XY as XY
from geoacs.readers.tables.matrix import as_listed, read_matrix
from geoacs.readers.tables.numbers import latitude, longitude
from geoacs.readers.tables.page import is_blank, text_of
from geoacs.readers.tables.table import Table
from geoacs.wording import listing

NOWHERE, ON_A_BORDER = -1, -2

_Located = tuple[Ints, dict[int, str]]  # each row's unit, and why some have none


def is_ascii_grid(start: bytes) -> bool:
    """From a file's first bytes, in whatever Unicode form."""
    plain = re.sub(rb"[\x00\x80-\xff]", b"", start).lstrip().lower()
    return bool(re.match(rb"(ncols|nrows)\s+\d|north:", plain))


def is_table(source: object) -> bool:
    """Whether a path names a table. ArcGIS saves its ASCII rasters as .txt too."""
    path, _ = split_source(str(source))
    if path.suffix.lower() == ".txt":
        with contextlib.suppress(OSError), path.open("rb") as file:
            return not is_ascii_grid(file.read(64))
    return path.suffix.lower() in SUFFIXES


def read_places(
    book: Book,
    *,
    points: bool,
    value: str | None,
    numeric: Iterable[str],
    labels: Iterable[str],
    need_values: bool,
    crs: Any,
) -> gpd.GeoDataFrame | dict[str, Array]:
    """A feature for each row, or the 2-D arrays of a table of cells or a bare matrix.

    Features are in `crs`, unless in degrees, and their fields are text but for `value` and
    `numeric`. The arrays are ``"value"``, which is NaN outside the frame, and those of `numeric`
    and `labels` that are columns. If `points` are wanted, coordinates come before rows and columns.
    The index of features is their rows in the file.
    """
    numeric, labels = list(numeric), list(labels)
    named = [value] if value else []
    table = book.table([(WKT,), CELL, LONLAT, XY], [*named, *numeric, *labels])
    table = table if table is not None else as_listed(book, value or "value")
    if table is None:
        matrix = None if points or book.table([("unit_id",)]) else read_matrix(book, need_values)
        if matrix is None:
            raise book.lacking(
                "row and column, or x and y, or longitude and latitude, or those that "
                "--coordinates names"
            )
        return {"value": matrix}
    placed = table.has(WKT) or (points and (table.has(*LONLAT) or table.has(*XY)))
    if table.has(*CELL) and not placed:
        return _cells(table, value, numeric, labels, need_values)
    if need_values and not value:
        named = [name for name in table.headings if name.casefold() in ("count", "value")]
    return _features(table, [*named, *numeric], crs, required=not points)


def coordinates(table: Table, names: Sequence[str], required: bool = True) -> Floats:
    """The two columns that place each row, with NaN where they are at fault."""
    read = table.required if required else table.numbers
    ways = (longitude, latitude) if names == LONLAT else (None, None)
    xy = np.column_stack([read(table.column(n), way) for n, way in zip(names, ways, strict=True)])
    if names == LONLAT:
        for i in np.flatnonzero((np.abs(xy) > [360, 90]).any(axis=1)).tolist():
            table.fault(
                i,
                f"longitude {xy[i, 0]:.10g}, latitude {xy[i, 1]:.10g} is not on the earth; "
                "check for swapped columns, and call map coordinates x and y",
            )
            xy[i] = np.nan
    return xy


def rows_and_columns(table: Table) -> tuple[Ints, int]:
    """Each row's cell, from 0 (-1 where at fault), and the number that the table starts from."""
    cells = coordinates(table, CELL)
    good = ((cells >= 0) & (cells < 2**31) & (cells == np.floor(cells))).all(axis=1)
    for i in np.flatnonzero(~good & ~np.isnan(cells).any(axis=1)).tolist():
        table.fault(i, "row and column must be whole numbers that count from 0 or 1")
    first = 0 if (cells[good] == 0).any() else 1
    table.notes.append(
        f"{table.path}: the top left cell was taken to be row {first}, column {first}."
    )
    return np.where(good[:, None], cells - first, -1).astype(np.int64), first


def _features(table: Table, numeric: list[str], crs: Any, required: bool) -> gpd.GeoDataFrame:
    wkt = table.find(WKT)
    geometry = _points(table, crs, required) if wkt is None else _shapes(table, wkt, crs)
    as_numbers = {table.find(name): name for name in numeric}
    columns: dict[str, Any] = {}
    for i, heading in enumerate(table.headings):
        if i in as_numbers:
            name = as_numbers[i]
            columns[heading if heading.casefold() == name.casefold() else name] = table.numbers(i)
        elif heading and i != wkt:
            columns.setdefault(heading, texts(table, i))
    table.check()
    return gpd.GeoDataFrame(columns, geometry=geometry).set_axis(table.row_numbers)


def _points(table: Table, crs: Any, required: bool) -> gpd.GeoSeries:
    # Where there are both, degrees are the ones that need nothing more to be known.
    if table.has(*XY) and (crs is not None or not table.has(*LONLAT)):
        x, y = coordinates(table, XY, required).T
    else:
        (x, y), crs = coordinates(table, LONLAT, required).T, 4326
        x = x - 360 * (x > 180)
    return gpd.GeoSeries(np.where(np.isnan(x + y), None, shapely.points(x, y)), crs=crs)


def _shapes(table: Table, column: int, crs: Any) -> gpd.GeoSeries:
    shapes = shapely.from_wkt(texts(table, column), on_invalid="ignore")
    for i in np.flatnonzero(shapely.is_missing(shapes)).tolist():
        table.fault(i, "the geometry is not well-known text; export it again, or delete the row")
    return gpd.GeoSeries(shapes, crs=crs)


def _cells(
    table: Table, value: str | None, numeric: list[str], labels: list[str], need_values: bool
) -> dict[str, Array]:
    cells, _ = rows_and_columns(table)
    column = table.column(value) if value else _value_column(table, numeric + labels, need_values)
    values = np.ones(len(table)) if column is None else _values(table, column, need_values)
    columns = {name: table.numbers(table.column(name)) for name in numeric if table.has(name)}
    columns |= {name: texts(table, table.column(name)) for name in labels if table.has(name)}
    _, first, which = np.unique(cells @ [2**31, 1], return_index=True, return_inverse=True)
    for i in np.flatnonzero((first[which] != np.arange(len(table))) & (cells[:, 0] >= 0)).tolist():
        table.fault(i, f"the same cell as {table.where(first[which[i]])}; give each cell one row")
    table.check()

    shape = (cells.max(axis=0) + 1).tolist()
    way_out = f"Check the row and column numbers in {table.path}."
    limits.check(shape[0] * shape[1], limits.CELLS_IN_MEMORY, "cells", way_out)
    grids = {}
    for name, items in (columns | {"value": values}).items():
        grids[name] = np.full(shape, None if items.dtype == object else np.nan)
        grids[name][tuple(cells.T)] = items
    _note_gaps(table, np.isnan(values), shape)
    return grids


def _values(table: Table, column: int, needed: bool) -> Floats:
    """NA marks a cell outside the frame. A blank is a cell whose value is not known."""
    values, blank = table.numbers(column), np.array([*map(is_blank, table.cells(column))], bool)
    if not needed:
        return np.where(blank | np.isnan(values).all(), 0, values)
    for i in np.flatnonzero(blank).tolist():
        way_out = "write 0 if nothing is there, or NA if the cell is outside the frame"
        table.fault(i, f"{table.headings[column]} is missing; {way_out}")
    return values


def _value_column(table: Table, taken: list[str], needed: bool) -> int | None:
    found = table.find("value")
    if found is not None or not needed:
        return found
    used = {table.find(name) for name in (*CELL, *XY, *LONLAT, "unit_id", "note", *taken)}
    spare = [i for i, heading in enumerate(table.headings) if heading and i not in used]
    if len(spare) == 1:
        table.notes.append(f"{table.path}: the values are in {table.headings[spare[0]]!r}.")
        return spare[0]
    choices = listing(table.headings[i] for i in spare)
    way_out = f"Name one with --value: {choices}." if spare else "Add one."
    raise InputError(f"{table.path} has no column called value. {way_out}")


def _note_gaps(table: Table, blank: Bools, shape: list[int]) -> None:
    gaps = {"are not listed": shape[0] * shape[1] - len(table), "are NA": int(blank.sum())}
    if said := " and ".join(f"{count:,} {what}" for what, count in gaps.items() if count):
        table.notes.append(
            f"{table.path}: of {shape[0]:,} x {shape[1]:,} cells, {said}. They are outside the "
            f"frame, which has {len(table) - int(blank.sum()):,}. List empty cells with a 0."
        )


def texts(table: Table, column: int) -> Array:
    cells = table.cells(column)
    return np.array([None if is_blank(cell) else text_of(cell) for cell in cells], object)


def locate_rows(
    table: Table, frame: Frame, id_column: str | None = None, strays: bool = False
) -> Ints:
    """By id, by row and column, or by coordinates. Negative where the row is at fault.

    With `strays`, a row that is for no unit of the frame is negative too, but is no fault.
    """
    units, faults = _located(table, frame, id_column)
    for i, fault in [] if strays else faults.items():
        table.fault(i, fault)
    return units


def _located(table: Table, frame: Frame, id_column: str | None) -> _Located:
    # A column that is merely called "id" is often a running number, so it is the last resort.
    named = id_column if id_column and table.has(id_column) else "unit_id"
    if not table.coordinates and table.has(named) and (named != "unit_id" or _is_unit_id(table)):
        return _by_id(table, frame, named)
    if table.has(*CELL):
        return _by_cell(table, frame)
    if table.has(*LONLAT) and (frame.crs or not table.has(*XY)):
        return _by_point(table, frame, LONLAT)
    return _by_point(table, frame, XY) if table.has(*XY) else _by_id(table, frame, "unit_id")


def _is_unit_id(table: Table) -> bool:
    heading = table.headings[table.column("unit_id")].casefold()
    return "unit" in heading and "id" in heading


def _by_id(table: Table, frame: Frame, name: str) -> _Located:
    ids = table.ids(table.column(name), frame.numbered)
    units = frame.units.locate([unit_id or "" for unit_id in ids])
    return units, {
        i: f"unit {unit_id} is not in the frame; check its id"
        if unit_id.strip()
        else "the unit's id is missing; fill it in"
        for i in np.flatnonzero(units < 0).tolist()
        if (unit_id := ids[i]) is not None
    }


def _by_cell(table: Table, frame: Frame) -> _Located:
    cells, first = rows_and_columns(table)
    if isinstance(frame.units, Cells):
        units = frame.units.at(*cells.T)
    elif lattice := frame.units.lattice:
        units = lattice.cells.at(*cells.T)
        units = np.where(units < 0, NOWHERE, lattice.polygon[units])
    else:
        raise InputError(
            f"{table.path} gives rows and columns, but the frame is not a square grid. "
            "Give each unit's unit_id, or its coordinates."
        )
    return units, {
        i: "the frame has no cell at row {}, column {}; check its size".format(*cells[i] + first)
        for i in np.flatnonzero((units < 0) & (cells[:, 0] >= 0)).tolist()
    }


def _by_point(table: Table, frame: Frame, names: tuple[str, str]) -> _Located:
    xy = coordinates(table, names)
    given = ~np.isnan(xy).any(axis=1)
    if names == LONLAT:
        if frame.crs is None or frame.crs.geodetic_crs is None:
            raise InputError(
                f"{table.path} gives longitude and latitude, but the frame has no coordinate "
                "system. Give an area that has one, or place the units by row and column."
            )
        project = Transformer.from_crs(4326, frame.crs, always_xy=True).transform
        xy = np.column_stack(project(xy[:, 0].tolist(), xy[:, 1].tolist()))
    else:
        table.notes.append(f"{table.path}: x and y were taken to be in the frame's coordinates.")
    units, near = np.full(len(xy), NOWHERE), (np.abs(xy) < 1e15).all(axis=1)
    units[near] = units_at(frame, xy[near])
    faults = {
        NOWHERE: "the point is outside the frame; check the coordinates and their system",
        ON_A_BORDER: "the point is on a border between units; give the unit's centre, "
        "or its row and column",
    }
    return units, {i: faults[units[i]] for i in np.flatnonzero((units < 0) & given).tolist()}


def units_at(frame: Frame, xy: Floats) -> Ints:
    """The unit at each place, or NOWHERE or ON_A_BORDER."""
    if isinstance(frame.units, Cells):
        place = frame.units.rowcol_at(xy).clip(-1.5, 2**31)
        units = frame.units.at(*np.floor(place).astype(np.int64))
        return np.where((np.abs(place - np.rint(place)) < 1e-6).any(axis=0), ON_A_BORDER, units)
    points, found = shapely.STRtree(frame.units.shapes).query(shapely.points(xy), "intersects")
    units = np.full(len(xy), NOWHERE)
    units[points] = found
    return np.where(np.bincount(points, minlength=len(xy)) > 1, ON_A_BORDER, units)
