"""The units of a source, with whatever it holds for each: features of a layer, or raster cells."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Cells, Features, Frame, Units, Values
from geoacs.frames.cells import Mask
from geoacs.frames.features import cells_around
from geoacs.readers.coordinates import as_one_area
from geoacs.readers.gis import polygons
from geoacs.readers.gis.exclusion import Exclusion
from geoacs.readers.gis.layer import Layer
from geoacs.readers.gis.raster import BandValues, Raster, strips
from geoacs.readers.gis.raster_files import FileRaster
from geoacs.readers.gis.sources import Columns
from geoacs.readers.long_tables import PopulationValues
from geoacs.readers.options import ReadOptions
from geoacs.readers.rows import note_codes
from geoacs.readers.tables import headers
from geoacs.readers.tables.numbers import looks_like_nodata, suspect_codes
from geoacs.wording import listing

_KEPT_IN_MEMORY = 4_000_000  # cells; the values of a larger raster stay on disk


class UnitSource:
    """The units of a frame, with whatever their source holds for each: here, nothing.

    Attributes
    ----------
    name : str
        What messages call the source.
    units : Units
    options : ReadOptions
    study_area : shapely.Geometry or None
        The ground that counts, where that is not just the units.
    links : scipy.sparse.csr_array or None
        The source's own neighbours, if it is a graph.
    """

    links: sparse.csr_array | None = None

    def __init__(
        self,
        name: str,
        units: Units,
        options: ReadOptions,
        study_area: shapely.Geometry | None = None,
    ) -> None:
        self.name = name
        self.units = units
        self.options = options
        self.study_area = study_area

    def fields(self, units: Ints) -> pd.DataFrame:
        """All that the source holds for these units."""
        return pd.DataFrame(self.units.fields(units))

    def has(self, field: object) -> bool:
        """Whether the source has a field or a band of this name."""
        return field in self.units.fields(np.zeros(1, np.int64))

    def values(self, field: object) -> tuple[str, Values]:
        """The name and values of the main variable."""
        return str(field), self.numbers(field, "--value")

    def combined_rows(self) -> tuple[PopulationValues, Ints] | None:
        """If the source's rows were combined, their values and each unit's place among them."""
        return None

    @property
    def was_laid_along(self) -> bool:
        """Whether it is a grid of geoacs's with stations and offsets, but is read as polygons."""
        return False

    def column(self, field: object, option: str) -> Array:
        """A field or a band as it stands, gaps and all."""
        return self.labels(field, option)

    def numbers(self, field: object, option: str, gaps: bool = False) -> Floats:
        """A number for each unit, from a field or a band. With `gaps`, some may be NaN."""
        if self.has(field):
            return self.units.fields(np.arange(self.units.size))[str(field)]
        raise InputError(
            f"The cells laid over {self.name} have no field {field!r}. Give {option} a file."
        )

    def labels(self, field: object, option: str) -> Array:
        """A name for each unit, from a field or a band."""
        return self.numbers(field, option)

    def arrange(self, given: Array, option: str) -> Array:
        """An array that is laid out as the source is, in the order of the units."""
        if given.shape != (self.units.size,):
            raise InputError(
                f"{option} has shape {given.shape}. Give one item for each of the "
                f"{self.units.size:,} units."
            )
        return given


class FrameUnits(UnitSource):
    """The units of a frame that has been read already, with the fields that it keeps."""

    def __init__(self, frame: Frame, options: ReadOptions) -> None:
        super().__init__("the survey", frame.units, options, frame.study_area)
        self._frame = frame

    def has(self, field: object) -> bool:
        """Whether it has a field of this name."""
        return field in self._frame.fields(np.zeros(1, np.int64))

    def numbers(self, field: object, option: str, gaps: bool = False) -> Floats:
        """A field as numbers. With `gaps`, some may be NaN."""
        values = self.labels(field, option)
        if values.dtype == object:
            raise InputError(f"The field {field!r} holds names. Give {option} one of numbers.")
        return values.astype(float)

    def labels(self, field: object, option: str) -> Array:
        """A field as names."""
        if not self.has(field):
            raise InputError(f"The survey has no field {field!r}. Give {option} a file.")
        return self._frame.fields(self._frame.every_unit(option))[str(field)]


