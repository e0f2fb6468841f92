"""The methods paragraph of a report, with its references."""

import math

import numpy as np
import pandas as pd

from geoacs._version import __version__
from geoacs.estimators import EstimatorName
from geoacs.intervals import Interval, IntervalMethod
from geoacs.maps import words
from geoacs.references import THOMPSON_SEBER_1994, Bibliography
from geoacs.reports import effort
from geoacs.reports.summaries import Figures
from geoacs.survey import Survey
from geoacs.survey.analysis import Analysis, quoted, reach_of
from geoacs.wording import counted, number


class Methods:
    """What was done, true to the survey as it stands. The caveats are left to the report.

    Parameters
    ----------
    survey, estimates, interval
        The survey, the table of its main variable's estimates, and the interval asked for.
    per
        The area that a density is for, if not the usual one.
    with_seed
        Whether to give the seed, from which a reader could find the sampled units.

    Attributes
    ----------
    text
        The paragraph.
    bibliography
        The works that it cites.
    """

    def __init__(
        self,
        survey: Survey,
        estimates: pd.DataFrame,
        interval: Interval,
        per: str | None = None,
        with_seed: bool = True,
    ) -> None:
        self.bibliography = Bibliography()
        self._survey = survey
        self._analysis = Analysis(survey)
        self._interval = interval
        self._figures = Figures(survey.frame, self._analysis.variable, interval.level, per)
        design, progress = survey.design, survey.progress
        completed = not (progress.tasks or progress.unreached)
        sentences = [
            self._frame(),
            self._initial_sample(with_seed),
            *design.initial.methods(survey.frame),
            *self._extensions(),
            *design.rule.methods(survey.frame, design.initial, self.bibliography, completed),
            *self._outcome(),
            *self._patches_cut_short(),
        ]
        if not estimates.empty:
            sentences += self._estimate(estimates)
        self.text = " ".join([*sentences, f"Computations used geoacs {__version__}."])

    def _frame(self) -> str:
        frame = self._survey.frame
        size, area = words.cell_size(frame), words.area(frame)
        text = f"The sampling frame held {counted(frame.size, 'unit')}"
        if size:
            text += f" (cells of {size})"
        if area and frame.crs:
            text += f" and covered {area}"
        zones = []
        if frame.strata:
            zones.append(counted(len(frame.strata), "stratum", "strata"))
        if frame.psu and self._survey.psu_word == "PSU":
            zones.append(f"{counted(len(frame.psu), 'primary sampling unit')} (PSUs)")
        elif frame.psu:
            zones.append(counted(len(frame.psu), self._survey.psu_word))
        return f"{text}, in {' and '.join(zones)}." if zones else f"{text}."

    def _initial_sample(self, with_seed: bool) -> str:
        survey = self._survey
        sources = self.bibliography.cite(*survey.design.initial.wording.sources)
        sample = survey.initial_words + sources
        if survey.supplied:
            how = "begun" if survey.metadata.extensions else "selected"
            return f"The initial sample was {how} outside geoacs, and was analysed as {sample}."
        seed = f", drawn with seed {survey.seed}" if with_seed else ""
        return f"The initial sample was {sample}{seed}."

    def _extensions(self) -> list[str]:
        extensions = self._survey.metadata.extensions
        if not extensions:
            return []
        added = f"Of those units, {sum(each.units for each in extensions):,} were drawn later"
        if any(each.after_nothing for each in extensions):
            return [
                f"{added} after nothing had been found, which biases the estimate upwards, and "
                "analysed as part of one draw."
            ]
        if any(each.after_counts for each in extensions):
            return [
                f"{added} and analysed as part of one draw, which assumes that the decision to "
                "add them did not depend on the counts."
            ]
        return [f"{added}, before anything was counted, and analysed as part of one draw."]

    def _outcome(self) -> list[str]:
        survey, progress = self._survey, self._survey.progress
        called_for = counted(len(effort.unit_fates(survey)), "distinct unit")
        done = len(effort.counted_units(survey))
        if not survey.complete:
            outcome = (
                f"The survey is unfinished: {done:,} of the {called_for} called for so far had "
                f"been measured, and work was pending at {len(survey.pending):,}"
            )
        elif done < len(effort.unit_fates(survey)):
            outcome = f"Of the {called_for} called for, {done:,} could be counted"
        else:
            outcome = f"The final sample held {called_for}"
        networks = int(progress.patch_numbers.max(initial=0))
        if survey.complete and networks:
            inside = np.count_nonzero(progress.patch_numbers)
            outcome += f", of which {inside:,} met the condition, in {counted(networks, 'network')}"
        sentences = [f"{outcome}."]
        checks = survey.status()["effort"]["presence"]
        if checks:
            sentences.append(
                f"To obtain inclusion probabilities, {counted(checks, 'further unit')} had only "
                "the condition checked."
            )
        if progress.unchecked:
            unchecked = counted(len(progress.unchecked), "check")
            sentences.append(f"{unchecked} could not be made, and counted as absence.")
        return sentences

    def _patches_cut_short(self) -> list[str]:
        survey, progress = self._survey, self._survey.progress
        rule = progress.rule_followed.tags
        states = [patch.state for patch in progress.patches]
        abandoned, unfinished = states.count("abandoned"), states.count("unfinished")
        left = counted(unfinished, "patch", "patches")
        sentences = []
        if abandoned:
            sentences.append(
                f"{counted(abandoned, 'patch', 'patches')} passed the limit, and each of "
                f"{'its' if abandoned == 1 else 'their'} units was analysed as a network of one."
            )
        if progress.unreached or rule.ended:
            sentences.append(
                "The survey was ended at a point that was not planned, with "
                f"{counted(len(progress.unreached), 'unit')} not reached."
            )
            if unfinished and rule.certain_steps and not rule.follows_in_turn:
                steps = counted(rule.certain_steps, "step")
                sentences.append(f"That left {left} unfinished, after at least {steps} of growth.")
            elif unfinished:
                sentences.append(f"That left {left} unfinished.")
        elif rule.follows_in_turn and survey.complete and unfinished:
            sentences.append(f"The cap left {left} unfinished.")
        elif rule.follows_in_turn and survey.complete:
            sentences.append("Every patch was finished within the cap.")
        return sentences

    def _estimate(self, estimates: pd.DataFrame) -> list[str]:
        survey, analysis = self._survey, self._analysis
        variable = analysis.variable
        quantity = "mean" if variable.is_measurement else "total"
        if analysis.has_no_total or not analysis.counted.any():
            return [f"No {quantity} was estimated."]
        if analysis.is_census:
            values = analysis.counted
            known = number(values.mean() if variable.is_measurement else values.sum(), 6)
            return [f"Every unit was counted, so the {quantity}, {known}, has no sampling error."]
        name = quoted(survey)
        row = estimates.loc[name]
        parts = EstimatorName.parse(name)
        how = parts.estimator.description + self.bibliography.cite(*parts.estimator.citations)
        if parts.form:
            how += ", averaged over the initial samples and orders that finish the same patches"
        if analysis.mean_is_a_ratio:
            how += ", divided by the same estimator's number of units, with a ratio's variance"
        if row["unbiased"]:
            how += ", which is unbiased under this design"
        what = f"The {quantity}" if survey.complete else f"A provisional {quantity}"
        if variable.label:
            what += f" of {variable.label}"

        method = analysis.total(name, self._interval).method
        result = self._figures.result(row)
        if method:
            error = number(row["se"] if variable.is_measurement else row["total_se"])
            result += f", with a standard error of {error} for the {quantity}"
        return [
            f"{what} was estimated with {how}.",
            *self._stand_ins(has_variance=not math.isnan(row["se"])),
            *self._corrections(),
            f"The estimate was {result}.",
            *self._interval_sentences(method),
        ]

    def _stand_ins(self, has_variance: bool) -> list[str]:
        """What was really done about the units that have no count."""
        progress, losses = self._analysis.progress, self._analysis.losses
        is_initial = np.isin(progress.units, progress.draw.units)
        sentences = []
        if (losses.unseen & losses.covered & is_initial).any():
            text = "An uncounted initial unit took the design-weighted mean of the counted ones"
            if progress.frame.strata:
                text += " of its stratum"
            if progress.initial.tags.by_size:
                text += ", in proportion to its size"
            if has_variance:
                text += "; the variance allows for this, taking the losses to be at random"
            sentences.append(f"{text}.")
            if reach_of(progress) is not None:
                sentences.append(
                    "Since patches were followed as they were met, a counted initial unit to which "
                    "k initial units led was weighted in that mean by 1 / (1 − (1 − p)^k), where p "
                    "is the chance that one of them was reached."
                )
        if (losses.unseen & ~is_initial).any():
            sentences.append("Growth stopped at added units that could not be visited.")
        return sentences

    def _corrections(self) -> list[str]:
        """Detection, and non-detects."""
        sentences = []
        detection = self._analysis.detection
        if detection:
            error = f"standard error {number(detection.se)}" if detection.se else "taken as exact"
            source = "obtained apart from the survey"
            if detection.units:
                source = f"from {counted(detection.units, 'unit')} that were also searched in full"
            sentences.append(
                f"It was divided by a detection probability of {number(detection.chance)} "
                f"({error}), {source}, and its variance allows for individuals being missed at "
                f"random{self.bibliography.cite(THOMPSON_SEBER_1994)}."
            )
        if any(self._survey.records.nondetects.values()):
            sentences.append("Non-detects were taken as half their limit.")
        return sentences

    def _interval_sentences(self, method: IntervalMethod | None) -> list[str]:
        if method is None:
            return []
        text = f"The interval came from {method.description}"
        text += self.bibliography.cite(*method.citations)
        asked = self._interval.definition
        if method is not asked:
            text += f", since the sample did not allow the {asked.name} interval"
        if (self._analysis.counted >= 0).all():
            text += ", and was not allowed below what was actually counted"
        if not method.explanation:
            return [f"{text}."]
        freedom = f"The variance had {counted(self._analysis.losses.freedom, 'degree')} of freedom."
        return [f"{text}.", method.explanation, freedom]
