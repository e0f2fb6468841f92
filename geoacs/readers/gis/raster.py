"""A raster as geoacs sees it: north up, read in windows, NaN where there is no data."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from geoacs import limits
from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.frames.cells import Cells, Transform
from geoacs.readers.long_tables import PopulationValues
from geoacs.wording import listing

Window = tuple[slice, slice]

_STRIP_CELLS = 1_000_000
_TILE = 256


class Raster(ABC):
    """A grid of one band or more. Bands count from 0 here, and from 1 for users.

    Attributes
    ----------
    name : str
        What messages call it.
    shape : (int, int)
        Rows and columns.
    transform : tuple of float
        As `Cells` has it. `flipped` says whether the file's rows and its columns run the other way.
    crs : pyproj.CRS or None
    placed : bool
        False for a bare matrix, which has no place on a map.
    names : list of str
        Of each band; "" where it has none.
    band : int or None
        The one that ``FILE:BAND`` named, or the only one.
    nodata : float or None
        The user's value for outside. With `use_tags`, each band's own in `tags` means that too.
    categories : dict of int to str
        The names of its classes, where the .npz of the plugin gives them.
    texts, row_numbers, values
        For a table of cells: its columns of names, each cell's row, and a population's values.
    """

    band: int | None = None
    nodata: float | None = None
    use_tags = True
    row_numbers: Array | None = None
    values: PopulationValues | None = None

    def __init__(
        self,
        name: str,
        shape: tuple[int, int],
        transform: Sequence[float] | None,
        names: Sequence[str],
    ) -> None:
        limits.check(
            shape[0] * shape[1],
            limits.RASTER_CELLS,
            f"cells in {name}",
            "Clip the raster to the study area, or resample it to larger cells.",
        )
        self.name = name
        self.shape = shape
        self.names = list(names)
        self.crs: CRS | None = None
        self.tags: Sequence[float | None] = [None] * len(names)
        self.texts: dict[str, Array] = {}
        self.categories: dict[int, str] = {}
        self.placed = transform is not None
        self.band = 0 if len(names) == 1 else None
        a, b, c, d, e, f = map(float, transform or (1, 0, 0, 0, -1, shape[0]))
        if not np.isfinite([a, b, c, d, e, f]).all() or a * e == b * d:
            raise InputError(f"{name}: its cells have no size. Georeference it again.")
        # Ids count from the top left of the map, however the file is stored.
        self.flipped = (e > 0 and b == d == 0, a < 0 and b == d == 0)
        if self.flipped[0]:
            e, f = -e, f + e * shape[0]
        if self.flipped[1]:
            a, c = -a, c + a * shape[1]
        self.transform: Transform = (a, b, c, d, e, f)

    def renamed(self, old: str, new: str) -> "Raster":
        """The raster with the name of a temporary file replaced by the one its user knows."""
        self.name = self.name.replace(old, new)
        return self

    @abstractmethod
    def _stored(self, band: int, windows: Iterable[Window], exact: bool) -> Iterator[Floats]:
        """Windows in the order of the file's own rows and columns."""

    def read(self, band: int, windows: Iterable[Window], exact: bool = True) -> Iterator[Floats]:
        """Each window's values. Without `exact` they may be float32, which is quicker."""

        def stored(window: Window) -> Window:
            rows, columns = (
                slice(side - part.stop, side - part.start, part.step) if flip else part
                for part, side, flip in zip(window, self.shape, self.flipped, strict=True)
            )
            return rows, columns

        down, across = (-1 if flip else 1 for flip in self.flipped)
        for values in self._stored(band, map(stored, windows), exact):
            yield values[::down, ::across]

    def category_names(self, band: int) -> dict[int, str]:
        """The names that the raster gives to the values of a band."""
        return self.categories

    def at(self, band: int, rows: Ints, columns: Ints) -> Floats:
        """The values of these cells, read a tile at a time. NaN beyond the raster."""
        found = np.full(len(rows), np.nan)
        height, width = self.shape
        places = np.flatnonzero((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))
        if not len(places):
            return found
        tile = rows[places] // _TILE * width + columns[places] // _TILE
        order = np.argsort(tile, kind="stable")
        groups = np.split(places[order], np.flatnonzero(np.diff(tile[order])) + 1)
        windows = [(_span(rows[group]), _span(columns[group])) for group in groups]
        for values, group, (down, across) in zip(
            self.read(band, windows), groups, windows, strict=True
        ):
            found[group] = values[rows[group] - down.start, columns[group] - across.start]
        return found

    def cell_at(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Rows and columns, with their fractions."""
        a, b, c, d, e, f = self.transform
        x, y, area = x - c, y - f, a * e - b * d
        return (a * y - d * x) / area, (e * x - b * y) / area

    @property
    def bounds(self) -> Floats:
        """Left, bottom, right and top."""
        a, b, c, d, e, f = self.transform
        rows, columns = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * np.array(self.shape)[:, None]
        x, y = a * columns + b * rows + c, d * columns + e * rows + f
        return np.array([x.min(), y.min(), x.max(), y.max()])

    def find_band(self, wanted: object) -> int | None:
        """The band with this number or name, if there is just one."""
        text = str(wanted).strip()
        for same in (str, str.casefold):
            found = [i for i, name in enumerate(self.names) if name and same(name) == same(text)]
            if len(found) == 1 and not text.isdecimal():
                return found[0]
        number = text.lower().removeprefix("band").strip(" _")
        numbers = [str(band + 1) for band in range(len(self.names))]
        return numbers.index(number) if number in numbers else None

    def need_band(self, wanted: object, how: str) -> int:
        """The band named, else the default one. `how` is the way to name one."""
        band = self.band if wanted is None else self.find_band(wanted)
        if band is None:
            bands = [f"{i} ({name})" if name else i for i, name in enumerate(self.names, 1)]
            cause = "several bands" if wanted is None else f"no band {wanted!r}"
            raise InputError(f"{self.name} has {cause}. Use {how} with one of: {listing(bands)}.")
        return band


class ArrayRaster(Raster):
    """Bands × rows × columns, already in memory."""

    def __init__(
        self,
        name: str,
        bands: Array,
        transform: Sequence[float] | None = None,
        names: Sequence[str] = (),
    ) -> None:
        super().__init__(name, bands.shape[1:], transform, names or [""] * len(bands))
        self._bands = bands

    def _stored(self, band: int, windows: Iterable[Window], exact: bool) -> Iterator[Floats]:
        for window in windows:
            values = self._bands[band][window]
            for mark in (self.nodata, self.tags[band] if self.use_tags else None):
                if mark is not None:
                    values = np.where(values == mark, np.nan, values)
            yield widen(values)


@dataclass(frozen=True, eq=False)
class BandValues:
    """A band that stays on disk until the values of some units are asked for."""

    raster: Raster
    band: int
    cells: Cells

    def take(self, units: Ints, /) -> Floats:
        """The values of these units, read from the file."""
        rows, columns = self.cells.rowcol(np.ravel(units))
        return self.raster.at(self.band, rows, columns).reshape(np.shape(units))


def strips(shape: tuple[int, int]) -> list[Window]:
    """Windows of whole rows, each small enough to hold in memory."""
    step = 1 << max((_STRIP_CELLS // shape[1]).bit_length() - 1, 0)  # so as to divide a tile
    starts = range(0, shape[0], step)
    return [(slice(row, min(row + step, shape[0])), slice(0, shape[1])) for row in starts]


def widen(values: Array) -> Floats:
    """As float64. A float32 0.32 becomes 0.32 and not 0.31999999, which would fail ">=0.32"."""
    with np.errstate(invalid="ignore"):
        wide = values.astype(float)
    if values.dtype == np.float32:
        rough = np.isfinite(wide) & (wide != np.rint(wide))
        given = wide[rough]
        best, size = given, np.floor(np.log10(np.abs(given)))
        for digits in (8, 7, 6):
            scale = 10.0 ** (digits - 1 - size)
            short = np.rint(given * scale) / scale
            best = np.where(short.astype(np.float32) == given, short, best)
        wide[rough] = best
    return wide


def _span(indexes: Ints) -> slice:
    return slice(int(indexes.min()), int(indexes.max()) + 1)
