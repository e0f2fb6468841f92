"""A study's choice of design in plain words, with what a planner should beware of."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from geoacs.planning.choice import as_flags
from geoacs.planning.studies.arms import Arm
from geoacs.planning.studies.description import BUDGET, TARGET, Settings
from geoacs.planning.studies.ranking import Ranking
from geoacs.planning.studies.results import ArmResult, product
from geoacs.simulation.simulate import OWN_MAP
from geoacs.simulation.summary.verdict import LOSES, PAYS, TIE, WORTHWHILE, NoisyValue, exceeds
from geoacs.wording import listing, number, percent

_OPENINGS = {
    PAYS: "Adaptive sampling pays here.",
    TIE: "Adaptive sampling shows no clear gain here.",
    LOSES: "Adaptive sampling does not pay here.",
}
_ABOUT_BEST = ("design", "size_option", "options", "flags", "estimator", "cv", "cost", "overrun")
_COVERAGE_SHORTFALL = 0.05  # an interval that covers so much less than its level draws a note


def advice_for(
    ranking: Ranking, results: Sequence[ArmResult], settings: Settings
) -> dict[str, Any]:
    """The advice for one population, as ``geoacs compare --json`` gives it."""
    choice = ranking.choice
    text = list(_opening(ranking, settings))
    if ranking.goal:
        text += _for_goal(ranking, results, settings)
    else:
        text += _at_equal_cost(ranking)
    about_best: dict[str, Any] = dict.fromkeys(_ABOUT_BEST)
    warnings: list[str] = []
    if choice.best:
        about_best = _about(choice.best, settings)
        warnings += _warnings_on_best(choice.best, ranking, settings)
    warnings += _warnings_on_study(ranking, results)
    return {
        "population": results[0].arm.population.name,
        "goal": ranking.goal,
        "verdict": choice.verdict,
        **choice.gain_to_dict(),
        **about_best,
        "text": text,
        "warnings": warnings,
    }


def _about(best: ArmResult, settings: Settings) -> dict[str, Any]:
    given = best.arm.frame_options | best.arm.options
    options = {key: value for key, value in given.items() if key not in ("value", "interval")}
    if best.arm.needs_checks:
        options["presence-checks"] = True
    return {
        "design": best.arm.label,
        "size_option": best.arm.size_option,
        "options": options,
        "flags": as_flags(options),
        "estimator": best.arm.recommended,
        "cv": best.cv().value,
        "cost": best.cost.value,
        "overrun": None if settings.budget is None else best.costs.above(settings.budget),
    }


def _opening(ranking: Ranking, settings: Settings) -> Iterator[str]:
    best = ranking.choice.best
    if best and best.arm.needs_checks and not settings.costs.check:
        yield "Adaptive sampling pays here, if presence checks cost next to nothing."
        yield (
            "The rectangular design needs them on cells around its sample, and they are not in "
            f"the cost. Without them its CV is {percent(best.cv('shared').value)}, with the "
            "shared estimator."
        )
    elif ranking.choice.verdict:
        yield _OPENINGS[ranking.choice.verdict]


def _at_equal_cost(ranking: Ranking) -> Iterator[str]:
    choice = ranking.choice
    if choice.adaptive and choice.gain:
        title, _ = choice.adaptive.rival()
        rival = f"a {title} sample" if title else "the same initial design with no growth"
        subject = "the adaptive design"
        if len(ranking.ranked) > 1:
            subject = f"the best of the {len(ranking.ranked)} adaptive designs and sizes"
        yield (
            f"At equal cost {subject}, {_named(choice.adaptive.arm)}, is {_times(choice.gain)} as "
            f"efficient as the best conventional design, {rival}."
        )
        worse = len([result for result in ranking.ranked if result.gain().value < 1])
        if choice.verdict == PAYS and worse:
            yield f"But {worse} of them {'is' if worse == 1 else 'are'} less efficient than that."
    yield "To find the best design and its size, give --budget or --target-cv."


def _for_goal(ranking: Ranking, results: Sequence[ArmResult], settings: Settings) -> Iterator[str]:
    best = ranking.choice.best
    budget = f"a budget of {number(settings.budget or 0, 3)}"
    target = f"a CV of {(settings.target_cv or 0) * 100:g}%"
    if best is None:
        if ranking.goal == BUDGET:
            yield f"No design fits {budget}. Raise it, or check the costs."
        else:
            yield f"No design reaches {target} at any size. Relax the target."
        return
    yield f"For {target if ranking.goal == TARGET else budget}, take {_named(best.arm)}."
    yield from _expectation(best, settings)
    if ranking.goal == BUDGET and settings.target_cv:
        costs = [result.cost.value for result in results if result.arm.fitted == TARGET]
        needed = "no design reaches it"
        if costs:
            needed = f"it would cost {number(min(costs), 3)} on average"
        yield f"The budget is too tight for {target}: {needed}."
    yield from _beside_rival(ranking)


def _expectation(best: ArmResult, settings: Settings) -> Iterator[str]:
    cv = best.cv()
    spread = f" ± {cv.error * 100:.1f}" if cv.error >= 0.0005 else ""
    fixed_cost = len(best.costs.values) == 1
    yield (
        f"Expect a CV of {cv.value * 100:.1f}{spread}% with the {best.arm.recommended} estimator, "
        f"from {number(best.size.value, 3)} units at a cost of "
        f"{number(best.cost.value, 3)}{'' if fixed_cost else ' on average'}."
    )
    if len(best.true_mean.each) >= 10:
        each = np.sqrt(best.mse().each) / np.abs(best.true_mean.each).clip(1e-300)
        low, high = map(percent, np.quantile(each, [0.1, 0.9]))
        yield f"That is an average: on 8 in 10 such populations the CV is from {low} to {high}."
    if not fixed_cost:
        yield from _overrun(best, settings)
    elif settings.budget is not None:
        yield "The cost is fixed, so there is no risk of overrunning."


def _overrun(best: ArmResult, settings: Settings) -> Iterator[str]:
    usual = f"19 surveys in 20 cost {number(best.costs.quantile(0.95), 3)} or less"
    if settings.budget is None:
        yield f"The cost is not known in advance: {usual}."
        return
    most = _most_cost(best.arm, settings)
    if most <= settings.budget:
        yield f"It can never cost more than {number(most, 3)}, so it cannot overrun."
        return
    risk = best.costs.above(settings.budget)
    yield f"The risk of overrunning the budget is {percent(risk)}, and {usual}."
    if settings.risk is None and risk > 0.05:
        yield "If the budget is a hard limit, compare again with --risk 0.05, or use geoacs advise."


def _most_cost(arm: Arm, settings: Settings) -> float:
    """What a survey costs if it fills its cap with the dearest units. Infinite with no cap."""
    costs = settings.costs
    cap = arm.design.rule.tags.max_units
    if not cap or costs.psu:
        return math.inf
    later = max(costs.added, costs.edge)
    return later * cap + max(costs.initial - later, 0) * arm.design.initial.most_units(arm.frame)


def _beside_rival(ranking: Ranking) -> Iterator[str]:
    choice = ranking.choice
    if choice.verdict is None:
        return
    pays = choice.verdict == PAYS
    rival = choice.conventional if pays else choice.adaptive
    if rival is None or choice.gain is None:
        if pays:
            yield "No conventional design meets the goal."
        else:
            yield "No adaptive design meets the goal and grows."
        return
    if ranking.goal == BUDGET:
        result = f"gives a CV of {rival.cv().value:.1%}"
    else:
        result = f"would cost {number(rival.cost.value, 3)}"
    if 0 < choice.gain.value < math.inf:
        result += f": adaptive sampling is {_times(choice.gain)} as efficient"
    kind = "conventional" if pays else "adaptive"
    yield f"The best {kind} design, {_named(rival.arm)}, {result}."
    if choice.verdict == TIE:
        yield "That is too close to call, so the simpler design is the one to take."


def _warnings_on_best(best: ArmResult, ranking: Ranking, settings: Settings) -> Iterator[str]:
    arm = best.arm
    initial = arm.design.initial
    reason = initial.formulas(arm.frame).why_no_variance()
    if reason:
        yield f"This design gives no standard error and no interval: {reason}."
    elif not _covers(best, settings):
        yield _poor_coverage(best, ranking, settings)
    if best.nothing_found >= 0.05:
        yield f"{percent(best.nothing_found).capitalize()} of surveys will find nothing at all."
    if ranking.goal == BUDGET and best.cv().value > 0.5:
        yield "With a CV above 50%, a survey says little about the total. It needs a larger budget."
    if 1 < arm.options.get("m", 0) < 5 and not initial.tags.exchangeable:
        yield (
            f"It has only {arm.options['m']} {initial.wording.zone}s. Its precision rests "
            "on how they happen to meet this population, and its standard error will be rough."
        )
    if initial.tags.guided:
        yield _on_the_guide(arm)
    if initial.tags.ranks:
        perfect = " and is taken to be perfect" if arm.frame.aux is None else ""
        yield f"The ranking is not in the cost{perfect}."
    yield from _better_estimator(best, ranking.choice.conventional or best)


def _on_the_guide(arm: Arm) -> str:
    if arm.guided_by_itself:
        return OWN_MAP
    return (
        "It leans on the map (--aux), and does this well only if the real population follows the "
        "map as closely as this one. geoacs advise --aux says what a wrong map would cost."
    )


def _covers(result: ArmResult, settings: Settings) -> bool:
    return result.coverage().value >= settings.interval.level - _COVERAGE_SHORTFALL


def _poor_coverage(best: ArmResult, ranking: Ranking, settings: Settings) -> str:
    text = (
        f"Its {settings.interval.level * 100:g}% interval holds the true value in only "
        f"{percent(best.coverage().value)} of surveys, so it will overstate the precision."
    )
    for other in ranking.ranked:
        if _covers(other, settings):
            return (
                f"{text} The best design whose interval holds up is {_named(other.arm)}, with "
                f"{percent(other.coverage().value)}."
            )
    return text


def _better_estimator(best: ArmResult, conventional: ArmResult) -> Iterator[str]:
    """A covariate can make a ratio estimator, even with no growth, beat the design advised."""
    others = []
    for result in dict.fromkeys([best, conventional]):
        others += [(result, name) for name in result.arm.estimators[1:]]
    if not others or not best.mse().value:
        return

    def error_times_cost(other: tuple[ArmResult, str]) -> float:
        result, name = other
        return result.mse(name).value * result.cost.value

    result, name = min(others, key=error_times_cost)
    gain = product((best.mse(), 1), (best.cost, 1), (result.mse(name), -1), (result.cost, -1))
    if not (gain.value >= WORTHWHILE**2 and exceeds(gain, len(others), best.freedom)):
        return
    bias = "unbiased"
    if name in result.arm.biased:
        bias = f"biased by {result.bias(name).value / (best.true_mean.value or math.nan):+z.1%}"
    where = "" if result is best else f" on {_named(result.arm)}"
    yield (
        f"The {name} estimator{where} would give a CV of {result.cv(name).value:.1%}. It is "
        f"{bias}, and its interval covers {percent(result.coverage(name).value)}. "
        "If you want it, decide so before the survey."
    )


def _warnings_on_study(ranking: Ranking, results: Sequence[ArmResult]) -> Iterator[str]:
    needed = max((result.replicates_needed for result in ranking.ranked), default=0)
    if needed:
        yield (
            "With so few replicates the largest errors may have been missed, so some designs "
            f"cannot be judged. Use --replicates {max(1000, 10 ** math.ceil(math.log10(needed)))}."
        )
    population = results[0].arm.population
    if population.is_synthetic and len(population.realisations) < 10:
        yield "So few realisations say little about such populations in general. Use 20 or more."
    judged = [result for result in results if result.arm.fitted == (ranking.goal or "")]
    idle = [_named(result.arm) for result in judged if result.arm.adaptive and not result.grew]
    if idle:
        names = listing(dict.fromkeys(idle), 4)
        yield f"Never having added a unit, these do not count as adaptive: {names}."


def _named(arm: Arm) -> str:
    if arm.size:
        return f"“{arm.label}” with {arm.size_option} = {arm.size}"
    return f"“{arm.label}”"


def _times(ratio: NoisyValue) -> str:
    error = f" ± {ratio.error:.2f}" if 0.005 <= ratio.error < math.inf else ""
    return f"{ratio.value:,.2f}{error} times"
