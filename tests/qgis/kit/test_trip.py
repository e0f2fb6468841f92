"""One trip: from `plan` to `record`, with nothing but the kit in between."""

import shutil

import geopandas as gpd
import pytest
from support import query, shared_file

import geoacs
from geoacs.fieldwork.kit.writing import write_kit

SITES = {"gorillas": ["--seed=1033024800"], "hexagons": ["--seed=1", "--shape=hex"]}


def units(path):
    return query(path, "SELECT unit_id, wave, role, status, value FROM units ORDER BY unit_id")


def synthetic_points(reserve):
    """One at the middle of each of the reserve's squares with plants."""
    squares = gpd.read_file(reserve)
    squares[squares["count"] > 0].centroid.to_file("plants.shp")
    return "plants.shp"


@pytest.fixture(params=SITES)
def ground(request, cli, data):
    """Plans survey.gpkg, lets `run` write run.gpkg, and gives each cell's count."""
    if request.param == "gorillas":
        nests = shared_file("data/gorillas.gpkg")
        area, points = f"{nests}:boundary", f"{nests}:points"
    else:
        area, points = data / "reserve_boundary.shp", synthetic_points(data / "reserve.shp")
    seed, *shape = SITES[request.param]
    cli.json("grid", area, "--cell-size=100", *shape, "--count", points, "--out=truth.gpkg")
    cli.json("run", "truth.gpkg", "--value=count", "--n=40", seed, "--out=run.gpkg")
    cli.json("plan", area, "--cell-size=100", *shape, "--n=40", seed, "--out=survey.gpkg")
    assert max(wave for _, wave, *_ in units("run.gpkg")) > 2
    counts = query("truth.gpkg", "SELECT unit_id, count FROM units")
    return [[unit_id, {"count": {"value": count}}] for unit_id, count in counts]


def test_one_trip_counts_exactly_the_units_of_run(cli, crew, ground, tmp_path, validate):
    cli.json("sheet", "survey.gpkg", "kit.gpkg")
    validate("kit.gpkg")
    crew.open_kit(tmp_path / "kit.gpkg")
    visits = crew.work(ground)
    crew.close()
    assert sorted(unit_id for unit_id, _ in visits) == [row[0] for row in units("run.gpkg")]
    assert cli.json("record", "survey.gpkg", "kit.gpkg")["complete"]
    assert units("survey.gpkg") == units("run.gpkg")


def test_two_crews_with_a_share_each_bring_back_the_same(cli, crew, ground, tmp_path):
    cli.json("sheet", "survey.gpkg", "kit.gpkg", "--crews=2")
    for name in ("kit-1.gpkg", "kit-2.gpkg"):
        crew.open_kit(tmp_path / name)
        assert len(crew.look()["Another crew's"]) == 20
        crew.work(ground)
    crew.close()
    assert cli.json("record", "survey.gpkg", "kit-2.gpkg", "kit-1.gpkg")["complete"]
    assert units("survey.gpkg") == units("run.gpkg")


def test_two_crews_that_sync_one_kit_bring_back_the_same(cli, crew, ground, tmp_path):
    """Mergin Maps merges with geodiff: it rebases one phone's changes on the other's."""
    geodiff = pytest.importorskip("pygeodiff").GeoDiff()
    cli.json("sheet", "survey.gpkg", "kit.gpkg")
    crew.open_kit(tmp_path / "kit.gpkg")
    first = crew.due()
    for name, others in (("a.gpkg", first[::2]), ("b.gpkg", first[1::2])):
        crew.close()
        crew.open_kit(shutil.copy("kit.gpkg", tmp_path / name))
        crew.work(ground, leave=others)
    crew.close()
    geodiff.rebase("kit.gpkg", "a.gpkg", "b.gpkg", "b (edit conflict, b v1).json")
    crew.open_kit(tmp_path / "b.gpkg")
    assert not crew.due()
    crew.close()
    assert "conflict" not in cli("record", "survey.gpkg", "b.gpkg").err  # the crews agree
    assert units("survey.gpkg") == units("run.gpkg")


def test_the_form_asks_for_the_crews_columns_and_refuses_slips(crew, tmp_path):
    frame = geoacs.read_frame([[0] * 4] * 4)
    survey = geoacs.Design(geoacs.SimpleRandom()).plan(
        frame, initial_units=[1, 16], variables=["young"], subject="nests"
    )
    write_kit(survey, tmp_path / "kit.gpkg")
    crew.open_kit(tmp_path / "kit.gpkg")
    labels, open_to = crew.questions(1)
    assert labels[:3] == ["Cell", "Nests (0 if none)", "young"]
    assert open_to == ["value", "young", "aux", "inaccessible", "observer", "date", "note"]
    assert not crew.fill(1, value=-1)
    assert not crew.fill(1, value=1, inaccessible=True)
    assert crew.fill(1, note="wasps")  # saving a note must not make an empty count 0
    assert crew.fill(16, inaccessible=True, observer="Crew A")
    assert crew.due() == [1]
    crew.close()
    survey.record(tmp_path / "kit.gpkg")
    assert survey.pending == [1]
    assert survey.records.texts["note"] == {0: "wasps"}
    assert survey.records.texts["observer"] == {15: "Crew A"}
    assert len(survey.records.texts["date"][15]) == len("2030-01-31")
