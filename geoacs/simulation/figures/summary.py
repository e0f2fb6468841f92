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
from geoacs.simulation.batches.setting import Setting
from geoacs.simulation.figures.printed import account
from geoacs.simulation.figures.sums import Histogram, Tally
from geoacs.simulation.figures.verdict import judge
from geoacs.simulation.replicates import Experiment
from geoacs.survey import Design


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """How one design behaves on one population. It comes from `geoacs.simulate`.

    `estimators` has a row for each estimator, and `samples`, if asked for, one for each sample.
    `final_size` and `cost` describe those two distributions. A name that ends in ``_error`` is the
    Monte Carlo standard error of the figure before it.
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
        """The chance that a survey costs more than `budget`."""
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
        return (
            found | judge(found, self._setting.frame, self._setting.y) if self._setting else found
        )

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
    def at(cls, design: Conventional, mean: float, per_unit: float, per_psu: float) -> "_Rival":
        scale, further = (design.scale_at(m, per_unit, per_psu) for m in (mean, mean * (1 + 1e-6)))
        variance = design.variance(scale)
        slope = (design.variance(further) / variance - 1) / (mean * 1e-6) if variance else 0.0
        return cls(design.size(scale), variance, slope)


def summarise(
    experiment: Experiment,
    tally: Tally,
    exact: bool = False,
    samples: pd.DataFrame | None = None,
    judged: bool = True,
) -> Simulation:
    setting, rates = experiment.setting, experiment.costs
    frame, catalogue = setting.frame, setting.catalogue
    figures = _Figures(tally, exact)
    size, cost = figures.spread(tally.sizes), figures.spread(tally.costs)
    effort = figures.means(tally.effort)
    size |= {key: effort[key] for key in ("initial", "added", "edge")}
    size["presence_checks"] = effort["checks"]
    size["edge_share"] = effort["edge"] / size["mean"]
    size["psus"] = effort["psus"] if frame.psu else math.nan

    matching = setting.formulas.conventional(setting.y)
    rivals = {
        "efficiency": _Rival.at(matching, size["mean"], 1, 0),
        "cost_efficiency": _Rival.at(matching, cost["mean"], rates.initial, rates.psu),
        "srs_efficiency": _Rival.at(
            SimpleRandom(1).formulas(frame).conventional(setting.y), size["mean"], 1, 0
        ),
    }
    rounding = (1e-12 * float(abs(setting.y).max())) ** 2
    rows = {}
    for name, totals in tally.estimators.items():
        means = figures.means(totals)
        row = figures.accuracy(means, setting.true_mean)
        row["exact_variance"] = row["variance"] if exact else _exact_variance(experiment, name)
        for key, rival in rivals.items():
            by = "cost" if key == "cost_efficiency" else "size"
            found = figures.efficiency(means, rival, by) if row["mse"] > rounding else None
            row[key], row[f"{key}_error"] = found or (math.nan, math.nan)
        rows[name] = row | {
            "unbiased": not catalogue.why_biased(name),
            "recommended": name == catalogue.recommended,
            "note": _note(experiment, name, row, means["negative"], row["mse"] <= rounding),
        }
    about = {
        "units": frame.size,
        "design": options.describe(Design(setting.initial, setting.rule)),
        "exact": exact,
        "replicates": tally.count,
        "seed": None if exact and not experiment.interval.definition.resamples else experiment.seed,
        "interval": experiment.interval.method,
        "level": experiment.interval.level,
        "costs": rates.to_dict(),
        "conventional": {
            key: {"size": rival.size, "variance": rival.variance}
            for key, rival in zip(("equal_size", "equal_cost", "srs"), rivals.values(), strict=True)
        },
        "nothing_found_error": figures.error(effort["nothing"], effort["nothing"]),
    }
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="estimator"))
    return Simulation(
        table, size, cost, effort["nothing"], setting.true_mean, catalogue.recommended, samples,
        about, tally.costs, setting if judged else None,
    )  # fmt: skip


class _Figures(NamedTuple):
    """From sums to means and their Monte Carlo errors."""

    tally: Tally
    exact: bool

    def means(self, totals: Mapping[str, float]) -> dict[str, float]:
        return {key: total / self.tally.effort["weight"] for key, total in totals.items()}

    def error(self, mean: float, square: float, share: float = 1) -> float:
        """The standard error of a mean over this share of the replicates."""
        count, spread = self.tally.count * share, square - mean**2
        if math.isnan(spread) or not (self.exact or count > 1.5):
            return math.nan
        return 0.0 if self.exact else math.sqrt(max(spread, 0) / (count - 1))

    def spread(self, histogram: Histogram) -> dict[str, float]:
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
        bias, mse, bounded = means["error"], means["square"], means["bounded"]
        coverage = math.nan if math.isnan(means["variance"]) else means["covered"]
        given = min(coverage / (bounded or math.nan), 1.0)
        width, width_square = (means[k] / (bounded or math.nan) for k in ("width", "width_square"))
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

    def efficiency(self, means: Mapping[str, float], rival: _Rival, by: str) -> tuple[float, float]:
        """With the delta method's error, since the rival's size is estimated as well as the MSE."""
        histogram, mse = self.tally.costs if by == "cost" else self.tally.sizes, means["square"]
        together = means[f"square_{by}"] / mse - histogram.mean()
        relative = means["fourth"] / mse / mse - 1
        relative += rival.slope**2 * histogram.variance() - 2 * rival.slope * together
        return rival.variance / mse, rival.variance / mse * self.error(0, relative)


def _exact_variance(experiment: Experiment, name: str) -> float:
    setting, model = experiment.setting, experiment.model
    tables = model.ordinary if model else {"initial": setting.values}
    if name in tables:
        return setting.formulas.conventional(tables[name][0, :-1]).variance()
    return model.ht_variance() if model and name == "ht" else math.nan


def _note(
    experiment: Experiment, name: str, row: Mapping[str, float], negative: float, perfect: bool
) -> str:
    setting, notes = experiment.setting, []
    if bias := setting.catalogue.why_biased(name):
        notes.append(f"Biased: {bias}.")
    if reason := setting.formulas.why_no_variance():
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
