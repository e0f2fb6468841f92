"""Chains for a batch give the conditional means that listing every sample gives."""

import numpy as np
import pytest
from support import INITIAL_DESIGNS, tiny_setting, valid_pairs

from geoacs.simulation.batches import chains
from geoacs.simulation.batches.one_by_one import Looped
from geoacs.simulation.replicates import Experiment

GRIDS = [[7, 30, 1, 0], [4, None, 2.5, 5]], [[2, 9, 2, 1], [7, 1, 2, 8]]
PAIRS = [
    (i, rule)
    for i, rule in valid_pairs()
    if INITIAL_DESIGNS[i]().tags.exchangeable and "cap" not in rule
]


@pytest.mark.parametrize(
    ("initial", "rule"),
    [p for p in PAIRS if p[0] in ("srs", "stratified")] + [("srswr", "cluster"), ("pps", "steps")],
)
def test_long_chains_agree_with_listing(initial, rule, monkeypatch):
    monkeypatch.setattr(chains, "_CHAINS", 60)
    experiment = Experiment.of(*tiny_setting(initial, rule, GRIDS), seed=1)
    setting, rng = experiment.setting, np.random.default_rng(1)
    draws = setting.draw(rng, 3)
    chained, listed = chains.MetropolisChains(experiment.model, draws, rng), Looped(setting, draws)
    for name in {"initial_rb", "ratio_ht_fullrb", "ratio_hh_rb"} & {*setting.catalogue.names}:
        spread = setting.y.std() / 2  # about the standard error of `initial`
        np.testing.assert_allclose(
            chained.moments(name).mean, listed.moments(name).mean, atol=0.1 * spread
        )


@pytest.mark.parametrize(("initial", "rule"), [p for p in PAIRS if p[1] in ("cluster", "steps")])
def test_short_chains_are_unbiased(initial, rule, monkeypatch):
    monkeypatch.setattr(chains, "_CHAINS", 1)
    monkeypatch.setattr(chains, "_STATES", 4)
    experiment = Experiment.of(*tiny_setting(initial, rule, GRIDS), seed=1)
    setting, rng = experiment.setting, np.random.default_rng(1)
    found = chains.MetropolisChains(experiment.model, setting.draw(rng, 400), rng).moments(
        "initial_rb"
    )
    error = found.mean - setting.true_mean
    for gap in (error, found.variance - error**2):
        assert abs(gap.mean()) < 4 * gap.std() / 20
