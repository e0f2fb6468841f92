"""Measurements, densities, occupied area and detection: the answers that a consultant reports."""

import itertools
import math
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import ndimage, stats
from support import cases, setting

import geoacs


def field(skewed, seed=1):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(30, 30)), 1.5)
    noise /= noise.std()
    return 60 * np.exp(noise) if skewed else 6.5 + 0.4 * noise


@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.parametrize("grows", [False, True])
def test_the_mean_of_a_measurement_is_covered(skewed, grows):
    values = field(skewed)
    rule = geoacs.Cluster(f">={np.quantile(values, 0.9)}") if grows else geoacs.NoGrowth()
    population, design = (
        geoacs.read_population(values, measure="mg/kg"),
        geoacs.Design(geoacs.SimpleRandom(30), rule),
    )
    found = geoacs.simulate(population, design, replicates=1000, seed=1, jobs=1)
    assert found.recommended == design.run(population, seed=1).summary()["estimator"].item() == "hh"
    assert 0.92 < found.estimators.loc["hh", "coverage"] < 0.995


def test_a_measurement_has_a_mean_and_an_upper_limit_and_no_total(cli):
    values = field(skewed=False)
    np.savetxt("ph.csv", values, delimiter=",")
    design = "--n", 40, "--rule", "none", "--seed", 1, "--out", "s.gpkg"
    assert "look like measurements" in cli("run", "ph.csv", *design).err
    found = cli.json("estimate", "s.gpkg", "--measure", "pH", "--threshold", 7)
    sample = geoacs.read_survey("s.gpkg").to_geodataframe()["value"]
    student = sample.mean() + stats.t.ppf(0.95, 39) * sample.sem() * math.sqrt(1 - 40 / 900)
    allowance = (found["upper_limit"] - student) / sample.sem()  # for this sample's slight skew
    assert 0 < allowance < 0.3
    assert found["headline"].startswith("Mean 6.") and found["below_threshold"] is True
    assert [found["estimates"]["hh"][key] for key in ("total", "density")] == [None, None]
    assert found["nondetects"] == 0 and found["unit"] == "pH"
    again = cli("estimate", "s.gpkg", "--threshold", sample.mean())
    assert "does not show that the mean is under" in again.out and "look like" not in again.err
    assert "The mean is over" in cli("estimate", "s.gpkg", "--threshold", 5).out


def soil(cli):
    rows = ["<2,5", "30,<1", "8,25", "<2,3", "60,4", "12,2", "9,<1", "14,6"]
    lines = [f"{10 * place + 5},5,{row}" for place, row in enumerate(rows)]
    Path("soil.csv").write_text("\n".join(["x,y,lead,arsenic", *lines]))
    return "run", "soil.csv", "--value", "lead", "--measure", "mg/kg"


def test_nondetects_count_as_half_their_limit_and_the_answer_shows_the_range(cli):
    found = cli.json(*soil(cli), "--rule", "none", "--initial-units", "1,2,3,4", "--out", "s.gpkg")
    assert found["estimates"]["hh"]["mean"] == pytest.approx((1 + 30 + 8 + 1) / 4)
    assert (found["nondetects"], found["nondetect_range"]) == (2, pytest.approx([9.5, 10.5]))
    assert "9.5 or 10.5 mg/kg" in found["caveat"]
    assert cli.json("estimate", "s.gpkg")["nondetect_range"] == found["nondetect_range"]


def test_a_small_sample_of_very_uneven_results_is_called_rough():
    def warned(values, n):
        design = geoacs.Design(geoacs.SimpleRandom(n), geoacs.NoGrowth())
        population = geoacs.read_population(values, measure="mg/kg")
        caveats = [design.run(population, seed=seed).answer().caveat or "" for seed in range(20)]
        return np.mean(["very uneven" in caveat for caveat in caveats])

    assert warned(field(skewed=True) ** 1.5, 20) > 0.9
    assert warned(field(skewed=True), 150) == warned(field(skewed=False), 20) == 0


