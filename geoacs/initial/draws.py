"""What chance decides: one draw, a batch of them, and the zones that they are drawn in.

A draw is a row of *slots*, each holding a unit or EMPTY. Functions that take `slots` take a batch
of rows, and a single survey is a batch of one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoacs._arrays import Ints
from geoacs.frames import Zones
from geoacs.incidence import incidence, rows_of

EMPTY = -1


@dataclass(frozen=True, eq=False)
class Draw:
    """All that chance decided in one survey.

    Attributes
    ----------
    slots
        The initial units, with EMPTY where a zone takes fewer than others.
    sets
        In a ranked-set sample, the candidates for each slot.
    reserve
        The units that a rule would add at random, in the order in which it would add them.
    order
        Under a cap, the initial units in the order in which their patches are followed.
    """

    slots: Ints
    sets: Ints | None = None
    reserve: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    order: Ints | None = None

    @property
    def units(self) -> Ints:
        """The initial units. One that was drawn twice stands twice."""
        return np.asarray(self.slots[self.slots != EMPTY])


@dataclass(frozen=True, eq=False)
class Draws:
    """A batch of `Draw`, with a row for each.

    Attributes
    ----------
    slots, sets, order
        As in `Draw`. The rows of `order` are padded with EMPTY.
    added
        Marks the units of each `Draw.reserve`.
    """

    slots: Ints
    sets: Ints | None = None
    added: sparse.csr_array | None = None
    order: Ints | None = None

    @classmethod
    def stack(cls, draws: Sequence[Draw], frame_size: int) -> "Draws":
        """Single draws of one design as a batch."""
        slots = np.array([draw.slots for draw in draws])
        sets = None if draws[0].sets is None else np.array([draw.sets for draw in draws])
        reserves = [draw.reserve for draw in draws]
        rows = rows_of(np.array([len(reserve) for reserve in reserves]))
        added = incidence(rows, np.concatenate(reserves), (len(draws), frame_size))
        order = None
        if draws[0].order is not None:
            order = slots.copy()
            order[slots != EMPTY] = np.concatenate([draw.order for draw in draws])
        return cls(slots, sets, added, order)

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, rows: slice | Ints) -> "Draws":
        return Draws(
            self.slots[rows],
            None if self.sets is None else self.sets[rows],
            None if self.added is None else self.added[rows],
            None if self.order is None else self.order[rows],
        )

    def one(self, row: int) -> Draw:
        """The draw in one row."""
        draw = Draw(self.slots[row], None if self.sets is None else self.sets[row])
        if self.order is not None:
            order = self.order[row]
            draw = replace(draw, order=order[order != EMPTY])
        if self.added is not None:
            start, stop = self.added.indptr[row : row + 2]
            draw = replace(draw, reserve=self.added.indices[start:stop].astype(np.int64))
        return draw


class Pool(NamedTuple):
    """The units from which another initial sample might have led to the same final one.

    Attributes
    ----------
    units
        Those that it may hold, in ascending order.
    required
        Some that it has to hold. This only saves work, so it need not be complete.
    """

    units: Ints
    required: Ints


class Stages(NamedTuple):
    """The sizes of a draw in two stages: `m` of the zones, then some units in each.

    Such a draw has `m` rows of `width` slots, one row to a zone.

    Attributes
    ----------
    zones
        The strata, PSUs, strips or runs.
    takes
        How many units each zone gives if it is drawn.
    m
        How many zones are drawn.
    """

    zones: Zones
    takes: Ints
    m: int

    @property
    def width(self) -> int:
        """The most units that any zone gives."""
        return int(self.takes.max())

    def drawn(self, slots: Ints) -> Ints:
        """The zone of each row of each draw."""
        if self.m == len(self.zones):
            return np.broadcast_to(np.arange(self.m), (*slots.shape[:-1], self.m))
        return self.zones.of(slots[..., :: self.width])

    def pad(self, rows: list[Ints]) -> Ints:
        """The slots of one draw, from the units of each drawn zone."""
        slots = np.full((len(rows), self.width), EMPTY, np.int64)
        for slot, row in zip(slots, rows, strict=True):
            slot[: len(row)] = row
        return slots.ravel()
