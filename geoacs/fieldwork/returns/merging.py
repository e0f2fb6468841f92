"""The three-way merge: a file that geoacs handed out brings only what its crew changed."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from geoacs.fieldwork.returned import Returned
from geoacs.survey import Survey
from geoacs.survey.records import INACCESSIBLE, VALUE, Observation
from geoacs.wording import counted, listing

_Numbers = dict[tuple[int, str], set[float | None]]


def brought(
    survey: Survey, files: Sequence[Returned], overwrite: bool, notes: list[str]
) -> list[Observation]:
    """The entries to record. A conflict is left in, for `recorded` to refuse."""
    records = survey.records
    found = [(file, *new) for file in files for new in _changed(survey, file, overwrite, notes)]
    counts = {unit: records.source_of(unit, VALUE) for unit in records.numbers[VALUE]}
    for _, unit, entry in found:
        if entry.field == VALUE and entry.number is None:
            counts.pop(unit, None)
        elif entry.field == VALUE and counts.get(unit, entry.source) == entry.source:
            counts[unit] = entry.source

    entries, reached = [], []
    for file, unit, entry in found:
        # A count shows that a unit can be reached, whichever crew's file comes first.
        marks = entry.field == INACCESSIBLE and entry.number == 1
        if marks and file.stamp and counts.get(unit, file.source) != file.source:
            reached.append(
                f"{entry.unit_id} (no access in {file.source}, counted in {counts[unit]})"
            )
        else:
            entries.append(entry)
    if reached:
        notes.append(f"The count stands for unit {listing(reached)}. To drop it, erase it first.")
    return entries


def _changed(
    survey: Survey, file: Returned, overwrite: bool, notes: list[str]
) -> Iterator[tuple[int, Observation]]:
    records, locate = survey.records, survey.frame.units.locate
    known: _Numbers = defaultdict(set)  # what the file has held before
    since: _Numbers = defaultdict(set)  # what the survey has held since the file went out
    units = locate([entry.unit_id for entry in file.handed_out]).tolist()
    for unit, entry in zip(units, file.handed_out, strict=True):
        known[unit, entry.field].add(entry.number)
    for change in records.log[file.stamp.corrections :] if file.stamp else ():
        since[change.unit, change.field] |= {change.old, change.new}

    stale, marked, corrected = [], [], []
    units = locate([entry.unit_id for entry in file.entries]).tolist()
    rows = Counter(zip(units, (entry.field for entry in file.entries), strict=True))
    for unit, entry in zip(units, file.entries, strict=True):
        key, entry = (unit, entry.field), entry._replace(source=file.source)
        held = records.numbers.get(entry.field, {}).get(unit)
        if entry.field == INACCESSIBLE and not entry.number and unit >= 0:
            # "No" is what an untouched row says. It clears only a mark that its author saw.
            own = held and overwrite and (not file.stamp or records.source_of(*key) == file.source)
            if not (own or 1 in known[key]):
                marked += [entry.unit_id] * bool(held and not file.stamp)
                continue
            entry = entry._replace(number=None)
        if held == entry.number:
            # An untouched row must not contradict the crew that changed it. A doubled row may.
            if not file.stamp or rows[key] > 1:
                yield unit, entry
        elif entry.number in since[key] and records.source_of(*key) != file.source:
            stale += [entry.unit_id] * (entry.field != INACCESSIBLE)
        elif held is None and (known[key] - {None}) & since[key] and not overwrite:
            file.faults.append(
                f"unit {entry.unit_id} has a corrected {entry.field}, but that was erased in "
                f"{records.source_of(*key)}; --overwrite records it"
            )
        else:
            corrects = held is not None and held in known[key]
            corrected += [entry.unit_id] * (corrects and entry.field != INACCESSIBLE)
            yield unit, entry._replace(corrects=corrects)

    if stale:
        notes.append(
            f"{file.source} has {counted(len(stale), 'number')} from before a correction, at unit "
            f"{listing(stale)}. The correction stands."
        )
    if marked:
        notes.append(f"Unit {listing(marked)} stays inaccessible. --overwrite clears the mark.")
    if corrected:
        notes.append(
            f"{file.source} corrects unit {listing(corrected)}. The table log keeps what was there."
        )
