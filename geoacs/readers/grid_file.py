"""A grid as a file, and reading one back quickly if it is just as geoacs wrote it."""

import hashlib
import io
import json
import sqlite3
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pyogrio
import shapely
from pyproj import CRS

from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.files import geopackage
from geoacs.files.output import for_pyogrio, new_file
from geoacs.files.styles import cells_style
from geoacs.frames import Cells, CellsAlong, Features, Units, Values
from geoacs.frames.along import Baseline
from geoacs.readers.gis import gridding
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.sources import split
from geoacs.readers.gis.units import LayerUnits, UnitSource
from geoacs.readers.gis.vector_files import LAYOUT_KEY, NOTES_KEY, check_shapefile, read_fields
from geoacs.readers.long_tables import has_flags, read_values
from geoacs.readers.options import ReadOptions

SUFFIXES = (".gpkg", ".shp", ".geojson")

_BATCH = 100_000  # polygons in memory at once


_DESCRIBED = "SELECT description FROM gpkg_contents WHERE table_name = 'units'"


def write_grid(unit_source: UnitSource, counts: Array | None, path: Path, overwrite: bool) -> None:
    """Write the cells. A GeoPackage also keeps the area, the baseline and what was assumed."""
    if path.suffix.lower() != ".gpkg":
        _write_plain(gridding.as_table(unit_source, counts), unit_source, path, overwrite)
        return
    units = unit_source.units
    kind = "Polygon"
    if isinstance(units, Features):
        shapes = list(units.clipped.values()) if isinstance(units, CellsAlong) else units.shapes
        if (shapely.get_type_id(shapes) != shapely.GeometryType.POLYGON).any():
            kind = "MultiPolygon"
    with geopackage.new_geopackage(path, overwrite, repeatable=True) as draft:
        for start in range(0, units.size, _BATCH):
            batch = np.arange(start, min(start + _BATCH, units.size))
            cells = gridding.as_table(unit_source, counts, batch)
            geopackage.add_layer(draft, "units", cells, kind, append=start > 0)
        if unit_source.study_area is not None:
            area = gpd.GeoDataFrame(geometry=[unit_source.study_area], crs=units.crs)
            geopackage.add_layer(draft, "study_area", area, "MultiPolygon")
        if isinstance(units, CellsAlong):
            line = gpd.GeoDataFrame(geometry=[units.baseline.line], crs=units.crs)
            geopackage.add_layer(draft, "baseline", line, "LineString")
        with geopackage.transaction(draft, write=True) as db:
            geopackage.add_styles(db, {"units": cells_style(None if counts is None else "count")})
            _describe(db, unit_source)


def _write_plain(
    cells: gpd.GeoDataFrame, unit_source: UnitSource, path: Path, overwrite: bool
) -> None:
    if (
        unit_source.study_area is not None
        and shapely.area(cells.geometry.array).sum() > unit_source.study_area.area * 1.0001
    ):
        unit_source.options.note(
            f"{path} cannot keep the boundary, so densities will refer to whole cells. To "
            "avoid that, write a .gpkg or give --cut-cells clip."
        )
    if isinstance(unit_source.units, CellsAlong):
        unit_source.options.note(
            f"{path} cannot keep the baseline. When you plan on it, give --keep station,offset."
        )
    # GDAL says nothing when the disk fills as it closes a file.
    with new_file(path, overwrite) as draft, warnings.catch_warnings(action="ignore"):
        if path.suffix.lower() == ".geojson":
            text = io.BytesIO()
            pyogrio.write_dataframe(cells, text, layer=path.stem, driver="GeoJSON")
            draft.write_bytes(text.getbuffer())
            return
        with for_pyogrio(draft) as plain:
            try:
                pyogrio.write_dataframe(cells, plain)
                check_shapefile(draft)
                if cells.crs and not pyogrio.read_info(plain)["crs"]:
                    raise OSError("its .prj file was cut short")
            except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                raise OSError(str(error)) from error
            except InputError as error:
                raise OSError("it was cut short") from error


class LaidGrid(UnitSource):
    """A grid that is just as geoacs wrote it, so that its polygons need not be read."""

    def __init__(
        self, name: str, cells: Units, options: ReadOptions, area: Any, layer: Callable[[], Layer]
    ) -> None:
        super().__init__(name, cells, options, area)
        self._layer = layer

    @cached_property
    def _fields(self) -> LayerUnits:
        layer = self._layer()
        return LayerUnits(layer, layer.table["unit_id"].to_numpy(np.int64))

    def has(self, field: object) -> bool:
        """Whether it has a field of this name."""
        return self._fields.has(field)

    def values(self, field: object) -> tuple[str, Values]:
        """The name and values of the main variable."""
        name, values = self._fields.values(field)
        layer = self._fields.layer
        if has_flags(layer):  # in columns that were added to the grid
            flagged = read_values(layer, layer.headings.index(name), check_codes=False)
            values = flagged.numbers[self._fields.order]
        return name, values

    def column(self, field: object, option: str) -> Array:
        """A field as it stands, gaps and all."""
        return self._fields.column(field, option)

    def numbers(self, field: object, option: str, gaps: bool = False) -> Floats:
        """A field as numbers. With `gaps`, some may be NaN."""
        return self._fields.numbers(field, option, gaps)

    def labels(self, field: object, option: str) -> Array:
        """A field as names."""
        return self._fields.labels(field, option)


