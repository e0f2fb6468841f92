"""How one design behaves on a known population."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

import pandas as pd

from geoacs import limits
from geoacs._arrays import Ints
from geoacs.errors import InputError
from geoacs.frames import Population
from geoacs.initial import EMPTY
from geoacs.intervals import DEFAULT_METHOD
from geoacs.simulation.enumeration import Enumeration, enumerate_samples
from geoacs.simulation.progress import progress
from geoacs.simulation.replicates import Experiment
from geoacs.simulation.summary.figures import Simulation, summarise
from geoacs.simulation.summary.tally import SampleResults, Tally
from geoacs.simulation.workers import in_order, settle_jobs
from geoacs.survey import Design

REPLICATES = 10_000
OWN_MAP = (
    "The map (--aux) is the population itself, so a guided sample will look far better than it can "
    "be in the field. Guide it by a map made beforehand, such as an earlier year's, or use geoacs "
    "advise."
)
_MOST_ROWS = 1_000_000


def simulate(
    population: Population,
    design: Design,
    *,
    replicates: int | None = None,
    exact: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
    estimators: str | Iterable[str] | None = None,
    interval: str = DEFAULT_METHOD,
    level: float = 0.95,
    costs: Mapping[str, float] | None = None,
    samples: bool = False,
) -> Simulation:
    """Carry out a design many times on a known population, or in every possible way.

    Parameters
    ----------
    population : Population
        If it was read with `measure`, it is judged by the estimator that a survey of a measurement
        would quote. A non-detect counts as half its limit.
    design : Design
    replicates : int, optional
        Surveys to simulate; 10,000 by default.
    exact : bool
        Go through every possible sample instead. That is for very small populations.
    seed : int, optional
    jobs : int, optional
        Processes for long work; by default one for each core. The result does not depend on it.
    estimators : str or list of str, optional
        Their names, or "all". By default all that apply; the Rao-Blackwell ones only if `exact`.
    interval : str
        The method of the intervals whose coverage is measured.
    level : float
        Their confidence level.
    costs : mapping, optional
        The cost of an ``initial``, ``added`` and ``edge`` unit, of a ``psu`` and of a presence
        ``check``. By default each unit costs 1.
    samples : bool
        Keep a row for each sample.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import geoacs
    >>> population = geoacs.read_population([[0, 3, 9], [0, 0, 6], [0, 0, 0]])
    >>> found = simulate(population, geoacs.Design(geoacs.SimpleRandom(n=2)), exact=True)
    >>> round(float(found.estimators.loc["ht", "mean"]), 9), round(found.nothing_found, 3)
    (2.0, 0.417)
    """
    if exact and replicates is not None:
        raise InputError("Give either --replicates or --exact, not both.")
    jobs = settle_jobs(jobs)
    experiment = Experiment.of(
        population,
        design,
        seed=seed,
        estimators="all" if exact and estimators is None else estimators,
        interval=interval,
        level=level,
        costs=costs,
    )
    if experiment.costs.psu and population.frame.psu is None:
        raise InputError("--cost-psu needs PSUs. Give --psu, or leave it out.")
    if experiment.setting.guided_by_itself:
        logging.getLogger("geoacs").warning(OWN_MAP)
    if population.measure and not experiment.setting.is_measurement:
        logging.getLogger("geoacs").warning(
            f"--measure does not name {population.name!r}, which is what is simulated, so that is "
            "judged as a count. If it is a measurement, give its unit alone: --measure mg/kg."
        )
    if exact:
        found = enumerate_samples(experiment, jobs)
        tally = Tally.of(found.results, experiment.setting.true_mean, found.probability)
        table = _enumeration_table(experiment, found) if samples else None
        return summarise(experiment, tally, exact=True, samples=table)
    return _replicate(experiment, REPLICATES if replicates is None else replicates, jobs, samples)


def _replicate(experiment: Experiment, replicates: int, jobs: int, samples: bool) -> Simulation:
    chunks = experiment.chunks(replicates)
    kept: list[SampleResults] = []

    def tallies_keeping_samples() -> Iterator[Tally]:
        for results in in_order(experiment.results, chunks, jobs):
            kept.append(results)
            yield Tally.of(results, experiment.setting.true_mean)

    if samples:
        limits.check(chunks[-1].stop, _MOST_ROWS, "rows for --samples", "Lower --replicates.")
    tallies = tallies_keeping_samples() if samples else in_order(experiment.run, chunks, jobs)
    with progress(chunks[-1].stop, "replicates") as advance:
        total = next(tallies)
        advance(total.count)
        for tally in tallies:
            total += tally
            advance(tally.count)
    table = _sample_table(SampleResults.concatenated(kept)) if samples else None
    return summarise(experiment, total, samples=table)


def _sample_table(results: SampleResults) -> pd.DataFrame:
    columns = {"final_size": results.effort.size.astype(int), "cost": results.cost}
    for name, estimates in results.estimates.items():
        columns[name] = estimates.mean
        columns[f"{name}_variance"] = estimates.variance
        columns[f"{name}_lower"] = estimates.lower
        columns[f"{name}_upper"] = estimates.upper
    return pd.DataFrame(columns)


def _enumeration_table(experiment: Experiment, found: Enumeration) -> pd.DataFrame:
    """The table of samples, after each one's units and probability."""
    frame = experiment.setting.frame
    ids = [str(unit_id) for unit_id in frame.ids(range(frame.size))]

    def listed(units: Ints) -> str:
        # The braces also keep a spreadsheet from taking an id for a formula.
        return "{" + ", ".join(ids[unit] for unit in units.tolist() if unit != EMPTY) + "}"

    final_units = []
    for _, batch in experiment.batches(found.draws):
        final = batch.final()
        final.sum_duplicates()
        final_units += [listed(final.indices[start:stop]) for start, stop in pairwise(final.indptr)]
    initial = found.draws.slots if found.draws.order is None else found.draws.order
    about = {
        "initial_units": [listed(slots) for slots in initial],
        "final_units": final_units,
        "probability": found.probability,
    }
    return pd.concat([pd.DataFrame(about), _sample_table(found.results)], axis=1)
