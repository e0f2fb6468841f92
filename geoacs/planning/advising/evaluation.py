"""Sizing a design so that it cannot overrun, and finding how it does on each population."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geoacs import limits, options
from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.frames import Frame, Population
from geoacs.initial import Draws, InitialDesign
from geoacs.planning.advising.routes import Routes, Tour, mean_size
from geoacs.planning.sizing import SizeSearch, slack
from geoacs.simulation.batches.base import Batch, Effort
from geoacs.simulation.costs import CostModel
from geoacs.simulation.replicates import Experiment

_MOST_SLOTS = 1 << 21  # initial units in all the replicates together
_ROUNDING = 1 + 1e-9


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
    mse_error, finds_error
        The relative Monte Carlo errors of cv² and of the finds.
    nothing_found
        The chance of finding none.
    cells, added
        The mean number of cells counted, and of those that growth added.
    growth_cost, most_growth_cost
        The mean cost of growth, and the greatest that was simulated.
    """

    cv: Any
    mse_error: Any
    finds: Any
    finds_error: Any
    nothing_found: Any
    cells: Any
    added: Any
    growth_cost: Any
    most_growth_cost: Any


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


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Tries candidates on some populations of one frame, within a budget.

    Attributes
    ----------
    frame : Frame
    populations : sequence of Population
    costs : CostModel
    budget : float
    seed : int
    """

    frame: Frame
    populations: Sequence[Population]
    costs: CostModel
    budget: float
    seed: int
    _tours: dict[Candidate, Tour] = field(default_factory=dict, init=False)
    _draws: dict[Any, Draws] = field(default_factory=dict, init=False)

    @property
    def budget_unit(self) -> str:
        """What the budget is counted in."""
        return "hours" if self.costs.metre else "cells"

    def trial(self, candidate: Candidate, replicates: int, final: bool) -> Trial | None:
        """Size a candidate to the budget, and try it on every population.

        Parameters
        ----------
        candidate : Candidate
        replicates : int
            Surveys to simulate on each population.
        final : bool
            Whether it may be advised, so that its tour has to be measured with care.

        Returns
        -------
        Trial or None
            None if the frame or the budget has no room for it.
        """
        try:
            initial = self._largest_initial(candidate, final)
        except InputError:
            return None
        if candidate.grows:
            return self._with_largest_cap(candidate, initial, replicates)
        given = candidate.initial_options(initial.size) | candidate.rule_options(initial.size, 0)
        return Trial(candidate, given, initial, self._on_each(given, initial.frame, replicates))

    def growth_cost(self, batch: Batch, effort: Effort) -> Floats:
        """What each sample of a batch costs after its initial cells."""
        if self.costs.metre and (effort.size > effort.initial).any():
            return self.costs.of_growth(effort, self._routes.to_patches(batch))
        return self.costs.of_growth(effort)

    @cached_property
    def _routes(self) -> Routes:
        return Routes(self.frame)

    def _largest_initial(self, candidate: Candidate, final: bool) -> InitialSample:
        """The largest initial sample that always keeps to its share of the budget."""
        frame = self.frame
        if candidate.strip_cells:
            frame = replace(frame, psu=frame.units.blocks(1, candidate.strip_cells))
        tour = self._tour(candidate, frame, final) if self.costs.metre else Tour()
        size = self._largest_size(candidate, frame, tour)
        design = _initial_design(candidate, size, frame)
        reason = design.why_no_variance(frame)
        if reason:
            raise InputError(reason)
        return InitialSample(size, frame, *self._initial_costs(design, frame, tour))

    def _tour(self, candidate: Candidate, frame: Frame, final: bool) -> Tour:
        """The tour of a sample of about the size that fits. Size and tour depend on each other."""

        def measured(guess: Tour, careful: bool) -> Tour:
            design = _initial_design(candidate, self._largest_size(candidate, frame, guess), frame)
            return self._routes.tour(design, frame, self.seed, careful)

        kind = candidate.without_growth
        if kind not in self._tours:
            rule_of_thumb = 0.8 * math.sqrt(frame.area)  # metres, times the root of the stops
            cells_at_a_stop, _ = _cells_and_room(candidate, frame)
            self._tours[kind] = measured(Tour(cells_at_a_stop, rule_of_thumb, rule_of_thumb), False)
        return measured(self._tours[kind], True) if final else self._tours[kind]

    def _largest_size(self, candidate: Candidate, frame: Frame, tour: Tour) -> int:
        budget = self.budget * candidate.share
        cells, room = _cells_and_room(candidate, frame)
        most = min(room, self.costs.units_for(budget / cells))

        def slack_at(size: int) -> float:
            try:
                design = _initial_design(candidate, size, frame)
            except InputError:  # too small to be drawn at all, so it does not overrun
                return 1.0
            _, most_cost = self._initial_costs(design, frame, tour)
            return slack(most_cost, budget)

        return SizeSearch(range(1, most + 1), first=most).solve(slack_at) or 0

    def _initial_costs(
        self, design: InitialDesign, frame: Frame, tour: Tour
    ) -> tuple[float, float]:
        """The cost of an initial sample on average, and at most."""
        tour = tour.through(mean_size(design, frame))
        mean = self.costs.of_initial_sample(tour.cells, metres=tour.mean)
        most = self.costs.of_initial_sample(design.most_units(frame), metres=tour.most)
        return mean, most

    def _with_largest_cap(
        self, candidate: Candidate, initial: InitialSample, replicates: int
    ) -> Trial | None:
        """Give growth the rest of the budget. In hours, lower the cap until every survey fits."""
        frame = initial.frame
        spare = (self.budget - initial.most_cost) * _ROUNDING
        room = min(math.floor(spare / self.costs.added), frame.size - initial.size)
        dearest = None  # the population that overran last, which is quicker to try alone
        while room > 0:
            given = candidate.initial_options(initial.size)
            given |= candidate.rule_options(initial.size, room)
            most = 0.0
            if dearest is not None:
                batches = self._batches(dearest, given, frame, replicates)
                most = max(self.growth_cost(batch, batch.effort()).max() for batch in batches)
            if most <= spare:
                performance = self._on_each(given, frame, replicates)
                most = performance.most_growth_cost.max()
                if most <= spare:
                    return Trial(candidate, given, initial, performance)
                dearest = self.populations[performance.most_growth_cost.argmax()]
            room = min(room - 1, math.floor(room * 0.98 * (spare / most) ** 1.2))
        return None

    def _on_each(self, given: Mapping[str, Any], frame: Frame, replicates: int) -> Performance:
        each = [
            self._performance(self._batches(population, given, frame, replicates))
            for population in self.populations
        ]
        return Performance(*np.array(each).T)

    def _batches(
        self, population: Population, given: Mapping[str, Any], frame: Frame, replicates: int
    ) -> Iterator[Batch]:
        design = options.build_design(given)
        experiment = Experiment.of(replace(population, frame=frame), design, seed=self.seed)
        setting = experiment.setting
        # One set of draws serves every population, condition and limit. Another number of
        # replicates has other draws, so that a finalist's luck does not carry over.
        key = (setting.initial, given.get("psu"), given["rule"], replicates)
        if key not in self._draws:
            count = min(replicates, max(_MOST_SLOTS // len(setting.example.slots), 100))
            rng = np.random.default_rng([self.seed, 2, replicates])
            self._draws.clear()
            self._draws[key] = setting.draw(rng, count)
        return (batch for _, batch in experiment.batches(self._draws[key]))

    def _performance(self, batches: Iterator[Batch]) -> Performance:
        rows = []
        for batch in batches:
            setting, effort = batch.setting, batch.effort()
            names = (setting.catalogue.recommended, "initial") if setting.rule.grows else ()
            variances = [batch.moments(name).variance for name in names]
            added, growth = effort.size - effort.initial, self.growth_cost(batch, effort)
            rows.append([effort.floor * setting.frame.size, effort.size, added, growth, *variances])
        finds, cells, added, growth, *variances = np.hstack(rows)
        # The initial sample's variance is known exactly, so only what growth saves is simulated.
        kept, error = _ratio_of_means(*variances) if variances else (1.0, 0.0)
        variance = kept * setting.initial.conventional(setting.frame, setting.y).variance()
        return Performance(
            cv=math.sqrt(max(variance, 0)) / setting.true_mean,
            mse_error=error,
            finds=finds.mean(),
            finds_error=_ratio_of_means(finds, np.ones(len(finds)))[1],
            nothing_found=np.mean(finds == 0),
            cells=cells.mean(),
            added=added.mean(),
            growth_cost=growth.mean(),
            most_growth_cost=growth.max(),
        )


def _initial_design(candidate: Candidate, size: int, frame: Frame) -> InitialDesign:
    design = options.build_design(candidate.initial_options(size)).initial
    design.check(frame)
    return design


def _cells_and_room(candidate: Candidate, frame: Frame) -> tuple[float, int]:
    """The cells in each of the things that a candidate's size counts, and the most of those."""
    if candidate.initial == "strips" and frame.psu:
        return float(frame.psu.sizes.mean()), len(frame.psu)
    return 1, min(frame.size, limits.SAMPLE_UNITS)


def _ratio_of_means(top: Floats, bottom: Floats) -> tuple[float, float]:
    """With its relative standard error by the delta method. With nothing to go by, it is 1."""
    if not (top.sum() > 0 and bottom.sum() > 0):
        return 1.0, 0.0
    shifts = top / top.mean() - bottom / bottom.mean()
    return float(top.sum() / bottom.sum()), float(shifts.std() / math.sqrt(len(top)))
