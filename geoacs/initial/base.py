"""The contract of an initial design."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator
from scipy import sparse

from geoacs._arrays import Floats, Ints
from geoacs.declaration import Declared
from geoacs.errors import InputError
from geoacs.frames import Frame
from geoacs.initial.draws import Draw, Draws, Pool
from geoacs.initial.formulas import Formulas
from geoacs.references import Work
from geoacs.wording import counted


@dataclass(frozen=True)
class DesignTags:
    """What kind of design it is. Callers ask these, and never the class.

    Attributes
    ----------
    size_option
        The option that makes it larger.
    simple_in_zones
        It takes a simple random sample of each zone that it enters.
    is_simple_random
        The whole frame is its one zone, so Rao-Blackwell estimators have a closed form.
    repeats
        A unit can be drawn twice. Its draws are then sorted.
    ranks
        Units are ranked before one is measured.
    by_size
        Its chances are in proportion to the frame's ``aux``.
    guided
        It leans towards where the frame's ``aux`` is high.
    side_by_side
        Its units adjoin and are searched together, as a strip's are.
    draws_psus
        It enters only some of the PSUs, and maps show which.
    zones_in_sequence
        Each of its zones lies next to the one before, so a crew can take them in order.
    exact_probabilities
        Its `log_miss` is exact. If not, `ht` is biased.
    """

    size_option: str = "n"
    simple_in_zones: bool = False
    is_simple_random: bool = False
    repeats: bool = False
    ranks: bool = False
    by_size: bool = False
    guided: bool = False
    side_by_side: bool = False
    draws_psus: bool = False
    zones_in_sequence: bool = False
    exact_probabilities: bool = True

    @property
    def exchangeable(self) -> bool:
        """Whether, within a zone, the draw treats all the units of a network alike."""
        return self.simple_in_zones or self.repeats


@dataclass(frozen=True)
class DesignWording:
    """What reports call a design's parts, and what they cite for it.

    Attributes
    ----------
    zone
        What one of its zones is called.
    sources
        The works to cite for the design itself.
    cluster_sources, order_statistic_sources
        Those to cite for cluster sampling after it, and for a condition by rank.
    """

    zone: str = "PSU"
    sources: tuple[Work, ...] = ()
    cluster_sources: tuple[Work, ...] = ()
    order_statistic_sources: tuple[Work, ...] = ()


class InitialDesign(Declared, ABC):
    """A way to draw the first units of a survey.

    A new design gives `draw` and `log_miss`; or, if it is `Staged`, just its `stages`. The other
    members have defaults, and are grouped below by who asks for them.

    Attributes
    ----------
    title
        The adjective in "a ... sample".
    """

    registry: ClassVar[dict[str, Any]] = {}
    title: ClassVar[str] = "random"
    wording: ClassVar[DesignWording] = DesignWording()

    @property
    def tags(self) -> DesignTags:
        """What kind of design it is."""
        return DesignTags()

    # Asked by a survey.

    def check(self, frame: Frame) -> None:
        """Refuse sizes that are missing or that this frame cannot give."""

    @abstractmethod
    def draw(self, frame: Frame, rng: Generator, batch: int) -> Ints:
        """The slots of `batch` independent draws, with a row for each."""

    def draws(self, frame: Frame, rng: Generator, batch: int) -> Draws:
        """The same, with anything else that chance decides, such as the sets to rank."""
        return Draws(self.draw(frame, rng, batch))

    def adopt(self, frame: Frame, units: Ints) -> tuple[Self, Draw]:
        """A sample drawn elsewhere as a draw, and this design with the sizes that it implies."""
        raise InputError(f"--initial {self.name} draws its own sample. Leave out --initial-units.")

    def extended(
        self, frame: Frame, draw: Draw, rng: Generator, n: int, m: int
    ) -> tuple[Self, Draw]:
        """This design with `n` more units or `m` more PSUs, and a draw of it that holds `draw`."""
        raise InputError(f"--initial {self.name} cannot be extended. Plan a second survey.")

    def ranked(self, draw: Draw, ranks: Mapping[int, float]) -> Draw:
        """The draw, once the crew's rankings have filled the slots that wait for them."""
        return draw

    # Asked by estimators.

    @abstractmethod
    def log_miss(self, frame: Frame, footprints: sparse.csr_array) -> Floats:
        """The log of the chance that a draw holds no unit of each set.

        `footprints` has a row for each set, which marks its units unless `Formulas.footprints`
        says otherwise. Every inclusion probability follows from this.
        """

    def formulas(self, frame: Frame) -> Formulas:
        """Its weights, ordinary estimator and variance on this frame."""
        return Formulas(self, frame)

    # Asked by whatever goes through other draws: ``--exact``, and Rao-Blackwell estimators.

    def count(self, frame: Frame, pool: Pool | None = None) -> float:
        """How many cases `every_draw` has to go through; infinite if it cannot list them."""
        return math.inf

    def every_draw(self, frame: Frame, pool: Pool | None = None) -> Iterator[tuple[Draw, float]]:
        """Every draw (within `pool`) with the log of its probability."""
        raise NotImplementedError(f"{type(self).__name__} gives `count`, but no `every_draw`.")

    def metropolis_step(self, frame: Frame, draw: Draw, pool: Pool, rng: Generator) -> Draw:
        """One step of a reversible chain whose target is this design, confined to `pool`."""
        proposed = self.draws(frame, rng, 1).one(0)
        return proposed if np.isin(proposed.units, pool.units).all() else draw

    # Asked by planning.

    def most_units(self, frame: Frame) -> int:
        """The size of its largest draw."""
        return int(self.draw(frame, np.random.default_rng(0), 1).shape[1])

    def largest(self, frame: Frame) -> int:
        """The most that its `DesignTags.size_option` can usefully be."""
        return frame.size

    # Asked by reports.

    def describe(self, frame: Frame, draw: Draw, known: bool) -> str:
        """The sample as a noun phrase. `known` says that a known population was sampled."""
        return f"a {self.title} sample of {counted(len(draw.units), 'unit')}"

    def methods(self, frame: Frame) -> list[str]:
        """Any further sentences that a methods paragraph needs."""
        return []

    def psu_word(self, frame: Frame) -> str:
        """What the frame's PSUs are to this design."""
        return "PSU"
