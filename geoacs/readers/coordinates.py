"""The one road from an input's coordinates to places on the frame's map.

Finds, counts, boundaries, exclusions, covariates and parts all take its two steps:

1. `settle_system` decides what the coordinates mean. A GIS file that has a coordinate system keeps
   it. For the rest, what the user said (``--crs``) comes first, then what the columns say (a datum,
   a UTM zone), and then a guess, which is always noted.
2. `reproject` takes them to the frame's system, and to its side of the 180th meridian.
"""

import math
import re
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer
from pyproj.crs.coordinate_operation import UTMConversion
from pyproj.crs.crs import ProjectedCRS
from pyproj.exceptions import ProjError

from geoacs._arrays import Array, Bools, Floats
from geoacs.errors import InputError
from geoacs.frames import ground
from geoacs.frames.ground import crs_name
from geoacs.readers.options import ReadOptions
from geoacs.readers.rows import NO_NAME, Rows, columns_like, heading_key, named_rows, or_none
from geoacs.wording import listing

WGS_84 = 4326

_SYSTEM_HEADINGS = (
    "(geo.*|hori?z.*|h|map|gps|utm|coord.*|lat.*|xy|source)?datum(code|name)?|geodeticda"
    "|(verbatim|source)?[cs]rs|srid|epsg(code)?|projection|spatialref(erence)?"
    "|coord(inate)?(ref(erence)?)?sys(tem)?"
)
_ZONE_HEADINGS = (
    "(mga|grid)?zon[ea](number|no)?|gzd|(hu|fu)(so|seau)(utm)?|.*(utmzon|zon.?utm).*|utm"
)
# How people and GPS units spell the usual datums, as the start of a `heading_key`.
_DATUMS = {
    "wgs(19)?84|worldgeodeticsystem(of)?(19)?84": 4326,
    "wgs(19)?72": 4322,
    "nad(19)?27|northamerican(datum)?(of)?(19)?27": 4267,
    "nad(19)?83|northamerican(datum)?(of)?(19)?83": 4269,
    "ed(19)?50|european(datum)?(19)?50": 4230,
    "etrs(19)?89": 4258,
    "osgb(19)?36|ordsrvygb": 4277,
    "agd(19)?66": 4202,
    "agd(19)?84": 4203,
    "gda(19)?94": 4283,
    "nzgd(19)?49": 4272,
}
_UTM_ZONE = re.compile(
    r"(?:utm)?\s*(?:zone)?\s*(-?)(\d{1,2})(?:\.0)?\s*(north|south|[c-hj-np-x])?", re.IGNORECASE
)


class Mapped(Protocol):
    """What has a place on a map: units, a raster or an `Extent`."""

    @property
    def crs(self) -> CRS | None:
        """Its coordinate system, if it has one."""

    @property
    def bounds(self) -> Floats:
        """Its left, bottom, right and top."""


class Extent(NamedTuple):
    """A coordinate system, with the left, bottom, right and top of an area in it."""

    crs: CRS | None
    bounds: Floats


def settle_system(
    rows: Rows, shapes: Array, stated: CRS | None, frame: Mapped | None, in_degrees: bool = False
) -> tuple[Array, CRS | None]:
    """Decide in which coordinate system the shapes of a table or a layer are.

    Parameters
    ----------
    rows : Table or Layer
        Its columns may name a datum or a UTM zone for each row.
    shapes : array of shapely.Geometry
        One for each row, or None.
    stated : pyproj.CRS or None
        The system that the file itself carries.
    frame : Units, Extent or None
        What the shapes are to be laid over, if that is known. It guides the guesses.
    in_degrees : bool
        Whether the headings say that the coordinates are longitude and latitude.

    Returns
    -------
    shapes : array of shapely.Geometry
        As given, unless the rows were in several systems and had to be brought into one.
    crs : pyproj.CRS or None
        None if nothing shows what it is.
    """
    if not shapely.is_geometry(shapes).any():
        return shapes, believed_system(rows.name, stated, np.zeros(4), rows.options)
    options, bounds = rows.options, shapely.total_bounds(shapes)
    crs = believed_system(rows.name, stated, bounds, options)
    if crs is not None:
        _note_other_datum(rows, crs)
        return shapes, crs

    said = options.crs
    if in_degrees and said is not None and not said.is_geographic:
        options.note(
            f"--crs {said.name} is a map projection, so it does not apply to the degrees of "
            f"{rows.name}. For degrees on another datum than WGS 84, add a column called datum."
        )
        said = None
    systems, codes, headings = _systems_in_columns(rows, shapes, said, frame)
    named = [system for system in systems if system is not None]
    # One --crs cannot be meant for rows in several systems, nor one in degrees for a UTM zone.
    overruled = said is not None and len(named) == 1 and _bounds_are_valid(said, bounds)
    if overruled and not said.equals(named[0], ignore_axis_order=True):
        options.note(f"{rows.name}: --crs is followed, though {headings} says {named[0].name}.")
    if overruled or not named:
        return shapes, _unstated_system(rows.name, shapes, said, frame, in_degrees, options)

    options.note(f"{rows.name} is in {listing(s.name for s in named)}, as {headings} says.")
    commonest = max(named, key=lambda system: np.sum(codes == systems.index(system)))
    target = frame.crs if len(systems) > 1 and frame is not None and frame.crs else commonest
    shapes = shapes.copy()
    for code, system in enumerate(systems):
        these = (codes == code) & shapely.is_geometry(shapes)
        if system is None and these.any():
            name = f"{rows.name}: {named_rows(rows, these)}"
            system = _unstated_system(name, shapes[these], said, frame, in_degrees, options)
            if system is None:
                raise InputError(f"{name} has nothing under {headings}. Fill it in.")
        shapes[these] = _transformed(shapes[these], _transformer(rows.name, system, target))
    return shapes, target


