"""Recording: everything that came back, or nothing."""

import copy
import difflib
import logging
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoacs.errors import InputError, as_list
from geoacs.fieldwork.returned import ReturnedFile
from geoacs.fieldwork.returns.finds import count_finds
from geoacs.fieldwork.returns.merging import merge
from geoacs.fieldwork.returns.reading import read_all, read_if_possible
from geoacs.fieldwork.survey_file.edits import MOST_ERASED
from geoacs.files.output import StrPath
from geoacs.readers.options import ReadOptions
from geoacs.survey import Records, Survey
from geoacs.survey.caveats import undecided_nondetects
from geoacs.survey.metadata import Measure
from geoacs.survey.progress import Progress
from geoacs.survey.recording import Fault, called_for, observations_of, recorded
from geoacs.survey.records import INACCESSIBLE, PRESENT, RANK, VALUE, Observation, Remark
from geoacs.wording import counted, listing, number

_ALIKE = 0.92  # names that share so much may be one, misspelt
_PYTHON = "Survey.record"  # the source of what is given in Python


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
    crs: Any = None,
    value: str | None = None,
    measure: str | Mapping[str, str] | None = None,
    split: str | None = None,
    sum_rows: bool = False,
    where: str | Mapping[str, object] | None = None,
) -> None:
    """Take in results, all or none, and queue the units that they call for.

    A kit or sheet that geoacs handed out brings what its crew changed since it was last recorded,
    erasures included. Missing numbers stay pending.

    Parameters
    ----------
    survey : Survey
    values : mapping, pandas.DataFrame, path or list of paths, optional
        Values by unit id. Or a table with ``unit_id`` and any of ``value``, ``aux``, the survey's
        variables, ``inaccessible``, ``present`` and ``rank``. Or the names of sheets, kits, kits'
        folders or copies of the survey.
    inaccessible : iterable, optional
        The ids of units that could not be reached.
    overwrite : bool
        Let a number replace one that was recorded from elsewhere. The old one is logged.
    encoding : str, optional
        That of a text file, where it cannot be told.
    finds : path, geopandas.GeoDataFrame or list of paths, optional
        Points to count into the units that were `searched`.
    searched : path, pandas.DataFrame, list of ids, "all" or "patches", optional
        The units that get a count from `finds`: those listed, all that are pending now, or those
        and every unit that the finds call for in turn.
    weight : str, optional
        The field of `finds` to add up. By default each point is one.
    coordinates : pair of str, optional
        A table's two columns of coordinates, where their headings do not tell.
    crs : optional
        The coordinate system of places that state none.
    value : str, optional
        A table's column of counts or results, if it has another heading than ``value``.
    measure : str or dict, optional
        That the variables are measurements in this unit, if the survey was not planned so.
    split : str, optional
        For a long table, or finds: the column of species or analytes. Each name is a variable,
        and a new one is added. The main count is their sum, unless it is one of them.
    sum_rows : bool
        Add up the rows that a table has for one unit.
    where : str or dict, optional
        Take only some rows, such as ``"status=live"``.

    Raises
    ------
    InputError
        If anything is wrong. It lists every fault, and nothing is recorded.

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom())
    >>> survey = design.plan(geoacs.read_frame([[0] * 9]), initial_units=[2, 7])
    >>> survey.record({2: 5}, inaccessible=[7])
    >>> survey.pending
    [1, 3]
    """
    if (finds is None) != (searched is None) or (weight and finds is None):
        raise InputError(
            "--finds and --searched go together: only a unit that was searched can count as 0. "
            "Give the points, and the sheet of those units or `all`."
        )
    options = ReadOptions(
        crs=crs,
        encoding=encoding,
        coordinates=coordinates,
        where=where,
        split=split,
        sum_rows=sum_rows,
    )
    # With finds, what is said of columns and rows is said of theirs.
    sheet_options = options if finds is None else ReadOptions(encoding=encoding)
    draft = copy.copy(survey)
    if measure:
        draft.amend(measure=measure)
    files = _read(draft, values, sheet_options, value)
    marks = [Observation(unit_id, INACCESSIBLE, 1.0) for unit_id in as_list(inaccessible)]
    if marks:
        files.append(ReturnedFile(_PYTHON, observations=marks))
    if finds is not None:
        files += count_finds(draft, files, finds, searched, weight, options)
    options.check_where()
    take(draft, files, overwrite, [*sheet_options.notes, *options.notes])
    survey.metadata = draft.metadata
    survey.keep(draft.records)


