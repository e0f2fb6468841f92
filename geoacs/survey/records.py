"""What has been recorded of each unit, and the log of what it used to be."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import NamedTuple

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


class Observation(NamedTuple):
    """One number to record, or None to withdraw one. `where` is its row, for messages.

    `source` is its file. `corrects` says that its author knew the number that it replaces.
    """

    unit_id: object
    field: str
    number: float | None
    where: str = ""
    source: str = ""
    corrects: bool = False


class Remark(NamedTuple):
    """Words to keep about a unit: its observer, date or note, or a column of the crew's own."""

    unit_id: object
    field: str
    text: str


class Correction(NamedTuple):
    """A recorded number that was corrected or withdrawn."""

    unit: int
    field: str
    old: float | None
    new: float | None
    time: str
    source: str


@dataclass(eq=False)
class Records:
    """``numbers[field][unit]``. Nothing is there for a unit that is pending: missing is never 0.

    `queued` holds the wave of every unit that was ever called for, so that none is forgotten.
    `sources` says where each number came from. `remarks` is every text that was ever taken in, by
    unit, field and text, with its source; ``texts[field][unit]`` is what the layer shows of them.
    """

    variables: tuple[str, ...] = ()
    allow_negative: bool = False
    numbers: dict[str, dict[int, float]] = field(default_factory=dict)
    queued: dict[int, int] = field(default_factory=dict)
    log: list[Correction] = field(default_factory=list)
    sources: dict[tuple[int, str], str] = field(default_factory=dict)
    remarks: dict[tuple[int, str, str], str] = field(default_factory=dict)
    texts: dict[str, dict[int, str]] = field(default_factory=dict)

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
        return replace(
            self,
            numbers={name: dict(column) for name, column in self.numbers.items()},
            queued=dict(self.queued),
            log=list(self.log),
            sources=dict(self.sources),
            remarks=dict(self.remarks),
            texts={name: dict(column) for name, column in self.texts.items()},
        )

    def driving_values(self) -> dict[int, float]:
        """What rules see: each value, and NaN for a unit that could not be visited."""
        return self.numbers[VALUE] | dict.fromkeys(self.numbers[INACCESSIBLE], math.nan)

    def put(self, unit: int, name: str, number: float | None, source: str = "") -> None:
        old = self.numbers[name].pop(unit, None)
        if number is not None:
            self.numbers[name][unit] = number
        if old != number:
            self.sources[unit, name] = source
            if old is not None:
                self.log.append(Correction(unit, name, old, number, now(), source))

    def source_of(self, unit: int, name: str) -> str:
        """Where a number came from, or where it was withdrawn."""
        if unit in self.numbers[name]:
            return self.sources.get((unit, name)) or "the survey file"
        return next((c.source for c in reversed(self.log) if c[:2] == (unit, name)), "")

    def remark(self, unit: int, name: str, text: str, source: str = "") -> None:
        """Add the parts of a text that are new, so that one struck out at the desk stays out."""
        for part in filter(
            None, map(str.strip, text.split("; ") if name in self.texts else [text])
        ):
            if (unit, name, part) not in self.remarks:
                self.remarks[unit, name, part] = source
                if (shown := self.texts.get(name)) is not None:
                    shown[unit] = f"{shown[unit]}; {part}" if unit in shown else part


def check_new_variables(names: Iterable[str]) -> None:
    """Refuse, when a survey is planned, the names that a kit or a sheet needs for itself."""
    for name in names:
        if str(name).casefold() in _KIT_COLUMNS:
            raise InputError(
                f"A variable cannot be called {name!r}: field kits have a column of that name. "
                "Choose another."
            )


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


Entry = Observation  # FORWARD
Change = Correction  # FORWARD
