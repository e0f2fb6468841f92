"""Sheets that go to the field, and come back."""

import csv
import itertools
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import setting

import geoacs
from geoacs.fieldwork.handouts import write_sheet
from geoacs.fieldwork.routes import walking_order

AWKWARD = [
    *("007", "7", "1E3", "1000", "27-Aug", "1.10", "12345678901234567890", "NA", "TRUE"),
    *("=1+1", "'=1+1", '="7"', "+x", "-1", "@a", "<script>", "a'b\"c", "a,b;c", "&amp;", "#N/A"),
    *("Forêt", "湿地", "a b", "unit_id"),
]
GRID = np.random.default_rng(4).poisson(6, (8, 8)) * (np.random.default_rng(5).random((8, 8)) < 0.4)


def fill(path, answer):
    """Fill in a sheet in place, with `answer(rows)` giving the cells of each row by heading."""
    path = Path(path)
    if path.suffix == ".csv":
        rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(row | cells for row, cells in zip(rows, answer(rows), strict=True))
        return
    book = openpyxl.load_workbook(path)
    header, *body = book.active.values
    for i, cells in enumerate(answer([dict(zip(header, row, strict=True)) for row in body]), 2):
        for name, value in cells.items():
            book.active.cell(i, header.index(name) + 1, value)
    book.save(path)


