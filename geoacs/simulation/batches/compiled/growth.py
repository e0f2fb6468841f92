"""Final samples, under rules by which each initial hit calls for a fixed set of units."""

from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.estimators.inclusion import kinds_of
from geoacs.incidence import entries, incidence, look_up, sums
from geoacs.initial import Draws
from geoacs.simulation.batches.base import Effort
from geoacs.simulation.batches.compiled.horvitz_thompson import NetworkBatch
from geoacs.simulation.batches.compiled.model import Model, Seeds, refuse_above, unit_counts
from geoacs.simulation.batches.setting import Setting, padded


def links_from(setting: Setting, sources: Bools) -> sparse.csr_array:
    """The rule's links from these units, as a square matrix."""
    units, size = np.flatnonzero(sources), setting.frame.size
    if not len(units):
        return sparse.csr_array((size, size), dtype=bool)
    pairs = setting.rule.neighbourhood(setting.frame).pairs
    some = units[:: len(units) // 100 + 1]
    refuse_above(len(pairs(some)[0]) / len(some) * len(units))
    places, neighbours = pairs(units)
    return incidence(units[places], neighbours, (size, size))


def diagonal(marked: Bools) -> sparse.csr_array:
    """The identity, for the marked units of a padded table."""
    units = np.flatnonzero(marked)
    return incidence(units, units, (len(marked) - 1, len(marked) - 1))


class Growing(Model):
    """Hit u calls for row ``source[u]`` of `calls`, which includes u itself.

    Units that the same sources call for are always sampled together, and form one *piece*.
    A large network is then one entry of a batch, and not one for each of its units.
    """

    def __init__(self, setting: Setting, source: Ints, calls: sparse.csr_array) -> None:
        super().__init__(setting)
        self.source, self.calls = source, calls
        callers = sparse.csr_array(calls.T)
        covered = np.flatnonzero(np.diff(callers.indptr))
        kind, first = kinds_of(callers[covered])
        self.piece = padded(np.full(setting.frame.size, -1), -1)
        self.piece[covered] = kind
        self.pieces = sparse.csr_array(callers[covered[first]].T)
        self.is_edge = ~setting.hits & setting.rule.tags.follows_networks
        terms = np.ones(len(kind)), self.is_edge[covered], *unit_counts(self, setting.y[covered])
        self.piece_sums = np.column_stack([sums(kind, term, len(first)) for term in terms])
        self.notable = setting.nonzero | (self.piece >= 0)
        self.psus_called = None if self.psu is None else calls @ self.psu

    def work(self, slots: int) -> float:
        return slots * (1 + self._reach / self.setting.frame.size)

    def signature(self, slots: Ints) -> Ints:
        if self.setting.initial.tags.repeats:
            return super().signature(slots)
        # By pieces, which spares listing the units of large networks.
        batch = cast(GrowingBatch, self.of_slots(slots))
        twice = self.marks[batch.seeds.unit] * batch.covered
        found = self.marks.take(slots).sum(axis=1) + batch.pieces @ self._piece_marks
        np.subtract.at(found, batch.seeds.sample, twice)
        return np.asarray(found)

    @cached_property
    def _piece_marks(self) -> Ints:
        marks = np.zeros(self.pieces.shape[1] + 1, np.uint64)
        np.add.at(marks, self.piece, self.marks)
        return marks[:-1]

    @cached_property
    def _reach(self) -> float:
        return float(np.diff(self.pieces.indptr)[self.source[self.setting.hits[:-1]]].sum())


class GrowingBatch(NetworkBatch):
    model: Growing

    def __init__(self, model: Growing, draws: Draws) -> None:
        super().__init__(model, draws)
        self.seeds = seeds = Seeds(draws.slots, model.notable)
        self.is_hit = model.setting.hits[seeds.unit]
        sources = model.source[seeds.unit[self.is_hit]]
        shape = self.count, model.calls.shape[0]
        self.sources = incidence(seeds.sample[self.is_hit], sources, shape)

    @cached_property
    def pieces(self) -> sparse.csr_array:
        """The pieces that each sample's growth covers."""
        return self.sources @ self.model.pieces

    @cached_property
    def grown(self) -> Floats:
        """Over all that growth covers: its units, those that are edges, and `unit_counts`."""
        return np.asarray((self.pieces @ self.model.piece_sums).T)

    @cached_property
    def covered(self) -> Bools:
        """Whether growth would have come to each seed anyway."""
        covered, piece = self.is_hit.copy(), self.model.piece[self.seeds.unit]
        unsure = np.flatnonzero(~covered & (piece >= 0))
        covered[unsure] = look_up(self.pieces, self.seeds.sample[unsure], piece[unsure])
        return np.asarray(covered)

    def effort(self) -> Effort:
        model, sample, unit = self.model, self.seeds.sample, self.seeds.unit
        distinct = self.distinct.ravel()[self.seeds.slot]
        twice, apart = distinct & self.covered, distinct & ~self.covered
        later = self.grown[0] - sums(sample, twice, self.count)
        edge = self.grown[1] - sums(sample, twice & model.is_edge[unit], self.count)
        counts = self.grown[2:] + self.counts(sample, self.setting.y[unit] * apart)
        psus = None if model.psus_called is None else self.sources @ model.psus_called
        return self.effort_from(later - edge, edge, counts, psus)

    def final(self) -> sparse.csr_array:
        return self.initial_units + self.sources @ self.model.calls


def grouped(labels: Ints, members: sparse.csr_array) -> sparse.csr_array:
    """The union of the rows of `members` that have each label."""
    rows, columns = entries(members)
    shape = int(labels.max(initial=-1)) + 1, members.shape[1]
    return sparse.csr_array(
        (np.ones(len(rows), bool), (labels[rows].astype(np.int32), columns.astype(np.int32))), shape
    )
