"""Finds as points, from a GPS, a layer, or the export of a form or an occurrence database."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.raster import looks_like_nodata
from geoacs.readers.gis.sources import Columns, open_source
from geoacs.readers.options import ReadOptions, project
from geoacs.wording import counted, listing

# Fields by their names in lower case with no punctuation, or the start that a shapefile keeps.
_AMOUNTS = "individualcount|organismquantity|counts?|abundance|individuals|howmany"
_ABSENT = {
    "occurrencestatus|occurrence|presence|present|presenceabsence": "absent|absence|not ?detected",
    "presence|present": "no|false|0(\\.0)?",
}
_OBSCURED = {
    "coordinatesobscured|coordinate|obscured": "true|t|yes|1(\\.0)?",
    "(taxon)?geoprivacy": "obscured|private",
    "informationwithheld|datageneralizations": ".*(coordinate|obscured|generali[sz]ed|location).*",
}
_UNCERTAINTY = "coordinateuncertaintyinmeters|positionalaccuracy"


class Points(NamedTuple):
    """Each point with its individuals, and its number as the `what` (point or row) of `name`."""

    name: str
    shapes: Array
    weights: Floats
    numbers: Ints
    what: str

    def note_outside(self, outside: Bools, options: ReadOptions) -> None:
        if outside.any():
            which = f"{self.what} {listing(np.unique(self.numbers[outside]))}"
            options.note(
                f"{self.name}: {outside.sum():,} of {len(outside):,} points lie outside the study "
                f"area, and are not counted ({which})."
            )


def read_points(
    source: Any,
    options: ReadOptions,
    crs: CRS | None,
    weight: str | None = None,
    width: float = np.inf,
) -> Points:
    """The points in `crs`. Absences and hidden places are left out, and named in a note.

    `weight` is the field of individuals. Places less certain than `width` metres are pointed out.
    """
    layer = open_source(source, options, "points", Columns().also(numeric=[weight], labels=[]))
    dimensions = shapely.get_dimensions(layer.shapes) if isinstance(layer, Layer) else np.ones(1)
    if not isinstance(layer, Layer) or ((dimensions > 0).any() and not (dimensions == 0).any()):
        raise InputError(f"{layer.name} does not hold points. Give a layer or table of them.")
    what = "point" if layer.row_numbers is None else "row"
    numbers = np.arange(1, len(layer) + 1) if layer.row_numbers is None else layer.row_numbers

    kept = np.ones(len(layer), bool)
    for rows, cause in _not_finds(layer, weight).items():
        if (cause := cause & kept).any():
            options.note(
                f"{layer.name}: {cause.sum():,} of {len(layer):,} {rows}, and are not counted "
                f"({what} {listing(numbers[cause])})."
            )
        kept &= ~cause
    layer, numbers = layer.rows(np.flatnonzero(kept)), numbers[kept]
    if (missing := shapely.is_missing(layer.shapes)).any():
        raise InputError(
            f"{layer.name}: {what} {listing(numbers[missing])} has no position. Give it one, or "
            "delete the row."
        )
    weights = _weights(layer, weight, numbers, what)
    _note_doubts(layer, numbers, what, width)
    points, row = shapely.get_parts(layer.shapes, return_index=True)
    if weight is not None and len(points) > len(layer):
        raise InputError(f"{layer.name} has multipoints, so --weight is unclear. Split them first.")
    points = project(points, options.projector(layer.name, _in_degrees(layer, crs).crs, crs))
    points[~np.isfinite(shapely.get_x(points) + shapely.get_y(points))] = None
    return Points(layer.name, points, weights[row], numbers[row], what)


def _not_finds(layer: Layer, weight: str | None) -> dict[str, Bools]:
    absent = _marked(layer, _ABSENT)
    for field in _fields(layer, _AMOUNTS)[:1] if weight is None else []:
        absent |= _as_numbers(layer, field) == 0
    # iNaturalist gives the true place, to those who may see it, in columns of its own.
    true_places = "private" in str(layer.options.coordinates).lower()
    return {
        "are lines or polygons": shapely.get_dimensions(layer.shapes) > 0,
        "are absences": absent,
        "have obscured coordinates": _marked(layer, {} if true_places else _OBSCURED),
    }


def _weights(layer: Layer, weight: str | None, numbers: Ints, what: str) -> Floats:
    if weight is None:
        for field in _fields(layer, _AMOUNTS + "|value|individual|number")[:1]:
            layer.options.note(
                f"Each point of {layer.name} counts as one. To add up {field!r}, give "
                f"--weight {field}."
            )
        return np.ones(len(layer))
    weights = layer.numbers(weight, "--weight", numbers, what)
    if (below := weights < 0).any():
        raise InputError(
            f"{layer.name}: {weight!r} is {weights[below][0]:.10g} for {what} "
            f"{listing(numbers[below])}, and that is no number of individuals. If it stands for "
            "unknown, fill it in or delete the row."
        )
    if looks_like_nodata(most := weights.max(initial=0)):
        layer.options.note(
            f"{layer.name}: {weight!r} is {most:.10g} for {what} "
            f"{listing(numbers[weights == most])}, a suspect value that often means no data. It "
            "is taken as real."
        )
    return weights


def _note_doubts(layer: Layer, numbers: Ints, what: str, width: float) -> None:
    """What is counted, though its owner may not wish it to be."""
    doubts = {}
    for field in _fields(layer, _UNCERTAINTY):
        doubts[f"{field!r} is more than a cell's width"] = _as_numbers(layer, field) > width
    for field in _fields(layer, "occurrenceid|gbifid"):
        ids = layer.table[field]
        doubts[f"{field!r} repeats an earlier one"] = (ids.duplicated() & ids.notna()).to_numpy()
    for doubt, rows in doubts.items():
        if rows.any():
            layer.options.note(
                f"{layer.name}: {doubt} for {what} {listing(numbers[rows])}. They are counted "
                "as they stand; delete those that should not be."
            )
    for field in _fields(layer, "species|scientificname")[:1]:
        if len(taxa := layer.table[field].dropna().unique()) > 1:
            layer.options.note(
                f"{layer.name} has {counted(len(taxa), 'name')} in {field!r} ({listing(taxa, 3)}), "
                "which are counted together."
            )


def _in_degrees(layer: Layer, frame: CRS | None) -> Layer:
    """Columns that --coordinates names need not say that they hold a GPS's degrees."""
    xy = shapely.get_coordinates(layer.shapes)
    unstated = layer.crs is None and layer.options.coordinates and frame and frame.is_projected
    if not unstated or (np.abs(xy) > [180, 90]).any():
        return layer
    layer.options.note(f"{layer.name} is taken to be in degrees (WGS 84). If not, give --crs.")
    return replace(layer, crs=CRS(4326))


def _fields(layer: Layer, pattern: str) -> list[str]:
    keys = {name: re.sub(r"^dwc:|[\W_]", "", name.casefold()) for name in layer.table.columns}
    return [name for name, key in keys.items() if re.fullmatch(pattern, key)]


def _marked(layer: Layer, marks: dict[str, str]) -> Bools:
    found = np.zeros(len(layer), bool)
    for fields, words in marks.items():
        for field in _fields(layer, fields):
            codes, texts = pd.factorize(layer.table[field])
            fits = [bool(re.fullmatch(words, str(text).strip().casefold())) for text in texts]
            found |= np.array([*fits, False])[codes]
    return found


def _as_numbers(layer: Layer, field: str) -> Floats:
    return np.asarray(pd.to_numeric(layer.table[field], errors="coerce").astype(float))
