"""Every possible sample of a small population, with its probability."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from geoacs import limits
from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError
from geoacs.estimators import EstimatorName, ratio
from geoacs.estimators.rao_blackwell import conditional_moments
from geoacs.initial import Draw, Draws, Moments
from geoacs.intervals import Summary
from geoacs.simulation.batches.base import Effort, Estimand, Y
from geoacs.simulation.batches.compiled import is_batched
from geoacs.simulation.batches.one_by_one import Looped, rule_values
from geoacs.simulation.batches.setting import Setting
from geoacs.simulation.progress import progress
from geoacs.simulation.replicates import Experiment
from geoacs.simulation.summary.tally import SampleResults, concatenated
from geoacs.simulation.workers import in_order

MOST_SLOTS = 20_000_000  # initial units of all the samples together
_SAMPLES_AT_ONCE = 4096
_WAY_OUT = "Use --replicates, or a smaller sample or population."


def every_draw(setting: Setting) -> Iterator[tuple[Draw, float]]:
    """All that chance can decide, with its probability. Too many are refused before the first."""
    frame = setting.frame
    initial = setting.initial
    if initial.count(frame) == math.inf and not initial.tags.exchangeable:
        raise InputError(
            f"--initial {initial.name} cannot list its samples, or has too many. {_WAY_OUT}"
        )
    limits.check(initial.count(frame), limits.EXACT_SAMPLES, "possible samples", _WAY_OUT)
    slots = len(setting.example.slots)
    count = setting.outcomes.count(setting.hits)
    limits.check(count, limits.EXACT_SAMPLES, "possible samples", _WAY_OUT)
    limits.check(count * slots, MOST_SLOTS, "initial units in all possible samples", _WAY_OUT)
    values = rule_values(setting)
    for drawn, log_p in initial.every_draw(frame):
        for draw, chance in setting.outcomes.every_outcome(drawn, lambda _: values):
            yield draw, math.exp(log_p) * chance


class Enumeration(NamedTuple):
    """Every possible sample: its draw, its probability and its results."""

    draws: Draws
    probability: Floats
    results: SampleResults


def enumerate_samples(experiment: Experiment, jobs: int | None = None) -> Enumeration:
    """Every sample's estimates. Rao-Blackwell means are taken over equal final samples."""
    setting = experiment.setting
    each, chances = zip(*every_draw(setting), strict=True)
    draws = Draws.stack(each, setting.frame.size)
    probability = np.array(chances)
    size = min(_SAMPLES_AT_ONCE, experiment.batch_size(draws.slots.shape[1]))
    batches = [slice(start, start + size) for start in range(0, len(draws), size)]
    work = _Work(experiment, experiment.resamples(draws, np.random.default_rng(experiment.seed)))
    with progress(len(batches) * (1 + len(work.averaged_ratios)), "batches", _WAY_OUT) as advance:

        def on_batches(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
            results = []
            for result in in_order(function, tasks, jobs):
                results.append(result)
                advance(1)
            return results

        parts: list[_Part] = on_batches(work.first_pass, [draws[rows] for rows in batches])
        final_sample = _numbered(key for part in parts for key in part.keys)

        def conditional(by_batch: Sequence[Moments]) -> Moments:
            return _conditional(concatenated(by_batch), final_sample, probability)

        moments = {}
        for name in experiment.names:
            by_batch = [part.moments[name] for part in parts]
            moments[name] = (
                conditional(by_batch) if name in work.averaged else concatenated(by_batch)
            )
        # The variance of a ratio of two means comes from the residuals about its own slope.
        for name in work.averaged_ratios:
            of_y = moments[name]
            of_divisor = conditional([part.of_divisor[name] for part in parts])
            slope = ratio.slope(of_y, of_divisor)
            tasks = [(draws[rows], name, slope[rows]) for rows in batches]
            residuals = conditional(on_batches(work.residuals, tasks))
            moments[name] = setting.as_ratio(name, of_y, of_divisor, residuals)
    summaries = {name: _concatenated_summary(parts, name) for name in experiment.names}
    effort = concatenated([part.effort for part in parts])
    return Enumeration(draws, probability, experiment.assess(effort, moments, summaries))


class _Part(NamedTuple):
    """A batch before its conditional means. Equal final samples have equal `keys`."""

    effort: Effort
    keys: list[bytes]
    moments: dict[str, Moments]
    of_divisor: dict[str, Moments]
    summaries: dict[str, Summary]


@dataclass(frozen=True, eq=False)
class _Work:
    """What a worker does with a batch of draws."""

    experiment: Experiment
    resamples: Ints | None

    @cached_property
    def averaged(self) -> list[str]:
        """The means over equal final samples. Under a cap the orders matter too, so it has none."""
        if self.experiment.setting.rule.tags.follows_in_turn:
            return []
        names = self.experiment.names
        return [name for name in names if EstimatorName.parse(name).form in ("rb", "fullrb")]

    @cached_property
    def averaged_ratios(self) -> dict[str, int]:
        """Those of them that are a ratio of two such means, with the row that each divides by."""
        rows = {}
        for name in self.averaged:
            row = self.experiment.setting.divisor_row(name)
            if row is not None and EstimatorName.parse(name).form == "rb":
                rows[name] = row
        return rows

    def first_pass(self, draws: Draws) -> _Part:
        """Each estimator on each sample; for one that is `averaged`, what its mean is taken of."""
        batch = self.experiment.batch(draws)
        looped = batch if isinstance(batch, Looped) else Looped(batch.setting, draws)
        moments = {}
        of_divisor = {}
        for name in self.experiment.names:
            parsed = EstimatorName.parse(name)
            computed = str(parsed._replace(form="")) if name in self.averaged else name
            source = batch if is_batched(batch.setting, computed) else looped
            if name in self.averaged_ratios:
                divisor = Estimand(self.averaged_ratios[name])
                moments[name] = source.cached_linear(parsed.base, "", Y)
                of_divisor[name] = source.cached_linear(parsed.base, "", divisor)
            else:
                moments[name] = source.moments(computed)
        summaries = self.experiment.summaries(batch, self.resamples)
        return _Part(batch.effort(), _keys(batch.final()), moments, of_divisor, summaries)

    def residuals(self, task: tuple[Draws, str, Floats]) -> Moments:
        draws, name, slope = task
        residual = Estimand(slope=slope, divisor_row=self.averaged_ratios[name])
        return self.experiment.batch(draws).linear(EstimatorName.parse(name).base, "", residual)


def _keys(final: sparse.csr_array) -> list[bytes]:
    """A hash of each final sample's units."""
    final.sum_duplicates()
    units = final.indices.astype(np.int32)
    spans = pairwise(final.indptr.tolist())
    return [hashlib.blake2b(units[a:b].tobytes(), digest_size=16).digest() for a, b in spans]


def _numbered(keys: Iterable[bytes]) -> Ints:
    """The same number for equal keys, from 0."""
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _concatenated_summary(parts: Sequence[_Part], name: str) -> Summary:
    each = [part.summaries[name] for part in parts]
    return {key: np.concatenate([summary[key] for summary in each]) for key in each[0]}


def _conditional(each: Moments, group: Ints, probability: Floats) -> Moments:
    """An estimator's mean over the samples of each group, weighted by their probability."""
    weights = probability / np.bincount(group, probability)[group]

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(group, weights * values)[group])

    centre = mean(each.mean)
    spread = mean((each.mean - centre) ** 2)
    return conditional_moments(centre, mean(each.variance), spread, mean(each.fallback))
