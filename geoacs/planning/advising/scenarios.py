"""The populations on which designs are tried: a map, or synthetic ones that span a range."""

import itertools
import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy

from geoacs import limits
from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.frames import Frame, Population
from geoacs.planning.synthetic import ClusterProcess
from geoacs.wording import number

POPULATIONS = 18  # a narrow range has fewer kinds, and more of each
_TRIES = 20  # realisations, of which the nearest to the wanted occupancy is kept
_FEWEST_PATCHES = 2  # that a population has on average
_FEWEST_CELLS = 3  # occupied, however small the area


class Span(NamedTuple):
    """The values from `low` to `high`, both above 0."""

    low: float
    high: float

    @classmethod
    def parse(cls, given: Any, flag: str, example: str, most: float = 1e9) -> "Span":
        """From a number, a pair, or text such as ``1-10``."""
        parts = given if isinstance(given, list | tuple) else re.split("[-–]|to", str(given))
        try:
            ends = [float(str(part).strip(" %")) for part in parts]
        except ValueError:
            ends = []
        if len(ends) not in (1, 2) or not all(0 < end <= most for end in ends):
            raise InputError(f"--{flag} takes {example}, not {given!r}.")
        return cls(min(ends), max(ends))

    def times(self, factor: float) -> "Span":
        """Both ends multiplied by a factor."""
        return Span(self.low * factor, self.high * factor)

    def levels(self, most: int) -> Floats:
        """Its ends and, if it is wide and `most` allows, its geometric middle."""
        if self.high > 3 * self.low:
            count = 3
        elif self.high > self.low:
            count = 2
        else:
            count = 1
        return np.geomspace(self.low, self.high, min(count, most))

    def words(self, unit: str = "") -> str:
        """Such as ``1% to 30%``, or one number if the ends are alike."""
        return " to ".join(dict.fromkeys(number(end, 2) + unit for end in self))


class Scenario(NamedTuple):
    """A population to try designs on.

    Attributes
    ----------
    population : Population
    patch_width : float
        In cells, if it is known.
    follows : float
        How closely it was made to follow a guide's map, from 0 to 1. NaN if it was not.
    """

    population: Population
    patch_width: float = math.nan
    follows: float = math.nan


class PopulationRange(NamedTuple):
    """What a population with no map may be like.

    Attributes
    ----------
    occupied : Span
        The share of cells that hold any.
    patch_width : Span
        In cells. Patches one cell wide are scattered finds.
    crowding : Span
        The mean count in an occupied cell.
    """

    occupied: Span = Span(0.01, 0.3)
    patch_width: Span = Span(1, 12)
    crowding: Span = Span(1.5, 8)

    def scenarios(self, frame: Frame, seed: int) -> list[Scenario]:
        """Synthetic populations at every combination of the ends and middles of the spans."""
        most_cells = limits.CELLS_IN_MEMORY // POPULATIONS
        way_out = "Use larger cells, or a part of the area."
        limits.check(frame.size, most_cells, "cells for advice with no map", way_out)
        levels = self.occupied.levels(3), self.patch_width.levels(3), self.crowding.levels(2)
        kinds = list(itertools.product(*levels))
        rng = np.random.default_rng([seed, 0])
        made = []
        for occupied, width, crowding in kinds:
            occupied = min(max(occupied, _FEWEST_CELLS / frame.size), 0.99)
            process = _cluster_process(frame, occupied, width, crowding)
            for _ in range(POPULATIONS // len(kinds)):
                values = _realisation_near(process, frame, occupied, rng)
                if values.any():
                    made.append(Scenario(Population(frame, values), float(width)))
        if not made:
            raise InputError("No synthetic population fits in this area. Give a map with --like.")
        return made


class Knowledge(NamedTuple):
    """What is known of the population, as `scenarios` to try designs on.

    Attributes
    ----------
    scenarios : list of Scenario
    range : PopulationRange or None
        What they span, unless they come from a map.
    from_pilot : bool
        Whether a pilot survey gave that range.
    """

    scenarios: list[Scenario]
    range: PopulationRange | None = None
    from_pilot: bool = False


def populations_of(scenarios: Iterable[Scenario]) -> list[Population]:
    """Their populations alone."""
    return [scenario.population for scenario in scenarios]


def cell_width(frame: Frame) -> float:
    """A cell's mean width in metres, or else in map units. NaN if units have no area."""
    return math.sqrt(frame.units.area / frame.size)


def _cluster_process(
    frame: Frame, occupied: float, width: float, crowding: float
) -> ClusterProcess:
    """The process whose Gaussian patches, four standard deviations wide, give such a population."""
    sd = min(width, math.sqrt(frame.size)) / 4
    # The chance that an individual falls in each cell around a centre, itself a little off-centre.
    edges = np.arange(-math.ceil(5 * sd), math.ceil(5 * sd) + 2) - 0.3
    across = np.diff(scipy.special.ndtr(edges / sd))
    chances = np.outer(across, across)
    covered = -math.log1p(-occupied) * frame.size  # by all the patches, with their overlaps

    def cells_in_patch(individuals: float) -> float:
        return float(-np.expm1(-individuals * chances).sum())

    def excess(log_individuals: float) -> float:
        """Above 0 if a patch is too crowded, or so large that there would be too few."""
        individuals = math.exp(log_individuals)
        cells = cells_in_patch(individuals)
        return max(individuals / cells / max(crowding, 1.05), cells * _FEWEST_PATCHES / covered) - 1

    individuals = math.exp(scipy.optimize.brentq(excess, -10, 40))
    mean_distance = sd * math.sqrt(math.pi / 2) * cell_width(frame)
    patches = covered / cells_in_patch(individuals)
    return ClusterProcess(patches, individuals, mean_distance, "gaussian")


def _realisation_near(
    process: ClusterProcess, frame: Frame, occupied: float, rng: np.random.Generator
) -> Floats:
    """A realisation that occupies about the share of cells that it stands for."""
    best = np.zeros(frame.size)
    least_gap = math.inf
    for seed in rng.integers(2**31, size=_TRIES).tolist():
        values = np.asarray(process.populate(frame, seed).values)
        gap = abs(math.log(np.mean(values > 0) / occupied)) if values.any() else math.inf
        if gap < least_gap:
            best = values
            least_gap = gap
        if least_gap < 0.2:
            break
    return best