def settle_raster_system(
    name: str, stated: CRS | None, bounds: Floats, options: ReadOptions
) -> CRS | None:
    """As `settle_system`, for a raster, which has no columns."""
    crs = believed_system(name, stated, bounds, options)
    if crs is not None:
        return crs
    return _unstated_system(
        name, np.array([shapely.box(*bounds)]), options.crs, None, False, options
    )


def believed_system(
    name: str, stated: CRS | None, bounds: Floats, options: ReadOptions
) -> CRS | None:
    """The system that a file carries, unless that is a placeholder or cannot be true."""
    if stated is None:
        return None
    # A GeoPackage must name a system even when there is none.
    if stated.name.lower().replace("_", " ").removeprefix("gcs ").startswith("undefined"):
        return None
    crs = _horizontal_crs(stated)
    if not ground.is_on_earth(crs):
        options.note(f"{name} is in {crs.name}, which has no place on the earth.")
        return None
    if not _bounds_are_valid(crs, bounds):
        # GeoJSON with no "crs" member claims degrees, whatever it holds.
        options.note(f"{name} claims to be in degrees, but its coordinates cannot be.")
        return None
    said = options.crs
    if said is not None and not _horizontal_crs(said).equals(crs, ignore_axis_order=True):
        options.note(f"{name} states that it is in {crs.name}, so --crs does not apply to it.")
    return crs


def reproject(
    shapes: Array, crs: CRS | None, frame: Mapped, name: str, options: ReadOptions
) -> Array:
    """Take shapes from their settled system onto the frame's map.

    Parameters
    ----------
    shapes : array of shapely.Geometry
        Polygons must be valid.
    crs : pyproj.CRS or None
        Their system. With None they are taken to be in the frame's.
    frame : Units or Extent
    name : str
        What notes call the shapes.
    options : ReadOptions

    Returns
    -------
    array of shapely.Geometry
        What has no place on the frame's map has infinite coordinates.
    """
    note_systems(name, crs, frame.crs, options)
    shapes = _transformed(shapes, _transformer(name, crs, frame.crs))
    if frame.crs is None or not frame.crs.is_geographic:
        return shapes
    shapes = across_meridian(shapes)
    west, _, east, _ = frame.bounds
    left, _, right, _ = shapely.bounds(shapes).T
    here = (left <= east) & (right >= west)
    found = shapes.copy()
    for turn in (-360, 360):
        there = (left + turn <= east) & (right + turn >= west)
        shifted = shapes.copy()
        shifted[there] = _shift_longitudes(shapes[there], turn)
        found[there & ~here] = shifted[there & ~here]
        # A frame that goes right round the earth meets one polygon at both of its ends.
        both = there & here & (shapely.area(shapes) > 0)
        found[both] = shapely.union(found[both], shifted[both])
    return found


def reproject_xy(xy: Floats, crs: CRS | None, onto: Mapped, name: str) -> Floats:
    """As `reproject`, for bare coordinates and with no notes: to look places up in a raster."""
    transformer = _transformer(name, crs, onto.crs)
    xy = xy.copy() if transformer is None else ground.moved_xy(xy, transformer)
    if onto.crs is not None and onto.crs.is_geographic:
        west, _, east, _ = onto.bounds
        beyond = np.isfinite(xy[:, 0]) & ((xy[:, 0] < west) | (xy[:, 0] >= east))
        xy[beyond, 0] = _longitudes_near(xy[beyond, 0], (west + east) / 2)
    return xy


