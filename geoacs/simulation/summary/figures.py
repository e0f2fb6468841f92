"""What a simulation found, as the figures that a planner reads."""

import html
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from geoacs import options
from geoacs.initial import SimpleRandom
from geoacs.initial.conventional import Conventional
from geoacs.simulation.batches.setting import Y_ROW, Setting
from geoacs.simulation.replicates import Experiment
from geoacs.simulation.summary.tally import Histogram, Tally
from geoacs.simulation.summary.text import account
from geoacs.simulation.summary.verdict import NoisyValue, against_balanced, judge
from geoacs.survey import Design

# Each efficiency, and the conventional design that it is against.
EFFICIENCIES = {
    "efficiency": "equal_size",
    "cost_efficiency": "equal_cost",
    "srs_efficiency": "srs",
}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """How one design behaves on one population. It comes from `geoacs.simulate`.

    A name that ends in ``_error`` is the Monte Carlo standard error of the figure before it.

    Attributes
    ----------
    estimators : DataFrame
        A row for each: its bias, mean squared error, coverage and efficiency.
    final_size, cost : dict
        The mean, spread and percentiles of each.
    nothing_found : float
        The chance that a survey finds nothing.
    true_mean : float
        The population's mean per unit.
    recommended : str
        The estimator that a survey of this design would quote.
    samples : DataFrame or None
        A row for each sample, if that was asked for.

    Examples
    --------
    >>> import geoacs
    >>> population = geoacs.read_population([[0, 3, 9], [0, 0, 6], [0, 0, 0]])
    >>> found = geoacs.simulate(population, geoacs.Design(geoacs.SimpleRandom(n=2)), exact=True)
    >>> found.recommended, round(found.overrun(2), 3)
    ('ht', 0.583)
    """

    estimators: pd.DataFrame
    final_size: dict[str, float]
    cost: dict[str, float]
    nothing_found: float
    true_mean: float
    recommended: str
    samples: pd.DataFrame | None
    _about: dict[str, Any]
    _costs: Histogram
    _setting: Setting | None

    def overrun(self, budget: float) -> float:
        """The chance that a survey costs more than a budget.

        Parameters
        ----------
        budget : float
            In the units of the costs; by default, in units sampled.

        Returns
        -------
        float
        """
        return self._costs.above(budget)

    def to_dict(self) -> dict[str, Any]:
        """What ``geoacs simulate --json`` prints, without the samples and with NaN for null."""
        found = self._about | {
            "true_mean": self.true_mean,
            "recommended": self.recommended,
            "nothing_found": self.nothing_found,
            "final_size": dict(self.final_size),
            "cost": dict(self.cost),
            "estimators": self.estimators.to_dict("index"),
        }
        setting = self._setting
        if setting:
            found |= judge(found, setting.frame, setting.y_for_variances)
            if setting.initial.tags.guided:
                found["guide"] = {
                    "gain": against_balanced(found, setting.frame, setting.y_for_variances),
                    "own_map": setting.guided_by_itself,
                }
        return found

    def __repr__(self) -> str:
        return account(self.to_dict())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class _Rival(NamedTuple):
    """A conventional design matched to a mean size or cost: `slope` is d log variance / d mean."""

    size: float
    variance: float
    slope: float

    @classmethod
    def at(
        cls, design: Conventional, mean: float, per_unit: float = 1, per_psu: float = 0
    ) -> "_Rival":
        scale = design.scale_at(mean, per_unit, per_psu)
        variance = design.variance(scale)
        a_little_further = design.variance(design.scale_at(mean * (1 + 1e-6), per_unit, per_psu))
        slope = (a_little_further / variance - 1) / (mean * 1e-6) if variance else 0.0
        return cls(design.size(scale), variance, slope)


