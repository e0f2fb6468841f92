"""A simple random sample of PSUs, then of units within each."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame, Zones
from geoacs.initial import urn
from geoacs.initial.base import DesignTags, DesignWording
from geoacs.initial.draws import Draw, Stages
from geoacs.initial.formulas import Formulas
from geoacs.initial.sizes import refuse_oversize
from geoacs.initial.staged import Staged
from geoacs.initial.staged_formulas import StagedFormulas
from geoacs.references import CHANDRA_2019, SALEHI_SEBER_1997

_MOST_PSUS = 4  # of one set: the covariance's terms alternate in sign, so more would lose digits


@dataclass(frozen=True, kw_only=True)
class TwoStage(Staged):
    """Some PSUs at random, and some units at random in each (Salehi and Seber 1997).

    Parameters
    ----------
    m
        How many of the frame's PSUs to draw.
    n
        How many units to draw in each, or all of a smaller one's.

    Examples
    --------
    >>> import geoacs
    >>> blocks = geoacs.read_frame([[0] * 6] * 6, psu="3x3")
    >>> geoacs.Design(TwoStage(m=2, n=4)).plan(blocks).initial_size
    8
    """

    name = "two-stage"
    label = "Two-stage (needs PSUs, and how many to draw)"
    title = "two-stage"
    wording = DesignWording(
        cluster_sources=(SALEHI_SEBER_1997,), order_statistic_sources=(CHANDRA_2019,)
    )

    m: int | None = None
    n: int | None = None

    @property
    def tags(self) -> DesignTags:
        return DesignTags(simple_in_zones=True, draws_psus=True)

    def stages(self, frame: Frame) -> Stages:
        psus = _psus(frame)
        n = require_count(self.n, "n")
        refuse_oversize(frame, n)
        return Stages(psus, np.minimum(n, psus.sizes), require_count(self.m, "m"))

    def formulas(self, frame: Frame) -> Formulas:
        return TwoStageFormulas(self, frame, self.stages(frame))

    def largest(self, frame: Frame) -> int:
        return int(_psus(frame).sizes.max())

    def describe(self, frame: Frame, draw: Draw, known: bool) -> str:
        psus = f"{self.m:,} of {len(_psus(frame)):,} PSUs chosen at random"
        each = f"{self._takes_in_words(frame, draw)} at random in each"
        return f"{super().describe(frame, draw, known)}, with {psus} and {each}"

    def _sized_like(self, frame: Frame, units: Ints) -> Self:
        _, counts = np.unique(_psus(frame).of(units), return_counts=True)
        m = len(counts) if self.m is None else self.m
        n = int(counts.max()) if self.n is None else self.n
        return replace(self, m=m, n=n)

    def _enlarged(self, frame: Frame, n: int, m: int) -> Self:
        psus = self.stages(frame).m
        if n % psus:
            raise InputError(
                f"A two-stage sample grows alike in each of its {psus} PSUs. Give --n a multiple "
                f"of {psus}, or --m for more PSUs."
            )
        return replace(self, m=psus + m, n=require_count(self.n, "n") + n // psus)


class TwoStageFormulas(StagedFormulas):
    """The formulas for some PSUs, and some units in each."""

    def quick_covariance(self, footprints: sparse.csr_array) -> "SeparatePsuCovariance":
        return SeparatePsuCovariance(self.stages, footprints)

    def most_missed(self, alpha: float) -> int:
        # Conservative: PSUs drawn independently would miss more often, and no unit hides better
        # than at the best rate that any number of them reaches in any PSU.
        psus, takes, m = self.stages
        rate = math.inf
        for size, n in set(zip(psus.sizes.tolist(), takes.tolist(), strict=True)):
            found = -np.expm1(urn.log_miss_table(size, n, min(size, 10**6))[1:])
            hidden = np.append(np.arange(1, len(found)), size)
            with np.errstate(divide="ignore"):
                rate = min(rate, (-np.log1p(-m / len(psus) * found) / hidden).min())
        unsampled = self.frame.size - int(np.sort(takes)[:m].sum())
        return min(int(-math.log(alpha) / rate), unsampled)


class SeparatePsuCovariance:
    """πab - πa πb for sets that share no PSU, which are nearly all the pairs.

    Let hᵢ be the chance that PSU i, if drawn, meets the set; eₖ the elementary symmetric
    polynomials; and pₖ the chance that k given PSUs are all drawn. Then miss(A) = Σₖ eₖ(-h) pₖ,
    so the covariance is Σⱼ Σₖ eⱼ(-h) eₖ(-h′) (pⱼ₊ₖ - pⱼ pₖ).

    Call it with the rows `a` and `b` of `footprints`. It gives NaN where it does not apply.
    """

    def __init__(self, stages: Stages, footprints: sparse.csr_array) -> None:
        zones, takes, m = stages
        psu = footprints.indices
        starts = footprints.indptr[:-1]
        psus_met = np.diff(footprints.indptr)
        sets = len(psus_met)
        minus_h = np.expm1(urn.log_miss(zones.sizes[psu], takes[psu], footprints.data))
        most = min(int(psus_met.max()), _MOST_PSUS)

        e = np.zeros((most + 1, sets))
        e[0] = 1
        self._first_psu = np.full(sets, len(zones))
        self._last_psu = np.zeros(sets, int)
        self._psu_bits = np.zeros(sets, np.int64)
        for place in range(most):
            rows = np.flatnonzero(psus_met > place)
            entry = starts[rows] + place
            e[1:, rows] += e[:-1, rows] * minus_h[entry]
            self._first_psu[rows] = np.minimum(self._first_psu[rows], psu[entry])
            self._last_psu[rows] = np.maximum(self._last_psu[rows], psu[entry])
            self._psu_bits[rows] |= 1 << (psu[entry] % 61).astype(np.int64)
        e[:, psus_met > most] = np.nan

        taken = np.arange(2 * most)
        p = np.r_[1, np.cumprod((m - taken).clip(0) / (len(zones) - taken).clip(1))]
        k = np.arange(1, most + 1)
        self._left = e[1:]
        self._right = np.einsum("jk,ks->js", p[k[:, None] + k] - np.outer(p[k], p[k]), e[1:])

    def __call__(self, a: Ints, b: Ints) -> Floats:
        covariance = np.zeros(len(a))
        for left, right in zip(self._left, self._right, strict=True):
            covariance += left[a] * right[b]
        # Sets with a PSU in common have a bit in common, and their ranges of PSUs overlap.
        suspects = np.flatnonzero(self._psu_bits[a] & self._psu_bits[b])
        a, b = a[suspects], b[suspects]
        first, last = self._first_psu, self._last_psu
        covariance[suspects[(first[a] <= last[b]) & (first[b] <= last[a])]] = np.nan
        return covariance


def _psus(frame: Frame) -> Zones:
    if frame.psu is None:
        raise InputError("A two-stage design needs PSUs. Give --psu: a field, a layer or RxC.")
    return frame.psu
