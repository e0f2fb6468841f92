"""Carrying out a study, from its description to its advice."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from geoacs import limits
from geoacs.errors import InputError, located
from geoacs.files.output import StrPath
from geoacs.planning.choice import notes_once
from geoacs.planning.studies.arms import Arm, arms_of, check_estimators
from geoacs.planning.studies.checkpoints import Checkpoints
from geoacs.planning.studies.description import Description, describe
from geoacs.planning.studies.distributed import TaskMap, on_cluster
from geoacs.planning.studies.fitting import fit
from geoacs.planning.studies.populations import StudyPopulation, names_a_file, relative_to_study
from geoacs.planning.studies.running import STEPS, Runner
from geoacs.planning.studies.study import Study
from geoacs.readers.toml_files import read_toml
from geoacs.simulation.progress import progress
from geoacs.simulation.workers import in_order, settle_jobs

_SHORTEN = "Fewer --replicates, designs or realisations would shorten it."
_MOST_SIMULATIONS = 200_000
_MOST_REPLICATES = 10_000_000_000


def compare(
    study: StrPath | Mapping[str, Any],
    *,
    budget: float | None = None,
    risk: float | None = None,
    target_cv: float | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoints: StrPath | None = None,
) -> Study:
    """Simulate every design of a study on every population, and advise on the best.

    Parameters
    ----------
    study : path or mapping
        A TOML file, or a mapping with the same keys. In a mapping, a population's ``file`` may
        also be a `Population`, a GeoDataFrame or a numpy array.
    budget : float, optional
        Size each design to cost this on average. This and the next four replace the study's own.
    risk : float, optional
        Or size it to overrun the budget with no more than this chance.
    target_cv : float, optional
        Size each design to reach this standard error, as a share of the total.
    replicates : int, optional
        Surveys to simulate for each design; 10,000 by default.
    seed : int, optional
        1 by default.
    jobs : int, optional
        Processes to use; by default one for each core. The result does not depend on it.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    checkpoints : path, optional
        A folder in which finished parts are kept, so that they are not run again.

    Returns
    -------
    Study
        The table of results, and advice for each population.

    Examples
    --------
    >>> study = {"population": {"sample": "teal.tif"}, "design": {"n": 10}}
    >>> compare(study, budget=50, replicates=1000).advice[0]["flags"]
    '--initial srs --n 50 --rule none'
    """
    if scheduler and jobs is not None:
        raise InputError("Give --jobs for this machine or --scheduler for a cluster, not both.")
    if checkpoints is not None and Path(checkpoints).is_file():
        raise InputError(f"{checkpoints} is a file. Give --checkpoints a folder.")
    task_map: TaskMap = partial(in_order, jobs=settle_jobs(jobs))
    goals = {"budget": budget, "risk": risk, "target-cv": target_cv}
    table, folder, where = _opened(study)
    with located(where), notes_once():
        description = describe(table, goals | {"replicates": replicates, "seed": seed})
        arms = _arms(description, folder)
    settings = description.settings
    with ExitStack() as stack:
        if scheduler:
            task_map = stack.enter_context(on_cluster(scheduler))
        kept = Checkpoints(None if checkpoints is None else Path(checkpoints))
        advance = stack.enter_context(progress(STEPS, "steps", shorten=_SHORTEN))
        runner = Runner(settings, task_map, kept, advance)
        share_of_work = 0.3 if settings.goals else 1
        results = runner.results(arms, share_of_work)
        if settings.goals:
            results += fit(results, settings, runner, share_of_work)
    return Study.of(results, settings)


def input_files(study: StrPath) -> list[str]:
    """What may be the files that a study reads, so that no output replaces one."""
    table, folder, _ = _opened(study)
    paths = [relative_to_study(folder, text) for text in _texts_in(table)]
    return [path for path in paths if names_a_file(path)]


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _texts_in(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _texts_in(item)


def _opened(study: object) -> tuple[Mapping[str, Any], Path, str]:
    """Its table, the folder that its paths start from, and what to call it."""
    if isinstance(study, Mapping):
        return study, Path(), "The study"
    if not isinstance(study, str | PathLike):
        raise InputError("A study is a TOML file, or a mapping with its population and design.")
    return read_toml(study), Path(study).parent, str(study)


def _arms(description: Description, folder: Path) -> list[Arm]:
    """Load the populations and pair them with the designs, refusing a study that is too large."""
    settings = description.settings
    arms = []
    names: Counter[str] = Counter()
    units = 0
    for combination in description.populations:
        with located(combination.where):
            population = StudyPopulation(combination, folder, settings.seed)
            if settings.target_cv and not population.values.sum():
                raise InputError("The mean is 0, so there is no CV. Use --budget instead.")
        names[population.name] += 1
        if names[population.name] > 1:
            population.name += f" ({names[population.name]})"
        units += len(population.realisations) * population.realisations[0].frame.size
        limits.check(units, 4 * limits.CELLS_IN_MEMORY, "units in all", "Split the study.")
        arms += arms_of(population, description.designs, settings)
    check_estimators(arms)
    simulations = sum(len(arm.realisations) for arm in arms)
    limits.check(simulations, _MOST_SIMULATIONS, "simulations", "Lower realisations.")
    in_all = len(arms) * settings.replicates
    limits.check(in_all, _MOST_REPLICATES, "replicates in all", "Lower --replicates.")
    return arms
