"""`ht` for a batch: sums over the sets of units that each draw meets."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.estimators.horvitz_thompson import overlap_weights
from geoacs.estimators.inclusion import Inclusion
from geoacs.incidence import entries, incidence, look_up, rows_of, sums
from geoacs.initial import Moments
from geoacs.simulation.batches.base import Variable
from geoacs.simulation.batches.compiled.model import CompiledBatch, Model, Seeds

_FEW_KINDS = 80  # up to here, a dense product is faster than a list of pairs
_TABLED_KINDS = 4000
_PAIRS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class Met:
    """The distinct sets that `count` draws meet: for each, its `sample` (ascending) and its `set`.

    `totals`, `inclusion` and `overlaps` are by set. `leads` gives, for every initial unit in a set,
    its slot in the batch and that set's place in these lists. `fixed` sets serve every batch.
    """

    count: int
    sample: Ints
    set: Ints
    totals: Floats
    inclusion: Inclusion
    overlaps: sparse.csr_array | None
    leads: Callable[[], tuple[Ints, Ints]]
    fixed: bool = False

    @cached_property
    def kind(self) -> Ints:
        return np.asarray(self.inclusion.kind[self.set])

    def values(self, variable: Variable) -> Floats:
        return variable.of(self.totals, self.set, self.sample)

    def by_kind(self, values: Floats) -> Floats:
        kinds = len(self.inclusion.pi)
        cells = sums(self.sample * kinds + self.kind, values, self.count * kinds)
        return cells.reshape(self.count, kinds)

    def moments(self, variable: Variable) -> Moments:
        inclusion, y = self.inclusion, self.values(variable)
        if len(inclusion.pi) <= _FEW_KINDS:
            return inclusion.estimate(self.by_kind(y), self.by_kind(y**2), self._overlap(y))
        total = sums(self.sample, y / inclusion.pi[self.kind], self.count)
        alone = sums(self.sample, y**2 * inclusion.alone[self.kind], self.count)
        pairs = self._pairs(y) + self._overlap(y) if inclusion.has_variance else alone
        return inclusion.moments(total, alone, pairs)

    def contributions(self, variable: Variable, slots: int, size: int) -> Floats:
        """Each set's term, shared equally among the initial units that meet it."""
        slot, place = self.leads()
        terms = self.values(variable) / self.inclusion.pi[self.kind] / size
        shares = terms[place] / np.bincount(place)[place]
        return sums(slot, shares, self.count * slots).reshape(self.count, slots)

    def _overlap(self, y: Floats) -> Floats | float:
        if self.overlaps is None:
            return 0.0
        met = incidence(self.sample, self.set, (self.count, self.overlaps.shape[0]), y)
        return np.asarray((met @ self.overlaps).multiply(met).sum(axis=1)).ravel()

    def _pairs(self, y: Floats) -> Floats:
        kinds = len(self.inclusion.pi)
        cells, cell = np.unique(self.sample * kinds + self.kind, return_inverse=True)
        sample, kind = np.divmod(cells, kinds)
        total = sums(cell, y, len(cells))
        within = total**2 - sums(cell, y**2, len(cells))
        inclusion, each = self.inclusion, np.arange(kinds)
        pairs = sums(sample, within * inclusion.pair_weight(each, each)[kind], self.count)
        needed = math.inf if self.fixed else (np.bincount(sample) ** 2).sum()
        table = inclusion.pair if kinds <= _TABLED_KINDS and kinds**2 < needed else None
        for a, b in _pairs_within(sample):
            one, other = kind[a], kind[b]
            weights = inclusion.pair_weight(one, other) if table is None else table[one, other]
            pairs += 2 * sums(sample[a], total[a] * total[b] * weights, self.count)
        return pairs


