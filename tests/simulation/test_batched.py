"""The compiled batches give what one survey gives on the same draws."""

import math

import networkx as nx
import numpy as np
import pytest
import shapely
from checks import check_batch_equals_loop
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import INITIALS, RULES, setting, valid_pairs

import geoacs
from geoacs.initial import urn
from geoacs.simulation.batches.compiled import capped, horvitz_thompson, model
from geoacs.simulation.replicates import Experiment

SIZES = {
    "srs": {"n": 9, "psu": "3x4"},
    "balanced": {"n": 9},
    "guided": {"n": 9},
    "srswr": {"n": 12},
    "pps": {"n": 9},
    "stratified": {"strata": "4x5", "n": 3, "psu": "3x2"},
    "strips": {"psu": "7x1", "m": 3},
    "systematic": {"psu": "3x3", "m": 2},
    "two-stage": {"psu": "3x4", "m": 4, "n": 3},
    "ranked-set": {"set-size": 3, "cycles": 2},
}


def grids(seed, values=(0, 0, 0, 0, 1, 2.5, 4, 7, 30)):
    """With holes, so PSUs are unequal, and edge units that are not 0 under >=4."""
    rng = np.random.default_rng(seed)
    grid = rng.choice(np.array(values, float), (7, 9))
    grid[rng.random(grid.shape) < 0.1] = np.nan
    return grid, rng.choice([1, 2, 2, 5.5, 9], grid.shape)


def test_every_initial_design_is_covered():
    assert set(SIZES) == set(INITIALS)


@settings(max_examples=40, phases=[Phase.generate])
@given(
    pair=st.sampled_from(valid_pairs()),
    seed=st.integers(0, 1000),
    values=st.lists(st.sampled_from([-6, -1, 0, 0, 0.1, 2, 4, 1e6]), min_size=1, max_size=6),
    condition=st.sampled_from([">0", ">=2", "<0", "<=0.1"]),
    reach=st.integers(1, 3),
)
def test_any_values_condition_and_reach(pair, seed, values, condition, reach):
    initial, rule = pair
    flags = {"initial": initial, **SIZES[initial], **RULES[rule]}
    flags |= {"top": reach} if "top" in flags else {"condition": condition}
    if rule == "top-per-psu":
        flags = {"psu": "3x4", **flags, "boundary": "closed"}
    option = {"steps": "max-steps", "rectangular": "radius", "sequential": "extra"}.get(rule)
    if option:
        flags[option] = reach
    check_batch_equals_loop(*setting(*grids(seed, values), **flags), draws=4)


@pytest.mark.parametrize("n", [1, 2, 9, 30, 50])
@pytest.mark.parametrize("condition", [">0", ">=4", ">=30", ">=0", ">99"])
def test_rao_blackwell_forms(n, condition):
    grid, aux = grids(n)
    check_batch_equals_loop(*setting(grid, aux * (grid > 1), n=n, condition=condition), draws=6)


@pytest.mark.parametrize("rule", [rule for rule in RULES if rule != "top-per-psu"])
@pytest.mark.parametrize("kind", ["hexagons", "graph"])
def test_polygons_and_graphs(kind, rule):
    rng = np.random.default_rng(2)
    if kind == "hexagons":
        source = geoacs.make_grid(shapely.box(0, 0, 70, 60), cell_size=10, shape="hex")
        source["count"] = rng.choice([0, 0, 1, 5, 20], len(source))
        source["zone"] = rng.choice(list("abcde"), len(source))
    else:
        source = nx.relabel_nodes(nx.gnm_random_graph(50, 70, seed=1), "reach {}".format)
        for data in source.nodes.values():
            data.update(count=int(rng.choice([0, 0, 1, 5, 20])), zone=str(rng.integers(5)))
    flags = {"initial": "two-stage", "psu": "zone", "m": 3, "n": 3, **RULES[rule]}
    check_batch_equals_loop(
        *setting(source, **flags, **({} if "top" in flags else {"condition": ">=4"}))
    )


@pytest.mark.parametrize("tabled", [0, 1000])
@pytest.mark.parametrize("rule", ["cluster", "steps", "rectangular"])
@pytest.mark.parametrize("initial", ["srs", "stratified", "two-stage"])
def test_many_kinds_of_network(initial, rule, tabled, monkeypatch):
    monkeypatch.setattr(horvitz_thompson, "_TABLED_KINDS", tabled)
    monkeypatch.setattr(horvitz_thompson, "_FEW_KINDS", 0)
    monkeypatch.setattr(horvitz_thompson, "_PAIRS_AT_ONCE", 20)
    flags = {"initial": initial, **SIZES[initial], **RULES[rule], "condition": ">=4"}
    check_batch_equals_loop(*setting(*grids(5), **flags))


@pytest.mark.parametrize("listed", [0, 10**6])
@pytest.mark.parametrize(("cap", "patch"), [(12, 1), (20, 3), (35, 2), (60, 6)])
def test_abandoned_patches_under_a_cap(cap, patch, listed, monkeypatch):
    monkeypatch.setattr(capped, "_MOST_LISTED", listed)
    flags = {"initial": "balanced", "n": 9, "max-units": cap, "max-patch": patch}
    check_batch_equals_loop(*setting(*grids(cap), **flags), draws=25)


@pytest.mark.parametrize("rule", ["steps", "rectangular", "top"])
def test_what_is_too_large_to_compile_is_looped_over(rule, monkeypatch):
    def replicates():
        options = {"replicates": 12, "seed": 1, "samples": True, "interval": "bootstrap"}
        return geoacs.simulate(*setting(*grids(1), n=9, **RULES[rule]), **options).samples

    compiled = replicates()
    monkeypatch.setattr(model, "MOST_ENTRIES", 0)
    assert Experiment.of(*setting(*grids(1), n=9, **RULES[rule])).model is None
    np.testing.assert_allclose(replicates(), compiled, rtol=1e-8)


@pytest.mark.parametrize(("size", "take"), [(10**9, 300), (5000, 300), (320, 300), (40, 5)])
def test_the_chance_of_missing_a_fraction_of_units(size, take):
    marked = np.array([0.25, 1, 7.5, 19.75])
    expected = [math.fsum(math.log1p(-f / (size - i)) for i in range(take)) for f in marked]
    np.testing.assert_allclose(urn.log_miss(size, take, marked), expected, rtol=1e-13)


@pytest.mark.parametrize("initial", INITIALS)
def test_an_order_statistic_of_each_psu_with_the_variance_stop(initial):
    flags = {"psu": "7x5", "boundary": "closed", "top": 3, "top-per-psu": True, "stop": "variance"}
    check_batch_equals_loop(*setting(*grids(3), initial=initial, **flags | SIZES[initial]))
