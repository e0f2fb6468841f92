"""Advice against answers that are known without geoacs's simulation."""

import itertools
import math
import re
import shlex

import numpy as np
import pytest
from scipy import ndimage, stats

import geoacs
from geoacs import options
from geoacs.planning.choice import Choice
from geoacs.planning.studies.results import Average, product
from geoacs.simulation.summary.verdict import NoisyValue, judge


def study(grid, design, replicates=2000, **top):
    description = {"population": {"file": np.asarray(grid, float)}, "design": design}
    return geoacs.compare(description | top, replicates=replicates, jobs=1)


def miss(size, marked, n):
    return math.comb(size - marked, n) / math.comb(size, n)


def thompson(grid, n):
    """The expected final size and the variance of ht, from Thompson (1990)."""
    labels, count = ndimage.label(grid > 0)
    networks, size = [labels == k for k in range(1, count + 1)], grid.size
    reach = sum(ndimage.binary_dilation(net) * net.sum() for net in networks) + (grid == 0)
    expected = sum(1 - miss(size, int(marked), n) for marked in reach.ravel())
    variance = 0
    for one, other in itertools.product(networks, repeat=2):
        a, b, both = (miss(size, int(cells.sum()), n) for cells in (one, other, one | other))
        variance += grid[one].sum() * grid[other].sum() * (both - a * b) / (1 - a) / (1 - b)
    return expected, variance / size**2


def srs_variance(grid, n):
    return grid.var(ddof=1) * (1 / n - 1 / grid.size)


def test_a_budget_buys_the_size_and_precision_that_the_formulas_give(patchy):
    n = 20
    budget = (thompson(patchy, n)[0] + thompson(patchy, n + 1)[0]) / 2
    (advice,) = study(patchy, {"n": 5}, 20_000, budget=budget).advice
    variance = thompson(patchy, n)[1]
    assert (advice["verdict"], advice["options"]["n"], advice["estimator"]) == ("pays", n, "ht")
    assert advice["cv"] == pytest.approx(math.sqrt(variance) / patchy.mean())
    assert advice["gain"] == pytest.approx(srs_variance(patchy, int(budget)) / variance)


@pytest.mark.parametrize("start", [2, 140])
def test_a_target_needs_the_size_that_the_formulas_give(patchy, start):
    limit = (0.3 * patchy.mean()) ** 2
    found = study(patchy, {"n": start}, target_cv=0.3)
    fitted = found.table.query("fitted == 'target-cv' and recommended and initial == 'srs'")
    fitted = fitted.set_index("rule")["n"]
    assert fitted["cluster"] == next(n for n in range(2, 145) if thompson(patchy, n)[1] <= limit)
    assert fitted["none"] == math.ceil(1 / (limit / patchy.var(ddof=1) + 1 / patchy.size))
    assert found.advice[0]["options"]["n"] == fitted["cluster"]


def test_the_risk_of_overrunning_is_that_of_hitting_the_only_patch():
    grid = np.zeros((15, 15))
    grid[5:7, 5:7] = [[1, 1], [1, 200]]
    rows = study(grid, {"n": 10}, 20_000, budget=12).table.query("rule == 'cluster'")
    for n, overrun in zip(rows["n"], rows["overrun"], strict=True):
        assert overrun == pytest.approx(1 - miss(225, 4, n), abs=0.01)


def test_a_cap_on_the_risk_lowers_the_size(patchy):
    loose, tight = (study(patchy, {"n": 5}, budget=60, risk=r).advice[0] for r in (None, 0.05))
    assert tight["overrun"] <= 0.05 < 0.3 < loose["overrun"]
    assert tight["options"]["n"] < loose["options"]["n"]
    assert "--risk 0.05" in loose["text"][-2] and "--risk" not in " ".join(tight["text"])
    design = geoacs.Design(geoacs.SimpleRandom(tight["options"]["n"] + 1))
    larger = geoacs.simulate(geoacs.read_population(patchy), design, replicates=2000, seed=1)
    assert larger.overrun(60) > 0.05


@pytest.mark.parametrize("goal", [{}, {"budget": 60}, {"target_cv": 0.3}])
def test_growth_around_lone_units_does_not_pay(goal):
    # Every network is one unit, so growth buys edge units and nothing else.
    grid = np.zeros((15, 15))
    grid[1::3, 1::3] = 5
    (advice,) = study(grid, {"n": [10, 30]}, **goal).advice
    assert advice["verdict"] == "does not pay"
    assert advice["text"][0] == "Adaptive sampling does not pay here."
    assert advice["design"] == ("srs, no growth" if goal else None)


