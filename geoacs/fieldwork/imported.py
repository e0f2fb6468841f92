"""An adaptive survey that was done without geoacs, from its table of sampled units."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from geoacs import limits
from geoacs._arrays import Ints
from geoacs.errors import InputError, as_list
from geoacs.fieldwork.returned import ReturnedFile
from geoacs.fieldwork.returns.intake import keep_remarks, with_new_variables
from geoacs.fieldwork.sheets.reading import long_table_values, remarks_in
from geoacs.fieldwork.sheets.validation import ids_of, ways_to_name_a_unit
from geoacs.fieldwork.sheets.values import TableValues
from geoacs.files.output import StrPath
from geoacs.frames import Cells, Frame
from geoacs.frames.ids import whole_number
from geoacs.initial import InitialDesign, RankedSet
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.numbers import quoted, yes_or_no
from geoacs.readers.tables.page import Cell, text_of
from geoacs.readers.tables.places import locate_rows
from geoacs.readers.tables.table import Table, refuse
from geoacs.survey import Design, Survey
from geoacs.survey.layers import TURN
from geoacs.survey.recording import recorded
from geoacs.survey.records import AUX, INACCESSIBLE, PRESENT, VALUE, Observation
from geoacs.survey.start import plan
from geoacs.wording import listing

# The columns that can say which units were initial, each with its mark. The first found is used.
_MARKS = {"draws": "1", "initial": "yes or 1", "role": "initial", "wave": "0"}
_INITIAL_ROLES = {"initial", "init", "primary", "original", "random", "srs"}
_OTHER_ROLES = {"", "na", "network", "edge", "added", "adaptive", "secondary", "cluster"}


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
    crs: Any = None,
    measure: str | Mapping[str, str] | None = None,
    split: str | None = None,
    sum_rows: bool = False,
    where: str | Mapping[str, object] | None = None,
) -> Survey:
    """Make a survey from a table of the units that were sampled, edge units included.

    Sizes that the design lacks follow from the table. Units that it calls for and the table lacks
    are left pending, never taken as 0.

    Parameters
    ----------
    table : path or pandas.DataFrame
        A row gives its unit (``unit_id``; ``row`` and ``column``; ``station`` and ``offset``; or
        coordinates), its ``value``, and whether it was ``initial``.
    frame : Frame
        The whole area that was sampled from, from `read_frame`.
    design : Design
        How the survey was done.
    value : str, optional
        The column of values. With `split` it may instead be the name of the main variable.
    id : str, optional
        The column of unit ids.
    variables : list of str, optional
        The columns of further variables.
    initial_units : list, optional
        The ids of the initial sample, if the table does not mark it.
    presence_checks : bool
        Under the rectangular rule, call for the presence checks that ``ht`` needs.
    allow_negative : bool
        Whether values may be below 0.
    seed : int, optional
        For any additions that the design draws and the table lacks.
    encoding : str, optional
        That of a text file, where it cannot be told.
    coordinates : pair of str, optional
        The table's columns of coordinates, where their headings do not tell.
    crs : optional
        The coordinate system of those columns, if it is not the frame's.
    measure : str or dict, optional
        That the variables are measurements in this unit, or a unit for each that is.
    split : str, optional
        For a long table: the column of species or analytes. Each name becomes a variable.
    sum_rows : bool
        Add up the rows of one unit.
    where : str or dict, optional
        Take only some rows, such as ``"year=2024"``.

    Returns
    -------
    Survey

    Examples
    --------
    >>> import geoacs, numpy, pandas
    >>> rows = pandas.DataFrame({"unit_id": [1, 5, 4], "value": [0, 7, 0], "initial": [1, 1, 0]})
    >>> frame = geoacs.read_frame(numpy.ones((1, 9)))
    >>> geoacs.import_survey(rows, frame, geoacs.Design(geoacs.SimpleRandom())).pending
    [6]
    """
    if not isinstance(frame, Frame) or not isinstance(design, Design):
        raise InputError("import_survey takes a table, geoacs.read_frame(...) and then a Design.")
    options = ReadOptions(
        crs=crs,
        encoding=encoding,
        coordinates=coordinates,
        where=where,
        split=split,
        sum_rows=sum_rows,
    )
    variables = as_list(variables)
    rows, columns = _open(Book(table, options), frame, value, id, variables)
    options.check_where()
    units = locate_rows(rows, frame, id)
    ids = ids_of(frame, units)
    if initial_units is None:
        drawn, design = _initial_sample(rows, units, design)
        initial_units = [ids[row] for row in drawn.tolist()]
    rows.check()

    has_checks = PRESENT in columns and any(rows.texts(columns[PRESENT]))
    try:
        survey = plan(
            design,
            replace(frame, notes=(*frame.notes, *rows.notes)),
            seed=seed,
            initial_units=initial_units,
            variables=variables,
            presence_checks=presence_checks or (has_checks and design.rule.tags.checks_presence),
            allow_negative=allow_negative,
            subject=value,
        )
    except InputError as error:
        message = str(error).replace("--initial-units", "the initial sample")
        raise InputError(f"{rows.path}: {message}") from None

    if measure:
        survey.amend(measure=measure)
    file = ReturnedFile(rows.path.name)
    TableValues(rows, ids, survey, file, design.initial.tags.repeats).read(columns)
    refuse(rows.path, [*rows.faults, *(fault.text for fault in file.faults)])
    survey = with_new_variables(survey, [file])
    visited = frame.locate(each.unit_id for each in file.observations if _is_a_visit(each))
    if design.rule.tags.draws_additions:
        _put_first_in_reserve(survey, visited)
    _record(survey, rows, file.observations)

    used = [rows.headings[column] for column in columns.values()]
    used += [*_MARKS, TURN, *filter(None, [id, split])]
    keep_remarks(survey, remarks_in(rows, ids, used, survey), file.source)
    if design.rule.tags.draws_additions and np.setdiff1d(survey.progress.units, visited).size:
        rows.notes.append(f"The missing additions were drawn now, with seed {survey.seed}.")
    for note in dict.fromkeys(rows.notes):
        logging.getLogger("geoacs").warning("%s", note)
    return survey


def list_with_places(frame: Frame, units: Iterable[int], most: int = 100) -> str:
    """Units for a message: by id and, in a grid, by row and column, as a table may know them."""
    found = np.fromiter(units, np.int64)
    if not isinstance(frame.units, Cells):
        return listing(frame.ids(found), most)
    places = zip(frame.ids(found), *frame.units.rowcol(found), strict=True)
    return listing((f"{i} (row {row + 1}, column {col + 1})" for i, row, col in places), most)


def _open(
    book: Book, frame: Frame, value: str | None, id_column: str | None, variables: list[str]
) -> tuple[Table, dict[str, int]]:
    """The table, and the column of each field that it has."""
    headings = {VALUE: value or VALUE}
    headings |= {name: name for name in (AUX, *variables, INACCESSIBLE, PRESENT)}
    ways = ways_to_name_a_unit(frame)
    if id_column:
        ways.append((id_column,))
    table = book.table(ways, [*headings.values(), *_MARKS])
    if table is None:
        raise book.lacking("unit_id, or row and column, or x and y, or longitude and latitude")
    columns = {name: table.column(text) for name, text in headings.items() if table.has(text)}
    if book.options.split or book.options.sum_rows:
        values = columns.get(VALUE, long_table_values(table))
        if values is not None:
            columns[VALUE] = values
        if book.options.split:  # its variables may be names in that column
            return table, columns
    elif VALUE not in columns and not value:
        raise book.lacking("a column called value, or the one named by --value")
    for heading in filter(None, [value, *variables]):
        table.column(heading)
    return table, columns


def _initial_sample(table: Table, units: Ints, design: Design) -> tuple[Ints, Design]:
    """The row of each initial draw, in the design's order, and the design with its sizes."""
    drawn = _initial_rows(table, units, design.initial)
    table.check()
    if design.initial.tags.ranks:
        drawn, ranked = _in_ranked_order(table, drawn, cast(RankedSet, design.initial))
        design = replace(design, initial=ranked)
    if design.rule.tags.follows_in_turn:
        drawn = _in_turn(table, drawn)
    return drawn, design


