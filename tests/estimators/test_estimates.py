"""What a survey reports: published numbers, intervals, and the notes that qualify them."""

import math

import numpy as np
import pytest
import rasterio
from scipy import stats
from support import assert_subset, cases, flags, setting, shared_file

import geoacs

# Thompson's (1990) worked sample as printed: networks of 6 units with 36, and of 11 with 107.
THOMPSON = np.zeros((20, 20))
THOMPSON[0, :6], THOMPSON[2, :11] = [6] * 6, [10] * 10 + [7]
THOMPSON_UNITS = [1, 41, *range(301, 309)]


def thompson():
    design = geoacs.Design(geoacs.SimpleRandom())
    return design.run(geoacs.read_population(THOMPSON), initial_units=THOMPSON_UNITS)


@pytest.mark.parametrize("case", cases("published.json"))
def test_published_cases(case, cli):
    result = cli.json("run", shared_file(case["file"]), *flags(case["options"]))
    assert_subset(result, case["expect"])


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
def test_the_ratio_papers_example(cli):
    (case,) = [c.values[0] for c in cases("enumerated.json") if c.values[0]["command"] == "run"]
    for name, file in {"grid": "grid.tif", "aux": "auxiliary.tif"}.items():
        with rasterio.open(file, "w", "GTiff", 15, 1, 1, dtype="float64") as raster:
            raster.write(np.array([case[name]], float))
    result = cli.json("run", "grid.tif", "--aux", "auxiliary.tif", *flags(case["options"]))
    assert_subset(result, case["expect"])


def test_thompsons_printed_numbers():
    table = thompson().estimate()
    assert table.loc["ht", ["mean", "variance"]].tolist() == pytest.approx([1.72318, 1.11626], 1e-5)
    assert table.loc["hh", ["mean", "variance"]].tolist() == pytest.approx([1.57273, 1.14709], 1e-5)
    assert table.index[table["recommended"]].tolist() == ["ht"]


def test_interval_formulas():
    z = stats.norm.ppf(0.95)
    normal = thompson().estimate("ht", interval="normal", level=0.9).iloc[0]
    assert normal["upper"] == pytest.approx(normal["mean"] + z * normal["se"])
    assert normal["lower"] == pytest.approx(143 / 400)  # what was counted
    log = thompson().estimate("ht", interval="lognormal", level=0.9).iloc[0]
    factor = math.exp(z * math.sqrt(math.log(1 + log["variance"] / log["mean"] ** 2)))
    assert [log["lower"], log["upper"]] == pytest.approx(
        [log["mean"] / factor, log["mean"] * factor]
    )


def test_the_bootstrap_agrees_with_scipys_on_a_skewed_sample():
    grid = np.random.default_rng(3).exponential(size=(100, 100)) ** 2
    survey = geoacs.Design(geoacs.SimpleRandom(60), geoacs.NoGrowth()).run(
        geoacs.read_population(grid), seed=1
    )
    values = survey.to_geodataframe()["value"].to_numpy()
    theirs = stats.bootstrap((values,), np.mean, method="percentile", random_state=1)
    ours = survey.estimate(interval="bootstrap")
    for name in ("initial", "ht"):
        row = ours.loc[name]
        assert [row["lower"], row["upper"]] == pytest.approx(
            list(theirs.confidence_interval), abs=0.25 * row["se"]
        )


def test_finding_nothing_gives_a_bound_and_no_interval():
    population, design = setting(np.zeros((20, 20)).tolist(), n=30)
    row = design.run(population, seed=1).estimate().loc["ht"]
    most = max(k for k in range(400) if stats.hypergeom.pmf(0, 400, k, 30) > 0.05)
    assert row["mean"] == 0 and math.isnan(row["lower"]) and math.isnan(row["upper"])
    assert f"at most {most} of the 400 units" in row["note"]


def test_equal_values_have_variance_zero_exactly():
    population, design = setting(np.ones((20, 20)).tolist(), n=10, condition=">=5")
    assert (design.run(population, seed=1).estimate()["variance"] == 0).all()


def test_a_census_is_exact():
    population, design = setting([[0, 3, 9], [1, 0, 4]], n=6, condition=">2")
    table = design.run(population, seed=1).estimate()
    assert table["total"].tolist() == pytest.approx([17] * len(table))
    assert (table["variance"] == 0).all()


def test_negative_values_turn_the_lognormal_interval_into_a_symmetric_one():
    population, design = setting([[-3, 5, -1, 8, 2, -7]], n=4, rule="none")
    row = design.run(population, seed=1).estimate(interval="lognormal").loc["initial"]
    assert row["upper"] - row["mean"] == pytest.approx(row["mean"] - row["lower"])


