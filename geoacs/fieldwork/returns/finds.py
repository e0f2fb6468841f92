"""Counts from finds that were marked as points. Only a unit that was searched can become 0."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geoacs.errors import InputError, as_list
from geoacs.fieldwork.kit.reading import is_kit
from geoacs.fieldwork.returned import ReturnedFile
from geoacs.fieldwork.returns.reading import layer_file, open_book
from geoacs.fieldwork.sheets.pending import waypoints
from geoacs.fieldwork.sheets.reading import read_table
from geoacs.fieldwork.sheets.validation import ways_to_name_a_unit
from geoacs.fieldwork.sheets.values import fields_by_name, species_known
from geoacs.fieldwork.survey_file import is_survey
from geoacs.readers.gis.points import count_points
from geoacs.readers.long_tables import NOT_SEARCHED
from geoacs.readers.options import ReadOptions
from geoacs.readers.rows import marked
from geoacs.readers.tables.numbers import yes_or_no
from geoacs.survey import Records, Survey
from geoacs.survey.recording import Fault
from geoacs.survey.records import INACCESSIBLE, VALUE, Observation
from geoacs.wording import counted, listing

# The two words that --searched takes in place of a sheet.
ALL = "all"
PATCHES = "patches"

Totals: TypeAlias = dict[str, dict[int, float]]  # by field, for the units that have any finds


def count_finds(
    survey: Survey,
    others: Sequence[ReturnedFile],
    points: Any,
    searched: Any,
    weight: str | None,
    options: ReadOptions,
) -> list[ReturnedFile]:
    """Count points into the units that were searched.

    Parameters
    ----------
    survey : Survey
    others : sequence of ReturnedFile
        The files that are recorded with them.
    points, searched, weight
        As `finds`, `searched` and `weight` of `record`.
    options : ReadOptions
        Those of the points. Notes are added to it.

    Returns
    -------
    list of ReturnedFile
        The sheet of searched units, if there is one, and then the counts.
    """
    frame = survey.frame
    file, totals, units_with_finds = _totals(survey, points, weight, options)
    word = searched if isinstance(searched, str) and searched in (ALL, PATCHES) else None
    sheets: list[ReturnedFile] = []
    units: set[int] = set()
    if word is None and isinstance(searched, str | PathLike | pd.DataFrame):
        sheet, units = _listed_units(survey, searched, options.encoding)
        sheets.append(sheet)
    elif word is None:
        units = set(frame.locate(as_list(searched)).tolist())

    records = _with_other_files(survey, [*others, *sheets])
    inaccessible = set(records.numbers[INACCESSIBLE])
    waves = _waves(survey, records, totals)
    if word == PATCHES:
        units = set(chain.from_iterable(waves))
    elif word == ALL:
        units = set(next(waves, []))
    # A find shows that a unit was reached after all; the lack of one does not.
    units -= inaccessible - units_with_finds
    _note_unused_finds(survey, file.source, totals[VALUE], units, options)
    more = next(waves, []) if word == ALL else []
    if more:
        options.note(
            f"Only the {counted(len(units), 'unit')} pending before counted as searched. The finds "
            f"call for more, such as {listing(frame.ids(more), 3)}. If the crew followed "
            f"every patch to its end, record them again with --searched {PATCHES}."
        )
    for unit, unit_id in zip(sorted(units), frame.ids(sorted(units)), strict=True):
        for name, column in totals.items():
            file.observations.append(Observation(unit_id, name, column.get(unit, 0.0)))
    return [*sheets, file]


def _totals(
    survey: Survey, points: Any, weight: str | None, options: ReadOptions
) -> tuple[ReturnedFile, Totals, set[int]]:
    """A file for the counts to go in, the totals, and the units that hold any find."""
    frame = survey.frame
    found = count_points(
        points,
        frame.units,
        options,
        weight,
        frame.study_area,
        waypoints=lambda units: waypoints(frame, units)[0],
        variable_names=species_known(survey),
    )
    if not found.had_points:
        options.note(f"{found.name} holds no finds, so every searched unit is 0.")
    file = ReturnedFile(" and ".join(Path(name).name for name in _names(points, found.name)))
    units = found.units.tolist()
    totals = {VALUE: dict(zip(units, found.counts.tolist(), strict=True))}
    for name, field in fields_by_name(survey, found.variables).items():
        totals[field] = dict(zip(units, found.variables[name].tolist(), strict=True))
        file.split_fields.append(field)
    return file, totals, set(units)


def _names(points: Any, otherwise: str) -> list[str]:
    sources = points if isinstance(points, list | tuple) else [points]
    if sources and all(isinstance(source, str | PathLike) for source in sources):
        return list(dict.fromkeys(map(str, sources)))
    return [otherwise]


def _with_other_files(survey: Survey, files: Sequence[ReturnedFile]) -> Records:
    """The survey's records with the counts and marks of these files, unchecked."""
    records = survey.records.copy()
    observations = [each for file in files for each in file.observations]
    units = survey.frame.units.locate([each.unit_id for each in observations]).tolist()
    for unit, observation in zip(units, observations, strict=True):
        is_mark = observation.field == INACCESSIBLE and observation.number == 1
        if unit >= 0 and (is_mark or observation.field == VALUE):
            records.put(unit, observation.field, observation.number)
    return records


