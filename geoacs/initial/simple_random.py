"""Simple random sampling without replacement."""

from dataclasses import dataclass

import numpy as np

from geoacs.declaration import option
from geoacs.errors import require_count
from geoacs.frames import Frame
from geoacs.initial.base import DesignTags
from geoacs.initial.draws import Draw, Stages
from geoacs.initial.sizes import refuse_oversize
from geoacs.initial.staged import Staged


@dataclass(frozen=True)
class SimpleRandom(Staged):
    """A sample of distinct units, every such sample being equally likely (Thompson 1990).

    Parameters
    ----------
    n
        How many units to draw. It may be left out if the plan is given its `initial_units`.

    Examples
    --------
    >>> import geoacs
    >>> geoacs.Design(SimpleRandom(n=3)).plan(geoacs.read_frame([[0] * 9])).initial_size
    3
    """

    name = "srs"
    label = "Simple random"
    title = "simple random"

    n: int | None = option(
        "sizes", "N", "Initial units (n)", "initial units, per stratum or PSU if any; or A=3,B=5"
    )

    @property
    def tags(self) -> DesignTags:
        return DesignTags(simple_in_zones=True, is_simple_random=True)

    def stages(self, frame: Frame) -> Stages:
        n = require_count(self.n, "n")
        refuse_oversize(frame, n)
        return Stages(frame.whole, np.array([n]), 1)

    def describe(self, frame: Frame, draw: Draw, known: bool) -> str:
        return f"{super().describe(frame, draw, known)} without replacement"