def _initial_rows(table: Table, units: Ints, initial: InitialDesign) -> Ints:
    """The row of each initial draw. A unit that was drawn twice is there twice."""
    draws = _draws(table)
    is_long = table.options.split or table.options.sum_rows
    first_row: dict[int, int] = {}
    for i in np.flatnonzero((draws > 0) & (units >= 0)).tolist():
        earlier = first_row.setdefault(int(units[i]), i)
        if is_long and earlier != i:  # one unit's rows all carry its mark
            draws[i] = 0
            continue
        again = "" if earlier == i else f" (also {table.where(earlier)})"
        if not initial.tags.repeats and (again or draws[i] > 1):
            table.fault(
                i,
                f"this unit is initial more than once{again}; remove the repeat, give --sum-rows "
                "or --split for a long table, or use --initial srswr if it was drawn with "
                "replacement",
            )
        elif again and max(draws[i], draws[earlier]) > 1:
            table.fault(i, f"draws are counted twice{again}; give this unit one row")
    return np.repeat(np.arange(len(table)), draws)


def _draws(table: Table) -> Ints:
    """How often each row's unit was drawn initially."""
    heading = next((name for name in _MARKS if table.has(name)), None)
    if heading is None:
        raise InputError(
            f"{table.path} does not say which units were initial. Add a column called initial, "
            "with yes or 1 for each of them."
        )
    readers = {"initial": yes_or_no, "role": _role}
    marks = table.numbers(table.column(heading), readers.get(heading))
    draws = np.where(marks == 0, 1.0, 0.0) if heading == "wave" else np.nan_to_num(marks)
    odd = (draws < 0) | (draws != np.floor(draws)) | (draws > limits.SAMPLE_UNITS)
    for i in np.flatnonzero(odd).tolist():
        table.fault(i, "draws must be the number of times that the unit was drawn")
    draws[odd] = 0
    limits.check(draws.sum(), limits.SAMPLE_UNITS, "initial draws", "Check the draws column.")
    if len(table) and not draws.any() and not table.faults:
        raise InputError(
            f"{table.path} has no initial unit. Write {_MARKS[heading]} for each in the column "
            f"{heading}."
        )
    return draws.astype(np.int64)


