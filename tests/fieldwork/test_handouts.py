"""What sheets show, how work is shared out, and what may be written over."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from crew_work import fill, hand_out, rows_of
from hypothesis import given, settings
from hypothesis import strategies as st
from support import setting

import geoacs
from geoacs.fieldwork.routes import shares

TRIANGLE = shapely.Polygon([(500_000, 6e6), (500_430, 6e6), (500_000, 6e6 + 370)])


def census(**options):
    frame = geoacs.read_frame(TRIANGLE, cell_size=100, crs=32632, **options)
    return geoacs.Design(geoacs.SimpleRandom(frame.size)).plan(frame, seed=1, subject="<b>nests")


@pytest.mark.parametrize("options", [{}, {"shape": "hex"}, {"rotation": 30}, {"cut_cells": "clip"}])
def test_corners_cuts_and_waypoints(options, tmp_path):
    survey = census(**options)
    sheet = pd.read_csv(survey.to_sheet(tmp_path / "day.csv")[0])
    cells = survey.to_geodataframe().set_index("unit_id").geometry[sheet["unit_id"]].to_numpy()
    inside = shapely.intersection(cells, TRIANGLE)
    assert shapely.contains_xy(inside, sheet["x"], sheet["y"]).all()
    cut = shapely.area(inside) < 0.999 * shapely.area(cells).max()
    assert (sheet["cut"] == "yes").tolist() == cut.tolist() and 0 < cut.sum() < len(cut)
    if "corners" in sheet:
        rings = [
            np.array(t.replace("(", "").replace(")", "").split(), float) for t in sheet.corners
        ]
        drawn = [shapely.Polygon(ring.reshape(-1, 2)) for ring in rings]
    else:
        drawn = shapely.box(*sheet[["x_min", "y_min", "x_max", "y_max"]].to_numpy().T)
    assert shapely.hausdorff_distance(drawn, cells).max() < 0.02
    survey.record(fill(tmp_path / "day.csv", dict.fromkeys(survey.pending, 0)))
    assert survey.complete


@pytest.mark.parametrize(("name", "layer"), [("day.gpx", "tracks"), ("day.kml", "cells")])
def test_outlines_are_read_by_gdal(name, layer, tmp_path):
    survey = census(shape="hex")
    (path,) = survey.to_sheet(tmp_path / name)
    drawn = gpd.read_file(path, layer=layer).rename(columns=str.lower).to_crs(32632)
    ids = drawn["name"].str.split().str[0].astype(int)
    cells = survey.to_geodataframe().set_index("unit_id").geometry[ids].to_numpy()
    assert len(drawn) == survey.frame.size
    assert shapely.hausdorff_distance(drawn.convex_hull.to_numpy(), cells).max() < 0.02
    assert "<b>" not in path.read_text() and "nests, cut by the boundary" in path.read_text()


def test_under_a_cap_a_sheet_shows_whose_turn_it_is(tmp_path):
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.Cluster(max_units=9))
    survey = design.plan(geoacs.read_frame([[0] * 20]), initial_units=[15, 4, 9])
    survey.record({15: 2, 4: 1})
    rows = rows_of(survey.to_sheet(tmp_path / "day.csv")[0])
    now = "now, from unit 15"
    assert {row["unit_id"]: row["patch"] for row in rows} == {"9": "turn 3", "14": now, "16": now}


@settings(max_examples=25)
@given(st.integers(1, 60), st.integers(1, 7), st.integers(0, 99))
def test_shares_are_of_like_size_and_cover_the_work(n, crews, seed):
    frame = geoacs.read_frame(np.zeros((12, 9)))
    survey = geoacs.Design(geoacs.SimpleRandom(n)).plan(frame, seed=seed)
    parts = shares(survey, crews)
    assert (
        sorted(unit for part in parts for unit in part) == list(survey.progress.tasks)
        and len(parts) == crews
    )
    assert np.ptp([len(part) for part in parts]) <= 1


def test_shares_are_compact():
    frame = geoacs.read_frame(np.zeros((10, 30)))
    survey = geoacs.Design(geoacs.SimpleRandom(300)).plan(frame, seed=1)
    for share in shares(survey, 3):
        assert np.ptp(frame.units.centres(np.array(share)), axis=0).tolist() == [9, 9]


def test_a_ranked_set_stays_with_one_crew():
    population, design = setting(
        np.zeros((9, 9)), initial="ranked-set", cycles=2, **{"set-size": 3}
    )
    survey = design.plan(population.frame, seed=1)
    sets = [{survey.progress.candidates[unit] for unit in share} for share in shares(survey, 3)]
    assert [len(each) for each in sets] == [2, 2, 2]


@pytest.mark.parametrize("suffix", [".csv", ".gpkg"])
def test_each_crew_gets_a_file_and_all_come_back(cli, planned, suffix):
    files = cli.json("sheet", planned, f"day{suffix}", "--crews", 2)["files"]
    assert files == [f"day-1{suffix}", f"day-2{suffix}"]
    filled = [fill(file, {2: 0, 16: 0, 20: 0}) for file in files]
    assert "not recorded yet" in cli.refusal("sheet", planned, f"day{suffix}", "--crews", 3)
    assert not Path(f"day-3{suffix}").exists()
    assert cli.json("record", planned, *filled)["complete"]
    assert "--crews" in cli.refusal("sheet", planned, "none.csv", "--crews", 0)


@pytest.mark.parametrize("name", ["day.csv", "day.xlsx", "day.gpx", "day.kml", "kit.gpkg"])
def test_a_blank_file_is_replaced_with_no_backup(cli, name):
    census().to_file("s.gpkg")
    hand_out(cli, "s.gpkg", name)
    with geoacs.edit_survey("s.gpkg") as survey:
        survey.record({survey.pending[0]: 0})
    cli.json("sheet", "s.gpkg", name, "--overwrite")
    assert not list(Path().glob("*backup*"))


def second_worksheet(path):
    book = openpyxl.load_workbook(path)
    book.create_sheet("mine").append(["tally", 4])
    book.save(path)


def replacing(old, new):
    return lambda path: path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.mark.parametrize(
    ("name", "work"),
    [
        ("day.csv", lambda path: path.write_text("unit_id,plants\n1,12\n")),
        ("day.csv", lambda path: path.write_bytes(b"unit_id,value,note\n1,12,pou\x9a\x9d\n")),
        ("day.csv", lambda path: fill(path, {1: {"note": "wasps"}})),
        ("day.csv", lambda path: fill(path, {1: "about 5"})),
        ("day.csv", replacing(b"order", b"Ana and Bo, 3 May\norder")),
        ("day.xlsx", second_worksheet),
        ("day.gpx", replacing(b"<wpt", b'<wpt lat="54" lon="9"/><wpt')),
    ],
)
def test_what_may_be_someones_work_is_kept(cli, name, work):
    census().to_file("s.gpkg")
    path = Path(hand_out(cli, "s.gpkg", name))
    work(path)
    before = path.read_bytes()
    cli.json("sheet", "s.gpkg", name, "--overwrite")
    assert path.with_stem("day.backup-1").read_bytes() == before != path.read_bytes()


def test_a_kit_never_replaces_a_survey(cli, planned):
    assert "is a survey" in cli.refusal("sheet", planned, planned, "--overwrite")
