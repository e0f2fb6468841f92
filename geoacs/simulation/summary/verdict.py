"""Whether adaptive sampling pays: the one definition that simulate, compare and advise share.

It has to beat the best conventional design of the same cost, by a worthwhile margin and by more
than the Monte Carlo error. Its fieldwork is harder, so a tie goes to the conventional design.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.frames import Frame
from geoacs.initial import Balanced, InitialDesign, SimpleRandom, Systematic
from geoacs.simulation.costs import CostModel

PAYS = "pays"
TIE = "no clear gain"
LOSES = "does not pay"
WORTHWHILE = 1.05  # the least efficiency that repays harder fieldwork; a judgement


class NoisyValue(NamedTuple):
    """A result with its Monte Carlo standard error."""

    value: float
    error: float


def verdict(gain: NoisyValue, among: int = 1, freedom: float = 1e9) -> str:
    """`PAYS`, `TIE` or `LOSES`, for an efficiency that is the best of `among` designs' own."""
    value, error = gain
    if value >= WORTHWHILE and exceeds(gain, among, freedom):
        return PAYS
    loss = NoisyValue(1 / value, error / value**2) if value else NoisyValue(math.inf, 0.0)
    return LOSES if loss.value >= WORTHWHILE and exceeds(loss, 1, freedom) else TIE


def exceeds(ratio: NoisyValue, among: int = 1, freedom: float = 1e9) -> bool:
    """Whether a ratio is clearly above 1, though it was picked as the best of `among`.

    It is a one-sided t test of its logarithm at 2.5%, with Bonferroni's correction.
    """
    if not 0 < ratio.value < math.inf:
        return ratio.value > 1 and ratio.error < math.inf
    margin = scipy.special.stdtrit(freedom, 1 - 0.025 / among) * ratio.error / ratio.value
    return bool(math.log(ratio.value) > margin)


def replicates_needed(kurtosis: float, initial_size: float) -> int:
    """How many it takes to trust a simulated MSE: they would pin down that of `initial` to 20%.

    A simulation that never met the few largest values understates the MSE, and its own error too.
    """
    return math.ceil(25 * (2 + kurtosis / initial_size))


def kurtosis(values: Floats) -> float:
    """About the number of units over the number of those that hold most of the variance."""
    squares = (values - values.mean(axis=-1, keepdims=True)) ** 2
    return float(np.mean((squares / (squares.mean() or 1)) ** 2))


def usual_rivals(n: int) -> list[InitialDesign]:
    """The conventional samples that anyone could take instead."""
    return [SimpleRandom(n), Balanced(n), Systematic(n=n)]


def rival_variances(
    frame: Frame, populations: Sequence[Floats], cost: float, rates: CostModel
) -> dict[str, Floats]:
    """By its title, the variance on each population of each usual rival that this cost buys."""
    found = {}
    by_size = map(usual_rivals, _falling(min(rates.units_for(cost), frame.size)))
    for shrinking in zip(*by_size, strict=True):
        design = _first_affordable(shrinking, frame, populations[0], cost, rates)
        if design is None or design.formulas(frame).why_no_variance():
            continue
        variances = [design.formulas(frame).conventional(y).variance() for y in populations]
        found[design.title] = np.array(variances)
    return found


def _first_affordable(
    designs: Sequence[InitialDesign], frame: Frame, y: Floats, cost: float, rates: CostModel
) -> InitialDesign | None:
    for design in designs:
        try:
            design.check(frame)
        except InputError:
            return None
        expected = design.formulas(frame).conventional(y)
        psus = expected.psus(1) if rates.psu else 0
        if rates.of_initial_sample(expected.size(1), psus) <= cost * (1 + 1e-9):
            return design
    return None


def judge(found: Mapping[str, Any], frame: Frame, y: Floats) -> dict[str, Any]:
    """The ``verdict`` on a `Simulation.to_dict`, its ``gain``, and the ``rival`` that it is over.

    The rival is None where it is the same initial design with no growth.
    """
    row = found["estimators"].get(found["recommended"])
    size = found["final_size"]
    if row is None or size["added"] + size["edge"] == 0 or math.isnan(row["cost_efficiency"]):
        return dict.fromkeys(["verdict", "gain", "gain_error", "rival"])
    rival = None
    least = own = found["conventional"]["equal_cost"]["variance"]
    rivals = rival_variances(frame, [y], found["cost"]["mean"], CostModel(**found["costs"]))
    for title, (variance,) in rivals.items():
        if variance < least * (1 - 1e-9):
            rival = title
            least = float(variance)
    if row["unbiased"] and row["exact_variance"] > 0:
        gain = least / row["exact_variance"]
        error = gain * found["cost"]["mean_error"] / found["cost"]["mean"]
    else:
        gain = least / row["mse"]
        error = row["cost_efficiency_error"] * least / (own or 1)
        if found["replicates"] < replicates_needed(kurtosis(y), size["initial"]):
            error = 0.0 if found["exact"] else math.inf
    said = verdict(NoisyValue(gain, error))
    return {"verdict": said, "gain": gain, "gain_error": error, "rival": rival}


def against_balanced(found: Mapping[str, Any], frame: Frame, y: Floats) -> float:
    """The efficiency of a `Simulation.to_dict` against a balanced sample of the same mean cost.

    It is NaN if the recommended estimator was not simulated, or has no error.
    """
    row = found["estimators"].get(found["recommended"])
    rivals = rival_variances(frame, [y], found["cost"]["mean"], CostModel(**found["costs"]))
    if row is None or math.isnan(row["cost_efficiency"]) or Balanced.title not in rivals:
        return math.nan
    is_exact = row["unbiased"] and row["exact_variance"] > 0
    return float(rivals[Balanced.title].item() / row["exact_variance" if is_exact else "mse"])


def _falling(n: int) -> list[int]:
    """Sizes from n down to 1, about 2% apart."""
    sizes = []
    while n > 0:
        sizes.append(n)
        n = min(n - 1, round(n * 0.98))
    return sizes
