"""`ht` and `ht_estimated`: each total over the chance that the initial sample leads to it."""

import itertools

import numpy as np
import pandas as pd
from scipy import sparse

from geoacs._arrays import Floats
from geoacs.estimators.inclusion import Inclusion
from geoacs.estimators.registry import Estimator, register_estimator
from geoacs.estimators.sample import Linear, Sample, index_in
from geoacs.incidence import entries, incidence
from geoacs.initial import Moments
from geoacs.references import HORVITZ_THOMPSON_1952, PANAHBEHAGH_2016

_OVERLAPS_AT_ONCE = 1 << 22


def horvitz_thompson(sample: Sample) -> Linear:
    """Σ y / π (Horvitz and Thompson 1952), over the networks that the initial sample meets.

    Using networks for units is Thompson's (1990) step. A rectangular sample uses its cells.
    """
    if sample.rule.tags.checks_presence:
        return _over_cells(sample, estimated=False)
    networks = sample.networks
    counted = np.intersect1d(networks[sample.initial_places], networks[sample.nonzero])
    members = np.flatnonzero(np.isin(networks, counted))
    marks = np.ones(len(members)), (np.searchsorted(counted, networks[members]), members)
    sets = sparse.csr_array(marks, shape=(len(counted), len(networks)))
    inclusion = Inclusion(sample.formulas, sets @ sample.formulas.footprints(sample.units))
    return Linear(
        lambda y: _moments(inclusion, sets @ y),
        lambda y: _contributions(sample, inclusion, sets @ y, sets[:, sample.initial_places]),
    )


def estimated_horvitz_thompson(sample: Sample) -> Linear:
    """As for a rectangular sample, but an unseen cell counts as its PSU's initial hit rate."""
    return _over_cells(sample, estimated=True)


def _over_cells(sample: Sample, estimated: bool) -> Linear:
    """A cell is sampled if the draw meets its set: itself and the hits within the radius."""
    cells = np.flatnonzero(sample.nonzero)
    cell_of_pair, around = sample.rule.neighbourhood(sample.frame).pairs(sample.units[cells])
    units = np.union1d(sample.units, around)
    if estimated:
        is_hit = _hit_rates(sample)[sample.formulas.stages.zones.of(units)]
    else:
        is_hit = np.array([sample.present.get(unit, 0.0) for unit in units.tolist()])
    is_hit[index_in(units, sample.units)] = sample.hits

    rows = np.r_[np.arange(len(cells)), cell_of_pair]
    columns = index_in(units, np.r_[sample.units[cells], around])
    amounts = np.r_[np.ones(len(cells)), is_hit[index_in(units, around)]]
    sets = sparse.csr_array((amounts, (rows, columns)), shape=(len(cells), len(units)))
    sets.eliminate_zeros()
    unit_footprints = sample.formulas.footprints(units)
    inclusion = Inclusion(sample.formulas, sets @ unit_footprints)
    overlaps = overlap_weights(inclusion, sets, unit_footprints)
    initial_places = index_in(units, sample.draw.units)
    return Linear(
        lambda y: _moments(inclusion, y[cells], y[cells] @ (overlaps @ y[cells])),
        lambda y: _contributions(sample, inclusion, y[cells], sets[:, initial_places]),
    )


def _hit_rates(sample: Sample) -> Floats:
    """The share of each zone's initial units that are hits; the sample's, where it has none."""
    zones = sample.formulas.stages.zones
    zone = zones.of(sample.draw.units)
    hits = sample.hits[sample.initial_places]
    drawn = np.bincount(zone, minlength=len(zones))
    found = np.bincount(zone, hits, len(zones))
    return np.asarray(np.where(drawn > 0, found / drawn.clip(1), hits.mean()))


