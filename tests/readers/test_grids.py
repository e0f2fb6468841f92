"""Cells over a boundary, and points counted into them."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod
from readers.files import UTM, edges, layer, notes, raster, refusal, save, zones
from shapely import MultiPoint, Point, box
from support import shared_file

import geoacs

PLOT = layer(box(500_000, 6_000_000, 500_300, 6_000_200), crs=UTM)
ROUND = layer(Point(500_000, 6_000_000).buffer(260), crs=UTM)


def true_areas(table):
    area = Geod(ellps="WGS84").geometry_area_perimeter
    return np.abs([area(shape)[0] for shape in table.to_crs(4326).geometry])


@settings(max_examples=60)
@given(
    st.integers(0, 1000),
    st.sampled_from(["square", "hex"]),
    st.sampled_from([0, 90, 30, -17.3, 45]),
    st.sampled_from(["whole", "clip"]),
    st.floats(6, 150),
)
def test_cells_cover_the_area_and_count_every_point_once(seed, shape, rotation, cut, size):
    rng, corner = np.random.default_rng(seed), np.array([500_000.1, 6_000_000.7])
    area = shapely.union_all(
        shapely.buffer(shapely.points(corner + rng.random((4, 2)) * 99), 20, quad_segs=2)
    )
    area = area.difference(Point(corner + 50).buffer(9))
    options = {"cell_size": size, "shape": shape, "rotation": rotation, "cut_cells": cut}
    cells = geoacs.make_grid(area, **options)
    parts = cells.intersection(area).area
    assert parts.sum() == pytest.approx(area.area, rel=1e-6) and parts.min() > 0
    whole = size**2 * (1 if shape == "square" else np.sqrt(3) / 2)
    np.testing.assert_allclose(cells.area, whole if cut == "whole" else parts, atol=1e-5)

    corners = shapely.points(np.unique(shapely.get_coordinates(cells.geometry), axis=0))
    points = [
        *corners[shapely.contains(area, corners)],
        *shapely.points(shapely.get_coordinates(area)),
    ]
    assert geoacs.make_grid(area, count=layer(*points), **options)["count"].sum() == len(points)
    if len(cells) > 1:
        frame = geoacs.read_frame(cells)
        assert frame.area == pytest.approx(area.area)
        assert edges(cells) == edges(area, **options)


@pytest.mark.parametrize("rotation", [0, 30, 90])
def test_a_plot_that_fits_is_not_cut(rotation):
    plot = PLOT.rotate(rotation)
    assert len(geoacs.make_grid(plot, cell_size=100, rotation=rotation)) == 6
    assert not notes(plot, cell_size=100, rotation=rotation)


def test_rules_for_cut_cells():
    whole, clip, centre = (
        geoacs.read_frame(ROUND, cell_size=100, cut_cells=rule)
        for rule in ("whole", "clip", "centre")
    )
    assert whole.size == clip.size > centre.size
    assert whole.area == clip.area == ROUND.area[0]
    kept = shapely.union_all(centre.units.geometry(np.arange(centre.size)))
    assert centre.area == pytest.approx(kept.intersection(ROUND.geometry[0]).area, rel=1e-6)
    assert "kept whole" in whole.notes[0] and "dropped" in centre.notes[0]
    blocks = [
        geoacs.read_frame(ROUND, cell_size=100, cut_cells=r, psu="2x3") for r in ("whole", "clip")
    ]
    assert zones(blocks[0], "psu") == zones(blocks[1], "psu")


@pytest.mark.parametrize(
    ("area", "crs", "named"),
    [
        (box(9, 54, 9.01, 54.01), 4326, "UTM zone 32N (EPSG:32632)"),
        (box(-70.01, -33.01, -70, -33), 4326, "UTM zone 19S"),
        (box(1_113_000, 8_399_000, 1_114_000, 8_400_000), 3857, "UTM zone 32N"),
        (box(1_000_000, 200_000, 1_003_000, 203_000), 2263, "328.083 map units wide"),
        (box(179.99, -17, 180, -16.99) | box(-180, -17, -179.995, -16.99), 4326, "UTM zone"),
        (box(0, 88, 0.5, 88.01), 4326, "Lambert azimuthal"),
    ],
)
def test_cells_are_metres_on_the_ground(area, crs, named):
    cells = geoacs.make_grid(layer(area, crs=crs), cell_size=100)
    np.testing.assert_allclose(true_areas(cells), 10_000, rtol=0.003)
    frame = geoacs.read_frame(layer(area, crs=crs), cell_size=100)
    assert named in " ".join(frame.notes) and frame.size < 300
    assert frame.area == pytest.approx(true_areas(layer(area, crs=crs))[0], rel=0.003)


def test_a_boundary_drawn_straight_across_the_180th_meridian():
    drawn = layer("POLYGON((179.99 0,-179.99 0,-179.99 0.01,179.99 0.01,179.99 0))", crs=4326)
    assert geoacs.read_frame(drawn, cell_size=100).area == pytest.approx(2226 * 1106, rel=0.003)


def test_a_continent_gets_an_equal_area_map():
    cells = geoacs.make_grid(layer(box(-10, 35, 40, 70), crs=4326), cell_size=200_000)
    np.testing.assert_allclose(true_areas(cells), 4e10, rtol=0.001)


def test_points_on_borders_count_once_and_those_outside_are_reported(caplog):
    x, y = 500_000, 6_000_000
    points = [Point(x + 100, y + 150), Point(x + 100, y + 100), Point(x + 300, y), Point(x - 1, y)]
    cells = geoacs.make_grid(PLOT, cell_size=100, count=layer(*points, crs=UTM))
    assert cells["count"].tolist() == [2, 0, 0, 0, 0, 1]
    assert "1 of 4 points lie outside the study area, and are not counted (point 4)" in caplog.text
    beyond = layer(Point(x, y), Point(x + 265, y), crs=UTM)
    assert geoacs.make_grid(ROUND, cell_size=100, count=beyond)["count"].sum() == 1


def test_points_from_any_source():
    points = layer(Point(500_050, 6_000_150), Point(500_250, 6_000_050), crs=UTM, birds=[3, 4])
    lonlat = points.to_crs(4326)
    points.get_coordinates().assign(birds=[3, 4]).to_csv("xy.csv", sep=";", decimal=",")
    lonlat.get_coordinates().set_axis(["Lon", "Lat"], axis=1).assign(birds=[3, 4]).to_excel(
        "a.xlsx"
    )
    for source in (
        lonlat,
        save(lonlat, "a.geojson"),
        "xy.csv",
        "a.xlsx",
        points.force_3d(2).to_frame().assign(birds=[3, 4]),
    ):
        cells = geoacs.make_grid(PLOT, cell_size=100, count=source, weight="birds")
        assert cells["count"].tolist() == [3, 0, 0, 0, 0, 4]
    save(lonlat[["geometry"]], "a.gpx", driver="GPX")
    for source in ("a.gpx", layer(MultiPoint(list(points.geometry)), crs=UTM)):
        assert geoacs.make_grid(PLOT, cell_size=100, count=source)["count"].sum() == 2


def test_boundaries_as_people_draw_them():
    shape = PLOT.geometry[0]
    halves = layer(box(500_000, 6e6, 500_200, 6_000_200), box(500_100, 6e6, 500_300, 6_000_200))
    for boundary in (halves, layer(shape.exterior), layer(shape, None), shapely.force_3d(shape)):
        assert geoacs.read_frame(boundary, cell_size=100).area == 60_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell_size": 0}, "above 0"),
        ({"cell_size": float("nan")}, "above 0"),
        ({"shape": "hexagon"}, "Did you mean 'hex'"),
        ({"rotation": float("inf")}, "degrees"),
        ({"cell_size": 1e4, "cut_cells": "centre"}, "No cell"),
        ({"count": PLOT}, "does not hold points"),
        ({"count": layer(Point(9, 54))}, "None of the 1 point of"),
        ({"count": layer(Point(500_001, 6e6), None)}, "point 2 has no position"),
        ({"count": layer(Point(500_001, 6e6), n=[None]), "weight": "n"}, "no value for point 1"),
        ({"weight": "n"}, "--count"),
    ],
)
def test_bad_requests(options, message):
    assert message in refusal(PLOT, geoacs.make_grid, **{"cell_size": 100} | options)


def test_bad_boundaries():
    assert "EPSG:4326" in refusal(box(9, 54, 9.1, 54.1), geoacs.make_grid, cell_size=50)
    assert "no polygons" in refusal(layer(Point(0, 0)), geoacs.make_grid, cell_size=50)
    assert "cells of its own" in refusal(raster("a.tif"), geoacs.read_frame, cell_size=50)
    assert "hold no values" in refusal(PLOT, cell_size=50)
    assert refusal(layer(box(-180, -90, 180, 90), crs=4326), geoacs.make_grid, cell_size=1e6)


@pytest.mark.parametrize("shape", ["square", "hex"])
def test_a_plan_from_a_grid_file_is_the_plan_from_its_boundary(cli, shape):
    save(ROUND.to_crs(4326), "area.shp")
    grid, design = (
        ["--cell-size", 50, "--shape", shape, "--rotation", 10],
        ["--n", 9, "--seed", 1, "--max-units", 15],
    )
    made = cli.json("grid", "area.shp", *grid, "--out", "g.gpkg")
    assert not cli("plan", "g.gpkg", *design, "--out", "a.gpkg").err
    cli.json("plan", "area.shp", *grid, *design, "--out", "b.gpkg")
    first, second = geoacs.read_survey("a.gpkg"), geoacs.read_survey("b.gpkg")
    assert first.pending == second.pending and first.frame.size == made["units"]
    assert first.frame.area == pytest.approx(second.frame.area)
    assert first.frame.notes == second.frame.notes == tuple(made["notes"])


def test_deleting_cells_from_a_grid_shrinks_its_area():
    cells = geoacs.make_grid(PLOT, cell_size=100)
    frame = geoacs.read_frame(cells.iloc[:4])
    assert frame.area == 40_000 and "no longer matches" in frame.notes[0]
    assert geoacs.read_frame(cells.to_crs(3857)).area == pytest.approx(60_000, rel=0.002)


def test_the_command_writes_other_formats_and_overwrites_nothing(cli):
    command = ["grid", save(ROUND, "area.gpkg"), "--cell-size", 100, "--out"]
    for name in ("g.shp", "g.geojson"):
        assert "cannot keep the boundary" in cli(*command, name).err
        assert geoacs.read_frame(name).crs == UTM and "--overwrite" in cli.refusal(*command, name)
    assert "also the input" in cli.refusal(*command, "area.gpkg", "--overwrite")
    assert "--cell-size" in cli.refusal("grid", "area.gpkg", "--out", "x.gpkg")
    assert "nests.csv" in cli.refusal(*command, "x.gpkg", "--count", "nests.csv")
    assert not list(Path().glob("x.*"))


@pytest.mark.parametrize("shape", ["square", "hex"])
def test_all_the_gorilla_nests_are_counted(cli, shape):
    nests, heights = shared_file("data/gorillas.gpkg"), shared_file("data/gorillas_elevation.tif")
    grid = ["--cell-size", 100, "--shape", shape]
    assert cli.json("grid", nests, *grid, "--count", nests, "--out", "g.gpkg")["counted"] == 647
    frame = geoacs.read_frame("g.gpkg", aux=heights)
    assert frame.area == pytest.approx(gpd.read_file(nests, layer="boundary").area.sum())
    assert 1000 < frame.aux.min() < frame.aux.max() < 2100
