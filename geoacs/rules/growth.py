"""The growing sample, through which alone a rule sees values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from geoacs import limits

# Gives the values of those of the units that have been measured: by a crew, or in a population.
Ask: TypeAlias = Callable[[list[int]], Mapping[int, float]]


@dataclass(eq=False)
class Growth:
    """The units that a rule has called for so far, and what is known of them.

    Attributes
    ----------
    ask
        Where values come from.
    waves
        The wave of each unit in the sample: 0 for an initial one, else its steps from the nearest.
    values
        The values that are known. NaN marks a unit that could not be visited.
    hits
        The units that meet the condition.
    own_networks
        Under a stopping rule, the hits that the search from each initial hit reached.
    finished
        Where a patch may be left, the hits of those followed to their end. Any other hit is then
        a network of one.
    abandoned
        The hits reached in patches too large to follow.
    turn
        Under a cap, the place in the draw's order that the crew has come to.
    cap_reached
        Whether the cap has stopped the crew there.
    """

    ask: Ask
    waves: dict[int, int] = field(default_factory=dict)
    values: dict[int, float] = field(default_factory=dict)
    hits: set[int] = field(default_factory=set)
    own_networks: dict[int, list[int]] = field(default_factory=dict)
    finished: set[int] | None = None
    abandoned: set[int] = field(default_factory=set)
    turn: int | None = None
    cap_reached: bool = False

    def visit(self, units: Iterable[int], wave: int) -> None:
        """Put units in the sample. This is the only way for a rule to learn a value."""
        new = []
        for unit in units:
            if unit not in self.waves:
                new.append(unit)
            self.waves[unit] = min(wave, self.waves.get(unit, wave))
        way_out = "Use a stricter --condition, or --max-units."
        limits.check(len(self.waves), limits.SAMPLE_UNITS, "sampled units or more", way_out)
        if new:
            answers = self.ask(new)
            self.values.update((unit, answers[unit]) for unit in new if unit in answers)

    def test(self, units: Iterable[int], meets: Callable[[float], bool]) -> list[int]:
        """Those of these sampled units that are known to meet the condition. They join `hits`."""
        hits = [unit for unit in units if unit in self.values and meets(self.values[unit])]
        self.hits.update(hits)
        return hits

    @property
    def pending(self) -> list[int]:
        """The units in the sample whose values are not known yet."""
        return sorted(self.waves.keys() - self.values.keys())
