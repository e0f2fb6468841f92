"""A survey as map layers."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Ints
from geoacs.frames import Frame, Zones
from geoacs.survey.progress import Progress
from geoacs.survey.records import AUX, INACCESSIBLE, PRESENT, RANK, VALUE

TURN = "turn"


def units_layer(progress: Progress) -> gpd.GeoDataFrame:
    """A row for each unit that is sampled, pending, or kept from before a correction."""
    frame, records, growth = progress.frame, progress.records, progress.growth
    units = np.r_[progress.units, progress.outside].astype(np.int64)
    inside = np.arange(len(units)) < len(progress.units)
    network = np.pad(progress.networks, (0, len(progress.outside)))
    value, closed = (_numbers(records.numbers[name], units) for name in (VALUE, INACCESSIBLE))
    draws = pd.Series(progress.draw.units).value_counts().reindex(units, fill_value=0).to_numpy()
    edge = progress.rule.tags.follows_networks & ~(np.isnan(value) & np.isnan(closed))
    roles = {"outside": ~inside, "initial": draws > 0, "network": network > 0, "edge": edge}
    states = {"unreached": np.isin(units, progress.unreached), "outside": ~inside}
    states |= {"inaccessible": closed == 1, "pending": np.isnan(value)}
    waves = records.queued | growth.waves
    columns = {
        "wave": pd.array([waves.get(unit) for unit in units.tolist()], "Int64"),
        "role": np.select(list(roles.values()), list(roles), "added"),
        "status": np.select(list(states.values()), list(states), "done"),
        VALUE: value,
        AUX: _numbers(records.numbers[AUX], units) if frame.aux is None else frame.aux[units],
        **{name: _numbers(records.numbers[name], units) for name in records.variables},
        INACCESSIBLE: closed == 1,
        "network": pd.arrays.IntegerArray(network, network == 0),
        "draws": draws,
        **_turns(progress, units),
        **frame.zone_labels(units),
        **{
            name: pd.Series([column.get(unit) for unit in units.tolist()], dtype=object)
            for name, column in records.texts.items()
        },
    }
    return _layer(frame, units, columns).iloc[np.argsort(units)].reset_index(drop=True)


def checks_layer(progress: Progress) -> gpd.GeoDataFrame:
    """A row for each unit that is looked at but not counted: for presence, or to rank it."""
    numbers, sets = progress.records.numbers, progress.candidates
    listed = sorted({*progress.checks, *numbers[PRESENT], *sets})
    units, checks = np.array(listed, np.int64), set(progress.checks)
    pending = [progress.tasks.get(unit) in ("presence", "rank") for unit in listed]
    ranking = [unit in sets and (unit not in checks or unit in progress.to_rank) for unit in listed]
    columns = {
        "task": np.where(ranking, "rank", "presence"),
        "status": np.where(pending, "pending", "done"),
        "set": pd.array([sets[unit] + 1 if unit in sets else None for unit in listed], "Int64"),
        RANK: pd.array(_numbers(numbers[RANK], units), "Int64"),
        PRESENT: pd.array(_numbers(numbers[PRESENT], units), "Int64"),
    }
    return _layer(progress.frame, units, columns)


def networks_layer(progress: Progress) -> gpd.GeoDataFrame:
    """A row for each network of units that meet the condition."""
    inside = progress.networks > 0
    units, codes = progress.units[inside], progress.networks[inside] - 1
    sizes = np.bincount(codes)
    totals = np.bincount(codes, _numbers(progress.records.numbers[VALUE], units))
    shapes = Zones.from_labels(np.arange(len(sizes))).dissolve(
        progress.frame.units.geometry(units), codes
    )
    columns = {"network": np.arange(len(sizes)) + 1, "size": sizes, "total": totals * 1.0}
    states = pd.Series([patch.state for patch in progress.patches], dtype=object)
    return _shapes(progress.frame, columns | {"mean": totals / sizes, "state": states}, shapes)


def zones_layer(frame: Frame, name: str) -> gpd.GeoDataFrame:
    """A row for each PSU or stratum: `name` is a key of `Frame.zonings`."""
    zones = frame.zonings[name]
    return _shapes(frame, {name: zones.labels, "size": zones.sizes}, frame.units.outlines(zones))


def study_area_layer(frame: Frame) -> gpd.GeoDataFrame:
    columns = {"units": np.array([frame.size]), "area": np.array([frame.area])}
    return _shapes(frame, columns, np.array([frame.outline]))


def _turns(progress: Progress, units: Ints) -> dict[str, Array]:
    """Under a cap, when each initial unit's patch is followed. One drawn twice has two turns."""
    if (order := progress.draw.order) is None or TURN in map(str.lower, progress.records.variables):
        return {}
    turns = pd.Series(np.arange(1, len(order) + 1), order)
    if not progress.initial.tags.repeats:
        return {TURN: turns.astype("Int64").reindex(units).array}
    return {TURN: turns.astype(str).groupby(level=0).agg(" ".join).reindex(units).to_numpy(object)}


def _numbers(column: dict[int, float], units: Ints) -> Array:
    return np.array([column.get(unit, np.nan) for unit in units.tolist()], float)


def _layer(frame: Frame, units: Ints, columns: dict[str, Array]) -> gpd.GeoDataFrame:
    return _shapes(
        frame, {"unit_id": frame.units.ids(units), **columns}, frame.units.geometry(units)
    )


def _shapes(frame: Frame, columns: dict[str, Array], shapes: Array) -> gpd.GeoDataFrame:
    shapes = np.where(shapely.is_empty(shapes), None, shapes)  # type: ignore[call-overload]
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes, crs=frame.crs))
