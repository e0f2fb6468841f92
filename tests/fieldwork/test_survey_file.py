"""The file keeps what users add, notices what they break, and stays readable for ever."""

import json
import shutil
import sqlite3
from contextlib import closing, suppress

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, query, write_sheet

import geoacs
from geoacs.fieldwork.survey_file.plan import _checksum
from geoacs.files import geopackage


def test_added_columns_and_layers_survive(cli, planned):
    query(planned, "ALTER TABLE units ADD COLUMN crew TEXT")
    query(planned, "UPDATE units SET crew = 'crew A', note = 'wet' WHERE unit_id = 2")
    gpd.GeoDataFrame(geometry=[shapely.Point(1, 1)], crs=3857).to_file(planned, layer="gates")
    cli.json("record", planned, write_sheet("a.csv", {2: 4}))
    survey = geoacs.read_survey(planned)
    survey.record({16: 0})
    survey.to_file(planned, overwrite=True)
    assert query(planned, "SELECT crew, note, value FROM units WHERE unit_id IN (2, 16)") == [
        ("crew A", "wet", 4),
        (None, None, 0),
    ]
    assert len(gpd.read_file(planned, layer="gates")) == 1


def test_a_stale_copy_in_python_cannot_undo_newer_counts(cli, planned):
    stale = geoacs.read_survey(planned)
    cli.json("record", planned, write_sheet("a.csv", {2: 4}))
    with pytest.raises(geoacs.InputError, match="would be lost"):
        stale.to_file(planned, overwrite=True)


