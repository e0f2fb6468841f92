"""PSUs and strata, from a field, a polygon layer, a raster or blocks of rows and columns."""

import re
import unicodedata
from collections.abc import Mapping
from itertools import pairwise
from os import PathLike
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Floats, Ints
from geoacs.declaration import rows_by_columns
from geoacs.errors import InputError, as_list, located
from geoacs.frames import Frame, Zones
from geoacs.readers.coordinates import reproject
from geoacs.readers.gis import overlay, polygons
from geoacs.readers.gis.layer import Layer, as_labels
from geoacs.readers.gis.overlay import USUAL
from geoacs.readers.gis.sources import open_source
from geoacs.readers.gis.units import FrameUnits, RasterUnits, UnitSource
from geoacs.readers.options import ReadOptions
from geoacs.readers.rows import NO_NAME, plain_name
from geoacs.wording import counted, listing


class Classes(NamedTuple):
    """How ``--breaks`` and ``--labels`` group and name the values of a raster or a field.

    Attributes
    ----------
    breaks : tuple of float
        Ascending. Each is the least value of a class.
    labels : tuple of str
        A name for each class, in order of value; or ``VALUE=NAME`` for some.
    """

    breaks: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, breaks: Any, labels: Any) -> "Classes":
        """Classes from a user's options, with None for those not given."""
        if isinstance(labels, Mapping):
            labels = [f"{value}={name}" for value, name in labels.items()]
        names = () if labels is None else tuple(str(label).strip() for label in as_list(labels))
        try:
            bounds = () if breaks is None else tuple(map(float, as_list(breaks)))
        except (TypeError, ValueError):
            bounds = (np.nan,)
        if not np.isfinite(bounds).all() or (np.diff(bounds) <= 0).any():
            raise InputError(f"--breaks takes rising numbers, such as 500,1000, not {breaks!r}.")
        if len({plain_name(name) for name in names} - {""}) < len(names):
            raise InputError("--labels has a blank or a repeat. Give each class a name of its own.")
        if bounds and names and len(names) != len(bounds) + 1:
            raise InputError(
                f"--breaks makes {len(bounds) + 1} classes, and --labels has "
                f"{counted(len(names), 'name')}. Give one for each class, from the lowest."
            )
        return cls(bounds, names)

    def names(self, values: Array, categories: Mapping[int, str]) -> dict[Any, str]:
        """The name of each class among these distinct, ascending values that is to have one."""
        if self.breaks:
            bounds = [f"{bound:.10g}" for bound in self.breaks]
            between = [f"{low} to under {high}" for low, high in pairwise(bounds)]
            ranges = [f"under {bounds[0]}", *between, f"{bounds[-1]} or more"]
            return dict(enumerate(self.labels or ranges))
        value_of = {str(value): value for value in values.tolist()}
        names = {
            value: categories[value].strip() for value in value_of.values() if value in categories
        }
        if all("=" in label for label in self.labels):
            for label in self.labels:
                value, _, name = (part.strip() for part in label.partition("="))
                if value not in value_of or not name:
                    raise InputError(
                        f"--labels has {label!r}, but the classes are {listing(values)}. Check it."
                    )
                names[value_of[value]] = name
            return names
        if len(self.labels) != len(values):
            raise InputError(
                f"--labels has {counted(len(self.labels), 'name')}, but the classes are "
                f"{listing(values)}. Give one for each in that order, or VALUE=NAME for some."
            )
        return dict(zip(value_of.values(), self.labels, strict=True))


def read_parts(given: Any, frame: Frame, classes: Classes | None = None) -> Zones:
    """Parts to estimate by. The units that lie in none are one more, so that the parts add up."""
    source = FrameUnits(frame, ReadOptions())
    parts = read_zones(given, "--by", source, classes, rest="elsewhere")
    source.options.log_notes()
    return parts or frame.whole


