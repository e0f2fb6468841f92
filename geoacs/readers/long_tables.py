"""From rows to a value for each unit: flags beside a number, non-detects, and long tables.

A long table has a row for each species, individual or analyte, and so several for one unit.
Sheets, imports, points and populations all go through `read_values` and then `combine_rows`.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.errors import InputError, suggestion
from geoacs.readers.nondetects import QUALIFIER_HEADINGS, read_with_limits
from geoacs.readers.rows import (
    ANALYTES,
    KINDS,
    NO,
    NO_NAME,
    SPECIES,
    VITALITY,
    YES,
    Rows,
    column_named,
    columns_like,
    heading_key,
    holds,
    marked,
    named_rows,
    note_codes,
    of_another_kind,
    or_none,
    plain_name,
)
from geoacs.readers.tables.numbers import is_figure
from geoacs.wording import counted, listing

# Each maps a pattern of headings to the words in such a column that mark a row.
ABSENT = {
    "occurrencestatus|occurrence|presenceabsence": "absent|absence|not ?detected",
    "zeroabundance|zeroabunda|absent|absence": YES,
}
_SEARCHED = "searched|surveyed|visited|sampled|counted|done|completed"
NOT_SEARCHED = {
    f"(was|is|cell|plot)?({_SEARCHED}|accessible|reached)": NO,
    f"(not|un)({_SEARCHED})|skipped": YES,
    f"(survey|search|plot|cell|visit)?status|flag|{_SEARCHED}": (
        f"(not[ _-]?|un)({_SEARCHED})|skipped"
    ),
}
_DEAD = {
    VITALITY: r"(.* )?dead( .*)?|d|(empty )?shell|carcass",
    "(is)?dead": YES,
    "(is)?a?live": NO,
}

_DUPLICATES = "Concentrations do not add up: for duplicate samples, keep one row with their mean."
_BLANK = "|".join(map(re.escape, sorted(NO_NAME)))
_NOTHING = r"[-–—]+|none( found)?|nil|nothing|empty|no \w+( found)?"


class RowValues(NamedTuple):
    """Numbers, NaN where missing. Where `nondetect` is true, the number is the detection limit."""

    numbers: Floats
    nondetect: Bools

    @classmethod
    def of(cls, numbers: Floats) -> "RowValues":
        """Plain numbers, none of them a non-detect."""
        return cls(numbers, np.zeros(len(numbers), bool))

    def take(self, which: Ints | Bools) -> "RowValues":
        """Those of some rows."""
        return RowValues(self.numbers[which], self.nondetect[which])


class Combined(NamedTuple):
    """The values of each unit that has a row, in the order of the units' keys.

    Attributes
    ----------
    first_rows : array of int
        The position of each unit's first row.
    main : RowValues
        The value of its row, or the sum of its rows.
    variables : dict of RowValues
        With ``--split``, the value under each name.
    """

    first_rows: Ints
    main: RowValues
    variables: dict[str, RowValues]


@dataclass(frozen=True)
class Columns:
    """What is wanted of a source. A table has to know, since it does not state its types.

    Attributes
    ----------
    need_values : bool
        Whether it is read as a population.
    value : str or None
        The column of values or, with ``--split``, the name of the main variable.
    variables : tuple of str
        The columns of further variables.
    numeric, labels : tuple of str
        Other columns that may be read as numbers, and as names.
    """

    need_values: bool = False
    value: str | None = None
    variables: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    def also(self, numeric: Iterable[object], labels: Iterable[object]) -> "Columns":
        """With those of these options that could be the names of columns."""
        numeric = (*self.numeric, *(name for name in numeric if isinstance(name, str)))
        labels = (*self.labels, *(name for name in labels if isinstance(name, str)))
        return replace(self, numeric=numeric, labels=labels)


class PopulationValues(NamedTuple):
    """The values that the rows of a table or a layer give to the units of a population.

    Attributes
    ----------
    first_rows : array of int
        The position of each unit's first row, ascending.
    row_numbers : array of int
        The number of that row, by which the unit is known again once it is in a frame.
    name : str
        That of the main variable.
    main : RowValues
    variables : dict of RowValues
    """

    first_rows: Ints
    row_numbers: Ints
    name: str
    main: RowValues
    variables: dict[str, RowValues]


def read_values(rows: Rows, column: int | None, check_codes: bool = True) -> RowValues:
    """A column of counts or measurements, as the flags beside it qualify them.

    A row that was not searched is missing, and an absence is 0. What is counted although its owner
    may not wish it to be, such as a dead animal or a 9999, draws a note.

    Parameters
    ----------
    rows : Table or Layer
    column : int or None
        With None each row is one individual, unless it is marked as none.
    check_codes : bool
        Whether to point out values that look like codes for no data. Where rows are added up it is
        always done, since a sum would hide them.

    Returns
    -------
    RowValues
        An item for each row.
    """
    options = rows.options
    unsearched = marked(rows, NOT_SEARCHED)
    absent = marked(rows, ABSENT)
    unread = without_value(rows)
    if column is None:
        values = RowValues.of(np.where(_names_nothing(rows), 0.0, 1.0))
    else:
        values = RowValues(*read_with_limits(rows, column, unread))
    numbers = values.numbers
    if not is_measured(rows):
        if unread.any():  # a count of something else shows a search, which a blank does not
            numbers[unread if column is None else unread & ~holds(rows, column, _BLANK)] = 0
        numbers[np.isnan(numbers) & _species_is(rows, _NOTHING)] = 0

    for heading, which in absent.items():
        if (numbers[which] != 0).any():
            options.note(f"{rows.name}: {heading!r} marks {named_rows(rows, which)} as 0.")
        numbers[which] = 0
    for heading, which in unsearched.items():
        options.note(
            f"{rows.name}: {heading!r} marks {named_rows(rows, which)} as not searched, so no "
            "value was taken from there."
        )
        numbers[which] = np.nan
    note_dead(rows, numbers > 0)
    if column is not None and (check_codes or options.split or options.sum_rows):
        subject = f"{rows.name}: {rows.headings[column]!r}"
        note_codes(options, subject, numbers, rows.row_word, np.asarray(rows.row_numbers))
    return values


def note_dead(rows: Rows, counting: Bools) -> None:
    """Point out dead individuals among those that count. A survey may well be of carcasses."""
    options = rows.options
    chosen = [wanted.column for wanted in options.where] + [options.split or ""]
    for heading, which in marked(rows, _DEAD).items():
        dead = which & counting
        if dead.any() and heading_key(heading) not in map(heading_key, chosen):
            word = rows.texts(rows.headings.index(heading))[dead][0]
            options.note(
                f"{rows.name}: {heading!r} marks {named_rows(rows, dead)} as dead, and they are "
                f'counted. To leave them out, give --where "{heading}!={word}".'
            )


def without_value(rows: Rows) -> Bools:
    """The rows that need no value: not searched, or of a kind that ``--where`` does not ask for."""
    return np.asarray(np.any([of_another_kind(rows), *marked(rows, NOT_SEARCHED).values()], axis=0))


def has_flags(rows: Rows) -> bool:
    """Whether the options or the headings call for more than reading a number from each row."""
    options = rows.options
    if options.split or options.sum_rows or options.measured or options.where:
        return True
    return bool(
        columns_like(rows, "|".join([*ABSENT, *NOT_SEARCHED, *_DEAD, KINDS, QUALIFIER_HEADINGS]))
    )


def is_measured(rows: Rows) -> bool:
    """Whether what a unit does not list is missing, as an analyte is, and not 0 like a species."""
    return rows.options.measured or bool(columns_like(rows, ANALYTES))


def combine_rows(
    rows: Rows,
    keys: Ints,
    values: RowValues,
    variable_names: Collection[str] = (),
    *,
    repeats_allowed: bool = False,
) -> Combined:
    """One value for each unit, from however many rows it has. Rows are never merged unasked.

    Parameters
    ----------
    rows : Table or Layer
        Its options say whether to split the rows by name, and whether to add them up.
    keys : array of int
        The unit of each row. Rows with a negative key are ignored.
    values : RowValues
        As `read_values` gives them.
    variable_names : collection of str
        With ``--split``, the variables that are known already. They keep this spelling, and are in
        the result even if no row names them.
    repeats_allowed : bool
        Whether a unit may be listed again with the same value, as one that was drawn twice is.

    Returns
    -------
    Combined
        A unit that was searched holds 0 of each species that it does not list. An analyte that it
        does not list is missing.
    """
    options = rows.options
    listed = keys >= 0
    _, first, places = np.unique(keys[listed], return_index=True, return_inverse=True)
    first_rows = np.flatnonzero(listed)[first]
    unit = np.full(len(keys), -1)
    unit[listed] = places
    known = listed & ~np.isnan(values.numbers)
    # A blank beside a name is a count that is missing. A row with neither is only a spare line.
    counting = listed & ~of_another_kind(rows) & (known | _has_kind(rows))

    if options.split:
        names, codes = split_names(rows, counting & known & (values.numbers != 0), variable_names)
    else:
        names, codes = [], np.zeros(len(keys), np.int64)
    slots = np.where(counting & (codes >= 0), unit * (len(names) + 1) + codes, -1)
    if options.sum_rows and is_measured(rows):
        _check_summed_measurements(rows, slots)
    if not options.sum_rows:
        counting &= ~_duplicate_rows(rows, slots, values, repeats_allowed)
        if not options.split:
            _refuse_several_names(rows, counting & known)

    unlisted = np.full(len(first_rows), np.nan)
    if not is_measured(rows):
        unlisted[unit[known]] = 0

    def total(which: Bools) -> RowValues:
        size = len(first_rows)
        count = np.bincount(unit[which], minlength=size)
        sums = np.bincount(unit[which], values.numbers[which], size)
        below = np.bincount(unit[which], values.nondetect[which], size)
        return RowValues(np.where(count > 0, sums, unlisted), (below == count) & (count > 0))

    unfinished = counting & ~known & np.isin(unit, unit[known])
    if unfinished.any():
        options.note(
            f"{rows.name}: {named_rows(rows, unfinished)} has no value, so the sum of its unit is "
            "missing too."
        )
    variables = {name: total(counting & (codes == code)) for code, name in enumerate(names)}
    return Combined(first_rows, total(counting), variables)


def population_values(
    rows: Rows, keys: Ints, values: RowValues, name: str, further: Mapping[str, int]
) -> PopulationValues:
    """Combine the rows of a population. Units that were not searched are left out of it.

    Parameters
    ----------
    rows : Table or Layer
    keys : array of int
        The same for the rows of one unit, and numbered in the order of their first rows.
    values : RowValues
        As `read_values` gives them.
    name : str
        That of the values. If ``--split`` finds it among the names, it is the main variable.
    further : mapping of str to int
        The column of each further variable.
    """
    for unsearched in marked(rows, NOT_SEARCHED).values():
        keys = np.where(unsearched, -1, keys)
    first_rows, main, variables = combine_rows(rows, keys, values)
    if not len(first_rows):
        raise InputError(f"{rows.name} has no unit that was searched. Check it.")
    for variable in list(variables):
        if _name_key(variable) == _name_key(name):
            name = variable
            main = variables.pop(variable)
    for variable, column in further.items():
        variables[variable] = combine_rows(rows, keys, read_values(rows, column)).main
    row_numbers = np.asarray(rows.row_numbers)[first_rows]
    return PopulationValues(first_rows, row_numbers, name, main, variables)


def check_main_variable(rows: Rows, found: PopulationValues, columns: Columns) -> None:
    """Refuse a ``--value`` that is neither a column nor one of the names that were split."""
    if columns.value and column_named(rows, columns.value) is None:
        names = split_names(rows, np.zeros(len(rows), bool))[0]
        if found.name not in names:
            hint = suggestion(columns.value, [*names, *filter(None, rows.headings)])
            raise InputError(f"{rows.name} has no column or name {columns.value!r}. {hint}")
    elif rows.options.split and is_measured(rows) and len(found.variables) > 1:
        raise InputError(
            f"{rows.name} has several analytes, whose sum means nothing. Name the main one with "
            f"--value: {listing(found.variables)}."
        )


def split_names(
    rows: Rows, needs_name: Bools, known: Collection[str] = ()
) -> tuple[list[str], Ints]:
    """The variables that the column of ``--split`` names, and each row's place among them, or -1.

    Names that differ only in case, spacing or a last full stop are one. The `known` come first.
    """
    heading = str(rows.options.split)
    column = column_named(rows, heading)
    if column is None:
        hint = suggestion(heading, filter(None, rows.headings))
        raise InputError(f"{rows.name} has no column {heading!r} for --split. {hint}")
    named = ~_names_nothing(rows) & ~of_another_kind(rows)
    nameless = needs_name & ~named
    if nameless.any():
        raise InputError(
            f"{rows.name}: {named_rows(rows, nameless)} has no name under {heading!r}. Fill it "
            "in, with a word such as unknown if need be."
        )
    spellings = {_name_key(name): name for name in known}
    text_codes, texts = pd.factorize(or_none(rows.texts(column), named))
    keys = list(map(_name_key, texts))
    for key, text in zip(keys, texts, strict=True):
        spellings.setdefault(key, " ".join(text.split()))
    place_of = {key: place for place, key in enumerate(spellings)}
    places = np.array([*map(place_of.get, keys), -1], np.int64)
    return list(spellings.values()), places[text_codes]


def _name_key(name: str) -> str:
    """Other punctuation may be all that tells two names apart, as in <2 mm and >2 mm."""
    return plain_name(name.replace("_", " ").removesuffix("."))


def several_names(rows: Rows, counting: Bools) -> tuple[str, Array] | None:
    """The heading and names of a column of species or analytes, if these rows have several."""
    for column in columns_like(rows, f"{SPECIES}|{ANALYTES}"):
        texts = pd.unique(rows.texts(column)[counting])
        names = {plain_name(text): text for text in texts if plain_name(text) not in NO_NAME}
        if len(names) > 1 and not all(map(is_figure, names)):  # which would count the species
            return rows.headings[column], np.array(list(names.values()), object)
    return None


def _kind_columns(rows: Rows) -> list[int]:
    split = column_named(rows, rows.options.split) if rows.options.split else None
    if split is not None:
        return [split]
    statuses = columns_like(rows, VITALITY)
    return [column for column in columns_like(rows, KINDS) if column not in statuses]


def _has_kind(rows: Rows) -> Bools:
    named = np.zeros(len(rows), bool)
    for column in _kind_columns(rows):
        named |= rows.texts(column) != ""
    return named


def _names_nothing(rows: Rows) -> Bools:
    """The rows whose species is blank or "none": they only say that the unit was searched."""
    return _species_is(rows, f"{_BLANK}|{_NOTHING}")


def _species_is(rows: Rows, words: str) -> Bools:
    columns = _kind_columns(rows) if rows.options.split else columns_like(rows, SPECIES)
    return holds(rows, columns[0], words) if columns else np.zeros(len(rows), bool)


def _refuse_several_names(rows: Rows, counting: Bools) -> None:
    found = several_names(rows, counting)
    if found is None:
        return
    heading, names = found
    text = f"{rows.name} has {counted(len(names), 'name')} in {heading!r} ({listing(names, 3)})"
    ways = f'--split "{heading}" to keep each apart, or --where "{heading}={names[0]}" for one'
    if rows.row_word != "row":  # a polygon's species is as likely to be that of its trees
        rows.options.note(f"{text}, which are counted together. Give {ways}.")
        return
    raise InputError(f"{text}. Give --sum-rows to count them together, {ways}.")


def _duplicate_rows(rows: Rows, slots: Ints, values: RowValues, allowed: bool) -> Bools:
    """The rows that only say again what an earlier one did. Any other second row is refused."""
    table = pd.DataFrame({"slot": slots, "number": values.numbers, "below": values.nondetect})
    again = table.duplicated("slot").to_numpy() & (slots >= 0)
    if not again.any():
        return np.asarray(again)
    harmless = table.duplicated().to_numpy() & ((values.numbers == 0) | allowed)
    if (again & ~harmless).any():
        texts = pd.DataFrame({column: rows.texts(column) for column in range(len(rows.headings))})
        if not _is_pasted_twice(texts[slots >= 0], slots[slots >= 0]):
            raise _several_rows_error(rows, texts, slots == slots[again & ~harmless][0])
        rows.options.note(f"{rows.name} holds the same table twice, and it was read once.")
    return np.asarray(again)


def _check_summed_measurements(rows: Rows, slots: Ints) -> None:
    """Weights add up, and so do the members of a group of analytes. A duplicate result does not."""
    table = pd.DataFrame({"slot": slots})[slots >= 0]
    if not table.duplicated().any():
        return
    analytes = columns_like(rows, ANALYTES)
    if analytes:
        table["analyte"] = [plain_name(text) for text in rows.texts(analytes[0])[slots >= 0]]
        twice = table.index[table.duplicated(keep=False)].to_numpy()
        if len(twice):
            raise InputError(
                f"{rows.name} has an analyte twice for one unit, in {named_rows(rows, twice)}. "
                f"{_DUPLICATES}"
            )
    rows.options.note(f"{rows.name}: --sum-rows added up each unit's measurements.")


def _is_pasted_twice(texts: pd.DataFrame, slots: Ints) -> bool:
    half = len(texts) // 2
    distinct = len(np.unique(slots)) == half > 1
    return distinct and np.array_equal(texts.to_numpy()[:half], texts.to_numpy()[half:])


def _several_rows_error(rows: Rows, texts: pd.DataFrame, which: Bools) -> InputError:
    """The question to ask of these rows, which are for one unit."""
    differing = [column for column in texts if texts.loc[which, column].nunique() > 1]
    worded = [column for column in differing if not texts.loc[which, column].map(is_figure).all()]
    heading = f'"{rows.headings[worded[0]]}"' if worded else "COLUMN"
    if rows.options.split:
        same, ways = "unit and name", "--where COLUMN=VALUE to take some of them"
    else:
        same, ways = "unit", f"--split {heading} if each row is another species or analyte"
    several = (
        f"{rows.name} has several rows for the same {same}, such as {named_rows(rows, which)}."
    )
    if is_measured(rows):
        return InputError(f"{several} {_DUPLICATES} Or give {ways}; or for weights, --sum-rows.")
    return InputError(
        f"{several} Give --sum-rows to add them up, or {ways}. "
        "If a row is there by mistake, delete it."
    )
