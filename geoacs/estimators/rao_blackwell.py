"""Conditional means over initial samples: `_edge` and `_rb`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Floats
from geoacs.estimators.compositions import Compositions
from geoacs.estimators.inclusion import Inclusion
from geoacs.estimators.sample import Sample
from geoacs.initial import Moments
from geoacs.initial.formulas import difference


def conditional(each: Sequence[Moments], weights: Floats) -> Moments:
    """The weighted mean of an estimator over some samples."""
    means = np.concatenate([moments.mean for moments in each])
    variances = np.concatenate([moments.variance for moments in each])
    fallbacks = np.concatenate([moments.fallback for moments in each])
    mean = weights @ means
    spread = weights @ (means - mean) ** 2
    return conditional_moments(mean, weights @ variances, spread, weights @ fallbacks)


def conditional_moments(
    mean: Floats | float, variance: Floats | float, spread: Floats | float, fallback: Floats | float
) -> Moments:
    """A conditional mean, with its unbiased variance estimate (Thompson 1990).

    That is the mean `variance` estimate over the samples, less the `spread` (variance) of their
    estimates. `fallback` is the mean of their `Moments.fallback`.
    """
    mean, variance, spread, fallback = map(np.atleast_1d, (mean, variance, spread, fallback))
    # Estimates that differ by rounding alone have no spread.
    unbiased = difference(variance, np.where(spread > 1e-24 * mean**2, spread, 0.0))
    return Moments(mean, unbiased, np.where(variance >= 0, variance, fallback))


class ClosedForm:
    """Exact conditional means for a simple random sample, a fixed condition and no stopping rule.

    The final sample falls into groups: each network, each lone unit, and all the edge units as
    the last. Given its count, a group's initial units are a simple random sample of it. With
    `edge_only` the counts stay as they were drawn (Dryver and Thompson 2005); without, they vary
    over all that give the same final sample (Salehi 1999).
    """

    def __init__(self, sample: Sample, edge_only: bool) -> None:
        self._sample = sample
        is_edge = np.zeros(len(sample.units), bool)
        is_edge[sample.links.indices] = True
        is_edge &= ~sample.hits
        labels, inner_groups = np.unique(sample.networks[~is_edge], return_inverse=True)
        groups = len(labels) + 1
        self._group = np.full(len(is_edge), groups - 1)
        self._group[~is_edge] = inner_groups
        self._sizes = np.bincount(self._group, minlength=groups)

        # The mean of each group's number of initial units, and of its square.
        self._count = np.bincount(self._group[sample.initial_places], minlength=groups).astype(
            float
        )
        self._count_squared = self._count**2
        must_be_met = np.arange(groups) < groups - 1
        can_vary = np.where(must_be_met, self._sizes > 1, self._sizes > 0)
        self._varying = np.empty(0, np.int64) if edge_only else np.flatnonzero(can_vary)
        self._compositions = None
        if len(self._varying):
            varying = self._varying
            n = round(self._count[varying].sum())
            self._compositions = Compositions(self._sizes[varying], must_be_met[varying], n)
            self._count[varying] = self._compositions.moment(1)
            self._count_squared[varying] = self._compositions.moment(2)

    def moments(self, base: str, y: Floats) -> Moments:
        """The conditional mean of `initial`, `hh` or `ht`."""
        sizes = self._sizes.clip(1)
        count = self._count
        mean = np.bincount(self._group, y, len(sizes)) / sizes
        scatter = np.bincount(self._group, (y - mean[self._group]) ** 2, len(sizes))
        if base != "initial":  # the others give every unit of a network the same value
            scatter[:-1] = 0
        # The variance of each group's initial total that comes from which of its units were drawn.
        within = (count - self._count_squared / sizes) * scatter / (sizes - 1).clip(1)
        if base == "ht":
            return self._horvitz_thompson(mean, scatter[-1], within[-1])
        n = len(self._sample.initial_places)
        estimate = count @ mean / n
        spread = within.sum()
        if self._compositions:
            spread += self._compositions.variance(mean[self._varying])
        squares = count @ ((mean - estimate) ** 2 + scatter / sizes) - spread / n
        s2 = max(squares, 0) / (n - 1) if n > 1 else np.nan
        variance = (1 / n - 1 / self._sample.frame.size) * s2
        return conditional_moments(estimate, variance, spread / n**2, variance)

    def _horvitz_thompson(self, mean: Floats, edge_scatter: float, edge_within: float) -> Moments:
        """Only the edge units' term varies, and each of them is a network of one."""
        inclusion = self._inclusion
        edge_count = self._count[-1]
        edge_mean = mean[-1]
        network_totals = mean[:-1] * self._sizes[:-1]
        totals = np.append(network_totals, edge_mean * edge_count)
        edge_squares = edge_count * (edge_mean**2 + edge_scatter / max(self._sizes[-1], 1))
        squares = np.append(network_totals**2, edge_squares)
        count_variance = max(self._count_squared[-1] - edge_count**2, 0)
        edge_variance = edge_within + count_variance * edge_mean**2
        lone = inclusion.kind[-1]
        result = inclusion.estimate(
            np.bincount(inclusion.kind, totals),
            np.bincount(inclusion.kind, squares),
            inclusion.pair[lone, lone] * edge_variance,
        )
        spread = edge_variance / (inclusion.pi[lone] * self._sample.frame.size) ** 2
        return conditional_moments(result.mean, result.variance, spread, result.fallback)

    @cached_property
    def _inclusion(self) -> Inclusion:
        sizes = sparse.csr_array(np.append(self._sizes[:-1], 1.0)[:, None])
        return Inclusion(self._sample.formulas, sizes)
