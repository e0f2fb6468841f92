"""Frames, populations and grids, from whatever a user has."""

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from os import PathLike
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np

from geoacs._arrays import Array
from geoacs.errors import InputError, as_list, suggestion
from geoacs.frames import Features, Frame, Population, Values
from geoacs.frames.grid import Grid
from geoacs.readers.gis import graphs, gridding, overlay
from geoacs.readers.gis.covariates import read_covariate
from geoacs.readers.gis.exclusion import Exclusion
from geoacs.readers.gis.raster import Raster
from geoacs.readers.gis.sources import Columns, names_a_file, open_source
from geoacs.readers.gis.units import FrameUnits, LayerUnits, RasterUnits, UnitSource
from geoacs.readers.gis.zoning import Classes, read_zones
from geoacs.readers.grid_file import read_laid
from geoacs.readers.options import ReadOptions

# The columns of sheets, kits and layers, which a kept field would clash with or be read back as.
_OWN_COLUMNS = {
    *("fid", "geom", "geometry", "unit_id", "value", "values", "count", "counts", "aux", "wave"),
    *("role", "status", "network", "draws", "psu", "stratum", "turn", "task", "set", "order"),
    *("rank", "present", "inaccessible", "note", "observer", "date", "patch", "cut", "survey"),
    *("x", "y", "longitude", "latitude", "row", "column"),
}


def read_frame(
    source: Any,
    *,
    id: str | None = None,
    neighbours: str | nx.Graph | None = None,
    psu: Any = None,
    strata: Any = None,
    boundary: str = "open",
    aux: Any = None,
    cell_size: float | None = None,
    shape: str | None = None,
    rotation: float | None = None,
    cut_cells: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    nodata: float | str | None = None,
    coordinates: str | Sequence[str] | None = None,
    align: bool | None = None,
    exclude: Any = None,
    keep: str | Sequence[str] | None = None,
    where: Any = None,
    breaks: str | Sequence[float] | None = None,
    labels: Any = None,
    along: Any = None,
) -> Frame:
    """The units that can be sampled, for planning a survey.

    `source` is a raster, a polygon layer (``FILE`` or ``FILE:LAYER``), a table, a GeoDataFrame,
    an array (top row first; NaN is outside) or a networkx graph. With `cell_size` it is a boundary,
    and cells are laid over it as by `make_grid`. `exclude` is polygons to leave out, such as lakes.
    `coordinates` are the headings of a table's x and y, if they are not the usual ones.

    `id` is the field of unit ids. `neighbours` is "rook" (the default), "queen",
    "distance:METRES", or a graph of unit ids. `psu` and `strata` are each a field, a band, a
    polygon layer, a raster, an array, or "RxC" for blocks; growth stops at their borders if
    `boundary` is "closed". `aux` is a field, a band, a raster or an array.

    `crs` and `encoding` stand in where a file states none. Cells that hold `nodata` are outside
    the frame, and "none" ignores a raster's own nodata tag. Whatever else is assumed is logged,
    and kept in the frame's `notes`.

    >>> read_frame([[0, 0, None], [0, 0, 0]], psu="2x2")
    <Frame: 5 units, rook neighbours, 2 PSUs, open boundaries, no CRS>
    """
    job = _Job(
        id=id, neighbours=neighbours, psu=psu, strata=strata, boundary=boundary, aux=aux,
        cell_size=cell_size, shape=shape, rotation=rotation, cut_cells=cut_cells,
        crs=crs, encoding=encoding, nodata=nodata, coordinates=coordinates,
        align=align, exclude=exclude, keep=keep, where=where, breaks=breaks, labels=labels,
        along=along,
    )  # fmt: skip
    site = job.site(source, Columns(), job.read_options())
    return replace(job.frame(site), notes=site.options.log_notes())


