"""One design for an area and a budget, checked by formulas and by carrying it out."""

import math
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import geoacs
from geoacs import options
from geoacs.planning.advising import search
from geoacs.planning.advising.candidates import Candidate
from geoacs.planning.advising.evaluation import Evaluator
from geoacs.planning.advising.like import read_like
from geoacs.planning.advising.routes import Routes
from geoacs.planning.advising.scenarios import PopulationRange, Span
from geoacs.planning.sizing import SizeSearch, slack
from geoacs.simulation.costs import CostModel
from geoacs.simulation.replicates import Experiment

LONE = np.zeros((15, 15))
LONE[np.unravel_index(np.random.default_rng(1).choice(np.arange(0, 225, 2), 25), LONE.shape)] = 5


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(search, "ON_A_MAP", search.ON_A_MAP._replace(screening=200, final=4000))
    monkeypatch.setattr(search, "ON_A_RANGE", search.ON_A_RANGE._replace(screening=30, final=100))


def advise(grid, **keywords):
    return geoacs.advise(np.zeros_like(grid), jobs=1, **keywords)


def test_what_it_promises_is_what_the_design_does(patchy):
    advice = advise(patchy, budget=70, like=patchy)
    expected, population = advice.to_dict()["expected"], geoacs.read_population(patchy)
    found = geoacs.simulate(population, advice.design, replicates=20_000, seed=5, jobs=1)
    assert advice.verdict == "pays" and found.final_size["max"] <= 70 == expected["most_cells"]
    cv = math.sqrt(found.estimators.loc[found.recommended, "mse"]) / patchy.mean()
    assert expected["cv"] == pytest.approx(cv, rel=0.05)
    assert expected["cells"] == pytest.approx(found.final_size["mean"], rel=0.02)
    runs = [advice.design.run(population, seed=seed) for seed in range(60)]
    counted = np.mean([sum(run.progress.growth.values.values()) for run in runs])
    assert expected["finds"] == pytest.approx(counted, rel=0.12)
    assert advice.budgets["budget"].tolist() == [35, 70, 140]
    assert advice.budgets["cv"].is_monotonic_decreasing


def test_it_says_not_to_adapt_around_lone_finds():
    advice = advise(LONE, budget=40, like=LONE)
    assert advice.verdict == "does not pay" and advice.options["rule"] == "none"
    assert advice.text[0].startswith("Do not adapt")


def test_aiming_at_finds_turns_the_advice_round():
    wide = np.zeros((20, 20))
    wide[4:10, 5:11] = 3  # even within, so that following it teaches nothing
    precise, rich = (advise(wide, budget=60, like=wide, aim=aim) for aim in search.AIMS)
    assert (precise.options["rule"], rich.options["rule"]) == ("none", "cluster")
    assert rich.populations["finds"].item() > 2 * wide.mean() * 60


def test_with_no_map_the_design_is_planned_as_it_stands(cli):
    area = gpd.GeoSeries([shapely.box(5e5, 5e6, 5e5 + 2000, 5e6 + 1500)], crs=32632)
    area.to_file("area.gpkg")
    flags = "--cell-size", 100, "--shape", "hex", "--budget", 40, "--occupied", "5-10"
    found = cli.json("advise", "area.gpkg", *flags, "--patch-width", 600, "--out", "d.toml")
    assert found["options"].items() >= {"cell-size": 100, "shape": "hex"}.items()
    assert found["range"]["occupied"] == [0.05, 0.1]
    assert found["range"]["patch_width"] == pytest.approx([600, 600])
    assert all(0.03 < each["occupied"] < 0.15 for each in found["populations"])
    planned = cli.json("plan", "area.gpkg", "--design", "d.toml", "--out", "s.gpkg")
    assert (planned["units"], planned["initial_size"]) == (found["units"], found["options"]["n"])
    assert cli("advise", "area.gpkg", *flags, "--out", "d.toml").code == 2


def test_the_synthetic_range_spans_what_it_says():
    made = PopulationRange().scenarios(geoacs.read_frame(np.zeros((60, 60))), 1)
    values = np.array([guess.population.values for guess in made])
    occupied = (values > 0).mean(axis=1)
    assert (occupied.min(), occupied.max()) == pytest.approx((0.01, 0.3), rel=0.35)
    crowding = values.sum(axis=1) / (values > 0).sum(axis=1)
    assert crowding.min() < 1.7 and crowding.max() > 7


