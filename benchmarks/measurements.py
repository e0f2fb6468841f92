"""Coverage for the mean of a measurement, on synthetic fields; and the cost of fifty species."""

import itertools
import logging
import os
import subprocess
import sys
import tempfile
from contextlib import chdir

import numpy as np
import pandas as pd
from measuring import clustered, verdict
from scipy import ndimage

import geoacs

FIELDS = {
    "even, as pH": lambda noise: 6.5 + 0.4 * noise,
    "skewed, log sd 1": lambda noise: 60 * np.exp(noise),
    "very skewed, log sd 1.5": lambda noise: 60 * np.exp(1.5 * noise),
}
STARTS = {"srs": geoacs.SimpleRandom, "balanced": geoacs.Balanced}


def coverage(values, initial, grows):
    """Of the 95% interval, and of the one-sided upper limit, which ends the 90% interval."""
    rule = geoacs.Cluster(f">={np.quantile(values, 0.9)}") if grows else geoacs.NoGrowth()
    population = geoacs.read_population(values, measure="mg/kg")
    design = geoacs.Design(initial, rule)
    found = geoacs.simulate(population, design, replicates=1000, seed=1, jobs=1)
    rows = pd.concat(design.run(population, seed=seed).summary() for seed in range(60))
    return {
        "covers": found.estimators.loc[found.recommended, "coverage"],
        "upper_limit_holds": (rows["upper_limit"] >= values.mean()).mean(),
        "warned": rows["note"].str.contains("very uneven").mean(),
    }


def coverage_table():
    rows = []
    for seed, smoothness in enumerate((0.7, 1.5, 3)):
        noise = np.random.default_rng(seed).normal(size=(40, 40))
        noise = ndimage.gaussian_filter(noise, smoothness)
        for field, start, n, grows in itertools.product(FIELDS, STARTS, (20, 60), (True, False)):
            values = FIELDS[field](noise / noise.std())
            case = {"field": field, "start": start, "n": n, "grows": grows}
            rows.append(case | coverage(values, STARTS[start](n), grows))
    return pd.DataFrame(rows)


def cost_of_species(count):
    """CPU seconds of the commands that record so many species, and estimate them all."""
    rng = np.random.default_rng(1)
    population = geoacs.read_population(clustered())
    design = geoacs.Design(geoacs.Balanced(300))
    units = design.run(population, seed=1).to_geodataframe()
    shares = rng.multinomial(units["value"].astype(int), np.full(count, 1 / count))
    wide = pd.DataFrame(shares, units["unit_id"], [f"species {k}" for k in range(count)])
    long = wide.reset_index().melt("unit_id", var_name="species", value_name="count")
    long[(long["count"] > 0) | (long["species"] == "species 0")].to_csv("book.csv", index=False)

    design.plan(population.frame, seed=1).to_file("survey.gpkg", overwrite=True)
    before = sum(os.times()[2:4])
    for command in ("record survey.gpkg book.csv --split species", "estimate survey.gpkg"):
        arguments = [sys.executable, "-m", "geoacs", *command.split()]
        subprocess.run(arguments, check=True, capture_output=True)
    return sum(os.times()[2:4]) - before


def main():
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        cost = cost_of_species(50) / cost_of_species(1)
    held = [verdict("fifty species against one", cost, at_most=5)]
    table = coverage_table()
    summary = table.groupby(["field", "n", "grows"], sort=False).agg(
        covers=("covers", "mean"),
        worst=("covers", "min"),
        upper=("upper_limit_holds", "mean"),
        warned=("warned", "mean"),
    )
    print(summary.round(3).to_string())
    for field, covers in table.groupby("field", sort=False)["covers"]:
        held.append(verdict(f"{field}: mean coverage", covers.mean(), at_least=0.92))
    return not all(held)


if __name__ == "__main__":
    sys.exit(main())
