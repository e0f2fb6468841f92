"""The headings that people give to the columns that geoacs looks for."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

# In order of preference, without case, spaces or punctuation.
ALIASES = {
    "unit_id": ("unitid", "unit", "cellid", "id"),
    "value": ("value", "values", "count", "counts"),
    "row": ("row",),
    "column": ("column", "col"),
    "x": ("x", "easting", "xcoord", "pointx", "utmx", "utme", "east"),
    "y": ("y", "northing", "ycoord", "pointy", "utmy", "utmn", "north"),
    "longitude": ("longitude", "lon", "long", "lng", "decimallongitude"),
    "latitude": ("latitude", "lat", "decimallatitude"),
    "station": ("station", "chainage", "stationm"),
    "offset": ("offset", "offsetm"),
    "wkt": ("wkt", "wktgeom", "geometry"),
    "initial": ("initial", "isinitial", "initialunit", "initialsample"),
    "role": ("role", "unittype", "type"),
    "note": ("note", "notes", "comment", "comments", "remarks"),
}
CELL, LONLAT, XY = ("row", "column"), ("longitude", "latitude"), ("x", "y")
STATION = ("station", "offset")
WKT = "wkt"

# The words of a coordinate's heading, when a form or a GPS has put others around them.
_WORDS = {
    "longitude": {"longitude", "lon", "long", "lng"},
    "latitude": {"latitude", "lat"},
    "x": {"easting", "x"},
    "y": {"northing", "y"},
}
_OF_A_PLACE = {"utm", "gps", "coord", "coords", "coordinate", "pos", "centre", "center", "centroid"}
_LETTERED = {"xcoord", "ycoord", "pointx", "pointy", "utmx", "utmy"}
_NOT_A_PLACE = {"error", "err", "accuracy", "sd", "ref", "hemisphere"}


def matching(headings: Sequence[str], name: str, others: Iterable[str] = ()) -> list[int]:
    """The columns that fit `name` best. One that is headed by any of `others` is theirs."""
    exact = [i for i, heading in enumerate(headings) if _casefold(heading) == _casefold(name)]
    if exact:
        return exact
    theirs = {_casefold(other) for other in others}
    taken = {_key(other) for other in theirs} - {_key(name)}
    headings = ["" if _casefold(heading) in theirs else heading for heading in headings]
    keys = [_key(heading) for heading in headings]
    without_units = [_key(re.split(r"[(\[]", heading)[0]) for heading in headings]
    for alias in ALIASES.get(name, (_key(name),)):
        for forms in (keys, without_units):
            if alias and alias not in taken and alias in forms:
                return [i for i, form in enumerate(forms) if form == alias]
    return []


def coordinate_pairs(headings: Sequence[str]) -> list[tuple[str, str]]:
    """Headings that differ only as east does from north: ``spot-Longitude``, ``spot-Latitude``."""
    for words in map(_tokens, headings):
        if {"lat", "latitude"} & {*words} and {"min", "minutes"} & {*words}:
            return []  # a column of whole degrees is not the place
    for east, north in (LONLAT, XY):
        eastern = {_other_tokens(heading, east): heading for heading in headings}
        northern = {_other_tokens(heading, north): heading for heading in headings}
        stems = [stem for stem in eastern if stem is not None and stem in northern]
        if stems:
            return [(eastern[stem], northern[stem]) for stem in stems]
    return []


def is_about(heading: str, coordinate: str) -> bool:
    """Whether a heading names this coordinate, with or without other words around it."""
    return bool(matching([heading], coordinate)) or _other_tokens(heading, coordinate) is not None


def says_north_first(first: str, second: str) -> bool:
    """Whether two headings spell out north and then east. A bare Y and X do not."""
    spelt_out = not {"x", "y"} & {*_tokens(first), *_tokens(second)}
    spelt_out &= not any(_key(name) in _LETTERED for name in (first, second))
    named = (is_about(first, north) and is_about(second, east) for east, north in (LONLAT, XY))
    return spelt_out and any(named)


def _tokens(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", _casefold(re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", heading)))


def _other_tokens(heading: str, coordinate: str) -> tuple[str, ...] | None:
    words = _tokens(heading)
    rest = tuple(word for word in words if word not in _WORDS[coordinate])
    merged = coordinate in words and coordinate in XY and not _OF_A_PLACE & set(rest)  # count_x
    return None if len(rest) == len(words) or merged or _NOT_A_PLACE & set(rest) else rest


def _casefold(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading).casefold()


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", _casefold(heading))
