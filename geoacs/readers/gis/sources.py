"""From whatever a user names or passes to a raster or a layer."""

import re
import reprlib
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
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
from geoacs.readers.gis import archives, raster_files, vector_files
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.raster import ArrayRaster, Raster
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.places import is_ascii_grid, is_table, read_places

AREA_KEY = "geoacs_study_area"  # in the attrs of a GeoDataFrame, as hexadecimal WKB

_RASTERS = {".tif", ".tiff", ".asc", ".img", ".nc", ".png", ".jpg", ".jp2", ".bil", ".grd", ".xyz"}
_PLACED = {"units", "points", "boundary"}  # the inputs that --coordinates is about
_COMPANIONS = {".dbf", ".shx", ".prj", ".cpg"}


@dataclass(frozen=True)
class Columns:
    """What is wanted of a source. A table has to know, since it does not state its types."""

    need_values: bool = False
    value: str | None = None
    numeric: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    def also(self, numeric: Iterable[object], labels: Iterable[object]) -> "Columns":
        """With those of these options that could be the names of columns."""
        numeric = (*self.numeric, *(name for name in numeric if isinstance(name, str)))
        labels = (*self.labels, *(name for name in labels if isinstance(name, str)))
        return replace(self, numeric=numeric, labels=labels)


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


def names_a_file(text: str | PathLike[str]) -> bool:
    """Whether this is meant as a file and not as a field, even if the file is missing."""
    try:
        return split(text)[0].is_file() or bool(re.search(r"[./\\]", fspath(text)))
    except InputError:
        return bool(re.search(r"[/\\]|\.[A-Za-z]{3,7}(:|$)", fspath(text)))


def open_source(
    source: Any, options: ReadOptions, want: str = "units", columns: Columns | None = None
) -> Raster | Layer:
    """`want` picks among a file's layers: units, boundary, exclusion, points, zones or raster."""
    if isinstance(source, str | PathLike):
        return _open_file(*split(source), options, want, columns or Columns(True))
    shapes = source if isinstance(source, list | tuple) and source else [source]
    if all(isinstance(shape, shapely.Geometry) for shape in shapes):
        source = gpd.GeoSeries(list(shapes))
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    return _in_memory(source, options)


def _open_file(
    path: Path, part: str, options: ReadOptions, want: str, columns: Columns, unpacked: bool = False
) -> Raster | Layer:
    suffix = path.suffix.lower()
    if suffix in _COMPANIONS:
        raise InputError(f"{path} is only a part of a shapefile. Give the .shp file.")
    try:
        start = b"folder" if path.is_dir() else _start(path)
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
    if text := vector_files.recoded_xml(path, options):
        with tempfile.TemporaryDirectory() as scratch:
            (copy := Path(scratch, path.name)).write_bytes(text)
            with options.naming(copy, str(path)):
                return _open_file(copy, part, options, want, columns).renamed(str(copy), str(path))
    if text := vector_files.geojson(path, options):
        return vector_files.open_geojson(path, text, part, options, want)
    layers = vector_files.list_layers(path)
    if layers and (part.partition(":")[0] in layers or (want != "raster" and not part)):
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


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _open_table(name: str, options: ReadOptions, want: str, columns: Columns) -> Raster | Layer:
    book = Book(name, options.encoding, options.coordinates if want in _PLACED else None)
    found = read_places(
        book, points=want in ("points", "boundary"), **vars(columns), crs=options.crs
    )
    options.notes += book.notes
    if not isinstance(found, dict):
        fields = found.columns.drop(found.active_geometry_name)
        columns_read = {field: typed(found[field].to_numpy()) for field in fields}
        layer = Layer.from_table(found.assign(**columns_read), name, options)
        return replace(layer, row_numbers=found.index.to_numpy())
    bands = {columns.value or "value": found.pop("value")}
    bands |= {key: grid for key, grid in found.items() if grid.dtype != object}
    raster = ArrayRaster(name, np.array(list(bands.values())), None, list(bands))
    raster.band = 0
    raster.texts = {key: typed(grid) for key, grid in found.items() if grid.dtype == object}
    return raster


def typed(column: Any) -> Any:
    """Texts that are all plain whole numbers become numbers, so that 10 sorts after 9."""
    if column.dtype != object:
        return column
    numbers = {text: whole_number(text) for text in pd.unique(column[pd.notna(column)])}
    if None in numbers.values() or not numbers:
        return column
    return np.frompyfunc(numbers.get, 1, 1)(column)


def _in_memory(source: Any, options: ReadOptions) -> Raster | Layer:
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
