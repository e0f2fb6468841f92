"""The cluster rule with ``top``, whose condition is an order statistic of the initial sample.

Networks then depend on the sample (Thompson 1996), so a whole batch grows, wave by wave.
"""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.estimators.ordinary import sharing
from geoacs.incidence import entries, incidence, sums
from geoacs.initial import EMPTY, Draws
from geoacs.rules import Cluster
from geoacs.rules.condition import OrderStatistic
from geoacs.simulation.batches.base import Batch, Estimand
from geoacs.simulation.batches.compiled.horvitz_thompson import (
    HorvitzThompsonBatch,
    ObservedNetworks,
    SetsMet,
)
from geoacs.simulation.batches.compiled.model import InitialUnits, Model
from geoacs.simulation.batches.compiled.networks import diagonal, links_from, union_of, waves
from geoacs.simulation.batches.setting import Y_ROW, Setting, padded


class OrderStatisticModel(Model):
    """In each sample and each of `zones`, the threshold is the `top`-th largest initial value.

    Attributes
    ----------
    top : int
    zones : Zones
        The whole frame, or its PSUs.
    every_unit, may_be_hit : array
        Padded tables that mark all units, and those that can meet a threshold.
    nonzero, links : sparse matrix
        Unit × unit: the identity for the units that hold anything, and every unit's neighbours.
    levels, rank : array
        The distinct values, and each unit's place among them.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        criterion = cast(OrderStatistic, cast(Cluster, setting.rule).criterion)
        self.top = criterion.top
        self.zones = criterion.zones(setting.frame)
        self.every_unit = padded(np.ones(setting.frame.size, bool))
        # Under a negative threshold, a unit that holds nothing can be a hit.
        self.may_be_hit = self.every_unit if "negatives" in self.summands else setting.nonzero
        self.nonzero = diagonal(setting.nonzero)
        self.links = links_from(setting, self.every_unit)
        self.levels, self.rank = np.unique(setting.y, return_inverse=True)

    def batch(self, draws: Draws) -> Batch:
        return _OrderStatisticBatch(self, draws)

    def work(self, slots: int) -> float:
        return self._mean_final_size * float(1 + self.links.nnz / self.setting.frame.size)

    @cached_property
    def _mean_final_size(self) -> float:
        pilot = self.setting.draw(np.random.default_rng(0), 16)
        return float(self.batch(pilot).final().nnz / len(pilot))


class _Starts(NamedTuple):
    """The `initial` units that are hits, each with the number of its `condition` and its value."""

    initial: InitialUnits
    condition: Ints
    threshold: Floats


class _Searches(NamedTuple):
    """Each search's `sample` and, as search × unit, the units `seen` and the `hits` among them."""

    sample: Ints
    seen: sparse.csr_array
    hits: sparse.csr_array


