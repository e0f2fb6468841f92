"""How the advice fares on real populations that it was never shown, and on those that it was.

    python benchmarks/advice.py cells|hours GRID.asc...

Each grid is a fully mapped population. The design advised is simulated afresh on it.
"""

import logging
import sys
from pathlib import Path

import numpy as np
from measuring import verdict

import geoacs
from geoacs import options
from geoacs.fieldwork.routes import walking_order
from geoacs.planning.advising.candidates import Candidate
from geoacs.planning.advising.evaluation import Evaluator
from geoacs.planning.advising.scenarios import cell_width
from geoacs.simulation.costs import CostModel

CELLS = 150
SEARCH, CROSSING = 2, 4  # minutes to search a cell and to walk across one
CONDITIONS = [">0", ">=2", ">=4"]
SYSTEMATIC = {"initial": "systematic", "m": [2, 3, 4, 5], "n": 60, "rule": "none"}


def measured(path, given):
    """The design's mean squared error, and its largest survey."""
    population = geoacs.read_population(path, psu=given.get("psu"))
    design = options.build_design(given)
    quoted = "initial" if not design.rule.tags.grows else None
    count = 10_000 if design.rule.tags.grows else 200
    found = geoacs.simulate(population, design, replicates=count, seed=7, jobs=1, estimators=quoted)
    row = found.estimators.loc[quoted or found.recommended]
    mse = row["mse"] if np.isnan(row["exact_variance"]) else row["exact_variance"]
    return mse, found.final_size["max"]


def best_of_study(path, designs, **top):
    study = {"population": {"file": path}, "design": designs, **top}
    return measured(path, geoacs.compare(study, replicates=1000, jobs=1).advice[0]["options"])[0]


def in_cells(path, population):
    capped = {"initial": ["srs", "balanced"], "n": 100, "condition": CONDITIONS}
    capped |= {"max-units": CELLS, "max-patch": [False, 8], "estimators": "initial"}
    wide = best_of_study(path, [capped, SYSTEMATIC], budget=CELLS)
    srs = measured(path, {"n": CELLS, "rule": "none"})[0]
    for like in (None, population):
        advice = geoacs.advise(population.frame, budget=CELLS, like=like, jobs=1)
        mse, most = measured(path, advice.options)
        yield advice, mse / srs, mse / wide, most / CELLS


def in_hours(path, population):
    """The budget is about what 100 random cells take."""
    frame, width = population.frame, cell_width(population.frame)
    walk = 0.75 * np.sqrt(100 * frame.size) * CROSSING
    hours = round((100 * SEARCH + walk) / 60)
    rates = CostModel.in_hours(SEARCH, width * 0.06 / CROSSING, width)
    random = Evaluator(frame, [population], rates, hours, 1).trial(
        Candidate("srs"), 100, final=True
    )
    srs = measured(path, random.options)[0]
    # compare prices units and not routes, and lets half of these surveys overrun.
    costs = {"initial": hours / random.options["n"], "added": rates.added}
    grown = {"initial": "balanced", "n": 40, "condition": CONDITIONS, "max-patch": [False, 8]}
    wide = best_of_study(path, [grown, SYSTEMATIC], budget=hours, costs=costs)
    walking = {"search_minutes": SEARCH, "speed": width * 0.06 / CROSSING}
    for like in (None, population):
        advice = geoacs.advise(frame, budget=hours, like=like, jobs=1, **walking)
        mse = measured(path, advice.options)[0]
        known = geoacs.read_population(path, psu=advice.options.get("psu"))
        longest = max(minutes(advice.design.run(known, seed=seed), width) for seed in range(30))
        yield advice, mse / srs, mse / wide, longest / 60 / hours


def minutes(survey, width):
    """Of one real survey: its first round, the walk to each patch in turn, and its added cells."""
    centres, growth = survey.frame.units.centres, survey.progress.growth
    first = centres(survey.draw.units)
    stops, met = list(first[walking_order(first)]), set()
    patch = {unit: each.number for each in survey.progress.patches for unit in each.units}
    order = [] if survey.draw.order is None else survey.draw.order.tolist()
    for unit in order[: None if growth.turn is None else growth.turn + 1]:
        if unit in patch and patch[unit] not in met:
            met.add(patch[unit])
            stops.append(centres(np.array([unit]))[0])
    walked = np.linalg.norm(np.diff(stops, axis=0), axis=1).sum() / width
    return survey.final_size * SEARCH + (walked + survey.final_size - len(first)) * CROSSING


def main(unit, *paths):
    logging.disable(logging.WARNING)
    rows = []
    for path in paths:
        population = geoacs.read_population(path)
        y = population.look_up(np.arange(population.frame.size))
        print(f"{Path(path).stem}: {np.mean(y > 0):.1%} occupied, {y[y > 0].mean():.1f} in each")
        rows.append([])
        found = {"cells": in_cells, "hours": in_hours}[unit](path, population)
        for told, (advice, srs, wide, most) in zip(("no map", "its map"), found, strict=True):
            rows[-1].append([srs, wide, most])
            figures = f"MSE {srs:.2f} of srs's and {wide:.2f} of compare's best"
            print(
                f"  {told}: {figures}, at most {most:.2f} of the budget: {advice.flags}", flush=True
            )
    (srs, _, blind), (known_srs, wide, known) = np.array(rows).transpose(1, 2, 0)
    print(f"its map, MSE over srs's, geometric mean: {np.exp(np.log(known_srs).mean()):.3f}")
    held = [
        verdict("largest survey over the budget", max(blind.max(), known.max()), at_most=1),
        verdict("no map, MSE over srs's, geometric mean", np.exp(np.log(srs).mean()), at_most=0.95),
        verdict("no map, MSE over srs's, worst", srs.max(), at_most=1.15),
        verdict("its map, MSE over compare's best, worst", wide.max(), at_most=1.1),
    ]
    return unit == "cells" and not all(held)  # in hours the targets are only for comparison


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
