"""Any file that comes back, read by its kind and checked against the survey."""

import logging
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geoacs.errors import InputError
from geoacs.fieldwork.kit import is_kit, read_kit
from geoacs.fieldwork.returned import Returned, Stamp
from geoacs.fieldwork.sheets.filled_sheet import read_sheet
from geoacs.fieldwork.survey_file import is_survey, read_copy
from geoacs.fieldwork.survey_file.typed import MOST_ERASED
from geoacs.files.output import StrPath
from geoacs.frames import Features
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.sources import open_source, split
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.book import Book
from geoacs.survey import Survey
from geoacs.survey.records import INACCESSIBLE, Observation, Remark
from geoacs.wording import listing

_LAYERS = (".gpkg", ".shp", ".geojson", ".fgb", ".gpx", ".kml")


def read_returned(source: StrPath | pd.DataFrame, survey: Survey, reading: ReadOptions) -> Returned:
    """A sheet, a table or layer of counts, a kit or a copy of the survey."""
    path = None if isinstance(source, pd.DataFrame) else layer_file(source)
    if path is None or not (is_kit(path) or is_survey(path)):
        return read_sheet(open_book(source, survey, reading), survey)
    file = read_kit(path, survey.records.numbers) if is_kit(path) else _copy(path, survey)
    if file.stamp is None or not file.stamp.fits(survey):
        raise InputError(
            f"{path} belongs to another survey, such as another site's or another year's. "
            "Record it into its own survey."
        )
    # Phones give every crew's copy the same name.
    folder = path.resolve().parent
    file.source = path.name if folder == Path.cwd().resolve() else f"{folder.name}/{path.name}"
    held = survey.records.numbers
    erased = [e for e in file.entries if e.number is None and e.field != INACCESSIBLE]
    units = survey.frame.units.locate([entry.unit_id for entry in erased]).tolist()
    ids = {e.unit_id: None for e, unit in zip(erased, units, strict=True) if unit in held[e.field]}
    if len(ids) > MOST_ERASED:
        file.faults.append(
            f"the recorded numbers of {len(ids):,} units were erased: {listing(ids)}; put them "
            "back, or erase them in the survey itself"
        )
    return file


def layer_file(source: StrPath) -> Path | None:
    """The file that ``FILE`` or ``FILE:LAYER`` names, if it is a GIS file."""
    names = (str(source).partition("|")[0], str(source).rpartition(":")[0])
    return split(source)[0] if any(name.lower().endswith(_LAYERS) for name in names) else None


def open_book(source: StrPath | pd.DataFrame, survey: Survey, reading: ReadOptions) -> Book:
    """A table of any kind. A layer's shapes become the columns x and y."""
    if isinstance(source, pd.DataFrame):
        return Book(_plain(source, survey), None, reading.coordinates)
    if (path := layer_file(source)) is None:
        return Book(source, reading.encoding, reading.coordinates)
    navigation = path.suffix.lower() in (".gpx", ".kml")
    layer = open_source(source, reading, "points" if navigation else "units")
    if not isinstance(layer, Layer):
        raise InputError(f"{path} is a raster. Give a sheet, or a layer with unit_id and value.")
    table = layer.table
    if navigation:  # our waypoints are named by id
        table = pd.DataFrame({"unit_id": table[layer.need("name", "a sheet")]})
    book = Book(_plain(gpd.GeoDataFrame(table, geometry=layer.shapes, crs=layer.crs), survey))
    book.path = path
    return book


def _plain(table: pd.DataFrame, survey: Survey) -> pd.DataFrame:
    if isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name in table:
        crs, shapes = survey.frame.crs, table.geometry
        shapes = shapes.to_crs(crs) if crs and shapes.crs else shapes
        rows = np.arange(len(table))
        x, y = Features(rows, shapes.to_numpy()).centres(rows).T
        table = pd.DataFrame(table.drop(columns=table.active_geometry_name)).assign(x=x, y=y)
    return table.astype(
        {n: float for n in table.select_dtypes(bool) if n in survey.records.numbers}
    )


def _copy(path: Path, survey: Survey) -> Returned:
    """The two logs are alike up to the moment of copying. After it, the copy's is its crew's."""
    copy, own_columns = read_copy(path)
    if copy.identity != survey.identity:
        return Returned(path.name)
    records, ids = copy.records, copy.frame.ids
    pairs = list(zip(records.log, survey.records.log, strict=False))
    shared = next((i for i, (a, b) in enumerate(pairs) if a[:4] != b[:4]), len(pairs))
    file = Returned(path.name, Stamp.of(survey)._replace(corrections=shared))
    for name, column in records.numbers.items():
        file.entries += [
            Observation(i, name, x) for i, x in zip(ids(column), column.values(), strict=True)
        ]
    for change in records.log[shared:]:
        (unit_id,) = ids([change.unit])
        file.handed_out.append(Observation(unit_id, change.field, change.old))
        if change.unit not in records.numbers.get(change.field, [change.unit]):
            file.entries.append(Observation(unit_id, change.field, None))
    named = zip(ids(key[0] for key in records.remarks), records.remarks, strict=True)
    file.remarks = [Remark(unit_id, *key[1:]) for unit_id, key in named] + own_columns
    if len(copy.terms.extensions) > len(survey.terms.extensions):
        logging.getLogger("geoacs").warning(
            f"{path} was extended, and this survey was not. Its further initial units stay "
            "outside the sample until you run the same `geoacs extend` here."
        )
    return file
