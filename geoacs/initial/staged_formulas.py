"""The formulas for a draw of m of M zones, then n units in each, both without replacement.

Simple random sampling (one zone), stratified sampling (every zone) and strips (every unit of a
zone) are all special cases, so their formulas stand here once.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.frames import Frame
from geoacs.initial import urn
from geoacs.initial.base import InitialDesign
from geoacs.initial.conventional import Conventional, InStages
from geoacs.initial.draws import EMPTY, Draw, Stages
from geoacs.initial.formulas import Formulas, Moments, Replication
from geoacs.wording import listing


class StagedFormulas(Formulas):
    """The formulas of a `Staged` design. A set's footprint is its number of units in each zone."""

    def __init__(self, design: InitialDesign, frame: Frame, stages: Stages) -> None:
        super().__init__(design, frame)
        self._stages = stages
        self._zone_word = design.wording.zone
        self._whole_zones = not design.tags.simple_in_zones

    @property
    def stages(self) -> Stages:
        return self._stages

    def footprints(self, units: Ints) -> sparse.csr_array:
        zones = self.stages.zones
        marks = np.ones(len(units)), zones.of(units), np.arange(len(units) + 1)
        return sparse.csr_array(marks, shape=(len(units), len(zones)))

    def log_miss(self, footprints: sparse.csr_array) -> Floats:
        return log_miss_in_stages(self.stages, footprints)

    def most_missed(self, alpha: float) -> int:
        zones, takes, m = self.stages
        if m < len(zones):
            return self.frame.size
        if len(zones) == 1:
            return urn.most_missed(self.frame.size, int(takes[0]), alpha)
        # Each further unit in a zone is harder to miss, so the worst case is the greedy one.
        costs = [
            -np.diff(urn.log_miss_table(size, n, urn.most_missed(size, n, alpha)))
            for size, n in zip(zones.sizes.tolist(), takes.tolist(), strict=True)
        ]
        return int(np.count_nonzero(np.sort(np.concatenate(costs)).cumsum() < -math.log(alpha)))

    def weights(self, slots: Ints) -> Floats:
        zones, takes, m = stages = self.stages
        by_zone = len(zones) / m * zones.sizes / takes / self.frame.size
        if not (np.ptp(by_zone) or np.ptp(takes)):
            return np.broadcast_to(by_zone[0], slots.shape)
        if m == len(zones) and not np.ptp(takes):  # every sample has the same row of weights
            return np.broadcast_to(np.repeat(by_zone, stages.width), slots.shape)
        by_slot = np.repeat(by_zone[stages.drawn(slots)], stages.width, axis=-1)
        return np.where(slots == EMPTY, 0.0, by_slot)

    def estimate(self, slots: Ints, values: Floats) -> Moments:
        """Each zone's total is N ȳ, with variance N (N / n - 1) s² (Cochran 1977, chapter 2)."""
        stages = self.stages
        drawn = stages.drawn(slots)
        size = stages.zones.sizes[drawn]
        n = stages.takes[drawn]
        values = values.reshape(len(values), stages.m, -1)
        means = np.einsum("...i->...", values) / n  # quicker than sum, for short rows
        deviations = values - means[..., None]
        if stages.takes.min() < stages.width:
            deviations[slots.reshape(deviations.shape) == EMPTY] = 0
        s2 = np.einsum("...i,...i", deviations, deviations) / np.maximum(n - 1, 1)
        return combine_zones(self, size * means, size * (size / n - 1) * s2)

    def why_no_variance(self) -> str | None:
        zones, takes, m = self.stages
        if m == 1 < len(zones):
            return f"only one {self._zone_word} was drawn; take --m 2 or more"
        thin = (takes == 1) & (zones.sizes > 1)
        if not thin.any():
            return None
        where = f" in {self._zone_word} {listing(zones.labels[thin], 5)}" if len(zones) > 1 else ""
        return f"only one unit is drawn{where}; take --n 2 or more"

    def replication(self) -> Replication:
        zones, takes, m = self.stages
        if m < len(zones):
            return Replication(freedom=m - 1, groups=m, chance=m / len(zones))
        groups = m if self._whole_zones else 0
        return Replication(freedom=int(takes.sum()) - m, groups=groups, chance=1.0)

    def resample(self, draw: Draw, rng: Generator, times: int) -> Ints:
        """Whole zones if only some were drawn, and else units within each zone."""
        zones, takes, m = stages = self.stages
        slots = np.arange(len(draw.slots)).reshape(m, -1)
        if m < len(zones):
            return np.asarray(slots[rng.integers(m, size=(times, m))].reshape(times, -1))
        again = slots[:, :1] + rng.integers(takes[:, None], size=(times, m, stages.width))
        return np.where(draw.slots == EMPTY, slots.ravel(), again.reshape(times, -1))

    def conventional(self, values: Floats) -> Conventional:
        return InStages(self.frame, self.stages, values)


