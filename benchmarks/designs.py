"""Each design in batches, against a loop of `run` and `estimate` for the same estimators."""

import sys

import numpy as np
from measuring import clustered, per_replicate, seconds, verdict
from replicate import choice

import geoacs
from geoacs import Cluster, Design, Rectangular, Sequential, SimpleRandom, TwoStage

# Each draws 100 k initial units.
DESIGNS = {
    "srs": lambda k: Design(SimpleRandom(n=100 * k)),
    "two-stage": lambda k: Design(TwoStage(m=20 * k, n=5)),
    "stratified": lambda k: Design(geoacs.Stratified(n=25 * k)),
    "ranked-set": lambda k: Design(geoacs.RankedSet(set_size=4, cycles=25 * k)),
    "step-limited": lambda k: Design(SimpleRandom(n=100 * k), Cluster(max_steps=2)),
    "rectangular": lambda k: Design(SimpleRandom(n=100 * k), Rectangular(radius=1)),
    "two-stage rectangular": lambda k: Design(TwoStage(m=20 * k, n=5), Rectangular(radius=1)),
    "two-stage sequential": lambda k: Design(TwoStage(m=20 * k, n=5), Sequential(extra=2)),
    "variance stop": lambda k: Design(SimpleRandom(n=100 * k), Cluster(stop="variance")),
    "order statistic": lambda k: Design(SimpleRandom(n=100 * k), Cluster(top=3 * k)),
    "order statistic, step limit": lambda k: Design(
        SimpleRandom(n=100 * k), Cluster(top=3 * k, max_steps=2)
    ),
    "balanced": lambda k: Design(geoacs.Balanced(n=100 * k)),
    "capped": lambda k: Design(SimpleRandom(n=100 * k), Cluster(max_units=200 * k)),
    "balanced, capped": lambda k: Design(geoacs.Balanced(n=100 * k), Cluster(max_units=200 * k)),
    "patch limit": lambda k: Design(SimpleRandom(n=100 * k), Cluster(max_patch=10)),
    "two-stage, top per PSU": lambda k: Design(
        TwoStage(m=20 * k, n=5), Cluster(top=1, top_per_psu=True)
    ),
}


def population_for(name, grid):
    options = {}
    if name == "ranked-set":
        options["aux"] = grid + 10 + np.random.default_rng(1).normal(size=grid.shape)
    elif name == "stratified":
        options["strata"] = f"{len(grid) // 2}x{len(grid.T) // 2}"
    elif name.startswith("two-stage"):
        options = {"psu": "10x10", "boundary": "closed" if "per PSU" in name else "open"}
    return geoacs.read_population(grid, **options)


def looped(population, design, surveys=40):
    """Seconds for a survey: without estimates, and with those that a simulation gives."""
    names = list(geoacs.simulate(population, design, replicates=2).estimators.index)

    def drawn():
        return [design.run(population, seed=seed) for seed in range(surveys)]

    times = seconds(drawn), seconds(lambda: [survey.estimate(names) for survey in drawn()])
    return [time / surveys for time in times]


def main():
    grid, held = clustered(), []
    print(f"{'microseconds':28}{'batched':>9}{'run':>9}{'and estimate':>14}")
    for name, sized in DESIGNS.items():
        population, design = population_for(name, grid), sized(1)
        batched, (bare, loop) = (
            per_replicate(population, design, 10_000),
            looped(population, design),
        )
        label = f"{name:28}{batched * 1e6:9.1f}{bare * 1e6:9.0f}{loop * 1e6:14.0f}  times faster"
        held.append(verdict(label, loop / batched, at_least=30))
        held.append(verdict(f"{'':56}bare draws", batched / choice(), at_most=5))
        if design.rule.tags.checks_presence:
            rest = per_replicate(population, design, 10_000, estimators="initial,ht,shared")
            print(f"{'':36}without ht_estimated, bare draws: {rest / choice():.4g}")
    return not all(held)


if __name__ == "__main__":
    sys.exit(main())
