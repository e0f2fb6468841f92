"""The cap on a whole survey, ``--max-units``.

The initial units are put in a random order, and their patches are followed one at a time. The first
whose next wave does not fit ends the survey. Which patches get finished then depends on how often
each was hit, and never on where, which is what keeps `estimators.capped` unbiased.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from geoacs._arrays import Bools, Ints
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame
from geoacs.initial import Draw, Draws, InitialDesign
from geoacs.references import Bibliography
from geoacs.rules.base import Rule
from geoacs.rules.growth import Ask, Growth
from geoacs.rules.limits import Limit, PatchSearch
from geoacs.rules.outcomes import RuleOutcomes
from geoacs.wording import counted


@dataclass(frozen=True)
class Cap(Limit):
    """Never call for more than `most` units in all."""

    most: int

    def allows(self, search: PatchSearch, growth: Growth) -> bool:
        new = [unit for unit in search.next_wave or () if unit not in growth.waves]
        return len(growth.waves) + len(new) <= self.most and not search.waits(growth)

    def check(self, frame: Frame, initial: InitialDesign) -> None:
        """Refuse an initial design that a cap would bias, or that does not fit under it."""
        if not initial.tags.exchangeable:
            raise InputError(
                f"--max-units would bias a survey that starts with --initial {initial.name}. Use "
                "--max-patch to limit it, or start with srs, balanced, guided, stratified or "
                "two-stage."
            )
        needed = initial.most_units(frame)
        if needed > self.most:
            raise InputError(
                f"--max-units is {self.most:,}, but the initial sample alone has up to {needed:,} "
                "units. Raise --max-units, or lower --n."
            )

    def with_order(self, frame: Frame, initial: InitialDesign, draw: Draw, rng: Generator) -> Draw:
        """The draw with its order of patches. Units that have a turn already keep it."""
        first = [] if draw.order is None else draw.order.tolist()
        rest = np.fromiter((Counter(draw.units.tolist()) - Counter(first)).elements(), np.int64)
        later = _in_turn(frame, initial, rng.permutation(rest))
        return replace(draw, order=np.array([*first, *later], np.int64))

    def estimators(self, initial: InitialDesign) -> dict[str, str | None]:
        """Those that stay unbiased, best first."""
        if initial.tags.is_simple_random:
            return {"hh_rb": None, "hh": None, "initial": None}
        return {"hh": None, "initial": None}

    def setting(self) -> str:
        return f"at most {counted(self.most, 'unit')}"

    def methods(self, bibliography: Bibliography) -> str:
        return (
            f"The survey was capped at {counted(self.most, 'unit')}. Patches were followed one at "
            "a time, in an order of the initial units that was fixed beforehand, and the first "
            "whose next wave did not fit ended the survey. Initial units in unfinished patches "
            "kept their own values."
        )


class PatchOrders(RuleOutcomes):
    """The orders in which patches may be followed."""

    def batch(self, draws: Draws, hits: Bools, rng: Generator) -> Draws:
        shuffled = rng.permuted(draws.slots, axis=1)
        return replace(draws, order=_in_turn(self.frame, self.initial, shuffled))

    def every_outcome(self, draw: Draw, ask: Ask) -> Iterator[tuple[Draw, float]]:
        chance = 1 / math.factorial(len(draw.units))
        for shuffled in itertools.permutations(draw.units.tolist()):
            order = _in_turn(self.frame, self.initial, np.array(shuffled))
            yield replace(draw, order=order), chance

    def count(self, hits: Bools) -> float:
        units = min(self.initial.most_units(self.frame), 170)  # 171! is too large for a float
        return self.initial.count(self.frame) * math.factorial(units)


def _in_turn(frame: Frame, initial: InitialDesign, shuffled: Ints) -> Ints:
    """Zone by zone where that saves walking. The order may depend on the units' zones alone."""
    if not initial.tags.zones_in_sequence:
        return shuffled
    by_zone = np.argsort(initial.formulas(frame).stages.zones.of(shuffled), axis=-1, kind="stable")
    return np.take_along_axis(shuffled, by_zone, axis=-1)


def make_room(rule: Rule, called_for: int, added: int, max_units: int | None) -> Rule:
    """The rule for a survey that gains `added` initial units, with its cap raised to `max_units`.

    It refuses if those and the units `called_for` already would pass the cap.
    """
    cap = rule.tags.max_units
    if max_units is not None:
        if cap is None or require_count(max_units, "max-units") < cap:
            raise InputError("--max-units can only raise a cap that the survey was planned with.")
        rule = replace(rule, max_units=max_units)  # type: ignore[type-var]
        cap = max_units
    if cap is not None and called_for + added > cap:
        raise InputError(
            f"{called_for:,} units are called for already, so {added:,} more would pass "
            f"the cap of {cap:,}. Add --max-units with {called_for + added:,} or more."
        )
    return rule