def take(
    survey: Survey, files: Sequence[ReturnedFile], overwrite: bool, notes: Iterable[str] = ()
) -> None:
    """Merge files into the survey, all or none.

    Parameters
    ----------
    survey : Survey
    files : sequence of ReturnedFile
    overwrite : bool
        Whether a file's number is to win a conflict.
    notes : iterable of str
        What was assumed in reading them. It is logged only if they are recorded.
    """
    widened = with_new_variables(survey, files)
    before = widened.progress
    merged = merge(widened, files, overwrite, lambda path: read_if_possible(path, survey))
    sources = list(dict.fromkeys(file.source for file in files))
    observations = merged.observations
    faults = [fault for _, fault in merged.faults]
    if len(sources) > 1:
        observations = [_with_its_file_named(each) for each in observations]
        faults = [Fault(f"{source}, {fault.text}", fault.row) for source, fault in merged.faults]
    if not overwrite:
        faults += _partial_lists(survey, files, observations)
    records = recorded(
        before,
        observations,
        overwrite=overwrite,
        source=listing(sources),
        faults=faults,
        keep_outside=True,
    )
    records.versions = merged.versions
    notes = [*notes, *merged.notes, *_add_zeros(survey, records, files)]
    notes += _withdraw_zeros(survey, records, files)
    survey.metadata = widened.metadata
    survey.keep(records)
    for file in files:
        keep_remarks(survey, file.remarks, file.source)

    notes += _notes_on_units_outside(before, survey.progress, {f.source for f in files if f.is_kit})
    notes += _outlier_notes(before, records)
    if records.nondetects != before.records.nondetects:
        for variable in survey.variables:
            notes += [note.text for note in undecided_nondetects(survey, variable)]
    if survey.metadata.ended and records.numbers != before.records.numbers:
        notes.append(
            "This survey was ended, so it calls for nothing more. `geoacs finish --undo` opens it."
        )
    for note in dict.fromkeys(notes):
        logging.getLogger("geoacs").warning("%s", note)


def with_new_variables(survey: Survey, files: Sequence[ReturnedFile]) -> Survey:
    """A copy of the survey that also has the species and analytes that these files bring."""
    fields = list(dict.fromkeys(name for file in files for name in file.split_fields))
    if not fields:
        return survey
    new = [name for name in fields if name not in survey.records.numbers]
    records = survey.records.with_variables(new)
    subject = survey.metadata.subject or VALUE
    names = [subject if name == VALUE else name for name in fields]
    records.split_names = tuple(dict.fromkeys([*records.split_names, *names]))
    widened = copy.copy(survey)
    widened.keep(records)
    main_unit = survey.variable().unit
    if main_unit is not None:
        units = {name: unit for file in files for name, unit in file.measures.items()}
        added = [Measure(name, units.get(name, main_unit)) for name in new]
        widened.amend(measures=(*survey.metadata.measures, *added))
    return widened


def _partial_lists(
    survey: Survey, files: Sequence[ReturnedFile], observations: Sequence[Observation]
) -> list[Fault]:
    """A warning against --overwrite, if a species list would erase what a unit is known to hold."""
    species = {name for file in files if not file.stamp for name in file.split_fields}
    zeros = [each for each in observations if each.field in species and each.number == 0]
    units = survey.frame.units.locate([each.unit_id for each in zeros]).tolist()
    numbers = survey.records.numbers
    erased = [
        each.unit_id
        for unit, each in zip(units, zeros, strict=True)
        if numbers.get(each.field, {}).get(unit)
    ]
    if not erased:
        return []
    text = (
        "a list stands for all that its units held, so to add a species to unit "
        f"{listing(dict.fromkeys(erased))}, list the earlier ones too before you give --overwrite"
    )
    return [Fault(text)]


def _add_zeros(survey: Survey, records: Records, files: Sequence[ReturnedFile]) -> list[str]:
    """Put 0 of each new species in the units that earlier lists covered. Gives a note."""
    new = [name for name in records.variables if name not in survey.records.variables]
    if not new:
        return []
    note = f"{listing(new)} {'is' if len(new) == 1 else 'are'} new to the survey, and added."
    for name in new:
        for near in difflib.get_close_matches(name, survey.records.variables, 1, _ALIKE):
            note += f" If {name} is a slip for {near}, mend it and record with --overwrite."
    if survey.variable().is_measurement:
        return [note]
    species = [name for name in records.split_names if name in records.numbers]
    listed = set().union(*(records.numbers[name] for name in species))
    counts = records.numbers[VALUE]
    if survey.metadata.subject not in records.split_names:  # the main count is that of them all
        listed |= {unit for unit, count in counts.items() if count == 0}
    lacking = []
    for name in new:
        # A file that has the species gave its own zeros. What it left blank is missing.
        answered = [file.units for file in files if name in file.split_fields]
        lacking += [(unit, name) for unit in listed.difference(records.numbers[name], *answered)]
    for unit, name in lacking:
        records.put(unit, name, 0.0, "a list without it")
    return [f"{note} Units that were searched before hold 0." if lacking else note]


