"""What estimators ask of an initial design: probabilities, weights and its ordinary estimator."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.frames import Frame
from geoacs.incidence import incidence
from geoacs.initial.conventional import Conventional
from geoacs.initial.draws import Draw, Stages


class Moments(NamedTuple):
    """An estimator's results, with an entry for each sample of a batch.

    Attributes
    ----------
    mean
        The estimate of the mean per unit.
    variance
        The estimate of its variance: NaN where there is none, and at times negative.
    fallback
        A cautious variance estimate, for where `variance` is negative.
    """

    mean: Floats
    variance: Floats
    fallback: Floats

    @property
    def usable_variance(self) -> Floats:
        """The variance that standard errors and intervals use."""
        return np.where(self.variance < 0, self.fallback, self.variance)


class Replication(NamedTuple):
    """How much a design's variance estimate has to go on.

    Attributes
    ----------
    freedom
        Its degrees of freedom.
    groups
        If units are drawn in groups, such as strips or PSUs, how many groups are drawn; else 0.
    chance
        The chance that a given group is drawn.
    """

    freedom: int
    groups: int = 0
    chance: float = 0.0


def difference(plus: Floats, minus: Floats) -> Floats:
    """plus - minus, and exactly 0 where all that is left is rounding."""
    gap = plus - minus
    return np.where(np.abs(gap) <= 1e-12 * np.abs(plus), 0.0, gap)


class Probabilities(Protocol):
    """The part of an `InitialDesign` from which all its formulas follow."""

    def log_miss(self, frame: Frame, footprints: sparse.csr_array) -> Floats: ...

    def most_units(self, frame: Frame) -> int: ...


class Formulas:
    """An initial design's formulas on one frame. It comes from `InitialDesign.formulas`.

    These defaults are right for any design of distinct units, if slow. A subclass has quicker ones.
    """

    def __init__(self, design: Probabilities, frame: Frame) -> None:
        self._design = design
        self.frame = frame

    # Inclusion probabilities.

    def footprints(self, units: Ints) -> sparse.csr_array:
        """A row for each unit, such that the chance of missing a set depends on their sum alone.

        That sum is the set's *footprint*. Here a row marks the unit itself. In a stratified design
        it marks the unit's stratum, so a footprint is how many units the set has in each.
        """
        shape = len(units), self.frame.size
        return incidence(np.arange(len(units)), units, shape, np.ones(len(units)))

    def log_miss(self, footprints: sparse.csr_array) -> Floats:
        """The log of the chance that a draw holds no unit of each set."""
        return self._design.log_miss(self.frame, footprints)

    def quick_covariance(
        self, footprints: sparse.csr_array
    ) -> Callable[[Ints, Ints], Floats] | None:
        """A short way to πab - πa πb for disjoint sets, by row, which gives NaN where it fails."""
        return None

    def most_missed(self, alpha: float) -> int:
        """An upper bound on the size of any set that is missed with a chance above `alpha`."""
        return self.frame.size

    @property
    def stages(self) -> Stages:
        """The zones and sizes of a design that draws within zones."""
        raise NotImplementedError("This design does not draw within zones.")

    # The ordinary estimator: the one that the design would have with no growth.

    def weights(self, slots: Ints) -> Floats:
        """Each slot's weight in the ordinary estimate of the mean: 1 / (N π)."""
        return np.asarray(1 / self._chance_of_either(slots) / self.frame.size)

    def estimate(self, slots: Ints, values: Floats) -> Moments:
        """The ordinary estimator, from a value for each slot.

        Here it is Σ y / (N π), with the variance estimate Σᵢ Σⱼ (1 - πᵢπⱼ / πᵢⱼ) yᵢyⱼ / (N² πᵢπⱼ)
        (Horvitz and Thompson 1952).
        """
        chances = self._chance_of_either(slots)
        terms = values / chances / self.frame.size
        variances = []
        for units, pi, term in zip(slots, chances, terms, strict=True):
            joint = pi[:, None] + pi - self._chance_of_either(*np.meshgrid(units, units))
            variances.append(term @ (1 - np.outer(pi, pi) / joint) @ term)
        variance = np.full(len(slots), math.nan) if self.why_no_variance() else np.array(variances)
        return Moments(terms.sum(axis=-1), variance, ((1 - chances) * terms**2).sum(axis=-1))

    def weights_vary(self, slots: Ints) -> bool:
        """Whether these samples' weights add up to the frame only on average, as under pps."""
        ones = self.estimate(slots, (self.weights(slots) > 0).astype(float))
        return bool((np.abs(ones.mean - 1) > 1e-9).any() or (ones.variance > 1e-18).any())

    def shares(self, units: Ints, networks: Ints) -> Floats:
        """The part of its network's total that each unit carries in `hh`."""
        return np.asarray(1 / np.bincount(networks)[networks])

    def why_no_variance(self) -> str | None:
        """The reason, if the design allows no variance estimate."""
        return None

    def replication(self) -> Replication:
        """How much the variance estimate has to go on."""
        return Replication(self._design.most_units(self.frame) - 1)

    def resample(self, draw: Draw, rng: Generator, times: int) -> Ints:
        """Bootstrap copies of a draw, as rows of slot numbers."""
        return rng.integers(len(draw.slots), size=(times, len(draw.slots)))

    def conventional(self, values: Floats) -> Conventional:
        """The ordinary estimator's true variance on a population with these values, at any size."""
        return Conventional(self.frame, values)

    def _chance_of_either(self, one: Ints, other: Ints | None = None) -> Floats:
        """The chance of drawing each unit of `one`, or else its partner in `other`."""
        sets = self.footprints(one.ravel())
        if other is not None:
            distinct = (one != other).reshape(-1, 1)
            sets = sparse.csr_array(sets + self.footprints(other.ravel()).multiply(distinct))
        return np.asarray(-np.expm1(self.log_miss(sets)).reshape(one.shape))
