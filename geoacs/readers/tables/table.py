"""The rows under a header, read column by column as ids or numbers."""

import copy
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import shapely

from geoacs._arrays import Array, Floats
from geoacs.errors import InputError, suggestion
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables import headers, margins, numbers
from geoacs.readers.tables.headers import CELL, LONLAT, WKT, XY
from geoacs.readers.tables.page import Cell, InvalidCell, Page, check_size, is_blank, text_of
from geoacs.wording import listing

IN_ONE_COLUMN = (
    "a spreadsheet showed whole rows in one column, and numbers were typed beside them; split "
    "that column (Data, Text to Columns) and move the numbers under their heading"
)
# An apostrophe keeps a spreadsheet from taking text for a formula.
_FORMULA_LIKE = re.compile(r"['\s]*[=+\-@]")


def escape_formula(text: str) -> str:
    """Text as a spreadsheet must be given it, lest it be taken for a formula."""
    return "'" + text if _FORMULA_LIKE.match(text) else text


def unescape_formula(text: str) -> str:
    """The inverse of `escape_formula`. It also undoes ``="007"``, which keeps leading zeros."""
    as_formula = re.fullmatch(r'="([^"]*)"', text)
    if as_formula:
        return as_formula[1]
    return text[1:] if text.startswith("'") and _FORMULA_LIKE.match(text) else text


