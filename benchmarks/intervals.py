"""Coverage and width of the default 95% interval, for every design, beside the lognormal's.

    python benchmarks/intervals.py [FOLDER]

FOLDER holds mapped populations as ASCII grids. Without it the suite is synthetic: every combination
below, on 60 x 60 cells. Coverage is among the samples that give an interval, and the estimator is
the recommended one.
"""

import itertools
import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import clustered, verdict

import geoacs

SUITE = {"clusters": (5, 10, 20, 40), "cluster_size": (20, 100), "spread": (1, 2, 4)}
REPLICATES = 1000
SIMPLE = {f"srs, n = {n}": (geoacs.SimpleRandom(n), {}) for n in (30, 100, 250)}
OTHERS = {
    "balanced, n = 100": (geoacs.Balanced(100), {}),
    "stratified, 10 in each": (geoacs.Stratified(10), {"strata": "15x15"}),
    "stratified, 80 in a quarter and 20": (geoacs.Stratified({1: 80, 2: 20}), {"strata": "uneven"}),
    "with replacement, n = 100": (geoacs.WithReplacement(100), {}),
    "pps, n = 100": (geoacs.ProportionalToSize(100), {"aux": True}),
    "systematic, 2 starts": (geoacs.Systematic(2), {"psu": "6x6"}),
    "systematic, 4 starts": (geoacs.Systematic(4), {"psu": "10x10"}),
    "2 strips": (geoacs.Strips(2), {"psu": "999x1"}),
    "4 strips": (geoacs.Strips(4), {"psu": "999x1"}),
    "two-stage, 6 PSUs of 10": (geoacs.TwoStage(m=6, n=10), {"psu": "10x10"}),
    "ranked sets, 2 cycles of 3": (geoacs.RankedSet(set_size=3, cycles=2), {}),
    "ranked sets, 2 cycles of 10": (geoacs.RankedSet(set_size=10, cycles=2), {}),
}
GROWTH = {"grown": geoacs.Cluster(), "none": geoacs.NoGrowth()}
RULES = {
    "--max-units 200": geoacs.Cluster(max_units=200),
    "--max-patch 10": geoacs.Cluster(max_patch=10),
    "--max-steps 2": geoacs.Cluster(max_steps=2),
    "--rule rectangular": geoacs.Rectangular(),
    "--rule sequential": geoacs.Sequential(),
}


def cases():
    """Each design's name, its growth, the design, the frame's options and the estimator."""
    for name, (initial, options) in (SIMPLE | OTHERS).items():
        for growth, rule in GROWTH.items():
            yield name, growth, geoacs.Design(initial, rule), options, None
    for name, rule in RULES.items():
        yield f"srs 100, {name}", "grown", geoacs.Design(geoacs.SimpleRandom(100), rule), {}, None
    capped = geoacs.Design(geoacs.Balanced(100), RULES["--max-units 200"])
    yield "balanced 100, --max-units 200", "grown", capped, {}, None
    for n, (growth, rule) in itertools.product((30, 100), GROWTH.items()):
        design = geoacs.Design(geoacs.SimpleRandom(n), rule)
        yield f"srs {n}, ratio_ht", growth, design, {"aux": "last year"}, "ratio_ht"


def measure(grid, design, options, estimator):
    rng = np.random.default_rng(1)
    # A rough guide to the counts, or an earlier year in which each patch was a little different.
    guide = rng.lognormal(size=grid.shape) * (1 + (grid > 0))
    earlier = rng.poisson(np.nan_to_num(grid) * rng.lognormal(0, 0.5, grid.shape))
    aux = {None: None, True: guide, "last year": earlier}[options.get("aux")]
    if options.get("strata") == "uneven":
        options = {"strata": 1 + (np.indices(grid.shape)[1] >= grid.shape[1] // 4)}
    population = geoacs.read_population(grid, **options | {"aux": aux})
    estimator = estimator or geoacs.simulate(population, design, replicates=2, jobs=1).recommended
    settings = {"replicates": REPLICATES, "seed": 1, "jobs": 1, "estimators": estimator}
    default, old = (
        geoacs.simulate(population, design, interval=method, **settings).estimators.iloc[0]
        for method in ("gamma", "lognormal")
    )
    return {
        "covers": default["coverage_given"],
        "lognormal": old["coverage_given"],
        "width": default["width"] / old["width"],
        "no_interval": default["no_interval"],
    }


def populations(folder):
    if folder is None:
        for seed, values in enumerate(itertools.product(*SUITE.values())):
            yield str(values), clustered(60, 60, seed=seed, **dict(zip(SUITE, values, strict=True)))
    for path in sorted(Path(folder).glob("*.asc")) if folder else ():
        population = geoacs.read_population(path)
        units, grid = (
            np.arange(population.frame.size),
            np.full(population.frame.units.shape, np.nan),
        )
        grid[population.frame.units.rowcol(units)] = population.look_up(units)
        yield path.stem, grid


def main(folder=None):
    logging.disable(logging.WARNING)
    table = pd.DataFrame(
        {"population": label, "design": name, "growth": growth} | measure(grid, *how)
        for label, grid in populations(folder)
        for name, growth, *how in cases()
    ).dropna()
    table["under_93"] = table["covers"] < 0.93
    means = {name: (name, "mean") for name in ("covers", "lognormal", "under_93", "no_interval")}
    summary = table.groupby(["design", "growth"], sort=False).agg(
        **means, worst=("covers", "min"), width=("width", "median")
    )
    print(f"{table['population'].nunique()} populations", summary.round(3).to_string(), sep="\n")
    print("\nThe worst cases:", table.nsmallest(8, "covers").round(3).to_string(), "", sep="\n")
    is_simple = table["design"].isin(SIMPLE) & (table["growth"] == "grown")
    simple, others = table[is_simple], table[~is_simple].groupby(["design", "growth"])
    plain = table[table["design"].isin(SIMPLE) & (table["growth"] == "none")]
    held = [
        verdict("srs: mean coverage", simple["covers"].mean(), at_least=0.95),
        verdict("srs: share of cases under 93%", simple["under_93"].mean(), at_most=0.12),
        verdict("srs, no growth: mean coverage", plain["covers"].mean(), at_least=0.95),
        verdict("srs, no growth: median width", plain["width"].median(), at_most=1.25),
        verdict("srs: median width over the lognormal's", simple["width"].median(), at_most=1.25),
        verdict("other designs: least mean coverage", others["covers"].mean().min(), at_least=0.92),
    ]
    return not all(held)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
