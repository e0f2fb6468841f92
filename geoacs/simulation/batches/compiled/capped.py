"""The cluster rule under a cap: patches are followed in turn until a wave does not fit.

`hh` gives an initial unit in a finished patch the mean of its *piece*: the part of its network that
lies in its own zone of the initial design. `geoacs.estimators.capped` has the formulas.
"""

import itertools
from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.estimators import capped
from geoacs.incidence import incidence, rows_of, sums
from geoacs.initial import Draws, Moments
from geoacs.simulation.batches.base import Batch, Estimand
from geoacs.simulation.batches.compiled.model import CompiledBatch, InitialUnits, Model
from geoacs.simulation.batches.compiled.networks import (
    Partition,
    diagonal,
    links_from,
    reached,
    union_by_label,
)
from geoacs.simulation.batches.setting import Y_ROW, Setting, padded

_MOST_LISTED = 100_000  # hits, in all the searches of abandoned patches together


class CappedModel(Model):
    """The cluster rule under a cap, compiled. A *place* numbers the units that growth can reach.

    Attributes
    ----------
    source : array
        As in `Partition`. Each hit of an abandoned patch has its own.
    unlisted : array
        Marks those hits, if they are too many to list in `calls`. Each batch searches from them.
    reachable, place_of : array
        The unit at each place, and the place of each unit. Other units share one last place.
    calls, links : sparse matrix
        Source × place, of all that each calls for; and place × place, of each hit's neighbours.
    piece, in_larger_piece : array
        By unit: its piece, and whether that has other units too.
    sizes, means, covariances : array
        By piece, with y and x laid out as in `Setting.values`. Covariances divide by the size.
    finished_values : array
        By unit: its value in `hh` if its patch is finished.
    """

    batch_slots = 1 << 18  # each turn is a round of calls, so fewer batches pay

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        frame = setting.frame
        links = links_from(setting, setting.hits)
        network, abandoned, self.source = Partition.of(setting, links)
        calls = links + diagonal(setting.hits)
        self.reachable = np.flatnonzero(np.bincount(calls.indices, minlength=frame.size))
        self.place_of = np.full(frame.size + 1, len(self.reachable))
        self.place_of[self.reachable] = np.arange(len(self.reachable))
        self.unlisted = abandoned
        if abandoned.any() and abandoned.sum() * setting.rule.tags.largest_network < _MOST_LISTED:
            calls = calls + reached(setting, links, padded(abandoned))
            self.unlisted = np.zeros_like(abandoned)
        self.calls = union_by_label(self.source, calls)[:, self.reachable]
        self.links = links[self.reachable][:, self.reachable]

        units = np.arange(frame.size)
        values = setting.values[:, :-1]
        self.piece = capped.label_pieces(setting.initial, frame, units, network)
        self.sizes = np.bincount(self.piece)
        self.in_larger_piece = padded(self.sizes[self.piece] > 1)
        totals = np.array([np.bincount(self.piece, row) for row in values])
        self.means = totals / self.sizes
        self.finished_values = totals[:, self.piece] * setting.formulas.shares(units, self.piece)
        gaps = values - self.means[:, self.piece]
        self.covariances = np.empty((len(values), len(values), len(self.sizes)))
        for a, b in np.ndindex(len(values), len(values)):
            self.covariances[a, b] = np.bincount(self.piece, gaps[a] * gaps[b]) / self.sizes

    def batch(self, draws: Draws) -> Batch:
        return _CappedBatch(self, draws)

    def work(self, slots: int) -> float:
        places = len(self.reachable)
        return slots + min(self.setting.rule.tags.max_units or 0, places) + places / 8


class _Growth:
    """The growth of a batch of samples: all follow their first patch, then their second.

    A *key* stands for one place in one sample: it is sample × width + place.

    Attributes
    ----------
    finished : array
        For each sample and source, whether it was followed to its end.
    cut_slot : array
        For each sample, the slot of `order` whose patch did not fit, or one beyond them all.
    """

    def __init__(self, model: CappedModel, order: Ints, initial_sizes: Ints) -> None:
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
        hits = InitialUnits.among(order, model.setting.hits).first_of_each(model.source)
        patches = np.bincount(hits.sample, minlength=len(order))
        first_patch = patches.cumsum() - patches
        active = np.arange(len(order))
        for turn in itertools.count():
            active = active[patches[active] > turn]
            if not len(active):
                break
            hit = first_patch[active] + turn
            start = hits.unit[hit]
            unlisted = model.unlisted[start]
            fits = np.empty(len(active), bool)
            fits[~unlisted] = self._add_listed(active[~unlisted], start[~unlisted])
            if unlisted.any():
                fits[unlisted] = self._add_waves(active[unlisted], start[unlisted])
            self.finished[active[fits], model.source[start[fits]]] = True
            self.cut_slot[active[~fits]] = hits.slot[hit[~fits]]
            active = active[fits]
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
        keys = samples[tried][row] * self._width + place
        fits[tried] = self._add_if_room(samples[tried], row, keys)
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
            keys = samples[row][origin] * self._width + place
            keys = _distinct(keys[~self._searched[keys]])
            waves.append(keys)
            sample, place = np.divmod(keys, self._width)
            row = row_of[sample]
            fits &= self._add_if_room(samples, row, keys)
            hits_found += np.bincount(row[is_hit[place]], minlength=len(samples))
            goes_on = fits & (hits_found <= model.setting.rule.tags.largest_network)
            front = is_hit[place] & goes_on[row]
            row = row[front]
            place = place[front]
        self._searched[np.concatenate(waves)] = False
        return fits

    def _add_if_room(self, samples: Ints, row: Ints, keys: Ints) -> Bools:
        """Add all of each sample's keys, or none. `row` is each key's position among `samples`."""
        new = ~self._counted[keys]
        needed = np.bincount(row[new], minlength=len(samples))
        fits = needed <= self._room[samples]
        added = keys[new & fits[row]]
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


