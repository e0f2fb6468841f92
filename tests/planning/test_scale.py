"""A study gives the same digits on one core, on several, on a cluster and after an interruption."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import geoacs
from geoacs.planning.studies import distributed as dask_tasks
from geoacs.planning.studies import running
from geoacs.simulation import workers

TOP = "budget = 40\nreplicates = 17000"  # more than one part to each design
POPULATION = 'file = "patchy.tif"\n[[population]]\nsynthetic = { grid = "9x9", realisations = 3 }'
DESIGN = 'n = [4, 8, 12]\nestimators = "ht"'
# Dask waits for the coarse ticks of Windows's clock to repeat, which Wine's finer ones never do.
needs_dasks_clock = pytest.mark.skipif("WINEHOMEDIR" in os.environ, reason="Dask hangs under Wine")


@pytest.fixture
def study(study_file):
    return study_file(TOP, POPULATION, DESIGN)


@pytest.fixture
def carried_out(monkeypatch):
    """The tasks that this process runs."""
    tasks, carry_out = [], running._carry_out
    monkeypatch.setattr(running, "_carry_out", lambda task: tasks.append(task) or carry_out(task))
    return tasks


def kept(folder):
    return sum(file.read_bytes().count(b"\n") for file in Path(folder).glob("*"))


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_any_number_of_local_workers_gives_the_same_result(cli, study_file, monkeypatch):
    study = study_file("replicates = 17000", POPULATION, DESIGN)
    alone = cli.json("compare", study, "--jobs", 1)
    pools, on_workers = [], workers._on_workers

    def once(*args):
        pools.append(args[-1])
        monkeypatch.setattr(workers, "START_UP", 1e9)
        return on_workers(*args)

    monkeypatch.setattr(workers, "START_UP", 0)
    monkeypatch.setattr(workers, "_on_workers", once)
    assert cli.json("compare", study, "--jobs", 2) == alone
    assert pools == [2]


@needs_dasks_clock
def test_a_cluster_gives_the_same_result_though_a_worker_is_killed(cli, study, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(dask_tasks, "PATIENCE_SECONDS", 1)
    alone = cli.json("compare", study, "--jobs", 1)
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=0, scheduler_port=0, **local) as scheduler,
        distributed.Client(scheduler) as watcher,
    ):
        address = scheduler.scheduler_address
        assert "has no workers" in cli.refusal("compare", study, "--scheduler", address)
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard", "--local-directory=."]
        started = {
            name: subprocess.Popen([*command, f"--name={name}"]) for name in ("victim", "survivor")
        }
        at_death = []

        def kill_when_busy():
            wait_for(lambda: kept("parts") >= 3 and watcher.processing()[victim])
            started["victim"].kill()
            at_death.append(kept("parts"))

        try:
            watcher.wait_for_workers(2, timeout=240)
            with monkeypatch.context() as other:
                other.setattr(dask_tasks, "__version__", "0.0.0")
                assert "Install geoacs" in cli.refusal("compare", study, "--scheduler", address)
            known = watcher.scheduler_info()["workers"]
            victim = next(where for where in known if known[where]["name"] == "victim")
            killer = threading.Thread(target=kill_when_busy, daemon=True)
            killer.start()
            found = cli.json("compare", study, "--scheduler", address, "--checkpoints", "parts")
            killer.join()
            assert len(watcher.nthreads()) == 1
        finally:
            for process in started.values():
                process.kill()
                process.wait()
    assert at_death[0] < kept("parts")
    assert found == alone


@needs_dasks_clock
def test_a_scheduler_that_is_not_there_is_reported(cli, study, monkeypatch):
    pytest.importorskip("distributed")

    monkeypatch.setattr(dask_tasks, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "No Dask scheduler answers" in cli.refusal("compare", study, "--scheduler", address)
        assert "not both" in cli.refusal("compare", study, "--scheduler", address, "--jobs", 2)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "dask extra" in cli.refusal("compare", study, "--scheduler", address)


def test_a_worker_with_another_version_does_no_work():
    with pytest.raises(ImportError, match=geoacs.__version__):
        dask_tasks._checked("0.0.0", abs, -1)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGKILL")
def test_a_killed_study_resumes(cli, study, carried_out):
    whole, in_all = cli.json("compare", study, "--jobs", 1), len(carried_out)
    folder = Path(f"{study}.checkpoints")
    assert not folder.exists()
    with subprocess.Popen([sys.executable, "-m", "geoacs", "compare", study, "--jobs=1"]) as run:
        wait_for(lambda: kept(folder) >= 5)
        run.kill()
    assert run.returncode == -signal.SIGKILL
    # As a power cut might leave it: one line spoilt, and the last one cut short.
    (file,) = folder.iterdir()
    lines = file.read_bytes().splitlines(keepends=True)[:5]
    lines[1], lines[4] = lines[1].replace(b'"count": ', b'"count": 1'), lines[4][:-30]
    file.write_bytes(b"".join(lines))
    carried_out.clear()
    assert cli.json("compare", study, "--jobs", 1) == whole
    assert len(carried_out) == in_all - 3
    assert not folder.exists()


def test_checkpoints_serve_only_what_has_not_changed(
    cli, study_file, patchy, save_raster, carried_out
):
    def work(*flags, **parts):
        carried_out.clear()
        study = study_file(**{"top": "replicates = 100"} | parts)
        found = cli.json("compare", study, "--jobs=1", "--checkpoints=parts", *flags)
        count = len(carried_out)
        assert found == cli.json("compare", study, "--jobs=1", *flags)
        return count

    assert [work(), work(), work(design="n = [5, 10, 15]")] == [2, 0, 1]
    assert work("--seed", 2) == work("--replicates", 101) == 2
    assert work(top="replicates = 100\ncosts.edge = 3") == 2
    assert work(population='file = "patchy.tif"\nneighbours = "queen"') == 2
    save_raster("patchy.tif", patchy.reshape(8, 18))
    assert work() == 2
    save_raster("patchy.tif", patchy * 2)
    assert work() == 2


def test_a_study_finishes_where_checkpoints_cannot_be_written(cli, study_file):
    ran = cli("compare", study_file(), "--replicates", 50, "--checkpoints", "patchy.tif/parts")
    assert ran.code == 0 and ran.err.count("could not resume") == 1


def test_progress_rises_to_the_end(cli, study_file, monkeypatch):
    monkeypatch.setenv("GEOACS_PROGRESS", "1")
    ran = cli("compare", study_file(), "--replicates", 50, "--budget", 40)
    shares = [float(line.split()[1]) for line in ran.err.splitlines()]
    assert shares == sorted(shares) and len(shares) > 5 and shares[-1] == 1
