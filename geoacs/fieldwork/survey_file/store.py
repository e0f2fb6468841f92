"""Opening, changing and writing survey files, and bringing older ones to today's format."""

import sqlite3
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from geoacs.errors import InputError, located
from geoacs.fieldwork.survey_file import ledger, plan, results, views
from geoacs.fieldwork.survey_file.edits import take_typed
from geoacs.fieldwork.survey_file.results import StoredEstimates
from geoacs.files import geopackage
from geoacs.files.geopackage import quoted
from geoacs.files.output import StrPath, as_path, check_output
from geoacs.files.styles import survey_styles
from geoacs.survey import Records, Survey
from geoacs.survey.layers import NONDETECTS
from geoacs.survey.records import Remark


class SurveyCopy(NamedTuple):
    """A copy of a survey that a crew brings back.

    Attributes
    ----------
    survey : Survey
        The copy, with what was typed into its layers.
    stored : Records
        Its records as geoacs last stored them, before that typing.
    own_columns : list of Remark
        What is in any columns that the crew added to ``units``.
    """

    survey: Survey
    stored: Records
    own_columns: list[Remark]


def read_survey(path: StrPath) -> Survey:
    """Read a survey file, with any values that were typed into its layers. It is not changed.

    Parameters
    ----------
    path : str or path
        A GeoPackage from ``geoacs plan``, ``run`` or ``import``, or from `Survey.to_file`, of this
        or any earlier release.

    Returns
    -------
    Survey

    See Also
    --------
    edit_survey : Change a survey file in place.

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom(2))
    >>> design.plan(geoacs.read_frame([[0] * 9])).to_file("stored.gpkg")
    >>> geoacs.read_survey("stored.gpkg").initial_size
    2
    """
    path = as_path(path)
    with geopackage.transaction(path, write=False) as db:
        survey, _ = _load(db, path, repair=False)
    return survey


def read_copy(path: Path) -> SurveyCopy:
    """Read a copy of a survey, to merge it into the original."""
    with geopackage.transaction(path, write=False) as db:
        survey, stored = _load(db, path, repair=False)
        names = views.added_columns(db, survey)
        remarks = []
        for unit_id, *cells in ledger.select(db, "units", ["unit_id", *names]):
            for name, cell in zip(names, cells, strict=True):
                if not isinstance(cell, bytes | None):
                    remarks.append(Remark(unit_id, name, str(cell)))
    return SurveyCopy(survey, stored, remarks)


def is_survey(path: Path) -> bool:
    """Whether a file is a survey file, of any format."""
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
    """Change a survey file in place: wholly if the ``with`` block succeeds, else not at all.

    Parameters
    ----------
    path : str or path
    repair : bool
        Put back rows, columns and ids that another program changed, instead of refusing the file.
    estimates : list of StoredEstimates, optional
        Whatever the block adds to this list is stored in the same change.
    convert : callable, optional
        Applied to the survey before it is yielded. Its result is what is saved.

    Yields
    ------
    Survey
    """
    path = as_path(path)
    with geopackage.transaction(path, write=True) as db:
        survey, stored = _load(db, path, repair)
        if convert is not None:
            survey = convert(survey)
        metadata = survey.metadata
        yield survey
        records = survey.records
        replanned = survey.metadata != metadata or records.variables != stored.variables
        replanned |= records.split_names != stored.split_names
        outdated = replanned or records.numbers != stored.numbers
        outdated |= records.nondetects != stored.nondetects
        with located(path):
            if replanned:
                plan.write_plan(db, survey)
            _upgrade(db, survey)
            if outdated:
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
    """Write a styled GeoPackage that carries the whole survey.

    Parameters
    ----------
    survey : Survey
    path : str or path
        A name that ends in ``.gpkg``.
    overwrite : bool
        Replace an existing file. The survey's own file is updated, and keeps what users added.
    estimates : StoredEstimates, optional
        Estimates to store in place of the default ones of their variable.
    """
    path = check_output(path, overwrite, [".gpkg"])
    if path.exists() and survey.identity and _identity_of(path) == survey.identity:
        _update_own_file(survey, path)
        return
    survey.identity = survey.identity or uuid.uuid4().hex
    records = survey.records
    simulated = survey.population is not None
    given = [estimates] if estimates else []
    if simulated:  # no field data is at stake, and the file is sealed whole
        given += results.lacking(path, survey, given)
    untouched = not (records.remarks or records.log or any(records.numbers.values()))
    with geopackage.new_geopackage(path, overwrite, repeatable=untouched or simulated) as draft:
        layer_names = views.create_layers(draft, survey)
        with geopackage.transaction(draft, write=True) as db:
            plan.write_plan(db, survey)
            styles = survey_styles(records.variables, records.allow_negative)
            geopackage.add_styles(db, {name: styles[name] for name in layer_names})
            _upgrade(db, survey)
            _save(db, survey, records.emptied(), given)
    if not simulated:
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
    db: sqlite3.Connection, survey: Survey, stored: Records, estimates: list[StoredEstimates]
) -> None:
    ledger.write_ledger(db, survey.frame, stored, survey.records)
    views.write_layers(db, survey)
    views.write_remarks(db, survey, stored)
    for each in estimates:
        results.write(db, survey, each)


