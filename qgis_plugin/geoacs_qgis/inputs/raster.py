"""Rasters as the .npz that the engine reads without rasterio."""

from __future__ import annotations

import json
import math
import os
import re
import struct
import sys
import zipfile
from array import array
from pathlib import Path
from typing import Callable, Iterator, Sequence

from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsPalettedRasterRenderer,
    QgsPoint,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRectangle,
)

from ..errors import SET_UP, CancelledError, PluginError

MOST_CELLS = 50_000_000
_STRIP_CELLS = 500_000
_ALPHA = 6  # GDAL's colour interpretation; QGIS also shows a mask band as one
_ORDER = "<" if sys.byteorder == "little" else ">"
_WAY_OUT = f"{SET_UP} can make an environment that reads such files directly."


class Raster:
    """What is needed of a raster layer, taken in the main thread so that any thread can write it.

    Attributes
    ----------
    stored
        Its file, if rasterio would find there exactly the values that QGIS shows.
    bands, masks
        The numbers of the bands that hold values, and of those that hide cells.
    class_names
        The name of each value of a single band: as in the legend, or else as in the file.
    is_relabelled
        Whether the legend has names that the file lacks.
    """

    def __init__(self, layer: QgsRasterLayer) -> None:
        shown = layer.dataProvider()
        self.name = layer.name()
        self.provider = shown.clone()
        self.crs = layer.crs().toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED)
        numbers = range(1, layer.bandCount() + 1)
        self.masks = [band for band in numbers if int(shown.colorInterpretation(band)) == _ALPHA]
        self.bands = [band for band in numbers if band not in self.masks]
        # Not asked of the clone, which knows no coordinates until it has been read from.
        self._is_resampled = _is_resampled(shown)

        is_gdal = layer.providerType() == "gdal"
        is_file = is_gdal and os.path.exists(layer.source())  # noqa: PTH110
        altered = layer.crs() != shown.crs() or any(_has_own_nodata(shown, b) for b in numbers)
        self.stored = Path(layer.source()).absolute() if is_file and not altered else None

        in_file: dict[int, str] = {}
        self.class_names: dict[int, str] = {}
        if is_gdal and len(self.bands) == 1:
            in_file = _names_in_file(layer.source(), self.bands[0])
            self.class_names = {**in_file, **_names_in_legend(layer)}
        self.is_relabelled = self.class_names != in_file

    def why_not_copied(self) -> str:
        """Why `write` would fail; empty if it would not."""
        values = self.provider.xSize() * self.provider.ySize() * len(self.bands)
        if not values:
            return f"{self.name} has no cells of its own. Export it as a GeoTIFF first."
        if values > MOST_CELLS:
            return f"{self.name} has over {MOST_CELLS:,} values. Clip it, or: {_WAY_OUT}"
        if self._is_resampled:
            return (
                f"{self.name} is rotated, south-up or not georeferenced, so QGIS cannot give "
                f"its cells as they are. {_WAY_OUT}"
            )
        return ""

    def write(
        self, path: Path, note: Callable[[str], object], cancelled: Callable[[], bool]
    ) -> None:
        """Write the cells, their place and the names of their classes as an .npz."""
        if self.why_not_copied():
            raise PluginError(self.why_not_copied())
        provider = self.provider
        tags = [
            provider.sourceNoDataValue(b) for b in self.bands if provider.useSourceNoDataValue(b)
        ]
        if 0 in tags:
            note(
                f"{self.name} marks 0 as no data, so its empty cells are outside the frame. If 0 "
                "is a count, untick No data value in the layer's properties, under Transparency."
            )
        extent = provider.extent()
        width = extent.width() / provider.xSize()
        height = extent.height() / provider.ySize()
        transform = array("d", [width, 0, extent.xMinimum(), 0, -height, extent.yMaximum()])
        typecode = self._typecode()
        shape = (len(self.bands), provider.ySize(), provider.xSize())
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("transform.npy", _header(f"{_ORDER}d", (6,)) + transform.tobytes())
            archive.writestr("crs.npy", _text(self.crs))
            archive.writestr("categories.npy", _text(json.dumps(self.class_names)))
            with archive.open("bands.npy", "w", force_zip64=True) as file:
                file.write(_header(_ORDER + typecode, shape))
                for band in self.bands:
                    for strip, rows in self._strips():
                        if cancelled():
                            raise CancelledError
                        file.write(array(typecode, self._unmasked(band, strip, rows)).tobytes())

    def _unmasked(self, band: int, extent: QgsRectangle, rows: int) -> Sequence[float]:
        values = self._read(band, extent, rows)
        for mask in self.masks:
            opacities = self._read(mask, extent, rows)
            values = [value if seen > 0 else math.nan for value, seen in zip(values, opacities)]
        return values

    def _typecode(self) -> str:
        """Widened here, a 32-bit 0.1 would meet the condition > 0.1. The engine knows better."""
        types = {self.provider.dataType(band) for band in self.bands}
        known = Qgis.DataType
        if known.Float32 not in types:
            return "d"
        if types - {known.Float32, known.Byte, known.Int16, known.UInt16}:
            raise PluginError(f"{self.name} has bands of unlike precision. {_WAY_OUT}")
        return "f"

    def _strips(self) -> Iterator[tuple[QgsRectangle, int]]:
        extent = self.provider.extent()
        rows = self.provider.ySize()
        step = max(1, _STRIP_CELLS // self.provider.xSize())
        for first in range(0, rows, step):
            last = min(first + step, rows)
            top = extent.yMaximum() - extent.height() * first / rows
            bottom = extent.yMaximum() - extent.height() * last / rows
            yield QgsRectangle(extent.xMinimum(), bottom, extent.xMaximum(), top), last - first

    def _read(self, band: int, extent: QgsRectangle, rows: int) -> Sequence[float]:
        columns = self.provider.xSize()
        block = self.provider.block(band, extent, columns, rows)
        if not block.isValid() or not block.convert(Qgis.DataType.Float64):
            raise PluginError(f"{self.name} could not be read. Check that its file is whole.")
        values = array("d", bytes(block.data()))
        if not block.hasNoData():
            return values
        return [math.nan if block.isNoData(i) else value for i, value in enumerate(values)]


def _is_resampled(provider: QgsRasterDataProvider) -> bool:
    """QGIS warps a rotated or south-up raster, repeating some counts and dropping others."""
    extent = provider.extent()
    tolerance = 1e-3 * extent.width() / (provider.xSize() or 1)
    to_map = QgsRasterDataProvider.TransformType.TransformImageToLayer
    for column, row, x, y in (
        (0, 0, extent.xMinimum(), extent.yMaximum()),
        (provider.xSize(), provider.ySize(), extent.xMaximum(), extent.yMinimum()),
    ):
        corner = provider.transformCoordinates(QgsPoint(column, row), to_map)
        if not corner.isEmpty() and corner.distance(x, y) > tolerance:
            return True
    return False


def _has_own_nodata(provider: QgsRasterDataProvider, band: int) -> bool:
    """Whether the user has added a no-data value in QGIS, or switched the file's off."""
    switched_off = provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band)
    return bool(provider.userNoDataValues(band) or switched_off)