def note_systems(name: str, crs: CRS | None, target: CRS | None, options: ReadOptions) -> None:
    """Note how an input's system is reconciled with the frame's, unless they are the same."""
    if crs is None and target is not None:
        options.note(f"{name} has no coordinate system, so it is taken to be in {target.name}.")
    elif crs is not None and target is None:
        options.note(f"The frame has no coordinate system, so {name} is used as it stands.")
    elif crs is not None and not crs.equals(target, ignore_axis_order=True):
        options.note(f"{name} was reprojected from {crs_name(crs)} to {crs_name(target)}.")


def across_meridian(shapes: Array) -> Array:
    """Shapes in degrees, with the longitudes of each running on where they jumped by 360."""
    left, _, right, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    with np.errstate(invalid="ignore"):
        wide = np.isfinite(right - left) & (right - left > 270)
    for i in np.flatnonzero(wide):
        joined = _near_meridian(shapes[i], right[i])
        if 0 < np.ptp(shapely.get_coordinates(joined)[:, 0]) < 90:  # and not round the earth
            shapes[i] = joined
    return shapes


def as_one_area(shapes: Array, name: str) -> Array:
    """The parts of a boundary in degrees, side by side even if the 180th meridian parts them."""
    x = shapely.get_coordinates(shapes)[:, 0]
    if not len(x) or np.ptp(x) <= 180:
        return shapes
    if not 0 < np.ptp(_longitudes_near(x, x.max())) <= 180:
        raise InputError(
            f"{name} spans over half the earth's longitudes. Split it, or save it in an "
            "equal-area coordinate system."
        )
    return np.asarray(_near_meridian(shapes, x.max()))


def swap_hint(shapes: Array, crs: CRS | None, frame: Mapped) -> str:
    """A sentence for points that miss the frame, if they would meet it with x and y swapped."""
    swapped = shapely.transform(shapes, lambda xy: xy[:, ::-1])
    if not _near_frame(swapped, crs, frame).any():
        return ""
    return (
        " They would lie in it if they were: name the columns, east first, with --coordinates, or "
        "correct headings that call east north."
    )


def _unstated_system(
    name: str,
    shapes: Array,
    said: CRS | None,
    frame: Mapped | None,
    in_degrees: bool,
    options: ReadOptions,
) -> CRS | None:
    """What the user said, else a guess."""
    bounds = shapely.total_bounds(shapes)
    if said is not None:
        if not _bounds_are_valid(said, bounds):
            raise InputError(
                f"{name}: its coordinates are not degrees, as those of {said.name} are. "
                "Give the --crs that they were measured in."
            )
        options.note(f"{name} is taken to be in {crs_name(said)}.")
        return _horizontal_crs(said)
    degrees = CRS(WGS_84)
    if (
        not in_degrees
        and frame
        and frame.crs
        and frame.crs.is_projected
        and _bounds_are_valid(degrees, bounds)
    ):
        in_degrees = (
            _near_frame(shapes, degrees, frame).sum() > _near_frame(shapes, None, frame).sum()
        )
    if not in_degrees:
        return None
    options.note(f"{name} is taken to be in degrees (WGS 84). If not, give --crs.")
    return degrees


def _note_other_datum(rows: Rows, stated: CRS) -> None:
    """A layer that was made from a table may have been given WGS 84 in spite of its column."""
    column, systems = _datum_column(rows, ReadOptions())
    others = [
        text
        for text, system in systems.items()
        if system and _datum_name(system) != _datum_name(stated)
    ]
    if column is not None and others and stated.is_geographic:
        rows.options.note(
            f"{rows.name} states that it is in {stated.name}, which is followed, though "
            f"{rows.headings[column]!r} says {listing(others)}. If that is the datum, give the "
            "table that the layer was made from."
        )


def _datum_name(crs: CRS) -> str:
    return (crs.geodetic_crs or crs).name.partition(" (")[0]


