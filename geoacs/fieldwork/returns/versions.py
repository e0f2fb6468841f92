"""The survey's memory of what each handed-out file said, and which version a file grew from.

A file's stamp says which handout it is. But one handout may be copied to two phones, and one
phone's file may come back under a new name each evening. So its earlier version is found by its
contents and its place. If none fits, it is compared with what it went out with.

Here "cells" are those of a table: the entry of one unit in one field. A version keeps only those
that differ from what the file went out with.
"""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

from geoacs.fieldwork.returned import ReturnedFile
from geoacs.fieldwork.survey_file.edits import MOST_ERASED
from geoacs.survey import Survey
from geoacs.survey.records import INACCESSIBLE, CellKey, FileVersion, Records, Result

Cells: TypeAlias = dict[CellKey, Result | str | None]
# Reads the file at a path, or gives None if it cannot be read.
Reader: TypeAlias = Callable[[Path], ReturnedFile | None]

_SAVED = "kit_saved"  # among a version's cells: when the unit's form was first saved
_FEW_UNITS = 2  # so few may all be taken back in a file that stayed in its place


class History:
    """The versions that a survey remembers, and those of the files that are being recorded.

    Attributes
    ----------
    versions : list of FileVersion
        Oldest first. A version's `parent` is a place in this list.
    """

    def __init__(self, survey: Survey, read: Reader) -> None:
        self.versions = list(survey.records.versions)
        self._survey = survey
        self._read = read
        self._stored = len(self.versions)

    def add(self, file: ReturnedFile) -> tuple[FileVersion | None, FileVersion]:
        """Remember a file. Gives the version that it grew from, if any, and its own."""
        cells = changed_cells(file, self._survey)
        path = str(file.path.resolve()) if file.path else ""
        modified = file.path.stat().st_mtime if file.path else 0.0
        version = FileVersion(_handout(file), path, file.source, modified, None, cells)
        if not version.handout:
            return None, version
        # Files that are given together are different files, so none grew from another.
        earlier = [i for i in range(self._stored) if self.versions[i].handout == version.handout]
        if not earlier and file.stamp and not file.stamp.file:
            earlier = self._recall_from_sources(version)
        index = self._parent(file, version, earlier)
        parent = None if index is None else self.versions[index]
        if parent:
            unseen = {key: cell for key, cell in parent.cells.items() if not _has_entry(file, key)}
            version = version._replace(parent=index, cells=unseen | cells)
        if parent is None:
            is_new = bool(version.cells)
        else:
            is_new = parent.cells != version.cells or parent.path != version.path
        if is_new:
            self.versions.append(version)
        return parent, version

    def latest(self) -> list[FileVersion]:
        """The last version of each file."""
        parents = {version.parent for version in self.versions}
        return [version for i, version in enumerate(self.versions) if i not in parents]

    def also_saying(self, version: FileVersion, key: CellKey) -> FileVersion | None:
        """The last version of another file whose own crew gave the number that `version` has."""
        first = self._first_to_say(version, key)
        for other in self.latest():
            agrees = other.cells.get(key) == version.cells[key]
            if agrees and self._first_to_say(other, key) is not first:
                return other
        return None

    def other_copies(self, version: FileVersion) -> Iterator[FileVersion]:
        """The last versions of the other copies of a handout, which were recorded before."""
        for other in self.latest():
            same_handout = version.handout and other.handout == version.handout
            if same_handout and other is not version:
                yield other

    def _first_to_say(self, version: FileVersion, key: CellKey) -> FileVersion:
        while version.parent is not None:
            parent = self.versions[version.parent]
            if parent.cells.get(key) != version.cells[key]:
                break
            version = parent
        return version

    def _parent(self, file: ReturnedFile, version: FileVersion, earlier: list[int]) -> int | None:
        """The earlier version that the file differs least from, of those that it can be."""
        candidates = [i for i in earlier if not _is_another_phones(self.versions[i], file)]
        own = [i for i in candidates if self.versions[i].path == version.path]
        own = own or [i for i in candidates if self._was_moved(self.versions[i], version)]
        own = [i for i in own[-1:] if _can_be_own(self.versions[i], file, version.cells)]
        later = [i for i in candidates if not own or i > own[0]]
        possible = own + [i for i in later if _can_be_copy(self.versions[i], file, version)]

        def differences(index: int) -> int:
            old = _comparable(self.versions[index], file)
            return len(old.items() ^ version.cells.items())

        return min(reversed(possible), key=differences, default=None)

    def _was_moved(self, old: FileVersion, new: FileVersion) -> bool:
        """Whether the file of `old` is gone, or now says just what `new` says, as in an export."""
        if not old.path or new.modified < old.modified:
            return False
        if not Path(old.path).exists():
            return True
        there = self._read(Path(old.path))
        if there is None or _handout(there) != new.handout:
            return False
        now_there = changed_cells(there, self._survey)
        return _numbers(now_there) == _numbers(new.cells)

    def _recall_from_sources(self, version: FileVersion) -> list[int]:
        """Format 2 kept no versions, but it did keep the name of the file of each number.

        That name may fit several files, as ``project/kit.gpkg`` fits every phone's. Then a unit in
        which this file shows no work, not even a date, is put down to another crew.
        """
        path = Path(version.path)
        worked = {unit for unit, _ in version.cells}
        own: Cells = {}
        for source in (path.name, f"{path.parent.name}/{path.name}"):
            cells = _from_source(self._survey.records, source)
            others = {}
            if Path(source).resolve() != path:
                others = {key: cell for key, cell in cells.items() if key[0] not in worked}
            own |= {key: cell for key, cell in cells.items() if key not in others}
            if others:
                self.versions.append(
                    version._replace(path="", source=source, modified=0.0, cells=others)
                )
        if not own:
            return []
        self.versions.append(version._replace(path="", modified=0.0, cells=own))
        return [len(self.versions) - 1]


