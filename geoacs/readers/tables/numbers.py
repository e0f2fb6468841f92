"""Numbers and angles as people write them. One that could mean two things is never guessed."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from geoacs._arrays import Floats
from geoacs.readers.tables.page import Cell, InvalidCell, text_of

_MISSING = {"", "na", "<na>", "nan", "null", "<null>"}
_WORDS = {
    **dict.fromkeys(["yes", "y", "true", "t", "x", "✓", "ja", "oui", "si", "sí", "sim"], 1.0),
    **dict.fromkeys(["no", "n", "false", "f", "nein", "non", "não"], 0.0),
    **{"wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0, "verdadero": 1.0, "falso": 0.0},
}
_LOOKALIKES = str.maketrans("\N{MINUS SIGN}－＋．，", "--+.,")
_PLAIN = re.compile(r"[+-]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_POWER = re.compile(r"([1-9])(?:[.,](\d+))?[eE]\+(\d\d?)")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([., '’\xa0\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?"
)


_ANGLE_LOOKALIKES = str.maketrans("º˚*′’‘´″”“\N{MINUS SIGN}\xa0,", "°°°''''\"\"\"- .")
_PART = r"\d{1,2}(?:\.\d*)?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])?\ *(?P<sign>[-+])?\ *(?P<degrees>\d{{1,3}}(?:\.\d*)?)
    (?:(?:\ *(?:°|DEG|D|:)\ *|[ -]\ *)(?P<minutes>{_PART})
        (?:(?:\ *[':]\ *|[ -]\ *)(?P<seconds>{_PART})\ *(?:"|'')?
        |\ *M\ *(?P<lettered>{_PART})\ *S
        |\ *['M])?
    |\ *(?:°|DEG))?
    \ *(?P<after>[NSEW])?""",
    re.VERBOSE,
)

# What programs write for a gap; and what people do, which may as well be a real value.
_NODATA = {-999999, -99999, -32768, -32767, -9999, -999, -99, 9999, 32767, 65535, 99999}
_HIGH_CODES = {99, 888, 999, 999.9, 8888, 9998, 9999.9, 999999, 9999999}
_LOW_CODES = {-1, -8, -9, -88, -99.9, -888, -999.9, -999.25, -8888}
# ODK's "latitude longitude altitude accuracy". A trace or a shape has several, with ; between.
_FIX = r"-?\d{1,2}(?:\.\d+)? -?\d{1,3}(?:\.\d+)?(?: -?[\d.]+(?:[eE]-?\d+)?){2}"
_BARE_FIX = r"-?\d{1,2}\.\d{3,}(?:, ?| )-?\d{1,3}\.\d{3,}(?: -?[\d.]+)?"
_FIXES = re.compile(rf"(?=.*\.\d{{2}})(?:(?:{_FIX}|{_BARE_FIX}) *(?:; *|$))+")


class NumberReader:
    """Reads the cells of one column, whose other numbers may show what ``1,234`` means.

    Where they show nothing, `usual` gives the decimal mark of the file, or "" if it has none.
    """

    def __init__(self, cells: Iterable[Cell], usual: Callable[[], str]) -> None:
        self._cells = cells
        self._usual = usual

    def __call__(self, cell: Cell) -> float:
        """NaN for a blank or NA. A ValueError says what else the cell holds, and the way out."""
        if isinstance(cell, InvalidCell):
            raise ValueError(f"{cell.what}; {cell.way_out}")
        number = cell if isinstance(cell, float) else self._parse(_normalise(cell))
        if math.isinf(number):
            raise ValueError(f"{quoted(str(cell))}, which is too large; give a finite number")
        return number

    def _parse(self, text: str) -> float:
        either = _EITHER.fullmatch(text)
        if either:
            decimal, thousands = self._marks
            if either[1] in thousands - decimal:
                return float(text.replace(either[1], ""))
            if either[1] in thousands or decimal != {either[1]}:
                raise ValueError(
                    f"{text!r}, which is ambiguous; write {text.replace(either[1], '')} if it is "
                    f"a whole number, or {text}0 if it has decimals"
                )
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        grouped = _GROUPED.fullmatch(text)
        if grouped:
            return float(text.replace(grouped[1], "").replace(",", "."))
        if is_missing(text):
            return math.nan
        raise ValueError(f"{quoted(text)}, which is not a number; give a number, or leave it empty")

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        decimal, thousands = marks_in(self._cells)
        return decimal or {self._usual()} - thousands, thousands


