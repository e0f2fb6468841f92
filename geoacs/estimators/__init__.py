"""Estimators: what the observed values say about the mean per unit.

`registry` has the contract and the names. `Catalogue` says which estimators a design allows and
which are unbiased, and `Evaluation` computes them for a `Sample`.
"""

from geoacs.declaration import import_modules
from geoacs.estimators.catalogue import Catalogue
from geoacs.estimators.evaluation import Evaluation
from geoacs.estimators.registry import ESTIMATORS, Estimator, EstimatorName, register_estimator
from geoacs.estimators.sample import Linear, Sample

import_modules(__name__, __path__)

__all__ = [
    "ESTIMATORS",
    "Catalogue",
    "Estimator",
    "EstimatorName",
    "Evaluation",
    "Linear",
    "Sample",
    "register_estimator",
]
