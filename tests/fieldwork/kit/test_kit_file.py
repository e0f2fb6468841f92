"""What a kit holds, and what is taken back from it. Its map is tested in QGIS."""

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
from support import query

import geoacs
from geoacs.fieldwork.kit import cells
from geoacs.fieldwork.kit.writing import write_kit


@pytest.fixture
def kit(planned, cli):
    """Handed out after unit 2 was found to hold 4, and unit 16 had no access."""
    with geoacs.edit_survey(planned) as survey:
        survey.record({2: 4}, inaccessible=[16])
    cli.json("sheet", planned, "kit.gpkg")
    return planned.with_name("kit.gpkg")


def values(path):
    return dict(query(path, "SELECT unit_id, value FROM units WHERE value NOT NULL"))


def test_a_kit_holds_what_was_recorded_and_brings_back_only_what_changed(planned, kit, cli):
    assert query(kit, "SELECT unit_id, value FROM cells WHERE value OR inaccessible") == [
        (2, 4),
        (16, None),
    ]
    with geoacs.edit_survey(planned) as survey:
        survey.record({2: 5}, overwrite=True)
    query(kit, "UPDATE cells SET value = 0, observer = 'A' WHERE unit_id = 20")
    cli.json("record", planned, kit)
    assert values(planned) == {2: 5, 20: 0}


def test_a_deleted_row_or_column_withdraws_nothing(planned, kit, cli):
    query(kit, "DELETE FROM cells WHERE unit_id = 2")
    query(kit, "ALTER TABLE cells RENAME inaccessible TO closed")
    query(kit, "UPDATE cells SET value = 0 WHERE unit_id = 20")
    assert cli.json("record", planned, kit, "--overwrite")["inaccessible"] == 1
    assert values(planned) == {2: 4, 20: 0}


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ("UPDATE cells SET unit_id = 99, value = 1 WHERE unit_id = 3", "cell 3 was changed to 99"),
        ("UPDATE cells SET value = 'many' WHERE unit_id = 3", "many"),
        ("DROP TABLE cells", "was removed"),
    ],
)
def test_a_damaged_kit_is_refused_whole(planned, kit, cli, edit, said):
    query(kit, "UPDATE cells SET value = 0 WHERE unit_id = 20")
    query(kit, edit)
    assert said in cli.refusal("record", planned, kit)
    assert values(planned) == {2: 4}


@pytest.mark.parametrize(
    ("edit", "said", "more"),
    [
        ("DELETE FROM cells WHERE unit_id IN (3, 19)", "cell 3, 19 was deleted", {}),
        ("INSERT INTO cells (value) VALUES (1)", "feature 21 was added", {}),
        ("INSERT INTO cells (unit_id, value) VALUES (99, 1)", "(it has value 1.0)", {}),
        ("INSERT INTO cells (unit_id, value) VALUES (3, 1)", "unit 3 has 2 rows", {3: 1}),
        ("INSERT INTO cells (unit_id, value) VALUES (2, 1)", "neither was taken", {}),
    ],
)
def test_a_deleted_or_added_cell_is_named_and_blocks_nothing(planned, kit, cli, edit, said, more):
    query(kit, "UPDATE cells SET value = 0 WHERE unit_id = 20")
    query(kit, edit)
    assert said in cli("record", planned, kit).err
    assert values(planned) == {2: 4, 20: 0} | more


def test_a_deleted_cell_of_a_large_frame_is_named(planned, cli, monkeypatch):
    monkeypatch.setattr(cells, "WHOLE_FRAME", 10)
    monkeypatch.setattr(cells, "MOST_STEPS", 1)
    cli.json("sheet", planned, "kit.gpkg")
    assert not cli("record", planned, "kit.gpkg").err
    query("kit.gpkg", "DELETE FROM cells WHERE unit_id IN (7, 20)")
    assert "cell 20, 7 was deleted" in cli("record", planned, "kit.gpkg").err


def test_another_surveys_kit_is_refused(kit, plan, cli):
    plan().to_file("other.gpkg")
    query(kit, "UPDATE cells SET value = 0 WHERE unit_id = 20")
    assert "another survey" in cli.refusal("record", "other.gpkg", kit)


def test_a_new_kit_does_not_replace_unrecorded_counts(planned, kit, cli):
    query(kit, "UPDATE cells SET value = 7 WHERE unit_id = 19")
    assert "19" in cli.refusal("sheet", planned, kit, "--overwrite")


def test_the_kit_of_a_large_frame_holds_the_cells_near_the_work(tmp_path):
    frame = geoacs.read_frame(np.zeros((1000, 1000)))
    survey = geoacs.Design(geoacs.SimpleRandom()).plan(frame, initial_units=[500_501])
    write_kit(survey, tmp_path / "kit.gpkg")
    layer = gpd.read_file(tmp_path / "kit.gpkg", layer="cells")
    steps = np.abs(np.array(np.divmod(layer["unit_id"] - 1, 1000)) - 500).sum(axis=0)
    assert np.bincount(steps).tolist() == [1, *range(4, 4 * cells.MOST_STEPS + 1, 4)]
    assert (layer[cells.EDGE] == (steps == cells.MOST_STEPS)).all()


def test_units_with_no_geometry_have_no_kit(tmp_path):
    frame = geoacs.read_frame(nx.path_graph(4))
    survey = geoacs.Design(geoacs.SimpleRandom(n=1)).plan(frame, seed=1)
    with pytest.raises(geoacs.InputError, match=r"Write a \.csv"):
        write_kit(survey, tmp_path / "kit.gpkg")
    assert not list(tmp_path.iterdir())
