"""Every algorithm in real QGIS gives what the command line gives."""

import json
import shutil
import subprocess

import geopandas as gpd
import pytest
from support import flags, write_sheet


def but(result, *keys):
    return {key: value for key, value in result.items() if key not in ("out", "notes", *keys)}


def same_layers(one, other, layer):
    return gpd.read_file(one, layer=layer).equals(gpd.read_file(other, layer=layer))


@pytest.mark.parametrize("name", ["reserve.tif", "reserve.shp"])
def test_run(engine, cli, data, tmp_path, name):
    ran = engine.run("run", POPULATION=data / name, N=40, SEED=1, OUTPUT=tmp_path / "a.gpkg")
    expected = cli.json("run", data / name, "--n=40", "--seed=1", "--out=b.gpkg")
    assert but(ran["JSON"]) == but(expected)
    assert same_layers("a.gpkg", "b.gpkg", "units")
    best = expected["estimates"]["ht"]
    assert [ran[key] for key in ("ESTIMATOR", "TOTAL", "LOWER", "UPPER")] == [
        "ht",
        best["total"],
        *best["total_interval"],
    ]
    assert expected["headline"] in ran["log"][0]
    assert not {"geoacs", "geopandas", "shapely", "pyogrio"} & set(engine.modules())


def test_grid(lean, cli, data, tmp_path):
    cells = gpd.read_file(data / "reserve.shp").query("count > 0")
    cells.set_geometry(cells.centroid).to_file("nests.gpkg", VERSION="1.3")
    boundary, nests = data / "reserve_boundary.shp", tmp_path / "nests.gpkg"
    given = {"CELL_SIZE": 250, "SHAPE": 1, "ROTATION": 10, "COUNT": nests, "WEIGHT": "count"}
    ran = lean.run("grid", load=True, BOUNDARY=boundary, OUTPUT=tmp_path / "a.gpkg", **given)
    same = {"cell-size": 250, "shape": "hex", "rotation": 10, "count": nests, "weight": "count"}
    assert but(ran["JSON"]) == but(cli.json("grid", boundary, *flags(same), "--out=b.gpkg"))
    assert ran["COUNTED"] == gpd.read_file("a.gpkg", layer="units")["count"].sum() > 0
    assert same_layers("a.gpkg", "b.gpkg", "units")
    (layer,) = lean.legend().values()
    assert {"0", "100 or more"} <= set(layer["drawn"])


def test_a_field_survey(lean, cli, data, tmp_path):
    """Plan, record, next, estimate and report."""
    truth = gpd.read_file(data / "reserve.shp").set_index("unit_id")["count"]
    boundary, survey = data / "reserve_boundary.shp", tmp_path / "a.gpkg"
    given = {"AREA": boundary, "CELL_SIZE": 100, "N": 40, "SEED": 1, "MAX_STEPS": 1}
    ran = lean.run("plan", load=True, OUTPUT=survey, **given)
    same = flags({"cell-size": 100, "n": 40, "seed": 1, "max-steps": 1})
    assert ran["JSON"] == cli.json("plan", boundary, *same, "--out=b.gpkg")
    assert (ran["PENDING"], ran["COMPLETE"]) == (40, False)
    assert lean.legend()["a/Units"]["drawn"] == ["To visit"] * 40

    sheet = write_sheet(tmp_path / "day.csv", truth[ran["JSON"]["pending"]].to_dict())
    ran = lean.run("record", SURVEY=survey, SHEET=sheet)
    assert ran["JSON"] == cli.json("record", "b.gpkg", sheet)
    units = lean.legend()["a/Units"]
    assert units["drawn"].count("To visit") == ran["PENDING"] > 0
    assert lean.legend()["a/Networks"]["drawn"]

    counts = truth[ran["JSON"]["pending"]].to_dict()
    lean.type_in(units["id"], "value", counts)
    assert lean.legend()["a/Units"]["drawn"].count("Just entered") == len(counts)
    assert "unsaved edits" in lean.refusal("next", SURVEY=units["id"])
    lean.type_in(units["id"], "value", counts, save=True)
    cli.json("record", "b.gpkg", write_sheet("typed.csv", counts))
    ran = lean.run("next", SURVEY=units["id"])
    assert ran["JSON"] == cli.json("next", "b.gpkg")
    assert ran["COMPLETE"] is True

    ran = lean.run("estimate", SURVEY=units["id"], INTERVAL=1, LEVEL=0.9)
    assert ran["JSON"] == cli.json("estimate", "b.gpkg", "--interval=normal", "--level=0.9")

    lean.run("report", SURVEY=units["id"], TITLE="--Été <1>", OUTPUT=tmp_path / "a.html")
    cli.json("report", "b.gpkg", "b.html", "--title=--Été <1>")
    for page in ("a.html", "b.html"):
        text = (tmp_path / page).read_text("utf-8")
        assert "--Été &lt;1&gt;" in text and f"{ran['TOTAL']:,.0f}" in text


