"""A finished sample as arrays: all that an estimator may see."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.frames import Frame
from geoacs.incidence import components
from geoacs.initial import EMPTY, Draw, Formulas, InitialDesign, Moments
from geoacs.rules import Growth, Rule


class Linear(NamedTuple):
    """An estimator that is linear in the values, fixed to one sample.

    Attributes
    ----------
    moments
        From a value for each of `Sample.units`, the estimate and its variance.
    contributions
        From the same, the estimate split among the slots of the draw. Intervals use it.
    """

    moments: Callable[[Floats], Moments]
    contributions: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Sample:
    """A final sample with its values.

    Attributes
    ----------
    frame, initial, rule, draw, growth
        The design, and how the sample came about.
    units
        The final sample, in ascending order. Every other array here has an entry for each of them.
    y, x
        The values, and those of the auxiliary variable if there is one.
    present
        The answers to presence checks on units outside the sample.
    """

    frame: Frame
    initial: InitialDesign
    rule: Rule
    draw: Draw
    growth: Growth
    units: Ints
    y: Floats
    x: Floats | None = None
    present: Mapping[int, float] = field(default_factory=dict)

    @cached_property
    def formulas(self) -> Formulas:
        """The initial design's formulas."""
        return self.initial.formulas(self.frame)

    def index(self, units: Ints) -> Ints:
        """Each unit's place in `units`, or -1."""
        return index_in(self.units, units)

    @cached_property
    def initial_places(self) -> Ints:
        """The place in `units` of each initial unit, in the order of the slots."""
        return self.index(self.draw.units)

    def by_slot(self, initial_values: Floats) -> Floats:
        """A value for each of `initial_places`, as a batch of one draw."""
        values = np.zeros((1, len(self.draw.slots)))
        values[0, self.draw.slots != EMPTY] = initial_values
        return values

    @cached_property
    def hits(self) -> Bools:
        """The units that meet the condition."""
        return np.isin(self.units, np.fromiter(self.growth.hits, np.int64))

    @cached_property
    def nonzero(self) -> Bools:
        """The units that hold any y or x. No other adds to an estimate."""
        return np.asarray(self.y != 0 if self.x is None else (self.y != 0) | (self.x != 0))

    @cached_property
    def links(self) -> sparse.csr_array:
        """The rule's links from each hit to the sampled units around it."""
        return links_within(self.frame, self.rule, self.units, self.hits)

    @cached_property
    def finished(self) -> Bools:
        """The hits whose patch was followed to its end. Any other is a network of one."""
        if self.growth.finished is None:
            return self.hits
        return np.isin(self.units, np.fromiter(self.growth.finished, np.int64))

    @cached_property
    def networks(self) -> Ints:
        """Each unit's network, numbered from 0."""
        return label_networks(self.links, self.finished)


def index_in(ascending: Ints, units: Ints) -> Ints:
    """Each unit's place in a sorted array, or -1."""
    places = np.searchsorted(ascending, units).clip(max=len(ascending) - 1)
    return np.where(ascending[places] == units, places, -1)


def links_within(frame: Frame, rule: Rule, units: Ints, hits: Bools) -> sparse.csr_array:
    """The rule's links from each of the `hits` to the `units` around it, by their places."""
    sources = np.flatnonzero(hits)
    places, neighbours = rule.neighbourhood(frame).pairs(units[sources])
    targets = index_in(units, neighbours)
    inside = targets >= 0
    ends = sources[places[inside]], targets[inside]
    marks = np.ones(np.count_nonzero(inside), bool)
    return sparse.csr_array((marks, ends), shape=(len(units), len(units)))


def label_networks(links: sparse.csr_array, hits: Bools) -> Ints:
    """A label for each unit: connected hits share one, and any other unit has its own."""
    pairs = links_between_hits(links, hits)
    return components(pairs.row, pairs.col, len(hits))


def links_between_hits(links: sparse.csr_array, hits: Bools) -> sparse.coo_array:
    """The links whose two ends are both hits."""
    links = links.tocoo()
    both = hits[links.row] & hits[links.col]
    return sparse.coo_array((links.data[both], (links.row[both], links.col[both])), links.shape)
