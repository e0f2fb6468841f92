"""Ranked set sampling."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import sparse

from geoacs import limits
from geoacs._arrays import Floats, Ints
from geoacs.declaration import option
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame
from geoacs.initial import urn
from geoacs.initial.base import DesignTags, DesignWording, InitialDesign
from geoacs.initial.conventional import Conventional, Ranked
from geoacs.initial.draws import EMPTY, Draw, Draws, Pool
from geoacs.initial.formulas import Formulas, Moments, Replication, difference
from geoacs.initial.sizes import refuse_repeats
from geoacs.initial.with_replacement import WithReplacement
from geoacs.references import CHANDRA_2011, MCINTYRE_1952
from geoacs.wording import counted


@dataclass(frozen=True, kw_only=True)
class RankedSet(InitialDesign):
    """Sets of units are ranked, and the r-th of a cycle's r-th set is measured (McIntyre 1952).

    Sets are ranked by the frame's ``aux``, with ties by unit id. Without it they are ranked by eye
    in the field, or perfectly in a known population.

    Parameters
    ----------
    set_size
        The units in a set, which is also the number of sets in a cycle.
    cycles
        How many cycles to draw. A variance needs two or more.

    Examples
    --------
    >>> import geoacs
    >>> survey = geoacs.Design(RankedSet(set_size=2, cycles=3)).plan(geoacs.read_frame([[0] * 20]))
    >>> survey.initial_size, len(survey.pending)
    (6, 12)
    """

    name = "ranked-set"
    label = "Ranked sets (needs a set size and cycles)"
    title = "ranked-set"
    wording = DesignWording(sources=(MCINTYRE_1952,), cluster_sources=(CHANDRA_2011,))

    set_size: int | None = option("whole", "K", "Ranked sets: set size", "units in each ranked set")
    cycles: int | None = option(
        "whole",
        "C",
        "Ranked sets: cycles",
        "cycles of ranked sets, which each count one unit of each rank",
    )

    @property
    def tags(self) -> DesignTags:
        return DesignTags(size_option="cycles", ranks=True, exact_probabilities=False)

    @property
    def _cycles(self) -> int:
        return require_count(self.cycles, "cycles")

    @property
    def _k(self) -> int:
        return require_count(self.set_size, "set-size")

    @property
    def _n(self) -> int:
        """How many units are measured: one in each set."""
        return self._cycles * self._k

    def check(self, frame: Frame) -> None:
        needed = self._n * self._k
        if needed > frame.size:
            raise InputError(
                f"Ranked sets need set-size² × cycles = {needed:,} units, but the frame has only "
                f"{frame.size:,}. Lower --set-size or --cycles."
            )
        limits.check(needed, limits.SAMPLE_UNITS, "units to rank", "Lower --set-size or --cycles.")

    def draw(self, frame: Frame, rng: Generator, batch: int) -> Ints:
        return self.draws(frame, rng, batch).slots

    def draws(self, frame: Frame, rng: Generator, batch: int) -> Draws:
        needed = self._n * self._k
        units = urn.choose(rng, np.full(batch, frame.size), np.full(batch, needed), needed)
        sets = np.sort(rng.permuted(units, axis=1).reshape(batch, self._n, -1), axis=-1)
        return Draws(self._measured(frame, sets), sets)

    def adopt(self, frame: Frame, units: Ints) -> tuple[Self, Draw]:
        refuse_repeats(frame, units)
        design = self
        if self.set_size is None and self.cycles is not None:
            design = replace(self, set_size=max(len(units) // self._cycles, 1))
        elif self.cycles is None:
            design = replace(self, cycles=max(len(units) // self._k, 1))
        design.check(frame)
        way_out = "List the measured units cycle by cycle, lowest rank first."
        if len(units) != design._n:
            raise InputError(
                f"This design measures {design._n} units, but --initial-units has {len(units)}. "
                f"{way_out}"
            )
        if frame.aux is not None:
            k = design._k
            _, places = frame.aux_order
            rank = np.arange(len(units)) % k
            impossible = (places[units] < rank) | (frame.size - places[units] < k - rank)
            if impossible.any():
                raise InputError(
                    f"By --aux, unit {frame.ids(units[impossible])[0]} cannot have rank "
                    f"{rank[impossible][0] + 1} of {k}. {way_out}"
                )
        return design, Draw(units)

    def extended(
        self, frame: Frame, draw: Draw, rng: Generator, n: int, m: int
    ) -> tuple[Self, Draw]:
        k = self._k
        if m or n % k:
            raise InputError(f"Ranked sets grow by whole cycles. Give --n a multiple of {k}.")
        if draw.sets is None:
            raise InputError(
                "The sets of this survey are not known, so it cannot be extended. Plan a second "
                "survey."
            )
        larger = replace(self, cycles=self._cycles + n // k)
        larger.check(frame)
        fresh = rng.choice(frame.size, larger._n * k, replace=False)
        sets = np.sort(fresh[~np.isin(fresh, draw.sets)][: n * k].reshape(n, k), axis=-1)
        slots = np.r_[draw.slots, self._measured(frame, sets)]
        return larger, replace(draw, slots=slots, sets=np.r_[draw.sets, sets])

    def ranked(self, draw: Draw, ranks: Mapping[int, float]) -> Draw:
        if draw.sets is None or not ranks:
            return draw
        given = np.array([[ranks.get(unit, 0) for unit in row] for row in draw.sets.tolist()])
        wanted = np.arange(self._n) % self._k + 1
        slots = np.where(given == wanted[:, None], draw.sets, EMPTY).max(axis=1)
        return replace(draw, slots=slots)

    def log_miss(self, frame: Frame, footprints: sparse.csr_array) -> Floats:
        """That of a simple random sample, as Chandra et al. (2011) take it. It is not exact."""
        return urn.log_miss(frame.size, self._n, footprints.toarray()[:, 0])

    def formulas(self, frame: Frame) -> Formulas:
        return RankedSetFormulas(self, frame, self._cycles, self._k)

    def count(self, frame: Frame, pool: Pool | None = None) -> float:
        k = self._k
        log_ways = sum(urn.log_choose(frame.size - k * slot, k) for slot in range(self._n))
        return float(round(math.exp(min(log_ways, 700))))

    def every_draw(self, frame: Frame, pool: Pool | None = None) -> Iterator[tuple[Draw, float]]:
        if frame.aux is None:
            raise InputError("This needs a rank for every unit of the frame. Give --aux.")
        allowed = set(pool.units.tolist() if pool else range(frame.size))

        def completions(rest: list[int], slots: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
            if len(slots) == self._n:
                yield slots
                return
            for members in itertools.combinations(rest, self._k):
                measured = members[len(slots) % self._k]
                if measured in allowed:
                    others = [unit for unit in rest if unit not in members]
                    yield from completions(others, (*slots, measured))

        total = self.count(frame)
        by_rank, _ = frame.aux_order
        ways = Counter(completions(by_rank.tolist(), ()))
        for slots, times in sorted(ways.items()):
            yield Draw(np.array(slots)), math.log(times / total)

    def metropolis_step(self, frame: Frame, draw: Draw, pool: Pool, rng: Generator) -> Draw:
        """Measure another unit in one set, or swap two sets' units; then refill those sets.

        Every filling of the sets is equally likely, so a move is accepted by the ratio of the
        numbers of ways to refill.
        """
        if draw.sets is None:
            raise InputError(
                "Rao-Blackwell needs the ranked sets, and only their measured units were given. "
                "Use hh, or let geoacs draw the sets."
            )
        slots = draw.slots.copy()
        moved = rng.choice(self._n, min(self._n, int(rng.integers(1, 3))), replace=False)
        slots[moved] = rng.choice(pool.units) if len(moved) == 1 else slots[moved[::-1]]
        kept = np.delete(draw.sets, moved, axis=0).ravel()
        if np.isin(slots[moved], kept).any():
            return draw
        log_ways_before = self._refill(frame, draw.slots, draw.sets.copy(), moved, None)
        sets = draw.sets.copy()
        log_ways_after = self._refill(frame, slots, sets, moved, rng)
        if log_ways_after == -math.inf:
            return draw
        return Draw(slots, sets) if -rng.exponential() < log_ways_after - log_ways_before else draw

    def most_units(self, frame: Frame) -> int:
        return self._n

    def describe(self, frame: Frame, draw: Draw, known: bool) -> str:
        if frame.aux is not None:
            how = "by the auxiliary variable"
        else:
            how = "by their true values" if known else "before measurement"
        sets = f"{counted(self._cycles, 'cycle')} of {self._k} sets of {self._k} units ranked {how}"
        return f"a ranked-set sample of {counted(self._n, 'unit')}, from {sets}"

    def _measured(self, frame: Frame, sets: Ints) -> Ints:
        """The unit to measure in each set; EMPTY where the crew has yet to rank it."""
        if frame.aux is None:
            return np.full(sets.shape[:-1], EMPTY)
        wanted_rank = np.resize(np.arange(self._k), (*sets.shape[:-1], 1))
        by_rank = np.argsort(frame.aux[sets], axis=-1, kind="stable")
        place = np.take_along_axis(by_rank, wanted_rank, axis=-1)
        return np.take_along_axis(sets, place, axis=-1)[..., 0]

    def _refill(
        self, frame: Frame, slots: Ints, sets: Ints, moved: Ints, rng: Generator | None
    ) -> float:
        """The log of the number of ways to fill the `moved` sets around their measured units.

        With `rng`, it also fills them in `sets`, in one of those ways.
        """
        by_rank, rank = frame.aux_order
        taken = rank[np.r_[np.delete(sets, moved, axis=0).ravel(), slots[moved]]]
        log_ways = 0.0
        for slot in moved.tolist():
            own_rank = int(rank[slots[slot]])
            free_below = own_rank - int(np.count_nonzero(taken < own_rank))
            free_above = frame.size - len(taken) - free_below
            below = slot % self._k
            above = self._k - 1 - below
            log_ways += urn.log_choose(free_below, below) + urn.log_choose(free_above, above)
            if log_ways == -math.inf:
                break
            if rng is not None:
                lower = rng.choice(free_below, below, replace=False)
                higher = free_below + rng.choice(free_above, above, replace=False)
                ranks = np.r_[lower, higher]  # counted among the free units, until the next line
                ranks += np.searchsorted(np.sort(taken) - np.arange(len(taken)), ranks, "right")
                sets[slot] = np.sort(np.append(by_rank[ranks], slots[slot]))
            taken = np.union1d(taken, rank[sets[slot]])
        return log_ways


class RankedSetFormulas(Formulas):
    """The formulas for `cycles` cycles of ranked sets. A set's footprint is its size."""

    def __init__(self, design: InitialDesign, frame: Frame, cycles: int, set_size: int) -> None:
        super().__init__(design, frame)
        self._cycles = cycles
        self._k = set_size
        self._n = cycles * set_size

    def footprints(self, units: Ints) -> sparse.csr_array:
        return sparse.csr_array(np.ones((len(units), 1)))

    def most_missed(self, alpha: float) -> int:
        independent = WithReplacement(self._n).formulas(self.frame)
        return min(independent.most_missed(alpha), self.frame.size - self._n)

    def weights(self, slots: Ints) -> Floats:
        return np.full(slots.shape, 1 / self._n)

    def estimate(self, slots: Ints, values: Floats) -> Moments:
        """The plain mean, with the variance estimate s²(cycle means) / c - Ŝ² / N.

        Ŝ² is the mean of (yᵢ - yⱼ)² / 2 over pairs from different cycles (docs/methods.md).
        """
        mean = values.mean(axis=-1)
        if self._cycles == 1:
            return Moments(mean, mean * math.nan, mean * math.nan)
        by_cycle = values.reshape(-1, self._cycles, self._k)
        between = by_cycle.mean(axis=-1).var(axis=-1, ddof=1)
        s2 = between + by_cycle.var(axis=-1).mean(axis=-1)
        uncorrected = between / self._cycles
        return Moments(mean, difference(uncorrected, s2 / self.frame.size), uncorrected)

    def why_no_variance(self) -> str | None:
        return "there is only one cycle; take --cycles 2 or more" if self._cycles == 1 else None

    def replication(self) -> Replication:
        return Replication(self._cycles - 1)

    def resample(self, draw: Draw, rng: Generator, times: int) -> Ints:
        """Within ranks, since whole cycles would give too few distinct copies."""
        cycle = rng.integers(self._cycles, size=(times, self._cycles, self._k))
        return (cycle * self._k + np.arange(self._k)).reshape(times, -1)

    def conventional(self, values: Floats) -> Conventional:
        return Ranked(self.frame, self._cycles, self._k, values)