def test_report_over_a_backdrop(engine, cli, data, tmp_path):
    cli.json("run", data / "reserve.tif", "--n=40", "--seed=1", "--out=a.gpkg")
    cli.json("report", "a.gpkg", "plain.html")
    backdrop, page = data / "reserve_habitat.tif", tmp_path / "a.html"
    engine.run("report", SURVEY=tmp_path / "a.gpkg", BACKDROP=backdrop, OUTPUT=page)
    assert page.stat().st_size > (tmp_path / "plain.html").stat().st_size


def test_simulate(lean, cli, data, tmp_path):
    given = {"N": 30, "REPLICATES": 2000, "SEED": 2**40, "COST_EDGE": 0.5}
    ran = lean.run("simulate", POPULATION=data / "reserve.tif", OUTPUT=tmp_path / "a.csv", **given)
    same = flags({"n": 30, "replicates": 2000, "seed": 2**40, "cost-edge": 0.5, "out": "b.csv"})
    assert but(ran["JSON"]) == but(cli.json("simulate", data / "reserve.tif", *same))
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert ran["EFFICIENCY"] == ran["JSON"]["estimators"]["ht"]["efficiency"]
    assert ran["progress"] == sorted(ran["progress"]) and ran["progress"][-1] == 100


def test_compare_takes_a_measurement(engine, data):
    given = {"POPULATION": data / "contamination.tif", "N": "10", "REPLICATES": 50, "SEED": 1}
    ran = engine.run("compare", **given, CONDITION=">=1", MEASURE="mg/kg")
    assert [row["estimator"] for row in ran["JSON"]["table"] if row["recommended"]] == ["hh"]


def test_compare(engine, cli, data, tmp_path):
    shutil.copytree(data, tmp_path, dirs_exist_ok=True)
    (tmp_path / "study.toml").write_text(
        "[costs]\nedge = 0.5\n"
        '[[population]]\nname = "reserve"\nfile = "reserve.shp"\n'
        '[[design]]\nn = [20, 40]\nrule = ["cluster", "rectangular"]\ncondition = [">0", ">=5"]\n'
    )
    expected = cli.json("compare", "study.toml", "--replicates=300", "--seed=1")
    picked = {"N": "20, 40", "RULE": [0, 1], "CONDITION": ">0, >=5", "COST_EDGE": 0.5}
    outputs = {"REPORT": tmp_path / "a.html", "OUTPUT": tmp_path / "a.csv"}
    raster = engine.add_raster(tmp_path / "reserve.tif")
    ran = engine.run("compare", POPULATION=raster, REPLICATES=300, SEED=1, **picked, **outputs)
    assert [but(row, "population") for row in ran["JSON"]["table"]] == [
        but(row, "population") for row in expected["table"]
    ]
    assert ran["BEST"] == expected["advice"][0]["design"]
    assert all(path.stat().st_size for path in outputs.values())
    ran = engine.run("compare", STUDY=tmp_path / "study.toml", REPLICATES=300, SEED=1)
    assert ran["JSON"]["table"] == expected["table"]


def test_synth(lean, cli, data, tmp_path):
    boundary = data / "reserve_boundary.shp"
    given = {"CELL_SIZE": 200, "CLUSTERS": 8, "KERNEL": 1, "CORRELATION": 0.7, "SEED": 3}
    ran = lean.run("synth", AREA=boundary, OUTPUT=tmp_path / "a.gpkg", **given)
    same = {"cell-size": 200, "clusters": 8, "kernel": "gaussian", "correlation": 0.7, "seed": 3}
    same |= {"cluster-size": 50, "out": "b.gpkg"}
    assert but(ran["JSON"]) == but(cli.json("synth", boundary, *flags(same)))
    assert same_layers("a.gpkg", "b.gpkg", "synthetic_population")


def test_advise(lean, cli, data, tmp_path):
    cli.json("run", data / "teal.shp", "--n=10", "--seed=1", "--out=pilot.gpkg")
    pilot = lean.add_vector(f"{tmp_path}/pilot.gpkg|layername=units")
    ran = lean.run("advise", AREA=data / "teal.shp", BUDGET=20, LIKE=pilot, JOBS=1)
    same = ["--budget=20", f"--like={tmp_path / 'pilot.gpkg'}", "--jobs=1"]
    expected = cli.json("advise", data / "teal.shp", *same)
    assert json.loads(ran["OPTIONS"]) == expected["options"]
    assert ran["JSON"]["expected"] == expected["expected"] and "--" not in ran["ADVICE"]


