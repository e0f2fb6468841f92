"""The closed form and the chain, each against a listing of the compatible samples."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import setting

import geoacs
from geoacs.estimators import ESTIMATORS, Catalogue, Evaluation, Sample, compatible
from geoacs.estimators.compositions import Compositions
from geoacs.estimators.rao_blackwell import conditional

GRID = [[5, 4, 9, 0, 9], [34, 9, 60, 39, 1], [0, 0, 6, 1, 0], [0, 0, None, 1, 7]]
AUX = [[8, 18, 14, 11, 9], [38, 18, 70, 50, 3], [12, 5, 14, 10, 11], [1, 10, None, 11, 19]]


def sample_of(population, design, seed):
    progress = design.run(population, seed=seed).progress
    y = population.values[progress.units]
    return Sample(
        population.frame, design.initial, design.rule, progress.draw, progress.growth,
        progress.units, y,
    )  # fmt: skip


@settings(max_examples=25)
@given(
    values=st.lists(st.sampled_from([0, 1, 3, 5, 8, 40]), min_size=12, max_size=12),
    n=st.integers(2, 11),
    seed=st.integers(0, 99),
)
def test_closed_form_equals_the_mean_over_listed_samples(values, n, seed):
    population, design = setting(np.reshape(values, (2, 6)).tolist(), n=n, condition=">=5")
    sample = sample_of(population, design, seed)
    others = compatible.listed(sample)
    estimators = Evaluation(sample, Catalogue(design.initial, design.rule))
    for base in ("initial", "hh", "ht"):
        each = [ESTIMATORS[base].function(other).moments(sample.y) for other in others.samples]
        expected = conditional(each, others.weights)
        np.testing.assert_allclose(estimators.moments(f"{base}_rb")[:2], expected[:2], atol=1e-9)


def test_counts_of_hundreds_of_networks_match_exact_integers():
    sizes, n = np.array([2, 3, 7, 40] * 60 + [900]), 700
    ways = Compositions(sizes, np.arange(len(sizes)) < 240, n)
    networks = np.array([1], object)
    for size in sizes[:-1].tolist():
        factor = np.array([0] + [math.comb(size, j) for j in range(1, size + 1)], object)
        networks = np.convolve(networks, factor)[: n + 1]
    counts = [math.comb(900, edges) * networks[n - edges] for edges in range(n + 1)]
    mean = sum(edges * count for edges, count in enumerate(counts)) / sum(counts)
    square = sum(edges**2 * count for edges, count in enumerate(counts)) / sum(counts)
    assert ways.moment(1)[-1] == pytest.approx(mean, rel=1e-10)
    assert ways.moment(1).sum() == pytest.approx(n)
    assert ways.variance(np.arange(len(sizes)) == 240) == pytest.approx(square - mean**2, rel=1e-8)


@pytest.mark.parametrize(
    "flags",
    [
        {"n": 3, "top": 1},
        {"n": 3, "max-steps": 2, "condition": ">=2"},
        {"initial": "pps", "n": 2, "condition": ">=2"},
        {"initial": "two-stage", "psu": "2x3", "m": 2, "n": 2, "condition": ">=2"},
        {"initial": "stratified", "strata": "4x3", "n": "1=2,2=1", "condition": ">=2"},
        {"initial": "strips", "psu": "2x1", "m": 2, "condition": ">=2"},
        {"initial": "ranked-set", "set-size": 2, "cycles": 1, "condition": ">=2"},
        {"rule": "sequential", "n": 3, "condition": ">=2"},
    ],
    ids=str,
)
def test_the_chain_visits_units_as_often_as_the_listing_says(flags):
    population, design = setting(GRID, AUX, **flags)
    samples = (sample_of(population, design, seed) for seed in range(50))
    sample = next(s for s in samples if len(compatible.listed(s).samples) > 3)

    def inclusion(others):
        chances = Counter()
        for other, weight in zip(others.samples, others.weights, strict=True):
            chances.update(dict.fromkeys(other.draw.units.tolist(), weight))
        return [chances[unit] for unit in sample.units.tolist()]

    chain = compatible.chained(sample, np.random.default_rng(1), states=1500)
    assert inclusion(chain) == pytest.approx(inclusion(compatible.listed(sample)), abs=0.06)


def test_a_chain_reports_its_error_and_lands_within_it(monkeypatch):
    population, design = setting(GRID, initial="two-stage", psu="2x3", m=2, n=2, condition=">=2")
    survey = design.run(population, initial_units=[1, 7, 4, 9])
    exact = survey.estimate("initial_rb").iloc[0]
    monkeypatch.setattr(compatible, "WORTH_LISTING", 0)
    chained = survey.estimate("initial_rb").iloc[0]
    assert math.isnan(exact["monte_carlo_error"])
    assert "Monte Carlo error" in chained["note"]
    assert 0 < abs(chained["mean"] - exact["mean"]) < 4 * chained["monte_carlo_error"]


def test_ranked_sets_that_were_not_drawn_here_cannot_start_a_chain():
    population, design = setting(GRID, AUX, initial="ranked-set", **{"set-size": 2, "cycles": 2})
    with pytest.raises(geoacs.InputError, match="needs the ranked sets"):
        design.run(population, initial_units=[1, 2, 3, 7]).estimate("hh_rb")
