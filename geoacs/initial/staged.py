"""Designs that draw m of M zones, then n units in each, both without replacement."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Frame
from geoacs.initial import urn
from geoacs.initial.base import DesignTags, InitialDesign
from geoacs.initial.draws import EMPTY, Draw, Pool, Stages
from geoacs.initial.formulas import Formulas
from geoacs.initial.sizes import refuse_more_psus, refuse_past_limit, refuse_repeats
from geoacs.initial.staged_formulas import StagedFormulas, log_miss_in_stages

_MOST_CACHED = 8  # stages for one frame: a study tries many sizes


class Staged(InitialDesign):
    """A design that draws some zones, or all, and a simple random sample within each.

    A subclass gives `stages`, and gets its draw, its probabilities and its variance from here.
    """

    @abstractmethod
    def stages(self, frame: Frame) -> Stages:
        """The zones and sizes, after refusing any that make no sense."""

    @property
    def tags(self) -> DesignTags:
        return DesignTags(simple_in_zones=True)

    def check(self, frame: Frame) -> None:
        stages = self.stages(frame)
        if stages.m > len(stages.zones):
            raise InputError(
                f"--m is {stages.m}, but the frame has only {len(stages.zones)} to choose from. "
                "Lower --m, or use smaller PSUs."
            )
        refuse_past_limit(self.most_units(frame))

    def draw(self, frame: Frame, rng: Generator, batch: int) -> Ints:
        zones, takes, m = stages = self.stages(frame)
        if m == len(zones):
            drawn = np.tile(np.arange(m), batch)
        else:
            drawn = urn.choose(rng, np.full(batch, len(zones)), np.full(batch, m), m).ravel()
        places = urn.choose(rng, zones.sizes[drawn], takes[drawn], stages.width)
        units = zones.pick(drawn[:, None], places)
        if takes.min() < stages.width:
            units[places == EMPTY] = EMPTY
        return units.reshape(batch, -1)

    def adopt(self, frame: Frame, units: Ints) -> tuple[Self, Draw]:
        refuse_repeats(frame, units)
        design = self._sized_like(frame, units)
        design.check(frame)
        zones, takes, m = stages = design.stages(frame)
        zone_of_unit = zones.of(units)
        counts = np.bincount(zone_of_unit, minlength=len(zones))
        wrong = np.flatnonzero((counts != takes) & ((counts > 0) | (m == len(zones))))
        way_out = "Check --initial-units against the design's sizes."
        if len(wrong):
            zone = wrong[0]
            where = f" in {self.wording.zone} {zones.labels[zone]}" if len(zones) > 1 else ""
            raise InputError(
                f"The design takes {takes[zone]} units{where}, not {counts[zone]}. {way_out}"
            )
        entered = np.flatnonzero(counts)
        if len(entered) != m:
            raise InputError(f"--m is {m}, but the units lie in {len(entered)}. {way_out}")
        return design, Draw(stages.pad([units[zone_of_unit == zone] for zone in entered]))

    def extended(
        self, frame: Frame, draw: Draw, rng: Generator, n: int, m: int
    ) -> tuple[Self, Draw]:
        larger = self._enlarged(frame, n, m)
        larger.check(frame)
        stages = larger.stages(frame)
        zones = stages.zones
        zone_of_unit = zones.of(draw.units)
        entered = np.unique(zone_of_unit)
        others = np.setdiff1d(np.arange(len(zones)), entered)
        new_zones = rng.choice(others, stages.m - len(entered), replace=False)
        rows = []
        for zone in np.sort(np.r_[entered, new_zones]).tolist():
            take = stages.takes[zone]
            held = draw.units[zone_of_unit == zone]
            fresh = zones.pick(np.asarray(zone), rng.choice(zones.sizes[zone], take, replace=False))
            rows.append(np.sort(np.r_[held, fresh[~np.isin(fresh, held)]][:take]))
        return larger, replace(draw, slots=stages.pad(rows))

    def log_miss(self, frame: Frame, footprints: sparse.csr_array) -> Floats:
        return log_miss_in_stages(self.stages(frame), footprints)

    def formulas(self, frame: Frame) -> Formulas:
        return StagedFormulas(self, frame, self.stages(frame))

    def count(self, frame: Frame, pool: Pool | None = None) -> float:
        zones, takes, m = self.stages(frame)
        allowed = zones.sizes
        fixed = np.zeros(len(zones), np.int64)
        if pool is not None:
            allowed = np.bincount(zones.of(pool.units), minlength=len(zones))
            fixed = np.bincount(zones.of(pool.required), minlength=len(zones))
        ways = np.zeros(m + 1)  # ways[k]: draws of k zones among those so far
        ways[0] = 1
        for zone in np.flatnonzero(allowed >= takes):
            log_inside = urn.log_choose(allowed[zone] - fixed[zone], takes[zone] - fixed[zone])
            with np.errstate(over="ignore"):
                with_zone = np.r_[0, ways[:-1] * math.exp(min(log_inside, 700))]
                ways = with_zone if fixed[zone] else with_zone + ways
        return float(np.rint(ways[m]))

    def every_draw(self, frame: Frame, pool: Pool | None = None) -> Iterator[tuple[Draw, float]]:
        zones, takes, m = stages = self.stages(frame)
        units, required = pool or (np.arange(frame.size), np.empty(0, np.int64))
        free = np.setdiff1d(units, required)
        free_zone = zones.of(free)
        required_zone = zones.of(required)
        samples_of_zone: dict[int, list[Ints]] = {}
        for zone in np.unique(zones.of(units)).tolist():
            fixed = required[required_zone == zone].tolist()
            choices = free[free_zone == zone].tolist()
            for rest in itertools.combinations(choices, takes[zone] - len(fixed)):
                samples_of_zone.setdefault(zone, []).append(np.array(sorted([*fixed, *rest])))
        certain = set(required_zone.tolist())
        optional = sorted(set(samples_of_zone) - certain)
        for others in itertools.combinations(optional, m - len(certain)):
            drawn = sorted([*certain, *others])
            log_p = -urn.log_choose(len(zones), m)
            log_p -= sum(urn.log_choose(zones.sizes[zone], takes[zone]) for zone in drawn)
            for rows in itertools.product(*(samples_of_zone[zone] for zone in drawn)):
                yield Draw(stages.pad(list(rows))), log_p

    def metropolis_step(self, frame: Frame, draw: Draw, pool: Pool, rng: Generator) -> Draw:
        stages = self.stages(frame)
        if stages.m == len(stages.zones) or rng.random() < 0.5:
            return replace(draw, slots=_swap_unit(stages, draw.slots, pool, rng))
        return replace(draw, slots=_swap_zone(stages, draw.slots, pool, rng))

    def most_units(self, frame: Frame) -> int:
        _, takes, m = self.stages(frame)
        return int(np.sort(takes)[-m:].sum())

    # For subclasses.

    def _sized_like(self, frame: Frame, units: Ints) -> Self:
        """This design, with the sizes that it lacks read from a sample."""
        if getattr(self, "n", 0) is None:
            return replace(self, n=len(units))  # type: ignore[type-var]
        return self

    def _enlarged(self, frame: Frame, n: int, m: int) -> Self:
        """This design with `n` more units in all, or `m` more PSUs. Its zones stay as they are."""
        refuse_more_psus(m)
        return replace(self, n=int(self.stages(frame).takes.sum()) + n)  # type: ignore[type-var]

    def _cached(self, frame: Frame, work_out: Callable[[], Stages]) -> Stages:
        """Stages that take work, kept with the frame."""
        known: dict[Staged, Stages] = frame.cache.setdefault("stages", {})
        if self not in known:
            if len(known) > _MOST_CACHED:
                known.clear()
            known[self] = work_out()
        return known[self]

    def _takes_in_words(self, frame: Frame, draw: Draw) -> str:
        """How many units the drawn zones gave, such as ``2 to 3``."""
        stages = self.stages(frame)
        takes = stages.takes[stages.zones.of(draw.units)]
        if takes.min() == takes.max():
            return f"{takes.min():,}"
        return f"{takes.min():,} to {takes.max():,}"


def _swap_unit(stages: Stages, slots: Ints, pool: Pool, rng: Generator) -> Ints:
    """Swap one unit for another of its zone. Choosing by slot number keeps this reversible."""
    movable = np.flatnonzero(~np.isin(slots, pool.required))
    if not len(movable):
        return slots
    slot = rng.choice(movable)
    if slots[slot] == EMPTY:
        return slots
    spare = pool.units[stages.zones.of(pool.units) == stages.zones.of(slots[slot])]
    spare = spare[~np.isin(spare, np.r_[slots, pool.required])]
    swapped = slots.copy()
    swapped[slot] = rng.choice(np.append(spare, slots[slot]))
    return swapped


def _swap_zone(stages: Stages, slots: Ints, pool: Pool, rng: Generator) -> Ints:
    """Swap one zone for another, accepted by the ratio of their chances of lying in the pool."""
    zones, takes, m = stages
    pool_zone = zones.of(pool.units)
    drawn = stages.drawn(slots)
    row = int(rng.integers(m))
    old = drawn[row]
    new = rng.choice(np.unique(pool_zone))
    if new != old and new in drawn:
        return slots

    def log_inside_pool(zone: int) -> float:
        held = int(np.count_nonzero(pool_zone == zone))
        return urn.log_choose(held, takes[zone]) - urn.log_choose(zones.sizes[zone], takes[zone])

    swapped = slots.copy()
    if -rng.exponential() < log_inside_pool(new) - log_inside_pool(old):
        chosen = rng.choice(pool.units[pool_zone == new], takes[new], replace=False)
        swapped.reshape(m, -1)[row] = stages.pad([chosen])
    return swapped
