"""`ht` for a batch: sums over the sets of units that each draw meets (Thompson 1990).

With y a set's total, π the chance that a draw meets it, and π'' that of meeting two,

    estimate = Σ y / π / N
    variance estimate = (Σ y² (1 - π) / π² + Σ Σ y y' (π'' - π π') / (π'' π π')) / N²

Sets of one *kind* have the same π, and the same π'' with any set apart from them. So the double sum
runs over kinds, and is then corrected for the pairs of sets that overlap.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geoacs._arrays import Floats, Ints
from geoacs.estimators.horvitz_thompson import overlap_weights
from geoacs.estimators.inclusion import Inclusion
from geoacs.incidence import entries, incidence, look_up, rows_of, sums
from geoacs.initial import Moments
from geoacs.simulation.batches.base import Estimand
from geoacs.simulation.batches.compiled.model import CompiledBatch, InitialUnits, Model
from geoacs.simulation.batches.setting import Y_ROW

_FEW_KINDS = 80  # up to here, a dense product is faster than a list of pairs
_TABLED_KINDS = 4000  # up to here, a table of all pairs of kinds fits in about 130 MB
_PAIRS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class SetsMet:
    """The distinct sets that each draw of a batch meets.

    Attributes
    ----------
    count : int
        The number of draws.
    sample, set : array
        An entry for each meeting, with the samples ascending.
    totals : array
        Of each set, laid out as `Setting.values`.
    inclusion : Inclusion
        Each set's kind, and each kind's probabilities.
    overlaps : sparse matrix or None
        Set × set: what the variance's weight for a pair gains because the two overlap.
    meetings_by_slot : callable
        Gives the slot of every initial unit in a set, and the entry of that meeting.
    reused : bool
        Whether the same sets serve every batch, so that a table of all pairs of kinds pays.
    """

    count: int
    sample: Ints
    set: Ints
    totals: Floats
    inclusion: Inclusion
    overlaps: sparse.csr_array | None
    meetings_by_slot: Callable[[], tuple[Ints, Ints]]
    reused: bool = False

    @cached_property
    def kind(self) -> Ints:
        """The kind of each meeting's set."""
        return np.asarray(self.inclusion.kind[self.set])

    def values(self, estimand: Estimand) -> Floats:
        """The total of each meeting's set."""
        return estimand.of(self.totals, self.set, self.sample)

    def by_kind(self, values: Floats) -> Floats:
        """Sample × kind: the sums of a value for each meeting."""
        kinds = len(self.inclusion.pi)
        cells = sums(self.sample * kinds + self.kind, values, self.count * kinds)
        return cells.reshape(self.count, kinds)

    def moments(self, estimand: Estimand) -> Moments:
        """Each sample's estimate and its variance estimate."""
        inclusion = self.inclusion
        y = self.values(estimand)
        if len(inclusion.pi) <= _FEW_KINDS:
            return inclusion.estimate(self.by_kind(y), self.by_kind(y**2), self._overlap_terms(y))
        total = sums(self.sample, y / inclusion.pi[self.kind], self.count)
        single_terms = sums(self.sample, y**2 * inclusion.alone[self.kind], self.count)
        if not inclusion.has_variance:
            return inclusion.moments(total, single_terms, single_terms)
        return inclusion.moments(total, single_terms, self._pair_terms(y) + self._overlap_terms(y))

    def contributions(self, estimand: Estimand, slots: int, size: int) -> Floats:
        """Sample × slot: each set's y / π / N, shared equally among the initial units in it."""
        slot, meeting = self.meetings_by_slot()
        terms = self.values(estimand) / self.inclusion.pi[self.kind] / size
        shares = terms[meeting] / np.bincount(meeting)[meeting]
        return sums(slot, shares, self.count * slots).reshape(self.count, slots)

    def _overlap_terms(self, y: Floats) -> Floats | float:
        if self.overlaps is None:
            return 0.0
        totals = incidence(self.sample, self.set, (self.count, self.overlaps.shape[0]), y)
        return np.asarray((totals @ self.overlaps).multiply(totals).sum(axis=1)).ravel()

    def _pair_terms(self, y: Floats) -> Floats:
        """The double sum, over only the kinds that each sample has."""
        inclusion = self.inclusion
        kinds = len(inclusion.pi)
        cells, cell = np.unique(self.sample * kinds + self.kind, return_inverse=True)
        sample, kind = np.divmod(cells, kinds)
        total = sums(cell, y, len(cells))
        products_within_kind = total**2 - sums(cell, y**2, len(cells))
        own_weights = inclusion.pair_weight(np.arange(kinds), np.arange(kinds))
        terms = sums(sample, products_within_kind * own_weights[kind], self.count)
        pairs_needed = math.inf if self.reused else (np.bincount(sample) ** 2).sum()
        use_table = kinds <= _TABLED_KINDS and kinds**2 < pairs_needed
        for a, b in _pairs_within(sample):
            if use_table:
                weights = inclusion.pair[kind[a], kind[b]]
            else:
                weights = inclusion.pair_weight(kind[a], kind[b])
            terms += 2 * sums(sample[a], total[a] * total[b] * weights, self.count)
        return terms