def overlap_weights(
    inclusion: Inclusion, sets: sparse.csr_array, unit_footprints: sparse.csr_array
) -> sparse.csr_array:
    """What each pair a < b of sets with a unit in common adds to `Inclusion.pair`, doubled.

    A union's footprint is the two sets' less that of what they share, so no union is ever listed.
    """
    count = sets.shape[0]
    pattern = incidence(*entries(sets), sets.shape)
    holders = sparse.csr_array(pattern.T)  # for each unit, the sets that hold it
    work = (pattern @ np.diff(holders.indptr).astype(float)).cumsum()
    cuts = np.flatnonzero(np.diff(work // _OVERLAPS_AT_ONCE)) + 1
    blocks = [
        _overlap_block(inclusion, sets[start:stop], start, holders, unit_footprints)
        for start, stop in itertools.pairwise([0, *cuts, count])
    ]
    return sparse.csr_array(sparse.vstack(blocks, format="csr"))


def _overlap_block(
    inclusion: Inclusion,
    sets: sparse.csr_array,
    start: int,
    holders: sparse.csr_array,
    unit_footprints: sparse.csr_array,
) -> sparse.csr_array:
    """The rows of `overlap_weights` for these sets, which are numbered from `start`."""
    count = holders.shape[1]
    zones = unit_footprints.shape[1]
    row, unit = entries(sets)
    footprints = unit_footprints[sets.indices]
    entry, zone = entries(footprints)

    # A piece is the part of one set in one zone. Its product with a set is what they share there.
    piece, keys = pd.factorize(row[entry] * zones + zone)
    order = np.argsort(piece, kind="stable")
    amounts = sets.data[entry] * footprints.data
    pieces = incidence(piece[order], unit[entry][order], (len(keys), sets.shape[1]), amounts[order])
    common = pieces @ holders

    piece, b = entries(common)
    later = np.flatnonzero((keys // zones + start)[piece] < b)
    a, zone = np.divmod(keys[piece[later]], zones)
    pair, pairs = pd.factorize(a * count + b[later])
    shared = sparse.csr_array((common.data[later], (pair, zone)), (len(pairs), zones))
    a, b = np.divmod(pairs, count)
    extra = inclusion.overlap(inclusion.kind[a + start], inclusion.kind[b], shared)
    return incidence(a, b, (sets.shape[0], count), 2 * extra)


def _moments(inclusion: Inclusion, totals: Floats, overlap: float = 0.0) -> Moments:
    kinds = len(inclusion.pi)
    sums = np.bincount(inclusion.kind, totals, kinds)
    squares = np.bincount(inclusion.kind, totals**2, kinds)
    return inclusion.estimate(sums[None], squares[None], overlap)


def _contributions(
    sample: Sample, inclusion: Inclusion, totals: Floats, met: sparse.csr_array
) -> Floats:
    """Each set's term, shared equally among the initial units that meet it."""
    terms = totals / inclusion.pi[inclusion.kind] / sample.frame.size
    return np.asarray(sample.by_slot(met.T @ (terms / met.sum(axis=1)))[0])


register_estimator(
    Estimator(
        name="ht",
        function=horvitz_thompson,
        label="Horvitz–Thompson",
        description="the Horvitz–Thompson estimator",
        explanation="It weights what was found by the chance that the initial sample would lead "
        "to it, which undoes the design's pull towards crowded places.",
        citations=(HORVITZ_THOMPSON_1952,),
        home="--rule cluster",
        forms=("edge", "rb"),
        has_ratio=True,
        # A network's term in ht says little of the next find, and its mean says more.
        contributions_from=("hh", "shared"),
    )
)
register_estimator(
    Estimator(
        name="ht_estimated",
        function=estimated_horvitz_thompson,
        label="Horvitz–Thompson with estimated probabilities",
        description="the Horvitz–Thompson estimator with estimated inclusion probabilities",
        explanation="It weights what was found by an estimate of the chance that the initial "
        "sample would lead to it, and so needs no presence checks.",
        citations=(PANAHBEHAGH_2016,),
        home="--rule rectangular",
        contributions_from=("shared",),
    )
)
