"""`_rb` and `_fullrb` with no closed form, for a whole batch of samples at once.

Each sample starts several Metropolis chains at its own draw, which is one from their target, so
their mean is unbiased at any length. They stay within the PSUs that were drawn.
"""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator

from geoacs._arrays import Floats, Ints
from geoacs.estimators import EstimatorName, compatible, ratio
from geoacs.estimators.rao_blackwell import conditional_moments
from geoacs.incidence import rows_of
from geoacs.initial import EMPTY, Draws, Moments
from geoacs.simulation.batches.base import Batch, Estimand, Y
from geoacs.simulation.batches.compiled import Model
from geoacs.simulation.batches.one_by_one import Looped

_CHAINS = 5  # for each sample
_STATES = 40  # kept from each chain
_TEST_CHANCE = 0.6  # that a proposal is tested after a swap, and not taken further
_MOST_SPACING = 30  # Metropolis steps between the samples that are kept
_SLOTS_AT_ONCE = 1 << 19


class MetropolisChains:
    """The conditional means of a batch's estimators, over the states of such chains."""

    def __init__(self, model: Model, draws: Draws, rng: Generator) -> None:
        self._model = model
        self._setting = model.setting
        self._draws = draws
        self._rng = rng

    def moments(self, name: str) -> Moments:
        """As `Batch.moments`, for a name of the form ``rb`` or ``fullrb``."""
        base, form, _ = EstimatorName.parse(name)
        if form == "fullrb":
            plain_ratio = str(EstimatorName(base, ratio=True))
            return _over_states([batch.moments(plain_ratio) for batch in self._batches])
        of_y = _over_states([batch.cached_linear(base, "", Y) for batch in self._batches])
        row = self._setting.divisor_row(name)
        if row is None:
            return of_y
        of_divisor = _over_states(
            [batch.cached_linear(base, "", Estimand(row)) for batch in self._batches]
        )
        slope = np.repeat(ratio.slope(of_y, of_divisor), _CHAINS * _STATES)
        slopes = np.split(slope, np.cumsum([len(batch.draws) for batch in self._batches])[:-1])
        residuals = [
            batch.linear(base, "", Estimand(slope=own, divisor_row=row))
            for batch, own in zip(self._batches, slopes, strict=True)
        ]
        return self._setting.as_ratio(name, of_y, of_divisor, _over_states(residuals))

    @cached_property
    def _batches(self) -> list[Batch]:
        """The states of the first sample's chains, then the second's, and so on."""
        states = self._states()
        size = max(1, int(_SLOTS_AT_ONCE / self._model.work(states.shape[1])))
        return [self._model.of_slots(states[at : at + size]) for at in range(0, len(states), size)]

    def _states(self) -> Ints:
        """The slots of every state that is kept, a row to a state."""
        pools = _Pools(Looped(self._setting, self._draws))
        walk = _Walk(self._model, pools, self._rng)
        slots = pools.start.shape[1]
        # The spacing depends on the final samples alone, or the chains would not be stationary.
        if self._setting.initial.tags.repeats:
            spacing = slots + _MOST_SPACING
        else:
            movable = slots - np.bincount(pools.sample, pools.required).mean()
            spacing = math.ceil(min(2 * movable + 2, _MOST_SPACING))
        kept = []
        for _ in range(_STATES):
            for _ in range(spacing):
                walk.metropolis_step()
            kept.append(walk.slots_of(walk.state))
        return np.stack(kept, axis=1).reshape(-1, slots)


