"""From what a planner knows to the advice."""

import math
import os
from numbers import Real
from typing import Any

from geoacs import options
from geoacs.errors import InputError, require_count, suggestion
from geoacs.fieldwork.guide import as_map
from geoacs.frames import Frame, Population
from geoacs.planning.advising.advice import Advice
from geoacs.planning.advising.evaluation import Evaluator
from geoacs.planning.advising.guidance import Guide, weigh_guide
from geoacs.planning.advising.like import read_like
from geoacs.planning.advising.scenarios import (
    Knowledge,
    PopulationRange,
    Scenario,
    Span,
    cell_width,
    populations_of,
)
from geoacs.planning.advising.search import AIMS, STEPS, DesignSearch
from geoacs.planning.choice import notes_hidden, notes_once
from geoacs.planning.synthetic import frame_for
from geoacs.readers.read import with_aux
from geoacs.simulation.costs import CostModel
from geoacs.simulation.progress import progress
from geoacs.simulation.workers import settle_jobs

_READING_OPTIONS = ("crs", "encoding", "coordinates", "nodata", "where")
_SHORTEN = "Larger cells, a smaller area or a map for --like would shorten it."


def advise(
    area: Any,
    *,
    budget: float,
    search_minutes: float | None = None,
    speed: float | None = None,
    aim: str = "precision",
    like: Any = None,
    value: str | None = None,
    aux: Any = None,
    occupied: float | tuple[float, float] | str | None = None,
    patch_width: float | tuple[float, float] | str | None = None,
    seed: int = 1,
    jobs: int | None = None,
    **frame_options: Any,
) -> Advice:
    """Find the one design to take to the field, sized so that it cannot overrun.

    Parameters
    ----------
    area : Frame, or whatever `read_frame` takes
    budget : float
        In cells; or in hours, if the next two are given.
    search_minutes : float, optional
        The time to search one cell.
    speed : float, optional
        Walking speed in a straight line, in km/h.
    aim : {"precision", "finds"}
        The most precise total, or the most individuals counted.
    like : path, Population, GeoDataFrame, array or Survey, optional
        A map or points of a population like this one, or a finished pilot survey. Without it,
        designs are tried on a range of synthetic populations. A file is also weighed as the map
        of a guided sample, unless there is an `aux`.
    value : str, optional
        The field or band of `like` that holds the counts.
    aux : path, field, GeoDataFrame or array, optional
        A map of where the thing is likely to be, as `read_frame` takes it. A guided sample that
        leans on it is weighed, and the advice says what a wrong map would cost.
    occupied : float or pair, optional
        Narrows the range: the percentage of cells that hold any.
    patch_width : float or pair, optional
        Narrows the range: metres across a patch.
    seed : int
    jobs : int, optional
        Processes to use; by default one for each core.
    **frame_options
        Those of `read_frame`, such as ``cell_size``.

    Returns
    -------
    Advice

    Examples
    --------
    >>> import geoacs
    >>> teal = geoacs.sample_path("teal.tif")
    >>> advise(teal, budget=50, like=geoacs.read_population(teal)).flags
    '--initial balanced --n 50 --rule none'
    >>> advise(teal, budget=20, aux=teal, seed=0).options["initial"]
    'guided'
    """
    if aim not in AIMS:
        raise InputError(f"There is no --aim {aim!r}. {suggestion(aim, AIMS)}")
    if (search_minutes is None) != (speed is None):
        raise InputError("A budget in hours needs both --search-minutes and --speed. Give both.")
    if like is not None and (occupied, patch_width) != (None, None):
        raise InputError("Give --like, or --occupied and --patch-width, but not both.")
    if like is None and value is not None:
        raise InputError("--value is the field of --like that holds the counts. Give --like too.")
    budget = _positive(budget, "budget", "150")
    seed = require_count(seed, "seed", least=0)
    stated = {key: given for key, given in frame_options.items() if given is not None}
    if aux is not None:
        stated["aux"] = aux
    jobs = settle_jobs(jobs)
    with notes_once():
        if isinstance(area, Frame) and aux is not None:
            frame = with_aux(frame_for(area, None, **frame_options), as_map(aux))
        else:
            frame = frame_for(area, None, **stated)
        costs = _cost_model(frame, search_minutes, speed)
        if like is None:
            known: Population | PopulationRange = _stated_range(frame, occupied, patch_width)
        else:
            known = read_like(like, value, frame, stated)
        guide = _guide(frame, stated, like, value)
    with progress(STEPS, "steps", shorten=_SHORTEN) as advance:
        if isinstance(known, PopulationRange):
            knowledge = Knowledge(known.scenarios(frame, seed), known, from_pilot=like is not None)
        else:
            knowledge = Knowledge([Scenario(known)])
        evaluator = Evaluator(frame, populations_of(knowledge.scenarios), costs, budget, seed)
        guidance = weigh_guide(guide, evaluator, knowledge.scenarios, aim) if guide else None
        guided = False
        if guide and guidance and guidance.pays:
            guided = True
            stated |= guide.options
            evaluator = guidance.evaluator
            knowledge = knowledge._replace(scenarios=guidance.scenarios)
        mapped = knowledge.range is None and len(knowledge.scenarios) == 1
        findings = DesignSearch(evaluator, aim, mapped, guided, jobs, advance).run()
    return Advice.of(findings, evaluator, knowledge, aim, guidance, _stateable(stated))


