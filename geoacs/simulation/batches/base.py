"""What is known of a batch of samples, however it is worked out."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.estimators import EstimatorName, ratio
from geoacs.initial import Draws, Moments
from geoacs.simulation.batches.setting import X_ROW, Y_ROW, Setting


class Effort(NamedTuple):
    """What each sample of a batch took, and what it counted.

    Attributes
    ----------
    initial, added, edge : array
        Its distinct units in each role.
    psus, checks : array
        The PSUs that it entered, and the presence checks that `ht` needs.
    floor : array
        What it counted over N, or -inf if any value is negative.
    found : array
        Whether any value is not 0.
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
        """The final sample's size."""
        return self.initial + self.added + self.edge  # type: ignore[no-any-return]


class Estimand(NamedTuple):
    """What is estimated: y, x, or the residual y - slope × x of a ratio estimator.

    Attributes
    ----------
    row : int
        Its row in a table laid out as `Setting.values`.
    slope : array or None
        For a residual, one for each sample.
    divisor_row : int
        For a residual, the row that stands for x.
    """

    row: int = Y_ROW
    slope: Floats | None = None
    divisor_row: int = X_ROW

    def of(self, table: Floats, columns: Any, samples: Any) -> Floats:
        """Its value in these columns of a table of y and x, which belong to these samples."""
        values: Floats = table[self.row].take(columns)
        if self.slope is not None:
            values -= self.slope[samples] * table[self.divisor_row].take(columns)
        return values


Y = Estimand(Y_ROW)
X = Estimand(X_ROW)


class Batch(ABC):
    """The final samples that grow from some `draws` in a `setting`, with their estimates."""

    def __init__(self, setting: Setting, draws: Draws) -> None:
        self.setting = setting
        self.draws = draws
        self._known: dict[tuple[str, str, int], Moments] = {}

    @abstractmethod
    def effort(self) -> Effort:
        """What each sample took."""

    @abstractmethod
    def final(self) -> sparse.csr_array:
        """A row for each sample, which marks its units."""

    @abstractmethod
    def linear(self, base: str, form: str, estimand: Estimand) -> Moments:
        """An estimator that is no ratio, by the `base` and `form` of its name."""

    @abstractmethod
    def linear_contributions(self, base: str, estimand: Estimand) -> Floats:
        """Each slot's part in it, as in `Linear.contributions`."""

    def moments(self, name: str) -> Moments:
        """An estimator's results, by its full name, ratios included."""
        base, form, _ = EstimatorName.parse(name)
        of_y = self.cached_linear(base, form, Y)
        row = self.setting.divisor_row(name)
        if row is None:
            return of_y
        of_divisor = self.cached_linear(base, form, Estimand(row))
        residual = Estimand(slope=ratio.slope(of_y, of_divisor), divisor_row=row)
        return self.setting.as_ratio(name, of_y, of_divisor, self.linear(base, form, residual))

    def contributions(self, name: str) -> Floats:
        """As `Evaluation.contributions`."""
        base, _, is_ratio = EstimatorName.parse(name)
        if not is_ratio:
            return self.linear_contributions(base, Y)
        slope = ratio.slope(self.cached_linear(base, "", Y), self.cached_linear(base, "", X))
        return self.linear_contributions(base, Estimand(slope=slope))

    def gain(self, base: str) -> Floats:
        """As `Evaluation.gain`."""
        return ratio.gain(self.cached_linear(base, "", X), self.setting.aux_mean)

    def cached_linear(self, base: str, form: str, estimand: Estimand) -> Moments:
        """`linear`, remembered for y and x."""
        if estimand.slope is not None:
            return self.linear(base, form, estimand)
        key = (base, form, estimand.row)
        if key not in self._known:
            self._known[key] = self.linear(base, form, estimand)
        return self._known[key]
