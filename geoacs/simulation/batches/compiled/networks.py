"""The population's graph as sparse matrices: its links, its networks, and searches through them."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.estimators.ordinary import sharing
from geoacs.estimators.sample import label_networks
from geoacs.incidence import entries, incidence, sums
from geoacs.rules import Cluster
from geoacs.rules.limits import variance_rises
from geoacs.simulation.batches.compiled.model import refuse_above
from geoacs.simulation.batches.setting import Setting, padded


def links_from(setting: Setting, marked: Bools) -> sparse.csr_array:
    """Unit × unit: the neighbours, under the rule, of the marked units. Other rows are empty."""
    units = np.flatnonzero(marked)
    size = setting.frame.size
    if not len(units):
        return sparse.csr_array((size, size), dtype=bool)
    pairs = setting.rule.neighbourhood(setting.frame).pairs
    about_a_hundred = units[:: len(units) // 100 + 1]
    places, _ = pairs(about_a_hundred)
    refuse_above(len(places) / len(about_a_hundred) * len(units))
    places, neighbours = pairs(units)
    return incidence(units[places], neighbours, (size, size))


def diagonal(marked: Bools) -> sparse.csr_array:
    """Unit × unit: the identity, for the marked units of a padded table."""
    units = np.flatnonzero(marked)
    size = len(marked) - 1
    return incidence(units, units, (size, size))


def union_by_label(labels: Ints, sets: sparse.csr_array) -> sparse.csr_array:
    """A row for each label: the union of the rows of `sets` that have it."""
    rows, columns = entries(sets)
    shape = int(labels.max(initial=-1)) + 1, sets.shape[1]
    places = labels[rows].astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((np.ones(len(rows), bool), places), shape)


class Partition(NamedTuple):
    """A population's networks under a fixed condition. Each attribute is by unit.

    Attributes
    ----------
    network : array
        Its network. A unit that is no hit is a network of one, and so is one that is `abandoned`.
    abandoned : array
        Whether it is a hit of a patch larger than ``max_patch``.
    source : array
        The networks of hits alone, numbered from 0; -1 for other units.
    """

    network: Ints
    abandoned: Bools
    source: Ints

    @classmethod
    def of(cls, setting: Setting, links: sparse.csr_array) -> "Partition":
        """From the links of every hit."""
        hits = setting.hits[:-1]
        network = label_networks(links, hits)
        abandoned = np.bincount(network)[network] > setting.rule.tags.largest_network
        if abandoned.any():
            network = label_networks(links, hits & ~abandoned)
        source = np.full(setting.frame.size, -1)
        _, source[hits] = np.unique(network[hits], return_inverse=True)
        return cls(network, abandoned, source)


def waves(
    setting: Setting,
    links: sparse.csr_array,
    starts: sparse.csr_array,
    thresholds: Floats | None = None,
) -> Iterator[sparse.csr_array]:
    """Run many of the cluster rule's searches at once, each on its own and under the rule's limits.

    Parameters
    ----------
    setting : Setting
    links : sparse matrix
        The neighbours of every unit that may be a hit.
    starts : sparse matrix
        Search × unit: the hit that each starts from.
    thresholds : array, optional
        For each search, the least value of a hit, in place of the rule's fixed condition.

    Yields
    ------
    sparse matrix
        Search × unit: the starts, and then the units that each further wave comes to.
    """
    rule = cast(Cluster, setting.rule)
    count = starts.shape[0]

    def hits_among(units: sparse.csr_array, going: Bools | None = None) -> sparse.csr_array:
        search, unit = entries(units)
        kept = setting.hits[unit] if thresholds is None else setting.y[unit] >= thresholds[search]
        if going is not None:
            kept &= going[search]
        return incidence(search[kept], unit[kept], units.shape)

    seen = front = starts
    hits_found = np.ones(count)
    # For the variance stop: the hits' mean, and s² / (1 - 1/m) of the m hits after each step.
    mean = earlier_statistic = statistic = np.zeros(count)
    yield seen
    for step in itertools.count(1):
        going = hits_found <= rule.tags.largest_network
        going &= np.diff(seen.indptr) <= (rule.tags.max_units or math.inf)
        if rule.stop and step > 2:
            going &= variance_rises(earlier_statistic, statistic, mean)
        if not going.all():
            front = hits_among(front, going)
        if step > (rule.max_steps or math.inf) or not front.nnz:
            return
        wave = (front @ links) > seen
        yield wave
        seen = seen + wave
        front = hits_among(wave)
        hits_found += np.diff(front.indptr)
        if thresholds is None:
            refuse_above(4 * seen.nnz)  # its users need a few times as much
        if rule.stop:
            search, hit = entries(hits_among(seen))
            mean = sums(search, setting.y[hit], count) / hits_found
            squares = sums(search, (setting.y[hit] - mean[search]) ** 2, count)
            earlier_statistic = statistic
            statistic = squares * hits_found / (hits_found - 1).clip(1) ** 2


def union_of(matrices: Iterator[sparse.csr_array]) -> sparse.csr_array:
    """The union, row by row, of some lists of sets."""
    first = next(matrices)
    return sum(matrices, first)


def reached(setting: Setting, links: sparse.csr_array, starts: Bools) -> sparse.csr_array:
    """Unit × unit: all that the search from each marked hit comes to."""
    return union_of(waves(setting, links, diagonal(starts)))


def shared_values(setting: Setting, links: sparse.csr_array) -> Floats:
    """The values that `shared` gives to the ordinary estimator, from the links of every hit."""
    smooth = sharing(setting.rule, links, setting.hits[:-1], np.diff(links.indptr))
    return padded(np.array([smooth(row) for row in setting.values[:, :-1]]))