@dataclass(eq=False)
class Table:
    """The rows under a header. What is wrong in any cell that is read gathers in `problems`.

    Attributes
    ----------
    path : pathlib.Path
    page : Page
        The whole worksheet or text.
    header_row : int
        The header's position in the page.
    names : collection of str
        Further columns that will be asked for, which no other name may claim by a likeness.
    notes : list of str
        What was assumed in reading it.
    options : ReadOptions
        The user's options. Its notes are the table's.
    headings : list of str
    row_numbers : list of int
        Each row's number in the file.
    problems : list of (int, str)
        A row's number, and what is wrong with it.
    has_gps_column : bool
        Whether its coordinates or shapes were unpacked from one column of a form's fixes.
    """

    path: Path
    page: Page
    header_row: int
    names: Collection[str]
    notes: list[str]
    options: ReadOptions = field(default_factory=ReadOptions)
    problems: list[tuple[int, str]] = field(default_factory=list)
    row_word = "row"

    def __post_init__(self) -> None:
        self.options = self.options.changed(notes=self.notes)
        self.coordinates = self.options.coordinates if len(self.options.coordinates) == 2 else ()
        header = self.page.rows[self.header_row]
        self.headings = [text_of(cell) for cell in header]
        body = [
            (number, row)
            for number, row in enumerate(self.page.rows, 1)
            if number > self.header_row and row != header and not all(map(is_blank, row))
        ]
        check_size(self.path, cells=len(body) * len(header))
        body, others = margins.trimmed(body)
        for what, rows in others.items():
            if rows:
                self.notes.append(
                    f"{self.path}: row {listing(rows)} holds {what}, and was not read."
                )
        if self.page.delimiter:
            body = self._aligned(body)
        self.row_numbers = [number for number, _ in body]
        self._rows = [row for _, row in body]
        self._texts: dict[int, Array] = {}
        self.has_gps_column = self._unpack_fixes()

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def name(self) -> str:
        """What messages call the table."""
        return str(self.path)

    def keep(self, rows: Sequence[int] | Array) -> None:
        """Drop all rows but those at these positions."""
        self._rows = [self._rows[i] for i in rows]
        self.row_numbers = [self.row_numbers[i] for i in rows]
        self._texts = {}

    def subset(self, rows: Sequence[int] | Array) -> "Table":
        """The rows at these positions, as a table with problems and notes of its own."""
        part = copy.copy(self)
        part.problems = []
        part.notes = []
        part.options = self.options.changed(notes=part.notes)
        part.keep(rows)
        return part

    def find(self, name: str) -> int | None:
        """The column that is headed `name`, in any of its spellings."""
        if name in (*LONLAT, *XY) and self._coordinate_columns:
            return self._coordinate_columns.get(name)
        if name in (*CELL, WKT) and self.coordinates:
            return None
        return self._find_by_heading(name)

    def _find_by_heading(self, name: str) -> int | None:
        found = headers.matching(self.headings, name, self.names)
        if len(found) > 1:
            twins = " and ".join(repr(self.headings[i]) for i in found[:2])
            raise InputError(f"{self.path} has two columns for {name}: {twins}. Rename one.")
        return found[0] if found else None

    def has(self, *names: str) -> bool:
        """Whether it has all of these columns."""
        return all(self.find(name) is not None for name in names)

    def column(self, name: str) -> int:
        """As `find`, for a column that has to be there."""
        found = self.find(name)
        if found is None:
            hint = suggestion(name, filter(None, self.headings))
            raise InputError(f"{self.path} has no column {name!r}. {hint}")
        return found

    def cells(self, column: int) -> list[Cell]:
        """A column as it stands in the file."""
        return [row[column] if column < len(row) else "" for row in self._rows]

    def texts(self, column: int) -> Array:
        """A column as text, with "" for a blank."""
        if column not in self._texts:
            self._texts[column] = np.array(list(map(text_of, self.cells(column))), object)
        return self._texts[column]

    def holds_text(self, column: int) -> bool:
        """Always true: a table does not state the types of its columns."""
        return True

    def ids(self, column: int, numbered: bool = False) -> list[str | None]:
        """Text just as it stands, so that 007 is not 7. None where the cell is at fault.

        If the units are `numbered`, ``1,000`` and ``1.0E+3`` are a spreadsheet's ways with 1000.
        """
        ids: list[str | None] = []
        for i, cell in enumerate(self.cells(column)):
            if isinstance(cell, InvalidCell):
                self.fault(i, f"{self.headings[column]} is {cell.what}; {cell.way_out}")
                ids.append(None)
            else:
                ids.append(unescape_formula(cell) if isinstance(cell, str) else text_of(cell))
        if numbered:
            mark = {",": ".", ";": ","}.get(self.page.delimiter, "")
            for i, plain in enumerate(numbers.whole_ids([text or "" for text in ids], mark)):
                if plain is None:
                    self.fault(
                        i, f"the id {ids[i]} is unclear or rounded; write it in plain digits"
                    )
                ids[i] = ids[i] and plain
        return ids

    def numbers(self, column: int, read: Callable[[Cell], float] | None = None) -> Floats:
        """A column as numbers: NaN for a blank or NA, and where the cell is at fault."""
        return self._parse(column, self.cells(column), read)

    def read_numbers(self, column: int, rewritten: Mapping[int, str]) -> Floats:
        """As `numbers`, with other texts in place of those of some rows."""
        cells = self.cells(column)
        for i, text in rewritten.items():
            cells[i] = text
        return self._parse(column, cells, None)

    def _parse(
        self, column: int, cells: list[Cell], read: Callable[[Cell], float] | None
    ) -> Floats:
        read = cache(read or numbers.NumberReader(cells, lambda: self._decimal_mark))
        found = np.full(len(cells), math.nan)
        for i, cell in enumerate(cells):
            try:
                found[i] = read(cell)
            except ValueError as error:
                self.fault(i, f"{self.headings[column]} is {error}")
        return found

    def required(self, column: int, read: Callable[[Cell], float] | None = None) -> Floats:
        """As `numbers`, where a blank is a fault too."""
        before = len(self.problems)
        found = self.numbers(column, read)
        faulted = {number for number, _ in self.problems[before:]}
        for i in np.flatnonzero(np.isnan(found)).tolist():
            if self.row_numbers[i] not in faulted:
                self.fault(i, f"{self.headings[column]} is missing; fill it in, or delete the row")
        return found

    def where(self, i: int) -> str:
        """``row 7``: what messages call the row at this position."""
        return f"row {self.row_numbers[i]}"

    def fault(self, i: int, text: str) -> None:
        """Keep what is wrong with the row at this position."""
        self.problems.append((self.row_numbers[i], text))

    @property
    def faults(self) -> list[str]:
        """The problems as lines of a message, in order of row."""
        in_order = sorted(dict.fromkeys(self.problems), key=lambda fault: fault[0])
        return [f"row {number}: {text}" for number, text in in_order]

    def check(self) -> None:
        """Refuse a table with faults so far, or with no rows."""
        refuse(self.path, self.faults)
        if not self._rows:
            raise InputError(f"{self.path} has a header but no rows. Check that it was saved.")

    def _unpack_fixes(self) -> bool:
        """Add the usual columns of a place, if a form has written it all in one."""
        chosen = self.options.coordinates
        usual = any(all(headers.matching(self.headings, n) for n in pair) for pair in (LONLAT, XY))
        if self.coordinates or (not chosen and (usual or headers.coordinate_pairs(self.headings))):
            return False
        columns = fix_columns(self.headings, self._rows[:100], chosen)
        if not columns:
            return False
        if len(columns) > 1:
            choices = " or ".join(self.headings[column] for column in columns)
            raise InputError(
                f"{self.path} has several columns of places. Choose one with --coordinates: "
                f"{choices}."
            )
        column = columns[0]
        places = list(map(numbers.gps_fixes, self.cells(column)))
        for i, cell in enumerate(self.cells(column)):
            if not places[i] and not numbers.is_missing(cell):
                self.fault(i, f"{self.headings[column]} is not a latitude and a longitude; mend it")
        self.notes.append(
            f"{self.path}: {self.headings[column]!r} was read as latitude and then longitude."
        )
        width = len(self.headings)
        self._rows = [[*row, *[""] * width][:width] for row in self._rows]
        if any(len(fixes) > 1 for fixes in places):
            self.headings[column] = WKT
            for row, fixes in zip(self._rows, places, strict=True):
                row[column] = _as_wkt(fixes)
            return True
        self.headings += ["latitude", "longitude", "accuracy"]
        for row, fixes in zip(self._rows, places, strict=True):
            fix = fixes[0] if fixes else []
            row += fix[:2] + fix[3:]  # less the altitude
        return True

    @cached_property
    def _coordinate_columns(self) -> dict[str, int | None]:
        """The columns of the coordinates, if they go by other than the usual headings."""
        pairs = [self.coordinates] if self.coordinates else headers.coordinate_pairs(self.headings)
        usual = any(all(headers.matching(self.headings, n) for n in pair) for pair in (LONLAT, XY))
        if not pairs or (usual and not self.coordinates):
            return {}
        if len(pairs) > 1:
            if all(headers.matching(self.headings, name) for name in CELL):
                return {}
            raise InputError(
                f"{self.path} has several pairs of coordinates. Choose one with --coordinates: "
                f"{' or '.join(map(','.join, pairs))}."
            )
        columns = [headers.matching(self.headings, name)[0] for name in pairs[0]]
        angles = headers.is_about(pairs[0][0], "longitude") or any(
            map(numbers.is_angle, self.cells(columns[0])[:100])
        )
        return dict(zip(LONLAT if angles else XY, columns, strict=True))

    @cached_property
    def _decimal_mark(self) -> str:
        if self.page.delimiter == ",":
            return "."
        texts = {self.find("unit_id"), *headers.matching(self.headings, "note")}
        shown, _ = numbers.marks_in(
            cell for row in self._rows for i, cell in enumerate(row) if i not in texts
        )
        if shown:
            return shown.pop() if len(shown) == 1 else ""
        return "" if self.page.delimiter == ";" else "."

    def _aligned(self, body: list[tuple[int, list[Cell]]]) -> list[tuple[int, list[Cell]]]:
        """Without the rows whose cells may have slipped into other columns."""
        width = len(self.headings)
        named = max(i for i, heading in enumerate(self.headings) if heading) + 1
        commas = self.page.delimiter == ","
        kept = []
        # A spreadsheet that expects another delimiter puts its own before what was typed.
        others = re.escape(";\t,".replace(self.page.delimiter, ""))
        padded = re.search(f"[{others}]$|[;\t]", str(self.page.rows[self.header_row][-1]))
        if padded:
            beside = re.compile(f'"?[{others}]+ *"?[^{others} ]')
        else:
            beside = re.compile(f',"?[{others}]+ *"?[0-9][0-9.,;\t]*$')
        for number, row in body:
            if (padded or commas) and self._typed_beside(row, beside):
                self.problems.append((number, IN_ONE_COLUMN))
                continue
            cut = self.page.unended and number == len(self.page.rows)
            # An unquoted 2,5 pushes its 5 into the next column, and only a blank off the end.
            spilt = not all(map(is_blank, row[width:])) or (commas and width > 2)
            if len(row) > width and spilt:
                way_out = "write decimals with a point, and " if commas else ""
                fault = f"{way_out}put text that holds a {self.page.delimiter!r} in quotes"
            elif len(row) < named and cut:
                fault = "the file seems cut short; copy it again, or complete the row"
            elif len(row) < named and self.page.delimiter == " ":
                fault = "write NA for what is missing"
            else:
                kept.append((number, row))
                continue
            self.problems.append((number, f"{len(row)} cells under {width} headings; {fault}"))
        return kept

    def _typed_beside(self, row: list[Cell], beside: re.Pattern[str]) -> bool:
        last = min(len(row), len(self.headings)) - 1
        return bool(beside.search(self.page.delimiter.join(["", *map(str, row[last:])])))


