"""Whatever stops a change, the file is wholly before it or wholly after. StoredEstimates follow."""

import itertools
import os
import shutil
import signal
import sqlite3
import time
from contextlib import closing

import pytest
from support import query

import geoacs
from geoacs.files import geopackage

resource = pytest.importorskip("resource", reason="these tests fork, which needs a Unix")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def contents(path):
    """Every row but for its times, after checking the database and its spatial index."""
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert db.execute("SELECT rtreecheck('rtree_units_geom')").fetchone() == ("ok",)
        tables = "units", "networks", "estimates", "geoacs_ledger", "rtree_units_geom"
        rows = [db.execute(f"SELECT * FROM {table}").fetchall() for table in tables]
        return [*rows, db.execute("SELECT unit_id, old, new FROM log").fetchall()]


def unestimated(state):
    return [*state[:2], [], *state[3:]]


def change(path):
    """A correction, new units, a new network and new estimates."""
    with geoacs.edit_survey(path) as survey:
        survey.record({3: 0, 20: 6, 19: 2, 15: 0, 14: 0, 18: 0}, overwrite=True)


def start(work):
    child = os.fork()
    if child == 0:
        code = 1
        try:
            work()
            code = 0
        except geoacs.InputError:
            code = 2
        finally:
            os._exit(code)
    return child


def outcome(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


@pytest.fixture
def states(finished, tmp_path):
    """A way to get a fresh copy of a survey, and its contents before and after `change`."""
    numbers = itertools.count()

    def fresh():
        return shutil.copy(finished, tmp_path / f"{next(numbers)}.gpkg")

    changed = fresh()
    change(changed)
    assert contents(finished) != contents(changed)
    return fresh, contents(finished), contents(changed)


def test_killed_between_statements(states):
    fresh, before, after = states

    def die_at(point, path):
        connect, steps = geopackage._connect, itertools.count()

        def doomed(path):
            db = connect(path)
            db.execute("PRAGMA cache_size = 1")  # so that half-made changes reach the file itself
            db.set_trace_callback(
                lambda _: next(steps) == point and os.kill(os.getpid(), signal.SIGKILL)
            )
            return db

        geopackage._connect = doomed
        change(path)

    untouched, torn, kills = fresh().read_bytes(), 0, 0
    for point in itertools.count(step=5):
        path = fresh()
        if outcome(start(lambda: die_at(point, path))) == 0:  # noqa: B023
            break
        kills += 1
        torn += path.read_bytes() != untouched
        assert geoacs.read_survey(path).complete
        assert contents(path) in (before, unestimated(after), after)
    assert kills >= 20 and torn >= 4
    assert contents(path) == after


@pytest.mark.parametrize("killed", [True, False], ids=["killed", "disk full"])
def test_a_write_that_stops_part_way(states, killed):
    fresh, before, after = states

    def with_room_for(size, path):
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if killed else signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        change(path)

    codes = set()
    for size in range(1000, fresh().stat().st_size + 30_000, 12_345):
        path = fresh()
        code = outcome(start(lambda: with_room_for(size, path)))  # noqa: B023
        codes.add(code)
        stored = [after, unestimated(after)]
        assert contents(path) in {0: stored, 2: [before]}.get(code, [before, stored[1]])
        change(path)
        assert contents(path) in stored
    assert codes == {0, -signal.SIGXFSZ if killed else 2}


def test_two_writers_at_once_both_get_in(planned):
    def record(unit):
        with geoacs.edit_survey(planned) as survey:
            survey.record({unit: 1})
            time.sleep(0.3)

    children = [start(lambda unit=unit: record(unit)) for unit in (16, 20)]
    assert [outcome(child) for child in children] == [0, 0]
    assert query(planned, "SELECT unit_id FROM units WHERE value = 1") == [(16,), (20,)]
    assert geoacs.read_survey(planned).pending == [2, 11, 15, 17, 19]
    assert contents(planned)
