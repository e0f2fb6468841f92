"""Lakes, roads and closed land, which ``--exclude`` takes out of a frame."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geoacs._arrays import Array, Bools
from geoacs.errors import InputError, as_list, located
from geoacs.frames import Cells, Frame, ground
from geoacs.frames.cells import Mask
from geoacs.frames.grid import ROUNDING, Plane
from geoacs.readers.gis import boundaries, polygons
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.sources import open_source
from geoacs.readers.options import ReadOptions, project
from geoacs.wording import counted, number

_EXACT_OUTLINE = 4_000_000  # cells
_COVERED = 1e-3  # of a unit: less than this left over is a slip in digitising


@dataclass(frozen=True)
class Exclusion:
    """A unit goes if none of it is left or, `by_centre`, if its centre is excluded."""

    name: str
    shape: shapely.Geometry
    crs: CRS | None
    options: ReadOptions
    by_centre: bool = False

    @classmethod
    def read(
        cls, given: Any, crs: CRS | None, options: ReadOptions, by_centre: bool = False
    ) -> "Exclusion":
        """`given` is a layer, or several: a list, or names with commas between."""
        if isinstance(given, str) and not Path(given.rpartition(":")[0] or given).exists():
            given = as_list(given) if not Path(given).exists() else given
        names, shapes = [], []
        for source in given if isinstance(given, list | tuple) else [given]:
            with located("--exclude"):
                layer = open_source(source, options, "exclusion")
                if not isinstance(layer, Layer):
                    raise InputError(f"{layer.name} is not a layer. Give one of polygons.")
                kinds = shapely.get_dimensions(layer.shapes)
                ends = shapely.boundary(layer.shapes[kinds == 1])
                paths = shapely.length(layer.shapes[kinds == 1]) < 20 * shapely.length(
                    shapely.convex_hull(ends)
                )
                if paths.any() or not (kinds > 0).any():
                    raise InputError(
                        f"{layer.name} is empty, or holds points or open lines, which have no "
                        "area. Buffer a road or a stream to its width in a GIS."
                    )
                shape = np.array([boundaries.area_of(layer)])
            moved = project(shape, options.projector(layer.name, layer.crs, crs))[0]
            if not np.isfinite(moved.bounds).all():
                raise InputError(f"{layer.name} reaches far beyond the frame's map. Clip it.")
            names.append(layer.name)
            shapes.append(polygons.mend(moved))
        if not names:
            raise InputError("--exclude names no layer. Give one, or leave it out.")
        return cls(", ".join(names), shapely.union_all(shapes), crs, options, by_centre)

    def from_area(self, area: shapely.Geometry) -> shapely.Geometry:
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
        self._account(cells.size, mask.size, count, measured)
        if not count or self.by_centre or not measured:
            return left, None
        return left, Frame(cells).outline.difference(self.shape)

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
        self._account(len(shapes), int(kept.sum()), cut, measured=True)
        if area is None and (self.by_centre or not cut):
            return kept, None
        whole = shapely.union_all(shapes[kept])
        if self.by_centre:
            return kept, whole.intersection(area)
        return kept, (whole if area is None else area).difference(self.shape)

    def _account(self, before: int, after: int, cut: int, measured: bool) -> None:
        self._check(after > 0, after < before or cut > 0)
        if after < before or cut:
            text = f"{self.name} takes {before - after:,} of {before:,} units out of the frame."
            if cut and not self.by_centre:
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
