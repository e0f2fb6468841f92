"""What a release promised: its names, flags and JSON keys, and the sample that each seed draws.

Each `data/released_COMMIT.json` was written at that commit by the three functions below, and is
never changed.
"""

import inspect
import json
import re
from pathlib import Path

import pytest
from support import AUX, DATA, GRID, RULES, SIZES, setting

import geoacs

RELEASES = {
    path.stem.removeprefix("released_"): json.loads(path.read_text())
    for path in sorted(DATA.glob("released_*.json"))
}


def promises(kind):
    """Each release's promises of one kind, as the parameters `name` and `promised`."""
    each = [
        pytest.param(name, promised, id=f"{commit} {name}")
        for commit, release in RELEASES.items()
        for name, promised in release[kind].items()
    ]
    return pytest.mark.parametrize(("name", "promised"), each)


def drawn(initial, rule):
    flags = {"initial": initial, **SIZES[initial], **RULES[rule]}
    if rule == "top-per-psu":
        flags = {"psu": "3x3", **flags, "boundary": "closed"}
    population, design = setting(GRID, AUX, **flags)
    survey = design.run(population, seed=7)
    units = survey.to_geodataframe()
    replicates = geoacs.simulate(population, design, replicates=4, seed=7, samples=True).samples
    return {
        "initial": units["unit_id"].repeat(units["draws"]).tolist(),
        "final": units["unit_id"].tolist(),
        "replicate_sizes": replicates["final_size"].tolist(),
        "replicate_means": replicates["initial"].tolist(),
    }


def parameters(name):
    """Those that may be given by position, in order; then all of them."""
    found = geoacs
    for part in name.split("."):
        found = getattr(found, part)
    real = inspect.signature(found).parameters.values()
    return [p.name for p in real if p.kind is p.POSITIONAL_OR_KEYWORD], [p.name for p in real]


def json_keys(cli):
    def keys(data, path=""):
        for key, value in data.items():
            yield path + key
            if isinstance(value, dict):
                yield from keys(value, f"{path}{key}.")

    teal = geoacs.sample_path("teal.tif")
    Path("sheet.csv").write_text("unit_id,value\n1,0\n")
    Path("study.toml").write_text('[population]\nsample = "teal.tif"\n[design]\nn = 10\n')
    commands = [
        ["run", teal, "--n", 10, "--seed", 1, "--out", "run.gpkg"],
        ["estimate", "run.gpkg"],
        ["plan", teal, "--initial-units", "1,2", "--out", "plan.gpkg"],
        ["sheet", "plan.gpkg", "blank.csv"],
        ["record", "plan.gpkg", "sheet.csv"],
        ["next", "plan.gpkg"],
        ["status", "plan.gpkg"],
        ["extend", "plan.gpkg", "--n", 2],
        ["finish", "plan.gpkg"],
        ["change", "run.gpkg", "run.gpkg"],
        ["advise", teal, "--budget", 20, "--jobs", 1],
        ["simulate", teal, "--n", 10, "--replicates", 10],
        ["compare", "study.toml", "--replicates", 10, "--jobs", 1],
        ["synth", "--grid", "9x9", "--seed", 1, "--out", "synth.tif"],
    ]
    return {command[0]: list(keys(cli.json(*command))) for command in commands}


@promises("seeds")
def test_a_seed_draws_the_same_sample(name, promised):
    for key, found in drawn(*name.split()).items():
        assert found == pytest.approx(promised[key]), key


@promises("signatures")
def test_calls_keep_working(name, promised):
    (ordered, every), (was_ordered, was) = parameters(name), promised
    own = "." in name  # a method's first parameter is its object
    assert ordered[own : len(was_ordered)] == was_ordered[own:]
    keywords = {name for name in was[own:] if not name.startswith("_")}
    assert keywords - {"options", "terms"} <= set(every)  # those two took any keyword


def test_objects_keep_their_class_and_attributes(tmp_path):
    population = geoacs.read_population(geoacs.sample_path("teal.tif"))
    design = geoacs.Design(geoacs.SimpleRandom(10))
    design.run(population, seed=1).to_file(tmp_path / "survey.gpkg")
    survey = geoacs.read_survey(tmp_path / "survey.gpkg")
    study = {"population": {"file": population}, "design": {"n": 10}}
    made = {
        "Design": [design, survey.design],
        "Frame": [population.frame, survey.frame, geoacs.read_frame([[1, 2]])],
        "Population": [population, geoacs.synthesize(grid="5x5", seed=1)],
        "Survey": [survey, design.plan(population.frame)],
        "Simulation": [geoacs.simulate(population, design, replicates=2)],
        "Study": [geoacs.compare(study, replicates=10, jobs=1)],
        "Advice": [geoacs.advise(population.frame, budget=20, jobs=1)],
    }
    for name, objects in made.items():
        for each in objects:
            assert isinstance(each, getattr(geoacs, name))
            for release in RELEASES.values():
                assert all(hasattr(each, key) for key in release["attributes"].get(name, ()))
    assert survey.design == design


@promises("flags")
def test_flags_stay(name, promised, cli):
    assert set(promised) <= set(re.findall(r"--[a-z-]+", cli(name, "-h").out))


def test_json_keys_stay(cli):
    for command, keys in json_keys(cli).items():
        for release in RELEASES.values():
            assert set(release["json"].get(command, ())) <= set(keys), command


def test_the_example_design_of_bd62c5b_keeps_working():
    """As its page on architecture printed it, imports included."""
    from dataclasses import dataclass

    import numpy as np

    from geoacs.declaration import option
    from geoacs.frames import Zones
    from geoacs.initial.draws import Stages
    from geoacs.initial.staged import Staged

    @dataclass(frozen=True)
    class Halves(Staged):
        each_half: int = option("whole", "K", "Units in each half", "of the frame", default=2)

        def stages(self, frame):
            zones = Zones.from_labels(np.arange(frame.size) * 2 // frame.size)
            return Stages(zones, np.array([self.each_half] * 2), 2)

    teal = geoacs.read_population(geoacs.sample_path("teal.tif"))
    survey = geoacs.Design(Halves(5)).run(teal, seed=1)
    promised = RELEASES["bd62c5b"]["halves"]
    assert survey.to_geodataframe()["unit_id"].tolist() == promised["units"]
    assert survey.estimate().loc["ht", "total"] == pytest.approx(promised["ht"])
