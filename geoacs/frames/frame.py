"""The frame (units, their neighbourhood, PSUs and strata), and a population on a frame."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from dataclasses import fields as dataclass_fields
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse

from geoacs import limits
from geoacs._arrays import Array, Bools, Floats, Ints
from geoacs.errors import InputError, suggestion
from geoacs.frames import ground
from geoacs.frames.along import CellsAlong
from geoacs.frames.cells import NOWHERE, Cells
from geoacs.frames.features import Features
from geoacs.frames.neighbourhood import Neighbourhood
from geoacs.frames.zones import Zones
from geoacs.wording import listing

Units: TypeAlias = Cells | Features


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """The units that can be sampled. Make one with `geoacs.read_frame`.

    Attributes
    ----------
    units : Cells, CellsAlong or Features
        Their ids and shapes. Inside geoacs a unit is its position, from 0 to `size` - 1.
    neighbours : str
        "rook", "queen", "distance:METRES" or "custom".
    links : scipy.sparse.csr_array or None
        Where it is given, the neighbour relation itself; `neighbours` is then only its name.
    psu, strata : Zones or None
    boundary : {"open", "closed"}
        Whether growth crosses the borders of PSUs and strata.
    aux : array of float or None
        A covariate that is known for every unit.
    study_area : shapely.Geometry or None
        The ground that totals and densities refer to, where that is not just the units.
    notes : tuple of str
        What geoacs assumed in reading it all.
    aux_name : str or None
        The map or the field that `aux` came from.
    aux_gaps : int
        How many units that map did not cover. They hold the mean of the others.
    kept : mapping of str to array
        The source's own fields that sheets, kits and layers carry.
    cache : dict
        Where a design may keep what it derives from the frame.

    Examples
    --------
    >>> import geoacs
    >>> frame = geoacs.read_frame([[0, 0, None], [0, 0, 0]])
    >>> frame.size, frame.ids(range(frame.size))
    (5, [1, 2, 4, 5, 6])
    """

    units: Units
    neighbours: str = "rook"
    links: sparse.csr_array | None = None
    psu: Zones | None = None
    strata: Zones | None = None
    boundary: str = "open"
    aux: Floats | None = None
    study_area: shapely.Geometry | None = None
    notes: tuple[str, ...] = ()
    aux_name: str | None = None
    aux_gaps: int = 0
    kept: Mapping[str, Array] = field(default_factory=dict)
    cache: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.size == 0:
            raise InputError(
                "The frame is empty. Check the layer, its filter and its nodata value."
            )
        if not isinstance(self.boundary, str) or self.boundary not in ("open", "closed"):
            hint = suggestion(self.boundary, ["open", "closed"])
            raise InputError(f"There is no --boundary {self.boundary!r}. {hint}")
        if self.boundary == "closed" and self.psu is None and self.strata is None:
            raise InputError("--boundary closed needs boundaries. Give --psu or --strata.")
        if self.links is None and self.neighbours not in ("rook", "queen"):
            _distance(self.neighbours)

    def __repr__(self) -> str:
        parts = [f"{self.size:,} units", f"{self.neighbours} neighbours"]
        if self.psu:
            parts.append(f"{len(self.psu):,} PSUs")
        if self.strata:
            parts.append(f"{len(self.strata):,} strata")
        if self.zonings:
            parts.append(f"{self.boundary} boundaries")
        return f"<Frame: {', '.join([*parts, self.crs.name if self.crs else 'no CRS'])}>"

    def __getstate__(self) -> dict[str, Any]:
        # Workers rebuild the cached graphs, which hold closures.
        state = {each.name: getattr(self, each.name) for each in dataclass_fields(self)}
        return state | {"cache": {}}

    @property
    def size(self) -> int:
        """N, the number of units."""
        return self.units.size

    @property
    def crs(self) -> CRS | None:
        """The coordinate system, if there is one."""
        return self.units.crs

    @property
    def grid(self) -> Cells | None:
        """The units as the cells of a raster, if they were laid or read as such."""
        if isinstance(self.units, CellsAlong):
            return self.units.straight
        return self.units if isinstance(self.units, Cells) else None

    @property
    def numbered(self) -> bool:
        """Whether the ids are whole numbers, and not names."""
        return self.units.ids(np.zeros(1, np.int64)).dtype.kind == "i"

    @cached_property
    def area(self) -> float:
        """The study area, else the units, in square metres (square map units with no CRS)."""
        if self.study_area is None:
            return self.units.area
        return float(shapely.area(ground.to_ground(np.array([self.study_area]), self.crs))[0])

    def ids(self, units: Iterable[int]) -> list[Any]:
        """The user's id of each of these units."""
        return list(self.units.ids(np.fromiter(units, np.int64)).tolist())

    def locate(self, ids: Iterable[object]) -> Ints:
        """The unit with each id. Unknown ids are refused."""
        ids = list(ids)
        units = self.units.locate(ids)
        if (units < 0).any():
            unknown = listing(ids[i] for i in np.flatnonzero(units < 0))
            raise InputError(f"No unit of the frame has the id {unknown}. Check the ids and --id.")
        return units

    @property
    def zonings(self) -> dict[str, Zones]:
        """The PSUs and the strata, where there are some."""
        both = {"psu": self.psu, "stratum": self.strata}
        return {name: zones for name, zones in both.items() if zones}

    @property
    def neighbour_words(self) -> str:
        """What neighbours are, as a report says it."""
        kind, _, metres = self.neighbours.partition(":")
        if kind == "distance":
            return f"units with centres within {metres} {'m' if self.crs else 'map units'}"
        sharing = {"rook": "a side", "queen": "a side or a corner"}.get(kind)
        return f"units that share {sharing}" if sharing else "units linked in a supplied graph"

    @cached_property
    def whole(self) -> Zones:
        """The frame as one zone."""
        return Zones.from_runs(np.array([0]), np.array([1]), self.size)

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The study area, else the outline of the units."""
        return self.study_area or self.units.outlines(self.whole)[0]

    @cached_property
    def systematic_samples(self) -> Zones | None:
        """Units in the same place in every block; PSUs that are not blocks are taken as given."""
        if self.psu is None or self.psu.block is None:
            return self.psu
        rows, columns = self.units.rowcol(self.every_unit("systematic sampling"))
        height, width = self.psu.block
        return Zones.from_labels(rows % height * width + columns % width + 1)

    @cached_property
    def aux_order(self) -> tuple[Ints, Ints]:
        """The units in order of `aux`, with ties by id, and each unit's place in that order."""
        order = np.argsort(np.asarray(self.aux), kind="stable")
        return order, np.argsort(order)

    def every_unit(self, purpose: str) -> Ints:
        """0 to N - 1, for work that has to hold the whole frame in memory."""
        way_out = "Use a coarser grid or a smaller area."
        limits.check(self.size, limits.CELLS_IN_MEMORY, f"units for {purpose}", way_out)
        return np.arange(self.size)

    @cached_property
    def open_neighbourhood(self) -> Neighbourhood:
        """Every link, across the borders of PSUs and strata too."""
        if self.links is not None:
            return Neighbourhood.from_matrix(self.links)
        if self.neighbours in ("rook", "queen"):
            return self.units.touching(corners=self.neighbours == "queen")
        return self.units.near(_distance(self.neighbours))

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        """The links that growth may follow."""
        return self._bounded(self.open_neighbourhood)

    def window(self, radius: int) -> Neighbourhood:
        """A square around each cell of a grid; on other graphs, the units within `radius` steps."""
        if radius not in self._windows:
            square = None if self.neighbours == "custom" else self.units.square(radius)
            found = self._bounded(square) if square else self.neighbourhood.within(radius)
            self._windows[radius] = found
        return self._windows[radius]

    @cached_property
    def _windows(self) -> dict[int, Neighbourhood]:
        return {}

    def _bounded(self, neighbourhood: Neighbourhood) -> Neighbourhood:
        if self.boundary == "closed":
            for zones in self.zonings.values():
                neighbourhood = neighbourhood.inside(zones)
        return neighbourhood

    def zone_labels(self, units: Ints) -> dict[str, Array]:
        """The PSU and the stratum of each of these units, where there are some."""
        return {name: zones.labels[zones.of(units)] for name, zones in self.zonings.items()}

    def fields(self, units: Ints) -> dict[str, Array]:
        """What sheets, kits and layers show of these units: station, offset and the kept fields."""
        kept = {name: values[units] for name, values in self.kept.items()}
        return self.units.fields(units) | kept

    @property
    def has_stations(self) -> bool:
        """Whether the units are known by their station along a line and their offset from it."""
        found = self.fields(np.zeros(1, np.int64))
        return all(
            name in found and found[name].dtype.kind in "if" for name in ("station", "offset")
        )

    def at_stations(self, stations: Floats, offsets: Floats) -> Ints:
        """The unit at each station and offset, or NOWHERE or ON_A_BORDER."""
        if isinstance(self.units, CellsAlong):
            return self.units.at_stations(stations, offsets)
        known = zip(self.kept["station"].round(3), self.kept["offset"].round(3), strict=True)
        unit_at = {place: unit for unit, place in enumerate(known)}
        wanted = zip(stations.round(3), offsets.round(3), strict=True)
        return np.array([unit_at.get(place, NOWHERE) for place in wanted], np.int64)


