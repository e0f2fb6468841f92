"""A quick slice of benchmarks/mishaps.py: no total that is wrong and does not say so."""

import numpy as np
import pytest
from crew_mishaps import SEASONS, Field, Season, designs, verdicts

import geoacs

_rng = np.random.default_rng(3)
GRID = np.zeros((24, 25))
for _row, _column, _size in (
    (2, 2, 7),
    (15, 4, 3),
    (4, 17, 2),
    (13, 14, 4),
    (20, 21, 2),
    (10, 22, 1),
):
    GRID[_row : _row + _size, _column : _column + _size] = 1 + _rng.poisson(2, (_size, _size))
DESIGNS = designs(GRID)


def found(design, season, surveys, **request):
    return Field(GRID, *DESIGNS[design]).outcomes(season, surveys, **request)


@pytest.mark.parametrize("design", DESIGNS)
def test_every_mishap_is_owned_up_to(design):
    field = Field(GRID, *DESIGNS[design])
    for name, season in SEASONS.items():
        outcomes = field.outcomes(season, 2, with_parts=True)
        assert len(outcomes) or "block" in name
        if season.lost_at_random and len(outcomes):
            assert not outcomes["unbiased"].any()
            assert (outcomes["warned"] | outcomes["total"].isna()).all()


@pytest.mark.parametrize("design", ["srs", "two-stage", "guided"])
def test_random_losses_leave_the_total_and_its_error_right(design):
    result = verdicts(found(design, SEASONS["15% lost at random"], 120))
    assert abs(result["bias"]) < 3 * result["bias_error"]
    assert 0.6 < result["stated_variance"] / result["true_variance"] < 1.6
    assert result["covers"] > 0.9


def test_a_crew_that_follows_patches_on_the_spot_and_runs_out_of_time():
    result = verdicts(found("srs", Season(time=0.7, on_the_spot=True), 120))
    assert result["quoted"] < 0.7 and result["warned"] > 0.5
    assert result["bias"] < 0.05 + 2 * result["bias_error"]


def test_a_crew_that_skips_initial_cells_at_random_but_finishes_its_patches():
    population, totals = geoacs.read_population(GRID), []
    design = geoacs.Design(geoacs.SimpleRandom(60))
    for seed in range(150):
        survey = design.plan(population.frame, seed=seed)
        reached = np.random.default_rng(seed).choice(survey.pending, 36, replace=False)
        cells = geoacs.Design(geoacs.SimpleRandom()).run(population, initial_units=reached)
        survey.record(cells.to_geodataframe().set_index("unit_id")["value"])
        survey.finish()
        totals.append(survey.estimate("hh")[["total", "total_se"]].to_numpy()[0])
    total, stated = np.array(totals).T
    assert total.mean() == pytest.approx(GRID.sum(), abs=3 * total.std() / len(total) ** 0.5)
    assert 0.8 < np.sqrt((stated**2).mean()) / total.std() < 1.25


def test_lost_units_take_the_design_weighted_mean():
    frame = geoacs.read_frame([[0] * 14], psu=[[1] * 10 + [2] * 2 + [3] * 2])
    design = geoacs.Design(geoacs.TwoStage(m=2, n=2), geoacs.NoGrowth())
    survey = design.plan(frame, initial_units=[1, 2, 11, 12])
    survey.record({1: 1, 11: 8, 12: 8}, inaccessible=[2])
    weights = 1.5 * np.array([5, 1, 1])
    stand_in = np.average([1, 8, 8], weights=weights)
    assert survey.estimate().loc["ht", "total"] == pytest.approx(
        weights @ [1, 8, 8] + 7.5 * stand_in
    )


@pytest.mark.parametrize(
    ("rich", "likely"), [(slice(0, 10), "too high"), (slice(14, 30), "too low")]
)
def test_a_lost_block_says_which_way_the_total_is_likely_to_be_out(rich, likely):
    values = np.zeros(30)
    values[rich] = 5
    design = geoacs.Design(geoacs.SimpleRandom(), geoacs.NoGrowth())
    survey = design.plan(geoacs.read_frame([values]), initial_units=range(1, 31, 2))
    survey.record(
        {unit: values[unit - 1] for unit in range(1, 21, 2)}, inaccessible=range(21, 31, 2)
    )
    assert "They lie together, and the units nearest" in survey.answer().caveat
    assert f"more likely {likely}" in survey.answer().caveat
