"""Helpers that several test files share."""

import json
from pathlib import Path

import numpy as np
import pytest

import geoacs
from geoacs import options
from geoacs.files import geopackage
from geoacs.initial import INITIAL_DESIGNS

DATA = Path(__file__).parent / "data"
SHARED = Path(__file__).parents[2] / "shared"

INITIALS = list(INITIAL_DESIGNS)
RULES = {
    "cluster": {},
    "top": {"top": 2},
    "top-per-psu": {"top": 1, "top-per-psu": True},
    "top-and-steps": {"top": 2, "max-steps": 2},
    "steps": {"max-steps": 1},
    "variance-stop": {"stop": "variance"},
    "patch": {"max-patch": 2},
    "cap": {"max-units": 20},
    "cap-and-patch": {"max-units": 20, "max-patch": 2},
    "rectangular": {"rule": "rectangular"},
    "sequential": {"rule": "sequential"},
    "none": {"rule": "none"},
}

# Sizes at which every sample of a grid of two rows can be listed.
TINY = {
    "srs": {"n": 3},
    "balanced": {"n": 4},
    "guided": {"n": 4},
    "srswr": {"n": 2},
    "pps": {"n": 2},
    "stratified": {"strata": "2x2", "n": 2},
    "strips": {"psu": "2x1", "m": 2},
    "systematic": {"psu": "2x2", "m": 2},
    "two-stage": {"psu": "1x3", "m": 2, "n": 2},
    "ranked-set": {"set-size": 2, "cycles": 1},
}

# A patchy grid with holes, and sizes at which every initial design fits it.
SIZES = {
    "srs": {"n": 6},
    "balanced": {"n": 7},
    "guided": {"n": 7},
    "srswr": {"n": 12},
    "pps": {"n": 12},
    "stratified": {"strata": "4x4", "n": 2},
    "strips": {"psu": "4x1", "m": 3},
    "systematic": {"psu": "4x4", "m": 2},
    "two-stage": {"psu": "3x3", "m": 3, "n": 3},
    "ranked-set": {"set-size": 3, "cycles": 2},
}
_rng = np.random.default_rng(4)
GRID = (_rng.poisson(6, (8, 8)) * (_rng.random((8, 8)) < 0.45)).astype(float)
GRID[2, 3] = GRID[7, 0] = np.nan
AUX = GRID + _rng.integers(1, 9, (8, 8))


def valid_pairs():
    """Every initial design with every kind of rule that it can take."""

    def suits(initial, rule):
        design = INITIAL_DESIGNS[initial]()
        return (
            design.tags.exchangeable
            if "cap" in rule
            else design.tags.simple_in_zones or rule != "sequential"
        )

    return [(initial, rule) for initial in INITIALS for rule in RULES if suits(initial, rule)]


def shared_file(name):
    """A third-party data set that is not part of the repository."""
    if not (SHARED / name).exists():
        pytest.skip(f"the third-party data set {name} is not beside this checkout")
    return SHARED / name


def cases(name):
    return [pytest.param(case, id=case["name"]) for case in json.loads((DATA / name).read_text())]


def setting(grid, aux=None, **flags):
    """The population and design that command-line options describe."""
    parsed = options.parse(flags)
    frame = options.keywords(parsed, "frame")
    source = np.array(grid, float) if isinstance(grid, list) else grid
    x = None if aux is None else np.array(aux, float)
    design = options.build_design(parsed)
    return geoacs.read_population(source, aux=x, **frame), geoacs.Design(
        design.initial, design.rule
    )


def assert_subset(actual, expected, where="result"):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in actual, f"{where} has no {key}"
            assert_subset(actual[key], value, f"{where}.{key}")
    else:
        assert actual == pytest.approx(expected, rel=1e-9), where


def flags(options):
    """A mapping of options as command-line arguments."""
    texts = {k: ",".join(map(str, v)) if isinstance(v, list) else v for k, v in options.items()}
    return [f"--{key}" if value is True else f"--{key}={value}" for key, value in texts.items()]


def write_sheet(path, values, header="unit_id,value"):
    """A clean CSV from a mapping of id to value, or to a tuple of values."""
    rows = [[label, *(v if isinstance(v, tuple) else [v])] for label, v in values.items()]
    Path(path).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def query(path, sql, *parameters):
    """Run SQL on a GeoPackage, as another program would."""
    with geopackage.transaction(Path(path), write=not sql.startswith("SELECT")) as db:
        return db.execute(sql, parameters).fetchall()


def tiny_setting(initial, rule, grids, closed=False, neighbours="rook"):
    flags = {"initial": initial, **TINY[initial], **RULES[rule], "neighbours": neighbours}
    if "top" not in flags:
        flags["condition"] = ">=4"
    if "max-units" in flags:
        flags["max-units"] = 5
    if closed or flags.get("top-per-psu"):
        flags = {"psu": "2x2", **flags, "boundary": "closed"}
    return setting(*grids, **flags)