def test_hours_are_priced_by_the_walk_along_a_line():
    # Ten cells 1 m apart. The crew ends its round at the east, and walks back to cell 2's patch.
    population = geoacs.read_population([[0, 0, 4, 0, 0, 0, 0, 0, 0, 0]])
    design = geoacs.Design(geoacs.SimpleRandom(2), geoacs.Cluster(max_units=9))
    experiment, frame = Experiment.of(population, design), population.frame
    evaluator = Evaluator(frame, [population], CostModel(3, 3.5, 3.5, metre=0.5), 100, 1)
    slots = np.array([[2, 9], [0, 9]])
    batch = experiment.batch(geoacs.initial.Draws(slots, order=slots))
    assert evaluator.growth_cost(batch, batch.effort()).tolist() == [2 * (3 + 0.5) + 7 * 0.5, 0]
    assert Routes(frame).tour(geoacs.SimpleRandom(10), frame, 1, True) == (10, 9, 9)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(3, 200), st.sampled_from([0, 0.1]), st.booleans())
def test_no_design_is_given_more_than_the_budget(budget, per_metre, grows):
    population = geoacs.read_population(LONE)
    costs = CostModel(1, 1 + per_metre, 1 + per_metre, metre=per_metre)
    evaluator = Evaluator(population.frame, [population], costs, budget, 1)
    candidate = Candidate("balanced", share=0.7, threshold=0) if grows else Candidate("balanced")
    trial = evaluator.trial(candidate, 50, final=False)
    if trial:
        assert trial.expected()["most_cost"] <= budget * (1 + 1e-8)
        design = options.build_design(trial.options)
        assert (design.rule.tags.max_units or design.initial.n) <= budget * (1 + 1e-8)
    else:
        assert budget < 10


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.01, 9), min_size=1, max_size=60), st.floats(0.1, 200))
def test_the_size_search_finds_what_trying_every_size_finds(steps, limit):
    cost = dict(enumerate(np.cumsum(steps), 1))
    sizes = range(1, len(steps) + 1)
    cheap = [size for size in sizes if slack(cost[size], limit) >= 0]
    assert SizeSearch(sizes).solve(lambda n: slack(cost[n], limit)) == max(cheap, default=None)
    precise = [size for size in sizes if slack(1 / cost[size], 1 / limit) >= 0]
    found = SizeSearch(sizes, for_precision=True).solve(lambda n: slack(1 / cost[n], 1 / limit))
    assert found == min(precise, default=None)


@pytest.mark.parametrize("given", [{"initial": "balanced"}, {"initial": "systematic", "starts": 3}])
def test_exact_figures_are_those_of_a_simulation(patchy, given):
    population = geoacs.read_population(patchy)
    evaluator = Evaluator(population.frame, [population], CostModel(), 24, 1)
    trial = evaluator.trial(Candidate(**given), 0, final=True)
    design, expected = options.build_design(trial.options), trial.expected()
    experiment = Experiment.of(population, design, seed=1, estimators="initial")
    results = experiment.results(range(2000))
    errors = results.estimates["initial"].mean / patchy.mean() - 1
    assert expected["cv"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.06)
    assert expected["finds"] == pytest.approx(results.effort.floor.mean() * 144, rel=0.08)
    assert expected["nothing_found"] == pytest.approx(1 - results.effort.found.mean(), abs=0.03)


@pytest.mark.parametrize("threshold", [0, 2])
def test_no_cap_beats_the_bound_that_rules_designs_out(threshold):
    population = geoacs.read_population([[1, 9, 2, 0, 0], [0, 4, 0, 0, 7]])
    evaluator = Evaluator(population.frame, [population], CostModel(), 8, 1)
    candidate = Candidate("balanced", share=0.5, threshold=threshold)
    cvs = []
    for room in (1, 3, 6):
        design = options.build_design(
            candidate.initial_options(4) | candidate.rule_options(4, room)
        )
        found = geoacs.simulate(population, design, exact=True, estimators="hh")
        cvs.append(math.sqrt(found.estimators.loc["hh", "mse"]) / found.true_mean)
    least = evaluator.least_cv(candidate).item()
    assert min(cvs[:2]) >= least - 1e-12 and cvs[0] > least
    assert cvs[2] == pytest.approx(least)  # with room for every patch


