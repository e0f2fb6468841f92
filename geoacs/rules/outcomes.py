"""What a rule itself leaves to chance, as a simulation needs it: in batches, or all listed."""

from collections.abc import Callable, Iterator

from numpy.random import Generator

from geoacs._arrays import Bools
from geoacs.errors import InputError
from geoacs.frames import Frame
from geoacs.initial import Draw, Draws, InitialDesign
from geoacs.rules.growth import Ask


class RuleOutcomes:
    """The outcomes of `Rule.prepare` for one design. This base class leaves nothing to chance.

    Attributes
    ----------
    most_drawn
        The most units that the rule draws for each initial one, for sizing batches.
    """

    most_drawn = 1

    def __init__(self, frame: Frame, initial: InitialDesign) -> None:
        self.frame = frame
        self.initial = initial

    def batch(self, draws: Draws, hits: Bools, rng: Generator) -> Draws:
        """`Rule.prepare` for a batch, on a population whose `hits` meet the condition."""
        return draws

    def every_outcome(self, draw: Draw, ask: Ask) -> Iterator[tuple[Draw, float]]:
        """Every result of `Rule.prepare` that makes a difference, with its probability."""
        yield draw, 1.0

    def count(self, hits: Bools) -> float:
        """How many of those there are, over all the initial samples."""
        return self.initial.count(self.frame)


class PreparedOneByOne(RuleOutcomes):
    """The outcomes of a rule that gives only `Rule.prepare`. They can be drawn, but not listed."""

    def __init__(
        self,
        frame: Frame,
        initial: InitialDesign,
        prepare: Callable[[Frame, InitialDesign, Draw, Generator], Draw],
    ) -> None:
        super().__init__(frame, initial)
        self._prepare = prepare

    def batch(self, draws: Draws, hits: Bools, rng: Generator) -> Draws:
        rows = range(len(draws))
        prepared = [self._prepare(self.frame, self.initial, draws.one(row), rng) for row in rows]
        return Draws.stack(prepared, self.frame.size)

    def count(self, hits: Bools) -> float:
        raise InputError(
            "This rule draws random numbers of its own, and does not list their outcomes, so "
            "--exact cannot go through them. Use --replicates."
        )