def test_growth_that_beats_srs_does_not_pay_where_an_even_spread_beats_both():
    slope = np.add.outer(np.arange(12), np.arange(12))
    found = study(slope, {"n": 20, "condition": ">=12"}, budget=40, costs={"added": 0.01})
    grown = found.table.query("fitted == 'budget' and recommended and rule == 'cluster'")
    assert grown["mse"].item() < srs_variance(slope, 40)
    assert {"srs", "balanced", "systematic"} == {*found.table.query("rule == 'none'")["initial"]}
    assert found.advice[0]["verdict"] == "does not pay"
    assert found.advice[0]["options"]["initial"] != "srs"


@pytest.mark.parametrize("goal", [{}, {"budget": 60}])
def test_a_design_that_never_grows_is_not_the_best_adaptive_one(patchy, goal):
    design = {"n": 20, "condition": [">0", ">100"]}
    (advice,) = study(patchy, design, costs={"added": 20}, **goal).advice
    assert advice["verdict"] == "does not pay" and ">100" not in " ".join(advice["text"])
    assert "do not count as adaptive: “srs, cluster >100”" in str(advice["warnings"])


@pytest.mark.parametrize("initial", ["pps", "srs"])
def test_a_design_is_judged_by_the_estimator_that_its_survey_quotes(patchy, initial):
    population = geoacs.read_population(patchy, aux=patchy + 1)
    design = {"initial": initial, "n": 20, "rule": "none"}
    table = geoacs.compare({"population": {"file": population}, "design": design}, jobs=1).table
    built = options.build_design(design)
    alone = geoacs.simulate(population, built, replicates=10, seed=1)
    row = table.query("recommended").iloc[0]
    assert row["estimator"] == alone.recommended
    assert row["mse"] == pytest.approx(alone.estimators.loc[alone.recommended, "exact_variance"])


@pytest.mark.parametrize(("added", "verdict"), [(0.5, "pays"), (20, "does not pay")])
def test_simulate_and_compare_agree(patchy, added, verdict):
    (advice,) = study(patchy, {"n": 20}, costs={"added": added}).advice
    design, population = geoacs.Design(geoacs.SimpleRandom(20)), geoacs.read_population(patchy)
    found = geoacs.simulate(population, design, replicates=2000, seed=1, costs={"added": added})
    judged = judge(found.to_dict(), population.frame, patchy.ravel())
    assert judged["verdict"] == advice["verdict"] == verdict
    assert judged["gain"] == pytest.approx(advice["gain"])


@pytest.mark.parametrize("goal", [{}, {"budget": 60}, {"target_cv": 0.3}])
def test_the_table_gives_the_efficiency_that_the_text_does(patchy, goal):
    found = study(patchy, {"n": 20}, **goal)
    rows = found.table.query("recommended and rule == 'cluster'")
    assert rows["gain"].iloc[-1] == found.advice[0]["gain"]
    assert repr(found).count(f"{found.advice[0]['gain']:.2f}") == 2


def test_a_capped_design_keeps_room_to_grow(patchy):
    found = study(patchy, {"n": 10, "max-units": 60}, budget=60)
    (row,) = found.table.query("fitted == 'budget' and estimator == 'hh_rb'").to_dict("records")
    assert row["overrun"] == 0 and row["size_mean"] > row["n"] > 10
    population = geoacs.read_population(patchy)

    def mse(n):
        design = geoacs.Design(geoacs.SimpleRandom(n), geoacs.Cluster(max_units=60))
        found = geoacs.simulate(population, design, replicates=2000, seed=1, estimators="hh_rb")
        return found.estimators.loc["hh_rb", "mse"]

    assert row["mse"] <= 1.1 * min(map(mse, range(20, 61, 8))) and row["mse"] < mse(60)


def test_the_number_of_psus_is_searched_for():
    # PSUs differ and their cells do not, so the best design takes few cells from many.
    grid = np.kron(np.arange(16.0).reshape(4, 4) ** 2 % 7, np.ones((3, 3))) + 1
    design = {"initial": "two-stage", "n": 9, "psu": "3x3", "rule": "none"}
    table = study(grid, design, 200, budget=120, costs={"psu": 8}).table
    best = table.query("fitted == 'budget' and initial == 'two-stage'").sort_values("mse").iloc[0]
    assert best[["m", "n", "cost_mean"]].tolist() == [12, 2, 120]


