"""Files that are recorded each evening, under any name and in any form."""

import json
import shutil
from pathlib import Path

import geopandas as gpd
import pyogrio
import pytest
from crew_work import column, fill, hand_out, rows_of, save_rows
from support import DATA, query, write_sheet

KINDS = pytest.mark.parametrize("kind", ["sheet.csv", "kit.gpkg", "copy.gpkg"])


def copied(file, folder):
    Path(folder).mkdir(parents=True, exist_ok=True)
    return shutil.copy(file, folder)


def as_qfieldcloud_packs_it(kit):
    """Only the layers' rows survive, under other names and with another key."""
    for name in ("study_area", "cells"):
        layer = pyogrio.read_dataframe(kit, layer=name, fid_as_index=True).reset_index()
        options = {"FID": "fid_1"}
        pyogrio.write_dataframe(layer, "data.gpkg", layer=f"a{len(name)}", layer_options=options)
    return "data.gpkg"


def exported(suffix):
    def export(kit):
        layer = pyogrio.read_dataframe(kit, layer="cells")
        if suffix == ".csv":
            layer.drop(columns="geometry").to_csv("cells.csv", index=False, sep=";", decimal=",")
        elif suffix == ".xlsx":
            layer.drop(columns="geometry").to_excel("cells.xlsx", index=False)
        else:
            layer.set_crs(32632).to_file(f"cells{suffix}")
        return f"cells{suffix}"

    return export


FORMS = {
    "renamed": lambda kit: Path(kit).rename("tuesday.gpkg"),
    "no ending": lambda kit: Path(kit).rename("tuesday.gpkg_conflict"),
    "copied": lambda kit: copied(kit, "tuesday"),
    "folder": lambda kit: Path(copied(kit, "tuesday")).parent,
    "QFieldCloud": as_qfieldcloud_packs_it,
    **{suffix: exported(suffix) for suffix in (".csv", ".xlsx", ".shp", ".geojson")},
}


@KINDS
def test_what_a_crew_takes_back_is_taken_back(cli, planned, kind):
    file = hand_out(cli, planned, kind)
    days = [
        ({2: 9, 20: {"inaccessible": 1}}, {2: 9}, 1),
        ({2: None, 16: 9, 20: {"inaccessible": 0}}, {16: 9}, 0),
        ({16: 30, 20: 0}, {16: 30, 20: 0}, 0),
        ({16: 9}, {16: 9, 20: 0}, 0),
    ]
    for edits, counts, marks in days:
        assert cli.json("record", planned, fill(file, edits))["inaccessible"] == marks
        assert column(planned, "value") == counts


def test_a_number_that_a_kit_went_out_with_can_be_put_back(cli, finished):
    kit = hand_out(cli, finished, "kit.gpkg")
    for count in (90, 9, None, 9):
        cli.json("record", finished, fill(kit, {3: count}))
        assert column(finished, "value").get(3) == count


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized", "ignore:'crs'")
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_kit_is_known_again_in_any_form(cli, planned, plan, form):
    cli.json("record", planned, write_sheet("a.csv", {20: 2.5}))
    kit = hand_out(cli, planned, "kit.gpkg")
    cli.json("record", planned, fill(kit, {2: 9}))
    fill(planned, {20: 3})
    back = form(fill(kit, {2: None, 16: 9, 15: {"inaccessible": 1, "note": "bog"}}))
    plan().to_file("other.gpkg")
    assert "another survey" in cli.refusal("record", "other.gpkg", back)
    assert "withdraws what was recorded for unit 2." in cli("record", planned, back).err
    assert column(planned, "value") == {16: 9, 20: 3}
    assert query(planned, "SELECT unit_id, field, text FROM remarks") == [(15, "note", "bog")]
    assert column(planned, "status")[15] == "inaccessible"


@pytest.mark.parametrize("kind", ["sheet.csv", "kit.gpkg"])
def test_a_download_for_each_evening_and_an_old_one_again(cli, planned, kind):
    file = fill(hand_out(cli, planned, kind), {2: 9, 16: 0, 20: 0})
    monday = copied(file, "monday")
    tuesday = copied(fill(file, {2: None}), "tuesday")
    fill(file, {2: 1})
    for download, counts in ((monday, {2: 9}), (tuesday, {}), (monday, {}), (file, {2: 1})):
        cli.json("record", planned, download)
        assert column(planned, "value") == {16: 0, 20: 0} | counts


