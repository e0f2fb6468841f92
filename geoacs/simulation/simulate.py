"""How one design behaves on a known population."""

from collections.abc import Iterable, Mapping
from typing import cast

from geoacs import limits
from geoacs.errors import InputError
from geoacs.frames import Population
from geoacs.intervals import DEFAULT_METHOD
from geoacs.simulation.enumeration import enumerate_samples
from geoacs.simulation.figures.sample_table import enumeration_table, replicate_table
from geoacs.simulation.figures.summary import Simulation, summarise
from geoacs.simulation.figures.sums import Outcomes, Tally
from geoacs.simulation.progress import progress
from geoacs.simulation.replicates import Experiment
from geoacs.simulation.workers import in_order, settle_jobs
from geoacs.survey import Design

REPLICATES = 10_000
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
    """Carry out a design many times (10,000 by default) or, with `exact`, in every possible way.

    `estimators` are by default all that apply, less the Rao-Blackwell ones unless `exact`. `costs`
    gives the cost of an ``initial``, ``added`` and ``edge`` unit, of a ``psu`` and of a presence
    ``check``. `samples` keeps a row for each sample. Long work uses `jobs` processes, by default
    one for each core; the result does not depend on how many.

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
    truth = experiment.setting.true_mean
    if exact:
        found = enumerate_samples(experiment, jobs)
        table = enumeration_table(experiment, found) if samples else None
        return summarise(
            experiment, Tally.of(found.outcomes, truth, found.probability), True, table
        )

    chunks = experiment.chunks(REPLICATES if replicates is None else replicates)
    if samples:
        limits.check(chunks[-1].stop, _MOST_ROWS, "rows for --samples", "Lower --replicates.")
    tally, kept = None, []
    with progress(chunks[-1].stop, "replicates") as advance:
        for done in in_order(experiment.outcomes if samples else experiment.run, chunks, jobs):
            if isinstance(done, Outcomes):
                kept.append(done)
            part = Tally.of(done, truth) if isinstance(done, Outcomes) else cast(Tally, done)
            tally = tally + part if tally else part
            advance(part.count)
    table = replicate_table(Outcomes.joined(kept)) if samples else None
    return summarise(experiment, cast(Tally, tally), samples=table)
