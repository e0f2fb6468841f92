"""Ending a survey early, and adding to it."""

import shutil
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import brentq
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
    like = closed.estimate().loc["hh", ["mean", "se"]].tolist()
    assert quoted(survey)[["mean", "se"]].tolist() == pytest.approx(like)
    assert (survey.status()["unreached"], survey.status()["inaccessible"]) == (1, 0)


def test_initial_units_that_a_patch_led_to_speak_for_fewer_unreached_ones():
    survey = under_way([2, 3, 1, 4, 12], initial_units=(2, 3, 6, 12, 14))
    survey.finish()
    # Two routes lead to units 2 and 3, and one to unit 12. Their weights add up to all five.
    q = brentq(lambda q: 2 / (1 - q**2) + 1 / (1 - q) - 5, 0, 0.99)
    assert quoted(survey)["mean"] == pytest.approx(2 * 5 / (1 - q**2) / 5)
    assert quoted(survey).name == "hh"


def test_an_end_inside_a_patch_with_much_unreached_quotes_only_what_was_counted(cli):
    survey = under_way([2, 8, 1, 3, 4, 9])
    survey.amend(subject="nests")
    survey.finish()
    headline, caveat = survey.answer()
    assert headline == "No total can be estimated: 24 nests in the 6 units searched"
    assert "remaining initial units" in caveat and "too high" in caveat
    assert survey.estimate("all")[["total", "mean", "se", "upper"]].isna().all(axis=None)
    assert survey.parts("1x7")["total"].isna().all()
    with pytest.raises(geoacs.InputError, match="no total"):
        geoacs.change(survey, survey)
    survey.to_file("s.gpkg")
    assert cli.json("estimate", "s.gpkg")["estimates"]["hh"]["total"] is None
    assert "No total can be estimated" in cli("estimate", "s.gpkg").out
    cli.json("report", "s.gpkg", "report.html")

    survey.finish(undo=True)
    survey.record({12: 0})
    survey.finish()
    assert quoted(survey)["total"] > 0


def test_finds_that_were_not_followed_do_not_stand_in_the_way_of_a_total():
    survey = under_way([2, 12])
    survey.finish()
    assert quoted(survey)["mean"] == pytest.approx(2)


def test_an_answer_says_when_unfinished_patches_added_nothing():
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.Cluster(max_units=6))
    survey = design.run(geoacs.read_population([VALUES]), initial_units=[8, 12, 5])
    assert "The 2 units searched in 1 unfinished patch added nothing" in survey.answer().caveat
    assert quoted(survey)["total"] == pytest.approx(survey.estimate().loc["initial", "total"])
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.Cluster(max_units=9))
    survey = design.run(geoacs.read_population([VALUES]), initial_units=[8, 12, 5])
    assert "added nothing" not in survey.answer().caveat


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
    assert np.isfinite(quoted(survey)["total"]) != ("none is given" in quoted(survey)["note"])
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
    assert "only if the decision" in quoted(survey)["note"] and not quoted(survey)["unbiased"]


def test_an_extension_before_any_count_is_unbiased():
    survey = planned("srs", "cluster")
    survey.extend(3)
    while survey.pending:
        count(survey, survey.pending)
    assert quoted(survey)["unbiased"]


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
        first = design.initial.draws(frame, rng, 1).one(0)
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
    assert "upwards, by about 50%" in extended["notes"][0]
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
