"""Final samples, under rules by which each initial hit calls for a fixed set of units."""

from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.estimators.inclusion import kinds_of
from geoacs.incidence import incidence, look_up, sums
from geoacs.initial import Draws
from geoacs.simulation.batches.compiled.horvitz_thompson import HorvitzThompsonBatch
from geoacs.simulation.batches.compiled.model import InitialUnits, Model
from geoacs.simulation.batches.setting import Setting


class FixedGrowthModel(Model):
    """A rule under which a final sample is the initial one, and all that its hits call for.

    Hits that call for the same units are one *source*, such as a network. Units that the same
    sources call for are always sampled together, and are one *bundle*. A large network is then one
    entry of a batch, and not one for each of its units.

    Attributes
    ----------
    source, bundle : array
        By unit; -1 where it has none.
    calls, bundles_called : sparse matrix
        Source × unit and source × bundle. A hit calls for itself too.
    bundle_sums : dict
        For each bundle: its "units", its "edge" units, and the sum of each of the `summands`.
    is_edge : array
        By unit: whether it counts as an edge unit, if growth comes to it.
    notable : array
        By unit: whether it holds anything or can be called for. Others change no estimate.
    """

    def __init__(self, setting: Setting, source: Ints, calls: sparse.csr_array) -> None:
        super().__init__(setting)
        self.source = source
        self.calls = calls
        callers = sparse.csr_array(calls.T)
        called = np.flatnonzero(np.diff(callers.indptr))
        bundle, first_unit = kinds_of(callers[called])
        self.bundle = np.full(setting.frame.size + 1, -1)
        self.bundle[called] = bundle
        self.bundles_called = sparse.csr_array(callers[called[first_unit]].T)
        self.is_edge = ~setting.hits & setting.rule.tags.follows_networks
        tables = {"units": np.ones(setting.frame.size), "edge": self.is_edge, **self.summands}
        self.bundle_sums = {
            name: sums(bundle, table[called], len(first_unit)) for name, table in tables.items()
        }
        self.notable = setting.nonzero | (self.bundle >= 0)
        self.psus_called = None if self.psu is None else calls @ self.psu

    def work(self, slots: int) -> float:
        return slots * (1 + self._bundles_called_by_all / self.setting.frame.size)

    def signature(self, slots: Ints) -> Ints:
        if self.setting.initial.tags.repeats:
            return super().signature(slots)
        # By bundles, which spares listing the units of large networks.
        batch = cast(FixedGrowthBatch, self.of_slots(slots))
        hashes = self.unit_hashes.take(slots).sum(axis=1) + batch.bundles @ self._bundle_hashes
        twice = batch.notable.select(batch.covered)
        np.subtract.at(hashes, twice.sample, self.unit_hashes[twice.unit])
        return np.asarray(hashes)

    @cached_property
    def _bundle_hashes(self) -> Ints:
        hashes = np.zeros(self.bundles_called.shape[1] + 1, np.uint64)
        np.add.at(hashes, self.bundle, self.unit_hashes)  # the last takes the units with none
        return hashes[:-1]

    @cached_property
    def _bundles_called_by_all(self) -> float:
        sources = self.source[self.setting.hits[:-1]]
        return float(np.diff(self.bundles_called.indptr)[sources].sum())


class FixedGrowthBatch(HorvitzThompsonBatch):
    """The samples of a `FixedGrowthModel`.

    Attributes
    ----------
    notable : InitialUnits
        Those that can change an estimate.
    is_hit : array
        Which of those are hits.
    sources : sparse matrix
        Sample × source.
    """

    model: FixedGrowthModel

    def __init__(self, model: FixedGrowthModel, draws: Draws) -> None:
        super().__init__(model, draws)
        self.notable = InitialUnits.among(draws.slots, model.notable)
        self.is_hit = model.setting.hits[self.notable.unit]
        sample = self.notable.sample[self.is_hit]
        source = model.source[self.notable.unit[self.is_hit]]
        self.sources = incidence(sample, source, (self.count, model.calls.shape[0]))

    @cached_property
    def bundles(self) -> sparse.csr_array:
        """Sample × bundle: all that each sample's hits call for."""
        return self.sources @ self.model.bundles_called

    @cached_property
    def covered(self) -> Bools:
        """Whether growth would have come to each of the `notable` initial units anyway."""
        covered = self.is_hit.copy()
        bundle = self.model.bundle[self.notable.unit]
        unsure = np.flatnonzero(~covered & (bundle >= 0))
        covered[unsure] = look_up(self.bundles, self.notable.sample[unsure], bundle[unsure])
        return np.asarray(covered)

    def sum_over_called(self, name: str) -> Floats:
        """One of `bundle_sums` over all that each sample calls for, initial units included."""
        return np.asarray(self.bundles @ self.model.bundle_sums[name])

    def growth_sizes(self) -> tuple[Floats, Floats]:
        _, sample, unit = self.notable
        also_initial = self._is_distinct & self.covered
        later = self.sum_over_called("units") - sums(sample, also_initial, self.count)
        initial_edge = sums(sample, also_initial & self.model.is_edge[unit], self.count)
        edge = self.sum_over_called("edge") - initial_edge
        return later - edge, edge

    def sum_over_final(self, summand: str) -> Floats:
        _, sample, unit = self.notable
        only_initial = self._is_distinct & ~self.covered
        values = np.where(only_initial, self.model.summands[summand][unit], 0)
        return self.sum_over_called(summand) + sums(sample, values, self.count)

    def psus_entered(self, psu: sparse.csr_array) -> sparse.csr_array:
        return self.initial_sets @ psu + self.sources @ self.model.psus_called

    def final(self) -> sparse.csr_array:
        return self.initial_sets + self.sources @ self.model.calls

    @cached_property
    def _is_distinct(self) -> Bools:
        return np.asarray(self.distinct.ravel()[self.notable.slot])
