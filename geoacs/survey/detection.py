"""Correcting counts for the individuals that the crew overlooked."""

import math
from typing import NamedTuple

import numpy as np

from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.initial import Moments
from geoacs.wording import counted, number


class Detection(NamedTuple):
    """The chance of seeing each individual in a unit that is searched.

    Attributes
    ----------
    chance, se
        The chance, and its standard error.
    units
        If it comes from a subsample of the survey itself, that subsample's size; else 0.
    share
        That subsample's share of the estimated total.
    """

    chance: float
    se: float = 0.0
    units: int = 0
    share: float = 0.0

    def corrected(self, seen: Moments, size: int) -> Moments:
        """Estimates over `size` units, with what was overlooked.

        With t and v the total and its variance as seen, the total is t / g, and its variance
        (v + (1 - g) t + (t s / g)²) / g² (Thompson and Seber 1994). In a subsample, what was
        overlooked moves t and g together, which takes twice its `share` off the last term.
        """
        mean = seen.mean / self.chance
        added = (1 - self.chance) * np.abs(seen.mean) / size
        added = added + (mean * self.se) ** 2 * (1 - 2 * self.share)

        def widened(variance: Floats) -> Floats:
            total = variance + added
            return np.asarray(np.where(variance < 0, total, total.clip(0)) / self.chance**2)

        return Moments(mean, widened(seen.variance), widened(seen.fallback))


def from_subsample(seen: Floats, full: Floats, weights: Floats, name: str) -> Detection:
    """The weighted ratio of seen to full counts, with a ratio's standard error.

    Parameters
    ----------
    seen, full, weights
        For each counted unit: the usual count; the fuller one, or NaN; and its design weight.
    name
        The fuller count's variable, for messages.
    """
    inside = ~np.isnan(full) & (weights > 0)
    weighted_seen = (weights * seen)[inside]
    weighted_full = (weights * full)[inside]
    if (full < seen).any():
        raise InputError(
            f"{name} is less than the usual count in {counted(int((full < seen).sum()), 'unit')}. "
            "For --detection-from it must be all that the unit held, with what was seen at first. "
            "Leave it blank where no fuller search was made."
        )
    holding = np.count_nonzero(weighted_full)
    if holding < 2 or not weighted_seen.any():
        raise InputError(
            f"{name} is above 0 in {counted(int(holding), 'sampled unit')}, where "
            f"{number(seen[inside].sum())} were seen at first: too few to estimate detection from. "
            "Search more units in full, or give --detection."
        )
    units = int(inside.sum())
    chance = weighted_seen.sum() / weighted_full.sum()
    squares = ((weighted_seen - chance * weighted_full) ** 2).sum() * holding / (holding - 1)
    se = math.sqrt(squares) / weighted_full.sum()
    return Detection(float(chance), float(se), units, float(weighted_seen.sum() / (weights @ seen)))