class LayerUnits(UnitSource):
    """The features of a layer as units.

    They are in order of id, so that a seed gives the same sample however the rows are sorted. Ids
    that geoacs found for itself only name the units, which then stay `in_place`.

    Attributes
    ----------
    layer : Layer
    ids : array
        Of each feature.
    order : array of int
        The feature that each unit is.
    """

    def __init__(self, layer: Layer, ids: Array, in_place: bool = False) -> None:
        self.layer = layer
        self.ids = ids
        self._given = np.ones(len(ids), bool)
        self.order = np.arange(len(ids)) if in_place else np.argsort(ids, kind="stable")
        units = Features(ids[self.order], layer.shapes[self.order], layer.crs)
        super().__init__(layer.name, units, layer.options, _covered(layer))

    @classmethod
    def read(cls, layer: Layer, id: str | None, touching: bool) -> "LayerUnits":
        """Check a layer and find its ids. With `touching`, its units need borders to share."""
        if not len(layer):
            raise InputError(f"{layer.name} has no features, so the frame is empty. Check it.")
        own = None if id is not None else _own_ids(layer)
        ids = unit_ids(layer, id) if own is None else own
        shapes = polygons.as_units(layer, ids)
        if len(layer) == 1:
            raise InputError(
                f"{layer.name} holds just one shape. If it is a boundary, lay cells over it: "
                "give --cell-size METRES to geoacs plan or geoacs grid."
            )
        if touching and (shapely.get_dimensions(shapes) < 2).all():
            cells = cells_around(shapes)
            if cells is None and layer.crs is not None and layer.crs.is_geographic:
                cells = cells_around(as_one_area(shapes, layer.name))
            if cells is None:
                raise InputError(
                    f"{layer.name} holds points or lines, which have no rook or queen neighbours. "
                    "Count points into cells with geoacs grid --count. If each is a unit, give "
                    "--neighbours distance:METRES."
                )
            shapes = cells
            layer.options.note(f"The points of {layer.name} are taken as the centres of cells.")
        layer.options.note_map_units(layer.name, layer.crs)
        return cls(replace(layer, shapes=shapes), ids, in_place=own is not None)

    def exclude(self, exclusion: Exclusion) -> None:
        """Drop the units that are excluded, and take the excluded land out of the study area."""
        self._given, self.study_area = exclusion.from_shapes(self.layer.shapes, self.study_area)
        kept = np.flatnonzero(self._given)
        self.layer, self.ids = self.layer.rows(kept), self.ids[kept]
        self.order = np.searchsorted(kept, self.order[self._given[self.order]])
        self.units = Features(self.ids[self.order], self.layer.shapes[self.order], self.layer.crs)

    def fields(self, units: Ints) -> pd.DataFrame:
        """The rows of these units."""
        return self.layer.table.iloc[self.order[units]]

    def has(self, field: object) -> bool:
        """Whether it has a field of this name."""
        return self.layer.find(field) is not None

    def values(self, field: object) -> tuple[str, Values]:
        """The name and values of the main variable."""
        combined = self.layer.values
        if combined is not None:
            places = np.searchsorted(combined.row_numbers, self.layer.row_numbers)
            table = pd.DataFrame({combined.name: combined.main.numbers[places]})
            values = self._field_numbers(replace(self.layer, table=table), combined.name, "--value")
            return combined.name, values
        if field is None:
            usual = [name for name in map(self.layer.find, ("count", "value")) if name]
            if len(usual) != 1:
                fields = listing(self.layer.table.columns, 40) or "it has no fields"
                raise InputError(f"{self.name}: name the field of values with --value ({fields}).")
            field = usual[0]
            self.options.note(f"{self.name}: the values are taken from {field!r}.")
        return self.layer.need(field, "--value"), self.numbers(field, "--value")

    def combined_rows(self) -> tuple[PopulationValues, Ints] | None:
        """If its rows were combined, their values and each unit's place among them."""
        combined = self.layer.values
        if combined is None:
            return None
        return combined, np.searchsorted(combined.row_numbers, self.layer.row_numbers[self.order])

    @property
    def was_laid_along(self) -> bool:
        """Whether it is a grid that geoacs laid along a line."""
        ours = self.layer.study_area is not None
        return ours and {"unit_id", "station", "offset"} <= set(self.layer.headings)

    def column(self, field: object, option: str) -> Array:
        """A field as it stands, gaps and all."""
        found = self.layer.table[self.layer.need(field, option)].iloc[self.order]
        if found.dtype.kind in "iuf":
            return np.asarray(
                found.to_numpy(float, na_value=np.nan) if found.hasnans else found.tolist()
            )
        return self.layer.texts(self.layer.headings.index(found.name))[self.order]

    def numbers(self, field: object, option: str, gaps: bool = False) -> Floats:
        """A field as numbers. With `gaps`, some may be NaN."""
        return self._field_numbers(self.layer, field, option, gaps)

    def _field_numbers(
        self, layer: Layer, field: object, option: str, gaps: bool = False
    ) -> Floats:
        values = layer.numbers(field, option, self.ids, gaps=gaps)
        note_codes(self.options, f"{self.name}: {field!r}", values, "unit", self.ids)
        return values[self.order]

    def labels(self, field: object, option: str) -> Array:
        """A field as names."""
        return self.layer.labels(field, option, self.ids)[self.order]

    def arrange(self, given: Array, option: str) -> Array:
        """An array that is laid out as the source is, in the order of the units."""
        if given.shape == self._given.shape:  # with items for the excluded units too
            given = given[self._given]
        return super().arrange(given, option)[self.order]


