"""Work along a line: station and offset, the frame's own fields, and strips walked end to end."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from crew_work import column, fill, rows_of, save_rows
from support import query, setting, write_sheet

import geoacs
from geoacs.fieldwork.routes import route, shares

_ANGLES = np.linspace(0, 4, 80)
BEND = shapely.LineString(np.c_[500_000 + 60 * np.cos(_ANGLES), 6e6 + 60 * np.sin(_ANGLES)])


@pytest.fixture
def reach(cli):
    """Six transects across a river that bends through more than half a circle."""
    gpd.GeoSeries([BEND], crs=32632).to_file("line.gpkg")
    gpd.GeoSeries([BEND.buffer(12, cap_style="flat")], crs=32632).to_file("bed.gpkg")
    design = ["--psu=transects", "--initial=strips", "--m=6", "--seed=1"]
    cli.json("plan", "bed.gpkg", "--along=line.gpkg", "--cell-size=2", *design, "--out=s.gpkg")
    return "s.gpkg"


def test_transects_are_walked_one_at_a_time_from_bank_to_bank(cli, reach):
    cli.json("sheet", reach, "day.csv")
    sheet = pd.read_csv("day.csv")
    walks = [list(rows) for _, rows in itertools.groupby(sheet.itertuples(), lambda r: r.station)]
    stations = [walk[0].station for walk in walks]
    assert len(walks) == 6 and stations in (sorted(stations), sorted(stations, reverse=True))
    for walk in walks:
        assert set(np.diff([row.offset for row in walk])) in ({2}, {-2})


@pytest.mark.parametrize("psu", ["12x1", "1x12"])
def test_strips_of_any_frame_are_walked_whole_and_stay_with_one_crew(psu):
    population, design = setting(np.zeros((12, 12)), initial="strips", psu=psu, m=7)
    survey = design.plan(population.frame, seed=3)
    frame = survey.frame
    walk = route(survey)
    assert np.count_nonzero(np.diff(frame.psu.of(walk))) == 6
    steps = np.abs(np.diff(frame.units.centres(walk), axis=0))
    assert (steps.min(axis=1) == 0).all()  # each strip starts at the end where the last one ended
    assert [len(share) % 12 for share in shares(survey, 3)] == [0, 0, 0]


def test_a_row_may_name_its_cell_by_station_and_offset(cli, reach):
    cli.json("sheet", reach, "day.csv")
    first, second, *_ = rows_of("day.csv")
    tape = {first["station"]: (first["offset"], 3)}
    cli.json("record", reach, write_sheet("tape.csv", tape, "station,offset,count"))
    assert column(reach, "value") == {int(first["unit_id"]): 3}
    assert column(reach, "station")[int(first["unit_id"])] == float(first["station"])
    slip = {key: first[key] for key in ("station", "offset")} | {"unit_id": second["unit_id"]}
    message = cli.refusal("record", reach, save_rows("slip.csv", [slip | {"value": 0}]))
    assert f"station and offset are unit {first['unit_id']}'s" in message


@pytest.mark.parametrize("name", ["day.csv", "kit.gpkg"])
def test_station_and_offset_go_out_and_are_no_remarks(cli, reach, name):
    unit_id, *_ = cli.json("sheet", reach, name)["pending"]
    assert not cli("record", reach, fill(name, {unit_id: 0})).err
    assert column(reach, "value") == {unit_id: 0} and not query(reach, "SELECT * FROM remarks")


def test_kept_fields_stay_text_and_give_way_to_a_variable(cli):
    fields = {"owner": ["=1+1", "Ash", None], "young": ["wet", "dry", "dry"], "peg no": [7, 8, 9]}
    plots = gpd.GeoDataFrame(fields, geometry=shapely.box([0, 1, 2], 0, [1, 2, 3], 1), crs=32632)
    frame = geoacs.read_frame(plots, keep=list(fields))
    geoacs.Design(geoacs.SimpleRandom(3)).plan(frame, seed=1, variables="young").to_file("s.gpkg")
    for name in ("day.csv", "day.xlsx", "kit.gpkg"):
        cli.json("sheet", "s.gpkg", name)
    assert [row["owner"] for row in rows_of("day.csv")] == ["'=1+1", "Ash", ""]
    kept = 'SELECT owner, frame_young, "peg no" FROM {} WHERE unit_id = 1'.format
    assert (
        query("kit.gpkg", kept("cells")) == query("s.gpkg", kept("units")) == [("=1+1", "wet", 7)]
    )
    files = fill("day.csv", {1: 0}), "day.xlsx", fill("kit.gpkg", {2: 0})
    assert not cli("record", "s.gpkg", *files).err
    assert not query("s.gpkg", "SELECT * FROM remarks")
