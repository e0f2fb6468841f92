"""Every sample by the survey's own estimators, one at a time: slow, and the reference."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from geoacs.estimators import Catalogue, EstimatorName, Evaluation, Sample
from geoacs.estimators.compatible import CompatibleSamples
from geoacs.initial import Moments
from geoacs.simulation.batches.one_by_one import sample_of
from geoacs.simulation.batches.setting import Setting
from geoacs.simulation.enumeration import every_draw


class Case(NamedTuple):
    sample: Sample
    probability: float
    estimates: dict[str, Moments]


def catalogue_of(population, design):
    return Catalogue(design.initial, design.rule, aux=population.frame.aux is not None)


def every_sample(population, design):
    """Each sample with its probability."""
    setting = Setting.of(population, design)
    return ((sample_of(setting, draw), chance) for draw, chance in every_draw(setting))


def every_case(population, design, names):
    """Each sample with its probability and estimates, grouped by final sample."""
    catalogue, aux = catalogue_of(population, design), population.frame.aux
    aux_mean = math.nan if aux is None else float(aux.mean())
    groups = defaultdict(list)
    for sample, probability in every_sample(population, design):
        groups[sample.units.tobytes()].append((sample, probability))
    while groups:
        group = groups.pop(next(iter(groups)))
        samples, chances = [sample for sample, _ in group], np.array([p for _, p in group])
        others = CompatibleSamples(samples, chances / chances.sum())
        common = Evaluation(samples[0], catalogue, aux_mean, others=others)
        grouped = () if design.rule.tags.follows_in_turn else ("rb", "fullrb")
        shared = {n: common.moments(n) for n in names if EstimatorName.parse(n).form in grouped}
        for sample, probability in group:
            own = Evaluation(sample, catalogue, aux_mean)
            estimates = {
                n: shared.get(n)
                or (own.moments(n) if EstimatorName.parse(n).form else common.moments(n, sample))
                for n in names
            }
            yield Case(sample, probability, estimates)