def unit_ids(layer: Layer, id: str | None) -> Array:
    """The field `id`, else the field ``unit_id``, else positions from 1."""
    positions = np.arange(1, len(layer) + 1)
    field = layer.find("unit_id") if id is None else id
    if field is None:
        return positions
    ids = layer.labels(field, "--id", positions, "feature")
    repeated = list(dict.fromkeys(ids[pd.Index(ids).duplicated()].tolist()))
    if repeated:
        raise InputError(
            f"{layer.name}: more than one unit has the {field} {listing(repeated)}. Make the ids "
            "distinct, or name another field with --id. To add up the rows of a population's "
            "unit, give --sum-rows or --split."
        )
    return ids


def _own_ids(layer: Layer) -> Array | None:
    """With no ``unit_id``, the field that a table's reader would take for the id, if it will do."""
    fields = list(layer.table.columns)
    if "tessellate" in fields:  # KML's id is a program's, and is never shown to its user
        fields = [name for name in fields if name != "id"]
    others = [name for name in fields if name != layer.find("unit_id")]
    found = [others[i] for i in headers.matching(others, "unit_id")]
    if len(others) < len(fields):
        own_ids = layer.table[layer.find("unit_id")].map(str)
        if found and (layer.table[found[0]].map(str) != own_ids).any():
            layer.options.note(
                f"{layer.name}: the ids are the field 'unit_id'. For {found[0]!r}, give "
                f"--id {found[0]}."
            )
        return None
    found += [name for name in ["id"] if name in fields]  # behind a field such as `unit`
    for field in dict.fromkeys(found):
        with suppress(InputError):
            ids = unit_ids(layer, field)
            layer.options.note(
                f"{layer.name}: the ids are the field {field!r}. For another, give --id."
            )
            return ids
    if found and layer.table[found[0]].notna().any():
        layer.options.note(
            f"{layer.name}: {found[0]!r} has gaps or repeats, so the ids count the features "
            "from 1. For a field of ids, give --id."
        )
    return None


