"""How an arm behaved, averaged over the realisations of its population."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from geoacs._arrays import Floats
from geoacs.options import as_text
from geoacs.planning.studies.arms import Arm
from geoacs.simulation.costs import CostModel
from geoacs.simulation.summary.figures import EFFICIENCIES
from geoacs.simulation.summary.tally import Histogram, Tally
from geoacs.simulation.summary.verdict import NoisyValue, replicates_needed


class Average(NamedTuple):
    """A figure averaged over the realisations of a population.

    Attributes
    ----------
    each : array
        Its value on each realisation.
    noise : float
        Its Monte Carlo error, which is needed if there is only one realisation.
    """

    each: Floats
    noise: float = 0.0

    @property
    def value(self) -> float:
        """The mean over the realisations."""
        return float(self.each.mean())

    @property
    def with_error(self) -> NoisyValue:
        """The mean and its error. The spread among realisations holds the replicates' noise too."""
        count = len(self.each)
        spread = float(self.each.std(ddof=1)) if count > 1 else self.noise
        return NoisyValue(self.value, spread / math.sqrt(count))


def product(*factors: tuple[Average, float]) -> NoisyValue:
    """Π mean^power over pairs of an average and a power, with the delta method's error.

    The relative error is that of the mean of Σ power × value / mean over the realisations. Arms
    share their realisations, so in a ratio of two most of that variation cancels.
    """
    with np.errstate(all="ignore"):
        value = float(np.prod([np.abs(mean.value) ** power for mean, power in factors]))
        shifts = np.sum([power * mean.each / mean.value for mean, power in factors], axis=0)
        noise = math.hypot(*(power * np.divide(mean.noise, mean.value) for mean, power in factors))
        relative_error = Average(shifts, noise).with_error.error
    return NoisyValue(value, value * relative_error if 0 < value < math.inf else 0.0)