def read_zones(
    given: Any,
    option: str,
    source: UnitSource,
    classes: Classes | None = None,
    rest: str | None = None,
) -> Zones | None:
    """Divide the units into PSUs, strata or parts.

    Parameters
    ----------
    given : str, path, GeoDataFrame, array or None
        A field or a band, a table of units, polygons, a raster, a label for each unit, ``RxC``
        for blocks, or ``transects``.
    option : {"--psu", "--strata", "--by"}
    source : UnitSource
    classes : Classes, optional
    rest : str, optional
        The name of a zone for the units that lie in none. Without it they are refused.

    Returns
    -------
    Zones or None
        In order of value, whatever their names, so that naming them changes no sample.
    """
    if given is None:
        return None
    classes = classes or Classes()
    if isinstance(given, str) and not source.has(given):
        with located(option):
            blocks = rows_by_columns(given)
        if blocks:
            return _renamed(source.units.blocks(*blocks), Classes(labels=classes.labels), {})
        if given.strip().lower() == "transects":
            return _transects(option, source)
    name, labels, categories = _labels(given, option, source, bool(classes.breaks))
    labels = _one_spelling(labels, name, source.options)
    if classes.breaks:
        labels = _binned(labels, classes.breaks, name)
    gaps = pd.isna(labels)
    if rest is None or gaps.all():
        overlay.refuse_gaps(np.flatnonzero(gaps), name, option, source)
    starts = np.flatnonzero(np.r_[True, (labels[1:] != labels[:-1]) & ~(gaps[1:] & gaps[:-1])])
    known = starts[~gaps[starts]]
    codes, values = pd.factorize(_classes(labels[known], name, option, known, source), sort=True)
    run_codes = np.full(len(starts), len(values))
    run_codes[~gaps[starts]] = codes
    zones = _renamed(
        Zones(known, codes, np.asarray(values), source.units.size), classes, categories
    )
    names = zones.labels
    if classes.breaks and len(values) <= len(classes.breaks):
        empty = [text for text in classes.names(values, {}).values() if text not in names]
        source.options.note(f"{name}: no unit falls in {listing(map(repr, empty))}.")
    if not gaps.any():
        return Zones.from_codes(starts, run_codes, names, source.units.size, zones.aliases)
    source.options.note(f"{name} leaves out {gaps.sum():,} units, which are called {rest!r}.")
    names = np.array([*map(str, names.tolist()), rest], object)
    if zones.aliases or classes.breaks:
        return Zones.from_codes(starts, run_codes, names, source.units.size)
    return Zones.from_runs(starts, names[run_codes], source.units.size)


def _labels(
    given: Any, option: str, source: UnitSource, measures: bool
) -> tuple[str, Array, Mapping[int, str]]:
    """What messages call the input; its label for each unit; and the names of its categories."""
    if overlay.is_field(given, source):
        raster = source.raster if isinstance(source, RasterUnits) else None
        band = raster.find_band(given) if raster else None
        categories = raster.category_names(band) if raster and band is not None else {}
        return f"{source.name}: {given!r}", source.labels(given, option), categories
    listed = overlay.listed_by_unit(given, option, source, as_numbers=measures)
    if listed is not None:
        return str(given), listed, {}
    if not isinstance(given, str | PathLike | gpd.GeoDataFrame | gpd.GeoSeries):
        return option, source.arrange(np.array(given, object), option), {}
    found = open_source(given, source.options, "zones", frame=source.units)
    if isinstance(found, Layer):
        return found.name, _from_polygons(found, option, source), {}
    labels = overlay.at_units(found, option, source)
    return found.name, labels, {} if measures else found.category_names(found.band or 0)


def _binned(labels: Array, breaks: tuple[float, ...], name: str) -> Floats:
    """The class of each value, counted from 0; NaN where there is none."""
    values = np.asarray(pd.to_numeric(pd.Series(labels), errors="coerce"), float)
    words = np.isnan(values) & pd.notna(labels)
    if words.any():
        raise InputError(
            f"{name} holds names such as {labels[words][0]!r}, and --breaks needs numbers. Name a "
            "field of numbers, or leave out --breaks."
        )
    return np.where(np.isnan(values), np.nan, np.searchsorted(breaks, values, side="right"))


def _renamed(zones: Zones, classes: Classes, categories: Mapping[int, str]) -> Zones:
    names = classes.names(zones.labels, categories)
    if not names:
        return zones
    values = zones.labels.tolist()
    labels = [names.get(value, str(value)) for value in values]
    # Two classes of one name are still two strata, as they were before they had names.
    labels = [
        f"{label} ({value})" if labels.count(label) > 1 else label
        for label, value in zip(labels, values, strict=True)
    ]
    zones.labels = np.array(labels, object)
    if not classes.breaks:
        zones.aliases = dict(zip(map(str, values), labels, strict=True))
    return zones


def _transects(option: str, source: UnitSource) -> Zones:
    """The units at each station."""
    if not source.has("station"):
        raise InputError(
            f"{option} transects needs cells that were laid with --along, or a field called "
            "station. For the columns of a straight grid, give RxC such as 20x1."
        )
    return Zones.from_labels(
        np.unique(source.numbers("station", option), return_inverse=True)[1] + 1
    )


def _classes(labels: Array, name: str, option: str, units: Ints, source: UnitSource) -> Array:
    if labels.dtype.kind == "f" and (labels % 1).any():
        raise InputError(
            f"{name} holds fractions such as {labels[labels % 1 != 0][0]:g}, and {option} needs "
            "classes. Reclassify it to whole numbers, or for strata and parts give --breaks."
        )
    return as_labels(labels, name, source.units.ids(units))


