"""What must hold of any design."""

import numpy as np
import pytest
from enumeration import catalogue_of, every_case

from geoacs.simulation.batches.compiled import is_batched
from geoacs.simulation.batches.one_by_one import Looped
from geoacs.simulation.replicates import Experiment


def check_unbiased(population, design):
    catalogue = catalogue_of(population, design)
    names = [name for name in catalogue.names if not catalogue.why_biased(name)]
    cases = list(every_case(population, design, names))
    chances, truth = np.array([case.probability for case in cases]), population.values.mean()
    assert catalogue.recommended in names
    assert chances.sum() == pytest.approx(1)
    for name in names:
        means, variances, _ = np.array([case.estimates[name] for case in cases])[..., 0].T
        assert chances @ means == pytest.approx(truth, rel=1e-9), name
        if design.initial.formulas(population.frame).why_no_variance():
            assert np.isnan(variances).all(), name
        else:
            true_variance = chances @ (means - truth) ** 2
            assert chances @ variances == pytest.approx(true_variance, rel=1e-8, abs=1e-9), name


def check_batch_equals_loop(population, design, draws=8):
    experiment = Experiment.of(population, design, seed=1)
    drawn = experiment.setting.draw(np.random.default_rng(1), draws)
    batch, alone = experiment.batch(drawn), Looped(experiment.setting, drawn)
    assert isinstance(batch, Looped) != is_batched(experiment.setting)
    np.testing.assert_array_equal(batch.final().toarray(), alone.final().toarray())
    np.testing.assert_allclose(batch.effort(), alone.effort(), atol=1e-12)
    catalogue = experiment.setting.catalogue
    for name in (name for name in catalogue.names if not catalogue.needs_replays(name)):
        close = {"rtol": 1e-8, "atol": 1e-10, "err_msg": name}
        both = batch.moments(name), alone.moments(name)
        np.testing.assert_allclose(*([*m[:2], m.usable_variance] for m in both), **close)
        if not name.endswith(("edge", "rb")):
            np.testing.assert_allclose(
                batch.contributions(name), alone.contributions(name), **close
            )
