"""The sequential rule, whose additions are part of the draw."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.estimators.murthy import Classes, from_classes
from geoacs.incidence import entries, sums
from geoacs.initial import Draws, Moments
from geoacs.simulation.batches.base import Batch, Effort, Variable
from geoacs.simulation.batches.compiled.model import CompiledBatch, Model


class Additions(Model):
    def batch(self, draws: Draws) -> Batch:
        return _Batch(self, draws)

    def work(self, slots: int) -> float:
        return min(
            slots * (1 + self.setting.outcomes.most_drawn * self.setting.hits.mean()),
            self.setting.frame.size,
        )

    def of_slots(self, slots: Ints) -> Batch:
        nothing = sparse.csr_array((len(slots), self.setting.frame.size), dtype=bool)
        return self.batch(Draws(slots, added=nothing))

    def signature(self, slots: Ints) -> Ints:
        # All additions of the right size are equally likely, so only their number matters.
        setting = self.setting
        zones, takes, m = stages = setting.formulas.stages
        hits = setting.hits.take(slots).reshape(len(slots), m, -1).sum(axis=2)
        room = (zones.sizes - takes)[stages.drawn(slots)]
        return np.asarray(np.minimum(hits * setting.outcomes.most_drawn, room).sum(axis=1))


class _Batch(CompiledBatch):
    """Lists the units of every final sample, the initial ones first, each with its `_class`."""

    def __init__(self, model: Model, draws: Draws) -> None:
        super().__init__(model, draws)
        zones, _, m = stages = model.setting.formulas.stages
        self._drawn, self._slot = stages.drawn(draws.slots), np.flatnonzero(self.distinct)
        sample, unit = entries(draws.added)
        keys = self._drawn + np.arange(self.count)[:, None] * len(zones)
        later = np.searchsorted(keys.ravel(), sample * len(zones) + zones.of(unit))
        visit = np.r_[self._slot // stages.width, later]
        self._sample, self._unit = visit // m, np.r_[draws.slots.ravel()[self._slot], unit]
        self._class = model.setting.hits[self._unit] * self._drawn.size + visit

    def effort(self) -> Effort:
        added = np.bincount(self._sample[len(self._slot) :], minlength=self.count)
        counts = self.counts(self._sample, self.setting.y[self._unit])
        later = None if self.model.psu is None else self.draws.added @ self.model.psu
        return self.effort_from(added, np.zeros_like(added), counts, later)

    def final(self) -> sparse.csr_array:
        return self.initial_units + self.draws.added

    def linear(self, base: str, form: str, variable: Variable) -> Moments:
        if base != "murthy":
            return super().linear(base, form, variable)
        sizes = self._sizes
        y, means = self._means(variable)
        spreads = sums(self._class, (y - means[self._class]) ** 2, len(sizes)) / (sizes - 1).clip(1)
        seeds = np.bincount(self._class[: len(self._slot)], minlength=len(sizes))
        classes = np.array([seeds, sizes, means, spreads]).reshape(4, 2, self.count, -1)
        return from_classes(self.setting.formulas, self._drawn, Classes(*classes))

    def by_slot(self, base: str, variable: Variable) -> Floats:
        if base != "murthy":
            return super().by_slot(base, variable)
        values = np.zeros(self.draws.slots.shape)
        np.put(values, self._slot, self._means(variable)[1][self._class[: len(self._slot)]])
        return values

    @cached_property
    def _sizes(self) -> Ints:
        return np.bincount(self._class, minlength=2 * self._drawn.size)

    def _means(self, variable: Variable) -> tuple[Floats, Floats]:
        y = variable.of(self.setting.values, self._unit, self._sample)
        return y, sums(self._class, y, len(self._sizes)) / self._sizes.clip(1)
