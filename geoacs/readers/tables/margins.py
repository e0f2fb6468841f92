"""What people write around the rows of a table: subheadings, units, totals and signatures."""

import re
from collections.abc import Sequence

from geoacs.readers.tables.numbers import is_figure, is_number
from geoacs.readers.tables.page import Cell, is_blank, text_of

Body = list[tuple[int, list[Cell]]]  # each row with its number in the file

_SUMS = r"(?:sub-?|grand )?totals?|sums?|summe|gesamt|totaal|totale|totaux|somme|suma|Σ"
_TOTALS = re.compile(rf"(?:{_SUMS}) ?[:=]?", re.IGNORECASE)
_SUMMARY = re.compile(rf"(?:{_SUMS}|mean|average)(?: [^\d]*|[:=])?", re.IGNORECASE)
_SIGNATURE = re.compile(
    r"(?:\w+ by|signed|signature|observers?|recorders?|surveyors?|crew|date|weather|source|notes?)"
    r"(?: ?:.*)?|\w+ed by .*",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[].*[)\]]")
_UNIT = re.compile(
    r"[-–]|[ck]?m[2²]?|met(?:er|re)s|ha|%|°[NE]?|dd|(?:decimal )?deg\w*|no\.|number|individuals",
    re.IGNORECASE,
)


def is_totals(cell: Cell) -> bool:
    """Whether a cell is a word for "total", in any of the usual languages."""
    return bool(_TOTALS.fullmatch(text_of(cell)))


def joined(upper: Sequence[Cell], lower: Sequence[Cell]) -> list[Cell] | None:
    """One header from two rows of merged cells: some headings span both, others columns."""
    width = max(len(upper), len(lower))
    pairs = list(zip([*upper, *[""] * width], [*lower, *[""] * width], strict=False))[:width]
    under_first = next((b for a, b in pairs if not is_blank(a)), "none")
    spanned = any(is_blank(a) and not is_blank(b) for a, b in pairs)
    if not is_blank(under_first) or not spanned or any(map(is_figure, lower)):
        return None
    return [a if is_blank(b) else b for a, b in pairs]


def trimmed(body: Body) -> tuple[Body, dict[str, list[int]]]:
    """The rows of data, and the numbers of the others by what they hold."""
    left: dict[str, list[int]] = {"units": [], "totals": [], "a remark or a signature": []}
    units, totals, remarks = left["units"], left["totals"], left["a remark or a signature"]
    if len(body) > 1 and _gives_units(body[0][1]):
        units.append(body[0][0])
        body = body[1:]
    numbered = 2 * sum(is_figure(row[0]) for _, row in body[:200]) >= min(len(body), 200) - 4
    numbered &= bool(body) and is_figure(body[0][1][0])
    end = len(body)
    while end > 1 and _may_be_a_footer(body[end - 1][1], numbered):
        end -= 1
    # Rows with no figure may be units that were not counted, so a footer has to announce itself.
    for start in range(end, len(body)):
        number, row = body[start]
        above = body[start - 1][0]
        if _announces(row, numbered) or (numbered and number > above + 1 and not is_number(row[0])):
            for number, row in body[start:]:
                (totals if _SUMMARY.fullmatch(_first(row)) else remarks).append(number)
            body = body[:start]
            break
    subtotals = {number for number, row in body if is_totals(_first(row))}
    totals[:0] = sorted(subtotals)
    return [item for item in body if item[0] not in subtotals], left


def _first(row: Sequence[Cell]) -> str:
    return next(filter(None, map(text_of, row)), "")


def _announces(row: Sequence[Cell], numbered: bool) -> bool:
    """Among names, a row with figures may be a plot called Source or Total station."""
    first = _first(row)
    if is_totals(first):
        return True
    worded = _SUMMARY.fullmatch(first) or _SIGNATURE.fullmatch(first)
    return bool(worded) and (numbered or first.endswith(":") or not any(map(is_figure, row)))


def _may_be_a_footer(row: Sequence[Cell], numbered: bool) -> bool:
    return _announces(row, numbered) or not any(map(is_figure, row))


def _gives_units(row: Sequence[Cell]) -> bool:
    texts = [text for text in map(text_of, row) if text]
    if any(map(is_number, texts)):
        return False
    known = [bool(_BRACKETED.fullmatch(text) or _UNIT.fullmatch(text)) for text in texts]
    plain = not any(re.search(r"\d", text) for text, k in zip(texts, known, strict=True) if not k)
    return all(known) or (plain and (text_of(row[0]) in ("", "-") or sum(known) > 1))
