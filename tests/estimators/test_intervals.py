"""The default interval, and the sentence that carries it."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import AUX, GRID, RULES, SIZES, setting, valid_pairs

import geoacs


def plain(values, size=400, **request):
    design = geoacs.Design(geoacs.SimpleRandom(len(values)), geoacs.NoGrowth())
    frame = geoacs.read_frame(np.ones((1, size)))
    survey = design.plan(frame, seed=1, allow_negative=True, subject="nests")
    survey.record(dict(zip(survey.pending, values, strict=True)))
    return survey, survey.estimate(**request).loc["initial"]


def by_the_manual(counted, total, v, w, degrees, level=0.95):
    tail = (1 - level) / 2
    v *= (stats.t.ppf(tail, degrees + 2) / stats.norm.ppf(tail)) ** 2
    lower, upper = (
        stats.gamma.ppf(p, mean**2 / variance, scale=variance / mean)
        for p, mean, variance in ((tail, total, v), (1 - tail, total + w, v + w**2))
    )
    return pytest.approx([max(lower, counted), upper], 1e-4)


def on_a_line(y, rule, x=None):
    """A survey of every tenth of 400 cells, which are all that hold anything."""
    grid, aux = np.zeros((2, 1, 400))
    grid[0, ::10], aux[0] = y, 0 if x is None else x
    population, design = setting(grid, None if x is None else aux, n=40, rule=rule)
    return design.run(population, initial_units=range(1, 400, 10))


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
@pytest.mark.parametrize(
    ("rule", "name"), [("cluster", "hh"), ("cluster", "initial"), ("none", "ht"), ("none", "hh")]
)
def test_the_gamma_bounds_are_those_of_the_manual(level, rule, name):
    y = np.array([9, 2, 1] + [0] * 37)
    row = on_a_line(y, rule).estimate(level=level).loc[name]
    expected = by_the_manual(12, 120, 400 * 9 * y.var(ddof=1), 9 * 9, 39, level)
    assert [row["total_lower"], row["total_upper"]] == expected


def test_a_few_strips_have_at_least_the_variance_of_independent_draws():
    grid = np.zeros((5, 40))
    grid[0, :4] = 6, 5, 6, 5
    population, design = setting(grid, initial="strips", psu="5x1", m=4, rule="none")
    survey = design.run(population, initial_units=np.arange(1, 201).reshape(5, -1)[:, :4].ravel())
    independent = 0.9 * ((10 * (grid[:, :4] - 22 / 20)) ** 2).sum()
    row = survey.estimate().loc["ht"]
    assert row["total_se"] ** 2 < independent
    assert [row["total_lower"], row["total_upper"]] == by_the_manual(22, 220, independent, 9 * 6, 3)


def test_the_allowance_of_strips_is_for_a_whole_strip():
    grid = np.zeros((5, 40))
    grid[:3, 0] = 6, 5, 4
    population, design = setting(grid, initial="strips", psu="5x1", m=4, rule="none")
    survey = design.run(population, initial_units=np.arange(1, 201).reshape(5, -1)[:, :4].ravel())
    row = survey.estimate().loc["ht"]
    variance = 40 * 36 * np.var([15, 0, 0, 0], ddof=1) / 4
    assert [row["total_lower"], row["total_upper"]] == by_the_manual(15, 150, variance, 9 * 15, 3)


def test_thinly_sampled_ground_counts_with_the_smallest_find():
    grid, strata = np.zeros((1, 220)), [[1] * 20 + [2] * 200]
    grid[0, :2] = 9, 3
    design = geoacs.Design(geoacs.Stratified({1: 10, 2: 4}), geoacs.NoGrowth())
    population = geoacs.read_population(grid, strata=strata)
    row = design.run(population, initial_units=[*range(1, 11), 50, 60, 70, 80]).estimate().loc["ht"]
    expected = by_the_manual(12, 24, row["total_se"] ** 2, w=49 * 3, degrees=12)
    assert [row["total_lower"], row["total_upper"]] == expected


def test_a_ratio_is_as_unsure_as_its_sample_is_short_of_x():
    y, x = np.array([9, 2, 1, 3] + [0] * 36), np.zeros(400)
    x[[0, 10, 20, 30, 205]] = 4, 3, 1, 1, 261  # the sample puts the total of 270 at 90
    row = on_a_line(y, "cluster", x).estimate().loc["ratio_hh"]
    v, w = 400 * 9 * np.var(y - 15 / 9 * x[::10], ddof=1), 9 * y.max()
    assert row["total_se"] == pytest.approx(v**0.5)
    expected = by_the_manual(15, 450, 3**2 * (v + w**2), 3 * w, 39)
    assert [row["total_lower"], row["total_upper"]] == expected


def test_negating_signed_values_mirrors_the_interval():
    y = np.array([30, 4, -2, -1] + [0] * 16)
    up, down = plain(y)[1], plain(-y)[1]
    assert [up["lower"], up["upper"]] == pytest.approx([-down["upper"], -down["lower"]])
    assert up["upper"] - up["mean"] > 1.5 * (up["mean"] - up["lower"])


def three_starts(found):
    frame = geoacs.read_frame(np.zeros((100, 300)))
    survey = geoacs.Design(geoacs.Systematic(3, n=450)).plan(frame, seed=1)
    first = survey.pending[len(survey.pending) // 2]
    while survey.pending:
        survey.record({unit: found * (unit == first) for unit in survey.pending})
    return survey


def test_a_few_starts_that_find_nothing_give_a_useful_bound_and_one_find_an_interval():
    empty = three_starts(0)
    exact = next(
        f for f in range(999) if stats.hypergeom.pmf(0, 30_000, f + 1, empty.final_size) <= 0.05
    )
    assert (
        f"at most {exact} of the 30,000 units hold any, if patches are small"
        in empty.answer().caveat
    )
    assert "Without that assumption" in empty.answer().caveat
    row = three_starts(1).estimate().query("recommended").iloc[0]
    assert 1 <= row["total_lower"] < row["total"] < row["total_upper"] < np.inf


def test_a_bound_at_what_was_counted_is_rounded_like_the_rest():
    headline = plain([851.51, 0.3] + [0] * 198)[0].answer().headline
    assert "interval 852 to " in headline


@pytest.mark.parametrize("initial", [{"n": 30}, {"initial": "balanced", "n": 31}])
def test_one_great_patch_does_not_hide_the_small_ones(initial):
    grid = np.zeros((20, 20))
    grid[:13], grid[15::2, ::5] = 4, 2
    population, design = setting(grid, **initial)
    found = geoacs.simulate(population, design, replicates=300, seed=1, jobs=1)
    assert found.estimators.loc["ht", "coverage"] > 0.95


@pytest.mark.parametrize("centre", [100, 0, -100])
def test_even_measurements_get_nearly_students_interval(centre):
    y = centre + 5 * stats.norm.ppf(np.linspace(0.02, 0.98, 30))
    row = plain(y, size=10_000)[1]
    theirs = stats.t.interval(0.95, 29, centre, stats.sem(y))
    assert [row["lower"], row["upper"]] == pytest.approx(theirs, abs=0.03 * row["se"])


@settings(max_examples=40)
@given(st.sampled_from(valid_pairs()), st.integers(0, 99), st.sampled_from(["gamma", "lognormal"]))
def test_an_interval_has_width_or_a_reason(pair, seed, method):
    flags = {"initial": pair[0], "psu": "4x4", **SIZES[pair[0]], **RULES[pair[1]]}
    flags["boundary"] = "closed" if "top-per-psu" in flags else "open"
    population, design = setting(GRID, AUX, **flags)
    survey = design.run(population, seed=seed)
    for row in survey.estimate(interval=method).itertuples():
        if math.isnan(row.lower):
            assert "no interval" in row.note or "No variance" in row.note
        elif survey.final_size < population.frame.size:
            assert row.lower < row.upper
            assert row.lower <= row.mean <= row.upper or "lies outside" in row.note


def test_two_starts_that_agree_still_get_an_interval_and_a_warning():
    grid = np.zeros((10, 10))
    grid[0, 0] = grid[5, 6] = 9
    population, design = setting(grid, initial="systematic", psu="5x5", m=2, rule="none")
    survey = design.run(population, initial_units=[1, 6, 51, 56, 2, 7, 52, 57])
    row = survey.estimate().loc["initial"]
    assert row["se"] == 0 and row["lower"] < row["mean"] / 2 and row["upper"] > 2 * row["mean"]
    assert "only 2 systematic starts" in row["note"]
    assert "There is no interval" in survey.estimate(interval="normal").loc["initial", "note"]


def test_a_sample_that_may_have_found_everything_allows_for_that():
    grid = np.zeros((10, 10))
    grid[:2, :5] = 4
    population, design = setting(grid, n=20)
    found = geoacs.simulate(population, design, replicates=200, seed=1, jobs=1)
    assert found.estimators.loc["ht", "coverage_given"] == 1


def test_a_ratio_that_rests_on_one_patch_claims_no_precision():
    population, design = setting([[3, 7, 0, 0, 0, 5, 0, 0]], [[1, 2, 0, 0, 0, 9, 0, 0]], n=2)
    for method in ("gamma", "lognormal"):
        table = design.run(population, initial_units=[1, 8]).estimate("all", interval=method)
        ratios = table.filter(like="ratio", axis=0)
        assert ratios["lower"].isna().all() and ratios["note"].str.contains("one patch").all()
        assert ratios["se"].isna().all()


def test_the_headline_names_what_was_counted_and_never_quotes_0():
    survey, row = plain([9, 2, 1] + [0] * 37)
    headline, caveat = survey.answer()
    low, high = round(row["lower"] * 400), round(row["upper"] * 400, -1)
    assert headline == f"About 120 nests (95% interval {low} to {high:.0f})"
    assert "only 3 finds" in caveat
    headline, caveat = plain([0] * 40)[0].answer()
    assert headline == "No nests found in the 40 units searched" and "geoacs extend" in caveat


def test_each_further_variable_gets_its_own_answer(cli):
    source = geoacs.sample_path("reserve.shp")
    found = cli.json("run", source, "--n", 50, "--variables", "habitat", "--out", "s.gpkg")
    alone = cli.json("estimate", "s.gpkg", "--variable", "habitat")
    assert found["variables"]["habitat"]["headline"] == alone["headline"]
    assert found["variables"]["habitat"]["total"] == alone["estimates"]["ht"]["total"]