def _names_in_legend(layer: QgsRasterLayer) -> dict[int, str]:
    """The labels of a palette, but for those that are only numbers, as QGIS makes them."""
    renderer = layer.renderer()
    if not isinstance(renderer, QgsPalettedRasterRenderer):
        return {}
    names = {}
    for entry in renderer.classes():
        if float(entry.value).is_integer() and _is_name(entry.label):
            names[int(entry.value)] = entry.label
    return names


def _names_in_file(source: str, number: int) -> dict[int, str]:
    """A band's list of categories, or else the column of names in its attribute table."""
    try:
        dataset = gdal.Open(source)
    except RuntimeError:
        dataset = None
    if dataset is None:
        return {}
    dataset.GetGeoTransform()  # only then does GDAL 3.6 read the names beside a GeoTIFF
    band = dataset.GetRasterBand(number)
    listed = {value: name for value, name in enumerate(band.GetCategoryNames() or ()) if name}
    table = band.GetDefaultRAT()
    if listed or table is None:
        return listed
    columns = {}
    for column in range(table.GetColumnCount()):
        cells = [table.GetValueAsString(row, column) for row in range(table.GetRowCount())]
        columns[table.GetNameOfCol(column).lower()] = cells
    worded = [heading for heading, cells in columns.items() if any(map(_is_name, cells))]
    if not worded:
        return {}
    likely = [heading for heading in worded if re.search("name|class|label", heading)]
    names = columns[(likely or worded)[0]]
    values = columns.get("value") or map(str, range(len(names)))
    return {int(float(value)): name for value, name in zip(values, names) if name}


def _is_name(label: str) -> bool:
    return not re.fullmatch(r"[-+\d.,\s]*", label)


def _header(kind: str, shape: tuple[int, ...]) -> bytes:
    """Version 1 of numpy's .npy format."""
    text = repr({"descr": kind, "fortran_order": False, "shape": shape})
    text += " " * (-(len(text) + 11) % 64) + "\n"
    return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(text)) + text.encode("ascii")


def _text(text: str) -> bytes:
    text = text or "\0"
    return _header(f"<U{len(text)}", ()) + text.encode("utf-32-le")
