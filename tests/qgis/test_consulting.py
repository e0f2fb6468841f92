"""Species lists, laboratory results, cells along a river, and what is handed to a client."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from support import flags

CRS = 32633


def same_answer(ran, expected):
    return ran["JSON"] | {"notes": [], "out": ""} == expected | {"notes": [], "out": ""}


@pytest.fixture
def cells(data, cli):
    return gpd.read_file(data / "teal.shp")[["unit_id", "geometry"]]


def test_a_long_layer_of_species(lean, cli, cells, tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.concat(
        cells.assign(species=species, year=year, count=rng.poisson(0.2, len(cells)))
        for species, year in [
            ("pigtoe", 2024),
            ("pigtoe", 2024),
            ("mucket", 2024),
            ("mucket", 2023),
        ]
    )
    rows.to_file("mussels.gpkg", VERSION="1.3")
    layer = lean.add_vector(tmp_path / "mussels.gpkg", memory=True)
    given = {"SPLIT": "species", "SUM_ROWS": True, "WHERE": "year=2024", "N": 20, "SEED": 1}
    ran = lean.run("run", POPULATION=layer, PER=1, OUTPUT=tmp_path / "a.gpkg", **given)
    same = flags({"split": "species", "where": "year=2024", "n": 20, "seed": 1, "per": "m2"})
    assert same_answer(ran, cli.json("run", "mussels.gpkg", "--sum-rows", *same, "--out=b.gpkg"))
    assert set(ran["JSON"]["variables"]) == {"pigtoe", "mucket"}

    ran = lean.run("estimate", SURVEY=tmp_path / "a.gpkg", WOULD_FIND=0.5, PER=3)
    expected = cli.json("estimate", "b.gpkg", "--would-find=0.5", "--per=km2")
    assert 0 < ran["CHANCE_OF_FINDING"] == expected["chance_of_finding"]
    assert ran["OCCUPIED_AREA"] == expected["occupied"]["area"] > 0


def test_measurements_with_a_threshold_for_each(lean, cli, cells, tmp_path):
    rng = np.random.default_rng(1)
    soil = cells.assign(lead=rng.lognormal(4, 1, len(cells)), arsenic=rng.gamma(3, 4, len(cells)))
    soil.to_file("soil.gpkg", VERSION="1.3")
    same = {"value": "lead", "measure": "mg/kg", "condition": ">=200", "trigger": "arsenic>=20"}
    same |= {"n": 15, "seed": 1}
    given = {name.upper(): value for name, value in same.items()}
    ran = lean.run("run", POPULATION=tmp_path / "soil.gpkg", OUTPUT=tmp_path / "a.gpkg", **given)
    assert same_answer(ran, cli.json("run", "soil.gpkg", *flags(same), "--out=b.gpkg"))
    assert "mg/kg" in ran["HEADLINE"] and ran["TOTAL"] is None

    for threshold, below in [(1000, True), (10, False)]:
        ran = lean.run("estimate", SURVEY=tmp_path / "a.gpkg", THRESHOLD=f"lead={threshold}")
        assert ran["BELOW_THRESHOLD"] is below and ran["UPPER_LIMIT"] > ran["MEAN"]
    assert "mg/kg" in lean.overview(tmp_path / "a.gpkg")["answers"][0][0]


def test_a_laboratory_s_long_table_as_a_layer(lean, cli, data, tmp_path):
    design = ["--value=lead", "--measure=mg/kg", "--rule=none", "--n=4", "--seed=1"]
    for name in "ab":
        units = cli.json("plan", data / "teal.shp", *design, f"--out={name}.gpkg")["pending"]
    results = {"sample": units * 2, "analyte": ["lead"] * 4 + ["zinc"] * 4}
    results["result"] = ["12", "<0.5", "40", "0.004", "80", "95", "<2", "60"]
    table = gpd.GeoDataFrame(results, geometry=[shapely.Point(0, 0)] * 8, crs=CRS)
    table.to_file("lab.gpkg", VERSION="1.3")
    pd.DataFrame(results).rename(columns={"sample": "unit_id"}).to_csv("lab.csv", index=False)

    given = {"ID": "sample", "VALUE": "result", "SPLIT": "analyte"}
    layer = lean.add_vector(tmp_path / "lab.gpkg", memory=True)
    assert lean.run("record", SURVEY=tmp_path / "a.gpkg", TABLE=layer, **given)["COMPLETE"]
    cli.json("record", "b.gpkg", "lab.csv", "--value=result", "--split=analyte")
    ran = lean.run("estimate", SURVEY=tmp_path / "a.gpkg")
    assert same_answer(ran, cli.json("estimate", "b.gpkg"))
    assert ran["JSON"]["nondetects"] == ran["JSON"]["variables"]["zinc"]["nondetects"] == 1
    page = lean.print_layout(tmp_path / "a.gpkg", tmp_path / "layout.png")
    assert sorted(page["labels"]) == sorted(results["result"][:4])


def test_detection_from_a_fuller_count(lean, cli, cells, tmp_path):
    rng = np.random.default_rng(2)
    dug = rng.poisson(3, len(cells))
    cells.assign(count=rng.binomial(dug, 0.6), dug=dug).to_file("bed.gpkg")
    for name in "ab":
        same = ["--value=count", "--variables=dug", "--n=20", "--rule=none", "--seed=1"]
        cli.json("run", "bed.gpkg", *same, f"--out={name}.gpkg")
    ran = lean.run("estimate", SURVEY=tmp_path / "a.gpkg", DETECTION_FROM="dug")
    assert same_answer(ran, cli.json("estimate", "b.gpkg", "--detection-from=dug"))
    assert 0.4 < ran["JSON"]["detection"] < 0.8


def test_transects_along_a_selected_line(lean, cli, tmp_path):
    x = np.linspace(0, 300, 30)
    river = shapely.LineString(np.column_stack([500_000 + x, 5_000_000 + 30 * np.sin(x / 60)]))
    road = shapely.LineString([(500_000, 5_000_100), (500_300, 5_000_100)])
    lines = gpd.GeoDataFrame({"name": ["road", "river"]}, geometry=[road, river], crs=CRS)
    lines.to_file("lines.gpkg", VERSION="1.3")
    lines[1:].to_file("river.gpkg")
    bed = gpd.GeoSeries([river.buffer(10, cap_style="flat")], crs=CRS)
    bed.to_file("bed.gpkg", VERSION="1.3")
    along = {"selection": lean.add_vector(tmp_path / "lines.gpkg", select="name = 'river'")}

    given = {"CELL_SIZE": 5, "ALONG": along}
    lean.run("grid", BOUNDARY=tmp_path / "bed.gpkg", OUTPUT=tmp_path / "cells.gpkg", **given)
    assert {"station", "offset"} <= set(gpd.read_file("cells.gpkg", layer="units"))
    given |= {"INITIAL": 3, "PSU_BLOCKS": "transects", "M": 4, "SEED": 1}
    ran = lean.run("plan", AREA=tmp_path / "bed.gpkg", OUTPUT=tmp_path / "a.gpkg", **given)
    same = {"cell-size": 5, "along": "river.gpkg", "initial": "strips", "psu": "transects", "m": 4}
    assert ran["JSON"] == cli.json("plan", "bed.gpkg", *flags(same), "--seed=1", "--out=b.gpkg")


def test_kept_fields_reach_the_sheet(lean, data, cli, tmp_path):
    area = lean.add_vector(data / "reserve.shp", memory=True)
    lean.run("plan", AREA=area, KEEP="habitat", N=5, OUTPUT=tmp_path / "a.gpkg")
    lean.run("sheet", SURVEY=tmp_path / "a.gpkg", OUTPUT=tmp_path / "a.csv")
    truth = gpd.read_file(data / "reserve.shp").set_index("unit_id")["habitat"]
    sheet = pd.read_csv("a.csv")
    assert sheet["habitat"].tolist() == pytest.approx(truth[sheet["unit_id"]].tolist())


@pytest.fixture
def survey(cli, data, tmp_path):
    cli.json("run", data / "reserve.shp", "--n=40", "--seed=1", "--out=a.gpkg")
    return tmp_path / "a.gpkg"


@pytest.fixture
def cover(data, tmp_path):
    """A raster of the classes 1 and 2, west and east."""
    with rasterio.open(data / "reserve.tif") as reserve:
        profile = reserve.profile | {"dtype": "uint8", "nodata": None}
    classes = np.ones((1, profile["height"], profile["width"]), "uint8")
    classes[..., profile["width"] // 2 :] = 2
    with rasterio.open(tmp_path / "cover.tif", "w", **profile) as file:
        file.write(classes)
    return tmp_path / "cover.tif"


NAMES = {
    "categories": "<CategoryNames><Category/><Category>wood</Category><Category>fen</Category>"
    "</CategoryNames>",
    "attribute table": "<GDALRasterAttributeTable>"
    "<FieldDefn index='0'><Name>Value</Name><Type>0</Type><Usage>5</Usage></FieldDefn>"
    "<FieldDefn index='1'><Name>Class</Name><Type>2</Type><Usage>2</Usage></FieldDefn>"
    "<Row index='0'><F>1</F><F>wood</F></Row><Row index='1'><F>2</F><F>fen</F></Row>"
    "</GDALRasterAttributeTable>",
}


@pytest.mark.parametrize("where", NAMES)
def test_parts_take_the_names_in_a_raster_s_file(lean, survey, cover, where):
    about = f"<PAMDataset><PAMRasterBand band='1'>{NAMES[where]}</PAMRasterBand></PAMDataset>"
    cover.with_name("cover.tif.aux.xml").write_text(about)
    parts = lean.run("estimate", SURVEY=survey, BY_LAYER=cover)["JSON"]["parts"]
    assert list(parts) == ["wood", "fen"]


def test_parts_take_the_names_in_the_legend(engine, survey, cover):
    layer = engine.add_raster(cover, legend=[(1, "Forêt"), (2, "2")])
    parts = engine.run("estimate", SURVEY=survey, BY_LAYER=layer)["JSON"]["parts"]
    assert list(parts) == ["Forêt", "2"]


def test_class_breaks_and_labels(lean, cli, data, survey, tmp_path):
    habitat = data / "reserve_habitat.tif"
    middle = f"{gpd.read_file(data / 'reserve.shp')['habitat'].median():.2f}"
    classes = {"BREAKS": middle, "LABELS": "poor,good"}
    same = [f"--breaks={middle}", "--labels=poor,good"]
    parts = lean.run("estimate", SURVEY=survey, BY_LAYER=habitat, **classes)["JSON"]["parts"]
    assert parts == cli.json("estimate", survey, f"--by={habitat}", *same)["parts"]
    assert list(parts) == ["poor", "good"]

    given = {"INITIAL": 1, "STRATA_LAYER": habitat, "SIZES": "poor=3,good=9"} | classes
    ran = lean.run("plan", AREA=data / "reserve.shp", OUTPUT=tmp_path / "b.gpkg", **given)
    assert ran["PENDING"] == 12


def test_a_blurred_report_and_map(lean, cli, survey, tmp_path):
    lean.run("report", SURVEY=survey, BLUR=1000, OUTPUT=tmp_path / "a.html")
    cli.json("report", survey, "b.html", "--blur=1000")
    ours, theirs = ((tmp_path / name).read_text("utf-8") for name in ("a.html", "b.html"))
    without_pictures = re.compile(r"data:[^\"']+|<svg.*?</svg>", re.DOTALL)
    assert without_pictures.sub("", ours) == without_pictures.sub("", theirs)
    assert "withheld" in ours

    lean.run("map", SURVEY=survey, OUTPUT=tmp_path / "exact.png")
    lean.run("map", SURVEY=survey, BLUR=1000, OUTPUT=tmp_path / "blurred.png")
    assert (tmp_path / "exact.png").read_bytes() != (tmp_path / "blurred.png").read_bytes()


def test_an_atlas_for_each_crew(lean, cli, data, tmp_path):
    cli.json("plan", data / "teal.shp", "--n=6", "--seed=1", "--out=a.gpkg")
    ran = lean.run("atlas", SURVEY=tmp_path / "a.gpkg", CREWS=2, OUTPUT=tmp_path / "atlas.pdf")
    assert sorted(path.name for path in tmp_path.glob("*.pdf")) == ["atlas-1.pdf", "atlas-2.pdf"]
    assert any(0 < share < 100 for share in ran["progress"])
