"""Replicates against enumeration, and efficiency against conventional designs of a real size."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import RULES, TINY, setting, valid_pairs

import geoacs

GRID = [[5, 4, 9, 0, 9], [34, 0, None, 39, 1]]
AUX = [[3, 4, 9, 1, 7], [20, 2, 5, 25, 2]]
SIZES = TINY | {"srswr": {"n": 3}}


def tiny(initial, rule):
    options = {"initial": initial, **SIZES[initial], **RULES[rule]}
    if rule == "top-per-psu":
        options = {"psu": "2x2", **options, "boundary": "closed"}
    return setting(GRID, AUX, **options, **({} if "top" in options else {"condition": ">=5"}))


@pytest.mark.parametrize(("initial", "rule"), valid_pairs())
def test_replicates_and_formulas_agree_with_enumeration(initial, rule):
    population, design = tiny(initial, rule)
    drawn = geoacs.simulate(population, design, replicates=6000, seed=3, jobs=1)
    exact = geoacs.simulate(population, design, exact=True, estimators=drawn.estimators.index)
    for key in ("bias", "mse", "mean_variance", "width", "efficiency"):
        gaps = (drawn.estimators[key] - exact.estimators[key]).abs()
        assert gaps.isna().equals(exact.estimators[key].isna()), key
        assert not (gaps > 4.5 * drawn.estimators[f"{key}_error"] + 1e-9).any(), key
    gap = abs(drawn.final_size["mean"] - exact.final_size["mean"])
    assert gap <= 4.5 * drawn.final_size["mean_error"] + 1e-9

    formulas = drawn.estimators["exact_variance"].dropna()
    assert formulas.to_dict() == pytest.approx(
        exact.estimators["variance"][formulas.index].to_dict(), abs=1e-9
    )
    if rule not in ("sequential", "top", "top-per-psu", "top-and-steps", "cap", "cap-and-patch"):
        assert drawn.recommended in formulas


def test_monte_carlo_errors_are_the_spread_over_seeds():
    population, design = tiny("srs", "cluster")
    options = {"replicates": 400, "estimators": "ht", "costs": {"edge": 0.2}, "level": 0.5}
    runs = [geoacs.simulate(population, design, seed=seed, **options) for seed in range(120)]
    for key in (
        "bias",
        "mse",
        "mean_variance",
        "coverage",
        "width",
        "efficiency",
        "cost_efficiency",
    ):
        values, errors = np.array([r.estimators.loc["ht", [key, f"{key}_error"]] for r in runs]).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.2), key


@pytest.mark.parametrize(
    ("options", "doubled"),
    [
        ({"n": 2}, {"n": 4}),
        ({"initial": "srswr", "n": 2}, {"n": 4}),
        ({"initial": "pps", "n": 2}, {"n": 4}),
        ({"initial": "stratified", "strata": "2x2", "n": 1}, {"n": 2}),
        ({"initial": "strips", "psu": "2x1", "m": 2}, {"m": 4}),
        ({"initial": "systematic", "psu": "2x2", "m": 1}, {"m": 2}),
        ({"initial": "two-stage", "psu": "1x3", "m": 2, "n": 1}, {"n": 2}),
        ({"initial": "ranked-set", "set-size": 2, "cycles": 1}, {"cycles": 2}),
    ],
    ids=str,
)
def test_the_rival_at_twice_the_scale_is_the_doubled_design(options, doubled):
    population, design = setting(GRID, AUX, **{"psu": "1x3", "rule": "none", **options})
    rival = design.initial.formulas(population.frame).conventional(population.values)
    larger = replace(design, initial=replace(design.initial, **doubled))
    exact = geoacs.simulate(population, larger, exact=True, estimators="initial")
    assert rival.variance(2) == pytest.approx(exact.estimators.loc["initial", "mse"])
    assert rival.size(2) == pytest.approx(exact.final_size["mean"])
    close = 0.05 if options.get("initial") == "ranked-set" else 1e-9  # taken as simple random
    assert rival.psus(2) == pytest.approx(exact.final_size["psus"], rel=close)
    efficiencies = exact.estimators.loc["initial", ["efficiency", "cost_efficiency"]]
    assert efficiencies.tolist() == pytest.approx([1, 1])


def test_efficiency_against_simple_random_sampling():
    population, design = setting(GRID, n=2, condition=">=9")
    found = geoacs.simulate(population, design, exact=True, costs={"initial": 4, "added": 1})
    size, ht = found.final_size["mean"], found.estimators.loc["ht"]
    cost = 4 * 2 + (size - 2)
    assert found.cost["mean"] == pytest.approx(cost)
    for key, n in (("efficiency", size), ("srs_efficiency", size), ("cost_efficiency", cost / 4)):
        assert ht[key] == pytest.approx(population.values.var(ddof=1) * (1 / n - 1 / 9) / ht["mse"])


def test_efficiency_of_two_stages_with_a_cost_for_each_psu():
    y = np.random.default_rng(1).poisson(0.4, (3, 6)) * 3.0
    population, design = setting(y, initial="two-stage", psu="1x6", m=2, n=2, boundary="closed")
    found = geoacs.simulate(population, design, exact=True, costs={"edge": 0.25, "psu": 10})
    size = found.final_size
    cost = 4 + size["added"] + 0.25 * size["edge"] + 2 * 10
    assert found.cost["mean"] == pytest.approx(cost)
    for key, n in (("efficiency", size["mean"] / 2), ("cost_efficiency", (cost - 20) / 2)):
        # Cochran's equation 10.8, with n units in each of 2 of 3 PSUs of 6.
        between, within = y.mean(axis=1).var(ddof=1), y.var(axis=1, ddof=1).mean()
        variance = (1 - 2 / 3) * between / 2 + (1 - n / 6) * within / (2 * n)
        ht = found.estimators.loc["ht"]
        assert ht[key] == pytest.approx(variance / ht["mse"])


def test_the_chance_of_overrunning():
    found = geoacs.simulate(*setting([[0, 0, 0, 5, 5]], n=1), exact=True, costs={"edge": 0.5})
    assert [found.overrun(budget) for budget in (0.5, 1, 2.4, 2.5)] == pytest.approx(
        [1, 0.4, 0.4, 0]
    )


def test_a_census_and_an_empty_population_state_no_efficiency():
    census = geoacs.simulate(*setting(GRID, n=9), replicates=5).estimators.loc["ht"]
    assert census["coverage"] == 1
    assert math.isnan(census["efficiency"])
    assert "no efficiency" in census["note"]
    empty = geoacs.simulate(*setting(np.zeros((3, 3)), n=2), replicates=5, estimators="all")
    assert empty.nothing_found == 1
    assert "No sample found anything" in repr(empty)


def test_a_replicate_depends_on_the_seed_alone():
    population, design = tiny("two-stage", "sequential")
    few = geoacs.simulate(
        population, design, replicates=9, seed=1, samples=True, estimators="murthy"
    )
    many = geoacs.simulate(population, design, replicates=3000, seed=1, samples=True)
    assert many.samples[few.samples.columns][:9].equals(few.samples)
    assert many.samples["murthy"].mean() == pytest.approx(many.estimators.loc["murthy", "mean"])


def test_presence_checks_are_a_field_surveys_and_can_be_priced():
    grid = [[0, 0, 0, 0, 0], [0, 5, 8, 0, 0], [0, 0, 0, 1, 0]]
    population, design = setting(grid, n=1, rule="rectangular", condition=">=5")
    surveys = [design.run(population, initial_units=[unit]) for unit in range(1, 16)]
    checks = np.mean([len(survey.progress.checks) for survey in surveys])
    free = geoacs.simulate(population, design, exact=True)
    assert free.final_size["presence_checks"] == pytest.approx(checks)
    assert "--cost-check" in repr(free)
    priced = geoacs.simulate(population, design, exact=True, costs={"check": 0.5})
    assert priced.cost["mean"] == pytest.approx(free.cost["mean"] + checks / 2)
    assert "--cost-check" not in repr(priced)


@pytest.mark.parametrize("level", [0.8, 0.99])
def test_two_strips_are_too_few_to_bootstrap(level):
    options = {"exact": True, "level": level, "seed": 1}
    population, design = tiny("strips", "none")
    normal, bootstrap = (
        geoacs.simulate(population, design, interval=interval, **options).estimators["width"]
        for interval in ("normal", "bootstrap")
    )
    assert bootstrap.tolist() == pytest.approx(normal.tolist())
