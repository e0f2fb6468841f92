"""Cells that follow a line."""

import pickle
import re

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.files import UTM, layer, refusal, save
from shapely import LineString, Point

import geoacs
from geoacs.frames.storage import frame_from_arrays, frame_to_arrays

ORIGIN = np.array([500_000, 6_000_000])


def arc(radius, degrees, points=200):
    """A line that starts eastward and bends to the left."""
    turn = np.radians(np.linspace(0, degrees, points))
    return LineString(ORIGIN + radius * np.column_stack([np.sin(turn), 1 - np.cos(turn)]))


def path(*corners):
    return LineString(ORIGIN + np.array(corners))


def reach(line, width=5, area=None, **options):
    area = line.buffer(width, cap_style="flat") if area is None else area
    options = {"cell_size": 1, "along": layer(line, crs=UTM)} | options
    return geoacs.read_frame(layer(area, crs=UTM), **options)


def everything(frame):
    return np.arange(frame.size)


def assert_tiles(frame, area):
    cells = frame.units.geometry(everything(frame))
    whole = shapely.union_all(cells)
    assert shapely.is_valid(cells).all()
    assert shapely.area(cells).sum() == pytest.approx(whole.area, rel=1e-7)
    assert frame.units.area == pytest.approx(whole.area, rel=1e-7)
    assert area.difference(whole).area < area.area * 2e-3
    assert frame.area == pytest.approx(area.area, rel=2e-3)
    centres = frame.units.centres(everything(frame))
    assert (frame.units.at_places(centres) == everything(frame)).all()


def test_a_straight_line_gives_the_straight_grid():
    line = path((0, 0), (30, 0))
    frame, plain = reach(line), reach(line, along=None)
    assert frame.ids(everything(frame)) == plain.ids(everything(plain))
    assert np.allclose(
        frame.units.centres(everything(frame)), plain.units.centres(everything(plain))
    )
    assert sorted(frame.graph.edges) == sorted(plain.graph.edges)
    first = frame.fields(np.array([0]))
    assert (first["station"], first["offset"]) == (0.5, -4.5)


def test_cells_on_an_arc_have_the_areas_and_places_of_its_sectors():
    frame = reach(arc(40, np.degrees(1.5), 600), psu="transects")
    assert frame.size == 600 and frame.psu.sizes.tolist() == [10] * 60
    station, offset = frame.fields(everything(frame)).values()
    areas = shapely.area(frame.units.geometry(everything(frame)))
    assert np.allclose(areas, (40 + offset) / 40, rtol=0.02)
    x, y = (frame.units.centres(everything(frame)) - ORIGIN - [0, 40]).T
    assert np.allclose(np.hypot(x, y), 40 + offset, atol=0.01)
    assert np.allclose(np.arctan2(x, -y) * 40, station, atol=0.02)
    assert (frame.at_stations(station + 0.3, offset - 0.3) == everything(frame)).all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-25, 25), min_size=1, max_size=5),
    st.floats(0, 360),
    st.sampled_from(["flat", "round", "left", "right"]),
    st.sampled_from(["whole", "clip"]),
)
def test_cells_neither_overlap_nor_leave_gaps(turns, bearing, form, cut_cells):
    angles = np.radians(bearing + np.cumsum([0, *turns]))
    steps = 14.3 * np.column_stack([np.cos(angles), np.sin(angles)])
    line = path((0, 0), *np.cumsum(steps, axis=0))
    if form in ("left", "right"):
        area = line.buffer(6.4 if form == "left" else -6.4, single_sided=True)
    else:
        area = line.buffer(6.4, cap_style=form)
    frame = reach(line, area=area, cut_cells=cut_cells)
    assert_tiles(frame, area)
    if form in ("left", "right"):
        assert (np.median(frame.fields(everything(frame))["offset"]) < 0) == (form == "left")


def test_a_shore_that_closes():
    shore = Point(ORIGIN).buffer(30).exterior
    area = shore.buffer(4)
    assert_tiles(reach(LineString(shore), area=area), area)
    assert "too tightly" in refusal(LineString(shore), reach, area=shapely.Polygon(shore))


def test_a_track_that_wanders():
    angles = np.random.default_rng(1).normal(0, 0.25, 90)
    track = path((0, 0), *np.cumsum(0.7 * np.column_stack([np.cos(angles), np.sin(angles)]), 0))
    assert_tiles(reach(track, area=track.buffer(6)), track.buffer(6))


def station_in(message):
    return float(re.search(r"station (-?\d+) m", message)[1])


