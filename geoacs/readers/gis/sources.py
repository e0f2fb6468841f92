"""From whatever a user names or passes to a raster or a layer."""

import re
import reprlib
import tempfile
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoacs.errors import InputError
from geoacs.frames import Frame, Population
from geoacs.frames.ids import whole_number
from geoacs.readers import long_tables
from geoacs.readers.coordinates import Mapped
from geoacs.readers.gis import archives, raster_files, vector_files
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.raster import ArrayRaster, Raster
from geoacs.readers.long_tables import Columns as Columns
from geoacs.readers.options import ReadOptions
from geoacs.readers.rows import select_rows
from geoacs.readers.tables.as_source import TableOfCells, is_ascii_grid, is_table, read_places
from geoacs.readers.tables.book import Book

AREA_KEY = "geoacs_study_area"  # in the attrs of a GeoDataFrame, as hexadecimal WKB

_RASTERS = {".tif", ".tiff", ".asc", ".img", ".nc", ".png", ".jpg", ".jp2", ".bil", ".grd", ".xyz"}
_PLACED = {"units", "points", "boundary"}  # the inputs that --coordinates is surely about
# What the rows of each input are to --where. It leaves the other inputs alone.
_ROLES = {"units": "units", "boundary": "boundary", "points": "points", "map": "points"}
_COMPANIONS = {".dbf", ".shx", ".prj", ".cpg"}


def split(source: str | PathLike[str]) -> tuple[Path, str]:
    """The file and the rest of ``FILE:LAYER``. Colons in a path, as in ``C:``, stay there."""
    text = fspath(source).replace("|layername=", ":")  # as QGIS copies a layer's source
    for end in [len(text), *(match.start() for match in reversed(list(re.finditer(":", text))))]:
        if not re.fullmatch("[A-Za-z]?", text[:end]) or (end == len(text) > 0):
            try:
                path = Path(text[:end]).expanduser()
                if path.exists():
                    return path, text[end + 1 :]
            except (OSError, RuntimeError):  # not a name that this system allows
                continue
    raise InputError(f"{text}: there is no such file. Check the name and the folder.")


def is_there(source: str) -> bool:
    """Whether the file of ``FILE`` or ``FILE:LAYER`` exists."""
    try:
        split(source)
    except InputError:
        return False
    return True


def names_a_file(text: str | PathLike[str]) -> bool:
    """Whether this is meant as a file and not as a field, even if the file is missing."""
    try:
        return split(text)[0].is_file() or bool(re.search(r"[./\\]", fspath(text)))
    except InputError:
        return bool(re.search(r"[/\\]|\.[A-Za-z]{3,7}(:|$)", fspath(text)))


def open_source(
    source: Any,
    options: ReadOptions,
    want: str = "units",
    columns: Columns | None = None,
    frame: Mapped | None = None,
) -> Raster | Layer:
    """Open whatever a user names or passes, and settle its coordinate system.

    Parameters
    ----------
    source : path, GeoDataFrame, GeoSeries, shapely geometry or array
        A path may go on with ``:LAYER``, ``:BAND`` or, for zones and maps, ``:FIELD``.
    options : ReadOptions
    want : {"units", "boundary", "exclusion", "line", "points", "zones", "map", "raster"}
        What it is wanted as, which picks among a file's layers.
    columns : Columns, optional
        What is wanted of its fields.
    frame : Units or Extent, optional
        What it is to be laid over, which guides any guess at its coordinate system.

    Returns
    -------
    Raster or Layer
        In its own coordinates. A layer has only the rows that ``--where`` takes.
    """
    if want not in _ROLES:
        options = options.changed(where=())
    if isinstance(source, str | PathLike):
        found = _open_file(*split(source), options, want, columns or Columns())
    else:
        found = _in_memory(source, options)
    if isinstance(found, Raster):
        return found
    if found.row_word == "feature":  # a table's rows were seen to as it was read
        if options.where:
            found = found.rows(np.flatnonzero(select_rows(found, _ROLES[want])))
        if columns is not None and columns.need_values and long_tables.has_flags(found):
            found = _combine_features(found, columns)
    return found.settled(frame)


def _combine_features(layer: Layer, columns: Columns) -> Layer:
    """A population's layer with one feature for each unit, and its flags honoured."""
    options = layer.options
    if columns.value and (not options.split or layer.find(columns.value)):
        field: str | None = layer.need(columns.value, "--value")
    else:
        usual = [name for name in map(layer.find, ("count", "value", "result")) if name]
        if len(usual) != 1 and (usual or not (options.split or options.sum_rows)):
            return layer  # which is then asked to name its field of values
        field = usual[0] if usual else None
        options.note(
            f"{layer.name}: the values are taken from {field!r}."
            if field
            else f"{layer.name} has no field of counts, so each feature counts as one."
        )
    column = None if field is None else layer.headings.index(field)
    keys = np.arange(len(layer))
    if shapely.is_geometry(layer.shapes).all():
        keys = pd.factorize(shapely.to_wkb(layer.shapes))[0]
    fields = {name: layer.find(name) for name in columns.variables}
    further = {name: layer.headings.index(found) for name, found in fields.items() if found}
    name = columns.value if columns.value and not layer.find(columns.value) else field or "value"
    row_values = long_tables.read_values(layer, column, check_codes=False)
    values = long_tables.population_values(layer, keys, row_values, name, further)
    if options.split:
        long_tables.check_main_variable(layer, values, columns)
    return replace(layer.rows(values.first_rows), values=values)