def _one_spelling(labels: Array, name: str, options: ReadOptions) -> Array:
    """Names that differ only in case, spacing or the coding of accents are one. NA is none."""
    if labels.dtype != object:
        return labels
    codes, given = pd.factorize(labels)
    spellings: dict[object, list[Any]] = {}
    for label in given[np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")]:
        spellings.setdefault(_normalised_label(label), []).append(label)
    for key, (usual, *others) in spellings.items():
        if others and key not in NO_NAME:
            options.note(
                f"{name}: {listing(map(ascii, others))} is taken as a spelling of {usual!r}. If "
                "they are different strata or PSUs, give them different names."
            )
    alike: dict[str, list[Any]] = {}
    for key, (usual, *_) in spellings.items():
        bare = re.sub(r"(?<!\d)[\W_]+|[\W_]+$", "", unicodedata.normalize("NFD", str(key)))
        is_word = len(bare) > 2 and bare[0].isalpha()
        alike.setdefault(bare if is_word else str(key), []).append(usual)
    for names in alike.values():
        if len(names) > 1:
            options.note(
                f"{name}: {listing(map(repr, names))} are kept apart. If they are one stratum or "
                "PSU, spell them alike."
            )
    keys = map(_normalised_label, given)
    names = [None if key in NO_NAME else spellings[key][0] for key in keys]
    return np.asarray(np.array([*names, None], object)[codes])


def _normalised_label(label: object) -> object:
    return plain_name(label) if isinstance(label, str) else label


def _from_polygons(layer: Layer, option: str, source: UnitSource) -> Array:
    """Each unit goes to the zone that holds its centre, or failing that, most of it."""
    if not len(layer):
        raise InputError(f"{layer.name} has no features. Give {option} a layer of polygons.")
    layer = polygons.among(layer)
    numbers = np.arange(1, len(layer) + 1)
    shapes = polygons.repaired(layer, numbers, "feature")
    labels = _one_spelling(_names(layer, option, numbers), layer.name, layer.options)
    labels = as_labels(labels, f"{layer.name}: the name for {option}", numbers, "feature")
    polygons.check_overlaps(layer, shapes, numbers, "feature", labels)
    # In order of name, so that ties fall the same way however the rows are sorted.
    order = np.argsort(labels, kind="stable")
    shapes = reproject(shapes[order], layer.crs, source.units, layer.name, source.options)
    zones = np.concatenate(
        [_containing_zone(shapes, p, option, source) for p in overlay.chunks(source, option)]
    )
    source.options.note(
        f"{option}: each unit goes to the polygon of {layer.name} that holds its centre, or else "
        "the most of it."
    )
    used = labels[order][np.unique(zones[zones >= 0])]
    unused = sorted(set(labels.tolist()) - set(used.tolist()))
    if unused:
        source.options.note(f"{layer.name}: no unit falls in {listing(unused)}.")
    found = labels[order][zones]
    return np.asarray(found if (zones >= 0).all() else np.where(zones < 0, None, found))


def _names(layer: Layer, option: str, numbers: Ints) -> Array:
    fields = [name for name in layer.table.columns if name.lower() != "fid"]
    usual = [name for name in map(layer.find, USUAL[option]) if name]
    if layer.chosen:
        return layer.labels(layer.chosen, option, numbers, "feature")
    if usual or len(fields) == 1:
        field = (usual or fields)[0]
        layer.options.note(f"{option} takes its names from {field!r} in {layer.name}.")
        return layer.labels(field, option, numbers, "feature")
    hint = f" To name or group them, give FILE:FIELD, with one of: {listing(fields)}."
    layer.options.note(
        f"{option} numbers the polygons of {layer.name} from 1.{hint if fields else ''}"
    )
    return numbers


def _containing_zone(zones: Array, units: Ints, option: str, source: UnitSource) -> Ints:
    points = shapely.points(overlay.centres(source, units, option))
    zone, unit = shapely.STRtree(points).query(zones, predicate="intersects")
    found = np.full(len(units), len(zones))
    np.minimum.at(found, unit, zone)
    astray = np.flatnonzero(found == len(zones))
    found[astray] = -1
    shapes = source.units.geometry(units[astray])
    zone, unit = shapely.STRtree(shapes).query(zones, predicate="intersects")
    shared = shapely.area(shapely.intersection(zones[zone], shapes[unit]))
    order = np.argsort(-shared, kind="stable")[: np.count_nonzero(shared)]
    best = order[np.unique(unit[order], return_index=True)[1]]
    found[astray[unit[best]]] = zone[best]
    return found
