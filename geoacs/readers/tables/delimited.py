"""Delimited text, in whatever encoding and with whatever delimiter and quoting it was saved."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from geoacs.errors import InputError
from geoacs.readers.tables.numbers import is_figure
from geoacs.readers.tables.page import Cell, Page, check_size
from geoacs.wording import listing

DELIMITERS = ("\t", ";", ",", "|")

# UTF-32 first: its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)


def decode(path: Path, data: bytes, encoding: str | None, notes: list[str]) -> str:
    """A file as text. A byte-order mark decides; else `encoding`; else UTF-8 or Windows-1252."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        try:
            text = data.decode(known or "utf-8")
        except UnicodeDecodeError:
            if known:
                raise
            text = _decode_western(data)
            notes.append(
                f"{path} is not UTF-8, and was read as Windows-1252. "
                "If that is wrong, give --encoding."
            )
    except LookupError:
        raise InputError(
            f"There is no --encoding {encoding!r}. Try utf-8, cp1252, cp1251, gbk or shift_jis."
        ) from None
    except ValueError:
        raise InputError(
            f"{path} is not {known or 'UTF-8 or Windows-1252'} text, or is cut short. "
            "Save it again as CSV UTF-8 or XLSX, or give its --encoding."
        ) from None
    # Marks turn up inside files that were joined, and old programs end theirs with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\u200b", "").removesuffix("\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{path} is not a table, or is damaged. Give a CSV or XLSX file.")
    if not text.strip():
        raise InputError(f"{path} is empty. Check that it was saved.")
    return text


def _decode_western(data: bytes) -> str:
    """Windows-1252, unless it is UTF-8 into which a few such bytes were pasted."""
    text = data.decode("utf-8", "surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    if 2 * len(strays.findall(text)) > len(re.findall("[^\x00-\x7f]", text)):
        return data.decode("cp1252")
    return strays.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252"), text)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = (data[start:400:2] for start in (0, 1))
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def previews(text: str, rows: int) -> list[Page]:
    """The first rows under each delimiter that may be meant. The last resort is white space."""
    declared = _DECLARED.match(text)
    pages = []
    for delimiter in [declared[1]] if declared else [*DELIMITERS, " "]:
        found = itertools.islice(_rows(text[:1_000_000], delimiter), rows)
        pages.append(Page([list[Cell](row) for row in found], delimiter=delimiter))
    return pages


def split(path: Path, text: str, delimiter: str, notes: list[str]) -> Page:
    """The whole text as rows of cells."""
    lines = max(text.count("\n"), text.count("\r"))
    check_size(path, rows=lines, cells=lines + text.count(delimiter))
    reader = _rows(text, delimiter)
    unended = not text.endswith(("\n", "\r"))
    rows = cast(list[list[Cell]], list(reader))
    if unended and reader.strays == [len(rows)] and re.fullmatch('"[^"]+', str(rows[-1][-1])):
        raise InputError(
            f"{path}: row {len(rows)} has a quotation mark that is never closed. Mend it, or copy "
            "the file again if it was cut short."
        )
    if reader.strays:
        notes.append(
            f"{path}: a stray quotation mark in row {listing(reader.strays)} was taken as text."
        )
    return Page(rows, delimiter=delimiter, unended=unended)


def _rows(text: str, delimiter: str) -> "LineSplitter":
    declared = _DECLARED.match(text)
    if declared:
        text = text[declared.end() :]
    lines = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n").split("\n")
    return LineSplitter(
        [" ".join(line.split()) for line in lines] if delimiter == " " else lines, delimiter
    )


class LineSplitter:
    """Splits lines of text into rows of cells, where a quotation mark may be a ditto or a slip.

    Quotation marks are syntax, unless they are unpaired or would swallow rows or cells.

    Attributes
    ----------
    lines : list of str
    delimiter : str
    strays : list of int
        The numbers of the rows, so far, in which a quotation mark was taken as text.
    """

    def __init__(self, lines: list[str], delimiter: str) -> None:
        self.lines = lines
        self.delimiter = delimiter
        self.strays: list[int] = []
        mark = re.escape(delimiter)
        self._cell = re.compile(rf'(?: *"((?:[^"]|"")*)" *?| *([^{mark}]*)){mark}')
        widths: Counter[int] = Counter()
        for line in lines[:200]:
            if delimiter in line:
                widths.update(
                    dict.fromkeys(
                        [
                            len(self._split_single_line(line)),
                            len(self._split_ignoring_quotes(line)),
                        ],
                        1,
                    )
                )
        self._width = max(widths, key=widths.__getitem__, default=1)

    def __iter__(self) -> Iterator[list[str]]:
        at = number = 0
        while at < len(self.lines):
            line = self.lines[at]
            number += 1
            found = self._quoted(at) if '"' in line else (self._split_ignoring_quotes(line), 1)
            if found:
                row, used = found
            else:
                row, used = self._with_strays(line), 1
                if any(cell.startswith('"') for cell in row):
                    self.strays.append(number)
            at += used
            yield row

    def _quoted(self, at: int) -> tuple[list[str], int] | None:
        """The row that starts here, and how many lines it takes, if its quoting is sound."""
        rest = (self.lines[i] + "\n" for i in range(at, len(self.lines)))
        reader = csv.reader(rest, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        try:
            row = next(reader)
        except csv.Error:
            return None
        if reader.line_num > 1:
            first, *others = map(self._with_strays, self.lines[at : at + reader.line_num])
            if any(self._is_a_row_like(first, other) for other in others):
                return None
        elif len(row) < self._width:  # two marks in one line hide the cells between them
            literal = self._split_ignoring_quotes(self.lines[at])
            hidden = sum(map(is_figure, literal)) > sum(map(is_figure, row))
            shifted = any(self.delimiter in cell and not is_figure(cell) for cell in row[:-1])
            if len(literal) == self._width and ('"' in literal or hidden or shifted):
                return None
        return row, reader.line_num

    def _is_a_row_like(self, first: list[str], other: list[str]) -> bool:
        if len(first) == len(other) > 1 and '"' in first and '"' in other:
            return True
        whole = len(other) >= self._width <= len(first) or '"' in first
        return whole and any(
            is_figure(a) and is_figure(b) for a, b in zip(first, other, strict=False)
        )

    def _with_strays(self, line: str) -> list[str]:
        row, literal = self._split_single_line(line), self._split_ignoring_quotes(line)
        return literal if len(row) < self._width == len(literal) else row

    def _split_single_line(self, line: str) -> list[str]:
        cells = self._cell.findall(line + self.delimiter)
        return [plain or quoted.replace('""', '"') for quoted, plain in cells]

    def _split_ignoring_quotes(self, line: str) -> list[str]:
        cells = line.split(self.delimiter) if line else []
        return [cell.lstrip(" ") for cell in cells] if " " in line else cells
