"""The studies in studies/ run, one agrees with its paper, and the manual shows true output."""

import math
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest

import geoacs

STUDIES = Path(__file__).parents[2] / "studies"


def shortened(path, realisations):
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    for population in study["population"]:
        population.get("synthetic", {})["realisations"] = realisations
    return study


@pytest.mark.parametrize("path", sorted(STUDIES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_study_runs(path):
    study = shortened(path, 1)
    table = geoacs.compare(study, replicates=4, jobs=1).table
    assert set(study.get("estimators", [])) <= set(table["estimator"])
    assert table["size_mean"].ge(table["initial_size"]).all()


@pytest.mark.parametrize("name", ["teal", "ratio", "stopping_rule", "rectangular"])
def test_the_tables_find_their_rows(name, monkeypatch):
    compare = geoacs.compare

    def briefly(path, **goal):
        return compare(shortened(path, 1), replicates=20, jobs=1, **goal)

    monkeypatch.setattr(geoacs, "compare", briefly)
    header, *rows = runpy.run_path(str(STUDIES / "tables.py"))[name]()
    assert rows and {len(row) for row in rows} == {len(header)}
    assert f"| {' | '.join(header)} |" in (STUDIES.parent / "docs/papers.md").read_text("utf-8")


def test_the_teal_models_have_the_papers_final_sizes_and_miss_as_often_as_they_must():
    table = geoacs.compare(shortened(STUDIES / "teal-3-4.toml", 8), replicates=8000, jobs=1).table
    rows = table.query("rule == 'cluster' and estimator == 'ratio_ht'")
    assert rows["size_mean"].tolist() == pytest.approx([9.3, 25.6, 33.2, 9.6, 26.1, 33.5], abs=0.8)
    # With n = 2, nearly all the error is that of samples with none of the 15 cells that hold teal.
    miss = math.comb(35, 2) / math.comb(50, 2)
    assert rows["cv"].iloc[3] == pytest.approx(math.sqrt(miss), rel=0.03)


@pytest.mark.parametrize("page", ["choosing.md", "simulation.md"])
def test_the_manual_shows_what_is_printed(cli, page):
    cli.json("sample-data", "sample_data")
    text = (STUDIES.with_name("docs") / page).read_text(encoding="utf-8")
    examples = re.findall(r"```sh\ngeoacs (.*)\n[^`]*```\n[^`]*```text\n([^`]*)```", text)
    assert len(examples) == text.count("```text") > 0
    for command, shown in examples:
        assert shown in cli(*shlex.split(command), "--jobs", 1).out
