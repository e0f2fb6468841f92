"""The QGIS window itself, on a virtual screen."""

import json
import os
import re
import shutil
from html import escape
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely
from support import query, write_sheet

import geoacs
from geoacs import options


def test_a_survey_through_the_panel_loses_nothing(desktop, validate, cli, data, tmp_path):
    truth = gpd.read_file(data / "reserve.shp").set_index("unit_id")["count"]
    plan = {"CELL_SIZE": 100, "N": 20, "SEED": 19}
    given = {"boundary": str(data / "reserve_boundary.shp"), "plan": plan, "truth": truth.to_dict()}
    (tmp_path / "given.json").write_text(json.dumps(given))
    ranked = ["--initial=ranked-set", "--set-size=2", "--cycles=2", "--seed=1"]
    cli.json("plan", data / "reserve.shp", *ranked, "--out=ranked.gpkg")
    river = gpd.GeoSeries([shapely.LineString([(5e5, 5e6), (5e5 + 80, 5e6 + 60)])], crs=32633)
    river.to_file("river.gpkg")
    river.buffer(10, cap_style="flat").to_file("banks.gpkg")
    along = ["--along=river.gpkg", "--cell-size=10", "--measure=mg/kg", "--rule=none", "--n=3"]
    first = cli.json("plan", "banks.gpkg", *along, "--out=bank.gpkg")["pending"][0]
    cli.json("record", "bank.gpkg", write_sheet("lab.csv", {first: "<0.5"}))

    noted = desktop("survey.py")

    expected = cli.json("run", data / "reserve.shp", "--n=20", "--seed=19")
    found = cli.json("estimate", "reserve.gpkg")
    total = expected["estimates"]["ht"]["total"]
    assert found["complete"] and found["estimates"]["ht"]["total"] == total > 0
    assert escape(found["headline"]) in noted["summary"] and "plants" in found["headline"]
    assert not any(noted["bars"])  # with no cap, the end is not known
    assert noted["waves"][0] == "0 done, 20 to visit" and len(noted["waves"]) > 2
    assert noted["editing"] and noted["features"] == expected["final_size"]
    units = gpd.read_file("reserve.gpkg", layer="units").set_index("unit_id")
    assert units["value"].tolist() == truth[units.index].tolist()
    assert units["observer"].dropna().tolist() == ["crew A"]
    assert units["note"].dropna().tolist() == ["muddy", "meanwhile"]
    validate("reserve.gpkg")

    assert "temporary file" in noted["temporary"] and noted["groups"] == ["reserve"]
    assert noted["order"] == pd.read_csv("reserve-sheet.csv")["unit_id"].tolist()
    assert noted["order"] != sorted(noted["order"])
    assert f"{total:,.0f}" in (tmp_path / "reserve-report.html").read_text("utf-8")
    assert "“many” is not a number" in noted["not a number"]
    assert "negative" in noted["negative"]
    assert noted["zoomed"] < 0.3
    assert "complete" in noted["ranked"]
    assert query("ranked.gpkg", "SELECT count(rank) FROM checks") == [(8,)]
    assert "under way" in noted["corrected"] and "interval" not in noted["corrected"]
    assert query("ranked.gpkg", "SELECT old, new FROM log") == [(0, 5)]
    assert cli.json("status", "ranked.gpkg")["inaccessible"] == 1
    typed_into = noted["typed into"]
    assert list(typed_into)[:5] == ["Unit", "Station", "Offset", "mg/kg", "Not detected"]
    assert [heading for heading in typed_into if typed_into[heading]] == ["mg/kg", "Note"]
    assert "is not 0" in noted["non-detect"] and "Type 0" not in noted["measuring"]
    assert sorted(noted["not detected"]) == ["", "", "value"] and noted["labelled as below"] == 1
    assert noted["practice"].endswith("to visit so far")