def _guide(frame: Frame, stated: dict[str, Any], like: Any, value: str | None) -> Guide | None:
    """The map that a guided sample could lean on: the frame's own, or else the file `like`."""
    if not isinstance(like, str | os.PathLike):
        return None if frame.aux is None else Guide(frame, {}, is_population=False)
    path = os.fspath(like)
    as_aux = f"{path}:{value}" if value else path
    if frame.aux is not None:
        return Guide(frame, {}, is_population=_stateable(stated).get("aux") in (path, as_aux))
    reading = {key: stated[key] for key in _READING_OPTIONS if key in stated}
    try:
        # As ``geoacs plan`` will read it, which also gives the notes on it.
        with notes_hidden():
            frame = with_aux(frame, as_map(as_aux), **reading)
    except InputError:  # such as a pilot survey of another place
        return None
    return Guide(frame, {"aux": as_aux}, is_population=True)


def _cost_model(frame: Frame, minutes: float | None, speed: float | None) -> CostModel:
    if minutes is None:
        return CostModel()
    if not cell_width(frame) > 0:
        raise InputError("Walking needs cells on a map. Give the budget in cells instead.")
    return CostModel.in_hours(
        _positive(minutes, "search-minutes", "20"),
        _positive(speed, "speed", "2.5 for 2.5 km/h"),
        cell_width(frame),
    )


def _stated_range(frame: Frame, occupied: Any, patch_width: Any) -> PopulationRange:
    if not cell_width(frame) > 0:
        raise InputError("These units have no area for patches to lie in. Give a map with --like.")
    given = {}
    if occupied is not None:
        example = "a percentage of the cells, such as 5, or a range such as 1-10"
        given["occupied"] = Span.parse(occupied, "occupied", example, 100).times(0.01)
    if patch_width is not None:
        example = "metres, such as 200, or a range such as 100-400"
        cells = Span.parse(patch_width, "patch-width", example).times(1 / cell_width(frame))
        given["patch_width"] = Span(max(cells.low, 0.1), max(cells.high, 0.1))
    return PopulationRange(**given)


def _positive(given: object, flag: str, example: str) -> float:
    number = float(given) if isinstance(given, Real) and not isinstance(given, bool) else math.nan
    if not 1e-9 < number < 1e15:
        raise InputError(f"--{flag} takes a number above 0, such as {example}, not {given!r}.")
    return number


def _stateable(stated: dict[str, Any]) -> dict[str, Any]:
    """The frame's options that a command line could state: not arrays, tables or graphs."""
    plain = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in stated.items()}
    return options.parse({k: v for k, v in plain.items() if isinstance(v, str | int | float)})
