"""A survey as map layers."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Floats, Ints
from geoacs.frames import Frame, Zones
from geoacs.survey.areas import unit_areas
from geoacs.survey.progress import Progress
from geoacs.survey.records import (
    AUX,
    INACCESSIBLE,
    PRESENT,
    RANK,
    VALUE,
    Records,
    is_taken,
)

TURN = "turn"
NONDETECTS = "nondetects"


def units_layer(progress: Progress) -> gpd.GeoDataFrame:
    """A row for each unit that is sampled, pending, or kept from before a correction."""
    frame = progress.frame
    records = progress.records
    units = np.union1d(progress.units, np.array(progress.outside_sample, np.int64))
    outside = ~np.isin(units, progress.units)
    network = np.zeros(len(units), np.int64)
    network[~outside] = progress.patch_numbers
    value = _numbers(records.numbers[VALUE], units)
    inaccessible = _numbers(records.numbers[INACCESSIBLE], units) == 1
    draws = pd.Series(progress.draw.units).value_counts().reindex(units, fill_value=0).to_numpy()
    visited = inaccessible | ~np.isnan(value)
    # The first that holds is the unit's.
    roles = {
        "outside": outside,
        "initial": draws > 0,
        "network": network > 0,
        "edge": visited & progress.rule.tags.follows_networks,
    }
    states = {
        "unreached": np.isin(units, progress.unreached),
        "outside": outside,
        "inaccessible": inaccessible,
        "pending": ~visited,
    }
    waves = records.queued | progress.growth.waves
    columns = {
        "wave": pd.array([waves.get(unit) for unit in units.tolist()], "Int64"),
        "role": np.select(list(roles.values()), list(roles), "added"),
        "status": np.select(list(states.values()), list(states), "done"),
        VALUE: value,
        AUX: _numbers(records.numbers[AUX], units) if frame.aux is None else frame.aux[units],
    }
    columns |= {name: _numbers(records.numbers[name], units) for name in records.variables}
    if records.nondetects and NONDETECTS not in map(str.casefold, records.variables):
        columns[NONDETECTS] = _texts(_nondetect_lists(records), units)
    columns[INACCESSIBLE] = inaccessible
    columns["network"] = pd.arrays.IntegerArray(network, network == 0)
    columns["draws"] = draws
    columns |= _turns(progress, units)
    columns |= frame.zone_labels(units)
    columns |= frame_fields(frame, records, units)
    columns |= {name: _texts(column, units) for name, column in records.texts.items()}
    return _layer_of_units(frame, units, columns)


def checks_layer(progress: Progress) -> gpd.GeoDataFrame:
    """A row for each unit that is looked at but not counted: for presence, or to rank it."""
    numbers = progress.records.numbers
    sets = progress.candidates
    listed = sorted({*progress.checks, *numbers[PRESENT], *sets})
    units = np.array(listed, np.int64)
    ranking = (sets.keys() - set(progress.checks)) | set(progress.to_rank)
    pending = [progress.tasks.get(unit) in ("presence", "rank") for unit in listed]
    columns = {
        "task": np.where([unit in ranking for unit in listed], "rank", "presence"),
        "status": np.where(pending, "pending", "done"),
        "set": pd.array(_numbers(sets, units) + 1, "Int64"),
        RANK: pd.array(_numbers(numbers[RANK], units), "Int64"),
        PRESENT: pd.array(_numbers(numbers[PRESENT], units), "Int64"),
    }
    return _layer_of_units(progress.frame, units, columns)


def networks_layer(progress: Progress) -> gpd.GeoDataFrame:
    """A row for each network of units that meet the condition. Its area is in square metres."""
    frame = progress.frame
    in_a_network = progress.patch_numbers > 0
    units = progress.units[in_a_network]
    codes = progress.patch_numbers[in_a_network] - 1
    sizes = np.bincount(codes)
    totals = np.bincount(codes, _numbers(progress.values_of(VALUE), units)).astype(float)
    columns = {
        "network": np.arange(len(sizes)) + 1,
        "size": sizes,
        "total": totals,
        "mean": totals / sizes,
        "state": pd.Series([patch.state for patch in progress.patches], dtype=object),
        "area": np.bincount(codes, unit_areas(frame, units)).astype(float),
    }
    shapes = Zones.from_labels(np.arange(len(sizes))).dissolve(frame.units.geometry(units), codes)
    return _layer(frame, columns, shapes)


def zones_layer(frame: Frame, name: str) -> gpd.GeoDataFrame:
    """A row for each PSU or stratum: `name` is a key of `Frame.zonings`."""
    zones = frame.zonings[name]
    return _layer(frame, {name: zones.labels, "size": zones.sizes}, frame.units.outlines(zones))


def study_area_layer(frame: Frame) -> gpd.GeoDataFrame:
    """One row: the outline of the study area, its number of units and its area."""
    columns = {"units": np.array([frame.size]), "area": np.array([frame.area])}
    return _layer(frame, columns, np.array([frame.outline]))


def frame_fields(frame: Frame, records: Records, units: Ints | None = None) -> dict[str, Array]:
    """Station, offset and the kept fields of some units, or just their names if there are none.

    A field that has the name of one of geoacs's own columns is called ``frame_NAME``.
    """
    fields = frame.fields(np.zeros(0, np.int64) if units is None else units)
    return {
        f"frame_{name}" if is_taken(name, records.variables) else name: column
        for name, column in fields.items()
    }


def _nondetect_lists(records: Records) -> dict[int, str]:
    """For each unit that has any, the variables whose number is only a limit of detection."""
    names: dict[int, list[str]] = {}
    for name in (VALUE, *records.variables):
        for unit in records.nondetects.get(name, ()):
            names.setdefault(unit, []).append(name)
    return {unit: ", ".join(each) for unit, each in names.items()}


def _turns(progress: Progress, units: Ints) -> dict[str, Array]:
    """Under a cap, when each initial unit's patch is followed. One drawn twice has two turns."""
    order = progress.draw.order
    if order is None or TURN in map(str.lower, progress.records.variables):
        return {}
    turns = pd.Series(np.arange(1, len(order) + 1), order)
    if not progress.initial.tags.repeats:
        return {TURN: turns.astype("Int64").reindex(units).array}
    return {TURN: turns.astype(str).groupby(level=0).agg(" ".join).reindex(units).to_numpy(object)}


def _numbers(column: Mapping[int, float], units: Ints) -> Floats:
    return np.array([column.get(unit, np.nan) for unit in units.tolist()], float)


def _texts(column: Mapping[int, str], units: Ints) -> pd.Series:
    return pd.Series([column.get(unit) for unit in units.tolist()], dtype=object)


def _layer_of_units(frame: Frame, units: Ints, columns: dict[str, Array]) -> gpd.GeoDataFrame:
    return _layer(
        frame, {"unit_id": frame.units.ids(units), **columns}, frame.units.geometry(units)
    )


def _layer(frame: Frame, columns: dict[str, Array], shapes: Array) -> gpd.GeoDataFrame:
    shapes = np.where(shapely.is_empty(shapes), None, shapes)  # type: ignore[call-overload]
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes, crs=frame.crs))
