"""The cluster rule with a fixed condition: to the end of each network, or with a stopping rule."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs.incidence import entries, only
from geoacs.initial import Draws, Moments
from geoacs.simulation.batches.base import Batch, Estimand
from geoacs.simulation.batches.compiled.growth import FixedGrowthBatch, FixedGrowthModel
from geoacs.simulation.batches.compiled.horvitz_thompson import FixedSets, ObservedNetworks, SetsMet
from geoacs.simulation.batches.compiled.networks import (
    Partition,
    diagonal,
    links_from,
    reached,
    shared_values,
    union_by_label,
)
from geoacs.simulation.batches.compiled.rao_blackwell import ConditionalMeans, NetworkTable
from geoacs.simulation.batches.setting import Setting, padded


class ClusterModel(FixedGrowthModel):
    """Any unit of a network calls for that network and its edge units (Thompson 1990).

    A design with no growth is the case that has no hits.
    """

    def __init__(self, setting: Setting) -> None:
        links = links_from(setting, setting.hits)
        network, abandoned, source = Partition.of(setting, links)
        calls = links + diagonal(setting.hits)
        if abandoned.any():
            calls = calls + reached(setting, links, padded(abandoned))
        super().__init__(setting, source, union_by_label(source, calls))
        self._network = network
        self._totals = np.array([np.bincount(network, row) for row in setting.values[:, :-1]])
        shares = setting.formulas.shares(np.arange(setting.frame.size), network)
        self.ordinary["hh"] = padded(self._totals[:, network] * shares)

    def batch(self, draws: Draws) -> Batch:
        return _ClusterBatch(self, draws)

    def ht_variance(self) -> float:
        return self.networks.variance()

    @cached_property
    def networks(self) -> FixedSets:
        """The sets of `ht`: the networks that hold anything, lone units included."""
        holds_any = np.bincount(self._network, self.setting.nonzero[:-1]) > 0
        number_among_those = holds_any.cumsum() - 1
        members = diagonal(padded(holds_any[self._network]))
        sets = union_by_label(number_among_those[self._network], members)
        return FixedSets(self, sets, self._totals[:, holds_any], overlapping=False)

    @cached_property
    def network_table(self) -> NetworkTable:
        """What the forms `edge` and `rb` need."""
        return NetworkTable(self)


class _ClusterBatch(FixedGrowthBatch):
    model: ClusterModel

    @cached_property
    def sets_met(self) -> SetsMet:
        return self.model.networks.met_by(self.notable, self.count)

    def linear(self, base: str, form: str, estimand: Estimand) -> Moments:
        if not form:
            return super().linear(base, form, estimand)
        moves_edges_alone = form == "edge" or base == "ht"
        if moves_edges_alone and not self.model.network_table.edges.nnz:
            return self.cached_linear(base, "", estimand)  # they hold nothing, so change nothing
        means = self._given_edges if form == "edge" else self._given_final
        if base == "ht":
            return means.horvitz_thompson(estimand)
        return means.hansen_hurwitz(base, estimand)

    @cached_property
    def _given_edges(self) -> ConditionalMeans:
        return ConditionalMeans(self, self.model.network_table, edge_only=True)

    @cached_property
    def _given_final(self) -> ConditionalMeans:
        return ConditionalMeans(self, self.model.network_table, edge_only=False)


class StoppedModel(FixedGrowthModel):
    """Under a step limit or the variance stop each hit grows on its own, and is its own source.

    Attributes
    ----------
    own_network : sparse matrix
        Unit × unit: the part of its network that each unit reaches.
    """

    def __init__(self, setting: Setting) -> None:
        self._links = links_from(setting, setting.hits)
        calls = reached(setting, self._links, setting.hits)
        super().__init__(setting, np.arange(setting.frame.size), calls)
        self.own_network = only(calls, setting.hits) + diagonal(padded(~setting.hits[:-1]))
        owner, member = entries(self.own_network)
        own_shares = setting.formulas.shares(member, owner)[owner == member]
        totals = (self.own_network @ setting.values[:, :-1].T).T
        self.ordinary["hh"] = padded(totals * own_shares)
        self.ordinary["shared"] = shared_values(setting, self._links)

    def batch(self, draws: Draws) -> Batch:
        return _StoppedBatch(self, draws)

    @cached_property
    def joined(self) -> sparse.csr_array:
        """The pairs of hits whose own networks overlap or touch, once each."""
        own = diagonal(self.setting.hits) @ self.own_network
        touched = only(own @ self._links, self.setting.hits) + own
        return sparse.triu(touched @ own.T, k=1, format="csr")


class _StoppedBatch(FixedGrowthBatch):
    model: StoppedModel

    @cached_property
    def sets_met(self) -> SetsMet:
        """The connected stretches of network that each sample observed."""
        nodes = only(self.initial_sets, self.setting.hits | self.setting.nonzero)
        observed = ObservedNetworks(self, nodes, self.sources, self.model.joined)
        return observed.met_by(self.notable, self.model.own_network)
