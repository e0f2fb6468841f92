"""The numbers in a table's rows as observations: a row for each unit, or a long table.

A long table has a row for each species, individual or analyte. `readers.long_tables` reads it,
and here its names become the survey's variables.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from geoacs._arrays import Bools, Ints
from geoacs.errors import InputError
from geoacs.fieldwork.returned import ReturnedFile
from geoacs.readers.concentrations import mass_share, same_scale
from geoacs.readers.long_tables import RowValues, combine_rows, is_measured, read_values
from geoacs.readers.rows import column_named, columns_like, heading_key, value_columns
from geoacs.readers.tables.numbers import yes_or_no
from geoacs.readers.tables.table import Table
from geoacs.survey import Survey
from geoacs.survey.recording import Fault
from geoacs.survey.records import (
    INACCESSIBLE,
    PRESENT,
    VALUE,
    Nondetect,
    Observation,
    variable_name,
)
from geoacs.wording import listing

_TALLY_HEADINGS = (
    "(n|no|num(ber)?|count|total)?(of)?"
    "((fe)?males?|a?live|dead|juv(eniles?)?|adults?|young|seen|found|shells|total|qty|n)"
)
_UNIT_HEADINGS = "(result|measure(ment)?)?units?|uom"


def species_known(survey: Survey, columns: Iterable[str] = ()) -> list[str]:
    """The names that a table under ``--split`` is taken to have looked for.

    A variable that has a column of its own, here or in what was recorded before, is not one.
    """
    records = survey.records
    names = list(records.split_names)
    for name in records.variables:
        has_own_column = name in columns or bool(records.numbers[name])
        if name not in names and not has_own_column and name != survey.metadata.detection_from:
            names.append(name)
    return names


def fields_by_name(survey: Survey, names: Iterable[str]) -> dict[str, str]:
    """The field for each species or analyte: the main value, a variable, or a new variable."""
    known = {heading_key(name): name for name in survey.records.variables}
    subject = heading_key(survey.metadata.subject or VALUE)
    fields: dict[str, str] = {}
    for name in names:
        spelling = unicodedata.normalize("NFKC", name)  # an accent may be a character of its own
        key = heading_key(spelling)
        if key == subject:
            fields[name] = VALUE
        else:
            taken = [*survey.records.variables, *survey.frame.kept, *fields.values()]
            fields[name] = known.get(key) or variable_name(spelling, taken)
    return fields


class TableValues:
    """Reads a table's numbers into a returned file, as its observations, names and faults.

    Parameters
    ----------
    table : Table
    ids : list
        Each row's unit id. None marks a row that is at fault.
    survey : Survey
    file : ReturnedFile
    repeats_allowed : bool
        Whether a unit may be listed again with the same numbers, as one that was drawn twice is.
    """

    def __init__(
        self,
        table: Table,
        ids: list[str | None],
        survey: Survey,
        file: ReturnedFile,
        repeats_allowed: bool = False,
    ) -> None:
        self.table = table
        self.ids = ids
        self.survey = survey
        self.file = file
        self.repeats_allowed = repeats_allowed
        self.units = survey.frame.units.locate([unit_id or "" for unit_id in ids])
        self.options = table.options

    def read(self, columns: Mapping[str, int]) -> None:
        """Read each field from its column."""
        table = self.table
        variables = self.survey.records.variables
        # A long table's column of results is that of no one variable.
        own = variables if self.options.split else [VALUE, *variables]
        headings = tuple(table.headings[columns[name]] for name in own if name in columns)
        table.options = self.options = self.options.changed(value_headings=headings)
        is_long = self.options.split or self.options.sum_rows
        if VALUE in columns or (is_long and self._rows_are_individuals()):
            self._read_main(columns)
        every_row = np.arange(len(table))
        for name, column in columns.items():
            if name in (INACCESSIBLE, PRESENT):
                self._add(name, RowValues.of(table.numbers(column, yes_or_no)), every_row)
            elif name in variables:
                self._read_variable(name, column)
            elif name != VALUE:
                self._add(name, RowValues.of(table.numbers(column)), every_row)
        self.file.observations.sort(key=lambda observation: observation.row)
        table.options = self.options

    def _rows_are_individuals(self) -> bool:
        table = self.table
        if self.survey.variable().is_measurement or is_measured(table):
            raise InputError(f"{table.path} has no column of results. Name it with --value.")
        tallies = [
            table.headings[column]
            for column in columns_like(table, _TALLY_HEADINGS)
            if (pd.to_numeric(table.texts(column), errors="coerce") > 1).any()
        ]
        if tallies:
            raise InputError(
                f"{table.path} has numbers under {listing(map(repr, tallies))}, so a row is not "
                "one individual. Name the column to count with --value, or add one with their sum."
            )
        table.notes.append(
            f"{table.path} has no column of counts, so each row is one individual. If it has one, "
            "name it with --value."
        )
        return True

    def _read_main(self, columns: Mapping[str, int]) -> None:
        measured = self.survey.variable().is_measurement
        self.table.options = self.options.changed(measured=measured)
        values = self._values(columns.get(VALUE))
        if self.options.split:
            self._add_split(values, columns)
        else:
            self._add_combined(VALUE, values)
            if measured:
                self._check_units(VALUE, columns.get(VALUE), ~np.isnan(values.numbers))

    def _read_variable(self, name: str, column: int) -> None:
        measured = self.survey.variable(name).is_measurement
        self.table.options = self.options.changed(measured=measured)
        values = self._values(column)
        if measured and not self.options.split:
            self._check_units(name, column, ~np.isnan(values.numbers))
        if self.options.split or (self.options.sum_rows and measured):
            # It is said of the unit, such as its depth, and is repeated in each of its rows.
            self._add(name, values, np.arange(len(self.table)))
        else:
            self._add_combined(name, values)

    def _values(self, column: int | None) -> RowValues:
        """What is wrong with a column is one more fault, so that all are listed together."""
        try:
            return read_values(self.table, column)
        except InputError as error:
            if column is None or self.table.options.measured:
                raise
            self.file.faults.append(Fault(str(error)))
            return RowValues.of(self.table.numbers(column))

    def _add_combined(self, name: str, values: RowValues) -> None:
        self._add_strays(name, values)
        repeats = self.repeats_allowed
        try:
            combined = combine_rows(self.table, self.units, values, repeats_allowed=repeats)
        except InputError as question:
            self.file.faults.append(Fault(str(question)))
        else:
            self._add(name, combined.main, combined.first_rows)

    def _add_split(self, values: RowValues, columns: Mapping[str, int]) -> None:
        table = self.table
        known = species_known(self.survey, columns)
        self._add_strays(VALUE, values)
        repeats = self.repeats_allowed
        combined = combine_rows(table, self.units, values, known, repeats_allowed=repeats)
        fields = fields_by_name(self.survey, combined.variables)
        for name, of_name in combined.variables.items():
            self._add(fields[name], of_name, combined.first_rows)
            self.file.split_fields.append(fields[name])
            if table.options.measured:
                self._check_units(fields[name], columns.get(VALUE), self._rows_named(name))
        unlisted = self._note_unlisted(known)
        subject = self.survey.metadata.subject
        if VALUE in fields.values():
            return
        if not is_measured(table):
            self._add(VALUE, combined.main, combined.first_rows)
            listed = [name for name in fields if name not in unlisted]
            if subject and listed and not self.survey.records.split_names:
                table.notes.append(
                    f"{table.path}: the count of {subject} is taken as the sum of "
                    f"{listing(listed)}, since {subject} is not one of those names."
                )
        elif subject:
            table.notes.append(f"{table.path} has no result for {subject}, the main variable.")
        else:
            raise InputError(
                f"{table.path} has analytes, whose sum means nothing, and this survey does not say "
                f"which is the main one. Plan it with --value and one of: {listing(fields)}."
            )

    def _rows_named(self, name: str) -> Bools:
        column = column_named(self.table, str(self.options.split))
        texts = () if column is None else self.table.texts(column)
        return np.array([heading_key(text) == heading_key(name) for text in texts], bool)

    def _note_unlisted(self, known: list[str]) -> list[str]:
        """The planned variables that no list has named yet. One may be no species at all."""
        table = self.table
        column = column_named(table, str(self.options.split))
        if column is None or is_measured(table):
            return []
        listed = set(map(heading_key, [*table.texts(column), *self.survey.records.split_names]))
        unlisted = [name for name in known if heading_key(name) not in listed]
        if unlisted:
            table.notes.append(
                f"{table.path} has no row for {listing(unlisted)}, which is taken for a species "
                "that was not found, and is 0. If it is no species, record its own column with "
                "--overwrite."
            )
        return unlisted

    def _check_units(self, field: str, column: int | None, rows: Bools) -> None:
        """A laboratory gives units in a heading or in a column. Numbers are never converted."""
        table = self.table
        given = re.findall(r"[(\[](.+?)[)\]]", "" if column is None else table.headings[column])
        given = [unit for unit in given if mass_share(unit)]
        # Beside several variables' columns, a column of units could be that of any of them.
        if self.options.split or len(value_columns(table)) < 2:
            for other in columns_like(table, _UNIT_HEADINGS):
                if other != table.find("unit_id"):
                    given += filter(None, pd.unique(table.texts(other)[rows]))
        if not given:
            return
        is_new = field not in self.survey.records.numbers
        name = field if is_new else self.survey.variable(field).label or field
        others = [unit for unit in given if not same_scale(unit, given[0])]
        if others:
            mixed = f"{name} is in {given[0]} and in {others[0]}; give it in one unit"
            self.file.faults.append(Fault(mixed))
        elif is_new:
            self.file.measures[field] = given[0]
        else:
            planned = self.survey.variable(field).unit or ""
            both = f"{name} is in {given[0]}, and the survey has it in {planned}"
            agrees = same_scale(given[0], planned)
            if agrees is None:
                table.notes.append(f"{table.path}: {both}. The numbers were not converted.")
            elif not agrees:
                way_out = "convert the numbers, or declare its unit with --measure"
                self.file.faults.append(Fault(f"{both}; {way_out}"))

    def _add_strays(self, name: str, values: RowValues) -> None:
        """Rows that are for no unit are passed on one by one, to be named as faults."""
        rows = np.flatnonzero(self.units < 0)
        self._add(name, values.take(rows), rows)

    def _add(self, name: str, values: RowValues, rows: Ints) -> None:
        table = self.table
        numbers = values.numbers.tolist()
        for i, number, below in zip(rows.tolist(), numbers, values.nondetect, strict=True):
            unit_id = self.ids[i]
            if unit_id is None or math.isnan(number):
                continue
            if not unit_id.strip():
                table.fault(i, "the unit's id is missing; fill it in, or delete the row")
                continue
            result = Nondetect(number) if below else number
            row = table.row_numbers[i]
            self.file.observations.append(
                Observation(unit_id, name, result, table.where(i), row=row)
            )
