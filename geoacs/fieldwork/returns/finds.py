"""Counts from finds that were marked as points. Only a unit that was searched can become 0."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from geoacs.errors import InputError, as_list
from geoacs.fieldwork.kit.reading import is_kit
from geoacs.fieldwork.returned import ReturnedFile
from geoacs.fieldwork.returns.points import Finds, read_finds
from geoacs.fieldwork.returns.reading import layer_file, open_book
from geoacs.fieldwork.sheets.reading import read_table
from geoacs.fieldwork.sheets.validation import WAYS
from geoacs.fieldwork.survey_file import is_survey
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.numbers import yes_or_no
from geoacs.survey import Survey
from geoacs.survey.recording import Fault
from geoacs.survey.records import INACCESSIBLE, VALUE, Observation
from geoacs.wording import counted, listing

PENDING, ONWARD = "all", "patches"


def count_finds(
    survey: Survey,
    others: Sequence[ReturnedFile],
    points: Any,
    searched: Any,
    weight: str | None,
    reading: ReadOptions,
) -> list[ReturnedFile]:
    """The counts, and the sheet of searched units if there is one. `others` come with them."""
    frame, finds = survey.frame, read_finds(points, survey.frame, weight, reading)
    word = searched if isinstance(searched, str) and searched in (PENDING, ONWARD) else None
    sheets, units = list[ReturnedFile](), set[int]()
    if isinstance(searched, str | PathLike | pd.DataFrame) and not word:
        sheets, units = _listed(survey, searched, reading.encoding)
    elif not word:
        units = set(frame.locate(as_list(searched)).tolist())

    entries = [entry for file in (*others, *sheets) for entry in file.observations]
    given = list(
        zip(frame.units.locate([e.unit_id for e in entries]).tolist(), entries, strict=True)
    )
    closed = {unit for unit, e in given if e.field == INACCESSIBLE and e.number}
    closed |= survey.records.numbers[INACCESSIBLE].keys()
    waves = _waves(survey, finds, given)
    if word:
        units = set(chain.from_iterable(waves) if word == ONWARD else next(waves, []))
    # A find shows that a unit was reached after all; the lack of one does not.
    units -= closed - finds.totals.keys()
    if not units:
        reading.note("No unit was searched that could be counted, so the finds were not used.")
    known = survey.records.numbers[VALUE]
    unused = [u for u, total in finds.totals.items() if u not in units and known.get(u) != total]
    if differing := [unit for unit in unused if unit in known]:
        reading.note(
            f"{finds.name} disagrees with the counts already recorded in unit "
            f"{listing(frame.ids(differing))}, and those counts stand. To correct them, give all "
            "their finds, a sheet of those units as --searched, and --overwrite."
        )
    if left := [unit for unit in unused if unit not in known]:
        reading.note(
            f"{finds.name} has finds in {counted(len(left), 'unit')} that did not count as "
            f"searched: {listing(frame.ids(left))}. Those finds were not recorded."
        )
    if word == PENDING and (more := next(waves, [])):
        reading.note(
            f"Only the {counted(len(units), 'unit')} pending before counted as searched. The finds "
            f"call for more, such as {listing(frame.ids(more), 3)}. If the crew followed "
            f"every patch to its end, record them again with --searched {ONWARD}."
        )
    ids = zip(frame.ids(sorted(units)), sorted(units), strict=True)
    counts = [Observation(unit_id, VALUE, finds.totals.get(unit, 0.0)) for unit_id, unit in ids]
    return [*sheets, ReturnedFile(finds.name, observations=counts)]


def _waves(
    survey: Survey, finds: Finds, given: list[tuple[int, Observation]]
) -> Iterator[list[int]]:
    """The units that wait for a count, then those that their finds call for, and so on."""
    records, tasks = survey.records.copy(), survey.progress.tasks
    for unit, entry in given:
        if unit >= 0 and entry.number and entry.field == INACCESSIBLE:
            records.numbers[INACCESSIBLE][unit] = 1.0
        elif unit >= 0 and entry.number is not None and entry.field == VALUE:
            records.numbers[VALUE][unit] = entry.number
    done = set(records.driving_values())
    while True:
        yield (
            wave := [unit for unit, task in tasks.items() if task == "count" and unit not in done]
        )
        done.update(wave)
        records.numbers[VALUE] |= {unit: finds.totals.get(unit, 0.0) for unit in wave}
        tasks = replace(survey.progress, records=records).tasks
        if all(task != "count" or unit in done for unit, task in tasks.items()):
            return


def _listed(
    survey: Survey, source: Any, encoding: str | None
) -> tuple[list[ReturnedFile], set[int]]:
    """A sheet's own entries, and its units: all, unless a column ``searched`` says which."""
    path = None if isinstance(source, pd.DataFrame) else layer_file(source)
    if path and (is_kit(path) or is_survey(path)):
        raise InputError(
            f"{path} also holds units that no one searched. Give --searched a sheet of those that "
            f"were, `{PENDING}` or `{ONWARD}`."
        )
    book = open_book(source, survey, ReadOptions(encoding=encoding))
    table = book.table(WAYS, survey.records.numbers)
    if table is None:
        raise book.lacking("unit_id, or row and column")
    meant = np.ones(len(table), bool)
    if table.has("searched"):
        meant = table.numbers(table.column("searched"), yes_or_no) == 1
    elif "task" in table.headings:  # a look at a unit is not a search of it
        tasks = table.cells(table.headings.index("task"))
        meant = np.array([task not in ("rank", "presence") for task in tasks], bool)
    sheet, ids = read_table(table, survey, needs_counts=False)
    sheet.remarks = [remark for remark in sheet.remarks if remark.field.casefold() != "searched"]
    units = survey.frame.units.locate([unit_id or "" for unit_id in ids])
    for i in np.flatnonzero(meant & (units < 0)).tolist():
        if ids[i] is not None:
            sheet.faults.append(
                Fault(f"{table.where(i)}: unit {ids[i]} is not in the frame; check its id")
            )
    return [sheet], set(units[meant & (units >= 0)].tolist())
