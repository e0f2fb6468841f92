"""Surveys that were done without geoacs."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from support import AUX, GRID, RULES, SIZES, flags, query, setting, valid_pairs

import geoacs

#  1  2  3  4  5     Units 2, 3 and 8 are a network, and 2, 16 and 20 were initial.
#  6  7  8  9 10
# 11 12 13 14 15
# 16 17 18 19 20
TABLE = pd.DataFrame(
    {
        "unit_id": [2, 16, 20, 3, 8, 1, 7, 4, 9, 13],
        "value": [4, 0, 0, 9, 1, 0, 0, 0, 0, 0],
        "initial": ["yes"] * 3 + ["no"] * 7,
    }
)
HT_TOTAL = 14 / (1 - (17 * 16 * 15) / (20 * 19 * 18))
ROW, COLUMN = np.divmod(TABLE["unit_id"] - 1, 5)
BARE = TABLE.drop(columns="unit_id")
UNMARKED = TABLE.drop(columns="initial")


def imported(cli, table, *args):
    table.to_csv("old.csv", index=False)
    return cli.json("import", "old.csv", *(args or ["4x5"]))


@pytest.mark.parametrize(("initial", "rule"), valid_pairs())
def test_the_same_estimates_as_run(initial, rule):
    options = {"initial": initial, **SIZES[initial], **RULES[rule]}
    if "top" not in options:
        options["condition"] = ">=4"
    if "top-per-psu" in options:
        options = {"psu": "4x4", **options, "boundary": "closed"}
    aux = AUX if initial in ("pps", "ranked-set", "guided") else None
    population, design = setting(GRID, aux, **options)
    known = design.run(population, seed=11)

    table = known.to_geodataframe().filter(["unit_id", "value", "draws", "turn"])
    if initial == "ranked-set":
        order = {i: n for n, i in enumerate(population.frame.ids(known.progress.draw.units))}
        cycle, rank = np.divmod(table["unit_id"].map(order), 3)
        table = table.assign(cycle=cycle + 1, rank=rank + 1)
    checks = known.progress.present
    checks = {"unit_id": population.frame.ids(checks), "present": list(checks.values())}
    table = pd.concat([table, pd.DataFrame(checks)]) if checks["unit_id"] else table
    unsized = {key: value for key, value in options.items() if key not in ("n", "m", "cycles")}
    survey = geoacs.import_survey(
        table.sample(frac=1, random_state=0),
        population.frame,
        setting(GRID, aux, **unsized)[1],
        presence_checks=rule == "rectangular",
        seed=11,
    )
    assert survey.final_size == known.final_size
    columns, expected = ["mean", "variance", "unbiased", "recommended"], known.estimate()
    expected = expected[expected["monte_carlo_error"].fillna(0) == 0]
    pd.testing.assert_frame_equal(survey.estimate().loc[expected.index, columns], expected[columns])


def test_under_a_cap_the_order_of_the_patches_is_never_guessed_in_silence(cli):
    TABLE.to_csv("old.csv", index=False)
    assert "order of its rows" in cli("import", "old.csv", "4x5", "--max-units", 12).err
    TABLE.assign(turn=[2, 2, 1, *[None] * 7]).to_csv("old.csv", index=False)
    assert "row 3" in cli.refusal("import", "old.csv", "4x5", "--max-units", 12)


FORMS = {
    "ids": TABLE,
    "rows and columns": BARE.assign(Row=ROW + 1, Col=COLUMN + 1),
    "counted from 0": BARE.assign(row=ROW, column=COLUMN),
    "a running id": BARE.assign(id=range(1, 11), row=ROW + 1, column=COLUMN + 1),
    "centres": BARE.assign(x=COLUMN + 0.5, y=3.5 - ROW),
    "stars": UNMARKED.assign(initial=["x"] * 3 + [""] * 7),
    "booleans": UNMARKED.assign(initial=[True] * 3 + [False] * 7),
    "roles": UNMARKED.assign(role=["Initial"] * 3 + ["network"] * 2 + ["edge"] * 5),
    "waves": UNMARKED.assign(wave=[0, 0, 0, 1, 2, 1, 1, 2, 3, 3]),
    "an edge unit listed twice": pd.concat([TABLE, TABLE.tail(1)]),
    "unsampled units left blank": TABLE.set_index("unit_id").reindex(range(1, 21)).reset_index(),
}


@pytest.mark.parametrize("table", FORMS.values(), ids=FORMS)
def test_forms_of_table(table, cli):
    result = imported(cli, table)
    assert (result["initial_size"], result["final_size"], result["units"]) == (3, 10, 20)
    assert result["estimates"]["ht"]["total"] == pytest.approx(HT_TOTAL)


def test_named_columns_and_initial_units(cli):
    table = UNMARKED.rename(columns={"unit_id": "quadrat", "value": "mussels"})
    options = flags({"id": "quadrat", "value": "mussels", "initial-units": [2, 16, 20]})
    result = imported(cli, table, "4x5", *options)
    assert result["estimates"]["ht"]["total"] == pytest.approx(HT_TOTAL)


@pytest.mark.parametrize("area", ["cells.gpkg", "cells.tif"])
@pytest.mark.parametrize("place", ["x y", "lon lat", "row column"])
def test_units_placed_on_a_map(area, place, cli):
    grid = geoacs.make_grid(shapely.box(500_000, 6e6, 500_500, 6_000_400), cell_size=100, crs=32632)
    grid.to_file("cells.gpkg")
    where = {"crs": "EPSG:32632", "transform": rasterio.Affine(100, 0, 500_000, 0, -100, 6_000_400)}
    with rasterio.open("cells.tif", "w", "GTiff", 5, 4, 1, dtype="uint8", **where) as raster:
        raster.write(np.ones((1, 4, 5), "uint8"))
    points = gpd.points_from_xy(500_020 + 100 * COLUMN, 6_000_330 - 100 * ROW, crs=32632)
    points = points.to_crs(4326) if place == "lon lat" else points
    columns = (ROW + 1, COLUMN + 1) if place == "row column" else (points.x, points.y)
    table = BARE.assign(**dict(zip(place.split(), columns, strict=True)))
    assert imported(cli, table, area)["estimates"]["ht"]["density"] == pytest.approx(HT_TOTAL / 20)


def test_missing_units_are_named_and_the_survey_can_be_finished(cli):
    table = TABLE[~TABLE["unit_id"].isin([4, 13])].assign(note=["by the oak", *[""] * 7])
    result = imported(cli, table, "4x5", "--out", "s.gpkg")
    assert result["pending"] == [4, 13] and list(result["estimates"]) == ["initial"]
    assert "4 (row 1, column 4), 13 (row 3, column 3)" in cli("import", "old.csv", "4x5").out
    assert query("s.gpkg", "SELECT note FROM units WHERE unit_id = 2") == [("by the oak",)]
    Path("rest.csv").write_text("unit_id,value\n4,0\n13,0\n")
    cli.json("record", "s.gpkg", "rest.csv")
    assert cli.json("estimate", "s.gpkg")["estimates"]["ht"]["total"] == pytest.approx(HT_TOTAL)


def test_blank_rows_are_not_taken_for_a_sequential_draw():
    frame = geoacs.read_frame(np.ones((4, 5)))
    table = pd.DataFrame({"unit_id": range(1, 21), "value": None, "initial": [1, 1] + [0] * 18})
    table.loc[[0, 1, 17], "value"] = [5, 0, 2]
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.Sequential())
    assert geoacs.import_survey(table, frame, design).complete


@pytest.mark.parametrize(
    ("table", "args", "cause"),
    [
        (TABLE[TABLE["unit_id"] != 3], [], "missing units, which may lead on to others: 3 "),
        (TABLE, ["--condition", ">=5"], "Check that --condition"),
        (TABLE, ["--n", "4"], "4 units"),
        (TABLE, ["--value", "valeu"], "Did you mean 'value'"),
        (TABLE, ["--variables", "nests"], "no column 'nests'"),
        (TABLE.drop(columns="value"), [], "--value"),
        (UNMARKED, [], "which units were initial"),
        (BARE, [], "unit_id, or row and column"),
        (TABLE.assign(initial="no"), [], "no initial unit"),
        (TABLE.replace("no", "maybe"), [], "row 5: initial is 'maybe'"),
        (TABLE.replace(20, 21), [], "row 4: unit 21 is not in the frame"),
        (pd.concat([TABLE, TABLE.head(1)]), [], "row 12: this unit is initial more than once"),
        (UNMARKED.assign(draws=0.5), [], "row 2: draws"),
        (BARE.assign(x=COLUMN, y=ROW), [], "on a border"),
        (BARE.assign(lon=9, lat=50), [], "no coordinate system"),
        (BARE.assign(row=ROW + 2, column=COLUMN + 1), [], "no cell at row 5, column 1"),
        (TABLE.assign(rank=1, cycle=1), ["--initial", "ranked-set"], "one initial unit of each"),
        (TABLE.head(0), [], "no rows"),
    ],
)
def test_refusals_name_the_file_and_write_nothing(table, args, cause, cli):
    table.to_csv("old.csv", index=False)
    message = cli.refusal("import", "old.csv", "4x5", "--out", "s.gpkg", *args)
    assert cause in message and "old.csv" in message and not Path("s.gpkg").exists()


def test_too_large_an_area(cli):
    assert "the limit is" in cli.refusal("import", "old.csv", "1000000x1000000")
