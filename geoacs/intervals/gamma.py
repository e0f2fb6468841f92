"""The gamma interval, after Fay and Feuer (1997), with an allowance for one more find.

With t the estimate and v its variance estimate:

1. w, what one more find would add, is the larger of the largest contribution of an initial unit
   or strip, and the heaviest weight times the smallest find. A weight is 1 / π - 1.
2. With d < 10 degrees of freedom, v is at least the variance of independent draws. For any d, it is
   multiplied by (Student's t on d + 2 degrees / z)².
3. The lower bound is the α / 2 quantile of a gamma with mean t and variance v. The upper is the
   1 - α / 2 quantile of one with mean t + w and variance v + w².

docs/methods.md says how it serves for ratios, measurements and negative values.
"""

from functools import cache
from statistics import NormalDist

import numpy as np
import scipy

from geoacs._arrays import Floats, Ints
from geoacs.estimators import EstimatorName
from geoacs.initial import DesignTags, Formulas
from geoacs.intervals.base import (
    ROUNDING,
    Evidence,
    InitialTerms,
    IntervalMethod,
    Margins,
    Summary,
    register_interval,
)
from geoacs.intervals.normal import normal_quantile
from geoacs.references import FAY_FEUER_1997

FEW_DEGREES = 10  # of freedom: with fewer, a variance estimate is not trusted alone


def allowances(terms: InitialTerms, estimator: str) -> Summary:
    """`one_more_find` for the estimator's source; and for a ratio, its ``gain``."""
    source = terms.catalogue.contribution_source(estimator)
    if source not in terms.cache:
        contributions = terms.contributions(source)
        tags = terms.catalogue.initial.tags
        terms.cache[source] = one_more_find(terms.formulas, terms.slots, contributions, tags)
    name = EstimatorName.parse(estimator)
    if name.ratio:
        return {**terms.cache[source], "gain": terms.gain(name.base)}
    return terms.cache[source]


def one_more_find(
    formulas: Formulas, slots: Ints, contributions: Floats, tags: DesignTags
) -> Summary:
    """Step 1, and the variance of independent draws, from each slot's term in the estimate.

    Returns
    -------
    ``rise``, which is w; ``fall``, which stands in its place if values reach further below 0;
    and ``independent``, the variance Σ (1 - π) (e / π)², where e is a value less the values' mean.
    """
    weights = formulas.weights(slots)
    unseen_weights = weights if tags.repeats else (weights - 1 / formulas.frame.size).clip(0)
    drawn = weights > 0
    values = np.divide(contributions, weights, out=np.zeros(weights.shape), where=drawn)

    deviations = values - (contributions.sum(axis=1) / weights.sum(axis=1))[:, None]
    independent = np.einsum("ij,ij,ij->i", deviations, deviations, weights * unseen_weights)

    # Where no unit is empty, as with concentrations, a find is what stands out from the median.
    never_empty = np.flatnonzero(~((values == 0) & drawn).any(axis=1))
    if len(never_empty):
        own = np.where(drawn[never_empty], values[never_empty], np.nan)
        values[never_empty] = np.nan_to_num(own - np.nanmedian(own, axis=1, keepdims=True))

    def reach(finds: Floats) -> Floats:
        terms = finds * unseen_weights
        if tags.side_by_side:  # what was drawn is the strip, and it meets a patch as a whole
            terms = terms.reshape(len(terms), formulas.replication().groups, -1).sum(axis=2)
        largest = terms.max(axis=1)
        smallest_find = np.where(finds > 0, finds, np.inf).min(axis=1)
        smallest_find[np.isinf(smallest_find)] = 0
        return np.asarray(np.maximum(largest, unseen_weights.max(axis=1) * smallest_find))

    # Values that reach equally far both ways are not skewed, and need no allowance.
    lean = reach(values) - reach(-values) if (values < 0).any() else reach(values)
    return {"rise": lean.clip(0), "fall": (-lean).clip(0), "independent": independent}


def gamma_margins(evidence: Evidence, level: float) -> Margins:
    """Steps 2 and 3."""
    mean, variance, summary = evidence.mean, evidence.variance, evidence.summary
    signed = np.isinf(evidence.floor)
    rise = summary["rise"]
    fall = summary["fall"]
    independent = summary["independent"]
    if "gain" in summary:
        # The largest find pulls a ratio's slope to itself, which hides its residual.
        perfect_fit = (variance <= (ROUNDING * mean) ** 2) & ~evidence.census
        gain = summary["gain"]
        variance = np.where(perfect_fit, np.nan, variance + rise**2 + fall**2) * gain**2
        rise, fall, independent = rise * gain, fall * gain, independent * gain**2

    if evidence.freedom < FEW_DEGREES:
        variance = np.maximum(variance, independent)
    z = normal_quantile(level)
    student = float(scipy.special.stdtrit(evidence.freedom + 2, (1 + level) / 2))
    variance = variance * (student / z) ** 2

    lower_spread = np.sqrt(variance + fall**2)
    upper_spread = np.sqrt(variance + rise**2)
    with np.errstate(divide="ignore", invalid="ignore"):
        below = -_standard_quantile((1 - level) / 2, (mean - fall) / lower_spread)
        above = _standard_quantile((1 + level) / 2, (mean + rise) / upper_spread)
    # Values of either sign have no 0 for a gamma to start at, so it becomes its limit, the normal.
    below = np.where(signed, z, below) * lower_spread + fall
    above = np.where(signed, z, above) * upper_spread + rise
    return Margins(below.clip(0), above.clip(0))


def _standard_quantile(chance: float, mean_over_spread: Floats) -> Floats:
    """A gamma's quantile, in standard deviations from its mean."""
    roots, quantiles = _quantile_table(chance)
    return np.asarray(np.interp(np.nan_to_num(mean_over_spread), roots, quantiles))


@cache
def _quantile_table(chance: float) -> tuple[Floats, Floats]:
    """By the root of the shape. Working each out would cost more than the rest of a replicate."""
    shapes = np.exp(np.linspace(-20, 30, 5001))
    roots = np.sqrt(shapes)
    exact = (scipy.special.gammaincinv(shapes, chance) - shapes) / roots
    # Some releases of scipy lose digits at large shapes, where two terms of the series are exact.
    z = NormalDist().inv_cdf(chance)
    return roots, np.where(shapes > 1e5, z + (z * z - 1) / (3 * roots), exact)


register_interval(
    IntervalMethod(
        name="gamma",
        margins=gamma_margins,
        label="Gamma",
        description="gamma distributions",
        explanation="With t the estimated total and v its variance, the lower bound is the lower "
        "quantile of a gamma with mean t and variance v, and the upper bound is the upper quantile "
        "of one with mean t + w and variance v + w². Each initial unit has the weight 1/π − 1, and "
        "the value that it carries in the Hansen–Hurwitz estimator (its own, with no growth), "
        "taken from the median if none is 0. Then w is the larger of the largest weighted value "
        "(for strips, the largest sum of them in one strip), "
        "and the heaviest weight times the smallest positive value. For d degrees of freedom, v "
        "was multiplied by the square of Student's quantile on d + 2 degrees over the normal one, "
        "after being raised to the variance of independent draws if d was under 10. With negative "
        "values, normal distributions replace the gammas. Any reach below 0 or the median is "
        "taken off w, and a negative w moves the lower bound in place of the upper.",
        citations=(FAY_FEUER_1997,),
        summarise=allowances,
        allows_for_few_groups=True,
    )
)
