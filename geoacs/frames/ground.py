"""True metres and square metres, whatever the coordinate system."""

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion
from pyproj.crs.crs import ProjectedCRS
from pyproj.exceptions import ProjError

from geoacs._arrays import Array, Floats

# National grids and UTM stay inside this, so their 100 m cell is taken as one hectare.
_SCALE_TOLERANCE = 0.005
DEGREE = 111_195  # metres of latitude


def metres_per_unit(crs: CRS | None, x: float, y: float) -> float | None:
    """The length of a map unit near (x, y), or None where the map distorts lengths.

    With no coordinate system, map units stand in for metres.
    """
    if crs is None:
        return 1.0
    if crs.is_geographic:
        return None
    factor = float(crs.axis_info[0].unit_conversion_factor)
    step = 100 / factor
    lon, lat = lonlat(crs, np.array([x, x + step, x]), np.array([y, y, y + step]))
    lengths = CRS(4326).get_geod().inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]  # type: ignore[union-attr]
    # Coordinates that lie off the earth give NaN: the map's own unit is all there is to go by.
    return None if np.any(np.abs(lengths / 100 - 1) > _SCALE_TOLERANCE) else factor


def true_scale(area: shapely.Geometry, crs: CRS | None) -> float | None:
    """As `metres_per_unit`, if it holds all over an area."""
    left, bottom, right, top = area.bounds
    places = [((left + right) / 2, (bottom + top) / 2), (left, bottom), (right, top)]
    scales = {metres_per_unit(crs, x, y) for x, y in places}
    return None if None in scales else scales.pop()


def rough_metres(crs: CRS | None) -> float:
    """The nominal length of a map unit, which is good enough for a tolerance."""
    if crs is None:
        return 1.0
    return DEGREE if crs.is_geographic else float(crs.axis_info[0].unit_conversion_factor)


def local_crs(area: shapely.Geometry, crs: CRS) -> CRS:
    """A system in true metres for an area: its UTM zone, or else an equal-area map."""
    lon, lat = middle_lonlat(shapely.get_coordinates(area), crs)
    utm = CRS((32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6))
    there = moved(np.array([area]), transformer(crs, utm))[0]
    if -80 < lat < 84 and np.isfinite(there.bounds).all() and true_scale(there, utm):
        return utm
    return _equal_area(round(lon, 2), round(lat, 2))


def transformer(source: CRS | None, target: CRS | int) -> Transformer:
    """From one system to another, with x or longitude first in both."""
    return Transformer.from_crs(source, target, always_xy=True)


def moved(shapes: Array, by: Transformer) -> Array:
    """Shapes with each vertex in other coordinates."""
    return np.asarray(shapely.transform(shapes, lambda xy: moved_xy(xy, by)))


def moved_xy(xy: Floats, by: Transformer) -> Floats:
    """Rows of x and y in other coordinates."""
    x, y = xy.T if len(xy) > 1 else xy.T.tolist()  # pyproj takes an array of one for a number
    return np.column_stack(by.transform(x, y))


def is_on_earth(crs: CRS) -> bool:
    """Whether a system is a map of the earth: not a site's own grid, a height or another planet."""
    if crs.is_engineering:
        return False
    try:
        transformer(crs, 4326)
    except ProjError:
        return False
    return crs.is_geographic or crs.is_projected


def lonlat(crs: CRS, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """WGS 84 longitude and latitude."""
    lon, lat = transformer(crs, 4326).transform(x.tolist(), y.tolist())
    return np.asarray(lon), np.asarray(lat)


def to_ground(geometry: Array, crs: CRS | None) -> Array:
    """The geometries in true metres, on an equal-area map centred on them if theirs will not do."""
    x, y = shapely.get_coordinates(shapely.centroid(geometry[len(geometry) // 2]))[0]
    factor = metres_per_unit(crs, x, y)
    if crs is None or factor is not None:
        scaled = geometry if factor == 1 else shapely.transform(geometry, lambda xy: xy * factor)
        return np.asarray(scaled)
    return moved(geometry, transformer(crs, _equal_area(*middle_lonlat(np.array([[x, y]]), crs))))


def middle_lonlat(xy: Floats, crs: CRS) -> tuple[float, float]:
    """The longitude and latitude of the middle of some points, across the 180th meridian too."""
    lon, lat = lonlat(crs, xy[:, 0], xy[:, 1])
    lon = (lon - lon[0] + 180) % 360 - 180 + lon[0]
    return float((lon.min() + lon.max()) / 2 + 180) % 360 - 180, float(lat.min() + lat.max()) / 2


def _equal_area(lon: float, lat: float) -> CRS:
    name = f"Lambert azimuthal equal area at longitude {lon:g}, latitude {lat:g}"
    return CRS(ProjectedCRS(LambertAzimuthalEqualAreaConversion(lat, lon), name).to_wkt())


def crs_name(crs: CRS | None) -> str:
    """A coordinate system as messages and maps name it, with its code if it has one."""
    if crs is None:
        return "No coordinate system"
    code = crs.to_authority(min_confidence=90)
    name = "Custom coordinate system" if crs.name in ("unknown", "unnamed") else crs.name
    return f"{name} ({':'.join(code)})" if code else name