def _identity_of(path: Path) -> str | None:
    with suppress(InputError), geopackage.transaction(path, write=False) as db:
        return plan.read_plan(db).identity
    return None


def _update_own_file(survey: Survey, path: Path) -> None:
    """The survey's own file may hold layers, columns and counts that were added since."""
    with editing(path) as current:
        earlier = current.metadata.extensions
        if survey.metadata.extensions[: len(earlier)] != earlier:
            raise InputError(
                f"{path} was extended since this Survey was read. Use geoacs.edit_survey to "
                "change the file, or write to a new one."
            )
        records = _combined(path, current.records, survey.records)
        current.design = survey.design
        current.draw = survey.draw
        current.metadata = survey.metadata
        current.crew_notes = survey.crew_notes
        current.keep(records)


def _combined(path: Path, in_file: Records, in_memory: Records) -> Records:
    """The records in memory in place of the file's, if they account for every number in it."""
    corrected = {(each.unit, each.field, each.old) for each in in_memory.log}
    merged = in_file.with_variables(in_memory.variables)
    merged.queued |= in_memory.queued
    merged.split_names = tuple(dict.fromkeys([*in_file.split_names, *in_memory.split_names]))
    for name, column in merged.numbers.items():
        new_column = in_memory.numbers.get(name, {})
        for unit in sorted(column.keys() | new_column.keys()):
            old = column.get(unit)
            if old not in (None, new_column.get(unit)) and (unit, name, old) not in corrected:
                raise InputError(
                    f"{path} has results that this Survey has not seen, and they would be lost. "
                    "Use geoacs.edit_survey to change the file, or write to a new one."
                )
            source = in_memory.sources.get((unit, name)) or "Survey.to_file"
            merged.put(unit, name, in_memory.get(unit, name), source)
    for (unit, name, text), source in in_memory.remarks.items():
        merged.remark(unit, name, text, source)
    if in_memory.versions[: len(in_file.versions)] == in_file.versions:
        merged.versions = list(in_memory.versions)
    return merged


def _upgrade(db: sqlite3.Connection, survey: Survey) -> None:
    """Add the tables and columns of today's format that a file lacks.

    New files pass through here too, so old ones end up just like them.
    """
    ledger.create_ledger(db, survey.frame)
    if not geopackage.has_table(db, "estimates"):
        geopackage.add_table(db, "estimates", _declared(results.ESTIMATES))
    columns = dict.fromkeys(survey.records.variables, "REAL")
    columns |= dict.fromkeys(survey.records.texts, "TEXT")
    if survey.records.nondetects:
        columns.setdefault(NONDETECTS, "TEXT")
    for name in geopackage.missing_columns(db, "units", columns):
        db.execute(f"ALTER TABLE units ADD COLUMN {quoted(name)} {columns[name]}")
    geopackage.require_columns(db, "networks", ["network"])
    if geopackage.missing_columns(db, "networks", ["state"]):
        db.execute("ALTER TABLE networks ADD COLUMN state TEXT")
        _restyle(db, "networks")
    if geopackage.missing_columns(db, "networks", ["area"]):
        db.execute("ALTER TABLE networks ADD COLUMN area REAL")
    if not geopackage.has_table(db, "parts"):
        _add_parts(db)
        _restyle(db, "parts")
    db.execute("UPDATE geoacs_plan SET format = ? WHERE format < ?", [plan.FORMAT, plan.FORMAT])


def _declared(columns: Mapping[str, str]) -> str:
    return ", ".join(f"{quoted(name)} {sql_type}" for name, sql_type in columns.items())


def _add_parts(db: sqlite3.Connection) -> None:
    """A layer like ``networks``. GDAL cannot add it, in the middle of a transaction."""
    (kind,) = db.execute(
        "SELECT geometry_type_name FROM gpkg_geometry_columns WHERE table_name = 'networks'"
    ).fetchone()
    kind = "MULTIPOLYGON" if kind == "MULTIPOLYGON" else "GEOMETRY"
    (srs,) = db.execute("SELECT srs_id FROM geoacs_plan").fetchone()
    geopackage.add_table(db, "parts", f"geom {kind}, {_declared(results.PARTS)}")
    db.execute(
        "UPDATE gpkg_contents SET data_type = 'features', srs_id = ? WHERE table_name = 'parts'",
        [srs],
    )
    db.execute(
        "INSERT INTO gpkg_geometry_columns VALUES ('parts', 'geom', ?, ?, 0, 0)", [kind, srs]
    )


def _restyle(db: sqlite3.Connection, layer: str) -> None:
    """Today's style in place of our own older one. One that QGIS saved begins otherwise."""
    if not geopackage.has_table(db, "layer_styles"):
        return
    db.execute(
        "DELETE FROM layer_styles WHERE f_table_name = ? AND styleQML LIKE '<qgis %'", [layer]
    )
    if not db.execute("SELECT 1 FROM layer_styles WHERE f_table_name = ?", [layer]).fetchone():
        db.execute(
            "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
            "f_geometry_column, styleName, styleQML, styleSLD, useAsDefault, description) "
            "VALUES ('', '', ?, 'geom', 'geoacs', ?, '', 1, '')",
            [layer, survey_styles((), False)[layer]],
        )
