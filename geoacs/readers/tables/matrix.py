"""A bare matrix of counts, laid out as the cells lie on the ground, less its labels and totals."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NoReturn

import numpy as np

from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.margins import Body, is_totals
from geoacs.readers.tables.numbers import NumberReader, is_figure, is_number, read_number
from geoacs.readers.tables.page import Cell, Page, check_size, is_blank, text_of
from geoacs.readers.tables.table import Table, refuse


def as_listed(book: Book, value: str) -> Table | None:
    """Rows of x, y and a value with no header: the places fill much of a grid, once each."""
    page = book.choose(_page_score)
    rows = [] if page is None else _body(page)
    if page is None or len(rows) < 4:
        return None
    width = len(_nonblank_columns(rows[0][1]))
    alike = (
        len(_nonblank_columns(row)) == width and all(map(is_figure, row[:2])) for _, row in rows
    )
    if not 2 <= width <= 5 or not all(alike):
        return None
    xy = np.column_stack([_figures([row[j] for _, row in rows]) for j in (0, 1)])
    if np.isnan(xy).any() or len(np.unique(xy, axis=0)) < len(xy):
        return None
    axes = [np.unique(axis) for axis in xy.T]
    steps = [_even_step(axis) for axis in axes]
    on_a_grid = all(steps) and len(axes[0]) * len(axes[1]) <= 2 * len(xy)
    far_off = (np.ptp(xy, axis=0) < np.abs(xy).min(axis=0) / 20).all()
    counting = all(a[0] in (0, 1) and s == 1 for a, s in zip(axes, steps, strict=True))
    in_order = any(np.count_nonzero(np.diff(xy[:, j])) < len(axes[j]) for j in (0, 1))
    if width == 2:  # perhaps ids and counts
        on_a_grid = far_off = False
        if xy[0, 0] in (0, 1) and (np.diff(xy[:, 0]) == 1).all() and _even_step(xy[:, 1]) != 1:
            return None if len(xy) < 5 else _ask_for_header(book)
    else:
        rest = _figures([cell for _, row in rows for cell in row[2:width]])
        on_a_grid &= width == 3 or (in_order and len(xy) > 5)
        far_off &= not (np.ptp(rest) < np.abs(rest).min() / 20)  # as heights would all be
        if (xy % 1 != 0).mean() > 0.7 and not (rest % 1).any() and not on_a_grid:
            return _ask_for_header(book)
    if width == 3 and on_a_grid and not counting and (far_off or (in_order and len(xy) > 5)):
        book.notes.append(f"{book.path} has no header, and was read as x, y and a value.")
        above: list[list[Cell]] = [["x", "y", value]]
        table = Table(
            book.path,
            page._replace(rows=above + [row for _, row in rows]),
            0,
            (),
            book.notes,
            book.options,
        )
        table.row_numbers = [rows[number - 2][0] for number in table.row_numbers]
        return table
    return _ask_for_header(book) if on_a_grid or far_off else None


def _ask_for_header(book: Book) -> NoReturn:
    raise InputError(
        f"{book.path} looks like a list of places or units, with no header. Add one: "
        "row,column,value or x,y,value or longitude,latitude,value. For a matrix, head it V1,V2..."
    )


def read_matrix(book: Book, need_values: bool) -> Floats | None:
    """Read a bare matrix, with NaN for blanks and NA. None if the file holds no matrix."""
    page = book.choose(_page_score)
    rows = [] if page is None else _body(page)
    if page is None or not rows:
        return None
    filled = {column for _, row in rows for column in _nonblank_columns(row)}
    left, right = min(filled), max(filled) + 1
    check_size(book.path, cells=len(rows) * (right - left))
    faults = [
        f"row {i}: {len(row)} cells, where others have {right}; fill it up, with NA for no cell"
        for i, row in rows
        if page.delimiter and len(row) < right
    ]
    rows = [(i, (row + [""] * right)[left:right]) for i, row in rows]
    rows, right = _without_totals(book, rows, left, right)
    top, side = _has_labels(rows)
    if top:
        rows = rows[1:]
    if side:
        rows = [(i, row[1:]) for i, row in rows]
        left += 1
    if not rows or not any(map(is_number, rows[0][1])):
        return None

    usual = "" if page.delimiter == ";" else "."
    read = cache(NumberReader((cell for _, row in rows for cell in row), lambda: usual))
    matrix = np.full((len(rows), right - left), np.nan)
    for values, (i, row) in zip(matrix, rows, strict=True):
        for j, cell in enumerate(row):
            try:
                values[j] = read(cell)
            except ValueError as error:
                faults.append(f"row {i}: column {left + j + 1} is {error}")
    blank = np.array([list(map(is_blank, row)) for _, row in rows])
    if need_values and blank.mean() > 0.5 and not (matrix == 0).any():
        faults.append("most cells are blank and none is 0; write 0, or NA for no cell")
    elif not page.delimiter:  # a worksheet is laid out by eye
        gaps = [f"row {rows[i][0]}" for i in np.flatnonzero(blank.all(axis=1))]
        gaps += [f"column {left + j + 1}" for j in np.flatnonzero(blank.all(axis=0))]
        faults += [f"{gap} is blank; delete it if it is spacing, or write NA in it" for gap in gaps]
    refuse(book.path, faults)
    matrix = _without_sums(book, matrix)
    lines = "" if top or side else _lines_of_labels(matrix)
    if lines:
        raise InputError(
            f"{book.path}: its first {lines} may be labels, or counts. Delete labels; if they are "
            "counts, add a first row of V1, V2, V3 and so on."
        )
    book.notes.append(f"{book.path} {_account(matrix, rows[0][0], left + 1)}")
    return matrix


def _body(page: Page) -> Body:
    """The rows below any title, down to the last that is filled."""
    rows = list(enumerate(page.rows, 1))
    if page.delimiter:  # an empty line is only spacing, but a row of empty cells is a gap
        rows = [(i, row) for i, row in rows if len(row) > 1 or _nonblank_columns(row)]
    rows = _below_titles(rows)
    while rows and not _nonblank_columns(rows[-1][1]):
        rows.pop()
    if len(rows) > 1 and len(rows[0][1]) == len(rows[1][1]) - 1 and _is_series(rows[0][1]):
        rows[0][1].insert(0, "")  # R's write.table leaves out the corner above its row names
    return rows


def _page_score(page: Page) -> int:
    """How many rows look like those of a matrix, if most do."""
    rows = [row for row in page.rows[:100] if _nonblank_columns(row)]
    least = 2 if page.delimiter.strip(" ") else 1
    good = sum(
        len(row) >= least and any(is_number(row[j]) for j in _nonblank_columns(row)) for row in rows
    )
    return good if 2 * good >= len(rows) else 0


def _nonblank_columns(row: Sequence[Cell]) -> list[int]:
    return [j for j, cell in enumerate(row) if not is_blank(cell)]


def _below_titles(rows: Body) -> Body:
    """A title starts with a word, is mostly words, and does not line up with the numbers."""
    width = max(
        (len(_nonblank_columns(row)) for _, row in rows if all(map(is_number, row[1:]))), default=0
    )
    for start, (_, row) in enumerate(rows):
        cells = [row[j] for j in _nonblank_columns(row)]
        if not cells:
            continue
        words = sum(not is_number(cell) for cell in cells)
        titled = not is_number(cells[0]) and re.search(r"^#( |$)|[^\W\d]{2}", text_of(cells[0]))
        lined_up = len(cells) > 1 and width - len(cells) in (0, 1)
        if not titled or 2 * words < len(cells) or lined_up:
            return rows[start:]
    return []


def _without_totals(book: Book, rows: Body, left: int, right: int) -> tuple[Body, int]:
    """Less a last row and a last column that are headed Total."""
    if len(rows) > 2 and is_totals(rows[-1][1][0]):
        book.notes.append(f"{book.path}: row {rows[-1][0]} holds totals, and was not read.")
        rows = rows[:-1]
        while len(rows) > 1 and not _nonblank_columns(rows[-1][1]):
            rows.pop()
    if right - left > 2 and is_totals(rows[0][1][-1]):
        book.notes.append(f"{book.path}: column {right} holds totals, and was not read.")
        rows = [(i, row[:-1]) for i, row in rows]
        right -= 1
    return rows, right


def _without_sums(book: Book, matrix: Floats) -> Floats:
    """Less marginal totals that have no heading. One margin alone could be so by chance."""

    def summed(lines: Floats) -> bool:
        body, last = np.nan_to_num(lines[:-1]), np.nan_to_num(lines[-1])
        telling = np.count_nonzero(body.any(axis=1)) > 1 and np.count_nonzero(last) > 1
        return bool(telling and np.allclose(body.sum(axis=0), last))

    cornered = matrix.copy()
    if np.isnan(matrix[-1, -1]):
        cornered[-1, -1] = np.nansum(matrix[-1])
    if summed(cornered) and summed(cornered.T):
        book.notes.append(f"{book.path}: the last row and column are totals, and were not read.")
        return matrix[:-1, :-1]
    for name, lines in (("row", matrix), ("column", matrix.T)):
        if summed(lines) and np.count_nonzero(np.nan_to_num(lines[:-1])) > 2:
            raise InputError(
                f"{book.path}: the last {name} is the sum of the others. Delete it if it is "
                "totals; if it is counts, list the cells under the header row,column,value."
            )
    return matrix


def _account(matrix: Floats, row: int, column: int) -> str:
    height, width = matrix.shape
    text = f"was read as a matrix of {height:,} x {width:,} cells"
    text += f", from row {row} and column {column} of the file." if row + column > 2 else "."
    gaps = int(np.isnan(matrix).sum())
    if gaps:
        text += f" {gaps:,} are blank or NA, and so outside the frame; write 0 for an empty cell."
    for name, line in (("row", matrix[0]), ("column", matrix[:, 0])):
        if len(line) > 3 and line[0] in (0, 1) and (np.diff(line) == 1).all():
            text += f" Its first {name} was taken as values; delete it if it is labels."
    return text


def _has_labels(rows: Body) -> tuple[bool, bool]:
    """Whether the first row and the first column are labels, as R and pandas write them."""
    first, side = rows[0][1], [row[0] for _, row in rows[1:]]
    if not is_number(first[0]) or is_blank(first[0]):
        across, down = _are_labels(first[1:]), _are_labels(side)
        named = is_blank(first[0]) and len(first) > 2
        if (across and (down or _are_words(side))) or (
            named and _are_words(first[1:]) and (down or _are_words(side))
        ):
            return True, True
        if _is_series(first):
            return True, False
    return False, False


def _are_words(cells: Sequence[Cell]) -> bool:
    return len(set(cells)) == len(cells) > 1 and not any(map(is_number, cells))


def _are_labels(cells: Sequence[Cell]) -> bool:
    """A series, or distances at even steps: 0, 10, 20 or 5 m, 15 m or 0-10, 10-20."""
    starts = [re.sub(r"(?<=\d) ?([-–] ?[\d.]+)? ?c?m?$", "", text_of(cell)) for cell in cells]
    step = abs(_even_step(_figures(starts)))
    return _is_series(cells) or step >= 5 or (step > 0 and len(cells) > 2)


def _figures(cells: Sequence[Cell]) -> Floats:
    found = np.full(len(cells), np.nan)
    with suppress(ValueError):
        found[:] = [read_number(cell) for cell in cells]
    return found


def _even_step(line: Floats) -> float:
    """The step between numbers, if it is always the same; else 0."""
    steps = np.diff(line)
    return float(steps[0]) if len(steps) and np.allclose(steps, steps[0], 0.01, 0) else 0.0


def _lines_of_labels(matrix: Floats) -> str:
    """Which edges count up, as the cells beside them do not."""
    if min(matrix.shape) < 2:
        return ""
    sides = {"row": matrix, "column": matrix.T}
    signs = [np.sign(np.diff(lines[0, 1:])) for lines in sides.values()]
    if np.isnan(matrix[0, 0]) and all(abs(sign.sum()) == len(sign) > 1 for sign in signs):
        return "row and column"
    even = [
        name
        for name, lines in sides.items()
        if lines.shape[1] > 3 and _even_step(lines[0, 1:]) and not _even_step(lines[1, 1:])
    ]
    if len(even) < 2:
        even = [name for name in even if abs(_even_step(sides[name][0])) >= 2]
    if not even:  # three cells are too few to tell by, unless they are round numbers
        firsts = {name: lines[0] for name, lines in sides.items() if lines.shape[1] == 3}
        even = [
            n
            for n, line in firsts.items()
            if not line[0] and _even_step(line) in (10, 20, 25, 50, 100)
        ]
    return " and ".join(even)


def _is_series(cells: Sequence[Cell]) -> bool:
    """0, 1, 2 or V1, V2, V3 or A, B, C, and their like; rows may count down."""
    texts = [text_of(cell) for cell in cells]
    if len(texts) < 2:
        return False
    if all(re.fullmatch(r"[A-Za-z]{1,2}", text) for text in texts):
        return texts[0].upper() + texts[1].upper() == "AB"
    stem = texts[0].rstrip("0123456789")
    series = [[f"{stem}{n}" for n in range(first, first + len(texts))] for first in (0, 1)]
    return texts in series or texts[::-1] in series