def test_the_area_in_words_is_never_less_than_what_was_seen(cli):
    Path("row.csv").write_text("0,0,0,0,0,0,0,0\n9,9,9,9,9,9,0,0\n")
    printed = cli("run", "row.csv", "--max-units", 16, "--initial-units", "1,2,3,4,5,6,7,8,9").out
    assert "At least 6 of the 16 units are occupied (95% interval 6 to" in printed


def test_one_analytes_unit_can_be_changed_alone(cli):
    cli.json(*soil(cli), "--variables", "arsenic", "--rule", "none", "--n", 4, "--out", "s.gpkg")
    found = cli.json("estimate", "s.gpkg", "--measure", "arsenic=ppb", "--threshold", "Lead=900")
    assert (found["unit"], found["variables"]["arsenic"]["unit"]) == ("mg/kg", "ppb")
    assert found["threshold"] == 900


@pytest.mark.parametrize(
    ("initial", "options"),
    [
        (geoacs.Strips(5), {"psu": "20x1"}),
        (geoacs.Systematic(4), {"psu": "6x6"}),
        (geoacs.TwoStage(m=6, n=3), {"psu": "5x5"}),
        (geoacs.ProportionalToSize(30), {"aux": np.tri(20) + np.arange(20)}),
    ],
    ids=["strips", "systematic", "two-stage", "pps"],
)
def test_a_mean_stays_among_the_results_whatever_the_weights_add_up_to(initial, options):
    values = np.where(np.tri(20) > 0, field(skewed=False)[:20, :20], np.nan)
    population = geoacs.read_population(values, measure="pH", **options)
    design = geoacs.Design(initial, geoacs.NoGrowth())
    surveys = [design.run(population, seed=seed) for seed in range(40)]
    rows = pd.concat(survey.summary() for survey in surveys)
    truth = np.nanmean(values)
    assert (rows["mean"] - truth).abs().max() < 0.5 and not rows["unbiased"].any()
    assert ((rows["lower"] < truth) & (truth < rows["upper"])).mean() > 0.85
    as_one_part = surveys[0].parts(["all"] * 210)[["mean", "se"]].to_numpy()[0]
    assert rows[["mean", "se"]].to_numpy()[0] == pytest.approx(as_one_part)
    assert geoacs.change(surveys[0], surveys[0]).old == pytest.approx(rows["mean"].iloc[0])


@pytest.mark.parametrize("units", ["1,2,3,4,5,6,7,8,9,10", "1,2,3,4,5,6,7,9"])
def test_small_clean_parcels_do_not_clear_large_dirty_ones(cli, units):
    edges = np.cumsum([0] + [10] * 8 + [400] * 2)
    parcels = shapely.box(edges[:-1], 0, edges[1:], 10)
    lead = [9, 11, 10, 12, 8, 10, 9, 11, 500, 520]
    gpd.GeoDataFrame({"lead": lead}, geometry=parcels, crs=32633).to_file("parcels.gpkg")
    flags = "--measure=mg/kg", "--rule=none", f"--initial-units={units}", "--threshold=300"
    found = cli.json("run", "parcels.gpkg", "--value=lead", *flags)
    assert found["upper_limit"] < 300 < found["cautious_limit"]
    assert "Over the ground it is about 4" in found["caveat"]
    assert "shown to be under" not in cli("run", "parcels.gpkg", "--value=lead", *flags).out


def test_high_limits_neither_clear_a_site_nor_contaminate_it(cli):
    rows = [f"1,{place},<{8 + place % 3}" for place in range(1, 40)]
    Path("soil.csv").write_text("\n".join(["row,column,value", *rows]))
    run = "run", "soil.csv", "--measure=ppb", "--n=20", "--seed=1"
    printed = " ".join(cli(*run, "--rule=none", "--threshold=6").out.split())
    assert "does not show that the mean is: the limit could be 9" in printed
    assert "shown to be under" in cli(*run, "--rule=none", "--threshold=11").out
    found = cli.json(*run, "--condition=>=4.5")
    assert found["occupied"]["units"] == 0 and "may or may not be a find" in found["caveat"]