def test_dear_added_units_turn_the_advice_round(patchy):
    cheap, dear = (study(patchy, {"n": 5}, budget=60, costs={"added": c}) for c in (0.5, 20))
    assert [cheap.advice[0]["verdict"], dear.advice[0]["verdict"]] == ["pays", "does not pay"]
    assert dear.advice[0]["flags"] == "--initial srs --n 60 --rule none"


def test_dear_psus_favour_two_stages(patchy):
    design = {"initial": "two-stage", "m": [2, 4], "n": 4, "psu": "3x3"}
    found = study(patchy + 1, design | {"rule": "none"}, budget=120, costs={"psu": 20})
    fitted = found.table.query("fitted == 'budget'").set_index("design")
    assert fitted.loc["two-stage m 4, no growth, psu 3x3", ["n", "cost_mean"]].tolist() == [9, 116]
    n = fitted.loc["srs, no growth, psu 3x3", "n"]
    cost = [k + 20 * 16 * (1 - miss(144, 9, k)) for k in (n, n + 1)]
    assert cost[0] <= 120 < cost[1]
    assert (found.advice[0]["verdict"], found.advice[0]["options"]["m"]) == (None, 4)


@pytest.mark.parametrize("replicates", [20, 250])
def test_luck_does_not_make_a_useless_design_pay(patchy, replicates):
    # One unit added after a rare find changes next to nothing, and Murthy's estimator has no
    # formula: all gain is luck.
    design = {"n": 10, "rule": "sequential", "extra": 1}
    found = [study(patchy, design, replicates, seed=seed).advice[0] for seed in range(20)]
    assert sum(advice["gain"] > 1.1 for advice in found) >= 2
    assert sum(advice["verdict"] == "pays" for advice in found) <= 1
    assert ("Use --replicates 1000" in str(found[0]["warnings"])) == (replicates == 20)


def test_the_best_of_many_has_to_clear_a_higher_bar():
    def judged(*gains):
        choice = Choice.judge("conventional", range(len(gains)), gains)
        return choice.verdict, choice.best

    lucky, even = NoisyValue(1.25, 0.125), NoisyValue(1.0, 0.1)
    assert judged(lucky) == ("pays", 0)
    assert judged(lucky, *[even] * 19) == ("no clear gain", "conventional")
    assert judged(lucky, NoisyValue(1.2, 0), *[even] * 18) == ("pays", 1)
    assert judged(NoisyValue(1.02, 0)) == ("no clear gain", "conventional")


def test_errors_over_realisations_match_the_spread_of_repeated_studies():
    description = {
        "population": {"synthetic": {"grid": "12x12", "clusters": 4, "realisations": 10}},
        "design": {"n": 10, "estimators": ["ht"]},
    }
    runs = [geoacs.compare(description, replicates=400, seed=s, jobs=1).table for s in range(25)]
    for key in ("cv", "efficiency", "coverage"):
        values, errors = ([run.loc[0, name] for run in runs] for name in (key, f"{key}_error"))
        assert np.std(values, ddof=1) / np.sqrt(np.mean(np.square(errors))) == pytest.approx(
            1, abs=0.4
        )


def test_a_ratio_on_shared_realisations_has_the_jackknifes_error():
    rng = np.random.default_rng(1)
    a = rng.lognormal(size=400)
    b = a * rng.uniform(1, 2, 400)
    left_out = (a.sum() - a) / (b.sum() - b)
    expected = (a.sum() / b.sum(), stats.sem(left_out) * 399)
    assert product((Average(a), 1), (Average(b), -1)) == pytest.approx(expected, rel=0.03)


def test_a_biased_estimator_never_decides_but_is_mentioned(patchy, save_raster, tmp_path):
    save_raster(tmp_path / "x.tif", patchy + 1e-3)
    population = {"file": tmp_path / "x.tif", "aux": str(tmp_path / "x.tif")}
    design = {"n": 10, "condition": ">0.5"}
    found = geoacs.compare({"population": population, "design": design}, budget=50, replicates=1000)
    assert found.advice[0]["estimator"] == "ht"
    assert any("ratio_h" in text and "biased" in text for text in found.advice[0]["warnings"])


