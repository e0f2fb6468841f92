"""The kit's layers: which cells it holds, what the crew fills in, and what the style reads."""

import json
from collections.abc import Collection, Mapping
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Bools, Ints
from geoacs.fieldwork.returned import STAMP, Stamp
from geoacs.fieldwork.routes import is_nearest_to_share
from geoacs.fieldwork.sheets.pending import waypoints
from geoacs.frames import Neighbourhood
from geoacs.survey import Survey
from geoacs.survey.layers import frame_fields
from geoacs.survey.records import AUX, INACCESSIBLE, PRESENT, RANK, VALUE

LAYER = "cells"
WHOLE_FRAME = 20_000  # a frame of up to so many cells goes into the kit whole
MOST_STEPS = 25  # around the work, in a larger frame
MOST_CELLS = 50_000

SET = "set"
RANK_TO_COUNT = "rank_to_count"

# Hidden columns. All that `record` needs is in them, since only rows survive an export.
ID = "kit_id"  # shows whether unit_id was edited
KEY = "kit_key"  # the unit's index. Lists name cells by it, because an id may hold any text
NEIGHBOURS = "kit_neighbours"
TURN = "kit_turn"  # an initial unit's place in their order, from 1
TASK = "kit_task"  # what was pending when the kit was made
EDGE = "kit_edge"  # some neighbour is not in the kit
OURS = "kit_ours"  # this crew may follow a patch into the cell
ISSUED = "kit_issued"  # what the crew's columns went out with
SAVED = "kit_saved"  # the form fills in these two when it is first saved
USER = "kit_user"
HIDDEN = (ID, KEY, NEIGHBOURS, TURN, TASK, EDGE, OURS, ISSUED, SAVED, USER, STAMP)

OTHER_CREW = "other"  # the task of a cell that is pending for another crew


def numbers_asked(survey: Survey) -> list[str]:
    """The columns of the form that hold numbers or marks, in their order."""
    names = [RANK] if survey.progress.candidates else []
    names += [VALUE, *survey.records.variables]
    if survey.frame.aux is None:
        names.append(AUX)
    if survey.presence_checks and survey.design.rule.tags.checks_presence:
        names.append(PRESENT)
    return [*names, INACCESSIBLE]


def nondetect_boxes(survey: Survey) -> dict[str, str]:
    """For each measurement, the column of the box that says its number is a limit of detection."""
    names = [variable.name for variable in survey.variables if variable.is_measurement]
    boxes = {name: f"nd_{name}" for name in dict.fromkeys([*names, *survey.records.nondetects])}
    taken = {name.casefold() for name in survey.records.variables}
    return {name: f"kit_{box}" if box.casefold() in taken else box for name, box in boxes.items()}


def cells_layer(survey: Survey, share: Collection[int] | None) -> gpd.GeoDataFrame:
    """The layer that the crew fills in. `share` is its pending units, if there are other crews."""
    frame = survey.frame
    progress = survey.progress
    own = set(progress.tasks if share is None else share)
    tasks = {unit: task if unit in own else OTHER_CREW for unit, task in progress.tasks.items()}
    neighbourhood = survey.design.rule.neighbourhood(frame)
    units = _near_the_work(survey, neighbourhood, own)
    columns: dict[str, object] = {
        "unit_id": frame.units.ids(units),
        **frame_fields(frame, survey.records, units),
    }

    sets = progress.planned.sets
    if sets is not None and progress.candidates:
        number = _number_column(progress.candidates, units).astype("Int64")
        columns[SET] = number + 1
        columns[RANK_TO_COUNT] = number % sets.shape[1] + 1
    boxes = nondetect_boxes(survey)
    for name in numbers_asked(survey):
        numbers = _number_column(survey.records.numbers[name], units)
        if name == INACCESSIBLE:
            columns[name] = numbers == 1
        elif name in (RANK, PRESENT):
            columns[name] = numbers.astype("Int64")
        else:
            columns[name] = numbers
        if name in boxes:
            columns[boxes[name]] = np.isin(units, list(survey.records.nondetects.get(name, ())))
    for name, texts in survey.records.texts.items():
        columns[name] = _text_column(texts, units)

    rows, neighbours = neighbourhood.pairs(units)
    columns |= {
        ID: columns["unit_id"],
        KEY: units,
        NEIGHBOURS: _neighbour_lists(rows, neighbours, len(units)),
        TURN: _number_column(turns(survey), units).astype("Int64"),
        TASK: _text_column(tasks, units),
        EDGE: np.bincount(rows[~np.isin(neighbours, units)], minlength=len(units)) > 0,
        OURS: _territory(survey, share, units),
        ISSUED: _text_column(_issued(survey), units),
        SAVED: _text_column({}, units),
        USER: _text_column({}, units),
        STAMP: str(Stamp.new(survey)),
    }
    shapes = gpd.GeoSeries(frame.units.geometry(units), crs=frame.crs)
    return gpd.GeoDataFrame(columns, geometry=shapes)


