"""From an estimator's name to its value on one sample."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from geoacs._arrays import Floats
from geoacs.estimators import capped, compatible, ratio
from geoacs.estimators.catalogue import Catalogue
from geoacs.estimators.compatible import CompatibleSamples
from geoacs.estimators.rao_blackwell import ClosedForm, conditional
from geoacs.estimators.registry import ESTIMATORS, EstimatorName
from geoacs.estimators.sample import Linear, Sample
from geoacs.initial import Moments

_CHAIN_STRETCHES = 10


class Evaluation:
    """The estimators of one sample, which share their intermediate results.

    Parameters
    ----------
    sample, catalogue
        The sample, and the estimators of its design.
    aux_mean
        The known mean of the auxiliary variable.
    seed
        Drives the chain, if a Rao-Blackwell estimator needs one.
    others
        The samples with the same final units, where the caller has them already.
    """

    def __init__(
        self,
        sample: Sample,
        catalogue: Catalogue,
        aux_mean: float = math.nan,
        seed: int = 0,
        others: CompatibleSamples | None = None,
    ) -> None:
        self.sample = sample
        self.y = sample.y
        self.x = sample.x
        self.catalogue = catalogue
        self.aux_mean = aux_mean
        self._seed = seed
        self._others = others
        self._linears: dict[tuple[str, Sample], Linear] = {}
        self._closed_forms: dict[str, ClosedForm] = {}

    def with_values(self, y: Floats, x: Floats | None, aux_mean: float) -> "Evaluation":
        """The same sample with other values. It shares any work done that covered their units."""
        other = replace(self.sample, y=y, x=x)
        if (other.nonzero & ~self.sample.nonzero).any():
            return Evaluation(other, self.catalogue, aux_mean, self._seed)
        shared = copy.copy(self)
        shared.y = y
        shared.x = x
        shared.aux_mean = aux_mean
        return shared

    def moments(self, name: str, sample: Sample | None = None) -> Moments:
        """The estimate, for this sample or, if the name has no form, for a compatible one."""
        base, form, is_ratio = EstimatorName.parse(name)
        if form == "fullrb":
            return conditional(self._on_each_other(name), self.others.weights)
        estimator = self._estimator(base, form, sample or self.sample)
        if is_ratio and self.x is not None:
            return ratio.ratio(estimator, self.y, self.x, self.aux_mean)
        return estimator(self.y)

    def contributions(self, name: str) -> Floats:
        """Each slot's term in the estimate, or in the plain estimator that it improves."""
        base, _, is_ratio = EstimatorName.parse(name)
        linear = self._linear(base, self.sample)
        y, x = self.y, self.x
        if is_ratio and x is not None:
            y = y - ratio.slope(linear.moments(y), linear.moments(x)) * x
        return linear.contributions(y)

    def gain(self, base: str) -> Floats:
        """By how much a ratio of this estimator magnifies its error."""
        if self.x is None:
            return np.ones(1)
        return ratio.gain(self._linear(base, self.sample).moments(self.x), self.aux_mean)

    def lacks_ratio(self, name: str) -> bool:
        """Whether this is a ratio estimator whose estimate for x is 0."""
        base, form, is_ratio = EstimatorName.parse(name)
        if not is_ratio or self.x is None:
            return False
        estimator = self._estimator(base, "rb" if form == "fullrb" else form, self.sample)
        return bool(estimator(self.x).mean[0] == 0)

    def monte_carlo_error(self, name: str) -> float:
        """The standard error that a chain adds, from the means of its stretches; else NaN."""
        if not self.catalogue.needs_replays(name) or self.others.path is None:
            return math.nan
        means = np.array([each.mean[0] for each in self._on_each_other(name)])[self.others.path]
        stretches = [stretch.mean() for stretch in np.array_split(means, _CHAIN_STRETCHES)]
        return float(np.std(stretches, ddof=1) / math.sqrt(_CHAIN_STRETCHES))

    @cached_property
    def replays_are_cheap(self) -> bool:
        """Whether the estimators that go through other samples are quick enough to give unasked."""
        return len(self.sample.units) < 200 and self._candidates <= compatible.CHEAP_TO_LIST

    @cached_property
    def others(self) -> CompatibleSamples:
        """The samples that have the same final units as this one."""
        if self._others is not None:
            return self._others
        if self._candidates <= compatible.WORTH_LISTING:
            return compatible.listed(self.sample)
        return compatible.chained(self.sample, np.random.default_rng([self._seed, 1]))

    @cached_property
    def _candidates(self) -> float:
        return compatible.candidates(self.sample)

    def _linear(self, base: str, sample: Sample) -> Linear:
        if (base, sample) not in self._linears:
            self._linears[base, sample] = ESTIMATORS[base].function(sample)
        return self._linears[base, sample]

    def _on_each_other(self, name: str) -> list[Moments]:
        plain = str(EstimatorName.parse(name)._replace(form=""))
        return [self.moments(plain, other) for other in self.others.samples]

    def _estimator(self, base: str, form: str, sample: Sample) -> Callable[[Floats], Moments]:
        if not form:
            return self._linear(base, sample).moments
        if sample.rule.tags.follows_in_turn:
            return partial(capped.rao_blackwell, sample)
        if self.catalogue.has_closed_form:
            if form not in self._closed_forms:
                self._closed_forms[form] = ClosedForm(self.sample, edge_only=form == "edge")
            return partial(self._closed_forms[form].moments, base)
        linears = [self._linear(base, other) for other in self.others.samples]
        return lambda y: conditional([each.moments(y) for each in linears], self.others.weights)
