"""One design on one population, cut into chunks of replicates that can run anywhere.

Replicate i is the same sample whatever the number of replicates, of workers or of estimators. A
*block* of replicates is drawn from one stream of random numbers. A *chunk* is the part of a block
that one task works out, and a *batch* is as much of a chunk as is worth holding at once.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from geoacs import limits
from geoacs._arrays import Ints
from geoacs.errors import InputError, require_count
from geoacs.estimators import EstimatorName
from geoacs.frames import Population
from geoacs.initial import Draws, Moments
from geoacs.intervals import DEFAULT_METHOD, Evidence, InitialTerms, Interval, Summary
from geoacs.simulation.batches.base import Batch, Effort
from geoacs.simulation.batches.chains import MetropolisChains
from geoacs.simulation.batches.compiled import Model, compile_setting, is_batched
from geoacs.simulation.batches.one_by_one import Looped
from geoacs.simulation.batches.setting import Setting
from geoacs.simulation.costs import CostModel
from geoacs.simulation.summary.tally import BatchEstimates, SampleResults, Tally
from geoacs.survey import Design
from geoacs.survey.design import settle_seed

MOST_REPLICATES = 100_000_000
# These three settle which random numbers a replicate gets: changing one changes every result.
_BLOCK = 2048
_BLOCK_SLOTS = 1 << 18
_BLOCK_ADDITIONS = 1 << 22

_BATCH_WORK = 1 << 22  # array entries, which bounds the memory of a batch
_CHAINED_SLOTS = 12_800  # initial units in a chunk, if `_rb` chains are run in batches
_LOOPED_CHUNK = 64  # replicates in a chunk, if the rule has no compiled form
_REPLAYED_CHUNK = 4  # the same, if each replicate needs a chain of its own


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that decides a simulation's results, apart from the number of replicates.

    Attributes
    ----------
    setting : Setting
    names : tuple of str
        The estimators to work out.
    interval : Interval
    costs : CostModel
    seed : int
    """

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
        interval: str = DEFAULT_METHOD,
        level: float = 0.95,
        costs: Mapping[str, float] | CostModel | None = None,
    ) -> "Experiment":
        """Check a request, doing no real work.

        Parameters
        ----------
        population, design, seed, estimators, interval, level, costs
            As for `geoacs.simulate`.

        Returns
        -------
        Experiment
        """
        if not isinstance(population, Population) or not isinstance(design, Design):
            raise InputError(
                "A simulation takes a population and then a design: "
                "simulate(geoacs.read_population(...), geoacs.Design(...))."
            )
        setting = Setting.of(population, design)
        catalogue = setting.catalogue
        if estimators is None:
            names = [
                name
                for name in catalogue.names
                if EstimatorName.parse(name).form in ("", "edge") or name == catalogue.recommended
            ]
        else:
            names = catalogue.select(estimators)
        bounds = Interval(interval, level)
        return cls(setting, tuple(names), bounds, CostModel.parse(costs), settle_seed(seed))

    def __getstate__(self) -> dict[str, Any]:
        # Each worker compiles for itself.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def model(self) -> Model | None:
        """The setting compiled, if it can be."""
        return compile_setting(self.setting)

    def chunks(self, replicates: int) -> list[range]:
        """The replicates, in runs that each take a moment."""
        count = require_count(replicates, "replicates", least=2)
        limits.check(count, MOST_REPLICATES, "replicates", "Lower --replicates.")
        block = size = self._block
        if any(map(self.setting.catalogue.needs_replays, self.names)):
            chained = max(1, _CHAINED_SLOTS // len(self.setting.example.slots))
            size = chained if self._has_batched_chains else _REPLAYED_CHUNK
        elif not is_batched(self.setting):
            size = _LOOPED_CHUNK
        chunks = []
        for first in range(0, count, block):
            stop = min(first + block, count)
            chunks += [range(start, min(start + size, stop)) for start in range(first, stop, size)]
        return chunks

    def run(self, chunk: range) -> Tally:
        """The sums over a chunk."""
        return Tally.of(self.results(chunk), self.setting.true_mean)

    def results(self, chunk: range) -> SampleResults:
        """Each replicate of a chunk."""
        block, first = divmod(chunk.start, self._block)
        rng = np.random.default_rng([self.seed, block])
        draws = self.setting.draw(rng, self._block)[first : first + len(chunk)]
        resamples = self.resamples(draws, rng)
        each = []
        for start, batch in self.batches(draws):
            looped = Looped(self.setting, batch.draws, (self.seed << 32) + chunk.start + start)
            replays: Batch | MetropolisChains = looped
            if self.model is None:
                batch = looped
            elif self._has_batched_chains:
                chain_rng = np.random.default_rng([self.seed, block, first + start])
                replays = MetropolisChains(self.model, batch.draws, chain_rng)
            moments = {}
            for name in self.names:
                if self.setting.catalogue.needs_replays(name):
                    moments[name] = replays.moments(name)
                elif is_batched(self.setting, name):
                    moments[name] = batch.moments(name)
                else:
                    moments[name] = looped.moments(name)
            each.append(self.assess(batch.effort(), moments, self.summaries(batch, resamples)))
        return each[0] if len(each) == 1 else SampleResults.concatenated(each)

    def batch_size(self, slots: int) -> int:
        """As many samples as are worth holding at once."""
        if self.model is None:
            return max(1, min(_LOOPED_CHUNK, _BLOCK_SLOTS // self.setting.frame.size))
        # A power of two, so that no small batch is left over from a block.
        by_slots = 2 ** math.floor(math.log2(self.model.batch_slots / slots))
        return max(1, math.floor(min(_BATCH_WORK / self.model.work(slots), by_slots)))

    def batch(self, draws: Draws) -> Batch:
        """The samples that grow from these draws."""
        return self.model.batch(draws) if self.model else Looped(self.setting, draws)

    def batches(self, draws: Draws) -> Iterator[tuple[int, Batch]]:
        """The draws in batches, each with the row at which it starts."""
        size = self.batch_size(draws.slots.shape[1])
        for start in range(0, len(draws), size):
            yield start, self.batch(draws[start : start + size])

    def resamples(self, draws: Draws, rng: np.random.Generator) -> Ints | None:
        """The bootstrap's copies of slot numbers, which serve for every draw of a design."""
        return self.interval.resample(self.setting.formulas, draws.one(0), rng)

    def summaries(self, batch: Batch, resamples: Ints | None) -> dict[str, Summary]:
        """What each estimator's interval needs to know of the initial units' values."""
        looped = Looped(self.setting, batch.draws)

        def source_of(name: str) -> Batch:
            return batch if is_batched(self.setting, name) else looped

        terms = InitialTerms(
            catalogue=self.setting.catalogue,
            formulas=self.setting.formulas,
            slots=batch.draws.slots,
            level=self.interval.level,
            contributions=lambda name: source_of(name).contributions(name),
            gain=lambda name: source_of(name).gain(name),
            resamples=resamples,
        )
        return {name: self.interval.summarise(terms, name) for name in self.names}

    def assess(
        self, effort: Effort, moments: Mapping[str, Moments], summaries: Mapping[str, Summary]
    ) -> SampleResults:
        """Each sample's cost, and its estimates with their intervals."""
        census = effort.size == self.setting.frame.size
        estimates = {}
        for name in self.names:
            own = moments[name]
            variance = np.where(effort.found, own.usable_variance, np.nan)
            evidence = Evidence(
                own.mean, variance, effort.floor, census, self._freedom, summaries[name]
            )
            bounds = self.interval.bounds(evidence)
            estimates[name] = BatchEstimates(own.mean, own.variance, bounds.lower, bounds.upper)
        return SampleResults(effort, self.costs.of(effort), estimates)

    @property
    def _has_batched_chains(self) -> bool:
        """Whether `_rb` with no closed form has its chains run in batches."""
        return is_batched(self.setting) and self.setting.initial.tags.exchangeable

    @cached_property
    def _freedom(self) -> int:
        return max(self.setting.formulas.replication().freedom, 1)

    @cached_property
    def _block(self) -> int:
        """How many replicates are drawn together, from one stream of random numbers."""
        setting = self.setting
        draw = setting.example
        slots = draw.slots.size if draw.sets is None else draw.sets.size
        additions = min(slots * setting.outcomes.most_drawn, setting.frame.size)
        return max(1, min(_BLOCK, _BLOCK_SLOTS // slots, _BLOCK_ADDITIONS // additions))
