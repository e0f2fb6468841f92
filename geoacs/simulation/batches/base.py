"""What is known of a batch of samples, however it is worked out."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.estimators import EstimatorName, ratio
from geoacs.initial import Draws, Moments
from geoacs.simulation.batches.setting import Setting


class Effort(NamedTuple):
    """Each final sample's distinct units by role, its PSUs, and its presence checks.

    `floor` and `found` are those of `Interval.bounds`.
    """

    initial: Ints
    added: Ints
    edge: Ints
    psus: Ints
    checks: Ints
    floor: Floats
    found: Bools

    @property
    def size(self) -> Floats:
        return self.initial + self.added + self.edge  # type: ignore[no-any-return]


class Variable(NamedTuple):
    """What is estimated: y, x, or the residual y - slope × x with a slope for each sample."""

    row: int = 0
    slope: Floats | None = None

    def of(self, table: Floats, columns: Any, samples: Any) -> Floats:
        """Its value in these columns of a table of y and x, which belong to these samples."""
        values: Floats = table[self.row].take(columns)
        if self.slope is not None:
            values -= self.slope[samples] * table[1].take(columns)
        return values


Y, X = Variable(0), Variable(1)


class Batch(ABC):
    def __init__(self, setting: Setting, draws: Draws) -> None:
        self.setting, self.draws = setting, draws
        self._known: dict[tuple[str, str, int], Moments] = {}

    @abstractmethod
    def effort(self) -> Effort: ...

    @abstractmethod
    def final(self) -> sparse.csr_array:
        """A row for each sample, which marks its units."""

    @abstractmethod
    def linear(self, base: str, form: str, variable: Variable) -> Moments:
        """An estimator that is no ratio."""

    @abstractmethod
    def linear_contributions(self, base: str, variable: Variable) -> Floats:
        """Each slot's part in it, as in `Linear.contributions`."""

    def moments(self, name: str) -> Moments:
        base, form, is_ratio = EstimatorName.parse(name)
        of_y = self.once(base, form, Y)
        if not is_ratio:
            return of_y
        of_x = self.once(base, form, X)
        residuals = self.linear(base, form, Variable(slope=ratio.slope(of_y, of_x)))
        return residuals._replace(mean=ratio.scaled(of_y, of_x, self.setting.aux_mean))

    def contributions(self, name: str) -> Floats:
        """As `Evaluation.contributions`."""
        base, _, is_ratio = EstimatorName.parse(name)
        slope = ratio.slope(self.once(base, "", Y), self.once(base, "", X)) if is_ratio else None
        return self.linear_contributions(base, Variable(slope=slope))

    def gain(self, base: str) -> Floats:
        """As `Evaluation.gain`."""
        return ratio.gain(self.once(base, "", X), self.setting.aux_mean)

    def once(self, base: str, form: str, variable: Variable) -> Moments:
        """`linear`, remembered for y and x."""
        if variable.slope is not None:
            return self.linear(base, form, variable)
        if (key := (base, form, variable.row)) not in self._known:
            self._known[key] = self.linear(base, form, variable)
        return self._known[key]
