"""What every compiled rule has: tables of values by unit, and the initial sample's part."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.incidence import incidence, sums
from geoacs.initial import EMPTY, Draws, Moments
from geoacs.simulation.batches.base import Batch, Effort, Variable
from geoacs.simulation.batches.setting import Setting, padded

MOST_ENTRIES = 30_000_000  # of one compiled matrix


class TooLargeError(Exception):
    """Compiling would take too much memory, so the samples have to be looped over."""


def refuse_above(entries: float) -> None:
    if entries > MOST_ENTRIES:
        raise TooLargeError


class Model(ABC):
    """One setting, compiled.

    `ordinary` holds, for each estimator that is the initial design's own applied to other
    values, the table of those values. `work` is about how many array entries a sample needs.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.ordinary: dict[str, Floats] = {"initial": setting.values}
        self.has_negatives = bool((setting.y < 0).any())

    @abstractmethod
    def batch(self, draws: Draws) -> Batch: ...

    @abstractmethod
    def work(self, slots: int) -> float: ...

    def ht_variance(self) -> float:
        """The true variance of `ht`, where a formula gives it."""
        return math.nan

    def of_slots(self, slots: Ints) -> Batch:
        return self.batch(Draws(slots))

    def signature(self, slots: Ints) -> Ints:
        """A number for each draw, which is the same for those that can give one final sample."""
        return np.asarray(self.of_slots(slots).final() @ self.marks[:-1])

    @cached_property
    def marks(self) -> Ints:
        """A number for each unit, such that no two sets are likely ever to have one sum."""
        return padded(
            np.random.default_rng(0).integers(2**63, size=self.setting.frame.size, dtype=np.uint64)
        )

    @cached_property
    def psu(self) -> sparse.csr_array | None:
        """A row for each unit, which marks its PSU."""
        frame, units = self.setting.frame, np.arange(self.setting.frame.size)
        return frame.psu and incidence(units, frame.psu.of(units), (frame.size, len(frame.psu)))

    @cached_property
    def footprints(self) -> sparse.csr_array:
        frame = self.setting.frame
        return self.setting.formulas.footprints(np.arange(frame.size))


class Seeds:
    """Some slots of a batch: the `sample` and `unit` of each, and its place among all `slot`s."""

    def __init__(self, slots: Ints, wanted: Bools) -> None:
        self.slot = np.flatnonzero(wanted.take(slots))
        self.sample, self.unit = self.slot // slots.shape[1], slots.ravel()[self.slot]


class CompiledBatch(Batch):
    def __init__(self, model: Model, draws: Draws) -> None:
        super().__init__(model.setting, draws)
        self.model, self.count = model, len(draws)

    def linear(self, base: str, form: str, variable: Variable) -> Moments:
        values = self.by_slot(base, variable)
        return self.setting.formulas.estimate(self.draws.slots, values)

    def linear_contributions(self, base: str, variable: Variable) -> Floats:
        weights = self.setting.formulas.weights(self.draws.slots)
        return np.asarray(weights * self.by_slot(base, variable))

    def by_slot(self, base: str, variable: Variable) -> Floats:
        return variable.of(self.model.ordinary[base], self.draws.slots, np.s_[:, None])

    @cached_property
    def distinct(self) -> Bools:
        """The slots that hold a unit which no earlier slot holds."""
        slots = self.draws.slots
        if self.setting.initial.tags.repeats:
            return np.asarray(np.diff(slots, prepend=EMPTY) != 0)  # such draws are sorted
        return np.asarray(slots != EMPTY)

    @cached_property
    def initial_units(self) -> sparse.csr_array:
        rows = np.flatnonzero(self.distinct) // self.draws.slots.shape[1]
        shape = self.count, self.setting.frame.size
        return incidence(rows, self.draws.slots[self.distinct], shape)

    def counts(self, samples: Ints, y: Floats) -> Floats:
        """`unit_counts`, summed over these values of these samples."""
        return np.array([sums(samples, row, self.count) for row in unit_counts(self.model, y)])

    def effort_from(
        self, added: Floats, edge: Floats, counts: Floats, psus: sparse.csr_array | None
    ) -> Effort:
        """`counts` are of the whole final sample; `psus` marks those that growth reached."""
        visited = np.zeros(self.count, np.int64)
        if self.model.psu is not None:
            drawn = self.initial_units @ self.model.psu
            visited = np.diff((drawn if psus is None else drawn + psus).indptr)
        floor, found = counts[0] / self.setting.frame.size, counts[0] > 0
        if self.model.has_negatives:
            floor, found = np.where(counts[1] > 0, -np.inf, floor), found | (counts[1] > 0)
        full = self.distinct.all()
        initial = np.full(self.count, self.distinct.shape[1]) if full else self.distinct.sum(axis=1)
        return Effort(initial, added, edge, visited, np.zeros_like(visited), floor, found)


def unit_counts(model: Model, y: Floats) -> list[Floats]:
    """What has to be summed over a final sample to know its `floor` and `found`."""
    return [y, y < 0] if model.has_negatives else [y]