def _role(cell: Cell) -> float:
    role = text_of(cell).casefold()
    if role not in _INITIAL_ROLES | _OTHER_ROLES:
        raise ValueError(f"{quoted(role)}; write initial, network, edge or added")
    return 1.0 if role in _INITIAL_ROLES else math.nan


def _in_ranked_order(table: Table, rows: Ints, initial: RankedSet) -> tuple[Ints, RankedSet]:
    """The rows cycle by cycle, lowest rank first, and the design with the set size they show."""
    given = {}
    for name in ("cycle", "rank"):
        if table.has(name):
            given[name] = table.numbers(table.column(name))[rows]
            for i in rows[~(given[name] >= 0)].tolist():
                table.fault(i, f"an initial unit of a ranked set needs its {name}")
    table.check()
    if len(given) < 2:
        missing = " and ".join(name for name in ("cycle", "rank") if name not in given)
        table.notes.append(
            f"{table.path} gives no {missing}, so the initial units were taken to be listed "
            "cycle by cycle, lowest rank first."
        )
    if not given:
        return rows, initial
    # What is not given is each row's place among those that share what is.
    known = pd.Series(next(iter(given.values())))
    places = known.groupby(known).cumcount().to_numpy(float) + 1
    cycles = given.get("cycle", places)
    ranks = given.get("rank", places)
    size = initial.set_size or int(min(ranks.max(), len(rows)))
    for cycle in np.unique(cycles):
        if not np.array_equal(np.sort(ranks[cycles == cycle]), np.arange(1, size + 1)):
            raise InputError(
                f"{table.path}: cycle {cycle:g} needs one initial unit of each rank from 1 to "
                f"{size}. Check its ranks, and --set-size."
            )
    return rows[np.lexsort((ranks, cycles))], replace(initial, set_size=size)


def _in_turn(table: Table, rows: Ints) -> Ints:
    """The rows in the order in which their patches were followed under a cap."""
    if not table.has(TURN):
        table.notes.append(
            f"{table.path} has no column {TURN}, so patches were taken to be followed in the order "
            "of its rows. Under --max-units another order gives another estimate."
        )
        return rows
    texts = table.texts(table.column(TURN))
    row_of_turn: dict[int, int] = {}
    for row, draws in Counter(rows.tolist()).items():
        own = set(map(whole_number, re.split("[ ;]+", texts[row])))
        free = [turn for turn in own if turn is not None and turn not in row_of_turn]
        if len(own) != draws or len(free) != draws:
            table.fault(row, f"each draw of an initial unit needs a {TURN} that no other has")
        row_of_turn |= dict.fromkeys(free, row)
    table.check()
    return np.array([row_of_turn[turn] for turn in sorted(row_of_turn)], np.int64)


def _is_a_visit(observation: Observation) -> bool:
    return observation.field == VALUE or bool(observation.number)


def _put_first_in_reserve(survey: Survey, visited: Ints) -> None:
    """The crew's additions were a random draw, so they go ahead of the one just made."""
    reserve = pd.unique(np.r_[visited, survey.draw.reserve])
    survey.draw = replace(survey.draw, reserve=reserve[~np.isin(reserve, survey.draw.slots)])
    survey.keep(survey.records)


def _record(survey: Survey, table: Table, observations: list[Observation]) -> None:
    try:
        records = recorded(survey.progress, observations, overwrite=False, source=str(table.path))
    except InputError as error:
        raise InputError("\n".join([str(error), *_likely_causes(survey, observations)])) from None
    survey.keep(records)


def _likely_causes(survey: Survey, observations: list[Observation]) -> list[str]:
    """A missing unit of a network cuts off those behind it, which then look uncalled for."""
    records = survey.records.copy()
    units = survey.frame.locate(each.unit_id for each in observations).tolist()
    for unit, observation in zip(units, observations, strict=True):
        is_unmarked = observation.field == INACCESSIBLE and not observation.number
        if observation.field in records.numbers and not is_unmarked:
            records.put(unit, observation.field, observation.number)
    growth = replace(survey.progress, records=records).growth
    causes = []
    if {*records.numbers[VALUE], *records.numbers[INACCESSIBLE]} - growth.waves.keys():
        causes.append("Check that --condition, --neighbours and the rule are those of the survey.")
    if growth.pending:
        causes.append(
            "The design also calls for these missing units, which may lead on to others: "
            f"{list_with_places(survey.frame, growth.pending)}."
        )
    return causes
