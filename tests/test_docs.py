"""The manual's examples run, its links lead somewhere, and its reference leaves nothing out."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import geoacs

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GENERATE = runpy.run_path(str(ROOT / "docs" / "generate.py"))
BLOCK = re.compile(r"(?:^<!-- (\S+) -->\n+)?^```(\w*)\n(.*?)^```", re.M | re.S)


def text_of(page):
    return page.read_text(encoding="utf-8")


def has_examples(page):
    return any(kind in ("sh", "python") for _, kind, _ in BLOCK.findall(text_of(page)))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples_run_in_order(page, cli):
    cli.json("sample-data", "sample_data")
    shutil.copytree(ROOT / "studies", "studies")
    names = {}
    for name, kind, code in BLOCK.findall(text_of(page)):
        heading = re.match(r"# (\S+\.toml)\n", code)
        if name or heading:
            Path(name or heading[1]).write_text(code, encoding="utf-8")
        elif kind == "python":
            exec(compile(code, page.name, "exec"), names)  # noqa: S102
        elif kind == "sh":
            for line in re.findall(r"\bgeoacs [a-z][^&\n]*", code.replace("\\\n", " ")):
                ran = cli(*shlex.split(line, comments=True)[1:])
                assert ran.code == 0, f"{line}\n{ran.err}"
    plt.close("all")


def test_the_readme_shows_what_is_printed(cli):
    (shown,) = [code for _, kind, code in BLOCK.findall(text_of(PAGES[0])) if kind == "text"]
    assert (
        shown in cli("run", geoacs.sample_path("reserve.tif"), "--max-units", 200, "--seed", 1).out
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", text_of(path), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("page", GENERATE["PAGES"])
def test_the_reference_is_current(page):
    written = GENERATE["PAGES"][page]()
    assert text_of(ROOT / "docs" / page) == written, "Run: python docs/generate.py"


def test_the_reference_has_every_public_name():
    listed = " ".join(GENERATE["API_SECTIONS"].values()).split()
    assert {*listed, "__version__"} == set(geoacs.__all__)


@pytest.mark.parametrize("name", GENERATE["METHODS"])
def test_every_public_method_describes_its_parameters(name):
    for member in GENERATE["METHODS"][name].split():
        method = getattr(getattr(geoacs, name), member)
        for parameter in list(inspect.signature(method).parameters.values())[1:]:
            if parameter.kind is not parameter.VAR_KEYWORD and parameter.name[0] != "_":
                assert re.search(rf"^[\w, ]*\b{parameter.name}\b", inspect.getdoc(method), re.M), (
                    member
                )


def test_the_guide_takes_under_twenty_minutes():
    pages = ["index.md", "first-survey.md", "guide.md", "glossary.md"]
    words = sum(len(re.findall(r"\w+", text_of(ROOT / "docs" / page))) for page in pages)
    assert words < 20 * 200


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "survey.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, kernel_name="python3")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 2
    assert any("nests (95% interval" in output.get("text", "") for output in outputs)


def test_docstring_examples(cli):
    attempted = 0
    for found in pkgutil.walk_packages(geoacs.__path__, "geoacs."):
        if not found.name.endswith("__main__") and "sample_data." not in found.name:
            result = doctest.testmod(importlib.import_module(found.name))
            assert not result.failed, found.name
            attempted += result.attempted
    assert attempted
