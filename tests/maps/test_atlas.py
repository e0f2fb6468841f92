"""The field atlas: its tables, its words, and patch forms that a crew can work from."""

import re
import shutil
import subprocess

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from maps import scenes
from maps.legibility import faults, texts, written
from maps.scenes import HOSTILE, SCENES

import geoacs
from geoacs.fieldwork.routes import shares
from geoacs.fieldwork.sheets.pending import pending_table
from geoacs.maps.atlas import Atlas, patch_forms
from geoacs.maps.atlas.paper import TableTexts

AREA = shapely.box(500_000, 6_000_000, 502_000, 6_000_900)


def planned(rule=None, initial=(45,), **grid):
    frame = geoacs.read_frame(AREA, crs=32632, cell_size=100, **grid)
    design = geoacs.Design(geoacs.SimpleRandom(), rule or geoacs.Cluster())
    return design.plan(frame, initial_units=initial, subject="nests")


def overview(survey):
    return written(next(iter(Atlas(survey))))


def forms(survey):
    """By page number."""
    pages = enumerate(Atlas(survey), 1)
    return {n: page for n, page in pages if re.search("Patch form|Blank patch", written(page))}


def labels(page, pattern):
    """Where on the map each text of this form stands."""
    (ax,) = page.axes
    return [
        (text.get_text(), (text.get_transform() - ax.transData).transform(text.get_position()))
        for text in ax.texts
        if re.fullmatch(pattern, text.get_text())
    ]


def small_numbers(page):
    (ax,) = page.axes
    inside = shapely.box(*ax.viewLim.extents)
    return [
        (int(text), xy) for text, xy in labels(page, r"\d+") if inside.covers(shapely.Point(xy))
    ]


@pytest.mark.parametrize("name", ["planned", "to_rank", "mishaps"])
def test_the_atlas_lists_each_pending_unit_once_in_the_order_of_the_sheet(name):
    survey = SCENES[name]()
    pages = list(Atlas(survey, title=HOSTILE * 2))
    for page in pages:
        assert faults(page, page.bbox) == []
    assert listed_ids(pages) == pending_table(survey)["unit_id"].tolist()


def test_stops_that_would_crowd_each_other_get_pages_of_their_own():
    frame = scenes.raster(scenes.grid(1, 2000)).frame
    survey = geoacs.Design(geoacs.SimpleRandom(n=3)).plan(frame, initial_units=[1, 2, 2000])
    _, first, second, *_ = Atlas(survey)
    assert "Stops 1 to 2 of 3" in [text.get_text() for text in texts(first)]
    assert "Stop 3 of 3" in written(second)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="poppler's pdftotext is not installed")
def test_a_pdf_reader_finds_the_text(tmp_path):
    for view in ("atlas", "sample"):
        SCENES["mishaps"]().to_map(path := tmp_path / f"{view}.pdf", view=view, title="Bog $x$")
        read = subprocess.run(["pdftotext", path, "-"], capture_output=True, text=True, check=True)
        assert read.stderr == ""
        assert "Bog $x$" in read.stdout


def test_a_finished_survey_has_no_atlas(tmp_path):
    with pytest.raises(geoacs.InputError, match="complete"):
        SCENES["plain"]().to_map(tmp_path / "atlas.pdf", view="atlas")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        (geoacs.Cluster(">=5"), "A cell with nests ≥ 5 is a find: count all its neighbours (units"),
        (geoacs.Cluster(trigger=["dung"]), "A cell with nests or dung > 0 is a find"),
        (geoacs.Cluster(max_steps=2), "stop after 2 waves from each initial find"),
        (geoacs.Cluster(max_patch=9), "the wave that takes it past 9 finds"),
        (geoacs.Cluster(stop="variance"), "after 2 waves, record: geoacs decides"),
        (geoacs.Cluster(top=1), "Only geoacs can tell"),
        (geoacs.Sequential(), "Only geoacs can tell"),
        (geoacs.Rectangular(radius=2), "within a radius of 2 are added, once, corner to corner"),
        (geoacs.NoGrowth(), "a find adds none"),
    ],
)
def test_the_atlas_states_the_rule(rule, said):
    assert said in overview(planned(rule))


