"""What the size and kind of the initial sample cost, under a cap of 150 cells.

    python benchmarks/default_start.py GRID.asc...

Each grid is a fully mapped population. Figures are mean squared errors of the estimator that is
quoted, over that of a balanced sample of 150 with no growth.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import geoacs

CELLS = 150
STARTS = {
    "30 at random": geoacs.SimpleRandom(30),
    "60 balanced": geoacs.Balanced(60),
    "112 balanced": geoacs.Balanced(112),
}


def squared_error(population, design):
    found = geoacs.simulate(population, design, replicates=4000, seed=1, jobs=1)
    row = found.estimators.loc[found.recommended]
    return row["mse"] if design.rule.tags.grows else row["exact_variance"]


def ratios(path):
    population = geoacs.read_population(path)
    least = squared_error(population, geoacs.Design(geoacs.Balanced(CELLS), geoacs.NoGrowth()))
    rule = geoacs.Cluster(max_units=CELLS)
    return {
        name: squared_error(population, geoacs.Design(start, rule)) / least
        for name, start in STARTS.items()
    }


def main(*paths):
    logging.disable(logging.WARNING)
    table = pd.DataFrame([ratios(path) for path in paths], [Path(path).stem for path in paths])
    summary = {
        "geometric mean": np.exp(np.log(table).mean()),
        "least": table.min(),
        "greatest": table.max(),
    }
    print(pd.concat([table, pd.DataFrame(summary).T]).round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
