"""What geoacs writes is valid, opens styled, prints, and goes to QField and back."""

import geopandas as gpd
import pytest
from matplotlib.image import imread
from support import query, write_sheet


@pytest.fixture
def survey(cli, data, tmp_path):
    design = ["--initial=two-stage", "--psu=psu", "--m=12", "--n=4", "--seed=1"]
    cli.json("run", data / "reserve.shp", *design, "--out=survey.gpkg")
    return tmp_path / "survey.gpkg"


def test_every_kind_of_geopackage_is_valid(validate, cli, data, survey):
    boundary, cells = data / "reserve_boundary.shp", data / "reserve.shp"
    write_sheet("done.csv", {1: (0, 1), 9: (0, 1)}, "unit_id,value,initial")
    commands = {
        "grid": ["grid", boundary, "--cell-size=200"],
        "clipped": ["grid", boundary, "--cell-size=200", "--shape=hex", "--cut-cells=clip"],
        "raster": ["run", data / "teal.tif", "--n=10", "--seed=1"],
        "strata": ["run", cells, "--initial=stratified", "--strata=stratum", "--n=5", "--seed=1"],
        "ranked": ["plan", cells, "--initial=ranked-set", "--set-size=3", "--cycles=2"],
        "imported": ["import", "done.csv", "4x4"],
        "synthetic": ["synth", boundary, "--cell-size=200", "--seed=1"],
        "unplaced": ["synth", "--grid=8x8", "--seed=1"],
        "plan": ["plan", cells, "--n=40", "--seed=1", "--rule=rectangular", "--presence-checks"],
    }
    validate(survey)
    for name, command in commands.items():
        cli.json(*command, f"--out={name}.gpkg")
        validate(f"{name}.gpkg")

    first = cli.json("status", "plan.gpkg")["pending"]
    cli.json("record", "plan.gpkg", write_sheet("day.csv", dict.fromkeys(first, 1)))
    validate("plan.gpkg")
    cli.json("record", "plan.gpkg", write_sheet("day.csv", dict.fromkeys(first, 0)), "--overwrite")
    query("plan.gpkg", "DELETE FROM units WHERE unit_id = ?", first[0])
    cli.json("next", "plan.gpkg", "--repair")
    cli.json("estimate", "plan.gpkg")
    validate("plan.gpkg")
    cli.json(*commands["raster"], "--out=plan.gpkg", "--overwrite")
    validate("plan.gpkg")


def test_a_survey_opens_styled_without_the_plugin(qgis, survey):
    qgis.add_vector(f"{survey}|layername=units")
    (layer,) = qgis.legend().values()
    roles = gpd.read_file(survey, layer="units")["role"]
    assert layer["drawn"] == [f"{role.capitalize()} unit" for role in roles]
    assert set(roles) == {"initial", "network", "edge"}
    assert layer["labelled"]


def test_results_load_as_one_group(qgis, data, tmp_path):
    given = {"INITIAL": 2, "PSU": "psu", "M": 12, "N": 4, "OUTPUT": tmp_path / "a.gpkg"}
    qgis.run("run", POPULATION=data / "reserve.shp", load=True, **given)
    names = ["Networks", "Units", "PSUs", "Study area", "Estimates"]
    assert list(qgis.legend()) == [f"a/{name}" for name in names]


def test_print_layout(qgis, cli, survey, tmp_path):
    page = qgis.print_layout(survey, tmp_path / "layout.png")
    kinds = {f"QgsLayoutItem{kind}" for kind in ("Map", "Legend", "ScaleBar", "Picture")}
    assert kinds <= set(page["items"])
    found = cli.json("estimate", survey)
    assert {found["headline"], found["caveat"] or ""} <= set(page["text"])
    counts = gpd.read_file(survey, layer="units").query("value > 0")["value"]
    assert sorted(page["labels"]) == sorted(f"{count:g}" for count in counts)
    pixels = (imread("layout.png")[..., :3] * 255).round()
    on_the_map = pixels[:, : pixels.shape[1] * 2 // 3]
    for colour in ([0, 114, 178], [240, 228, 66]):  # initial and edge units
        assert (on_the_map == colour).all(axis=2).sum() > 500


def test_to_qfield_and_back(qgis, cli, validate, data, tmp_path):
    survey = tmp_path / "a.gpkg"
    first = cli.json("plan", data / "reserve.shp", "--n=5", "--out=a.gpkg")["pending"]
    qgis.type_in(qgis.add_vector(survey), "value", {first[0]: 0}, save=True)
    backdrop = qgis.add_raster(data / "reserve_habitat.tif")
    qgis.run("kit", SURVEY=survey, BACKDROP=backdrop, OUTPUT=tmp_path / "out")
    assert "may hold field data" in qgis.refusal("kit", SURVEY=survey, OUTPUT=tmp_path / "out")
    device = (tmp_path / "out").rename(tmp_path / "device")
    validate(device / "a-kit.gpkg")

    layers = qgis.legend(device / "a-map.qgs")
    assert all(x["valid"] and x["source"].startswith(str(device)) for x in layers.values())
    assert [name for name in layers if layers[name]["editable"]] == ["/Cells"]
    assert "/Base map" in layers
    cells = layers["/Cells"]
    assert sum(label.startswith("To visit") for label in cells["drawn"]) == 4
    qgis.type_in(cells["id"], "value", dict.fromkeys(first[1:4], 0), save=True)
    qgis.type_in(cells["id"], "inaccessible", {first[4]: True}, save=True)
    qgis.type_in(cells["id"], "note", {first[4]: "Flooded, très"})
    assert "unsaved edits" in qgis.refusal("record", SURVEY=survey, SHEET=device / "a-kit.gpkg")
    qgis.type_in(cells["id"], "note", {}, save=True)
    ran = qgis.run("record", SURVEY=survey, TABLE=cells["id"])
    assert (ran["COMPLETE"], ran["JSON"]["inaccessible"], ran["warnings"]) == (True, 1, [])
    assert query("a.gpkg", "SELECT note FROM units WHERE inaccessible") == [("Flooded, très",)]


def test_two_crews_bring_back_their_ranks(qgis, cli, data, tmp_path):
    survey, ranked = tmp_path / "a.gpkg", ["--initial=ranked-set", "--set-size=2", "--cycles=2"]
    cli.json("plan", data / "reserve.shp", *ranked, "--seed=1", "--out=a.gpkg")
    sets = gpd.read_file(survey, layer="checks").set_index("unit_id").groupby("set")
    ranks = (sets.cumcount() + 1).to_dict()
    qgis.run("kit", SURVEY=survey, CREWS=2, OUTPUT=tmp_path / "out")
    kits = [tmp_path / "out" / f"a-kit-{crew}" / f"a-kit-{crew}.gpkg" for crew in (1, 2)]
    for kit in kits:
        qgis.type_in(
            qgis.legend(next(kit.parent.glob("*.qgs")))["/Cells"]["id"], "rank", ranks, save=True
        )
    qgis.run("record", SURVEY=survey, SHEET=kits[0], FILES=[kits[1]])
    assert dict(query(survey, "SELECT unit_id, rank FROM checks")) == ranks