def test_slow_walking_buys_fewer_cells(patchy):
    hours = {"budget": 10, "search_minutes": 15, "like": patchy}
    fast, slow = (advise(patchy, speed=kmh, **hours).to_dict()["expected"] for kmh in (1e3, 0.01))
    assert 35 <= fast["most_cells"] <= 40 and slow["most_cells"] < 30
    assert max(fast["most_cost"], slow["most_cost"]) <= 10


def test_points_and_finer_maps_are_counted_into_the_cells(save_raster, tmp_path, patchy):
    frame = geoacs.read_frame(
        gpd.GeoSeries([shapely.box(5e5, 5e6 - 120, 5e5 + 120, 5e6)], crs=32632), cell_size=60
    )
    save_raster(tmp_path / "map.tif", patchy)
    assert read_like(tmp_path / "map.tif", None, frame, {}).values.tolist() == [94, 0, 0, 75]
    points = gpd.points_from_xy([5e5 + 70, 5e5 + 80], [5e6 - 5, 5e6 - 9], crs=32632)
    nests = gpd.GeoDataFrame({"eggs": [2, 3]}, geometry=points).to_crs(4326)
    assert read_like(nests, None, frame, {}).values.tolist() == [0, 2, 0, 0]
    assert read_like(nests, "eggs", frame, {}).values.tolist() == [0, 5, 0, 0]
    save_raster(tmp_path / "half.tif", patchy[:6])
    with pytest.raises(geoacs.InputError, match="leaves 50% of the area unmapped"):
        read_like(tmp_path / "half.tif", None, frame, {})
    with pytest.raises(geoacs.InputError, match="larger than those to be surveyed"):
        coarse = geoacs.Population(frame, np.ones(4))
        read_like(coarse, None, geoacs.read_frame(tmp_path / "map.tif"), {})


def test_a_pilot_survey_narrows_the_range(patchy, tmp_path):
    population, design = geoacs.read_population(patchy), geoacs.Design(geoacs.SimpleRandom(60))
    design.run(population, seed=1).to_file(tmp_path / "pilot.gpkg")
    found = read_like(tmp_path / "pilot.gpkg", None, population.frame, {})
    assert 0.01 < found.occupied.low < 8 / 144 < found.occupied.high < 0.15
    assert found.patch_width == Span(2, 4)
    assert "fit your pilot" in advise(patchy, budget=40, like=tmp_path / "pilot.gpkg").text[-1]
    with pytest.raises(geoacs.InputError, match="not complete"):
        advise(patchy, budget=40, like=design.plan(population.frame, seed=1))


def test_a_budget_for_every_cell_gets_a_census(patchy):
    advice = advise(patchy, budget=1000, like=patchy)
    assert (advice.options["n"], advice.verdict, advice.budgets["cv"].max()) == (144, None, 0)


def test_strata_are_each_sampled(patchy):
    advice = advise(patchy, budget=30, like=patchy, strata="6x6")
    assert (advice.options["initial"], advice.options["strata"]) == ("balanced", "6x6")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--budget 1", "too small"),
        ("--budget nan", "--budget takes a number above 0"),
        ("--budget 9 --speed 3", "needs both"),
        ("--budget 9 --aim fnds", "Did you mean 'finds'"),
        ("--budget 9 --occupied 120", "a percentage of the cells"),
        ("--budget 9 --patch-width wide", "takes metres"),
        ("--budget 9 --like patchy.tif --occupied 5", "not both"),
        ("--budget 9 --like empty.tif", "holds nothing"),
        ("--budget 9 --like missing.tif", "no such file"),
        ("--budget 9 --value count", "Give --like too"),
    ],
)
def test_bad_input_is_refused_with_the_way_out(cli, save_raster, patchy, flags, message):
    save_raster("patchy.tif", patchy)
    save_raster("empty.tif", patchy * 0)
    ran = cli("advise", "patchy.tif", *flags.split(), "--out", "d.toml")
    assert ran.code == 2 and message in ran.err and not Path("d.toml").exists()
