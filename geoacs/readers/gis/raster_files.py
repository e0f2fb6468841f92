"""Raster files: whatever rasterio opens, ASCII grids, and the .npz that the plugin writes."""

import json
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any
from xml.etree import ElementTree  # nosec B405 # it only parses what GDAL has just written

import numpy as np
import pyogrio
from pyproj import CRS
from pyproj.exceptions import ProjError

from geoacs import limits
from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.readers.coordinates import settle_raster_system
from geoacs.readers.gis.raster import ArrayRaster, Raster, Window, widen
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.delimited import decode
from geoacs.wording import listing

_GDAL = {
    "AAIGRID_DATATYPE": "Float64",  # the default rounds text to float32
    "GRASSASCIIGRID_DATATYPE": "Float64",
    "GDAL_PNG_WHOLE_IMAGE_OPTIM": "NO",  # which reads a truncated file without complaint
}


_KEYS = (
    "ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value"
    "|north|south|east|west|rows|cols|null|type|multiplier"
)
_ENTRY = re.compile(rf"\s*({_KEYS})(?:\s*:\s*|\s+)(\S+)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan)", re.IGNORECASE)
_NO_DATA = {"*", "na", "n/a", "null"}


class NotARasterError(InputError):
    """GDAL does not take the file for a raster, or not one with the part that was named."""


class FileRaster(Raster):
    """A raster that stays on disk. It holds no open file, so it can go to another process.

    Attributes
    ----------
    address : str
        What GDAL opens.
    kinds : tuple of str
        The data type of each band.
    """

    def __init__(self, name: str, address: str, file: Any) -> None:
        unplaced = file.transform.is_identity and not file.crs
        alpha = file.count > 1 and file.colorinterp[-1].name == "alpha"
        descriptions = file.descriptions[:-1] if alpha else file.descriptions
        names = [text or "" for text in descriptions]
        super().__init__(name, file.shape, None if unplaced else file.transform[:6], names)
        if any("complex" in kind for kind in file.dtypes):
            raise InputError(f"{name} holds complex numbers. Save their real part as a raster.")
        self.address = address
        self.tags = file.nodatavals
        self.kinds = file.dtypes
        # One row of blocks is enough. GDAL's default is a twentieth of the machine's memory.
        row = file.block_shapes[0][0] * file.width * np.dtype(file.dtypes[0]).itemsize
        self._cache = min(row * file.count + (8 << 20), 256 << 20)
        # GDAL makes a mask of an alpha band only in 2 or 4 bands of 8 or 16 bits.
        self._alpha = file.count if alpha else None

    def _stored(self, band: int, windows: Iterable[Window], exact: bool) -> Iterator[Floats]:
        with _opened(self.address, self.name, GDAL_CACHEMAX=self._cache) as file:
            flags = {flag.name for flag in file.mask_flag_enums[band]}
            masked = not flags & {"all_valid", "nodata", "alpha"}
            tag = self.tags[band] if self.use_tags else None
            scale, offset = file.scales[band], file.offsets[band]
            for rows, columns in windows:
                part = {
                    "window": ((rows.start, rows.stop), (columns.start, columns.stop)),
                    "out_shape": tuple(
                        len(range(s.start, s.stop, s.step or 1)) for s in (rows, columns)
                    ),
                }
                raw = file.read(band + 1, **part)
                outside = _equal(raw, tag) | _equal(raw, self.nodata)
                if masked:
                    outside |= file.read_masks(band + 1, **part) == 0
                if self._alpha:
                    outside |= file.read(self._alpha, **part) == 0
                if (scale, offset) != (1, 0):
                    values = _rescale(raw, scale, offset)
                else:
                    values = widen(raw) if exact else raw.astype(np.result_type(raw, np.float32))
                values[outside] = np.nan
                yield values

    def category_names(self, band: int) -> dict[int, str]:
        """From its list of categories, its attribute table, or netCDF's flags."""
        with _opened(self.address, self.name) as file:
            import rasterio.shutil

            tags = file.tags(band + 1)
            # rasterio has no call for these, but GDAL writes them into a virtual copy.
            with rasterio.MemoryFile(ext=".vrt") as virtual:
                rasterio.shutil.copy(file, virtual.name, driver="VRT")
                described = ElementTree.fromstring(virtual.read())  # nosec B314
        element = described.findall("VRTRasterBand")[band]
        listed = [category.text for category in element.iterfind("CategoryNames/Category")]
        flags = re.findall(r"-?\d+(?:\.\d*)?", tags.get("flag_values", ""))
        meanings = tags.get("flag_meanings", "").split()
        return (
            {value: name for value, name in enumerate(listed) if name}
            or _names_in_table(_attribute_table(element, Path(self.address + ".vat.dbf")))
            or {int(float(value)): name for value, name in zip(flags, meanings, strict=False)}
        )


