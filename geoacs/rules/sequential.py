"""Sequential sampling: more random units in the PSUs where something was found."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import sparse

from geoacs._arrays import Bools
from geoacs.declaration import option
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame
from geoacs.incidence import incidence, rows_of
from geoacs.initial import EMPTY, Draw, Draws, InitialDesign, urn
from geoacs.initial.draws import Stages
from geoacs.references import BROWN_2008, Bibliography
from geoacs.rules.base import FixedConditionRule, RuleTags, RuleWording, condition_words
from geoacs.rules.growth import Ask, Growth
from geoacs.rules.outcomes import RuleOutcomes
from geoacs.wording import counted


@dataclass(frozen=True)
class Sequential(FixedConditionRule):
    """Add random units to a PSU or stratum, for each initial unit in it that meets the condition.

    This is adaptive sequential sampling (Brown et al. 2008).

    Parameters
    ----------
    condition, trigger
        As for `Cluster`.
    extra
        How many units to add for each such initial unit.

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom(2), Sequential(extra=3))
    >>> design.run(geoacs.read_population([[1] * 20])).final_size
    8
    """

    name = "sequential"
    label = "Sequential: more random units in its PSU"
    title = "Adaptive sequential sampling"

    _: KW_ONLY
    extra: int = option(
        "whole",
        "D",
        "Sequential rule: units added",
        "units that the sequential rule adds per find; default 1",
        default=1,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count(self.extra, "extra")

    @property
    def tags(self) -> RuleTags:
        return RuleTags(draws_additions=True, when_ended=("murthy",), batch_form="additions")

    def check(self, frame: Frame, initial: InitialDesign) -> None:
        if not initial.tags.simple_in_zones:
            raise InputError(
                f"--rule sequential has no valid estimator after --initial {initial.name}: "
                "Murthy's needs a simple random sample within each PSU. Use srs, stratified or "
                "two-stage."
            )

    def prepare(self, frame: Frame, initial: InitialDesign, draw: Draw, rng: Generator) -> Draw:
        stages = initial.formulas(frame).stages
        reserves = [draw.reserve]
        for zone in stages.drawn(draw.slots).tolist():
            size = int(stages.zones.sizes[zone])
            n = int(stages.takes[zone])
            places = rng.choice(size, min(size, n * (1 + self.extra)), replace=False)
            units = stages.zones.pick(np.asarray(zone), places)
            reserves.append(units[~np.isin(units, draw.slots)][: n * self.extra])
        distinct = np.array([*dict.fromkeys(np.concatenate(reserves))], np.int64)
        return replace(draw, reserve=distinct[~np.isin(distinct, draw.slots)])

    def extend(self, frame: Frame, initial: InitialDesign, draw: Draw, growth: Growth) -> None:
        stages = initial.formulas(frame).stages
        reserve_zone = stages.zones.of(draw.reserve)
        for zone, count in _additions(self, stages, draw, growth.values).items():
            growth.visit(draw.reserve[reserve_zone == zone][:count].tolist(), 1)
        growth.test(growth.waves, self.meets)

    def estimators(self, initial: InitialDesign) -> dict[str, str | None]:
        return {"murthy": None, "initial": None}

    def replay(
        self, frame: Frame, initial: InitialDesign, draw: Draw, values: Mapping[int, float]
    ) -> Growth | None:
        # All additions of the right size are equally likely, so only their number matters.
        rest = np.setdiff1d(np.fromiter(values, np.int64), draw.slots)
        wanted = _additions(self, initial.formulas(frame).stages, draw, values)
        if sum(wanted.values()) != len(rest):
            return None
        return super().replay(frame, initial, replace(draw, reserve=rest), values)

    def outcomes(self, frame: Frame, initial: InitialDesign) -> RuleOutcomes:
        return RandomAdditions(frame, initial, self)

    def wording(self, frame: Frame, initial: InitialDesign) -> RuleWording:
        growth = f"{counted(self.extra, 'random unit')} for each initial hit"
        return RuleWording(condition_words(self), growth)

    def methods(
        self, frame: Frame, initial: InitialDesign, bibliography: Bibliography, completed: bool
    ) -> list[str]:
        zone = "frame" if initial.tags.is_simple_random else initial.wording.zone
        verb = "was" if self.extra == 1 else "were"
        return [
            f"It was extended by adaptive sequential sampling{bibliography.cite(BROWN_2008)}: for "
            f"each initial unit with a value {condition_words(self)}, "
            f"{counted(self.extra, 'more unit')} of the same {zone} {verb} drawn at random, as "
            "long as any remained."
        ]


class RandomAdditions(RuleOutcomes):
    """The sets of units that the sequential rule may add."""

    def __init__(self, frame: Frame, initial: InitialDesign, rule: Sequential) -> None:
        super().__init__(frame, initial)
        self._rule = rule
        self._stages = initial.formulas(frame).stages
        self.most_drawn = rule.extra

    def batch(self, draws: Draws, hits: Bools, rng: Generator) -> Draws:
        zones, takes, m = stages = self._stages
        size = self.frame.size
        shape = len(draws), size
        # A visit is one drawn zone of one draw.
        visits = draws.slots.reshape(-1, stages.width)
        zone = stages.drawn(draws.slots).ravel()
        room = (zones.sizes - takes)[zone]
        wanted = np.minimum(hits[visits].sum(axis=1) * min(self._rule.extra, size), room)
        growing = np.flatnonzero(wanted)
        if not len(growing):
            return replace(draws, added=sparse.csr_array(shape, dtype=bool))
        chosen = urn.choose(rng, room[growing], wanted[growing], int(wanted.max()))
        free_place = chosen[chosen != EMPTY]
        visit = rows_of(wanted[growing])

        # The k-th free place lies beyond every taken place that has at most k free ones before it.
        free_before = zones.places[visits[growing]] - np.arange(stages.width)
        free_before[visits[growing] == EMPTY] = size
        offset = np.arange(len(growing)) * (size + 1)  # so that one search serves every visit
        passed = np.searchsorted(
            (free_before + offset[:, None]).ravel(), free_place + offset[visit], "right"
        )
        units = zones.pick(zone[growing][visit], free_place + passed - visit * stages.width)
        return replace(draws, added=incidence(growing[visit] // m, units, shape))

    def every_outcome(self, draw: Draw, ask: Ask) -> Iterator[tuple[Draw, float]]:
        wanted = _additions(self._rule, self._stages, draw, ask(draw.units.tolist()))
        choices = []
        for zone, count in wanted.items():
            free = np.setdiff1d(self._stages.zones.members(zone), draw.slots)
            choices.append(list(itertools.combinations(free, count)))
        chance = 1 / math.prod(len(choice) for choice in choices)
        for added in itertools.product(*choices):
            yield replace(draw, reserve=np.fromiter(itertools.chain(*added), np.int64)), chance

    def count(self, hits: Bools) -> float:
        zones, takes, m = self._stages
        zone_hits = np.bincount(zones.of(np.flatnonzero(hits)), minlength=len(zones))
        ways = np.r_[1.0, np.zeros(m)]  # ways[k]: samples of k zones among those so far
        for size, n, held in zip(zones.sizes.tolist(), takes.tolist(), zone_hits, strict=True):
            inside = 0.0
            for found in range(max(0, n - size + held), min(n, held) + 1):
                log_ways = urn.log_choose(held, found) + urn.log_choose(size - held, n - found)
                log_ways += urn.log_choose(size - n, min(found * self._rule.extra, size - n))
                inside += math.exp(min(log_ways, 690))
            with np.errstate(over="ignore"):
                ways[1:] += ways[:-1] * inside
        return float(np.rint(ways[m]))


def _additions(
    rule: Sequential, stages: Stages, draw: Draw, values: Mapping[int, float]
) -> dict[int, int]:
    """How many units to add in each zone with a hit."""
    hits = [unit for unit in draw.units.tolist() if unit in values and rule.meets(values[unit])]
    zones, counts = np.unique(stages.zones.of(np.array(hits, np.int64)), return_counts=True)
    room = (stages.zones.sizes - stages.takes)[zones]
    return {
        zone: min(count * rule.extra, left)
        for zone, count, left in zip(zones.tolist(), counts.tolist(), room.tolist(), strict=True)
    }
