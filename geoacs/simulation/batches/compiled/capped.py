"""The cluster rule under a cap: all samples follow their first patch, then their second."""

import itertools
from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.estimators import capped
from geoacs.incidence import incidence, rows_of, sums
from geoacs.initial import Draws, Moments
from geoacs.simulation.batches.base import Batch, Effort, Variable
from geoacs.simulation.batches.compiled.cluster import partition
from geoacs.simulation.batches.compiled.growth import diagonal, grouped, links_from
from geoacs.simulation.batches.compiled.model import CompiledBatch, Model, Seeds
from geoacs.simulation.batches.compiled.waves import reached
from geoacs.simulation.batches.setting import Setting, padded

_MOST_LISTED = 100_000  # hits, in all the searches of abandoned patches together


class Capped(Model):
    """The cluster rule under a cap, compiled. A *place* numbers the units that growth can reach.

    Attributes
    ----------
    source : array
        For each hit, the number of its network. Each hit of an abandoned patch has its own.
    unlisted : array
        Marks those hits, if they are too many to list in `calls`. Each batch searches from them.
    reachable, place_of : array
        The unit at each place, and the place of each unit. Other units share one last place.
    calls, links : sparse matrix
        The places that each source calls for, and those next to each hit's place.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        frame, design, every = setting.frame, setting.initial, np.arange(setting.frame.size)
        links = links_from(setting, setting.hits)
        network, abandoned, self.source = partition(setting, links)
        calls = links + diagonal(setting.hits)
        self.reachable = np.flatnonzero(np.bincount(calls.indices, minlength=frame.size))
        self.place_of = np.full(frame.size + 1, len(self.reachable))
        self.place_of[self.reachable] = np.arange(len(self.reachable))
        self.unlisted = abandoned
        if abandoned.any() and abandoned.sum() * setting.rule.tags.largest_network < _MOST_LISTED:
            calls = calls + reached(setting, links, padded(abandoned))
            self.unlisted = np.zeros_like(abandoned)
        self.calls = grouped(self.source, calls)[:, self.reachable]
        self.links = links[self.reachable][:, self.reachable]

        self.piece = piece = capped.label_pieces(design, frame, every, network)
        self.sizes, values = np.bincount(piece), setting.values[:, :-1]
        totals = np.array([np.bincount(piece, row) for row in values])
        self.means, self.z = (
            totals / self.sizes,
            totals[:, piece] * design.formulas(frame).shares(every, piece),
        )
        gaps = values - self.means[:, piece]
        self.covariances = (
            np.array([[np.bincount(piece, a * b) for a in gaps] for b in gaps]) / self.sizes
        )
        self.shares_value = padded(self.sizes[piece] > 1)

    def batch(self, draws: Draws) -> Batch:
        return _Batch(self, draws)

    def work(self, slots: int) -> float:
        return (
            slots
            + min(self.setting.rule.tags.max_units or 0, len(self.reachable))
            + len(self.reachable) / 8
        )


class _Growth:
    """The growth of a batch of samples: all follow their first patch, then their second.

    A *cell* is one place in one sample, numbered as sample × width + place.

    Attributes
    ----------
    finished : array
        For each sample and source, whether it was followed to its end.
    cut_slot : array
        For each sample, the slot of `order` whose patch did not fit, or one beyond them all.
    """

    def __init__(self, model: Capped, order: Ints, initial_sizes: Ints) -> None:
        count = len(order)
        self._model = model
        self._width = len(model.reachable) + 1
        self._cap = model.setting.rule.tags.max_units or 0
        self._room = self._cap - initial_sizes
        self._counted = np.zeros(count * self._width, bool)
        self._counted[np.arange(count)[:, None] * self._width + model.place_of[order]] = True
        self._searched = np.zeros(count * self._width, bool)
        self._added = [np.empty(0, np.int64)]
        self.finished = np.zeros((count, model.calls.shape[0]), bool)
        self.cut_slot = np.full(count, order.size)
        self._follow_patches(order)

    def added(self) -> tuple[Ints, Ints]:
        """The sample and the unit of everything that growth added."""
        sample, place = np.divmod(np.concatenate(self._added), self._width)
        return sample, self._model.reachable[place]

    def _follow_patches(self, order: Ints) -> None:
        model = self._model
        hits = Seeds(order, model.setting.hits)
        keys = hits.sample * model.calls.shape[0] + model.source[hits.unit]
        first_hits = np.sort(np.unique(keys, return_index=True)[1])
        patches = np.bincount(hits.sample[first_hits], minlength=len(order))
        first_patch = patches.cumsum() - patches
        going = np.arange(len(order))
        for turn in itertools.count():
            going = going[patches[going] > turn]
            if not len(going):
                break
            hit = first_hits[first_patch[going] + turn]
            start = hits.unit[hit]
            unlisted = model.unlisted[start]
            fits = np.empty(len(going), bool)
            fits[~unlisted] = self._add_listed(going[~unlisted], start[~unlisted])
            if unlisted.any():
                fits[unlisted] = self._add_waves(going[unlisted], start[unlisted])
            self.finished[going[fits], model.source[start[fits]]] = True
            self.cut_slot[going[~fits]] = hits.slot[hit[~fits]]
            going = going[fits]
        # A listed patch that did not fit is still followed for the waves that do.
        cut = np.flatnonzero(self.cut_slot < order.size)
        start = order.ravel()[self.cut_slot[cut]]
        self._add_waves(cut[~model.unlisted[start]], start[~model.unlisted[start]])

    def _add_listed(self, samples: Ints, starts: Ints) -> Bools:
        """Add to each sample all that its start calls for, if that fits."""
        calls = self._model.calls
        sources = self._model.source[starts]
        fits = calls.indptr[sources + 1] - calls.indptr[sources] <= self._cap
        tried = np.flatnonzero(fits)
        row, place = _gather(calls, sources[tried])
        cells = samples[tried][row] * self._width + place
        fits[tried] = self._add_if_room(samples[tried], row, cells)
        return np.asarray(fits)

    def _add_waves(self, samples: Ints, starts: Ints) -> Bools:
        """Search from a start in each sample, wave by wave. Says where no wave failed to fit."""
        model = self._model
        is_hit = model.setting.hits[model.reachable]
        row_of = np.empty(len(self._room), np.int64)
        row_of[samples] = np.arange(len(samples))
        fits = np.ones(len(samples), bool)
        hits_found = np.ones(len(samples), np.int64)
        row = np.arange(len(samples))
        place = model.place_of[starts]
        waves = [samples * self._width + place]
        while len(row):
            self._searched[waves[-1]] = True
            origin, place = _gather(model.links, place)
            cells = samples[row][origin] * self._width + place
            cells = _distinct(cells[~self._searched[cells]])
            waves.append(cells)
            sample, place = np.divmod(cells, self._width)
            row = row_of[sample]
            fits &= self._add_if_room(samples, row, cells)
            hits_found += np.bincount(row[is_hit[place]], minlength=len(samples))
            goes_on = fits & (hits_found <= model.setting.rule.tags.largest_network)
            front = is_hit[place] & goes_on[row]
            row = row[front]
            place = place[front]
        self._searched[np.concatenate(waves)] = False
        return fits

    def _add_if_room(self, samples: Ints, row: Ints, cells: Ints) -> Bools:
        """Add all of each sample's cells, or none. `row` is each cell's place among `samples`."""
        new = ~self._counted[cells]
        needed = np.bincount(row[new], minlength=len(samples))
        fits = needed <= self._room[samples]
        added = cells[new & fits[row]]
        self._counted[added] = True
        self._added.append(added)
        self._room[samples[fits]] -= needed[fits]
        return np.asarray(fits)


def _gather(matrix: sparse.csr_array, rows: Ints) -> tuple[Ints, Ints]:
    """``entries(matrix[rows])``, without the cost of making a matrix."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    row = rows_of(lengths)
    offsets = starts - (lengths.cumsum() - lengths)
    return row, matrix.indices[offsets[row] + np.arange(len(row))]


