"""An initial design and a rule, and what holds of the two together."""

from dataclasses import dataclass

import numpy as np

from geoacs._arrays import Floats
from geoacs.errors import InputError, require_count
from geoacs.frames import Frame, Population
from geoacs.initial import Balanced, InitialDesign
from geoacs.rules import Cluster, Rule
from geoacs.wording import counted


@dataclass(frozen=True, init=False)
class Design:
    """How the first units are drawn, and how the sample grows from them.

    With no `initial`, a rule that has a cap gets a balanced start of `default_size`.
    """

    initial: InitialDesign
    rule: Rule

    def __init__(self, initial: InitialDesign | None = None, rule: Rule | None = None) -> None:
        rule = Cluster() if rule is None else rule
        if initial is None and isinstance(rule, Rule) and rule.tags.max_units:
            initial = Balanced(default_size(rule.tags.max_units))
        if not isinstance(initial, InitialDesign) or not isinstance(rule, Rule):
            raise InputError(
                "A design takes an initial design and then a rule, such as "
                'Design(SimpleRandom(n=10), Cluster("> 0")).'
            )
        object.__setattr__(self, "initial", initial)
        object.__setattr__(self, "rule", rule)

    def check(self, frame: Frame) -> None:
        """Refuse a frame on which this design cannot be carried out."""
        cap = self.rule.tags.max_units
        if cap and getattr(self.initial, "n", None) == default_size(cap) > frame.size:
            raise InputError(
                f"--max-units would pay for every one of the frame's {frame.size:,} units. Count "
                f"them all with --n {frame.size}, or lower it."
            )
        if frame.aux_gaps and not self.initial.tags.guided:
            raise InputError(
                f"--aux has no value for {counted(frame.aux_gaps, 'unit')}, and missing is never "
                "zero. Fill them in; or use --initial guided, which takes such gaps as average."
            )
        self.initial.check(frame)
        self.rule.check(frame, self.initial)

    def check_variables(self, population: Population) -> None:
        """Refuse a population that lacks a variable which the rule looks at."""
        for name in self.rule.triggers:
            if name not in population.variables:
                raise InputError(f"--trigger needs the values of {name!r}. Add it to --variables.")

    def effort_warning(self, frame: Frame) -> str | None:
        """What to tell a planner whose effort is unbounded, or is likely to be badly spent."""
        cap = self.rule.tags.max_units
        start = self.initial.most_units(frame)
        if cap is None or 2 * start >= cap:
            return self.rule.wording(frame, self.initial).effort_warning
        # The figures are those of benchmarks/default_start.py, as docs/evidence.md gives them.
        return (
            f"The start of {start:,} cells is under half of the cap of {cap:,}. That usually costs "
            "precision: on real populations, a random start of a fifth of the budget has about "
            "five times the squared error of a balanced sample of the whole budget. Leave out --n "
            "and --initial to start with three quarters of it, or ask geoacs advise."
        )


def default_size(cap: int) -> int:
    """The size of the start for someone who gives only a budget: three quarters of it."""
    return max(3 * cap // 4, 1)


def ratio_aux(frame: Frame, initial: InitialDesign) -> Floats | None:
    """The frame's ``aux`` as x in ratio estimators. A guide has done its work in the draw."""
    return None if initial.tags.guided else frame.aux


def settle_seed(seed: int | None) -> int:
    """The seed given, or a fresh one that can be written down and used again."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return require_count(seed, "seed", least=0)
