"""The stamp that every file carries out, and what any file that comes back is read into."""

import hashlib
import re
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geoacs.survey import Survey
from geoacs.survey.recording import Fault
from geoacs.survey.records import CellKey, Observation, Remark, Result

STAMP = "survey_id"  # the column that holds it, in every row of a sheet or a kit
_STAMP_FORM = re.compile(r"s([0-9a-f]{8})-(\d{1,9})c(?:-([0-9a-f]{8})f)?")


class Stamp(NamedTuple):
    """The identity of a file that was handed out.

    Attributes
    ----------
    survey : str
        Eight hexadecimal digits of its survey's identity. Empty if the file does not say.
    corrections : int
        How many corrections the survey had logged when the file was made.
    file : str
        Eight hexadecimal digits of its own. Files of survey format 2 have none.
    """

    survey: str
    corrections: int
    file: str = ""

    @classmethod
    def new(cls, survey: Survey) -> "Stamp":
        """The stamp for a file that is about to go out. No other file has it."""
        return cls(survey_code(survey), len(survey.records.log), uuid.uuid4().hex[:8])

    @classmethod
    def parse(cls, text: str) -> "Stamp | None":
        """The stamp that a cell holds, if it holds one."""
        found = _STAMP_FORM.fullmatch(text.strip().lower())
        return cls(found[1], int(found[2]), found[3] or "") if found else None

    def fits(self, survey: Survey) -> bool:
        """Whether the file was made for this survey."""
        return self.survey in (survey_code(survey), _fingerprint(survey))

    def __str__(self) -> str:
        # A letter at each end keeps a spreadsheet from converting it, or counting it up.
        text = f"s{self.survey}-{self.corrections}c"
        return f"{text}-{self.file}f" if self.file else text


class SyncConflict(NamedTuple):
    """A cell of a kit that two crews changed. The sync service kept one number and lost one."""

    unit: int
    field: str
    kept: float | None
    lost: float | None
    report: str  # the name of the file in which the service says so


@dataclass
class ReturnedFile:
    """A kit, a sheet, a copy of the survey or any table of counts, as it is now.

    Attributes
    ----------
    source : str
        Its name in messages and in the log.
    stamp : Stamp or None
        None for a plain table, which geoacs did not hand out.
    observations : list of Observation
        Every number that it holds.
    issued : dict
        The numbers that it went out with, by unit and field.
    remarks : list of Remark
        The words that the crew added.
    units, fields : set
        The rows and columns that it has. Only a cell in one of each can have been erased.
    saved : dict
        When each unit's form was first saved on a phone. Two phones' copies differ in this.
    conflicts : list of SyncConflict
    faults : list of Fault
        What is wrong in it. Any fault keeps the whole batch from being recorded.
    notes : list of str
        What to tell the user, if it is recorded.
    path : Path or None
        Where it is. None for a table in memory.
    is_kit : bool
    split_fields : list of str
        For a long table: the fields of its species or analytes, which may be new to the survey.
    measures : dict
        The unit of each analyte that is new to the survey, if the table gives it.
    """

    source: str
    stamp: Stamp | None = None
    observations: list[Observation] = field(default_factory=list)
    issued: dict[CellKey, Result] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    units: set[int] = field(default_factory=set)
    fields: set[str] = field(default_factory=set)
    saved: dict[int, str] = field(default_factory=dict)
    conflicts: list[SyncConflict] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    path: Path | None = None
    is_kit: bool = False
    split_fields: list[str] = field(default_factory=list)
    measures: dict[str, str] = field(default_factory=dict)


def survey_code(survey: Survey) -> str:
    """The eight digits by which a stamp names its survey."""
    return (survey.identity or _fingerprint(survey))[:8]


def _fingerprint(survey: Survey) -> str:
    """What stands for the identity of a survey that has no file yet."""
    frame = survey.frame
    place = frame.units.centres(np.array([0, frame.size - 1])).round(3).tolist()
    return hashlib.sha256(f"{survey.seed} {frame.size} {place}".encode()).hexdigest()[:8]
