"""`simulate --exact`: the enumerated cases, the sample-by-sample table, and its size limit."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from enumeration import every_case
from support import assert_subset, cases, flags, setting

import geoacs
from geoacs.initial import RankedSet, Staged, WithReplacement

SIMULATED = [
    case for case in cases("enumerated.json") if case.values[0]["command"] != "run"
] + cases("effort.json")


def write_raster(path, grid):
    values, place = np.array(grid, float), rasterio.Affine(10, 0, 500_000, 0, -10, 5_000_000)
    shape = *values.T.shape, 1
    with rasterio.open(path, "w", "GTiff", *shape, "EPSG:32633", place, "float64", np.nan) as out:
        out.write(values, 1)
    return path


@pytest.mark.parametrize("case", SIMULATED)
def test_enumerated_cases(case, cli):
    aux = ["--aux", write_raster("auxiliary.tif", case["aux"])] if "aux" in case else []
    grid = write_raster("grid.tif", case["grid"])
    result = cli.json(*case["command"].split(), grid, *aux, *flags(case["options"]))
    assert_subset(result, case["expect"])


def test_the_table_for_thompsons_five_units(cli):
    grid = write_raster("line.tif", [[1, 0, 2, 10, 1000]])
    options = "simulate", grid, "--n", 2, "--condition", ">=5", "--exact", "--samples"
    cli.json(*options, "--out", "samples.csv")
    table = pd.read_csv("samples.csv", index_col="initial_units")
    assert table["probability"].tolist() == pytest.approx([0.1] * 10)
    assert table.loc["{1, 4}", "final_units"] == "{1, 3, 4, 5}"
    assert table.loc["{1, 4}", ["hh", "ht"]].tolist() == pytest.approx(
        [253, (2.5 + 1010 / 0.7) / 5]
    )
    assert table.loc["{4, 5}", ["hh", "ht"]].tolist() == pytest.approx([505, 1010 / 0.7 / 5])
    assert len(cli.json(*options)["samples"]) == 10
    assert "{1, 4}" in cli(*options).out


@pytest.mark.parametrize(
    "options",
    [
        {"n": 2, "condition": ">=5"},
        {"n": 2, "top": 1},
        {"n": 2, "condition": ">=5", "max-steps": 1},
        {"n": 1, "m": 2, "initial": "two-stage", "psu": "2x2", "condition": ">=5"},
        {"n": 2, "rule": "sequential", "condition": ">=9"},
        {"n": 2, "psu": "2x2", "boundary": "closed", "top": 1, "top-per-psu": True},
    ],
    ids=str,
)
def test_every_estimator_is_the_single_surveys(options):
    grid, aux = [[7, 30, 1, 0], [4, None, 2.5, 5]], [[2, 9, 2, 1], [7, 1, 2, 8]]
    population, design = setting(grid, aux, **options)
    found = geoacs.simulate(population, design, exact=True)
    each = list(every_case(population, design, found.estimators.index))
    chances = np.array([case.probability for case in each])
    for name, row in found.estimators.iterrows():
        means, variances, _ = np.array([case.estimates[name] for case in each])[..., 0].T
        expected = [chances @ part for part in (means, (means - found.true_mean) ** 2, variances)]
        found_here = row[["mean", "mse", "mean_variance"]].tolist()
        assert found_here == pytest.approx(expected, nan_ok=True), name


@pytest.mark.parametrize("interval", ["lognormal", "normal"])
def test_coverage_width_and_size_are_those_of_real_surveys(interval):
    population, design = setting([[7, 30, 1, 0], [4, 0, 0, 0]], n=2, condition=">=4")
    found = geoacs.simulate(population, design, exact=True, interval=interval, level=0.8)
    pairs = [(a, b) for a in range(1, 9) for b in range(1, a)]
    surveys = [design.run(population, initial_units=pair) for pair in pairs]
    rows = pd.concat(survey.estimate("all", interval=interval, level=0.8) for survey in surveys)
    covered = (rows["lower"] <= 42 / 8) & (rows["upper"] >= 42 / 8) & (rows["mean"] > 0)
    widths = (rows["upper"] - rows["lower"]).where(rows["mean"] > 0)
    for key, each in (("coverage", covered), ("width", widths)):
        expected = each.groupby("estimator").mean().to_dict()
        assert found.estimators[key].to_dict() == pytest.approx(expected)
    assert found.nothing_found == pytest.approx(6 / 28)
    sizes = [survey.final_size for survey in surveys]
    assert found.final_size["mean"] == pytest.approx(np.mean(sizes))
    assert found.final_size["p50"] == np.quantile(sizes, 0.5, method="inverted_cdf")
    roles = pd.concat(survey.to_geodataframe()["role"] for survey in surveys)
    assert found.final_size["edge_share"] == pytest.approx((roles == "edge").mean())


@pytest.mark.parametrize(
    "options",
    [
        {"n": 50},
        {"n": 3, "initial": "srswr"},
        {"n": 2, "m": 3, "initial": "two-stage", "psu": "5x5"},
        {"set-size": 2, "cycles": 1, "initial": "ranked-set"},
        {"n": 1, "rule": "sequential", "extra": 5},
        {"n": 19_999},
    ],
    ids=str,
)
def test_too_many_samples_are_refused_before_the_first(options, monkeypatch):
    for kind in (Staged, WithReplacement, RankedSet):
        monkeypatch.setattr(kind, "every_draw", None)
    with pytest.raises(geoacs.InputError, match=r"the limit is [\d,]+\. Use --replicates"):
        geoacs.simulate(*setting(np.ones((100, 200)), **options), exact=True)
