"""PSUs, strata and covariates from a second file."""

from pathlib import Path

import numpy as np
import pytest
from readers.files import COUNTS, UTM, layer, notes, raster, refusal, save, squares, zones
from shapely import LineString, Point, box

import geoacs
from geoacs.frames.storage import frame_from_arrays, frame_to_arrays
from geoacs.readers.read import with_aux

HALVES = np.array([[1, 1, 2, 2]] * 3)
WEST, EAST = box(500_000, 5_999_970, 500_022, 6e6), box(500_022, 5_999_970, 500_040, 6e6)


@pytest.fixture(params=["raster", "polygons"])
def source(request):
    return raster("y.tif") if request.param == "raster" else save(squares(), "y.shp")


def test_zones_from_polygons(source):
    halves = layer(EAST, WEST, crs=UTM, kind=["wet", "dry"], hectares=[5, 6])
    expected = ["dry", "dry", "wet", "wet"] * 3
    save(halves.to_crs(4326), "z.gpkg", layer="habitats")
    for given in ("z.gpkg:kind", "z.gpkg:habitats:KIND", halves.drop(columns="hectares")):
        assert zones(geoacs.read_frame(source, strata=given)) == expected
    assert zones(geoacs.read_frame(source, strata=Path("z.gpkg"))) == [2, 2, 1, 1] * 3
    said = notes(source, strata="z.gpkg")
    assert "reprojected from WGS 84" in said and "FILE:FIELD, with one of: kind, hectares" in said


def test_a_unit_whose_centre_is_in_no_zone_goes_to_the_one_with_most_of_it(source):
    apart = layer(box(500_000, 5e6, 500_021, 6e6), box(500_027, 5e6, 500_040, 6e6), crs=UTM)
    assert zones(geoacs.read_frame(source, strata=apart)) == HALVES.ravel().tolist()


def test_zones_that_miss_units_or_overlap_are_refused(source):
    assert "unit 4, 8, 12" in refusal(source, psu=layer(WEST, crs=UTM))
    assert "overlap" in refusal(source, psu=layer(WEST, EAST.buffer(5), crs=UTM))
    assert "not a polygon" in refusal(source, psu=layer(Point(0, 0), crs=UTM))
    assert "no such file" in refusal(source, psu="zones.shp")
    assert "'zone'" in refusal(source, psu="zone") and "no cells" in refusal(source, psu="0x2")


def test_zones_from_rasters_and_blocks(source):
    coarse = raster("coarse.tif", [[1, 2]], (20, 0, 500_000, 0, -30, 6_000_000))
    for given in (raster("same.tif", HALVES, dtype="f4"), coarse, "3x2", "3 X 2"):
        assert zones(geoacs.read_frame(source, strata=given)) == HALVES.ravel().tolist()
    assert "needs classes" in refusal(source, strata=raster("smooth.tif", HALVES / 4))


def test_zones_from_arrays_and_tables():
    names = np.array(["a", "b"])[HALVES - 1]
    assert zones(geoacs.read_frame(COUNTS, strata=names)) == names.ravel().tolist()
    assert "shape (4, 3)" in refusal(COUNTS, strata=names.T)
    Path("t.csv").write_text("row,col,n,block,x2\n1,1,0,10,5\n1,2,4,9,6\n2,2,1,9,7\n")
    frame = geoacs.read_population("t.csv", value="n", psu="block", aux="x2").frame
    assert zones(frame, "psu") == [10, 9, 9] and frame.aux.tolist() == [5, 6, 7]


def test_blocks_need_a_square_grid():
    hexagons = geoacs.make_grid(box(0, 0, 50, 50), cell_size=10, shape="hex")
    assert "square grid" in refusal(hexagons, geoacs.read_frame, psu="2x2")


def test_aux_from_a_second_raster(source):
    expected = (COUNTS + 1).ravel().tolist()
    fine = np.kron(COUNTS + 1, np.ones((5, 5)))
    shifted = "+proj=tmerc +lon_0=9 +k=0.9996 +x_0=0 +datum=WGS84"
    for aux in (
        raster("same.tif", COUNTS + 1),
        raster("flipped.tif", (COUNTS + 1)[::-1], (10, 0, 500_000, 0, 10, 5_999_970)),
        raster("fine.tif", fine, (2, 0, 500_000, 0, -2, 6_000_000)),
        raster("moved.tif", COUNTS + 1, (10, 0, 0, 0, -10, 6_000_000), shifted),
        raster("bands.tif", [COUNTS, COUNTS + 1]) + ":2",
    ):
        assert geoacs.read_frame(source, aux=aux).aux.tolist() == expected


