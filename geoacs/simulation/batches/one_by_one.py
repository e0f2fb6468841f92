"""A batch worked out one sample at a time, by the survey's own rules and estimators.

It serves for whatever is not compiled, and it is what the compiled path is tested against.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats
from geoacs.estimators import EstimatorName, Evaluation, Sample
from geoacs.incidence import incidence, rows_of
from geoacs.initial import Draw, Draws, Moments
from geoacs.intervals import counted_floor
from geoacs.rules.condition import Triggered
from geoacs.simulation.batches.base import Batch, Effort, Estimand
from geoacs.simulation.batches.setting import ONES_ROW, Setting


class ValuesByUnit(Mapping[int, float]):
    """An array as the mapping in which a rule looks values up."""

    def __init__(self, values: Floats, hits: Bools | None = None) -> None:
        self._values = values
        self._hits = hits

    def __getitem__(self, unit: int) -> float:
        value = float(self._values[unit])
        return Triggered(value) if self._hits is not None and self._hits[unit] else value

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self._values)))

    def __len__(self) -> int:
        return len(self._values)


def rule_values(setting: Setting) -> ValuesByUnit:
    """The population's values as its rule sees them."""
    return ValuesByUnit(setting.y, setting.hits if setting.triggers else None)


def sample_of(setting: Setting, draw: Draw) -> Sample:
    """The final sample that grows from one draw."""
    growth = setting.rule.grow(setting.frame, setting.initial, draw, lambda _: rule_values(setting))
    units = np.array(sorted(growth.waves))
    y = setting.y[units]
    x = None if setting.x is None else setting.x[units]
    present = ValuesByUnit(setting.hits)
    return Sample(setting.frame, setting.initial, setting.rule, draw, growth, units, y, x, present)


class Looped(Batch):
    """A batch of single surveys. `seed` drives the first one's chain, and seed + 1 the next."""

    def __init__(self, setting: Setting, draws: Draws, seed: int = 0) -> None:
        super().__init__(setting, draws)
        self._seed = seed

    @cached_property
    def samples(self) -> list[Sample]:
        """Each final sample."""
        return [sample_of(self.setting, self.draws.one(row)) for row in range(len(self.draws))]

    def effort(self) -> Effort:
        each = [_effort(sample, self.setting.needs_checks) for sample in self.samples]
        return Effort(**{key: np.array([own[key] for own in each]) for key in Effort._fields})

    def final(self) -> sparse.csr_array:
        units = [sample.units for sample in self.samples]
        rows = rows_of(np.array([len(each) for each in units]))
        return incidence(rows, np.concatenate(units), (len(units), self.setting.frame.size))

    def moments(self, name: str) -> Moments:
        if self.setting.divisor_row(name) == ONES_ROW:
            return super().moments(name)
        return _stacked(each.moments(name) for each in self._evaluations)

    def contributions(self, name: str) -> Floats:
        return np.array([each.contributions(name) for each in self._evaluations])

    def linear(self, base: str, form: str, estimand: Estimand) -> Moments:
        name = str(EstimatorName(base, form))
        return _stacked(each.moments(name) for each in self._evaluations_of(estimand))

    def linear_contributions(self, base: str, estimand: Estimand) -> Floats:
        return np.array([each.contributions(base) for each in self._evaluations_of(estimand)])

    def _evaluations_of(self, estimand: Estimand) -> Iterator[Evaluation]:
        for row, each in enumerate(self._evaluations):
            values = estimand.of(self.setting.values, each.sample.units, row)
            yield each.with_values(values, each.x, each.aux_mean)

    @cached_property
    def _evaluations(self) -> list[Evaluation]:
        catalogue = self.setting.catalogue
        aux_mean = self.setting.aux_mean
        numbered = enumerate(self.samples, self._seed)
        return [Evaluation(sample, catalogue, aux_mean, seed) for seed, sample in numbered]


def _effort(sample: Sample, needs_checks: bool) -> dict[str, Any]:
    """One sample's entry in each field of `Effort`."""
    frame = sample.frame
    is_later = np.ones(len(sample.units), bool)
    is_later[sample.initial_places] = False
    later = np.count_nonzero(is_later)
    edge = np.count_nonzero(is_later & ~sample.hits) if sample.rule.tags.follows_networks else 0
    checks = 0
    if needs_checks:
        around = sample.rule.neighbourhood(frame).around(sample.units[sample.nonzero].tolist())
        checks = len(around - sample.growth.waves.keys())
    return {
        "initial": len(sample.units) - later,
        "added": later - edge,
        "edge": edge,
        "psus": len(np.unique(frame.psu.of(sample.units))) if frame.psu else 0,
        "checks": checks,
        "floor": counted_floor(sample.y, frame.size).item(),
        "found": sample.y.any(),
    }


def _stacked(each: Iterable[Moments]) -> Moments:
    return Moments(*(np.concatenate(column) for column in zip(*each, strict=True)))
