"""Ending a survey early, and adding to it."""

import shutil
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import chisquare
from support import AUX, DATA, GRID, RULES, SIZES, query, setting, valid_pairs, write_sheet

import geoacs

#         1  2  3  4  5  6  7  8   9  10 11 12 13 14
VALUES = [0, 4, 6, 0, 0, 0, 1, 2, 12, 2, 0, 0, 9, 0]


def under_way(counted, initial_units=(2, 8, 12), **rule):
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.Cluster(**rule))
    survey = design.plan(geoacs.read_frame([VALUES]), initial_units=initial_units)
    survey.record({unit: VALUES[unit - 1] for unit in counted})
    return survey


def quoted(survey):
    return survey.estimate().query("recommended").iloc[0]


def test_an_unplanned_end_uses_finished_patches_and_the_steps_that_all_have_taken():
    survey = under_way([2, 8, 12, 1, 3, 4, 7, 9])
    survey.finish()
    shared = 2 + (1 - 2) / 3 + (12 - 2) / 3
    assert quoted(survey)["mean"] == pytest.approx((5 + shared + 0) / 3)
    assert not quoted(survey)["unbiased"]
    assert survey.estimate().loc["initial", "unbiased"]
    assert survey.status()["patches"] == {"finished": 1, "abandoned": 0, "unfinished": 1}
    survey.finish(undo=True)
    assert survey.pending == [6, 10]


def test_with_no_step_complete_a_unit_keeps_its_own_value():
    survey = under_way([2, 8, 12, 1, 3, 4, 9])
    survey.finish()
    assert quoted(survey)["mean"] == pytest.approx((5 + 2 + 0) / 3)


def test_an_initial_unit_that_was_never_reached_is_lost_and_not_zero():
    survey, closed = under_way([2, 12, 1, 3, 4]), under_way([2, 12, 1, 3, 4])
    survey.finish()
    closed.record(inaccessible=[8])
    assert (
        quoted(survey)[["mean", "se"]].tolist()
        == closed.estimate().loc["hh", ["mean", "se"]].tolist()
    )
    assert (survey.status()["unreached"], survey.status()["inaccessible"]) == (1, 0)


def test_a_patch_is_not_counted_twice_for_initial_units_that_were_never_reached():
    values, totals = [0, 3, 5, 4, 0, 0, 0], []
    design, frame = geoacs.Design(geoacs.SimpleRandom()), geoacs.read_frame([values])
    for drawn in combinations(range(1, 8), 3):
        for skipped in drawn:
            survey = design.plan(frame, initial_units=drawn)
            while units := [unit for unit in survey.pending if unit != skipped]:
                survey.record({unit: values[unit - 1] for unit in units})
            survey.finish()
            totals.append([quoted(survey)["total"], survey.estimate("ht")["total"].iloc[0]])
    recommended, ht = np.mean(totals, axis=0)
    assert recommended == pytest.approx(12) and ht > 12.5


def test_a_survey_with_no_counts_cannot_be_ended():
    with pytest.raises(geoacs.InputError, match="Record the counts"):
        under_way([]).finish()


def planned(initial, rule):
    flags = {"initial": initial, **SIZES[initial], **RULES[rule]}
    if rule == "top-per-psu":
        flags = {"psu": "3x3", **flags, "boundary": "closed"}
    population, design = setting(GRID, AUX, **flags)
    return design.plan(population.frame, seed=3, presence_checks=rule == "rectangular")


def count(survey, ids):
    survey.record({unit: GRID.flat[unit - 1] for unit in ids})


@pytest.mark.parametrize(("initial", "rule"), valid_pairs())
def test_any_survey_can_be_ended_and_opened_again(initial, rule):
    survey = planned(initial, rule)
    count(survey, survey.pending[1:])
    count(survey, survey.pending[2:])
    pending = survey.pending
    survey.finish()
    assert survey.complete
    assert np.isfinite(quoted(survey)["total"])
    assert quoted(survey)["unbiased"] == (not survey.progress.unreached)  # but for presence checks
    survey.finish(undo=True)
    assert survey.pending == pending


