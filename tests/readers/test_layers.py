"""Polygon layers as people save them."""

import os
import sqlite3
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import CRS
from readers.files import (
    COUNTS,
    by_id,
    edges,
    layer,
    notes,
    raster,
    refusal,
    save,
    squares,
    values,
    zones,
)
from shapely import box

import geoacs

FLAT = COUNTS.ravel().tolist()
ROOK = edges(COUNTS)


def zipped(name, folder=""):
    save(squares(), "cells.shp")
    with zipfile.ZipFile(name, "w") as archive:
        for part in Path().glob("cells.*"):
            archive.write(part, folder + part.name)
            archive.writestr(f"__MACOSX/{folder}._{part.name}", "junk")
    return name


@pytest.mark.parametrize(
    "name",
    [
        "a.shp",
        "a.gpkg",
        "a.geojson",
        "a.fgb",
        "a.gml",
        "a.sqlite",
        "a.tab",
        "a.geojsonl",
        "a.gdb",
        "forêt 湿地 #1.shp",
        "it's a%20.gpkg" if os.name == "nt" else "it's a?b%20.gpkg",  # Windows forbids ?
    ],
)
def test_every_format_gives_the_same_population(name):
    table = squares(unit_id=np.arange(1, 13)).astype({"count": "int32", "unit_id": "int32"})
    save(table, name, driver="OpenFileGDB" if name == "a.gdb" else None)
    assert values(name) == FLAT and edges(name) == ROOK
    assert geoacs.read_frame(name).area == pytest.approx(1200, rel=0.005)


@pytest.mark.parametrize("name", ["g.gpkg", "g.shp"])
def test_a_folder_with_an_exclamation_mark(cli, name):
    save(layer(box(0, 0, 40, 30)), "area.shp")
    Path("!a;b").mkdir()
    cli.json("grid", "area.shp", "--cell-size", 10, "--out", f"!a;b/{name}")
    assert edges(f"!a;b/{name}") == ROOK


def test_kml_from_google_earth():
    save(squares(Name=[f"c{i:02}" for i in range(12)]).drop(columns="count"), "a.kml", driver="KML")
    assert edges("a.kml") == ROOK and geoacs.read_frame("a.kml", id="name").ids([0]) == ["c00"]


@pytest.mark.parametrize("folder", ["", "my data/"])
def test_a_zipped_shapefile(folder):
    assert values(zipped("a b.zip", folder)) == FLAT


def test_a_shapefile_in_capitals_or_named_by_its_folder():
    Path("d").mkdir()
    save(squares(), "d/A.shp")
    assert values("d") == FLAT
    for part in Path("d").iterdir():
        part.rename(part.with_suffix(part.suffix.upper()))
    assert values("d/A.SHP") == FLAT


def test_naming_a_layer():
    save(squares(), "a.gpkg", layer="Plots 2023")
    save(layer("POINT(0 0)"), "a.gpkg", layer="nests")
    assert values("a.gpkg") == FLAT and "'Plots 2023' is used" in notes("a.gpkg")
    save(squares(COUNTS + 1), "a.gpkg", layer="other")
    assert "several layers" in refusal("a.gpkg") and "nests" in refusal("a.gpkg:plot")
    assert values("a.gpkg:plots 2023") == values("a.gpkg|layername=Plots 2023") == FLAT


def test_rows_still_in_the_wal_file_are_read():
    save(squares(), "a.gpkg", layer_options={"SPATIAL_INDEX": "NO"})
    db = sqlite3.connect("a.gpkg", isolation_level=None)
    db.executescript("PRAGMA journal_mode=WAL; UPDATE a SET count = 7")
    assert Path("a.gpkg-wal").stat().st_size and values("a.gpkg") == [7] * 12
    db.close()


@pytest.mark.parametrize("ids", [np.arange(1, 13), [f"P{i:02}" for i in range(12)]])
def test_the_order_of_rows_does_not_change_the_sample(ids):
    table, design = squares(plot=ids), geoacs.Design(geoacs.SimpleRandom(4))
    first, second = (
        design.run(geoacs.read_population(t, id="plot", aux=t["count"] + 1, psu="2x2"), seed=3)
        for t in (table, table.sample(frac=1, random_state=1))
    )
    pd.testing.assert_frame_equal(first.to_geodataframe(), second.to_geodataframe())