def read_number(cell: Cell) -> float:
    """One cell on its own, as `NumberReader` reads it where a point is the usual decimal mark."""
    return NumberReader((), lambda: ".")(cell)


def whole_ids(texts: Sequence[str], decimal: str) -> list[str | None]:
    """A column of whole-number ids, less a spreadsheet's formatting. None where that hides the id.

    ``1,000`` is 1 among ids that all have three decimals, and 1000 among those that have none.
    """
    tidy = [_normalise(text) for text in texts]
    bare = any(text.isdecimal() for text in tidy)
    alike = {text for text in tidy if re.fullmatch(r"\d+[.,]000", text)}
    grouping = bare or any(_GROUPED.fullmatch(text) for text in set(tidy) - alike)

    def plain(given: str, text: str) -> str | None:
        if text in alike and not grouping:
            if len(alike) > 1 or text[-4] == decimal or not _EITHER.fullmatch(text):
                return text[:-4]
            if not decimal:
                return None
        power = _POWER.fullmatch(text)
        if power:
            # 1.23E+05 may be 123456 rounded, unless the other ids show that none is rounded.
            digits = power[1] + (power[2] or "")
            size = int(power[3]) + 1
            exact = len(digits) >= size or (size < 12 and (bare or not power[2]))
            is_whole = not digits[size:].strip("0")
            return digits.ljust(size, "0")[:size] if exact and is_whole else None
        grouped = _GROUPED.fullmatch(text)
        return text.replace(grouped[1], "") if grouped else given

    return [plain(*pair) for pair in zip(texts, tidy, strict=True)]


def marks_in(cells: Iterable[Cell]) -> tuple[set[str], set[str]]:
    """The marks that these cells use beyond doubt for decimals, and for thousands."""
    decimal, thousands = set(), set()
    for text in {_normalise(cell) for cell in cells if isinstance(cell, str)}:
        if _EITHER.fullmatch(text):
            continue
        plain = _PLAIN.fullmatch(text)
        grouped = _GROUPED.fullmatch(text)
        if plain:
            decimal.add(plain[1] or plain[2] or "")
        elif grouped:
            thousands.add(grouped[1])
            decimal.add(grouped[2] or "")
    return decimal - {""}, thousands