def open_raster(path: Path, part: str, options: ReadOptions, zipped: str = "") -> Raster:
    """Open a raster with rasterio.

    `part` is a band, or one of the rasters in a container such as netCDF, or both. `zipped` is the
    raster's name inside `path`, if that is a zip file.
    """
    name, address = str(path), str(path.absolute())
    if zipped:
        address = f"/vsizip/{{{path.absolute().as_posix()}}}/{zipped}"
    with _opened(address, name, NotARasterError) as file:
        inner = {text.rpartition(":")[2].strip('"/'): text for text in file.subdatasets}
        first, _, rest = part.partition(":")
        if first in inner:
            name, address, part = f"{name}:{first}", inner[first], rest
        elif not file.count:
            raise InputError(f"{name} holds several rasters. Use FILE:NAME, from {listing(inner)}.")
        elif file.driver == "GPKG" and first == file.tags().get("IDENTIFIER"):
            part = rest
    with _opened(address, name) as file:
        raster = FileRaster(name, address, file)
        _check_whole(path, file)
        if file.driver == "GPKG" and part and raster.find_band(part) is None:
            raise NotARasterError(f"{name} has no raster {part!r}.")
        return _finish(raster, file.crs.to_wkt() if file.crs else "", part, options)


def open_ascii(path: Path, part: str, options: ReadOptions, whole: bool) -> Raster:
    """Open an ASCII grid. With `whole` it is read at once, since the file will not last."""
    if not whole and _ascii_suits_gdal(path):
        return open_raster(path, part, options)
    return _finish(*_read_ascii(path, options), part, options)


def open_npz(path: Path, part: str, options: ReadOptions) -> Raster:
    """Open the arrays that the plugin writes where rasterio is missing.

    They are ``bands`` (NaN for nodata), ``transform``, ``crs`` (WKT), and optionally ``names`` and
    ``categories`` (JSON, from each value to its name).
    """
    try:
        with zipfile.ZipFile(path) as archive:
            cells = sum(entry.file_size for entry in archive.infolist()) // 8
        limits.check(cells, 2 * limits.CELLS_IN_MEMORY, f"values in {path}", "Clip the raster.")
        with np.load(path, allow_pickle=False) as file:
            bands, transform = file["bands"], file["transform"].tolist()
            wkt = str(file["crs"].item()) if "crs" in file else ""
            names = [str(name) for name in file["names"]] if "names" in file else []
            categories = json.loads(file["categories"].item()) if "categories" in file else {}
        if bands.dtype.kind not in "biuf" or not bands.size:
            raise ValueError("bands must hold numbers")
        if bands.ndim != 3 or len(names) not in (0, len(bands)):
            raise ValueError("bands must be bands × rows × columns, with a name for each")
        # GDAL gives this transform to a raster that has none.
        unplaced = transform == [1, 0, 0, 0, 1, 0] and not wkt
        raster = ArrayRaster(str(path), bands, None if unplaced else transform, names)
        raster.categories = {int(value): str(name) for value, name in dict(categories).items()}
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        KeyError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
        zlib.error,
    ) as e:
        raise InputError(
            f"{path} is not a raster that geoacs can read ({e}). It needs the arrays bands, "
            "transform and crs."
        ) from None
    return _finish(raster, wkt, part, options)


