"""Murthy's estimator, for sequential sampling."""

from typing import NamedTuple

import numpy as np

from geoacs._arrays import Floats, Ints
from geoacs.estimators.registry import Estimator, register_estimator
from geoacs.estimators.sample import Linear, Sample, index_in
from geoacs.initial import Formulas, Moments
from geoacs.initial.staged_formulas import combine_zones
from geoacs.references import MURTHY_1957


class Classes(NamedTuple):
    """Each drawn zone's final sample, split into the units that fail the condition and the hits.

    Every array is indexed by class (0 fails, 1 meets it), then by sample, then by drawn zone.

    Attributes
    ----------
    initial
        How many of the class's units are initial ones.
    count, mean, s2
        The number, mean and sample variance of all its units.
    """

    initial: Floats
    count: Floats  # type: ignore[assignment]
    mean: Floats
    s2: Floats


def murthy(sample: Sample) -> Linear:
    """In each PSU, the final sample's means of hits and of the rest, with the initial weights."""
    formulas = sample.formulas
    slots = sample.draw.slots[None]
    stages = formulas.stages
    drawn = np.sort(stages.drawn(slots), axis=-1)
    zone = index_in(drawn[0], stages.zones.of(sample.units))
    group = np.where(sample.hits, stages.m + zone, zone)
    groups = 2 * stages.m
    counts = np.bincount(group, minlength=groups)
    initial = np.bincount(group[sample.initial_places], minlength=groups)

    def means(y: Floats) -> Floats:
        return np.asarray(np.bincount(group, y, groups) / counts.clip(1))

    def moments(y: Floats) -> Moments:
        s2 = np.bincount(group, (y - means(y)[group]) ** 2, groups) / (counts - 1).clip(1)
        classes = Classes(*(each.reshape(2, 1, -1) for each in (initial, counts, means(y), s2)))
        return from_classes(formulas, drawn, classes)

    def contributions(y: Floats) -> Floats:
        by_slot = sample.by_slot(means(y)[group[sample.initial_places]])
        return np.asarray((formulas.weights(slots) * by_slot)[0])

    return Linear(moments, contributions)


def from_classes(formulas: Formulas, zones: Ints, classes: Classes) -> Moments:
    """Murthy's estimator for a batch, whose drawn zones are `zones`.

    With g initial units in a class, n in the zone, and a = (1 / g - 1 / count) s², a zone's mean is
    Σ g ȳ / n. Its variance estimate is (1 / n - 1 / N) S² - Σ g² a / n², where
    (n - 1) S² = Σ (g - 1) s² + g₀ g₁ ((ȳ₁ - ȳ₀)² + a₀ + a₁) / n (Murthy 1957; docs/methods.md).
    """
    g, count, mean, s2 = classes
    size = formulas.stages.zones.sizes[zones]
    n = g.sum(axis=0)
    a = np.where(g > 0, (1 / g.clip(1) - 1 / count.clip(1)) * s2, 0)
    between = g.prod(axis=0) / n * (np.diff(mean, axis=0)[0] ** 2 + a.sum(axis=0))
    spread = (((g - 1).clip(0) * s2).sum(axis=0) + between) / (n - 1).clip(1)
    first_term = size**2 * (1 / n - 1 / size) * spread
    second_term = (size / n) ** 2 * (g**2 * a).sum(axis=0)
    totals = size * (g * mean).sum(axis=0) / n
    result = combine_zones(formulas, totals, first_term - second_term)
    return result._replace(fallback=combine_zones(formulas, totals, first_term).variance)


register_estimator(
    Estimator(
        name="murthy",
        function=murthy,
        label="Murthy",
        description="Murthy's estimator",
        explanation="It takes one mean of the units that met the condition and one of the rest, "
        "and weights the two as the initial sample found them.",
        citations=(MURTHY_1957,),
        home="--rule sequential",
    )
)