class _CappedBatch(CompiledBatch):
    model: CappedModel

    def __init__(self, model: CappedModel, draws: Draws) -> None:
        super().__init__(model, draws)
        self._growth = _Growth(model, np.asarray(draws.order), self.initial_sizes)
        self._added_sample, self._added_unit = self._growth.added()

    def growth_sizes(self) -> tuple[Floats, Floats]:
        later = np.bincount(self._added_sample, minlength=self.count)
        hits = sums(self._added_sample, self.setting.hits[self._added_unit], self.count)
        return hits, later - hits

    def sum_over_final(self, summand: str) -> Floats:
        values = self.model.summands[summand]
        initial = InitialUnits.among(self.draws.slots, self.setting.nonzero)
        initial = initial.select(self.distinct.ravel()[initial.slot])
        of_initial = sums(initial.sample, values[initial.unit], self.count)
        return of_initial + sums(self._added_sample, values[self._added_unit], self.count)

    def final(self) -> sparse.csr_array:
        order = np.argsort(self._added_sample, kind="stable")
        shape = self.initial_sets.shape
        return self.initial_sets + incidence(
            self._added_sample[order], self._added_unit[order], shape
        )

    def by_slot(self, base: str, estimand: Estimand) -> Floats:
        values = super().by_slot("initial", estimand)
        if base == "hh":
            slot, sample, unit = self._finished
            np.put(values, slot, estimand.of(self.model.finished_values, unit, sample))
        return values

    def linear(self, base: str, form: str, estimand: Estimand) -> Moments:
        if base != "hh":
            return super().linear(base, form, estimand)
        setting = self.setting
        z = self.by_slot(base, estimand)
        pieces = self._pieces(estimand)
        if not form:
            return capped.conditioned(setting.initial, setting.frame, self.draws.slots, z, pieces)
        slot, sample, _ = self._in_finished_pieces(np.asarray(self.draws.order))
        after_cut = np.bincount(sample[slot > self._growth.cut_slot[sample]], minlength=self.count)
        return capped.over_orders(setting.frame.size, z, pieces, after_cut)

    def _in_finished_pieces(self, slots: Ints) -> InitialUnits:
        """The initial units that lie in a finished piece of more than one unit."""
        initial = InitialUnits.among(slots, self.model.in_larger_piece)
        return initial.select(
            self._growth.finished[initial.sample, self.model.source[initial.unit]]
        )

    @cached_property
    def _finished(self) -> InitialUnits:
        return self._in_finished_pieces(self.draws.slots)

    @cached_property
    def _pieces_met(self) -> tuple[InitialUnits, Ints]:
        """One initial unit of each such piece, and how many it has."""
        finished = self._finished
        keys = finished.sample * len(self.model.sizes) + self.model.piece[finished.unit]
        _, first, draws = np.unique(keys, return_index=True, return_counts=True)
        return finished.select(first), draws

    def _pieces(self, estimand: Estimand) -> capped.Pieces:
        model = self.model
        (_, sample, unit), draws = self._pieces_met
        piece = model.piece[unit]
        variance = model.covariances[estimand.row, estimand.row, piece]
        if estimand.slope is not None:  # Var[y - b x] = Var[y] + b (b Var[x] - 2 Cov[y, x])
            slope = estimand.slope[sample]
            of_x = model.covariances[estimand.divisor_row, estimand.divisor_row, piece]
            covariance = model.covariances[Y_ROW, estimand.divisor_row, piece]
            variance = (variance + slope * (slope * of_x - 2 * covariance)).clip(0)
        mean = estimand.of(model.means, piece, sample)
        return capped.Pieces(sample, unit, model.sizes[piece], draws, mean, variance)