@pytest.mark.parametrize(
    "edit",
    [
        "DELETE FROM units WHERE unit_id = 3",
        "UPDATE units SET unit_id = 12 WHERE unit_id = 3",
        "UPDATE units SET unit_id = NULL WHERE unit_id = 3",
        "UPDATE units SET unit_id = 11 - unit_id WHERE unit_id IN (3, 8)",
        "UPDATE units SET geom = (SELECT geom FROM study_area) WHERE unit_id = 3",
        "INSERT INTO units (geom, unit_id, value) SELECT geom, 3, 77 FROM units WHERE unit_id = 3",
    ],
)
def test_edited_rows_are_noticed_and_can_be_repaired(cli, finished, edit):
    right = cli.json("estimate", finished)
    query(finished, edit)
    for command in ("estimate", "next", "status"):
        assert "--repair" in cli.refusal(command, finished)
    assert cli.json("next", finished, "--repair")["complete"]
    assert cli.json("estimate", finished) == right
    assert ("77" in str(query(finished, "SELECT source FROM log"))) == edit.startswith("INSERT")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("UPDATE geoacs_plan SET format = 4", "Upgrade geoacs"),
        ("UPDATE geoacs_plan SET about = replace(about, '>0', '>1')", "changed or damaged"),
        ("DELETE FROM geoacs_plan", "changed or damaged"),
        ("DROP TABLE geoacs_plan", "not a geoacs survey"),
        ("UPDATE geoacs_ledger SET number = 'x'", "geoacs_ledger was changed"),
        ("ALTER TABLE units RENAME COLUMN value TO count", "column value of units"),
        ("DROP TABLE log", "log"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(cli, finished, edit, message):
    query(finished, edit)
    refusal = cli.refusal("estimate", finished)
    assert message in refusal and finished.name in refusal


def test_files_of_the_wrong_kind_are_refused_by_name(cli, finished, tmp_path):
    (tmp_path / "empty.gpkg").touch()
    (tmp_path / "text.gpkg").write_text("unit_id,value\n" * 50)
    (tmp_path / "cut.gpkg").write_bytes(finished.read_bytes()[:30_000])
    for name in ("empty.gpkg", "text.gpkg", "cut.gpkg", "absent.gpkg"):
        assert name in cli.refusal("next", name)
    assert not (tmp_path / "absent.gpkg").exists()


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@settings(max_examples=80)
@given(data=st.data())
def test_any_stored_plan_gives_a_result_or_a_clean_error(tmp_path, data):
    path = shutil.copy(DATA / "survey_v1_raster.gpkg", tmp_path / "fuzzed.gpkg")
    ((text, arrays),) = query(path, "SELECT about, arrays FROM geoacs_plan")
    about, arrays = json.loads(text), bytearray(arrays)
    part = data.draw(st.sampled_from([about, about["design"], None]))
    if part:
        part[data.draw(st.sampled_from([*part, "top", "rule"]))] = data.draw(JSON)
    else:
        arrays[data.draw(st.integers(0, len(arrays) - 1))] ^= data.draw(st.integers(1, 255))
    text, arrays = json.dumps(about), bytes(arrays)
    update = "UPDATE geoacs_plan SET about = ?, arrays = ?, checksum = ?"
    query(path, update, text, arrays, _checksum(text, arrays))
    with suppress(geoacs.InputError):
        assert isinstance(geoacs.read_survey(path).estimate(), pd.DataFrame)


def test_a_locked_file_is_waited_for_and_then_refused(cli, planned, monkeypatch):
    monkeypatch.setattr(geopackage, "LOCK_WAIT", 0.05)
    with closing(sqlite3.connect(planned, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        assert "locked by another program" in cli.refusal("next", planned)
        with pytest.raises(geoacs.InputError, match="locked"):
            replacement().to_file(planned, overwrite=True)
    assert cli.json("next", planned)["pending"] == [2, 16, 20]


def replacement():
    return geoacs.Design(geoacs.SimpleRandom()).plan(geoacs.read_frame([[0, 0]]), initial_units=[1])


def test_a_program_that_has_the_file_open_is_heard_and_sees_every_change(cli, planned):
    with closing(geopackage._connect(planned)) as qgis:
        qgis.execute("PRAGMA journal_mode = WAL")
        qgis.execute("UPDATE units SET value = 4 WHERE unit_id = 2")
        assert planned.with_name("s.gpkg-wal").stat().st_size > 0
        assert cli.json("next", planned)["pending"] == [1, 3, 7, 16, 20]
        assert qgis.execute("SELECT count(*) FROM units").fetchone() == (6,)
        replacement().to_file(planned, overwrite=True)
        assert qgis.execute("SELECT unit_id FROM units").fetchall() == [(1,)]


def test_gdal_finds_queued_units_by_extent_and_index(finished):
    info = pyogrio.read_info(finished, layer="units")
    assert (info["features"], info["total_bounds"]) == (10, (0, 0, 5, 4))
    inside = gpd.read_file(finished, layer="units", bbox=(2.2, 2.2, 2.8, 2.8))
    assert inside["unit_id"].tolist() == [8]


def test_a_version_1_raster_survey_opens_whole(cli, tmp_path):
    path = shutil.copy(DATA / "survey_v1_raster.gpkg", tmp_path)
    result = cli.json("estimate", path)
    assert result["design"] == {
        **{"initial": "two-stage", "m": 2, "n": 2},
        **{"rule": "cluster", "condition": ">=2"},
    }
    stored = query(
        DATA / "survey_v1_raster.gpkg", "SELECT estimator, mean, variance FROM estimates"
    )
    assert len(stored) > 5
    for name, mean, variance in stored:
        estimate = cli.json("estimate", path, "--estimators", name)["estimates"][name]
        assert [estimate["mean"], estimate["variance"]] == pytest.approx([mean, variance])


def test_a_version_1_field_survey_can_be_continued(cli, tmp_path):
    path = shutil.copy(DATA / "survey_v1_field.gpkg", tmp_path)
    status = cli.json("status", path)
    assert (status["pending"], status["outside"], status["inaccessible"]) == (["007", "B2"], 1, 1)
    sheet = write_sheet("a.csv", {"007": (0, 0), "B2": (0, 0)}, "unit_id,value,young")
    assert cli.json("record", path, sheet)["complete"]
    assert query(path, "SELECT unit_id, old, new FROM log") == [("C1", 5, 0)]
    assert cli.json("estimate", path, "--variable", "young")["estimates"]["ht"]["total"] > 0


def rewrite(path, change):
    """Replace the layer, as a script with geopandas would."""
    change(gpd.read_file(path, layer="units")).to_file(path, layer="units")


@pytest.mark.parametrize(
    "change",
    [
        lambda units: units.to_crs(4326),
        lambda units: units.drop(columns=["role", "note", "unit_id"]),
        lambda units: units.rename(columns={"value": "value_x"}),
        lambda units: units.assign(value=float("nan")),
    ],
    ids=["reprojected", "columns dropped", "column renamed", "counts erased"],
)
def test_a_layer_that_a_script_spoilt_is_refused_and_then_repaired(cli, change):
    cli.json("run", geoacs.sample_path("teal.tif"), "--n", 9, "--seed", 1, "--out", "s.gpkg")
    right, before = cli.json("estimate", "s.gpkg"), gpd.read_file("s.gpkg", layer="units")
    rewrite("s.gpkg", change)
    assert "--repair" in cli.refusal("next", "s.gpkg")
    cli.json("next", "s.gpkg", "--repair")
    assert cli.json("estimate", "s.gpkg") == right
    after = gpd.read_file("s.gpkg", layer="units")
    assert after.crs == before.crs and after.geom_equals(before).all()
    assert after[["unit_id", "role", "value"]].equals(before[["unit_id", "role", "value"]])


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_columns_that_were_turned_into_text_still_serve(cli, planned):
    typed = {"value": ["4", None, ""], "inaccessible": ["False", "yes", None], "own": "kept"}
    rewrite(planned, lambda units: units.assign(unit_id=units["unit_id"].astype(str), **typed))
    assert cli.json("next", planned)["pending"] == [1, 3, 7, 20]
    sheet = write_sheet("a.csv", {3: (1 / 3, "wet")}, "unit_id,value,note")
    assert cli.json("record", planned, sheet)["inaccessible"] == 1
    assert cli.json("record", planned, sheet)["recorded"] == 0
    assert query(planned, "SELECT count(own), count(note) FROM units") == [(3, 1)]
    assert query(planned, "SELECT * FROM log") == []


def test_repair_takes_the_counts_of_appended_rows(cli, planned):
    query(planned, "INSERT INTO units (geom, unit_id, value) SELECT geom, unit_id, 0 FROM units")
    repaired = cli("next", planned, "--repair")
    assert "3 extra rows" in repaired.err and "complete" in repaired.out


def test_a_count_that_was_changed_in_the_layer_is_said(cli, finished):
    query(finished, "UPDATE units SET value = NULL WHERE unit_id = 16")
    assert "1 recorded number changed in the layers, at unit 16" in cli("next", finished).err