def _describe(db: sqlite3.Connection, unit_source: UnitSource) -> None:
    """Keep with a new grid what was assumed in laying it and, if it is a raster's, its layout."""
    lines, units = [NOTES_KEY, *unit_source.options.notes], unit_source.units
    layout: dict[str, Any] = {}
    if isinstance(units, CellsAlong) and not units.clipped:
        baseline = units.baseline
        layout = {"shape": units.straight.shape, "transform": units.straight.transform}
        layout["baseline"] = [baseline.size, baseline.metres, baseline.smoothing]
    elif isinstance(units, Cells) and _numbered_as_polygons(units):
        layout = {"shape": units.shape, "transform": units.transform}
    if layout:
        layout |= {"crs": units.crs.to_wkt() if units.crs else None, "digest": _scan(db).digest}
        lines.append(LAYOUT_KEY + json.dumps(layout))
    update = "UPDATE gpkg_contents SET description = ? WHERE table_name = 'units'"
    db.execute(update, ["\n".join(lines)])


def read_laid(source: Any, options: ReadOptions) -> UnitSource | None:
    """Read a grid that is just as geoacs wrote it. None if edited, or for any other source."""
    if not isinstance(source, str | Path):
        return None
    path, part = split(source)
    if path.suffix.lower() != ".gpkg" or part not in ("", "units"):
        return None
    try:
        with geopackage.transaction(path, write=False) as db:
            first, *notes, last = db.execute(_DESCRIBED).fetchone()[0].split("\n")
            if first != NOTES_KEY or not last.startswith(LAYOUT_KEY):
                return None
            layout = json.loads(last.removeprefix(LAYOUT_KEY))
            digest, ids, area, line = _scan(db)
            if digest != layout["digest"] or (not layout["crs"] and options.crs is not None):
                return None
    except (InputError, AttributeError, LookupError, TypeError, ValueError):
        return None
    shape, crs = tuple(layout["shape"]), CRS(layout["crs"]) if layout["crs"] else None
    name = f"{path}:units" if area else str(path)
    for note in notes:
        options.recall(note)
    options.note_map_units(name, crs)
    straight = Cells.in_runs(shape, ids - 1, np.ones_like(ids), tuple(layout["transform"]))
    cells: Units = replace(straight, crs=crs)
    if line is not None and "baseline" in layout:
        baseline = Baseline(shapely.from_wkb(geopackage.wkb_of(line)), *layout["baseline"])
        cells = CellsAlong(straight, baseline, crs)
    outline = shapely.union_all(shapely.from_wkb(geopackage.wkb_of(area))) if area else None
    return LaidGrid(
        name, cells, options, outline, lambda: read_fields(path, "units", name, options)
    )


def _numbered_as_polygons(cells: Cells) -> bool:
    """Blocks of polygons count from the first row and column that hold one, in upright axes."""
    a, _, _, d, _, _ = cells.transform
    if abs(d) > 0.9 * a or cells.size < 2:
        return False
    return cells.mask is None or bool(
        cells.mask.words[0].any() and (cells.mask.words[:, 0] & 1).any()
    )


class _Stored(NamedTuple):
    """A digest of all that places the cells; their ids; and the area and baseline, as stored."""

    digest: str
    ids: Ints
    area: bytes | None
    line: bytes | None


def _scan(db: sqlite3.Connection) -> _Stored:
    digest, ids = hashlib.sha256(), []
    rows = db.execute("SELECT unit_id, geom FROM units ORDER BY fid")
    # So few at a time that the garbage collector is not woken.
    for part in iter(lambda: rows.fetchmany(500), []):
        numbers, shapes = zip(*part, strict=True)
        ids.append(np.array(numbers, "<i8"))
        digest.update(ids[-1].tobytes() + b"".join(shapes))
    areas, lines = [], []
    if geopackage.has_table(db, "baseline"):
        lines = [blob for (blob,) in db.execute("SELECT geom FROM baseline")]
    if geopackage.has_table(db, "study_area"):
        areas = [blob for (blob,) in db.execute("SELECT geom FROM study_area")]
    systems = db.execute(
        "SELECT table_name, definition FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys "
        "USING (srs_id) WHERE table_name IN ('units', 'study_area') ORDER BY table_name"
    )
    digest.update(b"".join(areas + lines) + repr(systems.fetchall()).encode())
    area, line = next(iter(areas), None), next(iter(lines), None)
    return _Stored(digest.hexdigest(), np.concatenate(ids), area, line)
