"""The populations of a study: read from files, or synthetic, with several realisations."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from geoacs import limits, options
from geoacs._arrays import Floats
from geoacs.errors import InputError, require_count
from geoacs.fieldwork.guide import as_map
from geoacs.frames import Frame, Population
from geoacs.planning.studies.description import (
    PROCESS_KEYS,
    RATIO_MODEL_KEYS,
    ZONING_OPTIONS,
    Combination,
)
from geoacs.planning.synthetic import ClusterProcess, RatioModel, frame_for
from geoacs.readers.gis.sources import split
from geoacs.readers.read import read_population
from geoacs.readers.samples import sample_path
from geoacs.simulation.batches.setting import values_for_variances
from geoacs.simulation.costs import CostModel
from geoacs.simulation.summary.verdict import kurtosis, rival_variances
from geoacs.survey.survey import known_values
from geoacs.wording import listing

REALISATIONS = 20
_MOST_REALISATIONS = 10_000


class StudyPopulation:
    """One population of a study. A design may ask for it with other neighbours, PSUs or strata.

    Parameters
    ----------
    combination : Combination
        What the study says of it.
    folder : Path
        Where the study's paths start from.
    seed : int
        The study's seed.

    Attributes
    ----------
    name : str
    realisations : tuple of Population
        One, unless it is synthetic.
    stated, varied : dict
        Its options as the study gave them, and those of them that came from a list.
    notes : list of str
        What was assumed or made.
    """

    def __init__(self, combination: Combination, folder: Path, seed: int) -> None:
        given = dict(combination.given)
        self._folder = folder
        self._synthetic = given.pop("synthetic", None)
        self._data = given.pop("file", None)
        sample = given.pop("sample", None)
        if sample is not None:
            self._data = sample_path(str(sample))
        elif isinstance(self._data, str | PathLike):
            self._data = relative_to_study(folder, self._data)
        self.stated = given
        self.varied = combination.varied
        self.name = _name(
            combination, self._data if isinstance(self._data, str | PathLike) else None
        )
        self._has_values = self._synthetic is None or bool(
            self._synthetic.keys() & {*RATIO_MODEL_KEYS}
        )
        plain = {
            key: value for key, value in given.items() if key not in ("psu", "strata", "boundary")
        }
        self._plain = self._read(plain)
        self.realisations, account = self._realise(seed)
        self.notes = [*self._plain.frame.notes, *account]
        self._by_zoning = {tuple(plain.get(name) for name in ZONING_OPTIONS): self.realisations}
        self._rivals: dict[tuple[Frame, float], dict[str, Floats]] = {}

    @property
    def is_synthetic(self) -> bool:
        """Whether a model made its values."""
        return self._synthetic is not None

    @property
    def values(self) -> Floats:
        """Its values, with a row for each realisation."""
        return np.array([each.values for each in self.realisations])

    @cached_property
    def kurtosis(self) -> float:
        """The kurtosis of its values, which says how many replicates it needs."""
        return kurtosis(self.values)

    def rivals(
        self, frame: Frame, cost: float, costs: CostModel, is_measurement: bool
    ) -> dict[str, Floats]:
        """The usual conventional designs' variances at this cost, on each realisation."""
        key = (frame, cost if costs.psu else costs.units_for(cost))
        if key not in self._rivals:
            values = [values_for_variances(y, is_measurement) for y in self.values]
            self._rivals[key] = rival_variances(frame, values, cost, costs)
        return self._rivals[key]

    def zoned(self, wanted: Mapping[str, Any]) -> tuple[Population, ...]:
        """The realisations, on the frame that these options describe."""
        key = tuple(wanted.get(name) for name in ZONING_OPTIONS)
        if key not in self._by_zoning:
            frame = self._read(wanted).frame
            own_aux = self.realisations[0].frame.aux is not self._plain.frame.aux
            self._by_zoning[key] = tuple(
                replace(each, frame=replace(frame, aux=each.frame.aux) if own_aux else frame)
                for each in self.realisations
            )
        return self._by_zoning[key]

    def _read(self, given: Mapping[str, Any]) -> Population:
        """Read it with these options. Values that a cluster process will make are zeros."""
        keywords = options.keywords(given, "population", "frame")
        for key in keywords.keys() & {"aux", "psu", "strata", "exclude"}:
            path = relative_to_study(self._folder, keywords[key])
            if names_a_file(path):  # else a field or blocks
                keywords[key] = path
        if "aux" in keywords:
            keywords["aux"] = as_map(keywords["aux"])
        if isinstance(self._data, Population):
            if keywords or not self._has_values:
                raise InputError("A Population is used as it is. Pass its file to change it.")
            found = self._data
        elif self._has_values:
            if self._data is None or "grid" in (self._synthetic or {}):
                raise InputError("A ratio model needs a file or a sample, whose values are its x.")
            found = read_population(self._data, **keywords)
        elif "value" in keywords:
            raise InputError("A synthetic population makes its own values. Remove value.")
        elif "measure" in keywords:
            raise InputError("A synthetic population is of counts. Remove measure.")
        else:
            frame = frame_for(self._data, self._synthetic.get("grid"), **keywords)
            return Population(frame, np.zeros(len(frame.every_unit("a study"))))
        values = known_values(found, found.frame.every_unit("a study"))
        return Population(found.frame, values, found.name, measure=found.measure)

    def _realise(self, study_seed: int) -> tuple[tuple[Population, ...], list[str]]:
        """Its realisations, and a note on how they were made."""
        plain = self._plain
        given = self._synthetic
        if given is None:
            if not np.any(np.asarray(plain.values)):
                raise InputError("Every value is 0, so no design is better than another.")
            return (plain,), []
        wanted = require_count(given.get("realisations", REALISATIONS), "realisations")
        way_out = "Lower realisations."
        limits.check(wanted, _MOST_REALISATIONS, "realisations", way_out)
        limits.check(wanted * plain.frame.size, limits.CELLS_IN_MEMORY, "units in all", way_out)
        # Not the study's seed itself: the samples must not share the population's random numbers.
        derived = np.random.SeedSequence(study_seed, spawn_key=[0]).generate_state(1)[0]
        seed = require_count(given.get("seed", derived), "seed", least=0)
        make, account = self._model(given)
        made = (make(each) for each in range(seed, seed + 20 * wanted))
        kept = tuple(itertools.islice((p for p in made if np.any(np.asarray(p.values))), wanted))
        if len(kept) < wanted:
            raise InputError("Nearly every realisation is empty. Raise clusters or cluster-size.")
        count = f"{wanted:,} realisations that are not empty" if wanted > 1 else "one realisation"
        return kept, [f"It is synthetic: {count}, from {account}, with seeds from {seed}."]

    def _model(self, given: Mapping[str, Any]) -> tuple[Callable[[int], Population], str]:
        """A function that makes a realisation from a seed, and the model in words."""
        process = {key.replace("-", "_"): given[key] for key in PROCESS_KEYS if key in given}
        ratio = {key.replace("-", "_"): given[key] for key in RATIO_MODEL_KEYS if key in given}
        frame: Frame = self._plain.frame
        if process and ratio:
            raise InputError(f"A ratio model has no clusters. Remove {listing(process)}.")
        if ratio:
            model = RatioModel(**ratio)
            return lambda seed: model.populate(self._plain, seed), str(model)
        clusters = ClusterProcess(**process)
        return lambda seed: clusters.populate(frame, seed), str(clusters)


def relative_to_study(folder: Path, name: str | PathLike[str]) -> str:
    """A path that is relative to the study file, which may have been written on Windows."""
    text = str(name)
    return text if text.startswith("~") else str(folder / text.replace("\\", "/"))


def names_a_file(source: str) -> bool:
    """Whether ``FILE`` or ``FILE:LAYER`` names a file."""
    try:
        return split(source)[0].is_file()
    except InputError:
        return False


def _name(combination: Combination, path: str | PathLike[str] | None) -> str:
    """Its own name or its file's, and then whatever tells it from the others of its table."""
    words = ["synthetic"] if "synthetic" in combination.given else []
    if path:
        words.append(Path(path).stem)
    parts = [combination.name or " ".join(words) or combination.where]
    for key, value in combination.varied.items():
        if key not in ("file", "sample"):
            parts.append(f"{key} {value}")
        elif combination.name:  # else the file's name already stands first
            parts.append(f"{key} {Path(str(value)).stem}")
    return ", ".join(parts)
