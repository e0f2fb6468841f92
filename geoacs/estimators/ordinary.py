"""`initial`, `hh` and `shared`: the initial design's ordinary estimator, on values moved about.

Each moves value between units without changing the total, which is what keeps it unbiased.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from geoacs._arrays import Bools, Floats, Ints
from geoacs.estimators import capped
from geoacs.estimators.registry import Estimator, register_estimator
from geoacs.estimators.sample import Linear, Sample, links_between_hits
from geoacs.initial import Moments
from geoacs.references import HANSEN_HURWITZ_1943
from geoacs.rules import Rule


def ordinary_estimator(sample: Sample, initial_values: Callable[[Floats], Floats]) -> Linear:
    """The initial design's ordinary estimator, applied to a value made for each initial unit.

    Parameters
    ----------
    sample
        The sample to fix it to.
    initial_values
        From a value for each of `Sample.units`, one for each of `Sample.initial_places`.
    """
    slots = sample.draw.slots[None]

    def moments(y: Floats) -> Moments:
        return sample.formulas.estimate(slots, sample.by_slot(initial_values(y)))

    def contributions(y: Floats) -> Floats:
        return np.asarray((sample.formulas.weights(slots) * sample.by_slot(initial_values(y)))[0])

    return Linear(moments, contributions)


def initial(sample: Sample) -> Linear:
    """Each initial unit keeps its own value."""
    return ordinary_estimator(sample, lambda y: y[sample.initial_places])


def hansen_hurwitz(sample: Sample) -> Linear:
    """Each initial unit takes its share of its network's total, usually the mean (Thompson 1990).

    Under a stopping rule its network is the part that it reached. In a patch left unfinished by an
    unplanned end, it takes `shared`'s value.
    """
    if sample.rule.tags.follows_in_turn:
        return capped.hansen_hurwitz(sample)
    growth = sample.growth
    if growth.own_networks:
        own = [growth.own_networks.get(unit, [unit]) for unit in sample.draw.units.tolist()]
        sizes = np.array([len(network) for network in own])
        members = sample.index(np.concatenate(own))
        networks = np.repeat(np.arange(len(own)), sizes)
        initial_members = sizes.cumsum() - sizes
    else:
        members = np.arange(len(sample.units))
        networks = sample.networks
        initial_members = sample.initial_places
    shares = sample.formulas.shares(sample.units[members], networks)[initial_members]
    unfinished = sample.hits & ~sample.finished & ~np.isin(sample.units, list(growth.abandoned))
    share_out = _sharing_in(sample) if unfinished.any() else None

    def initial_values(y: Floats) -> Floats:
        z: Floats = np.bincount(networks, y[members])[networks[initial_members]] * shares
        if share_out is None:
            return z
        places = sample.initial_places
        return np.where(unfinished[places], share_out(y)[places], z)

    return ordinary_estimator(sample, initial_values)


def shared(sample: Sample) -> Linear:
    """Values are shared between neighbouring hits, no further than the rule is certain to look."""
    share_out = _sharing_in(sample)
    return ordinary_estimator(sample, lambda y: share_out(y)[sample.initial_places])


def _sharing_in(sample: Sample) -> Callable[[Floats], Floats]:
    places, _ = sample.rule.neighbourhood(sample.frame).pairs(sample.units[sample.hits])
    degrees = np.zeros(len(sample.units), np.int64)
    degrees[sample.hits] = np.bincount(places, minlength=np.count_nonzero(sample.hits))
    return sharing(sample.rule, sample.links, sample.hits, degrees)


def sharing(
    rule: Rule, links: sparse.csr_array, hits: Bools, degrees: Ints
) -> Callable[[Floats], Floats]:
    """The passes of `shared`, over a sample or a whole population: one for each certain step.

    A pass adds Σ (zᵥ - zᵤ) / (1 + the larger of their degrees) to zᵤ, over the hits v beside the
    hit u. That keeps the total (docs/methods.md).
    """
    pairs = links_between_hits(links, hits)
    weights = 1 / (1 + np.maximum(degrees[pairs.row], degrees[pairs.col]))
    steps = rule.tags.certain_steps
    passes = 1 if steps is None else steps

    def share_out(z: Floats) -> Floats:
        for _ in range(passes):
            moved = z + np.bincount(pairs.row, weights * (z[pairs.col] - z[pairs.row]), len(z))
            if np.array_equal(moved, z):
                break
            z = moved
        return z

    return share_out


register_estimator(
    Estimator(
        name="initial",
        function=initial,
        label="initial sample only",
        description="the ordinary estimator of the initial design, from the initial units alone",
        explanation="It uses the initial sample alone, because under this design the estimators "
        "that use the added units directly are biased.",
        citations=(),
        forms=("rb",),
    )
)
register_estimator(
    Estimator(
        name="hh",
        function=hansen_hurwitz,
        label="Hansen–Hurwitz",
        description="the Hansen–Hurwitz estimator",
        explanation="It gives each initial unit the mean of its network, if that was followed to "
        "its end, so that it uses the added units without favouring crowded places.",
        citations=(HANSEN_HURWITZ_1943,),
        home="--rule cluster",
        forms=("edge", "rb"),
        has_ratio=True,
    )
)
register_estimator(
    Estimator(
        name="shared",
        function=shared,
        label="values shared among neighbours",
        description="the ordinary estimator of the initial design, applied after neighbouring "
        "units that met the condition had shared their values in a way that preserves the "
        "population total (the shared estimator of geoacs)",
        explanation="It lets each initial unit share values with the neighbours that were certain "
        "to be visited, in a way that keeps the population's total.",
        citations=(),
        home="stopping rules and --rule rectangular",
        forms=("rb",),
    )
)