def _covered(layer: Layer) -> shapely.Geometry | None:
    """The study area, less any part whose cells have been deleted since they were laid."""
    area, shapes = layer.study_area, layer.shapes
    if area is None:
        return None
    shapely.prepare(area)
    cut = ~shapely.contains(area, shapes)
    held = shapely.area(shapes[~cut]).sum()
    held += shapely.area(shapely.intersection(shapes[cut], area)).sum()
    if held > area.area * (1 - 1e-5) and shapely.intersects(area, shapes[cut]).all():
        return area
    layer.options.note(
        f"{layer.name} no longer matches its study_area, so densities refer to the units' own area."
    )
    return None


class RasterUnits(UnitSource):
    """The cells of a raster where one band has data, as units.

    Attributes
    ----------
    raster : Raster
    band : int
    """

    units: Cells

    def __init__(self, raster: Raster, band: int, mask: Mask | None, options: ReadOptions) -> None:
        cells = Cells(raster.shape, raster.transform, raster.crs, mask)
        super().__init__(raster.name, cells, options)
        self.raster, self.band = raster, band

    @classmethod
    def read(
        cls, raster: Raster, columns: Columns, nodata: object, options: ReadOptions
    ) -> "RasterUnits":
        """Find the cells with data. `nodata` also means outside, and overrides a tag of 0."""
        name, note = raster.name, options.note
        everything = math.prod(raster.shape)
        if columns.need_values:
            band = raster.need_band(columns.value, "--value")
        else:
            band = raster.band or 0
            if raster.band is None:
                note(f"{name} has several bands, and the frame is where the first has data.")
        if nodata is not None:
            raster.nodata = nodata_value(nodata)
            raster.use_tags = raster.nodata is not None and raster.tags[band] != 0
        mask, low, high = _scan(raster, band)
        if not mask.size:
            raise InputError(
                f"{name}: every cell is nodata, so the frame is empty. If its nodata value is a "
                "real one, give --nodata none."
            )
        file = raster if isinstance(raster, FileRaster) else None
        if mask.size < everything and nodata is None and raster.tags[band] == 0:
            note(
                f"{name} is tagged with nodata 0, so N fell from {everything:,} to {mask.size:,}. "
                "If 0 is a real count, every estimate will be wrong: give --nodata none."
            )
        elif mask.size < everything and raster.placed:
            note(
                f"{name}: {everything - mask.size:,} of {everything:,} cells are nodata, and so "
                "outside the frame."
            )
        elif not columns.need_values and (low, high) == (0, 1) and file:
            note(f"The cells of {name} that hold 0 are in the frame. If not, give --nodata 0.")
        for value in dict.fromkeys([low, high]):
            if looks_like_nodata(value) or (value == 255 and file and file.kinds[band] == "uint8"):
                _note_suspect(name, value, options)
        if any(raster.flipped):
            note(f"{name} is stored flipped. Ids count from the top left of the map.")
        if raster.placed:
            options.note_map_units(name, raster.crs)
        return cls(raster, band, mask if mask.size < everything else None, options)

    def exclude(self, exclusion: Exclusion) -> None:
        """Drop the units that are excluded, and take the excluded land out of the study area."""
        self.units, self.study_area = exclusion.from_cells(self.units)

    def has(self, field: object) -> bool:
        """Whether it has a band of this name."""
        return field in self.raster.texts or self.raster.find_band(field) is not None

    def values(self, field: object) -> tuple[str, Values]:
        """The name and values of the main variable."""
        name = self.raster.names[self.band] or "value"
        if math.prod(self.raster.shape) > _KEPT_IN_MEMORY:
            return name, BandValues(self.raster, self.band, self.units)
        values = values_of(self.raster, self.band, self.units)
        for value in suspect_codes(values):
            _note_suspect(self.name, value, self.options)
        return name, values

    def combined_rows(self) -> tuple[PopulationValues, Ints] | None:
        """If its rows were combined, their values and each unit's place among them."""
        combined, row_numbers = self.raster.values, self.raster.row_numbers
        if combined is None or row_numbers is None:
            return None
        return combined, np.searchsorted(combined.row_numbers, self.arrange(row_numbers, "--value"))

    def numbers(self, field: object, option: str, gaps: bool = False) -> Floats:
        """A band as numbers. With `gaps`, some may be NaN."""
        values = values_of(self.raster, self.raster.need_band(field, option), self.units)
        note_codes(self.options, f"{self.name}: {field!r}", values)
        return values

    def labels(self, field: object, option: str) -> Array:
        """A band as names."""
        if field in self.raster.texts:
            return self.arrange(self.raster.texts[str(field)], option)
        return values_of(self.raster, self.raster.need_band(field, option), self.units)

    def arrange(self, given: Array, option: str) -> Array:
        """An array that is laid out as the source is, in the order of the units."""
        if given.shape != self.units.shape:
            raise InputError(
                f"{option} has shape {given.shape}. Give it that of the cells, {self.units.shape}."
            )
        return np.asarray(given[inside(self.units, slice(0, len(given)))])


