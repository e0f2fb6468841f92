"""Finding the design whose worst loss over the populations is smallest.

A design's *score* on a population is what the aim wants small: its squared error, or 1 / finds. Its
*loss* is that as a multiple of the best score on that population. Designs are screened with few
replicates, and the finalists are judged on fresh ones. A design is simulated only where an exact
bound leaves it a chance.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.planning.advising.candidates import Candidate, Trial
from geoacs.planning.advising.evaluation import Evaluator
from geoacs.planning.choice import Choice
from geoacs.simulation.summary.verdict import PAYS, WORTHWHILE, NoisyValue, verdict
from geoacs.simulation.workers import in_order

AIMS = ("precision", "finds")
STEPS = 100  # of the progress bar
_SHARES = {"precision": (0.45, 0.65, 0.85), "finds": (0.2, 0.4, 0.65)}
_LARGEST_SHARE = 0.9  # beyond it a design hardly grows, and is no fair trial of growth
_NEGLIGIBLE_CV = 0.005  # keeps every score above 0, and so every loss finite


class Thoroughness(NamedTuple):
    """How hard a search looks.

    Attributes
    ----------
    screening, final : int
        Replicates on each population, for every candidate and for the finalists.
    rounds : int
        How often the neighbours of the leading candidates are tried.
    leaders, finalists : int
        How many lead, and how many adaptive designs reach the final.
    quantiles : tuple of float
        Those of the occupied cells' counts that are tried as thresholds.
    """

    screening: int
    final: int
    rounds: int
    leaders: int
    finalists: int
    quantiles: tuple[float, ...]


ON_A_MAP = Thoroughness(
    1000, 8000, rounds=2, leaders=3, finalists=3, quantiles=(0.4, 0.6, 0.75, 0.9)
)
ON_A_RANGE = Thoroughness(200, 1000, rounds=1, leaders=1, finalists=2, quantiles=(0.6, 0.9))


class Findings(NamedTuple):
    """What a search found.

    Attributes
    ----------
    choice : Choice
    best : Trial
        The design to advise.
    safest : Trial
        The balanced sample, which owes nothing to luck.
    by_budget : dict
        The `best` kind of design on half the budget, all of it and twice it, where it fits.
    losses : array
        The loss of the `best` on each population.
    gains : array
        The efficiency of the adaptive design against the conventional one, on each.
    tried : int
        How many designs were tried.
    """

    choice: Choice[Trial]
    best: Trial
    safest: Trial
    by_budget: dict[float, Trial]
    losses: Floats
    gains: Floats
    tried: int


class DesignSearch:
    """The search for the design to advise.

    Parameters
    ----------
    evaluator : Evaluator
    aim : {"precision", "finds"}
    mapped : bool
        Whether the one population is a real map, on which a design's luck can be seen.
    guided : bool
        Whether to start from a guided sample, and not a balanced one.
    jobs : int
        Processes to use.
    advance : callable
        Moves the progress bar on by so many of its `STEPS`.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        aim: str,
        mapped: bool,
        guided: bool,
        jobs: int,
        advance: Callable[[int], object],
    ) -> None:
        self._evaluator = evaluator
        self._aim = aim
        self._mapped = mapped
        self._guided = guided
        self._thoroughness = ON_A_MAP if mapped else ON_A_RANGE
        self._jobs = jobs
        self._advance = advance
        self._steps_done = 0
        self._screened: set[Candidate] = set()
        self._tried = 0
        self._adaptive: list[Trial] = []
        self._best_scores = np.full(len(evaluator.populations), math.inf)

    def run(self) -> Findings:
        """Screen the candidates, judge the finalists, and try the winner on other budgets."""
        evaluator = self._evaluator
        screened = self._screen(self._conventional_candidates(), until=10)
        if not screened:
            raise InputError(
                f"A budget of {evaluator.budget:g} {evaluator.budget_unit} is too small for a "
                "survey with a standard error, which needs two cells, in each stratum if there are "
                "any. Raise it."
            )
        usual = screened[0]
        is_census = not usual.performance.cv.any()
        finalists = [] if is_census else self._adaptive_finalists(usual.candidate)
        leader = min(screened, key=self._worst_loss)
        plain = self._final([usual, leader], until=78) or [usual]
        usual = plain[0]
        leader = plain[-1]
        safest = evaluator.trial(Candidate("balanced"), 0, final=True) if self._guided else usual
        adaptive = self._final(finalists, until=92)
        if self._mapped:  # the finalists' scores replace the lucky ones of the screening
            self._best_scores[:] = math.inf
        self._note_scores([*plain, *adaptive])

        # Another conventional design has to be clearly better than the usual one.
        conventional = leader if verdict(self._gain(leader, usual)) == PAYS else usual
        choice = Choice(conventional)
        gains = np.full(len(evaluator.populations), math.nan)
        if adaptive:
            grown = min(adaptive, key=self._worst_loss)
            gain = self._gain(grown, conventional)
            choice = Choice.judge(conventional, [grown], [gain], among=len(adaptive))
            gains = self._scores(conventional) / self._scores(grown)
        best = choice.best or conventional
        return Findings(
            choice,
            best,
            safest or usual,
            self._by_budget(best),
            self._losses(best),
            gains,
            self._tried,
        )

    def _conventional_candidates(self) -> list[Candidate]:
        """The usual one first."""
        frame = self._evaluator.frame
        candidates = [Candidate("balanced")]
        if self._guided:
            candidates.insert(0, Candidate("guided"))
        if frame.strata:  # the others would ignore them
            return candidates
        candidates.append(Candidate("srs"))
        # With no map, nobody knows how a regular pattern will meet the population's own.
        if self._mapped:
            candidates += [Candidate("systematic", starts=starts) for starts in range(2, 7)]
        if frame.psu:
            candidates.append(Candidate("strips"))
        elif self._evaluator.costs.metre:
            candidates += [Candidate("strips", strip_cells=cells) for cells in (2, 5, 12)]
        return candidates

    def _adaptive_finalists(self, start: Candidate) -> list[Trial]:
        """From a coarse grid of sizes and thresholds, and then from around its best."""
        thoroughness = self._thoroughness
        thresholds = self._thresholds()
        # The largest initial sample is most often the best, and then shows others to be hopeless.
        for turn, share in enumerate(reversed(_SHARES[self._aim]), 1):
            row = [replace(start, share=share, threshold=threshold) for threshold in thresholds]
            self._screen(row, until=10 + 12 * turn)
        for rounds_left in reversed(range(thoroughness.rounds)):
            nearby = []
            for leader in sorted(self._adaptive, key=self._worst_loss)[: thoroughness.leaders]:
                nearby += self._neighbours(leader.candidate)
            self._screen(nearby, until=72 - 12 * rounds_left)
        return sorted(self._adaptive, key=self._worst_loss)[: thoroughness.finalists]

    def _neighbours(self, candidate: Candidate) -> list[Candidate]:
        """The candidates that differ from this one in one respect."""
        shares = [round(candidate.share + step, 2) for step in (-0.1, 0.05)]
        nearby = [replace(candidate, share=s) for s in shares if 0.1 <= s <= _LARGEST_SHARE]
        nearby += [replace(candidate, patch_share=share) for share in (0.05, 0.2)]
        if not (self._evaluator.frame.strata or self._guided):
            nearby.append(replace(candidate, initial="srs"))
        return nearby

    def _thresholds(self) -> list[float]:
        """Any find, and some of the larger counts."""
        occupied = []
        for population in self._evaluator.populations:
            values = np.asarray(population.values)
            occupied.append(values[values > 0])
        quantiles = self._thoroughness.quantiles
        levels = np.median([np.quantile(v, quantiles, method="lower") for v in occupied], axis=0)
        counts = np.concatenate(occupied)
        if (counts % 1 == 0).all():
            levels = np.ceil([2, *levels] if self._mapped else levels)
        rounded = [float(f"{level:.3g}") for level in levels if level > counts.min()]
        return [0, *dict.fromkeys(rounded)]

    def _by_budget(self, best: Trial) -> dict[float, Trial]:
        budget = self._evaluator.budget
        trials = {budget: best}
        for factor, until in ((0.5, 96), (2, STEPS)):
            other = replace(self._evaluator, budget=budget * factor)
            trial = other.trial(best.candidate, self._thoroughness.final // 4, final=True)
            if trial:
                trials[other.budget] = trial
            self._reach(until)
        return dict(sorted(trials.items()))

    def _screen(self, candidates: Iterable[Candidate], until: int) -> list[Trial]:
        """Try those that are new, with few replicates, and return those that are in the running."""
        new = [each for each in dict.fromkeys(candidates) if each not in self._screened]
        self._screened.update(new)
        hopeful = [each for each in new if not self._rule_out(each)]
        trials = self._try(hopeful, final=False, until=until)
        self._tried += len(new) - sum(trial is None for trial in trials)
        contenders = _contenders(trials)
        self._note_scores(contenders)
        self._adaptive += [trial for trial in contenders if trial.candidate.grows]
        return contenders

    def _rule_out(self, candidate: Candidate) -> bool:
        """Whether it could not reach the final, even if every patch were finished.

        It may still be the best on some populations, and so set their losses. It is tried on those.
        """
        finalists = self._thoroughness.finalists
        if self._aim != "precision" or len(self._adaptive) < finalists:
            return False
        least_losses = _precision_score(self._evaluator.least_cv(candidate)) / self._best_scores
        last_finalist = sorted(map(self._worst_loss, self._adaptive))[finalists - 1]
        if least_losses.max() <= last_finalist:
            return False
        places = np.flatnonzero(least_losses < 1 / WORTHWHILE)
        if len(places):
            trial = self._evaluator.trial(candidate, self._thoroughness.screening, False, places)
            if trial:
                self._best_scores[places] = np.minimum(
                    self._best_scores[places], self._scores(trial)
                )
        return True

    def _final(self, trials: Iterable[Trial], until: int) -> list[Trial]:
        """Try them again, with many fresh replicates."""
        candidates = list(dict.fromkeys(trial.candidate for trial in trials))
        return _contenders(self._try(candidates, final=True, until=until))

    def _try(self, candidates: Sequence[Candidate], final: bool, until: int) -> list[Trial | None]:
        """`until` is the step of the progress bar that is reached when they are done."""
        replicates = self._thoroughness.final if final else self._thoroughness.screening
        work = partial(self._evaluator.trial, replicates=replicates, final=final)
        start = self._steps_done
        trials = []
        for trial in in_order(work, candidates, self._jobs):
            trials.append(trial)
            self._reach(start + (until - start) * len(trials) // len(candidates))
        return trials

    def _reach(self, steps: int) -> None:
        self._advance(steps - self._steps_done)
        self._steps_done = steps

    def _scores(self, trial: Trial) -> Floats:
        return scores(trial, self._aim)

    def _score_errors(self, trial: Trial) -> Floats:
        """The relative Monte Carlo error of each score."""
        performance = trial.performance
        return np.asarray(
            performance.finds_error if self._aim == "finds" else performance.mse_error
        )

    def _note_scores(self, trials: Iterable[Trial]) -> None:
        for trial in trials:
            self._best_scores = np.minimum(self._best_scores, self._scores(trial))

    def _losses(self, trial: Trial) -> Floats:
        return np.asarray(self._scores(trial) / self._best_scores)

    def _worst_loss(self, trial: Trial) -> float:
        return float(self._losses(trial).max())

    def _gain(self, trial: Trial, rival: Trial) -> NoisyValue:
        """The rival's worst loss over the trial's; or the ratio of geometric means, if less.

        A design that only hedges against one extreme, and loses everywhere else, gains nothing.
        """
        losses = self._losses(trial)
        errors = self._score_errors(trial)
        rival_losses = self._losses(rival)
        rival_errors = self._score_errors(rival)
        at_worst = rival_losses.max() / losses.max()
        overall = np.exp(np.log(rival_losses / losses).mean())
        if at_worst <= overall:
            error = math.hypot(errors[losses.argmax()], rival_errors[rival_losses.argmax()])
            return NoisyValue(float(at_worst), float(at_worst * error))
        error = float(np.linalg.norm([errors, rival_errors])) / len(losses)
        return NoisyValue(float(overall), float(overall * error))


def scores(trial: Trial, aim: str) -> Floats:
    """On each population, what the aim wants small."""
    if aim == "finds":
        return np.asarray(1 / trial.performance.finds.clip(1e-9))
    return _precision_score(trial.performance.cv)


def _precision_score(cv: Floats) -> Floats:
    return np.asarray(cv**2 + _NEGLIGIBLE_CV**2)


def _contenders(trials: Iterable[Trial | None]) -> list[Trial]:
    """Those that fit the budget, less any adaptive design that never grew."""
    fitting = [trial for trial in trials if trial]
    return [each for each in fitting if not each.candidate.grows or each.performance.added.any()]
