"""What the readers of one job share: the user's options, and notes of what was assumed."""

import codecs
import copy
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyproj import CRS
from pyproj.exceptions import ProjError

from geoacs.errors import InputError, as_list
from geoacs.frames import ground
from geoacs.readers.tables import headers


class RowFilter(NamedTuple):
    """One column of ``--where``: a row passes if it holds one of `values`, or if `negated` none."""

    column: str
    values: tuple[str, ...]
    negated: bool = False

    def __str__(self) -> str:
        return f"{self.column}{'!=' if self.negated else '='}{','.join(self.values)}"


@dataclass
class ReadOptions:
    """What the user said of the inputs of one job, and the notes that reading them gives rise to.

    Attributes
    ----------
    crs : pyproj.CRS or None
        The coordinate system of inputs that state none.
    encoding : str or None
        The encoding of text that does not state one.
    coordinates : tuple of str
        The headings of a table's coordinates, east first; or of the one column that holds both.
    nodata : float, str or None
        As ``--nodata`` gives it.
    where : tuple of RowFilter
        Which rows to take. Given as ``"COLUMN=VALUE"``, a list of such texts, or a mapping.
    split : str or None
        The column of a long table whose names are variables.
    sum_rows : bool
        Whether several rows for one unit are added up.
    measured : bool
        Whether the values are measurements, which may be non-detects, and not counts.
    value_headings : tuple of str
        The columns that are known to hold the values of variables. Whatever such a column is
        called, it is no flag, and a qualifier has to show which of them it belongs to.
    notes : list of str
        What was assumed, merged or left out so far.
    matched : dict
        For each filter that some row has passed, the role of that row's input.
    unmatched : dict
        For each filter that no row of an input has passed, the refusal if none ever does.
    """

    crs: Any = None
    encoding: str | None = None
    coordinates: Any = None
    nodata: Any = None
    where: Any = None
    split: str | None = None
    sum_rows: bool = False
    measured: bool = False
    value_headings: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    matched: dict[RowFilter, str] = field(default_factory=dict, init=False)
    unmatched: dict[RowFilter, str] = field(default_factory=dict, init=False)
    _earlier_notes: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self.crs = _checked_crs(self.crs)
        try:
            b"geoacs  ".decode("ascii" if self.encoding is None else self.encoding, "ignore")
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"There is no --encoding {self.encoding!r}. Give one such as cp1252, gbk or utf-8."
            ) from None
        if not isinstance(self.split, str | None):
            raise InputError(f"--split takes the heading of a column, not {self.split!r}.")
        self.coordinates = self._east_first(self.coordinates)
        self.where = _row_filters(self.where)

    @property
    def codec(self) -> str | None:
        """Python's own name for the encoding."""
        return codecs.lookup(self.encoding).name if self.encoding else None

    def changed(self, **changes: Any) -> "ReadOptions":
        """A copy for one input. It shares the notes, unless it is given a list of its own."""
        other = copy.copy(self)
        for name, value in changes.items():
            setattr(other, name, value)
        return other

    def note(self, text: str) -> None:
        """Keep a note, to be logged if the job succeeds."""
        self.notes.append(text)

    def note_map_units(self, name: str, crs: CRS | None) -> None:
        """Note that a frame has no coordinate system, if it has none."""
        if crs is None:
            self.note(
                f"{name} has no coordinate system, so lengths and areas are in map units. "
                "Give --crs if you know it."
            )

    def recall(self, text: str) -> None:
        """Keep a note that was logged when an input was made, without logging it again."""
        self._earlier_notes.append(text)

    @contextmanager
    def naming(self, path: object, name: str) -> Iterator[None]:
        """Make notes and errors call a temporary file by the name that its user knows."""
        try:
            yield
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
        self.notes[:] = [note.replace(str(path), name) for note in self.notes]

    def check_where(self) -> None:
        """Refuse a ``--where`` that no row of any input has passed."""
        for wanted in self.where:
            if wanted not in self.matched:
                unused = f"--where {wanted} needs a table or a layer with that column. Check it."
                raise InputError(self.unmatched.get(wanted, unused))

    def log_notes(self) -> tuple[str, ...]:
        """End the job: log each note once, and return them all, with those recalled."""
        self.check_where()
        for text in dict.fromkeys(self.notes):
            logging.getLogger("geoacs").warning("%s", text)
        return tuple(dict.fromkeys(self._earlier_notes + self.notes))

    def _east_first(self, given: object) -> tuple[str, ...]:
        """Only headings that spell out their direction are swapped: X is north in many grids."""
        if given is None or (isinstance(given, tuple) and not given):
            return ()
        names = as_list(given)
        are_texts = all(isinstance(name, str) for name in names) and not isinstance(given, Mapping)
        if len(names) not in (1, 2) or not are_texts or len(set(names)) < len(names):
            raise InputError(
                f"--coordinates takes two headings, such as east,north, not {given!r}."
            )
        if len(names) == 2 and headers.says_north_first(*names):
            names.reverse()
            self.note(f"--coordinates takes east first, so it was read as {','.join(names)}.")
        return tuple(names)


def _checked_crs(given: Any) -> CRS | None:
    if given is None:
        return None
    try:
        crs = CRS.from_user_input(given)
    except (ProjError, TypeError, ValueError):
        raise InputError(
            f"--crs {given!r} is not a known coordinate system. Give one such as EPSG:32632."
        ) from None
    if not ground.is_on_earth(crs):
        raise InputError(f"--crs {crs.name} is not a map of the earth. Give one that is.")
    return crs


def _row_filters(given: Any) -> tuple[RowFilter, ...]:
    if given is None:
        return ()
    if isinstance(given, Mapping):
        filters = []
        for column, wanted in given.items():
            choices = wanted if isinstance(wanted, list | tuple | set) else [wanted]
            filters.append(RowFilter(str(column), tuple(map(str, choices))))
        return tuple(filters)
    values: dict[tuple[str, bool], list[str]] = {}
    for item in given if isinstance(given, list | tuple) else [given]:
        # A comma starts another condition only before a heading: a value may hold commas.
        for text in re.split(r",(?=[^,=]+=)", str(item)):
            match = re.fullmatch(r"\s*([^=<>]*[^=<>!\s])\s*(!=|==?)(.*)", text)
            if match is None:
                raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not {text!r}.")
            column, sign, value = match.groups()
            values.setdefault((column, sign == "!="), []).append(value.strip())
    return tuple(
        RowFilter(column, tuple(texts), negated) for (column, negated), texts in values.items()
    )