class _Pools:
    """The units of every final sample, as one list of *entries*. A last one is for an EMPTY slot.

    Attributes
    ----------
    sample, unit, required : array
        Of each entry. A required unit is in every initial sample that leads to this final one.
    start : array
        Sample × slot: the entries that were drawn.
    first, stop : array
        The range of entries that may take each one's place. In row 0 it is those of its zone. In
        row 1 it is those that are also of its network, or likewise fail the condition.
    """

    def __init__(self, looped: Looped) -> None:
        setting = looped.setting
        samples = looped.samples
        tags = setting.initial.tags
        sample = rows_of(np.array([len(each.units) for each in samples]))
        unit = np.concatenate([each.units for each in samples])
        required = np.concatenate(
            [np.isin(each.units, compatible.pool_of(each).required) for each in samples]
        )
        network = np.zeros(len(unit), np.int64)
        if setting.rule.tags.follows_networks:
            network = np.concatenate([each.networks for each in samples])
        network[~np.concatenate([each.hits for each in samples])] = -1
        zones = setting.formulas.stages.zones if tags.simple_in_zones else setting.frame.whole
        pinned = np.zeros_like(required) if tags.repeats else required

        # Sorted so that the entries which share these keys stand together.
        zone_keys = np.array([pinned, zones.of(unit), sample])
        network_keys = np.array([network, *zone_keys])
        order = np.lexsort(network_keys)
        self.first = np.zeros((2, len(unit) + 1), np.int64)
        self.stop = np.zeros_like(self.first)
        for row, keys in enumerate((zone_keys, network_keys)):
            block = np.r_[0, np.diff(keys[:, order]).any(axis=0).cumsum()]
            self.first[row, :-1] = np.searchsorted(block, block, "left")
            self.stop[row, :-1] = np.searchsorted(block, block, "right")
        self.sample = np.append(sample[order], 0)
        self.unit = np.append(unit[order], EMPTY)
        self.required = np.append(required[order], True)

        slots = looped.draws.slots
        size = setting.frame.size
        place = np.searchsorted(sample * size + unit, np.arange(len(slots))[:, None] * size + slots)
        self.start = np.where(slots == EMPTY, EMPTY, np.argsort(order)[place])


class _Walk:
    """All the chains of a batch. `state` is chain × slot, and holds entries of the pools.

    A proposal is made of one or more swaps, because the way between two draws that give the same
    final sample may lead through draws that give another.
    """

    def __init__(self, model: Model, pools: _Pools, rng: Generator) -> None:
        self._model = model
        self._pools = pools
        self._rng = rng
        tags = model.setting.initial.tags
        self._repeats = tags.repeats
        self._chance = 1 / model.setting.formulas.weights(pools.unit) if tags.by_size else None
        self.state = np.repeat(pools.start, _CHAINS, axis=0)
        self._signature = model.signature(self.slots_of(self.state))
        self._proposal = self.state.copy()
        self._differs = np.zeros(len(self.state), bool)
        movable = np.full(self.state.shape, True) if tags.repeats else ~pools.required[self.state]
        self._movable_slots = np.argsort(~movable, axis=1, kind="stable")
        self._movable_counts = movable.sum(axis=1)

    def slots_of(self, entries: Ints) -> Ints:
        """These states as draws."""
        units = self._pools.unit[entries]
        return np.sort(units, axis=1) if self._repeats else units

    def metropolis_step(self) -> None:
        """Swap one unit of each proposal. Then accept or reject some, by their final samples."""
        self._swap()
        tested = np.flatnonzero(self._differs & (self._uniform() < _TEST_CHANCE))
        if not len(tested):
            return
        signature = self._model.signature(self.slots_of(self._proposal[tested]))
        accepted = tested[signature == self._signature[tested]]
        self.state[accepted] = self._proposal[accepted]
        self._proposal[tested] = self.state[tested]
        self._differs[tested] = False

    def _swap(self) -> None:
        pools = self._pools
        proposal = self._proposal
        chains = np.arange(len(proposal))
        slot = self._movable_slots[chains, self._below(self._movable_counts)]
        old = proposal[chains, slot]
        reach = self._rng.integers(2, size=len(chains))
        new = pools.first[reach, old] + self._below(
            pools.stop[reach, old] - pools.first[reach, old]
        )
        if self._repeats:  # the last copy of a required unit has to stay
            copies = (proposal == old[:, None]).sum(axis=1)
            moves = (new != old) & ((copies > 1) | ~pools.required[old])
        else:
            moves = (proposal != new[:, None]).all(axis=1) & (self._movable_counts > 0)
        if self._chance is not None:
            moves &= self._uniform() * self._chance[old] < self._chance[new]
        proposal[moves, slot[moves]] = new[moves]
        self._differs |= moves

    def _uniform(self) -> Floats:
        return self._rng.random(len(self.state))

    def _below(self, limits: Ints) -> Ints:
        return np.asarray(self._uniform() * limits).astype(np.int64)


def _over_states(each: list[Moments]) -> Moments:
    """From an estimator on every state, to its conditional mean for each sample."""
    mean, variance, fallback = np.hstack(each).reshape(3, -1, _CHAINS * _STATES)
    centre = mean.mean(axis=1)
    spread = ((mean - centre[:, None]) ** 2).mean(axis=1)
    return conditional_moments(centre, variance.mean(axis=1), spread, fallback.mean(axis=1))
