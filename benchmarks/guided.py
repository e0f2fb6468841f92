"""What a guided sample gains from a real map, what a wrong one costs, and how quick it is.

    python benchmarks/guided.py [NAME.before.asc...]

Each NAME.before.asc is a map known beforehand, and NAME.asc the population that is then surveyed.
Names that begin with "scbi" are trees, and the others nests and fires. With no grids, only speed is
measured.

A wrong map is tried in two ways. "Reversed" has its cells in the opposite order, so its patches lie
in the wrong places. "Inverted" has its highest values where the lowest were, which is far worse.
Coverage counts a survey that finds nothing, and so has no interval, as a miss.
"""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import clustered, per_replicate, seconds, verdict
from replicate import SAMPLE, choice

import geoacs

CELLS, START = 150, 112
REPLICATES = 4000
BALANCED = geoacs.Design(geoacs.Balanced(CELLS), geoacs.NoGrowth())
GUIDED = geoacs.Design(geoacs.Guided(CELLS), geoacs.NoGrowth())
CAPPED = geoacs.Design(geoacs.Guided(START), geoacs.Cluster(max_units=CELLS))


def simulated(population, design):
    """The row of the estimator that is quoted. With no growth, its variance is exact."""
    found = geoacs.simulate(population, design, replicates=REPLICATES, seed=1, jobs=1)
    row = found.estimators.loc[found.recommended]
    variance = row["mse"] if design.rule.tags.grows else row["exact_variance"]
    return variance, row["coverage"], row["coverage_given"], row["width"]


def pair(before):
    after = str(before).replace(".before", "")
    population = geoacs.read_population(after, aux=before)
    guide = population.frame.aux

    def with_map(aux):
        return replace(population, frame=replace(population.frame, aux=aux))

    variance, balanced_coverage, _, width = simulated(with_map(None), BALANCED)
    row = {"name": Path(after).stem, "balanced coverage": balanced_coverage}
    cases = {
        "": (population, GUIDED),
        "capped ": (population, CAPPED),
        "reversed ": (with_map(guide[::-1].copy()), GUIDED),  # turned end for end
        "inverted ": (with_map(inverted(guide)), GUIDED),
    }
    for label, case in cases.items():
        own_variance, coverage, given_an_interval, own_width = simulated(*case)
        row[f"{label}efficiency"] = variance / own_variance
        row[f"{label}coverage"] = coverage
        row[f"{label}coverage if found"] = given_an_interval
        row[f"{label}width"] = own_width / width
    for flag in ("aux", "like"):
        advice = geoacs.advise(after, budget=CELLS, jobs=1, **{flag: before})
        row[f"advise --{flag}"] = variance / simulated(population, advice.design)[0]
    return row


def inverted(guide):
    """The same values, with the highest where the lowest were."""
    result = np.empty_like(guide)
    result[np.argsort(guide, kind="stable")] = np.sort(guide)[::-1]
    return result


def geometric_mean(values):
    return float(np.exp(np.log(values).mean()))


def precision(paths):
    table = pd.DataFrame(map(pair, paths)).set_index("name")
    is_tree = table.index.str.startswith("scbi")
    groups = {"nests and fires": (table[~is_tree], 1.7), "trees": (table[is_tree], 4)}
    print(table.round(3).to_string())
    held = []
    for name, (rows, least) in groups.items():
        if rows.empty:
            continue
        means = {
            key: rows[key].mean() if "coverage" in key else geometric_mean(rows[key])
            for key in rows.columns
        }
        print(f"\n{name}: " + ", ".join(f"{key} {mean:.3f}" for key, mean in means.items()))
        held += [
            verdict("  efficiency", means["efficiency"], at_least=least),
            verdict("  efficiency, reversed", means["reversed efficiency"], at_least=0.55),
            verdict("  coverage", means["coverage"], at_least=0.95),
            verdict("  coverage, reversed", means["reversed coverage"], at_least=0.95),
            verdict("  width over the balanced one's", means["width"], at_most=1),
        ]
    return held


def speed():
    population = geoacs.read_population(clustered(), aux=clustered(seed=2) + clustered())
    design = geoacs.Design(geoacs.Guided(SAMPLE))
    replicate = per_replicate(population, design, 50_000, estimators="initial,hh,ht")
    held = [verdict("a guided replicate, in bare draws", replicate / choice(), at_most=3)]

    guide = clustered(1000, 1000, clusters=2000)

    def planning(initial):
        # A new frame each time, as a frame remembers its curve and its smoothed map.
        frames = [geoacs.read_frame(np.zeros_like(guide), aux=guide) for _ in range(3)]
        return seconds(lambda: geoacs.Design(initial).plan(frames.pop(), seed=1))

    ratio = planning(geoacs.Guided(CELLS)) / planning(geoacs.Balanced(CELLS))
    return [*held, verdict("planning a million cells, over a balanced plan", ratio, at_most=2)]


def main(*paths):
    logging.disable(logging.WARNING)
    held = precision(paths) if paths else []
    return not all([*held, *speed()])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
