"""Any file that comes back, read by its kind and checked against the survey."""

from collections import defaultdict
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geoacs.errors import InputError
from geoacs.fieldwork.kit import reading as kits
from geoacs.fieldwork.returned import ReturnedFile, Stamp, survey_code
from geoacs.fieldwork.sheets.reading import find_table, read_table
from geoacs.fieldwork.survey_file import is_survey, read_copy
from geoacs.files.output import StrPath
from geoacs.frames import Features
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.sources import open_source, split
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.book import SUFFIXES, Book, split_source
from geoacs.survey import Survey
from geoacs.survey.records import CellKey, Nondetect, Observation, Records, Remark, Result

_LAYERS = (".gpkg", ".shp", ".geojson", ".fgb", ".gpx", ".kml")


def read_all(
    sources: Iterable[StrPath | pd.DataFrame],
    survey: Survey,
    options: ReadOptions,
    value: str | None = None,
) -> list[ReturnedFile]:
    """Read files, tables and kits' folders, and the conflict copies that lie beside any kit.

    Parameters
    ----------
    sources : iterable of path or pandas.DataFrame
        A file that is named twice is read once.
    survey : Survey
    options : ReadOptions
        Notes are added to it.
    value : str, optional
        A table's column of counts or results, if it has another heading than ``value``.

    Returns
    -------
    list of ReturnedFile
    """
    queue: list[StrPath | pd.DataFrame] = []
    for source in sources:
        is_folder = not isinstance(source, pd.DataFrame) and Path(source).is_dir()
        queue += _kits_in(Path(source)) if is_folder else [source]

    files: list[ReturnedFile] = []
    given: list[object] = []
    reports = []
    for source in queue:
        if isinstance(source, pd.DataFrame):
            files.append(read_returned(source, survey, options, value))
        elif kits.is_conflict_report(Path(source)):
            reports.append(Path(source))
        elif Path(source).resolve() not in given:
            given.append(Path(source).resolve())
            files.append(read_returned(source, survey, options, value))
    kit_paths = [file.path for file in files if file.is_kit and file.path]
    for report in reports:  # each is read with the kit beside it
        if not any(kit.resolve().parent == report.resolve().parent for kit in kit_paths):
            raise InputError(f"{report} lists the conflicts in a kit. Record the kit beside it.")
    for kit in kit_paths:
        for copy in kits.conflict_copies(kit):
            if copy.resolve() not in given:
                given.append(copy.resolve())
                files += _conflict_copy(copy, survey, options)

    names = [file.source for file in files]
    for file in files:
        if file.path and names.count(file.source) > 1:
            file.source = str(file.path)
    return files


def read_returned(
    source: StrPath | pd.DataFrame, survey: Survey, options: ReadOptions, value: str | None = None
) -> ReturnedFile:
    """Read a sheet, a table or layer of counts, a kit or a copy of the survey.

    Its kind is told by what it holds. The parameters are those of `read_all`, for one source.
    """
    path = None if isinstance(source, pd.DataFrame) else layer_file(source)
    if path is not None and kits.is_kit(path):
        file = kits.read_kit(path, survey)
        file.source = _with_folders(path)
    elif path is not None and is_survey(path):
        file = _read_copy(path, survey)
    else:
        table = find_table(open_book(source, survey, options), survey, value)
        if kits.is_exported_kit(table):
            file = kits.read_exported_kit(table, survey)
        else:
            file, _ = read_table(table, survey, value)
    if isinstance(source, str | PathLike):
        file.path = path or split_source(source)[0]
    return file


def read_if_possible(path: Path, survey: Survey) -> ReturnedFile | None:
    """As `read_returned`, or None for a file that is not this survey's or cannot be read."""
    try:
        return read_returned(path, survey, ReadOptions())
    except InputError:
        return None


def layer_file(source: StrPath) -> Path | None:
    """The file that ``FILE`` or ``FILE:LAYER`` names, if it is a GIS file."""
    before_bar, _, _ = str(source).partition("|")
    before_colon, _, _ = str(source).rpartition(":")
    if before_bar.lower().endswith(_LAYERS) or before_colon.lower().endswith(_LAYERS):
        path, _ = split(source)
        return path
    # Such as kit.gpkg_conflict.
    is_renamed = Path(source).suffix.lower() not in SUFFIXES and kits.is_database(Path(source))
    return Path(source) if is_renamed else None


def open_book(source: StrPath | pd.DataFrame, survey: Survey, options: ReadOptions) -> Book:
    """A table of any kind. A layer's shapes become the columns x and y."""
    if isinstance(source, pd.DataFrame):
        if isinstance(source, gpd.GeoDataFrame) and source.crs and not options.coordinates:
            options = options.changed(crs=None)
        return Book(_without_shapes(source, survey), options)
    path = layer_file(source)
    if path is None:
        return Book(source, options)
    is_for_navigation = path.suffix.lower() in (".gpx", ".kml")
    layer = open_source(source, options, "points" if is_for_navigation else "units")
    if not isinstance(layer, Layer):
        raise InputError(f"{path} is a raster. Give a sheet, or a layer with unit_id and value.")
    table = layer.table
    if is_for_navigation:  # our waypoints are named by id
        table = pd.DataFrame({"unit_id": table[layer.need("name", "a sheet")]})
    features = gpd.GeoDataFrame(table, geometry=layer.shapes, crs=layer.crs)
    book = Book(_without_shapes(features, survey), options.changed(crs=None, coordinates=()))
    book.path = path
    return book


