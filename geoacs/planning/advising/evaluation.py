"""Sizing a design so that it cannot overrun, and finding how it does on each population.

A design with no growth is worked out exactly. With growth, only what that changes is simulated.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geoacs import limits, options
from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Frame, Population
from geoacs.initial import Draws, InitialDesign
from geoacs.planning.advising.candidates import Candidate, InitialSample, Performance, Trial
from geoacs.planning.advising.routes import Routes, Tour, mean_size
from geoacs.planning.sizing import SizeSearch, slack
from geoacs.simulation.batches.base import Batch, Effort
from geoacs.simulation.costs import CostModel
from geoacs.simulation.replicates import Experiment

_USUAL_SIZE = 300  # a larger sample varies less, and gets fewer replicates
_MOST_SLOTS = 1 << 21  # initial units in all the replicates together
_ROUNDING = 1 + 1e-9  # so that rounding does not cost the last cell of a budget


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
    _networks: dict[float, list[tuple[Ints, Ints]]] = field(default_factory=dict, init=False)
    _draws: dict[Any, Draws] = field(default_factory=dict, init=False)

    @property
    def budget_unit(self) -> str:
        """What the budget is counted in."""
        return "hours" if self.costs.metre else "cells"

    def trial(
        self, candidate: Candidate, replicates: int, final: bool, only: Iterable[int] | None = None
    ) -> Trial | None:
        """Size a candidate to the budget, and try it on every population.

        Parameters
        ----------
        candidate : Candidate
        replicates : int
            Surveys to simulate on each population.
        final : bool
            Whether it may be advised, so that its tour has to be measured with care.
        only : iterable of int, optional
            The places of the populations to try it on, if not all.

        Returns
        -------
        Trial or None
            None if the frame or the budget has no room for it.
        """
        try:
            initial = self._largest_initial(candidate, final)
        except InputError:
            return None
        populations = self.populations if only is None else [self.populations[at] for at in only]
        if candidate.grows:
            return self._with_largest_cap(candidate, initial, populations, replicates)
        given = candidate.initial_options(initial.size) | candidate.rule_options(initial.size, 0)
        design = _initial_design(candidate, initial.size, initial.frame)
        each = [
            _exact_performance(design, initial.frame, np.asarray(p.values)) for p in populations
        ]
        return Trial(candidate, given, initial, Performance.stacked(each))

    def least_cv(self, candidate: Candidate) -> Floats:
        """On each population, a CV that an adaptive candidate cannot beat, from a formula.

        It is that of `hh` if every patch were finished. `hh` is the mean of the initial estimate
        given what the survey saw, so a limit on what it sees can only add variance. After a simple
        random sample `hh_rb` is quoted, which has no such bound, and this is 0.
        """
        least = np.zeros(len(self.populations))
        try:
            initial = self._largest_initial(candidate, final=False)
        except InputError:
            return least
        frame = initial.frame
        design = _initial_design(candidate, initial.size, frame)
        zones = design.formulas(frame).stages.zones
        if len(zones) == 1:
            return least
        for place, (hits, network) in enumerate(self._networks_at(candidate.threshold or 0)):
            values = np.array(self.populations[place].values, float)
            _, piece = np.unique(network * len(zones) + zones.of(hits), return_inverse=True)
            values[hits] = (np.bincount(piece, values[hits]) / np.bincount(piece))[piece]
            least[place] = _cv(design.formulas(frame).conventional(values).variance(), values)
        return least

    def growth_cost(self, batch: Batch, effort: Effort) -> Floats:
        """What each sample of a batch costs after its initial cells."""
        if self.costs.metre and (effort.size > effort.initial).any():
            return self.costs.of_growth(effort, self._routes.to_patches(batch))
        return self.costs.of_growth(effort)

    @cached_property
    def _routes(self) -> Routes:
        return Routes(self.frame)

    def _networks_at(self, threshold: float) -> list[tuple[Ints, Ints]]:
        """For each population, the cells that reach a threshold, and the network of each."""
        if threshold not in self._networks:
            links = self.frame.neighbourhood.matrix()
            self._networks[threshold] = []
            for population in self.populations:
                values = np.asarray(population.values)
                hits = np.flatnonzero((values > 0) & (values >= threshold))
                _, network = connected_components(links[hits][:, hits], directed=False)
                self._networks[threshold].append((hits, network.astype(np.int64)))
        return self._networks[threshold]

    def _largest_initial(self, candidate: Candidate, final: bool) -> InitialSample:
        """The largest initial sample that always keeps to its share of the budget."""
        frame = self.frame
        if candidate.strip_cells:
            frame = replace(frame, psu=frame.units.blocks(1, candidate.strip_cells))
        tour = self._tour(candidate, frame, final) if self.costs.metre else Tour()
        size = self._largest_size(candidate, frame, tour)
        design = _initial_design(candidate, size, frame)
        reason = design.formulas(frame).why_no_variance()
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
        self,
        candidate: Candidate,
        initial: InitialSample,
        populations: Sequence[Population],
        replicates: int,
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
                each = [self._simulated(p, given, frame, replicates) for p in populations]
                performance = Performance.stacked(each)
                most = performance.most_growth_cost.max()
                if most <= spare:
                    return Trial(candidate, given, initial, performance)
                dearest = populations[performance.most_growth_cost.argmax()]
            room = min(room - 1, math.floor(room * 0.98 * (spare / most) ** 1.2))
        return None

    def _batches(
        self, population: Population, given: Mapping[str, Any], frame: Frame, replicates: int
    ) -> Iterator[Batch]:
        design = options.build_design(given)
        experiment = Experiment.of(replace(population, frame=frame), design, seed=self.seed)
        setting = experiment.setting
        # One set of draws serves every population, condition and limit. Another number of
        # replicates has other draws, so that a finalist's luck does not carry over.
        key = (setting.initial, replicates)
        if key not in self._draws:
            slots = len(setting.example.slots)
            count = round(replicates * np.clip(_USUAL_SIZE / slots, 0.1, 1))
            count = min(count, max(_MOST_SLOTS // slots, 100))
            rng = np.random.default_rng([self.seed, 2, replicates])
            self._draws.clear()
            self._draws[key] = setting.draw(rng, count)
        return (batch for _, batch in experiment.batches(self._draws[key]))

    def _simulated(
        self, population: Population, given: Mapping[str, Any], frame: Frame, replicates: int
    ) -> Performance:
        columns: dict[str, list[Floats]] = defaultdict(list)
        for batch in self._batches(population, given, frame, replicates):
            setting = batch.setting
            effort = batch.effort()
            columns["finds"].append(effort.floor * frame.size)
            columns["cells"].append(effort.size)
            columns["added"].append(effort.size - effort.initial)
            columns["growth_cost"].append(self.growth_cost(batch, effort))
            columns["variance"].append(batch.moments(setting.catalogue.recommended).variance)
            columns["initial_variance"].append(batch.moments("initial").variance)
        each = {key: np.concatenate(parts) for key, parts in columns.items()}
        # The initial sample's variance is known exactly, so only what growth saves is simulated.
        kept, mse_error = _ratio_of_means(each["variance"], each["initial_variance"])
        _, finds_error = _ratio_of_means(each["finds"], np.ones(len(each["finds"])))
        return Performance(
            cv=_cv(kept * setting.formulas.conventional(setting.y).variance(), setting.y),
            finds=each["finds"].mean(),
            nothing_found=np.mean(each["finds"] == 0),
            cells=each["cells"].mean(),
            mse_error=mse_error,
            finds_error=finds_error,
            added=each["added"].mean(),
            growth_cost=each["growth_cost"].mean(),
            most_growth_cost=each["growth_cost"].max(),
        )


def _exact_performance(design: InitialDesign, frame: Frame, values: Floats) -> Performance:
    """Of an initial sample with no growth."""
    occupied = np.flatnonzero(values)
    footprint = sparse.csr_array(np.ones((1, len(occupied)))) @ design.formulas(frame).footprints(
        occupied
    )
    return Performance(
        cv=_cv(design.formulas(frame).conventional(values).variance(), values),
        finds=values[occupied] @ chances(design, frame, occupied),
        nothing_found=math.exp(design.log_miss(frame, footprint)[0]),
        cells=mean_size(design, frame),
    )


def chances(design: InitialDesign, frame: Frame, units: Ints) -> Floats:
    """The chance that an initial sample holds each of these units."""
    zones, takes, drawn = design.formulas(frame).stages
    return np.asarray((takes / zones.sizes * drawn / len(zones))[zones.of(units)])


def _cv(variance: float, values: Floats) -> float:
    return math.sqrt(max(variance, 0)) / float(values.mean())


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
