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
    """Read the units that can be sampled, for planning a survey.

    Whatever is assumed is logged, and kept in the frame's `notes`.

    Parameters
    ----------
    source : path, GeoDataFrame, shapely geometry, array or networkx.Graph
        A raster, a polygon layer (``FILE`` or ``FILE:LAYER``), a table, or an array (top row first;
        NaN is outside). With `cell_size` it is a boundary, and cells are laid over it.
    id : str, optional
        The field of unit ids.
    neighbours : str or networkx.Graph, optional
        "rook" (the default), "queen", "distance:METRES", or a graph of unit ids.
    psu, strata : str, path, GeoDataFrame or array, optional
        A field, a band, a polygon layer, a raster, a label for each unit, "RxC" for blocks, or
        "transects" for the cells at each station.
    breaks : sequence of float, optional
        Groups the numbers of `strata` into classes. Each break is the least value of a class.
    labels : sequence of str or mapping, optional
        The names of the strata, from the lowest. By default a raster's own, if it has any.
    boundary : {"open", "closed"}
        Whether growth crosses the borders of PSUs and strata.
    aux : str, path, GeoDataFrame or array, optional
        What is known beforehand: a field, a band, a raster on any grid, points (which are counted),
        or polygons (``FILE:LAYER:FIELD``, else 1 inside and 0 outside). Gaps take the mean.
    keep : str or sequence of str, optional
        Fields to carry onto sheets, kits and layers.
    nodata : float or "none", optional
        Cells that hold it are outside the frame. "none" ignores a raster's own nodata tag.
    cell_size : float, optional
        Lays cells over a boundary, this many metres from side to side.
    shape : {"square", "hex"}, optional
        The shape of those cells. By default they are square.
    rotation, align, along, cut_cells, exclude
        How else they are laid, as for `make_grid`. `exclude` applies to any source.
    where : str or mapping, optional
        Takes only some rows of a table or layer, as in ``"year=2024"`` or ``"status!=dead"``.
    crs : optional
        The coordinate system of inputs that state none, in any form that pyproj takes.
    encoding : str, optional
        The encoding of text that states none.
    coordinates : str or sequence of str, optional
        The headings of a table's coordinates, east first, if they are not the usual ones.

    Returns
    -------
    Frame

    Examples
    --------
    >>> read_frame([[0, 0, None], [0, 0, 0]], psu="2x2")
    <Frame: 5 units, rook neighbours, 2 PSUs, open boundaries, no CRS>
    >>> import shapely
    >>> river = shapely.LineString([(0, 0), (200, 0), (400, 30)])
    >>> bed = read_frame(river.buffer(9), cell_size=5, along=river, psu="transects")
    >>> bed.has_stations, int(bed.psu.sizes.max())
    (True, 4)
    """
    request = _FrameRequest(
        id=id, neighbours=neighbours, psu=psu, strata=strata, boundary=boundary, aux=aux,
        cell_size=cell_size, shape=shape, rotation=rotation, cut_cells=cut_cells,
        crs=crs, encoding=encoding, nodata=nodata, coordinates=coordinates,
        align=align, exclude=exclude, keep=keep, where=where, breaks=breaks, labels=labels,
        along=along,
    )  # fmt: skip
    unit_source = request.read_units(source, Columns(), request.read_options())
    return replace(request.frame(unit_source), notes=unit_source.options.log_notes())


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
    """Read a frame with the value of every unit.

    Parameters
    ----------
    source : path, GeoDataFrame, array or networkx.Graph
        As for `read_frame`.
    value : str or int, optional
        The field or band of values: by default the only band, or the field called ``count`` or
        ``value``. With `split` it may be one of the names; else the main value is their sum.
    variables : sequence of str
        Further fields, bands or rasters to estimate.
    split : str, optional
        For a long table: the column of species or analytes. Each name in it becomes a variable.
    sum_rows : bool
        Whether to add up the rows that a table has for one unit.
    measure : str or mapping, optional
        The unit of values that are measurements, or one for each variable. They may be non-detects.
    **options
        As for `read_frame`.

    Returns
    -------
    Population

    Examples
    --------
    >>> read_population([[0, 3], [0, 9]]).values.tolist()
    [0.0, 3.0, 0.0, 9.0]
    """
    known = [field.name for field in fields(_FrameRequest)]
    for name in sorted(options.keys() - known):
        raise TypeError(f"read_population() has no keyword {name!r}. {suggestion(name, known)}")
    request = _FrameRequest(**options)
    if request.cell_size is not None:
        raise InputError(
            "Cells laid with --cell-size hold no values. Count points into them with geoacs grid "
            "--count, or use geoacs plan for a field survey."
        )
    variables = [] if variables is None else as_list(variables)
    _check_names(value=value)
    for other in variables:
        _check_names(variables=other)
    named = tuple(other for other in variables if isinstance(other, str))
    long_table = request.read_options(split=split, sum_rows=bool(sum_rows), measured=bool(measure))
    if named:
        long_table.value_headings = named if split else (str(value or "value"), *named)
    unit_source = request.read_units(
        source, Columns(True, None if value is None else str(value), named), long_table
    )
    name, values = unit_source.values(value)
    others: dict[str, Values] = {}
    nondetects = {}
    combined = unit_source.combined_rows()
    if combined is not None:
        rows, places = combined
        name, values = rows.name, rows.main.numbers[places]
        others = {other: found.numbers[places] for other, found in rows.variables.items()}
        for other, found in (rows.variables | {"value": rows.main}).items():
            if found.nondetect.any():
                nondetects[other] = found.nondetect[places]
            if other in variables and not split:
                gaps = np.flatnonzero(np.isnan(found.numbers[places]))
                overlay.refuse_gaps(
                    gaps, f"{unit_source.name}: {other!r}", "--variables", unit_source
                )
    elif split or sum_rows:
        raise InputError(
            f"{unit_source.name} is not a table or a layer. Leave out --split and --sum-rows."
        )
    for other in variables:
        if other not in others and not (split and other == name):
            others[other] = overlay.read_numbers(other, "--variables", unit_source)
    frame = replace(request.frame(unit_source), notes=unit_source.options.log_notes())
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
    """Lay cells over a boundary, and count points into them.

    Parameters
    ----------
    boundary : path, GeoDataFrame or shapely geometry
        With no `cell_size`, points are counted into its own polygons.
    count : path or GeoDataFrame, or a list of them, optional
        Points to count into the column ``count``.
    weight : str, optional
        Their field of individuals. By default each point is one.
    id : str, optional
        The field of ids, for polygons of your own.
    cell_size : float, optional
        Metres on the ground from side to side.
    shape : {"square", "hex"}, optional
        The shape of the cells. By default they are square.
    rotation : float, optional
        Degrees anticlockwise.
    align : bool, optional
        Whether cells start from round coordinates.
    along : path, GeoDataFrame or shapely geometry, optional
        A line for the cells to follow, such as a river's. Each gets a station and an offset.
    cut_cells : {"whole", "clip", "centre"}, optional
        Cells that the boundary cuts are kept whole (the default), cut to it, or kept only if it
        holds their centre.
    exclude : path or GeoDataFrame, or a list of them, optional
        Polygons to leave out, such as lakes.
    where, crs, encoding, coordinates
        As for `read_frame`.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each cell. `read_frame` and `read_population` take it.

    Examples
    --------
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
class _FrameRequest:
    """The keywords of `read_frame`, and the steps that lead from them to a frame."""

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
        """Those keywords that every input shares."""
        return ReadOptions(
            self.crs, self.encoding, self.coordinates, self.nodata, self.where, **long_table
        )

    @property
    def kept_fields(self) -> list[str]:
        """The names that `keep` gives."""
        names = [] if self.keep is None else as_list(self.keep)
        for name in names:
            _check_names(keep=name)
        return list(map(str, names))

    def read_units(self, source: Any, columns: Columns, options: ReadOptions) -> UnitSource:
        """Lay or read the units. Keywords that do not apply to this source are refused."""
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
        unit_source = self._own_units(source, columns, options)
        if self.exclude is not None:
            by_centre = self.cut_cells == "centre"
            unit_source.exclude(Exclusion.read(self.exclude, unit_source.units, options, by_centre))
        return unit_source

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

    def frame(self, unit_source: UnitSource) -> Frame:
        """The frame of these units, with its zones, covariate and neighbours."""
        kept = self._kept(unit_source)  # first, since blocks may go by its stations
        frame = Frame(
            unit_source.units,
            psu=read_zones(self.psu, "--psu", unit_source),
            strata=read_zones(
                self.strata, "--strata", unit_source, Classes.of(self.breaks, self.labels)
            ),
            boundary=self.boundary,
            study_area=unit_source.study_area,
            kept=kept,
        )
        if self.aux is not None:
            values, name, gaps = read_covariate(self.aux, unit_source)
            frame = replace(frame, aux=values, aux_name=name, aux_gaps=gaps)
        return graphs.linked(frame, self.neighbours, unit_source)

    def _kept(self, unit_source: UnitSource) -> dict[str, Array]:
        kept = {}
        own = ["station", "offset"] if unit_source.was_laid_along else []
        for name in own + self.kept_fields:
            if name.casefold() in _OWN_COLUMNS:
                raise InputError(
                    f"--keep {name}: sheets and layers have a column of that name already. Rename "
                    "the field, or leave it out."
                )
            is_place = name.casefold() in ("station", "offset")
            kept[name.casefold() if is_place else name] = unit_source.column(name, "--keep")
        if type(unit_source.units) is Features:
            unit_source.units.arrange_by(kept)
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
