"""Numbers and lists as messages, maps and reports write them."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple


class Note(NamedTuple):
    """A remark that qualifies a result. Notes stay in lists until they are printed.

    Attributes
    ----------
    code
        What kind of remark it is, such as ``few_finds``. Programs test this, never the text.
    text
        Whole sentences, for a reader.
    brief
        If `text` lists unit ids, the same without them, for a page that must not give places away.
    """

    code: str
    text: str
    brief: str = ""


def prose(notes: Iterable[Note]) -> str:
    """Notes as one paragraph."""
    return " ".join(note.text for note in notes)


def text_table(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """The lines of a table: its first `left` columns flush left, and the rest flush right.

    A column that is blank throughout is left out.

    >>> text_table([["part", "total"], ["heath", "7"]])
    ['part   total', 'heath      7']
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [
            cell.ljust(width) if place < left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
            if width
        ]
        lines.append("  ".join(cells).rstrip())
    return lines


def listing(items: Iterable[object], most: int = 10) -> str:
    """``a, b, c and 7 more``."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def named_units(ids: Collection[object], most: int = 10) -> str:
    """``unit 3``, ``units 3, 8 and 2 more``."""
    noun = "units" if len(ids) > 1 else "unit"
    return f"{noun} {listing(ids, most)}"


def counted(count: int, one: str, many: str = "") -> str:
    """``1 unit``, ``1,200 units``."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, with thousands marked; a dash for what is missing."""
    if not math.isfinite(value):
        return "–"
    if value and not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
    text = f"{value + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def span(lower: float, upper: float, digits: int = 4) -> str:
    """``200 to 2,100``, or a dash if there is no interval."""
    if math.isnan(lower):
        return number(lower)
    if math.isinf(upper):
        return f"{number(lower, digits)} or more"
    return f"{number(lower, digits)} to {number(upper, digits)}"


def ordinal(place: int) -> str:
    """``1st``, ``12th``, ``22nd``."""
    if place % 100 in (11, 12, 13):
        return f"{place}th"
    ending = {1: "st", 2: "nd", 3: "rd"}.get(place % 10, "th")
    return f"{place}{ending}"


def percent(share: float) -> str:
    """A share as a percentage, with a decimal where it is small or nearly whole."""
    if not math.isfinite(share):
        return "–"
    if 0 < share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if 0 < abs(share) < 0.0995 or 0.995 <= share < 1 else f"{share:,.0%}"
