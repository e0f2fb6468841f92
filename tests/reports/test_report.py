"""The report and the notebook summaries say what the survey found, and nothing that it did not."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from maps import scenes
from maps.scenes import HOSTILE, SCENES
from support import RULES, setting, valid_pairs

import geoacs
from geoacs.frames import Population
from geoacs.reports import page
from geoacs.reports import survey_report as report
from geoacs.survey.analysis import quoted
from geoacs.wording import number

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync"""
SIZES = {
    "stratified": {"strata": "3x6", "n": 2},
    "strips": {"psu": "6x1", "m": 2},
    "systematic": {"psu": "3x3", "m": 2},
    "two-stage": {"psu": "3x3", "m": 2, "n": 2},
    "ranked-set": {"set_size": 2, "cycles": 2},
}


def plain(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


@pytest.fixture
def read(tmp_path, monkeypatch):
    """The text of a survey's report, without the time that its maps take."""
    monkeypatch.setattr(report.Report, "map", lambda *_: None)
    monkeypatch.setattr(report.Report, "parts", lambda *_: None)

    def read(survey, **options):
        survey.to_report(tmp_path / "report.html", overwrite=True, **options)
        return plain((tmp_path / "report.html").read_text("utf-8"))

    return read


@pytest.mark.parametrize(("initial", "rule"), valid_pairs())
def test_every_design_is_reported_with_its_own_estimate_and_references(read, initial, rule):
    flags = {"psu": "3x3", "boundary": "closed"} if rule == "top-per-psu" else {}
    flags |= SIZES.get(initial, {"n": 4}) | RULES[rule]
    values = scenes.grid(6, 6, 2, 2)
    population, design = setting(values, values + 1, initial=initial, **flags)
    survey = design.run(population, seed=3)
    text = read(survey, estimators="initial")

    row = survey.estimate([quoted(survey)]).iloc[0]
    assert row["recommended"] and survey.answer().headline in text
    assert (f"Quote {row.name} " in text) == bool(row["total"])
    assert (f"The estimate was {number(row['total'])}" in text) == bool(row["total"])
    methods, _, references = text.partition(" Methods ")[2].partition(" References ")
    assert "seed 3" in methods
    assert not re.search(r"\b(nan|None|inf)\b", methods)
    assert set(re.findall(r" (\d{4})[;)]", methods)) == set(re.findall(r"\((\d{4})\)", references))


def test_a_small_survey_worked_by_hand(read):
    # A network of 3 among 9 units holds 16. Two draws hit it with chance 1 - 15/36.
    population = geoacs.read_population([[0, 3, 9], [0, 0, 4], [0, 0, 0]])
    text = read(geoacs.Design(geoacs.SimpleRandom(n=2)).run(population, initial_units=[2, 7]))
    for words in (
        "The estimate was 27.43",
        "Quote ht",
        "7 of 9 units were counted (78%): 2 of the initial sample, and 5 added after finds",
        "N1 3 16 5.333 9 finished In no patch 4 0 0 0 All counted 7 16",
        "Initial units of N1 2",
        "The initial sample was supplied",
        "only 1 patch",
        "Thompson, S. K. (1990). Adaptive cluster sampling.",
    ):
        assert words in text
    assert "drawn with seed" not in text


def test_an_unfinished_survey_has_no_final_estimate_and_lists_its_mishaps(read):
    text = read(SCENES["mishaps"]())
    for words in ("no final estimate", "Still pending", "1 inaccessible", "Corrections"):
        assert words in text
    assert "Quote" not in text
    assert "estimate was" not in read(SCENES["to_rank"]())


def test_finding_nothing_gives_no_interval(read):
    text = read(SCENES["nothing_found"]())
    assert "Nothing was found" in text
    assert "interval 0 to" not in text


def test_an_inaccessible_unit_ends_the_claim_of_no_bias(read):
    population = scenes.raster(np.zeros((4, 4)), notes=("Two polygons were repaired.",))
    survey = geoacs.Design(geoacs.SimpleRandom(n=4)).plan(population.frame, seed=1)
    survey.record(inaccessible=survey.pending[:1])
    scenes.count(survey, population)
    text = read(survey)
    assert "Not strictly unbiased" in text
    assert "is unbiased" not in text
    assert "Two polygons were repaired." in text


def test_the_interval_and_other_variables_follow_the_request(read):
    known = scenes.raster(scenes.grid())
    survey = scenes.run(Population(known.frame, known.values, "y", {"seeds": known.values * 3}), 15)
    text = read(survey, interval="normal", level=0.8)
    row = survey.estimate(interval="normal", level=0.8).loc["ht"]
    assert f"80% interval {number(row['lower'] * 480)} to {number(row['upper'] * 480)}" in text
    assert "a normal approximation" in text
    assert number(3 * row["total"]) in text.partition("Variable seeds")[2]


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")
def test_a_browser_shows_the_page_and_fetches_nothing(tmp_path):
    title = f"{HOSTILE} 竹林"
    SCENES["mishaps"]().to_report(tmp_path / "report.html", title=title)
    markup = (tmp_path / "report.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:)|url\(|@import|<script|<link', markup)
    (tmp_path / "probe.html").write_text(
        """<iframe src="report.html" width="360"></iframe><script>onload = () => {
        const page = frames[0].document, root = page.documentElement;
        document.body.textContent = JSON.stringify({
          title: page.querySelector("h1").textContent, scripts: page.scripts.length,
          pictures: [...page.images].map(image => image.naturalWidth > 500),
          fetched: frames[0].performance.getEntriesByType("resource").length,
          fits: root.scrollWidth <= root.clientWidth})}</script>"""
    )
    flags = [*QUIET.split(), "--allow-file-access-from-files", "--dump-dom"]
    flags += ["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []
    command = [CHROMIUM, *flags, f"--user-data-dir={tmp_path}/profile", tmp_path / "probe.html"]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=180)
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", shown.stdout, re.DOTALL)[1]))
    assert seen == {"title": title, "scripts": 0, "pictures": [True], "fetched": 0, "fits": True}


def test_notebooks_show_short_summaries():
    known = scenes.raster(scenes.grid())
    population = geoacs.Population(known.frame, known.values, HOSTILE)
    assert "480 cells of 100 × 100 m" in plain(population.frame._repr_html_())
    assert "<script" not in population._repr_html_()
    assert HOSTILE in plain(population._repr_html_())
    assert f"Total {known.values.sum():,.0f}" in plain(population._repr_html_())
    total = SCENES["plain"]().estimate().loc["ht", "total"]
    assert f"About {round(total, -2):,.0f} in all" in SCENES["plain"]()._repr_html_()
    assert "No estimate yet" in SCENES["planned"]()._repr_html_()


@given(st.text())
def test_any_text_stays_text(text):
    inner = re.fullmatch('<p title="([^"<>]*)">([^<>]*)</p>', page.tag("p", text, title=text))
    assert html.unescape(inner[1]) == html.unescape(inner[2]) == text


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_numbers_keep_four_digits(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=5.1e-4, abs=1e-320)


def test_parts_change_and_detection_are_reported_as_they_were_done(tmp_path):
    population, design = setting([[4, 0, 0, 9, 1, 0, 2, 0]], rule="none")
    old, new = (design.run(population, initial_units=u) for u in ([1, 2, 4], [4, 5, 6]))
    new.amend(subject="nests", detection=0.5)
    new.to_report(tmp_path / "r.html", by=[*"aaabbbcc"], since=old, interval="bootstrap")
    text = plain((tmp_path / "r.html").read_text("utf-8"))
    assert new.answer(interval="bootstrap").headline in text and "b 3 3 53.33" in text
    assert "Not estimated: no unit was counted here" in text
    assert geoacs.change(old, new).headline in text and "Only one survey is corrected" in text
    assert "detection probability of 0.5" in text
    assert "did not allow the bootstrap interval" in text and "resamples" not in text
