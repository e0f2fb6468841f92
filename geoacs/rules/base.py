"""The contract of a rule."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from numpy.random import Generator

from geoacs.declaration import Declared
from geoacs.errors import as_list
from geoacs.frames import Frame, Neighbourhood
from geoacs.initial import Draw, InitialDesign
from geoacs.references import Bibliography
from geoacs.rules.condition import Condition, split_trigger
from geoacs.rules.growth import Ask, Growth
from geoacs.rules.outcomes import PreparedOneByOne, RuleOutcomes


@dataclass(frozen=True)
class RuleTags:
    """What kind of rule it is. Callers ask these, and never the class.

    Attributes
    ----------
    grows
        It adds units.
    follows_networks
        Its samples have networks and edge units.
    follows_in_turn
        It takes patches one at a time in `Draw.order`, and may stop before the last.
    checks_presence
        Its `ht` is over cells, and needs presence checks.
    draws_additions
        What it adds is random, and in `Draw.reserve`.
    ended
        It was stopped at a point that was not planned.
    max_units
        The most units that it ever calls for, if there is such a number.
    most_steps
        How far growth can go from a hit through `Rule.neighbourhood`, if it goes that way.
    certain_steps
        If growth is cut short, the steps from an initial hit that are always taken.
    largest_network
        Each unit of a larger patch is a network of one.
    has_closed_form
        After a simple random sample, its Rao-Blackwell estimators have exact formulas.
    when_ended
        The estimators that can use its added units if it is ended early.
    batch_form
        Which compiled form simulates it. With none, samples are taken one by one.
    """

    grows: bool = True
    follows_networks: bool = False
    follows_in_turn: bool = False
    checks_presence: bool = False
    draws_additions: bool = False
    ended: bool = False
    max_units: int | None = None
    most_steps: float | None = None
    certain_steps: int | None = None
    largest_network: float = math.inf
    has_closed_form: bool = False
    when_ended: tuple[str, ...] = ()
    batch_form: str | None = None


class RuleWording(NamedTuple):
    """A rule in a reader's words.

    Attributes
    ----------
    condition
        What a value has to be for the search to widen, such as ``≥ 5``.
    growth
        What it adds, in a phrase.
    settings
        Its limits and sizes, for a map's subtitle.
    effort_warning
        What to tell a planner, if nothing bounds the work.
    """

    condition: str | None
    growth: str
    settings: tuple[str, ...] = ()
    effort_warning: str | None = None


class Rule(Declared, ABC):
    """A way to add units to a sample, given the values seen so far.

    A new rule gives `extend`, and then has the estimators `initial` and `initial_rb`. The other
    members have defaults, and are grouped below by who asks for them.

    Attributes
    ----------
    title
        The name of the method, as a heading.
    trigger
        Further variables that widen the search, each perhaps with its own condition.
    """

    registry: ClassVar[dict[str, Any]] = {}
    title: ClassVar[str] = "Adaptive sampling"
    trigger: Sequence[str] | None = None

    @property
    def tags(self) -> RuleTags:
        """What kind of rule it is."""
        return RuleTags()

    # Asked by a survey.

    def check(self, frame: Frame, initial: InitialDesign) -> None:
        """Refuse a frame or an initial design that this rule has no valid estimator for."""

    def prepare(self, frame: Frame, initial: InitialDesign, draw: Draw, rng: Generator) -> Draw:
        """The draw, with whatever the rule leaves to chance. What it holds of that already stays.

        It is drawn in advance and stored, so that it depends on no machine or order of work.
        """
        return draw

    @abstractmethod
    def extend(self, frame: Frame, initial: InitialDesign, draw: Draw, growth: Growth) -> None:
        """Add to a sample that holds just the initial units, through `Growth.visit`.

        Call for a unit only once it is certain to be needed, so that values may come in any order.
        """

    def grow(self, frame: Frame, initial: InitialDesign, draw: Draw, ask: Ask) -> Growth:
        """Follow the rule from the initial units, as far as the known values allow."""
        growth = Growth(ask)
        growth.visit(draw.units.tolist(), 0)
        self.extend(frame, initial, draw, growth)
        return growth

    def neighbourhood(self, frame: Frame) -> Neighbourhood:
        """The links along which it adds units."""
        return frame.neighbourhood

    @cached_property
    def meets(self) -> Condition | None:
        """The condition, unless there is none or it depends on the sample."""
        return None

    @cached_property
    def triggers(self) -> dict[str, Condition]:
        """Each variable of `trigger` with its condition: its own, or else the value's."""
        if self.meets is None:
            return {}
        named = map(split_trigger, self.trigger or ())
        return {name: condition or self.meets for name, condition in named}

    def settled_condition(self, frame: Frame, draw: Draw, growth: Growth) -> Condition | None:
        """The one condition of the whole survey, if it is known by now."""
        return self.meets

    # Asked by estimators.

    def estimators(self, initial: InitialDesign) -> dict[str, str | None]:
        """Those that apply, in the order in which to quote them, each with why it is biased."""
        return {"initial": None}

    def why_not(self, base: str, form: str, initial: InitialDesign) -> str | None:
        """A reason of its own against an estimator, such as ``hh`` in the form ``rb``."""
        has_chance = type(self).prepare is not Rule.prepare
        if form and has_chance and type(self).replay is Rule.replay:
            return "the rule draws random numbers of its own, which other samples cannot replay"
        return None

    def addable(self, frame: Frame, values: Mapping[int, float]) -> set[int]:
        """The units of a final sample that may have been added. The rest had to be initial."""
        return set(values)

    def replay(
        self, frame: Frame, initial: InitialDesign, draw: Draw, values: Mapping[int, float]
    ) -> Growth | None:
        """The growth from another draw, if it ends in exactly the units of `values`."""
        growth = self.grow(frame, initial, draw, lambda _: values)
        return growth if growth.waves.keys() == values.keys() else None

    # Asked by a simulation.

    def outcomes(self, frame: Frame, initial: InitialDesign) -> RuleOutcomes:
        """What `prepare` can give, in batches or all listed."""
        if type(self).prepare is Rule.prepare:
            return RuleOutcomes(frame, initial)
        return PreparedOneByOne(frame, initial, self.prepare)

    # Asked by maps and reports.

    def wording(self, frame: Frame, initial: InitialDesign) -> RuleWording:
        """The rule in a reader's words. By default, the first line of its docstring."""
        summary = (inspect.getdoc(self) or self.name).splitlines()[0].removesuffix(".")
        return RuleWording(condition_words(self), summary[0].lower() + summary[1:])

    def methods(
        self, frame: Frame, initial: InitialDesign, bibliography: Bibliography, completed: bool
    ) -> list[str]:
        """Its sentences in a methods paragraph. `completed` says that it was carried to its end."""
        return [f"It was extended by the {self.name} rule: {self.wording(frame, initial).growth}."]