def test_a_raster_a_shapefile_a_table_and_a_graph_give_the_same_estimates():
    graph = nx.Graph(ROOK)
    nx.set_node_attributes(graph, dict(enumerate(FLAT, 1)), "count")
    cells = pd.DataFrame(np.indices(COUNTS.shape).reshape(2, -1).T + 1, columns=["row", "col"])
    cells.assign(count=FLAT).to_csv("cells.csv", index=False)
    squares().centroid.get_coordinates().assign(count=FLAT).to_csv("centres.csv", index=False)
    np.savetxt("matrix.txt", COUNTS, "%d")
    sources = [
        raster("a.tif"),
        save(squares(), "a.shp"),
        graph,
        "cells.csv",
        "centres.csv",
        "matrix.txt",
    ]
    for source in sources:
        population = geoacs.read_population(
            source, value="count" if source == "centres.csv" else None
        )
        survey = geoacs.Design(geoacs.SimpleRandom()).run(population, initial_units=[1, 2, 9])
        # Networks of 3 cells (212) and 1 cell (1), met with chances 1 - 84/220 and 3/12.
        assert survey.estimate().loc["ht", "total"] == pytest.approx(212 / (136 / 220) + 4)
        assert survey.final_size == 10


# Fields


def test_field_names():
    save(squares().rename(columns={"count": "mussel_count_2023"}), "a.shp")
    assert "is it 'mussel_cou'" in refusal("a.shp", value="mussel_count_2023")
    assert "--value (mussel_cou)" in refusal("a.shp")
    assert values(squares().rename(columns={"count": "COUNT"}), value="count") == FLAT
    twins = squares(COUNT=COUNTS.ravel() + 1)
    assert values(twins, value="count") == FLAT
    assert "count, COUNT" in refusal(twins, value="Count")
    assert values(squares().rename_geometry("geom")) == FLAT


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_a_fid_column_survives_as_ids(name):
    ids = list(range(500, 380, -10))
    save(squares(fid=ids), name)
    assert by_id(geoacs.read_population(name, id="fid")) == dict(zip(ids, FLAT, strict=True))


def test_ids_that_look_like_numbers_stay_distinct():
    ids = ["007", "7", "1E3", "1000", "27-Aug", "=1+1"]
    frame = geoacs.read_frame(save(squares([FLAT[:6]], unit_id=ids), "a.shp"))
    assert sorted(frame.graph) == sorted(ids) and sorted(frame.graph["7"]) == ["007", "1E3"]
    assert list(geoacs.read_frame(squares([[0, 0]], unit_id=[12.0, 3.0])).graph) == [3, 12]
    assert "unit_id 4" in refusal(squares([[0, 0]], unit_id=[4, 4]))
    assert "feature 2" in refusal(squares([[0, 0]], unit_id=["a", None]))


def test_values_as_text_and_gaps():
    assert values(squares([["3", " 2.5", "1e2"]])) == [3, 2.5, 100]
    assert values(squares([["3", "2,5"]])) == [3, 2.5]
    assert values(squares([[True, False]])) == [1, 0]
    for gap in (None, "", "NA"):
        assert "no value for unit 2" in refusal(squares([["3", gap]]))
    for odd in ("<0.5", "1,234", "inf", "1_0"):
        assert f"unit 2 ({odd!r})" in refusal(squares([["3", odd]]))
    nullable = squares([[1, 2]]).assign(count=pd.array([1, None], "Int64"))
    for name in ("a.shp", "a.gpkg", "a.geojson"):
        assert "no value for unit 2. Missing is not zero" in refusal(save(nullable, name))
    assert "-9999 for unit 2, a suspect" in str(
        geoacs.read_population(squares([[1, -9999]])).frame.notes
    )


def without_cpg(names, encoding):
    save(squares([[0] * len(names)], zone=names), "a.shp", encoding=encoding)
    Path("a.cpg").unlink(missing_ok=True)
    return "a.shp"


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_western_text_with_no_cpg(encoding):
    names = ["Forêt", "Cœur d’été"]
    frame = geoacs.read_frame(without_cpg(names, encoding), strata="zone")
    assert zones(frame) == names and "If wrong, give --encoding" in " ".join(frame.notes)


