"""Study files: what they can say, and how their faults are refused."""

import contextlib
import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geoacs
from geoacs.planning.studies import description

QUICK = "--replicates", 50


def arms(found):
    return [(row["design"], row["n"]) for row in found["table"] if row["recommended"]]


def test_a_row_is_what_simulate_gives(cli, study_file):
    design = 'n = 12\nrule = "sequential"\nextra = 3'
    top = "seed = 7\nlevel = 0.9\nreplicates = 20000\n[costs]\nadded = 2"
    row = cli.json("compare", study_file(top, design=design))["table"][0]
    flags = "--n 12 --rule sequential --extra 3 --seed 7 --level 0.9 --cost-added 2"
    alone = cli.json("simulate", "patchy.tif", *flags.split(), "--replicates", 20000)
    for key in ("bias", "mse", "mse_error", "efficiency", "cost_efficiency", "coverage", "width"):
        assert row[key] == pytest.approx(alone["estimators"]["murthy"][key], rel=1e-9), key
    assert row["size_p95"] == alone["final_size"]["p95"]
    assert row["cost_mean"] == pytest.approx(alone["cost"]["mean"])


def test_lists_are_crossed_where_they_apply(cli, study_file):
    design = (
        'n = [4, 8]\nrule = ["cluster", "rectangular", "none"]\ncondition = ">=2"\n'
        "radius = [1, 2]\nmax_steps = [false, 1]"
    )
    labels = [
        *("srs, cluster >=2", "srs, cluster >=2 max-steps 1"),
        *("srs, rectangular >=2 radius 1", "srs, rectangular >=2 radius 2", "srs, no growth"),
    ]
    found = cli.json("compare", study_file(design=design), *QUICK)
    assert arms(found) == [(label, n) for n in (4, 8) for label in labels]


def test_designs_and_populations_that_share_a_name_are_kept_apart(cli, study_file):
    population = 'file = "patchy.tif"\n[[population]]\nfile = "patchy.tif"\nneighbours = "queen"'
    design = 'name = "A"\nn = 4\n[[design]]\nname = "A"\nn = 4\ntop = 1'
    found = cli.json("compare", study_file("", population, design), *QUICK)
    assert [each["population"] for each in found["advice"]] == ["patchy", "patchy (2)"]
    assert arms(found)[:2] == [("A (srs, cluster >0)", 4), ("A (srs, cluster top 1)", 4)]


def test_one_synthetic_realisation_is_the_population_that_synth_writes(cli, study_file):
    cli.json("synth", "--grid", "15x15", "--clusters", 3, "--seed", 5, "--out", "made.tif")
    population = (
        'file = "made.tif"\n[[population]]\n'
        'synthetic = { grid = "15x15", clusters = [3, 9], seed = 5, realisations = 1 }'
    )
    found = cli.json("compare", study_file("", population, 'n = 9\nestimators = "ht"'), *QUICK)
    read, same, denser = found["table"]
    assert (same["population"], same["clusters"]) == ("synthetic, clusters 3", 3)
    assert read["mse"] == same["mse"] != denser["mse"] and read["width"] == same["width"]
    assert [each["synthetic"] for each in found["populations"]] == [False, True, True]


