"""Independent draws, so that a unit can come up more than once: equally likely, or by size."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy import sparse

from geoacs import limits
from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame
from geoacs.initial import urn
from geoacs.initial.base import DesignTags, DesignWording, InitialDesign
from geoacs.initial.conventional import Conventional, Independent
from geoacs.initial.draws import Draw, Pool
from geoacs.initial.formulas import Formulas, Moments
from geoacs.initial.sizes import refuse_more_psus
from geoacs.references import ROESCH_1993
from geoacs.wording import counted, listing


@dataclass(frozen=True)
class WithReplacement(InitialDesign):
    """Independent draws, each equally likely to be any unit (Thompson 1990).

    Parameters
    ----------
    n
        How many draws to make.

    Examples
    --------
    >>> import geoacs
    >>> survey = geoacs.Design(WithReplacement(n=5)).plan(geoacs.read_frame([[0]]))
    >>> survey.initial_size, survey.pending
    (5, [1])
    """

    name = "srswr"
    label = "Simple random, with replacement"
    title = "with-replacement random"

    n: int | None = None

    @property
    def tags(self) -> DesignTags:
        return DesignTags(repeats=True)

    @property
    def _n(self) -> int:
        return require_count(self.n, "n")

    def check(self, frame: Frame) -> None:
        limits.check(self._n, limits.SAMPLE_UNITS, "initial units", "Lower --n.")

    def draw(self, frame: Frame, rng: Generator, batch: int) -> Ints:
        return np.sort(rng.integers(frame.size, size=(batch, self._n)), axis=1)

    def adopt(self, frame: Frame, units: Ints) -> tuple[Self, Draw]:
        design = replace(self, n=len(units)) if self.n is None else self
        design.check(frame)
        if design.n != len(units):
            raise InputError(
                f"--n is {design.n}, but --initial-units has {len(units)}. "
                "List a unit once for each time that it was drawn."
            )
        return design, Draw(units)

    def extended(
        self, frame: Frame, draw: Draw, rng: Generator, n: int, m: int
    ) -> tuple[Self, Draw]:
        refuse_more_psus(m)
        larger = replace(self, n=self._n + n)
        larger.check(frame)
        more = replace(self, n=n).draw(frame, rng, 1)[0]
        return larger, replace(draw, slots=np.sort(np.r_[draw.slots, more]))

    def log_miss(self, frame: Frame, footprints: sparse.csr_array) -> Floats:
        """miss(A) = (1 - p(A))ⁿ, where the footprint p(A) is the chance that one draw is in A."""
        with np.errstate(divide="ignore"):
            return np.asarray(self._n * np.log1p(-footprints.toarray()[:, 0].clip(max=1)))

    def formulas(self, frame: Frame) -> "IndependentFormulas":
        return IndependentFormulas(self, frame, self._n)

    def count(self, frame: Frame, pool: Pool | None = None) -> float:
        size = len(pool.units) if pool else frame.size
        free = self._n - len(pool.required) if pool else self._n
        return float(round(math.exp(min(urn.log_choose(size + free - 1, free), 700))))

    def every_draw(self, frame: Frame, pool: Pool | None = None) -> Iterator[tuple[Draw, float]]:
        units, required = pool or (np.arange(frame.size), np.empty(0, np.int64))
        formulas = self.formulas(frame)
        free = self._n - len(required)
        for more in itertools.combinations_with_replacement(units.tolist(), free):
            slots = sorted([*required.tolist(), *more])
            log_repeats = sum(math.lgamma(times + 1) for times in Counter(slots).values())
            log_p = np.log(formulas.chances(np.array(slots))).sum()
            yield Draw(np.array(slots)), math.lgamma(self._n + 1) - log_repeats + log_p

    def metropolis_step(self, frame: Frame, draw: Draw, pool: Pool, rng: Generator) -> Draw:
        slots = draw.slots.copy()
        chances = self.formulas(frame).chances(pool.units)
        slots[rng.integers(len(slots))] = rng.choice(pool.units, p=chances / chances.sum())
        return replace(draw, slots=slots)

    def most_units(self, frame: Frame) -> int:
        return self._n

    def describe(self, frame: Frame, draw: Draw, known: bool) -> str:
        chances = "equal probabilities"
        if self.tags.by_size:
            chances = "probabilities in proportion to the auxiliary variable"
        return f"a random sample of {counted(self._n, 'draw')} with replacement, with {chances}"


@dataclass(frozen=True)
class ProportionalToSize(WithReplacement):
    """Independent draws, with chances in proportion to the frame's ``aux`` (Roesch 1993).

    Parameters
    ----------
    n
        How many draws to make.

    Examples
    --------
    >>> import geoacs
    >>> frame = geoacs.read_frame([[0, 0]], aux=[[1, 1e9]])
    >>> geoacs.Design(ProportionalToSize(n=3)).plan(frame, seed=1).pending
    [2]
    """

    name = "pps"
    label = "Proportional to size (needs an auxiliary variable)"
    title = "size-proportional"
    wording = DesignWording(cluster_sources=(ROESCH_1993,))

    @property
    def tags(self) -> DesignTags:
        return DesignTags(repeats=True, by_size=True)

    def check(self, frame: Frame) -> None:
        super().check(frame)
        never_drawn = np.flatnonzero(_sizes(frame) <= 0)
        if len(never_drawn):
            raise InputError(
                f"--aux is 0 or less for unit {listing(frame.ids(never_drawn))}, which pps could "
                "never draw. Give every unit a positive size."
            )

    def draw(self, frame: Frame, rng: Generator, batch: int) -> Ints:
        chances = _sizes(frame) / _sizes(frame).sum()
        return np.sort(rng.choice(frame.size, (batch, self._n), p=chances), axis=1)

    def formulas(self, frame: Frame) -> "IndependentFormulas":
        return IndependentFormulas(self, frame, self._n, _sizes(frame))


class IndependentFormulas(Formulas):
    """The formulas for `n` independent draws, with equal chances or in proportion to `sizes`."""

    def __init__(
        self, design: InitialDesign, frame: Frame, n: int, sizes: Floats | None = None
    ) -> None:
        super().__init__(design, frame)
        self._n = n
        self._sizes = sizes
        self._total_size = frame.size if sizes is None else sizes.sum()

    def chances(self, units: Ints) -> Floats:
        """The chance that one draw gives each unit."""
        sizes = np.ones(np.shape(units)) if self._sizes is None else self._sizes[units]
        return np.asarray(sizes / self._total_size)

    def footprints(self, units: Ints) -> sparse.csr_array:
        return sparse.csr_array(self.chances(units)[:, None])

    def most_missed(self, alpha: float) -> int:
        share = -math.expm1(math.log(alpha) / self._n)  # of the chance, at which miss is alpha
        if self._sizes is None:
            return math.ceil(share * self.frame.size) - 1
        return int(np.searchsorted(np.sort(self._sizes).cumsum() / self._total_size, share))

    def weights(self, slots: Ints) -> Floats:
        return np.asarray(1 / (self.chances(slots) * self.frame.size * self._n))

    def estimate(self, slots: Ints, values: Floats) -> Moments:
        """The mean of y / (N p) over the draws, with variance s² / n (Hansen and Hurwitz 1943)."""
        each = values / (self.chances(slots) * self.frame.size)
        mean = each.mean(axis=-1)
        variance = each.var(axis=-1, ddof=1) / self._n if self._n > 1 else mean * math.nan
        return Moments(mean, variance, variance)

    def shares(self, units: Ints, networks: Ints) -> Floats:
        chances = self.chances(units)
        return np.asarray(chances / np.bincount(networks, chances)[networks])

    def why_no_variance(self) -> str | None:
        return "only one unit is drawn; take --n 2 or more" if self._n == 1 else None

    def conventional(self, values: Floats) -> Conventional:
        return Independent(self.frame, self._n, self.chances(np.arange(self.frame.size)), values)


def _sizes(frame: Frame) -> Floats:
    if frame.aux is None:
        raise InputError("pps needs a size for every unit. Give --aux: a field or a raster.")
    return frame.aux
