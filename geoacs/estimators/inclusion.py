"""Inclusion probabilities of sets of units, and the Horvitz-Thompson formulas that use them."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.initial import Formulas, Moments
from geoacs.initial.formulas import difference

_PAIRS_AT_ONCE = 1 << 18
_MOST_TABLED_KINDS = 1500


class Inclusion:
    """The chances that a draw meets sets with these footprints, singly and in disjoint pairs.

    Sets with the same footprint are of one *kind*, so the work grows with the number of kinds
    and not with the sample.

    Attributes
    ----------
    kind
        The kind of each set.
    kinds
        The footprint of each kind.
    pi
        For each kind, the inclusion probability π = 1 - miss.
    alone
        For each kind, (1 - π) / π², which weighs a set's squared total in the variance estimate.
    """

    def __init__(self, formulas: Formulas, footprints: sparse.csr_array) -> None:
        self._formulas = formulas
        self.kind, first = kinds_of(footprints)
        self.kinds = footprints[first]
        self._log_miss = self._log_miss_of(self.kinds)
        self.pi = -np.expm1(self._log_miss)
        self.alone = np.exp(self._log_miss) / self.pi**2
        self.has_variance = formulas.why_no_variance() is None

    @cached_property
    def pair(self) -> Floats:
        """`pair_weight` for every two kinds."""
        table = np.zeros((len(self.pi), len(self.pi)))
        for a, b in self._pairs():
            table[a, b] = table[b, a] = self.pair_weight(a, b)
        return table

    def _pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Every pair of kinds a ≤ b, some at a time."""
        count = len(self.pi)
        rows = max(1, _PAIRS_AT_ONCE // max(count, 1))
        for top in range(0, count if self.has_variance else 0, rows):
            a, b = np.nonzero(np.arange(top, min(top + rows, count))[:, None] <= np.arange(count))
            yield a + top, b

    def covariance(self, a: Ints, b: Ints, unions: sparse.csr_array | None = None) -> Floats:
        """πab - πa πb, for sets of kinds `a` and `b`: disjoint ones, or with these unions."""
        if unions is not None or not len(a) or self._quick is None:
            return self._covariance(a, b, unions)
        found = self._quick(a, b)
        rest = np.isnan(found)
        pair, pairs = pd.factorize(a[rest] * len(self.pi) + b[rest])
        found[rest] = self._covariance(pairs // len(self.pi), pairs % len(self.pi), None)[pair]
        return found

    @cached_property
    def _quick(self) -> Callable[[Ints, Ints], Floats] | None:
        return self._formulas.quick_covariance(self.kinds)

    def _covariance(self, a: Ints, b: Ints, unions: sparse.csr_array | None) -> Floats:
        apart = self._log_miss[a] + self._log_miss[b]
        together = self._log_miss_of(self.kinds[a] + self.kinds[b] if unions is None else unions)
        with np.errstate(invalid="ignore"):
            # miss(A ∪ B) - miss(A) miss(B), in a form that keeps its digits when both are near 1.
            ratio = together - apart
            larger = -np.sign(ratio) * np.exp(np.maximum(apart, together))
            return np.where(apart == -np.inf, 0, larger * np.expm1(-np.abs(ratio)))

    def pair_weight(self, a: Ints, b: Ints, unions: sparse.csr_array | None = None) -> Floats:
        """(πab - πa πb) / (πab πa πb), for the same sets as `covariance`."""
        covariance = self.covariance(a, b, unions)
        independent = self.pi[a] * self.pi[b]
        with np.errstate(invalid="ignore", divide="ignore"):
            weight = covariance / ((independent + covariance) * independent)
        # Two sets that cannot be met together never appear together.
        return np.where(independent + covariance > 1e-9 * independent, weight, 0.0)

    def overlap(self, a: Ints, b: Ints, shared: sparse.csr_array) -> Floats:
        """How `pair_weight` changes for sets that have units with these footprints in common."""
        if not len(a):
            return np.empty(0)
        common, first = kinds_of(shared)
        pair, pairs = pd.factorize(a * len(self.pi) + b)
        case, cases = pd.factorize(pair * len(first) + common)
        a, b = np.divmod(pairs, len(self.pi))
        pair, common = np.divmod(cases, len(first))
        unions = (self.kinds[a] + self.kinds[b])[pair] - shared[first[common]]
        change = self.pair_weight(a[pair], b[pair], unions) - self.pair_weight(a, b)[pair]
        return np.asarray(change[case])

    def estimate(self, totals: Floats, squares: Floats, overlap: Floats | float = 0.0) -> Moments:
        """From the sum of the totals, and of their squares, of the distinct sets met of each kind.

        The total is Σ y / π, and its variance estimate Σ y² (1 - π) / π² + Σ Σ yₐ y_b `pair_weight`
        over a ≠ b (Horvitz and Thompson 1952). `overlap` corrects that for sets that share units.
        """
        # Not with @, whose last digits depend on the number of threads.
        dot = partial(np.einsum, "...i,...i")
        if len(self.pi) <= _MOST_TABLED_KINDS:
            pairs = dot(dot(totals[..., None, :], self.pair), totals)
            pairs = pairs - dot(squares, self.pair.diagonal())
        else:  # a table of them all would grow with the square of the sample
            pairs = np.zeros(totals.shape[:-1])
            for a, b in self._pairs():
                products = totals[..., a] * totals[..., b]
                products = np.where(a == b, products - squares[..., a], 2 * products)
                pairs += dot(products, self.pair_weight(a, b))
        return self.moments(dot(totals, 1 / self.pi), dot(squares, self.alone), pairs + overlap)

    def moments(self, total: Floats, alone: Floats, pairs: Floats) -> Moments:
        """From the estimated total, and its variance's terms for single sets and for pairs."""
        size = self._formulas.frame.size
        scale = size**-2.0 if self.has_variance else math.nan
        return Moments(total / size, difference(alone, -pairs) * scale, alone * scale)

    def _log_miss_of(self, footprints: sparse.csr_array) -> Floats:
        return self._formulas.log_miss(footprints) if footprints.shape[0] else np.empty(0)


def kinds_of(footprints: sparse.csr_array) -> tuple[Ints, Ints]:
    """The kind of each footprint, and the first footprint of each kind."""
    footprints.sort_indices()
    amounts, distinct = pd.factorize(footprints.data)
    entry, _ = pd.factorize(footprints.indices.astype(np.int64) * len(distinct) + amounts)
    lengths = np.diff(footprints.indptr)
    # Entry by entry: rows that agree so far share a label, and each round's labels are new.
    label = np.zeros(len(lengths), np.int64)
    rows = np.arange(len(lengths))
    labels_used = 1
    for place in range(lengths.max(initial=0)):
        rows = rows[lengths[rows] > place]
        codes, found = pd.factorize(
            label[rows] * len(entry) + entry[footprints.indptr[rows] + place]
        )
        label[rows] = codes + labels_used
        labels_used += len(found)
    kind = pd.factorize(label)[0].astype(np.int64)
    return kind, np.flatnonzero(np.diff(np.maximum.accumulate(kind), prepend=-1))
