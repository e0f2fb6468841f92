"""The guided start, and the default one. test_every_design.py proves its means and variances."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import geoacs
from geoacs.frames.smoothing import GaussianKernel
from geoacs.survey.density import density_surface, smoothed_values

RESERVE = geoacs.sample_path("reserve.tif")


def chances(frame, n):
    zones, takes, _ = geoacs.Guided(n).stages(frame)
    return (takes / zones.sizes)[zones.of(np.arange(frame.size))]


def test_the_chances_are_those_of_the_recipe():
    x = np.zeros((40, 40))
    x[5:12, 6:15], x[30:34, 25:28] = 3, 9
    smoothed = ndimage.gaussian_filter(x, 2, mode="constant")
    smoothed /= ndimage.gaussian_filter(np.ones(x.shape), 2, mode="constant")
    shares = ((0.35 * x + 0.35 * smoothed + 0.3 * x.mean()) ** 0.75).ravel()
    shares *= 120 / shares.sum()
    found = chances(geoacs.read_frame(x, aux=x), 120)
    assert found.sum() == pytest.approx(120)
    assert np.median(np.abs(np.log(found / shares))) < 0.05
    assert found[x.ravel() > 0].sum() == pytest.approx(shares[x.ravel() > 0].sum(), rel=0.05)
    assert found.min() > 0.4 * 120 / x.size


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(6, 60), st.booleans(), st.sampled_from([1, 8]))
def test_any_map_gives_n_units_with_a_variance_and_can_be_extended(seed, n, strata, power):
    x = np.random.default_rng(seed).random((8, 9)) ** power
    frame = geoacs.read_frame(x, aux=x, strata="8x3" if strata else None)
    survey = geoacs.Design(geoacs.Guided(n), geoacs.NoGrowth()).plan(frame, seed=seed)
    first, runs = set(survey.pending), survey.design.initial.stages(frame).zones
    assert len(first) == n
    assert survey.design.initial.formulas(frame).why_no_variance() is None
    if strata:
        pairs = set(zip(runs.of(np.arange(72)), frame.strata.of(np.arange(72)), strict=True))
        assert len(pairs) == len(runs)
    survey.extend(5)
    assert first < set(survey.pending) and len(survey.pending) == n + 5
    assert np.array_equal(survey.design.initial.stages(frame).zones.codes, runs.codes)


@pytest.mark.parametrize(
    ("aux", "message"),
    [
        (None, "needs a map"),
        ([[2, 2, 2, 2]], "is constant"),
        ([[0, -3, 1, 2]], "negative at unit 2"),
    ],
)
def test_a_map_that_cannot_guide_is_refused(aux, message):
    with pytest.raises(geoacs.InputError, match=message):
        geoacs.Design(geoacs.Guided(2)).plan(geoacs.read_frame([[0] * 4], aux=aux))


def test_gaps_count_as_average_for_a_guide_alone():
    frame = geoacs.read_frame([[0] * 4], aux=[[1, None, 2, 6]])
    assert frame.aux[1] == 3 and geoacs.Design(geoacs.Guided(2)).plan(frame).initial_size == 2
    for initial in (geoacs.ProportionalToSize(2), geoacs.SimpleRandom(2)):
        with pytest.raises(geoacs.InputError, match="missing is never zero"):
            geoacs.Design(initial).plan(frame)


def test_hexagons_and_plots_far_apart_are_smoothed_too():
    plots = shapely.box(0, 0, 30, 30) | shapely.box(9e5, 9e5, 900_030, 900_030)
    for shape in ("square", "hex"):
        frame = geoacs.read_frame(gpd.GeoDataFrame(geometry=[plots]), cell_size=2, shape=shape)
        near = frame.units.centres(np.arange(frame.size))[:, 0] < 100
        assert GaussianKernel(frame, 2).means(near * 1.0) == pytest.approx(near * 1.0)


def test_a_survey_as_a_map_follows_its_formula_and_its_picture_adds_up():
    values = np.zeros((1, 16))
    values[0, 3:6] = 4, 10, 1
    design = geoacs.Design(geoacs.SimpleRandom())
    survey = design.run(geoacs.read_population(values), initial_units=[4, 9, 12, 16])
    kernel = np.exp(-0.5 * ((np.array([4, 9, 12, 16]) - 2) / 2) ** 2)
    surface = smoothed_values(survey)
    assert surface[1] == pytest.approx((kernel[0] * 4 + 0.5) / (kernel.sum() + 0.5), rel=1e-4)
    assert surface[2:7].tolist() == [0, 4, 10, 1, 0]
    assert density_surface(survey).sum() == pytest.approx(survey.estimate().loc["ht", "total"])


def test_last_years_survey_guides_this_years(cli):
    cli.json("run", RESERVE, "--initial", "balanced", "--n", 150, "--seed", 1, "--out", "old.gpkg")
    guided = "--initial", "guided", "--aux", "old.gpkg", "--seed", 2
    again = cli.json("plan", "--like", "old.gpkg", *guided, "--out", "again.gpkg")
    anew = cli.json("plan", RESERVE, *guided, "--n", 150, "--out", "anew.gpkg")
    old = geoacs.read_survey("old.gpkg")
    assert again["pending"] == anew["pending"] == old.plan_like(aux=old, seed=2).pending
    assert geoacs.read_survey("again.gpkg").plan_like(seed=2).pending == anew["pending"]
    assert cli.json("extend", "again.gpkg", "--n", 10)["initial_size"] == 160
    coarse = geoacs.read_frame(geoacs.sample_path("reserve_boundary.shp"), cell_size=250, aux=old)
    assert geoacs.Design(geoacs.Guided(20)).plan(coarse).initial_size == 20
    assert "complete" in cli.refusal(
        "plan", RESERVE, *guided[:3], "anew.gpkg", "--n", 9, "--out", "x.gpkg"
    )


def test_a_budget_alone_starts_with_three_quarters_of_it(cli):
    ran = cli("run", RESERVE, "--max-units", 150, "--strata", "20x20", "--json")
    assert '"initial": "balanced", "n": 112' in ran.out and "simple random" not in ran.err
    assert geoacs.Design(rule=geoacs.Cluster(max_units=150)).initial == geoacs.Balanced(112)
    assert cli.json("run", RESERVE, "--max-units", 150, "--n", 90)["design"]["initial"] == "srs"
    assert "every one of" in cli.refusal("run", RESERVE, "--max-units", 5000)


def test_a_small_start_is_told_what_it_costs(cli):
    assert (
        "geoacs advise"
        in cli("plan", RESERVE, "--n", 30, "--max-units", 150, "--out", "a.gpkg").err
    )
    assert "advise" not in cli("plan", RESERVE, "--max-units", 150, "--out", "b.gpkg").err


@pytest.mark.parametrize("initial", [geoacs.Balanced(3_000_000), geoacs.Systematic(n=3_000_000)])
def test_a_spread_start_past_the_limit_is_refused_before_any_work(initial):
    frame = geoacs.read_frame(np.ones((2000, 2000), np.uint8))
    with pytest.raises(geoacs.InputError, match="initial units, and the limit is"):
        geoacs.Design(initial).plan(frame)
    assert not frame.cache and not frame.units.cache