def _check_whole(path: Path, file: Any) -> None:
    """Refuse what GDAL would fill with zeros."""
    if not path.is_file() or path.suffix.lower() == ".zip":
        return
    if file.driver == "ENVI" and file.tags(ns="ENVI").get("file_compression") != "1":
        size = file.count * math.prod(file.shape) * np.dtype(file.dtypes[0]).itemsize
        if path.stat().st_size < size:
            raise InputError(f"{path} is cut short. Save or copy it again.")


def _attribute_table(band: ElementTree.Element, esri_file: Path) -> dict[str, list[Any]]:
    """The columns of a raster's attribute table: GDAL's own, or else that of ArcGIS."""
    headings = [
        name.text or "" for name in band.iterfind("GDALRasterAttributeTable/FieldDefn/Name")
    ]
    rows = [[cell.text for cell in row] for row in band.iterfind("GDALRasterAttributeTable/Row")]
    if rows:
        return dict(zip(headings, map(list, zip(*rows, strict=False)), strict=False))
    if esri_file.is_file():
        with suppress(pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ValueError):
            return dict(pyogrio.read_dataframe(esri_file).to_dict("list"))
    return {}


def _names_in_table(columns: dict[str, list[Any]]) -> dict[int, str]:
    worded = [
        heading
        for heading, cells in columns.items()
        if any(isinstance(cell, str) and cell and not _NUMBER.fullmatch(cell) for cell in cells)
    ]
    if not worded:
        return {}
    likely = [heading for heading in worded if re.search("name|class|label", heading.lower())]
    names = columns[(likely or worded)[0]]
    values = next((columns[key] for key in columns if key.lower() == "value"), range(len(names)))
    pairs = zip(values, names, strict=True)
    return {int(float(value)): name for value, name in pairs if name and isinstance(name, str)}


def _finish(raster: Raster, wkt: str, part: str, options: ReadOptions) -> Raster:
    try:
        stated = CRS.from_user_input(wkt) if wkt else None
    except ProjError:
        options.note(f"The coordinate system of {raster.name} could not be understood.")
        stated = None
    if raster.placed:
        raster.crs = settle_raster_system(raster.name, stated, raster.bounds, options)
    if part:
        raster.band = raster.need_band(part, "FILE:BAND")
    return raster


@contextmanager
def _opened(
    address: str, name: str, failure: type[InputError] = InputError, **settings: int
) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise failure(
            f"{name}: reading a raster needs the rasterio package. Install it, or use polygons."
        ) from None
    try:
        with rasterio.Env(**_GDAL, **settings):
            with warnings.catch_warnings(action="ignore"):
                file = rasterio.open(address)
            with file:
                yield file
    except (
        rasterio.errors.RasterioError,
        rasterio.errors.CRSError,
        OSError,
        UnicodeError,
    ) as error:
        cause = str(error.__cause__ or error).rstrip(".")
        raise failure(
            f"{name} is damaged or is not a raster ({cause}). Save or copy it again."
        ) from None


def _equal(raw: Any, tag: float | None) -> Any:
    if tag is None or math.isnan(tag):
        return np.zeros(raw.shape, bool)
    if raw.dtype.kind != "f":
        return raw == (int(tag) if float(tag).is_integer() and abs(tag) < 2**31 else tag)
    if abs(tag) > 1e30:  # -3.4e38 is written to all sorts of precision
        return raw < -1e30 if tag < 0 else raw > 1e30
    return raw == raw.dtype.type(tag)


def _rescale(raw: Any, scale: float, offset: float) -> Floats:
    """Stored 3 with scale 0.1 is 0.3, and not the 0.30000000000000004 that passes ">0.3"."""
    values = widen(raw) * scale + offset
    places = max(len(f"{Decimal(repr(n)):f}".partition(".")[2]) for n in (scale, offset))
    return values.round(places) if raw.dtype.kind != "f" and places <= 9 else values


