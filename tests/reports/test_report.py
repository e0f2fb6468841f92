"""The report and the notebook summaries say what the survey found, and nothing that it did not."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from maps import scenes
from maps.legibility import written
from maps.scenes import HOSTILE, SCENES
from support import RULES, setting, valid_pairs

import geoacs
from geoacs.frames import Population
from geoacs.maps.sampling import survey_figure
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


def browse(folder, *arguments):
    flags = [*QUIET.split(), f"--user-data-dir={folder}/profile"]
    flags += ["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []
    command = [CHROMIUM, *flags, *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=180)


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
    assert number(3 * row["total"]) in text.partition("Seeds Estimator")[2]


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
    shown = browse(
        tmp_path, "--allow-file-access-from-files", "--dump-dom", tmp_path / "probe.html"
    )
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


def tables_of(markup):
    """Each table that has a header, as a DataFrame by its first heading."""
    tables = {}
    for table in re.findall("<table><thead>.*?</table>", markup):
        rows = [re.findall("<t[hd][ >].*?</t[hd]>", row) for row in table.split("</tr>")[:-1]]
        header, *rows = ([plain(cell).replace(",", "") for cell in row] for row in rows)
        tables.setdefault(header[0], pd.DataFrame(rows, columns=header).set_index(header[0]))
    return tables


@pytest.mark.parametrize("name", ["ended_early", "mishaps", "stratified", "rectangular", "guided"])
def test_the_numbers_add_up(tmp_path, name):
    survey = SCENES[name]()
    by = np.arange(480) // 160 if survey.complete else None
    survey.to_report(tmp_path / "r.html", by=by)
    markup = (tmp_path / "r.html").read_text("utf-8")
    text, tables = plain(markup), tables_of(markup)
    units = survey.to_geodataframe()
    done = units[units["status"] == "done"]

    effort = tables["Units"].astype(int)
    assert effort.loc["All"].tolist() == effort.drop("All").sum().tolist()
    if "Called for" in effort:
        assert effort.pop("Called for").tolist() == effort.sum(axis=1).tolist()
    effort = effort.loc["All"]
    assert effort["Counted"] == len(done)
    assert f"{len(done)} of 480 units" in text and f"In all, {done['value'].sum():,.0f} " in text

    legend = dict(re.findall(r"\| ([A-Z][\w, ]+) \((\d+)\)", written(survey_figure(survey))))
    roles = ("Initial unit", "Added, in a patch", "Edge of a patch", "Added unit")
    assert sum(int(legend.get(role, 0)) for role in roles) == len(done)
    for fate, status in (("Inaccessible", "inaccessible"), ("Never reached", "unreached")):
        assert effort.get(fate, 0) == int(legend.get(fate, 0)) == survey.status()[status]
    if survey.complete:
        assert f"{effort.sum()} distinct units" in text

    if "Patch" in tables:
        patches = tables["Patch"][["Units", "Total"]].astype(float)
        whole = [len(done), done["value"].sum()]
        assert patches.iloc[:-1].sum().tolist() == patches.iloc[-1].tolist() == whole
    if survey.complete:
        parts = tables["Part"][["Units", "Counted", "Total"]].astype(float)
        assert parts.iloc[:-1].sum().tolist() == pytest.approx(parts.iloc[-1].tolist(), rel=1e-3)
        assert parts.iloc[-1].tolist()[:2] == [480, len(done)]


def test_it_opens_with_what_a_client_needs_and_keeps_ids_for_the_appendix(read):
    survey = SCENES["ended_early"]()
    text = read(survey)
    opening, _, rest = text.partition(" Caveats ")
    body, _, appendix = rest.partition(" Appendix ")
    for words in (survey.answer().headline, "Treat it with care", "By whom AB, CD"):
        assert words in opening
    assert "When 3 March 2026 to 9 March 2026, on 2 days" in opening
    assert text.count("Not strictly unbiased") == 1
    sentences = re.findall(r"[A-Z][^.]{40,}\.", opening + body)
    assert len(sentences) == len(set(sentences))
    assert not re.search(r"\bunits? \d+, \d", opening + body)
    unreached = survey.frame.ids(survey.progress.unreached)
    assert f"Never reached {', '.join(map(str, unreached))}" in appendix


def test_a_date_that_has_two_readings_is_not_guessed_at(read):
    survey = scenes.run(scenes.raster(np.zeros((3, 3))), 2)
    survey.records.texts["date"][0] = "03/04/2026"
    assert "When 03/04/2026 By whom Not recorded" in read(survey)


def test_a_blurred_report_is_the_same_wherever_in_its_block_a_find_lies(tmp_path):
    pages = []
    for find, seed in ((12, 1), (34, 2)):
        values = np.zeros((10, 10))
        values.flat[find - 1] = 7
        population = scenes.raster(values, notes=(f"Unit {find} was repaired.",))
        design = geoacs.Design(geoacs.SimpleRandom())
        survey = design.plan(population.frame, initial_units=[find, 88, 99, 60], seed=seed)
        survey.record({find: 70})
        survey.record({find: 7}, overwrite=True)
        survey.record(inaccessible=[find + 1])
        scenes.count(survey, population)
        survey.to_report(tmp_path / f"{seed}.html", blur=500, since=survey)
        pages.append((tmp_path / f"{seed}.html").read_text("utf-8"))
    assert pages[0] == pages[1]
    assert "1 inaccessible unit" in pages[0] and "withheld" in pages[0]
    assert "seed 1" not in plain(pages[0])
    with pytest.raises(geoacs.InputError, match="--by"):
        survey.to_report(tmp_path / "r.html", blur=500, by=np.arange(100) // 50)


def test_a_blurred_report_of_a_drawn_sample_has_no_seed_and_no_strata(tmp_path):
    population, design = setting(scenes.grid(), initial="stratified", strata="10x12", n=4)
    design.run(population, seed=987_654).to_report(tmp_path / "r.html", blur=5)
    text = plain((tmp_path / "r.html").read_text("utf-8"))
    assert "987654" not in text.replace(",", "") and "Whole area" not in text


def test_measurements_have_means_units_and_a_verdict(tmp_path):
    survey = SCENES["measured"]()
    survey.to_report(tmp_path / "r.html", threshold={"lead": 400, "arsenic": 1})
    markup = (tmp_path / "r.html").read_text("utf-8")
    text, table = plain(markup), tables_of(markup)["Variable"]
    assert (
        survey.answer().headline in text and "shown to be under the threshold of 400 mg/kg" in text
    )
    assert table["Below it"].to_dict() == {"Lead": "yes", "Arsenic": "not shown"}
    assert "The mean of lead was estimated" in text and "Mean (mg/kg)" in text
    assert '--trigger "arsenic>=20"' in text
    assert not re.search(r"\b(Total|per ha|nan|were found)\b", text)


def test_many_species_share_one_table_and_a_few_maps(read):
    known = scenes.raster(scenes.grid())
    species = {f"species_{k}": known.values // k for k in range(1, 13)}
    survey = scenes.run(Population(known.frame, known.values, "mussels", species), 15)
    text = read(survey, per="km2", would_find=2)
    found = survey.to_geodataframe()["species_12"].sum()
    total = survey.estimate("ht", variable="species_12")["total"].item()
    assert (
        f"Species 12 {found:.0f} {number(total)} " in text
        and "The first 6 variables are mapped" in text
    )
    assert (
        "per km² (95% interval" in text
        and "At 2 per km², the initial sample had a 26% chance" in text
    )


def test_parts_take_breaks_and_labels(cli):
    habitat = geoacs.sample_path("reserve_habitat.tif")
    cli.json("run", geoacs.sample_path("reserve.tif"), "--n=40", "--seed=1", "--out=s.gpkg")
    classes = "--by", habitat, "--breaks=0.4", "--labels=Poor,Good"
    cli.json("report", "s.gpkg", "r.html", *classes)
    parts = tables_of(Path("r.html").read_text("utf-8"))["Part"]
    assert parts.index.tolist() == ["Poor", "Good", "Whole area"]
    assert cli.json("map", "s.gpkg", "m.svg", *classes)["view"] == "parts"
    assert "Good" in Path("m.svg").read_text("utf-8")


@pytest.mark.skipif(not (CHROMIUM and shutil.which("pdftotext")), reason="needs chromium, poppler")
def test_it_prints_on_a4_with_the_opening_and_the_map_on_the_first_page(tmp_path):
    SCENES["fine"]().to_report(tmp_path / "r.html")
    pdf = tmp_path / "r.pdf"
    browse(tmp_path, f"--print-to-pdf={pdf}", "--no-pdf-header-footer", tmp_path / "r.html")
    command = ["pdftotext", "-bbox", "-l", "1", pdf, "-"]
    first = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    size = re.search(r'<page width="(.*?)" height="(.*?)"', first).groups()
    assert list(map(float, size)) == pytest.approx([595, 842], abs=1)
    assert "By whom" in plain(first) and "name the patches" in plain(first)