def _systems_in_columns(
    rows: Rows, shapes: Array, said: CRS | None, frame: Mapped | None
) -> tuple[list[CRS | None], Array, str]:
    """The systems that the columns name; each row's place among them; and those headings."""
    blank = np.full(len(rows), "", object)
    datum_column, datums = _datum_column(rows, rows.options)
    zone_column = _zone_column(rows, shapes, said, frame)
    datum_texts = blank if datum_column is None else rows.texts(datum_column)
    zone_texts = blank if zone_column is None else _zone_texts(rows, zone_column)
    used = [rows.headings[column] for column in (datum_column, zone_column) if column is not None]
    if not used:
        return [], blank, ""

    systems: list[CRS | None] = []
    codes = np.zeros(len(rows), np.int64)
    placed = np.flatnonzero(shapely.is_geometry(shapes))
    groups = pd.Series(placed).groupby([datum_texts[placed], zone_texts[placed]])
    for (datum_text, zone_text), members in groups:
        these = members.to_numpy()
        system = datums.get(datum_text)
        if not _bounds_are_valid(CRS(WGS_84), shapely.total_bounds(shapes[these])):
            system = _map_system(rows, these, system, zone_text, said, frame)
        elif system is not None and system.is_projected:
            system = system.geodetic_crs
        if system not in systems:
            systems.append(system)
        codes[these] = systems.index(system)
    return systems, codes, " and ".join(map(repr, used))


def _datum_column(rows: Rows, options: ReadOptions) -> tuple[int | None, dict[str, CRS | None]]:
    """The column that names datums or whole systems, and what each of its texts means."""
    for column in columns_like(rows, _SYSTEM_HEADINGS):
        heading = rows.headings[column]
        systems = {text: _named_system(text) for text in pd.unique(rows.texts(column))}
        unknown = [text for text in systems if not systems[text] and text.lower() not in NO_NAME]
        # In several languages, Datum is the date.
        if unknown and (heading_key(heading) != "datum" or any(systems.values())):
            options.note(
                f"{rows.name}: {listing(map(repr, unknown))} under {heading!r} is no datum that "
                "geoacs knows. Write its EPSG code there, or give --crs."
            )
        if any(systems.values()):
            return column, systems
    return None, {}


def _named_system(text: str) -> CRS | None:
    key = heading_key(re.sub("^(D|GCS)_", "", text))  # as ArcGIS writes them
    code = re.fullmatch(r"(?:.*epsg(?:/0)?\D{0,3})?(\d{4,5})(?:\.0)?\)?", text, re.IGNORECASE)
    usual = [epsg for spelling, epsg in _DATUMS.items() if re.match(spelling, key)]
    if not code and not re.match("[a-z]{2}", key):
        return None
    try:
        crs = CRS.from_epsg(code[1]) if code else CRS.from_user_input(text)
    except ProjError:
        crs = None
    # PROJ answers a name that it does not know with any that is somewhat like it.
    if crs is not None and (code or heading_key(crs.name) == key) and ground.is_on_earth(crs):
        return _horizontal_crs(crs)
    return CRS(usual[0]) if usual else None


def _zone_column(rows: Rows, shapes: Array, said: CRS | None, frame: Mapped | None) -> int | None:
    """The column of UTM zones. One that is merely called zone may be a habitat's."""
    columns = columns_like(rows, _ZONE_HEADINGS)
    # UTM eastings lie between 100 and 900 km.
    if not columns or not 100_000 < np.nanmedian(shapely.bounds(shapes)[:, 0]) < 900_000:
        return None
    middle = _survey_lonlat(said, frame)
    for column in columns:
        texts = [text for text in pd.unique(rows.texts(column)) if text.lower() not in NO_NAME]
        matches = [_UTM_ZONE.fullmatch(text) for text in texts]
        zones = [zone for zone in matches if zone and 1 <= int(zone[2]) <= 60]
        numbers = np.array([int(zone[2]) for zone in zones])
        if not zones:
            continue
        if "utm" in heading_key(rows.headings[column]):
            return column
        if middle is None:
            plausible = np.ptp(numbers) <= 1 and all(zone[3] for zone in zones)
        else:  # the zone's central meridian is within a zone and a half of the survey
            plausible = np.abs(_longitudes_near(6 * numbers - 183 - middle[0], 0)).max() <= 9
        if plausible and len(zones) == len(texts):
            return column
    return None


def _zone_texts(rows: Rows, column: int) -> Array:
    """Each row's zone, with the hemisphere or the band if that has a column of its own."""
    texts = rows.texts(column)
    for other in columns_like(rows, "(utm)?hemi(sphere)?|(utm|lat(itude)?)band|zoneletter")[:1]:
        letters = rows.texts(other)
        if "hemi" in heading_key(rows.headings[other]):
            words = {"n": "north", "s": "south"}
            letters = np.array([words.get(text[:1].lower(), "") for text in letters], object)
        bare = np.array([text.isdecimal() for text in texts], bool)
        texts = np.where(bare, texts + letters, texts)
    return texts


