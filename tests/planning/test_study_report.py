"""A study's report, plots and notebook summary."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import geoacs

HOSTILE = "<script>alert(1)</script> $x^$"


@pytest.fixture
def study(patchy):
    populations = [{"name": HOSTILE, "file": patchy}, {"name": "even", "file": np.eye(12)}]
    design = {"name": HOSTILE, "n": [5, 20], "condition": [">0", ">50"]}
    description = {"title": HOSTILE, "population": populations, "design": design}
    return geoacs.compare(description, budget=50, replicates=300, jobs=1)


def test_the_report_opens_with_the_advice_and_stands_alone(study, tmp_path):
    study.to_report(tmp_path / "study.html")
    text = (tmp_path / "study.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", text)[::3] == ["Advice", "Method"]
    assert text.index("pays on 1 of the 2 populations") < text.index("<table")
    assert "Adaptive sampling does not pay here." in text and "<script" not in text
    assert [link[:10] for link in re.findall('(?:src|href)="(.*?)"', text)] == ["data:image"] * 2
    assert text.count('class="marked"') == 4
    browser = shutil.which("chromium")
    if browser:
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
        flags += "--disable-background-networking --disable-component-update --dump-dom"
        flags += " --no-sandbox" * (Path.home() == Path("/root"))
        command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        shown = subprocess.check_output([*command, (tmp_path / "study.html").as_uri()], timeout=240)
        assert b"<h1>&lt;script&gt;" in shown and shown.count(b"<img") == 2


@pytest.mark.parametrize(
    ("show", "column"),
    [
        ("efficiency", "gain"),
        ("precision", "cv"),
        ("size", "size_mean"),
        ("coverage", "coverage"),
    ],
)
def test_a_plot_draws_the_table_on_the_axes_given(study, show, column):
    ax = Figure().add_subplot()
    assert study.plot(ax, show=show, population="even") is ax
    ax.figure.draw_without_rendering()
    rows = study.table.query("population == 'even' and recommended and condition == '>0'")
    drawn = np.nan_to_num(ax.lines[0].get_ydata())  # a log scale has no place for 0
    assert drawn.tolist() == rows.sort_values("n")[column].tolist()
    assert ax.get_legend().get_texts()[0].get_text() == f"{HOSTILE}, >0: ht"


def test_a_plot_refuses_what_is_not_there(study):
    with pytest.raises(geoacs.InputError, match="Did you mean 'coverage'"):
        study.plot(show="covrage")
    with pytest.raises(geoacs.InputError, match="Did you mean 'even'"):
        study.plot(population="evn")


def test_a_notebook_shows_the_advice(study):
    shown = study._repr_html_()
    assert "Adaptive sampling pays here." in shown and "<script" not in shown and len(shown) < 8000


def test_the_command_writes_everything_even_when_no_design_fits(cli, study_file):
    outputs = ["--out", "t.csv", "--report", "r.html", "--plot", "p.svg"]
    ran = cli("compare", study_file(design="n = 144"), "--budget", 1, "--replicates", 5, *outputs)
    assert ran.code == 0 and "No design fits" in ran.out
    assert all(Path(name).stat().st_size for name in outputs[1::2])