def test_a_negative_variance_is_said_and_still_gives_an_interval():
    grid = [[5, 9, 30, 4, 80, 7], [1, 0, 0, 2, 0, 6]]
    sizes = {"set-size": 2, "cycles": 2}
    population, design = setting(grid, initial="ranked-set", rule="none", **sizes)
    rows = (design.run(population, seed=seed).estimate("initial").iloc[0] for seed in range(99))
    row = next(row for row in rows if row["variance"] < 0 < row["se"])
    assert "negative" in row["note"] and row["lower"] < row["upper"]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"n": 1}, "only one unit"),
        ({"initial": "stratified", "strata": "2x2", "n": "1=2,2=1"}, "stratum 2"),
        ({"initial": "two-stage", "psu": "2x2", "m": 1, "n": 2}, "only one PSU"),
        ({"initial": "systematic", "psu": "2x2", "m": 1}, "only one systematic start"),
        ({"initial": "ranked-set", "set-size": 2, "cycles": 1}, "only one cycle"),
    ],
    ids=str,
)
def test_thin_designs_say_why_they_have_no_variance(options, reason):
    population, design = setting([[1, 2, 3, 4], [5, 6, 7, 8]], **options)
    table = design.run(population, seed=1).estimate()
    assert table["mean"].notna().all() and table[["variance", "lower"]].isna().all(axis=None)
    assert table["note"].str.contains(reason).all()


@pytest.mark.parametrize(
    ("options", "recommended", "biased"),
    [
        ({"n": 2}, "ht", []),
        ({"n": 2, "top": 1}, "initial", ["hh", "ht"]),
        ({"n": 2, "max-steps": 1}, "shared", ["hh", "ht"]),
        ({"n": 2, "rule": "rectangular"}, "ht", ["ht_estimated"]),
        ({"n": 2, "rule": "sequential"}, "murthy", []),
        ({"initial": "ranked-set", "set-size": 2, "cycles": 2}, "hh", ["ht"]),
    ],
    ids=str,
)
def test_flags_follow_the_design(options, recommended, biased):
    population, design = setting([[1, 0, 3, 4], [5, 6, 0, 8]], **options)
    table = design.run(population, seed=1).estimate()
    table = table[~table.index.str.endswith("_rb")]
    assert table.index[table["recommended"]].tolist() == [recommended]
    assert table.index[~table["unbiased"]].tolist() == biased


def test_the_ratio_variance_is_the_books_for_a_conventional_sample():
    rng = np.random.default_rng(5)
    aux = rng.uniform(1, 9, (8, 8))
    population, design = setting((aux * rng.uniform(1, 2, (8, 8))).tolist(), aux, n=9, rule="none")
    survey = design.run(population, seed=1)
    y, x = survey.to_geodataframe()[["value", "aux"]].to_numpy().T
    slope = y.sum() / x.sum()
    expected = [slope * aux.mean(), (1 - 9 / 64) * ((y - slope * x) ** 2).sum() / 8 / 9]
    for name in ("ratio_hh", "ratio_ht"):
        assert survey.estimate().loc[name, ["mean", "variance"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 9}, "only 8 units"),
        ({"initial": "pps", "n": 2}, "--aux"),
        ({"initial": "srswr", "n": 2, "rule": "sequential"}, "no valid estimator"),
        ({"initial": "stratified", "strata": "2x2", "n": "1=2,Z=1"}, "no stratum 'Z'"),
        ({"initial": "two-stage", "psu": "2x2", "m": 3, "n": 1}, "only 2"),
        ({"initial": "ranked-set", "set-size": 3, "cycles": 1}, "9 units"),
        ({"n": 2, "top": 1, "top-per-psu": True}, "--boundary closed"),
        ({"n": 2, "radius": 2}, "--rule rectangular"),
        ({"n": 2, "condition": "5"}, "not a comparison"),
    ],
    ids=str,
)
def test_impossible_designs_are_refused_with_the_reason(options, message):
    with pytest.raises(geoacs.InputError, match=message):
        population, design = setting([[1, 0, 3, 4], [5, 6, 0, 8]], **options)
        design.run(population, seed=1)


def test_an_estimator_that_does_not_apply_is_refused():
    with pytest.raises(geoacs.InputError, match="belongs to --rule sequential"):
        thompson().estimate("murthy")


def test_a_sample_with_no_aux_says_that_it_has_no_ratio():
    population, design = setting([[9, 1, 0, 0, 0]], [[0, 3, 0, 0, 2]], condition=">5")
    table = design.run(population, initial_units=[1, 4]).estimate()
    assert table.loc["ratio_ht", "mean"] == table.loc["ht", "mean"]
    assert "no ratio" in table.loc["ratio_ht", "note"]


def test_ranks_that_the_covariate_rules_out_are_refused():
    grid = [list(range(1, 13))]
    population, design = setting(grid, grid, initial="ranked-set", **{"set-size": 2})
    assert design.run(population, initial_units=[11, 2]).initial_size == 2
    with pytest.raises(geoacs.InputError, match="unit 12 cannot have rank 1 of 2"):
        design.run(population, initial_units=[12, 2])


def test_the_seed_is_printed_wherever_chance_played_a_part(cli):
    given = ["run", geoacs.sample_path("teal.tif"), "--initial-units", "3,17,29"]
    assert "seed" not in cli(*given).out
    assert "seed" in cli(*given, "--rule", "sequential").out
    assert "seed" in cli(*given, "--interval", "bootstrap").out
