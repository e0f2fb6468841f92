"""Several crews: each file brings what its crew changed, and nothing else."""

import contextlib
import copy
import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from crew_work import column, fill, hand_out
from hypothesis import given, settings
from hypothesis import strategies as st
from support import DATA, query, write_sheet

import geoacs
from geoacs.fieldwork.returned import ReturnedFile, Stamp
from geoacs.fieldwork.returns.intake import take
from geoacs.survey.records import Observation

KINDS = pytest.mark.parametrize("kind", ["sheet.csv", "kit.gpkg", "copy.gpkg"])
FORCED = pytest.mark.parametrize("force", [[], ["--overwrite"]], ids=["", "overwrite"])


@KINDS
@FORCED
def test_untouched_rows_never_clear_a_mark(cli, planned, kind, force):
    a, b = (hand_out(cli, planned, f"{crew}-{kind}") for crew in "ab")
    cli.json("record", planned, fill(a, {20: {"inaccessible": 1}}))
    status = cli.json("record", planned, fill(b, {16: 0, 20: {"inaccessible": 0}}), *force)
    assert (status["pending"], status["inaccessible"], status["recorded"]) == ([2], 1, 1)


@KINDS
@FORCED
def test_a_correction_at_the_desk_outlives_the_file_that_it_corrects(cli, planned, kind, force):
    file = fill(hand_out(cli, planned, kind), {2: 44, 20: {"inaccessible": 1}})
    cli.json("record", planned, file)
    fill(planned, {2: 4, 20: {"inaccessible": 0}})
    done = cli("record", planned, fill(file, {16: 0}), *force)
    assert column(planned, "value") == {2: 4, 16: 0} and "correction stands" in done.err
    assert column(planned, "status")[20] == "pending"


@KINDS
def test_a_conflict_names_both_sources_and_changes_nothing(cli, planned, kind):
    a, b = (hand_out(cli, planned, f"{crew}-{kind}") for crew in "ab")
    fill(a, {2: 4}), fill(b, {2: 5, 16: 0})
    together = cli.refusal("record", planned, a, b, "--overwrite")
    assert column(planned, "value") == {}
    cli.json("record", planned, a)
    before = planned.read_bytes()
    for message in (together, cli.refusal("record", planned, b)):
        assert a in message and b in message and "unit 2" in message
    assert planned.read_bytes() == before
    cli.json("record", planned, b, "--overwrite")
    assert column(planned, "value") == {2: 5, 16: 0}


@pytest.mark.parametrize("kind", ["kit.gpkg", "copy.gpkg"])
def test_a_crew_may_correct_what_it_was_handed(cli, finished, kind):
    file = fill(hand_out(cli, finished, kind), {3: 8, 16: None})
    fill(finished, {2: 5})
    assert cli.json("record", finished, file)["pending"] == [16]
    assert [column(finished, "value")[unit] for unit in (2, 3)] == [5, 8]
    assert query(finished, "SELECT old, new, source FROM log WHERE unit_id = 3") == [(9, 8, kind)]
    assert cli.json("record", finished, file)["corrected"] == 0


@pytest.mark.parametrize("kind", ["kit.gpkg", "copy.gpkg"])
def test_an_untouched_file_does_not_contradict_a_correction_beside_it(cli, finished, kind):
    a, b = (hand_out(cli, finished, f"{crew}-{kind}") for crew in "ab")
    assert cli.json("record", finished, a, fill(b, {3: 8}), a)["corrected"] == 1


def test_a_kit_that_was_written_before_its_survey_had_a_file(cli, plan):
    survey = plan()
    kit = fill(survey.to_sheet("kit.gpkg")[0], {2: 0})
    survey.to_file("s.gpkg"), plan().to_file("other.gpkg")
    assert "another survey" in cli.refusal("record", "other.gpkg", kit)
    assert cli.json("record", "s.gpkg", kit)["recorded"] == 1


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized")
def test_the_layer_of_a_turned_grid_comes_back_as_a_shapefile(tmp_path):
    frame = geoacs.read_frame(shapely.box(0, 0, 90, 90), cell_size=9, rotation=20, crs=32632)
    survey = geoacs.Design(geoacs.SimpleRandom(4)).plan(frame, seed=1)
    layer = survey.to_geodataframe().assign(value=[0, 0, 0, np.nan], inaccessible=[0, 0, 0, 1])
    layer.to_crs(4326).to_file(tmp_path / "back.shp")
    survey.record(tmp_path / "back.shp")
    assert survey.complete and not survey.records.remarks


def test_a_recount_that_gives_the_erased_number_again_is_taken(cli, planned):
    cli.json("record", planned, fill(hand_out(cli, planned, "day1.csv"), {16: 0}))
    fill(planned, {16: None})
    cli.json("record", planned, fill(hand_out(cli, planned, "day2.csv"), {16: 0}))
    assert column(planned, "value") == {16: 0}