def is_number(cell: Cell) -> bool:
    """Whether a cell is written as a number, or as the lack of one."""
    if not isinstance(cell, str):
        return isinstance(cell, float)
    text = _normalise(cell)
    return bool(is_missing(text) or _PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_missing(cell: Cell) -> bool:
    """A blank, or NA as programs write it. A typed n/a may mean "none there", so it is not."""
    text = cell.strip() if isinstance(cell, str) else "0"
    return text.casefold() in _MISSING or text == "N/A"


def is_figure(cell: Cell) -> bool:
    """Whether a cell holds a number, and is not blank or NA."""
    return is_number(cell) and not is_missing(cell)


def looks_like_nodata(value: float) -> bool:
    """Whether the least or greatest value of a layer is one that programs write for gaps."""
    return bool(value in _NODATA or abs(value) >= 2**31 - 1)


def suspect_codes(values: Floats) -> list[float]:
    """The extremes of some values that may be codes for no data, such as 9999 or -9.

    A code that could well be a count is suspect only if it stands far from all the other values.
    """
    values = values[np.isfinite(values)]
    if not len(values):
        return []
    low, high = float(values.min()), float(values.max())
    found = [value for value in dict.fromkeys([low, high]) if looks_like_nodata(value)]
    if low in _LOW_CODES and low < high and values[values > low].min() >= 0:
        found.append(low)
    if high in _HIGH_CODES and low < high and values[values < high].max() < high / 20:
        found.append(high)
    elif high in found and low < high:  # 999 may stand behind 9999
        found += [code for code in suspect_codes(values[values < high]) if code not in found]
    return found


def gps_fixes(cell: Cell) -> list[list[float]]:
    """Each latitude, longitude and what follows them, in a cell that holds whole places."""
    if not isinstance(cell, str) or not _FIXES.fullmatch(cell.strip()):
        return []
    fixes = [fix.replace(",", " ").split() for fix in cell.split(";")]
    try:
        return [list(map(float, fix)) for fix in fixes if fix]
    except ValueError:
        return []


def yes_or_no(cell: Cell) -> float:
    """1, 0, or NaN for a blank or NA."""
    if isinstance(cell, InvalidCell):
        raise ValueError(f"{cell.what}; {cell.way_out}")
    text = str(cell).strip().casefold()
    if is_missing(cell):
        return math.nan
    if text in _WORDS:
        return _WORDS[text]
    if re.fullmatch(r"[01]([.,]0{1,2})?", text):
        return float(text[0])
    raise ValueError(f"{quoted(text.removesuffix('.0'))}; write yes or no, or 1 or 0")


def quoted(text: str) -> str:
    """A cell's text for a message: in quotes, and cut short if it is long."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def _normalise(text: str) -> str:
    return text.strip().translate(_LOOKALIKES)


def longitude(cell: Cell) -> float:
    """Degrees east, from a decimal or from degrees, minutes and seconds."""
    return _degrees(cell, "EW")


def latitude(cell: Cell) -> float:
    """Degrees north, from a decimal or from degrees, minutes and seconds."""
    return _degrees(cell, "NS")


def station(cell: Cell) -> float:
    """Metres along a line: a plain number, or kilometres and metres as in ``1+250.5``."""
    match = re.fullmatch(r"(\d+)\+(\d{3}(?:[.,]\d+)?)", text_of(cell))
    return 1000 * int(match[1]) + read_number(match[2]) if match else read_number(cell)


def offset(cell: Cell) -> float:
    """Metres to the right of a line: a signed number, or one with its side as in ``4.5 L``."""
    text = text_of(cell).lower()
    match = re.fullmatch(r"(l|r|left|right)? ?([\d.,]+) ?m? ?(l|r|left|right)?", text)
    if match is None or (match[1] and match[3]):
        return read_number(cell)
    side = match[1] or match[3] or "r"
    return -read_number(match[2]) if side.startswith("l") else read_number(match[2])


def is_angle(cell: Cell) -> bool:
    """Whether a cell can only be degrees, since it has their sign or a hemisphere."""
    return bool(_match_angle(cell) and re.search("[°NSEW]", _tidy_angle(str(cell))))


def _degrees(cell: Cell, hemispheres: str) -> float:
    match = _match_angle(cell)
    if match is None:
        if isinstance(cell, str) and re.search(r"\d[ °']+\d", _tidy_angle(cell)):
            raise _not_an_angle_error(cell)
        # There are no thousands in degrees, so either mark is the decimal one.
        return NumberReader((), lambda: "," if "," in str(cell) else ".")(cell)
    parts = [text for text in match.group("degrees", "minutes", "seconds", "lettered") if text]
    side = (match["before"] or "") + (match["after"] or "")
    backwards = side == hemispheres[1]
    if (
        any("." in text for text in parts[:-1])
        or any(float(text) > 60 for text in parts[1:])
        or len(side) > 1
        or (side and match["sign"] and (match["sign"] == "-") != backwards)
    ):
        raise _not_an_angle_error(str(cell))
    if side not in hemispheres:
        raise ValueError(f"{quoted(str(cell))}, which is the other coordinate; swap the columns")
    size: float = sum(float(text) / 60**place for place, text in enumerate(parts))
    return -size if backwards or match["sign"] == "-" else size


def _match_angle(cell: Cell) -> re.Match[str] | None:
    return _ANGLE.fullmatch(_tidy_angle(cell)) if isinstance(cell, str) else None


def _tidy_angle(text: str) -> str:
    return text.strip().translate(_ANGLE_LOOKALIKES).upper()


def _not_an_angle_error(text: str) -> ValueError:
    return ValueError(
        f"{quoted(text)}, which is no angle; write decimal degrees, or a form such as 45°30'15\"N"
    )
