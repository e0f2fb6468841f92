"""One design on one population, cut into chunks of replicates that can run anywhere.

Replicate i is the same sample whatever the number of replicates, of workers or of estimators.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from geoacs import limits
from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError, require_count
from geoacs.estimators.catalogue import NAMES
from geoacs.estimators.intervals import METHODS, RESAMPLES, Interval, Support, with_gain
from geoacs.frames import Population
from geoacs.initial import Draws, Moments
from geoacs.simulation.batches.base import Batch, Effort
from geoacs.simulation.batches.chains import Chained
from geoacs.simulation.batches.compiled import Model, compile_setting, is_batched
from geoacs.simulation.batches.one_by_one import Looped
from geoacs.simulation.batches.setting import Setting
from geoacs.simulation.costs import CostModel
from geoacs.simulation.figures.sums import Estimates, Outcomes, Tally
from geoacs.survey import Design
from geoacs.survey.design import settle_seed

MOST_REPLICATES = 100_000_000
# These three settle which random numbers a replicate gets: changing one changes every result.
_BLOCK, _BLOCK_SLOTS, _BLOCK_ADDITIONS = 2048, 1 << 18, 1 << 22
_BATCH_WORK = 1 << 22
_CHAINED_SLOTS = 12_800
_LOOPED, _REPLAYED = 64, 4  # replicates to a chunk


@dataclass(frozen=True, eq=False)
class Experiment:
    setting: Setting
    names: tuple[str, ...]
    interval: Interval
    costs: CostModel
    seed: int

    @classmethod
    def of(
        cls,
        population: Population,
        design: Design,
        *,
        seed: int | None = None,
        estimators: str | Iterable[str] | None = None,
        interval: str = METHODS[0],
        level: float = 0.95,
        costs: Mapping[str, float] | CostModel | None = None,
    ) -> "Experiment":
        """Refuses bad input, and does no real work. By default, all but the `_rb` estimators."""
        if not isinstance(population, Population) or not isinstance(design, Design):
            raise InputError(
                "A simulation takes a population and then a design: "
                "simulate(geoacs.read_population(...), geoacs.Design(...))."
            )
        setting = Setting.of(population, design)
        quoted = setting.catalogue.recommended
        names = [n for n in setting.catalogue.names if NAMES[n].form in ("", "edge") or n == quoted]
        if estimators is not None:
            names = setting.catalogue.select(estimators)
        bounds = Interval(interval, level)
        return cls(setting, tuple(names), bounds, CostModel.parse(costs), settle_seed(seed))

    def __getstate__(self) -> dict[str, Any]:
        # Each worker compiles for itself.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def model(self) -> Model | None:
        return compile_setting(self.setting)

    def chunks(self, replicates: int) -> list[range]:
        """The replicates, in runs that each take a moment."""
        count = require_count(replicates, "replicates", least=2)
        limits.check(count, MOST_REPLICATES, "replicates", "Lower --replicates.")
        block = size = self._block
        if any(map(self.setting.catalogue.needs_replays, self.names)):
            chained = max(1, _CHAINED_SLOTS // len(self.setting.example.slots))
            size = chained if self._chains else _REPLAYED
        elif not is_batched(self.setting):
            size = _LOOPED
        return [
            range(start, min(start + size, first + block, count))
            for first in range(0, count, block)
            for start in range(first, min(first + block, count), size)
        ]

    def run(self, chunk: range) -> Tally:
        return Tally.of(self.outcomes(chunk), self.setting.true_mean)

    def outcomes(self, chunk: range) -> Outcomes:
        """Each replicate of a chunk."""
        block, first = divmod(chunk.start, self._block)
        rng = np.random.default_rng([self.seed, block])
        draws = self.setting.draw(rng, self._block)[first : first + len(chunk)]
        copies = self.copies(draws, rng)
        each = []
        for start, batch in self.batches(draws):
            looped = Looped(self.setting, batch.draws, (self.seed << 32) + chunk.start + start)
            if self.model is None:
                batch = looped
            slow: Batch | Chained = looped
            if self.model and self._chains:
                rng = np.random.default_rng([self.seed, block, first + start])
                slow = Chained(self.model, batch.draws, rng)
            moments = {
                name: (batch if is_batched(self.setting, name) else slow).moments(name)
                for name in self.names
            }
            each.append(self.assess(batch.effort(), moments, self.shapes(batch, copies)))
        return each[0] if len(each) == 1 else Outcomes.joined(each)

    def batch_size(self, slots: int) -> int:
        """As many samples as are worth holding at once."""
        if self.model is None:
            return max(1, min(_LOOPED, _BLOCK_SLOTS // self.setting.frame.size))
        return max(1, math.floor(_BATCH_WORK / self.model.work(slots)))

    def batch(self, draws: Draws) -> Batch:
        return self.model.batch(draws) if self.model else Looped(self.setting, draws)

    def batches(self, draws: Draws) -> Iterator[tuple[int, Batch]]:
        """The draws in batches, each with the row at which it starts."""
        size = self.batch_size(draws.slots.shape[1])
        for start in range(0, len(draws), size):
            yield start, self.batch(draws[start : start + size])

    def copies(self, draws: Draws, rng: np.random.Generator) -> Ints | None:
        """The bootstrap's resamples of slot numbers, which serve for every draw of a design."""
        if self.interval.method != "bootstrap":
            return None
        return self.setting.initial.resample(self.setting.frame, draws.one(0), rng, RESAMPLES)

    def shapes(self, batch: Batch, copies: Ints | None) -> dict[str, Floats]:
        """What each estimator's interval needs to know of the initial units' values."""
        setting, interval = self.setting, self.interval
        sources = {n: s for n in self.names if (s := interval.source(n, setting.catalogue))}
        shape = partial(interval.shape, setting.initial, setting.frame, batch.draws.slots)
        found = {each: shape(batch.parts(each), copies, each) for each in {*sources.values()}}
        return {name: with_gain(name, found[each], batch.gain) for name, each in sources.items()}

    def assess(
        self, effort: Effort, moments: Mapping[str, Moments], shapes: Mapping[str, Floats]
    ) -> Outcomes:
        census, estimates = effort.size == self.setting.frame.size, {}
        support = Support(effort.floor, effort.found, census, self._freedom)
        for name in self.names:
            own = moments[name]
            bounds = self.interval.bounds(name, own, support, shapes.get(name))
            estimates[name] = Estimates(own.mean, own.variance, *bounds)
        return Outcomes(effort, self.costs.of(effort), estimates)

    @property
    def _chains(self) -> bool:
        """Whether `_rb` with no closed form has its chains run in batches."""
        return is_batched(self.setting) and self.setting.initial.takes_a_cap

    @cached_property
    def _freedom(self) -> int:
        return max(self.setting.initial.replication(self.setting.frame).freedom, 1)

    @cached_property
    def _block(self) -> int:
        """How many replicates are drawn together, from one stream of random numbers."""
        setting, draw = self.setting, self.setting.example
        slots = draw.slots.size if draw.sets is None else draw.sets.size
        additions = min(slots * setting.rule.most_drawn, setting.frame.size)
        return max(1, min(_BLOCK, _BLOCK_SLOTS // slots, _BLOCK_ADDITIONS // additions))
