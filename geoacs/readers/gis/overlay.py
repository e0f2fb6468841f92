"""A value for each unit, from the frame's own source, a table of units or a raster."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Cells, Frame
from geoacs.readers.coordinates import note_systems, reproject_xy
from geoacs.readers.gis.raster import Raster, widen
from geoacs.readers.gis.sources import (
    as_numbers,
    names_a_file,
    open_book,
    open_source,
    split,
    typed,
)
from geoacs.readers.gis.units import UnitSource, nodata_value, values_of
from geoacs.readers.options import ReadOptions
from geoacs.readers.rows import note_codes
from geoacs.readers.tables.as_source import is_table, texts
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.headers import CELL, LONLAT, WKT, XY
from geoacs.readers.tables.numbers import is_figure
from geoacs.readers.tables.places import coordinate_way, locate_rows, row_places
from geoacs.readers.tables.table import Table
from geoacs.wording import listing

_TAGGED_0 = "is tagged with nodata 0. If 0 is a real value or class, give --nodata none."
_CHUNK = 1 << 19
# Places to try around a unit's centre, nearest first, in half widths of the unit.
_STEPS = np.mgrid[-8:9, -8:9].reshape(2, -1).T * 0.3
_STEPS = _STEPS[np.argsort(np.hypot(*_STEPS.T), kind="stable")]


USUAL = {
    "--psu": ["psu"],
    "--strata": ["stratum", "strata"],
    "--aux": ["aux"],
    "--by": ["part", "zone", "habitat", "name"],
}


def read_numbers(given: Any, option: str, source: UnitSource) -> Floats:
    """A further variable, from a field, a band, a table, a raster or an array. Gaps are refused."""
    own = is_field(given, source)
    listed = None if own else listed_by_unit(given, option, source, as_numbers=True)
    if own:
        name, values = f"{source.name}: {given!r}", source.numbers(given, option)
    elif listed is not None:
        name, values = str(given), listed
    elif isinstance(given, str | PathLike):
        raster = open_source(given, source.options, "raster")
        if not isinstance(raster, Raster):
            raise InputError(f"{raster.name} is not a raster. Give {option} a raster or a field.")
        name, values = raster.name, at_units(raster, option, source)
    else:
        name, values = option, widen(source.arrange(as_numbers(given, option), option))
    refuse_gaps(np.flatnonzero(~np.isfinite(values)), name, option, source)
    return values


def is_field(given: Any, source: UnitSource) -> bool:
    """Whether this is meant as a field or band of the source, even a misspelt one."""
    if isinstance(given, str):
        return source.has(given) or not names_a_file(given)
    return isinstance(given, int) and not isinstance(given, bool)


def refuse_gaps(units: Ints, name: str, option: str, source: UnitSource) -> None:
    """Refuse an input that has no value for these units, if there are any."""
    if len(units):
        ids = listing(source.units.ids(units[:10]).tolist())
        rest = f" and {len(units) - 10:,} more" if len(units) > 10 else ""
        raise InputError(
            f"{name} has no value for unit {ids}{rest}. {option} needs one for every unit: fill "
            "the gaps, or take those units out."
            + (f" It {_TAGGED_0}" if f"{name} {_TAGGED_0}" in source.options.notes else "")
        )


def at_units(raster: Raster, option: str, source: UnitSource) -> Floats:
    """A raster's value for each unit; NaN where it has none."""
    band, units = raster.need_band(None, f"{option} FILE:BAND"), source.units
    nodata, zero = source.options.nodata, raster.tags[band] == 0
    if zero and nodata is not None:
        raster.use_tags = nodata_value(nodata) == 0
    elif zero:
        source.options.note(f"{raster.name} {_TAGGED_0}")
    if isinstance(units, Cells) and _same_grid(raster, units):
        values = values_of(raster, band, units)
    elif not raster.placed:
        raise InputError(
            f"{raster.name} has no place on the map, and its {raster.shape[0]} x {raster.shape[1]} "
            f"cells are not those of {source.name}. Give {option} a georeferenced raster."
        )
    else:
        values = _at_centres(raster, band, option, source)
    note_codes(source.options, raster.name, values)
    return values


def centres(source: UnitSource, units: Ints, option: str) -> Floats:
    """A point inside each of these units. Units with no place on a map are refused."""
    xy = source.units.centres(units)
    if np.isnan(xy).any():
        raise InputError(
            f"The units of {source.name} have no place on a map. Give {option} a field."
        )
    return xy