def _map_system(
    rows: Rows, these: Array, named: CRS | None, zone: str, said: CRS | None, frame: Mapped | None
) -> CRS | None:
    """The system of rows in metres, from what they hold as a datum and as a UTM zone."""
    if named is not None and named.is_projected:
        return named
    usual = said if said is not None and said.is_projected else frame and frame.crs
    if not zone and named is not None and usual and usual.utm_zone:
        zone = usual.utm_zone
    match = _UTM_ZONE.fullmatch(zone)
    if match is None or not 1 <= int(match[2]) <= 60:
        if named is not None:
            rows.options.note(
                f"{rows.name} names the datum {named.name}, but no map projection. Give --crs."
            )
        return None
    letter, middle = (match[3] or "").upper(), _survey_lonlat(said, frame)
    if match[1] or letter not in ("", "S"):
        south = bool(match[1]) or letter == "SOUTH" or letter < "N"
    elif middle is not None:  # S is the south to a GIS, and a band at 32° to 40° north to a GPS
        south = middle[1] < 0
    else:
        south = letter == "S"
        rows.options.note(
            f"{rows.name}: zone {zone} is taken to be {'south' if south else 'north'} of the "
            "equator. If not, give --crs."
        )
    number, hemisphere = int(match[2]), "S" if south else "N"
    datum = named or said or (usual if usual and usual.utm_zone else CRS(WGS_84))
    base = datum.geodetic_crs or datum
    title = f"{base.name} / UTM zone {number}{hemisphere}"
    built = CRS(ProjectedCRS(UTMConversion(str(number), hemisphere), title, None, base).to_wkt())
    code = built.to_epsg()
    return built if code is None else CRS(code)


def _survey_lonlat(said: CRS | None, frame: Mapped | None) -> tuple[float, float] | None:
    """Roughly the longitude and latitude of the survey, if anything shows them."""
    if frame is not None and frame.crs is not None:
        return ground.middle_lonlat(frame.bounds.reshape(2, 2), frame.crs)
    if said is not None and said.is_projected and said.area_of_use is not None:
        return ground.middle_lonlat(np.reshape(said.area_of_use.bounds, (2, 2)), CRS(WGS_84))
    return None


def _near_frame(shapes: Array, crs: CRS | None, frame: Mapped) -> Bools:
    """Which shapes would lie on the frame or near it, if they were in `crs`."""
    left, bottom, right, top = frame.bounds
    near = shapely.box(left, bottom, right, top).buffer(max(right - left, top - bottom))
    with np.errstate(invalid="ignore"):
        moved = reproject(shapely.envelope(shapes), crs, frame, "", ReadOptions())
        finite = np.isfinite(shapely.bounds(moved)).all(axis=1)
    return np.asarray(shapely.intersects(near, or_none(moved, finite)))


def _transformer(name: str, source: CRS | None, target: CRS | None) -> Transformer | None:
    if source is None or target is None or source.equals(target, ignore_axis_order=True):
        return None
    try:
        return ground.transformer(source, target)
    except ProjError:
        raise InputError(
            f"{name} cannot be taken from {source.name} to {target.name}. "
            "Save all the inputs in one coordinate system."
        ) from None


def _transformed(shapes: Array, transformer: Transformer | None) -> Array:
    """Edges over about 10 km are split, so that they can bend."""
    if transformer is None:
        return shapes
    if (shapely.get_dimensions(shapes) > 0).any():
        geographic = transformer.source_crs is not None and transformer.source_crs.is_geographic
        shapes = across_meridian(shapes) if geographic else shapes
        left, bottom, right, top = shapely.total_bounds(shapes)
        longest = max(0.1 if geographic else 10_000, math.hypot(right - left, top - bottom) / 1000)
        shapes = shapely.segmentize(shapes, longest)
    return ground.moved(shapes, transformer)


def _longitudes_near(longitudes: Array, middle: float) -> Floats:
    return np.asarray(longitudes + 360 * np.round((middle - longitudes) / 360))


def _near_meridian(shapes: Array, longitude: float) -> Array:
    def near(xy: Floats) -> Floats:
        return np.column_stack([_longitudes_near(xy[:, 0], longitude), xy[:, 1]])

    return shapely.transform(shapes, near)  # type: ignore[no-any-return]


def _shift_longitudes(shapes: Array, degrees: float) -> Array:
    return np.asarray(shapely.transform(shapes, lambda xy: xy + np.array([degrees, 0])))


def _horizontal_crs(crs: CRS) -> CRS:
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def _bounds_are_valid(crs: CRS, bounds: Floats) -> bool:
    # Global rasters overshoot the poles by half a cell, and some systems count in grads.
    return not crs.is_geographic or not (np.abs(bounds) > [400, 100, 400, 100]).any()