def test_finds_extend_finish_and_the_atlas(lean, cli, data, tmp_path):
    survey, cells = tmp_path / "a.gpkg", gpd.read_file(data / "teal.shp")
    for name in "ab":
        cli.json("plan", data / "teal.shp", "--n=5", "--seed=1", f"--out={name}.gpkg")
    cells.set_geometry(cells.centroid).query("count > 0").to_file("finds.gpkg", VERSION="1.3")
    given = {"SURVEY": survey, "FINDS": tmp_path / "finds.gpkg", "WEIGHT": "count"}
    assert "which cells were searched" in lean.refusal("finds", **given)
    same = ["--finds=finds.gpkg", "--weight=count", "--searched=all"]
    assert lean.run("finds", SEARCHED=1, **given)["JSON"] == cli.json("record", "b.gpkg", *same)
    assert lean.run("extend", SURVEY=survey, N=3)["JSON"] == cli.json("extend", "b.gpkg", "--n=3")
    lean.run("atlas", SURVEY=survey, OUTPUT=tmp_path / "a.pdf")
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert lean.run("finish", SURVEY=survey)["JSON"]["ended"]
    assert not lean.run("finish", SURVEY=survey, UNDO=True)["COMPLETE"]


def test_parts_detection_and_change(lean, cli, data, tmp_path):
    cells, old, new = data / "reserve.shp", tmp_path / "a.gpkg", tmp_path / "b.gpkg"
    lean.run("run", load=True, POPULATION=cells, N=40, SEED=1, OUTPUT=old)
    shutil.copy(old, "twin.gpkg")
    ran = lean.run("estimate", SURVEY=old, BY_LAYER=cells, BY_PART="stratum", DETECTION=0.8)
    expected = cli.json("estimate", "twin.gpkg", f"--by={cells}:stratum", "--detection=0.8")
    assert ran["JSON"]["parts"] == expected["parts"] and len(expected["parts"]) == 3
    assert (ran["HEADLINE"], ran["CAVEAT"]) == (expected["headline"], expected["caveat"])
    assert len(lean.legend()["a/Parts"]["drawn"]) == 3

    first = lean.run("repeat", SURVEY=old, SAME_UNITS=True, OUTPUT=new)["JSON"]["pending"]
    cli.json("record", new, write_sheet("day.csv", dict.fromkeys(first, 0)))
    ran = lean.run("change", OLD=old, SURVEY=new)
    assert ran["JSON"] == cli.json("change", old, new)
    assert ran["PAIRED"] and ran["DIFFERENCE"] < 0


def test_several_species_and_land_left_out(qgis, cli, data, tmp_path):
    cells = gpd.read_file(data / "reserve.shp")
    cells.assign(other=cells["count"][::-1].to_numpy()).to_file("both.gpkg", VERSION="1.3")
    cells.query("stratum == 'marsh'").to_file("marsh.gpkg", VERSION="1.3")
    marsh = qgis.add_vector(tmp_path / "marsh.gpkg", memory=True)
    given = {
        "VALUE": "count",
        "TRIGGER": "other",
        "N": 40,
        "SEED": 1,
        "OUTPUT": tmp_path / "a.gpkg",
    }
    ran = qgis.run("run", POPULATION=tmp_path / "both.gpkg", EXCLUDE=marsh, **given)["JSON"]
    same = ["--value=count", "--trigger=other", "--n=40", "--seed=1", "--exclude=marsh.gpkg"]
    assert but(ran) == but(cli.json("run", "both.gpkg", *same)) and ran["units"] < len(cells)
    headlines = [headline for headline, _ in qgis.overview(tmp_path / "a.gpkg")["answers"]]
    assert headlines == [ran["headline"], ran["variables"]["other"]["headline"]]


def test_qgis_process(profile, cli, data, tmp_path):
    # Debian's qgis_process is a wrapper, which fails on a flag of its own.
    programs = profile.headless()["PATH"].partition(":")[0]
    program = shutil.which("qgis_process.bin", path=programs) or "qgis_process"
    given = [f"POPULATION={data / 'teal.tif'}", "N=10", "SEED=1", "OUTPUT=a.gpkg", "JSON=true"]
    done = subprocess.run(
        [program, "run", "geoacs:run", "--json", "--", *given],
        env=profile.headless(),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)["results"]
    assert json.loads(results["JSON"]) == cli.json("run", data / "teal.tif", "--n=10", "--seed=1")
    assert cli.json("estimate", "a.gpkg")["estimates"]["ht"]["total"] == results["TOTAL"]


def test_a_model(qgis, cli, data, tmp_path):
    boundary = data / "reserve_boundary.shp"
    steps = {
        "grid": {"BOUNDARY": boundary, "CELL_SIZE": 200},
        "synth": {"AREA": ["grid"], "SEED": 1},
        "run": {"POPULATION": ["synth"], "N": 30, "SEED": 2},
        "estimate": {"SURVEY": ["run"]},
    }
    ran = qgis.run_model(steps, tmp_path / "chain.model3")
    cli.json("grid", boundary, "--cell-size=200", "--out=grid.gpkg")
    cli.json("synth", "grid.gpkg", "--seed=1", "--out=synth.gpkg")
    expected = cli.json("run", "synth.gpkg", "--n=30", "--seed=2")
    assert ran["estimate"]["estimates"] == expected["estimates"]
