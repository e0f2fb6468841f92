"""Conventional sampling."""

from collections.abc import Mapping
from dataclasses import dataclass

from geoacs.frames import Frame
from geoacs.initial import Draw, InitialDesign
from geoacs.references import Bibliography
from geoacs.rules.base import Rule, RuleTags, RuleWording
from geoacs.rules.growth import Growth


@dataclass(frozen=True)
class NoGrowth(Rule):
    """Add nothing: the initial sample is the whole sample.

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom(2), NoGrowth())
    >>> design.run(geoacs.read_population([[5] * 9])).final_size
    2
    """

    name = "none"
    label = "It does not: a conventional survey"
    title = "Conventional sampling"

    @property
    def tags(self) -> RuleTags:
        return RuleTags(grows=False, most_steps=0, batch_form="networks")

    def extend(self, frame: Frame, initial: InitialDesign, draw: Draw, growth: Growth) -> None:
        pass

    def estimators(self, initial: InitialDesign) -> dict[str, str | None]:
        order = ["initial", "hh", "ht"] if initial.tags.repeats else ["ht", "hh", "initial"]
        return dict.fromkeys(order)

    def why_not(self, base: str, form: str, initial: InitialDesign) -> str | None:
        if base == "ht" and not initial.tags.exact_probabilities:
            return "with no growth it is initial, but with another design's variance"
        return None

    def addable(self, frame: Frame, values: Mapping[int, float]) -> set[int]:
        return set()

    def wording(self, frame: Frame, initial: InitialDesign) -> RuleWording:
        return RuleWording(condition=None, growth="none")

    def methods(
        self, frame: Frame, initial: InitialDesign, bibliography: Bibliography, completed: bool
    ) -> list[str]:
        return ["No units were added adaptively."]
