"""A survey fed piecemeal through its file ends exactly as `run` does."""

import numpy as np
import pandas as pd
import pytest
from support import AUX, GRID, RULES, SIZES, setting, valid_pairs

import geoacs


def answers(survey, tasks, threshold=4):
    """What a crew would find at some of the pending units."""
    rows = []
    sets = survey.progress.candidates
    for unit, task in tasks:
        (label,) = survey.frame.ids([unit])
        value = GRID.flat[label - 1]
        if task == "rank":
            fellows = survey.frame.ids(u for u in sets if sets[u] == sets[unit])
            order = sorted(fellows, key=lambda i: (GRID.flat[i - 1], i))
            rows.append({"unit_id": label, "rank": order.index(label) + 1})
        elif task == "presence":
            rows.append({"unit_id": label, "present": value >= threshold})
        else:
            rows.append({"unit_id": label, "value": value})
    return pd.DataFrame(rows)


def feed_and_compare(population, design, path):
    known, rng = design.run(population, seed=11), np.random.default_rng(0)
    checks = design.rule.name == "rectangular"
    design.plan(population.frame, seed=11, presence_checks=checks).to_file(path)
    complete = False
    while not complete:
        with geoacs.edit_survey(path) as survey:
            for _ in range(3):
                tasks = list(survey.progress.tasks.items())
                some = [tasks[i] for i in rng.permutation(len(tasks))[: 1 + len(tasks) // 2]]
                survey.record(answers(survey, some) if some else None)
            complete = survey.complete
    field = geoacs.read_survey(path)
    pd.testing.assert_frame_equal(field.to_geodataframe(), known.to_geodataframe())
    pd.testing.assert_frame_equal(field.estimate(), known.estimate())


@pytest.mark.parametrize(("initial", "rule"), valid_pairs())
def test_shuffled_partial_batches(initial, rule, tmp_path):
    flags = {"initial": initial, **SIZES[initial], **RULES[rule]}
    if "top" not in flags:
        flags["condition"] = ">=4"
    if "top-per-psu" in flags:
        flags = {"psu": "4x4", **flags, "boundary": "closed"}
    aux = AUX if initial in ("pps", "ranked-set", "srs", "guided") else None
    feed_and_compare(*setting(GRID, aux, **flags), tmp_path / "s.gpkg")


@pytest.mark.parametrize("rule", ["cluster", "top", "variance-stop", "rectangular"])
def test_sets_ranked_by_eye(rule, tmp_path):
    flags = {"initial": "ranked-set", **SIZES["ranked-set"], **RULES[rule]}
    if rule != "top":
        flags["condition"] = ">=4"
    feed_and_compare(*setting(GRID, **flags), tmp_path / "s.gpkg")


def test_a_rule_is_told_only_of_the_units_that_it_samples():
    population, design = setting(GRID, n=5, condition=">=4")
    asked = []

    class Watched:
        def take(self, units):
            asked.extend(units.tolist())
            return population.values.take(units)

    survey = design.run(geoacs.Population(population.frame, Watched()), seed=2)
    assert set(population.frame.ids(asked)) == set(survey.to_geodataframe()["unit_id"])


def test_without_presence_checks_a_rectangular_survey_recommends_shared():
    population, design = setting(GRID, n=6, rule="rectangular", condition=">=4")
    survey = design.plan(population.frame, seed=11)
    while not survey.complete:
        survey.record({label: GRID.flat[label - 1] for label in survey.pending})
    table, known = survey.estimate(), design.run(population, seed=11).estimate()
    assert "ht" not in table.index and table.index[table["recommended"]].tolist() == ["shared"]
    assert table["mean"].tolist() == known.loc[table.index, "mean"].tolist()
