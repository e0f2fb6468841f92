"""An area as people record one (polygons, a walked track or corner waypoints), and a baseline."""

import math

import numpy as np
import pandas as pd
import scipy
import shapely

from geoacs._arrays import Array, Floats
from geoacs.errors import InputError
from geoacs.frames.ground import DEGREE, rough_metres
from geoacs.incidence import components
from geoacs.readers.coordinates import Mapped, reproject
from geoacs.readers.gis import polygons
from geoacs.readers.gis.layer import Layer
from geoacs.wording import counted, number, percent

_GAP = 0.05  # of a walk's length: a wider gap is not closed unasked
_LOOP = 0.005  # of a walk's parcel: a smaller loop is the fix wandering during a rest
_SCRIBBLE = 0.0005  # of the largest parcel


def area_of(layer: Layer) -> shapely.Geometry:
    """All that a layer encloses, as one shape. What is closed or left out is noted."""
    name, note = layer.name, layer.options.note
    if shapely.is_missing(layer.shapes).any():
        note(f"{name}: features with no geometry were left out.")
    lines, pins = _lines_and_pins(layer)
    filled = np.flatnonzero(shapely.get_dimensions(layer.shapes) == 2)
    areas = list(polygons.repaired(layer.rows(filled), filled + 1, "feature"))
    if len(lines):
        areas += _area_from_tracks(layer, lines, alone=not areas)
    if not areas:
        return _area_from_corners(layer, pins)
    if len(pins):
        note(f"{name}: {counted(len(pins), 'point')} left out, as no part of an area.")
    return shapely.union_all(areas)


def line_of(layer: Layer, frame: Mapped, cell_width: float) -> shapely.LineString:
    """A layer's lines as one, on the frame's map. Points are joined in their order.

    Pieces may come in any order and direction. The whole runs as most of its length was drawn.
    """
    lines, pins = _lines_and_pins(layer)
    lines = lines[~pd.Index(shapely.to_wkb(shapely.normalize(lines))).duplicated()]
    corners = shapely.get_coordinates(pins)
    if not len(lines) and len(np.unique(corners, axis=0)) > 1:
        layer.options.note(
            f"The {len(corners):,} points of {layer.name} are joined in their order."
        )
        lines = np.array([shapely.linestrings(corners)])
    if not len(lines):
        raise InputError(f"{layer.name} holds no line. Give --along a layer with the baseline.")
    lines = reproject(lines, layer.crs, frame, layer.name, layer.options)
    left, bottom, right, top = frame.bounds
    near = shapely.box(left, bottom, right, top).buffer(max(right - left, top - bottom))
    if not np.isfinite(shapely.bounds(lines)).all() or not shapely.intersects(near, lines).any():
        raise InputError(
            f"{layer.name} lies far from the study area. Check the layer and its coordinate system."
        )
    return _merge_pieces(list(map(shapely.get_coordinates, lines)), layer, cell_width, frame)


def _lines_and_pins(layer: Layer) -> tuple[Array, Array]:
    drawn = np.flatnonzero(shapely.is_geometry(layer.shapes))
    parts = shapely.get_parts(shapely.get_parts(polygons.flattened(layer.rows(drawn), drawn + 1)))
    dimensions = shapely.get_dimensions(parts)
    return parts[(dimensions == 1) & (shapely.length(parts) > 0)], parts[dimensions == 0]


def _merge_pieces(
    pieces: list[Floats], layer: Layer, cell_width: float, frame: Mapped
) -> shapely.LineString:
    lengths = [float(shapely.linestrings(piece).length) for piece in pieces]
    total, count = sum(lengths), len(pieces)
    metres = rough_metres(frame.crs)
    chain = pieces.pop(0)
    forward = lengths.pop(0)  # the length that was drawn the way that the chain runs
    widest = 0.0
    while pieces:
        ends = np.array([piece[[0, -1]] for piece in pieces])
        # By the end of the chain, then by the piece, then by the end of the piece.
        gaps = np.linalg.norm(ends - chain[[0, -1], None, None], axis=-1)
        at_tail, nearest, by_last = np.unravel_index(gaps.argmin(), gaps.shape)
        if gaps.min() > max(2 * cell_width, total / 50):
            whole = shapely.linestrings(chain)
            station = whole.project(shapely.points(ends[nearest, by_last])) * metres
            raise InputError(
                f"{layer.name} branches, or has a gap of {number(gaps.min() * metres, 3)} m, near "
                f"station {station:.0f} m. Give --along one line, whose pieces meet end to end."
            )
        piece, length = pieces.pop(nearest), lengths.pop(nearest)
        if at_tail != by_last:
            forward += length
        else:
            piece = piece[::-1]
        if at_tail:
            chain = np.concatenate([chain, _trim_overlap(piece, chain[-1], cell_width)])
        else:
            chain = np.concatenate([_trim_overlap(piece[::-1], chain[0], cell_width)[::-1], chain])
        widest = max(widest, float(gaps.min()))
    chain = chain if 2 * forward >= total else chain[::-1]
    if count > 1:
        bridged = f", across gaps of up to {number(widest * metres, 2)} m" if widest else ""
        layer.options.note(
            f"The {count:,} pieces of {layer.name} were joined{bridged}. Station 0 is at "
            f"{chain[0, 0]:.1f}, {chain[0, 1]:.1f}."
        )
    return shapely.linestrings(chain)


