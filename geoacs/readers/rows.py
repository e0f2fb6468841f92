"""What tables and layers have in common: rows, under headings that say what each column holds."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pandas as pd

from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.readers.options import ReadOptions, RowFilter
from geoacs.readers.tables.numbers import suspect_codes
from geoacs.wording import listing

# Patterns of headings, in the form that `heading_key` gives, or the start that a shapefile keeps.
SPECIES = (
    "(species|spp?|taxon)(name|code|id|latin)?|taxa|(sci|scientific|latin|common|vernacular)name"
    "|scientific|organism(name)?|art(name)?|esp[eè]ce|especie|soort"
)
ANALYTES = (
    "(analytes?|determinand|parameter|chemical|compound|contaminant|substance)(name)?"
    "|characteristicname"
)
AMOUNTS = "individualcount|organismquantity|counts?|abundance|individuals|howmany"
VITALITY = "status|condition|state|fate|vitality|(life|live|tree|plant)status|a?livedead"
# These say what was counted in a row, where the other columns say where, when or by whom.
KINDS = (
    f"{SPECIES}|{ANALYTES}|{VITALITY}|dead|a?live|sex|gender|age(class)?|(life)?stage|size(class)?"
)
YES = r"yes|y|true|t|x|1(\.0)?|ja|oui|si|sí|wahr|vrai"
NO = r"no|n|false|f|0(\.0)?|nein|non|falsch|faux"
NO_NAME = {"", "na", "n/a", "#n/a", "nan", "null", "<null>", "<na>", '"'}


class Rows(Protocol):
    """A `Table` or a `Layer`."""

    @property
    def name(self) -> str:
        """What messages call it."""

    @property
    def headings(self) -> list[str]:
        """The name of each column."""

    @property
    def row_numbers(self) -> Ints | list[int]:
        """What messages call each row."""

    @property
    def row_word(self) -> str:
        """What messages call a row: row or feature."""

    @property
    def options(self) -> ReadOptions:
        """The user's options, and the place for notes."""

    def __len__(self) -> int: ...

    def texts(self, column: int) -> Array:
        """A column as text, with "" for a blank."""

    def holds_text(self, column: int) -> bool:
        """Whether a column is not one of plain numbers by its very type."""

    def read_numbers(self, column: int, rewritten: Mapping[int, str]) -> Floats:
        """A column as numbers, with NaN for a blank. Some rows have a `rewritten` text."""


