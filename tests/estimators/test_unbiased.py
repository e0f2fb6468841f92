"""What is flagged unbiased averages to the truth over every possible sample."""

import numpy as np
import pytest
from checks import check_unbiased
from enumeration import catalogue_of, every_case
from support import RULES, setting, tiny_setting, valid_pairs

from geoacs.estimators import Evaluation


@pytest.mark.parametrize("rule", ["cluster", "steps", "rectangular"])
def test_ranked_set_variance_with_two_cycles(rule):
    grid, aux = [[7, 30, 1, 0], [4, 2.5, 9, 5]], [[2, 9, 2, 1], [7, 3, 2, 8]]
    flags = {"initial": "ranked-set", "set-size": 2, "cycles": 2, "condition": ">=4"}
    check_unbiased(*setting(grid, aux, **flags, **RULES[rule]))


@pytest.mark.parametrize(
    "flags",
    [
        {"n": 2, "max-steps": 3},
        {"n": 2, "stop": "variance"},
        {"n": 2, "rule": "rectangular", "radius": 2},
        {"initial": "stratified", "strata": "2x4", "n": 5, "allocation": "proportional"},
        {"initial": "stratified", "strata": "2x4", "n": "1=1,2=3"},
    ],
    ids=str,
)
def test_longer_networks_and_unequal_sizes(flags):
    grid = [[5, 9, 30, 4, 80, 7], [1, 0, None, 2, 0, 6]]
    check_unbiased(*setting(grid, condition=">=4", **flags))


@pytest.mark.parametrize(("initial", "rule"), valid_pairs())
def test_one_survey_finds_the_same_compatible_samples_as_grouping_all(initial, rule):
    grids = [[7, 30, 1, 0], [4, None, 2.5, 5]], [[2, 9, 2, 1], [7, 1, 2, 8]]
    population, design = tiny_setting(initial, rule, grids)
    catalogue = catalogue_of(population, design)
    names = [name for name in catalogue.names if name.endswith("rb")] * (
        not design.rule.tags.max_units
    )
    cases = list(every_case(population, design, names))
    for case in cases[:: len(cases) // 3]:
        alone = Evaluation(case.sample, catalogue, population.frame.aux.mean())
        for name in names:
            np.testing.assert_allclose(
                alone.moments(name)[:2], case.estimates[name][:2], rtol=1e-8, atol=1e-9
            )


@pytest.mark.parametrize(
    ("grid", "flags", "means"),
    [
        (
            [[5.0296, 16.7234, 6.659], [22.0306, 10.8277, 7.7327], [5.5818, 5.0781, 7.2504]],
            {"initial": "two-stage", "psu": "3x1", "m": 2, "n": 2, "top": 1},
            {"initial": 9.657, "hh": 10.04, "ht": 10.72},
        ),
        (
            [[2, 500, 150, 3, 4]],
            {"initial": "ranked-set", "set-size": 2, "cycles": 1, "condition": ">=5"},
            {"hh": 131.8, "ht": 150.4},
        ),
    ],
    ids=["order statistic", "ranked sets"],
)
def test_biases_that_the_papers_missed(grid, flags, means):
    cases = list(every_case(*setting(grid, **flags), list(means)))
    for name, mean in means.items():
        average = sum(case.probability * case.estimates[name].mean[0] for case in cases)
        assert average == pytest.approx(mean, rel=5e-4), name
