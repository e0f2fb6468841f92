"""Fitting each design of a study to its goals: a budget, a target precision, or both."""

import itertools
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from geoacs import limits
from geoacs.errors import InputError
from geoacs.planning.sizing import SizeSearch, slack
from geoacs.planning.studies.arms import Arm
from geoacs.planning.studies.description import BUDGET, TARGET, Settings
from geoacs.planning.studies.results import ArmResult
from geoacs.planning.studies.running import Runner

_AMPLE_SIZE = 64  # units, which give a standard error if any number does
_FULLEST_CAP = 0.9  # a larger initial sample leaves no room to grow
_SMALLER_STARTS = (0.4, 0.55, 0.7, 0.85)  # of the largest, also tried under a cap


def goal_slack(result: ArmResult, goal: str, settings: Settings) -> float:
    """How far a result is within a goal, as a log ratio. Negative if it misses."""
    if goal == TARGET:
        used = result.cv().value
    elif settings.risk is None:
        used = result.cost.value
    else:
        used = result.costs.quantile(1 - settings.risk)
    return slack(used, settings.goals[goal])


def merit(result: ArmResult) -> tuple[float, float]:
    """What orders designs fitted to one goal, best first: error for a budget, and then cost."""
    error = result.mse().value if result.arm.fitted == BUDGET else 0
    return error, result.cost.value


def fit(
    listed: Sequence[ArmResult], settings: Settings, runner: Runner, start: float
) -> list[ArmResult]:
    """Find each design's size for each goal. All the searches advance together.

    Parameters
    ----------
    listed : sequence of ArmResult
        The designs at the sizes that the study lists, which start the searches.
    settings : Settings
    runner : Runner
    start : float
        The share of the progress bar that is already filled.

    Returns
    -------
    list of ArmResult
        One for each design and goal, unless no size meets the goal.
    """
    groups = _groups(listed, settings)
    _search_together([each for group in groups for each in group], runner, start)
    answers = [[arm for each in group for arm in each.answers()] for group in groups]
    contested = [_lean(arm) for arms in answers if len(arms) > 1 for arm in arms]
    contest = iter(runner.results(contested, 0.95))
    winners: dict[object, Arm] = {}
    for arms in filter(None, answers):
        best = arms[0]
        if len(arms) > 1:
            merits = [merit(next(contest)) for _ in arms]
            best = arms[merits.index(min(merits))]
        winners.setdefault((best.population, str(best.options), best.fitted), best)
    return runner.results(list(winners.values()), 1)


class _Fit:
    """A `SizeSearch` for one design and one goal."""

    def __init__(
        self, arm: Arm, goal: str, settings: Settings, listed: Sequence[ArmResult] = ()
    ) -> None:
        self._arm = arm
        self._goal = goal
        self._settings = settings
        most = limits.SAMPLE_UNITS
        if goal == BUDGET and not arm.design.initial.tags.repeats:
            most = min(settings.costs.units_for(settings.goals[BUDGET]), most)
        stop, self._usable = _possible_sizes(arm, max(most, _AMPLE_SIZE))
        self._search = SizeSearch(
            range(1, min(stop, most + 1)),
            for_precision=goal == TARGET,
            usable=self._usable,
            first=most + 1 if self._budget_sets_size() else None,
        )
        for result in listed:
            self.record(result)
        self._listed_sizes = self._search.tried

    def record(self, result: ArmResult) -> None:
        measured = result.cv() if self._goal == TARGET else result.cost.with_error
        within = goal_slack(result, self._goal, self._settings)
        self._search.record(result.arm.size or 1, within, noisy=bool(measured.error))

    def next_arm(self) -> Arm | None:
        size = self._search.next_size()
        return None if size is None else _lean(self._arm.resized(size))

    def answers(self) -> Iterator[Arm]:
        """The design at the size found, and at any others that may do better."""
        size = self._search.answer
        if size is None:
            return
        arm = replace(self._arm, fitted=self._goal)
        if not arm.size:
            yield arm
            return
        yield arm.resized(size)
        # Under a cap, fewer initial units leave more to grow with, and may be more precise.
        if arm.design.rule.tags.max_units and self._goal == BUDGET:
            others = {round(size * share) for share in _SMALLER_STARTS} | self._listed_sizes
            for smaller in sorted(others):
                if 0 < smaller < size and self._usable(smaller):
                    yield arm.resized(smaller)

    def _budget_sets_size(self) -> bool:
        """Whether its size is its number of units, and those are all that it pays for."""
        arm = self._arm
        if self._goal != BUDGET or arm.adaptive or self._settings.costs.psu:
            return False
        return arm.design.initial.most_units(arm.frame) <= (arm.size or 0)