def heading_key(heading: str) -> str:
    """A heading in lower case, with no spaces, punctuation or Darwin Core prefix."""
    return re.sub(r"^dwc:|[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def or_none(items: Array, present: Bools | np.bool_) -> Array:
    """The items as objects, with None in place of those that are not `present`."""
    found = np.array(items, object)
    found[~present] = None
    return found


def plain_name(text: str) -> str:
    """A name without what does not tell names apart: case, spacing and the coding of accents."""
    text = re.sub("[\u200b-\u200d\ufeff\xad]", "", unicodedata.normalize("NFKC", text))
    return " ".join(text.replace("’", "'").casefold().split())


def columns_like(rows: Rows, pattern: str) -> list[int]:
    """The columns whose `heading_key` fits a regular expression, other than `value_columns`."""
    keys = map(heading_key, rows.headings)
    fitting = [column for column, key in enumerate(keys) if re.fullmatch(pattern, key)]
    return sorted(set(fitting).difference(value_columns(rows))) if fitting else []


def value_columns(rows: Rows) -> list[int]:
    """The columns that are known to hold the values of variables."""
    wanted = set(map(heading_stem, rows.options.value_headings))
    return [i for i, heading in enumerate(rows.headings) if heading_stem(heading) in wanted]


def heading_stem(heading: str) -> str:
    """The `heading_key` of a heading without its unit: ``lead`` for ``Lead (mg/kg)``."""
    return heading_key(re.split(r"[(\[]", heading)[0])


def column_named(rows: Rows, heading: str) -> int | None:
    """The column that the user means by a heading, in whatever case or punctuation."""
    if heading in rows.headings:
        return rows.headings.index(heading)
    keys = list(map(heading_key, rows.headings))
    key = heading_key(heading)
    return keys.index(key) if key and key in keys else None


def holds(rows: Rows, column: int, words: str) -> Bools:
    """Which rows of a column fit a regular expression, which is in lower case."""
    codes, texts = pd.factorize(rows.texts(column))
    fits = np.array([bool(re.fullmatch(words, plain_name(text))) for text in texts], bool)
    return np.asarray(fits[codes])


def marked(rows: Rows, marks: Mapping[str, str]) -> dict[str, Bools]:
    """For each heading that marks any, the rows that it marks. `marks` maps headings to words."""
    found: dict[str, Bools] = {}
    for pattern, words in marks.items():
        for column in columns_like(rows, pattern):
            heading = rows.headings[column]
            found[heading] = holds(rows, column, words) | found.get(heading, False)
    return {heading: which for heading, which in found.items() if which.any()}


def named_rows(rows: Rows, which: Bools | Ints) -> str:
    """``row 3, 8``, for a message."""
    return f"{rows.row_word} {listing(np.asarray(rows.row_numbers)[which])}"


def note_codes(
    options: ReadOptions, subject: str, values: Floats, word: str = "", places: Array | None = None
) -> None:
    """Point out values that may be codes for no data. `places` numbers each, as a row or a unit."""
    for code in suspect_codes(values):
        found = f"holds {code:.10g}"
        if places is not None:
            found = f"is {code:.10g} for {word} {listing(places[values == code])}"
        options.note(
            f"{subject} {found}, a suspect value that often means no data. It is taken as real."
        )


def select_rows(rows: Rows, role: str = "units") -> Bools:
    """The rows that ``--where`` keeps.

    A row that only counts something else, such as another species, still shows that its unit was
    searched. So a list of units keeps it, and `of_another_kind` tells it from the rest.

    Parameters
    ----------
    rows : Table or Layer
    role : {"units", "boundary", "points"}
        What the rows are. One job may have a boundary and several files of points, so for those
        `ReadOptions.check_where` has the last word on a filter that no row passes.
    """
    options = rows.options
    kept = np.ones(len(rows), bool)
    for wanted in options.where:
        column = column_named(rows, wanted.column)
        if column is None:
            known = listing(filter(None, rows.headings), 30) or "none"
            lacks = f"{rows.name} has no column {wanted.column!r} for --where"
            options.unmatched.setdefault(wanted, f"{lacks}. Its columns are: {known}.")
            if role != "boundary" and options.matched.get(wanted) != "boundary":
                options.note(f"{lacks}, so all its rows are taken.")
            continue
        passing = _matches_filter(rows, column, wanted)
        if len(rows) and not passing.any():
            known = listing(pd.unique(rows.texts(column)))
            refusal = f"No row of {rows.name} has {wanted}. Check --where: it holds {known}."
            options.unmatched[wanted] = refusal
            if role == "units":
                raise InputError(refusal)
            if role == "boundary" or options.matched.get(wanted) == "boundary":
                continue  # it is meant for the other of the boundary and the points
        else:
            options.matched[wanted] = role
        options.note(f"{rows.name}: --where {wanted} takes {passing.sum():,} of {len(rows):,}.")
        if role != "units" or not _is_kind(rows, column):
            kept &= passing
    return kept


def of_another_kind(rows: Rows) -> Bools:
    """The rows that `select_rows` kept although they count what ``--where`` does not ask for."""
    other = np.zeros(len(rows), bool)
    for wanted in rows.options.where:
        column = column_named(rows, wanted.column)
        if column is not None and _is_kind(rows, column):
            other |= ~_matches_filter(rows, column, wanted)
    return other


def _is_kind(rows: Rows, column: int) -> bool:
    split = rows.options.split
    if split and column == column_named(rows, split):
        return True
    if column in columns_like(rows, VITALITY):  # a status may be that of the plot
        return bool(holds(rows, column, r".*\b(a?live|living|dead)\b.*|[ld]").any())
    return column in columns_like(rows, KINDS)


def _matches_filter(rows: Rows, column: int, wanted: RowFilter) -> Bools:
    choices = [*wanted.values, *",".join(wanted.values).split(",")]
    # A GIS or a spreadsheet may hold 2024 as 2024.0, and a date with a time of midnight.
    words = "|".join(re.escape(plain_name(choice)) for choice in choices)
    passing = holds(rows, column, rf"(the date or time )?({words})([.,]0+| 00:00:00)?")
    return ~passing if wanted.negated else passing