def _withdraw_zeros(survey: Survey, after: Records, files: Sequence[ReturnedFile]) -> list[str]:
    """Take back the zeros of a variable that was mistaken for a species. Gives a note.

    No list ever found any of it, and now a table's own column overwrites many of those zeros.
    """
    before = survey.records
    notes = []
    tables = [file for file in files if file.stamp is None and not file.split_fields]
    for name in before.split_names:
        zeros = before.numbers.get(name, {})
        giving = [table for table in tables if name in table.fields]
        overwritten = [unit for unit in zeros if after.numbers[name].get(unit)]
        if not giving or any(zeros.values()) or len(overwritten) <= MOST_ERASED:
            continue
        source = listing(table.source for table in giving)
        ids = [o.unit_id for table in giving for o in table.observations if o.field == name]
        given = set(survey.frame.locate(ids).tolist())
        implied = sorted(zeros.keys() - given)
        for unit in implied:
            after.put(unit, name, None, source)
        after.split_names = tuple(other for other in after.split_names if other != name)
        notes.append(
            f"{name} has a column of its own in {source}, so it is no longer taken for a species. "
            f"It is now missing, and not 0, in {counted(len(implied), 'other unit')}."
        )
    return notes


def keep_remarks(survey: Survey, remarks: Sequence[Remark], source: str) -> None:
    """Add words to the survey. Those on an id that is not in the frame are kept for the log."""
    units = survey.frame.units.locate([remark.unit_id for remark in remarks]).tolist()
    for unit, remark in zip(units, remarks, strict=True):
        if unit >= 0:
            survey.records.remark(unit, remark.field, remark.text, source)
        else:
            survey.crew_notes.append((str(remark.unit_id), remark.text))


def _read(
    survey: Survey, values: Any, options: ReadOptions, value: str | None
) -> list[ReturnedFile]:
    if values is None:
        return []
    if isinstance(values, Mapping | pd.Series):
        return [ReturnedFile(_PYTHON, observations=observations_of(values))]
    sources = [values] if isinstance(values, str | PathLike | pd.DataFrame) else as_list(values)
    if not all(isinstance(source, str | PathLike | pd.DataFrame) for source in sources):
        raise InputError("record takes a mapping from id to value, a table, or the names of files.")
    return read_all(sources, survey, options, value)


def _with_its_file_named(observation: Observation) -> Observation:
    where = ", ".join(filter(None, [observation.source, observation.where]))
    return observation._replace(where=where)


def _notes_on_units_outside(before: Progress, after: Progress, kits: set[str]) -> list[str]:
    """A note on units that were counted, though the design does not call for them."""
    old = before.records.numbers
    sources: dict[int, str] = {}
    for name, column in after.records.numbers.items():
        if name != RANK:
            for unit in column.keys() - old.get(name, {}).keys():
                sources[unit] = after.records.source_of(unit, name)
    units = sources.keys() - called_for(before, after) - old[PRESENT].keys()
    if not units:
        return []
    # In a kit the crew taps a cell, and types no id.
    advice = "" if {sources[unit] for unit in units} <= kits else " Check for a mistyped id."
    return [
        f"{counted(len(units), 'unit is', 'units are')} not called for, and kept as outside the "
        f"sample: {listing(after.frame.ids(sorted(units)), 30)}. Such a unit joins the sample if "
        f"it is called for later.{advice}"
    ]


def _outlier_notes(before: Progress, records: Records) -> list[str]:
    """Notes on new counts that stand far above the rest, as a slip of the finger would."""
    notes = []
    for name in (VALUE, *records.variables):
        column = records.numbers[name]
        old = before.records.numbers.get(name, {})
        sizes = np.sort(np.abs([value for value in column.values() if value]))
        smaller = np.arange(1, len(sizes))  # how many lie below each step up
        # Clustered counts are skewed by nature, so a few of them prove little.
        is_gap = sizes[1:] >= sizes[:-1] * np.where(smaller < 3, 100, 10)
        is_gap &= smaller >= len(sizes) / 2
        if not is_gap.any():
            continue
        usual = sizes[is_gap.argmax()]
        odd = [u for u, value in column.items() if abs(value) > usual and old.get(u) != value]
        if odd:
            ids = before.frame.ids(odd)
            named = (f"{i} ({number(column[u])})" for i, u in zip(ids, odd, strict=True))
            notes.append(
                f"Check the {name} of unit {listing(named)}: it is far out of line with the "
                f"rest, which reach {number(usual)}. It was recorded as given."
            )
    return notes
