"""Simulating arms in parts that can run anywhere, in any order, or in an earlier run.

The parts are cut by the study alone and added in their own order, so that no digit of a result
depends on the workers.
"""

import itertools
import logging
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache, reduce
from operator import add
from typing import Any, NamedTuple

from geoacs import options
from geoacs.frames import Population
from geoacs.planning.studies.arms import Arm
from geoacs.planning.studies.checkpoints import Checkpoints, digest, fingerprint
from geoacs.planning.studies.description import Settings
from geoacs.planning.studies.distributed import TaskMap
from geoacs.planning.studies.results import ArmResult
from geoacs.simulation.replicates import Experiment
from geoacs.simulation.summary.figures import summarise
from geoacs.simulation.summary.tally import Tally
from geoacs.survey import Design

STEPS = 1000  # of the progress bar
# Each part compiles the frame again, so a larger frame has longer parts.
_CHUNKS_IN_PART = 8
_UNITS_FOR_CHUNK = 5000


class _Case(NamedTuple):
    """An arm on one realisation."""

    population: Population
    design: Design
    keywords: dict[str, Any]
    key: str

    def experiment(self) -> Experiment:
        return Experiment.of(self.population, self.design, **self.keywords)


class _Task(NamedTuple):
    """Add some chunks to the tally `so_far`. The `last` task of a case also sums it up."""

    case: _Case
    chunks: Sequence[range]
    last: bool
    so_far: Tally | None = None

    def key(self, replicates: int) -> str:
        return digest(self.case.key, str(self.chunks), self.last and replicates)


class Runner:
    """Simulates the arms of a study, and keeps each finished part.

    Parameters
    ----------
    settings : Settings
    task_map : callable
        Runs a function on tasks, here or on a cluster.
    checkpoints : Checkpoints
    advance : callable
        Moves the progress bar on by so many of its `STEPS`.
    """

    def __init__(
        self,
        settings: Settings,
        task_map: TaskMap,
        checkpoints: Checkpoints,
        advance: Callable[[int], object],
    ) -> None:
        self._settings = settings
        self._task_map = task_map
        self._checkpoints = checkpoints
        self._advance = advance
        self._fingerprint = cache(fingerprint)
        self._done = 0.0
        self._resuming = False

    def results(self, arms: Sequence[Arm], until: float) -> list[ArmResult]:
        """Simulate these arms. `until` is the share of the whole study that is then done."""
        by_arm = [self._tasks(arm) for arm in arms]
        by_case = list(itertools.chain.from_iterable(by_arm))
        self._complete(itertools.chain.from_iterable(by_case), until)
        summing = [self._summing(tasks) for tasks in by_case]
        self._complete(summing, until)
        finished = map(self._result, summing)
        results = []
        for arm, cases in zip(arms, by_arm, strict=True):
            own = list(itertools.islice(finished, len(cases)))
            tallies = [Tally.from_dict(part["tally"]) for part in own]
            results.append(ArmResult(arm, tallies, [part["summary"] for part in own]))
        return results

    def _tasks(self, arm: Arm) -> list[list[_Task]]:
        """The tasks of each realisation. The realisations share the study's replicates."""
        settings = self._settings
        cases = []
        for seed, population in enumerate(arm.realisations, settings.seed):
            keywords = arm.experiment_keywords(settings) | {"seed": seed}
            key = digest(self._fingerprint(population), options.describe(arm.design), keywords)
            cases.append(_Case(population, arm.design, keywords, key))
        chunks = cases[0].experiment().chunks(max(math.ceil(settings.replicates / len(cases)), 2))
        size = max(_CHUNKS_IN_PART, arm.frame.size // _UNITS_FOR_CHUNK)
        runs = [chunks[at : at + size] for at in range(0, len(chunks), size)]
        return [[_Task(case, run, last=len(runs) == 1) for run in runs] for case in cases]

    def _summing(self, tasks: Sequence[_Task]) -> _Task:
        """The task that sums up a case, once its parts are done."""
        if tasks[0].last:
            return tasks[0]
        tallies = (Tally.from_dict(self._result(task)["tally"]) for task in tasks)
        return _Task(tasks[0].case, (), True, reduce(add, tallies))

    def _result(self, task: _Task) -> Any:
        return self._checkpoints.parts[task.key(self._settings.replicates)]

    def _complete(self, tasks: Iterable[_Task], until: float) -> None:
        keyed = {task.key(self._settings.replicates): task for task in tasks}
        left = {key: task for key, task in keyed.items() if key not in self._checkpoints.parts}
        if not self._resuming and not self._checkpoints.inherited.isdisjoint(keyed):
            self._resuming = True
            logging.getLogger("geoacs").warning("Going on from the checkpoints of an earlier run.")
        start = self._done
        results = self._task_map(_carry_out, list(left.values()))
        for count, (key, result) in enumerate(zip(left, results, strict=True), 1):
            self._checkpoints.keep(key, result)
            self._reach(start + (until - start) * count / len(left))
        self._reach(until)

    def _reach(self, share: float) -> None:
        self._advance(round(share * STEPS) - round(self._done * STEPS))
        self._done = share


def _carry_out(task: _Task) -> dict[str, Any]:
    experiment = task.case.experiment()
    tally = task.so_far or reduce(add, map(experiment.run, task.chunks))
    summary = summarise(experiment, tally, judged=False).to_dict() if task.last else None
    return {"tally": tally.to_dict(), "summary": summary}
