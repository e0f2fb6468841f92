"""Files of every format open whole, and numbers are stored whatever becomes of the estimates."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from crew_work import column
from support import DATA, query, write_sheet

import geoacs
from geoacs.fieldwork.survey_file import StoredEstimates, editing, results
from geoacs.intervals import Interval
from geoacs.survey.estimates import estimate

OLD = pytest.mark.parametrize(
    "name",
    [
        "survey_v1_field.gpkg",
        "survey_v1_raster.gpkg",
        "survey_v2_field.gpkg",
        "format_2/survey.gpkg",
    ],
)


def layout(path):
    tables = query(path, "SELECT table_name, data_type FROM gpkg_contents")
    columns = "SELECT name, type FROM pragma_table_info(?)"
    return {table: set(query(path, columns, table[0])) for table in tables}


@OLD
def test_an_older_format_is_read_as_it_is_and_upgraded_when_it_is_written(cli, name):
    path = Path(shutil.copy(DATA / name, "old.gpkg"))
    status, before = cli.json("status", path), gpd.read_file(path, layer="units")
    assert path.read_bytes() == (DATA / name).read_bytes()
    geoacs.read_survey(path).to_file("new.gpkg")
    assert cli.json("next", path) == status
    assert query(path, "SELECT format FROM geoacs_plan") == [(3,)]
    assert layout(path) == layout("new.gpkg")
    styles = "SELECT f_table_name, styleQML FROM layer_styles WHERE f_table_name IN (?, ?)"
    assert dict(query(path, styles, "networks", "parts")) == dict(
        query("new.gpkg", styles, "networks", "parts")
    )
    pd.testing.assert_frame_equal(gpd.read_file(path, layer="units")[before.columns], before)
    assert query(path, "SELECT * FROM log") == query(DATA / name, "SELECT * FROM log")
    assert query(path, "SELECT count(*) FROM networks WHERE state IS NULL") == [(0,)]


def test_a_failed_change_leaves_format_1_alone(cli):
    path = Path(shutil.copy(DATA / "survey_v1_field.gpkg", "old.gpkg"))
    cli.refusal("record", path, write_sheet("a.csv", {"nowhere": 1}))
    assert path.read_bytes() == (DATA / "survey_v1_field.gpkg").read_bytes()


def test_a_users_own_observer_column_becomes_ours(cli):
    path = shutil.copy(DATA / "survey_v1_field.gpkg", "old.gpkg")
    query(path, "ALTER TABLE units ADD COLUMN Observer TEXT")
    query(path, "UPDATE units SET Observer = 'Ana' WHERE unit_id = 'B2'")
    cli.json("record", path, write_sheet("a.csv", {"007": (0, "Bo")}, "unit_id,value,observer"))
    assert column(path, "observer") == {"B2": "Ana", "007": "Bo"}


def test_format_1_can_be_extended_and_ended(cli):
    path = shutil.copy(DATA / "survey_v1_raster.gpkg", "old.gpkg")
    assert cli.json("extend", path, "--m", 1)["pending"]
    assert cli.json("finish", path)["ended"] and cli.json("estimate", path)["recommended"]


def test_a_format_2_survey_opens_whole(cli):
    path = shutil.copy(DATA / "survey_v2_field.gpkg", "s.gpkg")
    status, survey = cli.json("status", path), geoacs.read_survey(path)
    assert (status["ended"], status["max_units"], status["outside"]) == (True, 20, 1)
    assert (survey.metadata.subject, len(survey.metadata.extensions)) == ("nests", 1)
    units = survey.to_geodataframe().set_index("unit_id")
    assert units.loc[8, ["value", "turn", "observer", "date"]].tolist() == [
        4,
        1,
        "Ana",
        "2024-05-01",
    ]
    assert "from day1.csv" in cli.refusal("record", path, write_sheet("a.csv", {8: 5}))
    stored = query(path, "SELECT estimator FROM estimates WHERE variable = 'value'")
    assert stored and set(survey.estimate().index) == {name for (name,) in stored}
    assert cli.json("finish", path, "--undo")["pending"]


IN_THE_FIELD = ["kit-1.gpkg", "kit-2.gpkg", "sheet.csv", "sheet.xlsx"]


@pytest.mark.parametrize("batches", [[IN_THE_FIELD], [[name] for name in IN_THE_FIELD[::-1] * 2]])
def test_kits_and_sheets_of_format_2_are_taken_back_whole(cli, batches):
    """kit-1 was recorded once before, and its count of 40 at unit 2 then corrected at the desk."""
    shutil.copytree(DATA / "format_2", ".", dirs_exist_ok=True)
    for batch in batches:
        status = cli.json("record", "survey.gpkg", *batch)
    zeros = dict.fromkeys([5, 7, 9, 18, 25, 28, 30], 0)
    assert column("survey.gpkg", "value") == zeros | {2: 4, 8: 5}
    assert column("survey.gpkg", "young") == zeros | {2: 0, 8: 1}
    assert column("survey.gpkg", "note") == {14: "flooded", 25: "dry"}
    assert column("survey.gpkg", "date") == {30: "2024-05-02"}
    assert (status["pending"], status["inaccessible"]) == ([1, 3], 1)


@pytest.mark.parametrize("failure", [MemoryError, ZeroDivisionError, KeyboardInterrupt])
def test_the_last_counts_are_stored_before_any_estimate_is_tried(
    cli, planned, monkeypatch, failure
):
    def estimate(*_, **__):
        assert len(column(planned, "value")) == 3  # as another program sees the file
        raise failure

    monkeypatch.setattr(results, "estimate", estimate)
    done = cli("record", planned, write_sheet("a.csv", {2: 0, 16: 0, 20: 0}))
    assert failure is KeyboardInterrupt or (failure.__name__ in done.err and "complete" in done.out)
    assert len(column(planned, "value")) == 3 and not query(planned, "SELECT * FROM estimates")


def test_parts_are_stored_until_a_number_changes(cli, finished):
    made = []
    with editing(finished, estimates=made) as survey:
        parts = gpd.GeoDataFrame(
            {"part": ["west"], "total": 3.0}, geometry=[shapely.box(0, 0, 2, 4)]
        )
        made.append(StoredEstimates("value", estimate(survey), Interval(), parts))
    stored = gpd.read_file(finished, layer="parts")
    assert (stored["part"][0], stored["total"][0], stored.area[0]) == ("west", 3, 8)
    cli.json("record", finished, write_sheet("a.csv", {2: 5}), "--overwrite")
    assert gpd.read_file(finished, layer="parts").empty


def test_a_copy_taken_while_the_survey_is_open_has_the_counts(cli, planned):
    with closing(sqlite3.connect(planned)) as viewer:
        viewer.execute("PRAGMA journal_mode = WAL")
        viewer.execute("SELECT * FROM units").fetchall()
        cli.json("record", planned, write_sheet("a.csv", {2: 0, 16: 0}))
        assert column(shutil.copy(planned, "copy.gpkg"), "value") == {2: 0, 16: 0}
