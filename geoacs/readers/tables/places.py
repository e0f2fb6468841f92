"""Tables of points or of cells: as a frame of their own, or with each row placed in a frame."""

import contextlib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoacs import limits
from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Cells, Frame, Units, ground
from geoacs.frames.cells import NOWHERE, ON_A_BORDER
from geoacs.readers import coordinates as systems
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
    named_rows,
    of_another_kind,
    or_none,
)
from geoacs.readers.tables.book import SUFFIXES, Book, split_source
from geoacs.readers.tables.headers import CELL, LONLAT, STATION, WKT, XY
from geoacs.readers.tables.matrix import as_listed, read_matrix
from geoacs.readers.tables.numbers import (
    is_figure,
    is_missing,
    latitude,
    longitude,
    offset,
    station,
)
from geoacs.readers.tables.table import Table
from geoacs.wording import listing

_Located = tuple[Ints, dict[int, str]]  # each row's unit, and why some have none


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


def coordinate_way(table: Table, on_earth: bool, own_frame: bool = False) -> tuple[str, str]:
    """Which pair of columns to go by: x and y, or longitude and latitude.

    Where there are both, degrees need nothing more to be known. But they are of no use on a frame
    that is not `on_earth`, and a table that is its `own_frame` is in the projection of ``--crs``.
    """
    if not table.has(*LONLAT):
        return XY
    said = table.options.crs
    projected = own_frame and said is not None and said.is_projected
    return XY if table.has(*XY) and (projected or not on_earth) else LONLAT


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
    values = read_values(table, column, note_codes=False)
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


def locate_rows(
    table: Table,
    frame: Frame,
    id_column: str | None = None,
    strays: bool = False,
    way: Sequence[str] | None = None,
) -> Ints:
    """Find the unit that each row of a table stands for.

    Parameters
    ----------
    table : Table
        A row that is for no unit becomes one of its problems.
    frame : Frame
    id_column : str, optional
        The column of ids, if it is not the usual one.
    strays : bool
        Whether a row may be for no unit of the frame, without that being a fault.
    way : pair of str, optional
        The columns to go by: CELL, STATION, LONLAT or XY. By default ids, or the first of those.

    Returns
    -------
    array of int
        Negative where a row has no unit.
    """
    units, faults = _located(table, frame, id_column, None if way is None else tuple(way))
    if not strays:
        for i, fault in faults.items():
            table.fault(i, fault)
    return units


def row_places(
    table: Table, units: Units, way: Sequence[str], written_by_geoacs: bool = False
) -> tuple[Floats, float]:
    """Where the rows of a table lie on a frame's map.

    Parameters
    ----------
    table : Table
    units : Units
    way : pair of str
        XY or LONLAT.
    written_by_geoacs : bool
        Whether this is a sheet of ours, whose coordinates are the frame's and those of WGS 84.

    Returns
    -------
    xy : array of float
        NaN for a row that has no place, or has the 0, 0 of a phone with no fix.
    rounding : float
        How far, in map units, the rounding of the coordinates may have moved them.
    """
    xy = coordinates(table, tuple(way))
    xy[~(np.abs(xy) < 1e15).all(axis=1)] = np.nan
    no_fix = (xy == 0).all(axis=1)
    if no_fix.any() and units.crs is not None:
        table.notes.append(
            f"{table.path}: {named_rows(table, no_fix)} is at 0, 0, which is taken as no fix."
        )
        xy[no_fix] = np.nan
    placed = ~np.isnan(xy).any(axis=1)
    known = xy[placed]
    decimals = next((d for d in range(9) if (np.abs(known.round(d) - known) < 1e-11).all()), 9)
    rounding = 0.71 * 10.0**-decimals
    if not placed.any():
        return xy, rounding

    points = or_none(shapely.points(xy), placed)
    in_degrees = tuple(way) == LONLAT
    if written_by_geoacs:
        crs = CRS(systems.WGS_84) if in_degrees else units.crs
    else:
        points, crs = systems.settle_system(table, points, None, units, in_degrees)
    if crs is None:
        table.notes.append(f"{table.path}: x and y were taken to be in the frame's coordinates.")
    elif units.crs is None and crs.is_geographic:
        raise InputError(
            f"{table.path} gives longitude and latitude, but the frame has no coordinate "
            "system. Give an area that has one, or place the units by row and column."
        )
    moved = systems.reproject_xy(shapely.get_coordinates(points), crs, units, table.name)
    xy[placed] = np.where(np.abs(moved) < 1e15, moved, 1e14)  # off the map, yet still a place
    if crs is not None and crs.is_geographic and units.crs is not None:
        # Datums are reconciled only to a metre or two.
        rounding = (rounding * ground.DEGREE + 2) / ground.rough_metres(units.crs)
    return xy, rounding


