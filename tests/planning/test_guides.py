"""Guided designs in simulate, compare and advise. A guide is never judged on its own map."""

import math

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geoacs
from geoacs.planning.advising import guidance, search
from geoacs.planning.advising.evaluation import Evaluator
from geoacs.planning.advising.scenarios import Scenario
from geoacs.simulation.costs import CostModel

# Two years of a synthetic population that keeps to the north-west.
DENSITY = np.zeros((24, 24))
DENSITY[2:9, 3:11] = 2
BEFORE, AFTER = (np.random.default_rng(year).poisson(DENSITY).astype(float) for year in (1, 2))


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(search, "ON_A_MAP", search.ON_A_MAP._replace(screening=50, final=200))
    monkeypatch.setattr(search, "ON_A_RANGE", search.ON_A_RANGE._replace(screening=20, final=40))


@pytest.fixture
def years(cli, save_raster):
    save_raster("before.tif", BEFORE)
    save_raster("after.tif", AFTER)


def variance(design, values, aux):
    population = geoacs.read_population(values, aux=aux)
    return design.formulas(population.frame).conventional(np.ravel(values)).variance()


@pytest.mark.parametrize("flag", ["--aux", "--like"])
def test_the_guided_advice_is_planned_as_it_stands(cli, years, flag):
    found = cli.json("advise", "after.tif", "--budget", 60, flag, "before.tif", "--out", "d.toml")
    assert found["options"].items() >= {"initial": "guided", "aux": "before.tif"}.items()
    assert "A wrong map never biases the estimate" in " ".join(found["text"])
    follows = [each["follows"] for each in found["populations"]]
    assert min(follows) == 0 and max(follows) < 1
    planned = cli.json("plan", "after.tif", "--design", "d.toml", "--out", "s.gpkg")
    assert planned["initial_size"] == found["options"]["n"]


@pytest.mark.parametrize("flags", ["", "--aux before.tif"])
def test_it_promises_less_than_the_guides_own_map_would(cli, years, flags):
    found = cli.json("advise", "after.tif", "--budget", 60, "--like", "before.tif", *flags.split())
    guided, balanced = (variance(d(60), BEFORE, BEFORE) for d in (geoacs.Guided, geoacs.Balanced))
    assert 1 < found["guide"]["gain"] < 0.8 * balanced / guided
    assert found["expected"]["cv_low"] > math.sqrt(guided) / BEFORE.mean()


def test_another_years_population_is_the_judge_of_a_map():
    good, bad = (
        geoacs.advise(AFTER * 0, budget=60, like=AFTER, aux=aux, jobs=1)
        for aux in (BEFORE, BEFORE[::-1])
    )
    guided, balanced = (variance(d(60), AFTER, BEFORE) for d in (geoacs.Guided, geoacs.Balanced))
    assert good.to_dict()["guide"]["gain"] == pytest.approx(balanced / guided, rel=0.01)
    assert good.options["initial"] == "guided" != bad.options["initial"]
    assert "not worth leaning on" in repr(bad)


def test_the_cost_of_a_wrong_map_is_that_of_a_lone_find_put_anywhere():
    aux = np.array([[9, 7, 0, 0, 1, 0, 0, 0], [5, 0, 0, 0, 0, 0, 0, 0]])
    frame = geoacs.read_frame(aux * 0, aux=aux)
    population = geoacs.Population(frame, aux.ravel() * 1.0)
    evaluator = Evaluator(frame, [population], CostModel(), 8, 1)
    guide = guidance.Guide(frame, {}, is_population=True)
    found = guidance.weigh_guide(guide, evaluator, [Scenario(population)], "precision")
    lone_finds = np.eye(16).reshape(16, 2, 8)
    guided = [variance(geoacs.Guided(8), each, aux) for each in lone_finds]
    balanced = np.mean([variance(geoacs.Balanced(8), each, aux) for each in lone_finds])
    assert found.unrelated == pytest.approx(balanced / np.mean(guided))
    assert found.misleading == pytest.approx(balanced / max(guided))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(0, 1), st.sampled_from(guidance.LOOSENESS), st.floats(0.01, 3))