def combine_zones(formulas: Formulas, totals: Floats, variances: Floats) -> Moments:
    """From each drawn zone's estimated total T and its variance v, to the mean per unit.

    The total is (M / m) Σ T, with the variance estimate M (M / m - 1) s²(T) + (M / m) Σ v
    (Cochran 1977, chapter 11).
    """
    zones, _, m = formulas.stages
    size = formulas.frame.size
    expansion = len(zones) / m
    mean = expansion * totals.sum(axis=-1) / size
    variance = expansion * variances.sum(axis=-1)
    if 1 < m < len(zones):
        variance = variance + len(zones) * (expansion - 1) * totals.var(axis=-1, ddof=1)
    variance = variance * (math.nan if formulas.why_no_variance() else size**-2.0)
    return Moments(mean, variance, variance)


def log_miss_in_stages(stages: Stages, footprints: sparse.csr_array) -> Floats:
    """The log of the chance of missing each set, from its number of units in each zone.

    With qᵢ the chance that zone i's sample misses it, that is Π qᵢ if every zone is drawn. If not,
    it is the mean of that product over the zones that may be drawn (Salehi and Seber 1997).
    """
    zones, takes, m = stages
    zone = footprints.indices
    sets = footprints.shape[0]
    log_q = urn.log_miss(zones.sizes[zone], takes[zone], footprints.data)
    zones_met = np.diff(footprints.indptr)
    if m == len(zones):
        return np.bincount(np.repeat(np.arange(sets), zones_met), log_q, sets)
    if (log_q == -np.inf).all():
        return urn.log_miss(len(zones), m, zones_met.astype(float))

    # Take the zones that a set meets one by one. missed[k] is the chance that k of those so far
    # were drawn and all missed it. All terms are positive, so tiny chances keep their digits.
    hit = np.zeros(sets)
    missed = np.zeros((min(int(zones_met.max()), m) + 1, sets))
    missed[0] = 1
    order = np.argsort(-zones_met, kind="stable")  # so that the sets still going come first
    starts = footprints.indptr[order]
    still_going = sets - np.bincount(zones_met).cumsum()[:-1]
    for taken, rows in enumerate(still_going.tolist()):
        log_q_here = log_q[starts[:rows] + taken]
        top = min(taken + 1, m)
        chance_drawn = np.minimum((m - np.arange(top)) / (len(zones) - taken), 1)
        drawn = missed[:top, :rows] * chance_drawn[:, None]
        hit[:rows] -= drawn.sum(axis=0) * np.expm1(log_q_here)
        missed[:top, :rows] -= drawn
        missed[1 : top + 1, :rows] += drawn * np.exp(log_q_here)
    found = np.empty(sets)
    with np.errstate(divide="ignore"):
        found[order] = np.where(hit < 0.5, np.log1p(-hit.clip(max=1)), np.log(missed.sum(axis=0)))
    return found
