"""The advice as sentences and a small table, in a field ecologist's words."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoacs.planning.advising.candidates import Trial
from geoacs.planning.advising.evaluation import Evaluator
from geoacs.planning.advising.guidance import Guidance
from geoacs.planning.advising.scenarios import Knowledge, cell_width
from geoacs.planning.advising.search import Findings
from geoacs.simulation.summary.verdict import LOSES, PAYS, TIE, WORTHWHILE
from geoacs.wording import counted, number, percent, text_table

_OPENINGS = {
    PAYS: "Adaptive sampling pays here.",
    TIE: "Do not adapt: adaptive sampling shows no clear gain here.",
    LOSES: "Do not adapt: adaptive sampling does not pay here.",
    None: "Do not adapt: this budget leaves adaptive sampling nothing to add.",
}
_INITIAL_SAMPLES = {
    "balanced": "{n:,} cells spread evenly over the area",
    "guided": "{n:,} cells spread over the area, more thickly where your map is high",
    "srs": "{n:,} cells chosen at random",
    "systematic": "a regular pattern of up to {n:,} cells, from {m} random starts",
    "strips": "{m:,} strips chosen at random",
}


class Explanation(NamedTuple):
    """Puts the `findings` of a search into words, with what they rest on."""

    findings: Findings
    evaluator: Evaluator
    knowledge: Knowledge
    aim: str
    guidance: Guidance | None

    def paragraphs(self) -> Iterator[str]:
        """The verdict, the design, what to expect of it, and then the reasons."""
        choice = self.findings.choice
        yield _OPENINGS[choice.verdict]
        yield f"{_instructions(self.findings.best)} {self._limit()}"
        yield self._expectation()
        if choice.adaptive and choice.conventional:
            yield self._rival(choice.conventional if choice.verdict == PAYS else choice.adaptive)
        if self.guidance:
            yield self._guide(self.guidance)
        yield self._grounds()

    def warnings(self) -> Iterator[str]:
        """What to beware of."""
        best = self.findings.best
        safest = self.findings.safest
        if best.expected()["cv"] > 0.5 and self.aim == "precision":
            yield "With an error that large a survey says little about the total. It needs more."
        if best.candidate.initial == "systematic":
            yield (
                "A regular pattern owes part of its precision to how its spacing happens to meet "
                "this map's patches. It also gives a wide interval, as it has few starts. If the "
                f"patches may have moved, {_brief(safest)} are safer (--initial "
                f"{safest.candidate.initial}), with a standard error of "
                f"{_share(safest.expected()['cv'])}."
            )
        if self.evaluator.budget_unit == "hours":
            yield (
                "Walks are straight lines from cell to cell, with no trips to camp. Allow for the "
                "ground in --speed. If time runs out all the same, geoacs finish ends the survey."
            )
            if self.evaluator.frame.crs is None:
                yield "The area has no coordinate system, so its map units are taken as metres."

    def _limit(self) -> str:
        best = self.findings.best
        expected = best.expected()
        cells = f"It can never call for more than {counted(expected['most_cells'], 'cell')}"
        if expected["cells_low"] == expected["most_cells"] and not best.candidate.grows:
            cells = "The work is known in advance"
        if self.evaluator.budget_unit == "cells":
            return f"{cells}."
        return (
            f"{cells}. It takes about {number(expected['cost'], 3)} hours, and "
            f"{number(expected['most_cost'], 3)} by the longest route that is likely."
        )

    def _expectation(self) -> str:
        expected = self.findings.best.expected()

        def with_range(key: str, written: Callable[[float], str]) -> str:
            low = written(expected[f"{key}_low"])
            high = written(expected[f"{key}_high"])
            middle = written(expected[key])
            return middle if low == high else f"{middle} ({low} to {high})"

        text = (
            f"Expect a standard error of {with_range('cv', _share)} of the total, and to count "
            f"{with_range('finds', _count)} individuals. The chance of finding nothing is "
            f"{with_range('nothing_found', _chance)}."
        )
        if len(self.knowledge.scenarios) > 1:
            text += " The figures in brackets are for the extremes of the range below."
        return text

    def _rival(self, rival: Trial) -> str:
        expected = rival.expected()
        kind = "adaptive" if rival.candidate.grows else "conventional"
        text = (
            f"The best {kind} design, {_brief(rival)}, would give a standard error of "
            f"{_share(expected['cv'])} and count {_count(expected['finds'])}."
        )
        gains = self.findings.gains
        if len(gains) == 1:
            return text
        better = np.count_nonzero(gains >= WORTHWHILE)
        worse = np.count_nonzero(gains <= 1 / WORTHWHILE)
        return (
            f"{text} For {self.aim}, adapting does better on {better} of the {len(gains)} "
            f"populations, and worse on {worse}."
        )

    def _guide(self, guidance: Guidance) -> str:
        if self.aim == "finds":
            effect = f"counts {guidance.gain:.1f} times as many individuals as"
        else:
            effect = f"has a standard error {_change_in_error(guidance.gain)} than"
        leaning = (
            "Where the population follows it only in part, a sample that leans on it (--initial "
            f"guided) {effect} one spread evenly (--initial balanced)."
        )
        wrong = (
            "A wrong map never biases the estimate, but it costs precision: the standard error is "
            f"{_change_in_error(guidance.unrelated)} if the map says nothing of where things "
            f"are, and up to {_change_in_error(guidance.misleading)} if it points away from them."
        )
        if self.findings.best.candidate.initial == "guided":
            return f"Your map is worth using. {leaning} {wrong}"
        return f"Your map is not worth leaning on. {leaning} {wrong}"

    def _grounds(self) -> str:
        knowledge = self.knowledge
        frame = self.evaluator.frame
        tried = f"{counted(self.findings.tried, 'design')} were tried"
        plausible = knowledge.range
        if plausible is None and len(knowledge.scenarios) > 1:
            return (
                f"{tried} on {len(knowledge.scenarios)} rearrangements of your population, and "
                f"never on the map itself, which would promise too much. {self._following()}"
            )
        if plausible is None:
            values = np.asarray(knowledge.scenarios[0].population.values)
            return (
                f"{tried} on your map, where {percent(float(np.mean(values > 0)))} of the cells "
                f"hold a total of {number(values.sum(), 3)}. The advice holds as far as the "
                "population still resembles it."
            )
        populations = f"{len(knowledge.scenarios)} synthetic populations"
        if knowledge.from_pilot:
            populations += " that fit your pilot survey"
        text = (
            f"{tried} on {populations}: {plausible.occupied.times(100).words('%')} of cells "
            f"occupied, patches {plausible.patch_width.times(cell_width(frame)).words()} "
            f"{'m' if frame.crs else 'map units'} wide, and {plausible.crowding.words()} "
            f"individuals in an occupied cell. {self._worst_loss()}"
        )
        if self.guidance and self.guidance.pays:
            text += f" {self._following()}"
        if not knowledge.from_pilot:
            text += " To narrow the range, give --occupied, --patch-width or --like."
        return text

    def _following(self) -> str:
        scenarios = self.knowledge.scenarios
        unrelated = len([scenario for scenario in scenarios if scenario.follows == 0])
        following = len(scenarios) - unrelated
        return f"Of these, {following} follow the map in part, and {unrelated} not at all."

    def _worst_loss(self) -> str:
        loss = self.findings.losses.max()
        if self.aim == "finds":
            worse = f"it counts {percent(1 - 1 / loss)} fewer"
        else:
            worse = f"its standard error is {percent(loss**0.5 - 1)} larger"
        return f"At worst {worse} than with the best design for that population."


def budget_lines(budgets: pd.DataFrame, unit: str) -> list[str]:
    """A table of what the same kind of design gives for half and for twice the budget."""
    table = [
        [f"budget in {unit}", "cells counted", "standard error", "individuals", "nothing found"]
    ]
    for row in budgets.to_dict("records"):
        table.append(
            [
                number(row["budget"], 3),
                _count(row["cells"]),
                _share(row["cv"]),
                _count(row["finds"]),
                _chance(row["nothing_found"]),
            ]
        )
    return text_table(table, left=0)


def _instructions(trial: Trial) -> str:
    if not trial.candidate.grows:
        return f"Count {_initial_sample(trial)}, and add none."
    text = (
        f"Count {_initial_sample(trial)}. Then go back to each cell that holds "
        f"{_threshold(trial)}, in the order that geoacs gives, and count its neighbours, and "
        "theirs in turn."
    )
    if trial.candidate.patch_share:
        largest = counted(trial.options["max-patch"], "such cell")
        text += f" Leave a patch once it has more than {largest}."
    return text


def _brief(trial: Trial) -> str:
    if not trial.candidate.grows:
        return _initial_sample(trial)
    cells = f"{trial.initial.size:,} cells"
    return f"{cells} and then the neighbours of those that hold {_threshold(trial)}"


def _initial_sample(trial: Trial) -> str:
    candidate = trial.candidate
    if candidate.strip_cells:
        return f"{trial.initial.size:,} strips of {candidate.strip_cells} cells, chosen at random"
    return _INITIAL_SAMPLES[candidate.initial].format(**trial.options)


def _threshold(trial: Trial) -> str:
    threshold = trial.candidate.threshold
    return f"{threshold:.3g} or more" if threshold else "any"


def _change_in_error(efficiency: float) -> str:
    """Such as ``20% smaller``."""
    change = efficiency**-0.5 - 1
    return f"{abs(change):.0%} {'smaller' if change < 0 else 'larger'}"


def _share(value: float) -> str:
    return percent(value) if value else "0%"


def _chance(value: float) -> str:
    return "under 1%" if value < 0.01 else f"{value:.0%}"


def _count(value: float) -> str:
    return number(value, 2)
