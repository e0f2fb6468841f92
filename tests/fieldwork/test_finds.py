"""Finds as points. Only a cell that was searched becomes 0."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from crew_work import column, fill, hand_out
from support import write_sheet

import geoacs

AREA = shapely.box(500_000, 6_000_000, 500_500, 6_000_400)  # the cells of `planned`, 100 m wide
NESTS = [(150, 350), (160, 340), (250, 350), (450, 150)]  # in 2, 2, 3 and 15


def points(places, **columns):
    xy = np.array(places, float).reshape(-1, 2) + AREA.bounds[:2]
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=32632)


@pytest.fixture
def survey(cli):
    frame = geoacs.read_frame(AREA, cell_size=100, crs=32632)
    geoacs.Design(geoacs.SimpleRandom()).plan(frame, initial_units=[2, 16, 20]).to_file("s.gpkg")
    points(NESTS).to_crs(4326).to_file("nests.gpx")
    return "s.gpkg"


def test_all_is_what_was_pending_and_no_more(cli, survey):
    done = cli("record", survey, "--finds", "nests.gpx", "--searched", "all")
    assert column(survey, "value") == {2: 2, 16: 0, 20: 0}
    assert "searched: 3, 15." in done.err and "--searched patches" in done.err
    assert cli.json("status", survey)["pending"] == [1, 3, 7]


def test_patches_goes_on_to_their_ends_and_leaves_a_chance_sighting(cli, survey):
    assert cli.json("record", survey, "--finds", "nests.gpx", "--searched", "patches")["complete"]
    assert column(survey, "value") == {2: 2, 3: 1} | dict.fromkeys([1, 4, 7, 8, 16, 20], 0)


@pytest.mark.parametrize("shape", ["square", "hex"])
@pytest.mark.parametrize("rule", [geoacs.Cluster(), geoacs.Cluster(max_units=25)])
def test_the_same_survey_as_counting_the_points_into_a_grid(shape, rule):
    rng = np.random.default_rng(1)
    found = points(np.r_[rng.normal(200, 45, (60, 2)).round(-1), [(-5, 5)]])  # many on borders
    grid = geoacs.make_grid(AREA, cell_size=40, shape=shape, crs=32632, count=found)
    design = geoacs.Design(geoacs.SimpleRandom(12), rule)
    known = design.run(geoacs.read_population(grid, value="count"), seed=2)
    survey = design.plan(geoacs.read_frame(AREA, cell_size=40, shape=shape, crs=32632), seed=2)
    survey.record(finds=found, searched="patches")
    assert known.final_size > 15
    for name in ("unit_id", "value"):
        assert survey.to_geodataframe()[name].equals(known.to_geodataframe()[name])


def test_finds_leave_a_further_trigger_pending():
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.Cluster(trigger=["eggs"]))
    survey = design.plan(geoacs.read_frame(AREA, cell_size=100, crs=32632), initial_units=[2])
    survey.record(finds=points(NESTS), searched="patches")
    assert survey.pending == [1, 4, 7, 8] and survey.status()["effort"]["count"] == 6


def test_a_sheet_says_where_the_crew_searched_and_where_it_could_not(cli, survey):
    sheet = fill(hand_out(cli, survey, "day.csv"), {20: {"inaccessible": "yes", "note": "bog"}})
    for _ in range(2):
        status = cli.json("record", survey, "--finds", "nests.gpx", "--searched", sheet)
        assert column(survey, "value") == {2: 2, 16: 0} and status["inaccessible"] == 1
    assert column(survey, "note") == {20: "bog"}
    some = write_sheet("some.csv", {1: "", 3: "yes", 7: "no"}, "unit_id,searched")
    assert cli.json("record", survey, "--finds", "nests.gpx", "--searched", some)["recorded"] == 1


def test_our_own_waypoints_are_not_finds(cli, survey):
    route = Path(hand_out(cli, survey, "route.gpx"))
    theirs = points([(150, 350), (50, 60)], name=["001", "16"]).to_crs(4326)
    added = "".join(
        f'<wpt lat="{at.y}" lon="{at.x}"><name>{name}</name></wpt>'
        for name, at in zip(theirs["name"], theirs.geometry, strict=True)
    )
    Path("device.gpx").write_text(route.read_text().replace("<trk>", f"{added}<trk>", 1))
    done = cli("record", survey, "--finds", "device.gpx", "--searched", route)
    assert column(survey, "value") == {2: 1, 16: 1, 20: 0} and "3 waypoints" in done.err


def test_a_table_of_finds_with_weights(survey):
    Path("finds.csv").write_text("x,y,eggs\n500150,6000350,4\n500110,6000310,3\n")
    with geoacs.edit_survey(survey) as edited:
        edited.record(finds="finds.csv", searched=[2, 16], weight="eggs")
    assert column(survey, "value") == {2: 7, 16: 0}


def test_finds_in_columns_that_have_to_be_named(cli, survey):
    degrees = points(NESTS).to_crs(4326).geometry
    pd.DataFrame({"a": degrees.x, "b": degrees.y}).to_csv("finds.csv", index=False)
    cli.json("record", survey, "--finds", "finds.csv", "--searched", "all", "--coordinates", "a,b")
    assert column(survey, "value") == {2: 2, 16: 0, 20: 0}


def test_what_would_give_false_zeros_is_refused(cli, survey):
    points([(9e4, 9e4)]).to_file("elsewhere.geojson")
    typo, kit = write_sheet("typo.csv", {2: (), 99: ()}, "unit_id"), hand_out(cli, survey, "k.gpkg")
    for cause, arguments in {
        "go together": ["--finds", "nests.gpx"],
        "None of": ["--finds", "elsewhere.geojson", "--searched", "all"],
        "unit 99": ["--finds", "nests.gpx", "--searched", typo],
        "no one searched": ["--finds", "nests.gpx", "--searched", kit],
    }.items():
        assert cause in cli.refusal("record", survey, *arguments)
    assert column(survey, "value") == {}


def test_a_gps_that_is_downloaded_each_evening_counts_each_find_once(cli, survey):
    named = points(NESTS, name=["001", "002", "003", "004"]).to_crs(4326)
    named[:2].to_file("monday.gpx"), named.to_file("tuesday.gpx")
    finds = ["--finds", "monday.gpx", "--finds", "tuesday.gpx", "--finds", "./monday.gpx"]
    assert "counted once" in cli("record", survey, *finds, "--searched", "all").err
    assert column(survey, "value") == {2: 2, 16: 0, 20: 0}


def test_a_table_of_finds_with_only_a_header_is_a_day_with_none(cli, survey, save):
    assert cli.json("record", survey, "--finds", save("x,y\n"), "--searched", "all")["complete"]


def test_finds_in_another_datum_and_vague_ones(cli, survey):
    old = points([(110, 310)]).to_crs(4230).geometry  # in WGS 84 these degrees are another cell's
    table = {"longitude": old.x, "latitude": old.y, "coordinateUncertaintyInMeters": 5000}
    pd.DataFrame(table).to_csv("old.csv", index=False)
    done = cli("record", survey, "--finds", "old.csv", "--searched", "all", "--crs", "EPSG:4230")
    assert column(survey, "value")[2] == 1 and "more than a cell's width" in done.err


def test_a_phones_own_fix_beside_the_right_ids(cli, survey):
    fix = points([(155, 345)]).to_crs(4326).geometry[0]
    sheet = write_sheet("phone.csv", {2: (fix.x, fix.y, 3), 16: (0, 0, 0)}, "unit_id,x,y,value")
    said = cli("record", survey, sheet).err
    assert column(survey, "value") == {2: 3, 16: 0} and "degrees" in said and "no fix" in said
