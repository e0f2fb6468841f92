"""Whether to lean on a map: a guided sample against a balanced one, by exact variances.

A guide judged on its own map promises far too much. So it is judged on populations that follow the
map only in part, and on ones that do not follow it at all.
"""

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geoacs import limits, options
from geoacs._arrays import Bools, Floats
from geoacs.errors import InputError
from geoacs.frames import Frame, Population
from geoacs.initial import Guided
from geoacs.initial.balanced import along_curve
from geoacs.initial.guided import MEAN_WEIGHT, expected_values
from geoacs.planning.advising.candidates import Candidate, Trial
from geoacs.planning.advising.evaluation import Evaluator, chances
from geoacs.planning.advising.scenarios import POPULATIONS, Scenario, populations_of
from geoacs.planning.advising.search import scores
from geoacs.simulation.summary.verdict import WORTHWHILE

# The share of each of six populations that follows the map. This is a judgement, not a measurement.
FOLLOWING = (0.9, 0.85, 0.8, 0.75, 0.7, 0.0)
# How loosely it does: as trees, which stay put, and as nests, which are built anew.
LOOSENESS = (0.25, 1.0)
_STRETCH_CELLS = 16  # so many neighbouring cells follow the map, or fail to, together
_ALIKE = 0.95  # the correlation above which a population may be a copy of the map


class Guide(NamedTuple):
    """A map that a sample could lean on.

    Attributes
    ----------
    frame : Frame
        With the map as its `aux`.
    options : dict
        What ``geoacs plan`` needs to read it, beyond what the user stated.
    is_population : bool
        Whether it comes from the file that also stands for the population.
    """

    frame: Frame
    options: dict[str, Any]
    is_population: bool


class Guidance(NamedTuple):
    """What leaning on a map would do. Efficiencies are against a balanced sample of equal cost.

    Attributes
    ----------
    scenarios : list of Scenario
        What it was judged on.
    evaluator : Evaluator
        For those, on the frame that has the map.
    gain : float
        The geometric mean efficiency, for the aim, on those that follow the map in part.
    unrelated : float
        The efficiency in precision if the map says nothing of where the individuals are.
    misleading : float
        The same if they all lie where the map is lowest.
    pays : bool
        Whether the gain outweighs the risk.
    """

    scenarios: list[Scenario]
    evaluator: Evaluator
    gain: float
    unrelated: float
    misleading: float
    pays: bool

    def to_dict(self) -> dict[str, Any]:
        """As JSON output states it."""
        return {
            "pays": self.pays,
            "gain": self.gain,
            "efficiency_if_unrelated": self.unrelated,
            "efficiency_if_misleading": self.misleading,
        }