def test_the_extent_is_within_the_frame_and_says_that_it_is_uncorrected(cli):
    rows = [f"{row},{column},1" for row in range(1, 21) for column in range(1, row + 1)]
    Path("full.csv").write_text("\n".join(["row,column,value", *rows]))
    run = "run", "full.csv", "--initial=strips", "--psu=20x1", "--m=5", "--rule=none"
    seed = next(s for s in range(9) if cli.json(*run, f"--seed={s}")["occupied"]["units"] > 215)
    assert "About 210 of the 210 units" in cli(*run, f"--seed={seed}", "--out=s.gpkg").out
    printed = " ".join(cli("estimate", "s.gpkg", "--detection=0.5").out.split())
    assert "no allowance for what it overlooks" in printed


def test_each_trigger_has_its_own_threshold(cli):
    design = *soil(cli), "--condition", ">=50", "--initial-units", "3,7"
    assert cli.json(*design, "--trigger", "arsenic")["final_size"] == 2
    found = cli.json(*design, "--trigger", "arsenic>=20", "--threshold", "arsenic=500")
    assert found["final_size"] == 4 and found["design"]["trigger"] == ["arsenic>=20"]
    assert found["variables"]["arsenic"]["nondetects"] == 2
    assert "below_threshold" in found["variables"]["arsenic"] and "below_threshold" not in found


def test_a_count_takes_no_threshold_and_a_measure_needs_a_known_name(cli):
    teal = "run", geoacs.sample_path("teal.tif"), "--n", 10
    assert "--measure" in cli.refusal(*teal, "--threshold", 4)
    assert "does not record" in cli.refusal(*teal, "--measure", "zinc=ppm")


@pytest.mark.parametrize("options", [{}, {"max-units": 4}, {"rule": "none"}], ids=str)
def test_over_every_sample_the_occupied_units_and_their_variance_are_unbiased(options):
    population, design = setting([[7, 30, 9, 0, 2, 6, 0]], n=2, condition=">=5", **options)
    draws = itertools.permutations(range(1, 8), 2)
    every = pd.concat(design.run(population, initial_units=d).summary() for d in draws)
    assert every["occupied_units"].mean() == pytest.approx(5 if "rule" in options else 4)
    if "max-units" not in options:  # where a negative variance estimate has a stand-in
        assert (every["occupied_se"] ** 2).mean() == pytest.approx(
            every["occupied_units"].var(ddof=0)
        )


def test_empty_cells_that_meet_the_condition_need_no_presence_checks_to_be_counted():
    population, design = setting([[0, 0, 1, 0, 9, 0, 0]], n=2, rule="rectangular", condition="<3")
    draws = itertools.combinations(range(1, 8), 2)
    every = pd.concat(design.run(population, initial_units=d).summary() for d in draws)
    assert set(every["estimator"]) == {"ht"}
    assert every["total"].mean() == pytest.approx(10)
    assert every["occupied_units"].mean() == pytest.approx(6)


def test_density_and_occupied_area_come_in_the_units_asked_for(cli):
    found = cli.json(
        "run", geoacs.sample_path("reserve.tif"), "--n", 80, "--seed", 1, "--out", "s.gpkg"
    )
    row, hectares = found["estimates"]["ht"], found["area"] / 1e4
    assert row["density_interval"] == pytest.approx(np.divide(row["total_interval"], hectares))
    cell = found["area"] / found["units"]
    assert found["occupied"]["area"] == pytest.approx(found["occupied"]["units"] * cell, 1e-3)
    assert all(
        patch["area"] == pytest.approx(patch["units"] * cell, 1e-3) for patch in found["patches"]
    )
    assert " per km² (95% interval" in cli("estimate", "s.gpkg", "--per", "km2").out
    assert cli.json("estimate", "s.gpkg", "--per", "km2")["estimates"]["ht"] == row


