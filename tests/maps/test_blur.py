"""A blurred map is the same wherever in its block a find lies, and no block is too small."""

import re

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from maps import scenes
from maps.legibility import faults, written
from maps.scenes import SCENES

import geoacs
from geoacs.frames import ground
from geoacs.maps.blur import blur_blocks, blurred_figure


def twins():
    """Surveys that differ only in where, within their blocks of 500 m, things lie."""
    surveys = []
    for patch, empty, seed in [((1, 1), 88, 1), ((3, 3), 77, 2)]:
        values = np.zeros((10, 10))
        values[patch] = 7
        design = geoacs.Design(geoacs.SimpleRandom())
        hit = patch[0] * 10 + patch[1] + 1
        surveys.append(design.run(scenes.raster(values), initial_units=[hit, empty], seed=seed))
    return surveys


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg", "html"])
def test_the_file_is_the_same_wherever_in_its_block_a_find_lies(tmp_path, suffix):
    if suffix == "html":
        pytest.importorskip("folium")

    def contents(survey, **options):
        (file,) = survey.to_map(tmp_path / f"map.{suffix}", overwrite=True, **options)
        return re.sub(rb"[0-9a-f]{32}", b"", file.read_bytes())  # folium's random names

    one, other = twins()
    assert contents(one, blur=500) == contents(other, blur=500)
    assert contents(one, blur=200) != contents(other, blur=200)


def check_blocks(frame, blur, least_area=0):
    blocks = blur_blocks(frame, blur)
    units = np.arange(frame.size)
    shapes = ground.to_ground(frame.units.geometry(units), frame.crs)
    (area,) = ground.to_ground(np.array([frame.outline]), frame.crs) if frame.study_area else [None]
    for block in range(len(blocks.shapes)):
        could_be = shapely.union_all(shapes[blocks.of(units) == block])
        could_be = could_be.intersection(area) if area else could_be
        assert 2 * shapely.minimum_bounding_radius(could_be) >= blur * 0.999
        assert could_be.area >= least_area * 0.999


@pytest.mark.parametrize(
    "name", ["plain", "hexagons", "parcels", "rotated", "degrees", "river", "reaches", "points"]
)
def test_any_frame_is_blurred_enough_and_legibly(name):
    survey = SCENES[name]()
    check_blocks(survey.frame, 450, 0 if name in ("river", "reaches", "points") else 450**2)
    figure = blurred_figure(survey, 450)
    assert faults(figure) == []
    assert "at least 450 m across" in written(figure)


@settings(max_examples=15)
@given(st.integers(50, 600), st.integers(0, 100))
def test_the_edge_of_a_study_area_leaves_no_sliver(blur, seed):
    corners = np.random.default_rng(seed).random((5, 2)) * 600
    area = shapely.multipoints(corners + scenes.CORNER).convex_hull.buffer(900)
    check_blocks(geoacs.read_frame(area, crs=32633, cell_size=100), blur, blur**2)


@pytest.mark.parametrize(
    ("cells", "width", "blur"), [(100, 10, 300), (11, 100, 210), (29, 100, 950)]
)
def test_a_grids_last_blocks_are_wide_enough_both_ways(cells, width, blur):
    frame = scenes.raster(np.zeros((cells, cells)), (width, 0, 500_000, 0, -100, 5_200_000)).frame
    left, bottom, right, top = shapely.bounds(blur_blocks(frame, blur).shapes).T
    assert min((right - left).min(), (top - bottom).min()) >= blur


def test_the_blocks_hold_all_that_was_counted():
    survey = SCENES["plain"]()
    (ax,) = blurred_figure(survey, 800).axes
    shown = [int(text.get_text()) for text in ax.texts if text.get_text().isdigit()]
    assert sum(shown) == survey.to_geodataframe()["value"].sum()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("m.png --blur 500 --view waves", "cannot be blurred"),
        ("m.png --blur 500 --view graph", "cannot be blurred"),
        ("m.pdf --blur 500 --view atlas", "cannot be blurred"),
        ("m.png --blur 500 --view parts", "cannot be blurred"),
        ("m.png --blur 500 --backdrop any.tif", "--backdrop"),
        ("m.png --blur 500 --insets 1", "--insets"),
        ("m.png --blur 0", "distance in metres"),
        ("m.png --blur nan", "distance in metres"),
        ("m.png --blur 5000", "only 1 km across"),
    ],
)
def test_what_cannot_be_blurred_is_refused(cli, arguments, cause):
    twins()[0].to_file("s.gpkg")
    assert cause in cli.refusal("map", "s.gpkg", *arguments.split())
