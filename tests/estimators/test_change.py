"""Change between two surveys, repeating a survey, and imperfect detection."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats
from support import setting

import geoacs

OLD, NEW = [[7, 30, 0, 0, 2, 6]], [[0, 12, 9, 0, 8, 1]]
PAIRS = list(itertools.combinations(range(1, 7), 2))


def every_survey(grid, **options):
    population, design = setting(grid, n=2, condition=">=5", **options)
    return [design.run(population, initial_units=pair) for pair in PAIRS]


@pytest.mark.parametrize("options", [{}, {"max-steps": 1}, {"max-units": 4}], ids=str)
def test_over_every_sample_the_paired_difference_and_its_variance_are_unbiased(options):
    found = [*map(geoacs.change, every_survey(OLD, **options), every_survey(NEW, **options))]
    differences, errors = np.array([(each.difference, each.se) for each in found]).T
    assert all(each.paired for each in found) and differences.mean() == pytest.approx(30 - 45)
    assert (errors**2).mean() == pytest.approx(differences.var())


def test_the_same_units_are_not_paired_if_patches_drew_the_crew_to_some_of_them():
    grid = np.zeros((12, 12))
    grid[2:8, 2:8] = 10
    old = geoacs.Design(geoacs.SimpleRandom(30)).run(geoacs.read_population(grid), seed=1)
    new = old.plan_like(same_units=True)
    halved = dict(enumerate(grid.ravel() / 2, 1))
    patch = old.to_geodataframe().query("role != 'initial' or value > 0")["unit_id"].tolist()
    new.record({unit: halved[unit] for unit in [*patch, *new.pending[::2]]})
    new.finish()
    found = geoacs.change(old, new)
    assert not found.paired and "cannot be paired" in found.caveat
    own = [survey.summary()["total"].item() for survey in (old, new)]
    assert [found.old, found.new] == pytest.approx(own)


def test_for_independent_draws_the_variances_add():
    old, new = every_survey(OLD)[3], every_survey(NEW)[8]
    one, two = (survey.estimate().loc["ht"] for survey in (old, new))
    found = geoacs.change(old, new)
    assert not found.paired and found.ratio == pytest.approx(two["total"] / one["total"])
    assert found.difference == pytest.approx(two["total"] - one["total"])
    assert found.se == pytest.approx(6 * math.hypot(one["se"], two["se"]))


def test_on_even_measurements_pairing_is_close_to_a_paired_t_test():
    rng, design = (
        np.random.default_rng(1),
        geoacs.Design(geoacs.SimpleRandom(80), geoacs.NoGrowth()),
    )
    before = rng.normal(100, 10, (100, 100))
    years = before, before + rng.normal(1, 2, before.shape)
    old, new = (design.run(geoacs.read_population(year), seed=1) for year in years)
    theirs = stats.ttest_rel(*(s.to_geodataframe()["value"] for s in (new, old)))
    found = geoacs.change(old, new)
    ends = [end * 10_000 for end in theirs.confidence_interval()]
    assert found.interval == pytest.approx(ends, abs=0.25 * found.se)
    assert found.detected and "more than chance" in found.headline
    assert 1 < found.ratio_interval[0] < found.ratio < found.ratio_interval[1]


def test_a_repeat_has_the_design_and_none_of_the_counts(cli):
    area = geoacs.sample_path("reserve.shp")
    old = cli.json("run", area, "--n", 60, "--max-patch", 9, "--seed", 1, "--out", "old.gpkg")
    same = cli.json("plan", "--like", "old.gpkg", "--same-units", "--out", "same.gpkg")
    fresh = cli.json("plan", "--like", "old.gpkg", "--seed", 2, "--out", "fresh.gpkg")
    first = geoacs.read_survey("old.gpkg").to_geodataframe().query("role == 'initial'")
    assert same["pending"] == first["unit_id"].tolist() != fresh["pending"]
    assert len(fresh["pending"]) == 60
    assert cli.json("estimate", "fresh.gpkg")["design"] == old["design"]
    assert "--n" in cli.refusal("plan", "--like", "old.gpkg", "--n", 5, "--out", "x.gpkg")
    assert "needs --like" in cli.refusal("plan", area, "--same-units", "--out", "x.gpkg")
    assert "new survey is unfinished" in cli.refusal("change", "old.gpkg", "same.gpkg")

    found = cli.json("change", "old.gpkg", "old.gpkg")
    assert (found["difference"], found["ratio"], found["paired"]) == (0, 1, True)
    assert found["interval"] is None and "cannot be assessed" in found["headline"]
    cli.json("run", geoacs.sample_path("teal.tif"), "--n", 9, "--out", "teal.gpkg")
    assert "different areas" in cli.refusal("change", "old.gpkg", "teal.gpkg")


def test_detection_is_unbiased_in_mean_and_variance_over_every_thinning():
    counts, chance, totals = (2, 1, 0, 1), 0.6, []
    design = geoacs.Design(geoacs.SimpleRandom())
    for seen in itertools.product(*(range(count + 1) for count in counts)):
        population, weight = geoacs.read_population([seen]), stats.binom.pmf(seen, counts, chance)
        for pair in itertools.combinations(range(1, 5), 2):
            survey = design.run(population, initial_units=pair)
            survey.amend(detection=chance)
            row = survey.estimate("ht").iloc[0]
            totals.append((weight.prod() / 6, row["total"], row["variance"] * 16))
    weights, total, variance = np.array(totals).T
    assert weights @ total == pytest.approx(4)
    assert weights @ variance == pytest.approx(weights @ (total - 4) ** 2)


def test_detection_is_stored_stated_and_removed(cli):
    teal = geoacs.sample_path("teal.tif")
    seen = cli.json("run", teal, "--n", 12, "--seed", 1, "--out", "s.gpkg")["estimates"]["ht"]
    cli.json("estimate", "s.gpkg", "--detection", 0.8, "--detection-se", 0.05)
    found, t = cli.json("estimate", "s.gpkg"), seen["total"]
    variance = (seen["total_se"] ** 2 + 0.2 * t + (t * 0.05 / 0.8) ** 2) / 0.64
    assert found["estimates"]["ht"]["total"] == pytest.approx(t / 0.8)
    assert found["estimates"]["ht"]["total_se"] ** 2 == pytest.approx(variance)
    assert "put at 80%" in found["caveat"]
    assert "at most 1" in cli.refusal("estimate", "s.gpkg", "--detection", 80)
    assert cli.json("estimate", "s.gpkg", "--detection", 1)["estimates"]["ht"] == seen
    assert "needs --detection" in cli.refusal("estimate", "s.gpkg", "--detection-se", 0.1)


def test_rounding_is_no_change():
    population, design = setting([[0.1, 0.7, 0.2, 0, 0.3, 0, 0, 0.6, 0, 0]], rule="none")
    old, new = (design.run(population, initial_units=u) for u in ([1, 2, 3, 4], [1, 5, 7, 8]))
    found = geoacs.change(old, new)
    assert found.difference == 0 and found.headline.startswith("No difference")


def test_a_change_of_less_than_one_is_not_called_0_fewer():
    population, design = setting([[3, 0, 0, 0, 0, 2, 0, 0, 0]], rule="none")
    old = design.run(population, initial_units=[1, 2, 3, 4, 5, 7])
    new = design.run(population, initial_units=[6, 7, 8, 9])
    new.amend(detection=0.97)
    found = geoacs.change(old, new)
    assert 0 < found.difference < 0.5 and found.headline.startswith("Almost no difference")


def test_the_subject_names_the_value_and_a_fall_is_put_in_words(cli):
    population, design = setting([[9, 8, 0, 0, 1, 0, 7, 0, 0, 0]], rule="none")
    old, new = (design.run(population, initial_units=u) for u in ([1, 2, 3], [4, 5, 6]))
    for name, survey in (("old", old), ("new", new)):
        survey.amend(subject="nests")
        survey.to_file(f"{name}.gpkg")
    found = cli.json("change", "old.gpkg", "new.gpkg", "--variable", "nests")
    assert "fewer nests (95% interval: from " in found["headline"] and "-" not in found["headline"]
    assert cli.json("estimate", "old.gpkg", "--variable", "nests")["variable"] == "value"
    new.to_report("r.html", since="old.gpkg")
    for slip in (lambda: new.plot("title"), lambda: new.to_map("m.png", dpi="high")):
        with pytest.raises(geoacs.InputError):
            slip()