@pytest.mark.parametrize(("initial", "rule"), [p for p in valid_pairs() if "top" not in p[1]])
def test_an_extension_keeps_every_count_in_the_sample(initial, rule):
    survey = planned(initial, rule)
    while survey.pending:
        count(survey, survey.pending)
    before, size = set(survey.progress.units), survey.initial_size
    more = {"m": 1} if survey.design.initial.tags.size_option == "m" else {"n": 3}
    survey.extend(**more, max_units=30 if "cap" in rule else None)
    assert survey.initial_size == size + 3 or "m" in more
    while survey.pending:
        count(survey, survey.pending)
    assert before <= set(survey.progress.units)
    assert "added later" in quoted(survey)["note"]


@pytest.mark.parametrize(
    ("flags", "more"),
    [
        ({"n": 1}, {"n": 2}),
        ({"initial": "srswr", "n": 1}, {"n": 1}),
        ({"initial": "stratified", "strata": "1x3", "n": 1}, {"n": 1}),
        ({"initial": "balanced", "n": 4}, {"n": 1}),
        ({"initial": "two-stage", "psu": "1x2", "m": 1, "n": 1}, {"m": 1}),
        ({"initial": "two-stage", "psu": "1x3", "m": 1, "n": 1}, {"n": 1}),
    ],
    ids=str,
)
def test_an_extended_draw_is_a_draw_of_the_larger_design(flags, more):
    population, design = setting([[0] * 6], **flags)
    seen, rng, frame = Counter(), np.random.default_rng(1), population.frame
    for _ in range(600):
        first = design.initial.start(frame, rng)
        larger, draw = design.initial.extended(
            frame, first, rng, more.get("n", 0), more.get("m", 0)
        )
        seen[tuple(sorted(draw.units))] += 1
    chances = {tuple(sorted(draw.units)): np.exp(p) for draw, p in larger.every_draw(frame)}
    assert seen.keys() <= chances.keys()
    assert chisquare([seen[k] for k in chances], 600 * np.array([*chances.values()])).pvalue > 0.001


def test_an_extension_cannot_pass_the_cap():
    survey = under_way([2, 8, 12], max_units=5)
    with pytest.raises(geoacs.InputError, match="--max-units with 7"):
        survey.extend(2)
    assert survey.initial_size == 3


def test_extending_after_nothing_was_found_is_flagged(cli):
    cli.json("plan", geoacs.sample_path("teal.tif"), "--initial-units", "1,2", "--out", "s.gpkg")
    assert "geoacs extend" in cli("record", "s.gpkg", write_sheet("a.csv", {1: 0, 2: 0})).out
    extended = cli.json("extend", "s.gpkg", "--n", 2)
    assert "upwards, by about 50%" in extended["notes"][1]
    cli.json("record", "s.gpkg", write_sheet("b.csv", dict.fromkeys(extended["pending"], 0)))
    assert not cli.json("estimate", "s.gpkg")["estimates"]["ht"]["unbiased"]


@pytest.mark.parametrize("name", ["survey_v1_field.gpkg", "survey_v1_raster.gpkg"])
def test_a_file_of_format_1_takes_both(name, cli):
    shutil.copy(DATA / name, "s.gpkg")
    counts = "SELECT unit_id, value FROM units WHERE value NOT NULL"
    before, size = query("s.gpkg", counts), cli.json("status", "s.gpkg")["initial_size"]
    pending = cli.json("extend", "s.gpkg", "--n", 2)["pending"]
    assert cli.json("status", "s.gpkg")["initial_size"] == size + 2
    assert cli.json("finish", "s.gpkg")["ended"]
    assert cli.json("estimate", "s.gpkg")["recommended"]
    assert cli.json("finish", "s.gpkg", "--undo")["pending"] == pending
    assert query("s.gpkg", counts) == before
