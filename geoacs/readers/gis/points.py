"""Points counted into units, from a GPS, a layer, or the export of a form or a database."""

from collections.abc import Callable, Collection
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Units, ground
from geoacs.frames.grid import units_holding
from geoacs.readers import long_tables
from geoacs.readers.coordinates import reproject, swap_hint
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.sources import open_source, split
from geoacs.readers.long_tables import ABSENT, NOT_SEARCHED, Columns
from geoacs.readers.options import ReadOptions
from geoacs.readers.rows import AMOUNTS, KINDS, NO, YES, columns_like, marked, or_none
from geoacs.wording import counted, listing

# Patterns of headings, each with the words in such a column that mark a row.
_ABSENT = ABSENT | {"presence|present": f"absent|absence|not ?detected|{NO}"}
_OBSCURED = {
    "coordinatesobscured|coordinate|obscured": YES,
    "(taxon)?geoprivacy": "obscured|private",
    "informationwithheld|datageneralizations": ".*(coordinate|obscured|generali[sz]ed|location).*",
}
_UNCERTAINTY = (
    "(.*(uncertainty|accuracy|precision)|(gps|position(al)?|horizontal)?error|hacc|epe)"
    r"(in)?(m|meters|metres)?|coordinate|coordina\d"  # as a shapefile cuts Darwin Core's
)
_RECORD_IDS = "occurrenceid|gbifid|globalid|uuid|instanceid"
_NAMES = f"{_RECORD_IDS}|name|waypoint(name)?|wpt|ident|title|label"
_TIMES = "time|datetime|timestamp|timeobservedat|eventdate|creationdate|date|observedon"
# As a clock shows it, as a spreadsheet's day with a fraction, or as seconds since 1970.
_TIME_OF_DAY = r"\d:(?!00:00$)\d\d|^\d{5}[.,]\d*[1-9]|^\d{10}"
_SAME_PLACE = 1.0  # metres: two exports of one waypoint may be rounded differently


class PointCounts(NamedTuple):
    """What some points come to, in the units that hold any.

    Attributes
    ----------
    name : str
        What messages call the points.
    units : array of int
        Ascending.
    counts : array of float
        The individuals in each of those units.
    variables : dict of arrays
        With ``--split``, the same for each name.
    had_points : bool
        False for a day with no finds.
    """

    name: str
    units: Ints
    counts: Floats
    variables: dict[str, Floats]
    had_points: bool

    def per_unit(self, size: int) -> Floats:
        """The count of every unit of a frame of this size."""
        return np.bincount(self.units, self.counts, size).astype(float)


class _Points(NamedTuple):
    """One file's finds, a row for each, on the frame's map."""

    layer: Layer
    shapes: Array
    weights: Floats


def count_points(
    source: Any,
    units: Units,
    options: ReadOptions,
    weight: str | None = None,
    study_area: shapely.Geometry | None = None,
    *,
    waypoints: Callable[[Ints], Floats] | None = None,
    variable_names: Collection[str] = (),
) -> PointCounts:
    """Count points into units. Whatever is left out, or is counted though doubtful, is noted.

    Left out are absences, obscured places, points outside the study area, and points that were
    given twice. A point on a border counts once, in the first of its units.

    Parameters
    ----------
    source : path, GeoDataFrame or Layer, or a list of them
        A list may be one file from each GPS, or from each evening.
    units : Units
    options : ReadOptions
    weight : str, optional
        The field of individuals. By default each point is one.
    study_area : shapely.Geometry, optional
    waypoints : callable, optional
        Gives the places that geoacs wrote for some units, to navigate by. A GPS gives them back.
    variable_names : collection of str
        With ``--split``, the variables that are known already, whose spelling is kept.

    Returns
    -------
    PointCounts
    """
    if np.isnan(units.area):
        raise InputError("Points can only be counted into cells or polygons. Use a sheet instead.")
    files = [_read(each, units, options, weight) for each in _distinct_sources(source, options)]
    options.check_where()
    repeats = _find_duplicates(files, ground.rough_metres(units.crs))
    names = list(variable_names) if options.split else []
    tallies = []
    for points, repeated in zip(files, repeats, strict=True):
        layer = points.layer
        holding = units_holding(units, points.shapes, study_area)
        _check_inside(layer, holding < 0, units)
        kept = (holding >= 0) & ~repeated
        if waypoints is not None:
            kept &= ~_are_waypoints(points, holding, units, waypoints)
        codes = np.zeros(len(layer), np.int64)
        if options.split and len(layer):
            names, codes = long_tables.split_names(layer, kept & (points.weights > 0), names)
        tally = {"unit": holding, "name": codes, "count": points.weights}
        tallies.append(pd.DataFrame(tally).assign(kept=kept & (points.weights > 0)))

    every = pd.concat(tallies)
    name = " and ".join(points.layer.name for points in files)
    found = every[every["kept"]]
    holders, place = np.unique(found["unit"].to_numpy(np.int64), return_inverse=True)
    weights, codes = found["count"].to_numpy(float), found["name"].to_numpy()
    variables = {
        variable: np.bincount(place, np.where(codes == code, weights, 0), len(holders))
        for code, variable in enumerate(names)
    }
    counts = np.bincount(place, weights, len(holders))
    return PointCounts(name, holders, counts, variables, had_points=len(every) > 0)


