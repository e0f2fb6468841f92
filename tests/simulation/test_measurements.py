"""A measurement's mean is simulated as a survey estimates it: over the sum of its weights."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from checks import check_batch_equals_loop
from support import RULES, setting, valid_pairs

import geoacs
from geoacs.initial import Draws
from geoacs.simulation.batches import chains
from geoacs.simulation.batches.one_by_one import Looped
from geoacs.simulation.replicates import Experiment

# Synthetic pH, with holes that make the strips, starts and PSUs unequal.
ACIDITY = np.array(
    [
        [6.1, 6.0, np.nan, 7.4, 7.6, 6.2],
        [6.3, np.nan, np.nan, 7.2, 6.4, 6.1],
        [5.9, 6.2, 6.5, 7.9, 6.0, np.nan],
    ]
)
SIZE = np.arange(1.0, 19).reshape(3, 6)
UNEVEN = {
    "strips": {"psu": "3x1", "m": 3},
    "systematic": {"psu": "2x2", "m": 2},
    "two-stage": {"psu": "3x2", "m": 2, "n": 2},
    "pps": {"n": 3},
}
PAIRS = [pair for pair in valid_pairs() if pair[0] in UNEVEN and pair[1] != "top-per-psu"]


def measured(initial, rule, grid=ACIDITY):
    flags = {"initial": initial, **UNEVEN[initial], **RULES[rule]}
    if "top" not in flags:
        flags["condition"] = ">7"
    if "max-units" in flags:
        flags["max-units"] = 9
    population, design = setting(grid, SIZE, **flags)
    return replace(population, measure="pH"), design


def test_strips_give_the_mean_of_their_units():
    strips = [column[~np.isnan(column)] for column in ACIDITY.T]
    means = np.array([np.concatenate(drawn).mean() for drawn in itertools.combinations(strips, 3)])
    errors = means - np.nanmean(ACIDITY)

    found = geoacs.simulate(*measured("strips", "none"), exact=True)
    row = found.estimators.loc[found.recommended]
    assert row["bias"] == pytest.approx(errors.mean())
    assert row["mse"] == pytest.approx(np.mean(errors**2))
    assert not row["unbiased"]
    assert row["efficiency"] == pytest.approx(1, abs=0.2)  # its rival is itself, to first order


@pytest.mark.parametrize(("initial", "rule"), PAIRS)
def test_each_replicate_is_what_its_survey_would_quote(initial, rule):
    population, design = measured(initial, rule)
    experiment = Experiment.of(population, design, seed=1)
    name = experiment.setting.catalogue.recommended
    assert experiment.setting.mean_is_a_ratio
    for seed in range(3):
        survey = design.run(population, seed=seed)
        draw = survey.progress.draw
        used = np.intersect1d(draw.reserve, survey.progress.units)  # a batch holds no spare units
        batch = experiment.batch(Draws.stack([replace(draw, reserve=used)], population.frame.size))
        moments = {each: batch.moments(each) for each in experiment.names}
        results = experiment.assess(batch.effort(), moments, experiment.summaries(batch, None))
        quoted = survey.estimate().loc[name, ["mean", "variance", "lower", "upper"]]
        assert np.ravel(results.estimates[name]) == pytest.approx(list(quoted), nan_ok=True)


@pytest.mark.parametrize(("initial", "rule"), PAIRS)
def test_compiled_equals_looped(initial, rule):
    check_batch_equals_loop(*measured(initial, rule))


@pytest.mark.parametrize(("initial", "rule"), PAIRS)
def test_a_result_of_zero_still_has_its_weight(initial, rule):
    check_batch_equals_loop(*measured(initial, rule, np.where(ACIDITY < 6.2, 0, ACIDITY)))


@pytest.mark.parametrize("initial", ["strips", "systematic", "two-stage"])
def test_no_estimate_of_a_rectangular_survey_rests_on_a_check_that_was_not_made(initial):
    rng = np.random.default_rng(2)
    mostly_zero = np.where(rng.random((8, 9)) < 0.3, rng.uniform(5, 9, (8, 9)), 0)
    mostly_zero[0, 0] = np.nan
    flags = {"initial": initial, **UNEVEN[initial], "rule": "rectangular", "condition": ">7"}
    population, design = setting(mostly_zero, **flags)
    population = replace(population, measure="pH")
    check_batch_equals_loop(population, design)

    experiment = Experiment.of(population, design, seed=1)
    survey = design.run(population, seed=1)
    batch = experiment.batch(Draws.stack([survey.progress.draw], population.frame.size))
    for name, mean in survey.estimate()["mean"].items():
        assert batch.moments(name).mean == pytest.approx([mean]), name
    with pytest.raises(geoacs.InputError, match="for counts"):
        survey.estimate("ht")


def test_conditional_means_are_divided_too(monkeypatch):
    population, design = measured("pps", "cluster")
    found = geoacs.simulate(population, design, exact=True, estimators="hh_rb", samples=True)
    for _, sample in found.samples[::150].iterrows():
        units = sample["initial_units"].strip("{}").split(", ")
        quoted = design.run(population, initial_units=units).estimate("hh_rb").loc["hh_rb"]
        assert sample["hh_rb"] == pytest.approx(quoted["mean"])
        assert sample["hh_rb_variance"] == pytest.approx(quoted["variance"])

    monkeypatch.setattr(chains, "_CHAINS", 60)
    experiment = Experiment.of(population, design, seed=1)
    rng = np.random.default_rng(1)
    draws = experiment.setting.draw(rng, 3)
    chained = chains.MetropolisChains(experiment.model, draws, rng).moments("hh_rb")
    listed = Looped(experiment.setting, draws).moments("hh_rb")
    assert chained.mean == pytest.approx(listed.mean, abs=0.05)


def test_a_study_judges_the_same_mean():
    population, design = measured("strips", "none")
    exact = geoacs.simulate(population, design, exact=True)
    strips = {"initial": "strips", "m": 3, "rule": "none"}
    study = {"population": {"file": population}, "design": strips}
    row = geoacs.compare(study, replicates=4000, jobs=1).table.query("recommended").iloc[0]
    assert not row["unbiased"]
    true_mse = exact.estimators.loc[exact.recommended, "mse"]
    assert row["mse"] == pytest.approx(true_mse, abs=4 * row["mse_error"])