@pytest.mark.parametrize(
    ("name", "encoding"), [("湿地", "gbk"), ("Лес", "cp1251"), ("湿原", "cp932")]
)
def test_other_scripts_need_their_encoding_if_it_is_not_stated(name, encoding):
    assert "--encoding" in refusal(without_cpg([name, "b"], encoding), strata="zone")
    assert values("a.shp") == [0, 0]
    assert zones(geoacs.read_frame("a.shp", strata="zone", encoding=encoding)) == [name, "b"]
    save(squares([[0, 0]], zone=[name, "b"]), "stated.shp", encoding=encoding)
    assert zones(geoacs.read_frame("stated.shp", strata="zone")) == [name, "b"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_saved_from_an_editor(encoding):
    text = Path(save(squares([[1, 2]], zone=["Forêt", "b"]), "a.geojson")).read_text("utf-8")
    Path("a.geojson").write_text(text, encoding)
    assert zones(geoacs.read_frame(squares([[1, 2]]), strata="a.geojson:zone")) == ["Forêt", "b"]
    Path("a.geojson").write_text(text.replace('"Feature"', '"feature"', 1), encoding)
    assert "feature 1 lacks" in refusal("a.geojson")


def test_a_wrong_encoding_is_refused():
    without_cpg(["Forêt", "b"], "cp1252")
    assert "no --encoding 'klingon'" in refusal("a.shp", encoding="klingon")
    Path("a.cpg").write_text("UTF-8")
    assert "--encoding" in refusal("a.shp", strata="zone")
    assert zones(geoacs.read_frame("a.shp", strata="zone", encoding="cp1252"))[0] == "Forêt"


# Shapes


def test_bad_polygons_are_repaired_and_said_so():
    bowtie = "POLYGON((0 0,1 1,1 0,0 1,0 0))"
    two_parts = shapely.MultiPolygon([box(1, 0, 2, 1), box(5, 0, 6, 1)])
    frame = geoacs.read_frame(layer(bowtie, two_parts, shapely.force_3d(box(2, 0, 3, 1), 9)))
    assert sorted(frame.graph.edges) == [(1, 2), (2, 3)] and frame.area == 3.5
    for said in ("unit 1 was invalid", "2 has several parts", "(Z) are ignored"):
        assert said in " ".join(frame.notes)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (None, "unit 2 has no geometry"),
        ("POLYGON EMPTY", "unit 2 has no geometry"),
        ("POLYGON((1 0,2 0,3 0,1 0))", "unit 2 is not a polygon"),
        ("POINT(5 5)", "unit 2 is not a polygon"),
        ("POLYGON((1 0,inf 0,3 1,1 0))", "unit 2 has impossible"),
        (box(0, 0, 1, 1), "duplicate or cover each other (1 with 2)"),
        (box(0, 0, 1, 1, ccw=False), "duplicate or cover each other (1 with 2)"),
        (box(0.2, 0.2, 0.4, 0.4), "duplicate or cover each other (1 with 2)"),
        (box(0.5, 0, 1.5, 1), "overlap each other (1 with 2)"),
    ],
)
def test_bad_polygons_are_refused_by_id(shape, message):
    assert message in refusal(layer(box(0, 0, 1, 1), shape, count=[0, 0]))


def test_a_duplicate_in_the_middle_of_a_grid_is_found():
    table = squares(np.zeros((5, 5)))
    assert "(13 with 26)" in refusal(table.iloc[[*range(25), 12]])


def test_points_and_lines_as_units():
    points = layer("POINT(0 0)", "POINT(30 4)", "POINT(100 77)", count=[1, 2, 3])
    assert "distance:METRES" in refusal(points)
    assert edges(points, neighbours="distance:31") == [[1, 2]]
    reaches = layer("LINESTRING(0 0,1 1)", "LINESTRING(1 1,2 0)", unit_id=["up", "down"])
    assert edges(reaches, neighbours=nx.Graph([("up", "down")])) == [["down", "up"]]


def test_no_crs_is_said_and_can_be_given():
    save(squares(), "a.shp")
    Path("a.prj").unlink()
    assert "map units" in notes("a.shp") and geoacs.read_frame("a.shp").area == 1200
    assert geoacs.read_frame("a.shp", crs="EPSG:32632").crs == "EPSG:32632"
    assert "are not degrees" in refusal("a.shp", crs=4326)
    assert "not a known" in refusal("a.shp", crs="utm")
    for name in ("a.gpkg", "a.geojson"):
        assert geoacs.read_frame(save(squares(crs=None), name)).crs is None


@pytest.mark.parametrize("crs", [4326, 3857, 3035, 25832, "+proj=utm +zone=32 +units=us-ft"])
def test_a_reprojected_grid_keeps_its_graph_blocks_and_area(crs):
    table = squares(size=100).to_crs(crs)
    frame = geoacs.read_frame(table, psu="2x2")
    assert edges(table) == edges(table, neighbours="distance:105") == ROOK
    assert zones(frame, "psu") == zones(geoacs.read_frame(COUNTS, psu="2x2"), "psu")
    assert frame.area == pytest.approx(120_000, rel=0.002)


# Graphs