class _OrderStatisticBatch(HorvitzThompsonBatch):
    model: OrderStatisticModel

    def final(self) -> sparse.csr_array:
        return self._final

    def growth_sizes(self) -> tuple[Floats, Floats]:
        slot, sample, _ = self._starts.initial
        later = np.diff(self._final.indptr) - self.initial_sizes
        initial_hits = sums(sample, self.distinct.ravel()[slot], self.count)
        added = np.diff(self._hits.indptr) - initial_hits
        return added, later - added

    def sum_over_final(self, summand: str) -> Floats:
        return np.asarray(self._final @ self.model.summands[summand])

    def by_slot(self, base: str, estimand: Estimand) -> Floats:
        values = super().by_slot("initial", estimand)
        if base == "initial":
            return values
        if base == "shared":
            of_starts = self._shared_values(estimand)
        elif self._each_start_alone:
            of_starts = self._own_network_values(estimand)
        else:
            of_starts = self._network_values(estimand)
        np.put(values, self._starts.initial.slot, of_starts)
        return values

    @cached_property
    def sets_met(self) -> SetsMet:
        return self._observed.met_by(self._possible_hits)

    @property
    def _each_start_alone(self) -> bool:
        """Under a stopping rule each start has its own search. Else one condition has one."""
        return bool(self.setting.rule.tags.certain_steps)

    @cached_property
    def _possible_hits(self) -> InitialUnits:
        return InitialUnits.among(self.draws.slots, self.model.may_be_hit)

    @cached_property
    def _starts(self) -> _Starts:
        model = self.model
        slots = self.draws.slots
        y = self.setting.y
        if len(model.zones) == 1:  # a condition for each sample
            initial = self._possible_hits
            condition = initial.sample
            values = np.where(slots == EMPTY, -np.inf, self.setting.values[Y_ROW].take(slots))
            values.sort(axis=1)
            top = np.minimum(model.top, np.count_nonzero(slots != EMPTY, axis=1))
            thresholds = values[np.arange(self.count), -top]
        else:  # one for each zone of each sample
            initial = InitialUnits.among(slots, model.every_unit)
            keys = initial.sample * len(model.zones) + model.zones.of(initial.unit)
            _, condition, counts = np.unique(keys, return_inverse=True, return_counts=True)
            order = np.argsort(condition * len(model.levels) + model.rank[initial.unit])
            top = np.minimum(counts, min(model.top, len(order)))
            thresholds = y[initial.unit[order[counts.cumsum() - top]]]
        thresholds[thresholds == 0] = np.nextafter(0, 1)  # "at least 0" would make it a census
        hit = np.flatnonzero(y[initial.unit] >= thresholds[condition])
        return _Starts(initial.select(hit), condition[hit], thresholds[condition[hit]])

    @cached_property
    def _searches(self) -> _Searches:
        initial, condition, threshold = self._starts
        links = self.model.links
        y = self.setting.y
        keys = initial.slot if self._each_start_alone else condition
        _, first, search = np.unique(keys, return_index=True, return_inverse=True)
        thresholds = threshold[first]
        shape = len(first), len(y)

        def hits_among(units: sparse.csr_array) -> sparse.csr_array:
            row, unit = entries(units)
            meets = y[unit] >= thresholds[row]
            return incidence(row[meets], unit[meets], shape)

        order = np.argsort(search, kind="stable")
        starts = incidence(search[order], initial.unit[order], shape)
        if self._each_start_alone:
            seen = union_of(waves(self.setting, links, starts, thresholds))
            return _Searches(initial.sample[first], seen, hits_among(seen))
        # Links run both ways, so only the last two waves of hits can be reached again.
        found = [starts]
        previous = starts
        while found[-1].nnz:
            wave = hits_among(found[-1] @ links) > found[-1] + previous
            previous = found[-1]
            found.append(wave)
        rows, units = np.hstack([entries(wave) for wave in found])
        hits = sparse.csr_array((np.ones(len(units), bool), (rows, units)), shape)
        return _Searches(initial.sample[first], hits @ links, hits)

    def _by_sample(self, by_search: sparse.csr_array) -> sparse.csr_array:
        sample = self._searches.sample
        return incidence(sample, np.arange(len(sample)), (self.count, len(sample))) @ by_search

    @cached_property
    def _hits(self) -> sparse.csr_array:
        """Sample × unit: the sampled units that meet their condition."""
        return self._by_sample(self._searches.hits)

    @cached_property
    def _final(self) -> sparse.csr_array:
        return self.initial_sets + self._by_sample(self._searches.seen + self._searches.hits)

    @cached_property
    def _observed(self) -> ObservedNetworks:
        _, sample, unit = self._possible_hits
        initial_nonzero = incidence(sample, unit, self._hits.shape) @ self.model.nonzero
        return ObservedNetworks(self, self._hits + initial_nonzero, self._hits, self.model.links)

    @cached_property
    def _start_nodes(self) -> Ints:
        return self._observed.node(self._starts.initial.sample, self._starts.initial.unit)

    def _network_values(self, estimand: Estimand) -> Floats:
        """For `hh`: each start's share of the total of its observed network."""
        observed = self._observed
        shares = self.setting.formulas.shares(observed.unit, observed.network)
        totals = self.sets_met.values(estimand)
        return np.asarray(totals[observed.network[self._start_nodes]] * shares[self._start_nodes])

    def _own_network_values(self, estimand: Estimand) -> Floats:
        """For `hh` under a stopping rule: its share of the hits that its own search found."""
        starts = self._starts.initial
        search, unit = entries(self._searches.hits)
        y = estimand.of(self.setting.values, unit, starts.sample[search])
        shares = self.setting.formulas.shares(unit, search)[unit == starts.unit[search]]
        return np.asarray(sums(search, y, len(starts.unit)) * shares)

    def _shared_values(self, estimand: Estimand) -> Floats:
        """For `shared`: each start's value after neighbouring hits have shared theirs."""
        observed = self._observed
        degrees = np.diff(self.model.links.indptr)[observed.unit]
        smooth = sharing(self.setting.rule, observed.links, np.ones(len(degrees), bool), degrees)
        y = estimand.of(self.setting.values, observed.unit, observed.sample)
        return np.asarray(smooth(y)[self._start_nodes])
