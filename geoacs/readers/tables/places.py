"""Where the rows of a table lie: by id, row and column, station and offset, or coordinates."""

from collections.abc import Sequence

import numpy as np
import shapely
from pyproj import CRS

from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Cells, Frame, Units, ground
from geoacs.frames.cells import NOWHERE, ON_A_BORDER
from geoacs.readers import coordinates as systems
from geoacs.readers.rows import (
    named_rows,
    or_none,
)
from geoacs.readers.tables.headers import CELL, LONLAT, STATION, XY
from geoacs.readers.tables.numbers import (
    latitude,
    longitude,
    offset,
    station,
)
from geoacs.readers.tables.table import Table

_Located = tuple[Ints, dict[int, str]]  # each row's unit, and why some have none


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
    units, faults = _units_and_faults(table, frame, id_column, None if way is None else tuple(way))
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


def _units_and_faults(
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
