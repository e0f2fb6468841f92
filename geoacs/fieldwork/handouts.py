"""What crews take to the field: sheets to fill in, files to navigate by, kits and kit folders."""

import logging
from collections.abc import Collection
from pathlib import Path
from typing import Any

from geoacs.errors import InputError, located
from geoacs.fieldwork.kit.writing import write_kit
from geoacs.fieldwork.returned import ReturnedFile
from geoacs.fieldwork.returns.merging import merge
from geoacs.fieldwork.returns.reading import read_if_possible
from geoacs.fieldwork.returns.versions import changed_cells
from geoacs.fieldwork.routes import shares
from geoacs.fieldwork.sheets import writing
from geoacs.fieldwork.sheets.pending import sheet_table
from geoacs.fieldwork.survey_file import is_survey
from geoacs.files.output import StrPath, as_path, check_output, new_file
from geoacs.readers.tables.book import Book
from geoacs.survey import Survey
from geoacs.wording import listing

TO_FILL = {".csv": writing.write_csv, ".xlsx": writing.write_xlsx}
TO_NAVIGATE = {".gpx": writing.write_gpx, ".kml": writing.write_kml}
KIT = ".gpkg"


def write_sheet(
    survey: Survey,
    path: StrPath,
    *,
    overwrite: bool = False,
    crews: int | None = None,
    backdrop: StrPath | None = None,
    crs: Any = None,
) -> list[Path]:
    """Write the pending units for a crew to take to the field.

    Parameters
    ----------
    survey : Survey
    path : str or path
        Its ending says what to write. ``.csv`` and ``.xlsx`` are sheets to fill in, in walking
        order. ``.gpx`` and ``.kml`` are to navigate by. ``.gpkg`` is a field kit. A folder, or a
        name with no ending, gets a kit and a project, ready for QField or Mergin Maps.
    overwrite : bool
        Replace existing files. Results that are not recorded yet are never replaced.
    crews : int, optional
        Share the work among so many files, as ``NAME-1.csv`` and so on, or so many folders.
    backdrop : str or path, optional
        For a folder: a raster to copy in, as an offline base map.
    crs : optional
        The coordinate system of `backdrop`, if its own is missing or wrong.

    Returns
    -------
    list of Path
        The sheets or kits that were written.

    Examples
    --------
    >>> import geoacs
    >>> survey = geoacs.Design(geoacs.SimpleRandom(4)).plan(geoacs.read_frame([[0] * 9]))
    >>> [file.name for file in survey.to_sheet("monday.csv", crews=2)]
    ['monday-1.csv', 'monday-2.csv']
    """
    path = as_path(path)
    if is_folder(path):
        return write_kit_folders(survey, path, "survey", overwrite, crews, backdrop, crs)
    if backdrop is not None or crs is not None:
        raise InputError(
            f"--backdrop and --crs go with a kit's folder. Give a folder in place of {path.name}."
        )
    path = check_output(path, True, [*TO_FILL, *TO_NAVIGATE, KIT])
    suffix = path.suffix.lower()
    files = {}
    for ending, share in _numbered_shares(survey, crews).items():
        files[path.with_stem(path.stem + ending)] = share
    blank = {file for file in files if _check_replaceable(survey, file, overwrite)}
    for file, share in files.items():
        if suffix == KIT:
            write_kit(survey, file, overwrite=overwrite, share=share)
            continue
        sheet = sheet_table(survey, share)
        with new_file(file, overwrite, spare=lambda old, _: old in blank) as draft, located(file):
            if suffix in TO_FILL:
                TO_FILL[suffix](sheet, draft)
            else:
                TO_NAVIGATE[suffix](sheet, survey.frame, draft)
    _note_idle_crews(survey, files)
    return list(files)


def is_folder(path: Path) -> bool:
    """Whether an output is a kit's folder: it has no ending, or is a folder with none of ours."""
    suffix = path.suffix.lower()
    return not suffix or (path.is_dir() and suffix not in (*TO_FILL, *TO_NAVIGATE, KIT))


