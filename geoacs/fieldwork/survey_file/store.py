"""Opening, changing and writing survey files."""

import sqlite3
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geoacs.errors import InputError, located
from geoacs.fieldwork.survey_file import ledger, plan, results, views
from geoacs.fieldwork.survey_file.results import StoredEstimates as StoredEstimates
from geoacs.fieldwork.survey_file.typed import cells_of, take_typed
from geoacs.fieldwork.survey_file.upgrade import upgrade
from geoacs.files import geopackage
from geoacs.files.output import StrPath, as_path, check_output
from geoacs.files.styles import survey_styles
from geoacs.survey import Records, Survey
from geoacs.survey.records import Remark


def read_survey(path: StrPath) -> Survey:
    """The survey in a GeoPackage, with any values typed into its layers. The file is unchanged.

    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom(2))
    >>> design.plan(geoacs.read_frame([[0] * 9])).to_file("stored.gpkg")
    >>> read_survey("stored.gpkg").initial_size
    2
    """
    with geopackage.transaction(as_path(path), write=False) as db:
        return _load(db, Path(path), repair=False)[0]


def read_copy(path: Path) -> tuple[Survey, list[Remark]]:
    """As `read_survey`, with what is in any columns that were added to ``units``."""
    with geopackage.transaction(path, write=False) as db:
        survey = _load(db, path, repair=False)[0]
        names = views.added_columns(db, survey)
        return survey, [
            Remark(unit_id, name, str(cell))
            for unit_id, *cells in cells_of(db, "units", ["unit_id", *names])
            for name, cell in zip(names, cells, strict=True)
            if not isinstance(cell, bytes | None)
        ]


def is_survey(path: Path) -> bool:
    with suppress(InputError), geopackage.transaction(path, write=False) as db:
        return geopackage.has_table(db, plan.TABLE)
    return False


@contextmanager
def editing(
    path: StrPath,
    *,
    repair: bool = False,
    estimates: list[StoredEstimates] | None = None,
    convert: Callable[[Survey], Survey] | None = None,
) -> Iterator[Survey]:
    """One change, whole or not at all. It stores the `estimates` in the list when it ends."""
    with geopackage.transaction(path := as_path(path), write=True) as db:
        survey, stored = _load(db, path, repair)
        if convert is not None:
            survey = convert(survey)
        terms = survey.terms
        yield survey
        with located(path):
            if amended := survey.terms != terms:
                plan.write_plan(db, survey)
            upgrade(db, survey)
            if outdated := amended or survey.records.numbers != stored.numbers:
                results.clear(db)
            _save(db, survey, stored, estimates or [])
    if outdated:
        results.refresh(path, survey, estimates or [])


def write_survey(
    survey: Survey,
    path: StrPath,
    *,
    overwrite: bool = False,
    estimates: StoredEstimates | None = None,
) -> None:
    path = check_output(path, overwrite, [".gpkg"])
    if path.exists() and survey.identity and _identity_of(path) == survey.identity:
        # The survey's own file may hold layers, columns and counts that were added since.
        with editing(path) as current:
            earlier = current.terms.extensions
            if survey.terms.extensions[: len(earlier)] != earlier:
                raise InputError(
                    f"{path} was extended since this Survey was read. Use geoacs.edit_survey to "
                    "change the file, or write to a new one."
                )
            current.design, current.draw, current.terms = survey.design, survey.draw, survey.terms
            current.keep(_successor(path, current.records, survey.records))
            current.crew_notes = survey.crew_notes
        return
    survey.identity = survey.identity or uuid.uuid4().hex
    given = [estimates] if estimates else []
    if survey.population is not None:  # no field data is at stake, and the file is sealed whole
        given += results.lacking(path, survey, given)
    records = survey.records
    untouched = not (records.remarks or records.log or any(records.numbers.values()))
    repeatable = untouched or survey.population is not None
    with geopackage.new_geopackage(path, overwrite, repeatable=repeatable) as draft:
        made = views.create_layers(draft, survey)
        with geopackage.transaction(draft, write=True) as db:
            plan.write_plan(db, survey)
            styles = survey_styles(survey.records.variables, survey.records.allow_negative)
            geopackage.add_styles(db, {name: styles[name] for name in made})
            upgrade(db, survey)
            _save(db, survey, Records(survey.records.variables), given)
    if survey.population is None:
        results.refresh(path, survey, given)


def _load(db: sqlite3.Connection, path: Path, repair: bool) -> tuple[Survey, Records]:
    """The survey, and the records as they were stored."""
    with located(path):
        survey = plan.read_plan(db)
        stored = ledger.read_ledger(db, survey)
        survey.keep(stored.copy())
        take_typed(db, survey, repair)
    return survey, stored


def _save(
    db: sqlite3.Connection, survey: Survey, stored: Records, given: list[StoredEstimates]
) -> None:
    ledger.write_ledger(db, survey.frame, stored, survey.records)
    views.write_layers(db, survey)
    views.write_remarks(db, survey, stored)
    for estimates in given:
        results.write(db, survey, estimates)


def _identity_of(path: Path) -> str | None:
    with suppress(InputError), geopackage.transaction(path, write=False) as db:
        return plan.read_plan(db).identity
    return None


def _successor(path: Path, current: Records, mine: Records) -> Records:
    """My records in place of the file's, if they account for every number in it."""
    corrected = {(change.unit, change.field, change.old) for change in mine.log}
    merged = current.copy()
    merged.queued |= mine.queued
    for name, column in current.numbers.items():
        for unit in sorted(column.keys() | mine.numbers[name].keys()):
            number = mine.numbers[name].get(unit)
            if (
                unit in column
                and column[unit] != number
                and (unit, name, column[unit]) not in corrected
            ):
                raise InputError(
                    f"{path} has results that this Survey has not seen, and they would be lost. "
                    "Use geoacs.edit_survey to change the file, or write to a new one."
                )
            merged.put(unit, name, number, mine.sources.get((unit, name)) or "Survey.to_file")
    for key, source in mine.remarks.items():
        merged.remark(*key, source)
    return merged


Estimates = StoredEstimates  # FORWARD
