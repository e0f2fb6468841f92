"""The three-way merge: a handed-out file brings what its crew changed since it was last recorded.

An entry is one field of one unit, such as the value of unit 15. For each entry there is what the
file said before (see `versions`), what it says now, and what the survey holds. A change is taken
if the survey still holds what the file said before. Else it is a conflict, and is left in for
`survey.recording.recorded` to refuse. Throughout, a number of None is an empty or erased entry.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from geoacs.fieldwork.returned import ReturnedFile
from geoacs.fieldwork.returns.versions import History, Reader
from geoacs.fieldwork.survey_file.edits import MOST_ERASED
from geoacs.survey import Survey
from geoacs.survey.recording import Fault, shown
from geoacs.survey.records import (
    INACCESSIBLE,
    VALUE,
    CellKey,
    FileVersion,
    Observation,
    Result,
    limit_or_number,
)
from geoacs.wording import counted, listing


@dataclass
class Merge:
    """What a batch of files brings to a survey.

    Attributes
    ----------
    observations : list of Observation
        The numbers to record or withdraw, each with its file as `source`.
    versions : list of FileVersion
        The survey's memory of returned files, with these files in it.
    faults : list of (str, Fault)
        What keeps the batch from being recorded, each with the name of its file.
    notes : list of str
    """

    observations: list[Observation] = field(default_factory=list)
    versions: list[FileVersion] = field(default_factory=list)
    faults: list[tuple[str, Fault]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Edit(NamedTuple):
    """An observation that a file brings, and what that file had in that entry before."""

    file: ReturnedFile
    unit: int
    observation: Observation
    before: Result | None = None

    @property
    def key(self) -> CellKey:
        return self.unit, self.observation.field


def merge(survey: Survey, files: Sequence[ReturnedFile], overwrite: bool, read: Reader) -> Merge:
    """Work out what files bring to a survey. Nothing is changed.

    Parameters
    ----------
    survey : Survey
    files : sequence of ReturnedFile
    overwrite : bool
        Whether a file's number is to win a conflict.
    read : callable
        Reads a file that was recorded earlier, to see whether one of these is an export of it.

    Returns
    -------
    Merge
    """
    history = History(survey, read)
    result = Merge(versions=history.versions)
    # All are remembered first, so that the order of the files cannot matter.
    remembered = [history.add(file) for file in files]
    edits: list[_Edit] = []
    for file, (parent, version) in zip(files, remembered, strict=True):
        result.faults += [(file.source, fault) for fault in file.faults]
        result.notes += file.notes
        if file.stamp is None:
            edits += _plain_edits(survey, file, overwrite, result.notes)
        else:
            edits += _FileMerge(survey, history, file, parent, version, overwrite, result).edits()
    edits = _reconciled(edits)
    edits += _earlier_marks(history, edits)
    result.observations = _with_counts_over_marks(survey, edits, result.notes)
    return result


def _located(survey: Survey, file: ReturnedFile) -> Iterator[_Edit]:
    units = survey.frame.units.locate([each.unit_id for each in file.observations]).tolist()
    for unit, observation in zip(units, file.observations, strict=True):
        yield _Edit(file, unit, observation._replace(source=file.source))


def _plain_edits(
    survey: Survey, file: ReturnedFile, overwrite: bool, notes: list[str]
) -> list[_Edit]:
    """Every number of a table that geoacs did not hand out."""
    edits = []
    still_marked = []
    for edit in _located(survey, file):
        observation = edit.observation
        if observation.field != INACCESSIBLE or observation.number or edit.unit < 0:
            edits.append(edit)
        elif edit.unit in survey.records.numbers[INACCESSIBLE]:
            # "No" is what an untouched row says, so it clears a mark only on request.
            if overwrite:
                edits.append(edit._replace(observation=observation._replace(number=None)))
            else:
                still_marked.append(observation.unit_id)
    if still_marked:
        notes.append(
            f"Unit {listing(still_marked)} stays inaccessible. --overwrite clears the mark."
        )
    return edits


class _FileMerge:
    """The merge of one handed-out file, entry by entry."""

    def __init__(
        self,
        survey: Survey,
        history: History,
        file: ReturnedFile,
        parent: FileVersion | None,
        version: FileVersion,
        overwrite: bool,
        result: Merge,
    ) -> None:
        self.survey = survey
        self.history = history
        self.file = file
        self.parent = parent
        self.version = version
        self.overwrite = overwrite
        self.result = result
        self.said_before = self._numbers_in(parent)
        self.says_now = self._numbers_in(version)
        # What the survey has held since the file went out.
        self.held_since: dict[CellKey, set[Result | None]] = defaultdict(set)
        for correction in survey.records.log[file.stamp.corrections if file.stamp else 0 :]:
            self.held_since[correction.unit, correction.field] |= {correction.old, correction.new}
        # The units to name in notes, by what became of them.
        self.units_by_outcome: dict[str, list[int]] = defaultdict(list)

    def edits(self) -> list[_Edit]:
        """What the file brings. Its faults and notes are added to the result."""
        rows: dict[CellKey, _Edit] = {}
        edits = []
        for edit in _located(self.survey, self.file):
            first = rows.setdefault(edit.key, edit)
            if edit.unit < 0 or first.observation.number != edit.observation.number:
                edits += [first, edit]  # a fault, which `recorded` names

        keys = list(self.says_now | self.said_before)
        ids = self.survey.frame.ids(unit for unit, _ in keys)
        for key, unit_id in zip(keys, ids, strict=True):
            unit, name = key
            issued = self.file.issued.get(key)
            row = rows[key].observation if key in rows else Observation(unit_id, name, None)
            now = row._replace(number=self.says_now.get(key, issued), source=self.file.source)
            merged = self._merged(_Edit(self.file, unit, now, self.said_before.get(key, issued)))
            if merged is not None:
                edits.append(merged)
        self._check_erasures(edits)
        self._check_sync_conflicts()
        self._note_missing_rows()
        self._note_other_copies()
        self._note_outcomes()
        return edits

    def _merged(self, edit: _Edit) -> _Edit | None:
        """The edit to record for one entry, if there is one."""
        records = self.survey.records
        unit, name = edit.key
        before = edit.before
        now = edit.observation.number
        held = records.get(unit, name)
        if now == held:
            return None
        if now == before:
            if now is not None:
                self._add_outcome("superseded", edit)
            return None

        if held == before and held is not None:
            # Another crew may have given the same number, and not taken it back.
            own = self.parent if edit.key not in self.file.issued else None
            if own is None or self.history.also_saying(own, edit.key) is None:
                self._add_outcome("corrected" if now is not None else "withdrawn", edit)
                return edit._replace(observation=edit.observation._replace(corrects=True))
        if now is None:
            self._add_outcome("confirmed", edit)
            return None

        if self._was_corrected_since(edit):
            self._add_outcome("superseded", edit)
            return None
        if held is None and before in self.held_since[edit.key] - {None} and not self.overwrite:
            self._fault(
                f"unit {edit.observation.unit_id} has a corrected {name}, but that was erased in "
                f"{records.source_of(unit, name)}; --overwrite records it"
            )
            return None
        return edit

    def _was_corrected_since(self, edit: _Edit) -> bool:
        """Whether a number that is new in this file was recorded, and corrected, by other means."""
        if edit.key in self.said_before or edit.observation.number not in self.held_since[edit.key]:
            return False
        corrected_in = self.survey.records.source_of(*edit.key)
        if self.file.stamp and self.file.stamp.file:
            # That another crew took its own number back says nothing against this crew's.
            return all(version.source != corrected_in for version in self.history.versions)
        return corrected_in != self.file.source

    def _numbers_in(self, version: FileVersion | None) -> dict[CellKey, Result | None]:
        numbers = {}
        for (unit, name), cell in version.cells.items() if version else ():
            if name in self.survey.records.numbers and not isinstance(cell, str):
                numbers[unit, name] = cell
        return numbers

    def _add_outcome(self, outcome: str, edit: _Edit) -> None:
        if edit.observation.field != INACCESSIBLE:
            self.units_by_outcome[outcome].append(edit.unit)

    def _fault(self, text: str) -> None:
        self.result.faults.append((self.file.source, Fault(text)))

    def _id_list(self, units: Iterable[int]) -> str:
        return listing(self.survey.frame.ids(sorted(set(units))))

    def _check_erasures(self, edits: list[_Edit]) -> None:
        """To erase most of a file at once may be a slip, so the user is asked."""
        moved = {edit.unit for edit in edits if edit.observation.number is not None}
        erased = set(self.units_by_outcome["withdrawn"]) - moved
        held = {unit for unit, _ in self.said_before | self.file.issued}
        is_wiped = len(erased) > MOST_ERASED and 2 * len(erased) > len(held)
        if is_wiped and not self.overwrite:
            self._fault(
                f"the recorded numbers of {len(erased):,} units were erased: "
                f"{self._id_list(erased)}; put them back, or give --overwrite to withdraw them"
            )

    def _check_sync_conflicts(self) -> None:
        """A conflict is settled once the crew has changed the number that the service kept."""
        for conflict in self.file.conflicts:
            key = conflict.unit, conflict.field
            issued = self.file.issued.get(key)
            if _as_number(self.says_now.get(key, issued)) != conflict.kept:
                continue
            both = (
                f"unit {self._id_list([conflict.unit])} is in conflict: one crew synced "
                f"{shown(conflict.kept)} for {conflict.field} over another's "
                f"{shown(conflict.lost)} (see {conflict.report})"
            )
            is_settled = (
                self.parent and _as_number(self.said_before.get(key, issued)) == conflict.kept
            )
            if self.overwrite or is_settled:
                self.result.notes.append(
                    f"{self.file.source}: {both}. If {shown(conflict.lost)} is right, put it in "
                    "the kit; if not, delete that file."
                )
            else:
                self._fault(
                    f"{both}; put the right number in the kit, or if {shown(conflict.kept)} is "
                    "right, delete that file"
                )

    def _note_missing_rows(self) -> None:
        """A kit names its own deleted cells."""
        gone = {unit for unit, _ in self.said_before} - self.file.units
        if gone and not self.file.is_kit:
            self.result.notes.append(
                f"{self.file.source} no longer has a row for unit {self._id_list(gone)}. What was "
                "recorded stands. To withdraw a count, keep its row and erase the number."
            )

    def _note_other_copies(self) -> None:
        """Say once that a file is not taken for a later version of one that was recorded."""
        if self.parent and self.parent.path == self.version.path:
            return
        records = self.survey.records
        for other in self.history.other_copies(self.version):
            lacking = []
            for (unit, name), number in self._numbers_in(other).items():
                is_recorded = number is not None and records.get(unit, name) == number
                if is_recorded and unit in self.file.units and (unit, name) not in self.says_now:
                    lacking.append(unit)
            lacking = [unit for unit in lacking if unit not in self.units_by_outcome["withdrawn"]]
            if lacking and other != self.parent:
                self.result.notes.append(
                    f"{self.file.source} is taken for another copy of the file that was recorded "
                    f"as {other.source}, so what that gave for unit {self._id_list(lacking)} "
                    "stands. If the crew erased it, erase it in the survey too."
                )

    def _note_outcomes(self) -> None:
        source = self.file.source
        superseded = counted(len(self.units_by_outcome["superseded"]), "number")
        sentences = {
            "superseded": (
                f"has {superseded} from before a correction, at unit",
                "The correction stands.",
            ),
            "corrected": ("corrects unit", "The table log keeps what was there."),
            "withdrawn": ("withdraws what was recorded for unit", "The table log keeps it."),
            "confirmed": ("has erased unit", "It stays as another file or the desk gave it."),
        }
        for outcome, (start, end) in sentences.items():
            if self.units_by_outcome[outcome]:
                units = self._id_list(self.units_by_outcome[outcome])
                self.result.notes.append(f"{source} {start} {units}. {end}")


def _as_number(result: Result | None) -> float | None:
    return None if result is None else limit_or_number(result)


def _reconciled(edits: list[_Edit]) -> list[_Edit]:
    """Once one crew takes back a number, another crew's number for that entry can stand."""
    taken_back = {edit.key for edit in edits if edit.observation.corrects}
    given = {edit.key for edit in edits if edit.observation.number is not None}
    given_first = {edit.key for edit in edits if edit.before is None}
    kept = []
    for edit in edits:
        if edit.observation.number is None and edit.key in given:
            # A number that was handed out, and then both erased and corrected, is a conflict.
            if edit.key not in edit.file.issued or edit.key in given_first:
                continue
        elif edit.key in taken_back:
            edit = edit._replace(observation=edit.observation._replace(corrects=True))
        kept.append(edit)
    return kept


