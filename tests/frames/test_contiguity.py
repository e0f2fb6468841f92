"""Which polygons are neighbours, against cases worked out by eye and against GEOS."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.files import UTM, edges, layer, notes, save, squares
from shapely import box

import geoacs
from geoacs.frames.neighbourhood import overlaps


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.geojsonl"])
def test_hexagons_whose_corners_were_computed_apart(name, tmp_path):
    rows, columns = np.indices((10, 10)).reshape(2, -1, 1)
    angles = np.radians(30 + 60 * np.arange(6))
    x = 500_000.1 + 7.3 * (np.sqrt(3) * (columns + rows % 2 / 2) + np.cos(angles))
    y = 6_000_000.7 + 7.3 * (1.5 * rows + np.sin(angles))
    path = save(layer(*shapely.polygons(np.dstack([x, y])), crs=UTM), tmp_path / name)
    graph = geoacs.read_frame(path).graph
    assert {graph.degree[r * 10 + c + 1] for r in range(1, 9) for c in range(1, 9)} == {6}
    assert edges(path) == edges(path, neighbours="queen")


@pytest.mark.parametrize("slip", [1e-9, -1e-9, 1e-5, -1e-5, 0.002])
def test_gaps_and_overlaps_from_rounding(slip):
    cells = squares(size=1, crs=None)
    cells.geometry = box(*(cells.bounds + slip * np.array([-1, -1, 1, 1])).to_numpy().T)
    for neighbours in ("rook", "queen"):
        assert edges(cells, neighbours=neighbours) == edges(np.ones((3, 4)), neighbours=neighbours)


def test_a_border_with_no_shared_vertices():
    parcels = layer(box(0, 0, 2, 1), box(0, 1, 1, 2), box(1, 1, 2, 2))
    assert edges(parcels) == edges(parcels.rotate(31, (0, 0))) == [[1, 2], [1, 3], [2, 3]]


@pytest.mark.parametrize(("crs", "decimals"), [(UTM, 2), (UTM, 1), (4326, 7), (4326, 6)])
def test_borders_with_no_shared_vertices_saved_with_few_decimals(crs, decimals):
    rows, columns = np.indices((8, 8)).reshape(2, -1)
    x, y = 500_000 + 40 * columns + 13 * rows, 6_000_000 + 25 * rows
    bricks = layer(*box(x, y, x + 40, y + 25), crs=UTM)
    turned = bricks.rotate(31, (500_000, 6_000_000)).to_crs(crs)
    assert edges(turned.transform(lambda xy: xy.round(decimals))) == edges(bricks)


def test_contact_at_two_points_only():
    parcels = layer(box(0, 1, 2, 2), "POLYGON((0 1,1 0,2 1,2 -1,0 -1,0 1))")
    assert edges(parcels) == [] and edges(parcels, neighbours="queen") == [[1, 2]]


def test_a_border_that_was_drawn_twice():
    parcels = layer(box(0, 0, 100, 100), "POLYGON((99.8 5,200 5,200 95,99.5 95,99.8 5))")
    assert edges(parcels) == [[1, 2]] and "taken as a shared border" in notes(parcels)


def test_an_enclave_and_an_island():
    parcels = layer(box(0, 0, 3, 3) - box(1, 1, 2, 2), box(1, 1, 2, 2), box(3.1, 0, 4, 1))
    assert edges(parcels) == [[1, 2]] and "1 island, with no rook neighbour: unit 3" in notes(
        parcels
    )


def parcels(rng):
    """Bricks of uneven length with some missing, or Voronoi cells."""
    if rng.random() < 0.5:
        cells = shapely.voronoi_polygons(shapely.multipoints(rng.random((25, 2)) * 9))
        return shapely.intersection(shapely.get_parts(cells), box(0, 0, 9, 9))
    ends = rng.integers(1, 4, (5, 7)).cumsum(axis=1)
    rows = np.arange(5)[:, None]
    return shapely.box(ends[:, :-1], rows, ends[:, 1:], rows + 1)[rng.random((5, 6)) < 0.8]


@settings(max_examples=40)
@given(st.integers(0, 1000), st.floats(0, 360))
def test_neighbours_are_those_that_geos_finds_before_any_rounding(seed, angle):
    shapes = parcels(np.random.default_rng(seed))
    moved = layer(*shapes).rotate(angle, (0, 0)).translate(500_000.1, 6_000_000.7)
    common = shapely.intersection(shapes[:, None].copy(), shapes)
    apart = shapely.distance(shapes[:, None].copy(), shapes)
    for name, surely, maybe in (
        ("rook", shapely.length(common) > 2e-3, shapely.length(common) > 0),
        ("queen", apart == 0, apart < 2e-3),
    ):
        found = geoacs.read_frame(moved, neighbours=name).links.toarray()
        assert not np.triu(surely > found, 1).any() and not (found > maybe).any()


@settings(max_examples=40)
@given(st.integers(0, 1000))
def test_any_overlap_is_found(seed):
    rng = np.random.default_rng(seed)
    shapes = parcels(rng)
    assert not len(overlaps(shapes)[0])
    extra = shapely.union_all(rng.choice(shapes, 2))
    assert len(shapes) in overlaps(np.array([*shapes, extra]))[1]