class NetworkBatch(CompiledBatch):
    """A batch under a rule that has an `ht`."""

    @cached_property
    @abstractmethod
    def met(self) -> Met: ...

    def met_by(self, base: str) -> Met | None:
        """The sets of an estimator that sums over sets."""
        return self.met if base == "ht" else None

    def linear(self, base: str, form: str, variable: Variable) -> Moments:
        met = self.met_by(base)
        return met.moments(variable) if met else super().linear(base, form, variable)

    def linear_contributions(self, base: str, variable: Variable) -> Floats:
        if met := self.met_by(base):
            return met.contributions(variable, self.draws.slots.shape[1], self.setting.frame.size)
        return super().linear_contributions(base, variable)


def _pairs_within(groups: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Every pair of places a < b in the same one of ascending groups, some at a time."""
    places = np.arange(len(groups))
    later = np.searchsorted(groups, groups, "right") - places - 1
    cuts = np.flatnonzero(np.diff(later.cumsum() // _PAIRS_AT_ONCE)) + 1
    for first, counts in zip(np.split(places, cuts), np.split(later, cuts), strict=True):
        which = rows_of(counts)
        steps = np.arange(len(which)) - (counts.cumsum() - counts)[which]
        yield first[which], first[which] + 1 + steps


class FixedSets:
    """Sets that do not depend on the sample: networks, or a rectangular design's cells' sets."""

    def __init__(
        self, model: Model, sets: sparse.csr_array, totals: Floats, overlapping: bool
    ) -> None:
        setting = model.setting
        self._setting, self._totals, self._sets = setting, totals, sets.astype(float)
        self._by_unit = model.footprints
        self._holding = sparse.csr_array(sets.T)
        self.inclusion = Inclusion(setting.formulas, self._sets @ self._by_unit)
        self._overlaps = None
        if overlapping and sets.shape[0]:
            self._overlaps = overlap_weights(self.inclusion, self._sets, self._by_unit)

    def met(self, seeds: Seeds, count: int) -> Met:
        shape = count, self._holding.shape[0]
        met = incidence(seeds.sample, seeds.unit, shape) @ self._holding
        sample, which = entries(met)

        def leads() -> tuple[Ints, Ints]:
            seed, held = entries(self._holding[seeds.unit])
            places = incidence(sample, which, met.shape, np.arange(len(which)))
            return seeds.slot[seed], look_up(places, seeds.sample[seed], held)

        return Met(count, sample, which, self._totals, self.inclusion, self._overlaps, leads, True)

    def variance(self) -> float:
        """Σ Σ y y' (π'' - π π') / (π π') / N², over every pair of sets in the population."""
        inclusion, y, kinds = self.inclusion, self._totals[0], len(self.inclusion.pi)
        if not self._setting.initial.tags.exact_probabilities or kinds > _TABLED_KINDS:
            return math.nan
        if not kinds:
            return 0.0
        apart = inclusion.covariance
        kind, each, expanded = inclusion.kind, np.arange(kinds), y / inclusion.pi[inclusion.kind]
        total, square = sums(kind, expanded, kinds), sums(kind, expanded**2, kinds)
        variance = (square * inclusion.alone * inclusion.pi**3).sum()
        variance += ((total**2 - square) * apart(each, each)).sum()
        for a, b in _pairs_within(np.zeros(kinds)):
            variance += 2 * (total[a] * total[b] * apart(a, b)).sum() if len(a) else 0
        if self._overlaps is not None and self._overlaps.nnz:
            a, b = entries(self._overlaps)
            # From the pair's weight w = c / ((ππ + c) ππ) back to its covariance c.
            both = inclusion.pi[kind[a]] * inclusion.pi[kind[b]]
            weight = inclusion.pair_weight(kind[a], kind[b]) + self._overlaps.data / 2
            extra = weight * both**2 / (1 - weight * both) - apart(kind[a], kind[b])
            variance += 2 * (expanded[a] * expanded[b] * extra).sum()
        return max(float(variance), 0.0) / self._setting.frame.size**2
