"""The forms `edge` and `rb` for a batch, after a simple random sample and whole networks.

Each is an estimator's mean over the initial samples that lead to the same final one. In those, the
initial units are *free* to fall anywhere in some *groups*: for `rb`, each network met, which must
still be met, and the edge units (Salehi 1999); for `edge`, the edge units alone (Dryver and
Thompson 2005). Let a group have M units, with mean μ and scatter S = Σ (y - μ)², and hold c
initial units. Given c, they are a simple random sample of it. So the sum T of the free units has

    E[T] = Σ E[c] μ
    Var[T] = Σ (E[c] - E[c²] / M) S / (M - 1) + Var[Σ c μ]

and `Compositions` gives the moments of the counts c.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.estimators.compositions import Compositions
from geoacs.estimators.rao_blackwell import conditional_moments
from geoacs.incidence import entries, only, sums
from geoacs.initial import Moments
from geoacs.simulation.batches.base import Estimand, Y
from geoacs.simulation.batches.compiled.growth import FixedGrowthBatch, FixedGrowthModel
from geoacs.simulation.batches.setting import Y_ROW

# The size of the cache of `GroupCounts`: enough for the samples of one block of replicates.
_REMEMBERED = 2048
_REMEMBERED_SLOTS = 1 << 18


class GroupCounts(NamedTuple):
    """How n initial units fall among some networks and, last, their edge units.

    Attributes
    ----------
    compositions : Compositions
    mean, mean_square : array
        E[c] and E[c²] of each group.
    """

    compositions: Compositions
    mean: Floats
    mean_square: Floats

    @classmethod
    def of(cls, sizes: tuple[int, ...], n: int) -> "GroupCounts":
        """For groups of these sizes."""
        must_be_met = np.arange(len(sizes)) < len(sizes) - 1
        compositions = Compositions(np.array(sizes), must_be_met, n)
        return cls(compositions, compositions.moment(1), compositions.moment(2))


class NetworkTable:
    """What the conditional means need of each network of hits.

    Attributes
    ----------
    sizes, scatter : array
        M, and S of y.
    means : array
        μ, laid out as `Setting.values`.
    edges : sparse matrix
        Network × unit: its edge units that hold anything.
    counts, variance : callable
        `GroupCounts.of`, and Var[Σ c μ]. Both remember, as many samples meet the same networks.
    """

    def __init__(self, model: FixedGrowthModel) -> None:
        setting = model.setting
        hits = np.flatnonzero(setting.hits)
        network = model.source[hits]
        count = model.calls.shape[0]
        self.sizes = np.bincount(network, minlength=count)
        totals = np.array([sums(network, row[hits], count) for row in setting.values])
        self.means = totals / self.sizes
        self.scatter = sums(network, (setting.y[hits] - self.means[Y_ROW, network]) ** 2, count)
        self.edges = only(model.calls, model.is_edge & setting.nonzero)
        remembered = min(_REMEMBERED, _REMEMBERED_SLOTS // len(setting.example.slots) + 1)
        self.counts = lru_cache(remembered)(GroupCounts.of)
        self.variance = lru_cache(4 * remembered)(self._variance)

    def _variance(self, sizes: tuple[int, ...], n: int, means: tuple[float, ...]) -> float:
        return self.counts(sizes, n).compositions.variance(np.array(means))


class _SampleGroups(NamedTuple):
    """One sample's places in the list of groups, their sizes, and its `n` free initial units."""

    sample: int
    places: slice
    sizes: tuple[int, ...]
    n: int