def _scenarios_for(guide: Guide, scenarios: Sequence[Scenario], seed: int) -> list[Scenario]:
    """The populations to judge a guide on, made from those that there are.

    One real population that is no copy of the map shows how good the map is, and is used as it is.
    Others are rearranged to follow the map as closely as `FOLLOWING` says.
    """
    frame = guide.frame
    if len(scenarios) == 1 and not guide.is_population:
        values = np.asarray(scenarios[0].population.values)
        if not values.var() or np.corrcoef(values, np.asarray(frame.aux))[0, 1] < _ALIKE:
            return [scenarios[0]._replace(population=Population(frame, values))]
    way_out = "Use larger cells, or a part of the area."
    limits.check(frame.size, limits.CELLS_IN_MEMORY // POPULATIONS, "cells", way_out)
    rng = np.random.default_rng([seed, 3])
    made = []
    for place, scenario in zip(range(POPULATIONS), itertools.cycle(scenarios)):
        # Shifted in each round, so that no kind of population always gets the same share.
        rounds, turn = divmod(place, len(FOLLOWING))
        follows = FOLLOWING[(turn + rounds) % len(FOLLOWING)]
        values = np.asarray(scenario.population.values)
        if len(scenarios) == 1:  # it lies on the map, so first take it elsewhere
            values = _shifted(values, frame, rng)
        looseness = LOOSENESS[place % len(LOOSENESS)]
        values = rearranged(values, frame, follows, looseness, rng)
        made.append(Scenario(Population(frame, values), scenario.patch_width, follows))
    return made


def rearranged(
    values: Floats, frame: Frame, follows: float, looseness: float, rng: np.random.Generator
) -> Floats:
    """The same counts, with some of them moved to where the frame's `aux` is high.

    Parameters
    ----------
    values : array
        A population that has nothing to do with the map.
    frame : Frame
    follows : float
        About what share of the total is moved. The rest stays, and is never nothing.
    looseness : float
        The largest count goes first, to a free cell drawn with a chance in proportion to
        (map + smoothed map) ^ (1 / looseness).
    rng : Generator

    Returns
    -------
    array
    """
    moves = _some_stretches(values, frame, follows, rng)
    result = np.where(moves, 0.0, values)
    free = np.flatnonzero(result == 0)
    intensity = (expected_values(frame)[free] - MEAN_WEIGHT).clip(1e-9)
    # Sorting by log weight plus Gumbel noise draws without replacement.
    keys = np.log(intensity) + looseness * rng.gumbel(size=len(free))
    counts = np.sort(values[moves])[::-1]
    result[free[np.argsort(-keys)[: len(counts)]]] = counts
    return result


def _some_stretches(values: Floats, frame: Frame, share: float, rng: np.random.Generator) -> Bools:
    """Mark the occupied cells in random stretches of the curve, up to a share of the total."""
    stretch = np.empty(frame.size, np.int64)
    stretch[along_curve(frame)] = np.arange(frame.size) // _STRETCH_CELLS
    totals = np.bincount(stretch, values)
    order = rng.permutation(np.flatnonzero(totals))[:-1]  # one is always left
    middles = totals[order].cumsum() - totals[order] / 2
    return np.asarray(np.isin(stretch, order[middles < share * totals.sum()]) & (values > 0))


def _shifted(values: Floats, frame: Frame, rng: np.random.Generator) -> Floats:
    """Moved a good way along a Hilbert curve, which keeps most neighbours together."""
    curve = along_curve(frame)
    shifted = np.empty(frame.size)
    shifted[curve] = np.roll(values[curve], round(rng.uniform(0.1, 0.9) * frame.size))
    return shifted


def weigh_guide(
    guide: Guide, evaluator: Evaluator, scenarios: Sequence[Scenario], aim: str
) -> Guidance | None:
    """Compare a guided sample with a balanced one.

    The guide pays if its geometric mean efficiency is worthwhile when the map is taken to be
    useless as often as `FOLLOWING` has it so.

    Parameters
    ----------
    guide : Guide
    evaluator : Evaluator
        Gives the budget and the costs.
    scenarios : sequence of Scenario
        What the population may be like, wherever it lies.
    aim : {"precision", "finds"}

    Returns
    -------
    Guidance or None
        None if the map can guide nothing, or the budget is too small or buys a census.
    """
    try:
        Guided(2 * len(guide.frame.strata or guide.frame.whole)).check(guide.frame)
        scenarios = _scenarios_for(guide, scenarios, evaluator.seed)
    except InputError as error:
        if not guide.options:  # the user gave it as a map
            logging.getLogger("geoacs").warning(f"No guided design is weighed. {error}")
        return None
    evaluator = replace(evaluator, frame=guide.frame, populations=populations_of(scenarios))
    guided = evaluator.trial(Candidate("guided"), replicates=0, final=True)
    balanced = evaluator.trial(Candidate("balanced"), replicates=0, final=True)
    if not (guided and balanced and balanced.performance.cv.any()):
        return None
    gains = scores(balanced, aim) / scores(guided, aim)
    following = np.array([scenario.follows != 0 for scenario in scenarios])
    gain = math.exp(np.log(gains[following]).mean())
    guided_costs = _variance_factors(guided)
    balanced_cost = float(_variance_factors(balanced).mean())
    unrelated = balanced_cost / float(guided_costs.mean())
    misleading = balanced_cost / float(guided_costs.max())
    if_useless = unrelated if aim == "precision" else 1  # any sample then finds as many
    risk = FOLLOWING.count(0) / len(FOLLOWING)
    pays = gain ** (1 - risk) * if_useless**risk >= WORTHWHILE
    return Guidance(scenarios, evaluator, gain, unrelated, misleading, pays)


def _variance_factors(trial: Trial) -> Floats:
    """1/π - 1 for each cell: a lone find there adds this times its square to the variance."""
    frame = trial.initial.frame
    design = options.build_design(trial.options).initial
    return 1 / chances(design, frame, np.arange(frame.size)) - 1