def summarise(
    experiment: Experiment,
    tally: Tally,
    exact: bool = False,
    samples: pd.DataFrame | None = None,
    judged: bool = True,
) -> Simulation:
    """Turn the sums over an experiment's samples into its figures.

    Parameters
    ----------
    experiment : Experiment
    tally : Tally
    exact : bool
        Whether the tally is of every possible sample, so that there is no Monte Carlo error.
    samples : DataFrame, optional
        The table of samples, to pass on.
    judged : bool
        Whether `Simulation.to_dict` is to give a verdict. A study reaches its own.

    Returns
    -------
    Simulation
    """
    setting = experiment.setting
    rates = experiment.costs
    averages = _Averages(tally, exact)
    effort = averages.means(tally.effort)
    cost = averages.distribution(tally.costs)
    size = averages.distribution(tally.sizes)
    size |= {
        "initial": effort["initial"],
        "added": effort["added"],
        "edge": effort["edge"],
        "presence_checks": effort["checks"],
        "edge_share": effort["edge"] / size["mean"],
        "psus": effort["psus"] if setting.frame.psu else math.nan,
    }
    own = setting.formulas.conventional(setting.y_for_variances)
    srs = SimpleRandom(1).formulas(setting.frame).conventional(setting.y)
    rivals = {
        "equal_size": _Rival.at(own, size["mean"]),
        "equal_cost": _Rival.at(own, cost["mean"], rates.initial, rates.psu),
        "srs": _Rival.at(srs, size["mean"]),
    }
    rows = [_estimator_row(experiment, averages, rivals, name) for name in tally.estimators]
    needs_seed = not exact or experiment.interval.definition.resamples
    about = {
        "units": setting.frame.size,
        "design": options.describe(Design(setting.initial, setting.rule)),
        "exact": exact,
        "replicates": tally.count,
        "seed": experiment.seed if needs_seed else None,
        "interval": experiment.interval.method,
        "level": experiment.interval.level,
        "costs": rates.to_dict(),
        "conventional": {
            key: {"size": rival.size, "variance": rival.variance} for key, rival in rivals.items()
        },
        "nothing_found_error": averages.error(effort["nothing"], effort["nothing"]),
    }
    return Simulation(
        estimators=pd.DataFrame(rows, pd.Index(list(tally.estimators), name="estimator")),
        final_size=size,
        cost=cost,
        nothing_found=effort["nothing"],
        true_mean=setting.true_mean,
        recommended=setting.catalogue.recommended,
        samples=samples,
        _about=about,
        _costs=tally.costs,
        _setting=setting if judged else None,
    )


def _estimator_row(
    experiment: Experiment, averages: "_Averages", rivals: Mapping[str, _Rival], name: str
) -> dict[str, Any]:
    setting = experiment.setting
    means = averages.means(averages.tally.estimators[name])
    row = averages.accuracy(means, setting.true_mean)
    row["exact_variance"] = row["variance"] if averages.exact else _exact_variance(experiment, name)
    rounding = (1e-12 * float(abs(setting.y).max())) ** 2
    for key, rival in EFFICIENCIES.items():
        efficiency = NoisyValue(math.nan, math.nan)
        if row["mse"] > rounding:
            matched = "cost" if rival == "equal_cost" else "size"
            efficiency = averages.efficiency(means, rivals[rival], matched)
        row[key], row[f"{key}_error"] = efficiency
    row["unbiased"] = not setting.why_biased(name)
    row["recommended"] = name == setting.catalogue.recommended
    row["note"] = _note(experiment, name, row, means["negative"], perfect=row["mse"] <= rounding)
    return row