class HorvitzThompsonBatch(CompiledBatch):
    """A batch under a rule that has an `ht`."""

    @cached_property
    @abstractmethod
    def sets_met(self) -> SetsMet:
        """The sets that `ht` sums over."""

    def sets_for(self, base: str) -> SetsMet | None:
        """The sets of an estimator, if it is one that sums over sets."""
        return self.sets_met if base == "ht" else None

    def linear(self, base: str, form: str, estimand: Estimand) -> Moments:
        sets = self.sets_for(base)
        return sets.moments(estimand) if sets else super().linear(base, form, estimand)

    def linear_contributions(self, base: str, estimand: Estimand) -> Floats:
        sets = self.sets_for(base)
        if sets:
            return sets.contributions(estimand, self.draws.slots.shape[1], self.setting.frame.size)
        return super().linear_contributions(base, estimand)


class FixedSets:
    """Sets that do not depend on the sample: networks, or a rectangular design's cells' sets.

    Parameters
    ----------
    model : Model
    sets : sparse matrix
        Set × unit: the initial units that meet each.
    totals : array
        As in `SetsMet`.
    overlapping : bool
        Whether two sets may share a unit.
    """

    def __init__(
        self, model: Model, sets: sparse.csr_array, totals: Floats, overlapping: bool
    ) -> None:
        self._setting = model.setting
        self._totals = totals
        self._sets_of_unit = sparse.csr_array(sets.T)
        members = sets.astype(float)
        self._inclusion = Inclusion(model.setting.formulas, members @ model.footprints)
        self._overlaps = None
        if overlapping and sets.shape[0]:
            self._overlaps = overlap_weights(self._inclusion, members, model.footprints)

    def met_by(self, initial: InitialUnits, count: int) -> SetsMet:
        """Those that the initial units of `count` draws meet."""
        drawn = incidence(initial.sample, initial.unit, (count, self._sets_of_unit.shape[0]))
        met = drawn @ self._sets_of_unit
        sample, which = entries(met)

        def meetings_by_slot() -> tuple[Ints, Ints]:
            place, held = entries(self._sets_of_unit[initial.unit])
            meetings = incidence(sample, which, met.shape, np.arange(len(which)))
            return initial.slot[place], look_up(meetings, initial.sample[place], held)

        return SetsMet(
            count,
            sample,
            which,
            self._totals,
            self._inclusion,
            self._overlaps,
            meetings_by_slot,
            reused=True,
        )

    def variance(self) -> float:
        """The true variance: Σ Σ y y' (π'' - π π') / (π π') / N², over all the sets."""
        inclusion = self._inclusion
        kind = inclusion.kind
        kinds = len(inclusion.pi)
        if not self._setting.initial.tags.exact_probabilities or kinds > _TABLED_KINDS:
            return math.nan
        if not kinds:
            return 0.0
        covariance = inclusion.covariance  # π'' - π π' of two sets apart, by their kinds
        expanded = self._totals[Y_ROW] / inclusion.pi[kind]
        total = sums(kind, expanded, kinds)
        squares = sums(kind, expanded**2, kinds)
        every_kind = np.arange(kinds)
        variance = (squares * inclusion.alone * inclusion.pi**3).sum()  # π (1 - π), with its digits
        variance += ((total**2 - squares) * covariance(every_kind, every_kind)).sum()
        for a, b in _pairs_within(np.zeros(kinds)):
            if len(a):
                variance += 2 * (total[a] * total[b] * covariance(a, b)).sum()
        if self._overlaps is not None and self._overlaps.nnz:
            a, b = entries(self._overlaps)
            # From the pair's weight w = c / ((ππ + c) ππ) back to its covariance c.
            both = inclusion.pi[kind[a]] * inclusion.pi[kind[b]]
            weight = inclusion.pair_weight(kind[a], kind[b]) + self._overlaps.data / 2
            extra = weight * both**2 / (1 - weight * both) - covariance(kind[a], kind[b])
            variance += 2 * (expanded[a] * expanded[b] * extra).sum()
        return max(float(variance), 0.0) / self._setting.frame.size**2


