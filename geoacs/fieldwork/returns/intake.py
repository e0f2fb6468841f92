"""Recording: everything that came back, or nothing."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoacs.errors import InputError, as_list
from geoacs.fieldwork.returned import Returned
from geoacs.fieldwork.returns.finds import count_finds
from geoacs.fieldwork.returns.merging import brought
from geoacs.fieldwork.returns.reading import read_returned
from geoacs.files.output import StrPath
from geoacs.readers.options import ReadOptions
from geoacs.survey import Records, Survey
from geoacs.survey.progress import Progress
from geoacs.survey.recording import recorded, value_entries, wanted
from geoacs.survey.records import INACCESSIBLE, PRESENT, RANK, VALUE, Observation
from geoacs.wording import counted, listing, number

_PYTHON = "Survey.record"


def record(
    survey: Survey,
    values: Mapping[Any, float] | pd.DataFrame | StrPath | Iterable[StrPath] | None = None,
    *,
    inaccessible: Iterable[object] = (),
    overwrite: bool = False,
    encoding: str | None = None,
    finds: StrPath | gpd.GeoDataFrame | Sequence[StrPath] | None = None,
    searched: StrPath | pd.DataFrame | Iterable[object] | None = None,
    weight: str | None = None,
    coordinates: Iterable[str] | None = None,
) -> None:
    """Take in results, all or none, and queue the units that they call for.

    `values` maps ids to values; or is a table with ``unit_id`` and any of ``value``, ``aux``, the
    survey's variables, ``inaccessible``, ``present`` and ``rank``; or names one or several sheets,
    kits or copies of the survey. Missing numbers stay pending. Changing a number takes
    `overwrite`, and logs the old one.

    `finds` are points to count, each as one or as its field `weight`, in the units that were
    `searched`: a sheet, a list of ids, ``"all"`` that are pending now, or ``"patches"``, which
    adds those that the finds call for in turn. `coordinates` names a table's two columns of
    coordinates, where their headings do not tell.

    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom())
    >>> survey = design.plan(geoacs.read_frame([[0] * 9]), initial_units=[2, 7])
    >>> survey.record({2: 5}, inaccessible=[7])
    >>> survey.pending
    [1, 3]
    """
    reading = ReadOptions(encoding=encoding, coordinates=coordinates)
    # With finds, the coordinates that are named are theirs.
    files = _read(survey, values, reading if finds is None else ReadOptions(encoding=encoding))
    if marks := [Observation(unit_id, INACCESSIBLE, 1.0) for unit_id in as_list(inaccessible)]:
        files.append(Returned(_PYTHON, entries=marks))
    if (finds is None) != (searched is None) or (weight and finds is None):
        raise InputError(
            "--finds and --searched go together: only a unit that was searched can count as 0. "
            "Give the points, and the sheet of those units or `all`."
        )
    if finds is not None:
        files += count_finds(survey, files, finds, searched, weight, reading)
    take(survey, files, overwrite, dict.fromkeys(reading.notes))


def take(survey: Survey, files: list[Returned], overwrite: bool, said: Iterable[str] = ()) -> None:
    """Merge these into the survey. The notes `said` of them are logged only if that succeeds."""
    notes = list(said)
    before, several = survey.progress, len({file.source for file in files}) > 1
    entries = brought(survey, files, overwrite, notes)
    if several:
        entries = [e._replace(where=f"{e.source}, {e.where}".removesuffix(", ")) for e in entries]
    records = recorded(
        before,
        entries,
        overwrite=overwrite,
        source=listing(dict.fromkeys(file.source for file in files)),
        faults=[f"{file.source}, " * several + fault for file in files for fault in file.faults],
        keep_outside=True,
    )
    survey.keep(records)
    for file in files:
        keep_remarks(survey, file)
    for note in [*notes, *_uncalled_for(before, survey.progress), *_far_out(before, records)]:
        logging.getLogger("geoacs").warning("%s", note)
    if survey.terms.ended and records.numbers != before.records.numbers:
        logging.getLogger("geoacs").warning(
            "This survey was ended, so it calls for nothing more. `geoacs finish --undo` opens it."
        )


def keep_remarks(survey: Survey, file: Returned) -> None:
    units = survey.frame.units.locate([remark.unit_id for remark in file.remarks]).tolist()
    for unit, (unit_id, name, text) in zip(units, file.remarks, strict=True):
        if unit >= 0:
            survey.records.remark(unit, name, text, file.source)
        else:
            survey.crew_notes.append((str(unit_id), text))


def _read(survey: Survey, values: Any, reading: ReadOptions) -> list[Returned]:
    if values is None:
        return []
    if isinstance(values, Mapping | pd.Series):
        return [Returned(_PYTHON, entries=value_entries(values))]
    one = isinstance(values, str | PathLike | pd.DataFrame)
    sources = [values] if one else as_list(values)
    if not all(isinstance(source, str | PathLike | pd.DataFrame) for source in sources):
        raise InputError("record takes a mapping from id to value, a table, or the names of files.")
    files = [read_returned(source, survey, reading) for source in sources]
    names = [file.source for file in files]
    for file, source in zip(files, sources, strict=True):
        if names.count(file.source) > 1 and not isinstance(source, pd.DataFrame):
            file.source = str(source)
    return files


def _uncalled_for(before: Progress, after: Progress) -> list[str]:
    old, new = before.records.numbers, after.records.numbers
    units = {unit for name in new if name != RANK for unit in new[name].keys() - old[name].keys()}
    if not (units := units - wanted(before, after) - old[PRESENT].keys()):
        return []
    return [
        f"{counted(len(units), 'unit is', 'units are')} not called for, and kept as outside the "
        f"sample: {listing(after.frame.ids(sorted(units)), 30)}. Such a unit joins the sample if "
        "it is called for later. Check for a mistyped id."
    ]


def _far_out(before: Progress, records: Records) -> list[str]:
    """New counts that stand far above the rest, as a slip of the finger would."""
    notes = []
    for name in (VALUE, *records.variables):
        column, old = records.numbers[name], before.records.numbers[name]
        sizes = np.sort(np.abs([value for value in column.values() if value]))
        below = np.arange(1, len(sizes))
        # Clustered counts are skewed by nature, so a few of them prove little.
        gaps = (sizes[1:] >= sizes[:-1] * np.where(below < 3, 100, 10)) & (
            below >= len(sizes) * 0.5
        )
        if not gaps.any():
            continue
        usual = sizes[np.flatnonzero(gaps)[0]]
        if odd := [u for u, value in column.items() if abs(value) > usual and old.get(u) != value]:
            ids = before.frame.ids(odd)
            shown = (f"{i} ({number(column[u])})" for i, u in zip(ids, odd, strict=True))
            notes.append(
                f"Check the {name} of unit {listing(shown)}: it is far out of line with the "
                f"rest, which reach {number(usual)}. It was recorded as given."
            )
    return notes