@dataclass(frozen=True)
class FixedConditionRule(Rule):
    """A rule whose condition is a fixed comparison, and which does not follow networks."""

    condition: str = ">0"
    _: KW_ONLY
    trigger: Sequence[str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "condition", str(self.meets))
        object.__setattr__(self, "trigger", tidy_triggers(self.trigger))

    @cached_property
    def meets(self) -> Condition:
        return Condition.parse(self.condition)

    def why_not(self, base: str, form: str, initial: InitialDesign) -> str | None:
        if base in ("hh", "ht") and base not in self.estimators(initial):
            return f"the {self.name} rule does not follow networks"
        return super().why_not(base, form, initial)


def tidy_triggers(given: object) -> tuple[str, ...] | None:
    """What a user gave as `Rule.trigger`, checked and written in one way."""
    if not given:
        return None
    named = [split_trigger(str(text)) for text in as_list(given)]
    return tuple(f"{name}{condition or ''}" for name, condition in named)


def condition_words(rule: Rule) -> str | None:
    """A fixed condition in words, with the further variables that can meet it."""
    if rule.meets is None:
        return None
    if not rule.triggers:
        return rule.meets.words()
    if all(condition == rule.meets for condition in rule.triggers.values()):
        return f"{rule.meets.words()} (of its own count, or of {' or '.join(rule.triggers)})"
    others = (f"{name} {condition.words()}" for name, condition in rule.triggers.items())
    return f"{rule.meets.words()} (or {', or '.join(others)})"


def boundary_sentences(frame: Frame, initial: InitialDesign) -> list[str]:
    """The sentence on whether growth crossed boundaries, if there are any."""
    zones = [initial.psu_word(frame) if name == "psu" else name for name in frame.zonings]
    verb = "stopped at" if frame.boundary == "closed" else "was free to cross"
    return [f"Growth {verb} {' or '.join(zones)} boundaries."] if zones else []