@pytest.mark.parametrize("kind", ["sheet.csv", "kit.gpkg"])
@pytest.mark.parametrize("order", [1, -1])
def test_two_copies_of_one_file_with_one_name_are_two_crews(cli, planned, kind, order):
    file = hand_out(cli, planned, kind)
    north = fill(copied(file, "north/project"), {2: 4, 16: 0})
    south = fill(copied(file, "south/project"), {2: {"inaccessible": 1}, 20: 0})
    for each in [north, south][::order] * 2:
        cli.json("record", planned, each, "--overwrite")
    assert column(planned, "value") == {2: 4, 16: 0, 20: 0}
    cli.json("record", planned, fill(north, {2: None}))
    assert column(planned, "value") == {16: 0, 20: 0}
    assert column(planned, "status")[2] == "inaccessible"


def test_two_phones_kits_that_are_downloaded_to_one_place_in_turn(cli, planned):
    kit = hand_out(cli, planned, "kit.gpkg")
    phones = [copied(kit, name) for name in ("north", "south")]
    fill(phones[0], {2: {"value": 4, "kit_saved": "d20300501t090000000", "kit_user": "north"}})
    fill(phones[1], {16: {"value": 0, "kit_saved": "d20300502t090000000"}})
    said = [cli("record", planned, copied(phone, "downloads")).err for phone in phones]
    assert column(planned, "value") == {2: 4, 16: 0} and "another copy" in said[1]
    assert column(planned, "date") == {2: "2030-05-01", 16: "2030-05-02"}
    assert column(planned, "observer") == {2: "north"}
    cli.json("record", planned, copied(fill(phones[0], {2: None}), "downloads"))
    assert column(planned, "value") == {16: 0}


def test_a_deleted_row_of_a_sheet_is_named_and_withdraws_nothing(cli, planned):
    sheet = fill(hand_out(cli, planned, "day.csv"), {2: 4, 16: 0})
    cli.json("record", planned, sheet)
    save_rows(sheet, [row for row in rows_of(sheet) if row["unit_id"] != "2"])
    assert "no longer has a row for unit 2" in cli("record", planned, sheet).err
    assert column(planned, "value") == {2: 4, 16: 0}


def test_a_kit_that_was_wiped_withdraws_nothing_unasked(cli, finished):
    kit = hand_out(cli, finished, "kit.gpkg")
    query(kit, "UPDATE cells SET value = NULL")
    assert "10 units were erased" in cli.refusal("record", finished, kit)
    cli.json("record", finished, kit, "--overwrite")
    assert not column(finished, "value")


def test_a_whole_patch_that_was_typed_in_the_wrong_place_can_be_erased(cli, planned):
    kit = hand_out(cli, planned, "kit.gpkg")
    cli.json("record", planned, fill(kit, dict.fromkeys(range(1, 17), 1)))
    cli.json("record", planned, fill(kit, dict.fromkeys(range(9, 17))))
    assert column(planned, "value") == dict.fromkeys(range(1, 9), 1)


@pytest.mark.parametrize("kind", ["sheet.csv", "kit.gpkg"])
def test_every_row_of_a_file_can_be_corrected_at_once(cli, planned, kind):
    file = hand_out(cli, planned, kind)
    cli.json("record", planned, fill(file, {2: 9, 16: 0, 20: 3}))
    cli.json("record", planned, fill(file, {2: None, 16: 9, 20: 0}))
    assert column(planned, "value") == {16: 9, 20: 0}


@pytest.mark.parametrize("kind", ["sheet.csv", "kit.gpkg"])
@pytest.mark.parametrize("name", ["WKT", "searched", "absent", "dead", "detected", "date", "row"])
def test_a_variable_is_never_taken_for_another_column_of_its_name(cli, plan, kind, name):
    plan(variables=[name]).to_file("s.gpkg")
    typed = {2: {"value": 3, name: 1}, 12: {"value": 4, name: 0}}
    assert not cli("record", "s.gpkg", fill(hand_out(cli, "s.gpkg", kind), typed)).err
    assert (column("s.gpkg", "value"), column("s.gpkg", name)) == ({2: 3, 12: 4}, {2: 1, 12: 0})


def test_an_erasure_that_is_not_recorded_yet_is_not_written_over(cli, planned):
    kit = hand_out(cli, planned, "kit.gpkg")
    cli.json("record", planned, fill(kit, {2: 9}))
    fill(kit, {2: None})
    assert "not recorded yet" in cli.refusal("sheet", planned, kit, "--overwrite")


