"""The result of a study: its table and its advice."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geoacs.files.output import StrPath, new_file
from geoacs.planning.studies.description import Settings
from geoacs.planning.studies.explanation import advice_for
from geoacs.planning.studies.listing import shortlist
from geoacs.planning.studies.populations import StudyPopulation
from geoacs.planning.studies.ranking import rank
from geoacs.planning.studies.results import ArmResult
from geoacs.readers.tables.table import escape_formula


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Designs compared on populations. It comes from `geoacs.compare`.

    Attributes
    ----------
    table : DataFrame
        A row for each population, design, size and estimator. A name that ends in ``_error`` is
        the Monte Carlo standard error of the figure before it.
    advice : list of dict
        For each population, its ``verdict``, the best design's ``options`` and ``flags``, and
        ``text`` and ``warnings`` to read.
    settings : Settings
        The goals, costs, seed and replicates.
    populations : list of dict
        Each population's ``name``, ``units``, ``occupied`` units, ``total`` and ``notes``.
    asked : frozenset
        Pairs of a design and an estimator that the study named for it.

    Examples
    --------
    >>> import geoacs
    >>> designs = {"n": [10, 20], "rule": "none"}
    >>> given = {"population": {"sample": "teal.tif"}, "design": designs, "replicates": 100}
    >>> geoacs.compare(given).table["size_mean"].tolist()
    [10.0, 20.0]
    """

    table: pd.DataFrame
    advice: list[dict[str, Any]]
    settings: Settings
    populations: list[dict[str, Any]]
    asked: frozenset[tuple[str, str]]

    @classmethod
    def of(cls, results: Sequence[ArmResult], settings: Settings) -> "Study":
        """Rank each population's results, and gather them in one table."""
        by_population: dict[StudyPopulation, list[ArmResult]] = {}
        asked: set[tuple[str, str]] = set()
        for result in results:
            by_population.setdefault(result.arm.population, []).append(result)
            asked.update((result.arm.label, name) for name in result.arm.wanted)
        rows = []
        advice = []
        for own in by_population.values():
            ranking = rank(own, settings)
            for result in own:
                rows += result.rows(settings.budget, partial(ranking.gain_of, result))
            advice.append(advice_for(ranking, own, settings))
        populations = [_facts(population) for population in by_population]
        return cls(_tidy(rows), advice, settings, populations, frozenset(asked))

    def to_dict(self) -> dict[str, Any]:
        """What ``geoacs compare --json`` prints, but with NaN for null."""
        settings = self.settings
        keys = ("title", "seed", "replicates", "budget", "risk", "target_cv")
        table = self.table.astype(object).where(self.table.notna(), np.nan)
        return {key: getattr(settings, key) for key in keys} | {
            "costs": settings.costs.to_dict(),
            "interval": settings.interval.method,
            "level": settings.interval.level,
            "populations": self.populations,
            "advice": self.advice,
            "table": table.to_dict("records"),
        }

    def to_csv(self, path: StrPath, *, overwrite: bool = False) -> None:
        """Write the table so that a spreadsheet reads it, and takes no name for a formula.

        Parameters
        ----------
        path : path
            A ``.csv`` file.
        overwrite : bool
            Whether to replace an existing one.
        """
        table = self.table.copy()
        for key in table.columns.difference(table.select_dtypes(["number", "bool"]).columns):
            table[key] = [
                escape_formula(cell) if isinstance(cell, str) else cell for cell in table[key]
            ]
        with new_file(path, overwrite, [".csv"]) as draft:
            table.to_csv(draft, index=False, encoding="utf-8-sig", errors="replace")

    def __repr__(self) -> str:
        return self.to_text(flags=True)

    def to_text(self, flags: bool = False) -> str:
        """The advice and the leading designs as they are printed, with `flags` to plan the best."""
        lines = [self.settings.title]
        for advice in self.advice:
            lines += ["", advice["population"], textwrap.fill(" ".join(advice["text"]), 100)]
            if flags and advice["flags"] and advice["goal"]:
                lines.append(f"To plan it: {advice['flags']}")
            lines += [textwrap.fill(f"Note: {text}", 100) for text in advice["warnings"]]
            lines += ["", *shortlist(self.table, advice).lines()]
        settings = self.settings
        return "\n".join([*lines, "", f"{settings.replicates:,} replicates, seed {settings.seed}."])


def _tidy(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """With the settings first, though not every row has them all, and whole numbers kept whole."""
    keys = list(rows[0])
    results = keys[keys.index("estimator") :]
    every_key = dict.fromkeys(key for row in rows for key in row)
    settings = [key for key in every_key if key not in results]
    table = pd.DataFrame(rows, columns=[*settings, *results])
    for key in settings:
        if all(type(row.get(key, 0)) is int for row in rows):
            table[key] = pd.array([row.get(key) for row in rows], "Int64")
    return table


def _facts(population: StudyPopulation) -> dict[str, Any]:
    values = population.values
    return {
        "name": population.name,
        "synthetic": population.is_synthetic,
        "notes": population.notes,
        "realisations": len(values),
        "units": len(values[0]),
        "occupied": float(np.count_nonzero(values) / len(values)),
        "total": float(values.sum() / len(values)),
    }
