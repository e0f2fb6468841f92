"""A rule with random numbers and an estimator of its own, as a contributor would add them."""

from dataclasses import dataclass, replace

import numpy as np

from geoacs.estimators import Estimator, Linear, register_estimator
from geoacs.initial import Moments
from geoacs.rules import Rule


@dataclass(frozen=True)
class OneMore(Rule):
    """Add one more unit at random."""

    name = "one-more"

    def prepare(self, frame, initial, draw, rng):
        return replace(draw, reserve=rng.choice(np.setdiff1d(np.arange(frame.size), draw.units), 1))

    def extend(self, frame, initial, draw, growth):
        growth.visit(draw.reserve.tolist(), 1)

    def estimators(self, initial):
        return {"pooled": None, "initial": None}


def pooled(sample):
    def moments(y):
        variance = np.array([(1 / len(y) - 1 / sample.frame.size) * y.var(ddof=1)])
        return Moments(np.array([y.mean()]), variance, variance)

    def contributions(y):
        return y[sample.initial_places] / len(sample.initial_places)

    return Linear(moments, contributions)


register_estimator(
    Estimator(
        name="pooled",
        function=pooled,
        label="Pooled mean",
        description="the mean of every sampled unit",
        explanation="The added unit is as random as the initial ones.",
        citations=(),
    )
)
