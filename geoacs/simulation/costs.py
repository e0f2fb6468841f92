"""What a survey costs: the one cost model of `simulate`, `compare` and `advise`."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

from geoacs._arrays import Floats
from geoacs.errors import InputError, suggestion
from geoacs.simulation.batches.base import Effort

RATES = ("initial", "added", "edge", "psu", "check")  # those that a user may give
_LARGEST_RATE = 1e15


class CostModel(NamedTuple):
    """The price of each kind of work, in any one unit. By default, units are counted.

    Attributes
    ----------
    initial, added, edge : float
        Of searching a distinct unit in that role.
    psu : float
        Of entering a PSU.
    check : float
        Of a presence check.
    metre : float
        Of walking a metre. Only `advise` knows the routes, so only it sets this.
    """

    initial: float = 1.0
    added: float = 1.0
    edge: float = 1.0
    psu: float = 0.0
    check: float = 0.0
    metre: float = 0.0

    @classmethod
    def parse(cls, given: "Mapping[str, float] | CostModel | None") -> "CostModel":
        """Check a user's rates. An added unit costs as an initial one, and an edge unit as an
        added one, unless they are given.
        """
        if isinstance(given, CostModel):
            return given
        if not isinstance(given, Mapping | None):
            raise InputError('costs must be a mapping, such as {"initial": 2, "edge": 0.5}.')
        rates = {name: _checked_rate(name, rate) for name, rate in (given or {}).items()}
        rates.setdefault("initial", 1.0)
        rates.setdefault("added", rates["initial"])
        rates.setdefault("edge", rates["added"])
        return cls(**rates)

    @classmethod
    def in_hours(cls, search_minutes: float, speed: float, cell_width: float) -> "CostModel":
        """Hours of searching, and of walking at `speed` km/h. An added cell is one width away."""
        search = search_minutes / 60
        metre = 1 / (1000 * speed)
        added = search + metre * cell_width
        return cls(initial=search, added=added, edge=added, metre=metre)

    def of(self, effort: Effort) -> Floats:
        """The cost of each sample of a batch, without walking."""
        units = self.initial * effort.initial + self.added * effort.added + self.edge * effort.edge
        return units + self.psu * effort.psus + self.check * effort.checks

    def of_initial_sample(self, units: float, psus: float = 0, metres: float = 0) -> float:
        """The cost of searching these initial units, in these PSUs, along a route this long."""
        return self.initial * units + self.psu * psus + self.metre * metres

    def of_growth(self, effort: Effort, metres: Floats | float = 0) -> Floats:
        """The cost of each sample's added and edge units, and of walking back to them."""
        return self.added * effort.added + self.edge * effort.edge + self.metre * metres

    def units_for(self, budget: float) -> int:
        """The most initial units that a budget could pay for, if nothing else cost anything."""
        return math.floor(budget / self.initial + 1e-9)

    def to_dict(self) -> dict[str, float]:
        """The rates that a user may give, as JSON output states them."""
        return {name: getattr(self, name) for name in RATES}


def _checked_rate(name: str, rate: object) -> float:
    if name not in RATES:
        raise InputError(f"There is no cost {name!r}. {suggestion(name, RATES)}")
    number = float(rate) if isinstance(rate, Real) and not isinstance(rate, bool) else math.nan
    if not 0 <= number <= _LARGEST_RATE or (name == "initial" and number == 0):
        least = "above 0" if name == "initial" else "from 0"
        raise InputError(f"--cost-{name} takes a number {least} up to 1e15, not {rate!r}.")
    return number