@pytest.mark.parametrize("name", ["day.csv", "day.xlsx"])
def test_awkward_ids_come_back_as_themselves(name, cli, plots, either_library):
    plots(AWKWARD).to_file("s.gpkg")
    cli.json("sheet", "s.gpkg", name)
    fill(name, lambda rows: [{"value": float(row["x"]) // 100 - 5000} for row in rows])
    assert cli.json("record", "s.gpkg", name)["complete"]
    units = geoacs.read_survey("s.gpkg").to_geodataframe()
    assert units.sort_values("value")["unit_id"].tolist() == sorted(AWKWARD)


def test_no_id_becomes_a_formula(plots, tmp_path, either_library, caplog):
    for name in ("day.csv", "day.xlsx"):
        write_sheet(plots(AWKWARD), tmp_path / name)
    assert not pd.read_csv(tmp_path / "day.csv")["unit_id"].str.match("[=+@-]", na=False).any()
    assert "ids such as 007" in caplog.text
    cells = openpyxl.load_workbook(tmp_path / "day.xlsx").active["B"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert {"=1+1", "007", "<script>", "a'b\"c"} < {cell.value for cell in cells}


def test_columns_and_coordinates(plots, tmp_path):
    write_sheet(plots(["a", "b", "c"]), tmp_path / "day.csv")
    sheet = pd.read_csv(tmp_path / "day.csv")
    assert " ".join(sheet) == (
        "order unit_id task x y longitude latitude value aux inaccessible note observer date "
        "row column x_min y_min x_max y_max survey_id"
    )
    assert sheet["x"].tolist() == [500050, 500150, 500250] and sheet["value"].isna().all()
    # UTM zone 32 has its central meridian, 9° east, at x = 500000.
    assert sheet.loc[0, ["longitude", "latitude"]].tolist() == pytest.approx([9, 54.148], abs=1e-3)


def test_gpx_is_read_by_gdal_with_every_name(plots, tmp_path):
    for name in ("day.gpx", "day.csv"):
        write_sheet(plots(AWKWARD), tmp_path / name)
    points = pyogrio.read_dataframe(tmp_path / "day.gpx", layer="waypoints")
    assert points["name"].tolist() == sorted(AWKWARD)
    assert points.geometry.y.tolist() == pytest.approx(pd.read_csv(tmp_path / "day.csv").latitude)
    root, space = ElementTree.parse(tmp_path / "day.gpx").getroot(), "{%s}"
    space %= "http://www.topografix.com/GPX/1/1"
    assert root.tag == f"{space}gpx" and root.attrib == {"version": "1.1", "creator": "geoacs"}
    assert [child.tag for child in root[0]] == [space + tag for tag in ("name", "cmt", "desc")]


def test_what_a_format_cannot_hold_is_refused_and_leaves_no_file(plots, tmp_path):
    for survey, name, cause in [
        (plots(["a", "b"], crs=None), "day.gpx", "no coordinate system"),
        (plots(["a", "b"], crs=4326), "day.gpx", "no place on the earth"),
        (plots(["a\x01", "b"]), "day.xlsx", "control character"),
        (plots(["a", "b"]), "day.pdf", "must end in"),
    ]:
        with pytest.raises(geoacs.InputError, match=cause):
            write_sheet(survey, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_filled_sheet_is_not_offered_for_overwriting(cli, plan):
    plan().to_file("s.gpkg")
    cli.json("sheet", "s.gpkg", "day.csv")
    fill("day.csv", lambda rows: [{"value": 1}, {}, {}])
    message = cli.refusal("sheet", "s.gpkg", "day.csv")
    assert "not recorded yet" in message and "--overwrite" not in message
    cli.json("record", "s.gpkg", "day.csv")
    assert "--overwrite" in cli.refusal("sheet", "s.gpkg", "day.csv")
    assert len(cli.json("sheet", "s.gpkg", "day.csv", "--overwrite")["pending"]) == 5


def test_a_complete_survey_has_an_empty_sheet(cli, plots, either_library):
    survey = plots(["a", "b"])
    survey.record({"a": 0, "b": 1})
    survey.to_file("s.gpkg")
    for name in ("day.csv", "day.xlsx", "day.gpx"):
        assert cli.json("sheet", "s.gpkg", name)["complete"]
    assert pd.read_csv("day.csv").empty and pd.read_excel("day.xlsx").empty
    assert len(ElementTree.parse("day.gpx").getroot()) == 0


def crew(rows):
    """Does each row's task. Of a set that it ranks, it counts the unit that the sheet asks for."""
    for row in rows:
        value = int(GRID.flat[int(row["unit_id"]) - 1])
        if row["task"] == "rank":
            fellows = [int(other["unit_id"]) for other in rows if other["set"] == row["set"]]
            fellows.sort(key=lambda unit: (GRID.flat[unit - 1], unit))
            rank = fellows.index(int(row["unit_id"])) + 1
            yield {"rank": rank} | ({"value": value} if rank == int(row["rank_to_count"]) else {})
        elif row["task"] == "presence":
            yield {"present": "yes" if value >= 4 else "no"}
        else:
            yield {"value": value}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize(
    "flags",
    [
        {"n": 6},
        {"initial": "ranked-set", "set-size": 3, "cycles": 2},
        {"n": 6, "rule": "rectangular"},
    ],
    ids=["cluster", "ranked by eye", "presence checks"],
)
def test_a_survey_by_sheets_ends_as_run_does(flags, suffix, tmp_path):
    population, design = setting(GRID, condition=">=4", **flags)
    survey = design.plan(population.frame, seed=3, presence_checks="rule" in flags)
    for day in itertools.takewhile(lambda _: not survey.complete, range(20)):
        path = tmp_path / f"day{day}{suffix}"
        write_sheet(survey, path)
        fill(path, crew)
        survey.record(path)
    assert survey.final_size > survey.initial_size
    pd.testing.assert_frame_equal(survey.estimate(), design.run(population, seed=3).estimate())


def test_ranks_that_are_already_recorded_are_shown(tmp_path):
    population, design = setting(GRID, initial="ranked-set", cycles=1, **{"set-size": 3})
    survey = design.plan(population.frame, seed=3)
    survey.record(pd.DataFrame({"unit_id": survey.pending[:1], "rank": 2}))
    write_sheet(survey, tmp_path / "day.csv")
    ranks = pd.read_csv(tmp_path / "day.csv", index_col="unit_id")["rank"]
    assert ranks.dropna().to_dict() == {survey.pending[0]: 2}


def length(xy):
    return np.linalg.norm(np.diff(xy, axis=0), axis=-1).sum(axis=0)


def test_the_walk_is_near_the_shortest_from_its_start():
    rng, ratios = np.random.default_rng(0), []
    every = np.array([(0, *rest) for rest in itertools.permutations(range(1, 8))])
    for xy in rng.random((20, 8, 2)):
        walk = xy[walking_order(xy)]
        ratios.append(length(walk) / length(walk[every.T]).min())
    assert np.mean(ratios) < 1.03 and max(ratios) < 1.2


@pytest.mark.parametrize("n", [700, 5000])
def test_a_long_walk_is_short(n):
    # The shortest tour of n random points in a unit square is about 0.71 √n long.
    xy = np.random.default_rng(0).random((n, 2))
    order = walking_order(xy)
    assert sorted(order) == list(range(n)) and length(xy[order]) < 0.95 * n**0.5


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2.5, -1e7, np.nan])] * 2), max_size=40))
def test_the_walk_visits_each_unit_once(points):
    assert sorted(walking_order(np.array(points))) == list(range(len(points)))
