"""Lakes, roads and closed land, which ``--exclude`` takes out of a frame."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geoacs._arrays import Array, Bools
from geoacs.errors import InputError, as_list, located
from geoacs.frames import Cells, Frame, ground
from geoacs.frames.cells import Mask
from geoacs.frames.grid import ROUNDING, Plane
from geoacs.readers.coordinates import Mapped, reproject
from geoacs.readers.gis import boundaries, polygons
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.sources import is_there, open_source, split
from geoacs.readers.options import ReadOptions
from geoacs.wording import counted, number

_EXACT_OUTLINE = 4_000_000  # cells
_COVERED = 1e-3  # of a unit: less than this left over is a slip in digitising


@dataclass(frozen=True)
class Exclusion:
    """Land to leave out, as one shape on the frame's map.

    A unit goes if none of it is left or, `by_centre`, if its centre is excluded. Either way,
    excluded land in the units that stay is no part of the study area.
    """

    name: str
    shape: shapely.Geometry
    crs: CRS | None
    options: ReadOptions
    by_centre: bool = False

    @classmethod
    def read(
        cls, given: Any, frame: Mapped, options: ReadOptions, by_centre: bool = False
    ) -> "Exclusion":
        """Read a layer, or several: a list, or names with commas between."""
        if isinstance(given, str) and (not is_there(given) or "," in split(given)[1]):
            given = as_list(given)
        names, shapes = [], []
        for source in given if isinstance(given, list | tuple) else [given]:
            with located("--exclude"):
                layer = open_source(source, options, "exclusion", frame=frame)
                if not isinstance(layer, Layer):
                    raise InputError(f"{layer.name} is not a layer. Give one of polygons.")
                _check_closed(layer)
                parts = shapely.get_parts(boundaries.area_of(layer))
            moved = reproject(parts, layer.crs, frame, layer.name, options)
            if not np.isfinite(shapely.bounds(moved)).all():
                raise InputError(f"{layer.name} reaches far beyond the frame's map. Clip it.")
            names.append(layer.name)
            shapes.append(polygons.mend(moved))
        if not names:
            raise InputError("--exclude names no layer. Give one, or leave it out.")
        return cls(", ".join(names), shapely.union_all(shapes), frame.crs, options, by_centre)

    def from_area(self, area: shapely.Geometry) -> shapely.Geometry:
        """What is left of a boundary."""
        left = area.difference(self.shape)
        self._check(left.area > area.area * ROUNDING, left.area < area.area * (1 - 1e-12))
        if left.area < area.area:
            whole, rest = shapely.area(ground.to_ground(np.array([area, left]), self.crs))
            per, unit = (1e4, "ha") if self.crs else (1, "square map units")
            self.options.note(
                f"{self.name} takes {number((whole - rest) / per)} of {number(whole / per)} {unit} "
                "out of the study area."
            )
        return left

    def from_cells(self, cells: Cells) -> tuple[Cells, shapely.Geometry | None]:
        """The cells that are left, and the study area if it is not just those cells."""
        height, width = cells.shape
        shape = shapely.transform(self.shape, lambda xy: cells.rowcol_at(xy).T[:, ::-1])
        if not self.by_centre:
            shape = shape.buffer(_COVERED / 2, join_style="mitre")
        cover = Plane(cells.shape).cover(
            shapely.box(0, 0, width, height).difference(shape), keep_cut=not self.by_centre
        )
        words = Mask.pack_runs(cells.shape, cover.starts, cover.lengths)
        mask = Mask(words & cells.mask.words if cells.mask else words)
        left = replace(cells, mask=mask)
        cut = cover.cut[left.at(*np.divmod(cover.cut, width)) >= 0]
        squares = Plane(cells.shape).polygons(cut)
        lost = shapely.area(shapely.intersection(squares, shape))
        count = int((lost > 3 * _COVERED).sum())
        measured = height * width <= _EXACT_OUTLINE or cells.mask is None
        self._note_excluded(cells.size, mask.size, count, measured)
        if not count or not measured:
            return left, None
        return left, Frame(left if self.by_centre else cells).outline.difference(self.shape)

    def from_shapes(
        self, shapes: Array, area: shapely.Geometry | None
    ) -> tuple[Bools, shapely.Geometry | None]:
        """Which shapes are left, and what is left of the study area."""
        shapely.prepare(self.shape)
        met = np.flatnonzero(shapely.intersects(self.shape, shapes))
        inner = shapes[met] if area is None else shapely.intersection(shapes[met], area)
        sizes, rest = shapely.area(inner), shapely.area(shapely.difference(inner, self.shape))
        gone = rest <= _COVERED * sizes
        if self.by_centre or not shapely.area(shapes).all():
            gone = shapely.intersects(self.shape, shapely.centroid(shapes[met]))
        kept = np.ones(len(shapes), bool)
        kept[met[gone]] = False
        cut = int((~gone & (rest < (1 - _COVERED) * sizes)).sum())
        self._note_excluded(len(shapes), int(kept.sum()), cut, measured=True)
        if area is None and not cut:
            return kept, None
        if area is None or self.by_centre:
            whole = shapely.union_all(shapes[kept])
            area = whole if area is None else polygons.mend(whole.intersection(area))
        return kept, area.difference(self.shape)

    def _note_excluded(self, before: int, after: int, cut: int, measured: bool) -> None:
        self._check(after > 0, after < before or cut > 0)
        if after < before or cut:
            text = f"{self.name} takes {before - after:,} of {before:,} units out of the frame."
            if cut:
                text += f" It cuts {counted(cut, 'more unit')}: count only what lies outside it."
                text += "" if measured else " Densities refer to whole cells."
            self.options.note(text)

    def _check(self, some_left: bool, some_taken: bool) -> None:
        if not some_left:
            raise InputError(f"--exclude {self.name} covers the whole frame. Check the layer.")
        if not some_taken:
            self.options.note(
                f"{self.name} excludes nothing. Check that it lies in the study area, and its "
                "coordinate system."
            )


def _check_closed(layer: Layer) -> None:
    dimensions = shapely.get_dimensions(layer.shapes)
    lines = layer.shapes[dimensions == 1]
    gaps = shapely.length(shapely.convex_hull(shapely.boundary(lines)))
    if (shapely.length(lines) < 20 * gaps).any() or not (dimensions > 0).any():
        raise InputError(
            f"{layer.name} is empty, or holds points or open lines, which have no area. Buffer a "
            "road or a stream to its width in a GIS."
        )
