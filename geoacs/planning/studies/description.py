"""A study as its TOML file states it, checked, with its lists crossed."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from geoacs import limits, options
from geoacs.errors import InputError, located, require_count, suggestion
from geoacs.initial import INITIAL_DESIGNS
from geoacs.intervals import DEFAULT_METHOD, Interval
from geoacs.rules import RULES
from geoacs.simulation.costs import CostModel
from geoacs.simulation.simulate import REPLICATES

MOST_ARMS = 10_000
BUDGET = "budget"
TARGET = "target-cv"


def _options_of_group(name: str) -> list[str]:
    return [key for key, option in options.table().items() if option.group == name]


# The frame options that leave the units and their values alone, so that a design may vary them.
ZONING_OPTIONS = ("neighbours", "psu", "strata", "boundary")
PROCESS_KEYS = (
    *("clusters", "cluster-size", "spread", "kernel"),
    *("correlation", "aux-size", "aux-clusters"),
)
RATIO_MODEL_KEYS = ("ratio", "ratio-to", "background")
_SYNTHETIC_KEYS = ("grid", "realisations", "seed", *PROCESS_KEYS, *RATIO_MODEL_KEYS)
_TOP_KEYS = (
    *("title", "replicates", "seed", "budget", "risk", "target-cv"),
    *("estimators", "interval", "level", "costs", "population", "design"),
)
_POPULATION_KEYS = (
    *("name", "file", "sample", "synthetic", "value", "measure"),
    *_options_of_group("frame"),
)
_DESIGN_KEYS = ("name", *_options_of_group("design"), *ZONING_OPTIONS, "estimators", "interval")
_HOMES = {
    "at the top of the file, above the first [table]": _TOP_KEYS,
    "in a [[population]]": _POPULATION_KEYS,
    "in a [[design]]": _DESIGN_KEYS,
    "in a population's synthetic = {...}": _SYNTHETIC_KEYS,
}


@dataclass(frozen=True)
class Settings:
    """What holds for the whole study: the keys at the top of its file.

    Attributes
    ----------
    title : str
    replicates, seed : int
    budget, risk, target_cv : float or None
        The goals, as `geoacs.compare` takes them.
    costs : CostModel
    estimators : tuple of str
        Those asked for, for every design that names none of its own.
    interval : Interval
    """

    title: str
    replicates: int
    seed: int
    budget: float | None
    risk: float | None
    target_cv: float | None
    costs: CostModel
    estimators: tuple[str, ...]
    interval: Interval

    @property
    def goals(self) -> dict[str, float]:
        """The limit of each goal that the study has."""
        limit_of = {BUDGET: self.budget, TARGET: self.target_cv}
        return {goal: limit for goal, limit in limit_of.items() if limit is not None}


class Combination(NamedTuple):
    """One population or design: a table of the study file, with one value from each of its lists.

    Attributes
    ----------
    where : str
        The table, for messages: ``design 2``.
    name : str
        The name that the table gives it, if any.
    given : dict
        All its options.
    varied : dict
        Those of them that came from a list.
    """

    where: str
    name: str
    given: dict[str, Any]
    varied: dict[str, Any]


class Description(NamedTuple):
    """A whole study file: its settings, and every population and design that it lists."""

    settings: Settings
    populations: list[Combination]
    designs: list[Combination]


def describe(study: Mapping[str, Any], overrides: Mapping[str, Any]) -> Description:
    """Check a study's tables and cross their lists. `overrides` replace keys at its top."""
    top = _checked_keys(study, _TOP_KEYS)
    top |= {key: value for key, value in overrides.items() if value is not None}
    populations: list[Combination] = []
    for where, table in _tables(top, "population", 'file = "counts.tif"'):
        with located(where):
            populations += _populations(where, table)
        _check_size(len(populations))
    designs: list[Combination] = []
    for where, table in _tables(top, "design", "n = [20, 40]"):
        with located(where):
            designs += _designs(where, table)
        _check_size(len(populations) * len(designs))
    return Description(_settings(top), populations, designs)


def _settings(top: Mapping[str, Any]) -> Settings:
    parsed = options.parse({key: top.get(key) for key in ("estimators", "interval", "level")})
    costs = top.get("costs", {})
    if not isinstance(costs, Mapping):
        raise InputError("costs must be a table: a line [costs], and under it initial = 1.")
    if "risk" in top and "budget" not in top:
        raise InputError("--risk is the chance of overrunning a budget. Give --budget too.")
    return Settings(
        _text(top, "title") or "Comparison of survey designs",
        require_count(top.get("replicates", REPLICATES), "replicates", least=2),
        require_count(top.get("seed", 1), "seed", least=0),
        _positive_below(top, "budget", 1e18, "500"),
        _positive_below(top, "risk", 1, "0.05"),
        _positive_below(top, "target-cv", 5, "0.2 for 20%"),
        CostModel.parse(costs),
        tuple(parsed.get("estimators", ())),
        Interval(parsed.get("interval", DEFAULT_METHOD), parsed.get("level", 0.95)),
    )


