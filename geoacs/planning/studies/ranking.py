"""Which design of a study is best for one population, and whether adaptive sampling pays.

A design is judged by the estimator that its survey will quote, which is unbiased. An adaptive
design that never grew is not in the running.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from geoacs.planning.choice import Choice
from geoacs.planning.studies.description import BUDGET, TARGET, Settings
from geoacs.planning.studies.fitting import goal_slack, merit
from geoacs.planning.studies.results import ArmResult, product
from geoacs.simulation.summary.verdict import LOSES, PAYS, NoisyValue


class Ranking(NamedTuple):
    """The designs that were in the running for one population, and the choice among them.

    Attributes
    ----------
    goal : str or None
        The goal that decided: "budget", "target-cv" or none.
    ranked : list of ArmResult
        The designs that meet it, best first. With no goal, the adaptive ones.
    choice : Choice
        Its gain is in precision for a budget or at equal cost, and in cost for a target.
    """

    goal: str | None
    ranked: list[ArmResult]
    choice: Choice[ArmResult]

    def gain_of(self, result: ArmResult, estimator: str) -> NoisyValue:
        """The one efficiency that is shown for a design: the one that a verdict would rest on."""
        arm = result.arm
        rival = self.choice.conventional
        fitted = [r for r in self.ranked if r.arm.label == arm.label and r.arm.size == arm.size]
        if not (fitted and rival and self.goal):
            return result.gain(estimator)
        gain = NoisyValue(1.0, 0.0) if fitted[0] is rival else _gain(fitted[0], rival, self.goal)
        if estimator == arm.recommended:
            return gain
        better = product((result.mse(), 1), (result.mse(estimator), -1))
        error = math.hypot(gain.error * better.value, better.error * gain.value)
        return NoisyValue(gain.value * better.value, error)


def rank(results: Sequence[ArmResult], settings: Settings) -> Ranking:
    """Rank one population's results: for the target if the budget allows, else for the budget."""
    if not settings.goals:
        return _at_equal_cost(results)

    def affordable(result: ArmResult) -> bool:
        return settings.budget is None or goal_slack(result, BUDGET, settings) >= 0

    any_adaptive = any(result.arm.adaptive for result in results)
    # A conventional design just over the budget still shows how little an adaptive one gains.
    on_target = [result for result in results if result.arm.fitted == TARGET]
    contenders = [result for result in on_target if affordable(result) or not result.arm.adaptive]
    ranking = _for_goal(contenders, TARGET, any_adaptive)
    best = ranking.choice.best
    if settings.budget is None or (best and affordable(best)):
        return ranking
    on_budget = [result for result in results if result.arm.fitted == BUDGET]
    return _for_goal(on_budget, BUDGET, any_adaptive)


def _for_goal(contenders: Sequence[ArmResult], goal: str, any_adaptive: bool) -> Ranking:
    contenders = [result for result in contenders if result.grew or not result.arm.adaptive]
    # An estimate that can have no standard error is a last resort.
    with_interval = [result for result in contenders if not math.isnan(result.coverage().value)]
    ranked = sorted(with_interval or contenders, key=merit)
    adaptive = [result for result in ranked if result.arm.adaptive]
    conventional = next((result for result in ranked if not result.arm.adaptive), None)
    if not adaptive:
        verdict = LOSES if conventional and any_adaptive else None
        return Ranking(goal, ranked, Choice(conventional, verdict=verdict))
    if conventional is None:
        return Ranking(goal, ranked, Choice(adaptive=adaptive[0], verdict=PAYS))
    gains = [_trusted(_gain(each, conventional, goal), each, conventional) for each in adaptive]
    choice = Choice.judge(conventional, adaptive, gains, freedom=conventional.freedom)
    return Ranking(goal, ranked, choice)


def _at_equal_cost(results: Sequence[ArmResult]) -> Ranking:
    known = [result for result in results if result.grew and not math.isnan(result.gain().value)]
    if not known:
        return Ranking(None, [], Choice())
    ranked = sorted(known, key=lambda result: -result.gain().value)
    gains = [_trusted(result.gain(), result) for result in ranked]
    return Ranking(None, ranked, Choice.judge(None, ranked, gains, freedom=ranked[0].freedom))


def _gain(adaptive: ArmResult, conventional: ArmResult, goal: str) -> NoisyValue:
    """The ratio of their mean squared errors for a budget, or of their costs for a target."""
    if goal == BUDGET:
        if not adaptive.mse().value and not conventional.mse().value:
            return NoisyValue(1.0, 0.0)
        return product((conventional.mse(), 1), (adaptive.mse(), -1))
    factors = [(conventional.cost, 1.0), (adaptive.cost, -1.0)]
    saving = product(*factors).value
    # The sizes were found from the MSEs, so they share their errors: less so near a census.
    for result, sign in ((conventional, 1), (adaptive, -1)):
        if result.mse().value:
            unsampled = 1 - result.size.value / result.arm.frame.size
            factors.append((result.mse(), sign * unsampled))
    joint = product(*factors)
    return NoisyValue(saving, saving * joint.error / joint.value)


def _trusted(gain: NoisyValue, *results: ArmResult) -> NoisyValue:
    """The gain, with an unknown error if any of its results had too few replicates."""
    if any(result.replicates_needed for result in results):
        return NoisyValue(gain.value, math.inf)
    return gain
