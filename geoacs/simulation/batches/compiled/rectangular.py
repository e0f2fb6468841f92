"""The rectangular rule, where each initial hit calls for the window of cells around it.

`ht` sums y / π over the sampled cells. A cell is sampled if the draw meets its *set*: itself, and
the hits whose windows hold it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.estimators.horvitz_thompson import overlap_weights
from geoacs.estimators.inclusion import Inclusion
from geoacs.incidence import entries, incidence, look_up, sums
from geoacs.initial import Draws
from geoacs.simulation.batches.base import Batch, Effort
from geoacs.simulation.batches.compiled.growth import FixedGrowthBatch, FixedGrowthModel
from geoacs.simulation.batches.compiled.horvitz_thompson import FixedSets, SetsMet
from geoacs.simulation.batches.compiled.model import refuse_above
from geoacs.simulation.batches.compiled.networks import diagonal, links_from, shared_values
from geoacs.simulation.batches.setting import Setting


class RectangularModel(FixedGrowthModel):
    """The rectangular rule, compiled. Each hit is its own source.

    Attributes
    ----------
    cells : array
        The units that hold anything.
    windows : sparse matrix
        A row for each of those: itself and the units around it.
    """

    def __init__(self, setting: Setting) -> None:
        links = links_from(setting, setting.hits)
        self.cells = np.flatnonzero(setting.nonzero)
        windows = links_from(setting, setting.nonzero) + diagonal(setting.nonzero)
        self.windows = windows[self.cells]
        self._window_size = links.nnz / max(np.count_nonzero(setting.hits), 1) + 1
        # The unions of overlapping sets are the largest thing that `ht` needs.
        hits_around = np.diff((links @ diagonal(setting.hits)).indptr)
        refuse_above(float((hits_around + 1.0) @ np.diff(links.indptr) * 4 * hits_around.max()))
        super().__init__(setting, np.arange(setting.frame.size), links + diagonal(setting.hits))
        self.ordinary["shared"] = shared_values(setting, links)

    def batch(self, draws: Draws) -> Batch:
        return _RectangularBatch(self, draws)

    def work(self, slots: int) -> float:
        set_sizes = (self.calls @ self.setting.nonzero[:-1].astype(float)).sum() + len(self.cells)
        cells_met = min(slots * set_sizes / self.setting.frame.size, len(self.cells))
        return float(super().work(slots) + cells_met * self._window_size**2)

    def ht_variance(self) -> float:
        return self.sets.variance()

    @cached_property
    def sets(self) -> FixedSets:
        """The set of each of the `cells`."""
        sets = sparse.csr_array(self.calls.T) + diagonal(self.setting.nonzero)
        totals = self.setting.values[:, self.cells]
        return FixedSets(self, sets[self.cells], totals, overlapping=True)


class _RectangularBatch(FixedGrowthBatch):
    model: RectangularModel

    def effort(self) -> Effort:
        if not self.setting.needs_checks:
            return super().effort()
        met = self.sets_met
        cells = incidence(met.sample, met.set, (self.count, len(self.model.cells)))
        unsampled_around = (cells @ self.model.windows) > self.final()
        return super().effort()._replace(checks=np.diff(unsampled_around.indptr))

    def sets_for(self, base: str) -> SetsMet | None:
        return self._estimated_sets if base == "ht_estimated" else super().sets_for(base)

    @cached_property
    def sets_met(self) -> SetsMet:
        return self.model.sets.met_by(self.notable, self.count)

    @cached_property
    def _estimated_sets(self) -> SetsMet:
        """For `ht_estimated`: an unsampled unit belongs to a set in part, by the initial hit rate.

        The sets then depend on the sample, so each sample's units have columns of their own.
        """
        met = self.sets_met
        setting = self.setting
        if not len(met.set):
            return met
        meeting, around = entries(self.model.windows[met.set])
        column, keys = pd.factorize(met.sample[meeting] * setting.frame.size + around)
        sample, unit = np.divmod(keys, setting.frame.size)
        sampled = look_up(self.final(), sample, unit)
        membership = np.where(sampled, setting.hits[unit], self._hit_rates(sample, unit))[column]
        membership[around == self.model.cells[met.set][meeting]] = 1  # the cell itself
        kept = membership > 0
        sets = incidence(meeting[kept], column[kept], (len(met.set), len(keys)), membership[kept])
        sets.sort_indices()
        footprints = setting.formulas.footprints(unit)
        inclusion = Inclusion(setting.formulas, sets @ footprints)
        return replace(
            met,
            set=np.arange(len(met.set)),
            totals=met.totals[:, met.set],
            inclusion=inclusion,
            overlaps=overlap_weights(inclusion, sets, footprints),
            reused=False,
        )

    def _hit_rates(self, sample: Ints, unit: Ints) -> Floats:
        """The initial hit rate of each unit's zone; of the whole draw, if that was not drawn."""
        stages = self.setting.formulas.stages
        zone = stages.zones.of(unit)
        drawn = stages.drawn(self.draws.slots)
        # A visit is one drawn zone of one sample. They are numbered from 1 here, so that 0 is none.
        hits = sums(self.notable.slot // stages.width, self.is_hit, drawn.size)
        visits = np.arange(drawn.size)
        shape = self.count, len(stages.zones)
        visit = look_up(
            incidence(visits // stages.m, drawn.ravel(), shape, visits + 1), sample, zone
        )
        in_zone = hits[visit - 1] / stages.takes[zone]
        overall = hits.reshape(drawn.shape).sum(axis=1) / stages.takes[drawn].sum(axis=1)
        return np.asarray(np.where(visit > 0, in_zone, overall[sample]))
