"""The contract of an interval method, and the rules that hold for every one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from geoacs._arrays import Bools, Floats, Ints
from geoacs.errors import InputError, suggestion
from geoacs.estimators import Catalogue
from geoacs.initial import Draw, Formulas
from geoacs.references import Work

DEFAULT_METHOD = "gamma"
ROUNDING = 1e-7  # of the estimate: a smaller width or error is no more than rounding

# What a method has learnt from the initial units: named arrays, with an entry for each sample.
Summary: TypeAlias = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class InitialTerms:
    """What a method may ask about the initial units of a batch of samples.

    Attributes
    ----------
    catalogue, formulas
        The design's estimators, and its initial design's formulas.
    slots
        The draws, with a row for each.
    level
        The confidence level.
    contributions
        From an estimator's name, each slot's term in its estimate, with a row for each sample.
    gain
        From an estimator's name, by how much its ratio magnifies its error, for each sample.
    resamples
        Bootstrap copies of a draw as rows of slot numbers, if the method asks for any.
    cache
        For summaries that several estimators share.
    """

    catalogue: Catalogue
    formulas: Formulas
    slots: Ints
    level: float
    contributions: Callable[[str], Floats]
    gain: Callable[[str], Floats]
    resamples: Ints | None = None
    cache: dict[str, Summary] = field(default_factory=dict)


class Evidence(NamedTuple):
    """What a method has to go on, with an entry for each sample. All is per unit of the frame.

    Attributes
    ----------
    mean, variance
        The estimate and its variance estimate, which is never negative. That is NaN if there is
        none, or if nothing was found.
    floor
        What was actually counted over N, or -inf if any value is negative.
    census
        Whether nothing is left unknown.
    freedom
        The degrees of freedom of the variance estimate.
    summary
        What `IntervalMethod.summarise` gave.
    """

    mean: Floats
    variance: Floats
    floor: Floats
    census: Bools
    freedom: int
    summary: Summary


class Margins(NamedTuple):
    """How far an interval reaches `below` and `above` the estimate.

    `fell_back` marks the samples that the method could not serve, and gave normal margins.
    """

    below: Floats
    above: Floats
    fell_back: Bools | bool = False


class Bounds(NamedTuple):
    """An interval's `lower` and `upper` ends, NaN if it has none; `fell_back` as in `Margins`."""

    lower: Floats
    upper: Floats
    fell_back: Bools | bool


@dataclass(frozen=True, kw_only=True)
class IntervalMethod:
    """A way to make an interval, with all that reports say of it.

    Attributes
    ----------
    name
        What users give to ``--interval``.
    margins
        From the evidence and the level, how far the interval reaches.
    label
        Its name in a menu.
    description
        What it is, to follow "The interval came from" in a methods paragraph.
    explanation
        Further sentences there, which with `description` let a reader reproduce it.
    citations
        Its sources, if it has any.
    summarise
        From the initial units and an estimator's name, anything more that `margins` needs.
    resamples
        How many bootstrap copies of the draw it needs. With any, it depends on the seed.
    allows_for_few_groups
        Whether it widens when the variance rests on only a few strips, starts or PSUs.
    """

    name: str
    margins: Callable[[Evidence, float], Margins]
    label: str
    description: str
    explanation: str = ""
    citations: tuple[Work, ...]
    summarise: Callable[[InitialTerms, str], Summary] | None = None
    resamples: int = 0
    allows_for_few_groups: bool = False


INTERVAL_METHODS: dict[str, IntervalMethod] = {}


def register_interval(method: IntervalMethod) -> IntervalMethod:
    """Make an interval method known to surveys, simulations and reports.

    Raises
    ------
    TypeError
        If any of its words is missing.
    """
    for attribute in ("name", "label", "description"):
        if not getattr(method, attribute):
            raise TypeError(f"The interval method {method.name!r} needs a {attribute}.")
    if not all(isinstance(work, Work) for work in method.citations):
        raise TypeError(f"The citations of {method.name!r} must each be a references.Work.")
    INTERVAL_METHODS[method.name] = method
    return method


@dataclass(frozen=True)
class Interval:
    """The interval that a user asked for: a `method` by its name, and a confidence `level`."""

    method: str = DEFAULT_METHOD
    level: float = 0.95

    def __post_init__(self) -> None:
        if not isinstance(self.method, str) or self.method not in INTERVAL_METHODS:
            hint = suggestion(self.method, INTERVAL_METHODS)
            raise InputError(f"There is no --interval {self.method!r}. {hint}")
        if not isinstance(self.level, Real) or not 0 < self.level < 1:
            raise InputError(f"--level must lie between 0 and 1, such as 0.95, not {self.level!r}.")

    @property
    def definition(self) -> IntervalMethod:
        """The registered method."""
        return INTERVAL_METHODS[self.method]

    def resample(self, formulas: Formulas, draw: Draw, rng: Generator) -> Ints | None:
        """`InitialTerms.resamples`. They serve for every draw of one design."""
        times = self.definition.resamples
        return formulas.resample(draw, rng, times) if times else None

    def summarise(self, terms: InitialTerms, estimator: str) -> Summary:
        """`Evidence.summary` for an estimator."""
        summarise = self.definition.summarise
        return summarise(terms, estimator) if summarise else {}

    def bounds(self, evidence: Evidence) -> Bounds:
        """The ends of the interval. Neither lies below what was counted."""
        mean, floor, census = evidence.mean, evidence.floor, evidence.census
        margins = self.definition.margins(evidence, self.level)
        lower = np.maximum(mean - margins.below, floor)
        # An estimate below the floor keeps its margin above it, or the interval would shrink to 0.
        upper = np.maximum(np.maximum(mean, floor) + margins.above, floor)
        no_width = (upper - lower <= ROUNDING * np.abs(mean)) & ~census
        lower[no_width] = upper[no_width] = np.nan
        known = census & (floor > 0) & ~np.isnan(lower)
        lower[known] = upper[known] = floor[known]
        return Bounds(lower, upper, margins.fell_back)


def counted_floor(y: Floats, size: int) -> Floats:
    """`Evidence.floor`, from all the values of one final sample in a frame of `size` units."""
    return np.array([y.sum() / size if (y >= 0).all() else -np.inf])
