"""Where a survey stands: worked out afresh from the draw and the records, and never stored.

Replaying a rule gives a `Growth`: each unit that it calls for, with its wave and any value. Until a
survey is ended early there is only one. After that, `Progress` keeps two: what the planned rule
still calls for, and the part of it that was carried out, from which the estimate is made.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geoacs._arrays import Bools, Ints
from geoacs.estimators.sample import label_networks, links_within
from geoacs.frames import Frame
from geoacs.initial import EMPTY, Draw, InitialDesign
from geoacs.rules import Ended, Growth, Rule
from geoacs.rules.condition import with_triggers
from geoacs.survey.design import ratio_aux
from geoacs.survey.records import AUX, INACCESSIBLE, PRESENT, RANK, VALUE, Records


class Patch(NamedTuple):
    """Connected units that meet the condition: Thompson's network, or as much as is known of it.

    Attributes
    ----------
    number
        From 1. It can change as patches grow together.
    units
        Its units.
    state
        ``finished``; ``open``, if the crew is to go on; ``abandoned``, as too large; or
        ``unfinished``, if the cap or the survey's end came first.
    """

    number: int
    units: Ints
    state: str


@dataclass(frozen=True, eq=False)
class Progress:
    """The rule, replayed on what has been recorded. So the order of recording cannot matter.

    Attributes
    ----------
    frame, initial, rule
        The design.
    planned
        The draw as it was stored, before any ranking in the field.
    records
        What has been recorded.
    presence_checks
        Whether the plan asks for presence checks: under the rectangular rule, a look at units
        beside the sample, only to see whether they meet the condition.
    ended
        Whether `Survey.finish` was called.
    """

    frame: Frame
    initial: InitialDesign
    rule: Rule
    planned: Draw
    records: Records
    presence_checks: bool
    ended: bool = False

    # The sample.

    @cached_property
    def draw(self) -> Draw:
        """The draw, with the units that the crew's rankings chose."""
        draw = self.initial.ranked(self.planned, self.records.numbers[RANK])
        if self.ended and draw.sets is not None:
            # A set that was never ranked gets a placeholder, which `unreached_initial` reports.
            return replace(draw, slots=np.where(draw.slots == EMPTY, draw.sets[:, 0], draw.slots))
        return draw

    def values_of(self, name: str, nondetect_share: float = 0.5) -> dict[int, float]:
        """A variable's recorded values, with a non-detect as this share of its detection limit."""
        numbers = self.records.numbers[name]
        nondetects = self.records.nondetects.get(name, set()) & numbers.keys()
        return numbers | {unit: numbers[unit] * nondetect_share for unit in nondetects}

    @cached_property
    def rule_values(self) -> dict[int, float]:
        """What the rule sees: each value, and NaN for a unit that could not be visited.

        A unit in which a trigger reaches its own threshold gets a value that meets the condition.
        The estimators never see these values.
        """
        values = self.values_of(VALUE)
        if self.rule.triggers:
            columns = [self.values_of(name) for name in self.rule.triggers]
            for unit, value in values.items():
                others = [column.get(unit, math.nan) for column in columns]
                values[unit] = with_triggers(value, self.rule.triggers, others)
        return values | dict.fromkeys(self.records.numbers[INACCESSIBLE], math.nan)

    @cached_property
    def _awaiting_triggers(self) -> set[int]:
        """Counted units that are no hits so far, but still lack a trigger's value.

        They are pending until that is recorded, or the survey is ended.
        """
        numbers = self.records.numbers
        lacking = set[int]()
        for name in self.rule.triggers:
            lacking |= numbers[VALUE].keys() - numbers[name].keys()
        meets = self.rule.meets
        return {unit for unit in lacking if meets and not meets(self.rule_values[unit])}

    @cached_property
    def _planned_growth(self) -> Growth:
        """The growth that the planned rule calls for, pending units included."""
        values = self.rule_values | dict.fromkeys(self.unreached_initial, math.nan)
        if not self.ended:
            for unit in self._awaiting_triggers:
                del values[unit]
        # The rule asks this callback for each wave's values. Those that it lacks become pending.
        return self.rule.grow(self.frame, self.initial, self.draw, lambda wave: values)

    @cached_property
    def rule_followed(self) -> Rule:
        """The rule, as far as it was carried out: see "Limits on effort" in docs/methods.md."""
        if not self.ended:
            return self.rule
        waves = self._planned_growth.waves
        undone = {*self._planned_growth.pending, *(self._awaiting_triggers & waves.keys())}
        if not undone:
            return self.rule
        # Only the waves that every patch completed are free of the crew's choice of where to go.
        first_incomplete_wave = min(waves[unit] for unit in undone)
        return Ended(self.rule, steps=max(first_incomplete_wave - 1, 0))

    @cached_property
    def growth(self) -> Growth:
        """The growth under `rule_followed`. Unless the survey ended early, it is as planned."""
        if self.rule_followed is self.rule:
            return self._planned_growth
        return self.rule_followed.grow(
            self.frame, self.initial, self.draw, self._planned_growth.ask
        )

    @cached_property
    def units(self) -> Ints:
        """The sample so far, pending units included, in ascending order."""
        return np.array(sorted(self.growth.waves), np.int64)

    @cached_property
    def hits(self) -> Bools:
        """Those of `units` that meet the condition."""
        return np.isin(self.units, np.fromiter(self.growth.hits, np.int64))

    @cached_property
    def outside_sample(self) -> list[int]:
        """Units that were once called for, or were counted, but are not in the sample."""
        known = self.records.queued.keys() | self.records.numbers[VALUE].keys()
        return sorted(known - self.growth.waves.keys())

    # Its patches.

    @cached_property
    def patch_numbers(self) -> Ints:
        """For each of `units`, its patch's number from 1; 0 if it is in none."""
        numbers = np.zeros(len(self.units), np.int64)
        if self.rule.tags.follows_networks and self.hits.any():
            links = links_within(self.frame, self.rule, self.units, self.hits)
            labels = label_networks(links, self.hits)[self.hits]
            numbers[self.hits] = np.unique(labels, return_inverse=True)[1] + 1
        return numbers

    @cached_property
    def patches(self) -> list[Patch]:
        """Each patch with its state."""
        by_patch = np.argsort(self.patch_numbers, kind="stable")
        ends = np.bincount(self.patch_numbers).cumsum()
        _in_no_patch, *members = np.split(self.units[by_patch], ends[:-1])
        pending = set(self._planned_growth.pending)
        return [
            Patch(number, units, self._state_of(units.tolist(), pending))
            for number, units in enumerate(members, start=1)
        ]

    def _state_of(self, units: list[int], pending: set[int]) -> str:
        """`pending` is of the planned growth, since an ended one has nothing pending."""
        growth = self.growth
        around = self.frame.neighbourhood.around(units)
        has_stopped = self._planned_growth.cap_reached or self.ended
        if pending & around and not has_stopped:
            return "open"
        if growth.abandoned.intersection(units):
            return "abandoned"
        passes_limits = growth.finished is None or units[0] in growth.finished
        if around <= growth.values.keys() and passes_limits:
            return "finished"
        awaits_its_turn = growth.turn is not None and not has_stopped
        return "open" if awaits_its_turn else "unfinished"

    @property
    def next_patch(self) -> int | None:
        """Under a cap, the initial unit whose patch is being followed now.

        Patches are then followed one at a time, in `draw.order`, and `growth.turn` is the position.
        """
        growth = self.growth
        if growth.turn is None or growth.cap_reached or self.ended or self.draw.order is None:
            return None
        unit = int(self.draw.order[growth.turn])
        return unit if unit in growth.hits else None

    # What an early end left undone.

    @cached_property
    def unreached_initial(self) -> list[int]:
        """The initial units that an ended survey never reached."""
        if not self.ended:
            return []
        ranked = self.initial.ranked(self.planned, self.records.numbers[RANK])
        reached = set(ranked.units.tolist()) & self.rule_values.keys()
        return sorted(set(self.draw.units.tolist()) - reached)

    @cached_property
    def unreached(self) -> list[int]:
        """`unreached_initial`, and the added units that an ended survey never reached."""
        return (
            sorted([*self.unreached_initial, *self._planned_growth.pending]) if self.ended else []
        )

    # Ranks and presence checks.

    @cached_property
    def candidates(self) -> dict[int, int]:
        """The set, from 0, of each unit that is ranked by eye, for want of a map to rank by."""
        if self.planned.sets is None or self.frame.aux is not None:
            return {}
        sets = self.planned.sets.tolist()
        return {unit: number for number, members in enumerate(sets) for unit in members}

    @cached_property
    def to_rank(self) -> list[int]:
        """The units whose set has yet to be ranked."""
        slots = self.draw.slots
        return sorted(unit for unit, number in self.candidates.items() if slots[number] == EMPTY)

    @cached_property
    def checks(self) -> list[int]:
        """Units outside the sample on whose presence an inclusion probability depends."""
        if not (self.presence_checks and self.rule.tags.checks_presence):
            return []
        values = self.growth.values
        columns = [values, *(self.records.numbers[name] for name in (AUX, *self.records.variables))]
        aux_is_everywhere = ratio_aux(self.frame, self.initial) is not None
        # Only a unit that adds to some total needs its probability; for a ratio, every unit does.
        contributing = [
            unit
            for unit in values
            if aux_is_everywhere or any(column.get(unit, 0) != 0 for column in columns)
        ]
        around = self.rule.neighbourhood(self.frame).around(contributing)
        return sorted(around - self.growth.waves.keys())

    @cached_property
    def present(self) -> dict[int, float]:
        """The answer to each check so far. A count answers one too.

        An inaccessible unit is taken as absent, so that the survey can end: see `unchecked`.
        """
        if not self.checks:
            return {}
        numbers = self.records.numbers
        counted = [unit for unit in numbers[VALUE] if unit not in self._awaiting_triggers]
        answers = dict.fromkeys(numbers[INACCESSIBLE], 0.0) | numbers[PRESENT]
        by_count = self.presence(self.rule_values[unit] for unit in counted)
        answers.update(zip(counted, by_count, strict=True))
        return {unit: answers[unit] for unit in self.checks if unit in answers}

    def presence(self, values: Iterable[float]) -> list[float]:
        """The answers that checks on units with these values would give."""
        meets = self.rule.meets
        return [float(meets(value)) for value in values] if meets else []

    @cached_property
    def unchecked(self) -> list[int]:
        """Checks that could not be made, because the unit is inaccessible."""
        numbers = self.records.numbers
        unanswered = numbers[INACCESSIBLE].keys() - numbers[PRESENT].keys()
        return [unit for unit in self.checks if unit in unanswered]

    @property
    def checks_are_done(self) -> bool:
        """Whether presence checks were asked for, and all have their answer."""
        return self.presence_checks and len(self.present) == len(self.checks)

    # What is left to do.

    @cached_property
    def tasks(self) -> dict[int, str]:
        """What is pending at each unit: ``rank``, ``count`` or ``presence``."""
        if self.ended:
            return {}
        tasks = {unit: "presence" for unit in self.checks if unit not in self.present}
        tasks |= dict.fromkeys(self.growth.pending, "count")
        tasks |= dict.fromkeys(self.to_rank, "rank")
        return dict(sorted(tasks.items()))

    @cached_property
    def missing_variables(self) -> dict[str, list[int]]:
        """For each further variable, the counted units that lack it."""
        numbers = self.records.numbers
        names = [*self.records.variables, AUX] if numbers[AUX] else self.records.variables
        counted = numbers[VALUE].keys() & self.growth.waves.keys()
        lacking = {name: sorted(counted - numbers[name].keys()) for name in names}
        return {name: units for name, units in lacking.items() if units}

    @property
    def initial_is_done(self) -> bool:
        """Whether nothing is pending at any initial unit."""
        return not self.to_rank and set(self.draw.units.tolist()) <= self.growth.values.keys()

    @property
    def anything_counted(self) -> bool:
        """Whether any initial unit has a value."""
        values = self.growth.values
        return any(not math.isnan(values.get(unit, math.nan)) for unit in self.draw.units.tolist())
