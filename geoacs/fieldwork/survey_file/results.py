"""The estimates that a survey file keeps. They never outlive the numbers that they came from."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from geoacs.errors import InputError
from geoacs.fieldwork.survey_file import ledger, plan
from geoacs.fieldwork.survey_file.edits import restore_crs
from geoacs.fieldwork.survey_file.views import plain_rows
from geoacs.files import geopackage
from geoacs.intervals import Interval
from geoacs.survey import Survey
from geoacs.survey.answer import stored_notes
from geoacs.survey.estimates import estimate
from geoacs.survey.records import VALUE

ESTIMATES = {
    **dict.fromkeys(["variable", "estimator"], "TEXT"),
    **dict.fromkeys(["recommended", "unbiased"], "BOOLEAN"),
    **dict.fromkeys(["total", "total_lower", "total_upper", "density", "mean"], "REAL"),
    **dict.fromkeys(["variance", "se", "lower", "upper", "monte_carlo_error", "level"], "REAL"),
    **dict.fromkeys(["interval", "note"], "TEXT"),
}
PARTS = {
    **dict.fromkeys(["variable", "part"], "TEXT"),
    **dict.fromkeys(["units", "sampled"], "INTEGER"),
    **dict.fromkeys(["total", "total_se", "total_lower", "total_upper", "density", "mean"], "REAL"),
    "note": "TEXT",
}
_MOST_UNITS = 5_000  # a larger sample is estimated only when that is asked for


@dataclass(frozen=True)
class StoredEstimates:
    """The estimates of one variable, as a survey file keeps them.

    Attributes
    ----------
    variable : str
    table : pandas.DataFrame
        A row for each estimator, as from `Survey.estimate`.
    interval : Interval
        The method and level of its intervals.
    parts : geopandas.GeoDataFrame, optional
        An outline, and any of the columns `PARTS`, for each part of the area.
    """

    variable: str
    table: pd.DataFrame
    interval: Interval
    parts: gpd.GeoDataFrame | None = None


def clear(db: sqlite3.Connection) -> None:
    """Remove all stored estimates."""
    db.execute("DELETE FROM estimates")
    db.execute("DELETE FROM parts")
    for table in ("estimates", "parts"):
        geopackage.touch(db, table)


def write(db: sqlite3.Connection, survey: Survey, estimates: StoredEstimates) -> None:
    """Put these in place of the variable's stored estimates, and of any parts."""
    variable = estimates.variable
    table = estimates.table
    interval = estimates.interval
    rows = table.assign(note=stored_notes(survey, variable, table, interval.level)).reset_index()
    rows = rows.assign(variable=variable, level=interval.level)
    rows[["total_lower", "total_upper"]] = rows[["lower", "upper"]].mul(rows["units"], axis=0)
    geopackage.require_columns(db, "estimates", ESTIMATES)
    db.execute("DELETE FROM estimates WHERE variable = ?", [variable])
    rows = rows.assign(interval=interval.method)[[*ESTIMATES]]
    ledger.insert(db, "estimates", [*ESTIMATES], plain_rows(rows))
    geopackage.touch(db, "estimates")
    parts = estimates.parts
    if parts is not None:
        geopackage.require_columns(db, "parts", PARTS)
        restore_crs(db, "parts")
        shapes = parts.geometry.to_numpy().copy()
        shapes[shapely.is_empty(shapes)] = None
        rows = pd.DataFrame(parts).assign(variable=variable).reindex(columns=[*PARTS])
        rows["geom"] = geopackage.geometry_blobs(db, "parts", list(shapes))
        db.execute("DELETE FROM parts")
        ledger.insert(db, "parts", [*rows], plain_rows(rows))
        geopackage.touch(db, "parts")


def refresh(path: Path, survey: Survey, given: list[StoredEstimates]) -> None:
    """Add the estimates that are `lacking`, in a change of their own: the numbers come first."""
    made = lacking(path, survey, given)
    if not made:
        return
    with _optional(path), geopackage.transaction(path, write=True) as db:
        # Another program may have changed the survey meanwhile.
        same_numbers = ledger.read_ledger(db, survey).numbers == survey.records.numbers
        if same_numbers and plan.read_metadata(db) == survey.metadata:
            for estimates in made:
                write(db, survey, estimates)


def lacking(path: Path, survey: Survey, given: list[StoredEstimates]) -> list[StoredEstimates]:
    """Those of a complete survey's variables that are not `given`, as far as they can be had."""
    if not survey.complete or survey.final_size > _MOST_UNITS:
        return []
    made = []
    had = {each.variable for each in given}
    for name in (VALUE, *survey.records.variables):
        # An InputError is such as a variable with gaps, which `estimate` names.
        with _optional(path), suppress(InputError):
            if name not in had:
                made.append(StoredEstimates(name, estimate(survey, variable=name), Interval()))
    return made


@contextmanager
def _optional(path: Path) -> Iterator[None]:
    """Turn a failure to estimate into a note: it must not cost the counts."""
    try:
        yield
    except Exception as error:
        logging.getLogger("geoacs").warning(
            f"No estimates were stored in {path} ({str(error) or type(error).__name__}). Its "
            "numbers do not depend on them. Try `geoacs estimate`."
        )
