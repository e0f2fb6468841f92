"""The normal and lognormal intervals, which need only the estimate and its variance."""

from statistics import NormalDist

import numpy as np

from geoacs.intervals.base import Evidence, IntervalMethod, Margins, register_interval


def normal_quantile(level: float) -> float:
    """z, for a two-sided interval at this level."""
    return NormalDist().inv_cdf((1 + level) / 2)


def normal_margins(evidence: Evidence, level: float) -> Margins:
    """z standard errors each way."""
    margin = normal_quantile(level) * np.sqrt(evidence.variance)
    return Margins(margin, margin)


def lognormal_margins(evidence: Evidence, level: float) -> Margins:
    """The estimate divided and multiplied by exp(z √ln(1 + CV²)). Normal, if any is negative."""
    mean = evidence.mean
    normal = normal_margins(evidence, level)
    positive = (mean > 0) & (evidence.floor >= 0)
    cv_squared = evidence.variance / np.where(positive, mean, 1) ** 2
    factor = np.exp(normal_quantile(level) * np.sqrt(np.log1p(cv_squared)))
    below = np.where(positive, mean - mean / factor, normal.below)
    above = np.where(positive, mean * factor - mean, normal.above)
    return Margins(below, above, fell_back=~positive)


register_interval(
    IntervalMethod(
        name="lognormal",
        margins=lognormal_margins,
        label="Lognormal",
        description="a lognormal approximation",
        citations=(),
    )
)
NORMAL = register_interval(
    IntervalMethod(
        name="normal",
        margins=normal_margins,
        label="Normal",
        description="a normal approximation",
        citations=(),
    )
)
