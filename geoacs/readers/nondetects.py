"""Results below the limit of detection, however a laboratory marks them."""

import re

import numpy as np
import pandas as pd

from geoacs._arrays import Bools, Floats
from geoacs.errors import InputError
from geoacs.readers.rows import (
    KINDS,
    NO,
    YES,
    Rows,
    columns_like,
    heading_stem,
    holds,
    named_rows,
    plain_name,
    value_columns,
)
from geoacs.readers.tables.numbers import is_figure
from geoacs.wording import counted

_BELOW = r"n\.?d\.?|bdl|bql|non-?detect|not detected|(?:<|below) ?(?:lod|loq|lor|m?dl|rl)"
_FIGURE = r"([\d.,]+(?:e[-+]?\d+)?)"
# In a cell of its own, a non-detect is <0.5, 0.5 U, ND (0.5), or a bare ND.
_NONDETECT = re.compile(
    rf"(?:<=?|≤) ?{_FIGURE}(?: ?uj?)?|{_FIGURE} ?(?:uj?|nd)|(?:{_BELOW})(?: ?\(?<? ?{_FIGURE}\)?)?"
)
QUALIFIER_HEADINGS = r".*(qual|flag|letter|prefix|sign|operator|censor|remark|code|detect).*|.*q"
_QUALIFIER_WORDS = rf"|[-<>=≤*]+|[a-z]{{1,2}}[-+*]?|{_BELOW}|detect(ed)?"
_YES_IF_BELOW = (
    "(.*((non|not|no|un|below|under)detect(ed|s|ion(limit)?)?|cens(ored)?|bdl|lessthan"
    "|(below|under)(lod|loq|lor|m?dl|rl|limit))|isnd|ndflag)(flag|yn)?"
)
_YES_IF_DETECTED = f"(?!(?:{_YES_IF_BELOW})$).*detect(ed|ion)?(flag|yn)?"
_LIMIT_HEADINGS = (
    ".*((detection|reporting|quantitation|quantification)limit|limitofdetection).*"
    "|lod|loq|lor|m?dl|rl|pql|limit"
)


def read_with_limits(rows: Rows, column: int, unread: Bools) -> tuple[Floats, Bools]:
    """Read a column of numbers, with each non-detect as its limit.

    A non-detect is marked in its own cell, or in a column of qualifiers. Unless the options say
    that the values are measurements, one is refused: as a count, it would be a find.

    Parameters
    ----------
    rows : Table or Layer
    column : int
    unread : array of bool
        Rows to take as missing, whatever they hold.

    Returns
    -------
    numbers : array of float
    nondetect : array of bool
    """
    heading = rows.headings[column]
    rewritten = dict.fromkeys(np.flatnonzero(unread).tolist(), "")
    below = np.zeros(len(rows), bool)
    if rows.holds_text(column):
        codes, texts = pd.factorize(rows.texts(column))
        for code, text in enumerate(texts):
            nondetect = _NONDETECT.fullmatch(plain_name(text))
            match = nondetect
            if match is None and rows.options.measured:  # J marks a result that is low but real
                match = re.fullmatch(f"{_FIGURE} ?j", plain_name(text))
            if match:
                these = (codes == code) & ~unread
                figure = next(filter(None, match.groups()), "")
                rewritten |= dict.fromkeys(np.flatnonzero(these).tolist(), figure)
                below[these] = nondetect is not None
    if below.any() and not rows.options.measured:
        written = rows.texts(column)[below][0]
        raise _not_a_count_error(rows, f"{heading!r} is {written!r}", below)
    numbers = rows.read_numbers(column, rewritten)

    for qualifier, which in _qualifiers(rows, column).items():
        which = which & ~unread
        if rows.options.measured:
            below |= which
        elif (numbers[which] > 0).any():
            raise _not_a_count_error(
                rows, f"{qualifier!r} qualifies {heading!r}", which & (numbers > 0)
            )
    if rows.options.measured:
        rejected = _rejected(rows, column)
        numbers[rejected] = np.nan
        below &= ~rejected
    lacking = below & ~(numbers > 0)
    limit_columns = columns_like(rows, f"(?!below|under)({_LIMIT_HEADINGS})")
    limits = _paired_with(rows, column, limit_columns, limit_columns if lacking.any() else [])
    if lacking.any() and limits:
        others = dict.fromkeys(np.flatnonzero(~lacking).tolist(), "")
        numbers[lacking] = rows.read_numbers(limits[0], others)[lacking]
    lacking = below & ~(numbers > 0)
    if lacking.any():
        raise InputError(
            f"{rows.name}: {named_rows(rows, lacking)} is a non-detect with no limit. Write it as "
            f"<0.5 under {heading!r}, or add a column detection_limit."
        )
    if below.any():
        count = counted(int(below.sum()), "non-detect")
        kept = "kept" if below.sum() == 1 else "each kept"
        rows.options.note(f"{rows.name}: {heading!r} has {count}, {kept} with its limit.")
    return numbers, below


