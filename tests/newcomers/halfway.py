"""An estimator as a contributor would add it to geoacs/estimators."""

import numpy as np

from geoacs.estimators import Estimator, register_estimator
from geoacs.estimators.ordinary import ordinary_estimator


def halfway(sample):
    def initial_values(y):
        means = np.bincount(sample.networks, y) / np.bincount(sample.networks)
        return ((y + means[sample.networks]) / 2)[sample.initial_places]

    return ordinary_estimator(sample, initial_values)


register_estimator(
    Estimator(
        name="halfway",
        function=halfway,
        label="Halfway to the network mean",
        description="the mean of the initial and Hansen–Hurwitz estimators",
        explanation="It moves each initial unit's value halfway to its network's mean.",
        citations=(),
        applies=lambda initial, rule: initial.tags.is_simple_random and rule.tags.has_closed_form,
    )
)
