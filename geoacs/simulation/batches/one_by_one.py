"""A batch worked out one sample at a time, by the survey's own rules and estimators.

It serves for whatever is not compiled, and it is what the compiled path is tested against.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats
from geoacs.estimators import ESTIMATORS, Evaluation, Sample
from geoacs.incidence import incidence, rows_of
from geoacs.initial import Draw, Draws, Moments
from geoacs.intervals import counted_floor
from geoacs.rules.condition import Triggered
from geoacs.simulation.batches.base import Batch, Effort, Variable
from geoacs.simulation.batches.setting import Setting


class ByUnit(Mapping[int, float]):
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


def rule_values(setting: Setting) -> ByUnit:
    """The population's values as its rule sees them."""
    return ByUnit(setting.y, setting.hits if setting.triggers else None)


def sample_of(setting: Setting, draw: Draw) -> Sample:
    frame, initial, rule, y, x = setting.frame, setting.initial, setting.rule, setting.y, setting.x
    growth = rule.grow(frame, initial, draw, lambda _: rule_values(setting))
    units = np.array(sorted(growth.waves))
    aux, present = None if x is None else x[units], ByUnit(setting.hits)
    return Sample(frame, initial, rule, draw, growth, units, y[units], aux, present)


class Looped(Batch):
    """`seed` drives the first sample's chain, and the following numbers the others'."""

    def __init__(self, setting: Setting, draws: Draws, seed: int = 0) -> None:
        super().__init__(setting, draws)
        self._seed = seed

    @cached_property
    def samples(self) -> list[Sample]:
        return [sample_of(self.setting, self.draws.one(row)) for row in range(len(self.draws))]

    def effort(self) -> Effort:
        return Effort(*map(np.array, zip(*map(_effort, self.samples), strict=True)))

    def final(self) -> sparse.csr_array:
        units = [sample.units for sample in self.samples]
        rows = rows_of(np.array([len(each) for each in units]))
        return incidence(rows, np.concatenate(units), (len(units), self.setting.frame.size))

    def moments(self, name: str) -> Moments:
        return _stacked(each.moments(name) for each in self._estimators)

    def contributions(self, name: str) -> Floats:
        return np.array([each.contributions(name) for each in self._estimators])

    def linear(self, base: str, form: str, variable: Variable) -> Moments:
        return _stacked(
            ESTIMATORS[base].function(s).moments(values) for s, values in self._values(variable)
        )

    def linear_contributions(self, base: str, variable: Variable) -> Floats:
        return np.array(
            [
                ESTIMATORS[base].function(s).contributions(values)
                for s, values in self._values(variable)
            ]
        )

    def _values(self, variable: Variable) -> Iterator[tuple[Sample, Floats]]:
        for row, sample in enumerate(self.samples):
            yield sample, variable.of(self.setting.values, sample.units, row)

    @cached_property
    def _estimators(self) -> list[Evaluation]:
        catalogue, aux_mean = self.setting.catalogue, self.setting.aux_mean
        numbered = enumerate(self.samples, self._seed)
        return [Evaluation(sample, catalogue, aux_mean, seed) for seed, sample in numbered]


def _effort(sample: Sample) -> tuple[int, int, int, int, int, float, bool]:
    frame, later = sample.frame, np.ones(len(sample.units), bool)
    later[sample.initial_places] = False
    edge = int((later & ~sample.hits).sum()) if sample.rule.tags.follows_networks else 0
    psus = len(np.unique(frame.psu.of(sample.units))) if frame.psu else 0
    floor = counted_floor(sample.y, frame.size)[0]
    checks = 0
    if sample.rule.tags.checks_presence:
        around = sample.rule.neighbourhood(frame).around(sample.units[sample.nonzero].tolist())
        checks = len(around - sample.growth.waves.keys())
    roles = int((~later).sum()), int(later.sum()) - edge, edge
    return *roles, psus, checks, floor, bool(sample.y.any())


def _stacked(each: Iterable[Moments]) -> Moments:
    return Moments(*np.array(list(each))[..., 0].T)
