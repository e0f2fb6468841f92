"""The cluster rule with a fixed condition and whole networks; and no growth, which has no hits."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Ints
from geoacs.estimators.sample import label_networks
from geoacs.initial import Draws, Moments
from geoacs.simulation.batches.base import Batch, Variable
from geoacs.simulation.batches.compiled.growth import (
    Growing,
    GrowingBatch,
    diagonal,
    grouped,
    links_from,
)
from geoacs.simulation.batches.compiled.horvitz_thompson import FixedSets, Met
from geoacs.simulation.batches.compiled.rao_blackwell import Conditional, Networks
from geoacs.simulation.batches.compiled.waves import reached
from geoacs.simulation.batches.setting import Setting, padded


def partition(setting: Setting, links: sparse.csr_array) -> tuple[Ints, Bools, Ints]:
    """Each unit's network; the hits of abandoned patches; and networks of hits, from 0."""
    hits, most = setting.hits[:-1], setting.rule.tags.largest_network
    network = label_networks(links, hits)
    if (large := np.bincount(network)[network] > most).any():
        network = label_networks(links, hits & ~large)
    source = np.full(setting.frame.size, -1)
    source[hits] = np.unique(network[hits], return_inverse=True)[1]
    return network, large, source


class WholeNetworks(Growing):
    """Any unit of a network calls for that network and its edge units."""

    def __init__(self, setting: Setting) -> None:
        frame, hits = setting.frame, setting.hits[:-1]
        links = links_from(setting, hits)
        network, large, source = partition(setting, links)
        calls = links + diagonal(setting.hits)
        if large.any():
            calls = calls + reached(setting, links, padded(large))
        super().__init__(setting, source, grouped(source, calls))
        self._network = network
        self._totals = np.array([np.bincount(network, row) for row in setting.values[:, :-1]])
        shares = setting.formulas.shares(np.arange(frame.size), network)
        self.ordinary["hh"] = padded(self._totals[:, network] * shares)

    def batch(self, draws: Draws) -> Batch:
        return _Batch(self, draws)

    def ht_variance(self) -> float:
        return self.networks.variance()

    @cached_property
    def networks(self) -> FixedSets:
        """Those that hold anything, lone units included."""
        counted = np.bincount(self._network, self.setting.nonzero[:-1]) > 0
        sets = grouped(
            (counted.cumsum() - 1)[self._network], diagonal(padded(counted[self._network]))
        )
        return FixedSets(self, sets, self._totals[:, counted], overlapping=False)

    @cached_property
    def groups(self) -> Networks:
        return Networks(self)


class _Batch(GrowingBatch):
    model: WholeNetworks

    @cached_property
    def met(self) -> Met:
        return self.model.networks.met(self.seeds, self.count)

    def linear(self, base: str, form: str, variable: Variable) -> Moments:
        if not form:
            return super().linear(base, form, variable)
        if (form == "edge" or base == "ht") and not self.model.groups.edges.nnz:
            return self.once(base, "", variable)  # edge units that hold nothing change nothing
        given = self._given_edges if form == "edge" else self._given_final
        if base == "ht":
            return given.horvitz_thompson(variable)
        return given.hansen_hurwitz(base, variable)

    @cached_property
    def _given_edges(self) -> Conditional:
        return Conditional(self, self.model.groups, edge_only=True)

    @cached_property
    def _given_final(self) -> Conditional:
        return Conditional(self, self.model.groups, edge_only=False)
