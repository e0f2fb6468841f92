"""What any file that comes back from the field is read into: a sheet, a kit or a copy."""

import hashlib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from geoacs.readers.tables.numbers import NumberReader, yes_or_no
from geoacs.survey import Survey
from geoacs.survey.records import INACCESSIBLE, PRESENT, Observation, Remark

STAMP = "survey_id"  # the column of a sheet that holds it
Rows: TypeAlias = Mapping[object, Mapping[str, object]]  # by unit id, then by column


class Stamp(NamedTuple):
    """Whose a handed-out file is, and how many corrections that survey had seen by then."""

    survey: str  # eight hexadecimal digits, or none if the file does not say
    corrections: int

    @classmethod
    def of(cls, survey: Survey) -> "Stamp":
        return cls((survey.identity or _fingerprint(survey))[:8], len(survey.records.log))

    @classmethod
    def parse(cls, text: str) -> "Stamp | None":
        found = re.fullmatch(r"s([0-9a-f]{8})-(\d{1,9})c", text.strip().lower())
        return cls(found[1], int(found[2])) if found else None

    def fits(self, survey: Survey) -> bool:
        return self.survey in (Stamp.of(survey).survey, _fingerprint(survey))

    def __str__(self) -> str:
        # A letter at each end keeps a spreadsheet from converting it, or counting it up.
        return f"s{self.survey}-{self.corrections}c"


@dataclass
class Returned:
    """`entries` are the numbers that may be the crew's, and `handed_out` those that they replace.

    A plain table has no `stamp`. `faults` are what is wrong in the file, by row.
    """

    source: str
    stamp: Stamp | None = None
    entries: list[Observation] = field(default_factory=list)
    handed_out: list[Observation] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def changes(source: str, stamp: Stamp, held: Rows, now: Rows, fields: Collection[str]) -> Returned:
    """What a crew changed in rows that went out as `held`. Columns not in `fields` are text."""
    returned = Returned(source, stamp)
    for unit_id in dict.fromkeys([*held, *now]):
        before, after = held.get(unit_id, {}), now.get(unit_id, {})
        for name in dict.fromkeys([*before, *after]):
            old, new = before.get(name), after.get(name)
            if name not in fields:
                if new != old and new is not None and not isinstance(new, bytes):
                    returned.remarks.append(Remark(unit_id, name, str(new)))
                continue
            try:
                old, new = _number(old, name), _number(new, name)
            except ValueError as error:
                returned.faults.append(f"unit {unit_id}: {name} is {error}")
                continue
            if new != old:
                returned.entries.append(Observation(unit_id, name, new))
                returned.handed_out.append(Observation(unit_id, name, old))
    return returned


def _fingerprint(survey: Survey) -> str:
    """What stands for the identity of a survey that has no file yet."""
    frame = survey.frame
    place = frame.units.centres(np.array([0, frame.size - 1])).round(3).tolist()
    return hashlib.sha256(f"{survey.seed} {frame.size} {place}".encode()).hexdigest()[:8]


def _number(cell: object, name: str) -> float | None:
    if cell is None:
        return None
    plain = float(cell) if isinstance(cell, int | float) else str(cell)
    read = yes_or_no if name in (INACCESSIBLE, PRESENT) else NumberReader((), lambda: "")
    number = read(plain)
    return None if math.isnan(number) or (name == INACCESSIBLE and not number) else number
