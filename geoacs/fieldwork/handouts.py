"""What crews take to the field: sheets to fill in, files to navigate by, and kits."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from geoacs.errors import InputError, located
from geoacs.fieldwork.kit import write_kit
from geoacs.fieldwork.returned import Returned
from geoacs.fieldwork.returns.merging import brought
from geoacs.fieldwork.returns.reading import read_returned
from geoacs.fieldwork.routes import shares
from geoacs.fieldwork.sheets import navigation, spreadsheets
from geoacs.fieldwork.sheets.pending import sheet_table
from geoacs.fieldwork.survey_file import is_survey
from geoacs.files.output import StrPath, check_output, new_file
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.book import Book
from geoacs.survey import Survey
from geoacs.wording import listing

TO_FILL = {".csv": spreadsheets.write_csv, ".xlsx": spreadsheets.write_xlsx}
TO_NAVIGATE = {".gpx": navigation.write_gpx, ".kml": navigation.write_kml}
KIT = ".gpkg"


def write_sheet(
    survey: Survey, path: StrPath, *, overwrite: bool = False, crews: int | None = None
) -> list[Path]:
    """Write the pending units, in walking order, and return the files' names.

    ``.csv`` and ``.xlsx`` are sheets to fill in, ``.gpx`` and ``.kml`` are to navigate by, and
    ``.gpkg`` is the field kit. With `crews`, each gets its share as ``NAME-1.csv`` and so on.

    >>> import geoacs
    >>> survey = geoacs.Design(geoacs.SimpleRandom(4)).plan(geoacs.read_frame([[0] * 9]))
    >>> [file.name for file in survey.to_sheet("monday.csv", crews=2)]
    ['monday-1.csv', 'monday-2.csv']
    """
    path = check_output(path, True, [*TO_FILL, *TO_NAVIGATE, KIT])
    files: dict[Path, Collection[int] | None] = {path: None}
    if crews is not None:
        parts = enumerate(shares(survey, crews), 1)
        files = {path.with_stem(f"{path.stem}-{crew}"): share for crew, share in parts}
    blank = {file for file in files if _check_replaceable(survey, file, overwrite)}
    for file, share in files.items():
        if (suffix := file.suffix.lower()) == KIT:
            write_kit(survey, file, overwrite=overwrite, share=share)
            continue
        sheet = sheet_table(survey, share)
        with new_file(file, overwrite, spare=lambda old, _: old in blank) as draft, located(file):
            if suffix in TO_FILL:
                TO_FILL[suffix](sheet, draft)
            else:
                TO_NAVIGATE[suffix](sheet, survey.frame, draft)
    if idle := [file.name for file, share in files.items() if share == [] and survey.pending]:
        logging.getLogger("geoacs").warning(f"There is too little work to fill {listing(idle)}.")
    return list(files)


def _check_replaceable(survey: Survey, path: Path, overwrite: bool) -> bool:
    """Refuse to lose a day's work, even with --overwrite. True if the file is known to be blank."""
    suffix, file = path.suffix.lower(), None
    if path.is_file() and suffix == KIT and is_survey(path):
        raise InputError(f"{path} is a survey, not a kit. Choose another name for the kit.")
    if path.is_file() and suffix not in TO_NAVIGATE and (file := _contents(survey, path)):
        entries = [e for e in brought(survey, [file], False, []) if e.number is not None]
        units = survey.frame.units.locate([entry.unit_id for entry in entries]).tolist()
        numbers = survey.records.numbers
        new = {
            u for u, e in zip(units, entries, strict=True) if u >= 0 and u not in numbers[e.field]
        }
        if new:
            raise InputError(
                f"{path} already exists, and has results for unit "
                f"{listing(survey.frame.ids(sorted(new)))} that are not recorded yet. Record it "
                "first, delete it, or choose another name."
            )
    if not check_output(path, overwrite).exists():
        return True
    if suffix in TO_NAVIGATE:
        return navigation.is_untouched(path)
    if file is None or not file.stamp or file.entries or file.remarks or file.faults:
        return False
    return suffix != KIT and spreadsheets.has_only_our_rows(Book(path))


def _contents(survey: Survey, path: Path) -> Returned | None:
    try:
        with _quietly():
            return read_returned(path, survey, ReadOptions())
    except InputError:
        return None


@contextmanager
def _quietly() -> Iterator[None]:
    """What would be said of a file on recording it is beside the point here."""

    def silent(_: logging.LogRecord) -> bool:
        return False

    logging.getLogger("geoacs").addFilter(silent)
    try:
        yield
    finally:
        logging.getLogger("geoacs").removeFilter(silent)
