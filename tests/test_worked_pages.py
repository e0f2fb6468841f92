"""The worked pages show what their commands print, and what their sample files hold."""

import shlex
from pathlib import Path

import pytest
from test_docs import BLOCK, ROOT, text_of


def on_one_line(text):
    return " ".join(text.split())


@pytest.mark.parametrize("page", ["mussels.md", "contamination.md"])
def test_a_page_shows_what_is_printed(page, cli):
    blocks = BLOCK.findall(text_of(ROOT / "docs" / page))
    assert {"sh", "text", "csv"} <= {kind for _, kind, _ in blocks}
    printed = ""
    for _, kind, code in blocks:
        if kind == "sh":
            runs = [cli(*shlex.split(line)[1:]) for line in code.splitlines()]
            assert [ran.err for ran in runs if ran.code] == []
            printed = "\n".join(ran.err + ran.out for ran in runs).replace("\\", "/")
        elif kind == "text":
            for line in code.splitlines():
                assert on_one_line(line) in on_one_line(printed), f"{line}\nis not in\n{printed}"
        elif kind == "csv":
            tables = [text_of(path).splitlines() for path in Path("sample_data").glob("*.csv")]
            assert any(set(code.splitlines()) <= set(rows) for rows in tables)
