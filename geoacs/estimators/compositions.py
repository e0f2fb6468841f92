"""How a simple random sample falls among groups, given that it meets each of some of them.

The number of such samples is a coefficient of (1 + z)^φ Π ((1 + z)^m - 1). Each factor is scaled
into a probability vector, so that all terms are positive and nothing overflows.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from geoacs._arrays import Bools, Floats, Ints
from geoacs.incidence import sums


class Compositions:
    """The counts that `n` units put in groups of `sizes`, with at least one where `required`.

    ``chances[g][j]`` is the chance that group g gets j of them.
    """

    def __init__(self, sizes: Ints, required: Bools, n: int) -> None:
        self._n = n
        (odds,) = _log_odds(np.zeros(len(sizes), np.int64), sizes, required, np.array([n]))
        self._factors = [
            _factor(size, must, odds, n) for size, must in zip(sizes, required, strict=True)
        ]
        before = [np.ones(1)]
        for factor in self._factors[:-1]:
            before.append(self._times(before[-1], factor))
        after = np.ones(1)
        self.chances = []
        for factor, others in zip(self._factors[::-1], before[::-1], strict=False):
            # Only the top len(factor) coefficients of others × after are needed.
            rest = np.convolve(self._padded(others, len(factor) - 1), self._padded(after), "valid")
            chance = factor * rest[::-1]
            self.chances.append(chance / chance.sum())
            after = self._times(after, factor)
        self.chances.reverse()

    def moment(self, power: int) -> Floats:
        """The expected count in each group, raised to a power."""
        return np.array([chance @ np.arange(len(chance)) ** power for chance in self.chances])

    def variance(self, values: Floats) -> float:
        """The variance of Σ count × value over the groups."""
        # The products so far, with each way weighted by its sum to the power 0, 1 and 2.
        p0, p1, p2 = np.ones(1), np.zeros(1), np.zeros(1)
        for factor, value, centre in zip(self._factors, values, self.moment(1), strict=True):
            term = (np.arange(len(factor)) - centre) * value
            f1, f2 = factor * term, factor * term**2
            p2 = self._times(p2, factor) + 2 * self._times(p1, f1) + self._times(p0, f2)
            p1 = self._times(p1, factor) + self._times(p0, f1)
            p0 = self._times(p0, factor)
        return max(float(p2[self._n] / p0[self._n]), 0.0)

    def _times(self, a: Floats, b: Floats) -> Floats:
        product = np.convolve(a, b)[: self._n + 1]
        product[np.abs(product) < 1e-150] = 0  # denormal numbers are very slow
        return product

    def _padded(self, a: Floats, lead: int = 0) -> Floats:
        return np.pad(a, (lead, self._n + 1 - len(a)))


class SampleSums(NamedTuple):
    """The `mean` and `variance` of the sum of a sample's values, and the mean sum of `squares`."""

    mean: Floats
    variance: Floats
    squares: Floats


# The rows of a table of polynomials. Their coefficients of zᵏ add up, over the samples of k units:
# 1, the sum of the values, the square of that sum, and the sum of the squares.
_WAYS, _SUM, _SUM_SQUARED, _SQUARES = range(4)


def sums_given_each_is_met(
    sample: Ints, sizes: Ints, means: Floats, variances: Floats, n: Ints
) -> SampleSums:
    """The moments of a simple random sample's sum, given that it meets every one of some groups.

    Parameters
    ----------
    sample
        For each group, the sample of the batch that it belongs to, in ascending order.
    sizes, means, variances
        Each group's number of units, and the mean and variance of their values.
    n
        How many units each sample has in its groups.
    """
    groups = np.bincount(sample, minlength=len(n))
    place_in_sample = np.arange(len(sample)) - (groups.cumsum() - groups)[sample]
    spare = n - groups  # beyond the one unit that each group must have
    odds = _log_odds(sample, sizes, np.ones(len(sizes), bool), n)
    coefficients = np.zeros((4, len(n)))
    _, magnitude = np.frexp(spare)
    for bits in np.unique(magnitude):  # samples with polynomials of like degree go together
        rows = np.flatnonzero(magnitude == bits)
        own_groups = np.flatnonzero(magnitude[sample] == bits)
        column_of_sample = np.cumsum(magnitude == bits) - 1
        product = np.zeros((4, spare[rows].max() + 1, len(rows)))
        product[_WAYS, 0] = 1
        for place in range(groups[rows].max()):
            group = own_groups[place_in_sample[own_groups] == place]
            columns = column_of_sample[sample[group]]
            product[:, :, columns] = _times_group(
                product[:, :, columns],
                sizes[group],
                means[group],
                variances[group],
                odds[sample[group]],
            )
        coefficients[:, rows] = product[:, spare[rows], np.arange(len(rows))]
    moments = coefficients / coefficients[_WAYS]
    variance = (moments[_SUM_SQUARED] - moments[_SUM] ** 2).clip(0)
    return SampleSums(moments[_SUM], variance, moments[_SQUARES])


def _times_group(
    product: Floats, size: Ints, mean: Floats, variance: Floats, odds: Floats
) -> Floats:
    """Each column's polynomials, times the factor of one more group, which gives 1 unit or more."""
    degree = product.shape[1]
    taken = np.arange(1, min(degree, size.max()) + 1)[:, None]
    log_ways = taken * odds - scipy.special.gammaln(taken + 1)
    log_ways -= scipy.special.gammaln((size - taken).clip(-1) + 1)
    ways = np.exp(log_ways - log_ways.max(axis=0))
    own_sum = taken * mean
    own_sum_squared = own_sum**2 + taken * variance * (size - taken) / (size - 1).clip(1)
    own_squares = taken * (mean**2 + variance)
    result = np.zeros(product.shape)
    for extra, weight in enumerate(ways):
        term = product[:, : degree - extra] * weight
        term[_SUM_SQUARED] += 2 * own_sum[extra] * term[_SUM] + own_sum_squared[extra] * term[_WAYS]
        term[_SUM] += own_sum[extra] * term[_WAYS]
        term[_SQUARES] += own_squares[extra] * term[_WAYS]
        result[:, extra:] += term
    return np.asarray(result / result[_WAYS].max(axis=0))


def _log_odds(sample: Ints, sizes: Ints, required: Bools, n: Ints) -> Floats:
    """For each sample, about the log odds at which its factors' expected counts add up to n."""
    odds = np.zeros(len(n))
    for step in 15 * 0.5 ** np.arange(11):
        own = odds[sample]
        met = np.where(required, -np.expm1(-sizes * np.logaddexp(0, own)), 1)
        odds += np.where(sums(sample, sizes / (1 + np.exp(-own)) / met, len(n)) > n, -step, step)
    return odds


def _factor(size: int, required: bool, odds: float, n: int) -> Floats:
    """A group's binomial probabilities at these log odds, without 0 if it is `required`."""
    j = np.arange(min(size, n) + 1)
    log_ways = j * odds - scipy.special.gammaln(j + 1) - scipy.special.gammaln(size - j + 1)
    if required:
        log_ways[0] = -math.inf
    ways = np.exp(log_ways - log_ways.max())
    return np.asarray(ways[: np.flatnonzero(ways > 1e-100)[-1] + 1] / ways.sum())
