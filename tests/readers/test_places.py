"""Tables of points and of cells, and bare matrices, in place of GIS layers."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoacs
from geoacs import InputError

COUNTS = np.array([[0, 3, 9, 0], [5, 0, 4, 0], [0, 0, 0, 2]])
MATRIX = "0,3,9,0\n5,0,4,0\n0,0,0,2\n"
CELLS = pd.DataFrame(
    [(row + 1, column + 1, n) for (row, column), n in np.ndenumerate(COUNTS)],
    columns=["row", "column", "value"],
)


def by_id(population):
    units = np.arange(population.frame.size)
    return dict(zip(population.frame.ids(units), population.look_up(units).tolist(), strict=True))


def text(table):
    return table.to_csv(index=False)


GRIDS = {
    "matrix": MATRIX,
    "semicolons": MATRIX.replace(",", ",0;"),
    "tabs": MATRIX.replace(",", "\t").encode("utf-16"),
    "spaces": "  " + MATRIX.replace(",", "   "),
    "numpy": "# counts\n" + MATRIX.replace(",", ".000000e+00 "),
    "title and empty lines": "Teal in 1992\n\n" + MATRIX.replace("\n", "\r\n\r\n"),
    "title from a spreadsheet": "Teal,,,\n,,,\n" + MATRIX + ",,,\n",
    "trailing delimiters": MATRIX.replace("\n", ",\n"),
    "pandas": pd.DataFrame(COUNTS).to_csv(),
    "R write.csv": pd.DataFrame(COUNTS, [1, 2, 3], ["V1", "V2", "V3", "V4"]).to_csv(),
    "R write.csv, no row names": '"V1","V2","V3","V4"\n' + MATRIX,
    "R write.table": '"V1" "V2" "V3" "V4"\n"1" 0 3 9 0\n"2" 5 0 4 0\n"3" 0 0 0 2\n',
    "letters": pd.DataFrame(COUNTS, list("ABC"), [1, 2, 3, 4]).to_csv(),
    "workbook": COUNTS.tolist(),
    "workbook with margins": [["Teal"], [], *([None, *row] for row in COUNTS.tolist())],
    "cells": text(CELLS),
    "cells, shuffled": text(CELLS.sample(frac=1, random_state=0)),
    "cells from 0": text(CELLS - [1, 1, 0]),
    "cells, other headings": text(CELLS.set_axis(["ROW", "Col", "teal"], axis=1)),
    "cells in a workbook": [list(CELLS), *CELLS.to_numpy().tolist()],
}


@pytest.mark.parametrize("content", GRIDS.values(), ids=GRIDS)
def test_the_same_grid(content, save):
    population = geoacs.read_population(save(content))
    assert by_id(population) == dict(enumerate(COUNTS.flat, 1))
    assert set(population.frame.graph[6]) == {2, 5, 7, 10}


@pytest.mark.parametrize(
    "content",
    [
        "1,,3\nNA,5,6\n",
        [[1, None, 3], ["NA", 5, 6]],
        "row,column,value\n1,1,1\n1,2,NA\n1,3,3\n2,2,5\n2,3,6\n",
    ],
)
def test_gaps_are_outside_the_frame_and_never_zero(content, save):
    population = geoacs.read_population(save(content))
    assert by_id(population) == {1: 1, 3: 3, 5: 5, 6: 6}
    assert "outside the frame" in " ".join(population.frame.notes)


def test_a_first_row_that_may_be_labels_is_pointed_out(save):
    (note,) = geoacs.read_frame(save(text(pd.DataFrame(COUNTS)))).notes[:1]
    assert "4 x 4" in note and "delete it if it is labels" in note


def test_cells_with_strata_aux_and_variables(save):
    table = CELLS.assign(Habitat=["Forêt"] * 4 + ["007"] * 8, depth=np.arange(12) / 2, nests=1)
    path = save(table.to_csv(index=False, sep=";", decimal=",").encode("cp1252"))
    population = geoacs.read_population(path, strata="habitat", aux="depth", variables=["nests"])
    frame = population.frame
    assert dict(zip(frame.strata.labels, frame.strata.sizes, strict=True)) == {"007": 8, "Forêt": 4}
    assert frame.aux.tolist() == table["depth"].tolist()
    assert population.look_up(np.arange(12), "nests").sum() == 12


@pytest.mark.parametrize("table", [CELLS[["row", "column"]], CELLS.assign(value=None)])
def test_a_list_of_cells_is_enough_to_plan(table, save):
    assert geoacs.read_frame(save(text(table[1:]))).size == 11


def test_a_plan_keeps_the_cells_that_have_no_value_yet(save):
    assert geoacs.read_frame(save(text(CELLS.replace({"value": {0: None}})))).size == 12


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,3,9\n5,<1,4\n", "row 2: column 2 is '<1'"),
        ("0,3,9\n5,0\n1,1,1\n", "row 2: 2 cells"),
        (",3,\n,,4\n1,,\n", "most cells are blank and none is 0"),
        ([[0, 3], [], [5, 0]], "row 2 is blank"),
        ("x;y;count\n0,5;0;1.200\n1,5;0;3\n", "ambiguous"),
        ("0;3;9\n5;1,234;4\n", "ambiguous"),
        ("site,count\nA,3\nB,4\n", "row and column, or x and y"),
        ("row,column,value\n1,1,3\n1,1,4\n", "row 2, 3. Give --sum-rows"),
        ("row,column,value\n1,1.5,3\n-1,1,4\n", "row 3: row and column must be whole"),
        ("row,column,value\n1,,3\n", "row 2: column is missing"),
        ("row,column,value\n", "no rows"),
        ("row,column,value\n1,1,3\n1,2,\n", "row 3: value is missing"),
        ("WKT,count\nPOINT (1,1\n", "row 2: the geometry"),
        ("row,column,teal,coot\n1,1,3,4\n", "--value: teal, coot"),
        ("row,column,value\n1,1,3\n900000,900000,4\n", "the limit is"),
        ("lon,lat,count\n500050,6000050,1\n", "row 2: longitude 500050"),
        ("x,y,count\n1,,1\n", "row 2: y is missing"),
    ],
)
def test_refusals(content, cause, save):
    with pytest.raises(InputError, match=r"table\.(csv|xlsx)") as refused:
        geoacs.read_population(save(content))
    assert cause in str(refused.value)


NESTS = gpd.points_from_xy(
    [500_020, 500_030, 500_250], [6_000_150, 6_000_160, 6_000_010], crs=32632
)
DEGREES = pd.DataFrame({"Longitude": NESTS.to_crs(4326).x, "Latitude": NESTS.to_crs(4326).y})
POINTS = {
    "x and y": text(pd.DataFrame({"x": NESTS.x, "y": NESTS.y})),
    "eastings": text(pd.DataFrame({"Northing (m)": NESTS.y, "Easting (m)": NESTS.x})),
    "degrees": text(DEGREES),
    "decimal commas": DEGREES.to_csv(sep=";", decimal=","),
    "compass points": text(DEGREES.astype(str).add(["°E", "° N"])),
    "workbook": [["lat", "lon"], *DEGREES.to_numpy()[:, ::-1].tolist()],
}


@pytest.mark.parametrize("content", POINTS.values(), ids=POINTS)
def test_points_are_counted_into_cells(content, save):
    area = gpd.GeoDataFrame(geometry=[shapely.box(500_000, 6e6, 500_300, 6_000_200)], crs=32632)
    grid = geoacs.make_grid(area, cell_size=100, count=save(content))
    assert grid["count"].tolist() == [2, 0, 0, 0, 0, 1]


def test_points_with_weights(save):
    path = save("x;y;eggs\n5,5;5;2,5\n15;5;4\n")
    grid = geoacs.make_grid(shapely.box(0, 0, 20, 10), cell_size=10, count=path, weight="eggs")
    assert grid["count"].tolist() == [2.5, 4]


@pytest.mark.parametrize("heading", ["WKT", "geometry"])
def test_polygons_as_well_known_text(heading, save):
    boxes = shapely.box(CELLS["column"], -CELLS["row"], CELLS["column"] + 1, 1 - CELLS["row"])
    population = geoacs.read_population(save(text(CELLS.assign(**{heading: list(boxes)}))))
    assert by_id(population) == dict(enumerate(COUNTS.flat, 1))
    assert set(population.frame.graph[6]) == {2, 5, 7, 10}


def test_points_as_units_keep_their_ids(save):
    path = save("plot,x,y,count\n007,0,0,1\n7,10,0,2\n1E3,30,0,3\n")
    population = geoacs.read_population(path, id="plot", neighbours="distance:10")
    assert by_id(population) == {"007": 1, "7": 2, "1E3": 3}
    assert list(population.frame.graph.edges) == [("007", "7")]