class _Averages(NamedTuple):
    """From sums to means and their Monte Carlo errors."""

    tally: Tally
    exact: bool

    def means(self, totals: Mapping[str, float]) -> dict[str, float]:
        return {key: total / self.tally.effort["weight"] for key, total in totals.items()}

    def error(self, mean: float, square: float, share: float = 1) -> float:
        """The standard error of a mean over this share of the replicates."""
        count = self.tally.count * share
        spread = square - mean**2
        if math.isnan(spread) or not (self.exact or count > 1.5):
            return math.nan
        return 0.0 if self.exact else math.sqrt(max(spread, 0) / (count - 1))

    def distribution(self, histogram: Histogram) -> dict[str, float]:
        variance = histogram.variance()
        return {
            "mean": histogram.mean(),
            "mean_error": self.error(0, variance),
            "sd": math.sqrt(variance),
            "min": float(histogram.values[0]),
            **{f"p{share:02}": histogram.quantile(share / 100) for share in (5, 50, 95)},
            "max": float(histogram.values[-1]),
        }

    def accuracy(self, means: Mapping[str, float], truth: float) -> dict[str, Any]:
        bias = means["error"]
        mse = means["square"]
        bounded = means["bounded"]  # the share of samples that have an interval
        coverage = math.nan if math.isnan(means["variance"]) else means["covered"]
        given = min(coverage / (bounded or math.nan), 1.0)
        width = means["width"] / (bounded or math.nan)
        width_square = means["width_square"] / (bounded or math.nan)
        return {
            "mean": truth + bias,
            "bias": bias,
            "bias_error": self.error(bias, mse),
            "mse": mse,
            "mse_error": self.error(mse, means["fourth"]),
            "variance": max(mse - bias**2, 0.0),
            "exact_variance": math.nan,
            "mean_variance": means["variance"],
            "mean_variance_error": self.error(means["variance"], means["variance_square"]),
            "coverage": coverage,
            "coverage_error": self.error(coverage, coverage),
            "coverage_given": given,
            "coverage_given_error": self.error(given, given, bounded),
            "no_interval": max(1 - bounded, 0.0),
            "width": width,
            "width_error": self.error(width, width_square, bounded),
        }

    def efficiency(self, means: Mapping[str, float], rival: _Rival, matched: str) -> NoisyValue:
        """The rival's variance over the MSE, where the rival has the same mean "size" or "cost".

        That mean s is estimated too. With e the error and b the rival's slope, the delta method
        gives one sample the relative variance Var[e²] / MSE² + b² Var[s] - 2 b Cov[e², s] / MSE.
        """
        histogram = self.tally.costs if matched == "cost" else self.tally.sizes
        mse = means["square"]
        covariance = means[f"square_{matched}"] / mse - histogram.mean()
        relative_variance = means["fourth"] / mse / mse - 1
        relative_variance += rival.slope**2 * histogram.variance() - 2 * rival.slope * covariance
        efficiency = rival.variance / mse
        return NoisyValue(efficiency, efficiency * self.error(0, relative_variance))


def _exact_variance(experiment: Experiment, name: str) -> float:
    setting = experiment.setting
    if setting.mean_is_a_ratio:
        return math.nan
    model = experiment.model
    tables = model.ordinary if model else {"initial": setting.values}
    if name in tables:
        return setting.formulas.conventional(tables[name][Y_ROW, :-1]).variance()
    return model.ht_variance() if model and name == "ht" else math.nan


def _note(
    experiment: Experiment, name: str, row: Mapping[str, float], negative: float, perfect: bool
) -> str:
    notes = []
    bias = experiment.setting.why_biased(name)
    if bias:
        notes.append(f"Biased: {bias}.")
    reason = experiment.setting.formulas.why_no_variance()
    if reason:
        notes.append(f"No variance can be estimated: {reason}.")
    elif math.isnan(row["width"]):
        notes.append("No sample found anything that varied, so none had an interval.")
    if negative:
        notes.append(f"The variance estimate is negative in {negative * 100:.2g}% of samples.")
    if perfect:
        notes.append("Every sample gives the true mean, so there is no efficiency to state.")
    elif math.isnan(row["efficiency"]) or math.isnan(row["cost_efficiency"]):
        notes.append("There is no formula, or no room in the frame, for ranked sets that large.")
    return " ".join(notes)