@pytest.mark.parametrize(
    ("grid", "said"),
    [
        ({}, "100 × 100 m. Its corners are 50 m east or west, and 50 m north or south"),
        ({"rotation": 30}, "70.7 m from its centre, on bearings of 15°, 105°, 195°, 285°"),
        ({"shape": "hex"}, "100 m from side to side. Its corners are 57.7 m from its centre"),
    ],
)
def test_the_atlas_says_how_to_find_the_corners(grid, said):
    frame = geoacs.read_frame(AREA, crs=32632, cell_size=100, **grid)
    assert said in overview(geoacs.Design(geoacs.SimpleRandom(n=1)).plan(frame, seed=1))


def test_under_a_cap_the_atlas_says_what_is_left_and_which_patch_is_next():
    survey = planned(geoacs.Cluster(max_units=20), initial=[90, 45, 3])
    assert "3 are spent and 17 are left. Count the initial cells first" in overview(survey)
    survey.record({90: 0, 45: 2, 3: 1})
    assert "13 are left. The next patch is that of cell 45." in overview(survey)
    assert "Turn→unit_id: 2→45, 3→3." in overview(survey)


@pytest.mark.parametrize("grid", [{}, {"shape": "hex"}], ids=str)
def test_the_forms_of_a_small_frame_have_each_cell_once_in_its_place(grid):
    survey = planned(**grid)
    pages, frame = forms(survey), survey.frame
    ids, xy = zip(*(cell for page in pages.values() for cell in small_numbers(page)), strict=True)
    assert sorted(ids) == frame.ids(range(frame.size))
    assert shapely.contains_xy(frame.units.geometry(frame.locate(ids)), xy).all()
    assert "east on page 4" in written(pages[3]) and "west on page 3" in written(pages[4])
    assert "p. 3" in written(list(Atlas(survey))[1])
    assert faults(pages[3], pages[3].bbox) == []


def test_the_rows_and_columns_of_a_form_name_its_cells_to_record():
    survey = planned()
    page = forms(survey)[3]
    x, y = dict(small_numbers(page))[45]
    left, _, _, top = page.axes[0].viewLim.extents
    margins = labels(page, r"\d+")
    row = min((abs(xy[1] - y), int(text)) for text, xy in margins if xy[0] < left)[1]
    column = min((abs(xy[0] - x), int(text)) for text, xy in margins if xy[1] > top)[1]
    survey.record(pd.DataFrame({"row": [row], "column": [column], "value": [0]}))
    assert survey.complete


def test_a_large_frame_has_a_block_around_each_stop_and_a_blank_form(monkeypatch):
    monkeypatch.setattr(patch_forms, "MOST_TILES", 1)
    survey = planned(initial=[90], shape="hex")
    block, blank = forms(survey).values()
    (centre,) = survey.frame.units.centres(survey.frame.locate([90]))
    assert np.allclose(block.axes[0].viewLim.get_points().mean(axis=0), centre, atol=1)
    assert "take the blank form" in written(block)
    assert faults(blank, blank.bbox) == []

    # The printed steps lead from the bold cell to the centres of others.
    steps = np.array([[float(text[1:]) for text, _ in labels(blank, f"{a}[-+].*")] for a in "xy"]).T
    near = steps[np.hypot(*steps.T) < 110] + centre
    neighbours = survey.frame.locate(survey.frame.graph[90])
    centres = shapely.multipoints(survey.frame.units.centres(neighbours))
    assert shapely.hausdorff_distance(shapely.multipoints(near), centres) < 0.5


def test_with_too_many_stops_for_blocks_the_table_gives_rows_for_the_blank_form(monkeypatch):
    monkeypatch.setattr(patch_forms, "MOST_TILES", 0)
    monkeypatch.setattr(patch_forms, "MOST_BLOCKS", 1)
    _, table, blank = Atlas(planned(initial=[45, 60]))
    assert "blank: row 3 column 5" in written(table)
    assert "add to its row" in written(blank)
    assert faults(blank, blank.bbox) == []


