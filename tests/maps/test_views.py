"""Waves, the graph and the interactive map."""

import html
import re
import sys

import pytest
from maps.legibility import faults, written
from maps.scenes import HOSTILE, SCENES
from matplotlib.collections import LineCollection

import geoacs
from geoacs.maps.growth import graph_figure, waves_figure

AWKWARD = ["one_cell", "needle", "river", "points", "no_geometry", "to_rank", "mishaps"]


@pytest.mark.parametrize("view", [waves_figure, graph_figure])
@pytest.mark.parametrize("name", AWKWARD)
def test_views_are_legible(view, name):
    assert faults(view(SCENES[name]())) == []


def test_each_wave_says_how_many_units_it_added():
    survey = SCENES["two_stage"]()
    sizes = survey.to_geodataframe()["wave"].value_counts().sort_index().tolist()
    said = re.findall(r"(?:Initial sample|Wave \d): (\d+)", written(waves_figure(survey)))
    assert list(map(int, said)) == sizes


def test_many_waves_share_panels_and_none_is_lost():
    population = geoacs.read_population([[1] * 30])
    survey = geoacs.Design(geoacs.SimpleRandom(n=1)).run(population, initial_units=[1])
    spans = re.findall(r"Waves (\d+)–(\d+): (\d+) added", written(waves_figure(survey)))
    waves = [wave for first, last, _ in spans for wave in range(int(first), int(last) + 1)]
    assert waves == list(range(1, 30))
    assert sum(int(added) for *_, added in spans) == 29


def test_the_graph_shows_every_link_and_which_are_cut():
    ax = graph_figure(SCENES["two_stage"]()).axes[0]
    links = [c for c in ax.collections if isinstance(c, LineCollection) and c.get_zorder() == 3]
    cut = 3 * 20 + 3 * 24  # 20 × 24 cells in 4 × 4 blocks
    assert [len(c.get_segments()) for c in links] == [19 * 24 + 20 * 23 - cut, cut]


def test_the_web_map_has_each_unit_in_degrees_and_keeps_text_inert(tmp_path):
    pytest.importorskip("folium")
    survey = SCENES["mishaps"]()
    survey.to_map(tmp_path / "map.html", title=HOSTILE)
    page = (tmp_path / "map.html").read_text("utf-8")
    units = survey.to_geodataframe()
    assert sorted(map(int, re.findall(r"Unit (\d+)", page))) == units["unit_id"].tolist()
    assert f"{units.to_crs(4326).total_bounds[1]:.9f}"[:-2] in page
    assert not any(part in page for part in ("<script>alert", "${a}", "{{7*7}}"))
    assert html.unescape(re.search("<title>(.*)</title>", page)[1]) == HOSTILE


def test_the_web_map_says_what_it_lacks(tmp_path, monkeypatch):
    pytest.importorskip("folium")
    with pytest.raises(geoacs.InputError, match="no coordinate system"):
        SCENES["strips"]().to_map(tmp_path / "map.html")
    monkeypatch.setitem(sys.modules, "folium", None)
    with pytest.raises(geoacs.InputError, match="pip install folium"):
        SCENES["plain"]().to_map(tmp_path / "map.html")