def write_kit_folders(
    survey: Survey,
    folder: Path,
    name: str,
    overwrite: bool,
    crews: int | None,
    backdrop: StrPath | None,
    crs: Any,
) -> list[Path]:
    """Write ``NAME-kit.gpkg`` and its project in a folder, or in a subfolder for each crew.

    The other parameters, and the result, are those of `write_sheet`.
    """
    from geoacs.fieldwork.kit.project import check_base_map, write_project

    if crs is not None and backdrop is None:
        raise InputError("--crs is that of the --backdrop. Give both, or leave it out.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder, or a name such as kit.gpkg.")
    if not folder.parent.is_dir():
        raise InputError(f"{folder}: the folder {folder.parent} does not exist. Create it first.")
    base_map = None if backdrop is None else check_base_map(backdrop, survey.frame, crs)

    kits = {}
    projects = {}
    for ending, share in _numbered_shares(survey, None if crews == 1 else crews).items():
        own_folder = folder / f"{name}-kit{ending}" if ending else folder
        kit = own_folder / f"{name}-kit{ending}{KIT}"
        kits[kit] = share
        # QFieldSync objects to a project that has the name of its GeoPackage.
        projects[kit] = own_folder / f"{name}-map{ending}.qgs"
    for kit in filter(Path.exists, kits):
        _check_replaceable(survey, kit, overwrite=True)
    if folder.is_dir() and any(folder.iterdir()) and not overwrite:
        raise InputError(
            f"{folder} may hold field data. Choose a new or empty folder, or pass --overwrite."
        )

    new_folders = [each for each in (folder, *(kit.parent for kit in kits)) if not each.exists()]
    try:
        for kit, share in kits.items():
            kit.parent.mkdir(parents=True, exist_ok=True)
            layers = write_kit(survey, kit, overwrite=overwrite, share=share)
            write_project(projects[kit], kit, layers, base_map, overwrite)
    except OSError as error:
        raise InputError(f"{folder} could not be made: {error.strerror}.") from error
    finally:
        for each in reversed(new_folders):
            if each.is_dir() and not any(each.iterdir()):
                each.rmdir()
    _note_idle_crews(survey, kits)
    return list(kits)


def _numbered_shares(survey: Survey, crews: int | None) -> dict[str, Collection[int] | None]:
    """Each crew's share, by the ending that the names of its files get."""
    if crews is None:
        return {"": None}
    return {f"-{crew}": share for crew, share in enumerate(shares(survey, crews), 1)}


def _note_idle_crews(survey: Survey, files: dict[Path, Collection[int] | None]) -> None:
    idle = [file.name for file, share in files.items() if share is not None and not share]
    if idle and not survey.complete:
        logging.getLogger("geoacs").warning(
            f"There is too little work to fill {listing(idle)}. A patch stays with one crew."
        )


def _check_replaceable(survey: Survey, path: Path, overwrite: bool) -> bool:
    """Refuse to lose a day's work, even with --overwrite. True if the file is known to be blank."""
    suffix = path.suffix.lower()
    if path.is_file() and suffix == KIT and is_survey(path):
        raise InputError(f"{path} is a survey, not a kit. Choose another name for the kit.")
    file = None
    if path.is_file() and suffix not in TO_NAVIGATE:
        file = read_if_possible(path, survey)
    unrecorded = [] if file is None else _unrecorded_units(survey, file)
    if unrecorded:
        raise InputError(
            f"{path} already exists, and has results for unit "
            f"{listing(survey.frame.ids(unrecorded))} that are not recorded yet. Record it "
            "first, delete it, or choose another name."
        )
    if not check_output(path, overwrite).exists():
        return True
    if suffix in TO_NAVIGATE:
        return writing.is_untouched(path)
    if file is None or not file.stamp or file.faults or changed_cells(file, survey):
        return False
    return suffix != KIT and writing.has_only_our_rows(Book(path))


def _unrecorded_units(survey: Survey, file: ReturnedFile) -> list[int]:
    """The units for which a file has a first number, a correction or an erasure."""
    brought = merge(survey, [file], False, lambda path: read_if_possible(path, survey)).observations
    units = survey.frame.units.locate([each.unit_id for each in brought]).tolist()
    unrecorded = set()
    for unit, observation in zip(units, brought, strict=True):
        is_first = unit not in survey.records.numbers[observation.field]
        if unit >= 0 and (observation.corrects or (is_first and observation.number is not None)):
            unrecorded.add(unit)
    return sorted(unrecorded)
