"""The contract of an estimator, and the names that users know estimators by."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from geoacs.estimators.sample import Linear, Sample
from geoacs.initial import InitialDesign
from geoacs.references import Work
from geoacs.rules import Rule

_FORM_LABELS = {
    "edge": "edge units averaged",
    "rb": "Rao–Blackwell",
    "fullrb": "full Rao–Blackwell",
}
_FIRST = ("initial", "hh", "ht", "ht_estimated", "shared", "murthy")  # in tables


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """An estimator, with all that tables and reports say of it.

    Attributes
    ----------
    name
        What users type, such as ``ht``.
    function
        Fixes the estimator to one sample.
    label
        Its name in a table.
    description
        What it is, to follow "estimated with" in a methods paragraph.
    explanation
        Why it works, in a sentence or two for a report's reader.
    citations
        Its sources, if it has any.
    applies
        Offers it under every design for which this is true, as an unbiased estimator. Without it,
        it is offered under the rules that name it in `Rule.estimators`.
    home
        Where it applies, for the message to someone who asks for it elsewhere.
    forms
        The improved forms that it has: ``edge`` and ``rb``.
    has_ratio
        Whether it is also offered as a ratio to an auxiliary variable.
    contributions_from
        Estimators whose terms, one to an initial unit, show better than its own how much one more
        find would add. An interval uses the first that applies.
    """

    name: str
    function: Callable[[Sample], Linear]
    label: str
    description: str
    explanation: str
    citations: tuple[Work, ...]
    applies: Callable[[InitialDesign, Rule], bool] | None = None
    home: str = "other designs"
    forms: tuple[str, ...] = ()
    has_ratio: bool = False
    contributions_from: tuple[str, ...] = ()


ESTIMATORS: dict[str, Estimator] = {}


def register_estimator(estimator: Estimator) -> Estimator:
    """Make an estimator known to surveys, simulations and reports.

    Raises
    ------
    TypeError
        If any of its words is missing, or it claims a form that has no formula.
    """
    for field in ("name", "label", "description", "explanation"):
        if not getattr(estimator, field):
            raise TypeError(f"The estimator {estimator.name!r} needs a {field}.")
    if not all(isinstance(work, Work) for work in estimator.citations):
        raise TypeError(f"The citations of {estimator.name!r} must each be a references.Work.")
    if estimator.forms and estimator.name not in _FIRST:
        raise TypeError(f"No formula for the forms of {estimator.name!r} is in rao_blackwell.py.")
    ESTIMATORS[estimator.name] = estimator
    return estimator


class EstimatorName(NamedTuple):
    """The parts of a name of the kind ``[ratio_]base[_form]``.

    Attributes
    ----------
    base
        A key of `ESTIMATORS`.
    form
        Nothing; ``edge`` or ``rb``, for a conditional mean of the base; or ``fullrb``, for that of
        the ratio itself.
    ratio
        Whether it is divided by the same estimate of an auxiliary variable.
    """

    base: str
    form: str = ""
    ratio: bool = False

    @classmethod
    def parse(cls, text: str) -> "EstimatorName":
        """The parts of one of `all_names`."""
        if text in ESTIMATORS:
            return cls(text)
        is_ratio = text.startswith("ratio_")
        rest = text.removeprefix("ratio_")
        if rest in ESTIMATORS:
            return cls(rest, "", is_ratio)
        base, _, form = rest.rpartition("_")
        return cls(base, form, is_ratio)

    def __str__(self) -> str:
        parts = ["ratio" if self.ratio else "", self.base, self.form]
        return "_".join(part for part in parts if part)

    @property
    def estimator(self) -> Estimator:
        """The registered estimator that it is a form of."""
        return ESTIMATORS[self.base]

    @property
    def label(self) -> str:
        """Its name in a table, such as ``Hansen–Hurwitz, ratio``."""
        parts = [self.estimator.label, "ratio" if self.ratio else "", _FORM_LABELS.get(self.form)]
        return ", ".join(part for part in parts if part)


def all_names() -> list[str]:
    """Every estimator in every form, in the order of a table."""
    estimators = [ESTIMATORS[name] for name in dict.fromkeys([*_FIRST, *ESTIMATORS])]
    names = [EstimatorName(each.name) for each in estimators]
    for form in ("edge", "rb"):
        names += [EstimatorName(each.name, form) for each in estimators if form in each.forms]
    for each in estimators:
        if each.has_ratio:
            forms = ["", *each.forms, "fullrb"] if "rb" in each.forms else [""]
            names += [EstimatorName(each.name, form, ratio=True) for form in forms]
    return [str(name) for name in names]
