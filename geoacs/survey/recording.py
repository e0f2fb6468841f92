"""Taking in a batch of numbers: all of them, or none and a list of what is wrong."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from geoacs.errors import InputError
from geoacs.survey.progress import Progress
from geoacs.survey.records import AUX, INACCESSIBLE, PRESENT, RANK, VALUE, Observation, Records

_LARGEST = 1e100  # squares of totals must stay finite


class _Placed(NamedTuple):
    unit: int
    entry: Observation

    def fault(self, text: str) -> str:
        where = f"{self.entry.where}: " if self.entry.where else ""
        return f"{where}unit {self.entry.unit_id} {text}"


def recorded(
    before: Progress,
    entries: Iterable[Observation],
    *,
    overwrite: bool,
    source: str,
    faults: Sequence[str] = (),
    keep_outside: bool = False,
) -> Records:
    """The records with these entries in. `faults` are those that the reader already found.

    A unit that the design does not call for is a fault too, unless `keep_outside`.
    """
    entries, problems = list(entries), list(faults)
    units = before.frame.units.locate([entry.unit_id for entry in entries]).tolist()
    records, given, changed = before.records.copy(), dict[tuple[int, str], Observation](), []
    for placed in map(_Placed, units, entries):
        unit, entry = placed
        name, number = entry.field, entry.number
        number = None if name == INACCESSIBLE and number == 0 else number
        first = given.setdefault((unit, name), entry)
        old = before.records.numbers.get(name, {}).get(unit)
        allowed = overwrite or entry.corrects or name == INACCESSIBLE
        if problem := _what_is_wrong(before, unit, name, number):
            problems.append(placed.fault(problem))
        elif first.number != entry.number:
            rival = _shown(first.number) + (f" ({first.where})" if first.where else "")
            both = f"{_shown(entry.number)}, and {rival}"
            problems.append(placed.fault(f"has two different entries for {name}: {both}; keep one"))
        elif old not in (None, number) and not allowed:
            held = f"{name} {_shown(old)} from {before.records.source_of(unit, name)}"
            way_out = f"if {_shown(number)} is right, --overwrite corrects it"
            problems.append(placed.fault(f"already has {held}; {way_out}"))
        elif old != number and not (name == AUX and before.frame.aux is not None):
            records.put(unit, name, number, entry.source or source)
            changed.append(placed)
    for unit, (_, name, number, _, file, _) in changed:
        # A count shows that the unit was reached after all; the reverse takes a correction.
        other = {VALUE: INACCESSIBLE, INACCESSIBLE: VALUE if overwrite else None}.get(name)
        if other and number is not None and (unit, other) not in given:
            records.put(unit, other, None, file or source)

    after = replace(before, records=records)
    problems += _conflicts(before, after, changed, keep_outside)
    if problems:
        ordered = sorted(dict.fromkeys(problems), key=_row_number)
        lines = "".join(f"\n  {problem}" for problem in ordered)
        raise InputError(f"Nothing was recorded from {source}. Mend these and try again:{lines}")
    records.queued |= before.growth.waves | after.growth.waves
    return records


def wanted(*stages: Progress) -> set[int]:
    """The units that the design calls for at any of these stages, or ever did."""
    units = set[int]()
    for stage in stages:
        units.update(stage.records.queued, stage.growth.waves, stage.checks)
    return units


def _shown(number: float | None) -> str:
    return "a blank" if number is None else f"{number:.15g}"


def _row_number(problem: str) -> int:
    found = re.match(r"[^:]*?\brow (\d+)", problem)
    return int(found[1]) if found else 0


def value_entries(values: "Mapping[Any, Any] | pd.Series") -> list[Observation]:
    """The numbers in a mapping from id to value. What is missing gives no entry."""
    entries = []
    for unit_id, number in values.items():
        try:
            if not pd.isna(number):
                entries.append(Observation(unit_id, VALUE, float(number)))
        except (TypeError, ValueError):
            raise InputError(f"Unit {unit_id} has {number!r} for value. Give a number.") from None
    return entries


def _what_is_wrong(progress: Progress, unit: int, name: str, number: float | None) -> str | None:
    records, frame = progress.records, progress.frame
    if unit < 0:
        return "is not in the frame; check its id"
    if name not in records.numbers:
        return f"has a {name!r}, which this survey does not record"
    if number is None:
        return None
    if not abs(number) < _LARGEST:
        return f"has {number} for {name}; give a finite number"
    if name in (INACCESSIBLE, PRESENT) and number not in (0, 1):
        return f"has {number:g} for {name}; write 1 for yes or 0 for no"
    if name == RANK:
        if progress.planned.sets is None or unit not in progress.candidates:
            return "is not in a set that is ranked by eye; leave its rank empty"
        size = progress.planned.sets.shape[1]
        return None if number in range(1, size + 1) else f"needs a rank from 1 to {size}"
    if name == AUX:
        known = number if frame.aux is None else frame.aux[unit]
        same = math.isclose(number, known, rel_tol=1e-6)
        return (
            None if same else f"has aux {known:.15g} in the frame, not {number:g}; leave it empty"
        )
    if number < 0 and not records.allow_negative:
        return f"has a negative {name}, {number:g}; only a plan with --allow-negative takes one"
    return None


def _conflicts(
    before: Progress, after: Progress, changed: list[_Placed], keep_outside: bool
) -> Iterator[str]:
    """What is wrong only in the light of the whole batch."""
    numbers, sets = after.records.numbers, after.planned.sets
    # A crew may work ahead of the queue, as long as its own values call for the units.
    known = wanted(before, after) | {*before.outside, *before.records.numbers[PRESENT]}
    unranked = set(after.to_rank)
    for placed in changed:
        unit, (_, name, number, *_) = placed
        if number is None:
            continue
        if name == RANK and sets is not None:
            fellows = sets[after.candidates[unit]].tolist()
            if sum(numbers[RANK].get(fellow) == number for fellow in fellows) > 1:
                yield placed.fault(f"shares rank {number:g} with another of its set; break the tie")
        elif unit not in known and (unit in unranked or not keep_outside):
            yield placed.fault(_why_unwanted(after, unit))
        elif unit in numbers[INACCESSIBLE] and unit in numbers[VALUE]:
            counted, marked = (after.records.source_of(unit, n) for n in (VALUE, INACCESSIBLE))
            both = "" if counted == marked else f" (by {counted} and {marked})"
            yield placed.fault(
                f"has a value and is marked inaccessible{both}; keep one, with --overwrite"
            )


def _why_unwanted(progress: Progress, unit: int) -> str:
    if unit in progress.to_rank:
        return "is in a set that has to be ranked first; rank each unit, by a guess if need be"
    if unit in progress.candidates:
        return "is not the unit of its set that is counted; keep its rank, and clear the rest"
    if progress.rule.grows and not progress.rule.meets and not progress.initial_is_done:
        return "is not called for yet, since --top needs every initial value; record it after them"
    return "is not called for by the design; check its id, or delete the row"