def _trim_overlap(piece: Floats, end: Floats, cell_width: float) -> Floats:
    """The points of a piece that lie past another's end, lest the line double back at the join."""
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(piece, axis=0).T))]
    line, point = shapely.linestrings(piece), shapely.points(end)
    passed = line.project(point)
    overlaps = line.distance(point) < cell_width and passed <= 2 * math.dist(piece[0], end)
    if overlaps:
        return np.asarray(piece[along > passed + cell_width / 1000])
    return piece[1:] if math.dist(piece[0], end) < cell_width else piece


def _area_from_tracks(layer: Layer, given: Array, alone: bool) -> list[shapely.Geometry]:
    """What lines enclose. Beside polygons, an open line is only a path."""
    scale = _metres_per_unit(layer)
    unit = "m" if layer.crs else "map units"
    lines, gaps = _close_gaps(given, scale, chained=alone)
    area, loops = _enclosed_area(lines, given[shapely.is_ring(given)])

    def flat(shapes: Array) -> Array:
        return np.asarray(shapely.transform(shapes, lambda xy: xy * scale))

    ground, paths = flat(np.array([area]))[0], flat(given)
    lengths = shapely.length(paths)
    spare = shapely.length(shapely.difference(paths, ground.buffer(math.sqrt(ground.area) / 50)))
    ends = shapely.distance(shapely.get_point(paths, 0), shapely.get_point(paths, -1))
    # Three sides of a parcel may be a parcel, which would change the total.
    unfinished = (spare > lengths / 2) & (ends < 0.6 * lengths) & (lengths > lengths.sum() / 10)
    if alone and (unfinished.any() or spare.sum() > lengths.sum() / 2):
        worst = np.argmax(np.where(unfinished, 2 * spare, spare))
        raise InputError(
            f"{layer.name} holds no polygons, and a line of {number(lengths[worst], 3)} {unit} "
            f"does not go round an area: it ends {number(ends[worst], 3)} {unit} from its start. "
            "Close it or delete it, or draw the study area as a polygon."
        )
    said = []
    if area.area:
        size = f"{number(ground.area / 1e4)} ha" if layer.crs else f"{number(ground.area)} {unit}²"
        said.append(f"the area that they enclose, {size}, is used")
    if gaps:
        said.append(f"{counted(len(gaps), 'gap')} of up to {number(max(gaps), 2)} {unit} closed")
    if loops:
        said.append(f"{counted(loops, 'small loop')} dropped")
    holes = int(shapely.get_num_interior_rings(shapely.get_parts(area)).sum())
    if holes:
        said.append(f"{counted(holes, 'inner ring')} taken as outside")
    if spare.sum() > lengths.sum() / 1000:
        said.append(f"{percent(spare.sum() / lengths.sum())} of their length left out, as open")
    layer.options.note(f"{layer.name} holds lines: {'; '.join(said)}.")
    return [area] if area.area else []