def refuse(path: Path, faults: Sequence[str], most: int = 50) -> None:
    """Raise one error for all the faults, if there are any."""
    if faults:
        rest = [f"and {len(faults) - most:,} more"] if len(faults) > most else []
        lines = "".join(f"\n  {line}" for line in [*faults[:most], *rest])
        raise InputError(f"{path} cannot be used. Mend these and try again:{lines}")


def fix_columns(
    headings: Sequence[str], rows: Sequence[Sequence[Cell]], chosen: Sequence[str] = ()
) -> list[int]:
    """The columns in which any of these rows has a whole place; only the `chosen`, if any."""
    if len(headings) == 1:  # these may be whole lines, which were split at the wrong delimiter
        fixes = [fix for row in rows if row for fix in numbers.gps_fixes(row[0])]
        if fixes and 1 < len(re.split(r"[,;\s]+", headings[0])) >= len(fixes[0]):
            return []
    columns = headers.matching(headings, chosen[0]) if chosen else range(len(headings))
    return [
        column
        for column in columns
        if any(numbers.gps_fixes(row[column]) for row in rows if column < len(row))
    ]


def _as_wkt(fixes: list[list[float]]) -> str:
    xy = [(fix[1], fix[0]) for fix in fixes]
    if len(xy) > 3 and xy[0] == xy[-1]:
        return str(shapely.Polygon(xy).wkt)
    return str(shapely.LineString(xy).wkt) if len(xy) > 1 else ""
