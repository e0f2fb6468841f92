"""A balanced sample that leans towards where a map says the thing is."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame, Zones
from geoacs.frames.smoothing import GaussianKernel
from geoacs.initial.balanced import Balanced, along_curve
from geoacs.initial.base import DesignTags
from geoacs.initial.draws import Draw, Stages
from geoacs.initial.sizes import apportion
from geoacs.wording import counted, named_units

# What a unit is expected to hold is a blend of these three, which add up to 1.
OWN_WEIGHT, SMOOTHED_WEIGHT, MEAN_WEIGHT = 0.35, 0.35, 0.3
SMOOTHING_CELLS = 2.0  # things move, and old places were not recorded exactly
POWER = 0.75  # with MEAN_WEIGHT, it leaves every unit at least 0.4 of an even share

# Shares are whole multiples of this, and classes and runs are cut just off their round numbers, so
# that rounding on another machine cannot move a unit to another run.
_SHARE_STEP = 2.0**-40
_OFF_ROUND = 1e-6 / np.pi


@dataclass(frozen=True)
class Guided(Balanced):
    """A balanced sample that leans towards where a map, the frame's ``aux``, says the thing is.

    The map may be old counts or sightings, a habitat score, or 1 inside a habitat and 0 outside.
    It need not be right: this is a stratified sample, so estimates are unbiased and variances exact
    whatever it says. A good map buys precision, and a wrong one costs some.

    Parameters
    ----------
    n
        How many units to draw.
    runs
        How many runs to cut. By default one for every two units drawn.

    Examples
    --------
    >>> import geoacs
    >>> frame = geoacs.read_frame([[0] * 100], aux=[[9] * 10 + [0] * 90])
    >>> drawn = geoacs.Design(Guided(n=20)).plan(frame, seed=1).pending
    >>> sum(unit <= 10 for unit in drawn) > 2
    True
    """

    name = "guided"
    label = "Guided by what you already know (needs a map)"
    title = "guided"

    @property
    def tags(self) -> DesignTags:
        return DesignTags(simple_in_zones=True, zones_in_sequence=True, guided=True)

    def describe(self, frame: Frame, draw: Draw, known: bool) -> str:
        runs = counted(self.stages(frame).m, "run")
        within = " within strata" if frame.strata else ""
        guide = f"the map {frame.aux_name}" if frame.aux_name else "a map"
        return (
            f"a sample of {counted(len(draw.units), 'unit')} guided by {guide}, with "
            f"{self._takes_in_words(frame, draw)} in each of {runs}{within}"
        )

    def methods(self, frame: Frame) -> list[str]:
        return [
            f"Each unit's share of the sample was in proportion to λ to the power {POWER}, and at "
            f"most 1, where λ is {OWN_WEIGHT} times the map, plus {SMOOTHED_WEIGHT} times the map "
            f"smoothed by a Gaussian kernel of standard deviation {SMOOTHING_CELLS:g} cells, "
            f"plus {MEAN_WEIGHT} times its mean. The units were sorted into classes whose shares "
            "differ by a factor of two, and along a Hilbert curve within each class. That list was "
            "cut into runs of equal share, which were sampled at random and analysed as strata, so "
            "the estimate does not rely on the map being right."
        ]

    def _enlarged(self, frame: Frame, n: int, m: int) -> Self:
        runs = self._run_count(frame, require_count(self.n, "n"))
        return replace(super()._enlarged(frame, n, m), runs=runs)

    def _cut_runs(self, frame: Frame, n: int) -> Stages:
        strata = frame.strata or frame.whole
        count = self._run_count(frame, n)
        # They depend on the number of runs alone, so that a larger sample keeps the same runs.
        shares = sample_shares(expected_values(frame), min(2 * count, frame.size))
        classes = np.floor(np.log2(shares / shares.min()) + _OFF_ROUND).astype(np.int64)
        steps = np.rint(shares / _SHARE_STEP).astype(np.int64)

        curve = along_curve(frame)
        stratum = strata.of(curve)
        sort_keys = stratum * (classes.max() + 1) + classes[curve]
        place_on_curve = np.argsort(
            sort_keys.astype(np.min_scalar_type(sort_keys.max())), kind="stable"
        )
        order = curve[place_on_curve]
        stratum = stratum[place_on_curve]

        stratum_shares = np.bincount(stratum, shares[order])
        room = (strata.sizes // 2).clip(1)
        first_runs = np.ones(len(strata), np.int64)
        runs = apportion(
            count - len(strata), stratum_shares.round(6) + _OFF_ROUND, first_runs, room
        )
        run = _runs_of_equal_share(steps[order], stratum, runs)

        # Runs are numbered by where they lie, so that a crew can take their patches in order.
        sizes = np.bincount(run).clip(1)
        middles = np.bincount(run, place_on_curve) / sizes
        run_of_unit = np.empty(frame.size, np.int64)
        run_of_unit[order] = np.argsort(np.argsort(middles, kind="stable"))[run]
        zones = Zones.from_labels(run_of_unit + 1)
        least = np.minimum(zones.sizes, 2 if 2 * len(zones) <= n else 1)
        takes = apportion(n - least.sum(), np.ones(len(zones)), least, zones.sizes)
        return Stages(zones, takes, len(zones))


def expected_values(frame: Frame) -> Floats:
    """λ, what the frame's map leads one to expect in each unit, over the map's mean."""
    if "expected_values" not in frame.cache:
        guide = _checked_map(frame)
        guide = guide / guide.mean()
        smoothed = GaussianKernel(frame, SMOOTHING_CELLS).means(guide)
        frame.cache["expected_values"] = (
            OWN_WEIGHT * guide + SMOOTHED_WEIGHT * smoothed + MEAN_WEIGHT
        )
    return np.asarray(frame.cache["expected_values"])


def sample_shares(expected: Floats, n: int) -> Floats:
    """Inclusion probabilities in proportion to λ to the `POWER`, adding up to n, and at most 1."""
    claims = expected**POWER
    certain = np.zeros(len(claims), bool)
    while not certain.all():
        shares = np.where(certain, 1.0, claims * (n - certain.sum()) / claims[~certain].sum())
        if shares.max() <= 1:
            return shares
        certain |= shares > 1
    return np.ones(len(claims))


def _runs_of_equal_share(shares: Ints, stratum: Ints, runs: Ints) -> Ints:
    """Cut a list of units, sorted by stratum, so that each stratum has its number of `runs`."""
    ends = shares.cumsum()
    stratum_ends = ends[np.bincount(stratum).cumsum() - 1]
    stratum_starts = np.r_[0, stratum_ends[:-1]]
    middle = ends - stratum_starts[stratum] - shares // 2
    way_through = middle / (stratum_ends - stratum_starts)[stratum]
    run_in_stratum = np.floor(way_through * runs[stratum] + _OFF_ROUND).astype(np.int64)
    return np.asarray((runs.cumsum() - runs)[stratum] + run_in_stratum.clip(max=runs[stratum] - 1))


def _checked_map(frame: Frame) -> Floats:
    if frame.aux is None:
        raise InputError(
            "A guided sample needs a map of where the thing is likely. Give --aux: a raster, a "
            "field, old sightings, habitat polygons or a finished survey. "
            "Or use --initial balanced."
        )
    negative = np.flatnonzero(frame.aux < 0)
    if len(negative):
        raise InputError(
            f"The map (--aux) is negative at {named_units(frame.ids(negative), 5)}. A guide must "
            "be 0 or more, and larger where more is expected. Rescale it, or if "
            f"{frame.aux[negative].min():g} means no data, mark it as such."
        )
    if np.ptp(frame.aux) <= 1e-12 * frame.aux.max():
        raise InputError(
            f"The map (--aux) is constant: {frame.aux[0]:g} throughout the area, so it cannot "
            "guide the sample. Check its field or band, and that it covers the area. "
            "Or use --initial "
            "balanced."
        )
    return frame.aux
