"""What a text file or a worksheet holds, before any of it is given a meaning."""

from pathlib import Path
from typing import NamedTuple, TypeAlias

from geoacs import limits
from geoacs.errors import located

MOST_BYTES = 200_000_000
MOST_ROWS = 3_000_000
MOST_CELLS = 30_000_000


class InvalidCell(NamedTuple):
    """A cell that holds neither text nor a number: a date, an error, a formula with no result."""

    what: str
    way_out: str


Cell: TypeAlias = str | float | InvalidCell


class Page(NamedTuple):
    """Rows as a spreadsheet shows them, empty ones included. A blank cell is ``""``.

    A worksheet has a `name`, and a text file a `delimiter`. `unended` text has no last line break.
    """

    rows: list[list[Cell]]
    name: str = ""
    delimiter: str = ""
    unended: bool = False


def text_of(cell: Cell) -> str:
    """A cell as text, with no space around it, and with 12.0 as 12."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.what if isinstance(cell, InvalidCell) else cell.strip()


def is_blank(cell: Cell) -> bool:
    """Whether a cell holds nothing but space."""
    return isinstance(cell, str) and not cell.strip()


def check_size(path: Path, *, size: int = 0, rows: int = 0, cells: int = 0) -> None:
    """Refuse a table with more bytes, rows or cells than can be read."""
    way_out = "Remove what is not needed, or save the data as a GeoPackage or a GeoTIFF."
    with located(path):
        limits.check(size, MOST_BYTES, "bytes of table", way_out)
        limits.check(rows, MOST_ROWS, "rows", way_out)
        limits.check(cells, MOST_CELLS, "cells", way_out)