def _groups(listed: Sequence[ArmResult], settings: Settings) -> list[list[_Fit]]:
    """The searches to make. Of those in one group, only the best answer is kept."""
    families: dict[tuple[str, str], list[ArmResult]] = {}
    for result in listed:
        families.setdefault((result.arm.population.name, result.arm.label), []).append(result)
    groups = []
    two_stage: dict[object, Arm] = {}
    for family in families.values():
        arm = family[0].arm
        groups += [[_Fit(arm, goal, settings, family)] for goal in settings.goals]
        if arm.design.initial.tags.draws_psus:
            unsized = {key: value for key, value in arm.options.items() if key not in ("m", "n")}
            two_stage[arm.population, str(unsized)] = arm
    for arm, goal in itertools.product(two_stage.values(), settings.goals):
        groups.append([_Fit(each, goal, settings) for each in _sized_by_psus(arm)])
    return groups


def _search_together(fits: Sequence[_Fit], runner: Runner, start: float) -> None:
    for turn in itertools.count(1):
        asked = {each: each.next_arm() for each in fits}
        arms = {each: arm for each, arm in asked.items() if arm is not None}
        if not arms:
            return
        progress = 0.9 - (0.9 - start) * 0.7**turn
        for each, result in zip(arms, runner.results(list(arms.values()), progress), strict=True):
            each.record(result)


def _lean(arm: Arm) -> Arm:
    """With the recommended estimator alone, which is all that a search needs."""
    return replace(arm, wanted=(arm.recommended,))


def _sized_by_psus(arm: Arm) -> Iterator[Arm]:
    """A two-stage design with each of several n, and the number of PSUs as its size."""
    most = arm.design.initial.largest(arm.frame)
    sizes = np.geomspace(min(2, most), most, min(most, 8)).round().astype(int)
    for n in np.unique(sizes).tolist():
        yield replace(arm.resized(n), searched="m", name="").resized(2)


def _possible_sizes(arm: Arm, most: int) -> tuple[int, Callable[[int], bool]]:
    """The first size that there is no room for, and a test of whether a smaller one is usable.

    A usable size gives a standard error, if any size does.
    """
    if not arm.size:  # a size for each stratum is kept as it is
        return 2, lambda size: True
    frame = arm.frame
    cap = arm.design.rule.tags.max_units

    def possible(size: int) -> bool:
        try:
            design = arm.resized(size).design
            design.check(frame)
        except InputError:
            return False
        return not cap or design.initial.most_units(frame) <= _FULLEST_CAP * cap

    def has_variance(size: int) -> bool:
        return (
            possible(size)
            and not arm.resized(size).design.initial.formulas(frame).why_no_variance()
        )

    room = len(frame.psu or ()) if arm.searched else arm.design.initial.largest(frame)
    most = min(most, room, cap or most)
    if possible(most):
        stop = most + 1
    else:
        # The listed size may fill its cap, and a smaller one may be too small to draw.
        starts = (min(arm.size, most), arm.size * 9 // 10, 2)
        start = next((size for size in starts if 0 < size <= most and possible(size)), 0)
        stop = start + bisect_left(range(start, most + 1), True, key=lambda s: not possible(s))
    if stop > 1 and has_variance(stop - 1):
        return stop, has_variance
    return stop, possible