def _waves(survey: Survey, records: Records, totals: Totals) -> Iterator[list[int]]:
    """The units that wait for a count, then those that their finds call for, and so on."""
    done = {*records.numbers[VALUE], *records.numbers[INACCESSIBLE]}
    tasks = survey.progress.tasks
    is_first = True
    while True:
        wave = [unit for unit, task in tasks.items() if task == "count" and unit not in done]
        if not wave and not is_first:
            return
        yield wave
        is_first = False
        done.update(wave)
        for name in totals.keys() & records.numbers.keys():
            records.numbers[name] |= {unit: totals[name].get(unit, 0.0) for unit in wave}
        tasks = replace(survey.progress, records=records).tasks


def _note_unused_finds(
    survey: Survey, name: str, totals: dict[int, float], searched: set[int], options: ReadOptions
) -> None:
    if not searched:
        options.note("No unit was searched that could be counted, so the finds were not used.")
    known = survey.records.numbers[VALUE]
    unused = [unit for unit in totals if unit not in searched and known.get(unit) != totals[unit]]
    differing = survey.frame.ids(unit for unit in unused if unit in known)
    if differing:
        options.note(
            f"{name} disagrees with the counts already recorded in unit {listing(differing)}, and "
            "those counts stand. To correct them, give all their finds, a sheet of those units as "
            "--searched, and --overwrite."
        )
    left_out = survey.frame.ids(unit for unit in unused if unit not in known)
    if left_out:
        options.note(
            f"{name} has finds in {counted(len(left_out), 'unit')} that did not count as "
            f"searched: {listing(left_out)}. Those finds were not recorded."
        )


def _listed_units(
    survey: Survey, source: Any, encoding: str | None
) -> tuple[ReturnedFile, set[int]]:
    """A sheet's own numbers, and its units: all, unless a column ``searched`` says which."""
    path = None if isinstance(source, pd.DataFrame) else layer_file(source)
    if path and (is_kit(path) or is_survey(path)):
        raise InputError(
            f"{path} also holds units that no one searched. Give --searched a sheet of those that "
            f"were, `{ALL}` or `{PATCHES}`."
        )
    book = open_book(source, survey, ReadOptions(encoding=encoding))
    table = book.table(ways_to_name_a_unit(survey.frame), survey.records.numbers)
    if table is None:
        raise book.lacking("unit_id, or row and column")
    searched = np.ones(len(table), bool)
    if table.has("searched"):
        searched = table.numbers(table.column("searched"), yes_or_no) == 1
    elif "task" in table.headings:  # a look at a unit is not a search of it
        searched = ~np.isin(table.texts(table.headings.index("task")), ["rank", "presence"])
    for unsearched in marked(table, NOT_SEARCHED).values():
        searched &= ~unsearched

    sheet, ids = read_table(table, survey, needs_counts=False)
    sheet.remarks = [remark for remark in sheet.remarks if remark.field.casefold() != "searched"]
    units = survey.frame.units.locate([unit_id or "" for unit_id in ids])
    for i in np.flatnonzero(searched & (units < 0)).tolist():
        if ids[i] is not None:
            unknown = f"{table.where(i)}: unit {ids[i]} is not in the frame; check its id"
            sheet.faults.append(Fault(unknown, table.row_numbers[i]))
    return sheet, set(units[searched & (units >= 0)].tolist())