def _distinct_sources(source: Any, options: ReadOptions) -> list[Any]:
    """The sources, less any file that is named again in another way."""
    several = isinstance(source, list | tuple) and len(source) > 0
    if not several or all(isinstance(item, shapely.Geometry) for item in source):
        return [source]
    distinct: dict[object, Any] = {}
    for each in source:
        key: object = id(each)
        if isinstance(each, str | PathLike):
            path, part = split(each)
            key = (path.resolve(), part)
        if key in distinct:
            options.note(f"The same file of points was given twice, and is counted once: {each}.")
        distinct.setdefault(key, each)
    return list(distinct.values())


def _read(source: Any, units: Units, options: ReadOptions, weight: str | None) -> _Points:
    layer = source
    if not isinstance(source, Layer):
        layer = open_source(source, options, "points", Columns().also([weight], []), units)
    dimensions = shapely.get_dimensions(layer.shapes) if isinstance(layer, Layer) else np.ones(1)
    if (dimensions > 0).any() and not (dimensions == 0).any():
        raise InputError(f"{layer.name} does not hold points. Give a layer or table of them.")

    kept = np.ones(len(layer), bool)
    for cause, marks in _not_finds(layer, weight).items():
        left_out = marks & kept
        if left_out.any():
            options.note(
                f"{layer.name}: {left_out.sum():,} of {len(layer):,} {cause}, and are not counted "
                f"({_row_list(layer, left_out)})."
            )
        kept &= ~marks
    layer = layer.rows(np.flatnonzero(kept))
    missing = shapely.is_missing(layer.shapes)
    if missing.any():
        raise InputError(
            f"{layer.name}: {_row_list(layer, missing)} has no position. Give it one, or delete "
            "the row."
        )
    weights = _weights(layer, weight) if len(layer) else np.zeros(0)
    _note_doubts(layer, width=float(np.sqrt(units.area / units.size)))
    parts, row = shapely.get_parts(layer.shapes, return_index=True)
    if weight is not None and len(parts) > len(layer):
        raise InputError(f"{layer.name} has multipoints, so --weight is unclear. Split them first.")
    shapes = reproject(parts, layer.crs, units, layer.name, options) if len(parts) else parts
    shapes = or_none(shapes, np.isfinite(shapely.bounds(shapes)).all(axis=1))
    return _Points(layer.rows(row), shapes, weights[row])


def _row_list(layer: Layer, which: Bools) -> str:
    word = "row" if layer.row_word == "row" else "point"
    return f"{word} {listing(np.unique(layer.row_numbers[which]))}"


def _not_finds(layer: Layer, weight: str | None) -> dict[str, Bools]:
    """The rows that are not to be counted, by what a note says of them."""
    none = np.zeros(len(layer), bool)
    absent = np.logical_or.reduce([none, *marked(layer, _ABSENT).values()])
    amounts = columns_like(layer, AMOUNTS)
    if amounts and weight is None:
        absent |= _as_numbers(layer, amounts[0]) == 0
    # iNaturalist gives the true place, to those who may see it, in columns of its own.
    true_places = "private" in str(layer.options.coordinates).lower()
    obscured = {} if true_places else marked(layer, _OBSCURED)
    causes = {
        "are lines or polygons": shapely.get_dimensions(layer.shapes) > 0,
        "are absences": absent,
        "have obscured coordinates": np.logical_or.reduce([none, *obscured.values()]),
    }
    for heading, marks in marked(layer, NOT_SEARCHED).items():
        causes[f"are marked as not searched in {heading!r}"] = marks
    return causes