def _populations(where: str, table: Mapping[str, Any]) -> Iterator[Combination]:
    table = _checked_keys(table, _POPULATION_KEYS)
    synthetic = table.pop("synthetic", None)
    if not isinstance(synthetic, Mapping | None):
        raise InputError("synthetic must be a table, such as {clusters = 5, cluster-size = 50}.")
    sources = table.keys() & {"file", "sample"}
    if len(sources) > 1:
        raise InputError("Give a file or a sample, not both.")
    if not sources and synthetic is None:
        raise InputError('Give file = "counts.tif", sample = "teal.tif" or synthetic = {...}.')
    for given, varied in _crossed(table | _checked_keys(synthetic or {}, _SYNTHETIC_KEYS)):
        model = {key: value for key, value in given.items() if key in _SYNTHETIC_KEYS}
        rest = _without(given, model)
        parsed = options.parse({key: rest[key] for key in rest if key in options.table()})
        parsed |= {key: given[key] for key in sources if key in given}
        if synthetic is not None:
            parsed["synthetic"] = model
        yield Combination(where, _text(table, "name"), parsed, varied)


def _designs(where: str, table: Mapping[str, Any]) -> Iterator[Combination]:
    table = _checked_keys(table, _DESIGN_KEYS)
    uncrossed = options.parse({"estimators": table.pop("estimators", None)})
    name = _text(table, "name")
    table.pop("name", None)
    crossed = [(options.parse(given), varied) for given, varied in _crossed(table)]
    # radius = [1, 2] beside two rules is for the one that has a radius. If none has, it is a fault.
    used = set()
    for given, _ in crossed:
        used |= {key for key in given if _applies(key, given)}
    for given, varied in crossed:
        idle = {key for key in used if not _applies(key, given)}
        yield Combination(where, name, _without(given, idle) | uncrossed, _without(varied, idle))


def _without(table: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _applies(key: str, given: Mapping[str, Any]) -> bool:
    """Whether an option means anything to the initial design or the rule that are given."""
    if key in ("initial", "rule") or options.table()[key].group != "design":
        return True
    initial = INITIAL_DESIGNS.get(given.get("initial", "srs"))
    rule = RULES.get(given.get("rule", "cluster"))
    return any(key.replace("-", "_") in part.keywords() for part in (initial, rule) if part)


def _tables(top: Mapping[str, Any], kind: str, example: str) -> list[tuple[str, Any]]:
    found = top.get(kind, [])
    tables = [found] if isinstance(found, Mapping) else found
    if not (tables and isinstance(tables, list) and all(isinstance(t, Mapping) for t in tables)):
        raise InputError(f"A study needs a line [[{kind}]], and under it lines such as {example}.")
    return [(f"{kind} {number}", table) for number, table in enumerate(tables, 1)]


def _checked_keys(table: Mapping[str, Any], allowed: Collection[str]) -> dict[str, Any]:
    """The table under its flag names. A key that would be ignored is refused."""
    checked = {}
    for key, value in table.items():
        name = str(key).replace("_", "-")
        if name in checked:
            raise InputError(f"{name} is given twice. Keep one.")
        if name not in allowed:
            homes = [home for home, keys in _HOMES.items() if name in keys]
            if homes:
                raise InputError(f"{name} belongs {' or '.join(homes)}. Move it there.")
            raise InputError(f"There is no key {key!r}. {suggestion(name.lower(), allowed)}")
        if value is not None:
            checked[name] = value
    return checked


def _crossed(table: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Every combination of the lists, and its part that varies. ``false`` leaves a key out."""
    lists = {key: value for key, value in table.items() if isinstance(value, list | tuple | range)}
    for key, choices in lists.items():
        if not choices:
            raise InputError(f"{key} is an empty list. Give it values, or remove it.")
    _check_size(math.prod(map(len, lists.values())))
    for values in itertools.product(*lists.values()):
        chosen = dict(zip(lists, values, strict=True))
        given = {key: value for key, value in {**table, **chosen}.items() if value is not False}
        yield given, {key: given[key] for key in lists if key in given and len(lists[key]) > 1}


def _check_size(count: int) -> None:
    limits.check(count, MOST_ARMS, "combinations", "Shorten the lists, or split the study.")


def _text(table: Mapping[str, Any], key: str) -> str:
    text = table.get(key, "")
    if not isinstance(text, str | int) or len(str(text)) > 200:
        raise InputError(f"{key} must be text in quotes, of at most 200 letters.")
    return " ".join(str(text).split())


def _positive_below(table: Mapping[str, Any], key: str, most: float, example: str) -> float | None:
    given = table.get(key)
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, Real) or given <= 0 or not given < most:
        raise InputError(
            f"--{key} takes a number above 0 and below {most:g}, such as {example}, not {given!r}."
        )
    return float(given)