def _ascii_suits_gdal(path: Path) -> bool:
    """Whether it has only numbers, as many as its header says. GDAL reads any word as 0."""
    with path.open("rb") as file:
        header, end = _ascii_header(file.read(1000).decode("latin-1"))
        if not _NUMBER.fullmatch(header.get("nodata_value", header.get("null", "0"))) or not header:
            return False
        file.seek(end)
        count = 0
        for lines in iter(lambda: file.readlines(1 << 22), []):
            words = b"".join(lines).rstrip(b"\x1a").split()
            if not all(_NUMBER.fullmatch(word.decode("latin-1")) for word in set(words)):
                return False
            count += len(words)
    return count == int(np.prod(_ascii_shape(path, header)))


def _read_ascii(path: Path, options: ReadOptions) -> tuple[ArrayRaster, str]:
    """The grid, and the text of its .prj. A word that stands for no data is outside the frame."""
    text = decode(path, path.read_bytes(), options.encoding, [])
    header, end = _ascii_header(text)
    shape, words = _ascii_shape(path, header), text[end:].split()
    tag = header.get("nodata_value", header.get("null", "nan"))
    numbers = {}
    for word in dict.fromkeys(words):
        if _NUMBER.fullmatch(word):
            numbers[word] = float(word.replace(",", "."))
        elif word == tag or word.lower() in _NO_DATA:
            numbers[word] = np.nan
            options.note(f"{path}: {word!r} is taken as nodata. Where it means none, write 0.")
        else:
            row, column = divmod(words.index(word), shape[1])
            raise InputError(
                f"{path}: row {row + 1}, column {column + 1} holds {word[:20]!r}. Write a number, "
                "or the NODATA_value."
            )
    if len(words) != shape[0] * shape[1]:
        raise InputError(
            f"{path} holds {len(words):,} numbers, but its header says {shape[0]:,} rows of "
            f"{shape[1]:,}. Correct it, or copy it again if it was cut short."
        )
    values = np.fromiter(map(numbers.__getitem__, words), float, len(words)).reshape(1, *shape)
    raster = ArrayRaster(str(path), values, _ascii_transform(path, header, shape))
    raster.tags = [float(tag.replace(",", ".")) if _NUMBER.fullmatch(tag) else None]
    prj = path.with_suffix(".prj")
    return raster, prj.read_text("utf-8-sig", "replace") if prj.is_file() else ""


def _ascii_header(text: str) -> tuple[dict[str, str], int]:
    """Its entries, and where it ends."""
    header: dict[str, str] = {}
    end = 0
    while True:
        entry = _ENTRY.match(text, end)
        if entry is None or entry[1].lower() in header:
            return header, end
        if entry[1].lower() == "null" and ":" not in entry[0]:  # the first cell
            return header, end
        header[entry[1].lower()] = entry[2]
        end = entry.end()


def _ascii_shape(path: Path, header: dict[str, str]) -> tuple[int, int]:
    rows, columns = (header.get(f"n{key}", header.get(key, "")) for key in ("rows", "cols"))
    if not re.fullmatch(r"\d{1,9} \d{1,9}", f"{rows} {columns}") or not int(rows) * int(columns):
        raise InputError(f"{path} is damaged: its header lacks ncols or nrows. Save it again.")
    return int(rows), int(columns)


def _ascii_transform(path: Path, header: dict[str, str], shape: tuple[int, int]) -> list[float]:
    def given(*keys: str) -> float:
        text = next((header[key] for key in keys if key in header), "")
        if not _NUMBER.fullmatch(text):
            raise InputError(f"{path} is damaged: its header has no number for {keys[0]}. Add it.")
        return float(text.replace(",", "."))

    if "north" in header:
        left, top = given("west"), given("north")
        dx, dy = (given("east") - left) / shape[1], (top - given("south")) / shape[0]
    else:
        dx, dy = given("cellsize", "dx"), given("cellsize", "dy")
        left = given("xllcorner", "xllcenter") - (dx / 2 if "xllcenter" in header else 0)
        rows_above = shape[0] - 0.5 if "yllcenter" in header else shape[0]
        top = given("yllcorner", "yllcenter") + dy * rows_above
    return [dx, 0, left, 0, -dy, top]