def _weights(layer: Layer, weight: str | None) -> Floats:
    if weight is None:
        for column in columns_like(layer, AMOUNTS + "|value|individual|number")[:1]:
            field = layer.headings[column]
            layer.options.note(
                f"Each point of {layer.name} counts as one. To add up {field!r}, give "
                f"--weight {field}."
            )
        long_tables.note_dead(layer, np.ones(len(layer), bool))
        return np.ones(len(layer))
    word = "row" if layer.row_word == "row" else "point"
    weights = layer.numbers(weight, "--weight", layer.row_numbers, word)
    negative = weights < 0
    if negative.any():
        raise InputError(
            f"{layer.name}: {weight!r} is {weights[negative][0]:.10g} for "
            f"{_row_list(layer, negative)}, and that is no number of individuals. If it stands for "
            "unknown, fill it in or delete the row."
        )
    column = layer.headings.index(layer.need(weight, "--weight"))
    return long_tables.read_values(layer, column).numbers


def _note_doubts(layer: Layer, width: float) -> None:
    """Point out what is counted, though its owner may not wish it to be."""
    doubts = {}
    for column in columns_like(layer, _UNCERTAINTY):
        doubt = f"{layer.headings[column]!r} is more than a cell's width"
        doubts[doubt] = _as_numbers(layer, column) > width
    for column in columns_like(layer, "occurrenceid|gbifid"):
        ids = layer.texts(column)
        doubt = f"{layer.headings[column]!r} repeats an earlier one"
        doubts[doubt] = pd.Index(ids).duplicated() & (ids != "")
    for doubt, which in doubts.items():
        if which.any():
            layer.options.note(
                f"{layer.name}: {doubt} for {_row_list(layer, which)}. They are counted as they "
                "stand; delete those that should not be."
            )
    several = long_tables.several_names(layer, np.ones(len(layer), bool))
    if several is not None and not layer.options.split:
        heading, names = several
        layer.options.note(
            f"{layer.name} has {counted(len(names), 'name')} in {heading!r} ({listing(names, 3)}), "
            f'which are counted together. For one alone, give --where "{heading}={names[0]}".'
        )


def _find_duplicates(files: list[_Points], metres: float) -> list[Bools]:
    """For each file, the points that have the name, time and place of an earlier one.

    Rows of one table may be individuals that were all given their plot's place, so there it takes
    a waypoint's own name and time. Points with neither repeat another file only if all of it does.
    """
    every = pd.concat([_duplicate_keys(points).assign(file=i) for i, points in enumerate(files)])
    every = every.reset_index(drop=True)
    alike = ["name", "time", "kind", "weight"]
    first = every.groupby(alike)[["x", "y"]].transform("first")
    apart = np.hypot(every["x"] - first["x"], every["y"] - first["y"]) * metres
    close = every["unique"] & (apart < _SAME_PLACE)
    every.loc[close, ["x", "y"]] = first[close]
    every[["x", "y"]] = (every[["x", "y"]] * metres).round(3)
    same = [*alike, "x", "y"]
    # The nth such row of one file can only repeat the nth of another.
    every["copy"] = every.groupby([*same, "file"], dropna=False).cumcount().mask(every["unique"], 0)
    again = every.duplicated([*same, "copy"]).to_numpy()
    labelled = ((every["name"] != "") | (every["time"] != "")).to_numpy()
    twins = ((every["copy"] > 0) & (every["name"] != "")).to_numpy() & ~again
    sizes = [len(points.layer) for points in files]

    found = []
    for i, points in enumerate(files):
        layer, own = points.layer, (every["file"] == i).to_numpy()
        repeated, doubtful = again[own] & labelled[own], again[own] & ~labelled[own]
        if doubtful.sum() in sizes[: i + 1]:
            repeated |= doubtful
        elif doubtful.any():
            layer.options.note(
                f"{layer.name}: {_row_list(layer, doubtful)} is at the same place as a point of "
                "another file, and has no name or time. Both are counted; delete any repeat."
            )
        if twins[own].any():
            layer.options.note(
                f"{layer.name}: {_row_list(layer, twins[own])} has the same name and place as an "
                "earlier one, and no time of day. Both are counted; delete any repeat."
            )
        if repeated.any():
            layer.options.note(
                f"{layer.name}: {repeated.sum():,} of {len(layer):,} points have the same name, "
                "time and place as earlier ones, and are counted once "
                f"({_row_list(layer, repeated)})."
            )
        found.append(repeated)
    return found