def test_poor_coverage_and_empty_samples_are_pointed_out(patchy):
    (advice,) = study(patchy, {"n": 5}, 20_000, budget=12).advice
    warnings, n = " ".join(advice["warnings"]), advice["options"]["n"]
    assert "holds the true value in only" in warnings and "larger budget" in warnings
    said = re.search(r"(\d+)% of surveys will find nothing", warnings)[1]
    assert int(said) == pytest.approx(100 * miss(144, 8, n), abs=1.5)


def test_a_design_with_no_standard_error_is_not_advised():
    grid = np.tile(np.arange(12.0), (12, 1))  # every block of rows is alike, so one is exact
    design = {"initial": "two-stage", "psu": "2x12", "m": 1, "n": 24, "rule": "none"}
    assert study(grid, design, budget=24).advice[0]["design"] == "balanced, no growth"


def test_goals_out_of_reach_are_said_to_be(patchy):
    (nothing,) = study(patchy, {"n": 5}, budget=1).advice
    assert nothing["design"] is None and "No design fits a budget of 1." in nothing["text"][0]
    (short,) = study(patchy, {"n": 5}, budget=40, target_cv=0.1).advice
    assert short["goal"] == "budget" and "too tight for a CV of 10%" in str(short["text"])
    (both,) = study(patchy, {"n": 5}, budget=130, target_cv=0.3).advice
    assert both["goal"] == "target-cv" and both["cv"] <= 0.3 and both["overrun"] == 0


def test_a_budget_for_a_census_gets_one(patchy):
    (advice,) = study(patchy, {"n": 5}, budget=1000).advice
    assert advice["cv"] == 0 and advice["flags"] == "--initial srs --n 144 --rule none"


@pytest.mark.parametrize(
    "design",
    [
        'initial = "stratified"\nstrata = "6x6"\nn = 3\nmax-steps = 1',
        'initial = "stratified"\nstrata = "6x12"\nn = { 1 = 4, 2 = 6 }',
        'initial = "strips"\npsu = "1x12"\nm = 3\nneighbours = "queen"',
        'initial = "ranked-set"\nset-size = 2\ncycles = 3\nrule = "rectangular"',
        'initial = "srswr"\nn = 5\ntop = 2',
    ],
)
def test_the_advice_for_any_design_can_be_run(cli, study_file, design):
    found = cli.json("compare", study_file(design=design), "--budget", 50, "--replicates", 400)
    (advice,) = found["advice"]
    fitted = [row for row in found["table"] if row["fitted"] and row["recommended"]]
    assert len(fitted) == 5 and all(row["cost_mean"] <= 50 for row in fitted)
    assert advice["cv"] == min(row["cv"] for row in fitted) or advice["verdict"] == "no clear gain"
    assert cli.json("plan", "patchy.tif", *shlex.split(advice["flags"]), "--out", "s.gpkg")[
        "pending"
    ]


def test_advice_that_rests_on_presence_checks_says_so_and_plans_them(cli, study_file):
    study = study_file("budget = 50", design='n = 9\nrule = "rectangular"\nestimators = "ht"')
    found = cli.json("compare", study, "--replicates", 1000)
    (advice,) = found["advice"]
    shared = next(row for row in found["table"] if row["fitted"] and row["estimator"] == "shared")
    assert "if presence checks cost" in advice["text"][0]
    assert f"Without them its CV is {shared['cv']:.0%}" in advice["text"][1]
    assert advice["flags"].endswith("--presence-checks")
    cli.json("plan", "patchy.tif", *shlex.split(advice["flags"]), "--out", "s.gpkg")


def test_dear_presence_checks_count_against_the_rectangular_rule():
    study = {"population": {"sample": "reserve.tif"}, "design": {"n": 40, "rule": "rectangular"}}
    free, dear = (
        geoacs.compare(study | {"costs": {"check": rate}}, budget=150, replicates=2000).advice[0]
        for rate in (0, 5)
    )
    assert (free["verdict"], dear["verdict"]) == ("pays", "does not pay")


def test_a_ratio_estimator_that_makes_growth_needless_is_mentioned():
    population = {"sample": "teal.tif", "synthetic": {"ratio": 4, "background": 1}}
    design = {"n": 8, "condition": ">=5"}
    found = geoacs.compare({"population": population, "design": design}, budget=26, replicates=2000)
    assert "ratio_hh estimator on “srs, no growth” with n = 26" in str(found.advice[0]["warnings"])
