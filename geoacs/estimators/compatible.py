"""The initial samples that give the same final sample: listed if few, else visited by a chain."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from geoacs._arrays import Floats
from geoacs.estimators.sample import Sample
from geoacs.initial import Draw, Pool

CHEAP_TO_LIST = 600
WORTH_LISTING = 5_000
CHAIN_STATES = 200
_CHAIN_WORK = 3_000_000  # proposals × sampled units


class CompatibleSamples(NamedTuple):
    """Samples that all end in the same final units.

    Attributes
    ----------
    samples, weights
        The samples, and the probability of each given those final units.
    path
        If a chain found them, its states in order, as places in `samples`.
    """

    samples: list[Sample]
    weights: Floats
    path: list[int] | None = None


def candidates(sample: Sample) -> float:
    """How many draws `listed` would try."""
    return sample.initial.count(sample.frame, pool_of(sample))


def listed(sample: Sample) -> CompatibleSamples:
    """Every such sample."""
    samples = []
    log_weights = []
    for draw, log_p in sample.initial.every_draw(sample.frame, pool_of(sample)):
        other = _replayed(sample, draw)
        if other:
            samples.append(other)
            log_weights.append(log_p)
    weights = np.exp(np.array(log_weights) - max(log_weights, default=0))
    return CompatibleSamples(samples, weights / weights.sum())


def chained(sample: Sample, rng: Generator, states: int = CHAIN_STATES) -> CompatibleSamples:
    """A Metropolis chain from the real draw, which is already one from the target.

    So its mean is unbiased at any length, and length only buys precision.
    """
    pool = pool_of(sample)
    # Depends on the final sample alone, as it must for the chain to be stationary.
    spacing = int(np.clip(_CHAIN_WORK / states / len(sample.units), 1, 5 + len(pool.units) // 4))
    current = sample
    samples = [sample]
    path = [0]
    for _ in range(states - 1):
        for _ in range(spacing):
            draw = current.draw
            # Several steps at a time can pass through draws that give another final sample.
            for _ in range(rng.geometric(0.6)):
                draw = sample.initial.metropolis_step(sample.frame, draw, pool, rng)
            if np.array_equal(draw.slots, current.draw.slots) and draw.sets is None:
                continue
            current = _replayed(sample, draw) or current
        if current is not samples[-1]:
            samples.append(current)
        path.append(len(samples) - 1)
    return CompatibleSamples(samples, np.bincount(path) / states, path)


def pool_of(sample: Sample) -> Pool:
    """The units that such an initial sample may hold, and those that no rule could have added."""
    addable = sample.rule.addable(sample.frame, sample.growth.values)
    return Pool(sample.units, np.setdiff1d(sample.units, np.fromiter(addable, np.int64)))


def _replayed(sample: Sample, draw: Draw) -> Sample | None:
    growth = sample.rule.replay(sample.frame, sample.initial, draw, sample.growth.values)
    return replace(sample, draw=draw, growth=growth) if growth else None
