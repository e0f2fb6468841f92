"""Totals for parts of the area."""

import itertools
import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from support import GRID, SIZES, cases, query, setting

import geoacs


@pytest.mark.parametrize("case", cases("parts_in_r.json"))
def test_with_no_growth_they_are_those_of_rs_survey_package(case):
    population, design = setting(case["grid"], rule="none", **case["options"])
    found = design.run(population, initial_units=case["initial_units"]).parts(case["parts"])
    for part, expected in case["expect"].items():
        assert found.loc[part, ["total", "total_se"]].tolist() == pytest.approx(expected, 1e-9)


@pytest.mark.parametrize("options", [{}, {"max-patch": 2}, {"max-steps": 1}], ids=str)
def test_over_every_sample_totals_and_variances_are_unbiased(options):
    grid, labels = [[7, 30, 9, 0, 2, 6, 0]], np.array([*"abbaabb"])
    population, design = setting(grid, n=2, condition=">=5", **options)
    draws = itertools.combinations(range(1, 8), 2)
    every = pd.concat(design.run(population, initial_units=d).parts(labels) for d in draws)
    for part, rows in every.fillna({"total": 0, "total_se": 0}).groupby("part"):
        assert rows["total"].mean() == pytest.approx(np.array(grid[0])[labels == part].sum())
        assert (rows["total_se"] ** 2).mean() == pytest.approx(rows["total"].var(ddof=0))


@pytest.mark.parametrize("initial", ["srs", "balanced", "stratified", "strips", "two-stage"])
def test_they_add_up_with_lost_units_and_detection(initial):
    population, design = setting(GRID, initial=initial, condition=">=7", **SIZES[initial])
    survey = design.plan(population.frame, seed=2)
    survey.record({}, inaccessible=survey.pending[:1])
    while pending := survey.pending:
        values = population.look_up(population.frame.locate(pending))
        survey.record(dict(zip(pending, values, strict=True)))
    survey.amend(detection=0.7)
    total = survey.estimate().query("recommended")["total"].item()
    assert survey.parts("4x8")["total"].sum() == pytest.approx(total)


def test_a_part_keeps_its_own_losses():
    frame, labels = geoacs.read_frame([[0] * 12]), ["west"] * 6 + ["east"] * 4 + ["far"] * 2
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.NoGrowth())
    survey = design.plan(frame, initial_units=[1, 2, 3, 7, 8, 11])
    survey.record({1: 1, 2: 2, 3: 3, 7: 6}, inaccessible=[8, 11])
    parts = survey.parts(labels)
    assert parts.loc[["west", "east"], "total"].tolist() == pytest.approx([2 * 6, 2 * (6 + 3)])
    assert (
        "too high if" in parts.loc["east", "note"] and "too high" not in parts.loc["west", "note"]
    )
    assert math.isnan(parts.loc["far", "total"]) and "holds 6" in parts.loc["far", "note"]


def test_a_part_with_no_counted_unit_is_not_0():
    population, design = setting([[4, 0, 0, 9, 9, 0]], rule="none")
    found = design.run(population, initial_units=[1, 2, 3]).parts([*"aabccb"])
    assert found["total"].tolist() == pytest.approx([8, 0, math.nan], nan_ok=True)
    assert math.isnan(found.loc["b", "total_lower"]) and "Nothing was" in found.loc["b", "note"]
    assert "no unit was counted" in found.loc["c", "note"]


def test_the_command_takes_a_field_or_a_layer_and_stores_the_parts(cli):
    cli.json("run", geoacs.sample_path("reserve.shp"), "--n", 80, "--seed", 1, "--out", "s.gpkg")
    found = cli.json("estimate", "s.gpkg", "--by", "stratum")
    cells = gpd.read_file(geoacs.sample_path("reserve.shp"))
    sizes = {name: part["units"] for name, part in found["parts"].items()}
    assert sizes == cells["stratum"].value_counts().to_dict()
    totals = {name: part["total"] for name, part in found["parts"].items()}
    assert sum(totals.values()) == pytest.approx(found["estimates"]["ht"]["total"])
    assert dict(query("s.gpkg", "SELECT part, total FROM parts")) == pytest.approx(totals)

    left, bottom, _, top = cells.total_bounds
    west = shapely.box(left, bottom, left + 2000, top)
    gpd.GeoDataFrame({"name": ["west"]}, geometry=[west], crs=cells.crs).to_file("west.gpkg")
    parts = cli.json("estimate", "s.gpkg", "--by", "west.gpkg")["parts"]
    assert parts.keys() == {"west", "elsewhere"}
    assert parts["west"]["units"] == cells.centroid.within(west).sum() < len(cells)
    assert cli.json("map", "s.gpkg", "parts.png", "--by", "west.gpkg")["view"] == "parts"
    assert "nosuch" in cli.refusal("estimate", "s.gpkg", "--by", "nosuch")


def test_strata_come_unasked(cli):
    design = ["--initial", "stratified", "--strata", "stratum", "--n", 10, "--seed", 1]
    found = cli.json("run", geoacs.sample_path("reserve.shp"), *design)
    assert found["parts"].keys() == {"heath", "marsh", "meadow"}
