"""Sums over samples. They add up, so that memory does not grow with the number of replicates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geoacs._arrays import Floats
from geoacs.simulation.batches.base import Effort


class BatchEstimates(NamedTuple):
    """One estimator on each sample: its `mean` and `variance`, and its interval's two ends."""

    mean: Floats
    variance: Floats
    lower: Floats
    upper: Floats


class SampleResults(NamedTuple):
    """All that is kept of each sample of a batch: its `effort`, `cost`, and `estimates` by name."""

    effort: Effort
    cost: Floats
    estimates: dict[str, BatchEstimates]

    @classmethod
    def concatenated(cls, each: Sequence["SampleResults"]) -> "SampleResults":
        """Several batches as one."""
        first = each[0]
        estimates = {
            name: concatenated([o.estimates[name] for o in each]) for name in first.estimates
        }
        cost = np.concatenate([o.cost for o in each])
        return cls(concatenated([o.effort for o in each]), cost, estimates)


def concatenated(each: Sequence[Any]) -> Any:
    """Named tuples of arrays, end to end."""
    return type(each[0])(*map(np.concatenate, zip(*each, strict=True)))


class Histogram(NamedTuple):
    """Distinct values, ascending, with their weights."""

    values: Floats
    weights: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats | None) -> "Histogram":
        """Of some values, which weigh 1 each unless `weights` are given."""
        if weights is None:
            distinct, counts = np.unique(values, return_counts=True)
            return cls(distinct.astype(float), counts.astype(float))
        distinct, back = np.unique(values, return_inverse=True)
        return cls(distinct.astype(float), np.bincount(back, weights))

    def merged(self, other: "Histogram") -> "Histogram":
        """The two together."""
        return self.of(*concatenated([self, other]))

    def mean(self) -> float:
        """The weighted mean."""
        return float(np.average(self.values, weights=self.weights))

    def variance(self) -> float:
        """The weighted variance, with the total weight as its divisor."""
        return float(np.average((self.values - self.mean()) ** 2, weights=self.weights))

    def quantile(self, share: float) -> float:
        """The least value that at least this share of the samples do not exceed."""
        below = self.weights.cumsum()
        return float(self.values[np.searchsorted(below, share * below[-1] * (1 - 1e-12))])

    def above(self, limit: float) -> float:
        """The share of the weight that lies above a limit, rounding apart."""
        over = self.values > limit + 1e-12 * abs(limit)
        return float(self.weights[over].sum() / self.weights.sum())


@dataclass(frozen=True, eq=False)
class Tally:
    """Weighted sums over some samples.

    Attributes
    ----------
    count : int
        How many samples.
    effort : dict
        The sums of their "weight", of those that found "nothing", and of their units by role.
    estimators : dict
        For each, the sums of its "error" (its estimate less the true mean), of that error's
        "square" and "fourth" power, and of what its variance estimates and intervals did.
    sizes, costs : Histogram
    """

    count: int
    effort: dict[str, float]
    estimators: dict[str, dict[str, float]]
    sizes: Histogram
    costs: Histogram

    @classmethod
    def of(cls, results: SampleResults, truth: float, weights: Floats | None = None) -> "Tally":
        """Samples weigh 1 each, unless their probabilities are given."""
        effort = results.effort
        cost = results.cost
        size = effort.size
        slack = 1e-10 * abs(truth)  # a census covers, despite rounding

        def summed(**terms: Floats) -> dict[str, float]:
            table = np.array(list(terms.values()), float)
            totals = (table if weights is None else table * weights).sum(axis=1)
            return dict(zip(terms, totals.tolist(), strict=True))

        estimators = {}
        for name, (mean, variance, lower, upper) in results.estimates.items():
            error = mean - truth
            square = error**2
            bounded = ~np.isnan(lower)
            width = np.where(bounded, upper - lower, 0)
            estimators[name] = summed(
                error=error,
                square=square,
                fourth=square**2,
                square_size=square * size,
                square_cost=square * cost,
                variance=variance,
                variance_square=variance**2,
                negative=variance < 0,
                bounded=bounded,
                covered=(lower <= truth + slack) & (upper >= truth - slack),
                width=width,
                width_square=width**2,
            )
        roles = {
            name: getattr(effort, name) for name in ("initial", "added", "edge", "psus", "checks")
        }
        totals = summed(weight=np.ones(len(size)), nothing=~effort.found, **roles)
        return cls(
            len(size), totals, estimators, Histogram.of(size, weights), Histogram.of(cost, weights)
        )

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.count + other.count,
            _added(self.effort, other.effort),
            {name: _added(own, other.estimators[name]) for name, own in self.estimators.items()},
            self.sizes.merged(other.sizes),
            self.costs.merged(other.costs),
        )

    def to_dict(self) -> dict[str, Any]:
        """As plain data that survives JSON exactly. NaN becomes None."""
        return {
            "count": self.count,
            "effort": self.effort,
            "estimators": {name: _nan_as_none(own) for name, own in self.estimators.items()},
            "sizes": [part.tolist() for part in self.sizes],
            "costs": [part.tolist() for part in self.costs],
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Tally":
        """The inverse of `to_dict`."""
        estimators = {name: _none_as_nan(own) for name, own in data["estimators"].items()}
        sizes, costs = (Histogram(*np.array(data[key], float)) for key in ("sizes", "costs"))
        return cls(int(data["count"]), dict(data["effort"]), estimators, sizes, costs)


def _added(one: Mapping[str, float], other: Mapping[str, float]) -> dict[str, float]:
    return {key: total + other[key] for key, total in one.items()}


def _nan_as_none(totals: Mapping[str, float]) -> dict[str, float | None]:
    return {key: None if math.isnan(total) else total for key, total in totals.items()}


def _none_as_nan(totals: Mapping[str, float | None]) -> dict[str, float]:
    return {key: math.nan if total is None else float(total) for key, total in totals.items()}
