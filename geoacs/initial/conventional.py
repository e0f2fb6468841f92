"""The true variance of an initial design's ordinary estimator, as that design is scaled up.

A design that is `scale` times as large may have fractional sizes. That is what lets an adaptive
design be compared with a conventional one of exactly its expected size or cost.
"""

import math
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse

from geoacs._arrays import Floats
from geoacs.frames import Frame
from geoacs.initial.draws import Stages

_LARGEST_SCALE = 1e15
_LARGEST_SET = 50


class Conventional:
    """An initial design with no growth, on a population with these values.

    This base class has no formulas, and gives NaN. `Formulas.conventional` picks a subclass.
    """

    def __init__(self, frame: Frame, values: Floats) -> None:
        self.frame, self.values = frame, values

    def variance(self, scale: float = 1) -> float:
        """Of the estimated mean. NaN if the frame has no room for it, or there is no formula."""
        return math.nan

    def size(self, scale: float) -> float:
        """The expected number of distinct units."""
        return math.nan

    def psus(self, scale: float) -> float:
        """The expected number of PSUs entered."""
        return math.nan

    def scale_at(self, cost: float, per_unit: float = 1, per_psu: float = 0) -> float:
        """The scale with this expected cost. It never shrinks, and it stops at a census."""

        def excess(log_scale: float) -> float:
            scale = math.exp(log_scale)
            psus = self.psus(scale) if per_psu and self.frame.psu else 0
            return per_unit * self.size(scale) + per_psu * psus - cost

        top = math.log(_LARGEST_SCALE)
        if not excess(0) < 0:
            return 1.0
        if excess(top) <= 0:
            return _LARGEST_SCALE
        return math.exp(scipy.optimize.brentq(excess, 0, top, xtol=1e-14))


class InStages(Conventional):
    """A staged design, scaled up by more units in each drawn zone, and then by more zones.

    The variance of the total is M (M / m - 1) S²(zone totals) + (M / m) Σ Nᵢ (Nᵢ / nᵢ - 1) Sᵢ²
    (Cochran 1977, chapter 11).
    """

    def __init__(self, frame: Frame, stages: Stages, values: Floats) -> None:
        super().__init__(frame, values)
        self._zones, self._takes, self._m = stages
        self._codes = self._zones.of(np.arange(frame.size))
        sizes = self._zones.sizes
        totals = np.bincount(self._codes, values)
        deviations = values - (totals / sizes)[self._codes]
        self._within = np.bincount(self._codes, deviations**2) / (sizes - 1).clip(1)
        self._between = totals.var(ddof=1) if len(totals) > 1 else 0.0

    def _scaled(self, scale: float) -> tuple[Floats, float]:
        sizes = self._zones.sizes
        m = self._m * max(1.0, scale / (sizes / self._takes).max())
        return np.minimum(self._takes * scale, sizes), min(m, len(sizes))

    def variance(self, scale: float = 1) -> float:
        takes, m = self._scaled(scale)
        sizes = self._zones.sizes
        within = (sizes * (sizes / takes - 1) * self._within).sum() * len(sizes) / m
        between = len(sizes) * (len(sizes) / m - 1) * self._between
        return float(between + within) / self.frame.size**2

    def size(self, scale: float) -> float:
        takes, m = self._scaled(scale)
        return float(takes.mean() * m)

    def psus(self, scale: float) -> float:
        takes, m = self._scaled(scale)
        sizes = self._zones.sizes
        if self._zones is self.frame.psu:
            return m
        shared = self._shared
        if m < len(sizes):  # systematic samples, which are taken whole
            return _expected_met(_log_miss(len(sizes), m, np.diff(shared.indptr)))
        log_miss = _log_miss(sizes[shared.indices], takes[shared.indices], shared.data)
        return _expected_met(np.add.reduceat(log_miss, shared.indptr[:-1]))

    @cached_property
    def _shared(self) -> sparse.csr_array:
        """How many units each PSU has in each zone."""
        psu = (self.frame.psu or self.frame.whole).of(np.arange(self.frame.size))
        return sparse.csr_array((np.ones(len(psu)), (psu, self._codes)))


