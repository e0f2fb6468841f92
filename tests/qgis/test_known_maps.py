"""What the user already knows guides the draw, whatever kind of layer it is in."""

import json

import geopandas as gpd
import pytest

BUDGET = {"MAX_UNITS": 40, "SEED": 3}


@pytest.fixture
def plan(lean, data, tmp_path):
    """The initial units that the plugin draws on the reserve."""

    def pending(**given):
        given = {"AREA": data / "reserve.shp", "OUTPUT": tmp_path / "a.gpkg"} | BUDGET | given
        return lean.run("plan", OVERWRITE=True, **given)["JSON"]["pending"]

    return pending


@pytest.fixture
def expected(cli, data):
    """Those that the command line draws."""

    def pending(aux=None):
        guide = ["--initial=guided", f"--aux={aux}"] if aux else []
        same = ["--max-units=40", "--seed=3", "--out=b.gpkg", "--overwrite"]
        return cli.json("plan", data / "reserve.shp", *same, *guide)["pending"]

    return pending


@pytest.fixture
def sightings(data, tmp_path, cli):
    cells = gpd.read_file(data / "reserve.shp").query("count > 0")
    points = cells.set_geometry(cells.centroid).rename(columns={"count": "seen"}).to_crs(4326)
    points.to_file("sightings.gpkg", VERSION="1.3")
    return points


def test_a_budget_alone_starts_with_three_quarters(plan, expected):
    pending = plan()
    assert pending == expected() and len(pending) == 30


def test_a_raster(plan, expected, lean, data):
    habitat = data / "reserve_habitat.tif"
    assert plan(KNOWN=lean.add_raster(habitat)) == expected(habitat) != expected()


def test_points_in_memory_filtered_or_selected(plan, expected, lean, sightings, tmp_path):
    file = tmp_path / "sightings.gpkg"
    in_memory = lean.add_vector(file, memory=True)
    assert plan(KNOWN=in_memory, KNOWN_PART="seen") == expected("sightings.gpkg:seen")
    sightings.query("seen > 20").to_file("many.gpkg")
    of_many = expected("many.gpkg")
    assert of_many != expected("sightings.gpkg")
    assert plan(KNOWN=lean.add_vector(file, where="seen > 20")) == of_many
    assert plan(KNOWN={"selection": lean.add_vector(file, select="seen > 20")}) == of_many


def test_polygons_and_their_field(plan, expected, lean, data, tmp_path):
    gpd.read_file(data / "reserve.shp").to_file("soils.gpkg", VERSION="1.3")
    soils = lean.add_vector(tmp_path / "soils.gpkg")
    assert plan(KNOWN=soils, KNOWN_PART="habitat") == expected("soils.gpkg:habitat")


def test_a_finished_survey_guides_the_next_and_is_mapped(plan, expected, lean, cli, data, tmp_path):
    old = tmp_path / "old.gpkg"
    cli.json("run", data / "reserve.shp", "--n=40", "--seed=1", f"--out={old}")
    units = lean.add_vector(f"{old}|layername=units")
    assert plan(KNOWN=units) == expected(old)

    again = lean.run("repeat", SURVEY=units, KNOWN=units, SEED=2, OUTPUT=tmp_path / "c.gpkg")
    same = [f"--like={old}", f"--aux={old}", "--seed=2", "--out=d.gpkg"]
    assert again["JSON"]["pending"] == cli.json("plan", *same)["pending"]

    lean.run("density", load=True, SURVEY=units, OUTPUT=tmp_path / "density.gpkg")
    cli.json("map", old, "twin.gpkg", "--view=density")
    assert gpd.read_file("density.gpkg", layer="density").equals(
        gpd.read_file("twin.gpkg", layer="density")
    )
    drawn = lean.legend()["/Smoothed picture (not an estimate)"]["drawn"]
    assert len(drawn) == len(gpd.read_file(data / "reserve.shp")) and len(set(drawn)) > 2


def test_what_cannot_guide_is_refused_by_its_label(lean, data, tmp_path):
    given = {"AREA": data / "reserve.shp", "OUTPUT": tmp_path / "a.gpkg"} | BUDGET
    habitat = data / "reserve_habitat.tif"
    assert "“Initial design”" in lean.refusal("plan", KNOWN=habitat, INITIAL=5, **given)
    assert "not both" in lean.refusal("plan", KNOWN=habitat, AUX="habitat", **given)
    gpd.read_file(data / "reserve_boundary.shp").buffer(500).to_file(tmp_path / "flat.shp")
    message = lean.refusal("plan", KNOWN=tmp_path / "flat.shp", **given)
    assert "“What you already know”" in message and "--" not in message


def test_advice_takes_the_map(lean, cli, data):
    area, habitat = data / "reserve_boundary.shp", data / "reserve_habitat.tif"
    ran = lean.run("advise", AREA=area, CELL_SIZE=400, BUDGET=30, KNOWN=habitat, JOBS=1)
    same = ["--cell-size=400", "--budget=30", f"--aux={habitat}", "--jobs=1"]
    expected = cli.json("advise", area, *same)
    assert json.loads(ran["OPTIONS"]) | {"aux": ""} == expected["options"] | {"aux": ""}
    assert ran["JSON"]["expected"] == expected["expected"]
    assert ran["HEADLINE"] == expected["text"][0]