def test_a_sheet_can_be_corrected_and_corrected_back(cli, planned):
    sheet = hand_out(cli, planned, "day.csv")
    for value in (4, 5, 4):
        cli.json("record", planned, fill(sheet, {2: value}), "--overwrite")
        assert column(planned, "value") == {2: value}


def test_a_copy_that_went_on_by_itself(cli, planned):
    Path("north").mkdir()
    theirs = shutil.copy(planned, "north")
    cli.json("record", theirs, write_sheet("a.csv", {2: 4, 1: 0, 3: 90}))
    cli.json("record", theirs, write_sheet("b.csv", {3: 9}), "--overwrite")
    query(theirs, "ALTER TABLE units ADD COLUMN depth REAL")
    fill(theirs, {3: {"observer": "Ana", "depth": 2.5}})
    assert cli.json("record", planned, f"{theirs}:units")["pending"] == [4, 7, 8, 16, 20]
    assert query(planned, "SELECT field, text, source FROM remarks") == [
        ("observer", "Ana", "north/s.gpkg"),
        ("depth", "2.5", "north/s.gpkg"),
    ]


def test_a_copy_of_format_1_is_merged_and_left_as_it_is(cli):
    ours, theirs = (shutil.copy(DATA / "survey_v1_field.gpkg", n) for n in ("s.gpkg", "c.gpkg"))
    cli.json("record", ours, write_sheet("a.csv", {"B2": (0, 0)}, "unit_id,value,young"))
    before = Path(fill(theirs, {"007": {"value": 0, "young": 0, "note": "dry"}})).read_bytes()
    status = cli.json("record", ours, theirs)
    assert (status["complete"], status["recorded"], status["corrected"]) == (True, 1, 0)
    assert column(ours, "note")["007"] == "dry" and Path(theirs).read_bytes() == before


@FORCED
def test_the_layer_saved_as_a_table_merges_too(cli, planned, force):
    table = geoacs.read_survey(planned).to_geodataframe()
    cli.json("record", planned, write_sheet("a.csv", {20: "yes"}, "unit_id,inaccessible"))
    table.loc[table["unit_id"] == 16, "value"] = 0
    table.to_csv("b.csv")
    table.set_crs(32632).to_file("b.gpkg")
    for name in ("b.csv", "b.gpkg"):
        assert cli.json("record", planned, name, *force)["pending"] == [2]


@KINDS
def test_another_surveys_file_is_refused(cli, planned, kind):
    file = fill(hand_out(cli, planned, kind), {2: 4})
    design = geoacs.Design(geoacs.SimpleRandom())
    design.plan(geoacs.read_frame(np.zeros((4, 5))), initial_units=[2, 16, 20]).to_file("next.gpkg")
    assert "another survey" in cli.refusal("record", "next.gpkg", file)


def test_the_survey_is_not_recorded_into_itself(cli, planned):
    assert "itself" in cli.refusal("record", planned, planned)


def test_words_add_up_and_those_struck_out_stay_out(cli, planned):
    query(planned, "ALTER TABLE units ADD COLUMN Habitat TEXT")
    a, b = (hand_out(cli, planned, name) for name in ("a.csv", "b.csv"))
    fill(a, {2: {"value": 4, "observer": "Anna", "date": "2024-05-01", "habitat": "fen"}})
    cli.json("record", planned, a)
    fill(planned, {2: {"observer": "Ana"}})
    cli.json("record", planned, a, fill(b, {2: {"observer": "Bo"}}))
    kept = query(planned, "SELECT observer, date, Habitat FROM units WHERE unit_id = 2")
    assert kept == [("Ana; Bo", "2024-05-01", "fen")]
    geoacs.read_survey(planned).to_file("again.gpkg")
    assert column("again.gpkg", "observer") == {2: "Ana; Bo"}
    assert ("fen",) in query("again.gpkg", "SELECT text FROM remarks")


ROWS = [{"value": 0}, {"value": 3}, {"value": 7}, {"inaccessible": 1}]
EDITS = st.dictionaries(st.integers(1, 6), st.sampled_from(ROWS), max_size=3)


def small_survey():
    design = geoacs.Design(geoacs.SimpleRandom())
    return design.plan(geoacs.read_frame([[0] * 6]), initial_units=[1, 5])


def kit_with(rows, name, stamp, issued=(), saved=()):
    """A kit as `read_kit` gives it. `rows` are by id, and the rest by index."""
    cells = [Observation(i, *cell) for i, row in rows.items() for cell in row.items()]
    return ReturnedFile(
        name,
        stamp,
        cells,
        dict(issued),
        units=set(range(6)),
        fields={"value", "inaccessible", "kit_saved"},
        saved=dict(saved),
        is_kit=True,
    )


def held(survey):
    return survey.records.numbers["value"], set(survey.records.numbers["inaccessible"])