def test_a_capped_survey_from_the_menu(desktop, cli, data, tmp_path):
    """As the manual tells it, which takes its pictures from here."""
    truth = gpd.read_file(data / "reserve.shp").set_index("unit_id")["count"]
    given = {"boundary": str(data / "reserve_boundary.shp"), "truth": truth.to_dict()}
    given["habitat"] = str(data / "reserve_habitat.tif")
    (tmp_path / "given.json").write_text(json.dumps(given))
    noted = desktop("manual.py")
    gallery = os.environ.get("GEOACS_PICTURES")
    if gallery:
        for name in ("plan", "panel", "complete", "layout"):
            shutil.copy(f"{name}.png", Path(__file__).parents[2] / gallery / f"qgis-{name}.png")

    steps = ["Advise", "Plan", "field kit", "atlas", "Record", "Finish", "report"]
    assert re.search(".*".join(steps), " ".join(noted["menu"]))
    assert "Choose a new name" in noted["taken"] and "Raise “Most cells" in noted["too few"]
    assert noted["parts of the known map"] == {"Habitat": [], "Old sightings": ["count"]}
    guided = ["--initial=guided", f"--aux={data / 'reserve_habitat.tif'}", "--max-units=150"]
    expected = cli.json("run", data / "reserve.shp", *guided, "--seed=19")
    assert expected["initial_size"] == 112
    found = cli.json("estimate", "reserve.gpkg")
    best = expected["recommended"]
    assert found["estimates"][best]["total"] == expected["estimates"][best]["total"] > 0
    assert noted["effort"].endswith("of at most 150") and noted["bar"] == 150
    assert "Follow the patch of" in noted["under way"] and "ended early" in noted["ended"]
    for words in (found["headline"], found["caveat"]):
        assert escape(words) in noted["complete"] and words in noted["layout"]
    assert (tmp_path / "reserve-atlas.pdf").stat().st_size


def test_dialogs(desktop, cli, data, tmp_path):
    """QGIS's own field picker would crash on the raster."""
    (tmp_path / "given.json").write_text(json.dumps({"data": str(data)}))
    noted = desktop("dialogs.py")
    assert noted["opened"] > 10
    assert noted["bands"] == noted["bands when docked"] == ["1"]
    assert noted["fields"] == ["unit_id", "count", "habitat", "psu", "stratum"]
    expected = cli.json("run", data / "reserve.shp", "--value=habitat", "--n=5", "--seed=1")
    assert cli.json("estimate", "picked.gpkg")["estimates"] == expected["estimates"]
    assert "picked" in noted["groups"]
    assert noted["in a model"] == "habitat"
    area = [data / "reserve_boundary.shp", "--cell-size=400"]
    like = [f"--like={data / 'reserve.shp'}", "--value=count"]
    advice = cli.json("advise", *area, "--budget=40", *like, "--jobs=1")["options"]
    assert advice.pop("aux") and advice["initial"] == "guided"
    assert noted["known"] == [True, "count"]
    design = options.describe(geoacs.read_survey("advised.gpkg").design)
    assert design == options.describe(options.build_design(options.parse(advice)))
    assert (tmp_path / "advised-kit" / "advised-map.qgs").exists()
    assert "Ready" in noted["ready"]
    assert "needs some Python libraries" in noted["not ready"] and "geopandas" in noted["not ready"]
    assert "href='setup'" in noted["panel"]
    assert noted["after reloading"] == {"menus": 1, "algorithms": noted["opened"]}


def test_installing_from_a_download_with_no_terminal(desktop, new_profile, tmp_path):
    root, download = Path(__file__).parents[2], tmp_path / "geoacs-main (été)"
    for name in ("geoacs", "qgis_plugin", "sample_data"):
        shutil.copytree(root / name, download / name)
    for name in ("LICENSE", "pyproject.toml"):
        shutil.copy(root / name, download)
    noted = desktop("install.py", new_profile())
    assert not noted["before"] and noted["plan"]
    assert len(noted["asked"]) == 1  # whether to trust the script
    assert "Ready" in noted["set up"]
