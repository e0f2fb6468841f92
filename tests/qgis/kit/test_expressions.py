"""Under every rule, what the kit lights is held against what the engine calls for."""

import numpy as np
import pytest
import shapely
from geopandas import GeoDataFrame
from support import setting

import geoacs
from geoacs.fieldwork.kit import cells, expressions
from geoacs.fieldwork.kit.writing import write_kit
from geoacs.fieldwork.routes import shares

_rng = np.random.default_rng(1)
GRID = (_rng.integers(1, 9, (10, 10)) * (_rng.random((10, 10)) < 0.45)).astype(float)


def answers(grid, meets=lambda value: value > 0):
    """What the crew would write at each cell; NaN is a cell with no access."""
    return [
        [
            unit_id,
            {
                "count": {"inaccessible": True} if np.isnan(value) else {"value": value},
                "check": {"present": "Yes" if meets(value) else "No"},
            },
        ]
        for unit_id, value in enumerate(np.ravel(grid).tolist(), 1)
    ]


def counted(visits):
    return {unit_id for unit_id, task in visits if task == "count"}


def called_for(survey, grid):
    """The cells that the engine counts, wave by wave."""
    values = dict(enumerate(np.ravel(grid).tolist(), 1))
    while survey.pending:
        pending = survey.pending
        closed = [i for i in pending if np.isnan(values[i])]
        survey.record({i: values[i] for i in pending if i not in closed}, inaccessible=closed)
    return set(survey.to_geodataframe()["unit_id"])


def planned(seed=2, grid=GRID, plan=None, **flags):
    population, design = setting(grid, **{"n": 6} | flags)
    return design.plan(population.frame, seed=seed, **plan or {})


@pytest.fixture
def take(crew, tmp_path):
    """Hands the crew a survey's kit, and gives its legend."""

    def taken(survey, **options):
        crew.close()
        path = tmp_path / f"kit{len(list(tmp_path.glob('*.gpkg')))}.gpkg"
        write_kit(survey, path, **options)
        return crew.open_kit(path)

    return taken


EXACT = {
    "no limit": {"condition": ">=4", "neighbours": "queen"},
    "closed strata": {"initial": "stratified", "strata": "5x5", "n": 2, "boundary": "closed"},
    "one step": {"max-steps": 1},
    "three steps": {"max-steps": 3},
    "patch limit": {"max-patch": 4},
    "cap": {"max-units": 30},
    "cap and patch limit": {"max-units": 32, "max-patch": 3},
    "cap with replacement": {"max-units": 30, "initial": "srswr", "n": 14},
    "rectangular": {"rule": "rectangular", "radius": 2, "n": 4},
    "none": {"rule": "none"},
}


@pytest.mark.parametrize("flags", EXACT.values(), ids=EXACT)
def test_in_any_order_the_kit_lights_just_what_the_engine_calls_for(crew, take, flags):
    ground = GRID.copy()
    ground[::3, 1::4] = np.nan
    survey = planned(**flags)
    take(survey)
    visits = crew.work(answers(ground), at_once=3)
    assert counted(visits) == called_for(survey, ground)
    assert survey.final_size > survey.initial_size or flags == EXACT["none"]


@pytest.mark.parametrize("flags", [{}, {"max-patch": 6}, {"max-units": 40}], ids=str)
def test_a_kit_made_halfway_goes_on_from_there(crew, take, flags):
    survey = planned(**flags)
    for _ in range(2):
        survey.record({i: GRID.flat[i - 1] for i in survey.pending})
    done = set(survey.to_geodataframe().dropna(subset="value")["unit_id"])
    take(survey)
    assert crew.due() == survey.pending
    assert counted(crew.work(answers(GRID))) == called_for(survey, GRID) - done


def test_a_correction_puts_the_lights_out_again(crew, take):
    take(planned(n=1, plan={"initial_units": [45]}))
    crew.fill(45, value=3)
    assert crew.due() == [35, 44, 46, 55]
    crew.fill(45, value=0)
    assert not crew.due()


