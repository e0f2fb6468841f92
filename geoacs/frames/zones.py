"""A division of the frame into PSUs or strata."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Ints


class Zones:
    """A division of a frame into PSUs, strata or parts.

    It is held as runs of consecutive units, so that the zones of a huge raster stay small.

    Attributes
    ----------
    starts : array of int
        The first unit of each run.
    codes : array of int
        The zone of each run, counted from 0.
    labels : array
        The name of each zone: all whole numbers, or all text.
    sizes : array of int
        The number of units in each zone.
    block : (int, int) or None
        The rows and columns of zones that are blocks of a grid.
    aliases : dict of str
        For zones that were given names, from each one's value in its raster or field to its name.
    """

    def __init__(
        self,
        starts: Ints,
        codes: Ints,
        labels: Array,
        size: int,
        block: tuple[int, int] | None = None,
    ) -> None:
        self.starts = starts
        self.codes = codes
        self.labels = labels
        self.block = block
        self.aliases: dict[str, str] = {}
        self._lengths = np.diff(starts, append=size)
        self.sizes = np.bincount(codes, self._lengths, len(labels)).astype(np.int64)

    @classmethod
    def from_runs(
        cls, starts: Ints, labels: Array, size: int, block: tuple[int, int] | None = None
    ) -> "Zones":
        """Zones from each run's first unit and label. Runs may be empty."""
        kept = np.diff(starts, append=size) > 0
        codes, names = pd.factorize(labels[kept], sort=True)
        new = np.diff(codes, prepend=-1) != 0
        return cls(starts[kept][new], codes[new], np.asarray(names), size, block)

    @classmethod
    def from_codes(
        cls, starts: Ints, codes: Ints, labels: Array, size: int, aliases: Mapping[str, str] = {}
    ) -> "Zones":
        """Zones in the order of `labels`, from each run's first unit and its place among them."""
        new = np.diff(codes, prepend=-1) != 0
        zones = cls(starts[new], codes[new], labels, size)
        zones.aliases = dict(aliases)
        return zones

    @classmethod
    def from_labels(cls, labels: Array, block: tuple[int, int] | None = None) -> "Zones":
        """Zones from each unit's label."""
        return cls.from_runs(np.arange(len(labels)), labels, len(labels), block)

    def __len__(self) -> int:
        return len(self.labels)

    def of(self, units: Ints) -> Ints:
        """The zone of each unit."""
        if len(self) == 1:
            return np.zeros(np.shape(units), np.int64)
        return np.asarray(self.codes[np.searchsorted(self.starts, units, side="right") - 1])

    def pick(self, zones: Ints, places: Ints) -> Ints:
        """The unit at each place, counted from 0 within its zone."""
        if len(self) == 1:
            return places
        first, ends, shift = self._by_zone
        index = first[zones] + places
        size = int(ends[-1])
        if index.size > size:  # as in a simulation, where a table is quicker than searching
            members = np.arange(size) + np.repeat(shift, np.diff(ends, prepend=0))
            return np.asarray(members[index])
        return np.asarray(index + shift[np.searchsorted(ends, index, side="right")])

    def members(self, zone: int) -> Ints:
        """The units of one zone, ascending."""
        return self.pick(np.asarray(zone), np.arange(self.sizes[zone]))

    @cached_property
    def places(self) -> Ints:
        """Each unit's place in its zone: the inverse of `pick`, for a frame that fits in memory."""
        codes = np.repeat(self.codes, self._lengths)
        return np.asarray(np.argsort(np.argsort(codes, kind="stable")) - self._by_zone[0][codes])

    def dissolve(self, shapes: Array, codes: Ints) -> Array:
        """One shape to a zone, from shapes with these zone codes. Code -1 is left out."""
        order = np.argsort(codes, kind="stable")
        groups = np.split(shapes[order], np.searchsorted(codes[order], np.arange(len(self))))
        return np.array([shapely.union_all(group) for group in groups[1:]], object)

    @cached_property
    def _by_zone(self) -> tuple[Ints, Ints, Ints]:
        order = np.argsort(self.codes, kind="stable")
        ends = np.cumsum(self._lengths[order])
        shift = self.starts[order] - (ends - self._lengths[order])
        return np.cumsum(self.sizes) - self.sizes, ends, shift
