"""The one way into a table file: it finds the worksheet, the delimiter and the header."""

import re
from collections.abc import Callable, Collection, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoacs.errors import InputError, suggestion
from geoacs.files.output import StrPath
from geoacs.readers.options import ReadOptions
from geoacs.readers.rows import select_rows
from geoacs.readers.tables import delimited, headers, margins, workbook
from geoacs.readers.tables.headers import LONLAT, XY
from geoacs.readers.tables.numbers import gps_fixes
from geoacs.readers.tables.page import Cell, Page, check_size, is_blank, text_of
from geoacs.readers.tables.table import IN_ONE_COLUMN, Table, fix_columns
from geoacs.wording import listing

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".ods")

_HEADER_ROWS = 100  # how far down the header may be
_LETTER = re.compile(r"[^\W\d]")
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file, or one with a password",
    b"SQLite format 3": "a GeoPackage or a database",
    b"%PDF": "a PDF file",
    b"<?xml": "an XML or GPX file",
    b"\x1f\x8b": "a compressed file",
}


class _Header(NamedTuple):
    """A row, or two, that may be the header, with how many known columns it names."""

    merit: int
    last_row: int
    headings: list[Cell]


class Book:
    """A file of text, a workbook or a DataFrame, in which a table is to be found.

    Parameters
    ----------
    source : path or pandas.DataFrame
        ``FILE:WORKSHEET`` names one worksheet of a workbook.
    options : ReadOptions, optional

    Attributes
    ----------
    path : pathlib.Path
    pages : list of Page
        The worksheets; or the first rows of the text, under each delimiter that may be meant.
    notes : list of str
        What was assumed in reading it and its tables. They are not added to those of `options`.
    """

    def __init__(
        self,
        source: StrPath | pd.DataFrame,
        options: ReadOptions | None = None,
    ) -> None:
        if not isinstance(source, str | PathLike | pd.DataFrame):
            raise InputError(
                f"A table is a file's name or a DataFrame, not {type(source).__name__}."
            )
        self.notes: list[str] = []
        self.options = (options or ReadOptions()).changed(notes=self.notes)
        self._text = ""
        if isinstance(source, pd.DataFrame):
            self.path = Path("the table")
            self.pages = [_page_of(source)]
            return
        self.path, wanted = split_source(source)
        data = _contents(self.path)
        if data.startswith(b"PK\x03\x04"):
            self.pages = workbook.worksheets(self.path, data)
        else:
            self._text = delimited.decode(self.path, data, self.options.encoding, self.notes)
            self.pages = delimited.previews(self._text, _HEADER_ROWS)
        if wanted and not self._text:
            names = [page.name for page in self.pages]
            self.pages = [page for page in self.pages if page.name.casefold() == wanted.casefold()]
            if not self.pages:
                hint = suggestion(wanted, names)
                raise InputError(f"{self.path} has no worksheet {wanted!r}. {hint}")

    def has_named_coordinates(self) -> bool:
        """Whether some row has the headings that ``--coordinates`` names."""
        for page in self.pages:
            for row in page.rows[:_HEADER_ROWS]:
                texts = list(map(text_of, row))
                if all(headers.matching(texts, name) for name in self.options.coordinates):
                    return True
        return False

    def choose(self, merit: Callable[[Page], float]) -> Page | None:
        """The only worksheet with any merit, or the text split by the delimiter with the most."""
        scored = [(merit(page), page) for page in self.pages]
        fit = [(score, page) for score, page in scored if score]
        if not fit:
            return None
        if self._text:
            best = max(fit, key=lambda pair: (pair[1].delimiter != " ", pair[0]))[1]
            return delimited.split(self.path, self._text, best.delimiter, self.notes)
        if len(fit) > 1:
            raise InputError(
                f"{self.path} has several worksheets that could be meant: "
                f"{listing(page.name for _, page in fit)}. "
                f'Name one, as in "{self.path}:{fit[0][1].name}".'
            )
        return fit[0][1]

    def table(
        self, needs: Sequence[Sequence[str]], names: Collection[str] = (), role: str = "units"
    ) -> Table | None:
        """Find the header, and give the rows under it that ``--where`` keeps.

        Parameters
        ----------
        needs : sequence of sequences of str
            The header must have all the columns of any one of these.
        names : collection of str
            Further columns that will be asked for.
        role : {"units", "boundary", "points"}
            What the rows are, as `select_rows` takes it.

        Returns
        -------
        Table or None
            None if there is no such header.
        """
        coordinates = self.options.coordinates
        known = {*headers.ALIASES, *names}.union(*needs)
        placed = any(set(need) >= set(XY) or set(need) >= set(LONLAT) for need in needs)
        prefixed = any(need in (LONLAT, XY) for need in needs)

        def merit(row: Sequence[Cell], below: Sequence[Sequence[Cell]]) -> int:
            """How many known columns a row names, if it has all that are needed."""
            texts = [text for text in map(text_of, set(row)) if _LETTER.search(text)]
            if not texts:
                return 0
            found = {name for name in known if headers.matching(texts, name, names)}
            if not all(headers.matching(texts, name) for name in coordinates):
                return 0
            if len(coordinates) == 2 or (prefixed and headers.coordinate_pairs(texts)):
                found |= {*XY}
            elif placed and fix_columns(list(map(text_of, row)), below, coordinates):
                is_data = any(map(gps_fixes, row))
                found |= set() if is_data else {*LONLAT}
            return len(found) if any(found.issuperset(need) for need in needs) else 0

        def header(page: Page) -> _Header:
            best = _Header(0, 0, [])
            rows = page.rows[:_HEADER_ROWS]
            for i, row in enumerate(rows):
                below = rows[i + 1 : i + 4]
                both = margins.joined(row, below[0] if below else [])
                score = merit(both or row, below)
                # A heading over two subheadings, as Count over adults and young, is neither's.
                if score > best.merit:
                    best = _Header(score, i + 1, both) if both else _Header(score, i, row)
                elif both and sum(not is_blank(cell) for cell in below[0]) == 1:
                    best = max(best, _Header(merit(row, below), i, row), key=lambda h: h.merit)
            return best

        page = self.choose(lambda page: header(page).merit)
        if page is None:
            if coordinates:
                raise self.lacking(" and ".join(coordinates) + ", as --coordinates says")
            return None
        _, row, headings = header(page)
        page = page._replace(rows=[*page.rows[:row], headings, *page.rows[row + 1 :]])
        table = Table(self.path, page, row, names, self.notes, self.options)
        if self.options.where:
            table.keep(np.flatnonzero(select_rows(table, role)))
        return table

    def lacking(self, wanted: str) -> InputError:
        """The refusal of a file that has no header with the `wanted` columns."""
        pages = [page for page in self.pages if page.delimiter != " "] or self.pages
        rows = [
            [text_of(cell)[:30] for cell in row if not is_blank(cell)]
            for page in pages
            for row in page.rows[:_HEADER_ROWS]
        ]
        widest = max(rows, key=len, default=[])
        if not widest:
            return InputError(f"{self.path} is empty. Check that it was saved.")
        first = [text_of(row[0]) for page in pages for row in page.rows[:3] if row]
        if not self._text and len(first) > 1 and all(text.count(",") > 1 for text in first):
            return InputError(f"{self.path}: {IN_ONE_COLUMN}.")
        return InputError(
            f"{self.path} needs a header row with {wanted}. It has: {listing(widest, 15)}. "
            "Rename the columns, or add the header."
        )


def split_source(source: StrPath) -> tuple[Path, str]:
    """The file, and the worksheet that follows a colon, if any."""
    file, _, sheet = str(source).rpartition(":")
    if file.lower().endswith(SUFFIXES) and not re.search(r"[/\\]", sheet):
        return Path(file), sheet
    return Path(source), ""


def _page_of(table: pd.DataFrame) -> Page:
    def cell(item: object) -> Cell:
        if pd.isna(item) is True:
            return ""
        return float(item) if isinstance(item, float) else str(item)

    rows = [table.columns, *table.itertuples(index=False)]
    return Page([[cell(item) for item in row] for row in rows])


def _contents(path: Path) -> bytes:
    try:
        if not path.is_file():
            state = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {state}. Check the name and the folder.")
        check_size(path, size=path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} could not be read: {error.strerror}. Close it in other programs."
        ) from error
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}. Give a table saved as CSV or XLSX.")
    return data
