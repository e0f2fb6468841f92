"""Drawing without replacement, which most designs do at some stage."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from geoacs._arrays import Floats, Ints
from geoacs.initial.draws import EMPTY

_TERMS = 16  # of a series whose terms fall at least tenfold


def choose(rng: Generator, sizes: Ints, takes: Ints, width: int) -> Ints:
    """A row for each urn: `takes` distinct numbers below `sizes`, ascending, padded to `width`."""
    crowded = sizes < 3 * takes
    if not crowded.any():
        return _redraw_repeats(rng, sizes, takes, width)
    chosen = np.full((len(sizes), width), EMPTY, np.int64)
    if not crowded.all():
        chosen[~crowded] = _redraw_repeats(rng, sizes[~crowded], takes[~crowded], width)
    sizes, takes = sizes[crowded, None], takes[crowded, None]
    places = np.arange(max(int(sizes.max()), width))
    keys = rng.random((len(sizes), len(places)))
    shuffled = np.argsort(np.where(places < sizes, keys, np.inf), axis=1)
    used = places[:width] < takes
    picked = np.sort(np.where(used, shuffled[:, :width], len(places)), axis=1)
    chosen[crowded] = np.where(used, picked, EMPTY)
    return chosen


def _redraw_repeats(rng: Generator, sizes: Ints, takes: Ints, width: int) -> Ints:
    # Redrawing favours no number over another, so every subset stays equally likely.
    top = int(sizes.max())
    kind = np.int32 if top + width < 2**31 else np.int64
    high = top if sizes.min() == top else sizes[:, None]
    chosen = rng.integers(high, size=(len(sizes), width), dtype=kind)
    ragged = takes.min() < width
    if ragged:
        np.copyto(chosen, top + np.arange(width), where=np.arange(width) >= takes[:, None])
    if width == 2:  # as in a balanced or guided sample: far quicker than sorting many short rows
        first, second = chosen.T
        chosen = np.stack([np.minimum(first, second), np.maximum(first, second)], axis=1)
    else:
        chosen.sort(axis=1)
    rows = np.arange(len(sizes))
    unchecked = chosen
    while True:
        repeats = np.flatnonzero(unchecked[:, 1:] == unchecked[:, :-1])
        if not len(repeats):
            break
        row, column = np.divmod(repeats, width - 1)
        chosen[rows[row], column] = rng.integers(sizes[rows[row]])
        rows = rows[np.unique(row)]
        unchecked = np.sort(chosen[rows], axis=1)
        chosen[rows] = unchecked
    return (np.where(chosen < top, chosen, EMPTY) if ragged else chosen).astype(np.int64)


def log_miss(sizes: ArrayLike, takes: ArrayLike, marked: Floats) -> Floats:
    """log C(N - f, n) / C(N, n): the chance of drawing none of f marked units.

    A sum of log1p terms, since differences of log-gamma lose their digits when N is huge.
    A fractional f uses the product of (N - f - i) / (N - i), floored at 0.
    """
    result = np.zeros(len(marked))
    if not len(marked):
        return result
    sizes, takes = np.broadcast_to(sizes, marked.shape), np.broadcast_to(takes, marked.shape)
    urns = sizes * (int(takes.max()) + 1) + takes
    if urns.min() == urns.max():
        return _log_miss(int(sizes[0]), int(takes[0]), marked)
    order = np.argsort(urns, kind="stable")
    for here in np.split(order, np.flatnonzero(np.diff(urns[order])) + 1):
        result[here] = _log_miss(int(sizes[here[0]]), int(takes[here[0]]), marked[here])
    return result


def _log_miss(size: int, take: int, marked: Floats) -> Floats:
    f = marked.clip(0, size)
    if (f == np.rint(f)).all():
        return np.asarray(log_miss_table(size, take, int(f.max()))[f.astype(np.int64)])
    least = size - take + 1
    if take <= _TERMS or f.max() > least / 10:
        return np.asarray(sum(_log_rest(f / (size - i)) for i in range(take)))
    # The series of log1p, whose sums over the draws serve for every f.
    shares = least / (size - np.arange(take))
    terms = [0.0, *((shares**power).sum() / power for power in range(1, _TERMS + 1))]
    return np.asarray(-np.polynomial.polynomial.polyval(f / least, terms))


def log_miss_table(size: int, take: int, most: int) -> Floats:
    """`log_miss` for f = 0 to `most`."""
    return np.asarray(np.r_[0.0, np.cumsum(_log_rest(take / (size - np.arange(most))))])


def most_missed(size: int, take: int, alpha: float) -> int:
    """The most marked units that are all missed with a chance above `alpha`."""
    low, high = 0, size - take
    while low < high:
        middle = (low + high + 1) // 2
        missed = _log_rest(middle / (size - np.arange(take))).sum() > math.log(alpha)
        low, high = (middle, high) if missed else (low, middle - 1)
    return low


def log_choose(size: int, take: int) -> float:
    """The log of the binomial coefficient C(size, take)."""
    if not 0 <= take <= size:
        return -math.inf
    return float(np.log((size - np.arange(take)) / np.arange(1, take + 1)).sum())


def _log_rest(share: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log1p(-np.minimum(share, 1.0)))
