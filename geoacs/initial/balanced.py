"""A spatially balanced sample: two units from each stretch of a space-filling curve."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import geopandas as gpd
import numpy as np

from geoacs._arrays import Ints
from geoacs.declaration import option
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame, Zones
from geoacs.initial.base import DesignTags, DesignWording
from geoacs.initial.draws import Draw, Stages
from geoacs.initial.sizes import apportion, refuse_oversize, refuse_past_limit
from geoacs.initial.staged import Staged
from geoacs.references import THOMPSON_1991_STRATA
from geoacs.wording import counted

_CURVE_SIDE = 2**16 - 1


@dataclass(frozen=True)
class Balanced(Staged):
    """A sample that is spread evenly over the area, and over each stratum if there are strata.

    The units are ordered along a Hilbert curve and cut into runs of nearly equal size. Each run
    is sampled at random, so it is a stratified sample, and its variances are exact.

    Parameters
    ----------
    n
        How many units to draw.
    runs
        How many runs to cut. By default one for every two units drawn.

    Examples
    --------
    >>> import geoacs
    >>> geoacs.Design(Balanced(n=4)).plan(geoacs.read_frame([[0] * 4] * 4), seed=1).initial_size
    4
    """

    name = "balanced"
    label = "Spread evenly over the area"
    title = "spatially balanced"
    wording = DesignWording(zone="run", cluster_sources=(THOMPSON_1991_STRATA,))

    n: int | None = None
    _: KW_ONLY
    runs: int | None = option(
        "whole",
        "K",
        "Balanced sample: runs",
        "runs that a balanced sample is spread over; default half of --n",
    )

    @property
    def tags(self) -> DesignTags:
        return DesignTags(simple_in_zones=True, zones_in_sequence=True)

    def stages(self, frame: Frame) -> Stages:
        n = require_count(self.n, "n")
        refuse_oversize(frame, n)
        refuse_past_limit(n)
        return self._cached(frame, lambda: self._cut_runs(frame, n))

    def describe(self, frame: Frame, draw: Draw, known: bool) -> str:
        runs = f"{counted(self.stages(frame).m, 'run')} of a Hilbert curve"
        within = " within strata" if frame.strata else ""
        each = self._takes_in_words(frame, draw)
        return f"{super().describe(frame, draw, known)}, with {each} in each of {runs}{within}"

    def _enlarged(self, frame: Frame, n: int, m: int) -> Self:
        return replace(super()._enlarged(frame, n, m), runs=self.stages(frame).m)

    def _run_count(self, frame: Frame, n: int) -> int:
        strata = len(frame.strata or frame.whole)
        count = max(n // 2, 1) if self.runs is None else require_count(self.runs, "runs")
        if not strata <= count <= n:
            raise InputError(
                f"A {self.name} sample needs a run in each of "
                f"{counted(strata, 'stratum', 'strata')}, and a unit in each of "
                f"{counted(count, 'run')}. Raise --n, or change --runs."
            )
        return count

    def _cut_runs(self, frame: Frame, n: int) -> Stages:
        strata = frame.strata or frame.whole
        count = self._run_count(frame, n)
        room = (strata.sizes // 2).clip(1) if 2 * count <= n else strata.sizes
        runs = apportion(count - len(strata), strata.sizes, np.ones(len(strata), np.int64), room)

        order = along_curve(frame)
        order = order[np.argsort(strata.of(order), kind="stable")]
        stratum = strata.of(order)
        place_in_stratum = np.arange(frame.size) - (strata.sizes.cumsum() - strata.sizes)[stratum]
        first_run = (runs.cumsum() - runs)[stratum]
        run_of_unit = np.empty(frame.size, np.int64)
        run_of_unit[order] = first_run + place_in_stratum * runs[stratum] // strata.sizes[stratum]

        zones = Zones.from_labels(run_of_unit + 1)
        least = np.minimum(zones.sizes, 2 if 2 * len(zones) <= n else 1)
        takes = apportion(n - least.sum(), zones.sizes, least, zones.sizes)
        return Stages(zones, takes, len(zones))


def along_curve(frame: Frame) -> Ints:
    """The units in the order in which a Hilbert curve passes their centres."""
    cache = frame.units.cache  # many frames and sizes share the same units
    if "along_curve" not in cache:
        cache["along_curve"] = _hilbert_order(frame)
    return np.asarray(cache["along_curve"])


def _hilbert_order(frame: Frame) -> Ints:
    centres = frame.units.centres(frame.every_unit("a balanced sample"))
    if not np.isfinite(centres).all():
        raise InputError("This design needs to know where the units lie. Use --initial srs.")
    centres = centres - centres.min(axis=0)
    # On a square, so that runs are compact. The odd offset keeps a grid's centres off the curve's
    # own lines, where rounding could order them differently on another machine.
    x, y = np.floor(centres.T / (centres.max() or 1) * _CURVE_SIDE + 1 / np.pi)
    distance = gpd.GeoSeries.from_xy(x, y).hilbert_distance((0, 0, _CURVE_SIDE, _CURVE_SIDE))
    return np.argsort(distance.to_numpy(), kind="stable")
