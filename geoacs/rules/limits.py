"""The wave-by-wave search of a patch, and the limits that may cut it short."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geoacs.frames import Frame
from geoacs.references import GATTONE_DI_BATTISTA_2011, Bibliography
from geoacs.rules.condition import Condition
from geoacs.rules.growth import Growth
from geoacs.wording import counted


@dataclass
class PatchSearch:
    """The search that spreads from some hits.

    Attributes
    ----------
    reached
        The hits that it has come to.
    seen
        Every unit that it has called for.
    sizes
        How many hits it had reached after each step.
    next_wave
        The units of the next step, if a limit kept that from being taken.
    """

    reached: list[int]
    seen: set[int]
    sizes: list[int] = field(default_factory=list)
    next_wave: list[int] | None = None

    def waits(self, growth: Growth) -> bool:
        """Whether any of its units has yet to be counted."""
        return not self.seen <= growth.values.keys()


class Limit(ABC):
    """A reason to stop a `PatchSearch` before its patch ends."""

    @abstractmethod
    def allows(self, search: PatchSearch, growth: Growth) -> bool:
        """Whether the next step is certain to be taken."""

    @abstractmethod
    def setting(self) -> str:
        """The limit in a few words, for a map's subtitle."""

    @abstractmethod
    def methods(self, bibliography: Bibliography) -> str:
        """Its sentences in a methods paragraph."""


def search_patch(
    frame: Frame, starts: list[int], meets: Condition, limits: Sequence[Limit], growth: Growth
) -> PatchSearch:
    """Grow from these hits, wave by wave, for as long as the limits allow."""
    search = PatchSearch(list(starts), set(starts))
    front = starts
    while front:
        wave = sorted(frame.neighbourhood.around(front) - search.seen)
        search.next_wave = wave
        if not all(limit.allows(search, growth) for limit in limits):
            return search
        search.seen.update(wave)
        growth.visit(wave, len(search.sizes) + 1)
        front = growth.test(wave, meets)
        search.reached += front
        search.sizes.append(len(search.reached))
    search.next_wave = None
    return search


@dataclass(frozen=True)
class StepLimit(Limit):
    """Go no more than `steps` from the initial unit. It biases `hh` and `ht`."""

    steps: int

    def allows(self, search: PatchSearch, growth: Growth) -> bool:
        return len(search.sizes) < self.steps

    def setting(self) -> str:
        return f"at most {counted(self.steps, 'step')}"

    def methods(self, bibliography: Bibliography) -> str:
        return f"Growth from each initial unit was limited to {counted(self.steps, 'step')}."


class VarianceStop(Limit):
    """Go on only while the variance within the network rises. It biases `hh` and `ht`.

    The statistic is s² / (1 - 1 / m), over the m hits reached (Gattone and Di Battista 2011).
    """

    CERTAIN_STEPS = 2

    def allows(self, search: PatchSearch, growth: Growth) -> bool:
        if len(search.sizes) < self.CERTAIN_STEPS:
            return True
        values = np.array([growth.values[unit] for unit in search.reached])

        def statistic(m: int) -> float:
            return float(values[:m].var(ddof=1)) / (1 - 1 / m) if m > 1 else 0.0

        before, now = map(statistic, search.sizes[-2:])
        return not search.waits(growth) and bool(variance_rises(before, now, values.mean()))

    def setting(self) -> str:
        return "variance stop"

    def methods(self, bibliography: Bibliography) -> str:
        return (
            "After its second step, growth from an initial unit went on only while the variance "
            "within its network kept rising, following the data-driven stopping rule"
            f"{bibliography.cite(GATTONE_DI_BATTISTA_2011)}."
        )


def variance_rises(before: Any, now: Any, level: Any) -> Any:
    """Whether the variance stop's statistic grew by more than rounding, for values near `level`."""
    return now > before * (1 + 1e-9) + 1e-20 * level**2


@dataclass(frozen=True)
class PatchLimit(Limit):
    """Abandon a patch that holds more than `most` hits.

    Such a network falls into networks of one. That is a fixed partition, so nothing is biased.
    """

    most: int

    def allows(self, search: PatchSearch, growth: Growth) -> bool:
        return len(search.reached) <= self.most and not search.waits(growth)

    def setting(self) -> str:
        return f"patches over {counted(self.most, 'unit')} abandoned"

    def methods(self, bibliography: Bibliography) -> str:
        return (
            "The search from an initial unit was abandoned after the wave in which it had reached "
            f"more than {counted(self.most, 'unit')} that met the condition. Each unit of a "
            "network that large was treated as a network of one."
        )
