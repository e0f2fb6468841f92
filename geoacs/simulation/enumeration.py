"""Every possible sample of a small population, with its probability."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geoacs import limits
from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError
from geoacs.estimators import EstimatorName, ratio
from geoacs.estimators.rao_blackwell import conditional_moments
from geoacs.initial import Draw, Draws, Moments
from geoacs.intervals import Summary
from geoacs.simulation.batches.base import Effort, Variable, X
from geoacs.simulation.batches.compiled import is_batched
from geoacs.simulation.batches.one_by_one import Looped, rule_values
from geoacs.simulation.batches.setting import Setting
from geoacs.simulation.figures.sums import Outcomes, joined
from geoacs.simulation.progress import progress
from geoacs.simulation.replicates import Experiment
from geoacs.simulation.workers import in_order

MOST_SLOTS = 20_000_000  # initial units of all the samples together
_BATCH = 4096
_WAY_OUT = "Use --replicates, or a smaller sample or population."


def every_draw(setting: Setting) -> Iterator[tuple[Draw, float]]:
    """All that chance can decide, with its probability. Too many are refused before the first."""
    frame, initial = setting.frame, setting.initial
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
    draws: Draws
    probability: Floats
    outcomes: Outcomes


def enumerate_samples(experiment: Experiment, jobs: int | None = None) -> Enumeration:
    """Every sample's estimates. Rao-Blackwell means are taken over equal final samples."""
    setting = experiment.setting
    draws, probability = _stacked(setting)
    size = min(_BATCH, experiment.batch_size(draws.slots.shape[1]))
    rows = [slice(start, start + size) for start in range(0, len(draws), size)]
    work = _Work(experiment, experiment.resamples(draws, np.random.default_rng(experiment.seed)))
    ratios = [name for name in work.grouped if EstimatorName.parse(name)[1:] == ("rb", True)]
    with progress(len(rows) * (1 + len(ratios)), "batches", _WAY_OUT) as advance:
        parts = []
        for part in in_order(work.first, [draws[each] for each in rows], jobs):
            parts.append(part)
            advance(1)
        plain = {name: joined([part.plain[name] for part in parts]) for name in parts[0].plain}
        numbers: dict[bytes, int] = {}
        group = np.array([numbers.setdefault(key, len(numbers)) for p in parts for key in p.keys])

        moments = {}
        for name in experiment.names:
            base, form, is_ratio = EstimatorName.parse(name)
            if name not in work.grouped:
                moments[name] = plain[name]
                continue
            source = str(EstimatorName(base, "", form == "fullrb"))
            moments[name] = of_y = _conditional(plain[source], group, probability)
            if is_ratio and form == "rb":
                of_x = _conditional(joined([p.of_x[base] for p in parts]), group, probability)
                slope, residuals = ratio.slope(of_y, of_x), []
                tasks = [(draws[each], base, slope[each]) for each in rows]
                for residual in in_order(work.residuals, tasks, jobs):
                    residuals.append(residual)
                    advance(1)
                spread = _conditional(joined(residuals), group, probability)
                moments[name] = spread._replace(mean=ratio.scaled(of_y, of_x, setting.aux_mean))
    summaries = {
        name: {
            key: np.concatenate([part.summaries[name][key] for part in parts]) for key in summary
        }
        for name, summary in parts[0].summaries.items()
    }
    effort = joined([part.effort for part in parts])
    return Enumeration(draws, probability, experiment.assess(effort, moments, summaries))


def _stacked(setting: Setting) -> tuple[Draws, Floats]:
    each, chances = zip(*every_draw(setting), strict=True)
    return Draws.stack(each, setting.frame.size), np.array(chances)


class _Part(NamedTuple):
    """A batch before its conditional means. Equal final samples have equal `keys`."""

    effort: Effort
    keys: list[bytes]
    plain: dict[str, Moments]
    of_x: dict[str, Moments]
    summaries: dict[str, Summary]


@dataclass(frozen=True, eq=False)
class _Work:
    experiment: Experiment
    resamples: Ints | None

    @property
    def grouped(self) -> list[str]:
        """The means over equal final samples. Under a cap the orders matter too, so it has none."""
        names = () if self.experiment.setting.rule.tags.follows_in_turn else self.experiment.names
        return [name for name in names if EstimatorName.parse(name).form in ("rb", "fullrb")]

    def first(self, draws: Draws) -> _Part:
        batch, plain, of_x = self.experiment.batch(draws), {}, {}
        looped = Looped(batch.setting, draws)
        for text in self.experiment.names:
            name = EstimatorName.parse(text)
            if grouped := text in self.grouped:
                text = str(EstimatorName(name.base, "", name.form == "fullrb"))
            if text not in plain:
                plain[text] = (batch if is_batched(batch.setting, text) else looped).moments(text)
            if grouped and name.ratio and name.form == "rb":
                of_x[name.base] = batch.linear(name.base, "", X)
        summaries = self.experiment.summaries(batch, self.resamples)
        return _Part(batch.effort(), _keys(batch.final()), plain, of_x, summaries)

    def residuals(self, task: tuple[Draws, str, Floats]) -> Moments:
        draws, base, slope = task
        return self.experiment.batch(draws).linear(base, "", Variable(slope=slope))


def _keys(final: sparse.csr_array) -> list[bytes]:
    final.sum_duplicates()
    units, ends = final.indices.astype(np.int32).tobytes(), (4 * final.indptr.astype(int)).tolist()
    return [hashlib.blake2b(units[a:b], digest_size=16).digest() for a, b in pairwise(ends)]


def _conditional(each: Moments, group: Ints, probability: Floats) -> Moments:
    weights = probability / np.bincount(group, probability)[group]

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(group, weights * values)[group])

    centre = mean(each.mean)
    spread = mean((each.mean - centre) ** 2)
    return conditional_moments(centre, mean(each.variance), spread, mean(each.fallback))
