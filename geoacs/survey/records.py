"""What has been recorded of each unit, and the log of what it used to be."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import NamedTuple, TypeAlias

from geoacs.errors import InputError

VALUE, AUX, INACCESSIBLE, PRESENT, RANK = "value", "aux", "inaccessible", "present", "rank"
OBSERVER, DATE, NOTE = "observer", "date", "note"

# Columns of the survey file and of field sheets, which a variable's name must not shadow.
_RESERVED = {
    *(VALUE, AUX, INACCESSIBLE, PRESENT, RANK, "fid", "geom", "geometry", "unit_id", "wave"),
    *("role", "status", "network", "psu", "stratum", "draws", "task", "set", "order", "note"),
    *("x", "y", "longitude", "latitude"),
}
_KIT_COLUMNS = {
    *("survey_id", "rank_to_count", "kit_id", "kit_key", "kit_neighbours", "kit_turn", "kit_task"),
    *("kit_edge", "kit_ours", "kit_issued", "kit_saved", "kit_user", "fid_1", "rowid", "_rowid_"),
}
# Columns that give way to a variable of their name, but that geoacs never names anything after.
_OTHER_COLUMNS = {
    *(OBSERVER, DATE, "turn", "patch", "cut", "row", "column", "counting", "corners"),
    *("x_min", "y_min", "x_max", "y_max", "nondetects"),
}
_LONGEST_NAME = 60


# A cell of a table: the index of its unit in the frame, and the name of its column.
CellKey: TypeAlias = tuple[int, str]


@dataclass(frozen=True)
class Nondetect:
    """A measurement that is only known to lie below its `limit` of detection."""

    limit: float


Result: TypeAlias = float | Nondetect  # what a count or a measurement gave


class Observation(NamedTuple):
    """One number to record for a unit.

    Attributes
    ----------
    unit_id : object
        The unit, by the id that users see.
    field : str
        The column: ``value``, a variable, ``aux``, ``inaccessible``, ``present`` or ``rank``.
    number : float, Nondetect or None
        None withdraws the number that is recorded.
    where : str
        Its place in its file, such as ``row 4``, for messages.
    source : str
        The name of its file.
    corrects : bool
        Whether its author knew the number that it replaces, so that it needs no ``overwrite``.
    row : int
        The number of its row, by which faults are listed. 0 if it has none.
    """

    unit_id: object
    field: str
    number: Result | None
    where: str = ""
    source: str = ""
    corrects: bool = False
    row: int = 0


class Remark(NamedTuple):
    """Words to keep about a unit: its observer, date or note, or a column of the crew's own."""

    unit_id: object
    field: str
    text: str


class Correction(NamedTuple):
    """A line of the log: a recorded number that was changed, or withdrawn if `new` is None."""

    unit: int
    field: str
    old: float | None
    new: float | None
    time: str
    source: str


class FileVersion(NamedTuple):
    """What a kit, a sheet or a copy of the survey said on one occasion when it was recorded.

    Attributes
    ----------
    handout : str
        The identity that the file was given when it went out. Copies of it share that.
    path : str
        Where the file was.
    source : str
        Its name in messages and in the log.
    modified : float
        When it was last changed, in seconds since 1970.
    parent : int or None
        The place in `Records.versions` of the version that it grew from, if any.
    cells : dict
        Every cell that differed from what the file went out with. None is an erased cell.
    """

    handout: str
    path: str
    source: str
    modified: float
    parent: int | None
    cells: dict[CellKey, Result | str | None]


