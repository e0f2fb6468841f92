"""An adaptive survey that was done without geoacs, from its table of sampled units."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from geoacs.errors import InputError, as_list
from geoacs.fieldwork.initial_marks import MARKS, in_ranked_order, in_turn, initial_rows
from geoacs.fieldwork.returns.intake import keep_remarks
from geoacs.fieldwork.sheets.reading import observations_in, remarks_in
from geoacs.files.output import StrPath
from geoacs.frames import Cells, Frame
from geoacs.initial import RankedSet
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.headers import CELL, LONLAT, XY
from geoacs.readers.tables.places import locate_rows
from geoacs.readers.tables.table import Table
from geoacs.survey import Design, Survey
from geoacs.survey.layers import TURN
from geoacs.survey.records import AUX, INACCESSIBLE, PRESENT, VALUE, Observation
from geoacs.survey.start import plan
from geoacs.wording import listing


def import_survey(
    table: StrPath | pd.DataFrame,
    frame: Frame,
    design: Design,
    *,
    value: str | None = None,
    id: str | None = None,
    variables: Iterable[str] = (),
    initial_units: Iterable[object] | None = None,
    presence_checks: bool = False,
    allow_negative: bool = False,
    seed: int | None = None,
    encoding: str | None = None,
    coordinates: Iterable[str] | None = None,
) -> Survey:
    """The survey in a table with a row for each sampled unit, edge units included.

    A row gives the unit (``unit_id`` or the column `id`; ``row`` and ``column``; or coordinates),
    its `value`, and ``initial`` (yes or no) unless `initial_units` are given. Sizes that the design
    lacks follow from the table. Units that it calls for and the table lacks are left pending.

    >>> import geoacs, numpy, pandas
    >>> rows = {"unit_id": [1, 5, 4], "value": [0, 7, 0], "initial": ["yes", "yes", "no"]}
    >>> frame = geoacs.read_frame(numpy.ones((1, 9)))
    >>> import_survey(pandas.DataFrame(rows), frame, geoacs.Design(geoacs.SimpleRandom())).pending
    [6]
    """
    if not isinstance(frame, Frame) or not isinstance(design, Design):
        raise InputError("import_survey takes a table, geoacs.read_frame(...) and then a Design.")
    book, variables = Book(table, encoding, coordinates), as_list(variables)
    columns = {VALUE: value or VALUE} | {n: n for n in (AUX, *variables, INACCESSIBLE, PRESENT)}
    ways = [("unit_id",), CELL, LONLAT, XY, *([(id,)] if id else [])]
    rows = book.table(ways, [*columns.values(), *MARKS])
    if rows is None:
        raise book.lacking("unit_id, or row and column, or x and y, or longitude and latitude")
    if not rows.has(columns[VALUE]) and not value:
        raise book.lacking("a column called value, or the one named by --value")
    for name in (columns[VALUE], *variables):
        rows.column(name)

    units = locate_rows(rows, frame, id)
    ids = [None if u < 0 else str(i) for u, i in zip(units, frame.ids(units.clip(0)), strict=True)]
    entries = observations_in(
        rows, ids, {n: rows.column(h) for n, h in columns.items() if rows.has(h)}
    )
    if initial_units is None:
        drawn = initial_rows(rows, units, design.initial)
        rows.check()
        if design.initial.ranks:
            drawn, ranked = in_ranked_order(rows, drawn, cast(RankedSet, design.initial))
            design = replace(design, initial=ranked)
        if design.rule.cap:
            drawn = in_turn(rows, drawn)
        initial_units = [ids[i] for i in drawn.tolist()]
    rows.check()

    checked = design.rule.checks_presence and any(e.field == PRESENT for e in entries)
    try:
        survey = plan(
            design,
            replace(frame, notes=(*frame.notes, *rows.notes)),
            seed=seed,
            initial_units=initial_units,
            variables=variables,
            presence_checks=presence_checks or checked,
            allow_negative=allow_negative,
            subject=value,
        )
    except InputError as error:
        raise InputError(
            f"{rows.path}: {str(error).replace('--initial-units', 'the initial sample')}"
        ) from None
    visited = frame.locate(e.unit_id for e in entries if e.field == VALUE or e.number)
    if design.rule.draws_additions:
        # The crew's additions were a random draw, so they go ahead of the one just made.
        reserve = pd.unique(np.r_[visited, survey.draw.reserve])
        survey.draw = replace(survey.draw, reserve=reserve[~np.isin(reserve, survey.draw.slots)])
        survey.keep(survey.records)
    _record(survey, rows, entries)
    read = [*columns.values(), *MARKS, TURN, *([id] if id else [])]
    remarks = remarks_in(rows, ids, read, survey.records.texts)
    keep_remarks(survey, remarks, rows.path.name)
    if design.rule.draws_additions and np.setdiff1d(survey.progress.units, visited).size:
        rows.notes.append(f"The missing additions were drawn now, with seed {survey.seed}.")
    for note in rows.notes:
        logging.getLogger("geoacs").warning(note)
    return survey


def named(frame: Frame, units: Iterable[int], most: int = 100) -> str:
    """Units by id and, in a grid, by place: a table may know them by either."""
    found = np.fromiter(units, np.int64)
    if not isinstance(frame.units, Cells):
        return listing(frame.ids(found), most)
    places = zip(frame.ids(found), *frame.units.rowcol(found), strict=True)
    return listing((f"{i} (row {row + 1}, column {col + 1})" for i, row, col in places), most)


def _record(survey: Survey, table: Table, entries: list[Observation]) -> None:
    try:
        survey.take(entries, overwrite=False, source=str(table.path))
    except InputError as error:
        # A missing unit of a network cuts off those behind it, which then look uncalled for.
        frame, design = survey.frame, survey.design
        counted = [e for e in entries if e.field == VALUE or (e.field == INACCESSIBLE and e.number)]
        numbers = [(e.number or 0.0) if e.field == VALUE else math.nan for e in counted]
        values = dict(zip(frame.locate(e.unit_id for e in counted).tolist(), numbers, strict=True))
        growth = design.rule.grow(frame, design.initial, survey.draw, lambda _: values)
        lines = [str(error)]
        if values.keys() - growth.waves.keys():
            lines.append(
                "Check that --condition, --neighbours and the rule are those of the survey."
            )
        if growth.pending:
            lines.append(
                "The design also calls for these missing units, which may lead on to others: "
                f"{named(frame, growth.pending)}."
            )
        raise InputError("\n".join(lines)) from None
