"""A condition that depends on the sample, so all the samples of a batch grow, wave by wave."""

from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.estimators.ordinary import sharing
from geoacs.incidence import entries, incidence, sums
from geoacs.initial import EMPTY, Draws
from geoacs.rules import Cluster, condition
from geoacs.simulation.batches.base import Batch, Effort, Variable
from geoacs.simulation.batches.compiled.growth import diagonal, links_from
from geoacs.simulation.batches.compiled.horvitz_thompson import Met, NetworkBatch
from geoacs.simulation.batches.compiled.model import Model, Seeds, unit_counts
from geoacs.simulation.batches.compiled.observed import Observed
from geoacs.simulation.batches.compiled.waves import waves
from geoacs.simulation.batches.setting import Setting, padded


class OrderStatistic(Model):
    """Each of `zones` has a condition of its own in each sample."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        rule = cast(condition.OrderStatistic, cast(Cluster, setting.rule).criterion)
        frame, self.top = setting.frame, rule.top
        self.zones = rule.zones(frame)
        self.everywhere = padded(np.ones(frame.size, bool))
        # Under a negative threshold, a unit that holds nothing can be a hit.
        self.possible = self.everywhere if self.has_negatives else setting.nonzero
        self.counted = diagonal(setting.nonzero)
        self.links = links_from(setting, self.everywhere)
        self.levels, self.rank = np.unique(setting.y, return_inverse=True)

    def batch(self, draws: Draws) -> Batch:
        return _Batch(self, draws)

    def work(self, slots: int) -> float:
        return self._pilot_size * float(1 + self.links.nnz / self.setting.frame.size)

    @cached_property
    def _pilot_size(self) -> float:
        pilot = self.setting.draw(np.random.default_rng(0), 16)
        return float(self.batch(pilot).final().nnz / len(pilot))


class _Batch(NetworkBatch):
    model: OrderStatistic

    @cached_property
    def _starts(self) -> tuple[Seeds, Ints, Floats]:
        """The initial units that meet their condition: with its number, and its least value."""
        model, y, slots = self.model, self.setting.y, self.draws.slots
        if len(model.zones) == 1:
            values = np.where(slots == EMPTY, -np.inf, self.setting.values[0].take(slots))
            values.sort(axis=1)
            top = np.minimum(model.top, np.count_nonzero(slots != EMPTY, axis=1))
            least = values[np.arange(self.count), -top]
            seeds = Seeds(slots, model.possible)
            group = seeds.sample
        else:
            seeds = Seeds(slots, model.everywhere)
            keys = seeds.sample * len(model.zones) + model.zones.of(seeds.unit)
            _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
            units = seeds.unit[np.argsort(group * len(model.levels) + model.rank[seeds.unit])]
            least = y[units[counts.cumsum() - np.minimum(counts, min(model.top, len(units)))]]
        least[least == 0] = np.nextafter(0, 1)  # "at least 0" would make it a census
        kept = np.flatnonzero(y[seeds.unit] >= least[group])
        seeds.slot, seeds.sample, seeds.unit = (
            seeds.slot[kept],
            seeds.sample[kept],
            seeds.unit[kept],
        )
        return seeds, group[kept], least[group[kept]]

    @cached_property
    def _searches(self) -> tuple[Ints, sparse.csr_array, sparse.csr_array]:
        """Each search's sample, the units that it comes to, and the hits among those.

        Under a limit each start has its own. Otherwise those with one condition search together.
        """
        model, y, (seeds, group, least) = self.model, self.setting.y, self._starts
        alone = self.setting.rule.tags.certain_steps
        _, first, row = np.unique(
            seeds.slot if alone else group, return_index=True, return_inverse=True
        )
        order, shape, least = np.argsort(row, kind="stable"), (len(first), len(y)), least[first]

        def meeting(units: sparse.csr_array) -> sparse.csr_array:
            rows, unit = entries(units)
            meets = y[unit] >= least[rows]
            return incidence(rows[meets], unit[meets], shape)

        starts = incidence(row[order], seeds.unit[order], shape)
        if alone:
            each = waves(self.setting, model.links, starts, least)
            seen = sum(each, next(each))
            return seeds.sample[first], seen, meeting(seen)
        found = [starts] * 2
        # Links run both ways, so only the last two waves can be reached again.
        while found[-1].nnz:
            found.append(meeting(found[-1] @ model.links) > found[-1] + found[-2])
        rows, units = np.hstack([entries(wave) for wave in found[1:]])
        hits = sparse.csr_array((np.ones(len(units), bool), (rows, units)), shape)
        return seeds.sample[first], hits @ model.links, hits

    def _by_sample(self, searches: sparse.csr_array) -> sparse.csr_array:
        sample = self._searches[0]
        return incidence(sample, np.arange(len(sample)), (self.count, len(sample))) @ searches

    @cached_property
    def hits(self) -> sparse.csr_array:
        """The sampled units that meet their condition."""
        return self._by_sample(self._searches[2])

    @cached_property
    def _grown(self) -> sparse.csr_array:
        return self._by_sample(self._searches[1] + self._searches[2])

    def final(self) -> sparse.csr_array:
        return self.initial_units + self._grown

    def effort(self) -> Effort:
        final, psu, y = self.final(), self.model.psu, self.setting.y
        seeds, _, _ = self._starts
        later = np.diff(final.indptr) - np.diff(self.initial_units.indptr)
        added = np.diff(self.hits.indptr) - sums(
            seeds.sample, self.distinct.ravel()[seeds.slot], self.count
        )
        counts = np.array([final @ term.astype(float) for term in unit_counts(self.model, y)])
        return self.effort_from(added, later - added, counts, None if psu is None else final @ psu)

    def by_slot(self, base: str, variable: Variable) -> Floats:
        values, setting = super().by_slot("initial", variable), self.setting
        if base == "initial":
            return values
        starts, found = self._starts[0], self._observed
        if base == "hh" and setting.rule.tags.certain_steps:
            search, unit = entries(self._searches[2])
            totals = sums(
                search, variable.of(setting.values, unit, starts.sample[search]), len(starts.slot)
            )
            shares = setting.formulas.shares(unit, search)[unit == starts.unit[search]]
            np.put(values, starts.slot, totals * shares)
            return values
        node = found.node(starts.sample, starts.unit)
        if base == "hh":
            shares = setting.formulas.shares(found.unit, found.network)[node]
            np.put(values, starts.slot, self.met.values(variable)[found.network[node]] * shares)
        else:
            degrees = np.diff(self.model.links.indptr)[found.unit]
            smooth = sharing(setting.rule, found.links, np.ones(len(degrees), bool), degrees)
            np.put(
                values,
                starts.slot,
                smooth(variable.of(setting.values, found.unit, found.sample))[node],
            )
        return values

    @cached_property
    def met(self) -> Met:
        return self._observed.met(self._seeds)

    @cached_property
    def _seeds(self) -> Seeds:
        return Seeds(self.draws.slots, self.model.possible)

    @cached_property
    def _observed(self) -> Observed:
        seeds = self._seeds
        marked = (
            self.hits + incidence(seeds.sample, seeds.unit, self.hits.shape) @ self.model.counted
        )
        return Observed(self, marked, self.hits, self.model.links)