def chunks(source: UnitSource, option: str) -> list[Ints]:
    """All the units, in parts that are small enough to have a shape made for each."""
    size = source.units.size
    limits.check(size, limits.CELLS_IN_MEMORY, f"units to lay {option} over", "Use larger cells.")
    return np.array_split(np.arange(size), size // _CHUNK + 1)


def _same_grid(raster: Raster, cells: Cells) -> bool:
    if raster.shape != cells.shape or not raster.placed:
        return raster.shape == cells.shape
    rows, columns = cells.shape
    drift = np.subtract(raster.transform, cells.transform) * np.tile([columns, rows, 1], 2)
    same_crs = raster.crs is None or cells.crs is None or raster.crs.equals(cells.crs)
    return bool(same_crs and np.abs(drift).max() < 1e-3 * np.hypot(*cells.transform[::3]))


def _at_centres(raster: Raster, band: int, option: str, source: UnitSource) -> Floats:
    note_systems(raster.name, raster.crs, source.units.crs, source.options)

    def look_up(xy: Floats) -> Floats:
        x, y = reproject_xy(xy, source.units.crs, raster, raster.name).T
        with np.errstate(invalid="ignore"):
            place = np.nan_to_num(raster.cell_at(x, y), nan=-1).clip(-1, 2**40)
        rows, columns = np.floor(place + 1e-6).astype(np.int64)
        return raster.at(band, rows, columns)

    values = np.concatenate(
        [look_up(centres(source, part, option)) for part in chunks(source, option)]
    )
    gaps = np.flatnonzero(np.isnan(values))
    if len(gaps) == len(values):
        raise InputError(
            f"{raster.name} has no data under any unit of {source.name}. Check that they cover the "
            "same place, and their coordinate systems."
        )
    source.options.note(f"{option} is the value of {raster.name} at the centre of each unit.")
    if 0 < len(gaps) <= _CHUNK // 10:
        # A raster that was clipped to the study area can miss a cut cell altogether.
        shapes, xy = source.units.geometry(gaps), centres(source, gaps, option)
        cut = np.zeros(len(gaps), bool)
        if source.study_area is not None:
            cut = ~shapely.contains_properly(source.study_area, shapes)
        bounds = shapely.bounds(shapes)
        tried = xy[:, None] + _STEPS * ((bounds[:, 2:] - bounds[:, :2]) / 2)[:, None]
        fair = cut[:, None] | shapely.contains_xy(shapes[:, None], tried[..., 0], tried[..., 1])
        found = np.full(fair.shape, np.nan)
        found[fair] = look_up(tried[fair])
        values[gaps] = found[np.arange(len(gaps)), np.isnan(found).argmin(axis=1)]
        filled = np.count_nonzero(~np.isnan(values[gaps]))
        if filled:
            source.options.note(
                f"{raster.name} has no data at the centre of {filled:,} units, which take the "
                "nearest value."
            )
    return values


def listed_by_unit(
    given: Any, option: str, source: UnitSource, as_numbers: bool = False, or_points: bool = False
) -> Array | None:
    """Read ``TABLE:COLUMN``, where the table has a row for each unit.

    Parameters
    ----------
    given : object
    option : str
        The flag that it was given to.
    source : UnitSource
    as_numbers : bool
        Whether the column is one of numbers, and not of names.
    or_points : bool
        Whether a table of coordinates may instead be one of sightings.

    Returns
    -------
    array or None
        Each unit's cell, missing if it has no row. None if `given` is not such a table.
    """
    if not isinstance(given, str | PathLike) or not is_table(split(given)[0]):
        return None
    path, part = split(given)
    name, heading = table_and_column(path, part, source.options)
    book = open_book(name, source.options.changed(where=()))
    table = book.table([("unit_id",), CELL, LONLAT, XY], [heading] if heading else [])
    if table is None or table.has(WKT):
        return None
    may_be_points = or_points and (table.has(*LONLAT) or table.has(*XY)) and not table.has(*CELL)
    may_be_points &= "unit_id" not in map(str.lower, table.headings)
    if may_be_points and source.units.size > 2 * len(table):
        return None
    column = _listed_column(table, heading, option, required=not may_be_points)
    if column is None:
        return None
    units = locate_rows(table, Frame(source.units), strays=True)
    listed = np.flatnonzero(units >= 0)
    cells = table.numbers(column) if as_numbers else typed(texts(table, column))
    found = np.full(source.units.size, np.nan if as_numbers else None)
    found[units[listed]] = cells[listed]
    differing = listed[(found[units[listed]] != cells[listed]) & pd.notna(cells[listed])]
    covered = len(np.unique(units[listed]))
    # A list of units covers them all or, if it has gaps, gives each one row at its centre.
    if may_be_points and covered < source.units.size:
        xy, _ = row_places(table, source.units, coordinate_way(table, source.units.crs is not None))
        apart = np.hypot(*(xy[listed] - source.units.centres(units[listed])).T)
        widths = np.sqrt(shapely.area(source.units.geometry(units[listed])))
        if not len(listed) or covered < len(listed) or (apart > widths / 10).any():
            return None
    if may_be_points and len(differing):
        return None
    for i in differing.tolist():
        table.fault(i, "a later row gives this unit something else; give each unit one row")
    table.check()
    source.options.notes.extend(book.notes)
    if as_numbers:
        subject = f"{path}: {table.headings[column]!r}"
        note_codes(source.options, subject, cells, "row", np.array(table.row_numbers))
    source.options.note(f"{option} is the column {table.headings[column]!r} of {path}.")
    if len(listed) < len(units):
        strays = listing(np.array(table.row_numbers)[units < 0])
        source.options.note(f"{path}: row {strays} is for no unit of the frame, and was not used.")
    return found


def table_and_column(path: Path, part: str, options: ReadOptions) -> tuple[str, str | None]:
    """``FILE`` or ``FILE:WORKSHEET``, and the column that the rest of `part` names, if any."""
    worksheet, _, heading = part.rpartition(":")
    if part and path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
        pages = Book(path, options).pages
        if any(page.name.casefold() == part.casefold() for page in pages):
            worksheet, heading = part, ""
    return f"{path}:{worksheet}" if worksheet else str(path), heading or None


def _listed_column(table: Table, heading: str | None, option: str, required: bool) -> int | None:
    placing = {table.find(name) for name in ("unit_id", *CELL, *LONLAT, *XY)}
    spare = [name for i, name in enumerate(table.headings) if name and i not in placing]
    usual = [name for name in (*USUAL.get(option, ()), "value") if table.has(name)]
    if spare and (heading or usual):
        return table.column(heading or usual[0])
    if len(spare) == 1 and (required or any(map(is_figure, table.cells(table.column(spare[0]))))):
        return table.column(spare[0])
    if not required:
        return None
    if not spare:
        raise InputError(f"{table.path} only lists units. Add a column for {option}.")
    raise InputError(f"Give {option} {table.path}:COLUMN, with one of: {listing(spare)}.")