@dataclass(eq=False)
class Records:
    """All that has been recorded in a survey. Units are known by their index in the frame.

    Attributes
    ----------
    variables : tuple of str
        The names of what is recorded beside the value.
    allow_negative : bool
        Whether a value may be below 0.
    numbers : dict
        ``numbers[field][unit]``. A pending unit has no entry: missing is never 0.
    queued : dict
        The wave of every unit that was ever called for, so that none is forgotten.
    log : list of Correction
        Every number that was changed or withdrawn, oldest first.
    sources : dict
        The file that each number came from, by unit and field.
    remarks : dict
        The source of every text that was ever taken in, by unit, field and text.
    texts : dict
        ``texts[field][unit]``: the observer, date and note that the survey's layer shows.
    versions : list of FileVersion
        What each handed-out file said whenever it was recorded, oldest first.
    nondetects : dict
        For each variable that has had any, the units whose number is a limit of detection.
    split_names : tuple of str
        The species or analytes that long tables have listed, the main one included.
    """

    variables: tuple[str, ...] = ()
    allow_negative: bool = False
    numbers: dict[str, dict[int, float]] = field(default_factory=dict)
    queued: dict[int, int] = field(default_factory=dict)
    log: list[Correction] = field(default_factory=list)
    sources: dict[CellKey, str] = field(default_factory=dict)
    remarks: dict[tuple[int, str, str], str] = field(default_factory=dict)
    texts: dict[str, dict[int, str]] = field(default_factory=dict)
    versions: list[FileVersion] = field(default_factory=list)
    nondetects: dict[str, set[int]] = field(default_factory=dict)
    split_names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        taken = set(_RESERVED)
        for name in self.variables:
            if not re.fullmatch(r"[^\W\d]\w{0,59}", str(name)) or name.casefold() in taken:
                raise InputError(
                    f"A variable cannot be called {name!r}. Use letters, digits and _, "
                    "and a name that no other column of the survey has."
                )
            taken.add(name.casefold())
        for name in (VALUE, AUX, *self.variables, INACCESSIBLE, PRESENT, RANK):
            self.numbers.setdefault(name, {})
        for name in (OBSERVER, DATE, NOTE):
            if name == NOTE or name not in taken:  # a variable may be called date
                self.texts.setdefault(name, {})

    def copy(self) -> "Records":
        """Records that can be changed without changing these."""
        return replace(
            self,
            numbers={name: dict(column) for name, column in self.numbers.items()},
            queued=dict(self.queued),
            log=list(self.log),
            sources=dict(self.sources),
            remarks=dict(self.remarks),
            texts={name: dict(column) for name, column in self.texts.items()},
            versions=list(self.versions),
            nondetects={name: set(units) for name, units in self.nondetects.items()},
        )

    def emptied(self) -> "Records":
        """Records of the same variables, with nothing recorded."""
        return Records(self.variables, self.allow_negative, split_names=self.split_names)

    def with_variables(self, names: Iterable[str]) -> "Records":
        """A copy that also has these variables, with no numbers for those that are new."""
        return replace(self.copy(), variables=tuple(dict.fromkeys([*self.variables, *names])))

    def driving_values(self) -> dict[int, float]:
        """Each value, and NaN for a unit that could not be visited."""
        return self.numbers[VALUE] | dict.fromkeys(self.numbers[INACCESSIBLE], math.nan)

    def get(self, unit: int, name: str) -> Result | None:
        """What is recorded for a unit, or None."""
        number = self.numbers.get(name, {}).get(unit)
        if number is not None and unit in self.nondetects.get(name, ()):
            return Nondetect(number)
        return number

    def put(self, unit: int, name: str, result: Result | None, source: str = "") -> None:
        """Record a result, or withdraw one with None. One that it replaces goes to the log."""
        old = self.get(unit, name)
        if old == result:
            return
        new = None if result is None else limit_or_number(result)
        if new is None:
            del self.numbers[name][unit]
        else:
            self.numbers[name][unit] = new
        if isinstance(result, Nondetect):
            self.nondetects.setdefault(name, set()).add(unit)
        elif name in self.nondetects:
            self.nondetects[name].discard(unit)
        self.sources[unit, name] = source
        if old is not None:
            self.log.append(Correction(unit, name, limit_or_number(old), new, now(), source))

    def source_of(self, unit: int, name: str) -> str:
        """Where a number came from, or where it was withdrawn."""
        if unit in self.numbers[name]:
            return self.sources.get((unit, name)) or "the survey file"
        for correction in reversed(self.log):
            if correction.unit == unit and correction.field == name:
                return correction.source
        return ""

    def remark(self, unit: int, name: str, text: str, source: str = "") -> None:
        """Add the parts of a text that are new, so that one struck out at the desk stays out."""
        shown = self.texts.get(name)
        parts = [text] if shown is None else text.split("; ")
        for part in map(str.strip, parts):
            if not part or (unit, name, part) in self.remarks:
                continue
            self.remarks[unit, name, part] = source
            if shown is not None:
                shown[unit] = f"{shown[unit]}; {part}" if unit in shown else part


def check_new_variables(names: Iterable[str]) -> None:
    """Refuse, when a survey is planned, the names that a kit or a sheet needs for itself."""
    for name in names:
        if str(name).casefold() in _KIT_COLUMNS:
            raise InputError(
                f"A variable cannot be called {name!r}: field kits have a column of that name. "
                "Choose another."
            )


def is_taken(name: str, others: Iterable[str] = ()) -> bool:
    """Whether a column of a survey, a sheet or a kit has this name, or one of `others` has."""
    taken = _RESERVED | _KIT_COLUMNS | _OTHER_COLUMNS | {other.casefold() for other in others}
    return name.casefold() in taken


def variable_name(text: str, others: Iterable[str] = ()) -> str:
    """A name for the variable of a species or an analyte: ``Unio crassus`` is ``Unio_crassus``."""
    others = list(others)
    name = "_".join(re.findall(r"[^\W_]+", text))[: _LONGEST_NAME - 5]
    if not re.match(r"[^\W\d]", name):
        name = f"_{name}"
    while is_taken(name, others):
        name += "_"
    return name


def limit_or_number(result: Result) -> float:
    """The number that is stored for a result."""
    return result.limit if isinstance(result, Nondetect) else result


def now() -> str:
    """The time in UTC, as the log holds it."""
    return datetime.now(UTC).isoformat(timespec="seconds")
