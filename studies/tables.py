"""Runs the papers' studies and prints the tables of docs/papers.md, their figures in brackets.

python studies/tables.py [teal|ratio|stopping_rule|rectangular ...]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import geoacs

# Tables 3 to 6, by model and initial size: the ordinary ratio estimator, and then these.
RATIOS = ("ratio_hh", "ratio_hh_rb", "ratio_ht", "ratio_ht_rb")
TEAL = {
    (1, 2): (3.29, 3.32, 3.32, 3.32, 3.32),
    (1, 8): (21.4, 21.3, 21.3, 21.3, 21.3),
    (1, 14): (205, 201, 202, 202, 202),
    (2, 2): (0.95e-4, 1.31, 1.31, 1.31, 1.31),
    (2, 8): (1.18e-4, 3.63, 3.63, 3.63, 3.63),
    (2, 14): (1.92e-4, 22.3, 22.3, 22.3, 22.3),
    (3, 2): (3.28, 3.39, 3.39, 3.39, 3.39),
    (3, 8): (12.6, 10.5, 10.8, 10.8, 10.8),
    (3, 14): (32.9, 20.6, 23.0, 22.8, 22.8),
    (4, 2): (0.98e-4, 1.30, 1.30, 1.30, 1.30),
    (4, 8): (1.06e-4, 2.59, 2.70, 2.70, 2.71),
    (4, 14): (2.00e-4, 5.95, 7.17, 7.00, 7.06),
}
# Tables 1 and 2, and then 12 and 11: ht and hh under ACS, the same under ACS′, and srs.
THESIS_MSE = {
    (1, 20): (0.28, 0.80, 0.10, 0.36),
    (1, 60): (0.17, 0.15, 0.09, 0.12),
    (2, 20): (2.16, 1.67, 2.78, 2.66),
    (2, 60): (3.94, 2.46, 2.30, 2.27),
}
THESIS_COVERAGE = {
    (1, 20): (92, 91, 95, 94, 88),
    (1, 60): (94, 93, 95, 95, 89),
    (2, 20): (89, 89, 90, 89, 71),
    (2, 60): (91, 90, 90, 90, 80),
}
# Tables 3.3 and 3.4 at m = 4 and n = 10: final size, sequential, ht and ht_estimated.
RECTANGULAR = {
    (5, 1): (57, 0.80, 1.48, 1.54),
    (5, 2): (78, 0.67, 1.02, 1.03),
    (6, 1): (35, 1.05, 1.28, 1.34),
    (6, 2): (56, 0.80, 1.30, 1.40),
    (7, 1): (83, 0.72, 0.68, 0.69),
    (7, 2): (126, 0.38, 0.47, 0.49),
    (8, 1): (59, 0.85, 4.28, 4.36),
    (8, 2): (74, 0.80, 3.35, 3.39),
}


def run(name, **options):
    return geoacs.compare(Path(__file__).with_name(f"{name}.toml"), **options).table


def one(table, **where):
    return table[(table[list(where)] == list(where.values())).all(axis=1)].iloc[0]


def short(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}" if value > 0.01 else f"{value:.1e}"


def with_error(row, key):
    value, error = row[key], row[f"{key}_error"]
    if error < 0.02 * value or value < 0.01:
        return short(value)
    places = -int(np.floor(np.log10(error)))
    return " ± ".join(f"{round(x, places):,.{max(places, 0)}f}" for x in (value, error))


def teal():
    yield "Model", "n", "Final size", "Ordinary ratio", *(f"`{name}`" for name in RATIOS)
    table = pd.concat([run("teal-1-2"), run("teal-3-4")])
    for (model, n), printed in TEAL.items():
        own = table[table["population"] == f"model {model}"]
        rows = [one(own, rule="cluster", n=n, estimator=name) for name in RATIOS]
        size = rows[0]["size_mean"]
        nearest = min(own.query("rule == 'none'")["n"], key=lambda listed: abs(listed - size))
        ordinary = one(own, rule="none", n=nearest, estimator="ratio_hh")
        pairs = zip([ordinary, *rows], printed, strict=True)
        cells = [f"{with_error(row, 'srs_efficiency')} [{short(p)}]" for row, p in pairs]
        yield model, n, f"{size:.1f}", *cells


def ratio():
    yield "Clusters", "Cluster size", *(f"n = {n}" for n in (10, 30, 100))
    for population, own in run("ratio").groupby("population", sort=False):
        plain = own.query("rule == 'none' and estimator == 'ratio_hh'")
        cells = []
        for n in (10, 30, 100):
            names = ("ratio_ht", "ratio_ht_edge", "ratio_ht_rb")
            rows = [one(own, rule="cluster", n=n, estimator=name) for name in names]
            logs = np.log(rows[0]["size_mean"]), np.log(plain["size_mean"]), np.log(plain["mse"])
            yardstick = np.exp(np.interp(*logs))
            cells.append(" / ".join(f"{yardstick / row['mse']:.2f}" for row in rows))
        varied = dict(part.split() for part in population.split(", ")[1:])
        yield varied.get("clusters", 4), varied.get("cluster-size", 150), *cells


def stopping_rule():
    pairs = [(design, name) for design in ("ACS", "ACS′") for name in ("ht", "hh")]
    others = [("ACS′", "shared"), ("srs", "ht")]
    yield "Population", "Size", "", *(f"{d} `{e}`" for d, e in [*pairs, others[0]]), "srs"
    tables = {size: run("stopping-rule", budget=size) for size in (20, 60)}
    for number, size in THESIS_MSE:
        where = {"population": f"population {number}", "fitted": "budget"}
        rows = [one(tables[size], design=d, estimator=e, **where) for d, e in [*pairs, *others]]
        printed = [*(f" [{p:.2f}]" for p in THESIS_MSE[number, size]), "", ""]
        ours = [f"{row['mse'] / rows[-1]['mse']:.2f}" for row in rows]
        yield number, size, "MSE", *map(str.__add__, ours, printed)
        printed = [f" [{p}]" for p in THESIS_COVERAGE[number, size]]
        ours = [f"{row['coverage'] * 100:.0f}" for row in rows]
        yield "", "", "Coverage", *map(str.__add__, ours, [*printed[:4], "", printed[4]])


def rectangular():
    yield "Population", "Radius", "Final size", "Sequential", "`ht`", "`ht_estimated`", "Its bias"
    for name, own in run("rectangular").query("n == 10").groupby("population", sort=False):
        for radius in (1, 2):
            size, *printed = RECTANGULAR[int(name[0]), radius]
            design = f"rectangular, radius {radius}"
            rows = [one(own, design=f"sequential, extra {5 * radius}", estimator="murthy")]
            rows += [one(own, design=design, estimator=e) for e in ("ht", "ht_estimated")]
            pairs = zip(rows, printed, strict=True)
            cells = [f"{with_error(row, 'efficiency')} [{p:.2f}]" for row, p in pairs]
            bias = f"{rows[2]['bias'] / rows[2]['true_mean']:+z.0%}"
            yield name, radius, f"{rows[1]['size_mean']:.0f} [{size}]", *cells, bias


if __name__ == "__main__":
    tables = {f.__name__: f for f in (teal, ratio, stopping_rule, rectangular)}
    for wanted in sys.argv[1:] or tables:
        header, *body = tables[wanted]()
        for cells in (header, ["---"] * len(header), *body):
            print("| " + " | ".join(map(str, cells)) + " |")
        print(flush=True)
