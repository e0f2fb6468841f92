"""Whole surveys by a realistic crew that meets mishaps, on a population whose truth is known.

The crew starts at a random edge of the area and always walks to the nearest initial cell. The test
in survey/test_mishaps.py takes a quick slice, and benchmarks/mishaps.py runs it all.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import geoacs
from geoacs.initial import Draw
from geoacs.survey.analysis import quoted
from geoacs.survey.estimates import estimate

# Notes that name a cause of bias, and the way in which it pulls.
WARNINGS = {"lost_initial", "ended_early", "extended"}


@dataclass(frozen=True)
class Season:
    """What goes wrong. `time` is the share of the usual effort that the crews have."""

    lost_at_random: float = 0.0
    block_lost: bool = False
    time: float | None = None
    on_the_spot: bool = False
    crews: int = 1
    extends_if_few: bool = False


SEASONS = {
    "to plan": Season(),
    "15% lost at random": Season(lost_at_random=0.15),
    "a block lost": Season(block_lost=True),
    "out of time, initial cells first": Season(time=0.75),
    "out of time, patches on the spot": Season(time=0.75, on_the_spot=True),
    "extended when little was found": Season(extends_if_few=True),
    "two crews, losses, out of time": Season(0.1, time=0.85, on_the_spot=True, crews=2),
    "losses, a block and an extension": Season(0.1, block_lost=True, extends_if_few=True),
}


def designs(grid):
    """One of each family, with about 60 initial cells, and the options of its frame."""
    rows, columns = grid.shape
    cluster, blocks = geoacs.Cluster(), f"{rows // 4}x{columns // 5}"
    rough_map = np.nan_to_num(np.roll(grid, 1, axis=0))
    return {
        "srs": (geoacs.Design(geoacs.SimpleRandom(60), cluster), {}),
        "no growth": (geoacs.Design(geoacs.Balanced(60), geoacs.NoGrowth()), {}),
        "balanced, capped": (geoacs.Design(rule=geoacs.Cluster(max_units=80)), {}),
        "guided": (geoacs.Design(geoacs.Guided(60), cluster), {"aux": rough_map}),
        "stratified": (
            geoacs.Design(geoacs.Stratified(15), cluster),
            {"strata": f"{-(-rows // 2)}x{-(-columns // 2)}"},
        ),
        "two-stage": (geoacs.Design(geoacs.TwoStage(m=10, n=6), cluster), {"psu": blocks}),
        "strips": (geoacs.Design(geoacs.Strips(8), cluster), {"psu": "8x1"}),
        "systematic": (geoacs.Design(geoacs.Systematic(4, n=60), cluster), {}),
        "rectangular": (geoacs.Design(geoacs.SimpleRandom(60), geoacs.Rectangular()), {}),
    }


class Field:
    """A population, and what its crews know of it."""

    def __init__(self, grid, design, options):
        self.population = geoacs.read_population(grid, **options)
        self.frame, self.design = self.population.frame, design
        units = np.arange(self.frame.size)
        self.values = self.population.look_up(units)
        self.places = self.frame.units.centres(units)
        self.sides = np.where(self.places[:, 0] < np.median(self.places[:, 0]), "west", "east")
        usual = geoacs.simulate(self.population, design, replicates=100, seed=1, jobs=1)
        self.usual_effort = usual.final_size["mean"]
        self.usual_finds = usual.final_size["initial"] * (self.values > 0).mean()

    def survey(self, season, seed):
        rng = np.random.default_rng([seed, 7])
        closed = rng.random(self.frame.size) < season.lost_at_random
        if season.block_lost:  # a fifth of the area, around a place that differs each time
            distance = np.hypot(*(self.places - rng.choice(self.places)).T)
            closed |= distance <= np.quantile(distance, 0.2)
        seen = dict(enumerate(np.where(closed, np.nan, self.values).tolist()))
        survey = self.design.plan(self.frame, seed=seed)
        self._work(survey, season, seen, rng)
        finds = sum(seen[unit] > 0 for unit in survey.draw.units.tolist())
        if season.extends_if_few and finds < self.usual_finds:
            self._extend(survey)
            self._work(survey, season, seen, rng)
        survey.finish()
        return survey

    def _extend(self, survey):
        initial, cap = self.design.initial, self.design.rule.tags.max_units
        if hasattr(initial, "m"):
            survey.extend(m=initial.m // 2)
        else:
            survey.extend(30, max_units=cap and cap + 40)

    def _work(self, survey, season, seen, rng):
        """Each crew takes a share of the initial cells, and stops when its time is up."""
        rule, initial = survey.design.rule, survey.design.initial
        starts = np.unique(survey.draw.units)
        shares = np.array_split(
            starts[np.argsort(self.places[starts, 0], kind="stable")], season.crews
        )
        time = None if season.time is None else int(season.time * self.usual_effort / season.crews)
        # Under a cap the kit lights no patch until the initial cells are in, then one at a time.
        on_the_spot = season.on_the_spot and not rule.tags.follows_in_turn
        for crew, share in enumerate(shares):
            visits = []
            route = self._nearest_next(share, rng)
            for unit in route:
                patch = (
                    rule.grow(self.frame, initial, Draw(np.array([unit])), lambda _: seen).waves
                    if on_the_spot
                    else [unit]
                )
                visits += patch
            if rule.tags.follows_in_turn and crew == len(shares) - 1:
                visits += rule.grow(self.frame, initial, survey.draw, lambda _: seen).waves
            elif not rule.tags.follows_in_turn:
                for unit in route:
                    visits += rule.grow(
                        self.frame, initial, Draw(np.array([unit])), lambda _: seen
                    ).waves
            known = survey.progress.rule_values
            self._record(
                survey, [unit for unit in dict.fromkeys(visits) if unit not in known][:time], seen
            )

    def _nearest_next(self, units, rng):
        bearing = rng.normal(size=2)
        left, route = units.tolist(), []
        here = self.places[np.argmax(self.places @ bearing)]
        while left:
            route.append(left.pop(np.argmin(np.hypot(*(self.places[left] - here).T))))
            here = self.places[route[-1]]
        return route

    def _record(self, survey, units, seen):
        """Hand in what is called for, as the evenings' kits would, until the rest is."""
        ids = dict(zip(self.frame.ids(units), (seen[unit] for unit in units), strict=True))
        closed = [unit_id for unit_id, value in ids.items() if np.isnan(value)]
        try:
            survey.record(ids, inaccessible=closed)
        except geoacs.InputError:  # under a cap, added cells wait for the other crew's initial ones
            initial = set(self.frame.ids(survey.draw.units))
            survey.record(
                {k: v for k, v in ids.items() if k in initial}, inaccessible=initial & {*closed}
            )

    def outcomes(self, season, surveys, with_parts=False, first_seed=0):
        """A row for each survey's quoted total, and for its west's, as shares of the truth."""
        rows = []
        for seed in range(first_seed, first_seed + surveys):
            try:
                survey = self.survey(season, seed)
            except geoacs.InputError:  # the time ran out before anything could be counted
                continue
            row = estimate(survey, [quoted(survey)]).iloc[0]
            codes = {note.code for note in row["notes"]}
            if "not_covered" in codes:  # the total is then of another area, and says so
                continue
            about = {"warned": bool(codes & WARNINGS), "unbiased": row["unbiased"]}
            rows.append(about | _as_shares(row, self.values.sum(), "whole"))
            west = self.values[self.sides == "west"].sum()
            if with_parts and west:
                part = survey.parts(self.sides.tolist()).loc["west"]
                rows.append(about | _as_shares(part, west, "west"))
        return pd.DataFrame(rows)


def _as_shares(row, truth, of):
    figures = {name: row[f"total{end}"] / truth for name, end in _ENDS.items()}
    return figures | {"of": of}


_ENDS = {"total": "", "se": "_se", "lower": "_lower", "upper": "_upper"}


def verdicts(outcomes):
    """The bias with its Monte Carlo error, the stated error over the true one, and the coverage."""
    given = outcomes.dropna(subset="total")
    unwarned = given[~given["warned"]]["total"]
    bounded = given.dropna(subset="lower")
    return pd.Series(
        {
            "quoted": len(given) / len(outcomes),
            "warned": given["warned"].mean(),
            "bias": given["total"].mean() - 1,
            "bias_error": given["total"].sem(),
            "unwarned_bias": unwarned.mean() - 1,
            "unwarned_error": unwarned.sem(),
            "stated_variance": (given["se"].fillna(0) ** 2).mean(),
            "true_variance": given["total"].var(),
            "covers": ((bounded["lower"] <= 1 + 1e-9) & (bounded["upper"] >= 1 - 1e-9)).mean(),
        }
    )