def read_population(
    source: Any,
    *,
    value: str | int | None = None,
    variables: Iterable[str] = (),
    split: str | None = None,
    sum_rows: bool = False,
    measure: str | Mapping[str, str] | None = None,
    **options: Any,
) -> Population:
    """A frame with the value of every unit. `source` and `options` are as for `read_frame`.

    `value` is the field or band of values: by default the only band, or the field called ``count``
    or ``value``. `variables` are further ones to estimate.

    >>> read_population([[0, 3], [0, 9]]).values.tolist()
    [0.0, 3.0, 0.0, 9.0]
    """
    known = [field.name for field in fields(_Job)]
    for name in sorted(options.keys() - known):
        raise TypeError(f"read_population() has no keyword {name!r}. {suggestion(name, known)}")
    job = _Job(**options)
    if job.cell_size is not None:
        raise InputError(
            "Cells laid with --cell-size hold no values. Count points into them with geoacs grid "
            "--count, or use geoacs plan for a field survey."
        )
    variables = [] if variables is None else as_list(variables)
    _check_names(value=value)
    for other in variables:
        _check_names(variables=other)
    long_table = job.read_options(split=split, sum_rows=bool(sum_rows), measured=bool(measure))
    named = tuple(other for other in variables if isinstance(other, str))
    site = job.site(source, Columns(True, None if value is None else str(value), named), long_table)
    name, values = site.values(value)
    others: dict[str, Values] = {}
    nondetects = {}
    combined = site.combined_rows()
    if combined is not None:
        rows, places = combined
        name, values = rows.name, rows.main.numbers[places]
        others = {other: found.numbers[places] for other, found in rows.variables.items()}
        for other, found in (rows.variables | {"value": rows.main}).items():
            if found.nondetect.any():
                nondetects[other] = found.nondetect[places]
            if other in variables and not split:
                gaps = np.flatnonzero(np.isnan(found.numbers[places]))
                overlay.refuse_gaps(gaps, f"{site.name}: {other!r}", "--variables", site)
    elif split or sum_rows:
        raise InputError(
            f"{site.name} is not a table or a layer. Leave out --split and --sum-rows."
        )
    for other in variables:
        if other not in others and not (split and other == name):
            others[other] = overlay.read_numbers(other, "--variables", site)
    frame = replace(job.frame(site), notes=site.options.log_notes())
    return Population(frame, values, name, others, nondetects, measure)


def make_grid(
    boundary: Any,
    *,
    cell_size: float | None = None,
    shape: str | None = None,
    rotation: float | None = None,
    cut_cells: str | None = None,
    count: Any = None,
    weight: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    coordinates: str | Sequence[str] | None = None,
    align: bool | None = None,
    exclude: Any = None,
    id: str | None = None,
    where: Any = None,
    along: Any = None,
) -> gpd.GeoDataFrame:
    """Cells over a boundary (a polygon layer, a GeoDataFrame or a shapely polygon).

    `shape` is "square" (the default) or "hex", `cell_size` is metres on the ground from side to
    side, and `rotation` is degrees anticlockwise. Cells that the boundary cuts are kept "whole"
    (the default), cut to it with "clip", or kept only if it holds their "centre". With `align`
    they start from round coordinates. `exclude` is polygons to leave out, such as lakes.

    `count` is a layer or table of points, counted into the column ``count``; `weight` is its field
    of individuals at each point. With no `cell_size` they are counted into the layer's own
    polygons, whose ids are the field `id`. `read_frame` and `read_population` take the result.

    >>> import shapely
    >>> make_grid(shapely.box(0, 0, 30, 20), cell_size=10)["unit_id"].tolist()
    [1, 2, 3, 4, 5, 6]
    """
    _check_names(weight=weight, id=id)
    options = ReadOptions(crs, encoding, coordinates, where=where)
    layout = dict(zip(gridding.LAYOUT, (cell_size, shape, rotation, cut_cells, align), strict=True))
    made = gridding.make(
        boundary, options, layout, count=count, weight=weight, exclude=exclude, id=id, along=along
    )
    options.log_notes()
    return gridding.as_table(*made)


def with_aux(
    frame: Frame,
    aux: Any,
    *,
    crs: Any = None,
    encoding: str | None = None,
    coordinates: str | Sequence[str] | None = None,
    nodata: float | str | None = None,
    where: Any = None,
) -> Frame:
    """The frame with another covariate.

    Parameters
    ----------
    frame : Frame
    aux : path, GeoDataFrame or array
        A map, as `read_frame` takes one; a field that the frame keeps; or a number for each unit.
    crs, encoding, coordinates, nodata, where
        As for `read_frame`.

    Returns
    -------
    Frame
    """
    options = ReadOptions(crs, encoding, coordinates, nodata, where)
    values, name, gaps = read_covariate(aux, FrameUnits(frame, options))
    notes = tuple(dict.fromkeys([*frame.notes, *options.log_notes()]))
    return replace(frame, aux=values, aux_name=name, aux_gaps=gaps, notes=notes)


def _check_names(**given: object) -> None:
    for keyword, name in given.items():
        if isinstance(name, bool) or not isinstance(name, str | Integral | None):
            raise InputError(f"{keyword}= takes the name of a field, not {reprlib.repr(name)}.")


