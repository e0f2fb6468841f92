"""Stand-in values for initial units that went uncounted, and the variance that they hide.

A stand-in is the weighted mean of the counted initial units of its stratum. The variance takes the
losses to be at random. Both are derived in docs/methods.md, under "Units that went uncounted".
"""

import math
from typing import NamedTuple

import numpy as np

from geoacs._arrays import Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.initial import EMPTY, Draw, Formulas

_FEWEST_FOR_OWN_RATE = 10  # counted initial units: a stratum with fewer borrows the whole sample's


class Reach(NamedTuple):
    """How a crew that followed patches on the spot came to each unit of a sample.

    An initial unit in a followed patch gets counted whether or not the crew would have come to it,
    so the counted units are richer than those never reached.

    Attributes
    ----------
    unreached
        The initial units that the crew never came to.
    routes
        How many initial units would each have led to the unit's being counted.
    patch
        A label that the units of one patch share; -1 for a unit in none.
    """

    unreached: Bools
    routes: Ints
    patch: Ints


class Losses:
    """The uncounted units of one sample. Its methods take a value for each unit of the sample.

    Parameters
    ----------
    formulas, draw
        The initial design's formulas, and its draw.
    units
        The final sample, in ascending order.
    unseen
        Those of them that have no value.
    sizes
        What a unit's value is taken to be in proportion to, if the draw was by size.
    reach
        How the crew came to the units, if it was stopped before it had reached every initial one.

    Attributes
    ----------
    uncovered
        The strata that lost every one of their initial units.
    covered
        The units of the sample that are in the other strata.
    size
        How many units of the frame are.
    hides_variance
        Whether any initial unit has a stand-in.
    follows_reach
        Whether the stand-ins allow for patches that were followed on the spot.
    freedom
        What the losses leave of the variance estimate's degrees of freedom.
    groups_left
        How many strips, starts or PSUs, or else initial units, have a count.
    """

    def __init__(
        self,
        formulas: Formulas,
        draw: Draw,
        units: Ints,
        unseen: Bools,
        sizes: Floats | None = None,
        reach: Reach | None = None,
    ) -> None:
        frame = formulas.frame
        self.unseen = unseen
        self._formulas = formulas
        self._slots = draw.slots
        self._initial = np.searchsorted(units, draw.units)  # places in `units`
        self._kept = ~unseen[self._initial]
        if not self._kept.any():
            raise InputError(
                "Every initial unit is inaccessible, so there is nothing to estimate from."
            )
        strata = frame.strata or frame.whole
        self._strata = len(strata)
        self._stratum = strata.of(units)
        self._sizes = np.ones(len(units)) if sizes is None else sizes
        self._weights = formulas.weights(draw.slots[None])[0, draw.slots != EMPTY]
        self._sized_weights = self._weights * self._sizes[self._initial]

        self._donors = self._by_stratum(self._kept)
        self.uncovered = np.flatnonzero((self._donors == 0) & (self._by_stratum(~self._kept) > 0))
        self.covered = ~np.isin(self._stratum, self.uncovered)
        self.size = frame.size - int(strata.sizes[self.uncovered].sum())
        self._lost = ~self._kept & self.covered[self._initial]
        self.hides_variance = bool(self._lost.any())

        # Units that were drawn together, such as a strip's, form a group, and may be lost together.
        self._replication = formulas.replication()
        groups = self._replication.groups
        slots_to_a_group = len(draw.slots) // groups if groups else 1
        self._group = np.flatnonzero(draw.slots != EMPTY) // slots_to_a_group
        self._group_has_count = np.isin(self._group, self._group[self._kept])
        self.groups_left = len(np.unique(self._group[self._kept]))
        groups_lost = len(np.unique(self._group[~self._group_has_count]))
        self.freedom = max(self._replication.freedom - groups_lost, 1)

        self._reach = reach
        self.follows_reach = reach is not None
        self._reach_odds = self._odds_of_going_unreached(reach) if reach else np.zeros(len(units))
        self._odds = self._odds_of_loss()

    def filled(self, values: Floats, within: Bools | None = None) -> Floats:
        """The values with stand-ins for the missing ones; and then 0 wherever not `within`."""
        filled = np.where(self.unseen, self.stand_ins(values), values)
        return np.where(self.covered if within is None else self.covered & within, filled, 0.0)

    def stand_ins(self, values: Floats) -> Floats:
        """What each unit would be taken to hold, had it gone uncounted."""
        rates = np.where(self._kept, (values / self._sizes)[self._initial], 0)
        weights = np.where(self._kept, self._sized_weights, 0)
        overall = weights @ rates / weights.sum()  # for a stratum that the draw did not enter
        # Each counted unit speaks for the lost ones as far as it might have been lost itself.
        odds = self._odds[self._initial]
        has_losses = (self._by_stratum(weights * odds) > 0)[self._stratum[self._initial]]
        weights = np.where(has_losses, weights * odds, weights)
        means = _ratio(self._by_stratum(weights * rates), self._by_stratum(weights), overall)
        return np.asarray(means[self._stratum] * self._sizes)

    def stretched(self, values: Floats, within: Bools | None = None) -> Floats:
        """Values whose variance estimate includes the counted units' pull on the stand-ins."""
        stand_ins = self.stand_ins(values)
        stretch = np.sqrt((1 + 2 * self._odds_within(within)) * self._divisor_factor())
        centres = self.filled(stand_ins, within)
        return np.asarray(centres + stretch * (self.filled(values, within) - centres))

    def hidden(self, values: Floats, within: Bools | None = None) -> float:
        """The rest of the variance: that of the stand-ins, and of which units were lost."""
        if self.groups_left < 2 and not self._kept.all():
            return math.nan
        if not self.hides_variance:
            return 0.0
        initial = self._initial
        residuals = np.where(self.covered, self.filled(values) - self.stand_ins(values), 0)[initial]
        odds = self._odds_within(within)[initial]
        by_slot = np.zeros((1, len(self._slots)))
        by_slot[0, self._slots != EMPTY] = (
            residuals * odds * np.sqrt(self._divisor_factor()[initial])
        )
        of_stand_ins = self._formulas.estimate(self._slots[None], by_slot).usable_variance[0]
        of_losses = self._variance_of_losses(residuals, odds)
        share = self._share_within(within)
        of_patches = self._covariance_in_patches(residuals * share[self._stratum[initial]])
        return float(of_stand_ins + of_losses + max(of_patches, 0) + self._borrowed(values, share))

    def _variance_of_losses(self, residuals: Floats, odds: Floats) -> float:
        """The finite population correction does not apply to the part that cannot be reached."""
        stratum = self._stratum[self._initial]
        odds_of_whole_groups = np.zeros(len(odds))
        if self._replication.groups:
            lost_whole = self._by_stratum(
                self._sized_weights * (self._lost & ~self._group_has_count)
            )
            lost = self._by_stratum(self._sized_weights * self._lost)
            odds_of_whole_groups = odds * _ratio(lost_whole, lost)[stratum]
        left = self._groups_in_stratum(self._kept)[stratum]
        terms = self._weights * residuals * np.sqrt((1 + odds) * left / (left - 1).clip(1))
        chances = 1 / (self._weights * self._formulas.frame.size)
        of_units = (odds - odds_of_whole_groups) @ (terms**2 * chances)
        group_terms = np.bincount(self._group, terms * np.sqrt(odds_of_whole_groups))
        return float(of_units + self._replication.chance * (group_terms**2).sum())

    def _covariance_in_patches(self, residuals: Floats) -> float:
        """The initial units of one patch are counted together, or not at all."""
        if self._reach is None or self._replication.groups:
            return 0.0
        patch = self._reach.patch[self._initial]
        odds = self._reach_odds[self._initial]
        terms = (self._weights * residuals * np.sqrt(odds * (1 + odds)))[patch >= 0]
        return float((np.bincount(patch[patch >= 0], terms) ** 2).sum() - (terms**2).sum())

    def _borrowed(self, values: Floats, share: Floats) -> float:
        """One counted unit shows nothing of its stratum's spread, so it borrows the sample's."""
        alone = (self._donors == 1) & (self._by_stratum(self._lost) > 0)
        spread = (values / self._sizes)[self._initial[self._kept]].var(ddof=1)
        return float(spread * ((share * self._by_stratum(self._sized_weights))[alone] ** 2).sum())

    def _odds_of_going_unreached(self, reach: Reach) -> Floats:
        """qᵏ / (1 - qᵏ) for a unit with k routes, where q is the chance that one is never taken.

        q is such that, weighted by these odds, the reached units add up to the unreached ones.
        """
        stratum = self._stratum[self._initial]
        unreached = reach.unreached[self._initial] & self.covered[self._initial]
        weights = np.where(reach.unreached[self._initial], 0, self._sized_weights)
        wanted = self._by_stratum(self._sized_weights * unreached)
        routes = reach.routes[self._initial]

        # Strata that are too small for a rate of their own take the last, that of the whole sample.
        pools = np.r_[stratum, np.full(len(stratum), self._strata)]
        targets = np.append(wanted, wanted.sum())
        q = np.full(self._strata + 1, 0.5)
        for step in 0.5 ** np.arange(2, 42):
            missed = q[pools] ** np.tile(routes, 2)
            found = np.bincount(pools, np.tile(weights, 2) * missed / (1 - missed), len(q))
            q += np.where(found > targets, -step, step)
        q = np.where(self._donors >= _FEWEST_FOR_OWN_RATE, q[:-1], q[-1])

        missed = q[self._stratum] ** reach.routes
        odds = missed / (1 - missed)
        scale = _ratio(wanted, self._by_stratum(weights * odds[self._initial]))
        return np.asarray(odds * scale[self._stratum])

    def _odds_of_loss(self) -> Floats:
        """For each unit, the weight of lost units that it speaks for, over its own."""
        raised = 1 + self._reach_odds
        kept = self._by_stratum(self._sized_weights * self._kept * raised[self._initial])
        scale = _ratio(self._by_stratum(self._sized_weights), kept, 1.0)
        odds = (raised * scale[self._stratum] - 1).clip(0)
        return np.where((self._by_stratum(self._lost) > 0)[self._stratum], odds, 0)

    def _share_within(self, within: Bools | None) -> Floats:
        """By stratum, the share of the lost weight that lies in the part to estimate."""
        if within is None:
            return np.ones(self._strata)
        lost = self._sized_weights * self._lost
        return _ratio(self._by_stratum(lost * within[self._initial]), self._by_stratum(lost))

    def _odds_within(self, within: Bools | None) -> Floats:
        return np.asarray(self._odds * self._share_within(within)[self._stratum])

    def _divisor_factor(self) -> Floats:
        """For each unit, the factor that turns a divisor of n - 1 into that of units counted."""
        drawn = self._groups_in_stratum(np.ones(len(self._kept), bool))
        left = self._groups_in_stratum(self._kept)
        factor = np.where(left > 1, (drawn - 1) * left / (drawn * (left - 1)).clip(1), 1)
        return np.asarray(factor[self._stratum])

    def _groups_in_stratum(self, among: Bools) -> Ints:
        pairs = np.unique((self._group * self._strata + self._stratum[self._initial])[among])
        return np.bincount(pairs % self._strata, minlength=self._strata)

    def _by_stratum(self, initial_values: Floats) -> Floats:
        return np.bincount(self._stratum[self._initial], initial_values, self._strata)


def _ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full(len(top), otherwise), where=bottom > 0))
