"""What a contributor adds in one small file reaches `run`, `simulate` and the report."""

import pickle
import pydoc
import runpy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import geoacs
from geoacs.estimators import ESTIMATORS, Estimator, register_estimator
from geoacs.intervals import INTERVAL_METHODS, IntervalMethod, register_interval
from geoacs.rules import RULES, FixedConditionRule, RuleTags

NEWCOMERS = Path(__file__).parent / "newcomers"
LINE = [[0, 4, 9, 0, 0, 0, 2, 0]]


@pytest.fixture(autouse=True)
def registries_restored():
    before = [(registry, dict(registry)) for registry in (ESTIMATORS, INTERVAL_METHODS, RULES)]
    yield
    for registry, held in before:
        registry.clear()
        registry.update(held)


@pytest.fixture
def line(cli):
    Path("line.csv").write_text("0,4,9,0\n0,0,2,0\n")
    return "line.csv"


def page_of(cli, *flags):
    cli.json("report", "s.gpkg", "report.html", *flags)
    return Path("report.html").read_text(encoding="utf-8")


def test_an_estimator_in_one_file(cli, line):
    runpy.run_path(str(NEWCOMERS / "halfway.py"))
    found = cli.json("run", line, "--initial-units", "2,4,5", "--out", "s.gpkg")["estimates"]
    assert found["halfway"]["mean"] == pytest.approx((4 + 5) / 2 / 3)
    assert "Halfway to the network mean" in page_of(cli)
    exact = cli.json("simulate", line, "--n", 3, "--exact")["estimators"]["halfway"]
    assert exact["mean"] == pytest.approx(15 / 8)
    assert exact["mean_variance"] == pytest.approx(exact["mse"])
    drawn = cli.json("simulate", line, "--n", 3, "--replicates", 200, "--seed", 1, "--jobs", 1)
    assert drawn["estimators"]["halfway"]["coverage_given"] > 0.8


def test_an_interval_in_one_file(cli, line):
    runpy.run_path(str(NEWCOMERS / "chebyshev.py"))
    design = "--interval", "chebyshev", "--level", 0.75
    row = cli.json("run", line, "--initial-units", "1,2,4", *design, "--out", "s.gpkg")
    row = row["estimates"]["hh"]
    assert row["interval"][1] == pytest.approx(max(row["mean"], 15 / 8) + 2 * row["se"])
    assert "Chebyshev" in page_of(cli, *design)
    wide, narrow = (
        cli.json("simulate", line, "--n", 3, "--exact", "--interval", name)["estimators"]["hh"]
        for name in ("chebyshev", "normal")
    )
    assert wide["width"] > 2 * narrow["width"]


def test_a_rule_with_its_own_estimator_and_random_numbers_in_one_file(cli, line):
    runpy.run_path(str(NEWCOMERS / "one_more.py"))
    design = line, "--n", 2, "--rule", "one-more", "--seed", 1
    ran = cli.json("run", *design, "--out", "s.gpkg")
    assert (ran["recommended"], ran["final_size"]) == ("pooled", 3)
    assert "the mean of every sampled unit" in page_of(cli)
    found = cli.json("simulate", *design, "--replicates", 400, "--jobs", 1)
    assert found["final_size"]["min"] == 3
    row = found["estimators"]["pooled"]
    assert abs(row["bias"]) < 4 * row["bias_error"]
    assert "does not list their outcomes" in cli.refusal("simulate", *design, "--exact")


def test_a_rule_that_names_an_unregistered_estimator_fails_loudly():
    @dataclass(frozen=True)
    class Forgetful(FixedConditionRule):
        def extend(self, frame, initial, draw, growth):
            pass

        def estimators(self, initial):
            return {"mine": None, "initial": None}

    survey = geoacs.Design(geoacs.SimpleRandom(2), Forgetful()).run(geoacs.read_population(LINE))
    with pytest.raises(TypeError, match="'mine', which is not registered"):
        survey.estimate()


def test_what_is_incomplete_fails_loudly():
    with pytest.raises(TypeError, match="explanation"):
        Estimator(name="x", function=print, label="x", description="x", citations=())
    with pytest.raises(TypeError, match="needs a label"):
        register_estimator(replace(ESTIMATORS["murthy"], name="x", label=""))
    with pytest.raises(TypeError, match="No formula"):
        register_estimator(replace(ESTIMATORS["hh"], name="x"))
    with pytest.raises(TypeError, match="margins"):
        IntervalMethod(name="x", label="x", description="x", citations=())
    with pytest.raises(TypeError, match="Work"):
        register_interval(replace(INTERVAL_METHODS["normal"], name="x", citations=("Gauss",)))
    with pytest.raises(TypeError):
        RuleTags(folows_networks=True)


def sent(thing):
    return pickle.loads(pickle.dumps(thing))  # noqa: S301


def test_public_objects_can_be_sent_to_another_process():
    population, design = geoacs.read_population(LINE), geoacs.Design(geoacs.SimpleRandom(3))
    run, population = sent((design.run, population))
    survey = run(population, seed=1)
    before = survey.estimate()
    copy = sent(survey)
    assert type(copy) is geoacs.Survey
    np.testing.assert_array_equal(copy.estimate()["total"], before["total"])
    assert sent(geoacs.read_frame) is geoacs.read_frame


@pytest.mark.parametrize("name", [name for name in geoacs.__all__ if name != "__version__"])
def test_every_public_name_has_a_numpydoc_docstring(name):
    text = pydoc.getdoc(getattr(geoacs, name))
    assert "Examples\n--------" in text
    assert (
        name in ("InputError", "NoGrowth") or "Parameters\n---" in text or "Attributes\n---" in text
    )
