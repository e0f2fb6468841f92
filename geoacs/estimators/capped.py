"""`hh` and `hh_rb` under a cap: conditional means of `initial`, given which patches were finished.

The formulas take a batch, as lists of entries that each name their `sample`. They are derived in
docs/methods.md, under "Limits on effort".
"""

import math
from typing import NamedTuple

import numpy as np

from geoacs._arrays import Floats, Ints
from geoacs.estimators.compositions import sums_given_each_is_met
from geoacs.estimators.rao_blackwell import conditional_moments
from geoacs.estimators.sample import Linear, Sample
from geoacs.frames import Frame
from geoacs.incidence import sums
from geoacs.initial import InitialDesign, Moments


class Pieces(NamedTuple):
    """The parts of finished networks, each within one zone, that initial units fell in.

    Attributes
    ----------
    sample
        The sample of the batch that each belongs to.
    unit
        One of its units.
    size, draws
        How many units it has, and how many initial ones.
    mean, variance
        Those of its values, with `size` as the divisor.
    """

    sample: Ints
    unit: Ints
    size: Ints
    draws: Ints
    mean: Floats
    variance: Floats


def label_pieces(initial: InitialDesign, frame: Frame, units: Ints, networks: Ints) -> Ints:
    """Networks cut at the borders of the design's zones, numbered from 0."""
    if not initial.tags.simple_in_zones:
        return networks
    zones = initial.formulas(frame).stages.zones
    _, pieces = np.unique(networks * len(zones) + zones.of(units), return_inverse=True)
    return pieces


def conditioned(
    initial: InitialDesign, frame: Frame, slots: Ints, z: Floats, pieces: Pieces
) -> Moments:
    """`hh`: the ordinary estimator of z, with the variance estimate of a conditional mean.

    z is the piece's mean for an initial unit in a finished patch, and else the unit's own value.
    """
    formulas = initial.formulas(frame)
    plain = formulas.estimate(slots, z)
    if not initial.tags.simple_in_zones:  # independent draws need no correction
        return plain
    zones, takes, m = formulas.stages
    zone = zones.of(pieces.unit)
    size = zones.sizes[zone]
    n = takes[zone]
    c = pieces.draws
    others = (pieces.size - 1).clip(1)
    weight = len(zones) / m * size / n

    def over_pieces(factor: Floats) -> Floats:
        return sums(pieces.sample, factor * pieces.variance, len(z)) / frame.size**2

    # The estimate's square less its variance estimate weighs y² by 1 / π, and y y' by 1 / π''.
    correction = over_pieces(c * weight * ((c - 1) * (size - 1) / (others * (n - 1).clip(1)) - 1))
    # The variance of `initial` that comes from where in each piece its units fell.
    spread = over_pieces(c * (pieces.size - c) / others * weight**2)
    mean_variance = (plain.variance + correction + spread).clip(0)
    return conditional_moments(plain.mean, mean_variance, spread, mean_variance)


def over_orders(size: int, z: Floats, pieces: Pieces, later: Ints) -> Moments:
    """`hh_rb`, after a simple random sample. `later` of the pieces' draws came after the cut.

    Those before the cut meet every finished network, and the rest fall anywhere else in them.
    """
    count, n = z.shape
    centre = z.mean(axis=1)
    mean = pieces.mean - centre[pieces.sample]

    def over_pieces(terms: Floats) -> Floats:
        return sums(pieces.sample, terms, count)

    earlier = over_pieces(pieces.draws).astype(np.int64) - later
    first = sums_given_each_is_met(pieces.sample, pieces.size, mean, pieces.variance, earlier)

    # The later draws are a simple random sample of what the earlier ones left.
    left = over_pieces(pieces.size) - earlier
    left_sum = over_pieces(pieces.size * mean) - first.mean
    left_squares = over_pieces(pieces.size * (mean**2 + pieces.variance)) - first.squares
    share = later / left.clip(1)
    scatter = (left_squares - (left_sum**2 + first.variance) / left.clip(1)).clip(0)
    spread = (1 - share) ** 2 * first.variance + later * (1 - share) * scatter / (left - 1).clip(1)

    shift = (first.mean + share * left_sum - over_pieces(pieces.draws * mean)) / n
    fixed_squares = ((z - centre[:, None]) ** 2).sum(axis=1) - over_pieces(pieces.draws * mean**2)
    squares = fixed_squares + first.squares + share * left_squares - n * shift**2 - spread / n
    variance = (1 / n - 1 / size) * squares.clip(0) / (n - 1 if n > 1 else math.nan)
    return conditional_moments(centre + shift, variance, spread / n**2, variance)


def hansen_hurwitz(sample: Sample) -> Linear:
    """`conditioned`, for one sample."""
    slots = sample.draw.slots[None]

    def moments(y: Floats) -> Moments:
        z, pieces = _finished_pieces(sample, y)
        return conditioned(sample.initial, sample.frame, slots, z, pieces)

    def contributions(y: Floats) -> Floats:
        z, _ = _finished_pieces(sample, y)
        return np.asarray((sample.formulas.weights(slots) * z)[0])

    return Linear(moments, contributions)


def rao_blackwell(sample: Sample, y: Floats) -> Moments:
    """`over_orders`, for one sample."""
    order = np.asarray(sample.draw.order)
    cut = len(order) if sample.growth.turn is None else sample.growth.turn
    networks_after_cut = sample.networks[sample.index(order[cut:])]
    later = np.count_nonzero(np.bincount(sample.networks)[networks_after_cut] > 1)
    z, pieces = _finished_pieces(sample, y)
    return over_orders(sample.frame.size, z, pieces, np.array([later]))


def _finished_pieces(sample: Sample, y: Floats) -> tuple[Floats, Pieces]:
    """One sample's z by slot, and its pieces of more than one unit."""
    piece = label_pieces(sample.initial, sample.frame, sample.units, sample.networks)
    sizes = np.bincount(piece)
    totals = np.bincount(piece, y)
    means = totals / sizes
    variances = np.bincount(piece, (y - means[piece]) ** 2) / sizes
    z = totals[piece] * sample.formulas.shares(sample.units, piece)
    in_pieces = sample.initial_places[sizes[piece[sample.initial_places]] > 1]
    met, first, draws = np.unique(piece[in_pieces], return_index=True, return_counts=True)
    pieces = Pieces(
        sample=np.zeros(len(met), np.int64),
        unit=sample.units[in_pieces[first]],
        size=sizes[met],
        draws=draws,
        mean=means[met],
        variance=variances[met],
    )
    return sample.by_slot(z[sample.initial_places]), pieces
