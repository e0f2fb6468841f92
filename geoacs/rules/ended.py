"""What is left of a rule when a survey is ended before the rule is done."""

from dataclasses import dataclass
from functools import cached_property

from geoacs.frames import Frame, Neighbourhood
from geoacs.initial import Draw, InitialDesign
from geoacs.rules.base import Rule, RuleTags
from geoacs.rules.condition import Condition
from geoacs.rules.growth import Growth


@dataclass(frozen=True)
class Ended(Rule):
    """A rule that is followed as far as there are values, and calls for nothing more.

    Attributes
    ----------
    rule
        The rule that was planned.
    steps
        How far every one of its unfinished patches had come from its initial units.
    """

    rule: Rule
    steps: int

    @cached_property
    def tags(self) -> RuleTags:
        planned = self.rule.tags
        return RuleTags(
            ended=True,
            follows_in_turn=planned.follows_in_turn,
            max_units=planned.max_units,
            certain_steps=min(self.steps, planned.certain_steps or self.steps),
            has_closed_form=planned.follows_in_turn and planned.has_closed_form,
        )

    def extend(self, frame: Frame, initial: InitialDesign, draw: Draw, growth: Growth) -> None:
        self.rule.extend(frame, initial, draw, growth)
        pending = growth.pending
        if growth.finished is None and self.rule.tags.follows_networks:
            unfinished = set[int]()
            front = set(pending)
            while front:
                front = (self.neighbourhood(frame).around(front) & growth.hits) - unfinished
                unfinished |= front
            growth.finished = growth.hits - unfinished
        for unit in pending:
            del growth.waves[unit]

    def neighbourhood(self, frame: Frame) -> Neighbourhood:
        return self.rule.neighbourhood(frame)

    @cached_property
    def meets(self) -> Condition | None:
        return self.rule.meets

    def estimators(self, initial: InitialDesign) -> dict[str, str | None]:
        bias = "the survey was ended early, at a point that was not planned"
        usable = [
            name for name in self.rule.estimators(initial) if name in self.rule.tags.when_ended
        ]
        return {**dict.fromkeys(usable, bias), "initial": None}

    def why_not(self, base: str, form: str, initial: InitialDesign) -> str | None:
        name = f"{base}_{form}" if form else base
        if name in self.estimators(initial):
            return None
        return "the survey was ended before its rule was done"