def changed_cells(file: ReturnedFile, survey: Survey) -> Cells:
    """Every cell of a file that differs from what it went out with."""
    locate = survey.frame.units.locate
    cells: Cells = {key: None for key in file.issued if _has_entry(file, key)}
    units = locate([each.unit_id for each in file.observations]).tolist()
    for unit, observation in zip(units, file.observations, strict=True):
        if unit >= 0 and (observation.number or observation.field != INACCESSIBLE):
            cells[unit, observation.field] = observation.number
    cells = {key: cell for key, cell in cells.items() if cell != file.issued.get(key)}
    units = locate([remark.unit_id for remark in file.remarks]).tolist()
    for unit, remark in zip(units, file.remarks, strict=True):
        if unit >= 0 and remark.field not in survey.records.numbers:
            cells[unit, remark.field] = remark.text
    cells |= {(unit, _SAVED): time for unit, time in file.saved.items()}
    return cells


def _handout(file: ReturnedFile) -> str:
    """What all copies of a file share. Empty if the file does not say whose it is."""
    if not (file.stamp and file.stamp.survey):
        return ""
    if file.stamp.file:
        return str(file.stamp)
    # The nearest thing to an identity that a file of format 2 has.
    issued = repr(sorted(file.issued.items())).encode()
    return f"{file.stamp} {hashlib.sha256(issued).hexdigest()[:8]}"


def _has_entry(file: ReturnedFile, key: CellKey) -> bool:
    unit, name = key
    return unit in file.units and name in file.fields


def _comparable(version: FileVersion, file: ReturnedFile) -> Cells:
    """The entries of a version for which the file still has a row and a column."""
    return {key: cell for key, cell in version.cells.items() if _has_entry(file, key)}


def _numbers(cells: Cells) -> Cells:
    return {key: cell for key, cell in cells.items() if not isinstance(cell, str)}


def _changed_or_gone(old: Cells, new: Cells) -> list[CellKey]:
    """The entries of `old` that `new` has changed or lacks."""
    return [key for key, cell in old.items() if key not in new or new[key] != cell]


def _saved_times(version: FileVersion, file: ReturnedFile) -> dict[int, object]:
    cells = _comparable(version, file)
    return {unit: time for (unit, name), time in cells.items() if name == _SAVED}


def _is_another_phones(version: FileVersion, file: ReturnedFile) -> bool:
    """Whether the times at which forms were first saved show that the two are different copies.

    A form stays saved. Only its time may change, in the odd unit that two crews both synced.
    """
    times = _saved_times(version, file)
    if not times.keys() <= file.saved.keys():
        return True
    differing = [unit for unit, time in times.items() if file.saved[unit] != time]
    return 2 * len(differing) > len(times)


def _can_be_own(old: FileVersion, file: ReturnedFile, cells: Cells) -> bool:
    """A file in the same place is the same file, unless it looks like another crew's copy.

    Such a copy has little of what was said, and is either blank or has work in other units.
    """
    before = _comparable(old, file)
    lost = _changed_or_gone(before, cells)
    few = len({unit for unit, _ in lost}) <= _FEW_UNITS
    if _saved_times(old, file) or few or 2 * len(lost) <= len(before):
        return True
    return bool(cells) and {unit for unit, _ in cells} <= {unit for unit, _ in before}


def _can_be_copy(old: FileVersion, file: ReturnedFile, new: FileVersion) -> bool:
    """A file in another place is a later copy only if nearly all that was said is still there.

    The limits lean towards taking it for another crew's: then no count is withdrawn by mistake.
    """
    before = _comparable(old, file)
    lost = _changed_or_gone(before, new.cells)
    if not before or (lost and new.modified < old.modified):
        return False
    few = len({unit for unit, _ in lost}) <= MOST_ERASED
    return bool(_saved_times(old, file)) or (few and 3 * len(lost) <= len(before))


def _from_source(records: Records, source: str) -> Cells:
    cells: Cells = {}
    for (unit, name), given_by in records.sources.items():
        if given_by == source and unit in records.numbers[name]:
            cells[unit, name] = records.get(unit, name)
    return cells