class Independent(Conventional):
    """Independent draws, scaled up by more of them.

    The variance is Σ p (y / (N p) - ȳ)² / n (Hansen and Hurwitz 1943).
    """

    def __init__(self, frame: Frame, n: int, chances: Floats, values: Floats) -> None:
        super().__init__(frame, values)
        self._n, self._chances = n, chances
        each = values / self._chances / frame.size
        self._spread = float((self._chances * (each - values.mean()) ** 2).sum())

    def variance(self, scale: float = 1) -> float:
        return 0.0 if scale == _LARGEST_SCALE else self._spread / (self._n * scale)

    def size(self, scale: float) -> float:
        return self._distinct(self._chances, scale)

    def psus(self, scale: float) -> float:
        psu = (self.frame.psu or self.frame.whole).of(np.arange(self.frame.size))
        return self._distinct(np.bincount(psu, self._chances), scale)

    def _distinct(self, chances: Floats, scale: float) -> float:
        with np.errstate(divide="ignore"):
            return _expected_met(self._n * scale * np.log1p(-chances.clip(max=1)))


class Ranked(Conventional):
    """Ranked sets, scaled up by more cycles.

    With c cycles the variance is A / c - S² / N, where A belongs to one cycle (docs/methods.md).
    """

    def __init__(self, frame: Frame, cycles: int, set_size: int, values: Floats) -> None:
        super().__init__(frame, values)
        self._k, self._cycles = set_size, cycles

    def variance(self, scale: float = 1) -> float:
        cycles, size = self._cycles * scale, self.frame.size
        if self._k**2 * cycles > size * (1 + 1e-9) or self._k > _LARGEST_SET or size == 1:
            return math.nan
        return max(self._per_cycle / cycles - float(self.values.var(ddof=1)) / size, 0.0)

    def size(self, scale: float) -> float:
        return min(self._k * self._cycles * scale, self.frame.size)

    def psus(self, scale: float) -> float:
        # As for a simple random sample, which a ranked one is close to.
        sizes = (self.frame.psu or self.frame.whole).sizes
        return _expected_met(_log_miss(self.frame.size, self.size(scale), sizes))

    @cached_property
    def _per_cycle(self) -> float:
        """Σ over ranks of E[y²] - E[y y'], over k², for y and y' from two disjoint sets."""
        k, size = self._k, self.frame.size
        by_rank, _ = self.frame.aux_order
        y = self.values[by_rank] - self.values.mean()
        i = np.arange(size)
        log_factorial = scipy.special.gammaln(np.arange(size + 1) + 1.0)

        def ways(units: Floats, take: int) -> Floats:
            """C(units, take) / N^take."""
            top, rest = units.clip(0), (units - take).clip(0)
            logs = log_factorial[top] - log_factorial[rest] - log_factorial[take]
            return np.where(units >= take, np.exp(logs - take * math.log(size)), 0.0)

        total = 0.0
        for below in range(k):
            above = k - 1 - below
            single = ways(i, below) * ways(size - 1 - i, above)
            # The lower unit has t of its set's upper members before the higher unit, at i. Summing
            # t + 1 times over the lower units counts the ways to place them.
            lower = np.array([np.ones(size), y]) * ways(i, below)
            pairs = np.zeros((2, size))
            for t in range(above + 1):
                lower = np.pad(lower.cumsum(axis=1)[:, :-1], ((0, 0), (1, 0))) / size
                beyond = ways(size - 1 - i, above - t) * ways(size - 1 - i - above + t, above)
                pairs += lower * beyond * ways(i - 1 - below - t, below)
            pair_ways, pair_sums = pairs
            total += (single * y**2).sum() / single.sum() - (pair_sums * y).sum() / pair_ways.sum()
        return total / k**2


def _log_miss(size: Floats | float, take: Floats | float, marked: Floats) -> Floats:
    """`urn.log_miss` for a fractional take. It only prices PSUs, so a few digits will do."""
    rest = np.asarray(size - marked - take + 1.0)
    logs = (
        scipy.special.gammaln(size - marked + 1)
        + scipy.special.gammaln(size - take + 1)
        - scipy.special.gammaln(size + 1)
    )
    return np.where(rest > 0, logs - scipy.special.gammaln(rest.clip(1e-300)), -np.inf)


def _expected_met(log_miss: Floats) -> float:
    return float(-np.expm1(log_miss).sum())
