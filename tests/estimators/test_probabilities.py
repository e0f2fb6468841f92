"""Draws and their probabilities, against exact fractions and the papers."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from support import INITIALS, setting

import geoacs
from geoacs.estimators.inclusion import Inclusion
from geoacs.frames import Cells, Frame

GRID, AUX = [[1, 1, 1, 1], [1, None, 1, 1]], [[2, 9, 2, 1], [7, None, 2, 8]]
SMALL = [
    {"n": 2},
    {"n": 5},
    {"initial": "balanced", "n": 5},
    {"initial": "guided", "n": 5},
    {"initial": "systematic", "n": 6},
    {"initial": "srswr", "n": 2},
    {"initial": "pps", "n": 2},
    {"initial": "stratified", "strata": "2x2", "n": "1=1,2=2"},
    {"initial": "strips", "psu": "2x1", "m": 2},
    {"initial": "systematic", "psu": "2x2", "m": 1},
    {"initial": "two-stage", "psu": "1x3", "m": 2, "n": 2},
    {"initial": "ranked-set", "set-size": 2, "cycles": 1},
]


def plain_frame(rows, columns):
    return Frame(Cells((rows, columns), (1, 0, 0, 0, -1, 0)))


def footprints(*sizes):
    return sparse.csr_array(np.array(sizes, float)[:, None])


def all_draws(flags):
    population, design = setting(GRID, AUX, **flags)
    draws = [(draw, math.exp(log_p)) for draw, log_p in design.initial.every_draw(population.frame)]
    return population.frame, design.initial, draws


def test_every_initial_design_is_covered():
    assert {flags.get("initial", "srs") for flags in SMALL} == set(INITIALS)


@pytest.mark.parametrize("flags", SMALL, ids=str)
def test_draws_come_up_as_often_as_they_should(flags):
    frame, initial, draws = all_draws(flags)
    times = 40_000
    seen = Counter(map(tuple, initial.draw(frame, np.random.default_rng(0), times).tolist()))
    assert set(seen) == {tuple(draw.slots.tolist()) for draw, _ in draws}
    for draw, p in draws:
        assert abs(seen[tuple(draw.slots.tolist())] - times * p) < 4.5 * math.sqrt(times * p)


@pytest.mark.parametrize("flags", SMALL, ids=str)
def test_the_chance_of_missing_every_set(flags):
    frame, initial, draws = all_draws(flags)
    sets = np.array(list(itertools.product([0.0, 1.0], repeat=frame.size))[1:])
    missed = sum(p * (sets[:, draw.units].sum(axis=1) == 0) for draw, p in draws)
    if initial.tags.exact_probabilities:
        prints = sparse.csr_array(sets) @ initial.formulas(frame).footprints(np.arange(frame.size))
        assert np.exp(initial.log_miss(frame, prints)) == pytest.approx(missed, abs=1e-12)
    for alpha in (0.049, 0.31):
        largest = sets.sum(axis=1)[missed > alpha].max(initial=0)
        bound = initial.formulas(frame).most_missed(alpha)
        assert bound >= largest if initial.name in ("two-stage", "ranked-set") else bound == largest


def test_the_rectangular_papers_worked_probabilities():
    frame, design = plain_frame(4, 7), geoacs.SimpleRandom(2)

    def miss(*sizes):
        return np.exp(design.log_miss(frame, footprints(*sizes)))

    assert (1 - miss(5, 5 + 0.5 * 3, 7)).round(2).tolist() == [0.33, 0.42, 0.44]
    for sizes in ((5, 6, 8), (5, 3 + 0.5 * 5, 5 + 0.5 * 5)):
        assert round(1 + miss(*sizes) @ [-1, -1, 1], 2) == 0.22


@pytest.mark.parametrize(
    ("size", "n", "a", "b"), [(10**9, 100, 1, 3), (10_000, 135, 9, 250), (100, 40, 70, 2)]
)
def test_probabilities_keep_their_digits(size, n, a, b):
    def miss(f):
        return Fraction(math.comb(size - f, n), math.comb(size, n))

    pi_a, pi_b, joint = 1 - miss(a), 1 - miss(b), 1 - miss(a) - miss(b) + miss(a + b)
    inclusion = Inclusion(geoacs.SimpleRandom(n).formulas(plain_frame(1, size)), footprints(a, b))
    assert inclusion.pi == pytest.approx([float(pi_a), float(pi_b)], rel=1e-13, abs=0)
    weight = (joint - pi_a * pi_b) / (joint * pi_a * pi_b)
    assert inclusion.pair[0, 1] == pytest.approx(float(weight), rel=1e-6, abs=0)


def test_two_stage_probabilities_keep_their_digits():
    cells = Cells((1000, 10**6), (1, 0, 0, 0, -1, 0))
    frame, design = Frame(cells, psu=cells.blocks(1, 10**6)), geoacs.TwoStage(m=10, n=10)
    inclusion = Inclusion(
        design.formulas(frame), design.formulas(frame).footprints(np.array([0, 10**6]))
    )
    pi, joint = Fraction(1, 10**7), Fraction(10 * 9, 1000 * 999) / 10**10
    assert inclusion.pi == pytest.approx([1e-7, 1e-7], rel=1e-12, abs=0)
    assert inclusion.pair[0, 1] == pytest.approx(float((joint - pi**2) / joint / pi**2), rel=1e-6)


def test_proportional_allocation_adds_up_and_allows_a_variance():
    population, design = setting(
        [[0] * 21] * 5, initial="stratified", strata="5x10", n=20, allocation="proportional"
    )
    assert design.initial.stages(population.frame).takes.tolist() == [9, 9, 2]


@pytest.mark.parametrize("m", [2, 7, 99, 100])
def test_the_short_way_for_sets_in_different_psus_agrees_with_the_long(m):
    frame, design = geoacs.read_frame(np.ones((29, 29)), psu="3x3"), geoacs.TwoStage(m=m, n=4)
    rng = np.random.default_rng(m)
    which = rng.integers(0, 300, frame.size)
    sets = sparse.csr_array(
        (np.ones(frame.size), (np.unique(which, return_inverse=True)[1], np.arange(frame.size)))
    )
    inclusion = Inclusion(
        design.formulas(frame), sets @ design.formulas(frame).footprints(np.arange(frame.size))
    )
    a, b = np.triu_indices(len(inclusion.pi), 1)
    assert (
        0.3 < np.isfinite(design.formulas(frame).quick_covariance(inclusion.kinds)(a, b)).mean() < 1
    )
    long = inclusion.covariance(a, b, inclusion.kinds[a] + inclusion.kinds[b])
    np.testing.assert_allclose(inclusion.covariance(a, b), long, rtol=1e-9, atol=1e-15)