def _rejected(rows: Rows, column: int) -> Bools:
    """The rows whose result the laboratory has withdrawn, with the qualifier R."""
    likely = [
        other for other in columns_like(rows, ".*(qual|flag).*|.*q") if rows.holds_text(other)
    ]
    marks = {other: holds(rows, other, "r|rejected") for other in likely}
    in_use = [other for other in likely if marks[other].any()]
    rejected = np.zeros(len(rows), bool)
    for other in _paired_with(rows, column, likely, in_use):
        if other in in_use:
            rejected |= marks[other]
            rows.options.note(
                f"{rows.name}: {rows.headings[other]!r} marks {named_rows(rows, marks[other])} as "
                "rejected, so no value was taken from there."
            )
    return rejected


def _not_a_count_error(rows: Rows, what: str, which: Bools) -> InputError:
    return InputError(
        f"{rows.name}: {what} in {named_rows(rows, which)}, which is a non-detect and not a count. "
        "If these are measurements, declare them with --measure UNIT; else write a plain number."
    )


def _qualifiers(rows: Rows, column: int) -> dict[str, Bools]:
    """The rows that a column beside the values marks as non-detects, by its heading."""
    marks: dict[int, Bools] = {}
    likely = columns_like(rows, QUALIFIER_HEADINGS)
    no_qualifiers = {column, *value_columns(rows), *columns_like(rows, KINDS)}
    nearby = [other for other in (column - 1, column + 1) if 0 <= other < len(rows.headings)]
    for other in sorted({*likely, *nearby} - no_qualifiers):
        if not rows.holds_text(other):
            continue
        if other in likely:
            marks[other] = holds(rows, other, rf"(?:<=?|≤|u[j*]?|{_BELOW})(?:[ ,;].*)?")
        elif holds(rows, other, _QUALIFIER_WORDS).all():
            marks[other] = holds(rows, other, rf"<=?|≤|uj?|{_BELOW}")
    for other in columns_like(rows, _YES_IF_BELOW):
        marks[other] = holds(rows, other, YES) | marks.get(other, False)
    for other in columns_like(rows, _YES_IF_DETECTED):
        marks[other] = holds(rows, other, NO) | marks.get(other, False)
    in_use = [other for other in marks if marks[other].any()]
    own = _paired_with(rows, column, sorted(marks), in_use)
    return {rows.headings[other]: marks[other] for other in own if other in in_use}


def _paired_with(rows: Rows, column: int, candidates: list[int], in_use: list[int]) -> list[int]:
    """Which of some columns of qualifiers or limits go with this column of values.

    One that is `in_use` is refused if it could be that of any of several variables.
    """
    owners = _owners(rows, column, candidates)
    known = value_columns(rows)
    if rows.options.split:  # its results are in one column, and any other is said of the unit
        takes_the_rest = column not in known
    else:
        takes_the_rest = True
        unclear = [each for each in in_use if owners[each] is None]
        if unclear and len({column, *known}) > 1 and rows.options.measured:
            heading = rows.headings[unclear[0]]
            raise InputError(
                f"{rows.name}: nothing shows which variable {heading!r} belongs to. Put that name "
                f"before it, as in '{rows.headings[column]} {heading}', or write each non-detect "
                "as <0.5."
            )
    mine = (column, None) if takes_the_rest else (column,)
    return [candidate for candidate in candidates if owners[candidate] in mine]


def _owners(rows: Rows, column: int, candidates: list[int]) -> dict[int, int | None]:
    """The column of values that each candidate is named after or stands beside, if that shows."""
    if not candidates:
        return {}
    keys = list(map(heading_stem, rows.headings))
    known = {column, *value_columns(rows)}
    values = [other for other in range(len(keys)) if other not in candidates and keys[other]]
    values = [other for other in values if other in known or _holds_results(rows, other)]

    def owner(candidate: int) -> int | None:
        key = keys[candidate]
        named = [other for other in values if key.startswith(keys[other]) and len(keys[other]) > 1]
        named = named or [other for other in known if key.endswith(keys[other]) and keys[other]]
        if named:
            return max(named, key=lambda other: len(keys[other]))
        # Where each analyte has such a column, they all stand on the same side of their values.
        for side in (-1, 1):
            if len(candidates) > 1 and all(other + side in values for other in candidates):
                return candidate + side
        return None

    return {candidate: owner(candidate) for candidate in candidates}


def _holds_results(rows: Rows, column: int) -> bool:
    if column in columns_like(rows, "(unit|cell|sample)?id|row|col(umn)?|x|y|l(at|on).*"):
        return False
    texts = [text for text in rows.texts(column)[:100] if text]
    return any(is_figure(text) or _NONDETECT.fullmatch(plain_name(text)) for text in texts)
