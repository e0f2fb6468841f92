"""The cluster rule under a step limit or the variance stop, where each hit grows on its own."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geoacs._arrays import Floats
from geoacs.estimators.ordinary import sharing
from geoacs.incidence import entries, only
from geoacs.initial import Draws
from geoacs.simulation.batches.base import Batch
from geoacs.simulation.batches.compiled.growth import Growing, GrowingBatch, diagonal, links_from
from geoacs.simulation.batches.compiled.horvitz_thompson import Met
from geoacs.simulation.batches.compiled.observed import Observed
from geoacs.simulation.batches.compiled.waves import reached
from geoacs.simulation.batches.setting import Setting, padded


def shared_values(setting: Setting, links: sparse.csr_array) -> Floats:
    """The values that `shared` gives to the ordinary estimator, from the links of every hit."""
    smooth = sharing(setting.rule, links, setting.hits[:-1], np.diff(links.indptr))
    return padded(np.array([smooth(row) for row in setting.values[:, :-1]]))


class CutNetworks(Growing):
    """Row u of `own` is the part of its network that unit u reaches."""

    def __init__(self, setting: Setting) -> None:
        units = np.arange(setting.frame.size)
        self._links = links_from(setting, setting.hits)
        calls = reached(setting, self._links, setting.hits)
        super().__init__(setting, units, calls)
        self.own = only(calls, setting.hits) + diagonal(padded(~setting.hits[:-1]))
        owner, member = entries(self.own)
        shares = setting.formulas.shares(member, owner)[owner == member]
        self.ordinary["hh"] = padded((self.own @ setting.values[:, :-1].T).T * shares)
        self.ordinary["shared"] = shared_values(setting, self._links)

    def batch(self, draws: Draws) -> Batch:
        return _Batch(self, draws)

    @cached_property
    def joined(self) -> sparse.csr_array:
        """The pairs of hits whose own networks overlap or touch, once each."""
        reach = diagonal(self.setting.hits) @ self.own
        touched = only(reach @ self._links, self.setting.hits) + reach
        return sparse.triu(touched @ reach.T, k=1, format="csr")


class _Batch(GrowingBatch):
    model: CutNetworks

    @cached_property
    def met(self) -> Met:
        """The connected pieces that each sample observed."""
        model, setting = self.model, self.setting
        marked = only(self.initial_units, setting.hits | setting.nonzero)
        return Observed(self, marked, self.sources, model.joined).met(self.seeds, model.own)
