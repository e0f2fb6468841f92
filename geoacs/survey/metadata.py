"""What is said of a survey and of its variables, apart from its design and its counts."""

from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

from geoacs.declaration import EVERY_NAME
from geoacs.errors import InputError
from geoacs.rules import Condition, Rule
from geoacs.survey.records import VALUE


class Extension(NamedTuple):
    """Initial units that were added later.

    Attributes
    ----------
    units
        How many.
    after_nothing
        Whether all that was counted by then was 0.
    after_counts
        Whether anything was counted by then, so that the decision may have depended on it.
    """

    units: int
    after_nothing: bool
    after_counts: bool = True


class Measure(NamedTuple):
    """That the variable of this `name`, or every one, is a measurement in this `unit`."""

    name: str
    unit: str


@dataclass(frozen=True)
class SurveyMetadata:
    """What a survey's numbers mean, and what has happened to it.

    Attributes
    ----------
    subject
        What the main value counts or measures, such as "nests".
    detection, detection_se
        The chance of seeing each individual, known apart from the survey, and its standard error.
    detection_from
        In their place: the variable that holds a fuller count of some units.
    ended
        Whether `finish` was called.
    extensions
        The times that initial units were added.
    source
        The file that the frame was read from, where ``estimate --by`` looks for fields.
    measures
        The variables that are measurements. Any other is a count.
    """

    subject: str | None = None
    detection: float | None = None
    detection_se: float = 0.0
    detection_from: str | None = None
    ended: bool = False
    extensions: tuple[Extension, ...] = ()
    source: str | None = None
    measures: tuple[Measure, ...] = ()

    def __post_init__(self) -> None:
        chance, error = self.detection, self.detection_se
        if chance is not None and not (isinstance(chance, Real) and 0 < chance <= 1):
            raise InputError(
                "--detection is the chance of seeing each individual: above 0 and at most 1, "
                f"such as 0.8, not {chance!r}."
            )
        if not (isinstance(error, Real) and 0 <= error <= 0.5):
            raise InputError(
                "--detection-se is the standard error of --detection: from 0 to 0.5, such as "
                f"0.05, not {error!r}."
            )
        if error and chance is None:
            raise InputError("--detection-se needs --detection. Give both.")
        sees_everything = chance is None or (chance == 1 and not error)
        object.__setattr__(self, "detection", None if sees_everything else float(chance or 1))
        object.__setattr__(self, "detection_se", float(error))
        if self.detection and self.detection_from:
            raise InputError("Give either --detection or --detection-from, not both.")


@dataclass(frozen=True)
class Variable:
    """One thing that a survey records. Sheets, kits, estimates, maps and reports all ask this.

    Attributes
    ----------
    name
        Its column, which is ``value`` for the main one.
    label
        What a reader calls it, if that is known.
    unit
        The unit of a measurement, such as mg/kg; None for a count.
    condition
        What a value must be to widen the search, if this variable can.
    """

    name: str
    label: str | None
    unit: str | None
    condition: Condition | None

    @classmethod
    def of(cls, name: str, metadata: SurveyMetadata, rule: Rule) -> "Variable":
        """The variable of this name, in a survey with this metadata and rule."""
        called = metadata.subject if name == VALUE else name
        units = {measure.name.casefold(): measure.unit for measure in metadata.measures}
        keys = [name.casefold(), (called or name).casefold(), EVERY_NAME]
        return cls(
            name,
            called and called.replace("_", " "),
            next((units[key] for key in keys if key in units), None),
            rule.meets if name == VALUE else rule.triggers.get(name),
        )

    @property
    def is_measurement(self) -> bool:
        """Whether it has a mean and no total, as a concentration has."""
        return self.unit is not None

    def with_unit(self, amount: str) -> str:
        """``12 mg/kg``. A unit that only repeats the name, as for pH, is left out."""
        if not self.unit or self.unit.casefold() == (self.label or "").casefold():
            return amount
        return f"{amount} {self.unit}"
