"""The arms of a study. Each is one design, at one size, on one population."""

import contextlib
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from geoacs import options
from geoacs.errors import InputError, located, suggestion
from geoacs.estimators import Catalogue, EstimatorName
from geoacs.estimators.registry import all_names
from geoacs.frames import Frame, Population
from geoacs.options import as_text
from geoacs.planning.studies.description import ZONING_OPTIONS, Combination, Settings
from geoacs.planning.studies.populations import StudyPopulation
from geoacs.rules import NoGrowth
from geoacs.simulation.batches.setting import Setting
from geoacs.simulation.replicates import Experiment
from geoacs.simulation.simulate import OWN_MAP
from geoacs.simulation.summary.verdict import usual_rivals
from geoacs.survey import Design


@dataclass(frozen=True, eq=False)
class Arm:
    """One design, at one size, on one population. Arms with the same `label` differ only in size.

    Attributes
    ----------
    population : StudyPopulation
    design : Design
    extras : mapping
        Its options beyond the design's own: its zones, neighbours and interval.
    wanted : tuple of str
        The estimators asked for.
    name : str
        The name that the study gave it, if any.
    fitted : str
        The goal that set its size, or "" if the study lists that size.
    searched : str
        The option that is its size, if that is not the design's usual one.
    """

    population: StudyPopulation
    design: Design
    extras: Mapping[str, Any]
    wanted: tuple[str, ...] = ()
    name: str = ""
    fitted: str = ""
    searched: str = ""

    @cached_property
    def options(self) -> dict[str, Any]:
        """Its design's options, and the extras."""
        return options.describe(self.design) | dict(self.extras)

    @cached_property
    def frame_options(self) -> dict[str, Any]:
        """The options that its population is read with."""
        given = self.population.stated | {
            k: v for k, v in self.extras.items() if k in ZONING_OPTIONS
        }
        return {key: value for key, value in given.items() if self.adaptive or key != "boundary"}

    @property
    def realisations(self) -> tuple[Population, ...]:
        """The realisations of its population, with its own zones and neighbours."""
        return self.population.zoned(self.frame_options)

    @property
    def frame(self) -> Frame:
        """The frame of the first realisation."""
        return self.realisations[0].frame

    @property
    def adaptive(self) -> bool:
        """Whether its rule can add units."""
        return self.design.rule.tags.grows

    @property
    def size_option(self) -> str:
        """The option that makes it larger, such as ``n``."""
        return self.searched or self.design.initial.tags.size_option

    @property
    def size(self) -> int | None:
        """The value of its `size_option`, or None if there is one for each stratum."""
        size = self.options.get(self.size_option)
        return size if isinstance(size, int) else None

    @cached_property
    def family(self) -> str:
        """The design apart from its size, such as ``two-stage m 4, cluster >0 max-steps 2``."""
        own = options.describe(self.design)
        keys = [key for key in own if (key, own[key]) != ("allocation", "equal")]
        rule_at = keys.index("rule")
        initial_keys = [
            key for key in keys[1:rule_at] if not (self.size and key == self.size_option)
        ]
        initial = [own["initial"], *(_phrase(key, own[key]) for key in initial_keys)]
        rule = ["no growth"]
        if self.adaptive:
            rule = [own["rule"], *(_phrase(key, own[key]) for key in keys[rule_at + 1 :])]
        extras = [_phrase(key, value) for key, value in self.extras.items()]
        return ", ".join(" ".join(words) for words in (initial, rule, extras) if words)

    @property
    def label(self) -> str:
        """What tables call it."""
        return self.name or self.family

    @cached_property
    def catalogue(self) -> Catalogue:
        """The estimators that apply to it."""
        return self.setting().catalogue

    @property
    def guided_by_itself(self) -> bool:
        """Whether it leans on a map that is its population's own values."""
        return self.setting().guided_by_itself

    def setting(self) -> Setting:
        """Its design on the first realisation. This copies the values, so it is not cached."""
        return Setting.of(self.realisations[0], self.design)

    @cached_property
    def biased(self) -> frozenset[str]:
        """Those of its estimators that are biased."""
        return frozenset(filter(self.setting().why_biased, self.catalogue.names))

    @property
    def recommended(self) -> str:
        """The estimator that its survey will quote."""
        return self.catalogue.recommended

    def simulated_as(self, name: str) -> str:
        """What to simulate for `name`. With no growth, the quick `initial` may equal it."""
        same = not (self.adaptive or self.design.initial.tags.repeats) and name == self.recommended
        return "initial" if same else name

    @cached_property
    def estimators(self) -> tuple[str, ...]:
        """The recommended one, and then those wanted that apply: by default, the cheap ones."""
        names = self.catalogue.names
        tags = self.design.initial.tags
        if not (self.adaptive or tags.repeats or tags.ranks):
            # The _edge and _rb forms would change nothing.
            names = [name for name in names if not EstimatorName.parse(name).form]
        wanted = [self.recommended]
        if self.wanted == ("all",):
            wanted += names
        elif self.wanted:
            wanted += self.wanted
        elif self.adaptive:
            for name in names:
                if EstimatorName.parse(name).form in ("", "edge") and name != "ht_estimated":
                    wanted.append(name)
        else:
            wanted.append("ratio_hh")
        if self.needs_checks:
            wanted.append("shared")  # what a survey with no checks would quote
        return tuple(name for name in dict.fromkeys(wanted) if name in names)

    @property
    def needs_checks(self) -> bool:
        """Whether the recommended estimator needs presence checks on units outside the sample."""
        return self.design.rule.tags.checks_presence and self.recommended == "ht"

    def resized(self, size: int) -> "Arm":
        """The same arm at another size."""
        initial = replace(self.design.initial, **{self.size_option: size})  # type: ignore[type-var]
        return replace(self, design=replace(self.design, initial=initial))

    def experiment_keywords(self, settings: Settings) -> dict[str, Any]:
        """The keywords of `Experiment.of`, but for the seed."""
        return {
            "estimators": tuple(dict.fromkeys(map(self.simulated_as, self.estimators))),
            "interval": self.extras.get("interval", settings.interval.method),
            "level": settings.interval.level,
            "costs": settings.costs,
        }


