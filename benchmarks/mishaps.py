"""Bias, stated against true standard error, and coverage, when a realistic crew meets mishaps.

    python benchmarks/mishaps.py [FOLDER [SURVEYS]]

FOLDER holds mapped populations as ASCII grids. Without it they are synthetic. The crew and its
seasons are in tests/crew_mishaps.py. Figures are shares of the true total, over all populations.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from intervals import populations
from measuring import verdict

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from crew_mishaps import SEASONS, Field, designs, verdicts


def pooled(outcomes):
    """Each population's true variance is its own, so the two variances are pooled apart."""
    result = verdicts(outcomes)
    variances = (
        outcomes.groupby(["population", "design"])[outcomes.columns]
        .apply(verdicts)
        .dropna(subset="true_variance")
    )
    ratio = variances["stated_variance"].sum() / variances["true_variance"].sum()
    return pd.concat(
        [
            result.drop(["stated_variance", "true_variance"]),
            pd.Series({"stated_se": np.sqrt(ratio)}),
        ]
    )


def main(folder=None, surveys=20):
    logging.disable(logging.WARNING)
    each = []
    for number, (label, grid) in enumerate(populations(folder)):
        for design, how in designs(grid).items():
            field = Field(grid, *how)
            for name, season in SEASONS.items():
                outcomes = field.outcomes(
                    season, int(surveys), "block" in name, first_seed=1000 * number
                )
                each.append(outcomes.assign(population=label, design=design, season=name))
    table = pd.concat(each)
    by_season = table.groupby(["season", "of"], sort=False)[table.columns].apply(pooled)
    whole = table[table["of"] == "whole"]
    by_design = whole.groupby(["season", "design"], sort=False)[table.columns].apply(pooled)
    print(by_design.round(3).to_string(), by_season.round(3).to_string(), sep="\n\n")
    # Where only some surveys of a season are warned, the rest are a chosen few: no fair test.
    silent = by_design[by_design["warned"] < 0.05]
    excess = silent["bias"].abs() - np.maximum(0.05, 2.5 * silent["bias_error"])
    return not verdict(
        "largest bias with no warning, beyond 5% and its error", excess.max(), at_most=0
    )


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