class ArmResult:
    """What simulating one arm found. Methods that take an `estimator` default to the recommended.

    Parameters
    ----------
    arm : Arm
    tallies, summaries : sequence
        The `Tally`, and the `Simulation.to_dict`, of each realisation.

    Attributes
    ----------
    sizes, costs : Histogram
        Of all its simulated surveys.
    true_mean, size, cost : Average
    nothing_found : float
        The share of its surveys that found nothing.
    """

    def __init__(
        self, arm: Arm, tallies: Sequence[Tally], summaries: Sequence[Mapping[str, Any]]
    ) -> None:
        self.arm = arm
        self._summaries = summaries
        self.sizes = reduce(Histogram.merged, [tally.sizes for tally in tallies])
        self.costs = reduce(Histogram.merged, [tally.costs for tally in tallies])
        self.true_mean = _average(summaries, "true_mean")
        self.nothing_found = _average(summaries, "nothing_found").value
        self.size = self._of_size("mean")
        self.cost = _average([summary["cost"] for summary in summaries], "mean")

    def mse(self, estimator: str | None = None) -> Average:
        """The mean squared error, which is exact where there is a formula."""
        key = "exact_variance" if self._is_exact(estimator) else "mse"
        mse = self._of_estimator(estimator, key)
        # What is left of the error of a census is rounding.
        rounding = (1e-7 * self.true_mean.each) ** 2
        return Average(np.where(mse.each > rounding, mse.each, 0), mse.noise)

    def cv(self, estimator: str | None = None) -> NoisyValue:
        """The root of the mean squared error, as a share of the true mean."""
        return product((self.mse(estimator), 0.5), (self.true_mean, -1))

    def bias(self, estimator: str | None = None) -> NoisyValue:
        """The mean estimate less the true mean."""
        return self._of_estimator(estimator, "bias").with_error

    def coverage(self, estimator: str | None = None) -> NoisyValue:
        """The share of intervals that hold the truth. NaN if the design gives none."""
        return self._of_estimator(estimator, "coverage").with_error

    @property
    def freedom(self) -> float:
        """The degrees of freedom of its errors."""
        realisations = len(self._summaries)
        return realisations - 1 if realisations > 1 else 1e9

    @property
    def grew(self) -> bool:
        """Whether any survey added a unit."""
        return self._of_size("added").value + self._of_size("edge").value > 0

    def rival(self) -> tuple[str | None, Average]:
        """The title and variance of the best conventional design of the same mean cost.

        It has no title if it is this one's own initial design.
        """
        best_title = None
        least = self._of_rival("equal_cost", "variance")
        costs = CostModel(**self._summaries[0]["costs"])
        arm = self.arm
        rivals = arm.population.rivals(arm.frame, self.cost.value, costs, arm.catalogue.measurement)
        for title, variances in rivals.items():
            if not variances.mean() >= least.value * (1 - 1e-9):  # its own may be NaN
                best_title = title
                least = Average(variances)
        return best_title, least

    def gain(self, estimator: str | None = None) -> NoisyValue:
        """Its efficiency against its `rival`."""
        _, variance = self.rival()
        return self._efficiency("cost_efficiency", estimator, variance)

    @property
    def replicates_needed(self) -> int:
        """How many it takes to trust the recommended estimator's MSE, or 0 if there were enough."""
        if self._is_exact(None):
            return 0
        needed = replicates_needed(self.arm.population.kurtosis, self._of_size("initial").value)
        return needed if needed > self.sizes.weights.sum() else 0

    def rows(self, budget: float | None, gain: Callable[[str], NoisyValue]) -> list[dict[str, Any]]:
        """A row of the study's table for each estimator, whose `gain` is given by name."""
        arm = self.arm
        about: dict[str, Any] = {
            "population": arm.population.name,
            "design": arm.label,
            "fitted": arm.fitted,
            "size_option": arm.size_option,
        }
        for key, value in (arm.population.varied | arm.options).items():
            is_number = isinstance(value, int | float)
            about[key.replace("-", "_")] = value if is_number else as_text(value)
        effort = {
            "true_mean": self.true_mean.value,
            "nothing_found": self.nothing_found,
            "initial_size": self._of_size("initial").value,
            "size_mean": self.size.value,
            "size_p05": self.sizes.quantile(0.05),
            "size_p50": self.sizes.quantile(0.5),
            "size_p95": self.sizes.quantile(0.95),
            "edge_share": self._of_size("edge").value / self.size.value,
            "cost_mean": self.cost.value,
            "cost_p95": self.costs.quantile(0.95),
            "overrun": math.nan if budget is None else self.costs.above(budget),
        }
        return [about | self._accuracy(name, gain(name)) | effort for name in arm.estimators]

    def _accuracy(self, estimator: str, gain: NoisyValue) -> dict[str, Any]:
        figures = {
            "bias": self.bias(estimator),
            "mse": self.mse(estimator).with_error,
            "cv": self.cv(estimator),
        }
        for key, rival in EFFICIENCIES.items():
            figures[key] = self._efficiency(key, estimator, self._of_rival(rival, "variance"))
        figures["gain"] = gain
        figures["coverage"] = self.coverage(estimator)
        row: dict[str, Any] = {
            "estimator": estimator,
            "recommended": estimator == self.arm.recommended,
            "unbiased": estimator not in self.arm.biased,
        }
        for key, figure in figures.items():
            row[key] = figure.value
            row[f"{key}_error"] = figure.error
        widths = self._of_estimator(estimator, "width").each
        known = widths[~np.isnan(widths)]  # a realisation has none if no sample found anything
        row["width"] = float(known.mean()) if len(known) else math.nan
        return row

    def _efficiency(self, key: str, estimator: str | None, variance: Average) -> NoisyValue:
        """A rival's `variance` over this arm's mean squared error."""
        mse = self.mse(estimator)
        if not mse.value or math.isnan(variance.value):
            return NoisyValue(math.nan, math.nan)
        # The rival's variance goes as 1 / size - 1 / N, and its size is itself an estimate.
        matched = self.cost if key == "cost_efficiency" else self.size
        unsampled = 1 - self._of_rival(EFFICIENCIES[key], "size").value / self.arm.frame.size
        noise = variance.value * matched.noise / matched.value / max(unsampled, 1e-3)
        return product((Average(variance.each, noise), 1), (mse, -1))

    def _is_exact(self, estimator: str | None) -> bool:
        if (estimator or self.arm.recommended) in self.arm.biased:
            return False
        return not math.isnan(self._of_estimator(estimator, "exact_variance").value)

    def _of_size(self, key: str) -> Average:
        return _average([summary["final_size"] for summary in self._summaries], key)

    def _of_rival(self, rival: str, key: str) -> Average:
        return _average([summary["conventional"][rival] for summary in self._summaries], key)

    def _of_estimator(self, estimator: str | None, key: str) -> Average:
        name = self.arm.simulated_as(estimator or self.arm.recommended)
        return _average([summary["estimators"][name] for summary in self._summaries], key)


def _average(tables: Sequence[Mapping[str, Any]], key: str) -> Average:
    values = np.array([table[key] for table in tables], float)
    return Average(values, tables[0].get(f"{key}_error", 0.0))
