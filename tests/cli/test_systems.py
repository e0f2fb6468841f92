"""What differs on Windows: consoles, names of files, and files that are held open.

These hold everywhere, and ``.ci/run windows`` puts them through Python for Windows.
"""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from support import write_sheet

from geoacs.cli import COMMANDS, main
from geoacs.files import geopackage
from geoacs.readers.samples import sample_path

PLAN = ["plan", sample_path("teal.shp"), "--n=4", "--rule=none", "--seed=1"]


def test_a_survey_in_a_folder_with_any_name_leaves_no_file_open(cli):
    """Windows cannot rename a folder while a file in it is open."""
    folder = Path("Relevé 湿地 #1 (50%)").absolute()
    cli.json("sample-data", folder)
    survey = folder / "żubr.gpkg"
    area = [folder / "reserve_boundary.shp", "--cell-size=400"]
    guide = ["--initial=guided", f"--aux={folder / 'reserve_habitat.tif'}:1"]
    planned = cli.json("plan", *area, *guide, "--n=8", "--rule=none", "--seed=1", "--out", survey)
    for name in ("kit", "sheet.xlsx", "sheet.gpx"):
        cli.json("sheet", survey, folder / name)
    sheet = write_sheet(folder / "día.csv", dict.fromkeys(planned["pending"], 2))
    assert cli.json("record", survey, sheet, folder / "kit")["complete"]
    parts = cli.json("estimate", survey, f"--by={folder / 'reserve.shp'}:stratum")["parts"]
    assert len(parts) == 3
    cli.json("map", survey, folder / "density.tif", "--view=density")
    cli.json("report", survey, folder / "report.html")

    moved = folder.rename("moved")
    assert not list(moved.glob(".geoacs-*"))
    assert cli.json("status", moved / survey.name)["done"] == 8


def test_a_sheet_that_is_open_elsewhere_is_replaced_whole_or_left_alone(cli):
    cli.json(*PLAN, "--out=a.gpkg")
    sheet = Path("day.csv")
    sheet.write_bytes(b"mine")
    with sheet.open("rb"):
        ran = cli("sheet", "a.gpkg", sheet, "--overwrite")
    if os.name == "nt":
        assert ran.code == 2 and "close the file in other programs" in ran.err
        assert sheet.read_bytes() == b"mine"
    else:
        assert ran.code == 0 and b"unit_id" in sheet.read_bytes()
    assert not list(Path().glob(".geoacs-*"))


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_a_survey_is_changed_while_open_elsewhere_but_not_while_locked(cli, monkeypatch, journal):
    monkeypatch.setattr(geopackage, "LOCK_WAIT", 0.1)
    first, second, *_ = cli.json(*PLAN, "--out=a.gpkg")["pending"]
    done = "SELECT count(value) FROM units"
    with closing(sqlite3.connect("a.gpkg", isolation_level=None)) as other:
        other.execute(f"PRAGMA journal_mode = {journal}")
        cli.json("record", "a.gpkg", write_sheet("first.csv", {first: 1}))
        assert other.execute(done).fetchall() == [(1,)]
        other.execute("BEGIN IMMEDIATE")
        assert "locked" in cli.refusal("record", "a.gpkg", write_sheet("second.csv", {second: 1}))
        other.execute("ROLLBACK")
        assert other.execute(done).fetchall() == [(1,)]
        cli.json(*PLAN, "--out=a.gpkg", "--overwrite")
        assert other.execute(done).fetchall() == [(0,)]
    assert cli.json("status", "a.backup-1.gpkg")["done"] == 1


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932"])
def test_a_console_that_lacks_a_character_still_gets_every_message(cli, monkeypatch, encoding):
    """Windows gives output that is sent to a file or a pipe the encoding of its region."""
    pending = cli.json(*PLAN, "--value=żubr", "--measure=µg/m³", "--out=a.gpkg")["pending"]
    cli.json("record", "a.gpkg", write_sheet("day.csv", dict.fromkeys(pending, 2)))
    with Path("console").open("w", encoding=encoding) as console, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        assert main(["estimate", "a.gpkg"]) == 0
        for command in COMMANDS:
            with pytest.raises(SystemExit, match="0"):
                main([command, "--help"])
    printed = Path("console").read_text(encoding)
    assert "?ubr" in printed and printed.count("usage:") == len(COMMANDS)


def test_an_error_names_a_file_that_the_console_cannot_spell(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "geoacs", "status", tmp_path / "湿地.gpkg"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 2 and b"\\u6e7f\\u5730.gpkg: there is no such file" in done.stderr
