"""What the readers of one job share: the user's options, and notes of what was assumed."""

import codecs
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geoacs._arrays import Array, Floats
from geoacs.errors import InputError
from geoacs.frames import ground
from geoacs.frames.ground import crs_name
from geoacs.readers.tables.book import coordinate_names


@dataclass
class ReadOptions:
    """`crs` stands in where an input has none. `encoding` is that of text that does not say.

    `coordinates` head the columns that place a table's rows. `nodata` is as ``--nodata`` gives it.
    """

    crs: Any = None
    encoding: str | None = None
    coordinates: Any = None
    nodata: Any = None
    notes: list[str] = field(default_factory=list)
    _said: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        try:
            self.crs = None if self.crs is None else CRS.from_user_input(self.crs)
        except (ProjError, TypeError, ValueError):
            raise InputError(
                f"--crs {self.crs!r} is not a known coordinate system. Give one such as EPSG:32632."
            ) from None
        if self.crs is not None and not _is_map(self.crs):
            raise InputError(f"--crs {self.crs.name} is not a map of the earth. Give one that is.")
        try:
            b"geoacs  ".decode("ascii" if self.encoding is None else self.encoding, "ignore")
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"There is no --encoding {self.encoding!r}. Give one such as cp1252, gbk or utf-8."
            ) from None
        self.coordinates = coordinate_names(self.coordinates)

    def note(self, text: str) -> None:
        self.notes.append(text)

    @contextmanager
    def naming(self, path: object, name: str) -> Iterator[None]:
        """Notes and errors call a temporary file by the name that its user knows."""
        try:
            yield
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
        self.notes[:] = [note.replace(str(path), name) for note in self.notes]

    def recall(self, text: str) -> None:
        """Record what was said when an input was made, without saying it again."""
        self._said.append(text)

    def note_map_units(self, name: str, crs: CRS | None) -> None:
        if crs is None:
            self.note(
                f"{name} has no coordinate system, so lengths and areas are in map units. "
                "Give --crs if you know it."
            )

    def log_notes(self) -> tuple[str, ...]:
        """Log the notes, once the reading has succeeded."""
        for text in dict.fromkeys(self.notes):
            logging.getLogger("geoacs").warning("%s", text)
        return tuple(dict.fromkeys(self._said + self.notes))

    say = log_notes  # FORWARD

    @cached_property
    def codec(self) -> str | None:
        return codecs.lookup(self.encoding).name if self.encoding else None

    def settle_crs(self, name: str, stated: CRS | None, bounds: Floats) -> CRS | None:
        """The coordinate system to believe, for an input with these bounds."""
        crs = None if stated is None or _is_placeholder(stated) else _flat(stated)
        if crs is not None and not _is_map(crs):
            self.note(f"{name} is in {crs.name}, which has no place on the earth.")
            crs = None
        if crs is not None and not _fits(crs, bounds):
            # GeoJSON with no "crs" member claims degrees, whatever it holds.
            self.note(f"{name} claims to be in degrees, but its coordinates cannot be.")
            crs = None
        if crs is None and self.crs is not None:
            if not _fits(self.crs, bounds):
                raise InputError(
                    f"{name}: its coordinates are not degrees, as those of {self.crs.name} are. "
                    "Give the --crs that they were measured in."
                )
            self.note(f"{name} is taken to be in {crs_name(self.crs)}.")
            return _flat(self.crs)
        return crs

    def projector(self, name: str, source: CRS | None, target: CRS | None) -> Transformer | None:
        """From an input's coordinates to the frame's, or None if they are the same."""
        if source is None and target is not None:
            self.note(f"{name} has no coordinate system, so it is taken to be in {target.name}.")
        if source is not None and target is None:
            self.note(f"The frame has no coordinate system, so {name} is used as it stands.")
        if source is None or target is None or source.equals(target, ignore_axis_order=True):
            return None
        try:
            transformer = ground.transformer(source, target)
        except ProjError:
            raise InputError(
                f"{name} cannot be taken from {source.name} to {target.name}. "
                "Save all the inputs in one coordinate system."
            ) from None
        self.note(f"{name} was reprojected from {crs_name(source)} to {crs_name(target)}.")
        return transformer


def project(shapes: Array, transformer: Transformer | None) -> Array:
    """Shapes in other coordinates. Edges over about 10 km are split, so that they can bend."""
    if transformer is None:
        return shapes
    if not (shapely.get_dimensions(shapes) > 0).any():
        return ground.moved(shapes, transformer)
    geographic = transformer.source_crs is not None and transformer.source_crs.is_geographic
    left, bottom, right, top = shapely.total_bounds(shapes)
    longest = max(0.1 if geographic else 10_000, math.hypot(right - left, top - bottom) / 1000)
    return ground.moved(shapely.segmentize(shapes, longest), transformer)


def _is_placeholder(crs: CRS) -> bool:
    """A GeoPackage must name a system even when there is none."""
    return crs.name.lower().replace("_", " ").removeprefix("gcs ").startswith("undefined")


def _is_map(crs: CRS) -> bool:
    """Not a site's own grid, a height, or another planet."""
    if crs.is_engineering:
        return False
    try:
        ground.transformer(crs, 4326)
    except ProjError:
        return False
    return crs.is_geographic or crs.is_projected


def _flat(crs: CRS) -> CRS:
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def _fits(crs: CRS, bounds: Floats) -> bool:
    # Global rasters overshoot the poles by half a cell, and some systems count in grads.
    return not crs.is_geographic or not (np.abs(bounds) > [400, 100, 400, 100]).any()