@pytest.mark.parametrize("limit", [{}, {"max-steps": 2}], ids=str)
def test_a_threshold_keeps_all_its_digits(crew, take, limit):
    take(planned(n=2, condition=">=1234567", plan={"initial_units": [1, 100]}, **limit))
    crew.fill(1, value=1234567)
    crew.fill(100, value=1234566)
    assert crew.due() == [2, 11]


def test_under_a_cap_the_kit_shows_the_effort_and_the_next_patch(crew, take):
    take(planned(n=3, plan={"initial_units": [100, 45, 1]}, **{"max-units": 8}))
    crew.fill(1, value=5)
    crew.fill(45, value=2)
    assert crew.due() == [100]
    assert crew.title(1) == "Cell 1 (turn 3): 2 of 8 done; initial cells first"
    crew.fill(100, value=0)
    seen = crew.look()
    assert seen["Start of the patch to follow now"] == [45]
    assert seen["To visit: patch cell"] == [35, 44, 46, 55]
    assert seen["Beside a find, but not called for now"] == [2, 11]
    assert crew.title(35) == "Cell 35: 3 of 8 done; next is turn 2"
    crew.work(answers(np.zeros(100)))
    assert crew.title(2) == "Cell 2: 7 of 8 done; no more patches fit"


def test_under_a_cap_no_patch_is_lit_while_initial_cells_are_left(crew, take):
    survey = planned(n=3, plan={"initial_units": [45, 100, 1]}, **{"max-units": 20})
    survey.record({45: 2})
    take(survey)
    assert crew.look()["To visit: initial cell"] == crew.due() == [1, 100]
    crew.fill(1, value=0)
    crew.fill(100, inaccessible=True)
    assert crew.look()["To visit: patch cell"] == crew.due() == [35, 44, 46, 55]


@pytest.mark.parametrize("flags", [{}, {"max-patch": 9}, {"max-units": 60}], ids=str)
def test_crews_with_fresh_kits_never_meet_in_a_cell(crew, take, flags):
    """All of a kit is done each day, on a grid whose patches run into each other."""
    survey = planned(n=8, seed=5, neighbours="queen", **flags)
    survey.record({i: GRID.flat[i - 1] for i in survey.pending[::2]})
    visits = []
    while not survey.complete:
        today = []
        for share in shares(survey, 2):
            take(survey, share=share)
            today += counted(crew.work(answers(GRID)))
        survey.record({i: GRID.flat[i - 1] for i in today})
        visits += today
        assert today and len(visits) == len(set(visits))
    assert not survey.status()["outside"] or flags == {"max-patch": 9}


def test_past_the_waves_that_it_can_follow_the_kit_hides_nothing(crew, take):
    row = np.ones((1, expressions.MOST_WAVES + 6))
    survey = planned(grid=row, n=1, plan={"initial_units": [1]}, **{"max-units": row.size})
    for _ in range(expressions.MOST_WAVES - 1):
        survey.record(dict.fromkeys(survey.pending, 1))
    take(survey)
    assert counted(crew.work(answers(row))) == set(range(expressions.MOST_WAVES, row.size + 1))
    assert "record to see what is next" in crew.title(1)


@pytest.mark.parametrize("limit", [{}, {"max-patch": 9}], ids=str)
def test_further_variables_that_trigger_the_search_light_cells_too(crew, take, limit):
    take(planned(n=1, trigger="dung", plan={"initial_units": [1]}, **limit))
    crew.fill(1, value=0)
    assert crew.due() == [1]
    crew.fill(1, dung=2)
    assert crew.due() == [2, 11]


def test_each_trigger_has_its_own_threshold_and_a_nondetect_is_half_its_limit(crew, take):
    plan = {"initial_units": [1, 100], "measure": "mg/kg"}
    take(planned(n=2, condition=">=400", trigger="arsenic>=20", plan=plan))
    crew.fill(1, value=30, arsenic=19)
    crew.fill(100, value=600, nd_value=True, arsenic=30, nd_arsenic=True)
    assert not crew.due()
    crew.fill(1, arsenic=20)
    crew.fill(100, nd_value=False)
    assert crew.due() == [2, 11, 90, 99]