@settings(max_examples=150)
@given(st.lists(EDITS, min_size=2, max_size=3))
def test_the_order_of_merging_does_not_matter(edits):
    """Against a plain statement of the merge. Unit 1 goes out with a count of 3."""
    start = small_survey()
    start.record({1: 3})
    files = []
    for i, edit in enumerate(edits):
        rows = edit | {1: {"value": 3} | edit.get(1, {})}
        files.append(kit_with(rows, f"crew {i}", Stamp.new(start), {(0, "value"): 3}))
    counts = [{e[u]["value"] for e in edits if "value" in e.get(u, {})} for u in range(7)]
    counts[1] = counts[1] - {3} or {3}
    expected = None
    if all(len(each) < 2 for each in counts):
        marks = {u for e in edits for u in e if not counts[u]}
        expected = {u - 1: min(c) for u, c in enumerate(counts) if c}, {u - 1 for u in marks}

    def merged(batches):
        survey = copy.copy(start)
        try:
            for batch in batches:
                take(survey, list(batch), overwrite=False)
        except geoacs.InputError:
            return None
        return held(survey)

    for order in itertools.permutations(files):
        assert merged([order]) == merged([[file] for file in order * 2]) == expected


DAYS = st.tuples(
    st.integers(0, 1),
    st.dictionaries(st.integers(1, 3), st.sampled_from([*ROWS, {}]), min_size=1, max_size=2),
)


@settings(max_examples=300)
@given(st.lists(DAYS, min_size=1, max_size=8), st.booleans())
def test_kits_that_are_edited_and_recorded_again_and_again(days, one_handout):
    """Whatever was said before, the survey ends with what two crews last meant, if they agree.

    Each day one crew edits its kit, and the desk tries to record it. Two phones may have copies
    of one handout; each then notes when a form was first saved.
    """
    survey = small_survey()
    stamps = [Stamp.new(survey)] * 2 if one_handout else [Stamp.new(survey), Stamp.new(survey)]
    rows, saved = [{}, {}], [{}, {}]

    def kit(crew):
        return kit_with(rows[crew], "kit.gpkg", stamps[crew], saved=saved[crew])

    for day, (crew, edit) in enumerate(days):
        rows[crew] |= edit
        saved[crew] = {unit_id - 1: f"day {day}" for unit_id in edit} | saved[crew]
        with contextlib.suppress(geoacs.InputError):  # a conflict, which a later day may settle
            take(survey, [kit(crew)], overwrite=False)

    counts = [{r[u]["value"] for r in rows if "value" in r.get(u, {})} for u in range(1, 4)]
    if any(len(each) > 1 for each in counts):
        with pytest.raises(geoacs.InputError):
            take(survey, [kit(0), kit(1)], overwrite=False)
        return
    take(survey, [kit(0), kit(1)], overwrite=False)
    marks = {u - 1 for r in rows for u in r if "inaccessible" in r[u] and not counts[u - 1]}
    assert held(survey) == ({u: min(c) for u, c in enumerate(counts) if c}, marks)


def test_python_takes_several_files_and_tables(planned, tmp_path):
    survey = geoacs.read_survey(planned)
    one, other = survey.to_sheet(tmp_path / "day.csv", crews=2)
    survey.record([fill(file, {2: 4, 16: 0, 20: 0}) for file in (one, other)])
    survey.record(pd.DataFrame({"row": [1], "column": [3], "value": [0], "Observer": ["Ana"]}))
    assert survey.pending == [1, 7]
    assert survey.to_geodataframe().set_index("unit_id")["observer"][3] == "Ana"


def test_a_count_that_was_not_called_for_waits_outside(cli, planned):
    done = cli("record", planned, write_sheet("a.csv", {16: 0, 3: 9}))
    assert "outside the sample: 3." in done.err and column(planned, "status")[3] == "outside"
    assert cli.json("status", planned)["pending"] == [2, 20]
    assert cli.json("record", planned, write_sheet("b.csv", {2: 4}))["pending"] == [1, 4, 7, 8, 20]
    assert column(planned, "role")[3] == "network"


@pytest.mark.parametrize(("count", "noted"), [(55, False), (700, True)])
def test_a_count_far_out_of_line_draws_a_note(plan, caplog, count, noted):
    survey = plan()
    survey.record({2: 4, 1: 2, 3: 7, 12: count, 20: 0})
    assert ("unit 12 (700)" in caplog.text) == noted == ("out of line" in caplog.text)


def test_an_ended_survey_still_takes_counts(cli, planned):
    cli.json("record", planned, write_sheet("a.csv", {2: 4, 16: 0}))
    cli.json("finish", planned)
    assert "was ended" in cli("record", planned, write_sheet("b.csv", {1: 0})).err
    assert [column(planned, "status")[unit] for unit in (1, 3, 20)] == ["done", *["unreached"] * 2]
    assert query(planned, "SELECT state FROM networks") == [("unfinished",)]
