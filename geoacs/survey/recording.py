"""Taking in a batch of numbers: all of them, or none and a list of what is wrong."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from geoacs.errors import InputError
from geoacs.survey.progress import Progress
from geoacs.survey.records import (
    AUX,
    INACCESSIBLE,
    PRESENT,
    RANK,
    VALUE,
    CellKey,
    Nondetect,
    Observation,
    Records,
    Result,
    limit_or_number,
)

_LARGEST = 1e100  # squares of totals must stay finite


class Fault(NamedTuple):
    """Something that is wrong in a file, in words, and the number of its row if it has one."""

    text: str
    row: int = 0


def recorded(
    before: Progress,
    observations: Iterable[Observation],
    *,
    overwrite: bool,
    source: str,
    faults: Sequence[Fault] = (),
    keep_outside: bool = False,
) -> Records:
    """Add observations to a survey's records, if nothing is wrong with any of them.

    Parameters
    ----------
    before : Progress
        Where the survey stands. Its records are not changed.
    observations : iterable of Observation
    overwrite : bool
        Whether a number that is already recorded may be changed.
    source : str
        The name of what they came from, for the log and for messages.
    faults : sequence of Fault
        What the reader of the file already found, to be listed with the rest.
    keep_outside : bool
        Keep the numbers of units that the design does not call for. Else they are faults.

    Returns
    -------
    Records
        A copy of the records, with the observations in.
    """
    observations = list(observations)
    problems = list(faults)
    units = before.frame.units.locate([each.unit_id for each in observations]).tolist()
    records = before.records.copy()
    given: dict[CellKey, Observation] = {}
    changed: list[tuple[int, Observation]] = []
    for unit, observation in zip(units, observations, strict=True):
        name = observation.field
        number = observation.number
        if name == INACCESSIBLE and number == 0:
            number = None
        first = given.setdefault((unit, name), observation)
        old = before.records.get(unit, name)
        may_replace = overwrite or observation.corrects or name == INACCESSIBLE
        problem = _what_is_wrong(before, unit, name, number)
        if not problem and first.number != observation.number:
            problem = _two_entries(first, observation)
        if not problem and old not in (None, number) and not may_replace:
            problem = (
                f"already has {name} {shown(old)} from {before.records.source_of(unit, name)}; "
                f"if {shown(number)} is right, --overwrite corrects it"
            )
        if problem:
            problems.append(_fault(observation, problem))
        elif old != number and not (name == AUX and before.frame.aux is not None):
            records.put(unit, name, number, observation.source or source)
            changed.append((unit, observation))

    for unit, observation in changed:
        if observation.number is None:
            continue
        # A count shows that the unit was reached after all; the reverse takes a correction.
        if observation.field == VALUE and (unit, INACCESSIBLE) not in given:
            records.put(unit, INACCESSIBLE, None, observation.source or source)
        if observation.field == INACCESSIBLE and overwrite and (unit, VALUE) not in given:
            records.put(unit, VALUE, None, observation.source or source)

    after = replace(before, records=records)
    problems += _faults_of_the_batch(before, after, changed, keep_outside)
    if problems:
        in_order = sorted(dict.fromkeys(problems), key=lambda fault: fault.row)
        lines = "".join(f"\n  {fault.text}" for fault in in_order)
        raise InputError(f"Nothing was recorded from {source}. Mend these and try again:{lines}")
    records.queued |= before.growth.waves | after.growth.waves
    return records


def called_for(*stages: Progress) -> set[int]:
    """The units that the design calls for at any of these stages, or ever did."""
    units: set[int] = set()
    for stage in stages:
        units.update(stage.records.queued, stage.growth.waves, stage.checks)
    return units


def observations_of(values: "Mapping[Any, Any] | pd.Series") -> list[Observation]:
    """The numbers in a mapping from id to value. What is missing gives no observation."""
    observations = []
    for unit_id, number in values.items():
        try:
            if not pd.isna(number):
                observations.append(Observation(unit_id, VALUE, float(number)))
        except (TypeError, ValueError):
            raise InputError(f"Unit {unit_id} has {number!r} for value. Give a number.") from None
    return observations


def shown(number: Result | None) -> str:
    """A recorded number with all its digits, for a message."""
    if isinstance(number, Nondetect):
        return f"<{shown(number.limit)}"
    return "a blank" if number is None else f"{number:.15g}"


def _fault(observation: Observation, text: str) -> Fault:
    where = f"{observation.where}: " if observation.where else ""
    return Fault(f"{where}unit {observation.unit_id} {text}", observation.row)


def _two_entries(first: Observation, second: Observation) -> str:
    where = f" ({first.where})" if first.where else ""
    both = f"{shown(second.number)}, and {shown(first.number)}{where}"
    return f"has two different entries for {first.field}: {both}; keep one"


def _what_is_wrong(progress: Progress, unit: int, name: str, result: Result | None) -> str | None:
    """What is wrong with one number, whatever else is recorded."""
    records = progress.records
    if unit < 0:
        return "is not in the frame; check its id"
    if name not in records.numbers:
        return f"has a {name!r}, which this survey does not record"
    if result is None:
        return None
    number = limit_or_number(result)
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
        known = number if progress.frame.aux is None else progress.frame.aux[unit]
        if math.isclose(number, known, rel_tol=1e-6):
            return None
        return f"has aux {known:.15g} in the frame, not {number:g}; leave it empty"
    if number < 0 and not records.allow_negative:
        return f"has a negative {name}, {number:g}; only a plan with --allow-negative takes one"
    return None


def _faults_of_the_batch(
    before: Progress, after: Progress, changed: list[tuple[int, Observation]], keep_outside: bool
) -> Iterator[Fault]:
    """What is wrong only in the light of the whole batch."""
    numbers = after.records.numbers
    sets = after.planned.sets
    # A crew may work ahead of the queue, as long as its own values call for the units.
    known = called_for(before, after) | {*before.outside_sample, *before.records.numbers[PRESENT]}
    unranked = set(after.to_rank)
    for unit, observation in changed:
        number = observation.number
        if number is None:
            continue
        if observation.field == RANK and sets is not None:
            ranks = [numbers[RANK].get(other) for other in sets[after.candidates[unit]].tolist()]
            if ranks.count(limit_or_number(number)) > 1:
                tie = f"shares rank {shown(number)} with another of its set; break the tie"
                yield _fault(observation, tie)
        elif unit not in known and (unit in unranked or not keep_outside):
            yield _fault(observation, _why_not_called_for(after, unit))
        elif unit in numbers[INACCESSIBLE] and unit in numbers[VALUE]:
            counted_in = after.records.source_of(unit, VALUE)
            marked_in = after.records.source_of(unit, INACCESSIBLE)
            by = "" if counted_in == marked_in else f" (by {counted_in} and {marked_in})"
            how = ", with --overwrite" if by else ""
            both = f"has a value and is marked inaccessible{by}; keep one{how}"
            yield _fault(observation, both)


def _why_not_called_for(progress: Progress, unit: int) -> str:
    if unit in progress.to_rank:
        return "is in a set that has to be ranked first; rank each unit, by a guess if need be"
    if unit in progress.candidates:
        return "is not the unit of its set that is counted; keep its rank, and clear the rest"
    if progress.rule.tags.grows and not progress.rule.meets and not progress.initial_is_done:
        return "is not called for yet, since --top needs every initial value; record it after them"
    return "is not called for by the design; check its id, or delete the row"