def _distance(neighbours: str) -> float:
    kind, _, text = str(neighbours).partition(":")
    try:
        metres = float(text)
    except ValueError:
        metres = math.nan
    if kind != "distance" or not 0 < metres < math.inf:
        raise InputError(
            f"There is no --neighbours {neighbours!r}. Use rook, queen, or distance:METRES "
            "such as distance:150."
        )
    return metres


class Values(Protocol):
    """A number for each unit, NaN if missing: an array, or a raster that is read in windows."""

    def take(self, units: Ints, /) -> Floats:
        """The values of these units."""


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """A frame with the value of every unit. Make one with `geoacs.read_population`.

    Attributes
    ----------
    frame : Frame
    values : array of float
        Of the main variable. Those of a huge raster stay on disk: use `look_up`.
    name : str
        That of the main variable.
    variables : mapping of str to array
        Further values, which are recorded and estimated too.
    nondetects : mapping of str to array of bool
        For the variables that have any ("value" is the main one), the units whose value is only the
        limit of detection.
    measure : str, mapping or None
        The unit of values that are measurements, or one for each variable.

    Examples
    --------
    >>> import geoacs
    >>> population = geoacs.read_population([[0, 3], [0, 9]])
    >>> population.look_up(population.frame.locate([2, 4])).tolist()
    [3.0, 9.0]
    """

    frame: Frame
    values: Values
    name: str = "value"
    variables: Mapping[str, Values] = field(default_factory=dict)
    nondetects: Mapping[str, Bools] = field(default_factory=dict)
    measure: str | Mapping[str, str] | None = None

    def __repr__(self) -> str:
        return f"<Population of {self.name!r} on {self.frame!r}>"

    def look_up(self, units: Ints, variable: str | None = None) -> Floats:
        """These units' values. A missing one is refused, because missing is never zero."""
        source = self.values if variable is None else self.variables[variable]
        found = np.asarray(source.take(units), float)
        missing = ~np.isfinite(found)
        if missing.any():
            raise InputError(
                f"{variable or self.name!r} has no value for unit "
                f"{listing(self.frame.ids(units[missing]))}. Fill it in (0 if nothing is there), "
                "or remove the unit from the frame."
            )
        return found

    def is_nondetect(self, units: Ints, variable: str | None = None) -> Bools:
        """Which of these units' values are only the limit of detection."""
        marks = self.nondetects.get(variable or "value")
        return np.zeros(np.shape(units), bool) if marks is None else marks[units]
