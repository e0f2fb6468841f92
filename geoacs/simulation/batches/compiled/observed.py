"""Networks that depend on the sample, and so are found anew in each batch."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geoacs._arrays import Ints
from geoacs.estimators.inclusion import Inclusion
from geoacs.incidence import entries, incidence
from geoacs.simulation.batches.compiled.horvitz_thompson import Met
from geoacs.simulation.batches.compiled.model import CompiledBatch, Seeds


class Observed:
    """The units that `marked` marks in each sample, as nodes, each with its `network`.

    Two nodes of a sample are joined if `joins` links their units and `hits` marks them both.
    """

    def __init__(
        self,
        batch: CompiledBatch,
        marked: sparse.csr_array,
        hits: sparse.csr_array,
        joins: sparse.csr_array,
    ) -> None:
        self._batch = batch
        marked.sum_duplicates()
        self.sample, self.unit = sample, unit = entries(marked)
        self._size = marked.shape[1]
        self._keys = np.append(sample * self._size + unit, marked.shape[0] * self._size)
        is_hit = np.zeros(len(unit), bool)
        is_hit[self.node(*entries(hits))] = True
        place, near = entries(joins[unit[is_hit]])
        one = np.flatnonzero(is_hit)[place]
        other = self.node(sample[one], near)
        both = (other >= 0) & is_hit[other]
        self.links = graph = incidence(one[both], other[both], (len(unit), len(unit)))
        self.count, network = connected_components(graph, directed=False)
        self.network: Ints = network.astype(np.int64)

    def node(self, sample: Ints, unit: Ints) -> Ints:
        """The node of each of these units, or -1."""
        place = np.searchsorted(self._keys, wanted := sample * self._size + unit)
        return np.where(self._keys[place] == wanted, place, -1)

    def met(self, seeds: Seeds, own: sparse.csr_array | None = None) -> Met:
        """The networks for `ht`. Each node stands for its row of `own`, if that is given."""
        model, setting = self._batch.model, self._batch.setting
        order, shape = np.argsort(self.network, kind="stable"), (self.count, setting.frame.size)
        sets = incidence(self.network[order], self.unit[order], shape)
        sets = sets if own is None else sets @ own
        owner = np.empty(self.count, np.int64)
        owner[self.network] = self.sample  # ascending: networks are numbered by their first node
        totals = np.array([sets @ row for row in setting.values[:, :-1]])
        inclusion = Inclusion(setting.formulas, sets @ model.footprints)

        def leads() -> tuple[Ints, Ints]:
            node = self.node(seeds.sample, seeds.unit)
            return seeds.slot[node >= 0], self.network[node[node >= 0]]

        return Met(self._batch.count, owner, np.arange(self.count), totals, inclusion, None, leads)