class ObservedNetworks:
    """Networks that depend on the sample, found anew in each batch as parts of one large graph.

    Parameters
    ----------
    batch : CompiledBatch
    nodes : sparse matrix
        Sample × unit. Each entry is a node of the graph.
    hits : sparse matrix
        Sample × unit: the nodes that may be joined to others of their sample.
    joins : sparse matrix
        Unit × unit: which are joined.

    Attributes
    ----------
    sample, unit, network : array
        Of each node.
    links : sparse matrix
        Node × node.
    """

    def __init__(
        self,
        batch: CompiledBatch,
        nodes: sparse.csr_array,
        hits: sparse.csr_array,
        joins: sparse.csr_array,
    ) -> None:
        self._batch = batch
        self._size = nodes.shape[1]
        nodes.sum_duplicates()
        self.sample, self.unit = entries(nodes)
        beyond_all = nodes.shape[0] * self._size
        self._keys = np.append(self.sample * self._size + self.unit, beyond_all)
        is_hit = np.zeros(len(self.unit), bool)
        is_hit[self.node(*entries(hits))] = True
        place, neighbour = entries(joins[self.unit[is_hit]])
        one = np.flatnonzero(is_hit)[place]
        other = self.node(self.sample[one], neighbour)
        joined = (other >= 0) & is_hit[other]
        self.links = incidence(one[joined], other[joined], (len(self.unit), len(self.unit)))
        self._count, network = connected_components(self.links, directed=False)
        self.network: Ints = network.astype(np.int64)

    def node(self, sample: Ints, unit: Ints) -> Ints:
        """The node of each of these units, or -1."""
        wanted = sample * self._size + unit
        place = np.searchsorted(self._keys, wanted)
        return np.where(self._keys[place] == wanted, place, -1)

    def met_by(self, initial: InitialUnits, stands_for: sparse.csr_array | None = None) -> SetsMet:
        """The networks as the sets of `ht`. A node may stand for more units: unit × unit."""
        setting = self._batch.setting
        order = np.argsort(self.network, kind="stable")
        sets = incidence(self.network[order], self.unit[order], (self._count, self._size))
        if stands_for is not None:
            sets = sets @ stands_for
        sample = np.empty(self._count, np.int64)
        sample[self.network] = self.sample  # ascending: networks are numbered by their first node

        def meetings_by_slot() -> tuple[Ints, Ints]:
            node = self.node(initial.sample, initial.unit)
            return initial.slot[node >= 0], self.network[node[node >= 0]]

        return SetsMet(
            count=self._batch.count,
            sample=sample,
            set=np.arange(self._count),
            totals=np.array([sets @ row for row in setting.values[:, :-1]]),
            inclusion=Inclusion(setting.formulas, sets @ self._batch.model.footprints),
            overlaps=None,
            meetings_by_slot=meetings_by_slot,
        )


def _pairs_within(groups: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Every pair of places a < b in the same one of ascending groups, some at a time."""
    places = np.arange(len(groups))
    partners = np.searchsorted(groups, groups, "right") - places - 1
    cuts = np.flatnonzero(np.diff(partners.cumsum() // _PAIRS_AT_ONCE)) + 1
    for first, counts in zip(np.split(places, cuts), np.split(partners, cuts), strict=True):
        which = rows_of(counts)
        steps = np.arange(len(which)) - (counts.cumsum() - counts)[which]
        yield first[which], first[which] + 1 + steps