def _earlier_marks(history: History, edits: list[_Edit]) -> list[_Edit]:
    """A mark of no access that gave way to a count holds again once the count is withdrawn."""
    marks = []
    marked = {edit.unit for edit in edits if edit.observation.field == INACCESSIBLE}
    for edit in edits:
        is_withdrawn = edit.observation.field == VALUE and edit.observation.number is None
        if not is_withdrawn or edit.unit in marked or edit.key in edit.file.issued:
            continue
        for version in history.latest():
            if version.cells.get((edit.unit, INACCESSIBLE)) == 1:
                mark = Observation(edit.observation.unit_id, INACCESSIBLE, 1.0)
                marks.append(edit._replace(observation=mark._replace(source=version.source)))
                break
    return marks


def _with_counts_over_marks(
    survey: Survey, edits: list[_Edit], notes: list[str]
) -> list[Observation]:
    """A count shows that a unit can be reached, whichever crew's file comes first."""
    records = survey.records
    counted_in = {unit: records.source_of(unit, VALUE) for unit in records.numbers[VALUE]}
    counted_now: dict[int, ReturnedFile] = {}
    for edit in edits:
        if edit.observation.field == VALUE and edit.observation.number is None:
            counted_in.pop(edit.unit, None)
        elif edit.observation.field == VALUE:
            counted_in[edit.unit] = edit.file.source
            counted_now[edit.unit] = edit.file

    observations = []
    reached = []
    for file, unit, observation, _ in edits:
        is_mark = observation.field == INACCESSIBLE and observation.number == 1
        # Both in one row of a sheet is a slip. A kit's form forbids it, so there it is two crews.
        is_slip = counted_now.get(unit) is file and not file.is_kit
        if is_mark and file.stamp and unit in counted_in and not is_slip:
            where = f"no access in {file.source}, counted in {counted_in[unit]}"
            reached.append(f"{observation.unit_id} ({where})")
        else:
            observations.append(observation)
    if reached:
        notes.append(f"The count stands for unit {listing(reached)}. To drop it, erase it first.")
    return observations
