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
from geoacs.simulation.batches.base import Batch, Variable, X, Y
from geoacs.simulation.batches.compiled import Model
from geoacs.simulation.batches.one_by_one import Looped

_CHAINS, _STATES = 5, 40  # for each sample, and for each chain
_MOST_SPACING = 30
_SLOTS_AT_ONCE = 1 << 19


class Chained:
    def __init__(self, model: Model, draws: Draws, rng: Generator) -> None:
        self._model, self._setting, self._draws, self._rng = model, model.setting, draws, rng

    def moments(self, name: str) -> Moments:
        base, form, is_ratio = EstimatorName.parse(name)
        if form == "fullrb":
            return _mean(
                [batch.moments(str(EstimatorName(base, "", True))) for batch in self._batches]
            )
        of_y = _mean([batch.once(base, "", Y) for batch in self._batches])
        if not is_ratio:
            return of_y
        of_x = _mean([batch.once(base, "", X) for batch in self._batches])
        slope = np.repeat(ratio.slope(of_y, of_x), _CHAINS * _STATES)
        slopes = np.split(slope, np.cumsum([len(batch.draws) for batch in self._batches])[:-1])
        residuals = [
            batch.linear(base, "", Variable(slope=own))
            for batch, own in zip(self._batches, slopes, strict=True)
        ]
        return _mean(residuals)._replace(mean=ratio.scaled(of_y, of_x, self._setting.aux_mean))

    @cached_property
    def _batches(self) -> list[Batch]:
        """The states of the first sample's chains, then the second's, and so on."""
        states = self._states()
        size = max(1, int(_SLOTS_AT_ONCE / self._model.work(states.shape[1])))
        return [self._model.of_slots(states[at : at + size]) for at in range(0, len(states), size)]

    def _states(self) -> Ints:
        setting, rng, design = self._setting, self._rng, self._setting.initial
        pools = _Pools(Looped(setting, self._draws))
        rows = np.arange(len(self._draws) * _CHAINS)
        state = np.repeat(pools.start, _CHAINS, axis=0)  # an entry of the pool in each slot
        movable = np.full(state.shape, True) if design.tags.repeats else ~pools.required[state]
        places, counts = np.argsort(~movable, axis=1, kind="stable"), movable.sum(axis=1)
        weight = (
            1 / design.formulas(setting.frame).weights(pools.unit) if design.tags.by_size else None
        )
        # The spacing depends on the final samples alone, or the chains would not be stationary.
        loose = state.shape[1] - np.bincount(pools.sample, pools.required).mean()
        spacing = math.ceil(
            state.shape[1] + _MOST_SPACING
            if design.tags.repeats
            else min(2 * loose + 2, _MOST_SPACING)
        )

        def slots(entries: Ints) -> Ints:
            return (
                np.sort(pools.unit[entries], axis=1) if design.tags.repeats else pools.unit[entries]
            )

        wanted, found = self._model.signature(slots(state)), []
        walk, astray = state.copy(), np.zeros(len(rows), bool)
        for step in range(_STATES * spacing):
            place = places[rows, (rng.random(len(rows)) * counts).astype(np.int64)]
            old = walk[rows, place]
            low, high = pools.choices[rng.integers(2, size=len(rows)), :, old].T
            new = low + (rng.random(len(rows)) * (high - low)).astype(np.int64)
            if design.tags.repeats:
                moves = (new != old) & ((walk == old[:, None]).sum(axis=1) > pools.required[old])
            else:
                moves = (walk != new[:, None]).all(axis=1) & (counts > 0)
            if weight is not None:
                moves &= rng.random(len(rows)) * weight[old] < weight[new]
            walk[moves, place[moves]], astray = new[moves], astray | moves
            # Several swaps at a time can pass through draws that give another final sample.
            if len(tried := np.flatnonzero(astray & (rng.random(len(rows)) < 0.6))):
                kept = tried[self._model.signature(slots(walk[tried])) == wanted[tried]]
                state[kept] = walk[kept]
                walk[tried], astray[tried] = state[tried], False
            if not (step + 1) % spacing:
                found.append(slots(state))
        return np.stack(found, axis=1).reshape(-1, state.shape[1])


class _Pools:
    """Every final sample's units as entries, and a last entry for an EMPTY slot.

    ``choices[k, :, e]`` is the range of entries that may take e's place: with k = 0 those of its
    zone, and with k = 1 those that are also of its network, or likewise fail the condition.
    """

    def __init__(self, looped: Looped) -> None:
        setting, each = looped.setting, looped.samples
        design, frame = setting.initial, setting.frame
        sample = rows_of(np.array([len(one.units) for one in each]))
        unit = np.concatenate([one.units for one in each])
        required = np.concatenate(
            [np.isin(one.units, compatible.pool_of(one).required) for one in each]
        )
        group = np.concatenate(
            [
                np.where(one.hits, one.networks * setting.rule.tags.follows_networks, -1)
                for one in each
            ]
        )
        zone = (
            design.formulas(frame).stages.zones if design.tags.simple_in_zones else frame.whole
        ).of(unit)
        keys = np.array([group, required & (not design.tags.repeats), zone, sample])
        order = np.lexsort(keys)
        self.choices = np.zeros((2, 2, len(unit) + 1), np.int64)
        for k, shared in enumerate((keys[1:, order], keys[:, order])):
            block = np.r_[0, np.diff(shared).any(axis=0).cumsum()]
            self.choices[k, :, :-1] = [
                np.searchsorted(block, block, side) for side in ("left", "right")
            ]
        self.sample, self.unit = np.append(sample[order], 0), np.append(unit[order], EMPTY)
        self.required = np.append(required[order], True)
        slots = looped.draws.slots
        place = np.searchsorted(
            sample * frame.size + unit, np.arange(len(slots))[:, None] * frame.size + slots
        )
        self.start = np.where(slots == EMPTY, EMPTY, np.argsort(order)[place])


def _mean(each: list[Moments]) -> Moments:
    mean, variance, fallback = np.hstack(each).reshape(3, -1, _CHAINS * _STATES)
    terms: Floats = np.array([mean, variance, (mean - mean.mean(axis=1)[:, None]) ** 2, fallback])
    return conditional_moments(*terms.mean(axis=2))
