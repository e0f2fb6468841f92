"""A design that may be advised, and the record of how it did."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from geoacs import options
from geoacs.frames import Frame


@dataclass(frozen=True)
class Candidate:
    """A design apart from its sizes, which the budget sets.

    Attributes
    ----------
    initial : str
        The name of its initial design.
    starts : int or None
        The random starts of a systematic sample.
    strip_cells : int or None
        The length of strips that are not the frame's own PSUs.
    share : float
        The initial sample's share of the budget. The rest is for growth.
    threshold : float or None
        The least count whose neighbours are added; 0 for any find, and None for no growth.
    patch_share : float or None
        A patch is left once it has this share of the cells that there are for growth.
    """

    initial: str
    starts: int | None = None
    strip_cells: int | None = None
    share: float = 1.0
    threshold: float | None = None
    patch_share: float | None = None

    @property
    def grows(self) -> bool:
        """Whether it is adaptive."""
        return self.threshold is not None

    @property
    def without_growth(self) -> "Candidate":
        """The same kind of initial sample, with the whole budget."""
        return Candidate(self.initial, self.starts, self.strip_cells)

    def initial_options(self, size: int) -> dict[str, Any]:
        """The options of its initial sample, with `size` cells or strips."""
        given: dict[str, Any] = {"initial": self.initial}
        if self.starts:
            given["m"] = self.starts
        if self.strip_cells:
            given["psu"] = f"1x{self.strip_cells}"
        given["m" if self.initial == "strips" else "n"] = size
        return given

    def rule_options(self, n: int, room: int) -> dict[str, Any]:
        """The options of its rule, after `n` initial cells and with `room` for so many more."""
        if not self.grows:
            return {"rule": "none"}
        condition = f">={self.threshold:.3g}" if self.threshold else ">0"
        given: dict[str, Any] = {"rule": "cluster", "condition": condition}
        if self.patch_share:
            given["max-patch"] = max(round(room * self.patch_share), 1)
        given["max-units"] = n + room
        return given


class Performance(NamedTuple):
    """How a design does on one population or, as arrays, on each.

    Attributes
    ----------
    cv
        The standard error, as a share of the total.
    finds
        The mean number of individuals counted.
    nothing_found
        The chance of finding none.
    cells, added
        The mean number of cells counted, and of those that growth added.
    mse_error, finds_error
        The relative Monte Carlo errors of cv² and of the finds.
    growth_cost, most_growth_cost
        The mean cost of growth, and the greatest that was simulated.
    """

    cv: Any
    finds: Any
    nothing_found: Any
    cells: Any
    added: Any = 0.0
    mse_error: Any = 0.0
    finds_error: Any = 0.0
    growth_cost: Any = 0.0
    most_growth_cost: Any = 0.0

    @classmethod
    def stacked(cls, each: list["Performance"]) -> "Performance":
        """From one for each population, to one of arrays."""
        return cls(*np.array(each).T)


class InitialSample(NamedTuple):
    """A candidate's initial sample, sized to its share of the budget.

    Attributes
    ----------
    size : int
        Its cells or strips.
    frame : Frame
        What it is drawn from.
    cost, most_cost : float
        On average, and at most.
    """

    size: int
    frame: Frame
    cost: float
    most_cost: float


class Trial(NamedTuple):
    """A candidate at the sizes that a budget allows, with its `options`, and how it did."""

    candidate: Candidate
    options: dict[str, Any]
    initial: InitialSample
    performance: Performance

    def expected(self) -> dict[str, Any]:
        """Each figure's median over the populations, with its least and its greatest."""
        performance = self.performance
        figures = {
            "cv": performance.cv,
            "finds": performance.finds,
            "nothing_found": performance.nothing_found,
            "cells": performance.cells,
            "cost": self.initial.cost + performance.growth_cost,
        }
        expected: dict[str, Any] = {}
        for key, values in figures.items():
            low, median, high = np.quantile(values, [0, 0.5, 1]).tolist()
            expected |= {key: median, f"{key}_low": low, f"{key}_high": high}
        initial_cells = options.build_design(self.options).initial.most_units(self.initial.frame)
        expected["most_cells"] = self.options.get("max-units", initial_cells)
        expected["most_cost"] = float(self.initial.most_cost + performance.most_growth_cost.max())
        return expected