def waypoints_layer(survey: Survey, cells: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A point in each cell. Mergin Maps gives a distance and a bearing to points only."""
    xy, _ = waypoints(survey.frame, cells[KEY].to_numpy())
    return gpd.GeoDataFrame(cells[["unit_id"]], geometry=shapely.points(xy), crs=cells.crs)


def issued_text(row: Mapping[str, object]) -> str:
    """A row as the members of a JSON object. With its braces, GeoJSON would not keep it as text."""
    return json.dumps(row)[1:-1]


def issued_cells(text: object) -> dict[str, object]:
    """The inverse of `issued_text`. Empty if the text is damaged, as a shapefile may cut it."""
    try:
        return dict(json.loads(f"{{{text}}}"))
    except ValueError:
        return {}


def turns(survey: Survey) -> dict[int, int]:
    """The place of each initial unit in their order, from 1, and then of each unit to rank."""
    draw = survey.progress.draw
    initial = draw.units if draw.order is None else draw.order
    units = dict.fromkeys([*initial.tolist(), *survey.progress.candidates])
    return {unit: turn for turn, unit in enumerate(units, 1)}


def _territory(survey: Survey, share: Collection[int] | None, units: Ints) -> Bools:
    """Where a crew may follow a patch without meeting another crew.

    Under a cap the turns keep crews apart. The first kits of a survey may be its only ones, so
    they follow each patch to its end. Later ones stop halfway to the other crews' work.
    """
    is_first_trip = not survey.records.numbers[VALUE]
    if share is None or survey.design.rule.tags.follows_in_turn or is_first_trip:
        return np.ones(len(units), bool)
    return is_nearest_to_share(survey, share, units)


def _near_the_work(survey: Survey, neighbourhood: Neighbourhood, own: Collection[int]) -> Ints:
    """The sample, and ring after ring of cells around where it can grow."""
    progress = survey.progress
    if survey.frame.size <= WHOLE_FRAME:
        return np.arange(survey.frame.size)
    units = np.array(sorted({*own, *progress.growth.hits}), np.int64)
    ring = units
    # One ring more than growth can reach holds the presence checks.
    for step in range(int(min((survey.design.rule.tags.most_steps or 0) + 1, MOST_STEPS))):
        _, around = neighbourhood.pairs(ring)
        ring = np.setdiff1d(around, units)
        if step > 0 and len(units) + len(ring) > MOST_CELLS:
            break
        units = np.union1d(units, ring)
    recorded = set().union(*survey.records.numbers.values())
    known = np.array([*progress.units, *progress.tasks, *progress.candidates, *recorded], np.int64)
    return np.union1d(units, known)


def _issued(survey: Survey) -> dict[int, str]:
    records = survey.records
    columns: dict[str, Mapping[int, object]] = dict(records.texts)
    columns |= {name: records.numbers[name] for name in numbers_asked(survey)}
    for name, box in nondetect_boxes(survey).items():
        columns[box] = dict.fromkeys(records.nondetects.get(name, ()), 1)
    rows: dict[int, dict[str, object]] = {}
    for name, column in columns.items():
        for unit, cell in column.items():
            rows.setdefault(unit, {})[name] = cell
    return {unit: issued_text(row) for unit, row in rows.items()}


def _number_column(known: Mapping[int, float], units: Ints) -> pd.Series:
    return pd.Series(known, dtype=float).reindex(units).reset_index(drop=True)


def _text_column(known: Mapping[int, str], units: Ints) -> Array:
    return np.array([known.get(unit) for unit in units.tolist()], object)


def _neighbour_lists(rows: Ints, neighbours: Ints, size: int) -> Array:
    """Such as ``,12,14,33,``: a key between commas is found by a plain search."""
    keys = list(map(str, neighbours.tolist()))
    ends = np.searchsorted(rows, np.arange(size + 1)).tolist()
    return np.array([",".join(["", *keys[start:end], ""]) for start, end in pairwise(ends)], object)
