"""Whatever a file holds, the result is a table or a clean refusal, and it comes quickly."""

import contextlib
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geoacs
from geoacs import InputError
from geoacs.readers.tables import page
from geoacs.readers.tables.numbers import NumberReader
from geoacs.readers.tables.table import escape_formula, unescape_formula

HEADERS = [
    *(
        "unit_id value",
        "unit_id value initial",
        "id count inaccessible note",
        "unit_id rank present",
    ),
    *("row column value draws", "x y value role", "lon lat count wave", "row col value", "1 2 3"),
    *("unit_id value initial rank cycle", "V1 V2", "wkt value", ""),
]
CELLS = st.sampled_from(
    [
        *("", " ", "NA", "1,234", "2,5", "1.5", "-1", "1e400", "1e99", "9" * 30, "٣", "²", "yes"),
        *('"', '""', "'", "=1", "\n", "initial", "value", "V1", "A", "12°S", "\ufeff", "sep=;"),
    ]
) | st.text(max_size=3)
SMALL = st.sampled_from(["0", "1", "1", "2", "3", "0.5", "12", ""])


@st.composite
def tables(draw):
    """Tables that are nearly right, since those reach furthest."""
    header = draw(st.sampled_from(HEADERS)).split()
    row = st.lists(SMALL, min_size=len(header), max_size=len(header))
    rows = [header, *draw(st.lists(row, max_size=5))]
    for _ in range(draw(st.integers(0, 2))):
        row, at = draw(st.sampled_from(rows)), draw(st.integers(0, 4))
        row[at : at + draw(st.integers(0, 1))] = draw(st.lists(CELLS, max_size=2))
    text = draw(st.sampled_from(["\n", "\r\n"])).join(
        map(draw(st.sampled_from(",;\t ")).join, rows)
    )
    return text.encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), "replace")


def read_every_way(path):
    frame = geoacs.read_frame(np.ones((4, 5)))
    readers = [
        geoacs.Design(geoacs.SimpleRandom()).plan(frame, initial_units=[1, 2, 12]).record,
        geoacs.read_population,
        geoacs.read_frame,
        *(
            lambda path, design=design: geoacs.import_survey(path, frame, design, seed=1)
            for design in (
                geoacs.Design(geoacs.WithReplacement()),
                geoacs.Design(geoacs.RankedSet()),
                geoacs.Design(geoacs.SimpleRandom(), geoacs.Sequential()),
            )
        ),
    ]
    for read in readers:
        with contextlib.suppress(InputError):
            read(path)


@settings(max_examples=200)
@given(content=tables() | st.binary(max_size=40))
def test_any_text(content, save):
    read_every_way(save(content))


@settings(max_examples=20)
@given(part=st.integers(0, 8), at=st.floats(0, 1), junk=st.sampled_from([b"", b"9", b"<", b"r"]))
def test_any_damage_to_a_workbook(part, at, junk, save, either_library):
    damaged = io.BytesIO()
    with (
        zipfile.ZipFile(save([["unit_id", "value", "initial"], [2, 0, "yes"]])) as source,
        zipfile.ZipFile(damaged, "w") as target,
    ):
        for i, name in enumerate(source.namelist()):
            data = source.read(name)
            cut = int(at * len(data))
            target.writestr(name, data[:cut] + junk + data[cut + 1 :] if i == part else data)
    read_every_way(save(damaged.getvalue(), "damaged.xlsx"))


@given(
    st.floats(-1e15, 1e15),
    st.integers(0, 6),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.booleans(),
)
def test_a_written_number_is_read_right_or_refused(number, decimals, marks, grouped):
    plain = f"{number:.{decimals}f}"
    text = f"{number:{',' * grouped}.{decimals}f}".translate(str.maketrans(",.", marks))
    try:
        assert NumberReader([text], lambda: "")(text) == float(plain)
    except ValueError as error:
        assert "ambiguous" in str(error) and not text[-4].isdigit()


@given(st.text("'=+-@\" \ta1", max_size=5))
def test_guarded_text_is_no_formula_and_comes_back(text):
    assert (
        not escape_formula(text).lstrip().startswith(tuple("=+-@"))
        and unescape_formula(escape_formula(text)) == text
    )


@pytest.fixture
def plan():
    frame = geoacs.read_frame(np.zeros((4, 5)))
    return lambda: geoacs.Design(geoacs.SimpleRandom()).plan(frame, initial_units=[2, 12, 20])


def test_a_huge_file_is_refused_unread(plan, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(page.MOST_BYTES + 1)
    with pytest.raises(InputError, match=r"huge\.csv.*bytes of table, and the limit is"):
        plan().record(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("line", "times", "what"), [("\n", page.MOST_ROWS, "rows"), (",", page.MOST_CELLS, "cells")]
)
def test_too_many_rows_or_cells(line, times, what, plan, save):
    with pytest.raises(InputError, match=f"{what}, and the limit is"):
        plan().record(save("unit_id,value\n" + line * times))


def test_a_workbook_is_measured_unpacked(plan, save, monkeypatch):
    path = save([["unit_id", "value"], *[[2, 1]] * 2000])
    monkeypatch.setattr(page, "MOST_BYTES", 2 * path.stat().st_size)
    with pytest.raises(InputError, match="bytes of table"):
        plan().record(path)


def test_a_stray_cell_far_from_a_matrix(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD9000"] = 1
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(InputError, match="cells, and the limit is"):
        geoacs.read_population(tmp_path / "wide.xlsx")