def _open_file(
    path: Path, part: str, options: ReadOptions, want: str, columns: Columns, unpacked: bool = False
) -> Raster | Layer:
    suffix = path.suffix.lower()
    if suffix in _COMPANIONS:
        raise InputError(f"{path} is only a part of a shapefile. Give the .shp file.")
    try:
        start = b"folder" if path.is_dir() else _first_bytes(path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the file.") from None
    if not start:
        raise InputError(f"{path} is empty. Save or copy it again.")
    if suffix in archives.SUFFIXES:
        with archives.member(path, part, options, want) as (file, inside, shown, part):
            if file.suffix.lower() in archives.IMAGES:
                return raster_files.open_raster(path, part, options, inside)
            found = _open_file(file, part, options, want, columns, unpacked=True)
        return found.renamed(str(file), shown)
    if is_ascii_grid(start):
        return raster_files.open_ascii(path, part, options, whole=unpacked)
    if suffix == ".npz":
        return raster_files.open_npz(path, part, options)
    if suffix in _RASTERS:
        return raster_files.open_raster(path, part, options)
    if is_table(path) or suffix == ".xls":
        return _open_table(f"{path}:{part}" if part else str(path), options, want, columns)
    text = vector_files.recoded_xml(path, options)
    if text:
        with tempfile.TemporaryDirectory() as scratch:
            copy = Path(scratch, path.name)
            copy.write_bytes(text)
            with options.naming(copy, str(path)):
                return _open_file(copy, part, options, want, columns).renamed(str(copy), str(path))
    text = vector_files.geojson(path, options)
    if text:
        return vector_files.open_geojson(path, text, part, options, want)
    layers = vector_files.list_layers(path)
    if layers and (
        part.partition(":")[0] in layers or (want not in ("raster", "map") and not part)
    ):
        return vector_files.open_layer(path, part, layers, options, want)
    try:
        return raster_files.open_raster(path, part, options)
    except raster_files.NotARasterError:
        if not layers:
            raise InputError(
                f"{path} is not a layer or a raster that geoacs can read, or it is damaged or "
                "empty. Check that it opens in QGIS, and save it as a GeoPackage or GeoTIFF."
            ) from None
    return vector_files.open_layer(path, part, layers, options, want)


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _open_table(name: str, options: ReadOptions, want: str, columns: Columns) -> Raster | Layer:
    book = open_book(name, options, named_coordinates=want in _PLACED)
    found = read_places(book, columns, _ROLES.get(want, "units"))
    options.notes.extend(book.notes)
    if not isinstance(found, TableOfCells):
        fields = pd.DataFrame({key: typed(found.fields[key].to_numpy()) for key in found.fields})
        fields = fields.reindex(range(len(found.shapes)))
        layer = Layer(name, fields, found.shapes, None, options, found.row_numbers, "row")
        return replace(layer, in_degrees=found.in_degrees, values=found.values)
    bands = {columns.value or "value": found.band}
    bands |= {key: grid for key, grid in found.others.items() if grid.dtype != object}
    raster = ArrayRaster(name, np.array(list(bands.values())), None, list(bands))
    raster.band = 0
    raster.texts = {key: typed(grid) for key, grid in found.others.items() if grid.dtype == object}
    raster.row_numbers = found.row_numbers
    raster.values = found.values
    return raster


def open_book(name: str, options: ReadOptions, named_coordinates: bool = False) -> Book:
    """A second input's table. ``--coordinates`` applies if it has those headings, or has to."""
    book = Book(name, options)
    if not named_coordinates and not book.has_named_coordinates():
        book.options = book.options.changed(coordinates=())
    return book


def typed(column: Any) -> Any:
    """Texts that are all plain whole numbers become numbers, so that 10 sorts after 9."""
    if column.dtype != object:
        return column
    numbers = {text: whole_number(text) for text in pd.unique(column[pd.notna(column)])}
    if None in numbers.values() or not numbers:
        return column
    with np.errstate(invalid="ignore"):  # on Windows, looking up NaN draws a warning
        return np.frompyfunc(numbers.get, 1, 1)(column)


def _in_memory(source: Any, options: ReadOptions) -> Raster | Layer:
    shapes = source if isinstance(source, list | tuple) and source else [source]
    if all(isinstance(shape, shapely.Geometry) for shape in shapes):
        source = gpd.GeoSeries(list(shapes))
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if isinstance(source, gpd.GeoDataFrame):
        layer = Layer.from_table(source, "The GeoDataFrame", options)
        return replace(layer, study_area=shapely.from_wkb(source.attrs.get(AREA_KEY)))
    if isinstance(source, pd.DataFrame):
        raise InputError(
            "A plain DataFrame does not say where its units are. Pass a GeoDataFrame, or "
            "table.to_numpy() if it is a matrix of cells."
        )
    if isinstance(source, Frame | Population):
        raise InputError(f"This is a {type(source).__name__} already. Use it as it is.")
    if not isinstance(source, list | tuple | range) and not np.ndim(source):
        raise InputError(
            f"{reprlib.repr(source)} is not a source of data. Give a file's name, a GeoDataFrame, "
            "a shapely geometry or rows of numbers."
        )
    values = as_numbers(source, "The source")
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"The array has shape {values.shape}. Give rows and columns, top row first."
        )
    return ArrayRaster("The array", values[None])


def as_numbers(source: Any, name: str) -> Any:
    """An array of numbers, with NaN where it was masked or None."""
    try:
        array = np.ma.asarray(source)
        if array.dtype.kind not in "biufOU":
            raise TypeError
        return np.ma.filled(array if array.dtype == np.float32 else array.astype(float), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} is not a file, a GeoDataFrame, a graph or rows of numbers of equal length."
        ) from None
