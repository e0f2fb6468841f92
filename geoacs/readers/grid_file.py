"""A grid as a file, and reading one back quickly if it is just as geoacs wrote it."""

import hashlib
import io
import json
import sqlite3
import warnings
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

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
from geoacs.frames import Cells, Features, Values
from geoacs.readers.gis import gridding
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.sources import split
from geoacs.readers.gis.units import LayerUnits, UnitSource
from geoacs.readers.gis.vector_files import LAYOUT_KEY, NOTES_KEY, check_shapefile, read_fields
from geoacs.readers.options import ReadOptions

SUFFIXES = (".gpkg", ".shp", ".geojson")

_BATCH = 100_000  # polygons in memory at once


_DESCRIBED = "SELECT description FROM gpkg_contents WHERE table_name = 'units'"


def write_grid(site: UnitSource, counts: Array | None, path: Path, overwrite: bool) -> None:
    """A GeoPackage also keeps the study area, and what was assumed in laying the cells."""
    if path.suffix.lower() != ".gpkg":
        return _write_plain(gridding.as_table(site, counts), site, path, overwrite)
    units = site.units
    single = not isinstance(units, Features) or (shapely.get_type_id(units.shapes) == 3).all()
    with geopackage.new_geopackage(path, overwrite, repeatable=True) as draft:
        for start in range(0, units.size, _BATCH):
            cells = gridding.as_table(
                site, counts, np.arange(start, min(start + _BATCH, units.size))
            )
            kind = "Polygon" if single else "MultiPolygon"
            geopackage.add_layer(draft, "units", cells, kind, append=start > 0)
        if site.study_area is not None:
            area = gpd.GeoDataFrame(geometry=[site.study_area], crs=units.crs)
            geopackage.add_layer(draft, "study_area", area, "MultiPolygon")
        with geopackage.transaction(draft, write=True) as db:
            geopackage.add_styles(db, {"units": cells_style(None if counts is None else "count")})
            _describe(db, site)


def _write_plain(cells: gpd.GeoDataFrame, site: UnitSource, path: Path, overwrite: bool) -> None:
    if (
        site.study_area is not None
        and shapely.area(cells.geometry.array).sum() > site.study_area.area * 1.0001
    ):
        site.options.note(
            f"{path} cannot keep the boundary, so densities will refer to whole cells. To "
            "avoid that, write a .gpkg or give --cut-cells clip."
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
    """Its polygons are never built, and its fields are read only if one is asked for."""

    def __init__(
        self, name: str, cells: Cells, options: ReadOptions, area: Any, layer: Callable[[], Layer]
    ) -> None:
        super().__init__(name, cells, options, area)
        self._layer = layer

    @cached_property
    def _fields(self) -> UnitSource:
        layer = self._layer()
        return LayerUnits(layer, layer.table["unit_id"].to_numpy(np.int64))

    def has(self, field: object) -> bool:
        return self._fields.has(field)

    def values(self, field: object) -> tuple[str, Values]:
        return self._fields.values(field)

    def numbers(self, field: object, option: str) -> Floats:
        return self._fields.numbers(field, option)

    def labels(self, field: object, option: str) -> Array:
        return self._fields.labels(field, option)


def _describe(db: sqlite3.Connection, site: UnitSource) -> None:
    """Keep with a new grid what was assumed in laying it and, if it is a raster's, its layout."""
    lines, cells = [NOTES_KEY, *site.options.notes], site.units
    if isinstance(cells, Cells) and _numbered_as_polygons(cells):
        crs = cells.crs.to_wkt() if cells.crs else None
        layout = {"shape": cells.shape, "transform": cells.transform, "crs": crs}
        lines.append(LAYOUT_KEY + json.dumps(layout | {"digest": _scan(db)[0]}))
    update = "UPDATE gpkg_contents SET description = ? WHERE table_name = 'units'"
    db.execute(update, ["\n".join(lines)])


def read_laid(source: Any, options: ReadOptions) -> UnitSource | None:
    """None for any other source, and for a grid whose cells, ids or area have been edited."""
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
            layout, (digest, ids, area) = json.loads(last.removeprefix(LAYOUT_KEY)), _scan(db)
            if digest != layout["digest"] or (not layout["crs"] and options.crs is not None):
                return None
    except (InputError, AttributeError, LookupError, TypeError, ValueError):
        return None
    shape, crs = tuple(layout["shape"]), CRS(layout["crs"]) if layout["crs"] else None
    name = f"{path}:units" if area else str(path)
    for note in notes:
        options.recall(note)
    options.note_map_units(name, crs)
    cells = Cells.in_runs(shape, ids - 1, np.ones_like(ids), tuple(layout["transform"]), crs)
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


def _scan(db: sqlite3.Connection) -> tuple[str, Ints, bytes | None]:
    """A digest of all that places the cells; their ids; and the study area, as it is stored."""
    digest, ids = hashlib.sha256(), []
    rows = db.execute("SELECT unit_id, geom FROM units ORDER BY fid")
    while part := rows.fetchmany(500):  # so few that the garbage collector is not woken
        numbers, shapes = zip(*part, strict=True)
        ids.append(np.array(numbers, "<i8"))
        digest.update(ids[-1].tobytes() + b"".join(shapes))
    areas = []
    if geopackage.has_table(db, "study_area"):
        areas = [blob for (blob,) in db.execute("SELECT geom FROM study_area")]
    systems = db.execute(
        "SELECT table_name, definition FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys "
        "USING (srs_id) WHERE table_name IN ('units', 'study_area') ORDER BY table_name"
    )
    digest.update(b"".join(areas) + repr(systems.fetchall()).encode())
    return digest.hexdigest(), np.concatenate(ids), areas[0] if areas else None