def test_rearranging_keeps_every_count(seed, follows, looseness, density):
    rng = np.random.default_rng(seed)
    values = rng.poisson(density, BEFORE.size).astype(float)
    frame = geoacs.read_frame(BEFORE * 0, aux=BEFORE)
    moved = guidance.rearranged(values, frame, follows, looseness, rng)
    assert sorted(moved) == sorted(values)


def test_points_with_a_field_of_counts_guide_too(cli, years):
    rows, columns = np.nonzero(BEFORE)
    points = gpd.points_from_xy(5e5 + 10 * columns + 5, 5e6 - 10 * rows - 5, crs=32632)
    gpd.GeoDataFrame({"eggs": BEFORE[rows, columns]}, geometry=points).to_file("nests.gpkg")
    flags = "--like", "nests.gpkg", "--value", "eggs", "--out", "d.toml"
    assert cli.json("advise", "after.tif", "--budget", 60, *flags)["options"]["initial"] == "guided"
    cli.json("plan", "after.tif", "--design", "d.toml", "--out", "s.gpkg")
    assert geoacs.read_survey("s.gpkg").frame.aux.tolist() == BEFORE.ravel().tolist()


def test_a_survey_guides_in_hours_within_strata_and_for_finds(cli, years):
    cli.json(
        "run", "before.tif", "--initial", "balanced", "--n", 120, "--seed", 1, "--out", "old.gpkg"
    )
    flags = "--budget 20 --search-minutes 15 --speed 0.5 --strata 12x24 --aim finds --aux old.gpkg"
    found = cli.json("advise", "after.tif", *flags.split(), "--occupied", 8, "--out", "d.toml")
    assert found["options"]["initial"] == "guided" and found["expected"]["most_cost"] <= 20
    cli.json("plan", "after.tif", "--design", "d.toml", "--out", "s.gpkg")


@pytest.mark.parametrize(("aux", "cause"), [(BEFORE * 0 + 3, "constant"), (BEFORE - 1, "negative")])
def test_a_map_that_cannot_guide_is_named_and_left_out(aux, cause, caplog):
    frame = geoacs.read_frame(aux * 0)
    advice = geoacs.advise(frame, budget=30, aux=aux.ravel(), occupied=5, jobs=1)
    assert advice.options["initial"] != "guided" and advice.to_dict()["guide"] is None
    assert "No guided design is weighed" in caplog.text and cause in caplog.text


@pytest.mark.parametrize("aux", ["before.tif", "after.tif"])
def test_simulate_gives_the_gain_and_warns_of_the_populations_own_map(cli, years, aux):
    flags = "after.tif", "--aux", aux, "--initial", "guided", "--n", 60, "--rule", "none"
    own = aux == "after.tif"
    ran = cli("simulate", *flags, "--replicates", 50)
    assert ("is the population itself" in ran.err) == own
    guide = AFTER if own else BEFORE
    guided, balanced = (variance(d(60), AFTER, guide) for d in (geoacs.Guided, geoacs.Balanced))
    found = cli.json("simulate", *flags, "--replicates", 50)["guide"]
    assert found == {"gain": pytest.approx(balanced / guided), "own_map": own}


@pytest.mark.parametrize("aux", ["before.tif", "after.tif"])
@pytest.mark.parametrize("goal", ["budget", "target-cv"])
def test_compare_sizes_a_guided_design(years, aux, goal):
    study = {
        "population": {"file": "after.tif", "aux": aux},
        "design": {"initial": "guided", "n": 30, "rule": "none"},
        goal: 60 if goal == "budget" else 0.2,
    }
    advice = geoacs.compare(study, replicates=100, jobs=1).advice[0]
    assert advice["options"]["initial"] == "guided"
    n = advice["options"]["n"]
    guide = AFTER if aux == "after.tif" else BEFORE
    cv, with_one_fewer = (
        math.sqrt(variance(geoacs.Guided(size), AFTER, guide)) / AFTER.mean() for size in (n, n - 1)
    )
    assert advice["cv"] == pytest.approx(cv)
    assert n == 60 if goal == "budget" else cv <= 0.2 < with_one_fewer
    assert ("is the population itself" in " ".join(advice["warnings"])) == (aux == "after.tif")