def test_a_design_zones_the_same_realisations_its_own_way(cli, study_file):
    population = 'sample = "reserve_boundary.shp"\ncell-size = 400\nsynthetic.correlation = 0.5'
    design = 'n = 9\nneighbours = ["rook", "queen"]\nestimators = ["initial", "ratio_ht"]'
    table = cli.json("compare", study_file("", population, design), *QUICK)["table"]
    rook, queen = (row for row in table if row["estimator"] == "initial")
    assert rook["mse"] == queen["mse"] and rook["size_mean"] < queen["size_mean"]
    assert len(table) == 6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_finds_the_files_beside_it(cli, patchy, save_raster, encoding):
    Path("plans/new").mkdir(parents=True)
    save_raster("plans/new/teal.tif", patchy)
    save_raster("plans/new/zones.tif", np.indices((12, 12))[0] // 6)
    lines = ['title = "Sarcelles à ailes bleues"', "[[population]]", r'file = "new\teal.tif"']
    lines += ["[[design]]", 'initial = "stratified"', r'strata = "new\zones.tif"', "n = 3"]
    Path("plans/study.toml").write_bytes("\r\n".join(lines).encode(encoding))
    found = cli.json("compare", "plans/study.toml", *QUICK)
    assert found["title"] == "Sarcelles à ailes bleues" and found["table"][0]["initial_size"] == 6


def test_what_was_assumed_is_said_once(cli, study_file):
    design = 'n = 9\nneighbours = ["rook", "queen"]'
    ran = cli("compare", study_file("", 'sample = "reserve.tif"', design), *QUICK)
    assert ran.err.count("nodata") == 1


def test_the_table_keeps_text_from_becoming_a_formula(cli, study_file):
    study_file("", 'name = "=1+1"\nfile = "patchy.tif"', 'n = 5\ncondition = "==1"')
    found = cli.json("compare", "study.toml", "--out", "t.csv", *QUICK)
    rows = list(csv.DictReader(Path("t.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[0]["population"], rows[0]["n"]) == ("'=1+1", "5")
    assert not any(cell.startswith("=") for row in rows for cell in row.values())
    assert [float(row["mse"]) for row in rows] == [row["mse"] for row in found["table"]]


def test_nothing_is_overwritten_unasked_and_an_input_never(cli, study_file):
    Path("cells.csv").write_text("0,3,0\n0,9,0\n")
    study_file("", 'file = "cells.csv"', "n = 2")
    assert "also the input" in cli.refusal(
        "compare", "study.toml", "--out=cells.csv", "--overwrite"
    )
    cli.json("compare", "study.toml", "--out", "t.csv", *QUICK)
    assert "--overwrite" in cli.refusal("compare", "study.toml", "--out", "t.csv")
    assert ".html" in cli.refusal("compare", "study.toml", "--report", "t.pdf")


@pytest.mark.parametrize(
    ("part", "lines", "message"),
    [
        ("top", "budjet = 5", "There is no key 'budjet'. Did you mean 'budget'?"),
        ("top", "Budget = 5", "Did you mean 'budget'?"),
        ("top", "budget = -5", "--budget takes a number above 0"),
        ("top", "budget = nan", "--budget takes a number above 0"),
        ("top", "target-cv = 20", "0.2 for 20%"),
        ("top", "target-cv = 0.2\ntarget_cv = 0.3", "given twice"),
        ("top", "risk = 0.05", "Give --budget too"),
        ("top", "n = 5", "n belongs in a [[design]]"),
        ("top", "replicates = 1", "--replicates must be"),
        ("top", "replicates = 100000000000", "Lower --replicates"),
        ("top", 'estimators = ["murty"]', "Did you mean 'murthy'?"),
        ("top", 'estimators = ["murthy"]', "murthy applies to no design"),
        ("top", "costs = 5", "costs must be a table"),
        ("top", "[costs]\negde = 5", "Did you mean 'edge'?"),
        ("top", "[costs]\npsu = 5", "needs PSUs"),
        ("top", "[[desing]]", "Did you mean 'design'?"),
        ("top", "title = ", "not valid TOML"),
        ("population", "", "population 1: Give file"),
        ("population", 'file = "none.tif"', "none.tif: there is no such file"),
        ("population", 'file = "patchy.tif"\nsample = "teal.tif"', "not both"),
        ("population", 'sample = "teal"', "Did you mean 'teal."),
        ("population", "clusters = 3", "belongs in a population's synthetic"),
        ("population", "synthetic = { clustres = 3 }", "Did you mean 'clusters'?"),
        ("population", "synthetic = { clusters = 1e-9 }", "Nearly every realisation is empty"),
        ("population", "synthetic = { realisations = 9999 }", "Lower realisations"),
        ("population", "synthetic = { ratio = 4 }", "needs a file or a sample"),
        (
            "population",
            'sample = "teal.tif"\nsynthetic = { ratio = 4, spread = 1 }',
            "Remove spread",
        ),
        ("design", "n = 5\nbudget = 50", "design 1: budget belongs at the top of the file"),
        ("design", 'n = 5\ncondtion = ">0"', "Did you mean 'condition'?"),
        ("design", "n = 5\nradius = [1, 2]", "--radius does not apply"),
        ("design", "n = []", "empty list"),
        ("design", "n = [5, 500]", "design 1 on patchy: "),
        ("design", "", "needs --n"),
        pytest.param("design", f"n = {[*range(200)]}\ntop = {[*range(200)]}", "split", id="long"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_the_way_out(cli, study_file, part, lines, message):
    refusal = cli.refusal("compare", study_file(**{part: lines}), "--out", "t.csv")
    assert "study.toml" in refusal and message in refusal
    assert sorted(path.name for path in Path().iterdir()) == ["patchy.tif", "study.toml"]


def test_a_population_with_nothing_in_it_is_refused():
    with pytest.raises(geoacs.InputError, match="Every value is 0"):
        geoacs.compare({"population": {"file": np.zeros((3, 3))}, "design": {"n": 2}})


WORDS = [
    "",
    "all",
    "ht",
    "none",
    "2x2",
    ">1",
    "queen",
    "closed",
    "stratified",
    "network",
    "\0",
    ".",
]
ATOMS = st.sampled_from([*WORDS, -1, 0, 1, 2, 3, 0.5, 1e300, 10**400, np.nan, np.inf, True, False])
VALUES = ATOMS | st.recursive(
    ATOMS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("psu"), inner)
)
KEYS = [
    *((None, key) for key in description._TOP_KEYS),
    *(("population", key) for key in description._POPULATION_KEYS),
    *(("synthetic", key) for key in description._SYNTHETIC_KEYS),
    *(("design", key) for key in description._DESIGN_KEYS),
]


@settings(max_examples=400)
@given(st.lists(st.tuples(st.sampled_from(KEYS), VALUES), min_size=1, max_size=2), st.booleans())
def test_any_study_gives_a_result_or_a_clean_error(changes, read):
    synthetic = {"realisations": 2} | ({"ratio": 2} if read else {"grid": "4x4"})
    population = {"synthetic": synthetic} | ({"file": np.eye(4)} if read else {})
    design = {"n": 3}
    study = {"population": population, "design": design, "replicates": 4}
    tables = {None: study, "population": population, "synthetic": synthetic, "design": design}
    for (table, key), value in changes:
        tables[table][key] = value
    with contextlib.suppress(geoacs.InputError):
        found = geoacs.compare(study, jobs=1)
        assert len(found.table) and repr(found) and found.to_dict()["advice"][0]["text"]
