"""A layer's shapes, and its fields as numbers or as names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.readers.coordinates import Mapped, across_meridian, settle_system
from geoacs.readers.gis.raster import widen
from geoacs.readers.long_tables import PopulationValues
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.numbers import NumberReader, marks_in
from geoacs.wording import listing


@dataclass(frozen=True, eq=False)
class Layer:
    """The features of a GIS layer, a GeoDataFrame or a table of places.

    Attributes
    ----------
    name : str
        What messages call it.
    table : pandas.DataFrame
        Its fields.
    shapes : array of shapely.Geometry
        None where a feature has no geometry.
    crs : pyproj.CRS or None
        What the source states, until `settled` has decided.
    options : ReadOptions
    row_numbers : array of int
        Each feature's position from 1 in the source, or its row in a table.
    row_word : {"feature", "row"}
    chosen : str or None
        The field that ``FILE:LAYER:FIELD`` named.
    study_area : shapely.Geometry or None
        The boundary that was saved with a grid.
    remarks, faults : dict of str
        By field: a note and a refusal that are due only if that field is used.
    values : PopulationValues or None
        For a population, what its rows came to once they were combined.
    in_degrees : bool
        Whether a table's headings call its coordinates longitude and latitude.
    """

    name: str
    table: pd.DataFrame
    shapes: Array
    crs: CRS | None
    options: ReadOptions
    row_numbers: Ints
    row_word: str = "feature"
    chosen: str | None = None
    study_area: shapely.Geometry | None = None
    remarks: dict[str, str] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    values: PopulationValues | None = None
    in_degrees: bool = False

    @classmethod
    def from_table(cls, table: gpd.GeoDataFrame, name: str, options: ReadOptions) -> "Layer":
        """The features of a GeoDataFrame. A named index becomes a field."""
        limits.check(len(table), limits.POLYGONS, f"features in {name}", "Use a raster.")
        if table.active_geometry_name not in table:
            raise InputError(f"{name} has no geometry. Give a layer of polygons or points.")
        shapes = np.array(table.geometry.to_numpy(), object)
        shapes[shapely.is_empty(shapes)] = None
        fields = pd.DataFrame(table.drop(columns=table.active_geometry_name))
        named = [level for level in fields.index.names if level and level not in fields]
        fields = (fields.reset_index(named) if named else fields).reset_index(drop=True)
        numbers = np.arange(1, len(shapes) + 1)
        return cls(name, fields.rename(columns=str), shapes, table.crs, options, numbers)

    def settled(self, frame: Mapped | None = None) -> "Layer":
        """The layer in the coordinate system that `settle_system` finds it to be in."""
        shapes, crs = settle_system(self, self.shapes, self.crs, frame, self.in_degrees)
        if crs is not None and crs.is_geographic:
            shapes = across_meridian(shapes)
        return replace(self, shapes=shapes, crs=crs)

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def headings(self) -> list[str]:
        """The names of the fields."""
        return list(self.table.columns)

    def rows(self, kept: Ints) -> "Layer":
        """The features at these positions."""
        table = self.table.iloc[kept].reset_index(drop=True)
        return replace(
            self, table=table, shapes=self.shapes[kept], row_numbers=self.row_numbers[kept]
        )

    def texts(self, column: int) -> Array:
        """A field as text, with "" for a blank."""
        codes, distinct = pd.factorize(self.table.iloc[:, column].astype(object).map(_hashable))
        texts = np.array([*(str(item).strip() for item in distinct), ""], object)
        return np.asarray(texts[codes])

    def holds_text(self, column: int) -> bool:
        """Whether a field is not one of numbers by its very type."""
        return self.table.dtypes.iloc[column].kind not in "iuf"

    def read_numbers(self, column: int, rewritten: Mapping[int, str]) -> Floats:
        """A field as numbers, with NaN for a blank. Some rows have a `rewritten` text."""
        return self._numbers(self.headings[column], self.row_numbers, self.row_word, rewritten)

    def renamed(self, old: str, new: str) -> "Layer":
        """The layer with the name of a temporary file replaced by the one that its user knows."""
        remarks = {name: text.replace(old, new) for name, text in self.remarks.items()}
        faults = {name: text.replace(old, new) for name, text in self.faults.items()}
        return replace(self, name=self.name.replace(old, new), remarks=remarks, faults=faults)

    def find(self, wanted: object) -> str | None:
        """The field with this name, or the only one that has it in another case."""
        for same in (str, lambda name: str(name).strip().casefold()):
            found = [name for name in self.table.columns if same(name) == same(wanted)]
            if len(found) == 1:
                return str(found[0])
        return None

    def need(self, wanted: object, option: str) -> str:
        """As `find`, for a field that an option names and that has to be there."""
        name = self.find(wanted)
        if name is None:
            raise InputError(
                f"{self.name} has no field {wanted!r} for {option}. {self._hint(wanted)}"
            )
        if name in self.faults:
            raise InputError(self.faults[name])
        if name in self.remarks:
            self.options.note(self.remarks[name])
        return name

    def numbers(
        self, wanted: object, option: str, ids: Array, what: str = "unit", gaps: bool = False
    ) -> Floats:
        """A number for every feature. Words are refused by id, and so are gaps unless allowed."""
        name = self.need(wanted, option)
        values = self._numbers(name, ids, what, {})
        missing = ~np.isfinite(values)
        if missing.any() and not gaps:
            raise InputError(
                f"{self.name}: {name!r} has no value for {what} {listing(ids[missing])}. Missing "
                f"is not zero: fill it in (0 if nothing is there), or remove the {what}."
            )
        return values

    def labels(self, wanted: object, option: str, ids: Array, what: str = "unit") -> Array:
        """A name for every feature: all int64, or all text."""
        name = self.need(wanted, option)
        return as_labels(self.table[name], f"{self.name}: {name!r}", ids, what)

    def _hint(self, wanted: object) -> str:
        if not self.headings:
            return "It has no fields at all."
        hint = f"Its fields are: {listing(self.headings, 40)}."
        # Names that are cut alike become mussel_cou and mussel_c_1, in no telling order.
        starts = {name: re.sub(r"(_\d|\d\d)$", "", name.casefold()) for name in self.headings}
        cut = [
            repr(name)
            for name, start in starts.items()
            if len(name) == 10 and str(wanted).casefold().startswith(start)
        ]
        return (
            f"{hint} A shapefile cuts names to 10 letters: is it {' or '.join(cut)}?"
            if cut
            else hint
        )

    def _numbers(self, name: str, ids: Array, what: str, rewritten: Mapping[int, str]) -> Floats:
        column = self.table[name]
        if column.dtype.kind in "biuf":
            narrow = str(column.dtype).lower() == "float32"
            numbers = widen(column.to_numpy(np.float32 if narrow else float, na_value=np.nan))
            numbers[list(rewritten)] = np.nan  # a number is rewritten only as a blank
            return numbers
        text = self.texts(self.headings.index(name))
        text[list(rewritten)] = list(rewritten.values())
        text[text == "True"] = "1"
        text[text == "False"] = "0"
        codes, texts = pd.factorize(text)
        read = NumberReader(texts, lambda: ".")
        values = np.zeros(len(texts))
        faults: dict[int, ValueError] = {}
        for code, cell in enumerate(texts):
            try:
                values[code] = np.nan if cell == "None" else read(cell)
            except ValueError as error:
                faults[code] = error
        if faults:
            odd = np.isin(codes, list(faults))
            shown = listing(f"{i} ({t!r})" for i, t in zip(ids[odd], text[odd], strict=True))
            cause = str(faults[min(faults)]).removesuffix(", or leave it empty")
            raise InputError(
                f"{self.name}: {name!r} is not a plain number for {what} {shown}. The first is "
                f"{cause}, or name another field."
            )
        if "," in marks_in(texts)[0]:
            self.options.note(f"{self.name}: commas in {name!r} are read as decimal points.")
        return np.asarray(values[codes])


def as_labels(given: Sequence[Any] | Array, name: str, ids: Array, what: str = "unit") -> Array:
    """Whole numbers as int64; anything else as text, so that 007 and 7 stay apart."""
    column = pd.Series(given).reset_index(drop=True)
    missing = column.isna().to_numpy()
    if column.dtype.kind not in "iuf":
        items = column.astype(object).tolist()
        if all(isinstance(item, Real) and not isinstance(item, bool) for item in items):
            column = pd.Series(items)
        else:
            missing = missing | np.array([not str(item).strip() for item in items], bool)
    if missing.any():
        raise InputError(f"{name} is empty for {what} {listing(ids[missing])}. Fill it in.")
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy()
        exact = 2**53 if numbers.dtype.kind == "f" else 2**63
        if (np.abs(numbers) < exact).all() and not (numbers % 1).any():
            return np.asarray(numbers, np.int64)
    return np.array([str(item).strip() for item in column.tolist()], object)


def _hashable(item: object) -> object:
    return str(item) if isinstance(item, list | dict | np.ndarray) else item