def _located(
    table: Table, frame: Frame, id_column: str | None, way: tuple[str, ...] | None
) -> _Located:
    if way is None:
        # A column that is merely called "id" is often a running number, so it is the last resort.
        named = id_column if id_column and table.has(id_column) else "unit_id"
        has_ids = table.has(named) and (named != "unit_id" or _is_unit_id(table))
        if has_ids and not table.options.coordinates:
            return _by_id(table, frame, named)
        ways = [CELL, STATION] if frame.has_stations else [CELL]
        ways.append(coordinate_way(table, on_earth=frame.crs is not None))
        way = next((each for each in ways if table.has(*each)), None)
    if way is None:
        return _by_id(table, frame, "unit_id")
    if way == STATION:
        return _by_station(table, frame)
    return _by_cell(table, frame) if way == CELL else _by_point(table, frame, way)


def _is_unit_id(table: Table) -> bool:
    heading = table.headings[table.column("unit_id")].casefold()
    return "unit" in heading and "id" in heading


def _by_id(table: Table, frame: Frame, name: str) -> _Located:
    ids = table.ids(table.column(name), frame.numbered)
    units = frame.units.locate([unit_id or "" for unit_id in ids])
    faults = {}
    for i in np.flatnonzero(units < 0).tolist():
        unit_id = ids[i]
        if unit_id is not None and unit_id.strip():
            faults[i] = f"unit {unit_id} is not in the frame; check its id"
        elif unit_id is not None:
            faults[i] = "the unit's id is missing; fill it in"
    return units, faults


def _by_cell(table: Table, frame: Frame) -> _Located:
    cells, first = rows_and_columns(table)
    if isinstance(frame.units, Cells):
        units = frame.units.at(*cells.T)
    elif frame.units.lattice is not None:
        units = frame.units.lattice.cells.at(*cells.T)
        units = np.where(units < 0, NOWHERE, frame.units.lattice.polygon[units])
    else:
        raise InputError(
            f"{table.path} gives rows and columns, but the frame is not a square grid. "
            "Give each unit's unit_id, or its coordinates."
        )
    return units, {
        i: "the frame has no cell at row {}, column {}; check its size".format(*cells[i] + first)
        for i in np.flatnonzero((units < 0) & (cells[:, 0] >= 0)).tolist()
    }


def _by_station(table: Table, frame: Frame) -> _Located:
    stations = table.required(table.column("station"), station)
    offsets = table.required(table.column("offset"), offset)
    given = ~np.isnan(stations + offsets)
    units = np.full(len(table), NOWHERE)
    units[given] = frame.at_stations(stations[given], offsets[given])
    faults = {
        NOWHERE: "the frame has no cell at this station and offset; an offset to the left of the "
        "line is negative",
        ON_A_BORDER: "this station or offset is on a border between cells; give those of the "
        "cell's middle",
    }
    return units, {i: faults[units[i]] for i in np.flatnonzero((units < 0) & given).tolist()}


def _by_point(table: Table, frame: Frame, way: Sequence[str]) -> _Located:
    before = len(table.problems)
    xy, _ = row_places(table, frame.units, way)
    faulted = np.isin(table.row_numbers, [number for number, _ in table.problems[before:]])
    placed = ~np.isnan(xy).any(axis=1)
    units = np.full(len(xy), NOWHERE)
    units[placed] = units_at(frame, xy[placed])
    faults = {
        NOWHERE: "the point is outside the frame; check the coordinates and their system",
        ON_A_BORDER: "the point is on a border between units; give the unit's centre, "
        "or its row and column",
    }
    return units, {i: faults[units[i]] for i in np.flatnonzero((units < 0) & ~faulted).tolist()}


def units_at(frame: Frame, xy: Floats) -> Ints:
    """The unit at each place on the frame's map, or NOWHERE or ON_A_BORDER."""
    return frame.units.at_places(xy)
