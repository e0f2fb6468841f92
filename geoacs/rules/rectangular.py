"""Adaptive rectangular sampling."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

from geoacs.declaration import option
from geoacs.errors import require_count
from geoacs.frames import Frame, Neighbourhood
from geoacs.initial import Draw, InitialDesign
from geoacs.references import PANAHBEHAGH_2016, Bibliography
from geoacs.rules.base import (
    FixedConditionRule,
    RuleTags,
    RuleWording,
    boundary_sentences,
    condition_words,
)
from geoacs.rules.growth import Growth
from geoacs.wording import counted


@dataclass(frozen=True)
class Rectangular(FixedConditionRule):
    """Add, once, a block of cells around each initial unit that meets the condition.

    This is adaptive rectangular sampling (Panahbehagh 2016).

    Parameters
    ----------
    condition, trigger
        As for `Cluster`.
    radius
        How far the block reaches: in rows and columns on a square grid, else in steps.

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom(), Rectangular(radius=1))
    >>> design.run(geoacs.read_population([[1] * 5] * 5), initial_units=[13]).final_size
    9
    """

    name = "rectangular"
    label = "Rectangular: one block around it"
    title = "Adaptive rectangular sampling"

    _: KW_ONLY
    radius: int = option(
        "whole",
        "R",
        "Rectangular rule: radius",
        "radius of the rectangular rule, in cells; default 1",
        default=1,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count(self.radius, "radius")

    @property
    def tags(self) -> RuleTags:
        return RuleTags(
            checks_presence=True, most_steps=1, when_ended=("shared",), batch_form="windows"
        )

    def neighbourhood(self, frame: Frame) -> Neighbourhood:
        return frame.window(self.radius)

    def extend(self, frame: Frame, initial: InitialDesign, draw: Draw, growth: Growth) -> None:
        initial_hits = growth.test(growth.waves, self.meets)
        added = sorted(self.neighbourhood(frame).around(initial_hits))
        growth.visit(added, 1)
        growth.test(added, self.meets)

    def estimators(self, initial: InitialDesign) -> dict[str, str | None]:
        return {
            "ht": None,
            "shared": None,
            "initial": None,
            "ht_estimated": "its probabilities are estimated",
        }

    def why_not(self, base: str, form: str, initial: InitialDesign) -> str | None:
        if form and base == "ht":
            return "a rectangular design's ht already depends on the final sample alone"
        if base == "ht_estimated" and not initial.tags.simple_in_zones:
            return "it needs --initial srs, stratified or two-stage"
        return super().why_not(base, form, initial)

    def addable(self, frame: Frame, values: Mapping[int, float]) -> set[int]:
        hits = [unit for unit, value in values.items() if self.meets(value)]
        return self.neighbourhood(frame).around(hits)

    def wording(self, frame: Frame, initial: InitialDesign) -> RuleWording:
        growth = f"units within a radius of {self.radius} are added, once"
        return RuleWording(condition_words(self), growth, (f"radius {self.radius}",))

    def methods(
        self, frame: Frame, initial: InitialDesign, bibliography: Bibliography, completed: bool
    ) -> list[str]:
        side = 2 * self.radius + 1
        added = f"the block of {side} × {side} cells around it"
        if frame.neighbours == "custom" or not frame.units.square(self.radius):
            steps = counted(self.radius, "step")
            added = f"the set of units within {steps} of it through {frame.neighbour_words}"
        cited = bibliography.cite(PANAHBEHAGH_2016)
        return [
            f"It was extended by adaptive rectangular sampling{cited}: where an initial unit had "
            f"a value {condition_words(self)}, {added} was added, once.",
            *boundary_sentences(frame, initial),
        ]
