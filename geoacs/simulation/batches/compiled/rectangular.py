"""The rectangular rule, where each initial hit calls for its window."""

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
from geoacs.simulation.batches.compiled.growth import Growing, GrowingBatch, diagonal, links_from
from geoacs.simulation.batches.compiled.horvitz_thompson import FixedSets, Met
from geoacs.simulation.batches.compiled.model import refuse_above
from geoacs.simulation.batches.compiled.stopped import shared_values
from geoacs.simulation.batches.setting import Setting


class Windows(Growing):
    """`cells` are the units that hold anything, and `windows` each with the units around it."""

    def __init__(self, setting: Setting) -> None:
        links = links_from(setting, setting.hits)
        self.cells = np.flatnonzero(setting.nonzero)
        self.windows = (links_from(setting, setting.nonzero) + diagonal(setting.nonzero))[
            self.cells
        ]
        self._window = links.nnz / max(np.count_nonzero(setting.hits), 1) + 1
        # The unions of overlapping sets are the largest thing that `ht` needs.
        hits_around = np.diff((links @ diagonal(setting.hits)).indptr)
        refuse_above(float((hits_around + 1.0) @ np.diff(links.indptr) * 4 * hits_around.max()))
        super().__init__(setting, np.arange(setting.frame.size), links + diagonal(setting.hits))
        self.ordinary["shared"] = shared_values(setting, links)

    def batch(self, draws: Draws) -> Batch:
        return _Batch(self, draws)

    def work(self, slots: int) -> float:
        counted = (self.calls @ self.setting.nonzero[:-1].astype(float)).sum() + len(self.cells)
        cells = min(slots * counted / self.setting.frame.size, len(self.cells))
        return float(super().work(slots) + cells * self._window**2)

    def ht_variance(self) -> float:
        return self.sets.variance()

    @cached_property
    def sets(self) -> FixedSets:
        """For each cell, the initial units that lead to it: itself and the hits around it."""
        sets = (sparse.csr_array(self.calls.T) + diagonal(self.setting.nonzero))[self.cells]
        return FixedSets(self, sets, self.setting.values[:, self.cells], overlapping=True)


class _Batch(GrowingBatch):
    model: Windows

    def effort(self) -> Effort:
        met, windows = self.met, self.model.windows
        around = incidence(met.sample, met.set, (self.count, windows.shape[0])) @ windows
        return super().effort()._replace(checks=np.diff((around > self.final()).indptr))

    def met_by(self, base: str) -> Met | None:
        return self._estimated if base == "ht_estimated" else super().met_by(base)

    @cached_property
    def met(self) -> Met:
        return self.model.sets.met(self.seeds, self.count)

    @cached_property
    def _estimated(self) -> Met:
        """The same cells, with sets that depend on the sample: each has columns of its own."""
        met, setting, size = self.met, self.setting, self.setting.frame.size
        if not len(met.set):
            return met
        place, around = entries(self.model.windows[met.set])
        column, keys = pd.factorize(met.sample[place] * size + around)
        sample, unit = np.divmod(keys, size)
        seen = look_up(self.final(), sample, unit)
        amounts = np.where(seen, setting.hits[unit], self._hit_rates(sample, unit))[column]
        amounts[around == self.model.cells[met.set][place]] = 1
        kept, shape = amounts > 0, (len(met.set), len(keys))
        sets = incidence(place[kept], column[kept], shape, amounts[kept])
        sets.sort_indices()
        by_unit = setting.formulas.footprints(unit)
        inclusion = Inclusion(setting.formulas, sets @ by_unit)
        return replace(
            met,
            set=np.arange(len(met.set)),
            totals=met.totals[:, met.set],
            inclusion=inclusion,
            fixed=False,
            overlaps=overlap_weights(inclusion, sets, by_unit),
        )

    def _hit_rates(self, sample: Ints, unit: Ints) -> Floats:
        """The initial hit rate of each unit's zone; of the whole draw, if that was not drawn."""
        zones, takes, m = stages = self.setting.formulas.stages
        slots, zone = self.draws.slots, zones.of(unit)
        drawn = stages.drawn(slots)
        found = sums(self.seeds.slot // stages.width, self.is_hit, drawn.size).reshape(drawn.shape)
        places = np.arange(drawn.size)
        shape = self.count, len(zones)
        place = look_up(incidence(places // m, drawn.ravel(), shape, places + 1), sample, zone)
        overall = found.sum(axis=1) / takes[drawn].sum(axis=1)
        own = found.ravel()[place - 1] / takes[zone]
        return np.asarray(np.where(place > 0, own, overall[sample]))