def test_gaps_in_aux_take_the_mean(source):
    frame = geoacs.read_frame(source, aux=raster("x.tif", nodata=9))
    assert (frame.aux_gaps, frame.aux_name) == (1, "x.tif") and "unit 6" in " ".join(frame.notes)
    assert frame.aux[5] == pytest.approx((COUNTS.sum() - 9) / 11)
    assert "unit 6" in refusal(source, variables=[raster("x.tif", nodata=9)])
    assert "any unit" in refusal(source, aux=raster("far.tif", transform=(10, 0, 0, 0, -10, 0)))
    assert "no place" in refusal(source, aux=raster("bare.tif", [[1]], None, None))
    assert "suspect" in notes(source, aux=raster("x.tif", np.where(COUNTS, COUNTS, -9999)))


def test_a_cut_cell_takes_the_nearest_aux():
    area = layer(box(500_000, 5_999_970, 500_041, 6e6), crs=UTM)
    frame = geoacs.read_frame(area, cell_size=10, aux=raster("x.tif"))
    assert frame.aux.reshape(3, 5)[:, 4].tolist() == COUNTS[:, 3].tolist()
    assert "3 units, which take the nearest" in " ".join(frame.notes)


def aux(source, given, **options):
    frame = geoacs.read_frame(source, aux=given, **options)
    return frame.aux.reshape(3, 4).tolist(), frame.aux_gaps


def test_points_as_aux_are_counted(source):
    points = [Point(500_012, 5_999_999), Point(500_018, 5_999_991), Point(500_039, 5_999_971)]
    nests = layer(*points, Point(499_000, 6e6), crs=UTM, eggs=[2, 3, 4, 9]).to_crs(4326)
    counts, eggs = ([[0, a, 0, 0], [0] * 4, [0, 0, 0, b]] for a, b in ((2, 1), (5, 4)))
    nests.assign(lon=nests.geometry.x, lat=nests.geometry.y).drop(columns="geometry").to_csv(
        "n.csv", index=False
    )
    for name in (save(nests, "n.gpkg"), save(nests, "n.geojson"), "n.csv"):
        assert aux(source, name) == (counts, 0) and aux(source, f"{name}:eggs") == (eggs, 0)
    assert aux(source, nests)[0] == counts
    assert aux(source, nests.rename(columns={"eggs": "value"}))[0] == eggs
    assert "lies in the study area" in refusal(source, aux=nests[3:])


def test_polygons_as_aux(source):
    west = layer(WEST, crs=UTM, depth=[7]).to_crs(3857)
    assert aux(source, save(west, "w.gpkg", layer="pools")) == ([[1, 1, 0, 0]] * 3, 0)
    assert aux(source, "w.gpkg:pools:depth") == ([[7] * 4] * 3, 6)
    last_year = squares().rename(columns={"count": "value"})[["value", "geometry"]].iloc[[0, 5]]
    assert aux(source, last_year) == ([[0, 4.5, 4.5, 4.5], [4.5, 9, 4.5, 4.5], [4.5] * 4], 10)
    finer = squares(np.kron(COUNTS, [[0, 1], [1, 2]]), size=5)
    assert np.allclose(aux(source, finer)[0], COUNTS)
    pond = Point(500_001, 5_999_999).buffer(0.5)
    assert np.flatnonzero(aux(source, pond)[0]).tolist() == [0]
    assert "same place" in refusal(source, aux=west.translate(9000))
    assert "buffer lines" in refusal(source, aux=LineString([(0, 0), (9, 9)]))


def test_gaps_in_a_field_or_a_table_of_cells():
    cells = squares(depth=[np.nan, *[2] * 10, 13])
    assert aux(cells, "depth") == ([[3, 2, 2, 2], [2] * 4, [2, 2, 2, 13]], 1)
    listed = cells.assign(x=cells.centroid.x, y=cells.centroid.y)[["x", "y", "depth"]][1:]
    listed.to_csv("d.csv", index=False)
    assert aux(cells, "d.csv") == aux(cells, "depth")


