"""Lakes, roads and closed land."""

import numpy as np
import pytest
from readers.files import UTM, by_id, layer, raster, refusal, save, squares
from shapely import LineString, box

import geoacs

COUNTS = np.arange(12).reshape(3, 4)
PLOT = layer(box(500_000, 5_999_970, 500_040, 6_000_000), crs=UTM)
LAKE = layer(box(499_990, 5_999_990, 500_023, 6_000_010), crs=UTM)  # cells 1, 2 and some of 3


def frames(**options):
    yield geoacs.read_frame(PLOT, cell_size=10, **options)
    yield geoacs.read_frame(raster("a.tif", COUNTS), **options)
    yield geoacs.read_frame(squares(COUNTS), **options)
    yield geoacs.read_frame(geoacs.make_grid(PLOT, cell_size=10), **options)


@pytest.mark.parametrize("crs", [UTM, 4326])
def test_every_kind_of_frame_loses_the_same_ground(crs):
    for frame in frames(exclude=save(LAKE.to_crs(crs), "lake.shp")):
        assert list(frame.graph) == list(range(3, 13)) and set(frame.graph[6]) == {5, 7, 10}
        assert frame.area == pytest.approx(970, rel=1e-4)
        assert "lake.shp takes" in " ".join(frame.notes)


def test_by_centre():
    for frame in frames(exclude=LAKE.translate(4), cut_cells="centre"):
        assert list(frame.graph) == list(range(4, 13)) and frame.area == pytest.approx(900)


def test_values_follow_their_units_and_a_lake_needs_none():
    holed = squares(np.where(COUNTS < 2, np.nan, COUNTS), unit_id=range(1, 13))[::-1]
    for source in (raster("a.tif", COUNTS), holed):
        assert by_id(geoacs.read_population(source, exclude=LAKE)) == {
            i + 1: i for i in range(2, 12)
        }
    assert geoacs.read_frame(holed, exclude=LAKE, aux=np.arange(12)).aux.tolist() == [
        *range(9, -1, -1)
    ]


def test_several_layers_and_the_grid_command(cli):
    save(PLOT, "plot.shp"), save(LAKE, "lake.shp"), save(LAKE.translate(40, -20), "road.gpkg")
    save(layer(*PLOT.centroid, *LAKE.centroid.translate(0, -3), crs=UTM), "finds.shp")
    more = ["--exclude", "lake.shp,road.gpkg", "--count", "finds.shp"]
    made = cli.json("grid", "plot.shp", "--cell-size", 10, *more, "--out", "g.gpkg")
    assert (made["units"], made["counted"]) == (8, 1)
    assert geoacs.read_frame("g.gpkg").area == pytest.approx(770)


def test_what_cannot_be_meant():
    for source in (raster("a.tif"), squares()):
        assert "whole frame" in refusal(source, exclude=PLOT)
        assert "Buffer a road" in refusal(source, exclude=LineString([(0, 0), (9, 9)]))
    for frame in frames(exclude=LAKE.translate(900)):
        assert frame.size == 12 and "excludes nothing" in " ".join(frame.notes)


def test_by_centre_a_true_100_to_the_hectare_is_100():
    area, lake = (PLOT.centroid.buffer(radius).translate(3, 4) for radius in (173, 64))
    land = area[0].difference(lake[0])
    square = layer(*area.envelope.buffer(30, join_style="mitre"), crs=UTM)
    for frame in (
        geoacs.read_frame(area, cell_size=50, exclude=lake, cut_cells="centre"),
        geoacs.read_frame(area, cell_size=50, shape="hex", exclude=lake, cut_cells="centre"),
        geoacs.read_frame(geoacs.make_grid(area, cell_size=50), exclude=lake, cut_cells="centre"),
        geoacs.read_frame(
            geoacs.make_grid(square, cell_size=50, cut_cells="clip"),
            exclude=[lake, square.difference(area)],
            cut_cells="centre",
        ),
    ):
        cells = frame.units.geometry(np.arange(frame.size))
        animals = sum(cell.intersection(land).area / 100 for cell in cells)
        assert animals / (frame.area / 1e4) == pytest.approx(100)