def test_the_chance_of_finding_is_that_of_individuals_scattered_at_random(cli):
    cli.json("plan", geoacs.sample_path("reserve.tif"), "--n", 50, "--seed", 1, "--out", "s.gpkg")
    before = cli.json("estimate", "s.gpkg", "--would-find", 2, "--per", "km2", "--detection", 0.5)
    rng = np.random.default_rng(1)
    seen = rng.binomial(rng.poisson(0.02, (20_000, 50)), 0.5).any(axis=1).mean()
    assert before["chance_of_finding"] == pytest.approx(seen, abs=0.015)
    with geoacs.edit_survey("s.gpkg") as survey:
        survey.record(dict.fromkeys(survey.pending[:25], 0), inaccessible=survey.pending[25:])
    after = cli.json("estimate", "s.gpkg", "--would-find", 0.02)["chance_of_finding"]
    assert 1 - after == pytest.approx(math.sqrt(1 - before["chance_of_finding"]), 1e-3)


@pytest.mark.parametrize("dug", [0.3, 1.0])
def test_detection_from_a_subsample_has_the_right_mean_and_variance(dug):
    rng = np.random.default_rng(2)
    truth = rng.poisson(field(skewed=True).ravel() / 40)
    frame, design = (
        geoacs.read_frame(np.zeros((30, 30))),
        geoacs.Design(geoacs.SimpleRandom(100), geoacs.NoGrowth()),
    )
    totals = []
    for seed in range(250):
        survey = design.plan(frame, seed=seed, variables=["dug"])
        units = survey.draw.units
        numbers = survey.records.numbers
        numbers["value"].update(
            zip(units.tolist(), rng.binomial(truth[units], 0.6) * 1.0, strict=True)
        )
        numbers["dug"].update(
            {unit: float(truth[unit]) for unit in units.tolist() if rng.random() < dug}
        )
        survey.amend(detection_from="dug")
        totals.append(survey.estimate("hh")[["total", "total_se"]].to_numpy()[0])
    total, stated = np.array(totals).T
    assert total.mean() == pytest.approx(truth.sum(), rel=0.03)
    assert np.sqrt((stated**2).mean()) == pytest.approx(total.std(), rel=0.13)
    assert "searched in full" in survey.answer().caveat and not survey.status()["missing"]


def test_a_fuller_count_that_is_smaller_is_refused():
    survey = geoacs.Design(geoacs.SimpleRandom(3), geoacs.NoGrowth()).plan(
        geoacs.read_frame([[0] * 3]), variables="dug"
    )
    survey.record(pd.DataFrame({"unit_id": [1, 2, 3], "value": [4, 2, 1], "dug": [1, 3, None]}))
    survey.amend(detection_from="dug")
    with pytest.raises(geoacs.InputError, match="all that the unit held"):
        survey.answer()


@pytest.mark.parametrize("case", cases("means_in_r.json"))
def test_with_no_growth_means_and_their_parts_are_those_of_rs_survey_package(case):
    population, design = setting(case["grid"], rule="none", **case["options"])
    survey = design.run(population, initial_units=case["initial_units"])
    survey.amend(measure="mg/kg")
    expect = case["expect"]
    row = survey.summary(threshold=case["threshold"]).iloc[0]
    assert [row["mean"], row["se"]] == pytest.approx(expect["mean"], 1e-9)
    assert [row["occupied_units"], row["occupied_se"]] == pytest.approx(expect["over"], 1e-9)
    parts = survey.parts(case["parts"])
    for part, figures in expect["parts"].items():
        assert parts.loc[part, ["mean", "se"]].tolist() == pytest.approx(figures, 1e-9)


def test_a_change_in_a_measurement_is_of_its_mean():
    design = geoacs.Design(geoacs.SimpleRandom(40), geoacs.NoGrowth())
    before = field(skewed=True)
    old, new = (
        design.run(geoacs.read_population(v, measure="mg/kg"), seed=1) for v in (before, before / 2)
    )
    found = geoacs.change(old, new)
    assert found.old == pytest.approx(
        old.summary()["mean"].item()
    ) and found.ratio == pytest.approx(0.5)
    assert "mg/kg less on average" in found.headline