class ConditionalMeans:
    """The form `rb` of a batch's estimators or, with `edge_only`, the form `edge`.

    All the groups of the batch are in one list: the first sample's networks of more than one unit,
    then its edge units, then the second sample's networks, and so on.
    """

    def __init__(self, batch: FixedGrowthBatch, table: NetworkTable, edge_only: bool) -> None:
        self._batch = batch
        self._table = table
        is_group = np.zeros(len(table.sizes) + 1, bool)  # the last is for units of no network
        if not edge_only:
            is_group[:-1] = table.sizes > 1
        on_edge = batch.covered & ~batch.is_hit
        in_group = is_group[batch.model.source[batch.notable.unit]]
        self._on_edge = batch.notable.select(on_edge)
        self._free = batch.notable.select(on_edge | in_group)
        self._free_counts = np.bincount(self._free.sample, minlength=batch.count)

        met = only(batch.sources, is_group)
        met.sum_duplicates()
        sample_of_network, self._networks = entries(met)
        every_sample = np.arange(batch.count)
        self._network_places = np.arange(len(self._networks)) + sample_of_network
        self._edge_places = met.indptr[1:] + every_sample
        self._sample = self._by_group(sample_of_network, every_sample)
        edge_units = batch.sum_over_called("edge").astype(np.int64)
        self._sizes = self._by_group(table.sizes[self._networks], edge_units)

    def hansen_hurwitz(self, base: str, estimand: Estimand) -> Moments:
        """Of `hh`, or of `initial`, whose values differ within a network as well.

        Either is the mean of n values, with the variance estimate (1/n - 1/N) s².
        """
        batch = self._batch
        n = batch.draws.slots.shape[1]
        count, count_square = self._count_moments
        sizes = self._sizes.clip(1)
        mean, edge_scatter = self._means(estimand)
        network_scatter = np.zeros(len(self._networks))
        if base == "initial":
            network_scatter = self._table.scatter[self._networks]
        scatter = self._by_group(network_scatter, edge_scatter)

        def over_groups(terms: Floats) -> Floats:
            return sums(self._sample, terms, batch.count)

        fixed_values = batch.by_slot(base, estimand)
        np.put(fixed_values, self._free.slot, 0)
        estimate = (fixed_values.sum(axis=1) + over_groups(count * mean)) / n
        within = over_groups((count - count_square / sizes) * scatter / (sizes - 1).clip(1))
        sum_variance = within + self._between_groups(estimand)

        # E[(n - 1) s²]: the expected squares about the estimate, less Var[T] / n.
        fixed_squares = (fixed_values - estimate[:, None]) ** 2
        np.put(fixed_squares, self._free.slot, 0)
        free_squares = over_groups(count * ((mean - estimate[self._sample]) ** 2 + scatter / sizes))
        squares = (fixed_squares.sum(axis=1) + free_squares - sum_variance / n).clip(0)
        freedom = n - 1 if n > 1 else math.nan
        variance = (1 / n - 1 / batch.setting.frame.size) * squares / freedom
        return conditional_moments(estimate, variance, sum_variance / n**2, variance)

    def horvitz_thompson(self, estimand: Estimand) -> Moments:
        """Of `ht`. Only the edge units' term varies, and each of them is a network of one."""
        batch = self._batch
        met = batch.sets_met
        inclusion = met.inclusion
        count, count_square = (moment[self._edge_places] for moment in self._count_moments)
        size = self._sizes[self._edge_places].clip(1)
        means, scatter = self._means(estimand)
        mean = means[self._edge_places]
        sum_variance = (count - count_square / size) * scatter / (size - 1).clip(1)
        sum_variance += (count_square - count**2).clip(0) * mean**2

        # Among the networks of one, put the edge units' expected sums in place of those drawn.
        lone = int(inclusion.kinds.data.argmin())  # an edge unit holds something, so there is one
        _, sample, unit = self._on_edge
        drawn = estimand.of(batch.setting.values, unit, sample)
        totals = met.values(estimand)
        by_kind = met.by_kind(totals)
        by_kind[:, lone] += count * mean - sums(sample, drawn, batch.count)
        squares = met.by_kind(totals**2)
        squares[:, lone] += count * (mean**2 + scatter / size) - sums(sample, drawn**2, batch.count)
        plain = inclusion.estimate(by_kind, squares, inclusion.pair[lone, lone] * sum_variance)
        spread = sum_variance / (inclusion.pi[lone] * batch.setting.frame.size) ** 2
        return conditional_moments(plain.mean, plain.variance, spread, plain.fallback)

    def _by_group(self, of_networks: Floats, of_edges: Floats) -> Floats:
        """A value for each group, from one for each network met and one for each sample."""
        by_group = np.empty(len(of_networks) + len(of_edges), of_edges.dtype)
        by_group[self._network_places] = of_networks
        by_group[self._edge_places] = of_edges
        return by_group

    def _means(self, estimand: Estimand) -> tuple[Floats, Floats]:
        """μ of each group, and S of each sample's edge units."""
        batch = self._batch
        size = self._sizes[self._edge_places].clip(1)
        sample, unit = entries(self._edges)
        y = estimand.of(batch.setting.values, unit, sample)
        mean = sums(sample, y, batch.count) / size
        empty_units = size - np.diff(self._edges.indptr)
        scatter = sums(sample, (y - mean[sample]) ** 2, batch.count) + empty_units * mean**2
        sample_of_network = self._sample[self._network_places]
        network_means = estimand.of(self._table.means, self._networks, sample_of_network)
        return self._by_group(network_means, mean), scatter

    @cached_property
    def _edges(self) -> sparse.csr_array:
        """Sample × unit: the edge units that hold anything."""
        edges = self._batch.sources @ self._table.edges
        edges.sort_indices()  # so that equal sets have exactly equal means
        return edges

    @cached_property
    def _with_networks(self) -> list[_SampleGroups]:
        """The samples that have more than one group. In the others, c is fixed."""
        stops: Ints = self._edge_places + 1
        starts = np.r_[0, stops[:-1]]
        sizes = self._sizes.tolist()
        spans = zip(starts.tolist(), stops.tolist(), self._free_counts.tolist(), strict=True)
        return [
            _SampleGroups(sample, slice(start, stop), tuple(sizes[start:stop]), n)
            for sample, (start, stop, n) in enumerate(spans)
            if stop > start + 1
        ]

    @cached_property
    def _count_moments(self) -> tuple[Floats, Floats]:
        """E[c] and E[c²] of each group."""
        mean = self._free_counts[self._sample].astype(float)
        mean_square = mean**2
        for groups in self._with_networks:
            counts = self._table.counts(groups.sizes, groups.n)
            mean[groups.places] = counts.mean
            mean_square[groups.places] = counts.mean_square
        return mean, mean_square

    def _between_groups(self, estimand: Estimand) -> Floats:
        """Var[Σ c μ] of each sample."""
        if estimand.slope is None:
            means, _ = self._means(estimand)
            return self._variances(means)
        # Through y, x and their sum, which are remembered where a sample's own residuals are not.
        # x is scaled to y first, so that the covariance keeps its digits.
        y, _ = self._means(Y)
        x, _ = self._means(Estimand(estimand.divisor_row))
        of_y = self._variances(y)
        of_x = self._variances(x)
        scale = np.sqrt(np.divide(of_y, of_x, out=np.ones(len(of_y)), where=of_y * of_x > 0))
        of_sum = self._variances(y + scale[self._sample] * x)
        twice_covariance = (of_sum - of_y - scale**2 * of_x) / scale
        slope = estimand.slope
        return np.asarray(of_y - slope * twice_covariance + slope**2 * of_x).clip(0)

    def _variances(self, means: Floats) -> Floats:
        variances = np.zeros(self._batch.count)
        listed = means.tolist()
        for sample, places, sizes, n in self._with_networks:
            variances[sample] = self._table.variance(sizes, n, tuple(listed[places]))
        return variances