def test_a_users_own_graph():
    graph = nx.DiGraph([("b", "a"), ("b", "c"), ("c", "c")])
    graph.add_node("d")
    nx.set_node_attributes(graph, {"a": 1, "b": 2, "c": 3, "d": 4}, "fish")
    nx.set_node_attributes(graph, {"a": "x", "b": "x", "c": "y", "d": "y"}, "river")
    population = geoacs.read_population(graph, value="fish", strata="river")
    assert by_id(population) == {"a": 1, "b": 2, "c": 3, "d": 4}
    assert sorted(population.frame.graph.edges) == [("a", "b"), ("b", "c")]
    assert "both ways" in notes(graph) and "unit d" in notes(graph)
    assert len(edges(nx.grid_2d_graph(3, 4))) == len(ROOK)
    assert "no units of The array: 99" in refusal(COUNTS, neighbours=nx.Graph([(1, 99)]))
    assert "empty" in refusal(nx.Graph()) and "distinct" in refusal(nx.Graph([(1, "1")]))


# Broken files


@pytest.mark.parametrize("suffix", [".shx", ".dbf"])
def test_a_shapefile_without_a_companion(suffix):
    Path(save(squares(), "a.shp")).with_suffix(suffix).unlink()
    assert f"a.shp: the shapefile has lost its {suffix}" in refusal("a.shp")


@pytest.mark.parametrize(
    "name", ["a.shp", "a.shx", "a.dbf", "a.gpkg", "a.geojson", "a.fgb", "a.gml", "a.zip"]
)
@pytest.mark.parametrize("share", [0, 0.3, 0.9])
def test_a_layer_that_is_cut_short_is_refused_by_name(name, share):
    source = "a.shp" if name in ("a.shx", "a.dbf") else name
    zipped(name) if name == "a.zip" else save(squares(np.zeros((30, 30))), source)
    os.truncate(name, int(Path(name).stat().st_size * share))
    assert source in refusal(source)


@pytest.mark.parametrize(
    "suffix", ["shp", "gpkg", "tif", "geojson", "zip", "npz", "asc", "qgz", "xls"]
)
@pytest.mark.parametrize(
    "content", [b"<html>Not found</html>", bytes(range(256)) * 9], ids=["html", "binary"]
)
def test_the_wrong_kind_of_file_is_refused_by_name(suffix, content):
    Path(f"a.{suffix}").write_bytes(content)
    assert f"a.{suffix}" in refusal(f"a.{suffix}")


def test_a_prj_that_is_cut_short():
    os.truncate(Path(save(squares(), "a.shp")).with_suffix(".prj"), 20)
    assert "a.shp" in refusal("a.shp") and ".prj" in refusal("a.shp")


def test_a_dbf_that_was_edited_apart():
    save(squares(), "a.shp")
    Path(save(squares()[1:], "b.shp")).with_suffix(".dbf").replace("a.dbf")
    assert "12 shapes but 11 rows" in refusal("a.shp")


@pytest.mark.parametrize(
    "prj",
    [
        "",
        'LOCAL_CS["Site grid",UNIT["Meter",1]]',
        CRS("+proj=eqc +R=3396190").to_wkt("WKT1_ESRI"),
    ],
)
def test_a_prj_that_places_nothing_on_the_earth(cli, prj):
    Path(save(squares(), "a.shp")).with_suffix(".prj").write_text(prj)
    assert "map units" in cli("plan", "a.shp", "--n", 3, "--out", "s.gpkg").err
    cli.json("sheet", "s.gpkg", "sheet.csv")


def test_other_mistakes(cli):
    save(squares(), "a.shp")
    assert "Give the .shp" in refusal("a.dbf") and "no such file" in refusal("b.shp")
    assert "no features" in refusal(save(squares().iloc[:0], "empty.gpkg"))
    assert "--cell-size" in refusal(squares([[1]]))
    assert "only to rasters" in refusal("a.shp", nodata=0)
    assert "needs a boundary" in refusal("a.shp", shape="hex")
    assert "GeoDataFrame" in refusal(pd.DataFrame(COUNTS))
    cli.json("run", "a.shp", "--n", 3, "--out", "s.gpkg")
    assert "is a survey" in refusal("s.gpkg")


def test_each_assumption_is_said_once_and_recorded(cli):
    save(layer("POLYGON((0 0,1 1,1 0,0 1,0 0))", box(1, 0, 2, 1), box(5, 0, 6, 1)), "a.shp")
    said = cli("plan", "a.shp", "--n", 2, "--max-units", 3, "--out", "s.gpkg").err.splitlines()
    assert said == [f"Note: {note}" for note in geoacs.read_survey("s.gpkg").frame.notes]
    assert len(set(said)) == len(said) == 4
    assert not cli("status", "s.gpkg").err