@pytest.mark.parametrize("name", ["parcels", "rotated", "degrees", "points", "one_cell"])
def test_any_frame_has_a_legible_atlas(name):
    survey = geoacs.Design(geoacs.SimpleRandom(n=1)).plan(SCENES[name]().frame, seed=1)
    for page in list(Atlas(survey))[:3]:
        assert faults(page, page.bbox) == []


def listed_ids(atlas):
    listed = []
    for page in atlas:
        cells = [text for table in page.findobj(TableTexts) for text in table.get_children()]
        heading = [text for text in cells if text.get_text() == "unit_id"]
        column = [t for t in cells if heading and t._x == heading[0]._x]
        listed += [int(text.get_text()) for text in column[1:]]
    return listed


def test_each_crew_has_the_atlas_of_its_own_sheet(cli, monkeypatch):
    survey = planned(geoacs.NoGrowth(), initial=[1, 2, 22, 19, 20, 180])
    survey.to_file("s.gpkg")
    monkeypatch.setenv("GEOACS_PROGRESS", "1")
    ran = cli("map", "s.gpkg", "a.pdf", "--view=atlas", "--crews=2")
    assert "Wrote a-1.pdf, a-2.pdf." in ran.out
    assert re.findall(r"progress (\S+)", ran.err) == ["0.25", "0.50", "0.75", "1.00"]
    assert "--overwrite" in cli.refusal("map", "s.gpkg", "a.pdf", "--view=atlas", "--crews=2")
    for share, sheet in zip(shares(survey, 2), survey.to_sheet("s.csv", crews=2), strict=True):
        atlas = Atlas(survey, share=share, crew=1)
        assert listed_ids(atlas) == pd.read_csv(sheet)["unit_id"].tolist()
        assert "Another crew's (3)" in written(next(iter(atlas)))


def test_the_index_of_a_long_thin_area_names_every_page():
    survey = geoacs.Design(geoacs.SimpleRandom(150)).plan(SCENES["river"]().frame, seed=1)
    atlas = Atlas(survey)
    index = next(iter(atlas))
    named = sorted(map(int, re.findall(r"p\. (\d+)", written(index))))
    assert named == list(range(2, len(atlas.groups) + 2))
    assert faults(index, index.bbox) == []


def test_along_a_line_the_atlas_gives_stations_and_offsets_that_record_takes():
    frame = scenes.bend()
    survey = geoacs.Design(geoacs.SimpleRandom()).plan(frame, initial_units=[300])
    index, table, *tiles = Atlas(survey)
    (form,) = [tile for tile in tiles if 300 in dict(small_numbers(tile))]
    assert "The station is the distance along the baseline" in written(index)
    assert "centre: station, offset" in written(table) and "59.5, 2.5" in written(table)
    for page in (index, table, form):
        assert faults(page, page.bbox) == []

    x, y = dict(small_numbers(form))[300]
    left, _, _, top = form.axes[0].viewLim.extents
    margins = labels(form, r"\d+\.5")
    _, offset = min((abs(xy[1] - y), float(text)) for text, xy in margins if xy[0] < left)
    _, station = min((abs(xy[0] - x), float(text)) for text, xy in margins if xy[1] > top)
    survey.record(pd.DataFrame({"station": [station], "offset": [offset], "value": [0]}))
    assert survey.complete


def test_the_atlas_has_kept_fields_units_and_room_for_a_long_list_of_variables():
    plots = SCENES["parcels"]().frame.units.shapes
    layer = gpd.GeoDataFrame({"farm": "Brändö", "gate": range(len(plots))}, geometry=plots)
    frame = geoacs.read_frame(layer.set_crs(scenes.UTM), keep=["farm", "gate"])
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.Cluster(">=400", trigger=["zinc>=20"]))
    others = [f"metal_{number}" for number in range(20)]
    survey = design.plan(
        frame, initial_units=[8], variables=others, subject="lead", measure="mg/kg"
    )
    index, table, *_ = Atlas(survey)
    assert "lead ≥ 400 mg/kg, or zinc ≥ 20 mg/kg is a find" in written(index)
    for words in ("farm gate", "Brändö 7", "zinc (mg/kg)", "others: name, value"):
        assert words in written(table)
    assert faults(table, table.bbox) == []