def _distinct(values: Ints) -> Ints:
    """``np.unique``, by sorting, which is quicker here than its hashing."""
    values = np.sort(values)
    return np.asarray(values[np.diff(values, prepend=-1) > 0])


class _Batch(CompiledBatch):
    model: Capped

    def __init__(self, model: Capped, draws: Draws) -> None:
        super().__init__(model, draws)
        growth = _Growth(model, np.asarray(draws.order), self.distinct.sum(axis=1))
        self._done = growth.finished
        self._cut = growth.cut_slot
        self._sample, self._unit = growth.added()

    def effort(self) -> Effort:
        setting, psu = self.setting, self.model.psu
        later, added = (
            sums(self._sample, w, self.count)
            for w in (np.ones(len(self._unit)), setting.hits[self._unit])
        )
        own = Seeds(self.draws.slots, setting.nonzero)
        counts = self.counts(own.sample, setting.y[own.unit] * self.distinct.ravel()[own.slot])
        counts = counts + self.counts(self._sample, setting.y[self._unit])
        return self.effort_from(
            added, later - added, counts, None if psu is None else self.final() @ psu
        )

    def final(self) -> sparse.csr_array:
        order, shape = np.argsort(self._sample, kind="stable"), self.initial_units.shape
        return self.initial_units + incidence(self._sample[order], self._unit[order], shape)

    def by_slot(self, base: str, variable: Variable) -> Floats:
        values = super().by_slot("initial", variable)
        if base == "hh":
            slot, sample, unit = self._finished(self.draws.slots)
            np.put(values, slot, variable.of(self.model.z, unit, sample))
        return values

    def linear(self, base: str, form: str, variable: Variable) -> Moments:
        if base != "hh":
            return super().linear(base, form, variable)
        model, setting, (sample, unit, draws) = self.model, self.setting, self._met
        piece, table = model.piece[unit], model.covariances
        variance = table[variable.row, variable.row, piece]
        if variable.slope is not None:
            slope = variable.slope[sample]
            variance = (
                variance + slope * (slope * table[1, 1, piece] - 2 * table[0, 1, piece])
            ).clip(0)
        mean, z = variable.of(model.means, piece, sample), self.by_slot(base, variable)
        pieces = capped.Pieces(sample, unit, model.sizes[piece], draws, mean, variance)
        if not form:
            return capped.conditioned(setting.initial, setting.frame, self.draws.slots, z, pieces)
        slot, sample, _ = self._finished(np.asarray(self.draws.order))
        later = np.bincount(sample[slot > self._cut[sample]], minlength=self.count)
        return capped.over_orders(setting.frame.size, z, pieces, later)

    def _finished(self, slots: Ints) -> tuple[Ints, Ints, Ints]:
        """The slot, sample and unit of each draw in a finished piece of more than one unit."""
        seeds = Seeds(slots, self.model.shares_value)
        done = self._done[seeds.sample, self.model.source[seeds.unit]]
        return seeds.slot[done], seeds.sample[done], seeds.unit[done]

    @cached_property
    def _met(self) -> tuple[Ints, Ints, Ints]:
        """The sample, a unit and the number of draws of each such piece."""
        _, sample, unit = self._finished(self.draws.slots)
        keys = sample * len(self.model.sizes) + self.model.piece[unit]
        _, first, draws = np.unique(keys, return_index=True, return_counts=True)
        return sample[first], unit[first], draws