def _without_shapes(table: pd.DataFrame, survey: Survey) -> pd.DataFrame:
    if isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name in table:
        shapes = table.geometry
        if survey.frame.crs and shapes.crs:
            shapes = shapes.to_crs(survey.frame.crs)
        rows = np.arange(len(table))
        x, y = Features(rows, shapes.to_numpy()).centres(rows).T
        table = pd.DataFrame(table.drop(columns=table.active_geometry_name)).assign(x=x, y=y)
    ticked = [name for name in table.select_dtypes(bool) if name in survey.records.numbers]
    return table.astype(dict.fromkeys(ticked, float))


def _kits_in(folder: Path) -> list[Path]:
    """The kits in a folder that `sheet` wrote, or in one that a phone gave back."""
    found = []
    for pattern in ("*.gpkg", "*/*.gpkg"):
        for path in sorted(folder.glob(pattern)):
            is_kept_aside = ".backup-" in path.name or path.parent.name.startswith(".")
            if not is_kept_aside and kits.is_kit(path):
                found.append(path)
    if not found:
        raise InputError(
            f"{folder} is not a file, nor a folder with a kit in it. Name the files to record."
        )
    return found


def _conflict_copy(path: Path, survey: Survey, options: ReadOptions) -> list[ReturnedFile]:
    try:
        file = read_returned(path, survey, options)
    except InputError as error:
        options.note(f"The conflict copy {path.name} was left out: {error}")
        return []
    options.note(f"A sync service could not merge {path.name}, so it was recorded too.")
    return [file]


def _with_folders(path: Path) -> str:
    """Phones give every crew's copy the same name, so it is told by its folders."""
    path = path.resolve()
    here = Path.cwd().resolve()
    parts = path.relative_to(here).parts if path.is_relative_to(here) else path.parts[1:]
    return "/".join(parts[-3:])


def _read_copy(path: Path, survey: Survey) -> ReturnedFile:
    """The two logs are alike up to the moment of copying. After it, the copy's is its crew's."""
    copy, stored, own_columns = read_copy(path)
    if copy.identity != survey.identity:
        raise InputError(
            f"{path} belongs to another survey, such as another site's or another year's. "
            "Record it into its own survey."
        )
    records = copy.records
    shared = 0
    for theirs, ours in zip(records.log, survey.records.log, strict=False):
        if theirs._replace(time="", source="") != ours._replace(time="", source=""):
            break
        shared += 1

    file = ReturnedFile(_with_folders(path), Stamp(survey_code(survey), shared, "copy"))
    file.issued = _known_to_both(stored, survey.records, shared)
    file.fields = {*records.numbers, *records.texts}
    file.units = set(records.queued).union(*records.numbers.values())
    file.units |= {correction.unit for correction in records.log}
    for name, column in records.numbers.items():
        for unit, unit_id in zip(column, copy.frame.ids(column), strict=True):
            file.observations.append(Observation(unit_id, name, records.get(unit, name)))
    file.split_fields = [name for name in records.variables if name not in survey.records.numbers]
    file.measures = dict(copy.metadata.measures)
    new_remarks = [key for key in records.remarks if key not in survey.records.remarks]
    ids = copy.frame.ids(unit for unit, _, _ in new_remarks)
    for unit_id, (_, name, text) in zip(ids, new_remarks, strict=True):
        file.remarks.append(Remark(unit_id, name, text))
    file.remarks += own_columns
    if len(copy.metadata.extensions) > len(survey.metadata.extensions):
        file.notes.append(
            f"{path} was extended, and this survey was not. Its further initial units stay "
            "outside the sample until you run the same `geoacs extend` here."
        )
    return file


def _known_to_both(theirs: Records, ours: Records, shared: int) -> dict[CellKey, Result]:
    """For each cell, the last number that a copy stored and the survey has held too."""
    held: dict[CellKey, set[float | None]] = defaultdict(set)
    for correction in ours.log[shared:]:
        held[correction.unit, correction.field].add(correction.old)
    history = [(each.unit, each.field, each.old) for each in theirs.log[shared:]]
    for name, column in theirs.numbers.items():
        history += [(unit, name, number) for unit, number in column.items()]
    known: dict[CellKey, Result] = {}
    for unit, name, number in history:
        is_held = number == ours.numbers.get(name, {}).get(unit) or number in held[unit, name]
        if number is not None and is_held:
            is_nondetect = theirs.get(unit, name) == Nondetect(number)
            known[unit, name] = Nondetect(number) if is_nondetect else number
    return known
