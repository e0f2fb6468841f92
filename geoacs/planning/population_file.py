"""A whole population as a GeoTIFF or a GeoPackage that `read_population` takes back."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geoacs import limits
from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError
from geoacs.files import geopackage
from geoacs.files.output import StrPath, check_output, new_file
from geoacs.files.styles import cells_style
from geoacs.frames import Cells, CellsAlong, Frame, Population

SUFFIXES = (".gpkg", ".tif", ".tiff")


def write_population(
    population: Population, path: StrPath, *, layer: str, description: str, overwrite: bool = False
) -> None:
    """Write the values, and ``aux`` if there is one, as fields or as named bands."""
    path = check_output(path, overwrite, SUFFIXES)
    frame = population.frame
    units = frame.every_unit("a population file")
    columns = {population.name: population.look_up(units)}
    if frame.aux is not None:
        columns["aux"] = np.asarray(frame.aux)
    if path.suffix.lower() != ".gpkg":
        return _write_raster(frame, columns, path, description, overwrite)
    limits.check(frame.size, limits.POLYGONS, "polygons", "Write a .tif, or use fewer cells.")
    shapes = frame.units.geometry(units)
    table = gpd.GeoDataFrame(
        {"unit_id": frame.units.ids(units), **columns, **frame.zone_labels(units)},
        geometry=shapes,
        crs=frame.crs,
    )
    single = (shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON).all()
    with geopackage.new_geopackage(path, overwrite, repeatable=True) as draft:
        geopackage.add_layer(draft, layer, table, "Polygon" if single else "MultiPolygon")
        with geopackage.transaction(draft, write=True) as db:
            db.execute("UPDATE gpkg_contents SET description = ?", [description])
            geopackage.add_styles(db, {layer: cells_style(population.name)})


def _write_raster(
    frame: Frame, bands: dict[str, Floats], path: Path, description: str, overwrite: bool
) -> None:
    try:
        import rasterio
    except ImportError:
        raise InputError(f"{path}: a GeoTIFF needs rasterio. Write a .gpkg instead.") from None
    cells, place = _as_cells(frame, path)
    image = np.full((len(bands), *cells.shape), np.nan)
    image[:, *cells.rowcol(place)] = list(bands.values())

    def made_alike(old: Path, _new: Path) -> bool:
        with suppress(rasterio.errors.RasterioError), rasterio.open(old) as earlier:
            return bool(earlier.tags().get("TIFFTAG_SOFTWARE") == "geoacs")
        return False

    # In memory first, because GDAL says nothing when the disk fills as it closes a file.
    with (
        warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning),
        new_file(path, overwrite, spare=made_alike) as draft,
        rasterio.MemoryFile() as memory,
    ):
        with memory.open(
            driver="GTiff",
            height=cells.shape[0],
            width=cells.shape[1],
            count=len(bands),
            dtype="float64",
            nodata=np.nan,
            crs=cells.crs.to_wkt() if cells.crs else None,
            transform=rasterio.Affine(*cells.transform),
            tiled=True,
            compress="deflate",
        ) as raster:
            raster.write(image)
            raster.descriptions = tuple(bands)
            raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=description, TIFFTAG_SOFTWARE="geoacs")
        draft.write_bytes(memory.read())


def _as_cells(frame: Frame, path: Path) -> tuple[Cells, Ints]:
    """The raster that the units form, and each unit's place among its cells."""
    units = frame.units
    if isinstance(units, Cells):
        return units, np.arange(frame.size)
    lattice = units.lattice
    if lattice and not isinstance(units, CellsAlong):  # those bend with their line
        areas = shapely.area(units.shapes)
        whole = np.flatnonzero(areas > areas.max() * 0.999)  # cut cells have their centres astray
        # The affine transform, by least squares from the cells' rows and columns to their centres.
        rows, columns = units.rowcol(whole)
        terms = np.column_stack([columns + 0.5, rows + 0.5, np.ones(len(whole))])
        fit, _, rank, _ = np.linalg.lstsq(terms, units.centres(whole), rcond=None)
        if rank == 3:
            # Rounding must not make an upright grid look rotated.
            fit[np.abs(fit) < 1e-7 * np.abs(fit[:2]).max()] = 0
            transform: Any = tuple(float(f"{term:.12g}") for term in fit.T.ravel())
            cells = lattice.cells
            return Cells(cells.shape, transform, frame.crs, cells.mask), lattice.cell
    raise InputError(f"{path}: these units are not the cells of a raster. Write a .gpkg instead.")
