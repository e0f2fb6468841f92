"""The bootstrap interval: the shape from resamples, and the width from the variance estimate.

Resampling alone would ignore that the population is finite.
"""

import numpy as np
from scipy import sparse

from geoacs.estimators import EstimatorName
from geoacs.intervals.base import (
    Evidence,
    InitialTerms,
    IntervalMethod,
    Margins,
    Summary,
    register_interval,
)
from geoacs.intervals.normal import normal_quantile

_RESAMPLES = 1000


def percentiles(terms: InitialTerms, estimator: str) -> Summary:
    """How far the resampled estimates reach each way, in their standard deviations; or NaN."""
    plain = str(EstimatorName.parse(estimator)._replace(form=""))
    if plain not in terms.cache:
        contributions = terms.contributions(plain)
        copies = np.asarray(terms.resamples)
        ends = np.arange(len(copies) + 1) * copies.shape[1]
        shape = len(copies), contributions.shape[-1]
        times_drawn = sparse.csr_array((np.ones(copies.size), copies.ravel(), ends), shape)
        errors = np.ascontiguousarray(
            (times_drawn @ contributions.T - contributions.sum(axis=-1)).T
        )
        tails = [(1 - terms.level) / 2, (1 + terms.level) / 2]
        low, high = np.quantile(errors, tails, axis=-1)
        # Too few units, or too little spread, for the resamples to tell one level from another.
        coarse = high >= errors.max(axis=-1) - 1e-12 * np.abs(contributions).sum(axis=-1)
        spread = np.where(coarse, np.nan, errors.std(axis=-1))
        terms.cache[plain] = {"below": -low / spread, "above": high / spread}
    return terms.cache[plain]


def bootstrap_margins(evidence: Evidence, level: float) -> Margins:
    """The resamples' percentiles in their own standard deviations, times the standard error."""
    error = np.sqrt(evidence.variance)
    z = normal_quantile(level)
    coarse = np.isnan(evidence.summary["above"])
    below = np.where(coarse, z, evidence.summary["below"]) * error
    above = np.where(coarse, z, evidence.summary["above"]) * error
    return Margins(below, above, fell_back=coarse)


register_interval(
    IntervalMethod(
        name="bootstrap",
        margins=bootstrap_margins,
        label="Bootstrap",
        description=(
            f"{_RESAMPLES:,} bootstrap resamples of the initial sample, scaled to that error"
        ),
        citations=(),
        summarise=percentiles,
        resamples=_RESAMPLES,
    )
)
