"""What a value must be for the search to widen: a fixed condition, or an order statistic."""

import math
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoacs.errors import InputError
from geoacs.frames import Frame, Zones
from geoacs.initial import EMPTY, Draw
from geoacs.rules.growth import Growth
from geoacs.wording import ordinal

_COMPARE = {
    ">": operator.gt,
    ">=": operator.ge,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
}
_SYMBOLS = {">=": "≥", "<=": "≤", "==": "=", "!=": "≠"}
_SIGN_OF_SYMBOL = {symbol: sign for sign, symbol in _SYMBOLS.items()}
_COMPARISON = re.compile(
    r"(?:y|value)?\s*([<>=!]=|[<>=≥≤≠])\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
)
_START_OF_COMPARISON = re.compile(r"[<>=!≥≤≠]")


class Triggered(float):
    """The value of a unit that meets the condition through another variable, whatever its own."""


@dataclass(frozen=True)
class Condition:
    """A comparison with a fixed number, such as ``>= 5``. Call it with a value, or an array."""

    sign: str
    threshold: float

    @classmethod
    def parse(cls, text: object) -> "Condition":
        """The condition that a user typed."""
        match = _COMPARISON.fullmatch(str(text).strip())
        if not match or not math.isfinite(float(match[2])):
            raise InputError(
                f"The condition {text!r} is not a comparison with a number. "
                'Write one like ">0" or ">=2.5", in quotes.'
            )
        return cls(_SIGN_OF_SYMBOL.get(match[1], match[1]), float(match[2]))

    def __call__(self, value: Any) -> Any:
        if isinstance(value, Triggered):
            return True
        is_known = value == value  # NaN, an inaccessible unit, never meets it
        return _COMPARE[self.sign](value, self.threshold) & is_known

    def __str__(self) -> str:
        return f"{self.sign}{self.threshold!r}".removesuffix(".0")

    def groups(
        self, frame: Frame, draw: Draw, growth: Growth
    ) -> Iterator[tuple[list[int], "Condition"]]:
        """The groups of initial units whose condition is known by now: here, all of them."""
        yield draw.units.tolist(), self

    def words(self, frame: Frame | None = None) -> str:
        """As a reader would write it: ``≥ 5``."""
        return f"{_SYMBOLS.get(self.sign, self.sign)} {self.threshold!r}".removesuffix(".0")


def split_trigger(text: str) -> tuple[str, Condition | None]:
    """``arsenic>=20`` as a variable's name and its own condition, if it has one."""
    sign = _START_OF_COMPARISON.search(text)
    if sign is None:
        return text.strip(), None
    return text[: sign.start()].strip(), Condition.parse(text[sign.start() :])


def with_triggers(
    value: float, triggers: Mapping[str, Condition], others: Sequence[float]
) -> float:
    """A unit's value as a rule sees it, given the values of the variables that can trigger it."""
    is_triggered = any(meets(other) for meets, other in zip(triggers.values(), others, strict=True))
    return Triggered(value) if is_triggered else value


@dataclass(frozen=True)
class OrderStatistic:
    """At least the `top`-th largest initial value, of the whole sample or of the unit's PSU."""

    top: int
    per_psu: bool

    def zones(self, frame: Frame) -> Zones:
        """The parts of the frame that each have a condition of their own."""
        own = frame.psu or frame.strata
        return own if self.per_psu and own else frame.whole

    def groups(
        self, frame: Frame, draw: Draw, growth: Growth
    ) -> Iterator[tuple[list[int], Condition]]:
        """The groups of initial units whose condition is known by now, each with that condition."""
        if draw.sets is not None and EMPTY in draw.slots:  # some sets are not ranked yet
            return
        zone_of_unit = self.zones(frame).of(draw.units)
        for zone in np.unique(zone_of_unit):
            group = draw.units[zone_of_unit == zone].tolist()
            if all(unit in growth.values for unit in group):
                values = [growth.values[unit] for unit in group]
                largest = sorted(value for value in values if not math.isnan(value))[-self.top :]
                threshold = largest[0] if largest else 0.0
                # "At least 0" would turn the survey into a census.
                yield group, Condition(">=" if threshold else ">", threshold)

    def words(self, frame: Frame) -> str:
        """As a reader would write it."""
        place = f"{ordinal(self.top)} " if self.top > 1 else ""
        zone = f" of its {'PSU' if frame.psu else 'stratum'}" if self.per_psu else ""
        return f"≥ the {place}largest initial value{zone}"
