"""The parameters come from the engine, and those that were released stay as they were."""

import json
import runpy
from dataclasses import dataclass
from pathlib import Path

import pytest

from geoacs.declaration import option
from geoacs.rules import RULES, Cluster

DESCRIBE = runpy.run_path(str(Path(__file__).parents[2] / "qgis_plugin" / "describe.py"))
FIRST_RELEASE = json.loads(Path(__file__).with_name("released-ba326d0.json").read_text())
SECOND_RELEASE = json.loads(Path(__file__).with_name("released-bd62c5b.json").read_text())


@pytest.fixture
def described():
    return json.loads(DESCRIBE["FILE"].read_text("utf-8"))


def test_the_description_is_current(described):
    assert described == DESCRIBE["description"](), "Run: python qgis_plugin/describe.py"


@pytest.mark.parametrize("release", [FIRST_RELEASE, SECOND_RELEASE], ids=["ba326d0", "bd62c5b"])
def test_released_choices_keep_their_positions(described, release):
    commands = described["commands"]
    own = {"kernel": commands["synth"]["kernel"], "aim": commands["advise"]["aim"]}
    known = described["options"] | own
    for name, words in release["choices"].items():
        assert list(known[name.lower().replace("_", "-")]["choices"])[: len(words)] == words


def test_released_names_are_all_there(qgis):
    found = qgis.catalogue()
    for name, released in FIRST_RELEASE["algorithms"].items():
        assert set(released["parameters"].split()) <= found[name]["parameters"].keys(), name
        assert set(released["outputs"].split()) <= set(found[name]["outputs"]), name


def test_released_parameters_keep_their_types_and_defaults(qgis):
    found = qgis.catalogue()
    for name, released in SECOND_RELEASE["algorithms"].items():
        parameters = found[name]["parameters"]
        assert set(released["outputs"].split()) <= set(found[name]["outputs"]), name
        needed = {key for key, parameter in parameters.items() if parameter["needed"]}
        assert needed <= set(released["needed"].split()), name
        for kind, keys in released["types"].items():
            # A picker of rasters may come to take any layer.
            kinds = {"raster", "layer"} if kind == "raster" else {kind}
            for key in keys.split():
                assert parameters[key]["type"] in kinds, (name, key)
                default = released["defaults"].get(key, False if kind == "boolean" else None)
                assert parameters[key]["default"] == default, (name, key)


@pytest.mark.parametrize("call", SECOND_RELEASE["samples"])
def test_released_calls_keep_their_samples(qgis, data, tmp_path, call):
    given = dict(call["given"], OUTPUT=tmp_path / "a.gpkg")
    for key in given.keys() & {"AREA", "AUX_LAYER", "STRATA_LAYER"}:
        given[key] = data / given[key]
    assert qgis.run("plan", **given)["JSON"]["pending"] == call["pending"]


def test_each_algorithm_has_help_and_a_short_first_screen(qgis):
    found = qgis.catalogue()
    for algorithm in found.values():
        parameters = algorithm["parameters"].values()
        assert len(algorithm["help"]) > 150
        assert all(len(parameter["help"]) > 5 for parameter in parameters)
        assert sum(not parameter["advanced"] for parameter in parameters) <= 14
    run, plan = found["run"]["parameters"], found["plan"]["parameters"]
    assert [name for name in run if run[name]["needed"]] == ["POPULATION"]
    first = [name for name in plan if not plan[name]["advanced"]]
    assert first == [
        "AREA",
        "SELECTED_ONLY",
        "CELL_SIZE",
        "VALUE",
        "MAX_UNITS",
        "N",
        "KNOWN",
        "OUTPUT",
    ]
    assert plan["SEED"]["type"] == "string"  # a box for a number stops at 999,999,999


def test_a_new_rule_appears_with_no_edit_to_the_plugin(archive, new_profile):
    @dataclass(frozen=True)
    class Wary(Cluster):
        name, label = "a-wary-rule", "Wary"
        caution: int | None = option("whole", "C", "Caution", "how wary to be")

    try:
        description = DESCRIBE["description"]()
    finally:
        del RULES[Wary.name]
    profile = new_profile(archive)
    (file,) = profile.folder.rglob("flags.json")
    file.write_text(json.dumps(description))
    session = profile.session()
    with session.process:
        found = session.catalogue()
    for algorithm in ("plan", "run", "simulate", "compare"):
        parameters = found[algorithm]["parameters"]
        assert parameters["RULE"]["choices"][-1] == "Wary"
        assert parameters["CAUTION"]["type"] == "number"
