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
from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.frames import Frame, Population
from geoacs.initial import Guided
from geoacs.initial.balanced import along_curve
from geoacs.planning.advising.candidates import Candidate, Trial
from geoacs.planning.advising.evaluation import Evaluator, chances
from geoacs.planning.advising.scenarios import POPULATIONS, Scenario, populations_of
from geoacs.planning.advising.search import scores
from geoacs.simulation.summary.verdict import WORTHWHILE

# How closely each of six populations follows the map. These are a judgement, not a measurement.
FOLLOWING = (0.9, 0.85, 0.8, 0.75, 0.7, 0.0)
_BLOCK_CELLS = 16
_FEWEST_BLOCKS = 64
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
        values = rearranged(np.asarray(scenario.population.values), frame, follows, rng)
        made.append(Scenario(Population(frame, values), scenario.patch_width, follows))
    return made


def rearranged(values: Floats, frame: Frame, follows: float, rng: np.random.Generator) -> Floats:
    """The same values, moved in small compact blocks so as to follow the frame's `aux` in part.

    The blocks are stretches of a Hilbert curve. The richest goes first, to a free place drawn with
    a chance in proportion to follows × map / mean map + 1 - follows. So patches keep their counts,
    and lie near the map's own but seldom on the same cells.
    """
    width = int(np.clip(frame.size // _FEWEST_BLOCKS, 1, _BLOCK_CELLS))
    count = frame.size // width
    first = rng.integers(frame.size - count * width + 1)  # the few cells left over stay put
    blocks = along_curve(frame)[first : first + count * width].reshape(count, width)
    guide = np.asarray(frame.aux)
    weights = follows * guide[blocks].mean(axis=1) / guide.mean() + 1 - follows
    # Sorting exponential variates over the weights draws them without replacement.
    places = np.argsort(rng.exponential(size=count) / weights)
    richest_first = np.argsort(-values[blocks].sum(axis=1), kind="stable")
    # Turned round, so that a block that lands on its own place does not fit the map exactly.
    moved = values.copy()
    moved[blocks[places]] = values[blocks[richest_first, ::-1]]
    return moved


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