def _duplicate_keys(points: _Points) -> pd.DataFrame:
    """What tells one find from another. It is `unique` if no other find could share all that."""
    layer = points.layer
    blank = np.full(len(layer), "", object)
    names, times = _first_filled(layer, _NAMES), _first_filled(layer, _TIMES)
    timed = pd.Series(times, dtype=object).str.contains(_TIME_OF_DAY).to_numpy(bool)
    if timed.any():  # a GPS and a spreadsheet write one moment differently
        moments = pd.to_datetime(times[timed], errors="coerce", utc=True, format="ISO8601")
        times[timed] = np.where(moments.isna(), times[timed], moments.astype(str))
    kinds = sum((layer.texts(column) for column in columns_like(layer, KINDS)), blank)
    is_gpx = "geoidheight" in layer.headings
    unique = (names != "") & (timed | is_gpx | (_first_filled(layer, _RECORD_IDS) != ""))
    unique &= ~pd.Index(layer.row_numbers).duplicated(keep=False)  # the parts of a multipoint
    place = {"x": shapely.get_x(points.shapes), "y": shapely.get_y(points.shapes)}
    found = {"name": names, "time": times, "kind": kinds, "weight": points.weights}
    return pd.DataFrame(found | place | {"unique": unique})


def _first_filled(layer: Layer, headings: str) -> Array:
    """Each row's text under the first of these headings where it has any."""
    texts = np.full(len(layer), "", object)
    for pattern in headings.split("|"):
        for column in columns_like(layer, pattern):
            texts = np.where(texts == "", layer.texts(column), texts)
    return texts


def _check_inside(layer: Layer, outside: Bools, units: Units) -> None:
    if not outside.any():
        return
    if outside.all():
        raise InputError(
            f"None of the {counted(len(layer), 'point')} of {layer.name} lies in the study area. "
            "Check their coordinate system (--crs, if they state none), and that x and y are not "
            f"swapped.{swap_hint(layer.shapes, layer.crs, units)}"
        )
    layer.options.note(
        f"{layer.name}: {outside.sum():,} of {len(outside):,} points lie outside the study area, "
        f"and are not counted ({_row_list(layer, outside)})."
    )


def _are_waypoints(
    points: _Points, holding: Ints, units: Units, waypoints: Callable[[Ints], Floats]
) -> Bools:
    """The points that are named by the id of their unit, and lie where geoacs put its waypoint."""
    layer = points.layer
    ours = np.zeros(len(layer), bool)
    field = layer.find("name")
    if field is None or layer.row_word == "row":  # a table may give each find its cell's middle
        return ours
    named = units.locate(layer.table[field].tolist())
    rows = np.flatnonzero((named == holding) & (holding >= 0))
    if not len(rows):
        return ours
    width = np.sqrt(shapely.area(units.geometry(holding[rows])))
    apart = shapely.distance(points.shapes[rows], shapely.points(waypoints(holding[rows])))
    # Ours are rounded to a centimetre, and a device's to a decimetre.
    ours[rows] = apart < np.minimum(width / 10, 0.5)
    if ours.any():
        layer.options.note(
            f"{layer.name} has {counted(int(ours.sum()), 'waypoint')} that geoacs wrote to "
            "navigate by. Those are not finds."
        )
    return ours


def _as_numbers(layer: Layer, column: int) -> Floats:
    return np.asarray(pd.to_numeric(layer.table.iloc[:, column], errors="coerce").astype(float))