def test_breaks_and_labels(source):
    height = raster("h.tif", [[99.5, 100, 250.5, 900]] * 3)
    frame = geoacs.read_frame(source, strata=height, breaks="100,500")
    assert zones(frame)[:4] == ["under 100", "100 to under 500", "100 to under 500", "500 or more"]
    frame = geoacs.read_frame(
        source, strata=height, breaks=[0, 100, 500], labels="sea,low,mid,high"
    )
    assert frame.strata.labels.tolist() == ["low", "mid", "high"] and "'sea'" in " ".join(
        frame.notes
    )
    classes = raster("c.tif", HALVES)
    assert zones(geoacs.read_frame(source, strata=classes, labels="wood,bog"))[1:3] == [
        "wood",
        "bog",
    ]
    assert zones(geoacs.read_frame(source, strata=classes, labels={2: "bog"}))[1:3] == ["1", "bog"]
    assert "rising" in refusal(source, strata=height, breaks="5,1")
    assert "3 classes" in refusal(source, strata=height, breaks="1,5", labels="a,b")
    assert "--strata" in refusal(source, breaks="1")


CATEGORIES = (
    "<CategoryNames><Category/><Category>wood</Category><Category>bog</Category></CategoryNames>"
)
ATTRIBUTES = """<GDALRasterAttributeTable>
<FieldDefn index="0"><Name>Value</Name><Type>0</Type><Usage>5</Usage></FieldDefn>
<FieldDefn index="1"><Name>Class</Name><Type>2</Type><Usage>2</Usage></FieldDefn>
<Row index="0"><F>2</F><F>bog</F></Row><Row index="1"><F>1</F><F>wood</F></Row>
</GDALRasterAttributeTable>"""


@pytest.mark.parametrize("form", [CATEGORIES, ATTRIBUTES, "ArcGIS"], ids=["names", "table", "vat"])
def test_a_rasters_own_names_change_no_sample(form):
    classes, population = raster("c.tif", HALVES, dtype="u1"), raster("y.tif")
    design = geoacs.Design(geoacs.Stratified(2))
    before = design.plan(geoacs.read_frame(population, strata=classes), seed=1).pending
    if form == "ArcGIS":
        save(layer(WEST, EAST, VALUE=[1, 2], COUNT=[6, 6], COVER=["wood", "bog"]), "vat.shp")
        Path("vat.dbf").rename("c.tif.vat.dbf")
    else:
        described = f'<PAMDataset><PAMRasterBand band="1">{form}</PAMRasterBand></PAMDataset>'
        Path("c.tif.aux.xml").write_text(described)
    frame = geoacs.read_frame(population, strata=classes)
    assert zones(frame)[:4] == ["wood", "wood", "bog", "bog"]
    assert design.plan(frame, seed=1).pending == before
    stored = frame_from_arrays(*frame_to_arrays(frame)).strata
    assert stored.aliases == {"1": "wood", "2": "bog"} and stored.labels.tolist() == ["wood", "bog"]


def test_parts_take_classes():
    population = geoacs.read_population(squares(depth=[1, 2, 30, 40] * 3), keep="depth")
    survey = geoacs.Design(geoacs.SimpleRandom(12)).run(population, seed=1)
    parts = survey.parts("depth", breaks=[10], labels=["shallow", "deep"])
    assert list(parts["total"].items()) == [("shallow", 13), ("deep", 320)]


def test_kept_fields_follow_their_units():
    cells = squares(unit_id=range(12, 0, -1), bank=list("LR") * 6, depth=[None, *range(11)])
    frame = frame_from_arrays(*frame_to_arrays(geoacs.read_frame(cells, keep="bank,depth")))
    kept = frame.fields(frame.locate([1, 12]))
    assert (
        kept["bank"].tolist() == ["R", "L"]
        and kept["depth"][0] == 10
        and np.isnan(kept["depth"][1])
    )
    assert "already" in refusal(cells, keep="count") and "no field" in refusal(cells, keep="side")


def test_a_population_on_another_frame_as_aux(source):
    coarse = raster("known.tif", [[4.0, np.nan, 8.0]], (15, 0, 500_000, 0, -30, 6_000_000))
    assert aux(source, geoacs.read_population(coarse)) == ([[4, 6, 6, 8]] * 3, 6)
    moved = geoacs.read_population(squares().to_crs(4326))
    assert with_aux(geoacs.read_frame(source), moved).aux.tolist() == COUNTS.ravel().tolist()