def _phrase(key: str, value: Any) -> str:
    if value is True:
        return key
    if key == "condition":
        return str(value)
    return f"{key} {as_text(value)}"


def arms_of(
    population: StudyPopulation, designs: Sequence[Combination], settings: Settings
) -> list[Arm]:
    """The designs listed and, if there is a goal, the conventional ones that they have to beat."""
    arms = []
    for combination in designs:
        with located(f"{combination.where} on {population.name}"):
            arms.append(_checked(_arm(population, combination, settings), settings))
    if settings.goals:
        arms += [rival for arm in arms for rival in _rivals(arm, settings)]
    return _named_apart(_distinct(arms))


def check_estimators(arms: Iterable[Arm]) -> None:
    """Refuse an estimator that applies to none of the arms that ask for it."""
    objections: dict[str, list[str | None]] = {}
    for arm in arms:
        if arm.wanted == ("all",):
            continue
        for name in arm.wanted:
            if name not in all_names():
                raise InputError(f"There is no estimator {name!r}. {suggestion(name, all_names())}")
            objections.setdefault(name, []).append(arm.catalogue.why_not(name))
    for name, reasons in objections.items():
        if all(reasons):
            raise InputError(
                f"The estimator {name} applies to no design: {reasons[-1]}. Remove it."
            )


def _arm(population: StudyPopulation, combination: Combination, settings: Settings) -> Arm:
    given = combination.given
    design = options.build_design(given)
    if settings.goals and design.initial.tags.draws_psus and "m" not in given:
        design = options.build_design(given | {"m": 2})  # the search will find a better one
    idle = () if design.rule.tags.grows else ("neighbours", "boundary")
    extras = {
        key: given[key] for key in (*ZONING_OPTIONS, "interval") if key in given and key not in idle
    }
    arm = Arm(population, design, extras, tuple(given.get("estimators", settings.estimators)))
    if not combination.name:
        return arm
    phrases = [combination.name]
    for key in combination.varied:
        is_size = arm.size and key == arm.size_option
        if key in arm.options and not is_size:
            phrases.append(_phrase(key, arm.options[key]))
    return replace(arm, name=", ".join(phrases))


def _checked(arm: Arm, settings: Settings) -> Arm:
    Experiment.of(arm.realisations[0], arm.design, seed=0, **arm.experiment_keywords(settings))
    if arm.guided_by_itself:
        logging.getLogger("geoacs").warning(f"{arm.population.name}: {OWN_MAP}")
    if settings.costs.psu and arm.frame.psu is None:
        raise InputError("A cost for each PSU needs PSUs in every design. Give the population psu.")
    return arm


def _rivals(arm: Arm, settings: Settings) -> Iterator[Arm]:
    """The same initial design with no growth, and the usual ones where the frame allows them."""
    own = arm.design.initial
    size = min(max(own.most_units(arm.frame), 2), arm.frame.size)
    for initial in (own, *usual_rivals(size)):
        needed = ["psu"] if settings.costs.psu else []
        if initial is own and not own.tags.is_simple_random:
            needed = ["psu", "strata"]
        zones = {key: value for key, value in arm.extras.items() if key in needed}
        rival = Arm(arm.population, Design(initial, NoGrowth()), zones)
        with contextlib.suppress(InputError):
            rival.design.check(rival.frame)
            yield rival


def _distinct(arms: Iterable[Arm]) -> list[Arm]:
    """Without repeats, and with one name for each family: the first that it was given."""
    kept: dict[tuple[str, int | None], Arm] = {}
    names: dict[str, str] = {}
    for arm in arms:
        arm = replace(arm, name=names.setdefault(arm.family, arm.name))
        first = kept.setdefault((arm.family, arm.size), arm)
        more = [name for name in arm.wanted if name not in first.estimators]
        if more:
            wanted = ("all",) if "all" in more else (*first.estimators, *more)
            kept[arm.family, arm.size] = replace(first, wanted=wanted)
    return list(kept.values())


def _named_apart(arms: Sequence[Arm]) -> list[Arm]:
    """With the family added to any name that several families share."""
    families: dict[str, set[str]] = {}
    for arm in arms:
        families.setdefault(arm.label, set()).add(arm.family)
    renamed = []
    for arm in arms:
        if arm.name and len(families[arm.label]) > 1:
            arm = replace(arm, name=f"{arm.name} ({arm.family})")
        renamed.append(arm)
    return renamed
