"""`geoacs simulate` as a user meets it, and its workers."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import geoacs
from geoacs.simulation import workers

TEAL = geoacs.sample_path("teal.tif")
PLAIN = "simulate", TEAL, "--n", 5, "--seed", 1


def test_the_table_and_the_json(cli):
    result = cli.json(*PLAIN, "--out", "estimators.csv")
    assert (result["replicates"], result["seed"], result["recommended"]) == (10_000, 1, "ht")
    assert {"mean", "p95"} <= result["final_size"].keys()
    table = pd.read_csv("estimators.csv", index_col="estimator")
    for key in ("mean", "mse", "mean_variance", "coverage", "unbiased"):
        assert table.loc["ht", key] == pytest.approx(result["estimators"]["ht"][key])
    text = cli(*PLAIN).out
    assert "ht *" in text
    assert max(map(len, text.splitlines())) <= 100


def test_a_fresh_seed_is_reported_and_repeats_the_result(cli):
    first = cli.json("simulate", TEAL, "--n", 5, "--replicates", 50)
    assert (
        cli.json("simulate", TEAL, "--n", 5, "--replicates", 50, "--seed", first["seed"]) == first
    )


def test_what_cannot_be_estimated_is_null_with_a_reason(cli):
    ht = cli.json("simulate", TEAL, "--n", 1, "--exact")["estimators"]["ht"]
    assert (ht["mean_variance"], ht["coverage"]) == (None, None)
    assert "only one unit" in ht["note"]


def test_a_design_file(cli):
    Path("design.toml").write_text('n = 5\nseed = 1\nvariables = ["other"]\n')
    assert cli.json("simulate", TEAL, "--design", "design.toml") == cli.json(*PLAIN)
    Path("design.toml").write_text("initial-units = [1, 2]\n")
    assert "draws its own" in cli.refusal("simulate", TEAL, "--design", "design.toml")


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--exact", "--replicates", 5], "not both"),
        (["--replicates", 1], "--replicates must be"),
        (["--replicates", 10**12], "Lower --replicates"),
        (["--replicates", 10**7, "--samples"], "rows for --samples"),
        (["--jobs", 0], "--jobs must be"),
        (["--cost-initial", 0], "--cost-initial takes"),
        (["--cost-edge", "nan"], "--cost-edge takes"),
        (["--cost-psu", 2], "needs PSUs"),
        (["--estimators", "murthy"], "does not apply"),
        (["--exact"], "possible samples"),
        (["--out", "table.txt"], "must end in .csv"),
    ],
    ids=str,
)
def test_refusals(cli, more, cause):
    assert cause in cli.refusal(*PLAIN, "--out", "table.csv", *more)
    assert not list(Path().iterdir())


def test_nothing_is_overwritten_unasked(cli):
    Path("table.csv").write_text("mine")
    assert "--overwrite" in cli.refusal(*PLAIN, "--out", "table.csv")
    assert Path("table.csv").read_text() == "mine"


def test_progress_lines(cli, monkeypatch):
    monkeypatch.setenv("GEOACS_PROGRESS", "1")
    lines = cli(*PLAIN, "--json").err.splitlines()
    shares = [float(line.split()[1]) for line in lines if line.startswith("progress ")]
    assert len(shares) > 2
    assert (shares, shares[-1]) == (sorted(shares), 1)


def test_notebooks_show_text_as_text():
    population = geoacs.read_population([[0, 3, 9], [0, 0, 6]])
    design = geoacs.Design(geoacs.SimpleRandom(n=2), geoacs.Cluster("<5"))
    assert "&lt;5" in geoacs.simulate(population, design, exact=True)._repr_html_()


@pytest.mark.parametrize(
    "more",
    [["--n", 9, "--interval", "bootstrap", "--replicates", 6500], ["--n", 3, "--exact"]],
    ids=str,
)
def test_any_number_of_jobs_gives_the_same_digits(cli, monkeypatch, more):
    started, on_workers = [], workers._on_workers
    monkeypatch.setattr(workers, "START_UP", 0)
    monkeypatch.setattr(workers, "_on_workers", lambda *a: started.append(a[2]) or on_workers(*a))
    one, two = (cli("simulate", TEAL, "--seed", 1, *more, "--json", "--jobs", j) for j in (1, 2))
    assert started == [2]
    assert (one.code, one) == (0, two)


def test_a_script_needs_no_main_guard_and_its_threads_change_nothing(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import geoacs.simulation.workers\n"
        "geoacs.simulation.workers.START_UP = 0\n"
        "population = geoacs.read_population(geoacs.sample_path('reserve.tif'))\n"
        "design = geoacs.Design(geoacs.SimpleRandom(n=731))\n"
        "options = dict(replicates=800, seed=1, interval='bootstrap', samples=True)\n"
        "one, two = (geoacs.simulate(population, design, jobs=j, **options) for j in (1, 2))\n"
        "print(one.samples.equals(two.samples))\n"
    )
    threaded = {key: value for key, value in os.environ.items() if "NUM_THREADS" not in key}
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, env=threaded)
    assert ran.stdout == "True\n", ran.stderr
    assert "one core" not in ran.stderr


@pytest.fixture
def acidity(cli):
    """A synthetic table of pH, far from 0, with one non-detect."""
    values = ["<4", 6.1, 6.0, 6.2, 7.4, 7.6, 6.3, 6.1, 7.2]
    rows = [f"{5e5 + 10 * (i % 3)},{5e6 + 10 * (i // 3)},{v}" for i, v in enumerate(values)]
    Path("soil.csv").write_text("\n".join(["x,y,Acidity", *rows]))
    return "soil.csv", "--crs", "EPSG:32632", "--value", "Acidity", "--n", 3, "--condition", ">7"


@pytest.mark.parametrize("measure", ["pH", "acidity=pH"])
def test_a_measurement_is_judged_as_its_surveys_are_estimated(cli, acidity, measure):
    flags = *acidity, "--measure", measure
    found = cli.json("simulate", *flags, "--exact", "--samples")
    quoted = found["recommended"]
    assert found["true_mean"] == pytest.approx(54.9 / 9)  # with half the limit
    assert found["estimators"][quoted]["mse"] < found["estimators"]["ht"]["mse"]
    for sample in found["samples"][::28]:
        units = sample["initial_units"].strip("{}").replace(" ", "")
        survey = cli.json("run", *flags, "--initial-units", units)
        assert survey["recommended"] == quoted
        estimate = survey["estimates"][quoted]
        bounds = [sample[f"{quoted}_lower"], sample[f"{quoted}_upper"]]
        assert estimate["mean"] == pytest.approx(sample[quoted])
        assert estimate["interval"] == pytest.approx(bounds)


def test_a_study_judges_a_measurement_as_simulate_does(cli, acidity):
    simulated = cli.json("simulate", *acidity, "--measure", "pH", "--replicates", 50)
    population = {"file": "soil.csv", "crs": "EPSG:32632", "value": "Acidity", "measure": "pH"}
    study = {"population": population, "design": {"n": 3, "condition": ">7"}}
    table = geoacs.compare(study, replicates=50, jobs=1).table
    row = table.query("recommended and condition == '>7'").iloc[0]
    assert row["estimator"] == simulated["recommended"] != "ht"
    assert row["true_mean"] == pytest.approx(simulated["true_mean"])


def test_a_measure_that_names_another_variable_is_pointed_out(cli):
    assert "judged as a count" in cli(*PLAIN, "--replicates", 5, "--measure", "led=mg/kg").err