def test_a_kit_of_format_2_can_take_back_what_the_last_release_recorded(cli):
    shutil.copytree(DATA / "format_2", ".", dirs_exist_ok=True)
    cli.json("record", "survey.gpkg", "kit-1.gpkg")
    cli.json("record", "survey.gpkg", fill("kit-1.gpkg", {7: None, 8: 3}))
    assert column("survey.gpkg", "value") == {2: 4, 8: 3, 9: 0}


def test_two_phones_that_the_last_release_took_for_one_keep_their_counts(cli, planned):
    """It remembered no versions, and gave both kits the name project/kit.gpkg."""
    kit = hand_out(cli, planned, "kit.gpkg")
    query(kit, "UPDATE cells SET survey_id = substr(survey_id, 1, length(survey_id) - 10)")
    work = {unit_id: {"value": 1, "date": "2030-05-01"} for unit_id in range(1, 9)}
    north = fill(copied(kit, "north/project"), work)
    south = fill(copied(kit, "south/project"), {20: {"value": 5, "date": "2030-05-01"}})
    cli.json("record", planned, north, south)
    query(planned, "DELETE FROM geoacs_returns")
    query(planned, "UPDATE geoacs_ledger SET source = 'project/kit.gpkg'")

    cli.json("record", planned, fill(north, {8: None}))
    assert column(planned, "value") == dict.fromkeys(range(1, 8), 1) | {20: 5}
    cli.json("record", planned, fill(south, {19: 6}))
    assert column(planned, "value") == dict.fromkeys(range(1, 8), 1) | {19: 6, 20: 5}


def test_a_repackaged_kit_of_format_2_is_checked_by_its_initial_cells(cli, planned):
    back = as_qfieldcloud_packs_it(DATA / "format_2" / "kit-2.gpkg")
    assert "another survey" in cli.refusal("record", planned, back)
    survey = shutil.copy(DATA / "format_2" / "survey.gpkg", ".")
    assert "cannot be checked" in cli("record", survey, back).err
    assert column(survey, "value") == {2: 4, 7: 0, 8: 3, 28: 0, 30: 0}


@pytest.fixture
def synced(cli, planned):
    """One crew saved 12 in cell 2, and another then synced 0, as Mergin Maps does it."""
    geodiff = pytest.importorskip("pygeodiff").GeoDiff()
    base = hand_out(cli, planned, "base.gpkg")
    first = fill(shutil.copy(base, "first.gpkg"), {2: {"value": 12, "observer": "north"}})
    kit = fill(shutil.copy(base, "kit.gpkg"), {2: {"value": 0, "observer": "south"}, 16: 0})
    report = "kit (edit conflict, south v1).json"
    geodiff.rebase(base, first, kit, report)
    assert json.loads(Path(report).read_text())["geodiff"]
    return kit, report


def test_a_conflict_of_two_synced_crews_is_shown_until_the_kit_settles_it(cli, planned, synced):
    kit, report = synced
    for files in ([kit], [kit, report]):
        assert "synced 0 for value over another's 12" in cli.refusal("record", planned, *files)
    assert "conflict" not in cli("record", planned, fill(kit, {2: 12})).err
    assert column(planned, "value") == {2: 12, 16: 0}
    assert column(planned, "observer") == {2: "south; north"}


def test_a_conflict_that_was_overruled_blocks_no_later_evening(cli, planned, synced):
    kit, _ = synced
    cli.json("record", planned, kit, "--overwrite")
    assert "in conflict" in cli("record", planned, fill(kit, {20: 0})).err
    assert column(planned, "value") == {2: 0, 16: 0, 20: 0}


@pytest.mark.parametrize("name", ["kit.gpkg_conflict", "kit (conflicted copy, south v2).gpkg"])
def test_a_conflict_copy_beside_the_kit_is_recorded_with_it(cli, planned, name):
    kit = hand_out(cli, planned, "kit.gpkg")
    fill(shutil.copy(kit, name), {2: 12, 16: 0})
    message = cli.refusal("record", planned, fill(kit, {2: 0}))
    assert name in message and "two different entries" in message
    assert name in cli("record", planned, fill(kit, {2: 12})).err
    assert column(planned, "value") == {2: 12, 16: 0}


def test_a_cell_counted_in_a_kit_is_never_blamed_on_a_mistyped_id(cli, planned):
    said = cli("record", planned, fill(hand_out(cli, planned, "kit.gpkg"), {9: 0})).err
    assert "outside the sample: 9" in said and "mistyped" not in said
    assert gpd.read_file(planned, layer="units")["status"].tolist().count("outside") == 1