def _close_gaps(given: Array, scale: Floats, chained: bool) -> tuple[Array, list[float]]:
    """The lines with links across their gaps, and each gap's width."""
    lines, gaps, loose = [], [], []
    length = 0.0
    for line in given:
        xy = shapely.get_coordinates(line)
        steps = np.hypot(*(np.diff(xy, axis=0) * scale).T)
        if not line.is_closed:
            dense = shapely.get_coordinates(shapely.segmentize(line, line.length / 500))
            gap, end, to = min(
                _closing_link(dense, scale), _closing_link(dense[::-1], scale), key=lambda w: w[0]
            )
            # A route through the corners leaves its last side unsaid.
            cornered = len(given) == 1 and 3 < len(xy) < 30 and line.is_simple
            side = float(np.hypot(*(xy[0] - xy[-1]) * scale))
            if gap <= _GAP * steps.sum():
                crossed = _faces([line]).length > line.length / 2
                if gap and not (crossed and gap > steps.sum() / 100):
                    lines += [shapely.linestrings([end, to])]
                    gaps.append(gap)
                line = shapely.linestrings(dense)
            elif chained and cornered and side <= 1.05 * steps.max():
                lines += [shapely.linestrings(xy[[0, -1]])]
                gaps.append(side)
            else:
                loose += [xy[0], xy[-1]]
                length += steps.sum()
        lines.append(line)
    if chained and loose:  # a track that was paused, or walked in shifts
        ends = np.array(loose)
        free = np.ones(len(loose), bool)
        apart, nearest = scipy.spatial.cKDTree(ends * scale).query(ends * scale, min(len(ends), 8))
        for place in np.argsort(apart, axis=None):
            one, other = place // apart.shape[1], nearest.flat[place]
            gap = apart.flat[place]
            if one // 2 != other // 2 and free[one] and free[other] and gap <= _GAP * length:
                free[[one, other]] = False
                if gap:
                    lines.append(shapely.linestrings(ends[[one, other]]))
                    gaps.append(float(gap))
    return np.array(lines, object), gaps


def _closing_link(xy: Floats, scale: Floats) -> tuple[float, Floats, Floats]:
    """From a line's end to the nearest place on its first half, which may begin at the car."""
    along = np.r_[0, np.cumsum(np.hypot(*(np.diff(xy, axis=0) * scale).T))]
    apart = np.hypot(*((xy[along <= along[-1] / 2] - xy[-1]) * scale).T)
    return float(apart.min()), xy[-1], xy[apart.argmin()]


def _enclosed_area(lines: Array, rings: Array) -> tuple[shapely.Geometry, int]:
    """The area, with a ring inside another as a hole, and how many loops were dropped."""
    one, other = shapely.STRtree(lines).query(lines, predicate="intersects")
    group = components(one, other, len(lines))
    faces = [_faces(lines[group == i]) for i in np.unique(group)]
    parcels, owner = shapely.get_parts(faces, return_index=True)
    sizes = shapely.area(parcels)
    largest = np.zeros(len(faces))
    np.maximum.at(largest, owner, sizes)
    # A small parcel has a walk of its own. A loop hangs on another's, or is a mere scribble.
    kept = (sizes > _LOOP * largest[owner]) & (sizes > _SCRIBBLE * sizes.max(initial=0))
    for i in np.flatnonzero(~kept):  # but a ring that was drawn as one is meant
        kept[i] = shapely.equals(parcels[i].exterior, rings).any()
    area = shapely.Polygon()
    for parcel in parcels[kept]:
        area = area.symmetric_difference(parcel)
    return area, int((~kept & (sizes > 0)).sum())


def _faces(lines: Array | list[shapely.Geometry]) -> shapely.Geometry:
    faces = shapely.polygonize(shapely.get_parts(shapely.union_all(lines)))
    return shapely.union_all(shapely.get_parts(faces))


def _area_from_corners(layer: Layer, pins: Array) -> shapely.Geometry:
    xy = shapely.get_coordinates(pins)
    hull = shapely.convex_hull(shapely.multipoints(pins))
    if len(xy) < 3 or not shapely.area(hull) > 0:
        raise InputError(f"{layer.name} holds no polygons. Give the area as a polygon layer.")
    area, order = shapely.polygons(np.r_[xy, xy[:1]]), "in their order"
    if not area.is_valid:
        area, order = hull, "in order round the outside"
        if shapely.distance(hull.exterior, pins).max() > math.sqrt(hull.area) / 50:
            raise InputError(
                f"{layer.name} holds no polygons, and its points do not go round an area in "
                "order. Keep only the corners, in the order of a walk, or draw a polygon."
            )
    layer.options.note(
        f"{layer.name} holds {len(xy):,} points, taken as the corners of an area, {order}."
    )
    return area


def _metres_per_unit(layer: Layer) -> Floats:
    """Roughly how long a map unit is, east and north."""
    if layer.crs is None or not layer.crs.is_geographic:
        return np.full(2, rough_metres(layer.crs))
    latitude = shapely.total_bounds(layer.shapes)[1::2].mean()
    return np.array([math.cos(math.radians(latitude)) * DEGREE, DEGREE])
