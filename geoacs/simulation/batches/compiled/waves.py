"""The cluster rule's search, from many hits at once and each on its own."""

import itertools
import math
from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats
from geoacs.incidence import entries, incidence, sums
from geoacs.rules import Cluster
from geoacs.rules.limits import variance_rises
from geoacs.simulation.batches.compiled.growth import diagonal
from geoacs.simulation.batches.compiled.model import refuse_above
from geoacs.simulation.batches.setting import Setting


def waves(
    setting: Setting, links: sparse.csr_array, starts: sparse.csr_array, least: Floats | None = None
) -> Iterator[sparse.csr_array]:
    """Each wave, from 0, of the search in each row of `starts`. Under a cap, until one cannot fit.

    `least` gives each row a condition of its own.
    """
    rule, count = cast(Cluster, setting.rule), starts.shape[0]
    seen = front = starts
    before = now = level = np.zeros(count)
    found = np.ones(count)

    def meeting(units: sparse.csr_array, going: Bools | None = None) -> sparse.csr_array:
        row, unit = entries(units)
        kept = setting.hits[unit] if least is None else setting.y[unit] >= least[row]
        kept &= True if going is None else going[row]
        return incidence(row[kept], unit[kept], units.shape)

    yield seen
    for step in itertools.count(1):
        going = (found <= rule.tags.largest_network) & (
            np.diff(seen.indptr) <= (rule.tags.max_units or math.inf)
        )
        if rule.stop and step > 2:
            going &= variance_rises(before, now, level)
        if (
            step > (rule.max_steps or math.inf)
            or not (front := front if going.all() else meeting(front, going)).nnz
        ):
            return
        yield (new := (front @ links) > seen)
        seen, front = seen + new, meeting(new)
        found += np.diff(front.indptr)
        if least is None:
            refuse_above(4 * seen.nnz)  # its users need a few times as much
        if rule.stop:
            owner, member = entries(meeting(seen))
            level = sums(owner, setting.y[member], count) / found
            scatter = sums(owner, (setting.y[member] - level[owner]) ** 2, count)
            before, now = now, scatter * found / (found - 1).clip(1) ** 2


def reached(setting: Setting, links: sparse.csr_array, starts: Bools) -> sparse.csr_array:
    """A row of all the units that the search from each start comes to."""
    each = waves(setting, links, diagonal(starts))
    return sum(each, next(each))