def test_refusals_name_the_station():
    hairpin = path((0, 0), (100, 0), (103, 3), (100, 6), (0, 6))
    assert 95 < station_in(refusal(hairpin, reach)) < 115
    corner = path((0, 0), (60, 0), (50, 60))
    assert 50 < station_in(refusal(corner, reach, width=8)) < 70
    loop = path((0, 0), (80, 0), (80, 40), (30, 40), (30, -40))
    message = refusal(loop, reach, width=1)
    assert "crosses itself" in message and station_in(message) == 30
    assert "far from" in refusal(corner, reach, along=layer(LineString([(0, 0), (9, 9)]), crs=UTM))
    assert "no line" in refusal(corner, reach, along=layer(corner.buffer(1), crs=UTM))
    assert "--shape" in refusal(corner, reach, shape="hex")
    assert "--cell-size" in refusal(corner, reach, cell_size=None)
    assert "--along" in refusal(corner, reach, along=None, psu="transects")


def test_a_tight_bend_beyond_the_area_does_not_matter():
    line = path((0, 0), (100, 0), (103, 3), (100, 30), (0, 60))
    assert reach(line, area=path((10, -5), (40, 5)).envelope).size == 300


def test_a_line_in_pieces_and_in_degrees():
    line = arc(60, 80, 41)
    xy = shapely.get_coordinates(line)
    pieces = layer(*map(LineString, (xy[30:], xy[:11][::-1], xy[10:31])), crs=UTM).to_crs(4326)
    whole, joined = reach(line, 4.6), reach(line, 4.6, along=pieces)
    assert np.allclose(
        whole.units.centres(everything(whole)),
        joined.units.centres(everything(joined)),
        atol=1e-4,
        rtol=0,
    )
    branched = layer(line, LineString([xy[20], xy[20] + [30, -30]]), crs=UTM)
    assert "branches" in refusal(line, reach, along=branched)


@pytest.mark.parametrize(
    "cuts",
    [
        [slice(0, 22), slice(20, None)],
        [slice(20, None), slice(0, 22)],
        [slice(0, 21), slice(20, None, -1), slice(20, None)],
    ],
    ids=["overlapping", "overlapping, last first", "one drawn twice"],
)
def test_pieces_that_share_a_stretch(cuts):
    line = arc(60, 60, 41)
    xy = shapely.get_coordinates(line)
    pieces = layer(*(LineString(xy[cut]) for cut in cuts), crs=UTM)
    assert reach(line, 4.6, along=pieces).units.baseline.line.equals_exact(line, 1e-9)


def test_a_bank_that_follows_the_rows_cuts_no_cell():
    bed, line = map(geoacs.sample_path, ("mussel_bed.shp", "mussel_baseline.shp"))
    frame = geoacs.read_frame(bed, cell_size=0.5, along=line)
    bank = frame.units.geometry(np.arange(600))
    inside = shapely.area(shapely.intersection(bank, frame.study_area))
    assert frame.size == 600 * 50 and inside == pytest.approx(shapely.area(bank), rel=1e-5)


@pytest.mark.parametrize("cut_cells", ["whole", "clip", "centre"])
def test_the_frame_is_the_same_from_a_grid_and_from_storage(cli, cut_cells):
    line = arc(30, 70)
    save(layer(line, crs=UTM), "line.shp"), save(layer(line.buffer(3.3), crs=UTM), "bed.shp")
    options = {"cell_size": 1, "along": "line.shp", "cut_cells": cut_cells}
    frame = geoacs.read_frame("bed.shp", psu="transects", **options)
    flags = ["--cell-size", 1, "--along", "line.shp", "--cut-cells", cut_cells]
    cli.json("grid", "bed.shp", *flags, "--out", "g.gpkg")
    assert {"station", "offset"} <= set(gpd.read_file("g.gpkg", layer="units"))
    units = everything(frame)
    from_table = geoacs.read_frame(geoacs.make_grid("bed.shp", **options), psu="transects")
    for other in (
        geoacs.read_frame("g.gpkg", psu="transects"),
        from_table,
        frame_from_arrays(*frame_to_arrays(frame)),
        frame_from_arrays(*frame_to_arrays(from_table)),
        pickle.loads(pickle.dumps(frame)),  # noqa: S301
    ):
        assert other.ids(units) == frame.ids(units) and other.area == pytest.approx(frame.area)
        assert np.array_equal(*(list(each.fields(units).values()) for each in (frame, other)))
        assert np.array_equal(other.psu.of(units), frame.psu.of(units))
        assert (
            np.ptp(np.subtract(other.units.rowcol(units), frame.units.rowcol(units)), 1).max() == 0
        )
        assert np.allclose(
            other.units.centres(units), frame.units.centres(units), atol=0.02, rtol=0
        )


def test_points_are_counted_into_the_cell_that_holds_them():
    line = arc(25, 150)
    area = layer(line.buffer(6), crs=UTM)
    points = gpd.GeoDataFrame(geometry=area.sample_points(300, rng=1).explode(), crs=UTM)
    cells = geoacs.make_grid(area, cell_size=2, along=layer(line, crs=UTM), count=points)
    inside = [points.within(cell).sum() for cell in cells.geometry]
    assert cells["count"].tolist() == inside and sum(inside) >= 299
