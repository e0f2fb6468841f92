"""PSUs and strata, from a field, a polygon layer, a raster or blocks of rows and columns."""

import re
import unicodedata
from os import PathLike
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoacs._arrays import Array, Ints
from geoacs.declaration import rows_by_columns
from geoacs.errors import InputError, located
from geoacs.frames import Frame, Zones
from geoacs.readers.gis import overlay, polygons
from geoacs.readers.gis.layer import Layer, as_labels
from geoacs.readers.gis.overlay import USUAL, listed_by_unit
from geoacs.readers.gis.raster import Raster
from geoacs.readers.gis.sources import open_source
from geoacs.readers.gis.units import UnitSource
from geoacs.readers.options import ReadOptions, project
from geoacs.wording import listing

_NO_NAME = {"", "na", "n/a", "#n/a", "nan", "null", "<null>", "<na>", '"'}


def read_parts(given: Any, frame: Frame) -> Zones:
    """Parts to estimate by. The units that lie in none are one more, so that the parts add up."""
    site = UnitSource("the survey", frame.units, ReadOptions())
    parts = read_zones(given, "--by", site, rest="elsewhere")
    site.options.log_notes()
    return parts or frame.whole


def read_zones(given: Any, option: str, site: UnitSource, rest: str | None = None) -> Zones | None:
    """A unit with no zone is refused, unless there is a name for the `rest`."""
    if given is None:
        return None
    if isinstance(given, str) and not site.has(given):
        with located(option):
            blocks = rows_by_columns(given)
        if blocks:
            return site.units.blocks(*blocks)
    if overlay.is_field(given, site):
        name, labels = f"{site.name}: {given!r}", site.labels(given, option)
    elif (listed := listed_by_unit(given, option, site)) is not None:
        name, labels = str(given), listed
    elif isinstance(given, str | PathLike | gpd.GeoDataFrame | gpd.GeoSeries):
        found = open_source(given, site.options, "zones")
        if isinstance(found, Raster):
            name, labels = found.name, overlay.at_units(found, option, site)
        else:
            name, labels = found.name, _from_polygons(found, option, site)
    else:
        name, labels = option, site.arrange(np.array(given, object), option)
    labels = _one_spelling(labels, name, site.options)
    gaps = pd.isna(labels)
    if rest is None or gaps.all():
        overlay.refuse_gaps(np.flatnonzero(gaps), name, option, site)
    elif gaps.any():
        named = _classes(labels[~gaps], name, option, np.flatnonzero(~gaps), site)
        labels = np.full(len(gaps), rest, object)
        labels[~gaps] = named.astype(str)
        site.options.note(f"{name} leaves out {gaps.sum():,} units, which are called {rest!r}.")
    starts = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
    names = _classes(labels[starts], name, option, starts, site)
    return Zones.from_runs(starts, names, site.units.size)


def _classes(labels: Array, name: str, option: str, units: Ints, site: UnitSource) -> Array:
    if labels.dtype.kind == "f" and (labels % 1).any():
        raise InputError(
            f"{name} holds fractions such as {labels[labels % 1 != 0][0]:g}, and {option} needs "
            "classes. Reclassify it to whole numbers."
        )
    return as_labels(labels, name, site.units.ids(units))


def _one_spelling(labels: Array, name: str, options: ReadOptions) -> Array:
    """Names that differ only in case, spacing or the coding of accents are one. NA is none."""
    if labels.dtype != object:
        return labels
    codes, given = pd.factorize(labels)
    spellings: dict[object, list[Any]] = {}
    for label in given[np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")]:
        spellings.setdefault(_plainly(label), []).append(label)
    for key, (usual, *others) in spellings.items():
        if others and key not in _NO_NAME:
            options.note(
                f"{name}: {listing(map(ascii, others))} is taken as a spelling of {usual!r}. If "
                "they are different strata or PSUs, give them different names."
            )
    alike: dict[str, list[Any]] = {}
    for key, (usual, *_) in spellings.items():
        bare = re.sub(r"(?<!\d)[\W_]+|[\W_]+$", "", unicodedata.normalize("NFD", str(key)))
        alike.setdefault(bare if len(bare) > 2 and bare[0].isalpha() else str(key), []).append(
            usual
        )
    for names in (names for names in alike.values() if len(names) > 1):
        options.note(
            f"{name}: {listing(map(repr, names))} are kept apart. If they are one stratum or PSU, "
            "spell them alike."
        )
    keys = map(_plainly, given)
    names = [None if key in _NO_NAME else spellings[key][0] for key in keys]
    return np.asarray(np.array([*names, None], object)[codes])


def _plainly(label: object) -> object:
    if not isinstance(label, str):
        return label
    text = re.sub("[\u200b-\u200d\ufeff\xad]", "", unicodedata.normalize("NFKC", label))
    return " ".join(text.replace("’", "'").casefold().split())


def _from_polygons(layer: Layer, option: str, site: UnitSource) -> Array:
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
    shapes = project(shapes[order], site.options.projector(layer.name, layer.crs, site.units.crs))
    zones = np.concatenate(
        [_holding(shapes, p, option, site) for p in overlay.chunks(site, option)]
    )
    site.options.note(
        f"{option}: each unit goes to the polygon of {layer.name} that holds its centre, or else "
        "the most of it."
    )
    if unused := sorted(
        set(labels.tolist()) - set(labels[order][np.unique(zones[zones >= 0])].tolist())
    ):
        site.options.note(f"{layer.name}: no unit falls in {listing(unused)}.")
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


def _holding(zones: Array, units: Ints, option: str, site: UnitSource) -> Ints:
    points = shapely.points(overlay.centres(site, units, option))
    zone, unit = shapely.STRtree(points).query(zones, predicate="intersects")
    found = np.full(len(units), len(zones))
    np.minimum.at(found, unit, zone)
    astray = np.flatnonzero(found == len(zones))
    found[astray] = -1
    shapes = site.units.geometry(units[astray])
    zone, unit = shapely.STRtree(shapes).query(zones, predicate="intersects")
    shared = shapely.area(shapely.intersection(zones[zone], shapes[unit]))
    order = np.argsort(-shared, kind="stable")[: np.count_nonzero(shared)]
    best = order[np.unique(unit[order], return_index=True)[1]]
    found[astray[unit[best]]] = zone[best]
    return found
