"""The sequential rule, whose additions are part of the draw.

Murthy's estimator needs the size, mean and variance of two *classes* of units in each drawn zone:
the hits, and the others.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.estimators.murthy import Classes, from_classes
from geoacs.incidence import entries, sums
from geoacs.initial import Draws, Moments
from geoacs.simulation.batches.base import Batch, Estimand
from geoacs.simulation.batches.compiled.model import CompiledBatch, Model


class SequentialModel(Model):
    """The sequential rule, which has nothing to work out in advance."""

    def batch(self, draws: Draws) -> Batch:
        return _SequentialBatch(self, draws)

    def work(self, slots: int) -> float:
        setting = self.setting
        mean_size = slots * (1 + setting.outcomes.most_drawn * setting.hits.mean())
        return float(min(mean_size, setting.frame.size))

    def of_slots(self, slots: Ints) -> Batch:
        nothing = sparse.csr_array((len(slots), self.setting.frame.size), dtype=bool)
        return self.batch(Draws(slots, added=nothing))

    def signature(self, slots: Ints) -> Ints:
        # All additions of the right size are equally likely, so only their number matters.
        setting = self.setting
        stages = setting.formulas.stages
        hits = setting.hits.take(slots).reshape(len(slots), stages.m, -1).sum(axis=2)
        room = (stages.zones.sizes - stages.takes)[stages.drawn(slots)]
        return np.asarray(np.minimum(hits * setting.outcomes.most_drawn, room).sum(axis=1))


class _SequentialBatch(CompiledBatch):
    """Lists the units of every final sample, the initial ones first, each with its class."""

    def __init__(self, model: Model, draws: Draws) -> None:
        super().__init__(model, draws)
        stages = model.setting.formulas.stages
        zone_count = len(stages.zones)
        self._drawn = stages.drawn(draws.slots)
        self._initial_slots = np.flatnonzero(self.distinct)
        self._is_initial = slice(len(self._initial_slots))
        # A visit is one drawn zone of one sample.
        visit_keys = self._drawn + np.arange(self.count)[:, None] * zone_count
        self._added_sample, added_unit = entries(draws.added)
        added_keys = self._added_sample * zone_count + stages.zones.of(added_unit)
        added_visit = np.searchsorted(visit_keys.ravel(), added_keys)
        visit = np.concatenate([self._initial_slots // stages.width, added_visit])
        self._sample = visit // stages.m
        self._unit = np.concatenate([draws.slots.ravel()[self._initial_slots], added_unit])
        # The others of every visit are numbered first, and then the hits of every visit.
        self._class = np.where(model.setting.hits[self._unit], self._drawn.size + visit, visit)

    def growth_sizes(self) -> tuple[Floats, Floats]:
        added = np.bincount(self._added_sample, minlength=self.count)
        return added, np.zeros_like(added)

    def sum_over_final(self, summand: str) -> Floats:
        return sums(self._sample, self.model.summands[summand][self._unit], self.count)

    def final(self) -> sparse.csr_array:
        return self.initial_sets + self.draws.added

    def linear(self, base: str, form: str, estimand: Estimand) -> Moments:
        if base != "murthy":
            return super().linear(base, form, estimand)
        sizes = self._class_sizes
        y = estimand.of(self.setting.values, self._unit, self._sample)
        means = self._class_means(y)
        squares = sums(self._class, (y - means[self._class]) ** 2, len(sizes))
        variances = squares / (sizes - 1).clip(1)
        initial_sizes = np.bincount(self._class[self._is_initial], minlength=len(sizes))
        shape = 2, self.count, -1  # class, sample, drawn zone
        classes = Classes(
            initial=initial_sizes.reshape(shape),
            count=sizes.reshape(shape),
            mean=means.reshape(shape),
            s2=variances.reshape(shape),
        )
        return from_classes(self.setting.formulas, self._drawn, classes)

    def by_slot(self, base: str, estimand: Estimand) -> Floats:
        if base != "murthy":
            return super().by_slot(base, estimand)
        means = self._class_means(estimand.of(self.setting.values, self._unit, self._sample))
        values = np.zeros(self.draws.slots.shape)
        np.put(values, self._initial_slots, means[self._class[self._is_initial]])
        return values

    @cached_property
    def _class_sizes(self) -> Ints:
        return np.bincount(self._class, minlength=2 * self._drawn.size)

    def _class_means(self, y: Floats) -> Floats:
        return np.asarray(sums(self._class, y, len(self._class_sizes)) / self._class_sizes.clip(1))
