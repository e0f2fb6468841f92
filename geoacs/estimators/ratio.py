"""Ratio estimators: any linear estimator of y, over the same of x, times the known mean of x."""

from collections.abc import Callable

import numpy as np

from geoacs._arrays import Floats
from geoacs.initial import Moments


def ratio(estimator: Callable[[Floats], Moments], y: Floats, x: Floats, x_mean: float) -> Moments:
    """The ratio estimate. Its variance is the estimator's own, on the residuals y - slope × x.

    That is the usual linearised variance (Cochran 1977, chapter 6).
    """
    of_y = estimator(y)
    of_x = estimator(x)
    residuals = estimator(y - slope(of_y, of_x) * x)
    return residuals._replace(mean=scaled(of_y, of_x, x_mean))


def slope(of_y: Moments, of_x: Moments) -> Floats:
    """The ratio of the two estimates, or 0 where that of x is 0."""
    return np.divide(of_y.mean, of_x.mean, out=np.zeros(of_y.mean.shape), where=of_x.mean != 0)


def gain(of_x: Moments, x_mean: float) -> Floats:
    """The known mean of x over its estimate, by which the ratio magnifies the residuals' error.

    The linearised variance takes it as 1. It is far more in a sample that holds little of x.
    """
    return np.abs(np.divide(x_mean, of_x.mean, out=np.ones(of_x.mean.shape), where=of_x.mean != 0))


def scaled(of_y: Moments, of_x: Moments, x_mean: float) -> Floats:
    """The ratio estimate. A sample that holds no x has no ratio, and y's estimate stands."""
    return np.where(of_x.mean != 0, slope(of_y, of_x) * x_mean, of_y.mean)


def over_weights(of_y: Moments, of_ones: Moments, residuals: Moments, share: float = 1) -> Moments:
    """Hájek's mean: the estimate over the sum of its weights (Cochran 1977, chapter 2).

    `residuals` is the same estimator on y less that mean. Its variance is magnified by the gain.
    If the mean speaks for only a `share` of the frame, the rest counts as 0.
    """
    magnified = gain(of_ones, share) ** 2
    return Moments(
        scaled(of_y, of_ones, share), residuals.variance * magnified, residuals.fallback * magnified
    )