@pytest.mark.parametrize("name", ["end", "IN", "null", "True", "Forêt", "湿地", "oid", "select"])
def test_a_trigger_may_have_any_name(crew, take, name):
    take(planned(n=1, trigger=name, plan={"initial_units": [1]}, **{"max-patch": 9}))
    assert not crew.fill(1, value=0, **{name: -1})
    crew.fill(1, value=0, **{name: 2})
    assert crew.due() == [2, 11]


def test_presence_checks_light_up_around_what_was_found(crew, take):
    flags = {"rule": "rectangular", "condition": ">=3"}
    population, design = setting(GRID, n=4, **flags)
    take(design.plan(population.frame, seed=2, presence_checks=True))
    visits = crew.work(answers(GRID, lambda value: value >= 3), at_once=5)
    run = design.run(population, seed=2)
    checks = set(population.frame.ids(run.progress.checks))
    assert counted(visits) == set(run.to_geodataframe()["unit_id"])
    assert {unit_id for unit_id, _ in visits} - counted(visits) == checks != set()


@pytest.mark.parametrize("limit", [{}, {"max-steps": 2}], ids=str)
def test_ranking_a_set_lights_the_cell_to_count(crew, take, limit):
    population, design = setting(GRID, initial="ranked-set", cycles=2, **{"set-size": 2}, **limit)
    run = design.run(population, seed=3)
    ground = answers(GRID)
    for unit, rank in run.records.numbers["rank"].items():
        ground[unit][1]["rank"] = {"rank": int(rank)}
    take(design.plan(population.frame, seed=3))
    assert counted(crew.work(ground)) == set(run.to_geodataframe()["unit_id"])


@pytest.mark.parametrize("flags", [{"top": 2}, {"rule": "sequential"}], ids=str)
def test_a_rule_that_needs_the_engine_says_so_and_takes_two_kits(crew, take, flags):
    survey = planned(**flags)
    assert any("needs geoacs" in entry for entry in take(survey))
    first = counted(crew.work(answers(GRID)))
    survey.record({i: GRID.flat[i - 1] for i in first})
    take(survey)
    second = counted(crew.work(answers(GRID)))
    assert second and first | second == called_for(survey, GRID)


def test_the_variance_stop_says_that_it_needs_the_engine_and_hides_nothing(crew, take):
    survey = planned(stop="variance")
    assert any("needs geoacs" in entry for entry in take(survey))
    assert counted(crew.work(answers(GRID))) >= called_for(survey, GRID)


def test_the_kit_of_a_large_frame_marks_where_it_ends(crew, take, monkeypatch):
    monkeypatch.setattr(cells, "WHOLE_FRAME", 10)
    monkeypatch.setattr(cells, "MOST_STEPS", 3)
    take(planned(grid=np.ones((1, 30)), n=1, plan={"initial_units": [2]}))
    assert crew.look()["The kit ends here"] == [5]
    assert counted(crew.work(answers(np.ones(30)))) == {1, 2, 3, 4, 5}
    assert crew.look()["Find at the kit's edge: make a new kit"] == [5]


@pytest.mark.parametrize("shape", ["polygons", "lines", "points"])
def test_any_shape_and_any_id_will_do(crew, take, shape):
    ids, x = ["a,b", "it's", 'say "x"', "é;!", "007"], 500_000 + 100 * np.arange(5)
    shapes = {
        "polygons": shapely.box(x, 6e6, x + 100, 6e6 + 20 * np.arange(3, 8)),
        "lines": [shapely.LineString([(a + d, 6e6 + d / 9) for d in (0, 50, 90)]) for a in x],
        "points": shapely.points(x, 6e6 + np.arange(5)),
    }[shape]
    layer = GeoDataFrame({"name": ids}, geometry=list(shapes), crs=32632)
    frame = geoacs.read_frame(layer, id="name", neighbours="distance:120")
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.Cluster(max_patch=5))
    take(design.plan(frame, initial_units=["a,b"]))
    ground = [[i, {"count": {"value": v}}] for i, v in zip(ids, [1, 1, 1, 0, 1], strict=True)]
    assert [unit_id for unit_id, _ in crew.work(ground)] == ids[:4]