@dataclass(frozen=True, eq=False)
class _Job:
    id: str | None = None
    neighbours: str | nx.Graph | None = None
    psu: Any = None
    strata: Any = None
    boundary: str = "open"
    aux: Any = None
    cell_size: float | None = None
    shape: str | None = None
    rotation: float | None = None
    cut_cells: str | None = None
    crs: Any = None
    encoding: str | None = None
    nodata: float | str | None = None
    coordinates: str | Sequence[str] | None = None
    align: bool | None = None
    exclude: Any = None
    keep: str | Sequence[str] | None = None
    where: Any = None
    breaks: str | Sequence[float] | None = None
    labels: Any = None
    along: Any = None

    def read_options(self, **long_table: Any) -> ReadOptions:
        return ReadOptions(
            self.crs, self.encoding, self.coordinates, self.nodata, self.where, **long_table
        )

    @property
    def kept_fields(self) -> list[str]:
        names = [] if self.keep is None else as_list(self.keep)
        for name in names:
            _check_names(keep=name)
        return list(map(str, names))

    def site(self, source: Any, columns: Columns, options: ReadOptions) -> UnitSource:
        _check_names(id=self.id)
        if not isinstance(self.neighbours, str | nx.Graph | None):
            given = reprlib.repr(self.neighbours)
            raise InputError(
                f'neighbours= takes "rook", "queen", "distance:M" or a graph, not {given}.'
            )
        if self.strata is None:
            self._refuse("groups or names the strata, and needs --strata", "breaks", "labels")
        if self.cell_size is not None:
            self._refuse("does not apply with --cell-size", "id")
            self._refuse_nodata()
            grid = Grid.of(*(getattr(self, name) for name in gridding.LAYOUT))
            return gridding.lay(source, grid, options, self.exclude, self.along)
        self._refuse("needs a boundary and --cell-size", "shape", "rotation", "align", "along")
        if self.exclude is None or self.cut_cells not in ("whole", "centre"):
            self._refuse("needs a boundary and --cell-size", "cut_cells")
        if isinstance(source, nx.Graph):
            self._refuse_nodata()
            self._refuse("does not apply to a graph, whose nodes can be removed", "exclude")
            return graphs.as_units(source, self.id, options)
        as_written = not (options.where or options.split or options.sum_rows or options.measured)
        as_written &= self.id in (None, "unit_id") and self.exclude is None
        laid = read_laid(source, options) if as_written else None
        if laid is not None:
            self._refuse_nodata()
            return laid
        site = self._own_units(source, columns, options)
        if self.exclude is not None:
            by_centre = self.cut_cells == "centre"
            site.exclude(Exclusion.read(self.exclude, site.units, options, by_centre))
        return site

    def _own_units(
        self, source: Any, columns: Columns, options: ReadOptions
    ) -> RasterUnits | LayerUnits:
        columns = columns.also(
            numeric=[self.aux], labels=[self.id, self.psu, self.strata, *self.kept_fields]
        )
        found = open_source(source, options, "units", columns)
        if isinstance(found, Raster):
            if self.id is not None:
                options.note(f"{found.name} is a grid, whose ids count its cells row by row.")
            return RasterUnits.read(found, columns, self.nodata, options)
        self._refuse_nodata()
        return LayerUnits.read(found, self.id, touching=self.neighbours in (None, "rook", "queen"))

    def frame(self, site: UnitSource) -> Frame:
        kept = self._kept(site)  # first, since blocks may go by its stations
        frame = Frame(
            site.units,
            psu=read_zones(self.psu, "--psu", site),
            strata=read_zones(self.strata, "--strata", site, Classes.of(self.breaks, self.labels)),
            boundary=self.boundary,
            study_area=site.study_area,
            kept=kept,
        )
        if self.aux is not None:
            values, name, gaps = read_covariate(self.aux, site)
            frame = replace(frame, aux=values, aux_name=name, aux_gaps=gaps)
        return graphs.linked(frame, self.neighbours, site)

    def _kept(self, site: UnitSource) -> dict[str, Array]:
        kept = {}
        own = ["station", "offset"] if site.was_laid_along else []
        for name in own + self.kept_fields:
            if name.casefold() in _OWN_COLUMNS:
                raise InputError(
                    f"--keep {name}: sheets and layers have a column of that name already. Rename "
                    "the field, or leave it out."
                )
            is_place = name.casefold() in ("station", "offset")
            kept[name.casefold() if is_place else name] = site.column(name, "--keep")
        if type(site.units) is Features:
            site.units.arrange_by(kept)
        return kept

    def _refuse_nodata(self) -> None:
        """Unless it may be meant for a raster of zones or of the covariate."""
        others = self.psu, self.strata, self.aux
        if not any(isinstance(given, str | PathLike) and names_a_file(given) for given in others):
            self._refuse("applies only to rasters", "nodata")

    def _refuse(self, reason: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise InputError(f"--{name.replace('_', '-')} {reason}. Leave it out.")
