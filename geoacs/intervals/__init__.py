"""Confidence intervals for the mean per unit, for one survey or a batch.

`base` has the contract, and what every method shares. Each other file registers a method.
"""

from geoacs.declaration import import_modules
from geoacs.intervals.base import (
    DEFAULT_METHOD,
    INTERVAL_METHODS,
    Bounds,
    Evidence,
    InitialTerms,
    Interval,
    IntervalMethod,
    Margins,
    Summary,
    counted_floor,
    register_interval,
)

import_modules(__name__, __path__)

__all__ = [
    "DEFAULT_METHOD",
    "INTERVAL_METHODS",
    "Bounds",
    "Evidence",
    "InitialTerms",
    "Interval",
    "IntervalMethod",
    "Margins",
    "Summary",
    "counted_floor",
    "register_interval",
]
