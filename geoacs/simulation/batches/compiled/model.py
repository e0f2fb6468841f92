"""What every compiled rule has: tables of values by unit, and the initial sample's part."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.incidence import incidence
from geoacs.initial import EMPTY, Draws, Moments
from geoacs.simulation.batches.base import Batch, Effort, Estimand
from geoacs.simulation.batches.setting import Setting, padded

MOST_ENTRIES = 30_000_000  # of one compiled matrix


class TooLargeError(Exception):
    """Compiling would take too much memory, so the samples have to be looped over."""


def refuse_above(entries: float) -> None:
    """Raise `TooLargeError` if a matrix of so many entries is too large."""
    if entries > MOST_ENTRIES:
        raise TooLargeError


class Model(ABC):
    """One design on one population, compiled.

    Attributes
    ----------
    setting : Setting
    ordinary : dict
        Several estimators are the initial design's own, applied to other values: `hh` to network
        means, for one. This has the table of those values for each, laid out as `Setting.values`.
    summands : dict
        What is added up over each final sample, by unit: "y" and, if there are any, "negatives".
    batch_slots : int
        The most initial units in one batch. Larger arrays lose more time to fresh memory than
        they save in calls.
    """

    batch_slots = 1 << 17

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.ordinary: dict[str, Floats] = {"initial": setting.values}
        self.summands = {"y": setting.y}
        if (setting.y < 0).any():
            self.summands["negatives"] = (setting.y < 0).astype(float)

    @abstractmethod
    def batch(self, draws: Draws) -> Batch:
        """The samples that grow from these draws."""

    @abstractmethod
    def work(self, slots: int) -> float:
        """About how many array entries one sample of so many slots needs."""

    def ht_variance(self) -> float:
        """The true variance of `ht`, where a formula gives it."""
        return math.nan

    def of_slots(self, slots: Ints) -> Batch:
        """The batch of these initial samples, with nothing else left to chance."""
        return self.batch(Draws(slots))

    def signature(self, slots: Ints) -> Ints:
        """A number for each draw, which is the same for those that can give one final sample."""
        return np.asarray(self.of_slots(slots).final() @ self.unit_hashes[:-1])

    @cached_property
    def unit_hashes(self) -> Ints:
        """A number for each unit, such that no two sets are likely ever to have one sum."""
        rng = np.random.default_rng(0)
        return padded(rng.integers(2**63, size=self.setting.frame.size, dtype=np.uint64))

    @cached_property
    def psu(self) -> sparse.csr_array | None:
        """Unit × PSU, if the frame has PSUs."""
        frame = self.setting.frame
        if not frame.psu:
            return None
        units = np.arange(frame.size)
        return incidence(units, frame.psu.of(units), (frame.size, len(frame.psu)))

    @cached_property
    def footprints(self) -> sparse.csr_array:
        """`Formulas.footprints` of every unit."""
        return self.setting.formulas.footprints(np.arange(self.setting.frame.size))


class InitialUnits(NamedTuple):
    """Some of the initial units of a batch, as parallel arrays in the order of their slots.

    Attributes
    ----------
    slot : array
        The place of each among all the slots of the batch, row after row.
    sample, unit : array
    """

    slot: Ints
    sample: Ints
    unit: Ints

    @classmethod
    def among(cls, slots: Ints, wanted: Bools) -> "InitialUnits":
        """Those in these draws that a padded table marks."""
        slot = np.flatnonzero(wanted.take(slots))
        return cls(slot, slot // slots.shape[1], slots.ravel()[slot])

    def select(self, kept: Bools | Ints) -> "InitialUnits":
        """Some of them."""
        return InitialUnits(self.slot[kept], self.sample[kept], self.unit[kept])

    def first_of_each(self, source: Ints) -> "InitialUnits":
        """In each sample, the first of those that have each `source`, which is a label by unit."""
        keys = self.sample * (source.max() + 1) + source[self.unit]
        _, first = np.unique(keys, return_index=True)
        return self.select(np.sort(first))


class CompiledBatch(Batch):
    """A batch of `count` samples of a `model`. It has the estimators of `Model.ordinary`."""

    def __init__(self, model: Model, draws: Draws) -> None:
        super().__init__(model.setting, draws)
        self.model = model
        self.count = len(draws)

    @abstractmethod
    def growth_sizes(self) -> tuple[Floats, Floats]:
        """How many units growth added to each sample: other than edge units, and edge units."""

    @abstractmethod
    def sum_over_final(self, summand: str) -> Floats:
        """The sum of one of `Model.summands` over each final sample."""

    def psus_entered(self, psu: sparse.csr_array) -> sparse.csr_array:
        """Sample × PSU, from `Model.psu`."""
        return self.final() @ psu

    def effort(self) -> Effort:
        added, edge = self.growth_sizes()
        psus = np.zeros(self.count, np.int64)
        if self.model.psu is not None:
            psus = np.diff(self.psus_entered(self.model.psu).indptr)
        total = self.sum_over_final("y")
        floor = total / self.setting.frame.size
        found = total > 0
        if "negatives" in self.model.summands:
            has_negatives = self.sum_over_final("negatives") > 0
            floor[has_negatives] = -np.inf
            found |= has_negatives
        return Effort(self.initial_sizes, added, edge, psus, np.zeros_like(psus), floor, found)

    def linear(self, base: str, form: str, estimand: Estimand) -> Moments:
        return self.setting.formulas.estimate(self.draws.slots, self.by_slot(base, estimand))

    def linear_contributions(self, base: str, estimand: Estimand) -> Floats:
        weights = self.setting.formulas.weights(self.draws.slots)
        return np.asarray(weights * self.by_slot(base, estimand))

    def by_slot(self, base: str, estimand: Estimand) -> Floats:
        """The value that an estimator gives the ordinary one in each slot, a row to a sample."""
        sample_of_row = np.s_[:, None]
        return estimand.of(self.model.ordinary[base], self.draws.slots, sample_of_row)

    @cached_property
    def distinct(self) -> Bools:
        """The slots that hold a unit which no earlier slot holds."""
        slots = self.draws.slots
        if self.setting.initial.tags.repeats:
            return np.asarray(np.diff(slots, prepend=EMPTY) != 0)  # such draws are sorted
        return np.asarray(slots != EMPTY)

    @cached_property
    def initial_sizes(self) -> Ints:
        """The number of distinct initial units in each sample."""
        if self.distinct.all():  # much quicker than the sum
            return np.full(self.count, self.distinct.shape[1])
        return np.asarray(self.distinct.sum(axis=1))

    @cached_property
    def initial_sets(self) -> sparse.csr_array:
        """Sample × unit, of the initial units."""
        rows = np.flatnonzero(self.distinct) // self.draws.slots.shape[1]
        shape = self.count, self.setting.frame.size
        return incidence(rows, self.draws.slots[self.distinct], shape)
