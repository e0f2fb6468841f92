"""Whole primary units: strips, and systematic samples."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from geoacs._arrays import Floats, Ints
from geoacs.declaration import option
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame, Zones
from geoacs.initial import urn
from geoacs.initial.balanced import along_curve
from geoacs.initial.base import DesignTags, DesignWording
from geoacs.initial.draws import Draw, Stages
from geoacs.initial.formulas import Formulas
from geoacs.initial.sizes import refuse_oversize, refuse_past_limit
from geoacs.initial.staged import Staged
from geoacs.initial.staged_formulas import StagedFormulas
from geoacs.references import THOMPSON_1991_STRIPS


@dataclass(frozen=True)
class Strips(Staged):
    """Every unit of some PSUs, such as transects, which are drawn at random (Thompson 1991).

    Parameters
    ----------
    m
        How many of the frame's PSUs to draw.

    Examples
    --------
    >>> import geoacs
    >>> columns = geoacs.read_frame([[0] * 5] * 3, psu="3x1")
    >>> geoacs.Design(Strips(m=2)).plan(columns).initial_size
    6
    """

    name = "strips"
    label = "Strips (needs PSUs, and how many to draw)"
    title = "strip"
    wording = DesignWording(zone="strip", cluster_sources=(THOMPSON_1991_STRIPS,))

    m: int | None = option(
        "whole",
        "M",
        "PSUs, strips or starts to draw (m)",
        "PSUs, strips or systematic starts to draw",
    )

    @property
    def tags(self) -> DesignTags:
        return DesignTags(size_option="m", side_by_side=True)

    def stages(self, frame: Frame) -> Stages:
        strips = self._primary_units(frame)
        return Stages(strips, strips.sizes, require_count(self.m, "m"))

    def formulas(self, frame: Frame) -> Formulas:
        return StripFormulas(self, frame, self.stages(frame))

    def describe(self, frame: Frame, draw: Draw, known: bool) -> str:
        stages = self.stages(frame)
        noun = "strips" if self.tags.side_by_side else "starts"
        chosen = f"{stages.m:,} of {len(stages.zones):,} {noun}"
        return f"{super().describe(frame, draw, known)}, from {chosen} chosen at random"

    def psu_word(self, frame: Frame) -> str:
        return "strip"

    def _primary_units(self, frame: Frame) -> Zones:
        if frame.psu is None:
            raise InputError(
                "Strips need --psu: a field, a layer, or RxC such as 20x1 for columns."
            )
        return frame.psu

    def _sized_like(self, frame: Frame, units: Ints) -> Self:
        m = len(np.unique(self._primary_units(frame).of(units)))
        return replace(self, m=m) if self.m is None else self

    def _enlarged(self, frame: Frame, n: int, m: int) -> Self:
        if n:
            raise InputError(
                f"This sample grows by a whole {self.wording.zone}. Give --m, such as --m 1."
            )
        return replace(self, m=self.stages(frame).m + m)


@dataclass(frozen=True)
class Systematic(Strips):
    """Random starts, each repeated in the same place in every block (Thompson 1991).

    The blocks are the frame's PSUs. PSUs that come from a field or a layer are taken as the
    systematic samples themselves.

    Parameters
    ----------
    m
        How many starts to draw. With `n`, two by default.
    n
        In place of PSUs: the spacing is worked out so that the starts give at most this many units.

    Examples
    --------
    >>> import geoacs
    >>> geoacs.Design(Systematic(n=8)).plan(geoacs.read_frame([[0] * 6] * 6)).initial_size
    8
    """

    name = "systematic"
    label = "Systematic: a regular pattern from random starts"
    title = "systematic"
    wording = DesignWording(zone="systematic start", cluster_sources=(THOMPSON_1991_STRIPS,))

    _: KW_ONLY
    n: int | None = None

    def __post_init__(self) -> None:
        if self.n is not None and self.m is None:
            object.__setattr__(self, "m", 2)

    @property
    def tags(self) -> DesignTags:
        return DesignTags(size_option="m" if self.n is None else "n")

    def psu_word(self, frame: Frame) -> str:
        are_blocks = self.n is None and frame.psu and frame.psu.block
        return "block" if are_blocks else "PSU"

    def _primary_units(self, frame: Frame) -> Zones:
        if self.n is not None:
            m = require_count(self.m, "m")
            n = require_count(self.n, "n", least=m)
            refuse_oversize(frame, n)
            refuse_past_limit(n)
            return self._cached(frame, lambda: _closest_spacing(frame, m, n)).zones
        if frame.psu is not None and frame.psu.block is not None:
            # A start has a unit in every whole block, and can have more.
            refuse_past_limit((self.m or 1) * frame.size // math.prod(frame.psu.block))
        if frame.systematic_samples is None:
            raise InputError(
                "A systematic design needs its size or its spacing. Give --n, or --psu RxC such "
                "as 5x5."
            )
        return frame.systematic_samples

    def _enlarged(self, frame: Frame, n: int, m: int) -> Self:
        larger = super()._enlarged(frame, n, m)
        if self.n is None:
            return larger
        return replace(larger, n=self.n // (self.m or 1) * (larger.m or 1))  # the same spacing


class StripFormulas(StagedFormulas):
    """The formulas for whole primary units (Thompson 1991)."""

    def shares(self, units: Ints, networks: Ints) -> Floats:
        """A network's total is shared equally among the strips that meet it."""
        strips = self.stages.zones
        pieces, piece, piece_sizes = np.unique(
            networks * len(strips) + strips.of(units), return_inverse=True, return_counts=True
        )
        strips_met = np.bincount(pieces // len(strips))
        return np.asarray(1 / (strips_met[networks] * piece_sizes[piece]))

    def most_missed(self, alpha: float) -> int:
        strips, sizes, m = self.stages
        return int(np.sort(sizes)[::-1][: urn.most_missed(len(strips), m, alpha)].sum())


def _closest_spacing(frame: Frame, m: int, n: int) -> Stages:
    """The systematic samples at the closest spacing at which none has more than n / m units."""
    most = n // m
    least_area = math.ceil(frame.size / most)
    try:
        rows, columns = frame.units.rowcol(frame.every_unit("systematic sampling"))
    except InputError:  # no rows and columns, so every k-th unit along a curve
        starts = np.argsort(along_curve(frame)) % least_area
    else:
        tall = int(np.ptp(rows)) + 1
        wide = int(np.ptp(columns)) + 1
        area = least_area
        while True:
            height = min(tall, max(math.isqrt(area), math.ceil(area / wide)))
            width = math.ceil(area / height)
            starts = rows % height * width + columns % width
            if np.bincount(starts).max() <= most:
                break
            area = height * width + 1
    zones = Zones.from_labels(starts + 1)
    return Stages(zones, zones.sizes, m)
