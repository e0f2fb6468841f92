"""A sheet is checked against its survey, and its rows may name their cells in several ways."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from crew_work import column, fill, rows_of, save_rows
from support import write_sheet

import geoacs

RELEASED = ["order", "unit_id", "task", "x", "y", "longitude", "latitude", "value", "aux"]
RELEASED += ["inaccessible", "note"]


def site(name, east=500_000, crs=32632, units=(3, 4, 17, 1000), **options):
    area = shapely.box(east, 6_000_000, east + 4000, 6_004_000)
    frame = geoacs.read_frame(area, cell_size=100, crs=crs)
    design = geoacs.Design(geoacs.SimpleRandom())
    design.plan(frame, initial_units=units, **options).to_file(name)
    return name


@pytest.fixture(params=["stamped", "released"])
def sheet(request, cli):
    """A filled sheet of s.gpkg, as it is written today or as it was before it had a stamp."""
    cli.json("sheet", site("s.gpkg"), "day.csv")
    rows = [row | {"value": i} for i, row in enumerate(rows_of("day.csv"))]
    if request.param == "released":
        rows = [{name: row[name] for name in RELEASED} for row in rows]
    return save_rows("day.csv", rows)


@pytest.mark.parametrize(
    "other",
    [{"east": 640_000}, {"east": 500_030}, {"crs": 32633}, {"units": (3, 50, 60, 70)}],
    ids=["another site", "a grid laid anew", "another zone", "another draw"],
)
def test_another_surveys_sheet_is_refused(cli, sheet, other):
    assert "another s" in cli.refusal("record", site("other.gpkg", **other), sheet)
    assert cli.json("record", "s.gpkg", sheet)["recorded"] == 4


def test_neighbours_ids_sorted_apart_from_their_rows(cli, sheet):
    swap = {"3": "4", "4": "3"}
    save_rows(
        sheet, [r | {"unit_id": swap.get(r["unit_id"], r["unit_id"])} for r in rows_of(sheet)]
    )
    assert "in 2 rows the coordinates are not" in cli.refusal("record", "s.gpkg", sheet)


def test_coordinates_that_a_spreadsheet_rounded_still_serve(cli, sheet):
    rows = rows_of(sheet)
    save_rows(
        sheet, [r | {n: f"{float(r[n]):.2f}" for n in ("longitude", "latitude")} for r in rows]
    )
    assert cli.json("record", "s.gpkg", sheet)["recorded"] == 4


@pytest.mark.parametrize("mark", [";", "\t"])
@pytest.mark.parametrize("heading", [None, "", "count"])
def test_counts_typed_beside_whole_lines_are_never_notes(cli, sheet, mark, heading):
    save_rows(sheet, [row | {"value": ""} for row in rows_of(sheet)])
    header, *lines = Path(sheet).read_text().splitlines()
    lines = [
        header if heading is None else f"{header}{mark}{heading}",
        *(f"{line}{mark}{i}" for i, line in enumerate(lines)),
    ]
    Path(sheet).write_text("\n".join(lines) + "\n")
    assert "one column" in cli.refusal("record", "s.gpkg", sheet)


def test_counts_under_another_heading_are_refused_by_its_name(cli, sheet):
    rows = rows_of(sheet)
    save_rows(sheet, [{n.replace("value", "plants"): c for n, c in row.items()} for row in rows])
    assert "'plants'" in cli.refusal("record", "s.gpkg", sheet)
    save_rows(sheet, [row | {"value": "", "note": row["value"]} for row in rows])
    assert "'note'" in cli.refusal("record", "s.gpkg", sheet)


def test_a_sheet_that_went_through_r(cli, sheet):
    rows = [{"": i} | {n: c or "NA" for n, c in r.items()} for i, r in enumerate(rows_of(sheet), 1)]
    done = cli("record", "s.gpkg", save_rows(sheet, rows))
    assert len(column("s.gpkg", "value")) == 4 and not column("s.gpkg", "note") and not done.err


def test_the_value_may_be_headed_by_what_is_counted(cli):
    cli.json("sheet", site("s.gpkg", subject="nests"), "day.csv")
    assert rows_of("day.csv")[0]["counting"] == "nests"
    cli.json("record", "s.gpkg", write_sheet("a.csv", {3: 2}, "unit_id,Nests"))
    assert column("s.gpkg", "value") == {3: 2}


def test_a_crews_own_fix_may_be_a_little_off(cli):
    header = "unit_id,value,easting,northing"
    near = write_sheet("near.csv", {3: (1, 500_310, 6_003_950)}, header)
    assert cli.json("record", site("s.gpkg"), near)["recorded"] == 1
    far = write_sheet("far.csv", {4: (1, 640_350, 6_003_950)}, header)
    assert "140,000 m" in cli.refusal("record", "s.gpkg", far)


def test_ids_count_for_more_than_other_places_in_the_table(cli):
    fixes = {3: (1, 500_310, 6_003_950), 4: (0, 500_350, 6_003_950), 17: (0, 501_650, 6_003_950)}
    cli.json("record", site("s.gpkg"), write_sheet("a.csv", fixes, "id,value,x,y"))
    header = "unit_id,value,car_lon,car_lat,photo_lon,photo_lat"
    cli.json("record", "s.gpkg", write_sheet("b.csv", {1000: (2, 8, 53, 8, 53)}, header))
    assert column("s.gpkg", "value") == {3: 1, 4: 0, 17: 0, 1000: 2}


def test_rows_added_below_name_their_cells_in_any_way(cli):
    cli.json("sheet", site("s.gpkg"), "day.csv")
    rows = rows_of(fill("day.csv", {3: 5}))
    place = {name: row[name] for row in rows if row["unit_id"] == "17" for name in RELEASED[5:7]}
    more = [{"row": 2, "column": 3}, {"x": 500_111, "y": 6_003_999}, place, {"unit_id": 4}]
    save_rows("day.csv", [*rows, *(row | {"value": 0} for row in more)])
    assert cli.json("record", "s.gpkg", "day.csv")["pending"] == [1000]
    assert column("s.gpkg", "value") == {2: 0, 3: 5, 4: 0, 17: 0, 43: 0}


def test_a_place_that_is_no_cell_is_refused_by_row(cli):
    Path("a.csv").write_text("id,x,y,count\n1,500250,6003950,1\n\n2,500300,6003950,1\n3,5,5,1\n")
    message = cli.refusal("record", site("s.gpkg"), "a.csv")
    assert "row 4: the point is on a border" in message and "row 5: the point is outside" in message


@pytest.mark.parametrize("written", ["1.0E+3", "1E+03", '"1,000"', "1.000", "1 000", "1000.0"])
def test_ids_as_a_spreadsheet_shows_them(cli, written):
    cli.json("record", site("s.gpkg"), write_sheet("a.csv", {3: 0, written: 4}))
    assert column("s.gpkg", "value") == {3: 0, 1000: 4}


def test_variables_may_have_the_names_of_a_sheets_further_columns(cli):
    frame, names = geoacs.read_frame(np.zeros((2, 2))), ["date", "row", "Observer", "cut"]
    geoacs.Design(geoacs.SimpleRandom(1)).plan(frame, seed=1, variables=names).to_file("s.gpkg")
    (unit,) = cli.json("sheet", "s.gpkg", "day.csv")["pending"]
    fill("day.csv", {unit: {"value": 0} | dict.fromkeys(names, 7)})
    assert cli.json("record", "s.gpkg", "day.csv")["missing"] == {}
    assert column("s.gpkg", "date") == {unit: 7}