def values_of(raster: Raster, band: int, cells: Cells) -> Floats:
    """A band's value in every cell of a frame that has the raster's own rows and columns."""
    what = f"cells of {raster.name} to hold in memory"
    limits.check(cells.size, limits.CELLS_IN_MEMORY, what, "Use a smaller area.")
    windows = strips(raster.shape)
    parts = zip(raster.read(band, windows), windows, strict=True)
    return np.concatenate([values[inside(cells, rows)] for values, (rows, _) in parts])


def nodata_value(given: object) -> float | None:
    """The number that ``--nodata`` gives, or None for "none"."""
    try:
        return None if str(given).strip().lower() == "none" else float(str(given))
    except ValueError:
        raise InputError(f"--nodata takes a number or none, not {given!r}.") from None


def _note_suspect(name: str, value: float, options: ReadOptions) -> None:
    options.note(
        f"{name} holds {value:.10g}, a suspect value that often means no data. It is taken as "
        f"real. To leave such cells out, give --nodata={value:.10g}."
    )


def inside(cells: Cells, rows: slice) -> Array:
    """Which cells of these rows are in the frame."""
    if cells.mask is None:
        return np.ones((rows.stop - rows.start, cells.shape[1]), bool)
    octets = cells.mask.words[rows].view(np.uint8)
    return np.unpackbits(octets, axis=1, count=cells.shape[1], bitorder="little").view(bool)


def lone_cells(cells: Cells, corners: bool) -> tuple[int, list[int]]:
    """How many cells touch no other, and the first of their ids."""
    count, first = 0, list[int]()
    for rows, _ in strips(cells.shape) if cells.mask else []:
        top, bottom = max(rows.start - 1, 0), min(rows.stop + 1, cells.shape[0])
        margin = (top - rows.start + 1, rows.stop + 1 - bottom), (1, 1)
        near = np.pad(inside(cells, slice(top, bottom)), margin)
        upright = near[:-2] | near[2:]
        beside = near[1:-1] | upright if corners else near[1:-1]
        has_neighbour = upright[:, 1:-1] | beside[:, :-2] | beside[:, 2:]
        lone = np.flatnonzero(near[1:-1, 1:-1] & ~has_neighbour)
        count += len(lone)
        first += (lone[:10] + rows.start * cells.shape[1] + 1).tolist()
    return count, first[:10]


def _scan(raster: Raster, band: int) -> tuple[Mask, float, float]:
    windows = strips(raster.shape)
    words = np.empty((raster.shape[0], raster.shape[1] // 64 + 1), "<u8")
    low = high = math.nan
    for values, (rows, _) in zip(raster.read(band, windows, exact=False), windows, strict=True):
        words[rows] = Mask.pack(~np.isnan(values))
        low = np.fmin(low, np.fmin.reduce(values, axis=None))
        high = np.fmax(high, np.fmax.reduce(values, axis=None))
    return Mask(words), float(low), float(high)
