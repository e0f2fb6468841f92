"""A design and a known population as arrays, and the draws that chance makes in them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from geoacs._arrays import Bools, Floats
from geoacs.declaration import units_by_name
from geoacs.estimators import Catalogue, EstimatorName, ratio
from geoacs.frames import Frame, Population
from geoacs.initial import Draw, Draws, Formulas, InitialDesign, Moments
from geoacs.rules import Rule
from geoacs.rules.outcomes import RuleOutcomes
from geoacs.survey import Design
from geoacs.survey.design import ratio_aux
from geoacs.survey.metadata import Measure, SurveyMetadata, Variable
from geoacs.survey.records import VALUE
from geoacs.survey.survey import known_values

Y_ROW = 0
X_ROW = 1
ONES_ROW = -1
_SAME_MAP = 0.9999  # a correlation that only a copy reaches


@dataclass(frozen=True, eq=False)
class Setting:
    """One design on one known population.

    Tables by unit are *padded*: they end in a spare column, which an EMPTY slot (-1) picks.

    Attributes
    ----------
    frame, initial, rule
    values : array
        A padded table, with y in `Y_ROW` and any auxiliary variable of a ratio in `X_ROW`. If
        `mean_is_a_ratio`, 1 for every unit follows in `ONES_ROW`.
    triggers : tuple of array
        The other variables that the rule looks at.
    is_measurement : bool
        Whether y is a concentration or the like, and not a count.
    mean_is_a_ratio : bool
        Whether it is, and the weights add up to the frame only on average. Each estimate is then
        divided by their sum, as a survey's is.
    """

    frame: Frame
    initial: InitialDesign
    rule: Rule
    values: Floats
    triggers: tuple[Floats, ...] = ()
    is_measurement: bool = False
    mean_is_a_ratio: bool = False

    @classmethod
    def of(cls, population: Population, design: Design) -> "Setting":
        """Check that the design suits the population, and read all its values."""
        frame = population.frame
        design.check(frame)
        design.check_variables(population)
        units = frame.every_unit("a simulation")
        y = known_values(population, units)
        x = ratio_aux(frame, design.initial)
        if design.initial.tags.ranks and frame.aux is None:
            frame = replace(frame, aux=y)  # perfect ranking
        triggers = tuple(known_values(population, units, name) for name in design.rule.triggers)
        units_of_measure = units_by_name(population.measure or {})
        measures = tuple(Measure(name, unit) for name, unit in units_of_measure.items())
        metadata = SurveyMetadata(subject=population.name, measures=measures)
        is_measurement = Variable.of(VALUE, metadata, design.rule).is_measurement
        mean_is_a_ratio = is_measurement and _weights_vary(frame, design.initial)
        rows = [y] if x is None else [y, x]
        if mean_is_a_ratio:
            rows.append(np.ones(len(y)))
        values = padded(np.array(rows))
        return cls(
            frame, design.initial, design.rule, values, triggers, is_measurement, mean_is_a_ratio
        )

    @cached_property
    def formulas(self) -> Formulas:
        """The initial design's formulas."""
        return self.initial.formulas(self.frame)

    @cached_property
    def outcomes(self) -> RuleOutcomes:
        """What the rule leaves to chance."""
        return self.rule.outcomes(self.frame, self.initial)

    @property
    def y(self) -> Floats:
        """The values, unpadded."""
        return np.asarray(self.values[Y_ROW, :-1])

    @property
    def x(self) -> Floats | None:
        """The auxiliary variable, unpadded, if there is one."""
        rows = self.values[:ONES_ROW] if self.mean_is_a_ratio else self.values
        return rows[X_ROW, :-1] if len(rows) > X_ROW else None

    @property
    def y_for_variances(self) -> Floats:
        """The population's `values_for_variances`."""
        return values_for_variances(self.y, self.is_measurement)

    def divisor_row(self, name: str) -> int | None:
        """The row of `values` whose estimate this estimator divides by, if it is a ratio."""
        if EstimatorName.parse(name).ratio:
            return X_ROW
        return ONES_ROW if self.mean_is_a_ratio else None

    def as_ratio(
        self, name: str, of_y: Moments, of_divisor: Moments, residuals: Moments
    ) -> Moments:
        """A ratio estimator, from its linear one on y, on its `divisor_row` and on residuals."""
        if self.divisor_row(name) == ONES_ROW:
            return ratio.over_weights(of_y, of_divisor, residuals)
        return residuals._replace(mean=ratio.scaled(of_y, of_divisor, self.aux_mean))

    def why_biased(self, name: str) -> str | None:
        """The reason, if an estimator is biased here."""
        reason = self.catalogue.why_biased(name)
        if reason is None and self.mean_is_a_ratio:
            return "it is divided by the sum of its weights, which matters little in a large sample"
        return reason

    @cached_property
    def true_mean(self) -> float:
        """The mean of y."""
        return float(self.y.mean())

    @cached_property
    def aux_mean(self) -> float:
        """The mean of x, or NaN."""
        return math.nan if self.x is None else float(self.x.mean())

    @property
    def guided_by_itself(self) -> bool:
        """Whether the initial sample leans on a map that is y, or y in other units."""
        if not self.initial.tags.guided or self.y.var() == 0:
            return False
        return bool(np.corrcoef(self.y, np.asarray(self.frame.aux))[0, 1] > _SAME_MAP)

    @cached_property
    def catalogue(self) -> Catalogue:
        """The estimators that apply."""
        return Catalogue(
            self.initial, self.rule, aux=self.x is not None, measurement=self.is_measurement
        )

    @property
    def needs_checks(self) -> bool:
        """Whether any estimator that applies needs presence checks."""
        return self.rule.tags.checks_presence and "ht" in self.catalogue.names

    @cached_property
    def hits(self) -> Bools:
        """The units that meet the condition, if it is a fixed one."""
        hits = self.rule.meets(self.y) if self.rule.meets else np.zeros(self.frame.size, bool)
        for meets, values in zip(self.rule.triggers.values(), self.triggers, strict=True):
            hits |= meets(values)
        return padded(hits)

    @cached_property
    def nonzero(self) -> Bools:
        """The units where any row of `values` is not 0."""
        return np.asarray(self.values.any(axis=0))

    @cached_property
    def example(self) -> Draw:
        """Any one draw, since they all have the same shape."""
        return self.initial.draws(self.frame, np.random.default_rng(0), 1).one(0)

    def draw(self, rng: Generator, batch: int) -> Draws:
        """All that chance decides, for a batch of so many samples."""
        draws = self.initial.draws(self.frame, rng, batch)
        return self.outcomes.batch(draws, self.hits, rng)


def padded(table: Floats, fill: int = 0) -> Floats:
    """A table by unit, with the spare column for EMPTY."""
    return np.concatenate([table, np.full((*table.shape[:-1], 1), fill, table.dtype)], axis=-1)


def values_for_variances(y: Floats, is_measurement: bool) -> Floats:
    """The values on which the formulas of any conventional design give its variance.

    A measurement's mean is divided by its weights, which to first order centres it on 0.
    """
    return y - y.mean() if is_measurement else y


def _weights_vary(frame: Frame, initial: InitialDesign) -> bool:
    """`Formulas.weights_vary`, judged on a few draws that enter no result."""
    slots = initial.draw(frame, np.random.default_rng(0), 5)
    return initial.formulas(frame).weights_vary(slots)
